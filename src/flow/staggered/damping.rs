//! The damping of the velocity's shortest waves, and its part of the tendency alone, for `damping_share`.

use std::sync::Arc;

use super::carriers::with_carriers;
use super::flux_form::Links;
use crate::compute::{Coupling, Program, Term, Value};
use crate::flow::{Discretisation, Flow, Sum};
use crate::grid::on_faces;
use crate::scheme::{Band, Damping, LineOperator, Strengths};

/// So many `times` the damping of one component along one axis, if the method has any.
pub fn damping(discrete: &Discretisation, component: usize, axis: usize, times: f64) -> Option<Arc<Damping>> {
    let case = &discrete.case;
    if case.fluid.is_stokes || times <= 0.0 {
        return None;
    }
    let along = &case.grid.axes[axis];
    let strengths: Strengths = case.method.damping_along(along)?;
    let damping = Damping::of_tendency(along, on_faces(&[component])[axis], strengths, case.fluid.viscosity);
    Some(Arc::new(damping.times(times)))
}

/// Puts what damping and upwinding add to the tendency in the predicted fields. Returns false if they add nothing.
pub fn record_damping(flow: &Flow, program: &mut Program) -> bool {
    let (discrete, case) = (&flow.discrete, &flow.case);
    let is_upwind: bool = case.method.space.is_upwind();
    if case.fluid.is_stokes || case.fluid.is_prescribed || (case.method.damping == 0.0 && !is_upwind) {
        return false;
    }
    if let Some((solids, slipping)) = flow.slipping() {
        for component in discrete.directions() {
            let along = |axis: usize| {
                Links::new(discrete, slipping, &solids.aperture(component).value(), [component, axis]).damping()
            };
            let damping: Value = discrete.directions().map(along).sum();
            program.assign("damping", discrete.inner(component), discrete.predicted[component], damping);
        }
        return true;
    }
    // Upwinding is half of the upwind derivative less the downwind one.
    let halves = |ahead: &Arc<LineOperator>, behind: &Arc<LineOperator>, sign: f64| {
        vec![Term::new(ahead, Coupling::Positive, sign / 2.0), Term::new(behind, Coupling::Negative, sign / 2.0)]
    };
    let sum = |component: usize| Sum::new(discrete.predicted[component], discrete.inner(component));
    let mut sums: Vec<Sum> = discrete.directions().map(sum).collect();
    for (axis, operators) in discrete.operators.iter().enumerate() {
        with_carriers(discrete, program, &discrete.velocity, axis, |program, component, carrier| {
            let sum: &mut Sum = &mut sums[component];
            let place = on_faces(&[component])[axis] as usize;
            let (first, mirrored) = (&operators.first[place], &operators.first_mirrored[place]);
            let line = (axis, discrete.velocity[component], Some(carrier));
            let damping: Option<Arc<Damping>> = damping(discrete, component, axis, 1.0);
            if is_upwind {
                sum.sweep(program, "damping", line, halves(first, mirrored, -1.0), damping);
                sum.sweep(program, "damping", line, halves(mirrored, first, 1.0), None);
            } else {
                // A sweep needs a term for the damping to ride on, and this is the cheapest.
                let own = first.outputs().map(|point| Band::single(point as isize, 1.0));
                let identity = Arc::new(LineOperator::explicit(first.periodic, first.inputs, first.first, own));
                sum.sweep(program, "damping", line, vec![Term::new(&identity, Coupling::Plain, 0.0)], damping);
            }
        });
    }
    true
}
