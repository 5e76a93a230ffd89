//! The forces that every form shares: a given one, and the one that holds a mean velocity.

use super::Discretisation;
use crate::compute::{Program, Reduction, Register, Value};
use crate::formula::Formula;

pub struct Forces {
    /// By component: the force that a step takes.
    pub stepped: Vec<Formula>,
    /// The rest, which is a gradient. Only the reported pressure has it.
    pub left_out: Vec<Formula>,
    /// By axis: the uniform force that holds the mean velocity.
    pub driving: [Register; 3],
    shortfall: Register,
}

impl Forces {
    pub fn new(discrete: &Discretisation, stepped: Vec<Formula>, left_out: Vec<Formula>) -> Self {
        Self { stepped, left_out, driving: discrete.registers(), shortfall: discrete.register() }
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
    pub fn hold_mean_velocity(&self, discrete: &Discretisation, program: &mut Program, duration: Option<&Value>) {
        for (axis, &velocity) in discrete.velocity.iter().enumerate() {
            let Some(wanted) = discrete.case.fluid.mean_velocity[axis] else { continue };
            let missing: Value = discrete.cell_weight(None) * (-velocity.value() + wanted) / discrete.inner_share(None);
            program.reduce(
                "flow rate",
                discrete.extent(discrete.location(axis)),
                vec![Reduction::sum(self.shortfall, missing)],
            );
            program.assign("flow rate", discrete.inner(axis), velocity, velocity.value() + self.shortfall.value());
            if let Some(duration) = duration {
                let force: Register = self.driving[axis];
                program.set("flow rate", vec![(force, force.value() + self.shortfall.value() / duration)]);
            }
        }
    }
}
