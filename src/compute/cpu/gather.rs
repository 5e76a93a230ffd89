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
        match self.width {
            2 => sums(&self.taps, 2, row, values),
            4 => sums(&self.taps, 4, row, values),
            width => sums(&self.taps, width, row, values),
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
    #[inline(always)]
    fn by_packs<T: Real, S: Simd, const N: usize>(simd: S, source: &[T], rows: &[(usize, T)], sums: &mut [T]) {
        let (lanes, mut x) = (Pack::<T, S, N>::LANES, 0);
        while x < sums.len() {
            // The last pack may overlap the one before.
            x = x.min(sums.len() - lanes);
            let mut sum: Pack<T, S, N> = Pack::zero(simd);
            for &(start, weight) in rows {
                sum = sum.plus_scaled(weight, Pack::load(simd, &source[start + x..]));
            }
            sum.store(&mut sums[x..]);
            x += lanes;
        }
    }
    match sums.len() / Pack::<T, S, 1>::LANES {
        0 => {
            for (x, sum) in sums.iter_mut().enumerate() {
                *sum = rows.iter().fold(T::zeroed(), |sum, &(start, weight)| sum + weight * source[start + x]);
            }
        }
        1..3 => by_packs::<T, S, 1>(simd, source, rows, sums),
        _ => by_packs::<T, S, 3>(simd, source, rows, sums),
    }
}

/// Rows of the input that have been taken along x, and are kept for the rows of the output to come.
struct Kept<'a, T> {
    rows: &'a mut [T],
    /// Where each started in the input.
    starts: Vec<usize>,
}

impl<T: Real> Kept<'_, T> {
    /// Makes `sources` point here instead of at the input.
    #[inline(always)]
    fn take(&mut self, input: &[T], along_x: &FlatTaps<T>, width: usize, sources: &mut [(usize, T)]) {
        for &(start, _) in &*sources {
            let is_idle = |kept: &usize| sources.iter().all(|source| source.0 != *kept);
            if !self.starts.contains(&start)
                && let Some(slot) = self.starts.iter().position(is_idle)
            {
                along_x.apply(&input[start..], &mut self.rows[slot * width..][..width]);
                self.starts[slot] = start;
            }
        }
        for source in sources {
            source.0 = width * self.starts.iter().take_while(|&&start| start != source.0).count();
        }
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
        let (mut scratch, slots) = (Scratch::take(), taps[1].width * taps[2].width);
        let (spare, room) = scratch.values(width + layout.size[0].max(slots * width)).split_at_mut(width);
        let (mut sources, mut kept) = (Vec::new(), Kept { rows: room, starts: vec![usize::MAX; slots] });
        let (mut j, mut k) = (rows.start % height, rows.start / height);
        for _ in rows {
            let first: usize = gather.output.layout.index([start[0], start[1] + j, start[2] + k]);
            // SAFETY: only this thread has this row.
            let output: &mut [T] = unsafe { self.output.write(first, width) };
            let values: &mut [T] = if matches!(gather.store, Store::Replace) { output } else { spare };
            self.find_sources([0, j, k], &mut sources);
            match taps[0].copies_from {
                _ if !follows_x => self.point_by_point(input, [j, k], values),
                Some(first) => blend(simd, &input[first..], &sources, values),
                // Where rows multiply, it is cheaper to go along x first.
                None if height > layout.size[1] => {
                    kept.take(input, &taps[0], width, &mut sources);
                    blend(simd, kept.rows, &sources, values);
                }
                None => {
                    blend(simd, input, &sources, &mut kept.rows[..layout.size[0]]);
                    taps[0].apply(kept.rows, values);
                }
            }
            self.store(spare, output);
            (j, k) = if j + 1 == height { (0, k + 1) } else { (j + 1, k) };
        }
    }
}

impl<T: Real> GatherJob<'_, T> {
    /// The rows of the input that a point of the output reads, with their weights.
    #[inline(always)]
    fn find_sources(&self, point: [usize; 3], sources: &mut Vec<(usize, T)>) {
        let GatherRoutine { gather, taps, .. } = self.routine;
        sources.clear();
        for &(z, z_weight) in taps[2].at(point[gather.indexed_by[2]]) {
            for &(y, y_weight) in taps[1].at(point[gather.indexed_by[1]]) {
                sources.push((y + z, y_weight * z_weight));
            }
        }
    }

    fn point_by_point(&self, input: &[T], [j, k]: [usize; 2], values: &mut [T]) {
        let (GatherRoutine { gather, taps, .. }, mut sources) = (self.routine, Vec::new());
        for (i, value) in values.iter_mut().enumerate() {
            self.find_sources([i, j, k], &mut sources);
            let along_x: &[(usize, T)] = taps[0].at([i, j, k][gather.indexed_by[0]]);
            let row =
                |start: usize| along_x.iter().fold(T::zeroed(), |sum, &(x, weight)| sum + weight * input[start + x]);
            *value = sources.iter().fold(T::zeroed(), |sum, &(start, weight)| sum + weight * row(start));
        }
    }

    /// Values that replace the output are there already.
    #[inline(always)]
    fn store(&self, values: &[T], output: &mut [T]) {
        match self.routine.gather.store {
            Store::Replace => {}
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
