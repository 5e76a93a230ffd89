//! The rows of the history, and of the statistics' samples between them.

use std::collections::HashMap;

use super::clock::Clock;
use crate::case::Case;
use crate::output::Measurement;
use crate::table::Table;

/// The columns that every such table starts with.
pub const CLOCK_COLUMNS: [&str; 3] = ["step", "time", "dt"];

pub fn clock_cells(clock: &Clock) -> [f64; 3] {
    [clock.step as f64, clock.time, clock.dt]
}

/// Whether a table has no row for the clock's step.
pub fn lacks_row(table: &Table, clock: &Clock) -> bool {
    table.rows.last().is_none_or(|row| row[0] != clock.step as f64)
}

/// Each quantity of a table, with its place among the probes' values if it is one. Those are too many to look up by name.
pub struct Columns(Vec<(String, Option<usize>)>);

impl Columns {
    pub fn new(case: &Case, quantities: Vec<String>) -> Self {
        let places: HashMap<String, usize> = case.probe_names().into_iter().zip(0..).collect();
        Self(quantities.into_iter().map(|name| (name.clone(), places.get(&name).copied())).collect())
    }

    pub fn names(&self) -> Vec<String> {
        CLOCK_COLUMNS.map(String::from).into_iter().chain(self.0.iter().map(|column| column.0.clone())).collect()
    }

    pub fn row(&self, clock: [f64; 3], measurement: &Measurement) -> Vec<f64> {
        let value = |(name, probe): &(String, Option<usize>)| match probe {
            Some(place) => measurement.probes[*place],
            None => measurement.quantities.get(name).copied().unwrap_or(f64::NAN),
        };
        clock.into_iter().chain(self.0.iter().map(value)).collect()
    }
}
