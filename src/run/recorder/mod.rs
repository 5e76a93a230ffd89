//! Writes a run's outputs as they fall due, and keeps the ledger of them.

mod files;
mod pending;
mod store;

use std::collections::{HashSet, VecDeque};
use std::time::Instant;

use self::pending::{Kept, Pending};
use super::checkpoint::{self, Ledger};
use super::rows::{CLOCK_COLUMNS, Columns, lacks_row};
use super::{Report, Solver};
use crate::case::{Case, Expectation, Moment, Schedule};
use crate::error::Result;
use crate::flow::{Flow, Survey};
use crate::output::movie::{self, Remark};
use crate::output::vtk::Snapshots;
use crate::output::{Folder, FrameWriter, surface};
use crate::table::{Quantities, Table};

/// A step that carries the flow over more cells than this is about to blow up.
const SUSPECT_CFL: f64 = 10.0;

pub struct Recorder {
    pub ledger: Ledger,
    /// Without one, only the ledger is kept.
    folder: Option<Folder>,
    history_schedule: Schedule,
    /// Of all the outputs.
    schedules: Vec<Schedule>,
    /// Those at which expectations are checked.
    times: Vec<f64>,
    /// The times that statistics cover.
    sampled: Vec<[f64; 2]>,
    history_columns: Columns,
    sample_columns: Columns,
    /// In the order in which they were posted.
    pending: VecDeque<Pending>,
    frame_writer: FrameWriter,
    snapshots: Option<Snapshots>,
    checkpointed: Instant,
    /// When the first snapshot arrived that the store does not describe yet.
    undescribed: Option<Instant>,
}

/// A resumed run keeps the columns that its case no longer has.
fn with_earlier(mut names: Vec<String>, history: &Table) -> Vec<String> {
    let known: HashSet<String> = names.iter().cloned().collect();
    names.extend(history.columns.iter().skip(CLOCK_COLUMNS.len()).filter(|&name| !known.contains(name)).cloned());
    names
}

impl Recorder {
    pub fn new(flow: &Flow, mut ledger: Ledger, folder: Option<Folder>) -> Self {
        let case: &Case = &flow.case;
        // A case that does not schedule its history gets some hundreds of rows.
        let is_long: bool = case.timing.end / flow.estimated_step().0 > 10_000.0 && case.outputs.statistics.is_none();
        let (names, sampled) = case.sampled();
        let has_samples: bool = !names.is_empty();
        let [history_columns, sample_columns] =
            [with_earlier(case.history_names(), &ledger.history), names].map(|names| Columns::new(case, names));
        ledger.history = ledger.history.with_columns(history_columns.names());
        ledger.samples =
            if has_samples { ledger.samples.with_columns(sample_columns.names()) } else { Table::default() };
        let history_schedule: Schedule =
            case.outputs.history.unwrap_or(Schedule::Steps(if is_long { 100 } else { 10 }));
        let schedules = (case.outputs.frames.iter().map(|series| series.schedule))
            .chain(files::schedules(case))
            .chain(case.outputs.arrays.iter().map(|arrays| arrays.snapshots.schedule))
            .chain([history_schedule, case.outputs.checkpoint.schedule]);
        let at = |moment: Moment| if let Moment::At(time) = moment { Some(time) } else { None };
        Self {
            ledger,
            folder,
            history_schedule,
            schedules: schedules.collect(),
            times: case.expectations.iter().filter_map(|expectation| at(expectation.moment)).collect(),
            sampled,
            history_columns,
            sample_columns,
            pending: VecDeque::new(),
            frame_writer: FrameWriter::default(),
            snapshots: None,
            checkpointed: Instant::now(),
            undescribed: None,
        }
    }

    /// Writes what is due at the start, unless a step has been taken.
    pub fn record_start(&mut self, solver: &mut Solver) -> Result<()> {
        if solver.clock.step > 0 {
            return Ok(());
        }
        self.ledger.window = Default::default();
        self.ledger.window.advance(0, 0.0, 0.0);
        self.record(solver, false)?;
        self.settle(solver)
    }

    /// Takes a step, and writes what falls due. On the way to a finite `end`, the steps land on the outputs' times.
    pub fn step(&mut self, solver: &mut Solver, end: f64) -> Result<()> {
        let (started, window) = (Instant::now(), &mut self.ledger.window);
        let stop: f64 =
            if end.is_finite() { window.next_stop(&self.schedules, &self.times, end, solver.clock.dt) } else { end };
        let stepped: Result<()> = solver.take_step(stop);
        self.ledger.step_seconds += started.elapsed().as_secs_f64();
        if stepped.is_err() {
            return stepped.and(self.receive_all(solver));
        }
        let clock = &solver.clock;
        let is_over: bool = clock.time >= end || clock.is_steady;
        window.advance(clock.step, clock.time, clock.dt);
        self.record(solver, false)?;
        if is_over { self.settle(solver) } else { self.receive_ready(solver) }
    }

    /// Whether a statistic covers this time.
    fn is_sampled(&self, time: f64) -> bool {
        self.sampled.iter().any(|[from, to]| (from..=to).contains(&&time))
    }

