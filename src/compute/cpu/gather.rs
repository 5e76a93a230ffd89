//! Interpolation from one field to the points of another.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, View};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::kernel::Parameters;
use crate::compute::{Gather, Store};
use crate::grid::Layout;

pub struct GatherRoutine<T> {
    gather: Gather,
    /// By input axis and position: each tap's distance in memory along that axis, and its weight.
    taps: [Vec<Vec<(usize, T)>>; 3],
    range: Parameters,
}

impl<T: Real> GatherRoutine<T> {
    pub fn new(gather: &Gather) -> Self {
        assert!(gather.input != gather.output && gather.output.layout.contains(&gather.region));
        let Layout { size, stride, .. } = gather.input.layout;
        let taps = std::array::from_fn(|axis| {
            let tap = |(index, weight): (isize, f64)| {
                (index.rem_euclid(size[axis] as isize) as usize * stride[axis], T::of(weight))
            };
            gather.taps[axis].0.iter().map(|band| band.entries().map(tap).collect()).collect()
        });
        Self { gather: gather.clone(), taps, range: Parameters::new(gather.store.range()) }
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

impl<T: Real> Job for GatherJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, _: S, rows: Range<usize>) {
        let GatherRoutine { gather, taps, .. } = self.routine;
        let (layout, [width, height, _], start) = (gather.input.layout, gather.region.size(), gather.region.start());
        // SAFETY: the input is not the output.
        let input: &[T] = unsafe { self.input.read(layout.origin, layout.len() - layout.origin) };
        // Where only x changes along an output row, y and z are interpolated once for the whole row.
        let run: usize = if gather.indexed_by[0] == 0 && !gather.indexed_by[1..].contains(&0) { width } else { 1 };
        let (mut blended, mut values) = (vec![T::zeroed(); layout.size[0]], vec![T::zeroed(); width]);
        for row in rows {
            let (j, k) = (row % height, row / height);
            for (i, values) in (0..).step_by(run).zip(values.chunks_mut(run)) {
                let [x, y, z] = [0, 1, 2].map(|axis| &taps[axis][[i, j, k][gather.indexed_by[axis]]..]);
                blended.fill(T::zeroed());
                for &(z, z_weight) in &z[0] {
                    for &(y, y_weight) in &y[0] {
                        blended
                            .iter_mut()
                            .zip(&input[y + z..])
                            .for_each(|(sum, &value)| *sum = *sum + y_weight * z_weight * value);
                    }
                }
                for (value, x) in values.iter_mut().zip(x) {
                    *value = x.iter().fold(T::zeroed(), |sum, &(x, weight)| sum + weight * blended[x]);
                }
            }
            // SAFETY: only this thread has this row.
            let output: &mut [T] =
                unsafe { self.output.write(gather.output.layout.index([start[0], start[1] + j, start[2] + k]), width) };
            match &gather.store {
                Store::Replace => output.copy_from_slice(&values),
                Store::Add => output.iter_mut().zip(&values).for_each(|(slot, &value)| *slot = *slot + value),
                Store::Colour(palette) => {
                    let (low, last) = (self.range[0], palette.colours.len() - 1);
                    let per_unit: f64 = palette.colours.len() as f64 / (self.range[1] - low);
                    for (slot, value) in output.iter_mut().zip(&values) {
                        *slot = T::of(palette.colours[(((value.widen() - low) * per_unit) as u32 as usize).min(last)]);
                    }
                }
            }
        }
    }
}
