//! The end values of one component on one side.

use crate::case::Side;
use crate::grid::Region;

pub struct Patch<'a> {
    pub axis: usize,
    pub end: usize,
    pub component: usize,
    pub side: &'a Side,
    pub region: Region,
}

impl Patch<'_> {
    pub fn is_normal(&self) -> bool {
        self.axis == self.component
    }

    /// Whether the values are tangential and follow from the inner ones.
    pub fn slips(&self) -> bool {
        matches!(self.side, Side::Slip) && !self.is_normal()
    }

    /// The sign of the outward normal.
    pub fn outward(&self) -> f64 {
        [-1.0, 1.0][self.end]
    }
}
