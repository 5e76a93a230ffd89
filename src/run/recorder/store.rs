//! A run's `arrays.zarr`, as its snapshots arrive.

use std::time::{Duration, Instant};

use serde_json::json;

use super::Recorder;
use crate::error::{Error, Result};
use crate::output::zarr::{Contents, DESCRIPTIONS, Group, STORE};
use crate::run::Solver;

/// While a run goes on, its store's descriptions are at most this old when a snapshot has arrived.
const PATIENCE: Duration = Duration::from_secs(2);

/// The number of the snapshot that a file holds, if it does.
fn snapshot_of(name: &str) -> Option<usize> {
    name.strip_prefix(STORE)?.rsplit_once('/')?.1.split_once('.')?.0.parse().ok()
}

impl Recorder {
    /// Makes the store agree with the ledger and the case. It keeps its precision, and the fields that the case no longer names.
    pub fn begin_store(&mut self, solver: &Solver) -> Result<()> {
        let Some((sampler, wanted)) = solver.sampler.as_ref().zip(solver.flow.case.outputs.arrays.as_ref()) else {
            return Ok(());
        };
        let new = Contents::new(&sampler.layout, solver.flow.discrete.precision);
        let mut contents: Contents = self.ledger.arrays.take().filter(|old| !old.times.is_empty()).unwrap_or(new);
        if contents.checksum != sampler.layout.checksum() {
            return Err(Error::Input(format!(
                "{STORE} has other points than `output.arrays` now asks for\nKeep its `slice` and `cells`, or start a new run with [initial] file."
            )));
        }
        let added: Vec<String> =
            wanted.snapshots.names.iter().filter(|name| !contents.fields.contains(name)).cloned().collect();
        contents.fields.extend(added);
        let count: usize = contents.times.len();
        self.ledger.arrays = Some(contents);
        let Some(folder) = self.folder.as_mut().filter(|folder| folder.lists(&format!("{STORE}/{DESCRIPTIONS}")))
        else {
            return Ok(());
        };
        folder.retain(|name| name.contains("/position_") || snapshot_of(name).is_none_or(|index| index < count))?;
        self.describe_store(solver)
    }

    /// `values` are by field.
    pub(super) fn store(&mut self, solver: &Solver, time: f64, values: Vec<Vec<f64>>) -> Result<()> {
        let (Some(folder), Some(contents), Some(wanted)) =
            (&mut self.folder, &mut self.ledger.arrays, &solver.flow.case.outputs.arrays)
        else {
            return Ok(());
        };
        for (name, values) in wanted.snapshots.names.iter().zip(values) {
            folder.put(
                &format!("{STORE}/{}", contents.chunk_name(name, &[contents.times.len()])),
                &contents.bytes(&values),
            )?;
        }
        contents.times.push(time);
        self.undescribed.get_or_insert_with(Instant::now);
        if self.undescribed.is_some_and(|since| since.elapsed() > PATIENCE) {
            self.describe_store(solver)
        } else {
            Ok(())
        }
    }

    /// Describes the snapshots that have arrived since that was last done.
    pub fn update_store(&mut self, solver: &Solver) -> Result<()> {
        if self.undescribed.is_some() { self.describe_store(solver) } else { Ok(()) }
    }

    fn describe_store(&mut self, solver: &Solver) -> Result<()> {
        let (Some(folder), Some(contents), Some(sampler)) = (&mut self.folder, &self.ledger.arrays, &solver.sampler)
        else {
            return Ok(());
        };
        let mut group = Group::default();
        let times = group.add_times(&contents.times);
        group.add_fields(contents, &sampler.layout, &[times]);
        self.undescribed = None;
        for (name, bytes) in group.files(&solver.flow.case.title, json!([contents, sampler.layout])) {
            let name: String = format!("{STORE}/{name}");
            if !std::fs::read(folder.path(&name)).is_ok_and(|old| old == bytes) {
                folder.write(&name, &bytes)?;
            }
        }
        Ok(())
    }
}
