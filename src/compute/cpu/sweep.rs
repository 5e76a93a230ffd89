//! Line operators on tiles, by Thomas's algorithm.

use std::ops::Range;

use pulp::Simd;

use super::memory::{Memory, View};
use super::simd::Real;
use super::tile::{Lines, Slab};
use super::{Job, Routine, distribute};
use crate::compute::kernel::Parameters;
use crate::compute::{Coupling, Sweep, Value};
use crate::scheme::{Factors, LineOperator, Window};

/// [`Factors`] in the working precision, with the signs of steps 1 to 3 folded in.
struct Solver<T> {
    width: usize,
    bandwidth: usize,
    /// Where each row's window starts in a tile with its halo.
    starts: Vec<usize>,
    weights: Vec<T>,
    lower: Vec<T>,
    /// Empty if A is lower triangular.
    upper: Vec<T>,
    corners: Vec<usize>,
    correction: Vec<T>,
    /// The rows whose correction is not negligible.
    corrected: Vec<usize>,
}

/// Rows that a periodic tile repeats before and after the line.
const HALO: usize = 4;

impl<T: Real> Solver<T> {
    fn new(operator: &LineOperator) -> Self {
        let window = Window::covering(&[operator]);
        let mut factors = Factors::new(operator, window);
        T::PRECISION.balance(&mut factors.weights, window.width);
        T::PRECISION.flush(&mut factors.correction);
        let negated = |values: &[f64]| values.iter().map(|value| T::of(-value)).collect::<Vec<T>>();
        let corners: usize = factors.corners.len();
        let is_corrected =
            |row: &usize| factors.correction[row * corners..][..corners].iter().any(|&weight| weight != 0.0);
        Self {
            width: window.width,
            bandwidth: factors.bandwidth,
            starts: (0..factors.rows).map(|row| (window.start(row) + HALO as isize) as usize).collect(),
            weights: T::table(&factors.weights),
            lower: negated(&factors.lower),
            upper: if factors.upper.iter().any(|&weight| weight != 0.0) { negated(&factors.upper) } else { Vec::new() },
            correction: negated(&factors.correction),
            corrected: (0..factors.rows).filter(is_corrected).collect(),
            corners: factors.corners,
        }
    }

    #[inline(always)]
    fn solve<S: Simd>(&self, simd: S, input: &[Slab<T, S>], output: &mut [Slab<T, S>]) {
        // Naming the common widths lets the compiler unroll their stencils.
        match (self.bandwidth, self.width) {
            (1, 2) => self.solve_tridiagonal(simd, 2, input, output),
            (1, 3) => self.solve_tridiagonal(simd, 3, input, output),
            (1, 4) => self.solve_tridiagonal(simd, 4, input, output),
            (1, 5) => self.solve_tridiagonal(simd, 5, input, output),
            _ => self.solve_banded(simd, input, output),
        }
    }

    #[inline(always)]
    fn solve_tridiagonal<S: Simd>(&self, simd: S, width: usize, input: &[Slab<T, S>], output: &mut [Slab<T, S>]) {
        let mut previous: Slab<T, S> = Slab::zero(simd);
        let rows = self.starts.iter().zip(self.weights.chunks_exact(width)).zip(&self.lower);
        for (slab, ((&start, weights), &lower)) in output.iter_mut().zip(rows) {
            previous = stencil(weights, &input[start..start + width]).plus_scaled(lower, previous);
            *slab = previous;
        }
        previous = Slab::zero(simd);
        for (slab, &upper) in output.iter_mut().zip(&self.upper).rev() {
            previous = slab.plus_scaled(upper, previous);
            *slab = previous;
        }
        let (first, last) = (output[0], output[output.len() - 1]);
        for &row in &self.corrected {
            output[row] = output[row]
                .plus_scaled(self.correction[2 * row], first)
                .plus_scaled(self.correction[2 * row + 1], last);
        }
    }

    #[inline(always)]
    fn solve_banded<S: Simd>(&self, simd: S, input: &[Slab<T, S>], output: &mut [Slab<T, S>]) {
        let (rows, band) = (output.len(), self.bandwidth);
        for (row, (&start, weights)) in self.starts.iter().zip(self.weights.chunks_exact(self.width)).enumerate() {
            let mut sum: Slab<T, S> = stencil(weights, &input[start..start + self.width]);
            for k in (0..band.min(row)).rev() {
                sum = sum.plus_scaled(self.lower[row * band + k], output[row - 1 - k]);
            }
            output[row] = sum;
        }
        for (row, upper) in self.upper.chunks_exact(band.max(1)).enumerate().rev() {
            let mut sum: Slab<T, S> = output[row];
            for k in (0..band.min(rows - 1 - row)).rev() {
                sum = sum.plus_scaled(upper[k], output[row + 1 + k]);
            }
            output[row] = sum;
        }
        let mut corners: [Slab<T, S>; 2 * HALO] = [Slab::zero(simd); 2 * HALO];
        for (corner, &row) in corners.iter_mut().zip(&self.corners) {
            *corner = output[row];
        }
        for &row in &self.corrected {
            output[row] = output[row] + stencil(&self.correction[row * 2 * band..][..2 * band], &corners);
        }
    }
}

