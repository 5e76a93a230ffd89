//! The forms that keep every field on the nodes, and the derivatives that they share.

mod backward;
mod laplacian;
mod metrics;
mod runge_kutta;
mod streamfunction;

use std::sync::Arc;

pub use backward::Backward;
pub use streamfunction::{MAX_TURNS, Streamfunction};

use self::laplacian::Solver;
use self::metrics::Metrics;
use super::Flow;
use crate::case::{Case, Form};
use crate::compute::{Coupling, Field, Op, Program, Storage, Sweep, Term, Value};
use crate::error::Result;
use crate::grid::NODES;
use crate::scheme::nodal::{COMPACT3, COMPACT4, Derivatives, EXPLICIT3, EXPLICIT5};
use crate::scheme::{LineOperator, Space};

pub struct Nodes {
    pub operators: Vec<Derivatives>,
    pub metrics: Option<Metrics>,
    solver: Solver,
    /// By component: the tendency, and later the pressure's gradient.
    rates: Vec<Field>,
}

/// Adds sweeps over all nodes into one field.
struct Sum<'a> {
    flow: &'a Flow,
    name: &'static str,
    output: Field,
    /// Whether the output holds a part of the sum.
    is_begun: bool,
}

impl<'a> Sum<'a> {
    fn into(flow: &'a Flow, name: &'static str, output: Field) -> Self {
        Self { flow, name, output, is_begun: false }
    }

    fn sweep(&mut self, program: &mut Program, axis: usize, input: Field, carrier: Option<Field>, terms: Vec<Term>) {
        let (region, accumulate) = (self.flow.grid().whole(NODES), std::mem::replace(&mut self.is_begun, true));
        program.push(
            self.name,
            Op::Sweep(Sweep { axis, region, input, carrier, terms, damping: None, output: self.output, accumulate }),
        );
    }

    /// Adds scale · factor · operator(input).
    fn add(
        &mut self,
        program: &mut Program,
        (axis, operator): (usize, &Arc<LineOperator>),
        input: Field,
        factor: Option<Field>,
        scale: f64,
    ) {
        let coupling: Coupling = if factor.is_some() { Coupling::Advective } else { Coupling::Plain };
        self.sweep(program, axis, input, factor, vec![Term::new(operator, coupling, scale)]);
    }
}

impl Nodes {
    pub fn new(case: &Case, storage: &mut Storage) -> Result<Self> {
        let (grid, method) = (&case.grid, case.method);
        // The implicit methods take these derivatives for convection, the start and the outputs only.
        let (space, end_row) = match (method.form, method.space) {
            // A compact end row overshoots the vorticity of a wall layer that is a cell or two thick.
            (Form::Streamfunction, _) => (Space::Compact4, EXPLICIT3),
            _ if method.time.is_backward() => (Space::Compact4, COMPACT4),
            (_, Space::Compact6) => (Space::Compact6, EXPLICIT5),
            (_, space) => (space, COMPACT3),
        };
        let operators: Vec<Derivatives> =
            grid.axes[grid.directions()].iter().map(|axis| Derivatives::new(space, axis, end_row.clone())).collect();
        Ok(Self {
            metrics: grid.mapping.as_ref().map(|mapping| Metrics::new(grid, mapping, storage)),
            solver: Solver::new(case, &operators, storage)?,
            rates: grid.directions().map(|_| storage.field(grid.layout())).collect(),
            operators,
        })
    }

    pub fn setup(&self, flow: &Flow, program: &mut Program) {
        let metrics = self.metrics.iter().flat_map(|metrics| &metrics.formulas);
        for (field, value) in
            metrics.map(|(field, formula)| (*field, flow.on_nodes(formula))).chain(self.solver.scaling())
        {
            program.assign("metrics", flow.grid().whole(NODES), field, value);
        }
    }

