//! The explicit terms of the momentum equations: convection, viscosity, forces of the flow, and the features' terms.

use std::sync::Arc;

use super::carriers::with_carriers;
use super::damping::damping;
use super::developed::{at_inlet, first_faces};
use super::flux_form::Links;
use super::sampling::with_flow;
use super::stress;
use crate::case::{Case, Projection, Side};
use crate::compute::{Coupling, Field, Line, Program, Reduction, Register, Term, Value};
use crate::flow::{Discretisation, Flow, Scratch, Sum, Tendency};
use crate::formula::Variable;
use crate::grid::{Location, Place, Region, on_faces};
use crate::scheme::{LineOperator, Space};

/// How much of each optional term a tendency has.
#[derive(Clone, Copy)]
pub struct Terms {
    pub viscosity: f64,
    /// A multiple of the method's damping.
    pub damping: f64,
    /// Whether the velocity has a divergence, since it has not been projected.
    pub is_unprojected: bool,
}

pub struct Momentum {
    /// By axis along which a stream is driven: its mean velocity.
    ///
    /// The skew-symmetric form holds half of the velocity times the divergence of the carrier, which is not zero
    /// for short waves. Times a fast stream, that stirs the flow and drags on it, so the stream is left out of it.
    streams: [Option<Register>; 3],
}

impl Momentum {
    pub fn new(discrete: &Discretisation) -> Self {
        Self { streams: std::array::from_fn(|axis| has_stream(&discrete.case, axis).then(|| discrete.register())) }
    }

    /// Records what the tendency of `velocity` needs, and returns it by component, without the pressure and without a
    /// force that does not depend on the flow. It reads the predicted fields, and the neighbours too if it [`is_stencil`].
    pub fn tendency(
        &self,
        flow: &Flow,
        program: &mut Program,
        velocity: &[Field],
        terms: Terms,
        time: &Value,
    ) -> Vec<Value> {
        let discrete: &Discretisation = &flow.discrete;
        let sum = |axis: usize| (Variable::Velocity(axis), Sum::new(discrete.predicted[axis], discrete.inner(axis)));
        let mut tendency = Tendency { sums: discrete.directions().map(sum).collect(), velocity, time };
        let slipping = flow.slipping();
        for (component, (_, sum)) in tendency.sums.iter_mut().enumerate() {
            if let Some((solids, slipping)) = slipping {
                let transport = |aperture: Value| {
                    let links = |axis: usize| Links::new(discrete, slipping, &aperture, [component, axis]);
                    let all: Value =
                        discrete.directions().map(links).map(|links| links.convection() + links.damping()).sum();
                    all * (-at_inlet(discrete, velocity, component) + 1.0)
                };
                for (region, part) in slipping.parts(discrete.inner(component), solids.aperture(component), transport) {
                    sum.add_within(program, "transport", region, part);
                }
            }
            for drag in flow.features.iter().flat_map(|feature| feature.modelled(flow, velocity, component)) {
                let times: f64 = if drag.is_internal { terms.damping } else { 1.0 };
                sum.add_within(program, "modelled stress", drag.region, drag.force * times);
            }
            if let Some((solids, _)) = slipping {
                solids.rub(flow, program, component, sum.field);
            }
        }
        let mut local_forces: Vec<Value> = vec![Value::zero(); velocity.len()];
        for (component, formula) in flow.forces.stepped.iter().enumerate().filter(|force| force.1.uses_flow()) {
            let force = with_flow(flow, program, formula, on_faces(&[component]), velocity, time);
            if force.is_local() {
                local_forces[component] = force.value;
            } else {
                tendency.sums[component].1.add(program, "force", force.value.clone());
            }
        }
        if discrete.resistance(Variable::Velocity(0)).is_some() {
            for (component, (variable, sum)) in tendency.sums.iter_mut().enumerate() {
                let viscosity = |location: Location| discrete.diffusivity(*variable, location);
                sum.add(program, "viscous stress", stress::divergence(discrete, velocity, component, viscosity));
            }
        }
        for feature in &flow.features {
            feature.add_tendency(flow, program, &mut tendency);
        }
        if !is_stencil(&flow.case) {
            self.transport_inside(discrete, program, &mut tendency, terms);
        }
        let whole = |(component, force): (usize, Value)| {
            let stencil: Value =
                if is_stencil(&flow.case) { stencil(discrete, velocity, component, terms) } else { Value::zero() };
            stencil + tendency.sums[component].1.value() + force
        };
        local_forces.into_iter().enumerate().map(whole).collect()
    }

    /// [`Self::transport`], but the first faces of a developed inlet only diffuse across the stream.
    fn transport_inside(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        tendency: &mut Tendency,
        terms: Terms,
    ) {
        let mut spared: Vec<(usize, Region, Scratch)> = Vec::new();
        for axis in discrete.directions() {
            for (_, face) in first_faces(discrete, axis) {
                let (faces, kept) = (discrete.inner(axis).layer(axis, face), discrete.scratch());
                let across = discrete.directions().filter(|&other| other != axis && terms.viscosity > 0.0);
                let second = |other: usize| &discrete.operators[other].second[Place::Centre as usize];
                let lines =
                    across.map(|other| Line::new(other, second(other), tendency.velocity[axis], terms.viscosity));
                program.combine("transport", faces.clone(), kept.field, tendency.sums[axis].1.value(), lines.collect());
                spared.push((axis, faces, kept));
            }
        }
        self.transport(discrete, program, tendency, terms);
        for (axis, faces, kept) in spared {
            let sum: &mut Sum = &mut tendency.sums[axis].1;
            let change: Value = at_inlet(discrete, tendency.velocity, axis) * (kept.value() - sum.value());
            sum.add_within(program, "transport", faces, change);
        }
    }