#[inline(always)]
fn stencil<T: Real, S: Simd>(weights: &[T], values: &[Slab<T, S>]) -> Slab<T, S> {
    let mut sum: Slab<T, S> = values[0].scaled(weights[0]);
    for k in 1..weights.len() {
        sum = sum.plus_scaled(weights[k], values[k]);
    }
    sum
}

pub struct SweepRoutine<T> {
    sweep: Sweep,
    lines: Lines,
    /// Each term's scale and shift.
    parameters: Parameters,
    /// By term: the shift that it was factorised for, and the factors.
    solvers: Vec<(f64, Solver<T>)>,
}

impl<T: Real> SweepRoutine<T> {
    pub fn new(sweep: &Sweep) -> Self {
        let values = sweep.terms.iter().flat_map(|term| [term.scale.clone(), term.shift_value()]);
        Self {
            lines: Lines::new::<T>(sweep.axis, sweep.checked_layout(), &sweep.region),
            parameters: Parameters::new(&values.collect::<Vec<Value>>()),
            solvers: sweep.terms.iter().map(|term| (0.0, Solver::new(&term.operator))).collect(),
            sweep: sweep.clone(),
        }
    }
}

impl<T: Real> Routine<T> for SweepRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let parameters: Vec<f64> = self.parameters.evaluate(inputs);
        for ((term, solver), pair) in self.sweep.terms.iter().zip(&mut self.solvers).zip(parameters.chunks(2)) {
            if solver.0 != pair[1] {
                *solver = (pair[1], Solver::new(&term.shifted_by(pair[1])));
            }
        }
        let shared = memory.share();
        let job = SweepJob {
            routine: self,
            scales: parameters.iter().step_by(2).map(|&scale| T::of(scale)).collect(),
            input: shared.view(self.sweep.input),
            carrier: self.sweep.carrier.map(|carrier| shared.view(carrier)),
            output: shared.view(self.sweep.output),
        };
        distribute(&job, self.lines.bundles(), self.sweep.region.count() * self.solvers.len());
    }
}

struct SweepJob<'a, T> {
    routine: &'a SweepRoutine<T>,
    scales: Vec<T>,
    input: View<'a, T>,
    carrier: Option<View<'a, T>>,
    output: View<'a, T>,
}

impl<T: Real> Job for SweepJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, bundles: Range<usize>) {
        let SweepRoutine { sweep, lines, solvers, .. } = self.routine;
        let line: &LineOperator = &sweep.terms[0].operator;
        let zero: Slab<T, S> = Slab::zero(simd);
        let with_halo = |needed: bool| vec![zero; if needed { line.inputs + 2 * HALO } else { 0 }];
        let carries_itself: bool = sweep.carrier.is_none_or(|carrier| carrier == sweep.input);
        let (mut input, mut other, mut product) =
            (with_halo(true), with_halo(!carries_itself), with_halo(sweep.carrier.is_some()));
        let is_direct: bool =
            solvers.len() == 1 && sweep.terms[0].coupling == Coupling::Plain && self.scales[0] == T::of(1.0);
        let (mut solved, mut sum) =
            (vec![zero; line.rows.len()], vec![zero; if is_direct { 0 } else { line.rows.len() }]);
        for tile in lines.tiles(bundles, Slab::<T, S>::LANES) {
            for (view, slabs) in
                [(Some(self.input), &mut input), (self.carrier.filter(|_| !carries_itself), &mut other)]
            {
                let Some(view) = view else { continue };
                // SAFETY: only this thread has these lines.
                unsafe { lines.gather(simd, view, tile, 0, &mut slabs[HALO..][..line.inputs]) };
                if line.periodic {
                    slabs.copy_within(line.inputs..line.inputs + HALO, 0);
                    slabs.copy_within(HALO..2 * HALO, line.inputs + HALO);
                }
            }
            let carrier: &[Slab<T, S>] = if carries_itself { &input } else { &other };
            for (index, (term, (_, solver))) in sweep.terms.iter().zip(solvers).enumerate() {
                let is_conservative: bool = term.coupling == Coupling::Conservative;
                if is_conservative {
                    for ((product, &q), &a) in product.iter_mut().zip(&input).zip(carrier) {
                        *product = a * q;
                    }
                }
                solver.solve(simd, if is_conservative { &product } else { &input }, &mut solved);
                for ((sum, &value), &a) in sum.iter_mut().zip(&solved).zip(&carrier[HALO + line.first..]) {
                    let coupled: Slab<T, S> = match term.coupling {
                        Coupling::Plain | Coupling::Conservative => value,
                        Coupling::Advective => a * value,
                        Coupling::Positive => a.max(zero) * value,
                        Coupling::Negative => a.min(zero) * value,
                    };
                    *sum = if index == 0 {
                        coupled.scaled(self.scales[0])
                    } else {
                        sum.plus_scaled(self.scales[index], coupled)
                    };
                }
            }
            // SAFETY: only this thread has these lines.
            unsafe {
                lines.scatter(
                    simd,
                    self.output,
                    tile,
                    line.first,
                    if is_direct { &solved } else { &sum },
                    sweep.accumulate,
                )
            };
        }
    }
}
