//! The film of fluid that a free body keeps between itself and whatever it touches.
//!
//! The grid cannot hold a gap that is narrower than a cell. It would seal the pores between bodies, and give closed cells
//! the velocities of two. So a free body's surface recedes there, and contact supplies the force of the true film.

use glam::DVec3;

use super::body::Body;
use super::poses::positions;
use super::table::{At, Column, Table};
use crate::compute::Value;
use crate::flow::Discretisation;
use crate::formula::Function::Max;
use crate::geometry::{extent_in_box, widths};
use crate::grid::{Grid, Location};

/// In the narrowest cells.
const WIDTH: f64 = 1.0;

pub fn width(grid: &Grid) -> f64 {
    WIDTH * grid.narrowest_cell()
}

/// What a gap lacks.
pub fn lacking(grid: &Grid, gap: &Value) -> Value {
    (-gap.clone() + width(grid)).clamped(0.0, width(grid))
}

/// The walls that any free body can meet, as (axis, end), each with 1 for those bodies.
pub fn walls(discrete: &Discretisation, table: &Table) -> Vec<((usize, usize), Column)> {
    let closed = discrete.case.each_side().filter(|(axis, _, side)| !side.is_open(*axis));
    let all = closed
        .map(|(axis, end, _)| ((axis, end), table.flag(discrete, |body| meets(discrete.grid(), body, (axis, end)))));
    all.filter(|wall| !wall.1.own().is_zero()).collect()
}

/// Whether a wall can stop a body: not if the body starts well within it, as one that spans the box does.
fn meets(grid: &Grid, body: &Body, (axis, end): (usize, usize)) -> bool {
    let is_clear = |bounds: [DVec3; 2]| {
        let past: f64 = (bounds[end][axis] - grid.axes[axis].range[end]) * [-1.0, 1.0][end];
        past < widths(grid, bounds[end])[axis]
            && (past < 0.0 || (body.shape.bounds.is_some() && !body.at_start.spans(grid, axis)))
    };
    let bounds = || body.at_start.bounds.or_else(|| extent_in_box(grid, &body.at_start));
    body.motion.free.is_some() && body.motion.moves_along(axis) && bounds().is_some_and(is_clear)
}

/// By how much the nearest body recedes from the walls. The points on a wall keep its true distance, which contact reads.
pub fn from_walls(
    grid: &Grid,
    walls: &[((usize, usize), Column)],
    (location, at): (Location, At),
    level: &Value,
) -> Value {
    let from_wall = |&((axis, end), ref meets): &((usize, usize), Column)| {
        let wall: f64 = grid.axes[axis].range[end] - grid.axes[axis].origin();
        let side: usize = grid.axes[axis].side(location[axis], end);
        let heights = positions(grid, axis, location).into_iter().enumerate();
        let height: Value =
            Value::table(axis, heights.map(|(index, place)| if index == side { 1e30 } else { (place - wall).abs() }));
        meets.at(at) * lacking(grid, &(level + height))
    };
    walls.iter().map(from_wall).fold(Value::zero(), |most, one| most.with(Max, one))
}
