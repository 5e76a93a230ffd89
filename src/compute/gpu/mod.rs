//! The GPU backend: operations become WGSL dispatches, as plain data, and one engine runs them.

mod adapter;
mod context;
mod engine;
mod gather;
mod kernels;
mod pointwise;
#[cfg(test)]
mod portability;
mod shader;
mod sweep;
mod transform;

pub use adapter::Adapter;
pub use kernels::KernelChoice;
#[cfg(test)]
pub use portability::assert_portable;
pub use shader::Dispatch;

use self::kernels::{FFT_KERNELS, FftKernel, SWEEP_KERNELS, SweepKernel};
use self::shader::Slot;
use super::{Cost, Op, Precision, Program};
use crate::error::Result;

/// What decides the kernels that an operation becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    pub precision: Precision,
    pub sweep: SweepKernel,
    pub fft: FftKernel,
}

impl Target {
    /// Workgroup memory saves global traffic, which is what limits a GPU.
    pub fn hardware(precision: Precision) -> Self {
        Self { precision, sweep: SweepKernel::Pcr, fft: FftKernel::Workgroup }
    }

    /// Barriers are what limit a software adapter.
    pub fn software(precision: Precision) -> Self {
        Self { precision, sweep: SweepKernel::Thomas, fft: FftKernel::Global }
    }

    /// Targets that together use every kernel.
    #[cfg(test)]
    pub fn every(precision: Precision) -> Vec<Self> {
        vec![Self::software(precision), Self::hardware(precision)]
    }

    /// As `--kernels` takes them.
    pub fn kernel_names(self) -> String {
        let sweep = SWEEP_KERNELS.iter().filter(|kernel| kernel.1 == self.sweep).map(|kernel| kernel.0);
        sweep
            .chain(FFT_KERNELS.iter().filter(|kernel| kernel.1 == self.fft).map(|kernel| kernel.0))
            .collect::<Vec<&str>>()
            .join(",")
    }

    pub fn lower(self, op: &Op) -> Result<Vec<Dispatch>> {
        match op {
            Op::Map(map) => Ok(vec![pointwise::map(self, map)?]),
            Op::Reduce(reduce) => pointwise::reduce(self, reduce),
            Op::Sweep(sweep) => Ok(vec![sweep::lower(self, sweep)?]),
            Op::Transform(transform) => transform::lower(self, transform),
            Op::Gather(gather) => Ok(vec![gather::lower(self, gather)?]),
        }
    }

    pub fn cost(self, op: &Op) -> Result<Cost> {
        self.lower(op).map(|dispatches| Cost {
            dispatches: dispatches.len(),
            values: dispatches.iter().map(|dispatch| dispatch.traffic).sum(),
        })
    }

    pub fn lower_all(self, program: &Program) -> Result<Vec<Dispatch>> {
        Ok(program.ops.iter().map(|(_, op)| self.lower(op)).collect::<Result<Vec<Vec<Dispatch>>>>()?.concat())
    }

    /// The lengths of the buffers that `programs` need besides the fields: scratch space and tables.
    pub fn scratch(self, programs: &[&Program]) -> Result<Vec<usize>> {
        let dispatches: Vec<Dispatch> =
            programs.iter().map(|program| self.lower_all(program)).collect::<Result<Vec<_>>>()?.concat();
        let mut tables: Vec<&[f64]> = Vec::new();
        for binding in dispatches.iter().flat_map(|dispatch| &dispatch.bindings) {
            match &binding.slot {
                Slot::Table(values) if !tables.contains(&&values[..]) => tables.push(values),
                _ => {}
            }
        }
        Ok(scratch_lengths(dispatches.iter()).into_iter().chain(tables.iter().map(|table| table.len())).collect())
    }
}

/// How long each shared scratch buffer must be.
fn scratch_lengths<'a>(dispatches: impl Iterator<Item = &'a Dispatch>) -> Vec<usize> {
    let mut lengths: Vec<usize> = Vec::new();
    for binding in dispatches.flat_map(|dispatch| &dispatch.bindings) {
        if let Slot::Scratch { index, length } = binding.slot {
            lengths.resize(lengths.len().max(index + 1), 0);
            lengths[index] = lengths[index].max(length);
        }
    }
    lengths
}
