//! What a run takes of the host's memory at its peak. The sizes here are measured ones.

use std::collections::BTreeSet;

use super::Plan;
use crate::case::{Case, HostMemory};
use crate::compute::{Basis, Device, Op, Transform, Way};
use crate::text::bytes;

const PROGRAM: usize = 18 << 20;
/// A driver and its shader compiler.
const DRIVER: usize = 190 << 20;

/// MPI, its messages, and the pieces of fields that pass through the host.
const RANK: usize = 40 << 20;

/// How many fields in f64 the outputs hold at once.
fn fields_at_once(case: &Case) -> usize {
    if case.outputs.fields.is_some() { 3 } else { 2 }
}

impl Plan {
    /// The matrices of the dense transforms: each pair in f64, and a copy for each operation that uses it.
    fn matrix_bytes(&self) -> usize {
        let (mut copies, mut pairs): (usize, BTreeSet<(*const f64, usize)>) = (0, BTreeSet::new());
        for (_, op) in self.programs.all().flat_map(|program| &program.ops) {
            if let Op::Transform(Transform { basis: Basis::Dense { forward, .. }, way, .. }) = op {
                copies += forward.len() * if matches!(way, Way::Solve(_)) { 2 } else { 1 };
                pairs.insert((forward.as_ptr(), forward.len()));
            }
        }
        copies * self.options.precision.bytes() + pairs.iter().map(|pair| 2 * size_of::<f64>() * pair.1).sum::<usize>()
    }

    /// In words, with the device's own memory apart if it has any.
    pub fn describe_memory(&self) -> String {
        let case: &Case = &self.flow.case;
        let features: Vec<HostMemory> = case.features.iter().map(|settings| settings.host_memory(&case.grid)).collect();
        let kept: usize = PROGRAM + features.iter().map(|feature| feature.kept).sum::<usize>();
        let loading: usize = features.iter().map(|feature| feature.loading).max().unwrap_or(0);
        let outputs: usize = fields_at_once(case) * size_of::<f64>() * case.grid.layout().len();
        let passing: usize = features.iter().map(|feature| feature.passing).fold(outputs, usize::max);
        let running: usize = self.matrix_bytes() + if self.slabs.is_some() { RANK } else { passing };
        let host = |more: u64| bytes(kept as u64 + (running as u64 + more).max(loading as u64));
        match &self.device {
            Device::Cpu { .. } => format!("{} at the peak", host(self.footprint.total)),
            Device::Gpu(adapter, _) if adapter.shares_host_memory() => {
                format!("{} at the peak", host(self.footprint.total + DRIVER as u64))
            }
            Device::Gpu(..) => {
                format!("{} on the device, and {} on the host", bytes(self.footprint.total), host(DRIVER as u64))
            }
        }
    }
}
