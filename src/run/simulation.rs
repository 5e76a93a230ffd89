//! A flow on a device: step it, measure it, read its fields.

use std::collections::{BTreeMap, VecDeque};

use super::checkpoint::Checkpoint;
use super::clock::{Clock, LAG, Reading, StepLimit};
use super::plan::{Options, Plan, Programs};
use crate::case::Case;
use crate::compute::{Backend, Field, Program, ProgramId};
use crate::error::{Error, Result, suggestion};
use crate::flow::{Flow, Inputs, Located};
use crate::formula::Variable;
use crate::grid::Region;
use crate::output::{Camera, Gauges, number};

/// Steps between tests for a steady state: odd, so that an oscillation of two steps shows.
const STEADY_INTERVAL: u64 = 11;

/// One field on its own grid points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldValues {
    /// The positions along each axis; on a curvilinear grid, its coordinates. Along a bounded axis, a velocity has points on both sides.
    pub coordinates: Vec<Vec<f64>>,
    /// The values, with x varying fastest.
    pub values: Vec<f64>,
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
    pub(super) programs: Programs<ProgramId>,
    limit: StepLimit,
    /// Readings that the device has yet to deliver. Their acceleration holds the time since the snapshot.
    posted: VecDeque<Reading>,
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
        let mut backend: Box<dyn Backend> = plan.device.open(&plan.flow.storage, plan.flow.precision)?;
        let programs: Programs<ProgramId> = plan.programs.try_map(|program| backend.compile(program))?;
        plan.flow.upload(backend.as_mut())?;
        plan.flow.run(backend.as_mut(), &programs.setup, Inputs::default())?;
        Ok(Self {
            programs,
            gauges: plan.gauges.compile(backend.as_mut())?,
            cameras: plan.cameras.into_iter().map(|camera| camera.compile(backend.as_mut())).collect::<Result<_>>()?,
            device: (plan.device.kind(), plan.device.name()),
            flow: plan.flow,
            backend,
            clock: Clock::default(),
            limit: StepLimit::default(),
            posted: VecDeque::new(),
        })
    }

    pub(crate) fn initialise(&mut self) -> Result<()> {
        self.write_initial(0.0)?;
        if let Some(path) = &self.flow.case.clone().initial_file {
            Checkpoint::open(path)?.interpolate_into(self)?;
        }
        self.start_at(0, 0.0)
    }

    pub(super) fn write_initial(&mut self, time: f64) -> Result<()> {
        self.flow.run(self.backend.as_mut(), &self.programs.initial, Inputs::at(time))
    }

    /// A region of a field, as it is stored.
    pub(super) fn read(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        let buffer: Vec<f64> = self.backend.read(field)?;
        Ok(region.points().map(|point| buffer[field.layout.index(point)]).collect())
    }

    /// Sets a region of a field, and zeroes the rest.
    pub(super) fn write(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        let mut buffer: Vec<f64> = vec![0.0; field.layout.len()];
        region.points().zip(values).for_each(|(point, &value)| buffer[field.layout.index(point)] = value);
        self.backend.write(field, &buffer)
    }

    /// Makes the velocity that is on the device the state at this step and time.
    pub(super) fn start_at(&mut self, step: u64, time: f64) -> Result<()> {
        self.flow.run(self.backend.as_mut(), &self.programs.start, Inputs::at(time))?;
        let registers: Vec<f64> = self.backend.registers()?;
        self.flow
            .fault(&registers, |_| 0.0)
            .map_or(Ok(()), |fault| Err(Error::Input(format!("at the start, {fault}"))))?;
        let reading: Reading = Reading { step, time, ..Reading::default() }.measured(&self.flow, &registers);
        self.clock =
            Clock::starting(&self.flow, self.clock.check(&self.flow, reading, &mut self.limit)?, &mut self.limit);
        Ok(())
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

    pub(crate) fn step_towards(&mut self, target: f64) -> Result<()> {
        if self.posted.len() + self.clock.readings.len() > LAG {
            if self.clock.readings.is_empty() {
                self.collect()?;
            }
            self.clock.absorb(&self.flow, &mut self.limit)?;
        }
        let (flow, backend, clock) = (&self.flow, self.backend.as_mut(), &mut self.clock);
        let (start, target) = clock.look_ahead(flow, target);
        let (dt, time) = clock.next_step(flow, target);
        let mut inputs = Inputs { time: start, dt, dt_ratio: dt / clock.dt, average_weight: 0.0 };
        flow.run(
            backend,
            self.programs.first_step.as_ref().filter(|_| clock.dt == 0.0).unwrap_or(&self.programs.step),
            inputs,
        )?;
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
        self.posted.push_back(reading);
        backend.post_registers()?;
        // A surface must not be stepped on from a fault, and its solve has waited for the device anyway.
        if flow.case.surface.is_some() { self.settle() } else { Ok(()) }
    }

    /// Waits for the oldest posted reading.
    fn collect(&mut self) -> Result<()> {
        let Some(mut reading) = self.posted.pop_front() else { return Ok(()) };
        let (registers, fields) = (self.backend.collect_registers()?, &self.flow.fields);
        reading = reading.measured(&self.flow, &registers);
        self.clock.onsets.follow(&self.flow, &registers);
        reading.acceleration = reading.acceleration.map(|elapsed| fields.change.of(&registers) / elapsed);
        let reading: Reading = self.clock.check(&self.flow, reading, &mut self.limit)?;
        self.clock.readings.push_back(reading);
        let stopped = |fault: String| {
            Error::Diverged(format!("at step {}, t = {}, {fault}", reading.step, number(reading.time, 6)))
        };
        self.flow.fault(&registers, |index| self.clock.onsets.scalars[index].cell).map(stopped).map_or(Ok(()), Err)
    }

    /// Waits for the device, and fails if the flow has blown up. Later steps are not affected.
    pub(crate) fn settle(&mut self) -> Result<()> {
        (0..self.posted.len()).try_for_each(|_| self.collect())
    }

    /// The quantities that `summary.json` would have now.
    pub fn quantities(&mut self) -> Result<BTreeMap<String, f64>> {
        self.settle()?;
        Ok(self.gauges.survey(&self.flow, self.backend.as_mut(), self.clock.time)?.0)
    }

    /// Copies `"u"`, `"v"`, `"w"`, `"p"`, a scalar or `"elevation"` from the device. The pressure has zero mean,
    /// unless a free surface or an outflow sets its level.
    ///
    /// `"particles.NAME.x"` and so on are lists without coordinates, as is `"particles.NAME.present"`,
    /// which is 0 for a particle that has left and 1 for the others.
    pub fn field(&mut self, name: &str) -> Result<FieldValues> {
        self.settle()?;
        let case = self.flow.case.clone();
        if let Some((_, list, origin)) = self.flow.particle_lists().into_iter().find(|list| list.0 == name) {
            return Ok(FieldValues {
                coordinates: Vec::new(),
                values: self.backend.read(list)?[..list.layout.size[0]].iter().map(|stored| stored + origin).collect(),
            });
        }
        let unknown = || Error::Input(format!("there is no field `{name}`; {}", suggestion(name, &case.field_names())));
        let (_, variable) = case.fields().into_iter().find(|known| known.0 == name).ok_or_else(unknown)?;
        if variable == Variable::Pressure {
            self.flow.run(self.backend.as_mut(), &self.programs.pressure, Inputs::at(self.clock.time))?;
        }
        let Located { field, location, region } = self.flow.locate(&mut Program::default(), variable);
        let (buffer, grid) = (self.backend.read(field)?, self.flow.grid());
        Ok(FieldValues {
            coordinates: grid
                .directions()
                .map(|axis| grid.axes[axis].positions(location[axis])[region.0[axis].clone()].to_vec())
                .collect(),
            values: region
                .points()
                .map(|point| buffer[field.layout.index(point)])
                .map(case.reported(variable))
                .collect(),
        })
    }
}
