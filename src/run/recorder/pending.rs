//! Rows and frames that come back behind the steps, so that the device never runs dry for them.

use super::Recorder;
use crate::compute::Ticket;
use crate::error::Result;
use crate::output::{Exposure, Measurement, Painting, movie};
use crate::run::Simulation;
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
    fn await_later(&mut self, simulation: &Simulation, step: u64, output: Output) {
        self.pending.push_back(Pending { output, step, posted_after: simulation.steps() });
    }

    pub(super) fn post_row(&mut self, simulation: &mut Simulation, kept: Kept) -> Result<()> {
        let Simulation { flow, backend, gauges, clock, .. } = simulation;
        let output = Output::Row(kept, clock_cells(clock), gauges.post(flow, backend.as_mut(), clock.time)?);
        self.await_later(simulation, simulation.steps(), output);
        Ok(())
    }

    /// Unless the step has its frame already, or there is no folder.
    pub(super) fn post_frame(&mut self, simulation: &mut Simulation, camera: usize) -> Result<()> {
        if self.folder.is_none() {
            return Ok(());
        }
        let series = self.ledger.frames.entry(simulation.cameras[camera].series.name.clone()).or_default();
        if series.last_step.replace(simulation.steps()) == Some(simulation.steps()) {
            return Ok(());
        }
        let holds_camera = |pending: &&Pending| matches!(pending.output, Output::Exposed(own, _) if own == camera);
        if let Some(step) = self.pending.iter().find(holds_camera).map(|pending| pending.step) {
            let confirmed: Result<()> = simulation.confirm(step);
            if confirmed.is_err() {
                return confirmed.and(self.receive_all(simulation));
            }
            self.receive_ready(simulation)?;
        }
        let Simulation { flow, backend, cameras, clock, .. } = simulation;
        let output = Output::Exposed(camera, cameras[camera].expose(flow, backend.as_mut(), clock.time)?);
        self.await_later(simulation, simulation.steps(), output);
        Ok(())
    }

    /// Takes in what was posted after steps that the device has finished.
    pub(super) fn receive_ready(&mut self, simulation: &mut Simulation) -> Result<()> {
        while let Some(pending) = self.pending.pop_front_if(|pending| pending.posted_after <= simulation.last_sound) {
            self.receive(simulation, pending)?;
        }
        Ok(())
    }

    /// Takes in all that shows a sound step, and drops the rest.
    pub(super) fn receive_all(&mut self, simulation: &mut Simulation) -> Result<()> {
        while let Some(pending) = self.pending.pop_front() {
            if pending.step <= simulation.last_sound {
                self.receive(simulation, pending)?;
            }
        }
        Ok(())
    }

    fn receive(&mut self, simulation: &mut Simulation, Pending { output, step, .. }: Pending) -> Result<()> {
        let (Simulation { flow, backend, gauges, cameras, .. }, ledger) = (&mut *simulation, &mut self.ledger);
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
            Output::Exposed(camera, exposure) => {
                let series = ledger.frames.entry(cameras[camera].series.name.clone()).or_default();
                let painting: Painting = cameras[camera].paint(flow, backend.as_mut(), exposure, &mut series.scale)?;
                self.await_later(simulation, step, Output::Painted(camera, Box::new(painting)));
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
