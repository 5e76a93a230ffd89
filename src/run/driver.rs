//! Takes a simulation to its end, and writes each output when it is due.

use std::sync::Arc;
use std::time::Instant;

use super::progress::Progress;
use super::report::{Status, statistic};
use super::schedule::Window;
use super::{Report, Simulation, Verdict};
use crate::case::{Case, Moment, Schedule};
use crate::error::{Error, Result};
use crate::output::{ColourScale, Folder, FrameWriter, Quantities, Table};

/// A case that does not schedule its history gets about so many rows.
const HISTORY_ROWS: f64 = 200.0;

pub struct Run {
    simulation: Simulation,
    case: Arc<Case>,
    /// Without one, the run only reports.
    folder: Option<Folder>,
    frame_writer: FrameWriter,
    history_schedule: Schedule,
    history: Table,
    window: Window,
    /// By series: the number of frames, the step of the last, and the colour scale.
    frames: Vec<(usize, Option<u64>, ColourScale)>,
    /// By expectation: the value at its time.
    captured: Vec<Option<f64>>,
    step_seconds: f64,
}

impl Run {
    /// `estimated_dt` spaces the history where the case does not.
    pub fn new(simulation: Simulation, estimated_dt: f64, folder: Option<Folder>) -> Self {
        let case: Arc<Case> = simulation.flow.case.clone();
        let spacing = (case.timing.end / estimated_dt / HISTORY_ROWS).clamp(10.0, 1000.0).max(10.0) as u64;
        Self {
            folder,
            frame_writer: FrameWriter::default(),
            history_schedule: case.outputs.history.unwrap_or(Schedule::Steps(spacing)),
            history: Table {
                columns: ["step", "time", "dt"].map(String::from).into_iter().chain(case.history_names()).collect(),
                rows: Vec::new(),
            },
            window: Window::UNOPENED,
            frames: vec![Default::default(); case.outputs.frames.len()],
            captured: vec![None; case.expectations.len()],
            step_seconds: 0.0,
            case,
            simulation,
        }
    }

    /// Runs to the end. The summary is written on failure too.
    pub fn complete(mut self, shows_progress: bool) -> Result<Report> {
        let stepped: Result<()> = self.advance(shows_progress);
        let survey = stepped.and_then(|()| self.conclude());
        let (survey, failure) = match self.frame_writer.finish().and(survey) {
            Ok(survey) => (survey, None),
            Err(error) => ((self.last_row(), Vec::new()), Some(error)),
        };
        let report: Report = self.report(survey, failure.as_ref());
        let summary: String = serde_json::to_string_pretty(&report).expect("a report is plain data") + "\n";
        let written: Result<()> =
            self.folder.as_mut().map_or(Ok(()), |folder| folder.write("summary.json", summary.as_bytes()));
        failure.map_or(written.map(|()| report), Err)
    }

    fn advance(&mut self, shows_progress: bool) -> Result<()> {
        let end: f64 = self.case.timing.end;
        let schedules: Vec<Schedule> =
            self.case.outputs.frames.iter().map(|series| series.schedule).chain([self.history_schedule]).collect();
        let at = |moment: Moment| if let Moment::At(time) = moment { Some(time) } else { None };
        let times: Vec<f64> = self.case.expectations.iter().filter_map(|expectation| at(expectation.moment)).collect();
        if let Some(folder) = &mut self.folder {
            folder.write("case.toml", self.case.text.as_bytes())?;
            folder.write("history.csv", &self.history.to_csv())?;
        }
        let mut progress: Option<Progress> = shows_progress.then(|| Progress::new([self.simulation.time(), end]));
        self.window.advance(0, 0.0, 0.0);
        self.write_outputs(false)?;
        while self.simulation.time() < end && !self.simulation.clock.is_steady {
            let (started, clock) = (Instant::now(), &self.simulation.clock);
            self.simulation.step_towards(self.window.next_stop(&schedules, &times, end, clock.dt))?;
            let clock = &self.simulation.clock;
            self.window.advance(clock.step, clock.time, clock.dt);
            progress.iter_mut().for_each(|progress| progress.update(clock));
            let is_due: bool = schedules.iter().any(|&schedule| self.window.is_due(schedule))
                || times.iter().any(|&time| self.window.holds(time));
            let settled: Result<()> =
                if is_due || clock.time >= end || clock.is_steady { self.simulation.settle() } else { Ok(()) };
            self.step_seconds += started.elapsed().as_secs_f64();
            settled?;
            if is_due {
                self.write_outputs(false)?;
            }
        }
        Ok(())
    }

