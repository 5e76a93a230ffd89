//! `eddyline devices --test`: holds an adapter against the CPU backend, times it, and writes a report.

mod flows;
mod operations;
mod report;
#[cfg(test)]
mod tests;
mod timings;

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use self::report::{Check, Report};
use crate::compute::gpu::{Adapter, Target};
use crate::compute::{BackendKind, Precision, proof};
use crate::error::{Error, Result};
use crate::output::Folder;
use crate::run::{Event, Listener, Options};

/// A built-in case with some overrides.
#[derive(Clone, Copy)]
struct Setting {
    name: &'static str,
    case: &'static str,
    set: &'static [&'static str],
}

/// What the test covers.
struct Extent {
    /// The grids of the operations.
    awkward: &'static [[usize; 3]],
    filling: &'static [[usize; 3]],
    flows: Vec<flows::Flow>,
    steps: &'static [Setting],
    runs: &'static [Setting],
}

/// Checks every kernel and feature on the adapter that the options name, and times it. It writes `report.html` and
/// `report.json` to a folder, and fails in the end if any check has. Later runs go by its verdict.
pub fn test_device(options: &Options, folder: &Path, mut callback: impl FnMut(Event) -> ControlFlow<()>) -> Result<()> {
    let extent = Extent {
        awkward: &[[77, 45, 13], [4200, 9, 1], [10, 2310, 1]],
        filling: &[[128, 128, 128], [2048, 1024, 1]],
        flows: flows::all()?,
        steps: &timings::STEPS,
        runs: &timings::RUNS,
    };
    test(&extent, options, folder, &mut Listener::new(&mut callback))
}

/// The checks so far.
struct Examination<'a, 'b> {
    adapter: Adapter,
    /// For runs on it, with the kernels that those take.
    options: Options,
    checks: Vec<Check>,
    listener: &'a mut Listener<'b>,
}

impl Examination<'_, '_> {
    fn target(&self, precision: Precision) -> Target {
        self.options.kernels.applied_to(self.adapter.target(precision))
    }

    fn precisions(&self) -> Vec<Precision> {
        [Precision::F32, Precision::F64].into_iter().filter(|&precision| self.adapter.supports(precision)).collect()
    }

    fn add(&mut self, check: Check) -> Result<()> {
        if let Some(failure) = check.failure() {
            self.listener.tell(Event::Failure(&format!("FAIL: {failure}")));
        }
        self.checks.push(check);
        self.go_on()
    }

    fn note(&mut self, text: &str) -> Result<()> {
        self.listener.note(text);
        self.go_on()
    }

    fn go_on(&self) -> Result<()> {
        if self.listener.is_cancelled { Err(Error::Interrupted("the test was interrupted".into())) } else { Ok(()) }
    }
}

fn test(extent: &Extent, options: &Options, root: &Path, listener: &mut Listener) -> Result<()> {
    let (started, adapter) = (Instant::now(), Adapter::find(options.adapter.as_deref(), Precision::F32)?);
    let mut folder = Folder::open(root)?;
    if folder.lists("history.csv") {
        return Err(Error::Input(format!("{} holds a run; use --out for another folder", root.display())));
    }
    listener.note(format!("Testing adapter {}, with the driver {}", adapter.listed(), adapter.driver()));
    let number: Option<String> = Some(adapter.number.to_string());
    let options = Options { backend: BackendKind::Gpu, adapter: number, trusts_driver: true, ..options.clone() };
    let mut examination = Examination { adapter, options, checks: Vec::new(), listener };
    examination.check_operations(extent)?;
    examination.check_flows(&extent.flows)?;
    for precision in examination.precisions() {
        for target in Target::every(precision).into_iter().chain([examination.target(precision)]) {
            let own = examination.checks.iter().filter(|check| check.targets.contains(&target));
            if own.clone().next().is_some() {
                proof::remember(&examination.adapter, target, own.filter_map(Check::failure).next().as_deref());
            }
        }
    }
    let steps = examination.time_steps(extent.steps)?;
    let runs = examination.time_runs(extent.runs, &root.join("run"))?;
    let report = Report::new(&examination.adapter, examination.checks, steps, runs, started.elapsed().as_secs_f64());
    folder.write(
        "report.json",
        (serde_json::to_string_pretty(&report).expect("a report is plain data") + "\n").as_bytes(),
    )?;
    folder.write("report.html", report.page().to_html().as_bytes())?;
    listener.result(report.summary());
    folder.finish().iter().for_each(|warning| listener.tell(Event::Failure(warning)));
    listener.note(format!("The report is {}", folder.path("report.html").display()));
    report.failure().map_or(Ok(()), |failure| Err(Error::Device(failure)))
}
