//! The part of a force that is a gradient. The pressure balances it, so a step leaves it out: sampled on the grid
//! it would stir the fluid by its truncation error, and a large one by its round-off.

use crate::case::{Case, Form, Span};
use crate::formula::{Formula, Function, Step, Tape, Variable};
use crate::grid::{CENTRES, Grid};

/// What is this much smaller than the terms it comes from is round-off.
const NEGLIGIBLE: f64 = 1e-11;

/// A time with no meaning to any formula.
const ANY_TIME: f64 = 0.731_058_578;

/// By component: the force that a step takes, and the gradient that it leaves out.
pub fn split_force(case: &Case) -> (Vec<Formula>, Vec<Formula>) {
    let gradient: Vec<Formula> = gradient_part(case);
    let rest = |(whole, gradient): (&Formula, &Formula)| {
        if whole.uses_flow() || !gradient.varies_in_space() { whole - gradient } else { Formula::zero() }
    };
    (case.fluid.force.iter().zip(&gradient).map(rest).collect(), gradient)
}

/// By component. Zero where the pressure matters to more than the divergence: to a body, a surface or outflows.
fn gradient_part(case: &Case) -> Vec<Formula> {
    let (grid, force) = (&case.grid, &case.fluid.force);
    if case.method.form != Form::Staggered
        || !case.immersed.is_empty()
        || case.has_surface
        || case.outlets().len() > 1
        || case.has_losses()
    {
        return vec![Formula::zero(); force.len()];
    }
    let at_rest = |variable: Variable| variable.is_transported().then(|| case.origin(variable).into());
    let resting: Vec<Formula> = force.iter().map(|force| force.replacing(at_rest)).collect();
    if resting.iter().any(Formula::varies_in_space) && is_gradient(grid, &resting) {
        return resting;
    }
    let uniform = |axis: usize| match grid.axes[axis].periodic {
        true => Formula::zero(),
        false => resting[axis].split(|variable| case.origin(variable)).uniform,
    };
    grid.directions().map(uniform).collect()
}

fn is_gradient(grid: &Grid, force: &[Formula]) -> bool {
    force.iter().all(|force| force.is_differentiable() && !force.is_steered() && is_analytic_in_time(force))
        && grid.directions().all(|axis| !grid.axes[axis].periodic || has_no_mean(grid, &force[axis], axis))
        && grid.directions().all(|i| (0..i).all(|j| has_no_curl(grid, force, [i, j])))
}

/// Such a formula cannot hide at one time what it does at another.
fn is_analytic_in_time(formula: &Formula) -> bool {
    use Function::{Add, Cos, Div, Mul, Neg, Sin, Sub};
    let visit = |step: &Step<Variable>, arguments: &[[bool; 2]]| {
        let has_time: bool = *step == Step::Leaf(Variable::Time) || arguments.iter().any(|argument| argument[0]);
        let is_plain: bool =
            !has_time || matches!(step, Step::Leaf(_) | Step::Call(Add | Sub | Mul | Div | Neg | Sin | Cos, _));
        [has_time, is_plain && arguments.iter().all(|argument| argument[1])]
    };
    formula.tape().fold(visit)[0][1]
}

/// In every cell, since a stirrer may be small.
fn has_no_curl(grid: &Grid, force: &[Formula], [i, j]: [usize; 2]) -> bool {
    let slopes: [Formula; 2] = [(i, j), (j, i)].map(|(of, along)| force[of].derivative(Variable::Position(along)));
    let size: Formula = (force[i].abs() + force[j].abs()) / grid.axes[i].length();
    let tape: Tape<Variable> = Tape::new(&[&slopes[0] - &slopes[1], slopes[0].abs() + size]);
    slopes.iter().all(Formula::is_zero)
        || grid.inner(CENTRES).points().all(|cell| {
            let values: Vec<f64> = tape.at(grid.coordinates(CENTRES, cell), ANY_TIME);
            values[0].abs() <= NEGLIGIBLE * values[1]
        })
}

/// Along a periodic axis, where no pressure could balance one.
fn has_no_mean(grid: &Grid, force: &Formula, axis: usize) -> bool {
    let (tape, along) = (force.tape(), &grid.axes[axis]);
    let count: usize = 4 * along.cells;
    let sums = |mut point: [f64; 3]| {
        (0..count).fold([0.0; 2], |[net, gross]: [f64; 2], k| {
            point[axis] = along.range[0] + (k as f64 + 0.5) / count as f64 * along.length();
            let value: f64 = tape.at(point, ANY_TIME)[0];
            [net + value, gross + value.abs()]
        })
    };
    Span::in_box(grid).points(&tape).map(sums).all(|[net, gross]| net.abs() <= NEGLIGIBLE * gross)
}
