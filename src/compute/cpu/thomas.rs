//! Thomas's algorithm across the lines of a tile: one pass up, and one down that delivers the result.

use pulp::Simd;

use super::memory::Ahead;
use super::simd::Real;
use super::tile::{Slab, Strip};
use crate::compute::Coupling;
use crate::scheme::{Factors, LineOperator, MOST_CORNERS};

/// What becomes of the solution y at each output position: added_to + scale · coupling(carrier) · y.
pub struct Finish<T> {
    pub coupling: Coupling,
    pub carrier: Strip<T>,
    pub scale: T,
    pub added_to: Option<Strip<T>>,
    pub output: Strip<T>,
}

impl<T: Real> Finish<T> {
    #[inline(always)]
    unsafe fn deliver<S: Simd>(&self, simd: S, position: usize, mut value: Slab<T, S>) {
        // SAFETY: by the contract of `Solver::solve`.
        unsafe {
            if self.coupling == Coupling::Advective {
                value = value * self.carrier.get(simd, position);
            } else if self.coupling == Coupling::Positive {
                value = value * self.carrier.get(simd, position).max(Slab::zero(simd));
            } else if self.coupling == Coupling::Negative {
                value = value * self.carrier.get(simd, position).min(Slab::zero(simd));
            }
            match self.added_to {
                Some(strip) => self.output.set(position, strip.get(simd, position).plus_scaled(self.scale, value)),
                None => self.output.set(position, value.scaled(self.scale)),
            }
        }
    }
}

/// [`Factors`] in the working precision, with the signs of its three steps folded in.
pub struct Solver<T> {
    first: usize,
    width: usize,
    bandwidth: usize,
    /// By row and tap: the input position, and its weight.
    taps: Vec<(u32, T)>,
    lower: Vec<T>,
    upper: Vec<T>,
    /// By corner: the row where its forecast starts, and the weights that are not negligible.
    forecasts: Vec<(usize, Vec<T>)>,
    correction: Vec<T>,
    /// The rows between these need no correction.
    uncorrected: [usize; 2],
    over_last_pivot: T,
}

impl<T: Real> Solver<T> {
    pub fn new(operator: &LineOperator, mut factors: Factors) -> Self {
        let (window, rows, corners) = (factors.window, factors.rows, factors.corners.len());
        T::PRECISION.balance(&mut factors.weights, window.width);
        T::PRECISION.flush(&mut factors.correction);
        let negated = |values: &[f64]| values.iter().map(|value| T::of(-value)).collect::<Vec<T>>();
        let forecast = |&corner: &usize| {
            let mut weights: Vec<f64> = factors.forecast(corner);
            T::PRECISION.flush(&mut weights);
            (corner, T::table(&weights[corner..=weights.iter().rposition(|&weight| weight != 0.0).unwrap_or(corner)]))
        };
        let is_corrected =
            |row: &usize| factors.correction[row * corners..][..corners].iter().any(|&weight| weight != 0.0);
        let (inputs, mut taps) = (operator.inputs as isize, Vec::with_capacity(factors.weights.len()));
        for (row, weights) in factors.weights.chunks(window.width).enumerate() {
            let position = |at: isize| (if (0..inputs).contains(&at) { at } else { at.rem_euclid(inputs) }) as u32;
            taps.extend((window.start(row)..).zip(weights).map(|(at, &weight)| (position(at), T::of(weight))));
        }
        // The first row has none below it, so that weight is free for a sum.
        let mut lower: Vec<T> = negated(&factors.lower);
        lower.iter_mut().take(1).for_each(|weight| *weight = T::of(1.0 / factors.pivots[0]));
        Self {
            first: operator.first,
            width: window.width,
            bandwidth: factors.bandwidth,
            taps,
            lower,
            upper: negated(&factors.upper),
            forecasts: factors.corners.iter().map(forecast).collect(),
            correction: negated(&factors.correction),
            over_last_pivot: T::of(1.0 / factors.pivots[rows - 1]),
            uncorrected: [
                (0..rows / 2).rfind(is_corrected).map_or(0, |row| row + 1),
                (rows / 2..rows).find(is_corrected).unwrap_or(rows),
            ],
        }
    }

