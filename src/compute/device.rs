//! The choice of a place to run, and whether a flow fits it.

use super::gpu::{Adapter, KernelChoice, MOST_MEMBERS, Target};
use super::slabs::seat;
use super::{Local, Precision, Program, Storage, cpu, proof};
use crate::error::{Error, Result};

/// A dispatch costs a GPU about 10 µs, in which one CPU core moves about so many values.
const LEAST_VALUES_PER_DISPATCH: usize = 20_000;
/// For that estimate, a loop is taken to turn so many times.
const TYPICAL_TURNS: usize = 8;

/// So many cells fill any card. A flow of more than the second number keeps all the cores busy by itself.
const MOST_CELLS_PER_BATCH: usize = 1 << 23;
const MOST_CELLS_PER_CORE: usize = 1 << 19;

/// Where to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BackendKind {
    /// A hardware GPU if there is one that holds the grid and is likely to be faster, and the CPU otherwise.
    #[default]
    Auto,
    /// Any adapter, a software one too; never the CPU backend.
    Gpu,
    /// Threaded, vectorised Rust.
    Cpu,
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
    /// Whether those do the work of operations along other axes too.
    pub spans_axes: bool,
}

/// A chosen place to run, on which nothing is allocated yet.
#[derive(Clone)]
pub enum Device {
    Cpu {
        threads: usize,
        /// Why no GPU was taken, if the choice was left open.
        reason: Option<String>,
    },
    Gpu(Box<Adapter>, Target),
}

impl Device {
    /// Like adapters are dealt out by `turn`, and among the ranks of a machine.
    pub fn choose(
        kind: BackendKind,
        (adapter, turn): (Option<&str>, usize),
        precision: Precision,
        threads: Option<usize>,
    ) -> Result<Self> {
        let gpu = |best: Adapter| {
            let adapter: Adapter = best.dealt_to(turn + seat().local_rank, adapter, precision);
            let target: Target = adapter.target(precision);
            Self::Gpu(Box::new(adapter), target)
        };
        match (kind, adapter) {
            (BackendKind::Cpu, Some(_)) => Err(Error::Input("--adapter names a GPU, but the backend is `cpu`".into())),
            (BackendKind::Cpu, None) => Ok(Self::cpu(threads, None)),
            (BackendKind::Auto, None) => {
                let mut hardware: Vec<Adapter> = Adapter::all();
                hardware.retain(|adapter| !adapter.is_software());
                let reason: String = match hardware.first() {
                    Some(adapter) => format!("{} has no {}", adapter.name(), precision.name()),
                    None => Adapter::hidden_card().unwrap_or("no hardware GPU was found".into()),
                };
                let able: Option<Adapter> = hardware.into_iter().find(|adapter| adapter.supports(precision));
                Ok(able.map_or_else(|| Self::cpu(threads, Some(reason)), gpu))
            }
            _ => Adapter::find(adapter, precision).map(gpu),
        }
    }

