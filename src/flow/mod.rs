//! The recipes: each records the operations of one part of a method.

mod averages;
mod boundary;
mod dissipation;
mod fields;
mod force;
mod measure;
mod monitor;
mod nodes;
mod pace;
mod particles;
mod potential;
mod recipe;
mod shared;
mod staggered;
mod surface;

use std::collections::HashMap;
use std::sync::Arc;

pub use averages::stress_pairs;
pub use dissipation::{Layer, Symptoms};
pub use fields::Fields;
pub use measure::{Located, Measured};
pub use pace::{Drives, Outlook, Scales};
pub use particles::Swarm;

use self::recipe::Recipe;
use self::staggered::Bodies;
use crate::case::{Case, Form, StepSize, Viscous};
use crate::compute::{Backend, Field, Operand, Precision, ProgramId, Storage, Value};
use crate::error::{Error, Result};
use crate::formula::{Formula, Variable};
use crate::grid::{Grid, Location, NODES, Place, Region};
use crate::poisson::conserved_weights;
use crate::scheme::{AxisOperators, FluxOperators, Stability, quadrature};

/// The numbers that every program of a flow is run with.
#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs {
    pub time: f64,
    pub dt: f64,
    /// This step over the last, for multistep schemes.
    pub dt_ratio: f64,
    /// This step's share of the time averaged so far.
    pub average_weight: f64,
}

impl Inputs {
    /// For a program that does not step.
    pub fn at(time: f64) -> Self {
        Self { time, ..Self::default() }
    }

    pub fn values(self) -> [f64; 4] {
        [self.time, self.dt, self.dt_ratio, self.average_weight]
    }
}

fn time() -> Value {
    Value::input(0)
}

fn dt() -> Value {
    Value::input(1)
}

fn dt_ratio() -> Value {
    Value::input(2)
}

fn average_weight() -> Value {
    Value::input(3)
}

/// A case, discretised: its operators and fields. Nothing is allocated on a device yet.
pub struct Flow {
    pub case: Arc<Case>,
    pub storage: Storage,
    pub fields: Fields,
    pub operators: Vec<AxisOperators>,
    /// By axis, if there are scalars.
    fluxes: Vec<FluxOperators>,
    pub stability: Stability,
    pub scales: Scales,
    pub drives: Option<Drives>,
    /// By component: the force that a step takes, and the rest, which only the reported pressure has.
    force: Vec<Formula>,
    gradient_force: Vec<Formula>,
    /// Whether viscosity is implicit.
    pub implicit: bool,
    pub precision: Precision,
    /// Variables that are read from a file, not computed.
    pub saved: HashMap<Variable, Located>,
    pub swarms: Vec<Swarm>,
    recipe: Recipe,
    bodies: Bodies,
    /// By axis: the quadrature over the pressure's points; on the staggered grid, the one that the scheme conserves.
    weights: Vec<Vec<f64>>,
    /// The Jacobian of a curvilinear grid, over its mean.
    relative_volume: Value,
}

