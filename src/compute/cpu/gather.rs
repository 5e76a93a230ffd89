//! Interpolation from one field to the points of another.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, Scratch, View};
use super::simd::{Pack, Real};
use super::{Job, Routine, distribute};
use crate::compute::kernel::Parameters;
use crate::compute::{Gather, Store};
use crate::grid::Layout;
use crate::scheme::Taps;

/// For each position, `width` taps: a distance in memory, and a weight.
struct FlatTaps<T> {
    width: usize,
    taps: Vec<(usize, T)>,
    /// If each position just takes the next point, the first one's distance.
    copies_from: Option<usize>,
}

impl<T: Real> FlatTaps<T> {
    fn new(taps: &Taps, layout: Layout, axis: usize) -> Self {
        let (width, first) = (taps.width(), taps.0[0].start);
        let mut flat: Vec<(usize, T)> = Vec::new();
        for band in &taps.0 {
            let padded = band.entries().chain(std::iter::repeat((band.start, 0.0))).take(width);
            flat.extend(
                padded.map(|(index, weight)| (layout.wrapped(axis, index) * layout.stride[axis], T::of(weight))),
            );
        }
        let is_copy: bool = (first..).zip(&taps.0).all(|(index, band)| band.start == index && band.weights == [1.0])
            && first >= 0
            && first as usize + taps.0.len() <= layout.size[axis];
        Self { width, taps: flat, copies_from: is_copy.then_some(first as usize) }
    }

    #[inline(always)]
    fn at(&self, position: usize) -> &[(usize, T)] {
        &self.taps[position * self.width..][..self.width]
    }

    /// From a row along x to the first positions.
    #[inline(always)]
    fn apply(&self, row: &[T], values: &mut [T]) {
        #[inline(always)]
        fn sums<T: Real>(taps: &[(usize, T)], width: usize, row: &[T], values: &mut [T]) {
            for (value, taps) in values.iter_mut().zip(taps.chunks_exact(width)) {
                *value = taps.iter().fold(T::zeroed(), |sum, &(x, weight)| sum + weight * row[x]);
            }
        }
        // Naming the common widths lets the compiler unroll them.
        match (self.copies_from, self.width) {
            (Some(first), _) => values.copy_from_slice(&row[first..][..values.len()]),
            (_, 2) => sums(&self.taps, 2, row, values),
            (_, 4) => sums(&self.taps, 4, row, values),
            (_, width) => sums(&self.taps, width, row, values),
        }
    }
}

pub struct GatherRoutine<T> {
    gather: Gather,
    /// By input axis.
    taps: [FlatTaps<T>; 3],
    range: Parameters,
    colours: Vec<T>,
}

impl<T: Real> GatherRoutine<T> {
    pub fn new(gather: &Gather) -> Self {
        assert!(gather.input != gather.output && gather.output.layout.contains(&gather.region));
        Self {
            taps: std::array::from_fn(|axis| FlatTaps::new(&gather.taps[axis], gather.input.layout, axis)),
            range: Parameters::new(gather.store.range()),
            colours: if let Store::Colour(palette) = &gather.store { T::table(&palette.colours) } else { Vec::new() },
            gather: gather.clone(),
        }
    }
}

impl<T: Real> Routine<T> for GatherRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let (shared, gather) = (memory.share(), &self.gather);
        let job = GatherJob {
            routine: self,
            range: self.range.evaluate(inputs),
            input: shared.view(gather.input),
            output: shared.view(gather.output),
        };
        distribute(&job, gather.region.count() / gather.region.size()[0], 2 * gather.region.count());
    }
}

struct GatherJob<'a, T> {
    routine: &'a GatherRoutine<T>,
    range: Vec<f64>,
    input: View<'a, T>,
    output: View<'a, T>,
}

