//! A case with its device chosen and its programs recorded, before anything is allocated.

use std::collections::HashMap;
use std::sync::Arc;

use super::reading::StepLimit;
use super::{Options, ranks};
use crate::case::{Case, StepSize};
use crate::compute::slabs::{self, Split, Traffic};
use crate::compute::{Backend, BackendKind, Device, Field, Footprint, Precision, Program, Storage};
use crate::error::{Error, Result};
use crate::features;
use crate::flow::Flow;
use crate::formula::Variable;
use crate::output::{Camera, Gauges, Sampler};

/// The programs that advance a flow, as recorded or as compiled.
pub struct Programs<P> {
    pub step: P,
    pub first_step: Option<P>,
    pub setup: P,
    pub initial: P,
    pub start: P,
    pub steadiness: P,
    pub averaging: P,
    pub pressure: P,
}

impl<P> Programs<P> {
    pub fn all(&self) -> impl Iterator<Item = &P> {
        let Self { step, first_step, setup, initial, start, steadiness, averaging, pressure } = self;
        [step, setup, initial, start, steadiness, averaging, pressure].into_iter().chain(first_step)
    }

    /// The step comes first, since it needs the most scratch space.
    pub fn try_map<'a, Q>(&'a self, mut convert: impl FnMut(&'a P) -> Result<Q>) -> Result<Programs<Q>> {
        Ok(Programs {
            step: convert(&self.step)?,
            first_step: self.first_step.as_ref().map(&mut convert).transpose()?,
            setup: convert(&self.setup)?,
            initial: convert(&self.initial)?,
            start: convert(&self.start)?,
            steadiness: convert(&self.steadiness)?,
            averaging: convert(&self.averaging)?,
            pressure: convert(&self.pressure)?,
        })
    }
}

impl Programs<Program> {
    /// With the field in which `pressure` leaves its result.
    fn record(flow: &Flow) -> (Self, Field) {
        let mut pressure = Program::default();
        let pressure_field: Field = flow.recipe.pressure(flow, &mut pressure).field;
        let programs = Self {
            step: flow.step(),
            first_step: flow.first_step(),
            setup: flow.setup(),
            initial: flow.initial(),
            start: flow.start(),
            steadiness: flow.monitor.steadiness(flow),
            averaging: flow.averaging(),
            pressure,
        };
        (programs, pressure_field)
    }
}

pub struct Plan {
    pub flow: Flow,
    pub device: Device,
    /// If there are several ranks: how they share the grid, and what one of them sends in a step.
    pub slabs: Option<(Split, Traffic)>,
    /// On one device.
    pub footprint: Footprint,
    pub programs: Programs<Program>,
    pub gauges: Gauges<Program>,
    pub cameras: Vec<Camera<Program>>,
    pub sampler: Option<Sampler<Program>>,
    /// Where the program `pressure` leaves its result.
    pub pressure_field: Field,
    /// The fields that are to be filled from files, if the cameras look at those.
    pub saved: HashMap<Variable, Field>,
    pub options: Options,
    is_tuned: bool,
}

