//! What ends a run with bodies: one that meets a side, another body or a free surface.

use super::placement::Placement;
use super::solid::{Instant, Solid};
use crate::case::{UP, side_name};
use crate::compute::{Program, Reduction, Register, Value};
use crate::features::surface;
use crate::flow::{Discretisation, Flow, Substep};
use crate::grid::{CENTRES, Place, Region, on_faces};

/// The velocity above a free surface is continued from so many cells below it, which a body must keep out of.
const LEAST_COVER: f64 = 2.0;

pub struct Limits {
    /// By how much a free surface is too near to a body, or zero.
    exposure: Register,
    /// For each moving body, by its index, and each side: the speed at which it goes through that side.
    crossings: Vec<(usize, (usize, usize), Register)>,
}

impl Limits {
    pub fn new(discrete: &Discretisation, solids: &[Solid]) -> Self {
        let moving = solids.iter().filter(|solid| solid.moves());
        let pairs = moving.flat_map(|solid| discrete.grid().sides().map(move |side| (solid.index, side)));
        Self {
            exposure: discrete.register(),
            crossings: pairs.map(|(index, side)| (index, side, discrete.register())).collect(),
        }
    }

    pub fn watch_sides(
        &self,
        flow: &Flow,
        program: &mut Program,
        placement: &Placement,
        solids: &[Solid],
        substep: &Substep,
    ) {
        let (grid, instant) = (flow.grid(), Instant::now(substep.end_time()));
        for &(index, (axis, end), register) in &self.crossings {
            let (solid, location) = (&solids[index], on_faces(&[axis]));
            let through: &Value = &solid.rigid_velocity(grid, location, &solid.pose(&instant))[axis];
            if !through.is_zero() {
                let side: Region = grid.side(grid.inner(location), location, axis, end);
                let open: Value = placement.faces[axis].aperture.value();
                let speed: Value = if solid.is_container { open } else { -open + 1.0 } * through.abs();
                placement.reduce(program, solid, (&side, location), vec![Reduction::max(register, speed)]);
            }
        }
    }

    pub fn watch_surface(&self, flow: &Flow, program: &mut Program, placement: &Placement) {
        if flow.case.has_surface {
            let lacking: Value = flow.discrete.spacing(UP, Place::Centre) * LEAST_COVER - surface::depth(flow);
            let exposure: Value = placement.level().value().is_positive().choose(0.0, lacking);
            program.reduce("monitor", flow.grid().inner(CENTRES), vec![Reduction::max(self.exposure, exposure)]);
        }
    }

    pub fn fault(&self, solids: &[Solid], registers: &[f64]) -> Option<String> {
        if let Some(&(index, (axis, end), _)) = self.crossings.iter().find(|crossing| crossing.2.of(registers) > 0.0) {
            return Some(format!(
                "body `{}` meets the side `{}`, and there is no model of contact\n\
                 End the run sooner, make the box larger, or keep the body from moving that way.",
                solids[index].body.name,
                side_name(axis, end)
            ));
        }
        if let Some(solid) =
            solids.iter().find(|solid| solid.free.as_ref().is_some_and(|free| free.overlap.of(registers) > 0.0))
        {
            return Some(format!(
                "the free body `{}` meets another body, and there is no model of contact\n\
                 End the run sooner, or put them further apart.",
                solid.body.name
            ));
        }
        (self.exposure.of(registers) > 0.0).then(|| {
            format!(
                "a body is not submerged: it must stay {LEAST_COVER} cells or more below the surface\n\
                 Put it deeper, or use more cells in y if it only comes near."
            )
        })
    }
}
