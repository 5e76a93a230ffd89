//! Operations on scattered points: interpolation to positions that are on the device.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, Shared, View};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::{Field, Lookup, Sample};
use crate::grid::Layout;
use crate::scheme::{Cubic, Cubics};

impl<T: Real> Routine<T> for Lookup {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        assert!(!self.positions.contains(&self.guard) && !self.positions.contains(&self.lattice));
        memory.search(self.guard);
        let (shared, size) = (memory.share(), self.region.size());
        distribute(&LookupJob { lookup: self, shared }, size[1] * size[2], self.region.count() / 2);
    }
}

struct LookupJob<'a, T> {
    lookup: &'a Lookup,
    shared: Shared<'a, T>,
}

/// `shaders/lookup.wgsl` has its twin.
#[inline(always)]
fn interpolate<T: Real>(lattice: &[T], layout: &Layout, position: &[f64]) -> f64 {
    let (mut first, mut shares): (usize, [f64; 3]) = (layout.origin, [0.0; 3]);
    for (axis, position) in position.iter().enumerate() {
        let below: usize = (*position as u32 as usize).min(layout.size[axis] - 2);
        first += below * layout.stride[axis];
        shares[axis] = (position - below as f64).clamp(0.0, 1.0);
    }
    let between = |low: f64, high: f64, axis: usize| low + (high - low) * shares[axis];
    let line = |at: usize| between(lattice[at].widen(), lattice[at + 1].widen(), 0);
    let plane = |at: usize| between(line(at), line(at + layout.stride[1]), 1);
    if position.len() == 2 { plane(first) } else { between(plane(first), plane(first + layout.stride[2]), 2) }
}

impl<T: Real> Job for LookupJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, rows: Range<usize>) {
        let Lookup { lattice, positions, region, guard } = self.lookup;
        let ([x, y, z], [width, height, _]) = (region.start(), region.size());
        // SAFETY: the lattice is not written.
        let values: &[T] = unsafe { self.shared.view(*lattice).read(0, lattice.layout.len()) };
        for row in rows {
            let (y, z) = (y + row % height, z + row / height);
            if !self.shared.lets_through(*guard, &region.0[0], [y, z]) {
                continue;
            }
            let first: usize = guard.layout.index([x, y, z]);
            // SAFETY: only this thread has this row, and the three that are read are not the one that is written.
            let (passed, output, others): (&[T], &mut [T], [&[T]; 2]) = unsafe {
                let read = |field: &Field| self.shared.view(*field).read(first, width);
                let others: [&[T]; 2] = [1, 2].map(|axis| read(positions.get(axis).unwrap_or(guard)));
                (read(guard), self.shared.view(positions[0]).write(first, width), others)
            };
            for i in (0..width).filter(|&i| passed[i] != T::zeroed()) {
                let position: [f64; 3] = [output[i].widen(), others[0][i].widen(), others[1][i].widen()];
                output[i] = T::of(interpolate(values, &lattice.layout, &position[..positions.len()]));
            }
        }
    }
}

impl<T: Real> Routine<T> for Sample {
    fn run(&mut self, memory: &mut Memory<T>, _: &[f64]) {
        assert!(self.input != self.output && self.axes.iter().all(|axis| axis.1 != self.output));
        let (shared, count) = (memory.share(), self.output.layout.size[0]);
        // SAFETY: none of these is the output.
        let (input, positions) = unsafe {
            let positions = self.axes.iter().map(|axis| shared.view(axis.1).read(0, count));
            (shared.view(self.input).read(0, self.input.layout.len()), positions.collect())
        };
        distribute(&SampleJob { sample: self, input, positions, output: shared.view(self.output) }, count, 16 * count);
    }
}

struct SampleJob<'a, T> {
    sample: &'a Sample,
    input: &'a [T],
    positions: Vec<&'a [T]>,
    output: View<'a, T>,
}

/// The four indices and weights for a position. `shaders/sample.wgsl` has its twin.
#[inline(always)]
fn taps(Cubics { pieces, per_cell, uniform }: &Cubics, position: f64) -> ([usize; 4], [f64; 4]) {
    let piece: usize = match uniform {
        true => ((position - pieces[0].knots[1]) * per_cell) as u32 as usize,
        false => pieces.partition_point(|piece| piece.knots[1] <= position).saturating_sub(1),
    };
    let Cubic { indices, knots, factors: [fa, fb, fc, fd] } = pieces[piece.min(pieces.len() - 1)];
    let distance = |k: usize| (position - knots[k]) * per_cell;
    let (a, b, c, d) = (distance(0), distance(1), distance(2), distance(3));
    (indices, [fa * b * (c * d), fb * a * (c * d), fc * d * (a * b), fd * c * (a * b)])
}

impl<T: Real> Job for SampleJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, items: Range<usize>) {
        let (axes, layout) = (&self.sample.axes, self.sample.input.layout);
        // SAFETY: only this thread has these items.
        let output: &mut [T] = unsafe { self.output.write(items.start, items.len()) };
        for (item, slot) in items.zip(output) {
            let along = |axis: usize| taps(&axes[axis].0, self.positions[axis][item].widen());
            let (x, y, z) = (along(0), along(1), if axes.len() == 3 { along(2) } else { ([0; 4], [1.0; 4]) });
            let (mut columns, is_unwrapped): ([T; 4], bool) = ([T::zeroed(); 4], x.0[3] == x.0[0] + 3);
            for k in 0..if axes.len() == 3 { 4 } else { 1 } {
                for j in 0..4 {
                    let (row, weight) = (layout.index([0, y.0[j], z.0[k]]), T::of(y.1[j] * z.1[k]));
                    let values: [T; 4] = match self.input[row + x.0[0]..].first_chunk() {
                        Some(&values) if is_unwrapped => values,
                        _ => [0, 1, 2, 3].map(|i| self.input[row + x.0[i]]),
                    };
                    for (column, value) in columns.iter_mut().zip(values) {
                        *column = *column + weight * value;
                    }
                }
            }
            *slot = T::of(columns.iter().zip(x.1).map(|(column, weight)| column.widen() * weight).sum());
        }
    }
}
