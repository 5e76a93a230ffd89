//! What a feature adds to the velocity that an inflow is given.

use crate::compute::{Field, Program, Value};
use crate::flow::Discretisation;
use crate::grid::Region;

/// One component on one side, at one time.
pub struct Gust<'a> {
    /// As (axis, end).
    pub side: (usize, usize),
    pub component: usize,
    pub region: &'a Region,
    pub time: &'a Value,
    /// Whether its rate of change is wanted instead.
    pub is_rate: bool,
}

pub trait Gusts {
    fn blows_at(&self, side: (usize, usize)) -> bool;

    /// Adds `scale` times a gust to a field.
    fn add(&self, discrete: &Discretisation, program: &mut Program, gust: Gust, field: Field, scale: &Value);
}
