//! The pace of forces and sources that depend on the flow: rotation, drag, reaction and buoyancy.
//! It follows from their derivatives by the velocity and the scalars.

use super::{FORGIVING, Scales, turn};
use crate::case::Case;
use crate::compute::{LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::Flow;
use crate::flow::inputs::{dt, time};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{CENTRES, Place, Region};

/// Derivatives are taken this share of a variable's size away from its value, since those of |u| or √c
/// are singular in still or clear fluid.
const NUDGE: f64 = 1e-3;

/// A gradient across a buoyant force drives less than one along it, and nothing in a steady layer at a wall.
const ACROSS: f64 = 0.25;

/// The pace of each velocity component and scalar that feeds back on itself, and of each decay that a feature causes.
pub(super) fn paces(case: &Case, scales: &Scales) -> Vec<Formula> {
    paces_with(case, scales, Formula::clone)
}

/// The same for the forces and sources as they are `taken`.
fn paces_with(case: &Case, scales: &Scales, taken: impl Fn(&Formula) -> Formula) -> Vec<Formula> {
    let forces = case.fluid.force.iter().enumerate().map(|(axis, force)| (Variable::Velocity(axis), force));
    let sources = case.scalars.iter().enumerate().map(|(index, scalar)| (Variable::Scalar(index), &scalar.source));
    let (variables, terms): (Vec<Variable>, Vec<Formula>) =
        forces.chain(sources).map(|(variable, term)| (variable, taken(term))).unzip();
    let slopes = |term: &Formula| variables.iter().map(|&variable| term.derivative(variable)).collect();
    let jacobian: Vec<Vec<Formula>> = terms.iter().map(slopes).collect();
    let (count, is_velocity) = (variables.len(), |k: usize| k < case.grid.dimensions);
    // Between unlike variables only a product around a loop is a rate, whatever their units.
    let pair = |i: usize, j: usize| match (&jacobian[i][j], &jacobian[j][i]) {
        (there, back) if is_velocity(i) && is_velocity(j) => {
            ((there - back).abs() + (there + back).abs() / FORGIVING) / 2.0
        }
        (there, _) if i == j => there.abs() / FORGIVING,
        (there, back) => (there * back).abs().apply(Function::Sqrt),
    };
    let triple = |i: usize, j: usize, k: usize| {
        let is_loop: bool = i != j && j != k && k != i && ![i, j, k].into_iter().all(is_velocity);
        let product: Formula =
            if is_loop { &jacobian[i][j] * &jacobian[j][k] * &jacobian[k][i] } else { Formula::zero() };
        product.abs().with(Function::Pow, 1.0 / 3.0)
    };
    let pace = |i: usize| {
        let loops: Formula =
            (0..count).map(|j| pair(i, j) + (0..count).map(|k| triple(i, j, k)).sum::<Formula>()).sum();
        // A slope that is zero now may not be after a step.
        let bend: Formula = (&terms[i] * jacobian[i][i].derivative(variables[i])).abs().apply(Function::Sqrt);
        loops.with(Function::Max, bend / FORGIVING) / turn(case)
    };
    let nudged = |variable: Variable| match variable {
        Variable::Velocity(_) => Some(Formula::leaf(variable) + NUDGE * scales.typical_speed),
        Variable::Scalar(index) => {
            let [low, high] = case.given_range(index);
            Some(Formula::leaf(variable) + NUDGE * if high > low { high - low } else { high.abs() })
        }
        _ => None,
    };
    let decays = case.features.iter().flat_map(|settings| settings.decay_rates(case));
    let decays = decays.chain(case.loss_rates().map(|rate| rate * scales.followed_loss));
    let decays = decays.map(|rate| rate.abs() / FORGIVING / turn(case));
    (0..count).map(pace).chain(decays).filter(|pace| !pace.is_zero()).map(|pace| pace.replacing(nudged)).collect()
}

/// Measures the largest pace of the forces and sources. Each variable is read where it lies, up to half a cell away.
pub fn measure_coupling(flow: &Flow, program: &mut Program, register: Register) {
    let at_end = |formula: &Formula| {
        flow.discrete
            .at_with(formula, flow.discrete.centres(), &(time() + dt()), |variable| flow.field_of(variable).value())
    };
    let own = paces_with(&flow.case, &flow.scales, |term| flow.discrete.averaged(term))
        .into_iter()
        .map(|pace| (at_end(&pace), pace.varies_in_space()));
    let buoyant = (0..flow.case.scalars.len()).map(|index| (buoyancy_pace(flow, index, at_end), true));
    let mut so_far: Value = Value::zero();
    for (pace, varies) in own.chain(buoyant).filter(|pace| !pace.0.is_zero()) {
        let inner: Region = flow.grid().inner(flow.discrete.centres());
        let region: Region = if varies { inner } else { Region(inner.start().map(|first| first..first + 1)) };
        let finite: Value = pace.with(Function::Less, LARGEST_SOUND).choose(&pace, 0.0);
        program.reduce("monitor", region, vec![Reduction::max(register, finite.with(Function::Max, so_far))]);
        so_far = register.value();
    }
}

/// From the Brunt-Väisälä frequency N of one scalar. Viscosity slows a wave whose N is below its own rate.
fn buoyancy_pace(flow: &Flow, index: usize, at_end: impl Fn(&Formula) -> Value) -> Value {
    let scalar = flow.field_of(Variable::Scalar(index));
    let directions = || flow.grid().directions();
    let gradient = |axis: usize| {
        let rise: Value = (scalar.beside(axis, 1) - scalar.beside(axis, -1)).abs();
        rise / (flow.discrete.spacing(axis, CENTRES[axis]) + flow.discrete.spacing(axis, Place::Face))
    };
    let square = |component: usize| {
        let weighted = directions().map(|axis| gradient(axis) * if axis == component { 1.0 } else { ACROSS });
        at_end(&flow.case.fluid.force[component].derivative(Variable::Scalar(index))).abs() * weighted.sum::<Value>()
    };
    let square: Value = directions().map(square).sum();
    let longest: f64 = directions().map(|axis| flow.grid().axes[axis].length()).fold(0.0, f64::max);
    let viscous: f64 = flow.case.fluid.viscosity * (std::f64::consts::PI / longest).powi(2);
    &square / (square.apply(Function::Sqrt) + viscous) / turn(&flow.case)
}
