//! Writes a run's outputs as they fall due, and keeps the ledger of them.

use std::time::Instant;

use super::checkpoint::{self, Ledger};
use super::{Report, Simulation, inputs};
use crate::case::{Case, Moment, Schedule};
use crate::error::Result;
use crate::flow::Flow;
use crate::output::movie::Remark;
use crate::output::vtk::{self, Snapshots};
use crate::output::{Folder, FrameWriter, Gauges, movie, points, spectra};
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
    frame_writer: FrameWriter,
    snapshots: Option<Snapshots>,
    checkpointed: Instant,
}

impl Recorder {
    pub fn new(flow: &Flow, mut ledger: Ledger, folder: Option<Folder>) -> Self {
        let case: &Case = &flow.case;
        // A case that does not schedule its history gets some hundreds of rows.
        let is_long: bool = case.timing.end / flow.estimated_step().0 > 10_000.0 && case.outputs.statistics.is_none();
        let columns = |names: Vec<String>| ["step", "time", "dt"].map(String::from).into_iter().chain(names).collect();
        let (names, sampled) = case.sampled();
        ledger.history = ledger.history.with_columns(columns(case.history_names()));
        ledger.samples = if names.is_empty() { Table::default() } else { ledger.samples.with_columns(columns(names)) };
        let history_schedule: Schedule =
            case.outputs.history.unwrap_or(Schedule::Steps(if is_long { 100 } else { 10 }));
        let schedules = (case.outputs.frames.iter().map(|series| series.schedule))
            .chain(case.outputs.fields)
            .chain(case.outputs.particles)
            .chain(case.outputs.spectra.as_ref().map(|spectra| spectra.schedule))
            .chain([history_schedule, case.outputs.checkpoint.schedule]);
        let at = |moment: Moment| if let Moment::At(time) = moment { Some(time) } else { None };
        Self {
            ledger,
            folder,
            history_schedule,
            schedules: schedules.collect(),
            times: case.expectations.iter().filter_map(|expectation| at(expectation.moment)).collect(),
            sampled,
            frame_writer: FrameWriter::default(),
            snapshots: None,
            checkpointed: Instant::now(),
        }
    }

    /// Writes what is due at the start, unless a step has been taken.
    pub fn record_start(&mut self, simulation: &mut Simulation) -> Result<()> {
        if simulation.steps() > 0 {
            return Ok(());
        }
        self.ledger.window = Default::default();
        self.ledger.window.advance(0, 0.0, 0.0);
        self.record(simulation, false)
    }

    /// Takes a step, and writes what falls due. On the way to a finite `end`, the steps land on the outputs' times.
    pub fn step(&mut self, simulation: &mut Simulation, end: f64) -> Result<()> {
        let (started, window) = (Instant::now(), &mut self.ledger.window);
        let stop: f64 = if end.is_finite() {
            window.next_stop(&self.schedules, &self.times, end, simulation.clock.dt)
        } else {
            end
        };
        simulation.take_step(stop)?;
        let clock = &simulation.clock;
        window.advance(clock.step, clock.time, clock.dt);
        let is_due: bool = self.schedules.iter().any(|&schedule| window.is_due(schedule))
            || self.times.iter().any(|&time| window.holds(time))
            || self.is_sampled(clock.time);
        let is_over: bool = clock.time >= end || clock.is_steady;
        let settled: Result<()> = if is_due || is_over { simulation.settle() } else { Ok(()) };
        self.ledger.step_seconds += started.elapsed().as_secs_f64();
        settled?;
        if is_due { self.record(simulation, false) } else { Ok(()) }
    }

    /// Whether a statistic covers this time.
    fn is_sampled(&self, time: f64) -> bool {
        self.sampled.iter().any(|[from, to]| (from..=to).contains(&&time))
    }

