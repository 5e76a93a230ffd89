//! Operations on scattered points: sparse sums, and samples at positions that move.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, View};
use super::simd::Real;
use super::{Job, Routine, distribute};
use crate::compute::kernel::Parameters;
use crate::compute::{Sample, Sparse};
use crate::scheme::{Cubic, Cubics};

impl<T: Real> Routine<T> for Sparse {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        assert_ne!(self.input, self.output);
        let (shared, scale) = (memory.share(), Parameters::new(std::slice::from_ref(&self.scale)).evaluate(inputs)[0]);
        // SAFETY: the input is not the output, and no other thread runs.
        let (input, output): (&[T], &mut [T]) = unsafe {
            (
                shared.view(self.input).read(0, self.input.layout.len()),
                shared.view(self.output).write(0, self.output.layout.len()),
            )
        };
        for row in self.rows.iter() {
            let sum =
                T::of(scale * row.terms.iter().map(|&(index, weight)| weight * input[index].widen()).sum::<f64>());
            output[row.target] = if self.accumulate { output[row.target] + sum } else { sum };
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
