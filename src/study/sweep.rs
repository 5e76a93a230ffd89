//! One case, run for each combination of some values.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::overview::{folder_name, overview, summary};
use super::variations::{self, Variation, caption, combinations};
use super::{common_range, joined_store};
use crate::case::Case;
use crate::compute::Precision;
use crate::error::{Error, Result};
use crate::output::portability;
use crate::run::checkpoint::{self, Checkpoint};
use crate::run::inputs::{self, Likeness};
use crate::run::{Destination, Event, Group, Listener, Options, Report, at_once_aloud, run_quietly, run_together};

/// Each run that is under way holds a file open, and macOS lets a process have 256.
const MOST_AT_ONCE: usize = if cfg!(target_os = "macos") { 128 } else { 256 };

/// One run for each combination of some values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// A case file, or the name of a built-in case.
    pub case: PathBuf,
    /// Keys with their values, each as `define.Re=100,400` or `define.seed=1..8`.
    pub vary: Vec<String>,
    /// Overrides for all the runs.
    pub overrides: Vec<String>,
    /// As (I, N): does only every Nth run, from the Ith.
    pub shard: (usize, NonZeroUsize),
    /// Where the runs' folders go; `out/NAME-sweep` if not given.
    pub folder: Option<PathBuf>,
    /// Whether to do again the runs that are done, and replace those of another case.
    pub force: bool,
    /// Whether a run takes f64 if it needs that. See [`Options::choose_precision`].
    pub chooses_precision: bool,
    /// The text of the case, in place of its file.
    pub text: Option<String>,
}

impl Sweep {
    /// All the runs, in the usual folder.
    pub fn new(case: impl Into<PathBuf>, vary: Vec<String>) -> Self {
        Self {
            case: case.into(),
            vary,
            overrides: Vec::new(),
            shard: (0, NonZeroUsize::MIN),
            folder: None,
            force: false,
            chooses_precision: false,
            text: None,
        }
    }

    /// The case of each run.
    pub fn cases(&self) -> Result<Vec<Case>> {
        combinations(&variations::read(&self.vary)?).iter().map(|varied| self.load(varied)).collect()
    }

    fn load(&self, varied: &[String]) -> Result<Case> {
        let overrides: Vec<&str> = self.overrides.iter().chain(varied).map(String::as_str).collect();
        self.text.as_ref().map_or_else(|| Case::load(&self.case, &overrides), |text| Case::parse(text, &overrides))
    }
}

/// Of what a run has done so far. One that was killed has no summary.
fn stored_precision(folder: &Path, summary: &Json) -> Option<Precision> {
    let named = [Precision::F32, Precision::F64].into_iter().find(|precision| summary["precision"] == precision.name());
    named.or_else(|| Some(Checkpoint::open(&folder.join(checkpoint::FILE_NAME)).ok()?.precision()))
}

/// A run that has something left to do.
struct Job<'a> {
    /// With its number.
    run: (usize, &'a [String]),
    case: Case,
    options: Options,
    folder: PathBuf,
    destination: fn(&Path) -> Destination,
}

