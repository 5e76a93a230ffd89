//! Keeps a scalar from piling up beside a jet.
//!
//! A jet's edge is as sharp as its opening's on any grid, and still fluid is drawn into it. An interpolated face there takes the
//! jet's value out of the still cell, which runs away the other way. So a face keeps to the bounds of Sweby (1984), as far as diffusion does not hold it.

use crate::compute::{Field, Program, Value};
use crate::flow::Discretisation;
use crate::formula::Function::{Max, Min};
use crate::grid::{Place, on_faces};

/// Of a `flux` along an axis, which has diffusion in it if that `is_explicit`.
pub fn limit(
    discrete: &Discretisation,
    program: &mut Program,
    [scalar, carrier, flux]: [Field; 3],
    axis: usize,
    (diffusivity, is_explicit): (f64, bool),
) {
    let rise = |from: isize| scalar.beside(axis, from + 1) - scalar.beside(axis, from);
    let (before, across, after) =
        (rise(-1) * discrete.has_neighbour(axis, -1), rise(0), rise(1) * discrete.has_neighbour(axis, 2));
    let conductance: Value = Value::constant(diffusivity) / discrete.spacing(axis, Place::Face);
    let is_forward: Value = carrier.value().is_positive();
    let (upwind, behind) =
        (is_forward.choose(scalar.value(), scalar.beside(axis, 1)), is_forward.choose(&before, &after));
    let excess: Value = flux.value() - carrier.value() * upwind + &conductance * &across * f64::from(is_explicit);
    let (speed, slack) = (carrier.value().abs(), conductance * (before.abs() + across.abs() + after.abs()));
    let most: Value = across.with(Min, &behind).with(Max, 0.0) * &speed + &slack;
    let least: Value = across.with(Max, &behind).with(Min, 0.0) * speed - slack;
    let limited: Value = flux.value() + (excess.with(Max, least).with(Min, most) - &excess);
    program.assign("scalar flux", discrete.grid().inner(on_faces(&[axis])), flux, limited);
}
