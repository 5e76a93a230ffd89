//! A flow on a device: step it, and measure it.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, VecDeque};

use super::Options;
use super::blowup::Onsets;
use super::checkpoint::{Checkpoint, Ledger};
use super::clock::{Clock, LAG, Reading, StepLimit};
use super::parameters::Parameters;
use super::plan::{Plan, Programs};
use super::recorder::Recorder;
use super::statistics::summarise;
use crate::case::Case;
use crate::compute::{Backend, Field, ProgramId, Ticket};
use crate::error::{Error, Result};
use crate::flow::{Flow, Inputs};
use crate::grid::{Location, Region};
use crate::output::{Camera, ColourScale, Gauges};
use crate::text::number;

/// Steps between tests for a steady state: odd, so that an oscillation of two steps shows.
const STEADY_INTERVAL: u64 = 11;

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
    pub(crate) flow: Flow,
    pub(crate) backend: Box<dyn Backend>,
    pub(crate) gauges: Gauges,
    pub(crate) cameras: Vec<Camera>,
    pub(crate) clock: Clock,
    /// The kind of backend, and the device's name.
    pub(crate) device: (&'static str, String),
    pub(crate) programs: Programs<ProgramId>,
    /// Where the program `pressure` leaves its result.
    pub(super) pressure_field: Field,
    /// By name, for the derived fields that have been asked for.
    pub(super) readers: HashMap<String, Vec<Reader>>,
    /// By camera, for the frames that the caller asks for.
    pub(super) colour_scales: Vec<ColourScale>,
    pub(super) options: Options,
    /// Whether the caller has written a field since the last step.
    pub(super) is_written: bool,
    /// Whether a body has been put elsewhere since then.
    pub(super) has_jumped: bool,
    pub(super) limit: StepLimit,
    pub(super) parameters: Parameters,
    /// If the caller wants the history.
    pub(super) recorder: Option<Box<Recorder>>,
    /// Of the checkpoint that it was resumed from, until the next step.
    pub(super) inherited: Option<Ledger>,
    /// The warnings that the case shows, and those about what the caller has done.
    pub(super) foreseen: OnceCell<Vec<String>>,
    pub(super) notices: Vec<String>,
    /// Readings that the device has yet to deliver. Their acceleration holds the time since the snapshot.
    posted: VecDeque<(Reading, Ticket)>,
    /// The last step that is known not to have blown up.
    pub(super) last_sound: u64,
}

