//! The time scales of a case, other than those of convection and diffusion. None depends on when the run ends.
//!
//! A *pace* is the inverse of the longest step that follows something accurately.

mod changes;
mod coupling;
mod outlook;
mod scales;

pub use changes::has_change_to_come;
pub use coupling::measure_coupling;
pub use outlook::{Drives, Outlook};
pub use scales::{Scales, given_sizes, is_too_stiff_for_f32, top_speed, top_speeds};

use crate::case::{Case, StepSize, USUAL_CFL};
use crate::formula::{Formula, Function};
use crate::grid::Grid;

/// The errors of a decay, or of following a given oscillation, do not add up as those of a free oscillation do.
/// So they may take a step that is longer by this factor.
const FORGIVING: f64 = 2.5;

/// How far a free oscillation may turn in a step, in radians: it then errs by about a thousandth in a period,
/// or by a hundredth or two with a scheme of first or second order.
fn turn(case: &Case) -> f64 {
    let share: f64 = if let StepSize::Adaptive(share) = case.timing.step { share / USUAL_CFL } else { 1.0 };
    share * [0.01, 0.05, 0.1, 0.3][case.method.time.order() - 1]
}

/// Σ |vᵢ|/hᵢ in cells of mean size, as a formula of the grid coordinates.
fn per_cell(grid: &Grid, vector: &[Formula]) -> Formula {
    let along = |axis: usize| grid.contravariant(vector, axis).abs() / grid.axes[axis].mean_width();
    grid.directions().map(along).sum()
}

/// The pace at which an acceleration from rest moves the fluid by a twentieth of a cell in a step.
fn accelerating(grid: &Grid, acceleration: &[Formula]) -> Formula {
    per_cell(grid, acceleration).apply(Function::Sqrt) / 0.3
}
