//! A flow as programs. `step` has the time loop; a [`Recipe`] advances the velocity in it, and a [`Feature`] joins it.

mod boundary;
mod discrete;
mod dissipation;
mod feature;
mod force;
mod friction;
pub mod inputs;
mod measure;
mod monitor;
mod nodes;
mod observer;
mod open_part;
mod pace;
mod potential;
mod recipe;
pub mod solids;
pub mod staggered;
mod state;
mod step;
mod substep;
mod tendency;

use std::sync::Arc;

pub use boundary::{Boundary, Exit, Gust, Gusts, Uncovered};
pub use discrete::{Discretisation, Scratch, fill_sides};
pub use dissipation::{Layer, MODELLED_SHARE, Symptoms, measure_dissipation, tensor_pairs};
pub use feature::{Drag, Feature, Join, Phase, PointSet, Survey};
pub use friction::{friction_velocity, measure_friction};
pub use inputs::Inputs;
pub use measure::{Measured, mean_square_weights, measure_errors, measure_fluid_means, measure_integrals};
pub use monitor::{Monitor, Peak};
pub use nodes::iteration_tolerance;
pub use observer::{Located, Observer};
pub use pace::{Drives, Outlook, Scales, given_sizes, has_change_to_come, is_too_stiff_for_f32, top_speed, top_speeds};
pub use recipe::Recipe;
pub use solids::{Advance, Mixed, Slipping, Solids, Vicinity};
pub use state::{Role, Stored};
pub use step::weigh_in;
pub use substep::{Substep, Update};
pub use tendency::{Sum, Tendency};

use self::force::Forces;
use self::nodes::{Backward, RungeKutta, Streamfunction};
use self::staggered::{FractionalStep, Prescribed};
use crate::case::{Case, Form, StepSize, Viscous};
use crate::compute::{Backend, Field, Precision, Program, ProgramId, Reduction, Register, Storage, Value};
use crate::error::{Error, Result};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Grid, Location, Place, Region};
use crate::scheme::{AxisOperators, FluxOperators, Space, Stability};

/// A case with its operators and fields. Nothing is allocated on a device yet.
pub struct Flow {
    pub case: Arc<Case>,
    pub discrete: Discretisation,
    pub recipe: Box<dyn Recipe>,
    pub features: Vec<Box<dyn Feature>>,
    pub forces: Forces,
    pub monitor: Monitor,
    pub stability: Stability,
    pub scales: Scales,
    pub drives: Option<Drives>,
    /// Of the steered parameters, as every program is given them.
    pub changes: Vec<f64>,
}

impl Flow {
    /// `admit` may refuse the fields before any time is spent on the operators.
    pub fn new(
        case: Arc<Case>,
        precision: Precision,
        joins: &[Join],
        admit: impl FnOnce(&Storage) -> Result<()>,
    ) -> Result<Self> {
        let grid: &Grid = &case.grid;
        let method = case.method;
        admit(&Discretisation::least_storage(grid))?;

        let along = |axis: usize| {
            let operators = AxisOperators::new(method.space, &grid.axes[axis]);
            if case.has_coefficients() { operators.narrowed(&grid.axes[axis]) } else { operators }
        };
        let operators: Vec<AxisOperators> = grid.directions().map(along).collect();
        let flux = |axis: usize| FluxOperators::new(method.space, &grid.axes[axis], &operators[axis]);
        let fluxes: Vec<FluxOperators> =
            if case.scalars.is_empty() { Vec::new() } else { grid.directions().map(flux).collect() };
        // Finite volumes carry the shortest waves more slowly than `compact4`, which leaves a margin for the cut cells.
        let is_slower: bool = case.bodies_slip && method.space == Space::Compact6;
        let space = (if is_slower { Space::Compact4 } else { method.space }, method.strengths().interior);
        let stability = Stability::new(space, method.time, diffusivity_range(&case), grid, (&operators, &fluxes))
            .with_divergence_speed(staggered::divergence_speed(&case));
        let (force, left_out) = potential::split_force(&case);
        let scales = Scales::estimate(&case, &force, precision);
        let rate: f64 = if case.has_convection() { scales.typical_rate } else { 0.0 };
        let usual_step: f64 = match case.timing.step {
            StepSize::Fixed(dt) => dt,
            StepSize::Adaptive(share) => {
                (share * stability.implicit_limit(rate)).min(scales.longest_step).min(case.timing.end)
            }
        };

        let discrete =
            Discretisation::new(case.clone(), precision, is_implicit(&case, &stability, rate), operators, fluxes);
        let features: Vec<Box<dyn Feature>> = joins.iter().filter_map(|join| join(&discrete)).collect();
        let recipe: Box<dyn Recipe> = match features.iter().find_map(|feature| feature.recipe(&discrete)) {
            Some(recipe) => recipe,
            None => recipe_of_method(&discrete, usual_step)?,
        };
        Ok(Self {
            drives: Drives::of(&case, &force, &scales),
            changes: vec![0.0; case.steering.count()],
            forces: Forces::new(&discrete, force, left_out),
            monitor: Monitor::new(&discrete),
            case,
            discrete,
            recipe,
            features,
            stability,
            scales,
        })
    }

    /// Runs one of this flow's programs.
    pub fn run(&self, backend: &mut dyn Backend, program: &ProgramId, inputs: Inputs) -> Result<()> {
        if backend.run(program, &inputs.values(&self.changes))? {
            return Ok(());
        }
        let [failure, advice] = self.recipe.describe_failure(self);
        Err(Error::Diverged(format!("{failure} at t = {}\n{advice}", inputs.time)))
    }

    pub fn grid(&self) -> &Grid {
        &self.case.grid
    }

