//! One case, run for each combination of some values.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::overview::{folder_name, overview, summary};
use crate::case::Case;
use crate::compute::Precision;
use crate::error::{Error, Result};
use crate::output::portability;
use crate::run::checkpoint::{self, Checkpoint};
use crate::run::inputs::{self, Likeness};
use crate::run::{Destination, Event, Listener, Options, run_quietly};

const MAX_RUNS: usize = 100_000;

/// One run for each combination of some values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// A case file, or the name of a built-in case.
    pub case: PathBuf,
    /// Keys with their values, each as `define.Re=100,400`.
    pub vary: Vec<String>,
    /// Overrides for all the runs.
    pub overrides: Vec<String>,
    /// As (I, N): does only every Nth run, from the Ith.
    pub shard: (usize, NonZeroUsize),
    /// Where the runs' folders go; `out/NAME-sweep` if not given.
    pub folder: Option<PathBuf>,
    /// Whether to do again the runs that are done, and replace those of another case.
    pub force: bool,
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
        }
    }

    fn load(&self, varied: &[String]) -> Result<Case> {
        Case::load(&self.case, &self.overrides.iter().chain(varied).map(String::as_str).collect::<Vec<&str>>())
    }
}

/// Splits at the commas that are outside brackets and quotes.
fn split_values(list: &str) -> Vec<&str> {
    let (mut depth, mut is_quoted): (i32, bool) = (0, false);
    let is_separator = |letter: char| {
        is_quoted ^= letter == '"';
        depth += if is_quoted { 0 } else { i32::from("([{".contains(letter)) - i32::from(")]}".contains(letter)) };
        letter == ',' && depth == 0 && !is_quoted
    };
    list.split(is_separator).map(str::trim).collect()
}

/// Each run's overrides.
fn combinations(vary: &[String]) -> Result<Vec<Vec<String>>> {
    vary.iter().try_fold(vec![Vec::new()], |runs: Vec<Vec<String>>, setting| {
        let refuse = |cause: &str| {
            Error::Input(format!(
                "cannot apply --vary {setting}: {cause}\n  help: for example: --vary define.Re=100,400"
            ))
        };
        let (key, list) = setting.split_once('=').ok_or_else(|| refuse("it has no `=`"))?;
        let values: Vec<&str> = split_values(list);
        if values.contains(&"") || values.iter().collect::<HashSet<_>>().len() < values.len() {
            return Err(refuse("a value is empty or repeated"));
        }
        if runs.len() * values.len() > MAX_RUNS {
            return Err(refuse("that makes more than 100,000 runs"));
        }
        Ok(runs
            .iter()
            .flat_map(|run| {
                values.iter().map(move |value| [run.clone(), vec![format!("{}={value}", key.trim())]].concat())
            })
            .collect())
    })
}

/// Of what a run has done so far. One that was killed has no summary.
fn stored_precision(folder: &Path, summary: &Json) -> Option<Precision> {
    let named = [Precision::F32, Precision::F64].into_iter().find(|precision| summary["precision"] == precision.name());
    named.or_else(|| Some(Checkpoint::open(&folder.join(checkpoint::FILE_NAME)).ok()?.precision()))
}

/// Does what is missing of one run, and returns its exit status.
fn complete(sweep: &Sweep, case: &Case, options: &Options, folder: &Path, listener: &mut Listener) -> Result<u8> {
    let likeness: Likeness = inputs::compare(case, folder);
    if likeness == Likeness::Other && !sweep.force && folder.join(inputs::CASE_FILE).exists() {
        return Err(Error::Input(format!(
            "{} holds a run of another case\nUse --force to replace it, or --out for another folder.",
            folder.display()
        )));
    }
    let summary: Json = summary(folder);
    let is_same_case: bool = likeness == Likeness::Same && !sweep.force;
    let precision: Option<Precision> = is_same_case.then(|| stored_precision(folder, &summary)).flatten();
    let lacks_digits: bool = precision == Some(Precision::F32) && options.precision == Precision::F64;
    let mut options: Options = options.clone();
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
            return Ok(u8::from(
                summary["expectations"].as_array().is_some_and(|all| all.iter().any(|one| one["passed"] == false)),
            ));
        }
        Some("diverged") => return Err(Error::Diverged(summary["error"].as_str().unwrap_or_default().to_owned())),
        _ => {}
    }
    let destination: Destination = match likeness {
        _ if is_same_case && !lacks_digits && folder.join(checkpoint::FILE_NAME).exists() => {
            Destination::Resume(folder)
        }
        Likeness::Other if !sweep.force => Destination::New(folder),
        _ => Destination::Replace(folder),
    };
    Ok(u8::from(!run_quietly(case, &options, destination, listener)?.meets_expectations()))
}

/// Does the runs that are missing, and writes `sweep.csv` and `index.html`. A run that fails does not stop the others.
/// Returns the highest exit status that the command would give any of them.
pub fn sweep(sweep: &Sweep, options: &Options, mut callback: impl FnMut(Event) -> ControlFlow<()>) -> Result<u8> {
    run_all(sweep, options, &mut Listener::new(&mut callback))
}

fn run_all(sweep: &Sweep, options: &Options, listener: &mut Listener) -> Result<u8> {
    let runs: Vec<Vec<String>> = combinations(&sweep.vary)?;
    let valid: Option<Case> = runs.iter().find_map(|overrides| sweep.load(overrides).ok());
    let case: Case = valid.map_or_else(|| sweep.load(&runs[0]), Ok)?;
    let root: PathBuf = sweep.folder.clone().unwrap_or_else(|| Path::new("out").join(format!("{}-sweep", case.name)));
    portability::check(&root, &runs.iter().map(|overrides| folder_name(overrides)).collect::<Vec<String>>())?;
    let (shard, shards) = sweep.shard;
    let options: &Options = &Options { turn: shard % shards, ..options.clone() };
    let (mut worst, mut refused): (u8, HashSet<&[String]>) = (0, HashSet::new());
    for (number, overrides) in (1usize..).zip(&runs).filter(|run| run.0 % shards == shard % shards) {
        listener.note(format!("Run {number} of {}: {}", runs.len(), overrides.join(", ")));
        let folder: PathBuf = root.join(folder_name(overrides));
        match sweep.load(overrides).and_then(|case| complete(sweep, &case, options, &folder, listener)) {
            Ok(status) => worst = worst.max(status),
            Err(error) => {
                listener.tell(Event::Failure(&format!("error in {}: {error}", overrides.join(", "))));
                worst = worst.max(error.exit_status());
                refused.extend(matches!(error, Error::Input(_)).then_some(&overrides[..]));
            }
        }
        if listener.is_cancelled {
            worst = Error::Interrupted(String::new()).exit_status();
            break;
        }
    }
    // What a refused run's folder holds is not that run.
    let outcome = |overrides: &[String]| match summary(&root.join(folder_name(overrides))) {
        own if own.is_object() && !refused.contains(overrides) => own,
        _ if refused.contains(overrides) || sweep.load(overrides).is_err() => json!({ "status": "refused" }),
        _ => json!({ "status": "missing" }),
    };
    let summaries: Vec<Json> = runs.iter().map(|overrides| outcome(overrides)).collect();
    let table: String = overview(&runs, &summaries, &case.title, (&root, shard), listener)?;
    listener.result(table);
    Ok(worst)
}
