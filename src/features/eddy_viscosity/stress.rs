//! The gradient at the centres, and the divergence of the fluxes that an eddy viscosity causes, at second order.

use crate::compute::{Field, Value};
use crate::flow::staggered::stress::{self, slope};
use crate::flow::{Discretisation, Flow};
use crate::formula::Function::{Less, Min};
use crate::grid::{Location, Place, Region};

/// By component and axis.
pub fn gradient(discrete: &Discretisation, velocity: &[Field]) -> Vec<Vec<Value>> {
    let entry = |component: usize, axis: usize| {
        let value: Value = velocity[component].value();
        if axis == component {
            slope(discrete, &value, (axis, Place::Face), [-1, 0])
        } else {
            slope(discrete, &(&value + value.shifted(component, -1)), (axis, Place::Centre), [-1, 1]) * 0.5
        }
    };
    discrete.directions().map(|component| discrete.directions().map(|axis| entry(component, axis)).collect()).collect()
}

/// From a value at the centres, which is zero on the sides. A side that `is_open` takes that of its cell, and another none.
fn on_faces(discrete: &Discretisation, value: &Value, axis: usize, is_open: impl Fn(usize) -> bool) -> Value {
    let along = &discrete.grid().axes[axis];
    let share = |face: usize| match (0..2).find(|&end| !along.periodic && face == along.side(Place::Face, end)) {
        Some(end) => f64::from(is_open(end)),
        None => 0.5,
    };
    (value + value.shifted(axis, 1)) * Value::table(axis, (0..along.count(Place::Centre)).map(share))
}

/// One component of ∇·(2νS), as parts that add up. No stress passes to a solid that the fluid slips along.
pub fn divergence(flow: &Flow, viscosity: Field, velocity: &[Field], component: usize) -> Vec<(Region, Value)> {
    let discrete: &Discretisation = &flow.discrete;
    let viscosity = |location: Location| {
        let Some(axis) = discrete.directions().find(|&axis| axis != component && location[axis] == Place::Face) else {
            return viscosity.value();
        };
        let is_open = |end: usize| discrete.case.sides[axis].as_ref().is_some_and(|sides| sides[end].is_open(axis));
        on_faces(discrete, &on_faces(discrete, &viscosity.value(), component, |_| false), axis, is_open)
    };
    let Some((solids, slipping)) = flow.slipping() else {
        return vec![(discrete.inner(component), stress::divergence(discrete, velocity, component, viscosity))];
    };
    slipping.parts(discrete.inner(component), solids.aperture(component), |aperture| {
        stress::divergence(discrete, &slipping.velocity, component, |location| {
            viscosity(location) * slipping.opened(stress::open_share(&aperture, component, location))
        })
    })
}

/// ∇·(ν∇q). Nothing passes a side, nor the face of a cell that a body has a share of, unless the fluid slips along that.
pub fn diffusion(flow: &Flow, viscosity: Field, scalar: Field, axis: usize) -> Value {
    let discrete: &Discretisation = &flow.discrete;
    let mut flux: Value = on_faces(discrete, &viscosity.value(), axis, |_| false)
        * slope(discrete, &scalar.value(), (axis, Place::Centre), [0, 1]);
    let mut extent: Value = discrete.extent_along(axis, Place::Centre);
    if let Some((solids, _)) = flow.slipping() {
        flux = flux * solids.aperture(axis).value();
        extent = extent * solids.capacity().value().choose(solids.capacity().value(), 1.0);
    } else if let Some(capacity) = flow.solids().map(|solids| solids.capacity()) {
        flux = capacity.value().with(Min, capacity.beside(axis, 1)).with(Less, 1.0 - 1e-6).choose(0.0, flux);
    }
    (&flux - flux.shifted(axis, -1)) / extent
}
