//! Every operation, in every variant of its kernel.

use super::report::Check;
use super::{Examination, Extent};
use crate::compute::Precision;
use crate::compute::gpu::{Connection, Target};
use crate::compute::proof::{self, Fault, Trial};
use crate::error::Result;
use crate::text::cells;

/// A race shows only where many workgroups run at once, and not every time.
const RUNS_THAT_FILL: usize = 3;

impl Examination<'_, '_> {
    pub(super) fn check_operations(&mut self, extent: &Extent) -> Result<()> {
        let mut connection: Connection = self.adapter.connect()?;
        let sizes =
            extent.awkward.iter().map(|size| (size, false)).chain(extent.filling.iter().map(|size| (size, true)));
        for (size, fills) in sizes {
            let grid: String = cells(&size[..if size[2] == 1 { 2 } else { 3 }]);
            self.note(&format!("Checking every operation on {grid} cells"))?;
            for trial in proof::trials(*size) {
                // Consumer cards are slow in f64, so that is tried on the first grid alone.
                for precision in self.precisions().into_iter().take(if size == &extent.awkward[0] { 2 } else { 1 }) {
                    self.check_trial(
                        &trial,
                        &grid,
                        precision,
                        if fills { RUNS_THAT_FILL } else { 1 },
                        &mut connection,
                    )?;
                }
            }
        }
        Ok(())
    }

    fn check_trial(
        &mut self,
        trial: &Trial,
        grid: &str,
        precision: Precision,
        runs: usize,
        connection: &mut Connection,
    ) -> Result<()> {
        // Only a software adapter reads through textures, unless it is asked for.
        let reads = self.target(precision).reads;
        let mut targets: Vec<Target> = Target::every(precision);
        targets.retain(|target| runs == 1 || target.reads == reads || *target == Target::hardware(precision));
        targets.extend(Some(self.target(precision)).filter(|own| !targets.contains(own)));
        let lowered: Vec<(String, Vec<String>)> = targets.iter().map(|&target| trial.lowered(target)).collect();
        let right = trial.on_cpu(precision)?;
        for (index, own) in lowered.iter().enumerate().filter(|(index, own)| !lowered[..*index].contains(own)) {
            let outcome: Result<f64, Fault> = trial.judge(connection, targets[index], &right, runs);
            if matches!(outcome, Err(Fault::Failed(_))) {
                // A device that is lost stays so.
                self.adapter.connect().into_iter().for_each(|new| *connection = new);
            }
            let alike = targets.iter().zip(&lowered).filter(|other| other.1 == own).map(|other| *other.0);
            self.add(Check::new(&trial.name, grid, alike.collect(), own.0.clone(), outcome))?;
        }
        Ok(())
    }
}
