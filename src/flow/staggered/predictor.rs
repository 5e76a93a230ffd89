//! The prediction u* = u + Δt (N + νLu − Gp), where N has the explicit terms, L is the Laplacian and G the gradient.

use super::momentum::{Momentum, Terms, is_stencil};
use super::viscous::{Factors, laplacian};
use crate::case::{Projection, Side};
use crate::compute::{Field, Line, Program, Value};
use crate::flow::inputs::{dt, time};
use crate::flow::{Advance, Boundary, Discretisation, Flow, Phase, Role, Scratch, Stored, Substep, Update};
use crate::formula::Variable;
use crate::grid::{CENTRES, on_faces};
use crate::scheme::TimeScheme;

pub struct Predictor {
    momentum: Momentum,
    /// By component: the time scheme's M. Euler's scheme has none.
    pub memory: Vec<Field>,
    /// By component, where the predictor has no pressure but the sides must allow for it: Gp, out to the sides.
    pub pressure_gradient: Vec<Field>,
    /// By component, where only the last stage is projected: what the projection would make of the velocity.
    estimate: Vec<Field>,
}

impl Predictor {
    pub fn new(discrete: &Discretisation) -> Self {
        let case = &discrete.case;
        let needs_gradient: bool = match case.method.projection {
            Projection::Incremental => false,
            Projection::OncePerStep => true,
            Projection::PressureFree | Projection::NinePoint => {
                let is_bounded: bool = case.grid.sides().next().is_some();
                discrete.implicit && is_bounded && case.method.corrects_boundary
            }
        };
        let vector_if = |is_wanted: bool| if is_wanted { discrete.vector() } else { Vec::new() };
        Self {
            momentum: Momentum::new(discrete),
            memory: vector_if(case.method.time != TimeScheme::Euler),
            pressure_gradient: vector_if(needs_gradient),
            estimate: vector_if(case.method.projection == Projection::OncePerStep),
        }
    }