    /// With one thread for each core that is its own, unless `threads` are given.
    pub fn cpu(threads: Option<usize>, reason: Option<String>) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, |all| (all.get() / seat().sharing_cores).max(1));
        Self::Cpu { threads: threads.unwrap_or_else(cores), reason }
    }

    /// Why the CPU would do better than this GPU with these programs, of which the first is run again and again,
    /// for so many `members` of a batch.
    pub fn drawback(&self, storage: &Storage, programs: &[&Program], members: usize) -> Option<String> {
        let Self::Gpu(adapter, target) = self else { return None };
        let costs: Vec<Cost> = match self.footprint(storage, programs, target.precision) {
            Ok(footprint) => match self.limit(footprint) {
                Some([limit, _]) => {
                    return Some(format!("the grid needs {}, {limit}", crate::text::bytes(footprint.total)));
                }
                None => target.costs(programs[0]).ok()?,
            },
            Err(error) => return error.to_string().lines().next().map(str::to_owned),
        };
        let (mut values, mut dispatches): (usize, usize) = (0, 0);
        for (index, ((_, op), cost)) in programs[0].ops.iter().zip(costs).enumerate() {
            let is_repeated: bool = programs[0].loops.iter().any(|repeated| repeated.body.contains(&index));
            // A rationed loop seldom turns.
            if programs[0].loops.iter().any(|repeated| repeated.ration.is_some() && repeated.body.contains(&index)) {
                continue;
            }
            let turns: usize = if is_repeated { TYPICAL_TURNS } else { 1 };
            values += turns * op.least_traffic();
            dispatches += turns * cost.dispatches;
        }
        (values * members < LEAST_VALUES_PER_DISPATCH * dispatches)
            .then(|| format!("on so small a grid it is likely to be faster than {}", adapter.name()))
    }

    /// Refuses a GPU that has given wrong results. One that is new is checked first.
    pub fn prove(&self) -> Result<()> {
        if let Self::Gpu(adapter, target) = self { proof::admit(adapter, *target) } else { Ok(()) }
    }

    /// In brackets after a space, why no hardware GPU was taken, where that was not the user's choice; or nothing.
    pub fn aside(&self) -> String {
        let reason: Option<String> = match self {
            Self::Cpu { reason, .. } => reason.clone(),
            Self::Gpu(adapter, _) => adapter.is_software().then(Adapter::hidden_card).flatten(),
        };
        reason.map_or(String::new(), |reason| format!(" ({reason})"))
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Cpu { .. } => "cpu",
            Self::Gpu(..) => "gpu",
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Cpu { threads, .. } => format!("CPU, {threads} thread{}", if *threads == 1 { "" } else { "s" }),
            Self::Gpu(adapter, _) => adapter.name(),
        }
    }

    /// Joins the maps that the CPU runs better as one. A GPU's are joined when they are lowered.
    pub fn prepare(&self, program: Program) -> Program {
        if matches!(self, Self::Cpu { .. }) { program.fused(12) } else { program }
    }

    /// Takes the kernel variants that `choice` names, without measuring anything.
    pub fn prefer(&mut self, choice: KernelChoice) {
        if let Self::Gpu(_, target) = self {
            *target = choice.applied_to(*target);
        }
    }

    /// Takes the fastest of the other variants for the first of the `programs`, among those that fit.
    pub fn tune(&mut self, choice: KernelChoice, storage: &Storage, programs: &[&Program]) {
        if let Self::Gpu(adapter, target) = self {
            let fits = |target: Target| {
                let device = Self::Gpu(adapter.clone(), target);
                device.admit(storage, programs, target.precision).is_ok() && device.prove().is_ok()
            };
            *target = choice.resolve(adapter, target.precision, (storage, programs[0]), &fits);
        }
    }

    pub fn variants(&self) -> Option<String> {
        if let Self::Gpu(_, target) = self { Some(target.kernel_names()) } else { None }
    }

    /// By operation.
    pub fn costs(&self, program: &Program) -> Result<Vec<Cost>> {
        match self {
            Self::Cpu { .. } => Ok(cpu::traffic(program)
                .into_iter()
                .map(|values| Cost { dispatches: 1, values, spans_axes: false })
                .collect()),
            Self::Gpu(_, target) => target.costs(program),
        }
    }

    fn footprint(&self, storage: &Storage, programs: &[&Program], precision: Precision) -> Result<Footprint> {
        let scratch: Vec<usize> = match self {
            Self::Cpu { .. } => Vec::new(),
            Self::Gpu(_, target) => target.scratch(programs)?,
        };
        let bytes = |values: usize| (values as u64).saturating_mul(precision.bytes() as u64);
        Ok(Footprint {
            total: bytes(storage.values().saturating_add(scratch.iter().sum())),
            largest_buffer: bytes(storage.lengths().chain(scratch).max().unwrap_or(0)),
        })
    }

    /// The limit that a footprint exceeds, if any, as the end of a sentence; and what to do.
    fn limit(&self, footprint: Footprint) -> Option<[String; 2]> {
        let (size, usual) = (crate::text::bytes, "Use fewer cells, or another device.".to_owned());
        if let Self::Gpu(adapter, target) = self {
            let (name, largest) = (adapter.name(), adapter.largest_buffer());
            if let Some(free) = adapter.free_memory().filter(|&free| footprint.total > free) {
                return Some([format!("but {name} has {} to spare", size(free)), usual]);
            }
            if footprint.largest_buffer > largest {
                let side = ((largest / target.precision.bytes() as u64) as f64).cbrt() as usize / 10 * 10;
                return Some([
                    format!(
                        "in buffers of {}, but {name} binds {} at most",
                        size(footprint.largest_buffer),
                        size(largest)
                    ),
                    format!(
                        "A field is one buffer, so one process holds about {side}³ cells there, however much memory is free. Use \
                         fewer cells, --backend cpu, or a build with MPI and `mpirun -n {}`; the ranks may share one card.",
                        footprint.largest_buffer / (largest / 10 * 9) + 1
                    ),
                ]);
            }
            if !adapter.shares_host_memory() {
                return None;
            }
        }
        let memory: u64 = host_memory().filter(|&memory| footprint.total > memory / seat().local_ranks as u64)?;
        Some(match seat().local_ranks {
            1 => [format!("but this machine has {}", size(memory)), usual],
            ranks => [format!("on each of {ranks} ranks, but their machine has {}", size(memory)), usual],
        })
    }

    /// The memory for `storage` and the scratch space of `programs`, or why the device cannot hold it.
    pub fn admit(&self, storage: &Storage, programs: &[&Program], precision: Precision) -> Result<Footprint> {
        let footprint: Footprint = self.footprint(storage, programs, precision)?;
        self.limit(footprint).map_or(Ok(footprint), |[limit, advice]| {
            Err(Error::Input(format!(
                "this grid is too large: it needs {} of memory in {}, {limit}\n{advice}",
                crate::text::bytes(footprint.total),
                precision.name()
            )))
        })
    }

    /// How many flows of this footprint it takes at once: in one batch, or each on a core of its own.
    pub fn room_for(&self, footprint: Footprint, cells: usize) -> usize {
        let fitting =
            |memory: Option<u64>| memory.map_or(usize::MAX, |memory| (memory / 2 / footprint.total.max(1)) as usize);
        match self {
            Self::Cpu { threads, .. } if cells <= MOST_CELLS_PER_CORE => fitting(host_memory()).min(*threads),
            Self::Gpu(adapter, _) if adapter.takes_batches() => {
                let bound = (adapter.largest_buffer() / (footprint.largest_buffer + 32)) as usize;
                fitting(adapter.free_memory().or_else(host_memory))
                    .min(bound)
                    .min(MOST_CELLS_PER_BATCH / cells)
                    .min(MOST_MEMBERS)
            }
            _ => 1,
        }
        .max(1)
    }

    pub fn open(&self, storage: &Storage, precision: Precision) -> Result<Box<dyn Local>> {
        match self {
            Self::Cpu { threads, .. } => cpu::open(storage, precision, *threads, cpu::Evaluation::Native),
            Self::Gpu(adapter, target) => adapter.open(storage, *target),
        }
    }
}

fn host_memory() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    Some(system.cgroup_limits().map_or(system.total_memory(), |limits| limits.total_memory)).filter(|&bytes| bytes > 0)
}