    /// Makes the folder agree with the ledger: what was written after the checkpoint goes.
    pub fn begin(&mut self, flow: &Flow) -> Result<()> {
        let case: &Case = &flow.case;
        let (Some(folder), ledger) = (&mut self.folder, &self.ledger) else { return Ok(()) };
        let frames = ledger
            .frames
            .iter()
            .flat_map(|(name, series)| (0..series.count).map(|index| movie::frame_name("frames", name, index)));
        let fields = (0..ledger.snapshots.len()).map(|index| vtk::file_name(&case.grid, index));
        let points = flow
            .point_set_names()
            .into_iter()
            .flat_map(|set| (0..ledger.particle_times.len()).map(move |index| points::file_name(set, index)));
        let kept: std::collections::BTreeSet<String> = frames.chain(fields).chain(points).collect();
        let is_late_spectrum = |name: &str| {
            let index = name
                .strip_prefix("spectra/")
                .and_then(|name| name.strip_suffix(".csv")?.rsplit('_').next()?.parse::<usize>().ok());
            index.is_some_and(|index| index >= ledger.spectrum_times.len())
        };
        folder.retain(|name| !is_late_spectrum(name))?;
        folder.retain(|name| {
            kept.contains(name)
                || !["summary.json", "frames/", "fields", "particles"].iter().any(|start| name.starts_with(start))
        })?;
        inputs::store(case, folder)?;
        folder.write("history.csv", &ledger.history.to_csv())?;
        write_collections(folder, flow, ledger)
    }

    /// Writes what is due; at the end, all that this step has not written yet.
    pub fn record(&mut self, simulation: &mut Simulation, is_end: bool) -> Result<()> {
        let is_sampled: bool = self.is_sampled(simulation.time());
        let (Simulation { flow, backend, gauges, cameras, clock, .. }, ledger) = (simulation, &mut self.ledger);
        let (window, backend) = (ledger.window, backend.as_mut());
        let is_due = |schedule: Schedule| is_end || window.is_due(schedule);
        // The statistics take the history's rows too.
        if is_due(self.history_schedule) && clock.lacks_row(&ledger.history) {
            let quantities: Quantities = gauges.measure(flow, backend, clock.time)?;
            ledger.watch.observe(flow, clock.time, &quantities, (&gauges.symptoms, &backend.registers()?));
            let row: Vec<f64> = clock.row(&ledger.history, &quantities);
            if let Some(folder) = &mut self.folder {
                folder.append("history.csv", &Table::csv_row(&row), || ledger.history.to_csv())?;
            }
            ledger.history.rows.push(row);
        } else if is_sampled && clock.lacks_row(&ledger.history) && clock.lacks_row(&ledger.samples) {
            let needs_host: bool = ledger.samples.columns.iter().any(|name| name.contains("streamfunction"));
            let measure = if needs_host { Gauges::measure } else { Gauges::measure_on_device };
            ledger.samples.rows.push(clock.row(&ledger.samples, &measure(gauges, flow, backend, clock.time)?));
        }
        // A steady flow is what it will be at any later time.
        let is_now =
            |moment: Moment| matches!(moment, Moment::At(time) if window.holds(time) || (is_end && time > clock.time));
        if flow.case.expectations.iter().any(|expectation| is_now(expectation.moment)) {
            let quantities: Quantities = gauges.survey(flow, backend, clock.time)?.quantities;
            let due = flow.case.expectations.iter().filter(|expectation| is_now(expectation.moment));
            ledger.captured.extend(due.filter_map(|expectation| {
                Some((expectation.subject(), expectation.value_in(&quantities).filter(|value| value.is_finite())?))
            }));
        }
        let Some(folder) = &mut self.folder else { return Ok(()) };
        for camera in cameras.iter() {
            let series = ledger.frames.entry(camera.series.name.clone()).or_default();
            if is_due(camera.series.schedule) && series.last_step != Some(clock.step) {
                let path = folder.reserve(&movie::frame_name("frames", &camera.series.name, series.count))?;
                self.frame_writer.write(path, camera.shoot(flow, backend, clock.time, &mut series.scale)?)?;
                (series.count, series.last_step) = (series.count + 1, Some(clock.step));
            }
        }
        if flow.case.outputs.fields.is_some_and(is_due) && ledger.snapshots.last() != Some(&clock.time) {
            let snapshots: Snapshots = self.snapshots.take().map_or_else(|| Snapshots::new(flow, backend), Ok)?;
            folder.replace(&vtk::file_name(flow.grid(), ledger.snapshots.len()), |file| {
                snapshots.write(file, flow, backend, clock.time)
            })?;
            ledger.snapshots.push(clock.time);
            write_collections(folder, flow, ledger)?;
            self.snapshots = Some(snapshots);
        }
        if let Some(wanted) = &flow.case.outputs.spectra
            && is_due(wanted.schedule)
            && ledger.spectrum_times.last() != Some(&clock.time)
        {
            let names: Vec<String> = spectra::file_names(flow.grid(), wanted, Some(ledger.spectrum_times.len()));
            for (name, table) in names.iter().zip(spectra::tabulate(flow, backend, wanted, &gauges.waves)?) {
                folder.write(name, &table.to_csv())?;
            }
            ledger.spectrum_times.push(clock.time);
            write_collections(folder, flow, ledger)?;
        }
        let schedule: Schedule = flow.case.outputs.particles.or(flow.case.outputs.fields).unwrap_or(Schedule::End);
        if is_due(schedule) && !flow.point_set_names().is_empty() && ledger.particle_times.last() != Some(&clock.time) {
            for set in flow.point_sets(backend)? {
                folder.replace(&points::file_name(&set.name, ledger.particle_times.len()), |file| {
                    points::write(file, &set.points)
                })?;
            }
            ledger.particle_times.push(clock.time);
            write_collections(folder, flow, ledger)?;
        }
        Ok(())
    }

