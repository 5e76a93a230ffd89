//! The values on an outflow. They follow the inner ones, and are braked where fluid comes back in: that
//! fluid would otherwise bring with it whatever speed it meets, and feed on it.

use super::patch::Patch;
use crate::compute::Value;
use crate::flow::Discretisation;
use crate::formula::Function;
use crate::grid::Place;

/// Backflow is left to viscosity below this Reynolds number of a cell.
const VISCOUS_BACKFLOW: f64 = 2.0;

/// Where a pressure drives fluid in, its profile may peak at so many times its mean: more than a duct's does.
const DRIVEN_PEAK: f64 = 2.5;

/// Such a side also takes the changes of the first face inside. Where fluid leaves, it follows that face so many times as
/// fast as the fluid crosses a cell.
const DRIVEN_PULL: f64 = 3.0;

/// ∂q/∂t is the sum of each rate times its difference. `mean` is the side's mean outflow.
pub fn terms(discrete: &Discretisation, patch: &Patch, mean: Value) -> [(Value, Value); 2] {
    [convection_out(discrete, patch, mean.clone()), backflow(discrete, patch, mean)]
}

/// ∂q/∂t + U ∂q/∂n = 0, upwinded, with U the side's mean outflow. Viscosity adds to the rate, so that
/// the slope goes to zero where nothing flows out.
fn convection_out(discrete: &Discretisation, patch: &Patch, mean: Value) -> (Value, Value) {
    let (field, place) = (discrete.velocity[patch.component], discrete.location(patch.component)[patch.axis]);
    let (index, inward) = (patch.region.start()[patch.axis] as isize, -patch.outward() as isize);
    let distance: f64 = discrete.grid().axes[patch.axis].distance((place, index), (place, index + inward)).abs();
    let speed: Value = if patch.is_normal() && discrete.case.is_driven_by_pressure() {
        (field.value() * patch.outward()).is_positive()
            * mean.abs().with(Function::Max, field.value().abs())
            * DRIVEN_PULL
    } else {
        mean.with(Function::Max, 0.0)
    };
    ((speed + discrete.case.fluid.viscosity / distance) / distance, field.beside(patch.axis, inward) - field.value())
}

/// At the rate at which the backflow crosses a cell, the tangential velocity is drawn to rest, and
/// the normal one to the side's mean inflow.
fn backflow(discrete: &Discretisation, patch: &Patch, mean: Value) -> (Value, Value) {
    let along = &discrete.grid().axes[patch.axis];
    let (face, width) = (along.side(Place::Face, patch.end), along.side_width(patch.end));
    let to_face: isize = face as isize - patch.region.start()[patch.axis] as isize;
    let entering: Value = -discrete.velocity[patch.axis].beside(patch.axis, to_face) * patch.outward();
    let peak: f64 = if discrete.case.is_driven_by_pressure() { DRIVEN_PEAK } else { 1.0 };
    // In a flow that oscillates, some fluid enters against the mean, and leaves as fast at the other end.
    let opposite: Value =
        discrete.side_peaks[patch.axis][1 - patch.end].value() * f64::from(discrete.case.is_driven_by_pressure());
    let allowed: Value = if patch.is_normal() { (-mean * peak).with(Function::Max, opposite) } else { Value::zero() };
    let excess: Value =
        (entering - allowed - VISCOUS_BACKFLOW * discrete.case.fluid.viscosity / width).with(Function::Max, 0.0);
    let difference: Value =
        if patch.is_normal() { &excess * patch.outward() } else { -discrete.velocity[patch.component].value() };
    (excess / width, difference)
}
