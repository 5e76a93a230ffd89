//! A case with its device chosen and its programs recorded, before anything is allocated.

use std::sync::Arc;

use super::clock::StepLimit;
use crate::case::{Case, StepSize};
use crate::compute::gpu::KernelChoice;
use crate::compute::{BackendKind, Device, Footprint, Precision, Program};
use crate::error::{Error, Result};
use crate::flow::{Flow, Located};
use crate::grid::NODES;
use crate::output::{Camera, Gauges, vtk};

/// Where a case runs, and in what precision.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// Where to run
    #[arg(long, value_enum, default_value_t)]
    pub backend: BackendKind,
    /// Part of the name of the adapter to use
    #[arg(long, value_name = "NAME")]
    pub adapter: Option<String>,
    /// The floating-point format of the fields
    #[arg(long, value_enum, default_value_t)]
    pub precision: Precision,
    /// Threads of the CPU backend; one per core if not given
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=1024))]
    pub threads: Option<usize>,
    /// GPU kernel variants: thomas or pcr, global-fft or workgroup-fft, direct or mirrored; or auto, or retune
    #[arg(long, value_name = "NAME,...", default_value = "auto")]
    pub(crate) kernels: KernelChoice,
}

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

pub struct Plan {
    pub flow: Flow,
    pub device: Device,
    pub footprint: Footprint,
    pub programs: Programs<Program>,
    pub gauges: Gauges<Program>,
    pub cameras: Vec<Camera<Program>>,
    /// The kernel variants asked for, until the others are tuned.
    untuned: Option<KernelChoice>,
}

impl Plan {
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        Self::with_sources(case, options, false)
    }

    /// If `reads_files`, the cameras look at fields that are to be filled from VTK files.
    pub fn with_sources(case: &Case, options: &Options, reads_files: bool) -> Result<Self> {
        let precision: Precision = options.precision;
        let mut device = Device::choose(options.backend, options.adapter.as_deref(), precision, options.threads)?;
        device.prefer(options.kernels);
        let mut flow =
            Flow::new(Arc::new(case.clone()), precision, |storage| device.admit(storage, &[], precision).map(drop))?;
        let mut pressure = Program::default();
        flow.record_pressure(&mut pressure);
        let programs = Programs {
            step: device.prepare(flow.step()),
            first_step: flow.first_step(),
            setup: flow.setup(),
            initial: flow.initial(),
            start: flow.start(),
            steadiness: flow.steadiness(),
            averaging: flow.averaging(),
            pressure,
        };
        let gauges = Gauges::record(&mut flow);
        for variable in vtk::arrays(&flow).into_iter().flat_map(|array| array.1).flatten().filter(|_| reads_files) {
            let field = flow.storage.field(case.grid.layout());
            flow.saved.insert(variable, Located { field, location: NODES, region: case.grid.whole(NODES) });
        }
        let cameras: Vec<Camera<Program>> =
            case.outputs.frames.iter().map(|series| Camera::record(&mut flow, series)).collect();
        let footprint: Footprint = device.admit(&flow.storage, &[&programs.step, &programs.pressure], precision)?;
        let plan = Self { flow, device, footprint, programs, gauges, cameras, untuned: Some(options.kernels) };
        match plan.estimated_step().0 {
            dt if dt < 1e-12 * case.timing.end => Err(Error::Input(format!(
                "this case would take more than 10¹² steps of about {dt:.1e}\nCheck its viscosity, speeds, force and time.cfl."
            ))),
            _ => Ok(plan),
        }
    }

    /// Settles the kernel variants, which may take a moment on the device.
    pub fn tune(&mut self) -> Result<()> {
        let Some(choice) = self.untuned.take() else { return Ok(()) };
        let (storage, programs) = (&self.flow.storage, [&self.programs.step, &self.programs.pressure]);
        self.device.tune(choice, storage, programs[0])?;
        // Another variant has other scratch space.
        self.footprint = self.device.admit(storage, &programs, self.flow.precision)?;
        Ok(())
    }

    /// The longest step up to `longest` that follows the case's forces, sources and sides at the start.
    pub fn followed_step(&self, longest: f64) -> f64 {
        let Flow { case, scales, drives, .. } = &self.flow;
        let longest: f64 = longest.min(1.0 / scales.initial_coupling(case)).min(1e30);
        drives.as_ref().map_or(longest, |drives| drives.outlook(0.0, longest).longest_step)
    }

    /// The step that the case will take once it is under way, and the stability limit there.
    pub fn estimated_step(&self) -> (f64, f64) {
        let limit: f64 = StepLimit::default().at(&self.flow, self.flow.scales.typical_rate);
        match self.flow.case.timing.step {
            StepSize::Fixed(dt) => (dt, limit),
            StepSize::Adaptive(share) => {
                let (end, carried) = (self.flow.case.timing.end, (share * limit).min(self.flow.scales.longest_step));
                // A pace that no run could keep up is that of a transient.
                let followed: f64 = Some(self.followed_step(carried)).filter(|&dt| dt > 1e-9 * end).unwrap_or(carried);
                (followed.min(end), limit)
            }
        }
    }
}
