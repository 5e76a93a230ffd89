//! A field on the grid as the host sees it, a few pieces at a time.

use std::collections::VecDeque;

use super::{Backend, Field};
use crate::error::Result;
use crate::grid::{Grid, Region};

/// So many neighbouring planes can be looked at in any order without reading one twice.
const PLANES: usize = 12;

/// It is for points that are asked for roughly in the order of the planes. The field must not change meanwhile.
pub struct Paged {
    field: Field,
    pieces: Vec<Region>,
    /// The latest first.
    held: VecDeque<(Region, Vec<f64>)>,
    most: usize,
}

impl Paged {
    pub fn new(grid: &Grid, backend: &dyn Backend, field: Field) -> Self {
        let pieces: Vec<Region> = backend.pieces(&field.layout.whole());
        let most: usize = 1 + PLANES.div_ceil(pieces[0].size()[grid.dimensions - 1]);
        Self { field, pieces, held: VecDeque::new(), most }
    }

    pub fn at(&mut self, backend: &mut dyn Backend, point: [usize; 3]) -> Result<f64> {
        if let Some((piece, values)) = self.held.iter().find(|held| held.0.has(point)) {
            return Ok(values[piece.number_of(point)]);
        }
        let piece: &Region = self.pieces.iter().find(|piece| piece.has(point)).expect("the point is on the grid");
        self.held.truncate(self.most - 1);
        self.held.push_front((piece.clone(), backend.read_region(self.field, piece)?));
        self.at(backend, point)
    }
}
