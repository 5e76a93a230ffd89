//! Times a case's step as a whole and kernel by kernel, and counts what it moves.

use std::fmt;
use std::num::NonZeroU32;
use std::time::Instant;

use serde::Serialize;

use crate::case::Case;
use crate::compute::slabs::{Traffic, seat};
use crate::compute::{Cost, Device, Precision, Program, Storage};
use crate::error::Result;
use crate::flow::Inputs;
use crate::grid::Layout;
use crate::run::{Options, Plan, Solver, checkpoint};
use crate::text::{bytes, columns, number};

const TARGET_SECONDS: f64 = 2.0;
/// The timed steps come in so many batches, of which the median counts.
const BATCHES: u32 = 5;

/// All the operations of one purpose and axis, over one step.
#[derive(Default, Serialize)]
struct KernelTime {
    name: String,
    dispatches: usize,
    seconds: f64,
    bytes: u64,
    /// Of the bandwidth of a plain copy.
    bandwidth_share: f64,
}

/// The times of a step. It displays as the tables of `eddyline bench`, and serialises to its JSON.
#[derive(Serialize)]
pub struct Timing {
    backend: &'static str,
    adapter: String,
    precision: &'static str,
    variants: Option<String>,
    method: String,
    cells: Vec<usize>,
    steps: u32,
    pub(super) seconds_per_step: f64,
    pub(super) ns_per_cell_step: f64,
    memory_bytes: u64,
    memory_bytes_per_cell: f64,
    dispatches_per_step: usize,
    bytes_per_cell_step: f64,
    achieved_gb_per_s: f64,
    copy_gb_per_s: f64,
    pub(super) bandwidth_share: f64,
    ranks: usize,
    /// Of a rank between two others.
    sent_per_step: Traffic,
    kernel_timer: &'static str,
    kernels: Vec<KernelTime>,
}

/// Times so many steps of a case, or as many as take about two seconds.
pub fn bench(case: &Case, options: &Options, steps: Option<NonZeroU32>) -> Result<Timing> {
    let mut plan = Plan::new(case, options)?;
    plan.tune()?;
    let (program, precision, memory_bytes) =
        (plan.programs.step.clone(), options.precision, plan.footprint.total * seat().ranks as u64);
    let costs: Vec<Cost> = plan.device.costs(&program)?;
    let (copy_gb_per_s, variants) =
        (copy_bandwidth(&plan.device, precision)? * seat().ranks as f64, plan.device.variants());
    let sent_per_step: Traffic = plan.slabs.as_ref().map_or(Traffic::default(), |slabs| slabs.1);
    let mut solver = Solver::open(plan)?;
    checkpoint::initialise(&mut solver)?;

    let mut seconds_per_step = |steps: u32| -> Result<f64> {
        let started = Instant::now();
        (0..steps).try_for_each(|_| solver.take_step(f64::INFINITY))?;
        solver.confirm(solver.clock.step).map(|()| started.elapsed().as_secs_f64() / f64::from(steps))
    };
    let warm: f64 = seconds_per_step(1).and_then(|_| seconds_per_step(1))?;
    let steps: u32 = steps.map_or(((TARGET_SECONDS / warm) as u32).clamp(3, 5000), u32::from);
    let (batches, batch) = (BATCHES.min(steps), steps / BATCHES.min(steps));
    let seconds_per_step: f64 = median((0..batches).map(|_| seconds_per_step(batch)).collect::<Result<_>>()?);

    let Solver { flow, backend, clock, programs, device, .. } = &mut solver;
    let inputs = Inputs::of_step(clock.time, clock.dt).values(&flow.changes);
    let profiles = (0..if warm < 1.0 { 3 } else { 1 })
        .map(|_| backend.profile(&programs.step, &inputs))
        .collect::<Result<Vec<_>>>()?;
    let mut kernels: Vec<KernelTime> = Vec::new();
    for (index, ((purpose, op), cost)) in
        program.ops.iter().zip(&costs).enumerate().filter(|entry| entry.1.1.dispatches > 0)
    {
        let name: String = op.label(purpose, cost.spans_axes);
        let known: usize = kernels.iter().position(|kernel| kernel.name == name).unwrap_or(kernels.len());
        kernels.extend((known == kernels.len()).then_some(KernelTime { name, ..KernelTime::default() }));
        kernels[known].dispatches += cost.dispatches;
        kernels[known].seconds += median(profiles.iter().map(|profile| profile.1[index]).collect());
        kernels[known].bytes += (cost.values * precision.bytes()) as u64;
    }
    for kernel in &mut kernels {
        kernel.bandwidth_share = kernel.bytes as f64 / kernel.seconds / 1e9 / copy_gb_per_s;
    }
    kernels.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));

    let (count, bytes) = (
        case.grid.cells().iter().product::<usize>() as f64,
        kernels.iter().map(|kernel| kernel.bytes).sum::<u64>() as f64,
    );
    Ok(Timing {
        backend: device.0,
        adapter: device.1.clone(),
        precision: precision.name(),
        variants,
        method: case.method.describe(flow.discrete.implicit),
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
        ranks: seat().ranks,
        sent_per_step,
        kernel_timer: profiles[0].0,
        kernels,
    })
}

