//! The times of a fixed set of flows: of their steps, and of whole runs with their outputs.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use serde::Serialize;

use super::{Examination, Setting};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::Folder;
use crate::run::{Destination, Event, run};
use crate::study::overview::summary;
use crate::study::{Timing, bench};
use crate::text::number;

/// On a slow adapter, a flow is left out if its step would take so many seconds, and a run is stopped after so many.
const LONGEST_STEP: f64 = 4.0;
const LONGEST_RUN: f64 = 15.0;

pub const STEPS: [Setting; 8] = [
    Setting { name: "box of 64³", case: "taylor-green-3d", set: &["define.n=64"] },
    Setting { name: "box of 128³", case: "taylor-green-3d", set: &["define.n=128"] },
    Setting { name: "box of 256³", case: "taylor-green-3d", set: &["define.n=256"] },
    Setting { name: "box of 512³", case: "taylor-green-3d", set: &["define.n=512"] },
    Setting {
        name: "channel of 128³",
        case: "taylor-green-3d",
        set: &["boundary.y=wall", "grid.y.stretch=1.5", "method.viscous=explicit"],
    },
    Setting {
        name: "plane of 2048²",
        case: "shear-layer",
        set: &["grid.x.cells=2048", "grid.y.cells=2048", "method.viscous=explicit"],
    },
    Setting { name: "fixed body", case: "sphere", set: &[] },
    Setting { name: "moving body", case: "flapping-foil", set: &[] },
];

pub const RUNS: [Setting; 3] = [
    Setting { name: "shear-layer", case: "shear-layer", set: &[] },
    Setting { name: "cylinder", case: "cylinder", set: &[] },
    Setting { name: "taylor-green-3d", case: "taylor-green-3d", set: &[] },
];

#[derive(Serialize)]
pub struct Timed<T> {
    pub name: &'static str,
    #[serde(flatten)]
    pub times: Option<T>,
    /// Why it has no times.
    pub left_out: Option<String>,
}

impl<T> Timed<T> {
    fn new(setting: &Setting, outcome: Result<T>) -> Self {
        let left_out = outcome.as_ref().err().and_then(|error| error.to_string().lines().next().map(str::to_owned));
        Self { name: setting.name, times: outcome.ok(), left_out }
    }
}

#[derive(Serialize)]
pub struct WholeRun {
    pub steps: u64,
    /// Of the case's time, less than all if the run was stopped.
    pub share_done: f64,
    pub wall_seconds: f64,
    pub step_seconds: f64,
}

impl Examination<'_, '_> {
    pub(super) fn time_steps(&mut self, settings: &[Setting]) -> Result<Vec<Timed<Timing>>> {
        let (mut all, mut seconds_per_cell): (Vec<Timed<Timing>>, f64) = (Vec::new(), f64::INFINITY);
        for setting in settings {
            self.note(&format!("Timing a step: {}", setting.name))?;
            let mut case: Case = setting.load()?;
            case.outputs.frames.clear();
            let least: f64 = seconds_per_cell * case.cells().iter().product::<usize>() as f64;
            let timing: Result<Timing> = match least {
                LONGEST_STEP.. if least.is_finite() => {
                    Err(Error::Input(format!("a step would take {} s", number(least, 2))))
                }
                _ => bench(&case, &self.options, None),
            };
            seconds_per_cell =
                timing.iter().map(|timing| 1e-9 * timing.ns_per_cell_step).fold(seconds_per_cell, f64::min);
            all.push(Timed::new(setting, timing));
        }
        Ok(all)
    }

    /// Each runs in `folder`, which is emptied again.
    pub(super) fn time_runs(&mut self, settings: &[Setting], folder: &Path) -> Result<Vec<Timed<WholeRun>>> {
        let mut all: Vec<Timed<WholeRun>> = Vec::new();
        let holds_files: bool = folder.exists();
        for setting in settings {
            self.note(&format!("Timing a whole run: {}", setting.name))?;
            let (case, started) = (setting.load()?, Instant::now());
            // The start may be long, with shaders to compile, so the limit counts from the first step.
            let mut stepping: Option<Instant> = None;
            let watch = |event: Event| match event {
                Event::Progress(_)
                    if stepping.get_or_insert_with(Instant::now).elapsed().as_secs_f64() > LONGEST_RUN =>
                {
                    ControlFlow::Break(())
                }
                _ => ControlFlow::Continue(()),
            };
            let outcome: Result<WholeRun> = match run(&case, &self.options, Destination::New(folder), watch) {
                Ok(_) | Err(Error::Interrupted(_)) => {
                    let (wall_seconds, summary) = (started.elapsed().as_secs_f64(), summary(folder));
                    let [steps, time, step_seconds] =
                        ["steps", "time", "step_seconds"].map(|key| summary[key].as_f64().unwrap_or(0.0));
                    Ok(WholeRun { steps: steps as u64, share_done: time / case.timing.end, wall_seconds, step_seconds })
                }
                Err(error) => Err(error),
            };
            if !(holds_files && outcome.is_err()) {
                Folder::open(folder)?.retain(|_| false)?;
                std::fs::remove_dir(folder).ok();
            }
            all.push(Timed::new(setting, outcome));
        }
        Ok(all)
    }
}