    /// `sums` are added to the right sides of the first row and the last. `work` has a slab per row. Each pass asks for one of `ahead` as it goes.
    ///
    /// # Safety
    /// `input` has the operator's input positions, and the strips of `finish` its output positions.
    /// No other thread writes any of them.
    #[inline(always)]
    pub unsafe fn solve<S: Simd>(
        &self,
        simd: S,
        (input, sums): (Strip<T>, &[Slab<T, S>; 2]),
        work: &mut [Slab<T, S>],
        finish: &Finish<T>,
        ahead: [Ahead; 2],
    ) {
        let input: (Strip<T>, Slab<T, S>) = (input, sums[0]);
        // SAFETY: by the contract.
        unsafe {
            // Naming the common shapes lets the compiler unroll them.
            match (self.bandwidth, self.width) {
                (1, 2) => self.ascend::<S, 1>(simd, 2, input, work, ahead[0]),
                (1, 3) => self.ascend::<S, 1>(simd, 3, input, work, ahead[0]),
                (1, 4) => self.ascend::<S, 1>(simd, 4, input, work, ahead[0]),
                (1, 5) => self.ascend::<S, 1>(simd, 5, input, work, ahead[0]),
                (_, width) => self.ascend::<S, 0>(simd, width, input, work, ahead[0]),
            }
            if self.bandwidth == 1 {
                work[work.len() - 1] = work[work.len() - 1].plus_scaled(self.over_last_pivot, sums[1]);
                self.descend::<S, 1>(simd, work, finish, ahead[1]);
            } else {
                self.descend::<S, 0>(simd, work, finish, ahead[1]);
            }
        }
    }

    /// `BAND` is the bandwidth, or 0 for any.
    #[inline(always)]
    unsafe fn ascend<S: Simd, const BAND: usize>(
        &self,
        simd: S,
        width: usize,
        (input, mut previous): (Strip<T>, Slab<T, S>),
        work: &mut [Slab<T, S>],
        mut ahead: Ahead,
    ) {
        let band: usize = if BAND == 0 { self.bandwidth } else { BAND };
        for (row, taps) in self.taps.chunks_exact(width).enumerate() {
            ahead.advance();
            // SAFETY: the taps are at input positions.
            let mut sum: Slab<T, S> = unsafe { input.get(simd, taps[0].0 as usize) }.scaled(taps[0].1);
            for &(position, weight) in &taps[1..] {
                // SAFETY: as above.
                sum = sum.plus_scaled(weight, unsafe { input.get(simd, position as usize) });
            }
            for k in 1..band.min(row) {
                sum = sum.plus_scaled(self.lower[row * band + k], work[row - 1 - k]);
            }
            previous = if band > 0 { sum.plus_scaled(self.lower[row * band], previous) } else { sum };
            work[row] = previous;
        }
    }

    #[inline(always)]
    unsafe fn descend<S: Simd, const BAND: usize>(
        &self,
        simd: S,
        work: &mut [Slab<T, S>],
        finish: &Finish<T>,
        mut ahead: Ahead,
    ) {
        let (rows, band, mut previous) = (work.len(), if BAND == 0 { self.bandwidth } else { BAND }, Slab::zero(simd));
        let mut corners: [Slab<T, S>; MOST_CORNERS] = [previous; MOST_CORNERS];
        for (corner, (start, weights)) in corners.iter_mut().zip(&self.forecasts) {
            let mut sum: Slab<T, S> = previous;
            for (&weight, &slab) in weights.iter().zip(&work[*start..]) {
                sum = sum.plus_scaled(weight, slab);
            }
            *corner = sum;
        }
        for row in (0..rows).rev() {
            ahead.advance();
            let mut sum: Slab<T, S> = work[row];
            for k in 1..band.min(rows - 1 - row) {
                sum = sum.plus_scaled(self.upper[row * band + k], work[row + 1 + k]);
            }
            previous = if band > 0 { sum.plus_scaled(self.upper[row * band], previous) } else { sum };
            if band > 1 {
                work[row] = previous;
            }
            let mut value: Slab<T, S> = previous;
            if row < self.uncorrected[0] || row >= self.uncorrected[1] {
                for (&weight, &corner) in self.correction[row * 2 * band..][..2 * band].iter().zip(&corners) {
                    value = value.plus_scaled(weight, corner);
                }
            }
            // SAFETY: this is an output position.
            unsafe { finish.deliver(simd, self.first + row, value) };
        }
    }
}
