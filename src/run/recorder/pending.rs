//! Rows and frames that come back behind the steps, so that the device never runs dry for them.

use super::Recorder;
use crate::compute::Ticket;
use crate::error::Result;
use crate::output::{Exposure, Measurement, Painting, movie};
use crate::run::Solver;
use crate::run::rows::clock_cells;
use crate::table::Table;

/// Where a row goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Kept {
    InHistory,
    InSamples,
}

/// A frame has the index of its camera.
enum Output {
    Row(Kept, [f64; 3], Ticket),
    /// With their time.
    Arrays(f64, Ticket),
    Exposed(usize, Exposure),
    Painted(usize, Box<Painting>),
}

pub struct Pending {
    output: Output,
    /// The step that it shows, and the last one that the device was given before it.
    step: u64,
    posted_after: u64,
}

impl Recorder {
    fn await_later(&mut self, solver: &Solver, step: u64, output: Output) {
        self.pending.push_back(Pending { output, step, posted_after: solver.clock.step });
    }

    pub(super) fn post_row(&mut self, solver: &mut Solver, kept: Kept) -> Result<()> {
        let Solver { flow, backend, gauges, clock, .. } = solver;
        let output = Output::Row(kept, clock_cells(clock), gauges.post(flow, backend.as_mut(), clock.time)?);
        self.await_later(solver, solver.clock.step, output);
        Ok(())
    }

    /// Unless the store has this time already, or there is none.
    pub(super) fn post_arrays(&mut self, solver: &mut Solver) -> Result<()> {
        let Solver { flow, backend, sampler: Some(sampler), clock, .. } = solver else { return Ok(()) };
        let is_posted = |pending: &Pending| matches!(pending.output, Output::Arrays(time, _) if time == clock.time);
        let is_stored: bool =
            self.ledger.arrays.as_ref().is_none_or(|contents| contents.times.last() == Some(&clock.time));
        if self.folder.is_some() && !is_stored && !self.pending.iter().any(is_posted) {
            let output = Output::Arrays(clock.time, sampler.post(flow, backend.as_mut(), clock.time)?);
            self.await_later(solver, solver.clock.step, output);
        }
        Ok(())
    }

    /// Unless the step has its frame already, or there is no folder.
    pub(super) fn post_frame(&mut self, solver: &mut Solver, camera: usize) -> Result<()> {
        if self.folder.is_none() {
            return Ok(());
        }
        let series = self.ledger.frames.entry(solver.cameras[camera].series.name.clone()).or_default();
        if series.last_step.replace(solver.clock.step) == Some(solver.clock.step) {
            return Ok(());
        }
        let holds_camera = |pending: &&Pending| matches!(pending.output, Output::Exposed(own, _) if own == camera);
        if let Some(step) = self.pending.iter().find(holds_camera).map(|pending| pending.step) {
            let confirmed: Result<()> = solver.confirm(step);
            if confirmed.is_err() {
                return confirmed.and(self.receive_all(solver));
            }
            self.receive_ready(solver)?;
        }
        let Solver { flow, backend, cameras, clock, .. } = solver;
        let output = Output::Exposed(camera, cameras[camera].expose(flow, backend.as_mut(), clock.time)?);
        self.await_later(solver, solver.clock.step, output);
        Ok(())
    }

    /// Takes in what was posted after steps that the device has finished.
    pub(super) fn receive_ready(&mut self, solver: &mut Solver) -> Result<()> {
        while let Some(pending) = self.pending.pop_front_if(|pending| pending.posted_after <= solver.last_sound) {
            self.receive(solver, pending)?;
        }
        Ok(())
    }

    /// Takes in all that shows a sound step, and drops the rest.
    pub(super) fn receive_all(&mut self, solver: &mut Solver) -> Result<()> {
        while let Some(pending) = self.pending.pop_front() {
            if pending.step <= solver.last_sound {
                self.receive(solver, pending)?;
            }
        }
        Ok(())
    }

    fn receive(&mut self, solver: &mut Solver, Pending { output, step, .. }: Pending) -> Result<()> {
        let (Solver { flow, backend, gauges, cameras, sampler, .. }, ledger) = (&mut *solver, &mut self.ledger);
        match output {
            Output::Row(kept, clock, ticket) => {
                let measurement: Measurement = gauges.collect(flow, backend.as_mut(), ticket)?;
                if kept == Kept::InSamples {
                    ledger.samples.rows.push(self.sample_columns.row(clock, &measurement));
                    return Ok(());
                }
                ledger.watch.observe(flow, &gauges.symptoms, clock[1], &measurement);
                let row: Vec<f64> = self.history_columns.row(clock, &measurement);
                if let Some(folder) = &mut self.folder {
                    folder.append("history.csv", &Table::csv_row(&row), || ledger.history.to_csv())?;
                }
                ledger.history.rows.push(row);
            }
            Output::Arrays(time, ticket) => {
                let values: Vec<Vec<f64>> =
                    sampler.as_ref().expect("it has posted them").collect(backend.as_mut(), ticket)?;
                self.store(solver, time, values)?;
            }
            Output::Exposed(camera, exposure) => {
                let series = ledger.frames.entry(cameras[camera].series.name.clone()).or_default();
                let painting: Painting = cameras[camera].paint(flow, backend.as_mut(), exposure, &mut series.scale)?;
                self.await_later(solver, step, Output::Painted(camera, Box::new(painting)));
            }
            Output::Painted(camera, painting) => {
                let (name, frame) =
                    (&cameras[camera].series.name, cameras[camera].finish(backend.as_mut(), *painting)?);
                let (series, folder) = (ledger.frames.entry(name.clone()).or_default(), self.folder.as_mut());
                let path = folder.expect("only a folder gets frames").reserve(&movie::frame_name(
                    "frames",
                    name,
                    series.count,
                ))?;
                self.frame_writer.write(path, frame)?;
                series.count += 1;
            }
        }
        Ok(())
    }
}