/// What is missing of one run, or else its exit status.
fn examine<'a>(
    sweep: &Sweep,
    run: (usize, &'a [String]),
    options: &Options,
    root: &Path,
    listener: &mut Listener,
) -> Result<ControlFlow<u8, Job<'a>>> {
    let (mut case, folder): (Case, PathBuf) = (sweep.load(run.1)?, root.join(folder_name(run.1)));
    case.title = format!("{}: {}", caption(run.1), case.title);
    let mut options: Options = options.clone();
    if sweep.chooses_precision {
        options.choose_precision(&case);
    }
    let likeness: Likeness = inputs::compare(&case, &folder);
    if likeness == Likeness::Other && !sweep.force && folder.join(inputs::CASE_FILE).exists() {
        return Err(Error::Input(format!(
            "{} holds a run of another case\nUse --force to replace it, or --out for another folder.",
            folder.display()
        )));
    }
    let summary: Json = summary(&folder);
    let is_same_case: bool = likeness == Likeness::Same && !sweep.force;
    let precision: Option<Precision> = is_same_case.then(|| stored_precision(&folder, &summary)).flatten();
    let lacks_digits: bool = precision == Some(Precision::F32) && options.precision == Precision::F64;
    if likeness == Likeness::Outdated {
        listener.note("A file that the case names has changed, so it runs again");
    } else if lacks_digits {
        listener.note("It was run in f32, so it runs again");
    } else if precision == Some(Precision::F64) && options.precision == Precision::F32 {
        listener.note("It was run in f64, and stays in that; --force would replace it");
        options.precision = Precision::F64;
    }
    match summary["status"].as_str() {
        _ if !is_same_case || lacks_digits => {}
        Some("finished" | "steady") => {
            return Ok(ControlFlow::Break(u8::from(
                summary["expectations"].as_array().is_some_and(|all| all.iter().any(|one| one["passed"] == false)),
            )));
        }
        Some("diverged") => return Err(Error::Diverged(summary["error"].as_str().unwrap_or_default().to_owned())),
        _ => {}
    }
    let destination: fn(&Path) -> Destination = match likeness {
        _ if is_same_case && !lacks_digits && folder.join(checkpoint::FILE_NAME).exists() => {
            |folder| Destination::Resume(folder)
        }
        Likeness::Other if !sweep.force => |folder| Destination::New(folder),
        _ => |folder| Destination::Replace(folder),
    };
    Ok(ControlFlow::Continue(Job { run, case, options, folder, destination }))
}

/// What has become of the runs so far.
struct Tally<'a> {
    count: usize,
    worst: u8,
    refused: HashSet<&'a [String]>,
}

impl<'a> Tally<'a> {
    fn announce(&self, (number, overrides): (usize, &[String]), listener: &mut Listener) {
        listener.note(format!("Run {number} of {}: {}", self.count, overrides.join(", ")));
    }

    fn add(&mut self, overrides: &'a [String], outcome: Result<u8>, listener: &mut Listener) {
        let status: u8 = outcome.unwrap_or_else(|error| {
            listener.tell(Event::Failure(&format!("error in {}: {error}", overrides.join(", "))));
            self.refused.extend(matches!(error, Error::Input(_)).then_some(overrides));
            error.exit_status()
        });
        self.worst = self.worst.max(status);
    }

