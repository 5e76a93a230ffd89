//! The library's handle on a flow: step it, and measure it.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};

use super::checkpoint::{self, Ledger};
use super::fields::Derived;
use super::recorder::Recorder;
use super::statistics::summarise;
use super::{Options, Plan, Solver};
use crate::case::Case;
use crate::compute::{Field, ProgramId};
use crate::error::{Error, Result, suggestion};
use crate::grid::{Location, Region};
use crate::output::{ColourScale, Measurement};

/// A program that computes a variable, and where it leaves that.
#[derive(Clone)]
pub struct Reader {
    pub program: ProgramId,
    pub field: Field,
    pub location: Location,
    pub region: Region,
}

/// A flow that is ready to be advanced.
pub struct Simulation {
    pub(crate) solver: Solver,
    /// For the derived fields that have been asked for.
    pub(super) readers: HashMap<Derived, Reader>,
    /// By camera, for the frames that the caller asks for.
    pub(super) colour_scales: Vec<ColourScale>,
    /// Whether the caller has written a field since the last step.
    pub(super) is_written: bool,
    /// Whether a body has been put elsewhere since then.
    pub(super) has_jumped: bool,
    /// If the caller wants the history.
    pub(super) recorder: Option<Box<Recorder>>,
    /// Of the checkpoint that it was resumed from, until the next step.
    pub(super) inherited: Option<Ledger>,
    /// The warnings that the case shows.
    pub(super) foreseen: OnceCell<Vec<String>>,
}

impl Simulation {
    /// Allocates the fields and sets the initial velocity.
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        let mut solver = Solver::open(Plan::new(case, options)?)?;
        checkpoint::initialise(&mut solver)?;
        Ok(Self::around(solver))
    }

    pub(crate) fn around(solver: Solver) -> Self {
        Self {
            readers: HashMap::new(),
            colour_scales: vec![ColourScale::default(); solver.cameras.len()],
            is_written: false,
            has_jumped: false,
            recorder: None,
            inherited: None,
            foreseen: OnceCell::new(),
            solver,
        }
    }

    /// Starts anew from fields that the caller has written, if there are any.
    pub(super) fn take_up_written(&mut self) -> Result<()> {
        if !self.is_written {
            return Ok(());
        }
        self.settle()?;
        self.solver.start_at(
            self.solver.clock.step,
            self.solver.clock.time,
            self.solver.clock.step > 0 && !self.has_jumped,
        )?;
        (self.is_written, self.has_jumped) = (false, false);
        Ok(())
    }

    /// Gives the device the parameters that have been set. A body that cannot glide to its place starts anew there.
    fn take_up_parameters(&mut self, target: f64) {
        let Solver { flow, clock, limit, parameters, notices, .. } = &mut self.solver;
        let Some(body) = parameters.take_up(flow, clock, limit, target) else { return };
        (self.is_written, self.has_jumped) = (true, true);
        let notice = format!(
            "a parameter moved body `{body}` by more than a cell at once, so it was put there without pushing the fluid \
             on its way; change it in smaller steps, or steer a speed, as in \"start + speed*(t - since)\""
        );
        if clock.step > 0 && !notices.contains(&notice) {
            notices.push(notice);
        }
    }

    /// The kind of backend, which is `"cpu"` or `"gpu"`, and the name of its device.
    pub fn device(&self) -> (&str, &str) {
        (self.solver.device.0, &self.solver.device.1)
    }

    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.solver.clock.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.solver.clock.step
    }

    /// The length of the last step, or before any that of the first.
    pub fn dt(&self) -> f64 {
        if self.solver.clock.dt > 0.0 { self.solver.clock.dt } else { self.solver.clock.allowed }
    }

    /// Takes one step of this length, whether that is stable or not.
    pub fn step_by(&mut self, dt: f64) -> Result<()> {
        if !(dt.is_finite() && self.time() + dt > self.time()) {
            return Err(Error::Input(format!(
                "a step must be a number above zero that moves the time on, and not {dt}"
            )));
        }
        self.solver.forced_step = Some(dt);
        self.step().inspect_err(|_| self.solver.forced_step = None)
    }

    /// Takes one step, of the size that the case asks for.
    pub fn step(&mut self) -> Result<()> {
        self.step_towards(f64::INFINITY)
    }

    /// Steps to exactly `time`, if that is later than now.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        while self.solver.clock.time < time {
            self.step_towards(time)?;
        }
        self.settle()
    }

    /// Takes the next step that [`advance_to`](Self::advance_to) would take, if there is one.
    pub fn step_towards(&mut self, time: f64) -> Result<()> {
        if time.is_nan() || time <= self.solver.clock.time {
            return Ok(());
        }
        self.inherited = None;
        self.take_up_parameters(time);
        self.take_up_written()?;
        let Some(recorder) = &mut self.recorder else { return self.solver.take_step(time) };
        recorder.record_start(&mut self.solver)?;
        recorder.step(&mut self.solver, time)
    }

    /// Confirms all steps, and completes any history that it keeps.
    pub(crate) fn settle(&mut self) -> Result<()> {
        match &mut self.recorder {
            Some(recorder) => recorder.settle(&mut self.solver),
            None => self.solver.confirm(self.solver.clock.step),
        }
    }

    /// Some of the [`quantities`](Self::quantities). Those of the history alone take less time than a step.
    pub fn quantities_named(&mut self, names: &[&str]) -> Result<BTreeMap<String, f64>> {
        self.settle()?;
        let Solver { flow, backend, gauges, clock, .. } = &mut self.solver;
        let Measurement { mut quantities, probes, .. } = gauges.measure(flow, backend.as_mut(), clock.time)?;
        quantities.extend(flow.case.probe_names().into_iter().zip(probes));
        if !names.iter().all(|&name| quantities.contains_key(name)) {
            quantities = self.quantities()?;
        }
        let unknown = |name: &str| {
            Error::Input(format!(
                "there is no quantity `{name}`; {}",
                suggestion(name, &quantities.keys().collect::<Vec<_>>())
            ))
        };
        names.iter().map(|&name| Ok((name.to_owned(), *quantities.get(name).ok_or_else(|| unknown(name))?))).collect()
    }

    /// The quantities that `summary.json` would have now. Its statistics need [`keep_history`](Self::keep_history).
    pub fn quantities(&mut self) -> Result<BTreeMap<String, f64>> {
        self.settle()?;
        let mut quantities = self
            .solver
            .gauges
            .survey(&self.solver.flow, self.solver.backend.as_mut(), self.solver.clock.time)?
            .quantities;
        if let Some((recorder, window)) = self.recorder.as_ref().zip(self.solver.flow.case.outputs.statistics) {
            quantities.extend(summarise(&self.solver.flow, &recorder.ledger, window));
        }
        Ok(quantities)
    }
}
