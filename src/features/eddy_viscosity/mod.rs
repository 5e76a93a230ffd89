//! Large-eddy simulation: a viscosity that stands for the eddies that are smaller than a cell.
//!
//! It is found once in a step, from the velocity that the step starts with. Its stress is explicit.

mod models;
mod sensor;
pub(super) mod stress;

use self::models::{MODELS, Model};
use super::Registration;
use super::wall_model::law::KARMAN;
use crate::case::{Case, Key, Kind, Node, Rule, Scope, Settings};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Drag, Feature, Flow, Measured, Phase, Tendency, friction_velocity, top_speed};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Place};

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

const MEAN: &str = "eddy_viscosity_mean";

/// The CFL rate that limits the step as much as a unit of Σ ν/h² does.
const CROSSINGS_PER_DIFFUSION: f64 = 3.0;

/// Below this Reynolds number of a cell, at the speed that a case shows, the default model cannot come in.
const LEAST_REYNOLDS: f64 = 20.0;

/// Van Driest's length, in wall units.
const DAMPED_LAYER: f64 = 25.0;

#[derive(Clone, Copy, Debug)]
struct Turbulence {
    /// With its constant.
    model: Option<(Model, f64)>,
    /// A constant that the case gives is taken as it is.
    yields_to_viscosity: bool,
    prandtl: f64,
}

fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new(
            "model",
            Kind::words(&MODELS),
            "The eddy viscosity, which is `auto` unless a preset is named. With `none`, only the method's damping acts.",
        ),
        Key::new(
            "constant",
            Kind::Formula,
            "The model's constant, which is then the same everywhere. Without it, the model [adapts to the grid](turbulence.md#eddy-viscosity).",
        ),
        Key::new("prandtl", Kind::Formula, "The eddy viscosity over the eddy diffusivity of every scalar.")
            .default(0.7),
    ]);
    vec![Key::new("turbulence", keys, "A model of the small eddies, and a forcing of the large ones.")]
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let node: Node = root.table_or_defaults("turbulence")?;
    let named: Option<Option<Model>> = node.optional("model", |model| model.choice(&MODELS))?;
    if named.is_none() && node.get("constant").is_some() {
        return Err(node.lacks("model", "model = \"vreman\""));
    }
    let has_given_damping: bool = root.get("method").is_some_and(|method| method.get("damping").is_some());
    let is_bare: bool = has_given_damping && case.method.damping == 0.0;
    let usual: Option<Model> = (case.takes_models(root) && !is_bare).then_some(Model::Auto);
    let model: Option<Model> =
        named.unwrap_or(usual).filter(|&model| model != Model::Auto || may_need_model(root, case));
    if root.get("turbulence").is_none() && model.is_none() && !case.has_wall_law() {
        return Ok(());
    }
    let constant: Option<f64> = node.optional("constant", |constant| scope.positive(constant))?;
    if model == Some(Model::Auto)
        && case.immersed.is_empty()
        && !case.has_wall_law()
        && !has_given_damping
        && case.method.damping > 0.0
    {
        case.method.damping = sensor::damping(case);
    }
    let is_damped: bool = case.method.damping > 0.0 || case.method.space.is_upwind();
    case.add(Turbulence {
        model: model.map(|model| (model, constant.unwrap_or(model.usual_constant(is_damped)))),
        yields_to_viscosity: constant.is_none() && case.fluid.viscosity > 0.0,
        prandtl: scope.positive(&node.take("prandtl")?)?,
    });
    Ok(())
}

/// In a plane, energy does not pass to the small eddies, and damping takes their enstrophy.
fn may_need_model(root: &Node, case: &Case) -> bool {
    let widest: f64 = case.grid.axes.iter().map(|axis| axis.width_range()[1]).fold(0.0, f64::max);
    let is_slow = |speed: f64| speed > 0.0 && speed * widest < LEAST_REYNOLDS * case.fluid.viscosity;
    case.is_plain_flow() && case.grid.dimensions == 3 && (case.has_unforeseen_speed(root) || !is_slow(top_speed(case)))
}

impl Settings for Turbulence {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        if self.model.is_some() { Rule { root, subject: "an eddy viscosity" }.plain_flow(case) } else { Ok(()) }
    }

    fn history_names(&self, _: &Case) -> Vec<String> {
        vec![MEAN.into()]
    }

    fn is_turbulent(&self) -> bool {
        true
    }

    fn models_eddies(&self) -> bool {
        self.model.is_some()
    }
}

struct EddyViscosity {
    /// With its constant. Without one, only the walls' layers have an eddy viscosity.
    model: Option<(Model, f64)>,
    yields_to_viscosity: bool,
    prandtl: f64,
    /// At the inner centres.
    viscosity: Field,
    /// By wall, for Smagorinsky's model.
    wall_stresses: Vec<((usize, usize), [Register; 3])>,
}

/// Keeps the history's columns the same with any model.
struct NoModel;

impl Feature for NoModel {
    fn measure(&self, _: &Flow, _: &mut Program) -> Vec<Measured> {
        vec![Measured::new(MEAN, |_| 0.0)]
    }
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let Turbulence { model, yields_to_viscosity, prandtl } = *discrete.case.settings()?;
    if model.is_none() && !discrete.case.has_wall_law() {
        return Some(Box::new(NoModel));
    }
    let wall_stresses = discrete.case.walls().into_iter().map(|wall| (wall.0, discrete.registers())).collect();
    Some(Box::new(EddyViscosity { model, yields_to_viscosity, prandtl, viscosity: discrete.field(), wall_stresses }))
}

