//! What a backend does.

use std::ops::Range;

use super::{Copies, Field, Loop, Precision, Program, Register, Runs, Saved, Ticket};
use crate::error::Result;
use crate::grid::{Layout, Region};

/// A program that a backend has compiled.
#[derive(Clone, Debug)]
pub struct ProgramId {
    pub(super) ops: Range<usize>,
    pub(super) loops: Vec<Loop>,
}

impl ProgramId {
    /// For `program`, whose first operation is the backend's operation number `first`.
    pub(super) fn new(first: usize, program: &Program) -> Self {
        debug_assert_eq!(program.stale_read(), None);
        let loops = program.loops.iter().map(|own| Loop { body: first + own.body.start..first + own.body.end, ..*own });
        Self { ops: first..first + program.ops.len(), loops: loops.collect() }
    }

    /// Returns false if a loop ran out of turns.
    pub(super) fn run_on(&self, device: &mut impl Stepper, inputs: &[f64]) -> Result<bool> {
        run_ops(device, self.ops.clone(), &self.loops, inputs)
    }
}

/// A backend, as the loops of a program drive it.
pub(super) trait Stepper {
    fn launch(&mut self, ops: Range<usize>, inputs: &[f64]) -> Result<()>;

    fn goes_on(&mut self, repeated: &Loop) -> Result<bool>;

    /// Runs a loop that has no other inside it, if the device can end that by itself.
    fn run_gated(&mut self, _repeated: &Loop, _inputs: &[f64]) -> Option<Result<bool>> {
        None
    }
}

fn run_ops(device: &mut impl Stepper, ops: Range<usize>, mut loops: &[Loop], inputs: &[f64]) -> Result<bool> {
    let mut next: usize = ops.start;
    while let Some((repeated, later)) = loops.split_first() {
        let (inner, rest) = later.split_at(later.iter().take_while(|it| it.body.start < repeated.body.end).count());
        device.launch(next..repeated.body.start, inputs)?;
        let gated: Option<Result<bool>> = if inner.is_empty() { device.run_gated(repeated, inputs) } else { None };
        if !gated.unwrap_or_else(|| run_loop(device, repeated, inner, inputs))? {
            return Ok(false);
        }
        (next, loops) = (repeated.body.end, rest);
    }
    device.launch(next..ops.end, inputs).map(|()| true)
}

fn run_loop(device: &mut impl Stepper, repeated: &Loop, inner: &[Loop], inputs: &[f64]) -> Result<bool> {
    for _ in 0..repeated.most_turns(inputs) {
        if !device.goes_on(repeated)? {
            return Ok(true);
        }
        if !run_ops(device, repeated.body.clone(), inner, inputs)? {
            return Ok(false);
        }
    }
    Ok(repeated.ration.is_some() || !device.goes_on(repeated)?)
}

pub trait Backend: Send {
    fn compile(&mut self, program: &Program) -> Result<ProgramId>;

    /// Starts a program, and may return before it finishes. Returns false if one of its loops ran out of turns.
    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool>;

    /// Queues copies of the registers and of some fields that are not split, as they will be after all that was launched.
    fn post(&mut self, fields: &[Field]) -> Result<Ticket>;

    /// Waits for posted copies, and for nothing launched after them.
    fn collect(&mut self, ticket: Ticket) -> Result<Copies>;

    /// Posts and collects at once, and so waits for all that was launched.
    fn fetch(&mut self, fields: &[Field]) -> Result<Copies> {
        self.post(fields).and_then(|ticket| self.collect(ticket))
    }

    fn registers(&mut self) -> Result<Vec<f64>> {
        Ok(self.fetch(&[])?.registers)
    }

    fn set_registers(&mut self, values: &[(Register, f64)]) -> Result<()>;

    /// The whole buffer, indexed by the field's layout.
    fn read(&mut self, field: Field) -> Result<Vec<f64>>;

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()>;

    /// The pieces in which the host takes a region of the grid, in their order in memory. A flow on several devices may
    /// be too large for it to hold a whole field.
    fn pieces(&self, region: &Region) -> Vec<Region> {
        vec![region.clone()]
    }

    /// The values of a region, with x fastest.
    fn read_region(&mut self, field: Field, region: &Region) -> Result<Vec<f64>>;

    fn write_region(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()>;

    /// Of a flow on one device.
    fn save(&mut self, fields: &[Field]) -> Result<Saved> {
        Ok(Saved { copies: self.fetch(fields)?, resident: None })
    }

    /// Puts back what a backend with the same storage and precision has saved.
    fn restore(&mut self, saved: &Saved) -> Result<()> {
        write_back(self, &saved.copies)
    }

    /// Runs each operation of a program once. Returns the kind of timer, and the seconds of each.
    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)>;
}

pub(super) fn write_back(backend: &mut (impl Backend + ?Sized), copies: &Copies) -> Result<()> {
    backend
        .set_registers(&(0..).map(Register).zip(copies.registers.iter().copied()).collect::<Vec<(Register, f64)>>())?;
    copies.fields.iter().try_for_each(|(field, values)| backend.write(*field, &values.widened()))
}

/// A backend with one device.
pub trait Local: Backend {
    fn precision(&self) -> Precision;

    /// Sets some parts of fields aside on the device, and copies others into `bytes`, in the device's precision.
    fn download(&mut self, staying: &[Runs], leaving: &[Runs], bytes: &mut [u8]) -> Result<()>;

    /// Fills some parts of fields with what the last download set aside, and others from `bytes`.
    fn upload(&mut self, staying: &[Runs], arriving: &[Runs], bytes: &[u8]) -> Result<()>;
}

/// The stretch of a buffer from the first point of a region to its last.
pub(super) fn span(layout: Layout, region: &Region) -> Range<usize> {
    layout.index(region.start())..layout.index(region.0.each_ref().map(|range| range.end - 1)) + 1
}

/// Where the rows of a region are in its [`span`].
pub(super) fn rows(layout: Layout, region: &Region) -> impl Iterator<Item = Range<usize>> {
    let (first, length) = (layout.index(region.start()), region.0[0].len());
    let starts = region.clone().layer(0, region.0[0].start).points().map(move |point| layout.index(point) - first);
    starts.map(move |start| start..start + length)
}
