//! The programs that start and advance a flow. This is the only time loop.

use super::inputs::time;
use super::{Flow, Mixed, Substep};
use crate::compute::{Field, Program, Value};
use crate::formula::Variable;

impl Flow {
    /// One step of the fractional-step method. Each stage predicts u* = u + Δt (N + νLu − Gp), and projects it.
    fn record_step(&self, program: &mut Program, substeps: &[Substep]) {
        for feature in &self.features {
            feature.before_step(self, program);
        }
        for substep in substeps {
            let velocity: &[Field] = self.recipe.begin(self, program, substep);
            for feature in &self.features {
                feature.before_prediction(self, program, substep, velocity);
            }
            self.recipe.predict(self, program, substep);
            for feature in &self.features {
                feature.after_prediction(self, program, substep);
            }
            self.recipe.project(self, program, substep);
            for feature in &self.features {
                feature.after_projection(self, program, substep);
            }
        }
        for feature in &self.features {
            feature.after_step(self, program);
        }
        self.monitor.record(self, program);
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

    /// Lets every feature add to a variable's explicit change.
    pub fn add_impulses(&self, program: &mut Program, substep: &Substep, variable: Variable, field: Field) {
        for feature in &self.features {
            feature.add_impulse(self, program, substep, variable, field);
        }
    }

    /// Lets every feature impose itself on a variable that has been advanced.
    pub fn constrain(&self, program: &mut Program, variable: Variable, field: Field) {
        for feature in &self.features {
            feature.constrain(self, program, variable, field);
        }
    }

    /// Fills the fields that no checkpoint holds.
    pub fn setup(&self) -> Program {
        let mut program = Program::default();
        self.recipe.setup(self, &mut program);
        for feature in &self.features {
            feature.setup(self, &mut program);
        }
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
        for feature in &self.features {
            feature.write_initial(self, &mut program);
        }
        program
    }

    /// Makes whatever the variables hold a state to step from.
    pub fn start(&self) -> Program {
        let mut program = Program::default();
        for feature in &self.features {
            feature.setup(self, &mut program);
        }
        for feature in &self.features {
            feature.start(self, &mut program);
        }
        self.recipe.start(self, &mut program);
        self.monitor.take_snapshot(self, &mut program);
        self.monitor.record(self, &mut program);
        program
    }

    /// Adds the present flow to the time averages.
    pub fn averaging(&self) -> Program {
        let mut program = Program::default();
        for feature in &self.features {
            feature.average(self, &mut program);
        }
        program
    }
}
