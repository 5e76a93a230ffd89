//! Runs the benchmarks, and keeps each one's outcome so that a long validation can be resumed.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::benchmarks::{self, Benchmark};
use super::validation_page::{self, Outcome};
use crate::case::Case;
use crate::compute::Precision;
use crate::error::{Error, Result};
use crate::run::{Destination, Event, Listener, Options, Verdict, run_quietly};

/// Which benchmarks to run, and where their results go. By default those are the quick ones, and nothing is written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Validation {
    /// Takes the benchmarks of this case, and those whose names start with this.
    pub name: Option<String>,
    /// Takes every benchmark, if there is no name.
    pub full: bool,
    /// Stands for each benchmark's own precision. That of the [`Options`] is not used.
    pub precision: Option<Precision>,
    /// The folder that gets `validation.md` and its plots.
    pub page: Option<PathBuf>,
    /// A folder that keeps each finished benchmark's outcome, and the checkpoint of the one that is running.
    pub work: Option<PathBuf>,
    /// Whether to take up what `work` holds, instead of starting over.
    pub resume: bool,
}

/// Runs benchmarks, and gives the callback each one's table as a result. Returns whether all passed.
pub fn validate(
    validation: &Validation,
    options: &Options,
    mut callback: impl FnMut(Event) -> ControlFlow<()>,
) -> Result<bool> {
    run_all(validation, options, &mut Listener::new(&mut callback))
}

fn run_all(validation: &Validation, options: &Options, listener: &mut Listener) -> Result<bool> {
    let mut wanted: Vec<Benchmark> = benchmarks::named(validation.name.as_deref())?;
    wanted.retain(|benchmark| benchmark.quick || validation.full || validation.name.is_some());
    if let (Some(work), false) = (&validation.work, validation.resume) {
        // Otherwise a later resumption would mix this validation with an earlier one.
        for benchmark in &wanted {
            std::fs::remove_file(Saved::path(work, benchmark)).ok();
        }
    }
    let mut results: Vec<(Benchmark, Outcome)> = Vec::new();
    for benchmark in wanted {
        let options = Options { precision: validation.precision.unwrap_or(benchmark.precision()), ..options.clone() };
        let outcome: Outcome = outcome(validation, &benchmark, &options, listener)?;
        listener.result(match &outcome.error {
            Some(error) => format!("{}: FAIL: {error}\n", benchmark.name),
            None => format!("{}: {}\n{}\n", benchmark.name, outcome.setting, Verdict::table(outcome.rows.clone())),
        });
        results.push((benchmark, outcome));
    }
    let passed: usize = results.iter().filter(|result| result.1.passed).count();
    listener.result(format!("{passed} of {} benchmarks passed", results.len()));
    if let Some(folder) = &validation.page {
        validation_page::write(folder, &results)?;
        listener.note(format!("Wrote {}", folder.join("validation.md").display()));
    }
    Ok(passed == results.len())
}

/// What the work folder holds of one benchmark.
#[derive(serde::Serialize, serde::Deserialize)]
struct Saved {
    /// The version, the options and the case. Nothing is taken up under others.
    conditions: String,
    /// Spent so far.
    seconds: f64,
    outcome: Option<Outcome>,
}

impl Saved {
    fn path(work: &Path, benchmark: &Benchmark) -> PathBuf {
        work.join(format!("{}.json", benchmark.name))
    }

    fn read(path: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(path).ok()?).ok()
    }

    fn write(&self, path: &Path) -> Result<()> {
        validation_page::write_file(path, &serde_json::to_string(self).expect("an outcome is plain data"))
    }
}

fn outcome(
    validation: &Validation,
    benchmark: &Benchmark,
    options: &Options,
    listener: &mut Listener,
) -> Result<Outcome> {
    let mut case: Case = benchmark.load()?;
    case.outputs.frames.clear();
    let Some(work) = &validation.work else {
        return solve(benchmark, &case, options, Destination::Nowhere, listener);
    };
    let path: PathBuf = Saved::path(work, benchmark);
    let folder: PathBuf = work.join(&benchmark.name);
    let conditions = format!("{} {options:?}\n{}", env!("CARGO_PKG_VERSION"), case.text);
    let (mut saved, destination) = match Saved::read(&path).filter(|saved| saved.conditions == conditions) {
        Some(Saved { outcome: Some(outcome), .. }) => return Ok(outcome),
        Some(begun) => (begun, Destination::Resume(&folder)),
        None => {
            // The folder is emptied before it is marked as this validation's.
            crate::output::Folder::open(&folder)?.retain(|_| false)?;
            (Saved { conditions, seconds: 0.0, outcome: None }, Destination::New(&folder))
        }
    };
    saved.write(&path)?;
    let started = Instant::now();
    let solved: Result<Outcome> = solve(benchmark, &case, options, destination, listener);
    saved.seconds += started.elapsed().as_secs_f64();
    let solved: Result<Outcome> =
        solved.map(|outcome| Outcome { seconds: saved.seconds.max(outcome.seconds), ..outcome });
    saved.outcome = solved.as_ref().ok().cloned();
    saved.write(&path)?;
    solved
}

/// A flow that blows up is an outcome, and any other failure an error.
fn solve(
    benchmark: &Benchmark,
    case: &Case,
    options: &Options,
    destination: Destination,
    listener: &mut Listener,
) -> Result<Outcome> {
    let started = Instant::now();
    let outcome: Outcome = match run_quietly(case, options, destination, listener) {
        Ok(report) => {
            listener.note(format!(
                "({}: {} steps to t = {:.4} in {:.1} s)",
                benchmark.name, report.steps, report.time, report.step_seconds
            ));
            Outcome::of(benchmark, case, &report)
        }
        Err(error @ Error::Diverged(_)) => Outcome { error: Some(error.to_string()), ..Outcome::default() },
        Err(error) => return Err(error),
    };
    // After a resumption, the stepping alone may have taken longer than this process.
    Ok(Outcome { seconds: outcome.seconds.max(started.elapsed().as_secs_f64()), ..outcome })
}
