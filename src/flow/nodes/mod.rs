//! The forms that keep every field on the nodes, and the derivatives that they share.

mod backward;
mod laplacian;
mod metrics;
mod runge_kutta;
mod streamfunction;

pub use backward::Backward;
pub use runge_kutta::RungeKutta;
pub use streamfunction::{Streamfunction, iteration_tolerance};

use self::laplacian::Solver;
use self::metrics::Metrics;
use super::inputs::time;
use super::{Discretisation, Flow, Scratch, Sum, Tendency};
use crate::case::Form;
use crate::compute::{Field, Program, Term, Value};
use crate::error::Result;
use crate::formula::Variable;
use crate::grid::{NODES, Region};
use crate::scheme::Space;
use crate::scheme::nodal::{COMPACT3, COMPACT4, Derivatives, EXPLICIT3, EXPLICIT5};

pub struct Nodes {
    pub operators: Vec<Derivatives>,
    pub metrics: Option<Metrics>,
    solver: Solver,
    /// By component: the tendency, and later the pressure's gradient.
    rates: Vec<Field>,
}

impl Nodes {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let grid = discrete.grid();
        let method = discrete.case.method;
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
        let metrics: Option<Metrics> =
            grid.mapping.as_ref().map(|mapping| Metrics::new(grid, mapping, &mut discrete.storage()));
        let solver = Solver::new(&discrete.case, &operators, &mut discrete.storage())?;
        Ok(Self { metrics, solver, rates: discrete.vector(), operators })
    }

    pub fn setup(&self, discrete: &Discretisation, program: &mut Program) {
        let metrics = self.metrics.iter().flat_map(|metrics| &metrics.formulas);
        for (field, value) in
            metrics.map(|(field, formula)| (*field, discrete.on_nodes(formula))).chain(self.solver.scaling())
        {
            program.assign("metrics", discrete.grid().whole(NODES), field, value);
        }
    }

    /// Sets `output` to a sum of first derivatives in space (eq. B.1). A term is an axis, a field and a scale.
    pub fn derivatives(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        name: &'static str,
        terms: &[(usize, Field, f64)],
        output: Field,
    ) {
        let mut sum = Sum::new(output, discrete.grid().whole(NODES));
        for &(along, input, scale) in terms {
            for axis in discrete.directions().filter(|&axis| axis == along || self.metrics.is_some()) {
                let slope: Option<Field> = self.metrics.as_ref().map(|metrics| metrics.slopes[axis][along]);
                sum.add_scaled(program, name, (axis, input, slope), &self.operators[axis].first, scale);
            }
        }
    }

    pub fn divergence(&self, discrete: &Discretisation, program: &mut Program, vector: &[Field], output: Field) {
        let terms: Vec<(usize, Field, f64)> = discrete.directions().map(|axis| (axis, vector[axis], 1.0)).collect();
        self.derivatives(discrete, program, "divergence", &terms, output);
    }

    /// Q = −½ ∂ᵢuⱼ ∂ⱼuᵢ
    pub fn criterion(&self, discrete: &Discretisation, program: &mut Program, output: Field) {
        let (a, b) = (discrete.scratch(), discrete.scratch());
        let velocity: &[Field] = &discrete.velocity;
        let mut sum: Value = Value::zero();
        for (i, j) in discrete.directions().flat_map(|i| (0..=i).map(move |j| (i, j))) {
            self.derivatives(discrete, program, "Q", &[(i, velocity[j], if i == j { -0.5 } else { -1.0 })], a.field);
            self.derivatives(discrete, program, "Q", &[(j, velocity[i], 1.0)], b.field);
            program.assign("Q", discrete.grid().whole(NODES), output, sum + a.value() * b.value());
            sum = output.value();
        }
    }

    /// Adds `scale` times the second derivatives of the curvilinear Laplacian, and the first ones times `factors`.
    fn add_curvilinear(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        (sum, name): (&mut Sum, &'static str),
        input: Field,
        scale: f64,
        factors: [Field; 2],
    ) {
        let Some(metrics) = &self.metrics else { return };
        for (axis, operators) in self.operators.iter().enumerate() {
            sum.add_scaled(program, name, (axis, input, Some(factors[axis])), &operators.first, 1.0);
            if scale != 0.0 {
                sum.add_scaled(program, name, (axis, input, Some(metrics.second[axis])), &operators.second, scale);
            }
        }
        if metrics.mixed.is_some() && scale != 0.0 {
            let slope: Scratch = discrete.scratch();
            Sum::new(slope.field, sum.region.clone()).add_scaled(
                program,
                name,
                (0, input, None),
                &self.operators[0].first,
                1.0,
            );
            sum.add_scaled(program, name, (1, slope.field, metrics.mixed), &self.operators[1].first, scale);
        }
    }

    /// One component of the force at `time`.
    fn force(flow: &Flow, component: usize, time: &Value) -> Value {
        flow.discrete.at_with(&flow.case.fluid.force[component], NODES, time, |other| flow.field_of(other).value())
    }

    /// Puts convection, so much `viscosity`, the features' terms and the `force` by component in the rates, at all nodes.
    fn tendency(
        &self,
        flow: &Flow,
        program: &mut Program,
        viscosity: f64,
        time: &Value,
        force: impl Fn(usize) -> Value,
    ) {
        let discrete: &Discretisation = &flow.discrete;
        let velocity: &[Field] = &discrete.velocity;
        let convects: bool = !flow.case.fluid.is_stokes;
        let whole: Region = flow.grid().whole(NODES);
        let sum = |(axis, &rate): (usize, &Field)| (Variable::Velocity(axis), Sum::new(rate, whole.clone()));
        let mut tendency = Tendency { sums: self.rates.iter().enumerate().map(sum).collect(), velocity, time };
        for feature in &flow.features {
            feature.add_tendency(flow, program, &mut tendency);
        }
        // On a curvilinear grid, what the first derivatives are multiplied by.
        let drifts: Option<[Scratch; 2]> = self.metrics.as_ref().map(|metrics| {
            [0, 1].map(|axis| {
                let convection: Value = if convects { metrics.contravariant(velocity, axis) } else { Value::zero() };
                let drift: Scratch = discrete.scratch();
                program.assign(
                    "transport",
                    whole.clone(),
                    drift.field,
                    metrics.first[axis].value() * viscosity - convection,
                );
                drift
            })
        });
        for (component, (_, mut sum)) in tendency.sums.into_iter().enumerate() {
            sum.add(program, "force", force(component));
            if let Some([first, second]) = &drifts {
                let factors: [Field; 2] = [first.field, second.field];
                self.add_curvilinear(
                    discrete,
                    program,
                    (&mut sum, "transport"),
                    velocity[component],
                    viscosity,
                    factors,
                );
            } else if convects || viscosity > 0.0 {
                for (axis, operators) in self.operators.iter().enumerate() {
                    let terms: Vec<Term> = discrete.transport_terms(
                        convects.then_some([&operators.first; 2]),
                        &operators.second,
                        viscosity,
                    );
                    sum.sweep(
                        program,
                        "transport",
                        (axis, velocity[component], convects.then_some(velocity[axis])),
                        terms,
                        None,
                    );
                }
            }
            sum.finish(program, "force");
        }
    }

    /// Makes any velocity free of divergence.
    fn start(&self, flow: &Flow, program: &mut Program) {
        for _ in 0..2 {
            flow.boundary().predict(program, &[(0.0, 1.0)], &Value::zero());
            self.project(flow, program, |_| Vec::new());
            flow.forces.hold_mean_velocity(flow, program, None);
        }
    }

    /// Takes the gradient from the velocity, and gives it the predicted sides. `also` gives, by
    /// component, what else to assign while the rates hold the gradient.
    fn project(&self, flow: &Flow, program: &mut Program, also: impl Fn(usize) -> Vec<(Field, Value)>) {
        let velocity: &[Field] = &flow.discrete.velocity;
        let potential: Scratch = self.solve(&flow.discrete, program, velocity);
        for (axis, &gradient) in self.rates.iter().enumerate() {
            self.derivatives(&flow.discrete, program, "gradient", &[(axis, potential.field, 1.0)], gradient);
            let corrected: (Field, Value) = (velocity[axis], velocity[axis].value() - gradient.value());
            program.map("correction", flow.grid().whole(NODES), [vec![corrected], also(axis)].concat());
        }
        flow.boundary().take(program, |_| None);
        flow.boundary().set_zero_slope(program, velocity, false);
    }

    /// The pressure that keeps ∂u/∂t free of divergence, up to a constant.
    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        self.tendency(flow, program, flow.case.fluid.viscosity, &time(), |component| {
            Self::force(flow, component, &time())
        });
        flow.boundary().accelerate(program, &time());
        self.solve(&flow.discrete, program, &self.rates)
    }
}
