//! What the surface does to the momentum: its weight, the pressure on it, and its stress conditions.
//!
//! The pressure is g (h − y) + P + 2ν ∂v/∂y + q, with the middle terms taken at the surface. So q is
//! zero there, and still water has no force to cancel.

use super::SurfaceSettings;
use super::height::{Height, is_top, slope};
use crate::case::UP;
use crate::compute::{Field, Program, Value};
use crate::flow::{Discretisation, Scratch, Tendency};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Place};
use crate::poisson::star_factor;

/// A wet centre counts as at least this share of a cell below the surface, which bounds the star's weights.
const LEAST_DEPTH: f64 = 1e-4;

pub fn least_depth(discrete: &Discretisation) -> f64 {
    LEAST_DEPTH * discrete.grid().axes[UP].width_range()[0]
}

/// Of a field that is zero on the surface itself, and holds zeros above it.
pub fn gradient(discrete: &Discretisation, height: Height, field: Field, axis: usize) -> Value {
    let depth: Value = height.depth(discrete);
    slope(discrete, &field.value(), axis) * star_factor([&depth, &depth.shifted(axis, 1)], least_depth(discrete))
}

/// The applied pressure and the normal stress, as a function of the column. It reads `stretching`, which it records.
pub fn load(
    discrete: &Discretisation,
    program: &mut Program,
    (settings, height): (&SurfaceSettings, Height),
    time: &Value,
    stretching: &Scratch,
) -> Value {
    let viscosity: f64 = discrete.case.fluid.viscosity;
    if viscosity > 0.0 {
        let at_top: Value = is_top(&height.depth(discrete)) * discrete.outflow(&discrete.velocity[UP].value(), UP);
        height.sum_columns(discrete, program, CENTRES, vec![(stretching.field, at_top)]);
    }
    let applied = discrete.case.stored(Variable::Pressure, &settings.pressure);
    discrete.at_with(&applied, CENTRES, time, |_| height.elevation.value()) + stretching.value() * (2.0 * viscosity)
}

/// Adds all that to the velocity's tendency, with the gradient of the last q if that is kept.
pub fn add_to(
    discrete: &Discretisation,
    program: &mut Program,
    tendency: &mut Tendency,
    (settings, height): (&SurfaceSettings, Height),
    last_pressure: Option<Field>,
) {
    let stretching: Scratch = discrete.scratch();
    let load: Value = load(discrete, program, (settings, height), tendency.time, &stretching);
    for axis in discrete.directions() {
        let mut term: Value =
            last_pressure.map_or(Value::zero(), |pressure| -gradient(discrete, height, pressure, axis));
        if axis != UP {
            let push: Value =
                slope(discrete, &height.elevation.value(), axis) * settings.gravity + slope(discrete, &load, axis);
            term = term - push + shear_relief(discrete, height, axis);
        }
        tendency.add(program, "surface forces", Variable::Velocity(axis), term);
    }
}

/// What the highest wet face lacks for the shear stress to fall to zero at the surface.
fn shear_relief(discrete: &Discretisation, height: Height, axis: usize) -> Value {
    let velocity: &[Field] = &discrete.velocity;
    let depth: Value = height.depth(discrete);
    let strain: Value = slope(discrete, &velocity[axis].value(), UP) + slope(discrete, &velocity[UP].value(), axis);
    let mean_depth: Value = ((depth.shifted(axis, 1) + &depth) / 2.0).with(Function::Max, 0.0);
    let wanted: Value = -strain.shifted(UP, -1) / (mean_depth + discrete.spacing(UP, Place::Centre) / 2.0);
    is_top(&height.face_depth(discrete, axis))
        * (wanted - discrete.outflow(&strain, UP))
        * discrete.case.fluid.viscosity
}