impl Flow {
    /// `admit` may refuse the fields before any time is spent on the operators.
    pub fn new(case: Arc<Case>, precision: Precision, admit: impl FnOnce(&Storage) -> Result<()>) -> Result<Self> {
        let (grid, method) = (&case.grid, case.method);
        let mut least = Storage::default();
        Fields::new(&case, method.viscous == Viscous::Implicit, &mut least);
        admit(&least)?;

        let operators: Vec<AxisOperators> =
            grid.directions().map(|axis| AxisOperators::new(method.space, &grid.axes[axis])).collect();
        let fluxes = operators.iter().zip(&grid.axes).filter(|_| !case.scalars.is_empty());
        let fluxes: Vec<FluxOperators> =
            fluxes.map(|(operators, axis)| FluxOperators::new(method.space, axis, operators)).collect();
        let viscosity = (!case.fluid.is_prescribed).then_some(case.fluid.viscosity);
        // The normal stress acts on the top cells as twice the viscosity again.
        let viscosity = viscosity.into_iter().chain(case.surface.as_ref().map(|_| 3.0 * case.fluid.viscosity));
        let all = case.scalars.iter().map(|scalar| scalar.diffusivity).chain(viscosity);
        let diffusivities: [f64; 2] = [all.clone().reduce(f64::min).unwrap_or(0.0), all.fold(0.0, f64::max)];
        let stability = Stability::new(
            (method.space, method.strengths().interior),
            method.time,
            diffusivities,
            grid,
            (&operators, &fluxes),
        );
        let gradient_force: Vec<Formula> = potential::gradient_part(&case);
        let rest = |(whole, gradient): (&Formula, &Formula)| match whole.uses_flow() || !gradient.varies_in_space() {
            true => whole - gradient,
            false => Formula::zero(),
        };
        let force: Vec<Formula> = case.fluid.force.iter().zip(&gradient_force).map(rest).collect();
        let scales = Scales::estimate(&case, &force);
        let rate: f64 = if case.carries_nothing() { 0.0 } else { scales.typical_rate };
        let implicit: bool = match (method.viscous, case.timing.step) {
            _ if method.form != Form::Staggered => method.time.stages().is_empty(),
            _ if diffusivities[1] == 0.0 || case.surface.is_some() => false,
            (Viscous::Explicit, _) => false,
            (Viscous::Implicit, _) => true,
            (Viscous::Auto, StepSize::Fixed(dt)) => dt > 0.95 * stability.explicit_limit(0.0),
            // An implicit step costs about half as much again, and is only second order; at a body, only first.
            (Viscous::Auto, StepSize::Adaptive(_)) => {
                let margin: f64 = if case.bodies.is_empty() { 2.0 } else { 10.0 };
                margin * stability.explicit_limit(rate) < stability.implicit_limit(rate)
            }
        };
        let mut storage = Storage::default();
        let fields = Fields::new(&case, implicit, &mut storage);
        let usual_step: f64 = match case.timing.step {
            StepSize::Fixed(dt) => dt,
            StepSize::Adaptive(share) => {
                (share * stability.implicit_limit(rate)).min(scales.longest_step).min(case.timing.end)
            }
        };
        let recipe = Recipe::new(&case, &operators, usual_step, &mut storage)?;
        let weights = grid.directions().map(|axis| match method.form {
            Form::Staggered => conserved_weights(&grid.axes[axis], &operators[axis].divergence),
            _ => quadrature(&grid.axes[axis], Place::Face),
        });
        let weights: Vec<Vec<f64>> = weights.collect();
        let mean_volume: f64 = grid.mapping.as_ref().map_or(1.0, |mapping| {
            let nodes = grid.whole(NODES).points().zip(grid.at_nodes(&mapping.jacobian()));
            nodes.map(|([i, j, _], volume)| weights[0][i] * weights[1][j] * volume).sum()
        });
        Ok(Self {
            relative_volume: on_nodes(grid, &(grid.jacobian() / mean_volume)),
            drives: Drives::of(&case, &force, &scales),
            force,
            gradient_force,
            saved: HashMap::new(),
            bodies: Bodies::new(&case, &mut storage),
            swarms: case.particles.iter().map(|set| Swarm::new(set, grid, &mut storage)).collect(),
            case,
            storage,
            fields,
            operators,
            fluxes,
            stability,
            scales,
            implicit,
            precision,
            recipe,
            weights,
        })
    }

    /// Runs one of this flow's programs.
    pub fn run(&self, backend: &mut dyn Backend, program: &ProgramId, inputs: Inputs) -> Result<()> {
        let converged: bool = backend.run(program, &inputs.values())?;
        converged.then_some(()).ok_or_else(|| Error::Diverged(self.not_converged(inputs.time)))
    }

