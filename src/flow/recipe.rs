//! What a method does to the velocity and the pressure.

use super::nodes::Nodes;
use super::{Flow, Scratch, Stored, Substep};
use crate::compute::{Field, Program, Register};
use crate::poisson::MAX_CYCLES;

#[expect(unused_variables, reason = "a default does nothing with its arguments")]
pub trait Recipe: Send {
    /// Fills the fields that no checkpoint holds.
    fn setup(&self, flow: &Flow, program: &mut Program) {
        if let Some(nodes) = self.nodes() {
            nodes.setup(&flow.discrete, program);
        }
    }

    /// Makes any velocity a state to step from.
    fn start(&self, flow: &Flow, program: &mut Program);

    /// What comes before the first step, whose first stage this is.
    fn prepare(&self, flow: &Flow, program: &mut Program, substep: &Substep) {}

    /// Begins a stage, and returns the velocity that convects in it.
    fn begin<'a>(&'a self, flow: &'a Flow, program: &mut Program, substep: &Substep) -> &'a [Field] {
        &flow.discrete.velocity
    }

    /// Advances the momentum equations over the stage.
    fn predict(&self, flow: &Flow, program: &mut Program, substep: &Substep);

    /// Takes the divergence out of the prediction, and leaves the result in the velocity.
    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep);

    /// Records the pressure of the present velocity, as it is reported.
    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a>;

    /// The field in which the stages keep the whole pressure, up to a constant, if they do.
    fn stage_pressure(&self) -> Option<Field> {
        None
    }

    /// By axis, where there are solids or stiff losses. See [`super::Solids::leak`].
    fn leak<'a>(&'a self, flow: &'a Flow) -> &'a [Field] {
        &[]
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        Vec::new()
    }

    /// In words, for `check`.
    fn describe_pressure_solve(&self) -> String;

    /// What has failed if a loop of its programs has run out, and what to try.
    fn describe_failure(&self, flow: &Flow) -> [String; 2] {
        let has_direct_solve: bool = flow.grid().mapping.is_none() && !flow.case.has_surface;
        let direct: &str = if has_direct_solve { "method.pressure = \"direct\", " } else { "" };
        [
            format!("the multigrid pressure solve did not converge in {MAX_CYCLES} cycles"),
            format!("Try {direct}a smoother grid, or a larger method.tolerance."),
        ]
    }

    /// The derivatives, if the fields are on the nodes.
    fn nodes(&self) -> Option<&Nodes> {
        None
    }

    /// In the form that has it: ψ less U y − V x, and the registers of U and V.
    fn streamfunction(&self) -> Option<(Field, [Register; 2])> {
        None
    }
}