    /// Leaves u* in the [`Self::result`]. `pressure` is the p of Gp, where the method has that term.
    pub fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep, pressure: Option<Field>) {
        if flow.discrete.implicit {
            self.with_implicit_viscosity(flow, program, substep, pressure);
        } else {
            self.with_explicit_viscosity(flow, program, substep, pressure);
        }
    }

    /// νLu is a part of N.
    fn with_explicit_viscosity(&self, flow: &Flow, program: &mut Program, substep: &Substep, pressure: Option<Field>) {
        let discrete: &Discretisation = &flow.discrete;
        let updates: Vec<Update> =
            self.explicit_updates(flow, program, substep, flow.case.even_diffusivity(Variable::Velocity(0)));
        for (component, Update { change, remembered }) in updates.into_iter().enumerate() {
            let (near, compact): (Vec<Line>, Vec<Line>) = pressure_term(discrete, substep, component, pressure)
                .into_iter()
                .partition(|line| line.as_value().is_some());
            let change: Value = change + near.iter().filter_map(Line::as_value).sum::<Value>();
            let new: Value = discrete.changed(substep, discrete.velocity[component].value(), change);
            program.combine_with(
                "momentum",
                discrete.inner(component),
                (self.result(flow)[component], new),
                compact,
                remembered,
            );
        }
        self.boundary(flow).commit(program, &self.lead(substep), &substep.duration());
        for (component, (&old, &new)) in discrete.velocity.iter().zip(self.result(flow)).enumerate() {
            let variable = Variable::Velocity(component);
            flow.announce(program, Phase::Change(substep, variable, new));
            if let Some(solids) = flow.solids() {
                let advance = Advance { variable, old, new, is_change: false, is_implicit: false };
                solids.impose(flow, program, substep, advance, &|_| ());
            }
        }
    }

    /// The change δ = u* − u solves (1 − βΔt νL) δ = Δt (N + νLu − Gp).
    fn with_implicit_viscosity(&self, flow: &Flow, program: &mut Program, substep: &Substep, pressure: Option<Field>) {
        let discrete: &Discretisation = &flow.discrete;
        let viscosity: f64 = flow.case.fluid.viscosity;
        let updates: Vec<Update> = self.explicit_updates(flow, program, substep, 0.0);
        let divergence: Option<Scratch> = self.is_unprojected(substep).then(|| discrete.scratch());
        if let Some(divergence) = &divergence {
            discrete.centred_divergence(program, &discrete.velocity, divergence.field);
        }
        for (component, Update { change, remembered }) in updates.into_iter().enumerate() {
            let mut lines: Vec<Line> = pressure_term(discrete, substep, component, pressure);
            let seconds = discrete.seconds(on_faces(&[component]));
            lines.extend(laplacian(&seconds, discrete.velocity[component], &(substep.duration() * viscosity)));
            if let Some(divergence) = &divergence {
                // Le and Moin (1991), eq. 3.7: the viscous term of the part that is a gradient.
                let scale: Value = dt() * (viscosity * (substep.stage.implicit - substep.stage.length()));
                lines.push(discrete.gradient(component, divergence.field, scale));
            }
            let change = (discrete.predicted[component], change);
            program.combine_with("momentum", discrete.inner(component), change, lines, remembered);
        }
        let boundary: Boundary = self.boundary(flow);
        boundary.commit(program, &self.lead(substep), &substep.duration());
        for (component, (&velocity, &change)) in discrete.velocity.iter().zip(&discrete.predicted).enumerate() {
            flow.announce(program, Phase::Change(substep, Variable::Velocity(component), change));
            let location = on_faces(&[component]);
            let slips = |axis: usize, end: usize| {
                if axis == component {
                    flow.case.is_developed((axis, end))
                } else {
                    matches!(flow.case.side((axis, end)), Side::Slip)
                }
            };
            let factors =
                Factors::new(discrete, location, &discrete.seconds(location), slips, boundary.has_moving_sides());
            factors.advance(flow, program, substep, (Variable::Velocity(component), viscosity), change);
            let new: Value = discrete.changed(substep, velocity.value(), change.value());
            program.assign("update", discrete.inner(component), velocity, new);
        }
    }

    /// By component: Δt N by the time scheme, with so much `viscosity` in N.
    fn explicit_updates(&self, flow: &Flow, program: &mut Program, substep: &Substep, viscosity: f64) -> Vec<Update> {
        let terms = Terms { viscosity, damping: substep.stage.damping, is_unprojected: self.is_unprojected(substep) };
        let tendency: Vec<Value> =
            self.momentum.tendency(flow, program, self.carrier(flow, substep), terms, &substep.start_time());
        let update = |(component, tendency): (usize, Value)| {
            let force = |share: f64| flow.forces.given(&flow.discrete, component, &(time() + dt() * share));
            // A multistep scheme need not extrapolate a force that is known at the middle of the step.
            let (tendency, known): (Value, Value) = match flow.case.method.time {
                TimeScheme::Ab2 => (tendency, force((substep.stage.start + substep.stage.end) / 2.0)),
                _ => (tendency + force(substep.stage.start), Value::zero()),
            };
            let Update { change, remembered } = substep.update(&tendency, self.memory.get(component).copied());
            let steady: Value = known + flow.forces.driving_force(&flow.discrete, component);
            Update { change: change + steady * substep.duration(), remembered }
        };
        tendency.into_iter().enumerate().map(update).collect()
    }

    /// The fields that hold u*. A stencil reads its neighbours, and a wall or a loss the old value, so those cannot update the velocity in place.
    pub fn result<'a>(&self, flow: &'a Flow) -> &'a [Field] {
        if (is_stencil(&flow.case) || flow.solids().is_some() || flow.case.has_losses()) && !flow.discrete.implicit {
            &flow.discrete.predicted
        } else {
            &flow.discrete.velocity
        }
    }

    /// Sets the sides for a stage, and returns the velocity that convects in it.
    pub fn begin<'a>(&'a self, flow: &'a Flow, program: &mut Program, substep: &Substep) -> &'a [Field] {
        self.boundary(flow).predict_stage(program, substep);
        if self.is_unprojected(substep) {
            // Le and Moin (1991), eq. 3.8: the velocity less the last step's pressure gradient.
            for (component, &estimate) in self.estimate.iter().enumerate() {
                let lost: Value = self.pressure_gradient[component].value() * (dt() * substep.stage.start);
                let value: Value = flow.discrete.velocity[component].value() - lost;
                program.assign("estimate", flow.grid().whole(on_faces(&[component])), estimate, value);
            }
        }
        self.carrier(flow, substep)
    }

    fn carrier<'a>(&'a self, flow: &'a Flow, substep: &Substep) -> &'a [Field] {
        if self.is_unprojected(substep) { &self.estimate } else { &flow.discrete.velocity }
    }

    /// Whether the stage starts from a velocity that has not been projected.
    pub fn is_unprojected(&self, substep: &Substep) -> bool {
        !self.estimate.is_empty() && !substep.is_first
    }

    /// The time since the last projection, by which u* leads the pressure.
    pub fn lead(&self, substep: &Substep) -> Value {
        if self.estimate.is_empty() { substep.duration() } else { dt() * substep.stage.end }
    }

    pub fn boundary<'a>(&'a self, flow: &'a Flow) -> Boundary<'a> {
        flow.boundary().leading_by(&self.pressure_gradient)
    }

    /// Puts the present ∂u/∂t without the pressure in the predicted fields, with an `extra` term by component.
    pub fn accelerate(&self, flow: &Flow, program: &mut Program, extra: impl Fn(usize) -> Value) {
        let discrete: &Discretisation = &flow.discrete;
        if let Some((solids, _)) = flow.slipping() {
            solids.uncover(flow, program, &time());
        }
        let terms =
            Terms { viscosity: flow.case.even_diffusivity(Variable::Velocity(0)), damping: 1.0, is_unprojected: false };
        for (component, tendency) in
            self.momentum.tendency(flow, program, &discrete.velocity, terms, &time()).into_iter().enumerate()
        {
            let whole: Value = tendency + flow.forces.given(discrete, component, &time()) + extra(component);
            program.assign("pressure", discrete.inner(component), discrete.predicted[component], whole);
        }
        self.boundary(flow).accelerate(program, &time());
    }

    /// Only a multistep scheme's memory outlasts a step.
    pub fn state(&self, flow: &Flow) -> Vec<Stored> {
        let kept: &[Field] = if flow.case.method.time.is_multistep() { &self.memory } else { &[] };
        Stored::numbered("memory", kept, &flow.grid().inner(CENTRES), Role::StepHistory)
    }
}

/// −Δt Gp, or nothing.
fn pressure_term(discrete: &Discretisation, substep: &Substep, component: usize, pressure: Option<Field>) -> Vec<Line> {
    pressure.map(|pressure| discrete.gradient(component, pressure, -substep.duration())).into_iter().collect()
}
