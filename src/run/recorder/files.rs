//! The numbered files of the fields, the spectra and the particles. The run waits for the device to write them.

use super::Recorder;
use crate::case::{Case, Schedule};
use crate::error::Result;
use crate::flow::{Flow, PointSet};
use crate::output::vtk::{self, Snapshots};
use crate::output::{Folder, movie, points, spectra};
use crate::run::checkpoint::Ledger;
use crate::run::{Solver, inputs};
use crate::table::Table;

/// Of the fields, the spectra and the particles.
pub fn schedules(case: &Case) -> impl Iterator<Item = Schedule> {
    let outputs = &case.outputs;
    [
        outputs.fields.as_ref().map(|fields| fields.schedule),
        outputs.particles,
        outputs.spectra.as_ref().map(|spectra| spectra.schedule),
    ]
    .into_iter()
    .flatten()
}

impl Recorder {
    /// Makes the folder agree with the ledger: what was written after the checkpoint goes.
    pub fn begin(&mut self, flow: &Flow) -> Result<()> {
        let case: &Case = &flow.case;
        let (Some(folder), ledger) = (&mut self.folder, &self.ledger) else { return Ok(()) };
        inputs::store(case, folder)?;
        let frames = ledger
            .frames
            .iter()
            .flat_map(|(name, series)| (0..series.count).map(|index| movie::frame_name("frames", name, index)));
        let fields = (0..ledger.snapshots.len()).map(|index| vtk::file_name(&case.grid, index));
        let sets: Vec<PointSet> = flow.point_sets();
        let points = sets
            .iter()
            .flat_map(|set| (0..ledger.particle_times.len()).map(|index| points::file_name(&set.name, index)));
        let kept: std::collections::BTreeSet<String> = frames.chain(fields).chain(points).collect();
        let is_late_spectrum = |name: &str| {
            let index = name
                .strip_prefix("spectra/")
                .and_then(|name| name.strip_suffix(".csv")?.rsplit('_').next()?.parse::<usize>().ok());
            index.is_some_and(|index| index >= ledger.spectrum_times.len())
        };
        folder.retain(|name| !is_late_spectrum(name))?;
        // `render` may have drawn other series.
        let is_own_frame = |name: &str| {
            let series = name.strip_prefix("frames/").and_then(|name| Some(name.rsplit_once('_')?.0));
            series.is_some_and(|series| {
                ledger.frames.contains_key(series) || case.outputs.frames.iter().any(|own| own.name == series)
            })
        };
        let is_redone = |name: &str| {
            is_own_frame(name) || ["summary.json", "fields", "particles"].iter().any(|start| name.starts_with(start))
        };
        folder.retain(|name| kept.contains(name) || !is_redone(name))?;
        folder.write("history.csv", &ledger.history.to_csv())?;
        write_collections(folder, flow, ledger)
    }

    pub(super) fn write_files(
        &mut self,
        solver: &mut Solver,
        is_due: impl Fn(Schedule) -> bool + Copy,
        is_end: bool,
    ) -> Result<()> {
        let (Solver { flow, backend, gauges, clock, .. }, ledger) = (solver, &mut self.ledger);
        let (Some(folder), backend) = (&mut self.folder, backend.as_mut()) else { return Ok(()) };
        let fields = flow.case.outputs.fields.as_ref();
        let has_fields: bool =
            is_end || fields.is_some_and(|it| is_due(it.schedule) && ledger.window.has_reached(it.start));
        if fields.is_some() && has_fields && ledger.snapshots.last() != Some(&clock.time) {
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
        if flow.case.outputs.particles.map_or(has_fields, is_due)
            && !flow.point_sets().is_empty()
            && ledger.particle_times.last() != Some(&clock.time)
        {
            for set in flow.point_sets() {
                let present = set.read(backend)?;
                folder.replace(&points::file_name(&set.name, ledger.particle_times.len()), |file| {
                    points::write(file, &present)
                })?;
            }
            ledger.particle_times.push(clock.time);
            write_collections(folder, flow, ledger)?;
        }
        Ok(())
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
    flow.point_sets().into_iter().try_for_each(|PointSet { name, .. }| {
        let text: String = vtk::collection(&ledger.particle_times, |index| points::file_name(&name, index));
        folder.write(&points::collection_name(&name), text.as_bytes())
    })
}
