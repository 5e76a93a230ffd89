//! Operations on lists of registers. A list has a row for each of many like things, such as bodies.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Field, Reduce, Register, Value};
use crate::grid::Region;

/// Which row of a list is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Row {
    /// The size of a field's value at the point itself. A shift of the expression leaves it there.
    Named(Field),
    /// The point's index along x.
    Own,
    /// The one that another list has in the own row.
    Via(Register),
}

/// Evaluates expressions for each of some rows, and then stores them in those rows of some lists. A list that is
/// written is read in its own row only.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rows {
    pub rows: Range<usize>,
    pub assignments: Vec<(Register, Value)>,
}

impl Rows {
    pub(super) fn values(&self) -> Vec<Value> {
        self.assignments.iter().map(|assignment| assignment.1.clone()).collect()
    }
}

/// The region in which [`Row::Own`] runs over some rows.
pub fn region_of_rows(rows: Range<usize>) -> Region {
    Region([rows, 0..1, 0..1])
}

/// A reduction by segment: each point counts in the row that its guard names, from row 1 on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    pub reduce: Reduce,
    /// With row 0, which is left alone.
    pub rows: usize,
    /// By axis, where each row's points are, if that is known. A backend may pass over the others.
    pub windows: [Option<Window>; 3],
}

impl Tally {
    pub(super) fn owner(&self) -> Field {
        self.reduce.guard.expect("a tally has a guard")
    }
}

/// A run of points along one axis for each row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Window {
    /// Of all the points of the layout, rising.
    pub positions: Arc<[f64]>,
    /// Zero if the axis has ends.
    pub period: f64,
    /// A list of positions. The run starts `margin` points before the first point that is not below that.
    pub low: Register,
    pub margin: usize,
    /// By row: how many points the run has.
    pub counts: Arc<[usize]>,
}

/// Circles or spheres, one in each row from 1 on whose radius is above zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Balls {
    /// With row 0.
    pub rows: usize,
    pub radius: Register,
    /// By axis: a list of the centres, and the period, which is zero if the axis has ends.
    pub centres: Vec<(Register, f64)>,
}

/// An offset to the nearest periodic image.
pub(super) fn least_offset(offset: f64, period: f64) -> f64 {
    if period > 0.0 { offset - (offset / period + 0.5).floor() * period } else { offset }
}

/// What [`Nearest`] gives where no ball is within reach.
pub const OUT_OF_REACH: f64 = 1e30;

/// Finds the signed distance to the nearest ball at each point of a region, and that ball's row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Nearest {
    pub region: Region,
    pub balls: Balls,
    /// By axis, for each point of the layout: its position, and how far past a ball's radius it looks along that axis.
    pub points: Vec<[Arc<[f64]>; 2]>,
    /// Where the two nearest are closer than this, each surface recedes by half of what their gap lacks.
    pub film: f64,
    pub distance: Field,
    pub owner: Field,
}

/// Lists for each ball the others that it has the least gaps to, of those within `reach`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Neighbours {
    pub balls: Balls,
    pub reach: f64,
    /// So many lists, one after another, of rows or zeros. A ball that stays listed keeps its slot.
    pub slots: usize,
    pub partners: Register,
}