/// Sets `sums` to the weighted sum of the rows that start at some places in `source`.
#[inline(always)]
fn blend<T: Real, S: Simd>(simd: S, source: &[T], rows: &[(usize, T)], sums: &mut [T]) {
    let lanes: usize = Pack::<T, S, 1>::LANES;
    if sums.len() < lanes {
        for (x, sum) in sums.iter_mut().enumerate() {
            *sum = rows.iter().fold(T::zeroed(), |sum, &(start, weight)| sum + weight * source[start + x]);
        }
        return;
    }
    for next in (0..sums.len()).step_by(lanes) {
        // The last vector may overlap the one before.
        let (x, mut sum) = (next.min(sums.len() - lanes), Pack::<T, S, 1>::zero(simd));
        for &(start, weight) in rows {
            sum = sum.plus_scaled(weight, Pack::load(simd, &source[start + x..]));
        }
        sum.store(&mut sums[x..]);
    }
}

impl<T: Real> Job for GatherJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, rows: Range<usize>) {
        let GatherRoutine { gather, taps, .. } = self.routine;
        let (layout, [width, height, _], start) = (gather.input.layout, gather.region.size(), gather.region.start());
        // SAFETY: the input is not the output.
        let input: &[T] = unsafe { self.input.read(layout.origin, layout.len() - layout.origin) };
        let follows_x: bool = gather.indexed_by[0] == 0 && !gather.indexed_by[1..].contains(&0);
        // Where rows multiply, those of the input are taken along x first, and kept for the rows to come.
        let is_refining: bool = height > layout.size[1] && taps[0].copies_from.is_none();
        let (mut scratch, slots) = (Scratch::take(), taps[1].width * taps[2].width);
        let (values, room) = scratch.values(width + layout.size[0].max(slots * width)).split_at_mut(width);
        let (mut sources, mut kept): (Vec<(usize, T)>, Vec<usize>) = (Vec::new(), vec![usize::MAX; slots]);
        for (j, k) in rows.map(|row| (row % height, row / height)) {
            let at = |axis: usize, i: usize| taps[axis].at([i, j, k][gather.indexed_by[axis]]);
            let find_sources = |i: usize, sources: &mut Vec<(usize, T)>| {
                sources.clear();
                for &(z, z_weight) in at(2, i) {
                    sources.extend(at(1, i).iter().map(|&(y, y_weight)| (y + z, y_weight * z_weight)));
                }
            };
            if !follows_x {
                for (i, value) in values.iter_mut().enumerate() {
                    find_sources(i, &mut sources);
                    let along =
                        |start: usize| at(0, i).iter().fold(T::zeroed(), |sum, tap| sum + tap.1 * input[start + tap.0]);
                    *value = sources.iter().fold(T::zeroed(), |sum, &(start, weight)| sum + weight * along(start));
                }
            } else if is_refining {
                find_sources(0, &mut sources);
                for &(start, _) in &sources {
                    let is_idle = |kept: &usize| sources.iter().all(|source| source.0 != *kept);
                    if let Some(slot) = kept.iter().position(is_idle).filter(|_| !kept.contains(&start)) {
                        taps[0].apply(&input[start..], &mut room[slot * width..][..width]);
                        kept[slot] = start;
                    }
                }
                for source in &mut sources {
                    source.0 = width * kept.iter().take_while(|&&start| start != source.0).count();
                }
                blend(simd, room, &sources, values);
            } else {
                find_sources(0, &mut sources);
                blend(simd, input, &sources, &mut room[..layout.size[0]]);
                taps[0].apply(room, values);
            }
            let first: usize = gather.output.layout.index([start[0], start[1] + j, start[2] + k]);
            // SAFETY: only this thread has this row.
            self.store(values, unsafe { self.output.write(first, width) });
        }
    }
}

impl<T: Real> GatherJob<'_, T> {
    #[inline(always)]
    fn store(&self, values: &[T], output: &mut [T]) {
        match self.routine.gather.store {
            Store::Replace => output.copy_from_slice(values),
            Store::Add => output.iter_mut().zip(values).for_each(|(slot, &value)| *slot = *slot + value),
            Store::Colour(_) => {
                let (low, colours) = (self.range[0], &self.routine.colours);
                let per_unit: f64 = colours.len() as f64 / (self.range[1] - low);
                for (slot, value) in output.iter_mut().zip(values) {
                    *slot = colours[(((value.widen() - low) * per_unit) as u32 as usize).min(colours.len() - 1)];
                }
            }
        }
    }
}
