//! The choice among kernel variants, by timing them once for each adapter and kind of step.

use std::time::Instant;

use super::kernels::{FFT_KERNELS, SWEEP_KERNELS};
use super::{Adapter, Cache, KernelChoice, Target};
use crate::compute::{Basis, Op, Precision, Program, Storage};
use crate::error::Result;

/// On a smaller grid a step is mostly the cost of its dispatches, which no variant changes much.
const LEAST_TUNED_POINTS: usize = 1 << 16;
/// A timing takes this long, since on a fast card the wait for one run takes longer than the run.
const LEAST_SECONDS: f64 = 0.02;

impl KernelChoice {
    /// The variants for a program, among those that `fit` the device. A measured choice is stored, so that a run
    /// repeats bit for bit; where it cannot be stored, nothing is measured.
    pub fn resolve(
        self,
        adapter: &Adapter,
        precision: Precision,
        (storage, program): (&Storage, &Program),
        fits: &dyn Fn(Target) -> bool,
    ) -> Target {
        let (usual, size) = (adapter.target(precision), storage.fields[0].layout.size);
        let default: Target = self.applied_to(usual);
        let is_open: bool = self.sweep.is_none() || self.fft.is_none();
        let is_worth_it: bool = self.retune || size.iter().product::<usize>() >= LEAST_TUNED_POINTS;
        let Some(cache) = (is_open && is_worth_it).then(|| Cache::open("kernels.json")).flatten() else {
            return default;
        };
        let samples: [Program; 2] = samples(program);
        let key: String = key(adapter, precision, size, &samples);
        let if_it_fits = |chosen: Target| if fits(chosen) { chosen } else { default };
        if !self.retune
            && let Some(stored) = cache.get(&key).and_then(|names| names.parse::<Self>().ok())
        {
            return if_it_fits(self.applied_to(stored.applied_to(default)));
        }
        if !cache.extend([]) {
            return default;
        }
        let faster = |sample: &Program, candidates: [Target; 2]| match candidates.map(fits) {
            [true, true] if !sample.ops.is_empty() => fastest(adapter, storage, sample, usual, candidates),
            _ => usual,
        };
        let sweep = faster(&samples[0], SWEEP_KERNELS.map(|(_, sweep)| Target { sweep, ..usual })).sweep;
        let fft = faster(&samples[1], FFT_KERNELS.map(|(_, fft)| Target { fft, ..usual })).fft;
        let best = Target { sweep, fft, ..usual };
        if cache.extend([(key, best.kernel_names())]) { if_it_fits(self.applied_to(best)) } else { default }
    }
}

/// All that a choice depends on. The shapes of the sampled operations stand for the scheme and the sides.
fn key(adapter: &Adapter, precision: Precision, size: [usize; 3], samples: &[Program; 2]) -> String {
    let shape = |(_, op): &(&str, Op)| match op {
        Op::Sweep(sweep) => {
            let terms = sweep.terms.iter().map(|term| {
                let middle = &term.operator.rows[term.operator.rows.len() / 2];
                format!("{}/{}", middle.rhs.weights.len(), middle.lhs.weights.len())
            });
            let sides: &str = if sweep.terms[0].operator.periodic { "periodic" } else { "bounded" };
            let damped: &str = if sweep.damping.is_some() { " damped" } else { "" };
            format!("{sides} {}{damped}", terms.collect::<Vec<String>>().join("+"))
        }
        Op::Transform(transform) => match transform.basis {
            Basis::Hartley => "hartley".into(),
            Basis::Cosine => "cosine".into(),
            Basis::Dense { .. } => "dense".into(),
            Basis::Tridiagonal { .. } => "tridiagonal".into(),
        },
        _ => String::new(),
    };
    let shapes: Vec<String> = samples.iter().flat_map(|sample| &sample.ops).map(shape).collect();
    let (version, name, driver) = (env!("CARGO_PKG_VERSION"), adapter.model(), adapter.driver());
    format!("{version}; {name}; {driver}; {}; {size:?}; {}", precision.name(), shapes.join(", "))
}

/// What the choice of the line solve decides, and what that of the transform does: one of each kind along each axis.
fn samples(program: &Program) -> [Program; 2] {
    let kind = |op: &Op| match op {
        Op::Sweep(sweep) if sweep.carrier.is_some() => Some((0, "transport", sweep.axis)),
        Op::Sweep(sweep) if sweep.terms[0].shift.is_some() => Some((0, "implicit", sweep.axis)),
        Op::Transform(transform) => {
            Some((usize::from(!matches!(transform.basis, Basis::Tridiagonal { .. })), "transform", transform.axis))
        }
        _ => None,
    };
    let (mut samples, mut seen): ([Program; 2], Vec<(usize, &str, usize)>) = Default::default();
    for (name, op) in &program.ops {
        if let Some(kind) = kind(op).filter(|kind| !seen.contains(kind)) {
            seen.push(kind);
            samples[kind.0].push(name, op.clone());
        }
    }
    samples
}

/// The candidate that runs `sample` fastest. The `usual` one wins a near tie, and one that fails loses.
fn fastest(adapter: &Adapter, storage: &Storage, sample: &Program, usual: Target, candidates: [Target; 2]) -> Target {
    let seconds = |target: Target| -> Result<f64> {
        let mut backend = adapter.open(storage, target)?;
        let compiled = backend.compile(sample)?;
        let (mut best, mut runs): (f64, u32) = (f64::INFINITY, 1);
        for _ in 0..4 {
            let started = Instant::now();
            (0..runs).try_for_each(|_| backend.run(&compiled, &[0.0; 8]).map(drop))?;
            backend.registers()?;
            best = best.min(started.elapsed().as_secs_f64() / f64::from(runs));
            if best > 1.0 {
                break;
            }
            runs = (LEAST_SECONDS / best).ceil() as u32;
        }
        Ok(best * if target == usual { 0.9 } else { 1.0 })
    };
    let timed = candidates.into_iter().filter_map(|target| Some((seconds(target).ok()?, target)));
    timed.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(usual, |best| best.1)
}

#[test]
fn a_stored_choice_is_for_one_scheme_kind_of_sides_driver_and_version() {
    use crate::case::Case;
    use crate::flow::Flow;

    let adapter = Adapter::find(None, Precision::F32).unwrap();
    let key_of = |setting: &str| {
        let case = Case::load("shear-layer", &["method.viscous=explicit", setting]).unwrap();
        let step: Program = Flow::new(case.into(), Precision::F32, &[], |_| Ok(())).unwrap().step();
        key(&adapter, Precision::F32, [64, 64, 1], &samples(&step))
    };
    let spaces =
        ["central2", "compact4", "compact6", "upwind3", "upwind5"].map(|space| format!("method.space={space}"));
    let settings =
        spaces.iter().map(String::as_str).chain(["boundary.x=wall", "boundary.y=wall", "method.viscous=implicit"]);
    let keys: std::collections::HashSet<String> = settings.map(key_of).collect();
    assert_eq!(keys.len(), 8);
    assert!(keys.iter().all(|key| key.starts_with(env!("CARGO_PKG_VERSION")) && key.contains(&adapter.driver())));
}
