//! A viscosity or a diffusivity that varies with the position, the scalars or the shear rate.

use super::Registration;
use crate::case::method::{FORMS, PROJECTIONS, VISCOUS};
use crate::case::{Case, Form, Node, Projection, Rule, Scope, Section, Settings, Span, Viscous};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::end;
use crate::flow::staggered::stress::strain;
use crate::flow::{Discretisation, Feature, Flow, Phase, Scratch, fill_sides, given_sizes, tensor_pairs};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{CENTRES, Place};
use crate::scheme::Taps;

pub(super) const REGISTRATION: Registration =
    Registration { section: Section { keys: Vec::new, variables, read }, join };

/// A formula that has no value at rest, as a power law has none, sees at least this share of the mean shear rate.
const LEAST_SHEAR: f64 = 0.02;
/// This share of what a case's speeds and forces suggest stands for the shear rate until the flow has one.
const FIRST_SHEAR: f64 = 0.3;
/// The CFL rate that limits the step as much as a unit of Σ ν/h² does, with room for a fluid that shear thickens.
const CROSSINGS_PER_DIFFUSION: f64 = 5.0;
/// The least value. A negative one is kept as a quarter of this.
const TINY: f64 = 1e-30;

#[derive(Debug)]
struct Varying;

fn variables(root: &Node) -> Result<Vec<(String, Variable)>> {
    let is_taken: bool = root.named("scalar")?.iter().any(|scalar| scalar.0 == "shear_rate");
    Ok(if is_taken { Vec::new() } else { vec![("shear_rate".into(), Variable::ShearRate)] })
}

/// The least and the largest finite value at the start, at one shear rate.
fn range_at(case: &Case, formula: &Formula, shear_rate: f64) -> [f64; 2] {
    let sheared: Formula = formula.replacing(|variable| (variable == Variable::ShearRate).then(|| shear_rate.into()));
    Span::in_box(&case.grid).range(&case.at_start(&sheared), 0.0)
}

fn has_rest_value(case: &Case, formula: &Formula) -> bool {
    range_at(case, formula, 0.0)[1] > 0.0
}

/// The speeds that a case is given over its width, or the shear rate at which the fluid bears its force.
fn first_shear(case: &Case, formula: &Formula) -> f64 {
    let width: f64 = case.grid.directions().map(|axis| case.grid.axes[axis].length()).fold(f64::INFINITY, f64::min);
    let [speed, force] = given_sizes(case);
    let viscosity: &Formula = case.fluid.varying_viscosity.as_ref().unwrap_or(formula);
    let bears = |&rate: &f64| range_at(case, viscosity, rate)[1] * rate >= force * width / 4.0;
    let borne: Option<f64> = (-60..60).map(|power| 2f64.powi(power)).filter(|_| force > 0.0).find(bears);
    let rate: f64 = (speed / width).max(borne.unwrap_or(f64::INFINITY).min((force / width).sqrt()));
    FIRST_SHEAR * if rate > 0.0 { rate } else { 1.0 }
}

fn key(case: &Case, variable: Variable) -> String {
    match variable {
        Variable::Scalar(index) => format!("scalar.{}.diffusivity", case.scalars[index].name),
        _ => "fluid.viscosity".into(),
    }
}

fn read(root: &Node, _: &Scope, case: &mut Case) -> Result<()> {
    for variable in case.diffused() {
        let Some(formula) = case.varying_diffusivity(variable) else { continue };
        let [least, most] =
            range_at(case, formula, if has_rest_value(case, formula) { 0.0 } else { first_shear(case, formula) });
        let (rule, fault) = (
            Rule { root, subject: "this formula" },
            format!("gives values from {least:.3e} to {most:.3e} at the start"),
        );
        rule.require(least >= 0.0 && most > 0.0, &key(case, variable), &fault, "make it above zero")?;
        let typical: f64 = least.max(1e-3 * most);
        match variable {
            Variable::Scalar(index) => case.scalars[index].diffusivity = typical,
            _ => case.fluid.viscosity = typical,
        }
    }
    if case.has_varying_diffusion() {
        case.add(Varying);
    }
    Ok(())
}

impl Settings for Varying {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a viscosity or a diffusivity that varies" };
        rule.takes("form", &FORMS, case.method.form, &[Form::Staggered])?;
        rule.takes("viscous", &VISCOUS, case.method.viscous, &[Viscous::Auto, Viscous::Explicit])?;
        rule.takes(
            "projection",
            &PROJECTIONS,
            case.method.projection,
            &[Projection::Incremental, Projection::PressureFree],
        )?;
        let is_manufactured: bool = case.exact.as_ref().is_some_and(|exact| exact.manufactured);
        rule.require(!is_manufactured, "exact.manufactured", "cannot be manufactured", "give the force instead")?;
        rule.excludes(&["surface"])?;
        if case.fluid.varying_viscosity.is_some() { rule.excludes(&["output.averages"]) } else { Ok(()) }
    }

    /// Its limit on the step goes through the CFL rate.
    fn is_convected(&self) -> bool {
        true
    }
}

