//! The collocated method of Wilson, Demuren and Carpenter (1998): explicit stages, each with a pressure solve.

use super::Nodes;
use crate::compute::{Field, Program, Value};
use crate::flow::{Flow, dt, time};
use crate::grid::NODES;
use crate::scheme::Stage;

impl Nodes {
    pub fn start(&self, flow: &Flow, program: &mut Program) {
        for _ in 0..2 {
            flow.predict_sides(program, &[(0.0, 1.0)], &Value::zero());
            self.project(flow, program, |_| None);
            flow.hold_mean_velocity(program, None);
        }
    }

    /// Eqs. 3 to 5.
    pub fn step(&self, flow: &Flow, program: &mut Program, stages: &[Stage]) {
        let fields = &flow.fields;
        for (index, stage) in stages.iter().enumerate() {
            let ([new, old], duration) = (flow.stage_weights(stage, stages.len() == 1), dt() * stage.length());
            let (now, remembers) = (time() + dt() * stage.start, |component: usize| {
                fields.memory.get(component).filter(|_| stage.remembers)
            });
            flow.predict_stage_sides(program, stages, index);
            self.tendency(flow, program, flow.case.fluid.viscosity, |component| Self::force(flow, component, &now));
            for (component, (&velocity, rate)) in fields.velocity.iter().zip(&self.rates).enumerate() {
                let remembered: Value = fields.memory.get(component).map_or(Value::zero(), |memory| memory.value());
                let change: Value =
                    rate.value() * &new + &remembered * &old + flow.driving_force(component) * &duration;
                let kept = remembers(component).map(|&memory| (memory, rate.value() + remembered * stage.keep));
                let assignments = [(velocity, velocity.value() + change)].into_iter().chain(kept);
                program.map("momentum", flow.grid().whole(NODES), assignments.collect());
            }
            self.project(flow, program, |component| {
                remembers(component).map(|&memory| (memory, memory.value() - self.rates[component].value() / &new))
            });
            flow.hold_mean_velocity(program, Some(&duration));
        }
    }

    /// Takes the gradient from the velocity, and gives it the predicted sides. `also` gives, by
    /// component, what else to assign while the rates hold the gradient.
    fn project(&self, flow: &Flow, program: &mut Program, also: impl Fn(usize) -> Option<(Field, Value)>) {
        let velocity: &[Field] = &flow.fields.velocity;
        self.solve(flow, program, velocity);
        for (axis, &gradient) in self.rates.iter().enumerate() {
            self.derivatives(flow, program, "gradient", &[(axis, flow.fields.potential, 1.0)], gradient);
            let corrected: (Field, Value) = (velocity[axis], velocity[axis].value() - gradient.value());
            program.map("correction", flow.grid().whole(NODES), [corrected].into_iter().chain(also(axis)).collect());
        }
        flow.take_sides(program, |_| None);
        flow.level_sides(program, velocity, false);
    }

    /// Puts the pressure that keeps ∂u/∂t free of divergence in the potential field.
    pub fn pressure(&self, flow: &Flow, program: &mut Program) {
        self.tendency(flow, program, flow.case.fluid.viscosity, |component| Self::force(flow, component, &time()));
        flow.accelerate_sides(program, &time());
        self.solve(flow, program, &self.rates);
    }
}
