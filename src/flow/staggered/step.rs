//! The time step: predict the velocity, then project it, stage by stage.

use super::Poisson;
use super::viscous::laplacian;
use crate::case::Projection;
use crate::compute::{Field, Line, Program, Value};
use crate::flow::{Flow, dt, time};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Location, on_faces};
use crate::scheme::{Stage, TimeScheme};

impl Flow {
    pub fn start_staggered(&self, program: &mut Program, poisson: &Poisson) {
        let fields = &self.fields;
        self.start_sides(program, &time());
        // One projection of an O(1) divergence leaves a round-off error that grows with the grid.
        // With a round body, each one halves the flow through it.
        for _ in 0..if self.case.bodies.is_empty() { 2 } else { 10 } {
            self.directions()
                .for_each(|axis| self.bodies.start(program, Variable::Velocity(axis), fields.velocity[axis]));
            self.project(program, poisson, &fields.velocity, |_, _| ());
            // The potential is the impulse of the pressure that starts the flow.
            self.level_outflows(program, fields.potential, None, &1.0.into());
        }
        self.start_scalars(program);
        self.hold_mean_velocity(program, None);
        self.level_sides(program, &fields.velocity, false);
        if let Some(pressure) = fields.carried_pressure {
            self.centred_pressure(program, poisson, false);
            self.remove_mean_pressure(program);
            program.assign("pressure", self.grid().inner(CENTRES), pressure, fields.potential.value());
        }
    }

    /// What comes before the first step, whose first stage is `stage`.
    pub fn prepare_staggered(&self, program: &mut Program, stage: &Stage) {
        if let Some(pressure) = self.fields.carried_pressure.filter(|_| self.implicit) {
            // The pressure of the first instant says nothing of a step that outlasts the viscous time.
            let is_brief: Value = (dt() * self.stability.slowest_decay).with(Function::Less, 1.0);
            program.assign("pressure", self.grid().inner(CENTRES), pressure, pressure.value() * is_brief);
            if !self.fields.pressure_gradient.is_empty() {
                // What these methods carry is not p but φ, with p = φ − βΔt ν ∇²φ.
                self.solve_viscous(
                    program,
                    (pressure, CENTRES),
                    &self.seconds(CENTRES),
                    |_, _| true,
                    false,
                    &(dt() * (stage.implicit * self.case.fluid.viscosity)),
                );
            }
        }
    }

    pub fn step_staggered(&self, program: &mut Program, poisson: &Poisson, stages: &[Stage]) {
        let fields = &self.fields;
        let is_once: bool = self.case.method.projection == Projection::OncePerStep;

        for (index, stage) in stages.iter().enumerate() {
            // The time since the last projection, by which the predicted velocity leads the pressure.
            let lead: Value = dt() * if is_once { stage.end } else { stage.length() };
            if index == 0 || !is_once {
                self.spread_pressure_gradient(program);
            }
            self.predict_stage_sides(program, stages, index);
            let predicted: &[Field] = self.predict(program, stage, stages.len() == 1, &lead);
            self.advance_scalars(program, stages, index);
            if is_once && index + 1 < stages.len() {
                (0..predicted.len()).for_each(|axis| {
                    program.assign("update", self.inner(axis), fields.velocity[axis], predicted[axis].value())
                });
            } else {
                self.project_stage(program, poisson, predicted, stage, &lead);
                fields
                    .carried_pressure
                    .into_iter()
                    .for_each(|pressure| self.bodies.fill(program, Variable::Pressure, pressure));
                self.restore_sides(program, &lead);
                self.hold_mean_velocity(program, Some(&lead));
            }
            self.level_sides(program, &fields.velocity, false);
        }
    }

