//! Takes a case from its start, or from a checkpoint, to its end.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::{self, Ledger};
use super::group::{Group, at_once, at_once_aloud};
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

/// The page of a run that goes on is renewed with each checkpoint, and so often.
const PAGE_INTERVAL: Duration = Duration::from_secs(30);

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
    let run = Run::prepare(&plan.flow.case.clone(), destination, || Solver::open(plan))?;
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
    Run::prepare(&plan.flow.case.clone(), destination, || Solver::open(plan))?.complete(listener)
}

/// The same for the runs of one batch, which take turns step by step.
pub fn run_together(group: &Group, runs: &[(&Case, Destination)], listener: &mut Listener) -> Vec<Result<Report>> {
    let (solvers, batches) = group.open(&runs.iter().map(|run| run.0).collect::<Vec<&Case>>());
    let begin = |(solver, &(case, destination)): (Result<Solver>, &(&Case, Destination))| {
        let solver: Solver = solver?;
        let mut run = Run::prepare(case, destination, || Ok(solver))?;
        let outcome: Result<()> = run.begin();
        Ok((run, outcome))
    };
    let mut all: Vec<Result<(Run, Result<()>)>> =
        at_once(solvers.into_iter().zip(runs).collect(), group.threads(), begin);
    loop {
        let mut going: Vec<&mut (Run, Result<()>)> =
            all.iter_mut().flatten().filter(|(run, outcome)| outcome.is_ok() && !run.is_over()).collect();
        let Some(last) = going.iter().map(|entry| entry.0.progress()).min_by(|a, b| a.time.total_cmp(&b.time)) else {
            break;
        };
        listener.tell(Event::Progress(last));
        for (run, outcome) in &mut going {
            *outcome = run.step(listener.is_cancelled);
        }
        // A device that has failed tells each run so at its next step.
        batches.iter().for_each(|batch| drop(batch.flush()));
    }
    at_once_aloud(all, group.threads(), listener, |begun, listener| {
        begun.and_then(|(run, outcome)| run.finish(outcome, listener))
    })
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
    /// When the page is next renewed.
    page_due: Instant,
}

impl Run {
    /// Nothing in the folder changes until the flow is ready to step.
    fn prepare(case: &Case, destination: Destination, open: impl FnOnce() -> Result<Solver>) -> Result<Self> {
        let (mut folder, checkpoint) = destination.open(case)?;
        let mut solver: Solver = open()?;
        let (case, warnings): (Arc<Case>, Vec<String>) = (solver.flow.case.clone(), solver.flow.warnings());
        let ledger: Ledger = match checkpoint {
            Some(checkpoint) => checkpoint.restore(&mut solver)?,
            None => checkpoint::initialise(&mut solver).map(|()| Ledger::default())?,
        };
        if let Some(folder) = &mut folder {
            destination.clear(&case, folder)?;
        }
        let mut recorder = Recorder::new(&solver.flow, ledger, folder);
        recorder.begin_store(&solver)?;
        Ok(Self { recorder, case, solver, warnings, page_due: Instant::now() + PAGE_INTERVAL })
    }

    /// Runs to the end, or until the listener cancels.
    fn complete(mut self, listener: &mut Listener) -> Result<Report> {
        let mut outcome: Result<()> = self.begin();
        while outcome.is_ok() && !self.is_over() {
            listener.tell(Event::Progress(self.progress()));
            outcome = self.step(listener.is_cancelled);
        }
        self.finish(outcome, listener)
    }

    /// The summary is written on failure too.
    fn finish(mut self, outcome: Result<()>, listener: &mut Listener) -> Result<Report> {
        let survey: Result<Survey> = outcome.and_then(|()| self.conclude());
        let stored: Result<()> = self.recorder.update_store(&self.solver);
        let survey: Result<Survey> = survey.and_then(|survey| stored.map(|()| survey));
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
        let written: Result<()> = self.recorder.write_report(&self.solver.flow, &report);
        for warning in self.recorder.finish() {
            listener.tell(Event::Failure(&warning));
        }
        failure.map_or(written.map(|()| report), Err)
    }

    fn begin(&mut self) -> Result<()> {
        self.recorder.begin(&self.solver.flow)?;
        self.recorder.record_start(&mut self.solver)
    }

    fn is_over(&self) -> bool {
        self.solver.clock.time >= self.case.timing.end || self.solver.clock.is_steady
    }

    fn progress(&self) -> Progress {
        let clock = &self.solver.clock;
        Progress { time: clock.time, end: self.case.timing.end, steps: clock.step, dt: clock.dt }
    }

    fn step(&mut self, is_cancelled: bool) -> Result<()> {
        if is_cancelled {
            self.recorder.checkpoint(&mut self.solver, false)?;
            return Err(Error::Interrupted(format!(
                "interrupted at t = {}; go on with --resume",
                self.solver.clock.time
            )));
        }
        self.recorder.step(&mut self.solver, self.case.timing.end)?;
        if self.is_over() {
            return Ok(());
        }
        let (is_kept, started) = (self.recorder.is_checkpoint_due(&self.case), Instant::now());
        if is_kept {
            self.recorder.checkpoint(&mut self.solver, false)?;
        }
        if is_kept || started > self.page_due {
            let report =
                Report { status: Status::Running, expectations: Vec::new(), ..self.report(self.last_row(), None) };
            self.recorder.write_page(&self.solver.flow, &report)?;
            // The members of a batch wait for each other's pages.
            self.page_due = started + PAGE_INTERVAL.max(started.elapsed() * 2000);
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
            survey.quantities.extend(summarise(flow, &self.recorder.ledger, window));
        }
        self.recorder.write_tables(&survey)?;
        Ok(survey)
    }

    /// The last values that are known to be good.
    fn last_row(&self) -> Survey {
        let history: &Table = &self.recorder.ledger.history;
        let values = history.columns.iter().cloned().zip(history.rows.last().into_iter().flatten().copied());
        Survey { quantities: values.skip(3).collect(), ..Survey::default() }
    }

    fn report(&self, Survey { quantities, tables, .. }: Survey, failure: Option<&Error>) -> Report {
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
