//! Bodies, fixed or moving, immersed in the same grid and with the same pressure solve.

mod aerofoil;
mod cut;
mod extent;
mod free;
mod hold;
mod insulation;
mod keys;
mod limits;
mod loads;
mod mesh;
mod motion;
mod placement;
mod quantities;
mod shapes;
mod sides;
mod skin;
mod solid;
mod vector;
mod wall;
mod warnings;

pub use extent::describe;
pub use keys::{Body, BodySettings};

use self::insulation::extend_inward;
use self::limits::Limits;
use self::loads::{Loads, freedoms};
use self::placement::Placement;
use self::solid::{Instant, Solid};
use super::Registration;
use crate::case::Settings;
use crate::compute::{Backend, Field, Program, Register, Value};
use crate::error::Result;
use crate::flow::inputs::{fullness, time};
use crate::flow::{Discretisation, Feature, Flow, Measured, Openings, Role, Scratch, Solids, Stored, Substep, Survey};
use crate::formula::Variable;
use crate::grid::CENTRES;

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

struct Bodies {
    settings: BodySettings,
    solids: Vec<Solid>,
    placement: Placement,
    last_potential: Field,
    limits: Limits,
    openings: Option<Openings>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &BodySettings = discrete.case.settings()?;
    let solids: Vec<Solid> =
        settings.bodies.iter().enumerate().map(|(index, body)| Solid::new(discrete, index, body)).collect();
    Some(Box::new(Bodies {
        settings: settings.clone(),
        placement: Placement::new(discrete, &solids),
        last_potential: discrete.field(),
        limits: Limits::new(discrete, &solids),
        openings: sides::openings(discrete, &settings.covers),
        solids,
    }))
}

impl Bodies {
    fn loads<'a>(&'a self, flow: &'a Flow, solid: &'a Solid, time: Value) -> Loads<'a> {
        Loads { flow, placement: &self.placement, solid, instant: Instant::now(time) }
    }
}

impl Feature for Bodies {
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        let region = flow.grid().inner(CENTRES);
        vec![Stored { name: "bodies.potential".into(), field: self.last_potential, region, role: Role::Dispensable }]
    }

    fn kept_registers(&self, flow: &Flow) -> Vec<(String, Register)> {
        let mut all: Vec<(String, Register)> = Vec::new();
        for Solid { body, tally, free, .. } in &self.solids {
            let mut own: Vec<(String, Register)> = free.iter().flat_map(|free| free.kept_registers()).collect();
            for freedom in freedoms(flow.grid()) {
                own.extend([
                    (format!("viscous_{freedom}"), tally.viscous[freedom]),
                    (format!("sliver_{freedom}"), tally.sliver[freedom]),
                ]);
            }
            let scalars = flow.case.scalars.iter().zip(&tally.given_off);
            own.extend(scalars.filter_map(|(scalar, register)| Some((format!("flux_{}", scalar.name), (*register)?))));
            all.extend(own.into_iter().map(|(name, register)| (format!("body.{}.{name}", body.name), register)));
        }
        all
    }

    fn solids(&self) -> Option<&dyn Solids> {
        Some(self)
    }

    fn obstacles(&self) -> Option<Field> {
        Some(self.placement.level())
    }

    fn openings(&self) -> Option<Openings> {
        self.openings
    }

    fn upload(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        if let Some(openings) = self.openings {
            for piece in &backend.pieces(&flow.grid().whole(CENTRES)) {
                backend.write_region(openings.factor, piece, &sides::factors(piece, &self.settings.covers))?;
            }
        }
        self.placement.upload(flow.grid(), backend, &self.solids)
    }

    fn setup(&self, flow: &Flow, program: &mut Program) {
        self.placement.setup(&flow.discrete, program, &self.solids, &Instant::now(time()));
    }

    fn start(&self, flow: &Flow, program: &mut Program) {
        for solid in &self.solids {
            if let Some(free) = &solid.free {
                free.start(program);
            }
            self.loads(flow, solid, time()).measure_start(program);
        }
    }

    fn constrain_start(&self, flow: &Flow, program: &mut Program, variable: Variable, field: Field) {
        for solid in &self.solids {
            if let Some(held) = solid.held(&flow.discrete, variable, &Instant::now(time())) {
                self.cover(flow, program, solid, (variable, field), &held);
            }
        }
    }

    fn before_prediction(&self, flow: &Flow, program: &mut Program, substep: &Substep, _: &[Field]) {
        for free in self.solids.iter().filter_map(|solid| solid.free.as_ref()) {
            free.predict(program, substep);
        }
        self.placement.follow(&flow.discrete, program, &self.solids, &Instant::now(substep.end_time()));
        if substep.is_last {
            self.limits.watch_sides(flow, program, &self.placement, &self.solids, substep);
        }
    }

    /// A cell that a body hides must have a fair value by the time that it is uncovered, and a wide stencil reads it before that.
    fn constrain(&self, flow: &Flow, program: &mut Program, variable: Variable, field: Field) {
        let discrete: &Discretisation = &flow.discrete;
        if let Variable::Scalar(index) = variable {
            let insulating = self.solids.iter().filter(|solid| solid.insulates(discrete, index));
            extend_inward(discrete, program, &self.placement, insulating, (field, &|_| Value::zero()));
        } else {
            let balanced =
                |axis: usize| flow.forces.given(discrete, axis, &time()) + flow.forces.driving_force(discrete, axis);
            extend_inward(
                discrete,
                program,
                &self.placement,
                self.solids.iter().filter(|solid| solid.moves()),
                (field, &balanced),
            );
        }
    }

    fn after_projection(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        let staged: Option<Field> = flow.recipe.stage_pressure();
        let whole: Option<Scratch> = (staged.is_none() && self.are_free()).then(|| flow.recipe.pressure(flow, program));
        for solid in self.solids.iter().filter(|solid| substep.is_last || solid.free.is_some()) {
            solid.tally.take_up(flow.grid(), program, &fullness());
            if let (Some(free), Some(pressure)) = (&solid.free, staged.or(whole.as_ref().map(|whole| whole.field))) {
                free.correct(program, &self.loads(flow, solid, substep.end_time()), pressure, Some(substep));
            }
        }
    }

    fn cfl_rate(&self, flow: &Flow, rate: Value) -> Value {
        rate.at_least(self.settings.typical_cfl_rate(flow.grid()))
    }

    fn monitor(&self, flow: &Flow, program: &mut Program) {
        self.limits.watch_surface(flow, program, &self.placement);
    }

    fn fault(&self, _: &Flow, registers: &[f64]) -> Option<String> {
        self.limits.fault(&self.solids, registers)
    }

    fn signed_distance(&self, _: &Flow) -> Option<Value> {
        Some(self.placement.level().value())
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        quantities::measure(flow, program, &self.settings, &self.placement, &self.solids)
    }

    fn survey(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, survey: &mut Survey) -> Result<()> {
        survey.tables.extend(skin::tabulate(flow, backend, time, &self.placement, &self.solids)?);
        Ok(())
    }

    fn warnings(&self, flow: &Flow) -> Vec<String> {
        warnings::of(&flow.case, &self.settings)
    }
}
