//! A few steps of every method and feature, on the adapter and on the CPU.

use super::report::Check;
use super::{Examination, Setting};
use crate::case::Case;
use crate::compute::proof::{self, Fault, Replay, deviation};
use crate::compute::{BackendKind, Field, Precision};
use crate::error::Result;
use crate::flow::Inputs;
use crate::formula::Variable;
use crate::run::{Options, Plan, Simulation, Solver};
use crate::study::benchmarks::benchmarks;
use crate::text::cells;

const STEPS: usize = 3;

/// Between them they have every preset and feature. Compiling shaders takes most of the time, so there are no more.
const BENCHMARKS: [&str; 21] = [
    "drift-ma-1999",
    "chorin-1968-32",
    "yek-2d-64",
    "kim-moin-cavity-1",
    "le-moin-b-16",
    "squires-1989-table1-20",
    "forced-random-field",
    "log-law-inflow",
    "tian-2011-20",
    "wilson-1998-stuart-compact6-12",
    "curvilinear-wavy-32",
    "fournie-rigal-table1-20",
    "yu-2024-table1-30",
    "cone-compact4",
    "wave-with-dye",
    "open-box-implicit",
    "poiseuille-averaged",
    "particle-in-rotation",
    "sponge-decay",
    "darcy-plug",
    "couette-varying-viscosity",
];

/// What those lack. The first is run in f64 too.
const OTHERS: [Setting; 4] = [
    Setting {
        name: "an awkward box",
        case: "taylor-green-3d",
        set: &["grid.x.cells=67", "grid.y.cells=33", "grid.z.cells=19"],
    },
    Setting { name: "a moving body", case: "flapping-foil", set: &["define.n=16"] },
    Setting { name: "a free body", case: "settling-sphere", set: &["define.n=4"] },
    Setting { name: "many bodies", case: "sediment", set: &["define.n=4", "body.beads.copies.count=60"] },
];

/// These fill a card, and are run twice.
const FILLING: [Setting; 2] = [
    Setting { name: "a large box", case: "taylor-green-3d", set: &["define.n=96"] },
    Setting { name: "a large wake", case: "cylinder", set: &["define.n=128"] },
];

pub struct Flow {
    name: String,
    pub case: Case,
    precision: Precision,
    is_repeated: bool,
}

impl Flow {
    pub fn new(setting: &Setting, precision: Precision, is_repeated: bool) -> Result<Self> {
        Ok(Self { name: setting.name.into(), case: setting.load()?, precision, is_repeated })
    }
}

impl Setting {
    pub fn load(&self) -> Result<Case> {
        Case::parse(crate::case::built_in(self.case).unwrap_or_default(), self.set)
    }
}

pub fn all() -> Result<Vec<Flow>> {
    let quick = benchmarks().into_iter().filter(|benchmark| BENCHMARKS.contains(&&*benchmark.name)).map(|benchmark| {
        Ok(Flow { case: benchmark.load()?, name: benchmark.name, precision: Precision::F32, is_repeated: false })
    });
    let others = OTHERS.iter().map(|setting| Flow::new(setting, Precision::F32, false));
    let double = OTHERS[..1].iter().map(|setting| Flow::new(setting, Precision::F64, false));
    quick
        .chain(others)
        .chain(double)
        .chain(FILLING.iter().map(|setting| Flow::new(setting, Precision::F32, true)))
        .collect()
}

/// Of a field's size. In f32 the iterative solves stop at about a tenth of this.
fn tolerance(precision: Precision) -> f64 {
    if precision == Precision::F32 { 1e-3 } else { 1e-8 }
}