    pub fn grid(&self) -> &Grid {
        &self.case.grid
    }

    fn directions(&self) -> std::ops::Range<usize> {
        self.grid().directions()
    }

    fn is_nodal(&self) -> bool {
        self.case.method.form != Form::Staggered
    }

    /// Of a velocity component.
    pub fn location(&self, component: usize) -> Location {
        self.case.method.form.location(component)
    }

    /// The pressure's location.
    pub fn centres(&self) -> Location {
        self.case.method.form.pressure_location()
    }

    /// Where a velocity component, a scalar or the elevation is kept.
    pub fn field_of(&self, variable: Variable) -> Field {
        match (variable, self.recipe.surface()) {
            (Variable::Velocity(component), _) => self.fields.velocity[component],
            (Variable::Scalar(index), _) => self.fields.scalars[index].value,
            (Variable::Elevation, Some(surface)) => surface.elevation,
            (other, _) => unreachable!("the case allows no {other:?} here"),
        }
    }

    /// The inner points of a velocity component.
    fn inner(&self, component: usize) -> Region {
        self.grid().inner(self.location(component))
    }

    /// The points that the equations are evaluated at: on the nodes, those on the sides too.
    fn extent(&self, location: Location) -> Region {
        if self.is_nodal() { self.grid().whole(location) } else { self.grid().inner(location) }
    }

    fn on_nodes(&self, formula: &Formula) -> Value {
        on_nodes(self.grid(), formula)
    }

    /// A formula of position and time, at the points of `location`.
    fn at(&self, formula: &Formula, location: Location, time: &Value) -> Value {
        self.at_with(formula, location, time, |other| unreachable!("the case allows no {other:?} here"))
    }

    fn at_with(
        &self,
        formula: &Formula,
        location: Location,
        time: &Value,
        carried: impl Fn(Variable) -> Value,
    ) -> Value {
        evaluated(
            self.grid(),
            &self.recentred(&self.grid().pulled_back(formula)),
            location,
            |variable| match variable {
                Variable::Time => time.clone(),
                other => carried(other),
            },
        )
    }

    /// The same function of variables as they are stored, which is from their origins.
    pub fn recentred(&self, formula: &Formula) -> Formula {
        formula.split(|variable| self.case.origin(variable)).whole()
    }

    /// The quadrature over all axes but `except`.
    fn cell_weight(&self, except: Option<usize>) -> Value {
        let axes = self.directions().filter(|&axis| Some(axis) != except);
        axes.fold(self.relative_volume.clone(), |product, axis| {
            product * Value::table(axis, self.weights[axis].clone())
        })
    }

    /// The share of that quadrature that the inner points have.
    fn inner_share(&self, except: Option<usize>) -> f64 {
        let axes = self.directions().filter(|&axis| self.is_nodal() && Some(axis) != except);
        axes.map(|axis| self.weights[axis][self.grid().axes[axis].inner(Place::Face)].iter().sum::<f64>()).product()
    }
}

/// A formula of the grid coordinates less their origins, at the points of `location`; `other` gives its other variables.
fn evaluated(grid: &Grid, formula: &Formula, location: Location, other: impl Fn(Variable) -> Value) -> Value {
    formula.substitute(|&variable| match variable {
        Variable::Position(axis) => {
            Value::table(axis, grid.axes[axis].positions_from(grid.axes[axis].origin(), location[axis]))
        }
        Variable::Noise(seed) => Value::leaf(Operand::Noise(seed)),
        _ => other(variable),
    })
}

/// A formula of the grid coordinates alone.
fn on_nodes(grid: &Grid, formula: &Formula) -> Value {
    let origin =
        |variable: Variable| if let Variable::Position(axis) = variable { grid.axes[axis].origin() } else { 0.0 };
    evaluated(grid, &formula.split(origin).whole(), NODES, |other| unreachable!("a metric has no {other:?}"))
}