impl EddyViscosity {
    fn update(&self, flow: &Flow, program: &mut Program) {
        let viscosity: Value = self.model.map_or(Value::zero(), |model| self.of_model(flow, program, model));
        let fluid: Value = flow.solids().map_or(1.0.into(), |solids| solids.capacity().value());
        program.assign("eddy viscosity", flow.grid().inner(CENTRES), self.viscosity, viscosity * fluid);
        flow.announce(program, Phase::Mixing(self.viscosity));
    }

    fn of_model(&self, flow: &Flow, program: &mut Program, (model, constant): (Model, f64)) -> Value {
        let discrete: &Discretisation = &flow.discrete;
        let velocity: &[Field] = flow.slipping().map_or(&discrete.velocity, |(_, slipping)| &slipping.velocity);
        let widths: Vec<Value> = discrete.directions().map(|axis| discrete.spacing(axis, Place::Centre)).collect();
        let gradient: Vec<Vec<Value>> = stress::gradient(discrete, velocity);
        let length_squared: Value = models::width_squared(&widths) * constant.powi(2);
        let own: Value = discrete.diffusivity(Variable::Velocity(0), CENTRES);
        let viscosity: Value = match model {
            Model::Auto => {
                let eddy: Value = models::vreman(&gradient, &widths) * sensor::roughness(discrete, velocity, &gradient);
                return sensor::beyond_viscosity(eddy * constant, &own);
            }
            Model::Vreman => models::vreman(&gradient, &widths) * constant,
            Model::Wale => models::wale(&gradient) * length_squared,
            Model::Smagorinsky => models::strain_rate(&gradient) * self.shortened(flow, program, length_squared),
        };
        if self.yields_to_viscosity { models::beside_viscosity(viscosity, &own) } else { viscosity }
    }

    /// Near a modelled wall the mixing length tends to κy (Mason and Thomson, 1992). Near a resolved one its square
    /// falls as y³ (Piomelli, Ferziger and Moin, 1987), here by a rational function.
    fn shortened(&self, flow: &Flow, program: &mut Program, mut length_squared: Value) -> Value {
        for &(side @ (axis, end), stress) in &self.wall_stresses {
            let along = &flow.grid().axes[axis];
            let from_wall =
                |index: usize| (along.offset(Place::Centre, index as isize) - end as f64 * along.length()).abs();
            let distance: Value = Value::table(axis, (0..along.count(Place::Centre)).map(from_wall));
            if flow.case.modelled_walls.contains(&side) {
                length_squared = &length_squared / (&length_squared / (distance * KARMAN).squared() + 1.0);
            } else if flow.case.fluid.viscosity > 0.0 {
                flow.measure_wall_stress(program, side, &stress);
                let layers: Value = distance / (DAMPED_LAYER * flow.case.fluid.viscosity)
                    * friction_velocity(stress.map(Register::value));
                let layers: Value = layers.with(Function::Min, 1e3);
                let cube: Value = layers.squared() * layers;
                length_squared = length_squared * (&cube / (&cube + 1.0));
            }
        }
        length_squared
    }
}

impl Feature for EddyViscosity {
    fn field_of(&self, variable: Variable) -> Option<Field> {
        (variable == Variable::EddyViscosity).then_some(self.viscosity)
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        if let Phase::Closure = phase {
            self.update(flow, program);
        }
    }

    fn modelled(&self, flow: &Flow, velocity: &[Field], component: usize) -> Vec<Drag> {
        let drag = |(region, force)| Drag { region, force, against: velocity[component].value(), is_internal: true };
        stress::divergence(flow, self.viscosity, velocity, component).into_iter().map(drag).collect()
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for variable in (0..flow.case.scalars.len()).map(Variable::Scalar) {
            if tendency.has(variable) {
                let along =
                    |axis: usize| stress::diffusion(flow, self.viscosity, flow.field_of(variable), axis) / self.prandtl;
                // The apertures leave no bindings for more than one axis at a time.
                let axes: Vec<usize> = flow.grid().directions().collect();
                for some in axes.chunks(if flow.slipping().is_some() { 1 } else { 3 }) {
                    tendency.add(program, "eddy diffusion", variable, some.iter().map(|&axis| along(axis)).sum());
                }
            }
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        let discrete: &Discretisation = &flow.discrete;
        let fastest: f64 = if flow.case.scalars.is_empty() { 1.0 } else { self.prandtl.recip().max(1.0) };
        let along = |axis: usize| {
            Value::constant(CROSSINGS_PER_DIFFUSION * fastest) / discrete.spacing(axis, Place::Centre).squared()
        };
        rate + self.viscosity.value() * discrete.directions().map(along).sum::<Value>()
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let mean: Register = flow.discrete.register();
        let sum = Reduction::sum(mean, flow.discrete.cell_weight(None) * self.viscosity.value());
        program.reduce("measure", flow.grid().inner(CENTRES), vec![sum]);
        vec![Measured::sum(MEAN, vec![mean])]
    }
}
