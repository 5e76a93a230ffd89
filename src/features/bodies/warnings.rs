//! What is allowed of a body, but probably a mistake.

use glam::DVec3;

use super::body::{Body, BodySettings};
use super::extent;
use super::sides::Cover;
use crate::case::method::PROJECTIONS;
use crate::case::{Case, Projection};
use crate::geometry::levels;
use crate::grid::{CENTRES, Grid, on_faces};

pub fn of(case: &Case, settings: &BodySettings) -> Vec<String> {
    let mut warnings: Vec<String> = settings.covers.iter().filter_map(Cover::shut).collect();
    if let Some((word, _)) =
        PROJECTIONS.iter().find(|entry| entry.1 == settings.projection && entry.1 != Projection::Incremental)
    {
        warnings.push(format!(
            "a body needs the pressure in the prediction, so the projection is incremental, and not {word}"
        ));
    }
    for (index, body) in settings.bodies.iter().enumerate().filter(|entry| entry.1.is_first()) {
        warnings.extend(
            faults(&case.grid, &settings.bodies[..index], body)
                .iter()
                .map(|fault| format!("body `{}`: {fault}", body.name)),
        );
    }
    // Such a force looks like gravity, but it leaves a body's own density out.
    let weighs = |axis: usize| {
        !case.grid.axes[axis].periodic && case.fluid.force[axis].as_constant().is_some_and(|force| force != 0.0)
    };
    let floats =
        |body: &&Body| body.motion.free.as_ref().is_some_and(|free| free.density != 1.0 && free.gravity == DVec3::ZERO);
    warnings.extend(settings.named().filter(floats).filter(|_| case.grid.directions().any(weighs)).map(|body| {
        format!("body `{}`: `fluid.force` acts only on the fluid that it displaces, so it neither sinks nor rises; if that force is gravity, give it as `fluid.gravity`", body.name)
    }));
    warnings
}

fn faults(grid: &Grid, earlier: &[Body], Body { shape, at_start, .. }: &Body) -> Vec<String> {
    if let Some(misfit) = extent::misfit(grid, at_start) {
        return vec![misfit];
    }
    let mut faults: Vec<String> = Vec::new();
    if let Some(open @ 1..) = shape.mesh().map(|mesh| mesh.open_edges) {
        faults.push(format!("its mesh is open, at {open} edges, so its inside is a guess; `check --draw` shows it"));
    }
    let is_missed = |axis: usize| {
        let (location, inner) = (on_faces(&[axis]), grid.inner(CENTRES));
        let points = levels::region_around(grid, at_start)
            .points()
            .filter(|point| (0..3).all(|axis| inner.0[axis].contains(&point[axis])));
        let mut positions = points.map(|point| grid.coordinates(location, point));
        !positions.any(|position| {
            at_start.contains(grid, position) && !earlier.iter().any(|other| other.at_start.contains(grid, position))
        })
    };
    if let Some(place) = shape.thin_place {
        let outcome: &str = if shape.radius().is_some() {
            "the grid cannot hold it"
        } else {
            "it is made as thick as one there, to be tight"
        };
        faults
            .push(format!("it is thinner than a cell near {:.4?}, so {outcome}", &place.to_array()[..grid.dimensions]));
    } else if grid.directions().any(is_missed) {
        let cause: &str = match (earlier.is_empty(), at_start.bounds) {
            (false, _) => "it is inside another body, or covers no point of the grid",
            (true, Some(_)) => "it covers no point of the grid",
            (true, None) => "it is outside the box, or thinner than a cell",
        };
        faults.push(cause.into());
    }
    faults
}