    /// Starts what is due; at the end, all that this step has not written yet.
    pub fn record(&mut self, solver: &mut Solver, is_end: bool) -> Result<()> {
        let (case, window, time) = (solver.flow.case.clone(), self.ledger.window, solver.clock.time);
        let is_due = |schedule: Schedule| is_end || window.is_due(schedule);
        // The statistics take the history's rows too.
        if lacks_row(&self.ledger.history, &solver.clock) {
            if is_due(self.history_schedule) {
                self.post_row(solver, Kept::InHistory)?;
            } else if self.is_sampled(time) && lacks_row(&self.ledger.samples, &solver.clock) {
                self.post_row(solver, Kept::InSamples)?;
            }
        }
        let cameras = (0..solver.cameras.len()).filter(|&camera| is_due(case.outputs.frames[camera].schedule));
        for camera in cameras {
            self.post_frame(solver, camera)?;
        }
        if case.outputs.arrays.as_ref().is_some_and(|arrays| {
            is_due(arrays.snapshots.schedule) && (is_end || window.has_reached(arrays.snapshots.start))
        }) {
            self.post_arrays(solver)?;
        }
        // A steady flow is what it will be at any later time.
        let is_now = |expectation: &&Expectation| matches!(expectation.moment, Moment::At(wanted) if window.holds(wanted) || (is_end && wanted > time));
        let due: Vec<&Expectation> = case.expectations.iter().filter(is_now).collect();
        let has_files: bool = self.folder.is_some() && files::schedules(&case).any(is_due);
        if !(is_end || has_files || !due.is_empty()) {
            return Ok(());
        }
        self.settle(solver)?;
        if !due.is_empty() {
            let Solver { flow, backend, gauges, .. } = solver;
            let quantities: Quantities = gauges.survey(flow, backend.as_mut(), time)?.quantities;
            self.ledger.captured.extend(due.into_iter().filter_map(|expectation| {
                Some((expectation.subject(), expectation.value_in(&quantities).filter(|value| value.is_finite())?))
            }));
        }
        self.write_files(solver, is_due, is_end)
    }

    /// Waits for the device, and completes the rows and frames of all steps that have not blown up.
    pub fn settle(&mut self, solver: &mut Solver) -> Result<()> {
        let started = Instant::now();
        let confirmed: Result<()> = solver.confirm(solver.clock.step);
        self.ledger.step_seconds += started.elapsed().as_secs_f64();
        confirmed.and(self.receive_all(solver))
    }

    pub fn is_checkpoint_due(&self, case: &Case) -> bool {
        let plan = case.outputs.checkpoint;
        self.folder.is_some()
            && (self.ledger.window.is_due(plan.schedule)
                || self.checkpointed.elapsed().as_secs_f64() > 60.0 * plan.minutes)
    }

    /// Unless it is the `last`, a state that looks about to blow up does not replace the one before.
    pub fn checkpoint(&mut self, solver: &mut Solver, is_last: bool) -> Result<()> {
        self.settle(solver)?;
        let is_suspect: bool =
            solver.clock.readings.back().is_some_and(|reading| reading.cfl(&solver.flow) > SUSPECT_CFL);
        self.checkpointed = Instant::now();
        self.update_store(solver)?;
        let (Some(folder), true) = (&mut self.folder, is_last || !is_suspect) else { return Ok(()) };
        // The ledger counts frames that must be on the disk before it is.
        self.frame_writer.finish()?;
        folder.replace(checkpoint::FILE_NAME, |file| {
            checkpoint::write(file, solver, &self.ledger)?;
            file.sync_all()
        })
    }

    pub fn write_tables(&mut self, Survey { tables, surfaces, .. }: &Survey) -> Result<()> {
        let Some(folder) = &mut self.folder else { return Ok(()) };
        for (name, table) in tables {
            folder.write(name, &table.to_csv())?;
            if let Some(pieces) = surfaces.get(name) {
                folder.replace(&format!("{}.vtp", name.trim_end_matches(".csv")), |file| {
                    surface::write(file, pieces, table)
                })?;
            }
        }
        Ok(())
    }

    /// Waits for the frames, and animates them if asked to.
    pub fn finish_frames(&mut self, case: &Case, animates: bool) -> Result<Vec<Remark>> {
        self.frame_writer.finish()?;
        let (Some(folder), true) = (&mut self.folder, animates) else { return Ok(Vec::new()) };
        let counted = case
            .outputs
            .frames
            .iter()
            .filter(|series| series.is_animated)
            .filter_map(|series| Some((&series.name, self.ledger.frames.get(&series.name)?.count)));
        let mut remarks: Vec<Remark> = Vec::new();
        for (name, count) in counted {
            remarks.extend(movie::write(folder, "frames", name, name, count)?);
        }
        Ok(remarks)
    }

    /// Returns a warning for each file that another program still holds.
    pub fn finish(&mut self) -> Vec<String> {
        self.folder.as_mut().map_or(Vec::new(), Folder::finish)
    }

    pub fn write_page(&mut self, flow: &Flow, report: &Report) -> Result<()> {
        let Some(folder) = &mut self.folder else { return Ok(()) };
        let page: String = super::page::report_page(flow, report, &self.ledger, folder).to_html();
        folder.write("report.html", page.as_bytes())
    }

    /// The summary comes last: a folder that has one holds a whole run.
    pub fn write_report(&mut self, flow: &Flow, report: &Report) -> Result<()> {
        let written: Result<()> = self.write_page(flow, report);
        let Some(folder) = &mut self.folder else { return written };
        let summary: String = serde_json::to_string_pretty(report).expect("a report is plain data") + "\n";
        folder.write("summary.json", summary.as_bytes()).and(written)
    }
}
