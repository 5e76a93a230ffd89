//! The GPU backend: operations become WGSL dispatches, as plain data, and one engine runs them.

mod adapter;
mod batch;
mod binding;
mod bundle;
mod cache;
mod command;
mod context;
mod damping;
mod dense;
mod engine;
mod gate;
mod gather;
mod heap;
mod instance;
mod joining;
mod kernels;
mod lists;
mod mirror;
#[cfg(test)]
pub mod mock;
mod nvidia;
mod parcel;
mod pipeline;
mod pointwise;
#[cfg(test)]
mod portability;
mod raycast;
mod resources;
mod scan;
mod scattered;
mod segments;
mod shader;
mod spirv;
mod sweep;
mod thomas_table;
mod transform;
mod tridiagonal;
mod tuning;

use std::collections::BTreeMap;

pub use adapter::{Adapter, Connection};
pub use batch::{Batch, MOST_MEMBERS};
pub use cache::Cache;
#[cfg(test)]
pub use context::{CALLS, Calls};
pub use kernels::KernelChoice;
#[cfg(test)]
pub use portability::assert_portable;
pub use shader::Dispatch;

use self::binding::{Route, Slot};
use self::joining::Work;
use self::kernels::{
    FFT_KERNELS, FftKernel, LAUNCHES, Launches, READS, Reads, SWEEP_KERNELS, SweepKernel, TILES, Tiles,
};

use super::{Cost, Op, Precision, Program};
use crate::error::{Result, word_for};

/// So many reductions in a row have a scratch buffer each: one for each component of a vector.
const PARTIAL_BUFFERS: usize = 3;

/// Buffers, with the device that holds them.
pub type Resident = (wgpu::Device, Vec<wgpu::Buffer>);

/// What decides the kernels that an operation becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    pub precision: Precision,
    pub sweep: SweepKernel,
    pub fft: FftKernel,
    pub reads: Reads,
    pub tiles: Tiles,
    pub launches: Launches,
}

impl Target {
    /// Of a kernel's eight storage buffers, the tables and the registers may take two.
    pub const MOST_FIELDS: usize = 6;

    /// Workgroup memory saves global traffic, which is what limits a GPU.
    pub const fn hardware(precision: Precision) -> Self {
        Self {
            precision,
            sweep: SweepKernel::Segments,
            fft: FftKernel::Workgroup,
            reads: Reads::Direct,
            tiles: Tiles::Narrow,
            launches: Launches::Bundled,
        }
    }

    /// Barriers and loads from storage buffers are what limit a software adapter.
    pub fn software(precision: Precision) -> Self {
        Self {
            precision,
            sweep: SweepKernel::Thomas,
            fft: FftKernel::Global,
            reads: Reads::Mirrored,
            tiles: Tiles::Narrow,
            launches: Launches::Separate,
        }
    }

    /// Targets that together use every kernel.
    pub fn every(precision: Precision) -> Vec<Self> {
        let direct = Self { reads: Reads::Direct, ..Self::software(precision) };
        [Self::software(precision), Self::hardware(precision)]
            .into_iter()
            .chain((precision == Precision::F32).then_some(direct))
            .collect()
    }

    /// As `--kernels` takes them.
    pub fn kernel_names(self) -> String {
        [
            word_for(&SWEEP_KERNELS, self.sweep),
            word_for(&FFT_KERNELS, self.fft),
            word_for(&READS, self.reads),
            word_for(&TILES, self.tiles),
            word_for(&LAUNCHES, self.launches),
        ]
        .join(",")
    }

    /// By operation. What several of them have become stands at one of their places.
    pub fn lower(self, program: &Program) -> Result<Vec<Vec<Dispatch>>> {
        let mut by_op: Vec<Vec<Dispatch>> = Vec::new();
        let mut reductions_in_a_row: usize = 0;
        for work in joining::join(self, program) {
            by_op.push(match &work {
                Work::Moved => Vec::new(),
                Work::Map(map) => vec![pointwise::map(self, map)?],
                Work::Passes(passes) => vec![segments::lower(self, passes)?],
                Work::Other(op) => self.lower_alone(op, reductions_in_a_row % PARTIAL_BUFFERS)?,
            });
            let reduces: bool = matches!(work, Work::Other(Op::Reduce(_) | Op::Tally(_)));
            reductions_in_a_row = if reduces && self.bundles() { reductions_in_a_row + 1 } else { 0 };
        }
        if self.bundles() {
            program.stretches().into_iter().try_for_each(|ops| bundle::pack(self, &mut by_op[ops]))?;
        }
        Ok(by_op)
    }

    /// A mirror has a buffer as it was before the dispatch, so a second kernel in it would read old values.
    fn bundles(self) -> bool {
        self.launches == Launches::Bundled && self.reads == Reads::Direct
    }

    /// A reduction takes the `scratch` buffer of that number.
    fn lower_alone(self, op: &Op, scratch: usize) -> Result<Vec<Dispatch>> {
        match op {
            Op::Map(map) => Ok(vec![pointwise::map(self, map)?]),
            Op::Reduce(reduce) => pointwise::reduce(self, reduce, scratch),
            Op::Sweep(sweep) => sweep::lower(self, sweep),
            Op::Transform(transform) => transform::lower(self, transform),
            Op::Raycast(raycast) => Ok(vec![raycast::lower(self, raycast)?]),
            Op::Lookup(lookup) => Ok(vec![scattered::lookup(self, lookup)?]),
            Op::Tridiagonal(system) => Ok(vec![tridiagonal::lower(self, system)?]),
            Op::Sample(sample) => Ok(vec![scattered::sample(self, sample)?]),
            Op::Rows(rows) => Ok(vec![lists::rows(self, rows)?]),
            Op::Tally(tally) => lists::tally(self, tally, scratch),
            Op::Nearest(nearest) => Ok(vec![lists::nearest(self, nearest)?]),
            Op::Neighbours(neighbours) => Ok(vec![lists::neighbours(self, neighbours)?]),
            Op::Scan(scan) => Ok(vec![scan::lower(self, scan)?]),
            Op::Gather(gather) => Ok(vec![gather::lower(self, gather)?]),
        }
    }

    /// By operation.
    pub fn costs(self, program: &Program) -> Result<Vec<Cost>> {
        let cost = |dispatches: &Vec<Dispatch>| Cost {
            dispatches: dispatches.len(),
            values: dispatches.iter().map(|dispatch| dispatch.traffic).sum(),
            spans_axes: dispatches.iter().any(|dispatch| dispatch.spans_axes),
        };
        Ok(self.lower(program)?.iter().map(cost).collect())
    }

    pub fn lower_all(self, program: &Program) -> Result<Vec<Dispatch>> {
        Ok(self.lower(program)?.concat())
    }

    /// The lengths of the buffers that `programs` need besides the fields: scratch space, tables and mirrors.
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
        let mut mirrors: BTreeMap<(usize, usize), usize> = BTreeMap::new();
        for (place, binding) in dispatches
            .iter()
            .flat_map(|dispatch| dispatch.bindings.iter().filter(|binding| binding.route == Route::Mirror).enumerate())
        {
            mirrors
                .entry((place, binding.vector))
                .and_modify(|length| *length = binding.length().max(*length))
                .or_insert(binding.length());
        }
        Ok(scratch_lengths(dispatches.iter())
            .into_iter()
            .chain(tables.iter().map(|table| table.len()))
            .chain(mirrors.into_values())
            .collect())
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
