//! Takes a case from its start, or from a checkpoint, to its end.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::checkpoint::{self, Ledger};
use super::recorder::Recorder;
use super::report::Status;
use super::statistics::{statistic, summarise};
use super::{Destination, Event, Listener, Options, Plan, Progress, Report, Solver, Verdict};
use crate::case::{Case, Expectation, Moment};
use crate::compute::slabs::seat;
use crate::error::{Error, Result};
use crate::flow::Survey;
use crate::output::movie::Remark;
use crate::table::Table;
use crate::text::{cells, number};

/// Runs a case to its end, with all its outputs.
///
/// `callback` hears of each step. If it cancels, the run writes a checkpoint and ends with [`Error::Interrupted`].
///
/// ```
/// use std::ops::ControlFlow;
///
/// use eddyline::{Case, Destination, Error, Event, Options};
///
/// let case = Case::load("taylor-green", &["grid.x.cells=16", "grid.y.cells=16", "time={ end = 1, dt = 0.1 }", "expect=[]"])?;
/// let folder = tempfile::tempdir()?;
/// let halfway = |event: Event| match event {
///     Event::Progress(progress) if progress.steps == 5 => ControlFlow::Break(()),
///     _ => ControlFlow::Continue(()),
/// };
/// let cancelled = eddyline::run(&case, &Options::default(), Destination::New(folder.path()), halfway);
/// assert!(matches!(cancelled, Err(Error::Interrupted(_))));
///
/// let report = eddyline::run(&case, &Options::default(), Destination::Resume(folder.path()), |_| ControlFlow::Continue(()))?;
/// assert_eq!((report.steps, report.time), (10, 1.0));
/// assert!(folder.path().join("report.html").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn run(
    case: &Case,
    options: &Options,
    destination: Destination,
    mut callback: impl FnMut(Event) -> ControlFlow<()>,
) -> Result<Report> {
    run_aloud(case, options, destination, &mut Listener::new(&mut callback))
}

fn run_aloud(case: &Case, options: &Options, destination: Destination, listener: &mut Listener) -> Result<Report> {
    let plan: Plan = plan(case, options, destination)?;
    let why: String = plan.device.aside();
    let method: String = case.method.describe(plan.flow.discrete.implicit);
    listener.note(format!("{}: {} cells, {method}", case.title, cells(&case.grid.cells())));
    listener.note(format!(
        "Running in {} on the {} backend: {}{why}",
        options.precision.name(),
        plan.device.kind(),
        plan.describe_device()
    ));
    let foreseen: Vec<String> = plan.flow.warnings();
    for warning in &foreseen {
        listener.tell(Event::Warning(warning));
    }

    let told: usize = foreseen.len();
    let run = Run::prepare(plan, foreseen, destination)?;
    if let Destination::Resume(_) = destination {
        listener.note(match run.solver.clock.time {
            0.0 => "There is nothing to resume, so the run starts from the beginning".into(),
            time => format!("Resuming at t = {}", number(time, 6)),
        });
    }
    let report: Report = run.complete(listener)?;
    for warning in &report.warnings[told..] {
        listener.tell(Event::Warning(warning));
    }
    let how: &str = if report.time < case.timing.end { "Steady" } else { "Finished" };
    let place: String =
        destination.root().map_or(String::new(), |root| format!(" The results are in {}", root.display()));
    let (time, seconds) = (number(report.time, 6), number(report.step_seconds, 3));
    listener.note(format!("{how} at t = {time} after {} steps in {seconds} s.{place}", report.steps));
    Ok(report)
}

/// One of the runs of a study, of which the listener hears little but the progress.
pub fn run_quietly(
    case: &Case,
    options: &Options,
    destination: Destination,
    listener: &mut Listener,
) -> Result<Report> {
    let plan: Plan = plan(case, options, destination)?;
    let warnings: Vec<String> = plan.flow.warnings();
    Run::prepare(plan, warnings, destination)?.complete(listener)
}

fn plan(case: &Case, options: &Options, destination: Destination) -> Result<Plan> {
    let mut case: Case = case.clone();
    if let Destination::Nowhere = destination {
        case.outputs.frames.clear();
    }
    Plan::new(&case, options)
}

struct Run {
    solver: Solver,
    case: Arc<Case>,
    recorder: Recorder,
    /// Those known before the first step.
    warnings: Vec<String>,
}