impl Simulation {
    /// Allocates the fields and sets the initial velocity.
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        let mut simulation = Self::open(Plan::new(case, options)?)?;
        simulation.initialise()?;
        Ok(simulation)
    }

    /// Allocates and compiles; the velocity is still zero.
    pub(crate) fn open(mut plan: Plan) -> Result<Self> {
        plan.tune()?;
        let mut backend: Box<dyn Backend> = plan.open()?;
        let programs: Programs<ProgramId> = plan.programs.try_map(|program| backend.compile(program))?;
        for feature in &plan.flow.features {
            feature.upload(&plan.flow, backend.as_mut())?;
        }
        plan.flow.run(backend.as_mut(), &programs.setup, Inputs::default())?;
        Ok(Self {
            programs,
            pressure_field: plan.pressure_field,
            readers: HashMap::new(),
            colour_scales: vec![ColourScale::default(); plan.cameras.len()],
            options: plan.options,
            is_written: false,
            has_jumped: false,
            gauges: plan.gauges.compile(backend.as_mut())?,
            cameras: plan.cameras.into_iter().map(|camera| camera.compile(backend.as_mut())).collect::<Result<_>>()?,
            device: (plan.device.kind(), plan.device.name()),
            flow: plan.flow,
            backend,
            clock: Clock::default(),
            limit: StepLimit::default(),
            parameters: Parameters::default(),
            recorder: None,
            inherited: None,
            foreseen: OnceCell::new(),
            notices: Vec::new(),
            posted: VecDeque::new(),
            last_sound: 0,
        })
    }

    pub(crate) fn initialise(&mut self) -> Result<()> {
        self.write_initial(0.0)?;
        if let Some(path) = &self.flow.case.clone().initial_file {
            let mut checkpoint = Checkpoint::open(path)?;
            checkpoint.interpolate_into(self)?;
            checkpoint.restore_named_registers(self)?;
        }
        for feature in &self.flow.features {
            feature.amend_initial(&self.flow, self.backend.as_mut())?;
        }
        self.start_at(0, 0.0, false)
    }

    pub(super) fn write_initial(&mut self, time: f64) -> Result<()> {
        self.flow.run(self.backend.as_mut(), &self.programs.initial, Inputs::at(time))
    }

    /// Makes the variables that are on the device the state at this step and time. The averages go on.
    pub(super) fn start_at(&mut self, step: u64, time: f64, goes_on: bool) -> Result<()> {
        self.flow.run(self.backend.as_mut(), &self.programs.start, Inputs { goes_on, ..Inputs::at(time) })?;
        let registers: Vec<f64> = self.backend.registers()?;
        let mut onsets = Onsets::default();
        onsets.follow(&self.flow, &registers);
        if let Some(fault) = onsets.fault(&self.flow, &registers, time) {
            return Err(Error::Input(format!("at the start, {fault}")));
        }
        let reading: Reading = Reading { step, time, ..Reading::default() }.measured(&self.flow, &registers);
        let reading: Reading = self.clock.check(&self.flow, reading, &mut self.limit)?;
        let averaged: f64 = self.clock.averaged;
        self.clock = Clock::starting(&self.flow, reading, &mut self.limit);
        self.clock.averaged = averaged;
        (self.is_written, self.has_jumped) = (false, false);
        Ok(())
    }

    /// Starts anew from fields that the caller has written, if there are any.
    pub(super) fn take_up_written(&mut self) -> Result<()> {
        if !self.is_written {
            return Ok(());
        }
        self.settle()?;
        self.start_at(self.clock.step, self.clock.time, self.clock.step > 0 && !self.has_jumped)
    }

    /// The kind of backend, which is `"cpu"` or `"gpu"`, and the name of its device.
    pub fn device(&self) -> (&str, &str) {
        (self.device.0, &self.device.1)
    }

    /// The simulated time.
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.clock.step
    }

    /// Takes one step, of the size that the case asks for.
    pub fn step(&mut self) -> Result<()> {
        self.step_towards(f64::INFINITY)
    }

    /// Steps to exactly `time`, if that is later than now.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        while self.clock.time < time {
            self.step_towards(time)?;
        }
        self.settle()
    }

    /// Takes the next step that [`advance_to`](Self::advance_to) would take, if there is one.
    pub fn step_towards(&mut self, time: f64) -> Result<()> {
        if time.is_nan() || time <= self.clock.time {
            return Ok(());
        }
        self.inherited = None;
        self.take_up_parameters(time);
        self.take_up_written()?;
        let Some(mut recorder) = self.recorder.take() else { return self.take_step(time) };
        let stepped: Result<()> = recorder.record_start(self).and_then(|()| recorder.step(self, time));
        self.recorder = Some(recorder);
        stepped
    }

    pub(super) fn take_step(&mut self, target: f64) -> Result<()> {
        if self.posted.len() + self.clock.readings.len() > LAG {
            if self.clock.readings.is_empty() {
                self.collect()?;
            }
            self.clock.absorb(&self.flow, &mut self.limit)?;
        }
        let (start, target) = self.clock.look_ahead(&self.flow, target);
        let (dt, time) = self.clock.next_step(&self.flow, target);
        self.spread_lags(start, dt);
        let (flow, backend, clock) = (&self.flow, self.backend.as_mut(), &mut self.clock);
        let fullness: f64 = clock.fullness(dt);
        let mut inputs = Inputs {
            time: start,
            dt,
            dt_ratio: dt / clock.dt,
            fullness,
            end: time,
            turns: clock.turns(flow),
            ..Inputs::default()
        };
        let program: &ProgramId = match &self.programs.first_step {
            Some(first) if clock.dt == 0.0 => first,
            _ => &self.programs.step,
        };
        if let Err(error) = flow.run(backend, program, inputs) {
            // A fault of an earlier step, which has not been read yet, is the likelier cause.
            return self.settle().and(Err(error));
        }
        (clock.step, clock.time, clock.dt) = (clock.step + 1, time, dt);

        if let Some(covered) =
            flow.case.outputs.averages.map(|start| dt.min(time - start)).filter(|&covered| covered > 0.0)
        {
            clock.averaged += covered;
            inputs.average_weight = covered / clock.averaged;
            flow.run(backend, &self.programs.averaging, inputs)?;
        }
        let mut reading = Reading { step: clock.step, time, dt, ..Reading::default() };
        if flow.case.timing.steady.is_some() && clock.step.is_multiple_of(STEADY_INTERVAL) {
            flow.run(backend, &self.programs.steadiness, inputs)?;
            reading.acceleration = Some(time - std::mem::replace(&mut clock.snapshot_time, time));
        }
        self.posted.push_back((reading, backend.post(&[])?));
        Ok(())
    }

    /// Waits for the oldest posted reading. After a fault the later ones go too, so that it is told only once.
    fn collect(&mut self) -> Result<()> {
        self.check_oldest().inspect_err(|_| {
            for (_, ticket) in self.posted.drain(..) {
                self.backend.collect(ticket).ok();
            }
        })
    }

    fn check_oldest(&mut self) -> Result<()> {
        let Some((mut reading, ticket)) = self.posted.pop_front() else { return Ok(()) };
        let registers: Vec<f64> = self.backend.collect(ticket)?.registers;
        reading = reading.measured(&self.flow, &registers);
        self.clock.onsets.follow(&self.flow, &registers);
        reading.acceleration = reading.acceleration.map(|elapsed| self.flow.monitor.change.of(&registers) / elapsed);
        let reading: Reading = self.clock.check(&self.flow, reading, &mut self.limit)?;
        self.clock.readings.push_back(reading);
        match self.clock.onsets.fault(&self.flow, &registers, reading.time) {
            Some(fault) => {
                Err(Error::Diverged(format!("at step {}, t = {}, {fault}", reading.step, number(reading.time, 6))))
            }
            None => {
                self.last_sound = reading.step;
                Ok(())
            }
        }
    }

    /// Waits for the steps up to this one, and fails if the flow has blown up in them. Later steps are not affected.
    pub(super) fn confirm(&mut self, step: u64) -> Result<()> {
        while self.posted.front().is_some_and(|(reading, _)| reading.step <= step) {
            self.collect()?;
        }
        self.last_sound = self.last_sound.max(step);
        Ok(())
    }

    /// Confirms all steps, and completes any history that it keeps.
    pub(crate) fn settle(&mut self) -> Result<()> {
        let Some(mut recorder) = self.recorder.take() else { return self.confirm(self.clock.step) };
        let settled: Result<()> = recorder.settle(self);
        self.recorder = Some(recorder);
        settled
    }

    /// The quantities that `summary.json` would have now. Its statistics need [`keep_history`](Self::keep_history).
    pub fn quantities(&mut self) -> Result<BTreeMap<String, f64>> {
        self.settle()?;
        let mut quantities = self.gauges.survey(&self.flow, self.backend.as_mut(), self.clock.time)?.quantities;
        if let Some((recorder, window)) = self.recorder.as_ref().zip(self.flow.case.outputs.statistics) {
            quantities.extend(summarise(&recorder.ledger, window));
        }
        Ok(quantities)
    }
}