struct Rheology {
    mean_shear: Register,
    /// The CFL rate that limits the step as much as the fastest diffusion does.
    rate: Register,
    /// By formula: whether it is negative anywhere in the fluid.
    is_negative: Vec<Register>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    discrete.case.settings::<Varying>()?;
    let is_negative =
        discrete.case.diffused().filter_map(|it| discrete.resistance(it)).map(|_| discrete.register()).collect();
    Some(Box::new(Rheology { mean_shear: discrete.register(), rate: discrete.register(), is_negative }))
}

/// Each formula, with the field of its inverse.
fn varying(flow: &Flow) -> impl Iterator<Item = (&Formula, Field)> {
    flow.case
        .diffused()
        .filter_map(|variable| flow.case.varying_diffusivity(variable).zip(flow.discrete.resistance(variable)))
}

impl Rheology {
    /// √(2 S:S) at all the centres.
    fn shear_rate<'a>(&self, flow: &'a Flow, program: &mut Program, time: &Value) -> Scratch<'a> {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        let (velocity, _continued) = flow.smooth_velocity(program, time);
        let square = |pair @ [i, j]: [usize; 2]| {
            let to_centres = |value: Value, axis: usize| (&value + value.shifted(axis, -1)) / 2.0;
            let strain: Value = strain(discrete, &velocity, pair);
            if i == j { strain.squared() * 2.0 } else { to_centres(to_centres(strain, i), j).squared() }
        };
        let rate: Scratch = discrete.scratch();
        let squares: Value = tensor_pairs(grid.dimensions).into_iter().map(square).sum();
        program.assign("shear rate", grid.inner(CENTRES), rate.field, squares.apply(Function::Sqrt));
        fill_sides(grid, program, (rate.field, CENTRES), |axis, end, side| {
            let along = &grid.axes[axis];
            let band =
                Taps::lagrange(along, Place::Centre, along.inner(Place::Centre), 2, &[along.range[end]]).0.remove(0);
            rate.field.dot(axis, side, &band).abs()
        });
        let mean: Value = discrete.cell_weight(None) * flow.fluid_share(CENTRES) * rate.value();
        program.reduce("shear rate", grid.inner(CENTRES), vec![Reduction::sum(self.mean_shear, mean)]);
        rate
    }

    fn update(&self, flow: &Flow, program: &mut Program, time: &Value) {
        let is_sheared: bool = varying(flow).any(|(formula, _)| formula.any_leaf(|leaf| *leaf == Variable::ShearRate));
        let rate: Option<Scratch> = is_sheared.then(|| self.shear_rate(flow, program, time));
        for (formula, resistance) in varying(flow) {
            let least: Value = match has_rest_value(&flow.case, formula) {
                true => Value::zero(),
                false => self.mean_shear.value().with(Function::Max, first_shear(&flow.case, formula)) * LEAST_SHEAR,
            };
            let value: Value = flow.discrete.at_with(formula, CENTRES, time, |variable| match (variable, &rate) {
                (Variable::ShearRate, Some(rate)) => rate.value().with(Function::Max, &least),
                _ => flow.field_of(variable).value(),
            });
            program.assign(
                "viscosity",
                flow.grid().whole(CENTRES),
                resistance,
                Value::constant(1.0) / value.with(Function::Less, 0.0).choose(TINY / 4.0, value.at_least(TINY)),
            );
        }
    }

    fn measure_rate(&self, flow: &Flow, program: &mut Program) {
        let least = varying(flow).map(|(_, resistance)| resistance.value()).reduce(|a, b| a.with(Function::Min, b));
        let along = |axis: usize| {
            Value::constant(CROSSINGS_PER_DIFFUSION) / flow.discrete.spacing(axis, Place::Centre).squared()
        };
        let diffusion: Value = flow.grid().directions().map(along).sum::<Value>() / least.unwrap_or(1.0.into());
        let fastest = Reduction::max(self.rate, flow.open_share(CENTRES).choose(diffusion, 0.0));
        program.reduce("monitor", flow.grid().inner(CENTRES), vec![fastest]);
    }

    fn watch_signs(&self, flow: &Flow, program: &mut Program) {
        for ((_, resistance), &is_negative) in varying(flow).zip(&self.is_negative) {
            let found: Value =
                Value::constant(2.0 / TINY).with(Function::Less, resistance.value()) * flow.open_share(CENTRES);
            program.reduce("monitor", flow.grid().inner(CENTRES), vec![Reduction::max(is_negative, found)]);
        }
    }
}

impl Feature for Rheology {
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::Closure => {
                self.update(flow, program, &end());
                self.watch_signs(flow, program);
                self.measure_rate(flow, program);
            }
            Phase::AfterProjection(substep) if !substep.is_last => self.update(flow, program, &substep.end_time()),
            _ => (),
        }
    }

    fn fault(&self, flow: &Flow, registers: &[f64]) -> Option<String> {
        let variables = flow.case.diffused().filter(|&variable| flow.discrete.resistance(variable).is_some());
        let (variable, _) = variables.zip(&self.is_negative).find(|(_, found)| found.of(registers) > 0.0)?;
        Some(format!(
            "`{}` has become negative\nKeep its formula above zero, for example with `max`.",
            key(&flow.case, variable)
        ))
    }

    fn cfl_rate(&self, _: &Flow, rate: Value) -> Value {
        rate + self.rate.value()
    }
}