    /// Sets `output` to a sum of first derivatives in space (eq. B.1). A term is an axis, a field and a scale.
    pub fn derivatives(
        &self,
        flow: &Flow,
        program: &mut Program,
        name: &'static str,
        terms: &[(usize, Field, f64)],
        output: Field,
    ) {
        let mut sum = Sum::into(flow, name, output);
        for &(along, input, scale) in terms {
            for axis in flow.directions().filter(|&axis| axis == along || self.metrics.is_some()) {
                let slope: Option<Field> = self.metrics.as_ref().map(|metrics| metrics.slopes[axis][along]);
                sum.add(program, (axis, &self.operators[axis].first), input, slope, scale);
            }
        }
    }

    pub fn divergence(&self, flow: &Flow, program: &mut Program, vector: &[Field], output: Field) {
        let terms: Vec<(usize, Field, f64)> = flow.directions().map(|axis| (axis, vector[axis], 1.0)).collect();
        self.derivatives(flow, program, "divergence", &terms, output);
    }

    /// Q = −½ ∂ᵢuⱼ ∂ⱼuᵢ
    pub fn criterion(&self, flow: &Flow, program: &mut Program, output: Field) {
        let ([a, b], velocity, mut sum) = (flow.fields.work, &flow.fields.velocity, Value::zero());
        for (i, j) in flow.directions().flat_map(|i| (0..=i).map(move |j| (i, j))) {
            self.derivatives(flow, program, "Q", &[(i, velocity[j], if i == j { -0.5 } else { -1.0 })], a);
            self.derivatives(flow, program, "Q", &[(j, velocity[i], 1.0)], b);
            program.assign("Q", flow.grid().whole(NODES), output, sum + a.value() * b.value());
            sum = output.value();
        }
    }

    /// Adds `scale` times the second derivatives of the curvilinear Laplacian, and the first ones times `factors`.
    fn add_curvilinear(
        &self,
        program: &mut Program,
        sum: &mut Sum,
        input: Field,
        scale: f64,
        factors: [Field; 2],
        spare: Field,
    ) {
        let Some(metrics) = &self.metrics else { return };
        for (axis, operators) in self.operators.iter().enumerate() {
            sum.add(program, (axis, &operators.first), input, Some(factors[axis]), 1.0);
            if scale != 0.0 {
                sum.add(program, (axis, &operators.second), input, Some(metrics.second[axis]), scale);
            }
        }
        if metrics.mixed.is_some() && scale != 0.0 {
            Sum::into(sum.flow, sum.name, spare).add(program, (0, &self.operators[0].first), input, None, 1.0);
            sum.add(program, (1, &self.operators[1].first), spare, metrics.mixed, scale);
        }
    }

    /// One component of the force at `time`.
    fn force(flow: &Flow, component: usize, time: &Value) -> Value {
        flow.at_with(&flow.case.fluid.force[component], NODES, time, |other| flow.field_of(other).value())
    }

    /// Puts convection, so much `viscosity` and the `force` by component in the rates, at all nodes.
    fn tendency(&self, flow: &Flow, program: &mut Program, viscosity: f64, force: impl Fn(usize) -> Value) {
        let (fields, convects, whole) = (&flow.fields, !flow.case.fluid.is_stokes, flow.grid().whole(NODES));
        for (metrics, axis) in self.metrics.iter().flat_map(|metrics| [(metrics, 0), (metrics, 1)]) {
            let drift: Value = metrics.first[axis].value() * viscosity - flow.contravariant(axis) * f64::from(convects);
            program.assign("transport", whole.clone(), fields.work[axis], drift);
        }
        for (component, (&velocity, &rate)) in fields.velocity.iter().zip(&self.rates).enumerate() {
            let (force, is_carried) = (force(component), convects || viscosity > 0.0);
            let mut sum = Sum { is_begun: !force.is_zero() || !is_carried, ..Sum::into(flow, "transport", rate) };
            if sum.is_begun {
                program.assign("force", whole.clone(), rate, force);
            }
            self.add_curvilinear(program, &mut sum, velocity, viscosity, fields.work, fields.potential);
            for (axis, operators) in self.operators.iter().enumerate().filter(|_| is_carried && self.metrics.is_none())
            {
                let terms: Vec<Term> =
                    flow.transport_terms(convects.then_some([&operators.first; 2]), &operators.second, viscosity);
                sum.sweep(program, axis, velocity, convects.then_some(fields.velocity[axis]), terms);
            }
        }
    }
}
