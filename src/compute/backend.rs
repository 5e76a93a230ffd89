//! What a backend does.

use std::ops::Range;

use super::{Field, Loop, Program};
use crate::error::Result;
use crate::grid::Layout;

/// A program that a backend has compiled.
#[derive(Clone, Debug)]
pub struct ProgramId {
    pub(super) ops: Range<usize>,
    pub(super) loops: Vec<Loop>,
}

impl ProgramId {
    /// For `program`, whose first operation is the backend's operation number `first`.
    pub(super) fn new(first: usize, program: &Program) -> Self {
        let loops = program.loops.iter().map(|own| Loop { body: first + own.body.start..first + own.body.end, ..*own });
        Self { ops: first..first + program.ops.len(), loops: loops.collect() }
    }
}

pub trait Backend: Send {
    fn compile(&mut self, program: &Program) -> Result<ProgramId>;

    /// Starts a program, and may return before it finishes. Returns false if one of its loops ran out of turns.
    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool>;

    /// Queues a copy of the registers as they will be after all that was launched.
    fn post_registers(&mut self) -> Result<()>;

    /// Waits for the oldest posted copy, and for nothing launched after it.
    fn collect_registers(&mut self) -> Result<Vec<f64>>;

    /// Waits for all that was launched.
    fn registers(&mut self) -> Result<Vec<f64>>;

    /// The whole buffer, indexed by the field's layout.
    fn read(&mut self, field: Field) -> Result<Vec<f64>>;

    /// The points of a plane, row by row without gaps, in the precision that a picture needs.
    fn read_plane(&mut self, field: Field) -> Result<Vec<f32>> {
        Ok(plane(field.layout, &self.read(field)?, |value| value as f32))
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()>;

    /// Runs each operation of a program once. Returns the kind of timer, and the seconds of each.
    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)>;
}

pub(super) fn plane<T: Copy>(layout: Layout, buffer: &[T], narrow: impl Fn(T) -> f32) -> Vec<f32> {
    let [width, height, _] = layout.size;
    let mut values: Vec<f32> = Vec::with_capacity(width * height);
    for row in 0..height {
        values.extend(buffer[layout.index([0, row, 0])..][..width].iter().map(|&value| narrow(value)));
    }
    values
}