    pub fn is_checkpoint_due(&self, case: &Case) -> bool {
        let plan = case.outputs.checkpoint;
        self.folder.is_some()
            && (self.ledger.window.is_due(plan.schedule)
                || self.checkpointed.elapsed().as_secs_f64() > 60.0 * plan.minutes)
    }

    /// Unless it is the `last`, a state that looks about to blow up does not replace the one before.
    pub fn checkpoint(&mut self, simulation: &mut Simulation, is_last: bool) -> Result<()> {
        simulation.settle()?;
        let is_suspect: bool =
            simulation.clock.readings.back().is_some_and(|reading| reading.cfl(&simulation.flow) > SUSPECT_CFL);
        self.checkpointed = Instant::now();
        let (Some(folder), true) = (&mut self.folder, is_last || !is_suspect) else { return Ok(()) };
        // The ledger counts frames that must be on the disk before it is.
        self.frame_writer.finish()?;
        folder.replace(checkpoint::FILE_NAME, |file| {
            checkpoint::write(file, simulation, &self.ledger)?;
            file.sync_all()
        })
    }

    pub fn write_tables(&mut self, tables: &[(String, Table)]) -> Result<()> {
        self.folder
            .iter_mut()
            .try_for_each(|folder| tables.iter().try_for_each(|(name, table)| folder.write(name, &table.to_csv())))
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

    /// The summary comes last: a folder that has one holds a whole run.
    pub fn write_report(&mut self, case: &Case, report: &Report) -> Result<()> {
        let Some(folder) = &mut self.folder else { return Ok(()) };
        let page: String = super::page::report_page(case, report, &self.ledger, folder).to_html();
        let written: Result<()> = folder.write("report.html", page.as_bytes());
        folder
            .write(
                "summary.json",
                (serde_json::to_string_pretty(report).expect("a report is plain data") + "\n").as_bytes(),
            )
            .and(written)
    }
}

/// The time series of the fields, of the spectra and of each set of particles, as far as they have come.
fn write_collections(folder: &mut Folder, flow: &Flow, ledger: &Ledger) -> Result<()> {
    if !ledger.snapshots.is_empty() {
        folder.write(
            "fields.pvd",
            vtk::collection(&ledger.snapshots, |index| vtk::file_name(flow.grid(), index)).as_bytes(),
        )?;
    }
    if !ledger.spectrum_times.is_empty() {
        let rows: Vec<Vec<f64>> =
            ledger.spectrum_times.iter().enumerate().map(|(index, &time)| vec![index as f64, time]).collect();
        folder.write("spectra/times.csv", &Table { columns: vec!["index".into(), "time".into()], rows }.to_csv())?;
    }
    if ledger.particle_times.is_empty() {
        return Ok(());
    }
    flow.point_set_names().into_iter().try_for_each(|set| {
        let text: String = vtk::collection(&ledger.particle_times, |index| points::file_name(set, index));
        folder.write(&format!("particles_{set}.pvd"), text.as_bytes())
    })
}
