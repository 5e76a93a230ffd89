//! A simulation's state in memory, to go back to.

use std::sync::Arc;

use super::checkpoint::Ledger;
use super::clock::Clock;
use super::glide::Parameters;
use super::{Options, Plan, Simulation, Solver};
use crate::case::Case;
use crate::compute::Saved;
use crate::error::{Error, Result};

/// All that a [`Simulation`] was at one moment.
pub struct Snapshot {
    case: Arc<Case>,
    options: Options,
    saved: Saved,
    clock: Clock,
    parameters: Parameters,
    changes: Vec<f64>,
    notices: Vec<String>,
    /// Whether a field had been written, and whether a body had jumped.
    pending: [bool; 2],
    ledger: Option<Ledger>,
}

impl Snapshot {
    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// Another simulation, which goes on from here.
    pub fn resumed(&self) -> Result<Simulation> {
        let mut simulation = Simulation::around(Solver::open(Plan::new(&self.case, &self.options)?)?);
        simulation.solver.flow.case = self.case.clone();
        simulation.restore(self).map(|()| simulation)
    }
}

impl Simulation {
    /// Keeps the present state in memory. It takes about as much as the simulation, and on a GPU as much of the host's again.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let mut simulation = Simulation::new(&Case::load("cavity", &["define.n=16"])?, &Options::default())?;
    /// let start = simulation.snapshot()?;
    /// simulation.advance_to(0.5)?;
    /// let first = simulation.field("u")?;
    ///
    /// simulation.restore(&start)?;
    /// simulation.advance_to(0.5)?;
    /// assert_eq!(simulation.field("u")?, first);
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        self.settle()?;
        let Solver { flow, backend, clock, parameters, notices, options, .. } = &mut self.solver;
        Ok(Snapshot {
            saved: backend.save(&flow.discrete.storage().lasting_fields())?,
            case: flow.case.clone(),
            options: options.clone(),
            clock: clock.clone(),
            parameters: parameters.clone(),
            changes: flow.changes.clone(),
            notices: notices.clone(),
            pending: [self.is_written, self.has_jumped],
            ledger: self.recorder.as_ref().map(|recorder| recorder.ledger.clone()),
        })
    }

    /// Goes back to a snapshot, with its parameters and its history. The steps from there have the same bits as before.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        let (own, precision) = (&self.solver.flow.case, self.solver.options.precision);
        if (&own.name, own.grid.cells(), precision)
            != (&snapshot.case.name, snapshot.case.grid.cells(), snapshot.options.precision)
        {
            return Err(Error::Input("this snapshot is of another case, grid or precision".into()));
        }
        if !Arc::ptr_eq(own, &snapshot.case) {
            return snapshot.resumed().map(|resumed| *self = resumed);
        }
        // Whatever has gone wrong since is undone.
        self.settle().ok();
        let solver: &mut Solver = &mut self.solver;
        solver.backend.restore(&snapshot.saved)?;
        (solver.clock, solver.last_sound) = (snapshot.clock.clone(), snapshot.clock.step);
        (solver.parameters, solver.notices) = (snapshot.parameters.clone(), snapshot.notices.clone());
        solver.flow.changes.clone_from(&snapshot.changes);
        [self.is_written, self.has_jumped] = snapshot.pending;
        match (&mut self.recorder, snapshot.ledger.clone()) {
            (Some(recorder), Some(ledger)) => recorder.ledger = ledger,
            (None, Some(ledger)) => self.record_from(ledger),
            (_, None) => self.recorder = None,
        }
        Ok(())
    }
}
