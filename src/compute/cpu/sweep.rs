//! Sums of line operators, tile by tile.

use std::ops::Range;

use pulp::Simd;

use super::damping::Damper;
use super::memory::{Ahead, Memory, Scratch, Shared, View};
use super::planes::Planar;
use super::simd::Real;
use super::thomas::{Finish, Solver};
use super::tile::{Lines, Slab, Strip, Tile};
use super::{Job, Routine, distribute, run_items};
use crate::compute::kernel::Parameters;
use crate::compute::{Coupling, Sweep, Term, Value};
use crate::grid::Region;
use crate::scheme::{Factors, LineOperator, Window};

pub struct SweepRoutine<T> {
    sweep: Sweep,
    lines: Lines,
    /// Each term's scale and shift.
    parameters: Parameters,
    /// By term.
    solvers: Vec<Solver<T>>,
    /// By term, if it has a shift.
    shifted: Vec<Option<Shifted>>,
    damper: Option<Damper<T>>,
}

/// An operator at the shift that it was last factorised for.
struct Shifted {
    shift: f64,
    operator: LineOperator,
    window: Window,
}

impl Shifted {
    fn new(term: &Term) -> Option<Self> {
        let operator: LineOperator = term.operator.plus(0.0, &term.shift.as_ref()?.0);
        Some(Self { shift: 0.0, window: Window::covering(&[&operator]), operator })
    }
}

impl<T: Real> SweepRoutine<T> {
    pub fn new(sweep: &Sweep) -> Self {
        let values = sweep.terms.iter().flat_map(|term| [term.scale.clone(), term.shift_value()]);
        Self {
            lines: Lines::new::<T>(sweep.axis, sweep.checked_layout(), &sweep.region),
            parameters: Parameters::new(&values.collect::<Vec<Value>>()),
            solvers: sweep.terms.iter().map(|term| Solver::new(&term.operator, Factors::of(&term.operator))).collect(),
            shifted: sweep.terms.iter().map(Shifted::new).collect(),
            damper: sweep.damping.as_deref().map(Damper::new),
            sweep: sweep.clone(),
        }
    }
}

impl<T: Real> Routine<T> for SweepRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        self.prepare(inputs);
        // Damping is about as much work as two terms.
        let passes: usize = self.solvers.len().max(if self.damper.is_some() { 2 } else { 1 });
        let job = SweepJob::new(self, &memory.share(), inputs);
        distribute(&job, self.lines.bundles(), self.sweep.region.count() * passes);
    }

    fn as_planar(&mut self) -> Option<&mut dyn Planar<T>> {
        Some(self)
    }
}

impl<T: Real> Planar<T> for SweepRoutine<T> {
    fn prepare(&mut self, inputs: &[f64]) {
        if self.shifted.iter().all(Option::is_none) {
            return;
        }
        let parameters: Vec<f64> = self.parameters.evaluate(inputs);
        for (index, (term, shifted)) in self.sweep.terms.iter().zip(&mut self.shifted).enumerate() {
            if let (Some((slope, _)), Some(Shifted { shift, operator, window })) = (&term.shift, shifted)
                && *shift != parameters[2 * index + 1]
            {
                *shift = parameters[2 * index + 1];
                operator.set_to_sum(&term.operator, *shift, slope);
                self.solvers[index] = Solver::new(operator, Factors::new(operator, *window));
            }
        }
    }

    fn run_planes(&self, shared: &Shared<T>, inputs: &[f64], slab: &Region) {
        run_items(&SweepJob::new(self, shared, inputs), self.lines.bundles_in(slab));
    }
}

struct SweepJob<'a, T> {
    routine: &'a SweepRoutine<T>,
    scales: Vec<T>,
    references: Vec<T>,
    input: View<'a, T>,
    carrier: Option<View<'a, T>>,
    output: View<'a, T>,
}

