//! The forces that every form shares: a given one, and the one that holds a mean velocity.

use super::inputs::{end, time};
use super::{Discretisation, Flow};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::formula::Formula;

pub struct Forces {
    /// By component: the force that a step takes.
    pub stepped: Vec<Formula>,
    /// The rest, which is a gradient. Only the reported pressure has it.
    pub left_out: Vec<Formula>,
    /// By axis: the uniform force that holds the mean velocity.
    pub driving: [Register; 3],
    /// By axis: the uniform velocity that was last added for that.
    shortfall: [Register; 3],
}

impl Forces {
    pub fn new(discrete: &Discretisation, stepped: Vec<Formula>, left_out: Vec<Formula>) -> Self {
        let stepped: Vec<Formula> = stepped.iter().map(|force| discrete.averaged(force)).collect();
        Self { stepped, left_out, driving: discrete.registers(), shortfall: discrete.registers() }
    }

    /// The force on one component, if it does not depend on the flow.
    pub fn given(&self, discrete: &Discretisation, component: usize, time: &Value) -> Value {
        let formula: &Formula = &self.stepped[component];
        if formula.uses_flow() { Value::zero() } else { discrete.at(formula, discrete.location(component), time) }
    }

    /// The uniform force that holds the mean of one component, if any does.
    pub fn driving_force(&self, discrete: &Discretisation, component: usize) -> Value {
        if discrete.case.fluid.mean_velocity[component].is_some() {
            self.driving[component].value()
        } else {
            Value::zero()
        }
    }

    /// Adds a uniform velocity that restores each held mean, and the force that would have done so
    /// over `duration` to the driving force.
    pub fn hold_mean_velocity(&self, flow: &Flow, program: &mut Program, duration: Option<&Value>) {
        let (discrete, fluid) = (&flow.discrete, &flow.case.fluid);
        for (axis, &velocity) in discrete.velocity.iter().enumerate() {
            let Some(mean) = fluid.mean_velocity[axis] else { continue };
            let wanted: Value = match flow.solids().filter(|_| !fluid.is_superficial) {
                Some(solids) => {
                    let own: Value = solids.velocity(flow, axis, &if duration.is_some() { end() } else { time() });
                    &own + solids.aperture(axis).value() * (-own.clone() + mean)
                }
                None => mean.into(),
            };
            self.shift_mean(discrete, program, (axis, velocity), wanted);
        }
        if let Some(duration) = duration {
            self.add_driving_force(discrete, program, &(Value::constant(1.0) / duration));
        }
    }

    /// Makes a correction one that leaves the held means alone.
    pub fn remove_held_means(&self, discrete: &Discretisation, program: &mut Program, vector: &[Field]) {
        for axis in held_axes(discrete) {
            self.shift_mean(discrete, program, (axis, vector[axis]), Value::zero());
        }
    }

    /// Adds a multiple of the last uniform velocity.
    pub fn add_driving_force(&self, discrete: &Discretisation, program: &mut Program, scale: &Value) {
        for axis in held_axes(discrete) {
            let force: Register = self.driving[axis];
            program.set("flow rate", vec![(force, force.value() + self.shortfall[axis].value() * scale)]);
        }
    }

    /// Gives one component the mean that `wanted` has.
    fn shift_mean(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        (axis, field): (usize, Field),
        wanted: Value,
    ) {
        let missing: Value = discrete.cell_weight(None) * (wanted - field.value()) / discrete.inner_share(None);
        program.reduce(
            "flow rate",
            discrete.extent(discrete.location(axis)),
            vec![Reduction::sum(self.shortfall[axis], missing)],
        );
        program.assign("flow rate", discrete.inner(axis), field, field.value() + self.shortfall[axis].value());
    }
}

fn held_axes(discrete: &Discretisation) -> impl Iterator<Item = usize> {
    discrete.directions().filter(|&axis| discrete.case.fluid.mean_velocity[axis].is_some())
}
