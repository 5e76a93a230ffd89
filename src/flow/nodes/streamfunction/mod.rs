//! The streamfunction-velocity form of Yu, Wang and Ouyang (2024), with Crank-Nicolson's inner iteration.
//!
//! The field holds ψ less U y − V x, where U and V are the mean velocities that a periodic axis allows.
//! A slope is ∂ψ/∂x = −v or ∂ψ/∂y = u.

mod equation;
mod mean;
mod preconditioner;
mod sides;

use self::equation::Differences;
use self::preconditioner::Preconditioner;
use super::Nodes;
use crate::case::Side;
use crate::compute::{Field, Precision, Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::{dt, time};
use crate::flow::{Discretisation, Flow, Recipe, Role, Scratch, Stored, Substep};
use crate::formula::{Formula, Function};
use crate::grid::{Grid, NODES, Place, Region};
use crate::poisson::{Ends, Modes};
use crate::scheme::{Band, LineOperator, cell_integrals};

const MAX_ITERATIONS: usize = 200;

/// The slope along an axis, over the velocity component across it.
const SIGN: [f64; 2] = [-1.0, 1.0];

pub struct Streamfunction {
    psi: Field,
    previous: Field,
    /// By axis: the symmetric slope (eq. 3), and the two upwind ones (eqs. 4 and 5).
    slopes: [[Field; 3]; 2],
    /// The part of eq. 38 that is known before the iteration.
    known: Field,
    /// The residual, and then the correction. It is zero on the sides.
    correction: Field,
    /// U and V, what the old time adds to them, and their last correction.
    mean: [Register; 2],
    known_mean: [Register; 2],
    mean_correction: [Register; 2],
    excess: Register,
    /// A sum over the box or a side.
    sum: Register,
    /// The largest correction to the velocity, and the largest speed.
    sizes: [Register; 2],
    nodes: Nodes,
    axes: [Differences; 2],
    preconditioner: Preconditioner,
    /// Of the five-point Laplacian, for the start.
    modes: (Modes, Vec<Value>),
}

impl Streamfunction {
    pub fn new(discrete: &Discretisation, usual_step: f64) -> Result<Self> {
        let grid: &Grid = discrete.grid();
        let axes: [Differences; 2] = [0, 1].map(|axis| Differences::new(&grid.axes[axis]));
        let [psi, previous, known, correction] = [(); 4].map(|()| discrete.field());
        let [mean, known_mean, mean_correction] = [(); 3].map(|()| discrete.registers());
        Ok(Self {
            psi,
            previous,
            known,
            correction,
            mean,
            known_mean,
            mean_correction,
            slopes: [(); 2].map(|()| [(); 3].map(|()| discrete.field())),
            excess: discrete.register(),
            sum: discrete.register(),
            sizes: discrete.registers(),
            nodes: Nodes::new(discrete)?,
            preconditioner: Preconditioner::new(grid, &axes, discrete.case.fluid.viscosity * usual_step / 2.0)?,
            modes: Modes::of_second_difference(grid, NODES, Ends::Zero)?,
            axes,
        })
    }

    /// The excess is the largest correction to the velocity, over what the tolerance allows.
    fn measure(&self, flow: &Flow, program: &mut Program) {
        let [change, speed] = self.sizes;
        let whole: Region = flow.grid().whole(NODES);
        let larger = |[a, b]: [Value; 2]| a.abs().with(Function::Max, b.abs());
        let slope = |axis: usize| (self.correction.beside(axis, 1) - self.correction.value()) / self.axes[axis].spacing;
        let sizes = [(change, [0, 1].map(slope)), (speed, [0, 1].map(|axis| flow.discrete.velocity[axis].value()))];
        program.reduce("iteration", whole, sizes.map(|(into, parts)| Reduction::max(into, larger(parts))).into());
        let largest: Value = larger([change.value(), larger(self.mean_correction.map(Register::value))]);
        program.set(
            "iteration",
            vec![(self.excess, largest / (speed.value() * iteration_tolerance(&flow.discrete) + 1e-30))],
        );
    }
}

impl Recipe for Streamfunction {
    /// The second difference of ψ is exactly the difference of its slope's integrals over two cells.
    /// Solving for ψ from those of any velocity projects it.
    fn start(&self, flow: &Flow, program: &mut Program) {
        let (grid, inner, (modes, eigenvalues)) = (flow.grid(), flow.grid().inner(NODES), &self.modes);
        let bend = |index: usize| {
            let (axis, spacing) = (&grid.axes[index], self.axes[index].spacing);
            let mut integrals: Vec<Band> = cell_integrals(axis);
            integrals.extend(axis.periodic.then(|| integrals[0].shifted(axis.cells as isize)));
            let bands =
                integrals.windows(2).map(|pair| pair[1].plus(-1.0, &pair[0]).scaled(SIGN[index] / spacing.powi(2)));
            let operator = LineOperator::explicit(axis.periodic, axis.count(Place::Face), inner.0[index].start, bands);
            flow.discrete.velocity[1 - index].value().difference(index, &operator)
        };
        program.map("initial", inner.clone(), vec![(self.known, bend(0) + bend(1)), (self.psi, Value::zero())]);
        self.start_means(flow, program);
        self.set_sides(flow, program, 0.0);
        let of_sides: Value = (0..2).map(|axis| self.psi.value().difference(axis, &self.axes[axis].second)).sum();
        program.assign("initial", inner.clone(), self.correction, self.known.value() - of_sides);
        modes.divide(
            program,
            "initial",
            [self.correction, flow.discrete.scratch().field],
            &(&eigenvalues[0] + &eigenvalues[1]),
        );
        program.assign("initial", inner, self.psi, self.correction.value());
        self.differentiate(flow, program);
    }

    /// Section II C. Each iteration solves with the whole linear part of eq. 40, not with its five-point part alone.
    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let inner: Region = flow.grid().inner(NODES);
        let psi: Field = self.psi;
        let later: Value = time() + dt();
        let force_iterates: bool = flow.case.fluid.force.iter().any(Formula::uses_flow);
        self.add_terms(flow, program, self.known, Value::zero(), &(dt() * -0.5));
        self.add_force(flow, program, self.known, &time(), dt() * 0.5);
        if !force_iterates {
            self.add_force(flow, program, self.known, &later, dt() * 0.5);
        }
        self.begin_means(flow, program);
        let guess: Value = psi.value() + (psi.value() - self.previous.value()) * &substep.dt_ratio;
        program.map("guess", inner.clone(), vec![(psi, guess), (self.previous, psi.value())]);
        let is_unsteady =
            |side: &Side| matches!(side, Side::Given(velocity) if velocity.iter().any(Formula::depends_on_time));
        if flow.case.sides.iter().flatten().flatten().any(is_unsteady) {
            self.set_sides(flow, program, 1.0);
        }
        self.differentiate(flow, program);
        program.set("iteration", vec![(self.excess, 2.0.into())]);
        program.repeat_while(self.excess, MAX_ITERATIONS, |program| {
            self.add_terms(flow, program, self.correction, -self.known.value(), &(dt() * 0.5));
            if force_iterates {
                self.add_force(flow, program, self.correction, &later, dt() * -0.5);
            }
            self.preconditioner.solve(
                program,
                [self.correction, flow.discrete.scratch().field],
                &(dt() * (flow.case.fluid.viscosity / 2.0)),
            );
            program.assign("update", inner.clone(), psi, psi.value() - self.correction.value());
            self.correct_means(flow, program);
            self.differentiate(flow, program);
            self.measure(flow, program);
        });
    }

    /// The velocity of a streamfunction has no divergence to take out.
    fn project(&self, _: &Flow, _: &mut Program, _: &Substep) {}

    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let pressure: Scratch = self.nodes.pressure(flow, program);
        flow.discrete.remove_mean_pressure(program, pressure.field);
        pressure
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let fields: Vec<Field> = [&[self.psi, self.previous], self.slopes.as_flattened()].concat();
        Stored::numbered("carried", &fields, &flow.grid().whole(NODES), Role::StepHistory)
    }

    fn describe_pressure_solve(&self) -> String {
        "none in the step; direct for the outputs".into()
    }

    fn describe_failure(&self, flow: &Flow) -> [String; 2] {
        let precision: &str = if flow.discrete.precision == Precision::F32 { "--precision f64, " } else { "" };
        [
            format!("the streamfunction's inner iteration did not converge in {MAX_ITERATIONS} iterations"),
            format!("Try a smaller step, {precision}or a larger method.tolerance."),
        ]
    }

    fn nodes(&self) -> Option<&Nodes> {
        Some(&self.nodes)
    }

    fn streamfunction(&self) -> Option<(Field, [Register; 2])> {
        Some((self.psi, self.mean))
    }
}

/// The correction to the velocity, over the largest speed, that ends the inner iteration.
pub fn iteration_tolerance(discrete: &Discretisation) -> f64 {
    // Rounding ψ changes a slope by about this much.
    let round_off: f64 = discrete.precision.epsilon() * discrete.grid().cells().into_iter().max().unwrap_or(1) as f64;
    discrete.case.method.tolerance.unwrap_or(round_off.max(1e-8))
}
