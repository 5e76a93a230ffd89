//! What a backend does, and the choice of one.

use std::ops::Range;

use super::gpu::{Adapter, KernelChoice, Target};
use super::{Field, NOT_FINITE, Op, Precision, Program, Register, Storage, cpu};
use crate::error::{Error, Result};

/// Where to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BackendKind {
    /// A hardware GPU if there is one that can do the job, and the CPU otherwise.
    #[default]
    Auto,
    /// Any adapter, a software one too; never the CPU backend.
    Gpu,
    /// Threaded, vectorised Rust.
    Cpu,
}

/// A program that a backend has compiled.
#[derive(Clone, Debug)]
pub struct ProgramId {
    pub(super) ops: Range<usize>,
    loops: Vec<(Range<usize>, Register, usize)>,
}

impl ProgramId {
    /// For `program`, whose first operation is the backend's operation number `first`.
    pub(super) fn new(first: usize, program: &Program) -> Self {
        let loops =
            program.loops.iter().map(|(body, excess, most)| (first + body.start..first + body.end, *excess, *most));
        Self { ops: first..first + program.ops.len(), loops: loops.collect() }
    }
}

pub trait Backend: Send {
    fn compile(&mut self, program: &Program) -> Result<ProgramId>;

    /// Starts some compiled operations, and may return before they finish.
    fn launch(&mut self, ops: Range<usize>, inputs: &[f64]) -> Result<()>;

    /// Queues a copy of the registers as they will be after all that was launched.
    fn post_registers(&mut self) -> Result<()>;

    /// Waits for the oldest posted copy, and for nothing launched after it.
    fn collect_registers(&mut self) -> Result<Vec<f64>>;

    /// Waits for all that was launched.
    fn registers(&mut self) -> Result<Vec<f64>>;

    /// The whole buffer, indexed by the field's layout.
    fn read(&mut self, field: Field) -> Result<Vec<f64>>;

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()>;

    /// Runs each operation of a program once. Returns the kind of timer, and the seconds of each.
    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)>;

    /// Runs a program. Returns false if one of its loops ran out of iterations.
    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        let mut next: usize = program.ops.start;
        for (body, excess, at_most) in &program.loops {
            self.launch(next..body.start, inputs)?;
            let mut iterations: usize = 0;
            // A value that is not finite ends the loop: it is for the caller's own checks to report.
            while (1.0..NOT_FINITE / 2.0).contains(&excess.of(&self.registers()?)) {
                if iterations == *at_most {
                    return Ok(false);
                }
                self.launch(body.clone(), inputs)?;
                iterations += 1;
            }
            next = body.end;
        }
        self.launch(next..program.ops.end, inputs).map(|()| true)
    }
}

/// The memory that a backend would take, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    pub total: u64,
    pub largest_buffer: u64,
}

/// The dispatches of one operation, and the values that it moves through memory.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub dispatches: usize,
    pub values: usize,
}

/// A chosen place to run, on which nothing is allocated yet.
pub enum Device {
    Cpu { threads: usize },
    Gpu(Box<Adapter>, Target),
}

impl Device {
    pub fn choose(
        kind: BackendKind,
        adapter: Option<&str>,
        precision: Precision,
        threads: Option<usize>,
    ) -> Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let cpu = || Self::Cpu { threads: threads.unwrap_or_else(cores) };
        let gpu = |adapter: Adapter| {
            let target: Target = adapter.target(precision);
            Self::Gpu(Box::new(adapter), target)
        };
        match (kind, adapter) {
            (BackendKind::Cpu, Some(_)) => Err(Error::Input("--adapter names a GPU, but the backend is `cpu`".into())),
            (BackendKind::Cpu, None) => Ok(cpu()),
            (BackendKind::Auto, None) => {
                let hardware =
                    Adapter::all().into_iter().find(|adapter| !adapter.is_software() && adapter.supports(precision));
                Ok(hardware.map_or_else(cpu, gpu))
            }
            _ => Adapter::find(adapter, precision).map(gpu),
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Cpu { .. } => "cpu",
            Self::Gpu(..) => "gpu",
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Cpu { threads } => format!("CPU, {threads} thread{}", if *threads == 1 { "" } else { "s" }),
            Self::Gpu(adapter, _) => adapter.name(),
        }
    }

    /// Joins what this device runs better as one kernel.
    pub fn prepare(&self, program: Program) -> Program {
        program.fused(if matches!(self, Self::Cpu { .. }) { 12 } else { Target::MOST_FIELDS })
    }

    /// Takes the kernel variants that `choice` names, without measuring anything.
    pub fn prefer(&mut self, choice: KernelChoice) {
        if let Self::Gpu(_, target) = self {
            *target = choice.applied_to(*target);
        }
    }

    /// Takes the fastest of the other variants for `program`.
    pub fn tune(&mut self, choice: KernelChoice, storage: &Storage, program: &Program) -> Result<()> {
        if let Self::Gpu(adapter, target) = self {
            *target = choice.resolve(adapter, target.precision, storage, program)?;
        }
        Ok(())
    }

    pub fn variants(&self) -> Option<String> {
        if let Self::Gpu(_, target) = self { Some(target.kernel_names()) } else { None }
    }

    pub fn cost(&self, op: &Op) -> Result<Cost> {
        match self {
            Self::Cpu { .. } => Ok(Cost { dispatches: 1, values: op.least_traffic() }),
            Self::Gpu(_, target) => target.cost(op),
        }
    }

    /// The memory for `storage` and the scratch space of `programs`, or why the device cannot hold it.
    pub fn admit(&self, storage: &Storage, programs: &[&Program], precision: Precision) -> Result<Footprint> {
        let scratch: Vec<usize> = match self {
            Self::Cpu { .. } => Vec::new(),
            Self::Gpu(_, target) => target.scratch(programs)?,
        };
        let bytes = |values: usize| (values as u64).saturating_mul(precision.bytes() as u64);
        let footprint = Footprint {
            total: bytes(storage.values().saturating_add(scratch.iter().sum())),
            largest_buffer: bytes(storage.layouts.iter().map(|layout| layout.len()).chain(scratch).max().unwrap_or(0)),
        };
        let size = crate::text::bytes;
        let limit: Option<String> = match self {
            Self::Gpu(adapter, _) if footprint.largest_buffer > adapter.largest_buffer() => Some(format!(
                "in buffers of {}, but {} binds {} at most",
                size(footprint.largest_buffer),
                adapter.name(),
                size(adapter.largest_buffer())
            )),
            Self::Gpu(adapter, _) if !adapter.shares_host_memory() => adapter
                .memory()
                .filter(|&memory| footprint.total > memory)
                .map(|memory| format!("but {} has {}", adapter.name(), size(memory))),
            _ => host_memory()
                .filter(|&memory| footprint.total > memory)
                .map(|memory| format!("but this machine has {}", size(memory))),
        };
        limit.map_or(Ok(footprint), |limit| {
            Err(Error::Input(format!(
                "this grid is too large: it needs {} of memory in {}, {limit}\nUse fewer cells, or another device.",
                size(footprint.total),
                precision.name()
            )))
        })
    }

    pub fn open(&self, storage: &Storage, precision: Precision) -> Result<Box<dyn Backend>> {
        match self {
            Self::Cpu { threads } => cpu::open(storage, precision, *threads),
            Self::Gpu(adapter, target) => adapter.open(storage, *target),
        }
    }
}

fn host_memory() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    Some(system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory)).filter(|&bytes| bytes > 0)
}
