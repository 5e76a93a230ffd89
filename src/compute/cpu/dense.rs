//! The product of a basis and a tile.

use pulp::Simd;

use super::fft::Workspace;
use super::memory::Ahead;
use super::simd::Real;
use super::tile::Slab;
use crate::compute::parity::Parities;

/// With so many rows at once, the sums and the weights just fit the registers of AVX2.
const ROWS: usize = 3;

/// A matrix in strips of [`ROWS`] rows, each stored by columns.
struct Strips<T>(Vec<[T; ROWS]>);

impl<T: Real> Strips<T> {
    fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entry = |row: usize, column: usize| T::of(if row < size { entry(row, column) } else { 0.0 });
        let column = |index: usize| std::array::from_fn(|k| entry(index / size * ROWS + k, index % size));
        Self((0..size.div_ceil(ROWS) * size).map(column).collect())
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, input: &[Slab<T, S>], output: &mut [Slab<T, S>], ahead: &mut Ahead) {
        for (strip, rows) in self.0.chunks(input.len().max(1)).zip(output.chunks_mut(ROWS)) {
            (0..ROWS).for_each(|_| ahead.advance());
            let mut sums: [Slab<T, S>; ROWS] = [Slab::zero(simd); ROWS];
            for (weights, slab) in strip.iter().zip(input) {
                for part in 0..4 {
                    for k in 0..ROWS {
                        sums[k].set_part(part, sums[k].part(part).plus_scaled(weights[k], slab.part(part)));
                    }
                }
            }
            for (k, sum) in sums.into_iter().enumerate() {
                if let Some(row) = rows.get_mut(k) {
                    *row = sum;
                }
            }
        }
    }
}

pub struct Dense<T>(Form<T>);

enum Form<T> {
    /// Forward and inverse.
    Whole([Strips<T>; 2]),
    Folded {
        /// The even modes, and then the odd ones.
        modes: Vec<usize>,
        /// Forward and inverse; of the even modes and of the odd ones, on the first half of the line.
        halves: [[Strips<T>; 2]; 2],
    },
}

impl<T: Real> Dense<T> {
    /// Of square matrices, row by row.
    pub fn new(n: usize, forward: &[f64], inverse: &[f64]) -> Self {
        let Some(parities) = Parities::of(n, forward, inverse) else {
            return Self(Form::Whole(
                [forward, inverse].map(|matrix| Strips::new(n, |row, column| matrix[row * n + column])),
            ));
        };
        let half = |is_forward: bool| {
            let entry = |kind: usize, row: usize, column: usize| parities.entry(is_forward, kind, [row, column]);
            [0, 1].map(|kind| Strips::new(parities.modes[kind].len(), |row, column| entry(kind, row, column)))
        };
        Self(Form::Folded { halves: [true, false].map(half), modes: parities.modes.concat() })
    }

    /// Replaces the line by its modes, or the modes by their line.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, is_forward: bool, work: &mut Workspace<T, S>) {
        let Workspace { line, spare, ahead } = work;
        let (n, way) = (line.len(), usize::from(!is_forward));
        let middle: usize = n.div_ceil(2);
        match &self.0 {
            Form::Whole(matrices) => matrices[way].multiply(simd, line, spare, ahead),
            Form::Folded { modes, halves } => {
                if is_forward {
                    spare[middle - 1] = line[middle - 1];
                    for j in 0..n / 2 {
                        (spare[j], spare[middle + j]) = (line[j] + line[n - 1 - j], line[j] - line[n - 1 - j]);
                    }
                } else {
                    for (slab, &mode) in spare.iter_mut().zip(modes) {
                        *slab = line[mode];
                    }
                }
                for (matrix, range) in halves[way].iter().zip([0..middle, middle..n]) {
                    matrix.multiply(simd, &spare[range.clone()], &mut line[range], ahead);
                }
                if is_forward {
                    for (&slab, &mode) in line.iter().zip(modes) {
                        spare[mode] = slab;
                    }
                } else {
                    spare[middle - 1] = line[middle - 1];
                    for j in 0..n / 2 {
                        (spare[j], spare[n - 1 - j]) = (line[j] + line[middle + j], line[j] - line[middle + j]);
                    }
                }
            }
        }
        work.swap();
    }
}
