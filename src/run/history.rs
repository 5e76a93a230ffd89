//! What a simulation can keep of its past: the history, and the warnings.

use super::Simulation;
use super::checkpoint::Ledger;
use super::recorder::Recorder;
use super::rows::{CLOCK_COLUMNS, Columns, clock_cells, lacks_row};
use crate::error::Result;
use crate::table::Table;

impl Simulation {
    /// From now on, keeps the history as a run does, and has [`advance_to`](Self::advance_to) land on the times of the
    /// case's outputs. So it takes the very steps that the command takes, though it writes no file.
    ///
    /// If this is called straight after [`resume`](Self::resume), the checkpoint's history goes on.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let case = Case::load("taylor-green", &["output={ history.every = 0.5 }"])?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.keep_history();
    /// simulation.advance_to(1.2)?;
    ///
    /// let history = simulation.history()?;
    /// assert_eq!(history[1], ("time".to_owned(), vec![0.0, 0.5, 1.0, 1.2]));
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn keep_history(&mut self) {
        if self.recorder.is_none() {
            let ledger: Ledger = self.inherited.take().unwrap_or_else(|| Ledger::starting_at(&self.solver.clock));
            self.record_from(ledger);
        }
    }

    pub(super) fn record_from(&mut self, ledger: Ledger) {
        self.recorder = Some(Box::new(Recorder::new(&self.solver.flow, ledger.without_files(), None)));
    }

    /// The columns of `history.csv`, each with its name. The last row is the present.
    pub fn history(&mut self) -> Result<Vec<(String, Vec<f64>)>> {
        self.settle()?;
        let mut table: Table = match &self.recorder {
            Some(recorder) => recorder.ledger.history.clone(),
            None => Recorder::new(&self.solver.flow, Ledger::default(), None).ledger.history,
        };
        if lacks_row(&table, &self.solver.clock) {
            let measurement =
                self.solver.gauges.measure(&self.solver.flow, self.solver.backend.as_mut(), self.solver.clock.time)?;
            let columns = Columns::new(&self.solver.flow.case, table.columns[CLOCK_COLUMNS.len()..].to_vec());
            table.rows.push(columns.row(clock_cells(&self.solver.clock), &measurement));
        }
        Ok(table.columns.iter().enumerate().map(|(index, name)| (name.clone(), table.column_at(index))).collect())
    }

    /// Why the results so far may not be trusted. Those that only the flow itself can show need
    /// [`keep_history`](Self::keep_history).
    pub fn warnings(&self) -> Vec<String> {
        let mut all: Vec<String> = self.foreseen.get_or_init(|| self.solver.flow.warnings()).clone();
        all.extend_from_slice(&self.solver.notices);
        if let Some(Recorder { ledger, .. }) = self.recorder.as_deref() {
            all.extend(ledger.watch.warnings(&self.solver.flow, &ledger.history));
        }
        all
    }
}
