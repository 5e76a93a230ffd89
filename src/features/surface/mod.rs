//! A free surface on the fixed grid, after Squires, Hino and Kodama (1989), part II.

mod continuation;
mod forces;
mod height;
mod keys;
mod limits;
mod projection;
mod scalars;

pub use keys::SurfaceSettings;

use self::height::{Height, exact_step, heights, horizontal};
use self::limits::Extremes;
use self::projection::UnderSurface;
use super::Registration;
use crate::case::{Projection, Section, UP};
use crate::compute::{Field, Program, Value};
use crate::flow::inputs::time;
use crate::flow::{
    Discretisation, Feature, Flow, Measured, Phase, Recipe, Role, Scratch, Stored, Substep, Tendency, Update,
};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Location, Place, on_faces};

pub(super) const REGISTRATION: Registration =
    Registration { section: Section { keys: keys::declare, variables: keys::variables, read: keys::read }, join };

/// Of each centre below the surface, in a flow that has one.
pub fn depth(flow: &Flow) -> Value {
    flow.field_of(Variable::Elevation).value() - heights(&flow.discrete, Place::Centre)
}

struct FreeSurface {
    settings: SurfaceSettings,
    height: Height,
    /// ∂h/∂t at the start of a stage, and the time scheme's M for it.
    rise: Field,
    memory: Field,
    /// With an incremental projection: the pressure q of the last stage, without its known parts.
    last_pressure: Option<Field>,
    extremes: Extremes,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(FreeSurface {
        settings: discrete.case.settings::<SurfaceSettings>()?.clone(),
        height: Height::new(discrete),
        rise: discrete.field(),
        memory: discrete.field(),
        last_pressure: (discrete.case.method.projection == Projection::Incremental).then(|| discrete.field()),
        extremes: Extremes(discrete.registers()),
    }))
}

impl FreeSurface {
    fn write_initial(&self, flow: &Flow, program: &mut Program) {
        let initial: Value =
            flow.discrete.at(&flow.case.stored(Variable::Elevation, &self.settings.height), CENTRES, &time());
        program.assign("initial", flow.grid().whole(CENTRES), self.height.elevation, initial);
    }

    fn start(&self, flow: &Flow, program: &mut Program) {
        // Noise, or an interpolation, may have left the rows unlike.
        self.height.spread_rows(&flow.discrete, program, self.height.elevation, CENTRES, 1..2);
        self.height.meet_sides(&flow.discrete, program);
    }

    fn merge_top_cells(&self, flow: &Flow, program: &mut Program, variable: Variable, field: Field) {
        if let Variable::Scalar(_) = variable {
            scalars::merge(&flow.discrete, program, self.height, field);
        }
    }

    /// The kinematic condition in flux form: ∂h/∂t is what each column gains.
    fn find_rise(&self, flow: &Flow, program: &mut Program) {
        let discrete: &Discretisation = &flow.discrete;
        let fluxes: Vec<(usize, Scratch)> = horizontal(discrete).map(|axis| (axis, discrete.scratch())).collect();
        let mut rise: Value = Value::zero();
        for &(axis, Scratch { field: flux, .. }) in &fluxes {
            self.height.sum_columns(
                discrete,
                program,
                on_faces(&[axis]),
                vec![(flux, self.height.volume_flux(discrete, axis))],
            );
            rise = rise - exact_step(flux.value() - flux.beside(axis, -1)) / discrete.spacing(axis, Place::Centre);
        }
        program.assign("surface", flow.grid().inner(CENTRES), self.rise, rise);
    }

    fn continue_change(&self, flow: &Flow, program: &mut Program, variable: Variable, change: Field) {
        if let (Variable::Velocity(axis), true) = (variable, flow.discrete.implicit) {
            continuation::continue_change(&flow.discrete, program, self.height, axis, change);
        }
    }

    fn advance(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let discrete: &Discretisation = &flow.discrete;
        let elevation: Field = self.height.elevation;
        let Update { change, remembered: mut assignments } = substep.update(&self.rise.value(), Some(self.memory));
        if let Some(pressure) = self.last_pressure {
            // Within a cell of the surface, q falls with the depth. Otherwise its gradient would grow without bound there.
            let old: Value = self.height.depth(discrete).with(Function::Min, discrete.spacing(UP, Place::Centre));
            let new: Value = (self.height.depth(discrete) + &change).with(Function::Max, 0.0);
            let share: Value = (new / old.with(Function::Max, forces::least_depth(discrete))).with(Function::Min, 1.0);
            assignments.push((pressure, pressure.value() * share));
        }
        assignments.push((elevation, elevation.value() + change));
        program.map("surface", flow.grid().inner(CENTRES), assignments);
        self.height.meet_sides(discrete, program);
    }
}

impl Feature for FreeSurface {
    fn field_of(&self, variable: Variable) -> Option<Field> {
        (variable == Variable::Elevation).then_some(self.height.elevation)
    }

    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let memory: Option<Field> = flow.case.method.time.is_multistep().then_some(self.memory);
        let entry = |(name, field): (&str, Option<Field>)| {
            Some(Stored {
                name: name.to_owned(),
                field: field?,
                region: flow.grid().inner(CENTRES),
                role: Role::StepHistory,
            })
        };
        [("surface.memory", memory), ("surface.pressure", self.last_pressure)].into_iter().filter_map(entry).collect()
    }

    fn recipe(&self, discrete: &Discretisation) -> Option<Box<dyn Recipe>> {
        Some(Box::new(UnderSurface::new(discrete, self.settings.clone(), self.height, self.last_pressure)))
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::Initial => self.write_initial(flow, program),
            Phase::Start => self.start(flow, program),
            Phase::Started(variable, field) | Phase::Advanced(variable, field) => {
                self.merge_top_cells(flow, program, variable, field)
            }
            Phase::BeforePrediction(_, _) => self.find_rise(flow, program),
            Phase::Change(_, variable, change) => self.continue_change(flow, program, variable, change),
            Phase::AfterProjection(substep) => self.advance(flow, program, substep),
            Phase::Monitor => self.extremes.record(&flow.discrete, program, self.height),
            _ => (),
        }
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        if tendency.has(Variable::Velocity(UP)) {
            forces::add_to(&flow.discrete, program, tendency, (&self.settings, self.height), self.last_pressure);
        }
        for index in 0..flow.case.scalars.len() {
            if tendency.has(Variable::Scalar(index)) {
                let scalar: Field = flow.field_of(Variable::Scalar(index));
                scalars::balance_columns(&flow.discrete, program, tendency, (self.height, self.rise), (index, scalar));
            }
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        limits::cfl_rate(&flow.discrete, &self.settings, self.height, rate)
    }

    fn fault(&self, flow: &Flow, registers: &[f64]) -> Option<String> {
        self.extremes.fault(&flow.discrete, registers)
    }

    fn signed_distance(&self, flow: &Flow) -> Option<Value> {
        Some(self.height.depth(&flow.discrete))
    }

    fn wet_share(&self, flow: &Flow, location: Location) -> Value {
        self.height.wet_share(&flow.discrete, location)
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        self.extremes.measure(&flow.discrete, program, self.height)
    }
}
