//! The programs that start and advance a flow. This is the only time loop.

use super::inputs::{average_weight, time};
use super::{Flow, Mixed, Phase, Substep};
use crate::compute::{Field, Program, Register, Value};

impl Flow {
    /// One step of the fractional-step method. Each stage predicts u* = u + Δt (N + νLu − Gp), and projects it.
    fn record_step(&self, program: &mut Program, substeps: &[Substep]) {
        self.announce(program, Phase::BeforeStep);
        for substep in substeps {
            let velocity: &[Field] = self.recipe.begin(self, program, substep);
            self.announce(program, Phase::BeforePrediction(substep, velocity));
            self.recipe.predict(self, program, substep);
            self.announce(program, Phase::AfterPrediction(substep));
            self.recipe.project(self, program, substep);
            self.announce(program, Phase::AfterProjection(substep));
        }
        self.announce(program, Phase::AfterStep);
        self.monitor.record(self, program);
    }

    /// Lets every feature record its part in a phase.
    pub fn announce(&self, program: &mut Program, phase: Phase) {
        for feature in &self.features {
            feature.record(self, program, phase);
        }
    }

    pub fn step(&self) -> Program {
        let mut program = Program::default();
        self.record_step(&mut program, &Substep::all(&self.discrete, false));
        program
    }

    /// The first step, where it differs from the others.
    pub fn first_step(&self) -> Option<Program> {
        let scheme = self.case.method.time;
        let substeps: Vec<Substep> = Substep::all(&self.discrete, true);
        let mut program = Program::default();
        self.recipe.prepare(self, &mut program, &substeps[0]);
        if scheme.starting_stages().is_none() && !scheme.stages().is_empty() && program.ops.is_empty() {
            return None;
        }
        self.record_step(&mut program, &substeps);
        Some(program)
    }

    /// Fills the fields that no checkpoint holds.
    pub fn setup(&self) -> Program {
        let mut program = Program::default();
        self.boundary().setup(&mut program);
        self.recipe.setup(self, &mut program);
        self.announce(&mut program, Phase::Setup);
        self.announce(&mut program, Phase::Closure);
        program
    }

    /// Writes the case's formulas for the velocity.
    pub fn write_velocity(&self, program: &mut Program, time: &Value) {
        for (component, (formula, &field)) in self.case.initial.iter().zip(&self.discrete.velocity).enumerate() {
            let location = self.discrete.location(component);
            let value: Value = self.discrete.at(formula, location, time);
            program.assign("given velocity", self.grid().whole(location), field, value);
        }
    }

    /// Writes all the case's initial formulas.
    pub fn initial(&self) -> Program {
        let mut program = Program::default();
        self.write_velocity(&mut program, &time());
        if let Some(solids) = self.solids() {
            for (axis, &velocity) in self.discrete.velocity.iter().enumerate() {
                solids.mix(self, &mut program, axis, velocity, Mixed::Velocity);
            }
        }
        self.announce(&mut program, Phase::Initial);
        program
    }

    /// Makes whatever the variables hold a state to step from.
    pub fn start(&self) -> Program {
        let mut program = Program::default();
        self.announce(&mut program, Phase::Setup);
        self.announce(&mut program, Phase::Closure);
        self.announce(&mut program, Phase::Start);
        self.recipe.start(self, &mut program);
        self.announce(&mut program, Phase::AfterStart);
        self.monitor.take_snapshot(self, &mut program);
        self.monitor.record(self, &mut program);
        program
    }

    /// Adds the present flow to the time averages.
    pub fn averaging(&self) -> Program {
        let mut program = Program::default();
        self.announce(&mut program, Phase::Average);
        program
    }
}

/// For averages that a resumed run may have begun later than the others: brings their `share` of the averaged time up
/// to date, and returns the weight of the present step in them.
pub fn weigh_in(program: &mut Program, share: Register) -> Value {
    program.set("averages", vec![(share, share.value() * (-average_weight() + 1.0) + average_weight())]);
    average_weight() / share.value()
}
