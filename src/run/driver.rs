//! Takes a case from its start, or from a checkpoint, to its end.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::checkpoint::{self, Checkpoint, Ledger};
use super::progress::Progress;
use super::recorder::Recorder;
use super::report::Status;
use super::statistics::{statistic, summarise};
use super::{Plan, Report, Simulation, Verdict};
use crate::case::{Case, Expectation, Moment, Schedule};
use crate::error::{Error, Result};
use crate::output::{Folder, Quantities, Table};

/// Where a run writes.
pub enum Destination<'a> {
    Nowhere,
    /// A folder without a run; or, if true, one whose run is replaced.
    New(&'a std::path::Path, bool),
    /// A folder whose run goes on from its checkpoint, or from the start if it has none.
    Resumed(&'a std::path::Path),
}

pub struct Run {
    simulation: Simulation,
    case: Arc<Case>,
    recorder: Recorder,
    /// Those known before the first step.
    warnings: Vec<String>,
}

impl Run {
    /// Nothing in the folder changes until the flow is ready to step.
    pub fn prepare(plan: Plan, destination: Destination) -> Result<Self> {
        let case: Arc<Case> = plan.flow.case.clone();
        // A case that does not schedule its history gets some hundreds of rows.
        let is_long: bool = case.timing.end / plan.estimated_step().0 > 10_000.0 && case.outputs.statistics.is_none();
        let (spacing, warnings) = (Schedule::Steps(if is_long { 100 } else { 10 }), plan.warnings());
        let (mut folder, mut checkpoint): (Option<Folder>, Option<Checkpoint>) = (None, None);
        if let Destination::Resumed(root) = destination {
            folder = Some(Folder::open(root)?);
            checkpoint = Some(root.join(checkpoint::FILE_NAME))
                .filter(|path| path.exists())
                .map(|path| Checkpoint::open(&path))
                .transpose()?;
            checkpoint.iter().try_for_each(|checkpoint| checkpoint.check_fits(&case))?;
        }
        let mut simulation = Simulation::open(plan)?;
        let ledger: Ledger = match checkpoint {
            Some(checkpoint) => checkpoint.restore(&mut simulation)?,
            None => simulation.initialise().map(|()| Ledger::default())?,
        };
        if let Destination::New(root, force) = destination {
            folder = Some(Folder::create(root, force)?);
        }
        Ok(Self { recorder: Recorder::new(&case, ledger, folder, spacing), case, simulation, warnings })
    }

    pub fn time(&self) -> f64 {
        self.simulation.time()
    }

    /// Runs to the end, or until `interrupted` is set. The summary is written on failure too.
    pub fn complete(mut self, shows_progress: bool, interrupted: &AtomicBool) -> Result<Report> {
        let survey = self.advance(shows_progress, interrupted).and_then(|()| self.conclude());
        let notes = self.recorder.finish_frames(&self.case, matches!(survey, Ok(_) | Err(Error::Diverged(_))));
        let (survey, notes, failure) = match (survey, notes) {
            (Ok(survey), Ok(notes)) => (survey, notes, None),
            (Err(error), _) | (_, Err(error)) => ((self.last_row(), Vec::new()), Vec::new(), Some(error)),
        };
        let report = Report { notes, ..self.report(survey, failure.as_ref()) };
        let written: Result<()> = self.recorder.write_report(&self.case, &report);
        failure.map_or(written.map(|()| report), Err)
    }

    fn advance(&mut self, shows_progress: bool, interrupted: &AtomicBool) -> Result<()> {
        let Self { simulation, case, recorder, .. } = self;
        let (end, schedules) = (case.timing.end, recorder.schedules(case));
        let at = |moment: Moment| if let Moment::At(time) = moment { Some(time) } else { None };
        let times: Vec<f64> = case.expectations.iter().filter_map(|expectation| at(expectation.moment)).collect();
        let mut progress: Option<Progress> = shows_progress.then(|| Progress::new([simulation.time(), end]));
        recorder.begin(case)?;
        if simulation.steps() == 0 {
            recorder.ledger.window = Default::default();
            recorder.ledger.window.advance(0, 0.0, 0.0);
            recorder.record(simulation, false)?;
        }
        while simulation.time() < end && !simulation.clock.is_steady {
            if interrupted.load(Ordering::Relaxed) {
                recorder.checkpoint(simulation, false)?;
                return Err(Error::Interrupted(format!(
                    "interrupted at t = {}; go on with --resume",
                    simulation.time()
                )));
            }
            let (started, window) = (Instant::now(), &mut recorder.ledger.window);
            simulation.step_towards(window.next_stop(&schedules, &times, end, simulation.clock.dt))?;
            let clock = &simulation.clock;
            window.advance(clock.step, clock.time, clock.dt);
            progress.iter_mut().for_each(|progress| progress.update(clock));
            let is_due: bool = schedules.iter().any(|&schedule| window.is_due(schedule))
                || times.iter().any(|&time| window.holds(time))
                || recorder.is_sampled(clock.time);
            let is_over: bool = clock.time >= end || clock.is_steady;
            let settled: Result<()> = if is_due || is_over { simulation.settle() } else { Ok(()) };
            recorder.ledger.step_seconds += started.elapsed().as_secs_f64();
            settled?;
            if is_due {
                recorder.record(simulation, false)?;
            }
            if recorder.is_checkpoint_due(case) && !is_over {
                recorder.checkpoint(simulation, false)?;
            }
        }
        Ok(())
    }

    fn conclude(&mut self) -> Result<(Quantities, Vec<(String, Table)>)> {
        // The checkpoint leaves out what only the end causes, so a longer run does not keep it.
        self.recorder.checkpoint(&mut self.simulation, true)?;
        self.recorder.record(&mut self.simulation, true)?;
        let Simulation { flow, backend, gauges, clock, .. } = &mut self.simulation;
        let (mut quantities, tables) = gauges.survey(flow, backend.as_mut(), clock.time)?;
        quantities.extend(
            self.case.outputs.statistics.into_iter().flat_map(|window| summarise(&self.recorder.ledger, window)),
        );
        self.recorder.write_tables(&tables).map(|()| (quantities, tables))
    }

    /// The last values that are known to be good.
    fn last_row(&self) -> Quantities {
        let history: &Table = &self.recorder.ledger.history;
        history.columns.iter().cloned().zip(history.rows.last().into_iter().flatten().copied()).skip(3).collect()
    }

    fn report(&self, (quantities, tables): (Quantities, Vec<(String, Table)>), failure: Option<&Error>) -> Report {
        let (Simulation { flow, clock, device, .. }, ledger) = (&self.simulation, &self.recorder.ledger);
        let verdict = |expectation: &Expectation| {
            let actual: Option<f64> = match expectation.moment {
                Moment::At(_) => ledger.captured.get(&expectation.subject()).copied(),
                _ if failure.is_some() => None,
                Moment::End => expectation.value_in(&quantities),
                Moment::During(kind, window) => statistic(ledger, &expectation.quantity, kind, window),
            };
            Verdict::new(expectation, actual)
        };
        Report {
            status: match failure {
                Some(Error::Diverged(_)) => Status::Diverged,
                Some(Error::Interrupted(_)) => Status::Interrupted,
                Some(_) => Status::Failed,
                None if clock.is_steady => Status::Steady,
                None => Status::Finished,
            },
            error: failure.map(Error::to_string),
            title: self.case.title.clone(),
            steps: clock.step,
            time: clock.time,
            cells: self.case.grid.cells(),
            method: self.case.method.describe(flow.implicit),
            backend: device.0,
            adapter: device.1.clone(),
            precision: flow.precision.name(),
            step_seconds: ledger.step_seconds,
            expectations: self.case.expectations.iter().map(verdict).collect(),
            quantities,
            history: ledger.history.clone(),
            tables,
            warnings: [self.warnings.clone(), ledger.watch.warnings(&self.case, &ledger.history)].concat(),
            notes: Vec::new(),
        }
    }
}