    /// Does some jobs of one grid and one precision, as many at once as the device takes.
    fn complete(&mut self, jobs: &[Job<'a>], listener: &mut Listener) {
        let group: Option<Group> = jobs
            .first()
            .filter(|_| jobs.len() > 1)
            .and_then(|job| Group::new(&job.case, &job.options, jobs.len()).ok());
        let status = |report: Result<Report>| report.map(|report| u8::from(!report.meets_expectations()));
        if let Some(group) = group.as_ref().filter(|group| group.is_batch()) {
            for some in jobs.chunks(group.size) {
                if listener.is_cancelled {
                    return;
                }
                listener.note(format!(
                    "Runs {} to {} of {}, {}",
                    some[0].run.0,
                    some[some.len() - 1].run.0,
                    self.count,
                    group.describe()
                ));
                let runs: Vec<(&Case, Destination)> =
                    some.iter().map(|job| (&job.case, (job.destination)(&job.folder))).collect();
                for (job, report) in some.iter().zip(run_together(group, &runs, listener)) {
                    self.add(job.run.1, status(report), listener);
                }
            }
            return;
        }
        let alone = |job: &Job, listener: &mut Listener| {
            (!listener.is_cancelled).then(|| {
                self.announce(job.run, listener);
                status(run_quietly(
                    &job.case,
                    group.as_ref().map_or(&job.options, Group::options),
                    (job.destination)(&job.folder),
                    listener,
                ))
            })
        };
        let outcomes =
            at_once_aloud(jobs.iter().collect(), group.as_ref().map_or(1, |group| group.size), listener, alone);
        for (job, outcome) in jobs.iter().zip(outcomes) {
            outcome.into_iter().for_each(|outcome| self.add(job.run.1, outcome, listener));
        }
    }
}

/// Does the runs that are missing, and writes `sweep.csv`, `index.html` and any `arrays.zarr`. A run that fails does not stop the others.
/// Returns the highest exit status that the command would give any of them.
pub fn sweep(sweep: &Sweep, options: &Options, mut callback: impl FnMut(Event) -> ControlFlow<()>) -> Result<u8> {
    run_all(sweep, options, &mut Listener::new(&mut callback))
}

fn run_all(sweep: &Sweep, options: &Options, listener: &mut Listener) -> Result<u8> {
    let variations: Vec<Variation> = variations::read(&sweep.vary)?;
    let runs: Vec<Vec<String>> = combinations(&variations);
    let valid: Option<Case> = runs.iter().find_map(|overrides| sweep.load(overrides).ok());
    let case: Case = valid.map_or_else(|| sweep.load(&runs[0]), Ok)?;
    let root: PathBuf = sweep.folder.clone().unwrap_or_else(|| Path::new("out").join(format!("{}-sweep", case.name)));
    portability::check(&root, &runs.iter().map(|overrides| folder_name(overrides)).collect::<Vec<String>>())?;
    let (shard, shards) = sweep.shard;
    let options: &Options = &Options { turn: shard % shards, ..options.clone() };
    let (mut tally, mut jobs) = (Tally { count: runs.len(), worst: 0, refused: HashSet::new() }, Vec::new());
    for run in (1usize..).zip(runs.iter().map(Vec::as_slice)).filter(|run| run.0 % shards == shard % shards) {
        match examine(sweep, run, options, &root, listener) {
            Ok(ControlFlow::Continue(job)) => {
                let kind = |job: &Job| (job.case.grid.cells(), job.options.precision);
                // A case may hold a large mesh, so few wait that read files.
                let most: usize = if job.case.inputs.is_empty() { MOST_AT_ONCE } else { MOST_AT_ONCE / 16 };
                if jobs.len() >= most || jobs.first().is_some_and(|first| kind(first) != kind(&job)) {
                    tally.complete(&std::mem::take(&mut jobs), listener);
                }
                jobs.push(job);
            }
            Ok(ControlFlow::Break(status)) => {
                tally.announce(run, listener);
                tally.add(run.1, Ok(status), listener);
            }
            Err(error) => tally.add(run.1, Err(error), listener),
        }
        if listener.is_cancelled {
            break;
        }
    }
    tally.complete(&jobs, listener);
    let Tally { refused, .. } = tally;
    let worst: u8 = if listener.is_cancelled { Error::Interrupted(String::new()).exit_status() } else { tally.worst };
    // What a refused run's folder holds is not that run.
    let outcome = |overrides: &[String]| match summary(&root.join(folder_name(overrides))) {
        own if own.is_object() && !refused.contains(overrides) => own,
        _ if refused.contains(overrides) || sweep.load(overrides).is_err() => json!({ "status": "refused" }),
        _ => json!({ "status": "missing" }),
    };
    let summaries: Vec<Json> = runs.iter().map(|overrides| outcome(overrides)).collect();
    let own = |(overrides, summary): (&Vec<String>, &Json)| {
        (summary["status"] != "refused").then(|| root.join(folder_name(overrides)))
    };
    let folders: Vec<Option<PathBuf>> = runs.iter().zip(&summaries).map(own).collect();
    joined_store::join(&root, &case.title, &variations, &folders, listener)?;
    let is_finished = |summary: &Json| summary["status"] == "finished" || summary["status"] == "steady";
    let finished: Vec<PathBuf> =
        folders.into_iter().zip(&summaries).filter(|pair| is_finished(pair.1)).filter_map(|pair| pair.0).collect();
    for series in case.outputs.frames.iter().filter(|_| worst != Error::Interrupted(String::new()).exit_status()) {
        common_range::unify(&finished, series, listener)?;
    }
    let table: String = overview(&runs, &summaries, &case, (&root, shard), listener)?;
    listener.result(table);
    Ok(worst)
}
