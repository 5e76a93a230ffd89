//! The slopes of ψ, and the terms of the vorticity equation in them.

use super::{SIGN, Streamfunction};
use crate::compute::{Field, Line, Program, Value};
use crate::flow::Flow;
use crate::flow::nodes::Nodes;
use crate::formula::{Formula, Function, Variable};
use crate::grid::{Axis, NODES, Region};
use crate::scheme::LineOperator;
use crate::scheme::nodal::{Clamped, central};

/// The operators of one axis.
pub struct Differences {
    pub spacing: f64,
    pub first: LineOperator,
    pub second: LineOperator,
    /// In the order of the slopes.
    pub slopes: [Clamped; 3],
}

impl Differences {
    pub fn new(axis: &Axis) -> Self {
        Self {
            spacing: axis.width_range()[0],
            first: central(axis, 1),
            second: central(axis, 2),
            slopes: [Clamped::symmetric(axis), Clamped::upwind(axis, true), Clamped::upwind(axis, false)],
        }
    }
}

impl Streamfunction {
    /// The slopes at the inner nodes, and the velocity as the mean of the upwind ones (eq. 16).
    pub(super) fn differentiate(&self, flow: &Flow, program: &mut Program) {
        let inner: Region = flow.grid().inner(NODES);
        for (axis, (along, fields)) in self.axes.iter().zip(self.slopes).enumerate() {
            let of_psi = |slope: &Clamped| {
                self.psi.value().difference(axis, &slope.differences) + self.mean[1 - axis].value() * SIGN[axis]
            };
            program.map("slopes", inner.clone(), fields.into_iter().zip(along.slopes.iter().map(of_psi)).collect());
            for (field, Clamped { solve, .. }) in fields.into_iter().zip(&along.slopes) {
                program.push(
                    "slopes",
                    Line::new(axis, solve, field, 1.0).as_sweep(
                        &inner.clone().along(axis, solve.outputs()),
                        field,
                        false,
                    ),
                );
            }
            let velocity: Value = (fields[1].value() + fields[2].value()) * (SIGN[axis] / 2.0);
            program.assign("velocity", inner.clone(), flow.discrete.velocity[1 - axis], velocity);
        }
    }

    /// Sets `output` to base + ∇²ψ + duration · (convection − ν∇⁴ψ), by eqs. 39, 37 and 22. Each is a
    /// sum of one term for x and the same for y.
    pub(super) fn add_terms(
        &self,
        flow: &Flow,
        program: &mut Program,
        output: Field,
        mut base: Value,
        duration: &Value,
    ) {
        let first = |axis: usize, of: &Value| of.stencil(axis, &self.axes[axis].first);
        let second = |axis: usize, of: &Value| of.difference(axis, &self.axes[axis].second);
        for (a, b) in [(0, 1), (1, 0)] {
            let (psi, [symmetric, plus, minus]) = (self.psi.value(), self.slopes[a].map(Field::value));
            let (sixth, carrier, per_area) =
                ((&plus + &minus) / 2.0, flow.discrete.velocity[a].value(), self.axes[a].spacing.powi(-2));
            let laplacian: Value = second(a, &psi) * 2.0 - first(a, &sixth);
            let mixed: Value = second(b, &(second(a, &psi) * 3.0 - first(a, &sixth) * 2.0));
            let biharmonic: Value = (first(a, &symmetric) - second(a, &psi)) * (12.0 * per_area) + mixed;
            let upwind =
                |slope: &Value, part: Function| carrier.with(part, 0.0) * (second(a, slope) + second(b, slope));
            let central: Value =
                first(a, &(second(b, &psi) - first(b, &carrier) * SIGN[b])) - (&sixth - symmetric) * (15.0 * per_area);
            let convection: Value = upwind(&plus, Function::Max) + upwind(&minus, Function::Min) + &carrier * central;
            let convection: Value = if flow.case.fluid.is_stokes { Value::zero() } else { convection };
            let rate: Value = convection - biharmonic * flow.case.fluid.viscosity;
            program.assign("vorticity equation", flow.grid().inner(NODES), output, base + laplacian + rate * duration);
            base = output.value();
        }
    }

    /// Adds `scale` times the f of eq. 1: from the force's formula where that has a derivative, and else from its values.
    pub(super) fn add_force(&self, flow: &Flow, program: &mut Program, output: Field, time: &Value, scale: Value) {
        let force: &[Formula] = &flow.case.fluid.force;
        let rates: &[Field] = &self.nodes.rates;
        let differenced = flow.discrete.scratch();
        let curl: Value = if force.iter().all(Formula::is_differentiable) {
            let curl: Formula =
                (0..2).map(|axis| force[1 - axis].derivative(Variable::Position(axis)) * SIGN[axis]).sum();
            flow.discrete.at(&curl, NODES, time)
        } else {
            let values = rates.iter().enumerate().map(|(component, &rate)| (rate, Nodes::force(flow, component, time)));
            program.map("force", flow.grid().whole(NODES), values.collect());
            let terms = [0, 1].map(|axis| (axis, rates[1 - axis], SIGN[axis]));
            self.nodes.derivatives(&flow.discrete, program, "force", &terms, differenced.field);
            differenced.value()
        };
        program.assign("force", flow.grid().inner(NODES), output, output.value() + curl * scale);
    }
}