/// The velocity, the scalars, the elevation and the particles, each with the least size that its error is measured against.
fn state(simulation: &mut Simulation) -> Result<Vec<(Vec<f64>, f64)>> {
    let case = simulation.solver.flow.case.clone();
    let energy: f64 = simulation.quantities()?["kinetic_energy"];
    // A fluid at rest moves by its round-off.
    let speed: f64 = (2.0 * energy).sqrt().max(simulation.solver.flow.scales.typical_speed);
    let mut state: Vec<(Vec<f64>, f64)> = vec![(vec![(2.0 * energy).sqrt()], speed)];
    for (name, variable) in case.fields().into_iter().filter(|field| field.1 != Variable::Pressure) {
        let values = simulation.field(name)?.values.into_iter().map(|value| value - case.origin(variable));
        let least: f64 = match variable {
            Variable::Velocity(_) => speed,
            Variable::Elevation => case.grid.axes[1].mean_width(),
            _ => 0.0,
        };
        state.push((values.collect(), least));
    }
    for name in simulation.field_names().iter().filter(|name| name.starts_with("particles.")) {
        state.push((simulation.field(name)?.values, case.grid.axes[0].length()));
    }
    Ok(state)
}

impl Examination<'_, '_> {
    pub(super) fn check_flows(&mut self, flows: &[Flow]) -> Result<()> {
        let precisions: Vec<Precision> = self.precisions();
        self.note("Checking a few steps of every method and feature")?;
        for flow in flows.iter().filter(|flow| precisions.contains(&flow.precision)) {
            let (mut case, target) = (flow.case.clone(), self.target(flow.precision));
            case.outputs.frames.clear();
            let mut on_gpu = Options { precision: flow.precision, ..self.options.clone() };
            on_gpu.set_kernels(&target.kernel_names())?;
            let mut reference =
                Simulation::new(&case, &Options { backend: BackendKind::Cpu, adapter: None, ..on_gpu.clone() })?;
            (0..STEPS).try_for_each(|_| reference.step())?;
            let right: Vec<(Vec<f64>, f64)> = state(&mut reference)?;
            let run = || {
                let mut simulation = Simulation::new(&case, &on_gpu)?;
                (0..STEPS).try_for_each(|_| simulation.step())?;
                state(&mut simulation)
            };
            let outcome = run().map_err(|error| Fault::Failed(error.to_string())).and_then(|found| {
                let deviations = found.iter().zip(&right).map(|(found, right)| deviation(&found.0, &right.0, right.1));
                match deviations.fold(0.0, f64::max) {
                    share if share > tolerance(flow.precision) => Err(Fault::Wrong(share)),
                    _ if flow.is_repeated && run().ok() != Some(found) => Err(Fault::Unrepeatable),
                    share => Ok(share),
                }
            });
            let kernel: Option<String> =
                if outcome.is_err() { self.blame(&mut reference, &on_gpu).ok().flatten() } else { None };
            self.add(Check::new(&flow.name, &cells(&case.cells()), vec![target], kernel.unwrap_or_default(), outcome))?;
        }
        Ok(())
    }

    /// The kernel that spoils the next step of a flow.
    fn blame(&self, reference: &mut Simulation, on_gpu: &Options) -> Result<Option<String>> {
        let Solver { flow, backend, clock, .. } = &mut reference.solver;
        let plan = Plan::new(&flow.case, on_gpu)?;
        let variables = flow.case.fields().into_iter().map(|field| field.1).filter(Variable::is_transported);
        let size =
            |variable: Variable| if let Variable::Velocity(_) = variable { flow.scales.typical_speed } else { 0.0 };
        let watched: Vec<(Field, f64)> = variables.map(|variable| (flow.field_of(variable), size(variable))).collect();
        let inputs = Inputs::of_step(clock.time, clock.dt);
        let replay = Replay {
            storage: &flow.discrete.storage(),
            program: &plan.programs.step,
            inputs: &inputs.values(&flow.changes),
            watched: &watched,
            tolerance: tolerance(on_gpu.precision) / STEPS as f64,
        };
        proof::blame(&self.adapter.connect()?, self.target(on_gpu.precision), replay, backend.as_mut())
    }
}