impl<T: Real> Job for SweepJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, bundles: Range<usize>) {
        let SweepRoutine { sweep, lines, solvers, damper, .. } = self.routine;
        let line: &LineOperator = &sweep.terms[0].operator;
        let mut scratch = Scratch::take();
        let slabs: &mut [Slab<T, S>] = Slab::over(simd, scratch.values(5 * (line.inputs + 1) * Slab::<T, S>::LANES));
        let mut buffers = slabs.chunks_exact_mut(line.inputs + 1);
        let [input_copy, carrier_copy, product, sum, work] =
            std::array::from_fn(|_| buffers.next().unwrap_or_default());
        let other_carrier: Option<View<T>> = if sweep.fields_read() == 2 { self.carrier } else { None };
        let tiles: Vec<Tile> = lines.tiles(bundles, Slab::<T, S>::LANES);
        for (number, &tile) in tiles.iter().enumerate() {
            let ahead =
                |view: Option<View<T>>| view.map_or(Ahead::NOTHING, |view| lines.ahead(view, tiles.get(number + 1)));
            let mut streams = [Some(self.input), Some(self.output), other_carrier].map(ahead).into_iter();
            // SAFETY: only this thread has these lines, and every strip has the input line's positions
            // and the output's.
            unsafe {
                let input: Strip<T> = self.strip(simd, self.input, tile, &mut input_copy[..line.inputs]);
                let carrier: Strip<T> = match other_carrier {
                    Some(view) => self.strip(simd, view, tile, &mut carrier_copy[..line.inputs]),
                    None => input,
                };
                let (output, total, product) =
                    (lines.strip::<T, S>(self.output, tile, false), Strip::of(sum), Strip::of(product));
                let mut added_to: Option<Strip<T>> = if sweep.accumulate { output } else { None };
                if let Some(damper) = damper {
                    damper.apply(simd, [input, carrier, product, total], added_to.replace(total));
                }
                for (index, (term, solver)) in sweep.terms.iter().zip(solvers).enumerate() {
                    let is_conservative: bool = term.coupling == Coupling::Conservative;
                    let reference: Slab<T, S> = Slab::splat(simd, self.references[index]);
                    for position in 0..if is_conservative { line.inputs } else { 0 } {
                        product.set(position, (input.get(simd, position) - reference) * carrier.get(simd, position));
                    }
                    let finish = Finish {
                        coupling: term.coupling,
                        carrier,
                        scale: self.scales[index],
                        added_to: added_to.replace(total),
                        output: if index + 1 == solvers.len() { output.unwrap_or(total) } else { total },
                    };
                    let ahead: [Ahead; 2] = [
                        streams.next().unwrap_or(Ahead::NOTHING),
                        if solvers.len() == 1 { streams.next().unwrap_or(Ahead::NOTHING) } else { Ahead::NOTHING },
                    ];
                    let mut sums: [Slab<T, S>; 2] = [Slab::zero(simd); 2];
                    for end in 0..2 {
                        if let Some(first) = sweep.cut.and_then(|cut| cut.sums[end]) {
                            lines.gather(simd, self.output, tile, first + index, &mut sums[end..=end]);
                        }
                    }
                    solver.solve(
                        simd,
                        (if is_conservative { product } else { input }, &sums),
                        &mut work[..line.rows.len()],
                        &finish,
                        ahead,
                    );
                }
                if output.is_none() {
                    lines.scatter(simd, self.output, tile, line.first, &sum[line.outputs()], sweep.accumulate);
                }
            }
        }
    }
}

impl<'a, T: Real> SweepJob<'a, T> {
    fn new(routine: &'a SweepRoutine<T>, shared: &Shared<'a, T>, inputs: &[f64]) -> Self {
        let sweep: &Sweep = &routine.sweep;
        let reference = |term: &Term| T::of(term.reference.map_or(0.0, |reference| reference.of(shared.registers)));
        Self {
            routine,
            references: sweep.terms.iter().map(reference).collect(),
            scales: routine.parameters.evaluate(inputs).into_iter().step_by(2).map(T::of).collect(),
            input: shared.view(sweep.input),
            carrier: sweep.carrier.map(|carrier| shared.view(carrier)),
            output: shared.view(sweep.output),
        }
    }

    /// A tile's lines: in place where they lie side by side, and otherwise copied.
    ///
    /// # Safety
    /// No other thread writes them.
    #[inline(always)]
    unsafe fn strip<S: Simd>(&self, simd: S, field: View<T>, tile: Tile, copy: &mut [Slab<T, S>]) -> Strip<T> {
        let Sweep { input, carrier, output, .. } = self.routine.sweep;
        if let Some(strip) = self.routine.lines.strip::<T, S>(field, tile, input != output && carrier != Some(output)) {
            return strip;
        }
        // SAFETY: by the contract.
        unsafe { self.routine.lines.gather(simd, field, tile, 0, copy) };
        Strip::of(copy)
    }
}