impl Plan {
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        Self::record(case, options, ranks::split(case)?, false, None)
    }

    /// For a batch on the device of another plan, which has been admitted.
    pub fn beside(case: &Case, options: &Options, leader: &(Device, Footprint)) -> Result<Self> {
        Self::record(case, options, None, false, Some(leader))
    }

    /// For one device. If `reads_files`, the cameras look at fields that are to be filled from VTK files.
    pub fn with_sources(case: &Case, options: &Options, reads_files: bool) -> Result<Self> {
        Self::record(case, options, None, reads_files, None)
    }

    fn record(
        case: &Case,
        options: &Options,
        split: Option<Split>,
        reads_files: bool,
        leader: Option<&(Device, Footprint)>,
    ) -> Result<Self> {
        let precision: Precision = options.precision;
        let choose =
            || Device::choose(options.backend, (options.adapter.as_deref(), options.turn), precision, options.threads);
        let mut device: Device = leader.map_or_else(choose, |leader| Ok(leader.0.clone()))?;
        device.prefer(options.kernels);
        let is_open: bool =
            options.backend == BackendKind::Auto && options.adapter.is_none() && split.is_none() && leader.is_none();
        let admit = |storage: &Storage| match &split {
            Some(split) => device.admit(&split.share(storage, &[], precision)?.storage, &[], precision).map(drop),
            None if leader.is_some() => Ok(()),
            None => match device.admit(storage, &[], precision) {
                Err(_) if is_open => Device::cpu(None, None).admit(storage, &[], precision).map(drop),
                admitted => admitted.map(drop),
            },
        };
        let flow = Flow::new(Arc::new(case.clone()), precision, &features::joins(), admit)?;
        let (mut programs, pressure_field) = Programs::record(&flow);
        let gauges = Gauges::record(&flow);
        let mut saved: HashMap<Variable, Field> = HashMap::new();
        if reads_files {
            let variables = case.vtk_arrays().into_iter().flat_map(|array| array.1).flatten();
            for variable in variables {
                saved.entry(variable).or_insert_with(|| flow.discrete.field());
            }
        }
        let cameras: Vec<Camera<Program>> =
            case.outputs.frames.iter().map(|series| Camera::record(&flow, series, &saved)).collect();
        let sampler: Option<Sampler<Program>> =
            case.outputs.arrays.as_ref().map(|arrays| Sampler::record(&flow, arrays));
        if is_open
            && let Some(reason) =
                device.drawback(&flow.discrete.storage(), &[&programs.step, &programs.pressure], 1 + options.companions)
        {
            device = Device::cpu(options.threads, Some(reason));
        }
        match if options.trusts_driver || leader.is_some() { Ok(()) } else { device.prove() } {
            Err(error) if is_open => {
                device = Device::cpu(options.threads, error.to_string().lines().next().map(str::to_owned))
            }
            proven => proven?,
        }
        // Joining changes the rounding, and a resumed run must set up the very bits that a step leaves.
        for program in
            [&mut programs.setup, &mut programs.start, &mut programs.step].into_iter().chain(&mut programs.first_step)
        {
            *program = device.prepare(std::mem::take(program));
        }
        let (storage, largest) = (flow.discrete.storage().clone(), [&programs.step, &programs.pressure]);
        let (footprint, slabs): (Footprint, Option<(Split, Traffic)>) = match split {
            Some(split) => {
                let share = split.share(&storage, &largest, precision)?;
                (device.admit(&share.storage, &[&share.work], precision)?, Some((split, share.traffic)))
            }
            None => (leader.map_or_else(|| device.admit(&storage, &largest, precision), |leader| Ok(leader.1))?, None),
        };
        // Whatever is planned anew with these options stays on this device.
        let backend: BackendKind =
            if matches!(device, Device::Cpu { .. }) { BackendKind::Cpu } else { BackendKind::Gpu };
        let options = Options { backend, companions: 0, ..options.clone() };
        let plan = Self {
            flow,
            device,
            slabs,
            footprint,
            programs,
            pressure_field,
            gauges,
            cameras,
            sampler,
            saved,
            options,
            is_tuned: false,
        };
        match plan.flow.estimated_step().0 {
            dt if dt < 1e-12 * case.timing.end => Err(Error::Input(format!(
                "this case would take more than 10¹² steps of about {dt:.1e}\nCheck its viscosity, speeds, force and time.cfl."
            ))),
            _ => Ok(plan),
        }
    }

    /// Settles the kernel variants, which may take a moment on the device.
    pub fn tune(&mut self) -> Result<()> {
        // Timing would make the ranks differ.
        if std::mem::replace(&mut self.is_tuned, true) || self.slabs.is_some() {
            return Ok(());
        }
        let storage = self.flow.discrete.storage();
        let programs: [&Program; 2] = [&self.programs.step, &self.programs.pressure];
        self.device.tune(self.options.kernels, &storage, &programs);
        // Another variant has other scratch space.
        self.footprint = self.device.admit(&storage, &programs, self.options.precision)?;
        Ok(())
    }

    /// Allocates the fields.
    pub fn open(&self) -> Result<Box<dyn Backend>> {
        let (storage, Options { precision, adapter, threads, .. }) =
            (self.flow.discrete.storage(), self.options.clone());
        match &self.slabs {
            Some((split, _)) => slabs::open(split, (&storage, precision), (&self.device, adapter, threads)),
            None => Ok(self.device.open(&storage, precision)?),
        }
    }

    /// With the number of ranks, if there are several.
    pub fn describe_device(&self) -> String {
        let each = |(split, _): &(Split, Traffic)| format!(", on each of {} ranks", split.ranks());
        self.device.name() + &self.slabs.as_ref().map_or(String::new(), each)
    }
}

impl Flow {
    /// The longest step up to `longest` that follows the case's forces, sources and sides at the start.
    pub fn followed_step(&self, longest: f64) -> f64 {
        let Flow { case, scales, drives, .. } = self;
        let longest: f64 = longest.min(1.0 / scales.initial_coupling(case)).min(1e30);
        let changes: &[f64] = &case.steering.without_lags(&self.changes);
        drives.as_ref().map_or(longest, |drives| drives.outlook(0.0, longest, changes).longest_step)
    }

    /// The step that the case will take once it is under way, and the stability limit there.
    pub fn estimated_step(&self) -> (f64, f64) {
        let rate: f64 = self.scales.typical_rate.max(self.scales.through_rate);
        let limit: f64 = StepLimit::default().at(self, rate);
        match self.case.timing.step {
            StepSize::Fixed(dt) => (dt, limit),
            StepSize::Adaptive(share) => {
                let (end, carried) = (self.case.timing.end, (share * limit).min(self.scales.longest_step));
                // A pace that no run could keep up is that of a transient.
                let followed: f64 = Some(self.followed_step(carried)).filter(|&dt| dt > 1e-9 * end).unwrap_or(carried);
                (followed.min(end), limit)
            }
        }
    }
}
