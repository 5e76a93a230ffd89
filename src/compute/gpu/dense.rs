//! The product of a matrix and every line.

use serde_json::json;

use super::Dispatch;
use super::binding::Slot;
use super::shader::Shader;
use crate::compute::parity::Parities;
use crate::error::Result;

const SIDE: usize = 16;
const TILE: usize = 4 * SIDE;

/// One way of a dense basis on lines of so many `points`.
pub struct Product<'a> {
    pub points: usize,
    /// Forward and inverse, row by row.
    pub matrices: [&'a [f64]; 2],
    pub is_forward: bool,
}

impl Product<'_> {
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        let (n, matrix) = (self.points, self.matrices[usize::from(!self.is_forward)]);
        if row < n && column < n { matrix[row * n + column] } else { 0.0 }
    }

    /// Finishes a shader that has its input and output, for so many `lines` along the two other axes.
    pub fn in_tiles(&self, mut shader: Shader, lines: [usize; 2]) -> Result<Dispatch> {
        // A line that fills no more than one tile would leave half of two idle.
        let parities = Parities::of(self.points, self.matrices[0], self.matrices[1]).filter(|_| self.points > TILE);
        let (parts, count) = if parities.is_some() { (2, self.points.div_ceil(2)) } else { (1, self.points) };
        let entry = |part: usize, row: usize, column: usize| match &parities {
            None => self.entry(row, column),
            Some(parities) if row.max(column) >= parities.modes[part].len() => 0.0,
            Some(parities) => {
                // The middle point is its own mirror image, and the sum has it twice.
                let is_doubled: bool = self.is_forward && 2 * column + 1 == self.points;
                parities.entry(self.is_forward, part, [row, column]) * if is_doubled { 0.5 } else { 1.0 }
            }
        };
        // By tile of rows, by part and by column: vectors of four rows that are `SIDE` apart.
        let columns: usize = count.next_multiple_of(SIDE);
        let in_tiles = (0..parts * count.next_multiple_of(TILE) * columns).map(|k| {
            let strip: usize = k / (TILE * columns);
            entry(strip % parts, strip / parts * TILE + k % 4 * SIDE + k % TILE / 4, k / TILE % columns)
        });
        shader.bind("matrix", Slot::Table(in_tiles.collect()), false, 4);
        if let Some(parities) = &parities {
            // An odd line has one odd mode fewer, whose place is read and not used.
            let modes: usize = shader.tabulate(parities.modes.concat().into_iter().chain([0]).map(|mode| mode as f64));
            shader.set(json!({ "is_folded": true, "modes": modes }));
        }
        shader.set(json!({ "is_forward": self.is_forward }));
        shader.launch([count.div_ceil(TILE), lines[0].div_ceil(TILE), lines[1]], SIDE * SIDE);
        shader.finish("dense_tiles", 2 * parts * columns)
    }
}