impl Run {
    /// Nothing in the folder changes until the flow is ready to step.
    fn prepare(plan: Plan, warnings: Vec<String>, destination: Destination) -> Result<Self> {
        let case: Arc<Case> = plan.flow.case.clone();
        let (mut folder, checkpoint) = destination.open(&case)?;
        let mut solver = Solver::open(plan)?;
        let ledger: Ledger = match checkpoint {
            Some(checkpoint) => checkpoint.restore(&mut solver)?,
            None => checkpoint::initialise(&mut solver).map(|()| Ledger::default())?,
        };
        if let Some(folder) = &mut folder {
            destination.clear(&case, folder)?;
        }
        Ok(Self { recorder: Recorder::new(&solver.flow, ledger, folder), case, solver, warnings })
    }

    /// Runs to the end, or until the listener cancels. The summary is written on failure too.
    fn complete(mut self, listener: &mut Listener) -> Result<Report> {
        let survey: Result<Survey> = self.advance(listener).and_then(|()| self.conclude());
        let notes = self.recorder.finish_frames(&self.case, matches!(survey, Ok(_) | Err(Error::Diverged(_))));
        for remark in notes.iter().flatten() {
            listener.tell(match remark {
                Remark::Note(text) => Event::Note(text),
                Remark::Warning(text) => Event::Failure(text),
            });
        }
        let (survey, failure) = match (survey, notes) {
            (Ok(survey), Ok(_)) => (survey, None),
            (Err(error), _) | (_, Err(error)) => (self.last_row(), Some(error)),
        };
        let report: Report = self.report(survey, failure.as_ref());
        let written: Result<()> = self.recorder.write_report(&self.case, &report);
        for warning in self.recorder.finish() {
            listener.tell(Event::Failure(&warning));
        }
        failure.map_or(written.map(|()| report), Err)
    }

    fn advance(&mut self, listener: &mut Listener) -> Result<()> {
        let Self { solver, case, recorder, .. } = self;
        let end: f64 = case.timing.end;
        recorder.begin(&solver.flow)?;
        recorder.record_start(solver)?;
        while solver.clock.time < end && !solver.clock.is_steady {
            listener.tell(Event::Progress(Progress {
                time: solver.clock.time,
                end,
                steps: solver.clock.step,
                dt: solver.clock.dt,
            }));
            if listener.is_cancelled {
                recorder.checkpoint(solver, false)?;
                return Err(Error::Interrupted(format!(
                    "interrupted at t = {}; go on with --resume",
                    solver.clock.time
                )));
            }
            recorder.step(solver, end)?;
            let is_over: bool = solver.clock.time >= end || solver.clock.is_steady;
            if recorder.is_checkpoint_due(case) && !is_over {
                recorder.checkpoint(solver, false)?;
            }
        }
        Ok(())
    }

    fn conclude(&mut self) -> Result<Survey> {
        // The checkpoint leaves out what only the end causes, so a longer run does not keep it.
        self.recorder.checkpoint(&mut self.solver, true)?;
        self.recorder.record(&mut self.solver, true)?;
        let Solver { flow, backend, gauges, clock, .. } = &mut self.solver;
        let mut survey: Survey = gauges.survey(flow, backend.as_mut(), clock.time)?;
        if let Some(window) = self.case.outputs.statistics {
            survey.quantities.extend(summarise(&self.recorder.ledger, window));
        }
        self.recorder.write_tables(&survey.tables)?;
        Ok(survey)
    }

    /// The last values that are known to be good.
    fn last_row(&self) -> Survey {
        let history: &Table = &self.recorder.ledger.history;
        let values = history.columns.iter().cloned().zip(history.rows.last().into_iter().flatten().copied());
        Survey { quantities: values.skip(3).collect(), tables: Vec::new() }
    }

    fn report(&self, Survey { quantities, tables }: Survey, failure: Option<&Error>) -> Report {
        let Solver { flow, clock, device, .. } = &self.solver;
        let ledger: &Ledger = &self.recorder.ledger;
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
            method: self.case.method.describe(flow.discrete.implicit),
            backend: device.0,
            adapter: device.1.clone(),
            ranks: seat().ranks,
            precision: flow.discrete.precision.name(),
            step_seconds: ledger.step_seconds,
            expectations: self.case.expectations.iter().map(verdict).collect(),
            quantities,
            history: ledger.history.clone(),
            tables,
            warnings: [self.warnings.clone(), ledger.watch.warnings(flow, &ledger.history)].concat(),
        }
    }
}