impl fmt::Display for Timing {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let short = |value: f64| number(value, 3);
        let kernels: String = self.variants.as_ref().map_or(String::new(), |names| format!(", kernels {names}"));
        writeln!(
            out,
            "{}",
            columns(&[
                vec!["device", &format!("{} in {}{kernels}", self.adapter, self.precision)],
                vec!["method", &self.method],
                vec![
                    "time",
                    &format!(
                        "{} ns per cell and step ({} ms per step, over {} steps)",
                        short(self.ns_per_cell_step),
                        short(1e3 * self.seconds_per_step),
                        self.steps
                    ),
                ],
                vec![
                    "memory",
                    &format!("{} ({} bytes per cell)", bytes(self.memory_bytes), short(self.memory_bytes_per_cell)),
                ],
                vec![
                    "moved",
                    &format!(
                        "{} bytes per cell and step, in {} dispatches",
                        number(self.bytes_per_cell_step, 4),
                        self.dispatches_per_step
                    ),
                ],
                vec![
                    "bandwidth",
                    &format!(
                        "{} GB/s: {:.0}% of the {} GB/s of a plain copy",
                        short(self.achieved_gb_per_s),
                        100.0 * self.bandwidth_share,
                        short(self.copy_gb_per_s)
                    ),
                ],
            ])
        )?;
        if self.ranks > 1 {
            let Traffic { messages, transposed_messages, collectives, .. } = self.sent_per_step;
            let [sent, transposed] =
                [self.sent_per_step.bytes, self.sent_per_step.transposed_bytes].map(|it| bytes(it as u64));
            writeln!(
                out,
                "\nIn a step, each of the {} ranks sends up to {messages} messages with {sent}, of which {transposed_messages} \
                 with {transposed} are for transpositions.\nSums and maxima over all ranks: {collectives}.",
                self.ranks
            )?;
        }
        let total: f64 = self.kernels.iter().map(|kernel| kernel.seconds).sum();
        let mut rows: Vec<Vec<String>> = vec![
            ["kernel", "dispatches", "ns per cell", "share", "bytes per cell", "GB/s", "of a copy's"]
                .map(String::from)
                .into(),
        ];
        let count = self.cells.iter().product::<usize>() as f64;
        rows.extend(self.kernels.iter().map(|kernel| {
            let (time, share) =
                (short(1e9 * kernel.seconds / count), format!("{:.1}%", 100.0 * kernel.seconds / total));
            vec![
                kernel.name.clone(),
                kernel.dispatches.to_string(),
                time,
                share,
                short(kernel.bytes as f64 / count),
                short(kernel.bytes as f64 / kernel.seconds / 1e9),
                format!("{:.0}%", 100.0 * kernel.bandwidth_share),
            ]
        }));
        write!(out, "\n{}\n(timed by {})", columns(&rows), self.kernel_timer)
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// In GB/s read and written, by a kernel that copies between two buffers too large for a cache.
fn copy_bandwidth(device: &Device, precision: Precision) -> Result<f64> {
    const BYTES: usize = 120 << 20;
    const LEAST_SECONDS: f64 = 0.02;
    let (mut storage, mut program) = (Storage::default(), Program::default());
    let layout = Layout::dense([128, 120, BYTES / (128 * 120 * precision.bytes())]);
    let [a, b] = [(); 2].map(|()| storage.field(layout));
    [(a, b), (b, a)].into_iter().for_each(|(to, from)| program.assign("copy", layout.whole(), to, from.value()));
    let mut backend = device.open(&storage, precision)?;
    let compiled = backend.compile(&program)?;
    let mut seconds = |runs: u32| -> Result<f64> {
        let started = Instant::now();
        (0..runs).try_for_each(|_| backend.run(&compiled, &[]).map(drop))?;
        backend.registers().map(|_| started.elapsed().as_secs_f64() / f64::from(runs))
    };
    // On a fast card the wait for one run takes longer than the run.
    let runs: u32 = (LEAST_SECONDS / seconds(1).and_then(|_| seconds(1))?).ceil() as u32;
    Ok(4.0 * BYTES as f64 / 1e9 / median((0..5).map(|_| seconds(runs)).collect::<Result<_>>()?))
}