    pub fn boundary(&self) -> Boundary<'_> {
        let gusts = self.features.iter().find_map(|feature| feature.gusts());
        Boundary::new(&self.discrete, self.solids().and_then(Solids::uncovered), gusts)
    }

    pub fn solids(&self) -> Option<&dyn Solids> {
        self.features.iter().find_map(|feature| feature.solids())
    }

    /// The solids, if the fluid may slip along them.
    pub fn slipping(&self) -> Option<(&dyn Solids, &Slipping)> {
        self.solids().and_then(|solids| Some((solids, solids.slipping()?)))
    }

    /// Where a velocity component, or a feature's variable, is kept.
    pub fn field_of(&self, variable: Variable) -> Field {
        if let Variable::Velocity(component) = variable {
            return self.discrete.velocity[component];
        }
        let field: Option<Field> = self.features.iter().find_map(|feature| feature.field_of(variable));
        field.unwrap_or_else(|| unreachable!("the case allows no {variable:?} here"))
    }

    /// All that one step leaves to the next, besides the variables.
    pub fn state(&self) -> Vec<Stored> {
        let of_features = self.features.iter().flat_map(|feature| feature.state(self));
        self.recipe.state(self).into_iter().chain(self.monitor.state(self)).chain(of_features).collect()
    }

    /// The share of the cell around each point that is under any free surface.
    pub fn wet_share(&self, location: Location) -> Value {
        self.features.iter().fold(1.0.into(), |share: Value, feature| share * feature.wet_share(self, location))
    }

    /// The share of the cell around each point that no solid has.
    pub fn open_share(&self, location: Location) -> Value {
        let Some(solids) = self.solids() else { return 1.0.into() };
        let faces: Vec<usize> = self.grid().directions().filter(|&axis| location[axis] == Place::Face).collect();
        if let [axis] = faces[..] {
            return solids.aperture(axis).value();
        }
        // The sides have no capacity of their own.
        let between = |share: Value, axis: usize| {
            let has: Value = self.discrete.has_neighbour(axis, 0);
            let (sum, count) = (&share * &has, &has + has.shifted(axis, 1));
            (&sum + sum.shifted(axis, 1)) / count.with(Function::Max, 1.0)
        };
        faces.into_iter().fold(solids.capacity().value(), between)
    }

    /// The share of the cell around each point that volume means count.
    pub fn fluid_share(&self, location: Location) -> Value {
        self.wet_share(location) * self.open_share(location)
    }

    /// The sum of `weight` over a region, where it has the [`Self::fluid_share`] in it. That is 1 if the fluid fills the box.
    pub fn fluid_total(&self, program: &mut Program, region: Region, into: Register, weight: &Value) -> Value {
        if self.fluid_share(CENTRES).as_constant().is_some() {
            return 1.0.into();
        }
        program.reduce("fluid volume", region, vec![Reduction::sum(into, weight.clone())]);
        into.value()
    }

    pub fn point_sets(&self) -> Vec<PointSet> {
        self.features.iter().flat_map(|feature| feature.point_sets()).collect()
    }
}

/// The least and the largest of the viscosity and the diffusivities.
fn diffusivity_range(case: &Case) -> [f64; 2] {
    let mut all: Vec<f64> =
        (0..case.scalars.len()).map(|index| case.even_diffusivity(Variable::Scalar(index))).collect();
    if !case.fluid.is_prescribed {
        all.push(case.even_diffusivity(Variable::Velocity(0)));
    }
    for index in 0..case.scalars.len() {
        if case.immersed.iter().any(|body| !case.imposes(body, index)) {
            all.push(case.even_diffusivity(Variable::Scalar(index)) / solids::LEAST_CAPACITY);
        }
    }
    if case.has_surface {
        // The normal stress acts on the top cells as twice the viscosity again.
        all.push(3.0 * case.fluid.viscosity);
    }
    [all.iter().copied().reduce(f64::min).unwrap_or(0.0), all.iter().copied().fold(0.0, f64::max)]
}

/// Decides `method.viscous`, for a flow that typically has this CFL rate.
fn is_implicit(case: &Case, stability: &Stability, rate: f64) -> bool {
    match (case.method.viscous, case.timing.step) {
        _ if case.method.form != Form::Staggered => case.method.time.stages().is_empty(),
        _ if diffusivity_range(case)[1] == 0.0 || case.has_varying_diffusion() => false,
        (Viscous::Explicit, _) => false,
        (Viscous::Implicit, _) => true,
        // The stress on a surface, and beside a body that slips, stays explicit and so limits the step anyway.
        (Viscous::Auto, _) if case.has_surface || case.immersed.iter().any(|body| body.always_slips) => false,
        (Viscous::Auto, StepSize::Fixed(dt)) => dt > 0.95 * stability.explicit_limit(0.0),
        // An implicit step costs about half as much again, and is only second order; with a body, it costs twice that.
        (Viscous::Auto, StepSize::Adaptive(_)) => {
            let margin: f64 = if case.immersed.is_empty() { 2.0 } else { 4.0 };
            margin * stability.explicit_limit(rate) < stability.implicit_limit(rate)
        }
    }
}

/// `usual_step` is the one that a preconditioner is made for.
fn recipe_of_method(discrete: &Discretisation, usual_step: f64) -> Result<Box<dyn Recipe>> {
    let case: &Case = &discrete.case;
    Ok(match case.method.form {
        Form::Staggered if case.fluid.is_prescribed => Box::new(Prescribed::new(discrete)?),
        Form::Staggered => Box::new(FractionalStep::new(discrete)?),
        Form::Collocated if case.method.time.is_backward() => Box::new(Backward::new(discrete)?),
        Form::Collocated => Box::new(RungeKutta::new(discrete)?),
        Form::Streamfunction => Box::new(Streamfunction::new(discrete, usual_step)?),
    })
}
