//! The strain, and the divergence of the stress of a viscosity that varies, at second order.

use crate::compute::{Field, Value};
use crate::flow::Discretisation;
use crate::formula::Function;
use crate::grid::{CENTRES, Location, Place, on_faces};

/// The slope of a value between two of the points along an axis, which are so many places from each point.
pub fn slope(discrete: &Discretisation, value: &Value, (axis, place): (usize, Place), [from, to]: [isize; 2]) -> Value {
    let along = &discrete.grid().axes[axis];
    // Past a side there is no distance.
    let inverse = |index: isize| match along.distance((place, index + from), (place, index + to)) {
        0.0 => 0.0,
        distance => 1.0 / distance,
    };
    (value.shifted(axis, to) - value.shifted(axis, from))
        * Value::table(axis, (0..along.count(Place::Centre) as isize).map(inverse))
}

/// ∂ᵢuᵢ at the centres, or else ∂ᵢuⱼ + ∂ⱼuᵢ on the edges. A case with coefficients has explicit slopes that are of second
/// order on the sides too.
pub fn strain(discrete: &Discretisation, velocity: &[Field], [i, j]: [usize; 2]) -> Value {
    let across = |of: usize, axis: usize| match discrete.case.has_varying_diffusion() {
        true => velocity[of].value().stencil(axis, &discrete.operators[axis].slope),
        false => slope(discrete, &velocity[of].value(), (axis, Place::Centre), [0, 1]),
    };
    if i == j { slope(discrete, &velocity[i].value(), (i, Place::Face), [-1, 0]) } else { across(i, j) + across(j, i) }
}

/// The share that is open of the way between two points of a component, at the centre or the edge between them.
pub fn open_share(aperture: &Value, component: usize, location: Location) -> Value {
    let across: Option<usize> = (0..3).find(|&axis| axis != component && location[axis] == Place::Face);
    aperture.with(Function::Min, across.map_or(aperture.shifted(component, -1), |axis| aperture.shifted(axis, 1)))
}

/// One component of ∇·(2νS), where `viscosity` gives ν at the centres and on the edges.
pub fn divergence(
    discrete: &Discretisation,
    velocity: &[Field],
    component: usize,
    viscosity: impl Fn(Location) -> Value,
) -> Value {
    let along = |axis: usize| {
        let strain: Value = strain(discrete, velocity, [component, axis]);
        if axis == component {
            let stress: Value = viscosity(CENTRES) * strain;
            return (stress.shifted(axis, 1) - stress)
                * (Value::constant(2.0) / discrete.extent_along(axis, Place::Face));
        }
        let stress: Value = viscosity(on_faces(&[component, axis])) * strain;
        (&stress - stress.shifted(axis, -1)) / discrete.extent_along(axis, Place::Centre)
    };
    discrete.directions().map(along).sum()
}
