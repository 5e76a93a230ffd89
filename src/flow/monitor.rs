//! What the clock is told: the rate that limits the step, and the change that shows a steady state.

use super::Flow;
use crate::compute::{Field, Program, Reduction, Value};
use crate::formula::Function;
use crate::grid::{CENTRES, Place};

impl Flow {
    /// The velocity along one grid coordinate.
    pub(super) fn contravariant(&self, axis: usize) -> Value {
        let velocity: &[Field] = &self.fields.velocity;
        match self.recipe.nodes().and_then(|nodes| nodes.metrics.as_ref()) {
            Some(metrics) => metrics.contravariant(velocity, axis),
            None => velocity[axis].value(),
        }
    }

    /// The part of a measured rate that carries anything: none, in Stokes flow.
    pub fn convecting(&self, crossing_rate: f64) -> f64 {
        if self.case.fluid.is_stokes { 0.0 } else { crossing_rate }
    }

    /// Measures the rate that limits the step. It also shows a velocity that is not finite.
    pub(super) fn monitor(&self, program: &mut Program) {
        let rate = |axis: usize| {
            self.contravariant(axis).abs() / Value::table(axis, self.grid().axes[axis].spacings(Place::Face))
        };
        program.reduce(
            "monitor",
            self.grid().inner(self.centres()),
            vec![Reduction::max(self.fields.crossing_rate, self.directions().map(rate).sum())],
        );
    }

    pub(super) fn take_snapshot(&self, program: &mut Program) {
        for (&snapshot, velocity) in self.fields.snapshot.iter().zip(&self.fields.velocity) {
            program.assign("steady", self.grid().inner(CENTRES), snapshot, velocity.value());
        }
    }

    /// Measures the change since the snapshot, and takes a new one.
    pub fn steadiness(&self) -> Program {
        let mut program = Program::default();
        let changes =
            self.fields.snapshot.iter().zip(&self.fields.velocity).map(|(old, new)| (new.value() - old.value()).abs());
        if let Some(change) = changes.reduce(|a, b| a.with(Function::Max, b)) {
            program.reduce("steady", self.grid().inner(CENTRES), vec![Reduction::max(self.fields.change, change)]);
        }
        self.take_snapshot(&mut program);
        program
    }
}
