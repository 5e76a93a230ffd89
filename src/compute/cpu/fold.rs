//! Sums and maxima of rows of values.

use pulp::Simd;

use super::simd::{Pack, Real};
use crate::compute::{Fold, NOT_FINITE};

/// A lane adds up so many values in the working precision, before the sum goes on in `f64`.
const RUN: usize = 64;

#[inline(always)]
pub fn fold_rows<'a, T: Real, S: Simd>(simd: S, fold: Fold, rows: impl Iterator<Item = &'a [T]>) -> f64 {
    let zero: Pack<T, S, 1> = Pack::zero(simd);
    let (mut sum, mut largest) = (zero, Pack::splat(simd, T::of(-NOT_FINITE / 2.0)));
    let (mut total, mut count): (f64, usize) = (fold.start(), 0);
    for row in rows {
        let chunks = row.chunks_exact(Pack::<T, S, 1>::LANES);
        total = chunks.remainder().iter().fold(total, |total, value| fold.combine(total, value.widen()));
        for chunk in chunks {
            let pack: Pack<T, S, 1> = Pack::load(simd, chunk);
            (sum, largest, count) = (sum + pack, largest.max(pack), count + 1);
            if count == RUN {
                total = with_lanes(simd, fold, total, [sum, largest]);
                (sum, count) = (zero, 0);
            }
        }
    }
    if count > 0 { with_lanes(simd, fold, total, [sum, largest]) } else { total }
}

#[inline(always)]
fn with_lanes<T: Real, S: Simd>(simd: S, fold: Fold, total: f64, [sum, largest]: [Pack<T, S, 1>; 2]) -> f64 {
    // The vector maximum drops a NaN, but the sum keeps it.
    let lanes: Pack<T, S, 1> = if fold == Fold::Sum { sum } else { largest.plus_product(sum, Pack::zero(simd)) };
    lanes.lanes().iter().fold(total, |total, value| fold.combine(total, value.widen()))
}