    /// Writes what is due; at the end, all that this step has not written yet.
    fn write_outputs(&mut self, is_end: bool) -> Result<()> {
        let Simulation { flow, backend, gauges, cameras, clock, .. } = &mut self.simulation;
        let has_row: bool = self.history.rows.last().is_some_and(|row| row[0] == clock.step as f64);
        if (is_end || self.window.is_due(self.history_schedule)) && !has_row {
            let quantities: Quantities = gauges.measure(flow, backend.as_mut(), clock.time)?;
            let values = self.history.columns[3..].iter().map(|name| quantities.get(name).copied().unwrap_or(f64::NAN));
            let row: Vec<f64> = [clock.step as f64, clock.time, clock.dt].into_iter().chain(values).collect();
            self.folder.as_mut().map_or(Ok(()), |folder| folder.append("history.csv", &Table::csv_row(&row)))?;
            self.history.rows.push(row);
        }
        // A steady flow is what it will be at any later time.
        let is_captured_now = |moment: Moment| matches!(moment, Moment::At(time) if if is_end { time > clock.time } else { self.window.holds(time) });
        if self.case.expectations.iter().any(|expectation| is_captured_now(expectation.moment)) {
            let (quantities, _) = gauges.survey(flow, backend.as_mut(), clock.time)?;
            for (captured, expectation) in
                self.captured.iter_mut().zip(&self.case.expectations).filter(|pair| is_captured_now(pair.1.moment))
            {
                *captured = quantities.get(&expectation.quantity).copied();
            }
        }
        let Some(folder) = &mut self.folder else { return Ok(()) };
        for (camera, (count, last_step, scale)) in cameras.iter().zip(&mut self.frames) {
            if (is_end || self.window.is_due(camera.series.schedule)) && *last_step != Some(clock.step) {
                let path = folder.claim(&format!("frames/{}_{count:05}.png", camera.series.name))?;
                self.frame_writer.write(path, camera.shoot(flow, backend.as_mut(), clock.time, scale)?)?;
                (*count, *last_step) = (*count + 1, Some(clock.step));
            }
        }
        Ok(())
    }

    fn conclude(&mut self) -> Result<(Quantities, Vec<(String, Table)>)> {
        self.write_outputs(true)?;
        let Simulation { flow, backend, gauges, clock, .. } = &mut self.simulation;
        let (quantities, tables) = gauges.survey(flow, backend.as_mut(), clock.time)?;
        if let Some(folder) = &mut self.folder {
            tables.iter().try_for_each(|(name, table)| folder.write(name, &table.to_csv()))?;
        }
        Ok((quantities, tables))
    }

    /// The last values that are known to be good.
    fn last_row(&self) -> Quantities {
        self.history
            .columns
            .iter()
            .cloned()
            .zip(self.history.rows.last().into_iter().flatten().copied())
            .skip(3)
            .collect()
    }

    fn report(&self, (quantities, tables): (Quantities, Vec<(String, Table)>), failure: Option<&Error>) -> Report {
        let Simulation { flow, clock, device, .. } = &self.simulation;
        let verdict = |(expectation, captured): (&crate::case::Expectation, &Option<f64>)| {
            let actual: Option<f64> = match expectation.moment {
                Moment::At(_) => *captured,
                _ if failure.is_some() => None,
                Moment::End => quantities.get(&expectation.quantity).copied(),
                Moment::During(..) => statistic(expectation, &self.history),
            };
            Verdict::new(expectation, actual)
        };
        Report {
            status: match failure {
                Some(Error::Diverged(_)) => Status::Diverged,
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
            step_seconds: self.step_seconds,
            expectations: self.case.expectations.iter().zip(&self.captured).map(verdict).collect(),
            quantities,
            history: self.history.clone(),
            tables,
        }
    }
}