    /// Advances the momentum equations over one stage, and returns the fields that hold the result.
    fn predict(&self, program: &mut Program, stage: &Stage, is_whole_step: bool, lead: &Value) -> &[Field] {
        let (fields, method, viscosity) = (&self.fields, self.case.method, self.case.fluid.viscosity);
        let duration: Value = dt() * stage.length();
        let [new, old] = self.stage_weights(stage, is_whole_step);
        let is_unprojected: bool = method.projection == Projection::OncePerStep && stage.start != 0.0;
        let carrier: &[Field] =
            if is_unprojected { self.estimate_projection(program, stage) } else { &fields.velocity };
        self.scalar_tendencies(program, carrier, stage);
        let tendency: Vec<Value> = self.tendency(
            program,
            carrier,
            [if self.implicit { 0.0 } else { viscosity }, stage.damping],
            &(time() + dt() * stage.start),
        );
        if is_unprojected && self.implicit {
            self.divergence(program, &fields.velocity);
        }
        // A stencil reads its neighbours, so it cannot update the velocity in place.
        let is_in_place: bool = !self.implicit && !self.has_stencil_tendency();
        let targets: &[Field] = if is_in_place { &fields.velocity } else { &fields.spare };

        for (component, tendency) in tendency.iter().enumerate() {
            let (velocity, memory) = (fields.velocity[component], fields.memory.get(component));
            let remembered: Value = memory.map_or(Value::zero(), |memory| memory.value());
            // A multistep scheme need not extrapolate a force that is known at the middle of the step.
            let force_at = |share: f64| self.given_force(component, &(time() + dt() * share));
            let (tendency, known): (Value, Value) = match method.time {
                TimeScheme::Ab2 => (tendency.clone(), force_at((stage.start + stage.end) / 2.0)),
                _ => (tendency + force_at(stage.start), Value::zero()),
            };
            let change: Value =
                &tendency * &new + &remembered * &old + (known + self.driving_force(component)) * &duration;
            let mut lines: Vec<Line> = Vec::new();
            if let (Projection::Incremental, Some(pressure)) = (method.projection, fields.carried_pressure) {
                lines.push(self.gradient(component, pressure, -duration.clone()));
            }
            if self.implicit {
                lines.extend(laplacian(&self.seconds(on_faces(&[component])), velocity, &(&duration * viscosity)));
            }
            if is_unprojected && self.implicit {
                // Le and Moin (1991), eq. 3.7: the viscous term of the part that is a gradient.
                lines.push(self.gradient(
                    component,
                    fields.potential,
                    dt() * (viscosity * (stage.implicit - stage.length())),
                ));
            }
            let kept = memory.filter(|_| stage.remembers).map(|&memory| (memory, tendency + remembered * stage.keep));
            let base: Value = if self.implicit { change } else { velocity.value() + change };
            program.combine_with(
                "momentum",
                self.inner(component),
                (targets[component], base),
                lines,
                kept.into_iter().collect(),
            );
        }
        self.commit_sides(program, lead, &duration);
        for (component, (&velocity, &target)) in fields.velocity.iter().zip(targets).enumerate() {
            self.bodies.push(program, Variable::Velocity(component), target, &duration);
            if self.implicit {
                let (c, slips) =
                    (dt() * (stage.implicit * viscosity), |axis: usize, end: usize| self.slips(component, axis, end));
                let location: Location = on_faces(&[component]);
                self.solve_viscous(
                    program,
                    (target, location),
                    &self.seconds(location),
                    slips,
                    self.has_moving_sides(),
                    &c,
                );
                program.assign("update", self.inner(component), velocity, velocity.value() + target.value());
            }
            let leading = fields.pressure_gradient.get(component).map(|&gradient| (gradient, lead));
            self.bodies.hold(
                program,
                Variable::Velocity(component),
                if self.implicit { velocity } else { target },
                stage,
                leading,
            );
        }
        if self.implicit { &fields.velocity } else { targets }
    }

    /// Projects, and brings the carried pressure up to date.
    fn project_stage(
        &self,
        program: &mut Program,
        poisson: &Poisson,
        predicted: &[Field],
        stage: &Stage,
        lead: &Value,
    ) {
        let (potential, region) = (self.fields.potential.value(), self.grid().inner(CENTRES));
        let is_incremental: bool = self.case.method.projection == Projection::Incremental;
        let mut keeps_old: bool = is_incremental;
        self.project(program, poisson, predicted, |program, is_solved| {
            let Some(pressure) = self.fields.carried_pressure else { return };
            if is_solved {
                let old: Value = if std::mem::replace(&mut keeps_old, true) { pressure.value() } else { Value::zero() };
                program.assign("pressure", region.clone(), pressure, old + &potential / lead);
            } else if is_incremental && self.implicit {
                // Squires et al. (1989), eq. 2.10, where ∇²φ is the divergence.
                let weight: f64 = self.case.fluid.viscosity * stage.implicit / stage.length();
                program.assign("pressure", region.clone(), pressure, pressure.value() - &potential * weight);
            }
        });
        if let Some(pressure) = self.fields.carried_pressure {
            self.level_outflows(program, pressure, Some(&(time() + dt() * stage.end - lead / 2.0)), lead);
        }
    }

    /// The gradient of the carried pressure, inside and on the sides, if the method uses it.
    fn spread_pressure_gradient(&self, program: &mut Program) {
        let (Some(pressure), gradient @ [_, ..]) = (self.fields.carried_pressure, &self.fields.pressure_gradient[..])
        else {
            return;
        };
        for axis in self.directions() {
            program.combine(
                "gradient",
                self.inner(axis),
                gradient[axis],
                0.0,
                vec![self.gradient(axis, pressure, 1.0)],
            );
        }
        self.level_sides(program, gradient, true);
    }

    /// Le and Moin (1991), eq. 3.8: the velocity less the last step's pressure gradient.
    fn estimate_projection(&self, program: &mut Program, stage: &Stage) -> &[Field] {
        for (component, &estimate) in self.fields.estimate.iter().enumerate() {
            let value: Value = self.fields.velocity[component].value()
                - self.fields.pressure_gradient[component].value() * (dt() * stage.start);
            program.assign("estimate", self.grid().whole(on_faces(&[component])), estimate, value);
        }
        &self.fields.estimate
    }
}
