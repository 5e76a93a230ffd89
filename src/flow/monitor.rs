//! What the clock is told: the rate that limits the step, and the change that shows a steady state.

use super::Flow;
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Value};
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

    /// The part of a measured rate that carries anything.
    pub fn convecting(&self, crossing_rate: f64) -> f64 {
        if self.case.carries_nothing() { 0.0 } else { crossing_rate }
    }

    /// Measures the rate that limits the step. It also shows a velocity that is not finite.
    pub(super) fn monitor(&self, program: &mut Program) {
        let rate = |axis: usize| self.contravariant(axis).abs() / self.spacing(axis, Place::Face);
        let mut rate: Value = self.directions().map(rate).sum();
        if let Some(surface) = self.recipe.surface() {
            rate = surface.limiting_rate(self, rate);
            surface.watch(self, program);
        }
        program.reduce(
            "monitor",
            self.grid().inner(self.centres()),
            vec![Reduction::max(self.fields.crossing_rate, rate)],
        );
        for scalar in &self.fields.scalars {
            program.reduce(
                "monitor",
                self.grid().inner(CENTRES),
                vec![Reduction::max(scalar.size, scalar.value.value().abs())],
            );
        }
    }

    /// What has gone wrong, as far as the registers show, other than with the velocity.
    pub fn fault(&self, registers: &[f64]) -> Option<String> {
        if let Some(surface) = self.recipe.surface() {
            return surface.fault(self, registers);
        }
        let lost =
            self.case.scalars.iter().zip(&self.fields.scalars).find(|pair| pair.1.size.of(registers) > LARGEST_SOUND);
        lost.map(|(scalar, _)| {
            format!(
                "the scalar `{}` is not finite\nCheck its formulas; a stiff source needs a small time.dt.",
                scalar.name
            )
        })
    }

    /// Each snapshot, with the field that it is of.
    fn snapshots(&self) -> impl Iterator<Item = (Field, Field)> {
        let watched = self.fields.velocity.iter().copied().chain(self.fields.scalars.iter().map(|scalar| scalar.value));
        self.fields.snapshot.iter().copied().zip(watched)
    }

    pub(super) fn take_snapshot(&self, program: &mut Program) {
        self.snapshots().for_each(|(old, new)| program.assign("steady", self.grid().inner(CENTRES), old, new.value()));
    }

    /// Measures the change since the snapshot, and takes a new one.
    pub fn steadiness(&self) -> Program {
        let (mut program, change, mut so_far) = (Program::default(), self.fields.change, Value::zero());
        for (old, new) in self.snapshots() {
            let largest = Reduction::max(change, (new.value() - old.value()).abs().with(Function::Max, so_far));
            program.reduce("steady", self.grid().inner(CENTRES), vec![largest]);
            so_far = change.value();
        }
        self.take_snapshot(&mut program);
        program
    }
}
