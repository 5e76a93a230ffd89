//! The choice among kernel variants: by timing them once on each adapter and grid, or by hand.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Instant;

use super::{Adapter, Target};
use crate::compute::{Op, Precision, Program, Storage};
use crate::error::{Result, suggestion};

/// On a smaller grid a step is mostly the cost of its dispatches, which no variant changes much.
const LEAST_TUNED_POINTS: usize = 1 << 16;

/// How line operators are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SweepKernel {
    /// One invocation per line.
    Thomas,
    /// Parallel cyclic reduction in workgroup memory, where the operator allows it.
    Pcr,
}

/// Where the passes of an FFT keep their data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FftKernel {
    Global,
    /// In workgroup memory, where a line fits.
    Workgroup,
}

/// How kernels read their buffers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    Direct,
    /// Through uniform buffers and textures where they can.
    Mirrored,
}

pub const READS: [(&str, Reads); 2] = [("direct", Reads::Direct), ("mirrored", Reads::Mirrored)];
pub const SWEEP_KERNELS: [(&str, SweepKernel); 2] = [("thomas", SweepKernel::Thomas), ("pcr", SweepKernel::Pcr)];
pub const FFT_KERNELS: [(&str, FftKernel); 2] =
    [("global-fft", FftKernel::Global), ("workgroup-fft", FftKernel::Workgroup)];

/// Variants asked for by name, separated by commas. What is not named is left to the adapter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KernelChoice {
    sweep: Option<SweepKernel>,
    fft: Option<FftKernel>,
    reads: Option<Reads>,
    /// Whether to time the variants even if a choice is stored.
    retune: bool,
}

impl FromStr for KernelChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',').map(str::trim).try_fold(Self::default(), |choice, word| {
            let sweep = SWEEP_KERNELS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let fft = FFT_KERNELS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            let reads = READS.iter().find(|kernel| kernel.0 == word).map(|kernel| kernel.1);
            if sweep.is_none() && fft.is_none() && reads.is_none() && !["auto", "retune"].contains(&word) {
                let names = SWEEP_KERNELS.iter().map(|kernel| kernel.0).chain(FFT_KERNELS.map(|kernel| kernel.0));
                return Err(suggestion(
                    word,
                    &names.chain(READS.map(|kernel| kernel.0)).chain(["auto", "retune"]).collect::<Vec<&str>>(),
                ));
            }
            Ok(Self {
                sweep: sweep.or(choice.sweep),
                fft: fft.or(choice.fft),
                reads: reads.or(choice.reads),
                retune: choice.retune || word == "retune",
            })
        })
    }
}

impl KernelChoice {
    pub fn applied_to(self, target: Target) -> Target {
        Target {
            sweep: self.sweep.unwrap_or(target.sweep),
            fft: self.fft.unwrap_or(target.fft),
            reads: self.reads.unwrap_or(target.reads),
            ..target
        }
    }

    /// The variants for a program. A measured choice is stored, so that a run repeats bit for bit;
    /// where it cannot be stored, nothing is measured.
    pub fn resolve(
        self,
        adapter: &Adapter,
        precision: Precision,
        storage: &Storage,
        program: &Program,
    ) -> Result<Target> {
        let (default, size) = (self.applied_to(adapter.target(precision)), storage.layouts[0].size);
        let is_open: bool = self.sweep.is_none() || self.fft.is_none();
        let is_worth_it: bool = self.retune || size.iter().product::<usize>() >= LEAST_TUNED_POINTS;
        let Some(path) = (is_open && is_worth_it).then(store_path).flatten() else { return Ok(default) };
        let samples: [Program; 2] = samples(program);
        let key = format!(
            "{}, {}, {size:?}, {:?}",
            adapter.name(),
            precision.name(),
            samples.each_ref().map(|sample| sample.ops.len())
        );
        let read = || {
            std::fs::read(&path)
                .ok()
                .and_then(|bytes| serde_json::from_slice::<BTreeMap<String, String>>(&bytes).ok())
                .unwrap_or_default()
        };
        if !self.retune
            && let Some(stored) = read().get(&key).and_then(|names| names.parse::<Self>().ok())
        {
            return Ok(self.applied_to(stored.applied_to(default)));
        }
        let partial: PathBuf = path.with_extension(std::process::id().to_string());
        if std::fs::write(&partial, "").is_err() {
            return Ok(default);
        }
        let usual: Target = adapter.target(precision);
        let sweep =
            fastest(adapter, storage, &samples[0], usual, SWEEP_KERNELS.map(|(_, sweep)| Target { sweep, ..usual }))
                .sweep;
        let fft =
            fastest(adapter, storage, &samples[1], usual, FFT_KERNELS.map(|(_, fft)| Target { fft, ..usual })).fft;
        let (best, mut choices) = (Target { sweep, fft, ..usual }, read());
        choices.insert(key, best.kernel_names());
        let saved = std::fs::write(&partial, serde_json::to_vec_pretty(&choices).unwrap_or_default())
            .and_then(|()| std::fs::rename(&partial, &path));
        Ok(if saved.is_ok() { self.applied_to(best) } else { default })
    }
}

fn store_path() -> Option<PathBuf> {
    let folder: PathBuf =
        std::env::var_os("EDDYLINE_CACHE").map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("eddyline")))?;
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("kernels.json"))
}

/// One transport along each axis, and one transform along each.
fn samples(program: &Program) -> [Program; 2] {
    let mut samples: [Program; 2] = Default::default();
    for axis in 0..3 {
        let is_sweep = |op: &Op| matches!(op, Op::Sweep(sweep) if sweep.axis == axis && sweep.carrier.is_some());
        let is_transform = |op: &Op| matches!(op, Op::Transform(transform) if transform.axis == axis);
        samples[0].ops.extend(program.ops.iter().find(|entry| is_sweep(&entry.1)).cloned());
        samples[1].ops.extend(program.ops.iter().find(|entry| is_transform(&entry.1)).cloned());
    }
    samples
}

/// The candidate that runs `sample` fastest. The `usual` one wins a near tie, and one that does not
/// fit the device loses.
fn fastest<const N: usize>(
    adapter: &Adapter,
    storage: &Storage,
    sample: &Program,
    usual: Target,
    candidates: [Target; N],
) -> Target {
    let seconds = |target: Target| -> Result<f64> {
        let mut backend = adapter.open(storage, target)?;
        let compiled = backend.compile(sample)?;
        let mut best: f64 = f64::INFINITY;
        for _ in 0..3 {
            let started = Instant::now();
            backend.run(&compiled, &[0.0; 8]).and_then(|_| backend.registers())?;
            best = best.min(started.elapsed().as_secs_f64());
            if best > 1.0 {
                break;
            }
        }
        Ok(best * if target == usual { 0.9 } else { 1.0 })
    };
    if sample.ops.is_empty() {
        return usual;
    }
    let timed = candidates.into_iter().filter_map(|target| Some((seconds(target).ok()?, target)));
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(usual, |best| best.1)
}
