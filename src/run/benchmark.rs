//! Times a case's step as a whole and kernel by kernel, and counts what it moves.

use std::time::Instant;

use serde::Serialize;

use super::{Options, Plan, Simulation};
use crate::case::Case;
use crate::compute::{Cost, Device, Op, Precision, Program, Storage};
use crate::error::Result;
use crate::flow::Inputs;
use crate::formula::AXIS_NAMES;
use crate::grid::Layout;

const TARGET_SECONDS: f64 = 2.0;
/// The timed steps come in so many batches, of which the median counts.
const BATCHES: u32 = 5;

/// All the operations of one purpose and axis, over one step.
#[derive(Serialize)]
pub struct KernelTime {
    pub name: String,
    pub dispatches: usize,
    pub seconds: f64,
    pub bytes: u64,
}

#[derive(Serialize)]
pub struct Benchmark {
    pub backend: &'static str,
    pub adapter: String,
    pub precision: &'static str,
    pub variants: Option<String>,
    pub method: String,
    pub cells: Vec<usize>,
    pub steps: u32,
    pub seconds_per_step: f64,
    pub ns_per_cell_step: f64,
    pub memory_bytes: u64,
    pub memory_bytes_per_cell: f64,
    pub dispatches_per_step: usize,
    pub bytes_per_cell_step: f64,
    pub achieved_gb_per_s: f64,
    pub copy_gb_per_s: f64,
    pub bandwidth_share: f64,
    pub kernel_timer: &'static str,
    pub kernels: Vec<KernelTime>,
}

impl Benchmark {
    pub fn measure(case: &Case, options: &Options, steps: Option<u32>) -> Result<Self> {
        let mut plan = Plan::new(case, options)?;
        plan.tune()?;
        let (program, precision, memory_bytes) = (plan.programs.step.clone(), options.precision, plan.footprint.total);
        let costs: Vec<Cost> = program.ops.iter().map(|(_, op)| plan.device.cost(op)).collect::<Result<_>>()?;
        let (copy_gb_per_s, variants) = (copy_bandwidth(&plan.device, precision)?, plan.device.variants());
        let mut simulation = Simulation::open(plan)?;
        simulation.initialise()?;

        let mut seconds_per_step = |steps: u32| -> Result<f64> {
            let started = Instant::now();
            (0..steps).try_for_each(|_| simulation.step())?;
            simulation.settle().map(|()| started.elapsed().as_secs_f64() / f64::from(steps))
        };
        let warm: f64 = seconds_per_step(1).and_then(|_| seconds_per_step(1))?;
        let steps: u32 = steps.unwrap_or(((TARGET_SECONDS / warm) as u32).clamp(3, 5000));
        let (batches, batch) = (BATCHES.min(steps), steps / BATCHES.min(steps));
        let seconds_per_step: f64 = median((0..batches).map(|_| seconds_per_step(batch)).collect::<Result<_>>()?);

        let Simulation { flow, backend, clock, programs, device, .. } = &mut simulation;
        let inputs = Inputs { time: clock.time, dt: clock.dt, dt_ratio: 1.0, average_weight: 0.0 }.values();
        let profiles = (0..if warm < 1.0 { 3 } else { 1 })
            .map(|_| backend.profile(&programs.step, &inputs))
            .collect::<Result<Vec<_>>>()?;
        let mut kernels: Vec<KernelTime> = Vec::new();
        for (index, ((purpose, op), cost)) in program.ops.iter().zip(&costs).enumerate() {
            let name: String = match op {
                Op::Sweep(sweep) => format!("{purpose} {}", AXIS_NAMES[sweep.axis]),
                Op::Transform(transform) => format!("{purpose} {}", AXIS_NAMES[transform.axis]),
                _ => (*purpose).to_owned(),
            };
            let known: usize = kernels.iter().position(|kernel| kernel.name == name).unwrap_or(kernels.len());
            kernels.extend((known == kernels.len()).then_some(KernelTime {
                name,
                dispatches: 0,
                seconds: 0.0,
                bytes: 0,
            }));
            kernels[known].dispatches += cost.dispatches;
            kernels[known].seconds += median(profiles.iter().map(|profile| profile.1[index]).collect());
            kernels[known].bytes += (cost.values * precision.bytes()) as u64;
        }
        kernels.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));

        let (count, bytes) = (
            case.grid.cells().iter().product::<usize>() as f64,
            kernels.iter().map(|kernel| kernel.bytes).sum::<u64>() as f64,
        );
        Ok(Self {
            backend: device.0,
            adapter: device.1.clone(),
            precision: precision.name(),
            variants,
            method: case.method.describe(flow.implicit),
            cells: case.grid.cells(),
            steps: batches * batch,
            seconds_per_step,
            ns_per_cell_step: 1e9 * seconds_per_step / count,
            memory_bytes,
            memory_bytes_per_cell: memory_bytes as f64 / count,
            dispatches_per_step: costs.iter().map(|cost| cost.dispatches).sum(),
            bytes_per_cell_step: bytes / count,
            achieved_gb_per_s: bytes / seconds_per_step / 1e9,
            copy_gb_per_s,
            bandwidth_share: bytes / seconds_per_step / 1e9 / copy_gb_per_s,
            kernel_timer: profiles[0].0,
            kernels,
        })
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// In GB/s read and written, by a kernel that copies between two buffers too large for a cache.
fn copy_bandwidth(device: &Device, precision: Precision) -> Result<f64> {
    const BYTES: usize = 120 << 20;
    let (mut storage, mut program) = (Storage::default(), Program::default());
    let layout = Layout::dense([128, 120, BYTES / (128 * 120 * precision.bytes())]);
    let [a, b] = [(); 2].map(|()| storage.field(layout));
    [(a, b), (b, a)].into_iter().for_each(|(to, from)| program.assign("copy", layout.whole(), to, from.value()));
    let mut backend = device.open(&storage, precision)?;
    let compiled = backend.compile(&program)?;
    let seconds = |_| {
        let started = Instant::now();
        backend.run(&compiled, &[]).and_then(|_| backend.registers()).map(|_| started.elapsed().as_secs_f64())
    };
    Ok(4.0 * BYTES as f64 / 1e9 / median((0..5).map(seconds).collect::<Result<_>>()?))
}
