//! What ends a run with bodies: a given motion that goes through a wall, a flux that has no way round, and a body that meets a free surface.

use super::poses::NOW;
use super::solid::{Instant, Solid};
use super::table::Column;
use crate::case::{Side, UP, side_name};
use crate::compute::{Program, Reduction, Register, Value};
use crate::features::surface;
use crate::flow::inputs::end;
use crate::flow::{Discretisation, Flow};
use crate::formula::Function::{Less, Max};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place, Region, on_faces};

/// The velocity above a free surface is continued from so many cells below it, which a body must keep out of.
const LEAST_COVER: f64 = 2.0;
/// A flux is being forced through a body if that has had this share of the speed beside it for so many steps.
const FORCED_SHARE: f64 = 0.03;
const FORCED_STEPS: f64 = 20.0;

pub struct Limits {
    /// By axis: the largest speed through a closed face, and near the bodies at all.
    speeds: [[Register; 2]; 3],
    /// For how many steps on end the first has been too large.
    forced_steps: Register,
    /// By how much a free surface is too near to a body, or zero.
    exposure: Register,
    /// By side: the row of a body that is driven through it, or zero.
    crossings: Vec<((usize, usize), Register)>,
    is_driven: Column,
}

impl Limits {
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Self {
        Self {
            speeds: [(); 3].map(|()| discrete.registers()),
            forced_steps: discrete.register(),
            exposure: discrete.register(),
            crossings: discrete.grid().sides().map(|side| (side, discrete.register())).collect(),
            is_driven: solid.table.flag(discrete, |body| body.motion.moves() && body.motion.free.is_none()),
        }
    }

    /// A body may leave by an open side, but a container's hollow may not.
    pub fn watch_sides(&self, flow: &Flow, program: &mut Program, solid: &Solid) {
        let grid = flow.grid();
        for &((axis, end), register) in &self.crossings {
            let (location, open) = (on_faces(&[axis]), solid.placement.faces[axis].aperture.value());
            let (at, is_open) =
                (solid.at(location), flow.case.sides[axis].as_ref().is_some_and(|sides| sides[end].is_open(axis)));
            let is_inside: Value = solid.placement.faces[axis].level.value().with(Less, 0.0);
            let meets: Value = solid.is_container.at(at).choose(&open, is_inside * f64::from(!is_open));
            let speed: Value =
                meets * solid.rigid_velocity(grid, location, (at, NOW))[axis].abs() * self.is_driven.at(at);
            if !speed.is_zero() {
                let side: Region = grid.side(grid.inner(location), location, axis, end);
                let row: Value = speed.choose(solid.placement.owner(location).value().abs(), 0.0);
                solid.vicinity(&side, location).reduce(program, "monitor", vec![Reduction::max(register, row)]);
            }
        }
    }

    pub fn watch_surface(&self, flow: &Flow, program: &mut Program, solid: &Solid) {
        if flow.case.has_surface {
            let lacking: Value = flow.discrete.spacing(UP, Place::Centre) * LEAST_COVER - surface::depth(flow);
            let exposure: Value = solid.placement.level().value().is_positive().choose(0.0, lacking);
            program.reduce("monitor", flow.grid().inner(CENTRES), vec![Reduction::max(self.exposure, exposure)]);
        }
    }

    /// A given flux has no solution if fixed bodies close its way. Moving ones may close it for a moment.
    pub fn watch_blockage(&self, flow: &Flow, program: &mut Program, solid: &Solid) {
        let (case, discrete) = (&flow.case, &flow.discrete);
        let has_inflow: bool =
            case.each_side().any(|(axis, _, side)| matches!(side, Side::Given(_)) && side.is_open(axis))
                || case.openings.iter().any(|opening| opening.velocity().is_some());
        if !solid.moves.own().is_zero() || !(has_inflow || case.fluid.mean_velocity.iter().any(Option::is_some)) {
            return;
        }
        for (axis, cut) in solid.placement.faces.iter().enumerate() {
            let ([through, near], velocity) = (self.speeds[axis], discrete.velocity[axis].value());
            let excess: Value = &velocity - solid.held(discrete, Variable::Velocity(axis), &Instant::now(end()));
            let reductions = vec![
                Reduction::max(through, cut.aperture.value().choose(0.0, excess.abs())),
                Reduction::max(near, velocity.abs()),
            ];
            solid.vicinity(&discrete.inner(axis), cut.location).reduce(program, "monitor", reductions);
        }
        let largest =
            |part: usize| self.speeds.iter().fold(Value::zero(), |most, speeds| most.with(Max, speeds[part].value()));
        let allowed: Value = largest(1).with(Max, FORCED_SHARE * flow.scales.typical_speed) * FORCED_SHARE;
        let steps: Value = allowed.with(Less, largest(0)).choose(self.forced_steps.value() + 1.0, 0.0);
        program.set_rows("monitor", 0..1, vec![(self.forced_steps, steps)]);
    }

    pub fn fault(&self, solid: &Solid, registers: &[f64]) -> Option<String> {
        let crossing = |&(side, row): &((usize, usize), Register)| {
            Some((side, solid.table.bodies.get((row.of(registers) as usize).checked_sub(1)?)?))
        };
        if let Some(((axis, end), body)) = self.crossings.iter().find_map(crossing) {
            return Some(format!(
                "body `{}` meets the side `{}`, and its given motion goes through that\n\
                 End the run sooner, make the box larger, or let the body be `free`.",
                body.name,
                side_name(axis, end)
            ));
        }
        if self.forced_steps.of(registers) >= FORCED_STEPS {
            return Some(
                "the bodies close the way of a flux that is given, by an inflow or a mean velocity\n\
                 Leave a gap that is a few cells wide, or drive the flow by a pressure or a force."
                    .into(),
            );
        }
        (self.exposure.of(registers) > 0.0).then(|| {
            format!(
                "a body is not submerged: it must stay {LEAST_COVER} cells or more below the surface\n\
                 Put it deeper, or use more cells in y if it only comes near."
            )
        })
    }
}
