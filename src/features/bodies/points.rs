//! Some points of a field, copied to a list and back.

use std::sync::Arc;

use crate::compute::{Field, Op, Program, Sparse, SparseRow, Storage, Value};
use crate::grid::{Layout, Region};

pub struct Points {
    pub values: Field,
    gather: Arc<[SparseRow]>,
    scatter: Arc<[SparseRow]>,
}

impl Points {
    /// Each row's sum goes to the list, and from there to its target.
    pub fn new(rows: Vec<SparseRow>, storage: &mut Storage) -> Self {
        let scatter = rows
            .iter()
            .enumerate()
            .map(|(item, row)| SparseRow { target: row.target, terms: vec![(item, 1.0)] })
            .collect();
        let gather: Arc<[SparseRow]> =
            rows.into_iter().enumerate().map(|(target, row)| SparseRow { target, ..row }).collect();
        Self { values: storage.field(Layout::aligned([gather.len(), 1, 1], 0)), gather, scatter }
    }

    pub fn region(&self) -> Region {
        self.values.layout.whole()
    }

    pub fn read(&self, program: &mut Program, input: Field, scale: Value, accumulate: bool) {
        program.push(
            "bodies",
            Op::Sparse(Sparse { input, output: self.values, rows: self.gather.clone(), scale, accumulate }),
        );
    }

    /// `input` is a list like this one.
    pub fn write(&self, program: &mut Program, input: Field, output: Field, scale: Value, accumulate: bool) {
        program.push("bodies", Op::Sparse(Sparse { input, output, rows: self.scatter.clone(), scale, accumulate }));
    }
}
