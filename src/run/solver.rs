//! A flow on a device, with its clock.

use std::collections::VecDeque;

use super::Options;
use super::blowup::Onsets;
use super::clock::{Clock, LAG};
use super::glide::Parameters;
use super::plan::{Plan, Programs};
use super::reading::{Reading, StepLimit};
use crate::compute::{Backend, Field, ProgramId, Ticket};
use crate::error::{Error, Result};
use crate::flow::{Flow, Inputs, Role, Stored};
use crate::formula::Variable;
use crate::grid::{Grid, Location, Region};
use crate::output::{Camera, Gauges, Sampler};
use crate::text::number;

/// Steps between tests for a steady state: odd, so that an oscillation of two steps shows.
const STEADY_INTERVAL: u64 = 11;

/// Where the device has a field or a list.
pub struct Source {
    pub field: Field,
    pub region: Region,
    pub coordinates: Vec<Vec<f64>>,
    /// Takes a stored value to the true one.
    pub reported: Box<dyn Fn(f64) -> f64>,
}

pub struct Solver {
    pub flow: Flow,
    pub backend: Box<dyn Backend>,
    pub gauges: Gauges,
    pub cameras: Vec<Camera>,
    pub sampler: Option<Sampler>,
    pub clock: Clock,
    /// The kind of backend, and the device's name.
    pub device: (&'static str, String),
    pub programs: Programs<ProgramId>,
    /// Where the program `pressure` leaves its result.
    pressure_field: Field,
    pub options: Options,
    pub limit: StepLimit,
    pub parameters: Parameters,
    /// The warnings about what the caller has done.
    pub notices: Vec<String>,
    /// Readings that the device has yet to deliver. Their acceleration holds the time since the snapshot.
    posted: VecDeque<(Reading, Ticket)>,
    /// The last step that is known not to have blown up.
    pub last_sound: u64,
    /// The length of the next step, if the caller has chosen it.
    pub forced_step: Option<f64>,
}

impl Solver {
    /// Allocates and compiles; the velocity is still zero.
    pub fn open(mut plan: Plan) -> Result<Self> {
        plan.tune()?;
        let backend: Box<dyn Backend> = plan.open()?;
        Self::on(backend, plan)
    }

    /// The same on a backend that has the plan's storage.
    pub fn on(mut backend: Box<dyn Backend>, plan: Plan) -> Result<Self> {
        let programs: Programs<ProgramId> = plan.programs.try_map(|program| backend.compile(program))?;
        plan.flow.discrete.upload_means(backend.as_mut())?;
        for feature in &plan.flow.features {
            feature.upload(&plan.flow, backend.as_mut())?;
        }
        plan.flow.run(backend.as_mut(), &programs.setup, Inputs::default())?;
        Ok(Self {
            programs,
            pressure_field: plan.pressure_field,
            options: plan.options,
            gauges: plan.gauges.compile(backend.as_mut())?,
            cameras: plan.cameras.into_iter().map(|camera| camera.compile(backend.as_mut())).collect::<Result<_>>()?,
            sampler: plan.sampler.map(|sampler| sampler.compile(backend.as_mut())).transpose()?,
            device: (plan.device.kind(), plan.device.name()),
            flow: plan.flow,
            backend,
            clock: Clock::default(),
            limit: StepLimit::default(),
            parameters: Parameters::default(),
            notices: Vec::new(),
            posted: VecDeque::new(),
            last_sound: 0,
            forced_step: None,
        })
    }

    pub fn write_initial(&mut self, time: f64) -> Result<()> {
        self.flow.run(self.backend.as_mut(), &self.programs.initial, Inputs::at(time))
    }

    /// Makes the variables that are on the device the state at this step and time. The averages go on.
    pub fn start_at(&mut self, step: u64, time: f64, goes_on: bool) -> Result<()> {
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
        Ok(())
    }

    pub fn take_step(&mut self, target: f64) -> Result<()> {
        if self.posted.len() + self.clock.readings.len() > LAG {
            if self.clock.readings.is_empty() {
                self.collect()?;
            }
            self.clock.absorb(&self.flow, &mut self.limit)?;
        }
        let (start, target) = self.clock.look_ahead(&self.flow, target);
        let forced: Option<f64> = self.forced_step.take();
        let (dt, time) =
            forced.map_or_else(|| self.clock.next_step(&self.flow, target), |dt| (dt, self.clock.time + dt));
        self.parameters.spread_lags(&mut self.flow, start, dt);
        let (flow, backend, clock) = (&self.flow, self.backend.as_mut(), &mut self.clock);
        let fullness: f64 = clock.fullness(dt, forced.is_some());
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
            return self.confirm(self.clock.step).and(Err(error));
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
        let is_due: bool = flow.case.timing.steady.is_some() && clock.step.is_multiple_of(STEADY_INTERVAL);
        if is_due && time - clock.snapshot_time >= flow.monitor.least_interval(flow) {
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
    pub fn confirm(&mut self, step: u64) -> Result<()> {
        while self.posted.front().is_some_and(|(reading, _)| reading.step <= step) {
            self.collect()?;
        }
        self.last_sound = self.last_sound.max(step);
        Ok(())
    }

    /// The features' lists, each with its origin.
    pub fn lists(&self) -> Vec<(Stored, f64)> {
        let list = |stored: Stored| if let Role::List { origin } = stored.role { Some((stored, origin)) } else { None };
        self.flow.state().into_iter().filter_map(list).collect()
    }

    /// Of one of the flow's own fields or lists. The pressure is solved for, and lasts until another program runs.
    pub fn source(&mut self, name: &str) -> Result<Source> {
        let case = self.flow.case.clone();
        if let Some((_, variable)) = case.fields().into_iter().find(|known| known.0 == name) {
            let location: Location = self.flow.discrete.location_of(variable);
            let (field, region): (Field, Region) = if variable == Variable::Pressure {
                self.flow.run(self.backend.as_mut(), &self.programs.pressure, Inputs::at(self.clock.time))?;
                (self.pressure_field, self.flow.discrete.extent(location))
            } else {
                (self.flow.field_of(variable), case.grid.whole(location))
            };
            let coordinates: Vec<Vec<f64>> = coordinates(&case.grid, location, &region);
            return Ok(Source { field, region, coordinates, reported: Box::new(case.reported(variable)) });
        }
        let Some((Stored { field, region, .. }, origin)) = self.lists().into_iter().find(|list| list.0.name == name)
        else {
            return Err(Error::Input(format!("there is no field `{name}`")));
        };
        Ok(Source { field, region, coordinates: Vec::new(), reported: Box::new(move |stored: f64| stored + origin) })
    }
}

pub fn coordinates(grid: &Grid, location: Location, region: &Region) -> Vec<Vec<f64>> {
    grid.directions().map(|axis| grid.axes[axis].positions(location[axis])[region.0[axis].clone()].to_vec()).collect()
}
