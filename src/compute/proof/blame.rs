//! Finds the kernel that makes a whole step go wrong.

use super::deviation;
use crate::compute::cpu::{self, Evaluation};
use crate::compute::gpu::{Connection, Target};
use crate::compute::{Backend, Field, Local, Op, Program, Register, Storage};
use crate::error::Result;

/// A program, and how to tell that its result is wrong.
pub struct Replay<'a> {
    pub storage: &'a Storage,
    pub program: &'a Program,
    pub inputs: &'a [f64],
    /// Each field with the size that its error is measured against.
    pub watched: &'a [(Field, f64)],
    pub tolerance: f64,
}

fn copy(storage: &Storage, from: &mut dyn Backend, to: &mut dyn Local) -> Result<()> {
    let registers: Vec<(Register, f64)> = (0..storage.registers).map(Register).zip(from.registers()?).collect();
    storage.fields.iter().try_for_each(|&field| to.write(field, &from.read(field)?))?;
    to.set_registers(&registers)
}

/// From the `state` of a CPU backend, the GPU does the start of the program and the CPU the rest. The operation that
/// spoils the result when it changes sides is at fault. The operations' own results may be round-off, and tell nothing.
pub fn blame(
    connection: &Connection,
    target: Target,
    replay: Replay,
    state: &mut dyn Backend,
) -> Result<Option<String>> {
    let Replay { storage, program, inputs, watched, tolerance } = replay;
    let mut gpu: Box<dyn Local> = connection.open(storage, target)?;
    let mut host: Box<dyn Local> = cpu::open(storage, target.precision, 1, Evaluation::Native)?;
    // A loop turns once on either side.
    let part = |ops: &[(&'static str, Op)]| Program { ops: ops.to_vec(), loops: Vec::new() };
    let mut result = |cut: usize| -> Result<Vec<Vec<f64>>> {
        copy(storage, state, gpu.as_mut())?;
        gpu.compile(&part(&program.ops[..cut])).and_then(|start| gpu.run(&start, inputs))?;
        copy(storage, gpu.as_mut(), host.as_mut())?;
        host.compile(&part(&program.ops[cut..])).and_then(|rest| host.run(&rest, inputs))?;
        watched.iter().map(|(field, _)| host.read_region(*field, &field.layout.whole())).collect()
    };
    let right: Vec<Vec<f64>> = result(0)?;
    let mut is_wrong = |cut: usize| -> Result<bool> {
        let found: Vec<Vec<f64>> = result(cut)?;
        Ok(found
            .iter()
            .zip(&right)
            .zip(watched)
            .any(|((found, right), (_, size))| deviation(found, right, *size) > tolerance))
    };
    let (mut sound, mut spoilt) = (0, program.ops.len());
    if !is_wrong(spoilt)? {
        return Ok(None);
    }
    while spoilt - sound > 1 {
        let middle: usize = sound.midpoint(spoilt);
        *(if is_wrong(middle)? { &mut spoilt } else { &mut sound }) = middle;
    }
    let (purpose, op) = &program.ops[sound];
    let dispatches = target.lower_all(&part(&program.ops[sound..spoilt]))?;
    let kernels: Vec<&str> = dispatches.iter().flat_map(|dispatch| dispatch.kernels.clone()).collect();
    Ok(Some(format!("{}, for `{}`", kernels.join(", "), op.label(purpose, false))))
}