    /// Convects and diffuses each component along each axis, by sweeps.
    fn transport(&self, discrete: &Discretisation, program: &mut Program, tendency: &mut Tendency, terms: Terms) {
        let case: &Case = &discrete.case;
        let convects: bool = !case.fluid.is_stokes;
        if !convects && terms.viscosity == 0.0 {
            return;
        }
        for (component, field) in tendency.velocity.iter().enumerate() {
            if let Some(stream) = self.streams[component] {
                let mean = Reduction::sum(stream, discrete.cell_weight(None) * field.value());
                program.reduce("stream", discrete.inner(component), vec![mean]);
            }
        }
        // Upwinding is advective, and its aliasing can make more energy than it takes: where vortices stretch,
        // at a side, and on stretched cells.
        let is_plane_box: bool =
            case.grid.dimensions == 2 && case.grid.axes.iter().all(|axis| axis.periodic && axis.uniform);
        let is_skewed: bool = convects && case.method.space.is_upwind() && case.method.damping > 0.0 && !is_plane_box;
        for (axis, operators) in discrete.operators.iter().enumerate() {
            let mut add = |program: &mut Program, component: usize, carrier: Option<Field>| {
                let sum: &mut Sum = &mut tendency.sums[component].1;
                let place = on_faces(&[component])[axis] as usize;
                let line = (axis, tendency.velocity[component], carrier);
                let relative = |terms: Vec<Term>| -> Vec<Term> {
                    terms.into_iter().map(|term| term.relative_to(self.streams[component])).collect()
                };
                let firsts = convects.then_some([&operators.first[place], &operators.first_mirrored[place]]);
                let transport: Vec<Term> = discrete.transport_terms(firsts, &operators.second[place], terms.viscosity);
                sum.sweep(
                    program,
                    "transport",
                    line,
                    relative(transport),
                    damping(discrete, component, axis, terms.damping),
                );
                if is_skewed {
                    let central: &Arc<LineOperator> = &operators.first_central[place];
                    let skew = vec![
                        Term::new(central, Coupling::Advective, 0.5),
                        Term::new(central, Coupling::Conservative, -0.5),
                    ];
                    sum.sweep(program, "transport", line, relative(skew), None);
                }
            };
            if convects {
                with_carriers(discrete, program, tendency.velocity, axis, |program, component, carrier| {
                    add(program, component, Some(carrier));
                });
            } else {
                for component in discrete.directions() {
                    add(program, component, None);
                }
            }
        }
    }
}

/// Whether convection is in Kim and Moin's form or in [`super::flux_form`], which need no sweeps.
pub fn is_stencil(case: &Case) -> bool {
    (case.method.space == Space::Central2 && !case.method.is_advective) || case.bodies_slip
}

/// Where stages go unprojected: how many times as fast as the flow they carry a velocity's divergence.
pub fn divergence_speed(case: &Case) -> Option<f64> {
    let is_advective: bool = is_stencil(case) || case.method.is_advective;
    (case.method.projection == Projection::OncePerStep).then_some(if is_advective { 1.0 } else { 1.5 })
}

/// Viscosity and convection of one component, at second order.
fn stencil(discrete: &Discretisation, velocity: &[Field], component: usize, terms: Terms) -> Value {
    let mut sum: Value = Value::zero();
    for (axis, second) in discrete.seconds(on_faces(&[component])).iter().enumerate() {
        if let Some(diffusion) = Line::new(axis, second, velocity[component], terms.viscosity).as_value() {
            sum = sum + diffusion;
        }
        if !discrete.case.fluid.is_stokes && !discrete.case.bodies_slip {
            let [flux, volume] = flux_differences(discrete, velocity, component, axis);
            // The conservative form would carry a divergence at twice the flow's speed, and halve the stable step.
            let convection: Value =
                if terms.is_unprojected { flux - velocity[component].value() * volume } else { flux };
            sum = sum - convection * (-at_inlet(discrete, velocity, component) + 1.0);
        }
    }
    sum
}

/// Kim and Moin's conservative convection along one axis, of the component and of the volume.
fn flux_differences(discrete: &Discretisation, velocity: &[Field], component: usize, axis: usize) -> [Value; 2] {
    let q: Field = velocity[component];
    let axes = &discrete.grid().axes;
    let over_spacing =
        |place: Place| Value::table(axis, axes[axis].spacings(place).iter().map(|spacing| 1.0 / spacing));
    let difference = |flux: Value| &flux - flux.shifted(axis, -1);
    if axis == component {
        let twice: Value = q.value() + q.beside(axis, 1);
        let weight = |divisor: f64| over_spacing(Place::Face) / divisor;
        return [difference(twice.squared()) * weight(4.0), difference(twice) * weight(2.0)];
    }
    let carrier: Value = discrete.carrier(velocity[axis], [component, axis]);
    [discrete.on_face(q, axis) * &carrier, carrier].map(|flux| difference(flux) * over_spacing(Place::Centre))
}

/// Without a drive the plain skew-symmetric form stays, since it conserves the energy exactly.
fn has_stream(case: &Case, axis: usize) -> bool {
    let is_skew: bool =
        case.method.damping > 0.0 && !case.method.is_advective && !case.fluid.is_stokes && !case.fluid.is_prescribed;
    let moves = |side: &Side| matches!(side, Side::Given(velocity) if !velocity[axis].is_zero());
    let is_driven = || match case.grid.axes[axis].periodic {
        true => {
            case.fluid.mean_velocity[axis].is_some()
                || !case.fluid.force[axis].is_zero()
                || case.each_side().any(|side| moves(side.2))
        }
        false => case.each_side().any(|(normal, _, side)| normal == axis && (moves(side) || side.pressure().is_some())),
    };
    is_skew && axis < case.grid.dimensions && is_driven()
}
