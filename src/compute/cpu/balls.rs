//! The nearest ball to each point, and the nearest balls to each other.

use std::ops::Range;

use pulp::Simd;

use super::expressions::{BLOCK, block, block_count};
use super::memory::{Memory, Shared};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::lists::least_offset;
use crate::compute::{Balls, Nearest, Neighbours, OUT_OF_REACH};

/// Each row that has a ball, with its radius.
fn radii<'a>(balls: &Balls, registers: &'a [f64]) -> impl Iterator<Item = (usize, f64)> + use<'a> {
    (1..).zip(registers[balls.radius.0..][1..balls.rows].iter().copied()).filter(|ball| ball.1 > 0.0)
}

/// The points that look at one ball.
struct Footprint {
    row: usize,
    radius: f64,
    /// By axis: their indices, rising, each with the square of its offset from the centre.
    offsets: [Vec<(usize, f64)>; 3],
}

impl<T: Real> Routine<T> for Nearest {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        let footprint = |(row, radius): (usize, f64)| {
            let offsets = std::array::from_fn(|axis| {
                let Some(([positions, reach], &(centres, period))) =
                    self.points.get(axis).zip(self.balls.centres.get(axis))
                else {
                    return vec![(0, 0.0)];
                };
                let centre: f64 = centres.at(row).of(&memory.registers);
                let all =
                    self.region.0[axis].clone().map(|index| (index, least_offset(positions[index] - centre, period)));
                all.filter(|&(index, offset)| offset.abs() < radius + reach[index])
                    .map(|(index, offset)| (index, offset * offset))
                    .collect()
            });
            Footprint { row, radius, offsets }
        };
        let footprints: Vec<Footprint> = radii(&self.balls, &memory.registers).map(footprint).collect();
        let job = NearestJob { nearest: self, footprints, shared: memory.share() };
        distribute(&job, block_count(&self.region), self.region.count());
    }
}

struct NearestJob<'a, T> {
    nearest: &'a Nearest,
    footprints: Vec<Footprint>,
    shared: Shared<'a, T>,
}

impl<T: Real> Job for NearestJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, blocks: Range<usize>) {
        let Nearest { region, distance, owner, film, .. } = self.nearest;
        let xs: &Range<usize> = &region.0[0];
        let mut seconds: Vec<f64> = vec![0.0; BLOCK * xs.len()];
        for (ys, z) in blocks.map(|number| block(region, number)) {
            let line = |y: usize| {
                // SAFETY: the rows of a block are this thread's alone, and it holds one of them at a time.
                [distance, owner].map(|&field| unsafe {
                    self.shared.view(field).write(field.layout.index([xs.start, y, z]), xs.len())
                })
            };
            seconds.fill(OUT_OF_REACH);
            for [distances, owners] in ys.clone().map(line) {
                distances.fill(T::of(OUT_OF_REACH));
                owners.fill(T::of(0.0));
            }
            for Footprint { row, radius, offsets } in &self.footprints {
                let Ok(plane) = offsets[2].binary_search_by_key(&z, |entry| entry.0) else { continue };
                for &(y, across) in offsets[1].iter().filter(|entry| ys.contains(&entry.0)) {
                    let [distances, owners] = line(y);
                    for &(x, along) in &offsets[0] {
                        let found: T = T::of((along + across + offsets[2][plane].1).sqrt() - radius);
                        let second: &mut f64 = &mut seconds[(y - ys.start) * xs.len() + x - xs.start];
                        *second = second.min(found.widen().max(distances[x - xs.start].widen()));
                        if found.widen() < distances[x - xs.start].widen() {
                            (distances[x - xs.start], owners[x - xs.start]) = (found, T::of(*row as f64));
                        }
                    }
                }
            }
            for ([distances, _], seconds) in ys.map(line).zip(seconds.chunks(xs.len())) {
                for (first, second) in distances.iter_mut().zip(seconds) {
                    *first = T::of(first.widen() + (film - first.widen() - second).clamp(0.0, *film) / 2.0);
                }
            }
        }
    }
}

impl<T: Real> Routine<T> for Neighbours {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        let registers: &mut [f64] = &mut memory.registers;
        let balls: Vec<(usize, f64)> = radii(&self.balls, registers).collect();
        for &(row, radius) in &balls {
            let gap_to = |&(other, other_radius): &(usize, f64)| {
                let mut square: f64 = 0.0;
                for &(centres, period) in &self.balls.centres {
                    square +=
                        least_offset(centres.at(row).of(registers) - centres.at(other).of(registers), period).powi(2);
                    if square > (radius + other_radius + self.reach).powi(2) {
                        return None;
                    }
                }
                (other != row).then(|| (square.sqrt() - radius - other_radius, other as f64))
            };
            let mut near: Vec<(f64, f64)> = balls.iter().filter_map(gap_to).collect();
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut unplaced: Vec<f64> = near.into_iter().take(self.slots).map(|entry| entry.1).collect();
            let slots = || (0..self.slots).map(|slot| self.partners.0 + slot * self.balls.rows + row);
            for slot in slots() {
                let place: Option<usize> = unplaced.iter().position(|&other| other == registers[slot]);
                registers[slot] = place.map_or(0.0, |place| unplaced.remove(place));
            }
            let mut newcomers = unplaced.into_iter();
            for slot in slots() {
                if registers[slot] == 0.0 {
                    registers[slot] = newcomers.next().unwrap_or(0.0);
                }
            }
        }
    }
}
