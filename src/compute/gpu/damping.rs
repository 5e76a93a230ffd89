//! A sweep's damping, laid out for `damping.wgsl`.

use serde_json::{Value as Json, json};

use crate::compute::LARGEST_SOUND;
use crate::formula::literal;
use crate::scheme::{Damping, LineOperator, Window};

/// One number for each row of a line.
type Column = Vec<f64>;

pub struct DampingTable {
    window: Window,
    /// How many rows away the spread reads.
    reach: usize,
    /// The weights of the difference, the onset, the scaled weights of the spread, and for any limit,
    /// what is added to it, and its weights.
    columns: Vec<Column>,
}

fn varies(column: &&Column) -> bool {
    column.iter().any(|&value| value != column[0])
}

impl DampingTable {
    pub fn new(damping @ Damping { difference, limit, onset, spread, scale }: &Damping) -> Self {
        let (window, rows) = (Window::covering(&[difference, limit]), || (0..).zip(&spread.rows));
        let taps = |operator: &LineOperator| {
            let weights: Vec<f64> = window.weights(operator, |_| 1.0);
            (0..window.width).map(move |tap| weights[tap..].iter().copied().step_by(window.width).collect::<Column>())
        };
        let reach = damping.reach() as isize;
        let headroom: Column =
            (0..onset.len()).map(|row| if damping.is_limited(row) { 0.0 } else { LARGEST_SOUND }).collect();
        let limits = headroom.contains(&0.0).then(|| [headroom].into_iter().chain(taps(limit))).into_iter().flatten();
        let spreads =
            (-reach..=reach).map(|by| rows().map(|(i, row)| row.rhs.at(i + by) * scale[i as usize]).collect());
        Self {
            window,
            reach: reach as usize,
            columns: taps(difference).chain([onset.clone()]).chain(spreads).chain(limits).collect(),
        }
    }

    /// The columns that a table must hold, row by row, each row padded to whole vectors.
    pub fn values(&self) -> Vec<f64> {
        let stored: Vec<&Column> = self.columns.iter().filter(varies).collect();
        let entry = |row: usize, slot: usize| stored.get(slot).map_or(0.0, |column| column[row]);
        let slots = |row: usize| (0..stored.len().next_multiple_of(4)).map(move |slot| (row, slot));
        (0..self.columns[0].len()).flat_map(slots).map(|(row, slot)| entry(row, slot)).collect()
    }

    /// For the template, where those values are in a table of vectors from the value `start` on.
    pub fn describe(&self, start: usize) -> Json {
        let (vectors, mut slots) = (self.columns.iter().filter(varies).count().div_ceil(4), 0..);
        let coefficient = |column: &Column| match varies(&column).then(|| slots.next()).flatten() {
            None => literal(column[0]),
            Some(slot) => format!("read_table({}u + row * {vectors}u)[{}]", (start + slot) / 4, slot % 4),
        };
        let all: Vec<String> = self.columns.iter().map(coefficient).collect();
        let Window { offset, width, .. } = self.window;
        let (spread, limit) = all[width + 1..].split_at(2 * self.reach + 1);
        json!({ "damping": {
            "offset": offset, "reach": self.reach, "difference": all[..width], "onset": all[width], "spread": spread, "limit": limit,
        }})
    }
}
