//! The forces that every form shares: a given one, and the one that holds a mean velocity.

use super::Flow;
use crate::compute::{Program, Reduction, Value};

impl Flow {
    /// The force on one component, if it does not depend on the velocity.
    pub fn given_force(&self, component: usize, time: &Value) -> Value {
        let formula = &self.force[component];
        if formula.uses_flow() { Value::zero() } else { self.at(formula, self.location(component), time) }
    }

    /// Adds a uniform velocity that restores each held mean, and the force that would have done so
    /// over `duration` to the driving force.
    pub fn hold_mean_velocity(&self, program: &mut Program, duration: Option<&Value>) {
        for (axis, wanted) in self.directions().filter_map(|axis| Some((axis, self.case.fluid.mean_velocity[axis]?))) {
            let (velocity, force, shortfall) =
                (self.fields.velocity[axis], self.fields.driving_force[axis], self.fields.scratch[0]);
            let missing = Reduction::sum(
                shortfall,
                self.cell_weight(None) * (-velocity.value() + wanted) / self.inner_share(None),
            );
            program.reduce("flow rate", self.extent(self.location(axis)), vec![missing]);
            program.assign("flow rate", self.inner(axis), velocity, velocity.value() + shortfall.value());
            if let Some(duration) = duration {
                program.set("flow rate", vec![(force, force.value() + shortfall.value() / duration)]);
            }
        }
    }

    /// The uniform force that holds the mean of one component, if any does.
    pub fn driving_force(&self, component: usize) -> Value {
        self.case.fluid.mean_velocity[component].map_or(Value::zero(), |_| self.fields.driving_force[component].value())
    }
}
