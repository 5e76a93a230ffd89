//! The default model: Vreman's viscosity, where the flow has eddies of the size of a cell that viscosity does not take.

use crate::case::Case;
use crate::compute::{Field, Value};
use crate::features::wall_model::law::ramp;
use crate::flow::{Discretisation, top_speed};
use crate::formula::Function::{Max, Sqrt};
use crate::grid::{Axis, Place};

/// The model comes in between these ratios of the third differences to the first. A wave of 16 cells has the first.
const ROUGHNESS: [f64; 2] = [0.15, 0.4];

/// Where the model's viscosity is below so many times the fluid's, that and the damping take the smallest eddies.
const LEAST_RATIO: f64 = 3.0;

/// The damping rises to this between these Reynolds numbers of a cell. With less, thin sheets of vorticity break up too early.
const MOST_DAMPING: f64 = 0.65;
const COARSE: [f64; 2] = [100.0, 200.0];

pub fn damping(case: &Case) -> f64 {
    let cell: f64 = case.grid.axes.iter().map(Axis::mean_width).product::<f64>().cbrt();
    let coarseness: f64 = (top_speed(case) * cell / case.fluid.viscosity - COARSE[0]) / (COARSE[1] - COARSE[0]);
    let least: f64 = case.method.damping;
    if coarseness > 0.0 { least + (MOST_DAMPING - least) * coarseness.min(1.0) } else { least }
}

/// 0 where the velocity is smooth on the grid, and 1 where it is not. Each component is differenced along its own axis,
/// so the shear at a wall does not count as roughness. The differences are undivided, which suits cells of any shape.
pub fn roughness(discrete: &Discretisation, velocity: &[Field], gradient: &[Vec<Value>]) -> Value {
    let third = |axis: usize| {
        let at = |by: isize| velocity[axis].beside(axis, by);
        let fits: Value = discrete.has_neighbour(axis, -1) * discrete.has_neighbour(axis, 1);
        ((at(1) - at(-2) - (at(0) - at(-1)) * 3.0) * fits).squared()
    };
    let first = |axis: usize| {
        gradient.iter().map(|row| row[axis].squared()).sum::<Value>() * discrete.spacing(axis, Place::Centre).squared()
    };
    let [thirds, firsts]: [Value; 2] = [discrete.directions().map(third).sum(), discrete.directions().map(first).sum()];
    ramp(&(thirds / firsts.with(Max, 1e-30)).apply(Sqrt), ROUGHNESS)
}

/// What is left for the model to do beside the fluid's own `viscosity`.
pub fn beyond_viscosity(eddy: Value, viscosity: &Value) -> Value {
    (eddy - viscosity * LEAST_RATIO).with(Max, 0.0)
}
