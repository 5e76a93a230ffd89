//! How large a body is, and where it lies, against the box and its cells.

use glam::DVec3;
use rayon::prelude::*;

use super::body::Body;
use crate::case::{Case, Exchange, Node};
use crate::error::Result;
use crate::formula::AXIS_NAMES;
use crate::geometry::{Shape, levels, widths};
use crate::grid::{CENTRES, Grid, Region};
use crate::text::number;
use crate::threads;

/// A mesh that is so many times as long as the box is in another unit.
const OVERSIZE: f64 = 8.0;

/// "x = 0 to 1, y = -1 to 1"
fn ranges([low, high]: [DVec3; 2], dimensions: usize) -> String {
    let range = |axis: usize| {
        let digits: f64 = 4.0 + (low[axis].abs() / (high - low).max_element()).log10().clamp(0.0, 11.0);
        let [low, high] = [low, high].map(|end| number(end[axis], digits as usize));
        format!("{} = {low} to {high}", AXIS_NAMES[axis])
    };
    (0..dimensions).map(range).collect::<Vec<String>>().join(", ")
}

fn against_box(grid: &Grid, bounds: [DVec3; 2]) -> String {
    format!(
        "it spans {}, and the box spans {}",
        ranges(bounds, grid.dimensions),
        ranges(grid.corners(), grid.dimensions)
    )
}

/// Refuses a body that leaves no fluid.
pub fn check<'a>(root: &Node, grid: &Grid, bodies: impl Iterator<Item = &'a Body>) -> Result<()> {
    let inner: Region = grid.inner(CENTRES);
    for (Body { name, at_start, .. }, (_, node)) in bodies.zip(root.named("body")?) {
        let is_solid = |layer: usize| {
            inner
                .clone()
                .layer(1, layer)
                .points()
                .all(|point| at_start.contains(grid, grid.coordinates(CENTRES, point)))
        };
        if threads::shared(|| inner.0[1].clone().into_par_iter().all(is_solid)) {
            let extent: String =
                at_start.bounds.map_or(String::new(), |bounds| format!(": {}", against_box(grid, bounds)));
            let help: &str = match (at_start.is_inverted, at_start.mesh()) {
                (true, _) => "it is `inverted`, so its shape must have cells inside it",
                (_, Some(_)) => "its mesh may be in another unit: give its `size`, or `scale = 0.001` for millimetres",
                _ => "make it smaller",
            };
            return Err(node.key_error(format!("the body `{name}` fills the whole box{extent}"), help));
        }
    }
    Ok(())
}

/// Refuses a free body that starts inside another, which contact would throw it out of.
pub fn check_overlaps(root: &Node, grid: &Grid, bodies: &[Body]) -> Result<()> {
    let nodes: Vec<(&str, Node)> = root.named("body")?;
    for body in bodies.iter().filter(|body| body.motion.free.is_some() && body.copy.is_none() && bodies.len() > 1) {
        let mut overlapped: Option<&Body> = None;
        levels::solid_shares(grid, &body.at_start, &grid.inner(CENTRES), |cell, share| {
            let holds = |other: &&Body| {
                other.group != body.group && other.at_start.contains(grid, grid.coordinates(CENTRES, cell))
            };
            overlapped = overlapped.or_else(|| (share >= 1.0).then(|| bodies.iter().find(holds)).flatten());
        });
        if let Some(other) = overlapped {
            return Err(nodes[body.group].1.key_error(
                format!("the free body `{}` starts inside `{}`", body.name, other.name),
                "move them apart",
            ));
        }
    }
    Ok(())
}

/// Refuses a conductor that touches a body with a value or a flux, since those pass to the fluid alone.
pub fn check_contacts(root: &Node, case: &Case, bodies: &[Body]) -> Result<()> {
    let (grid, nodes): (&Grid, Vec<(&str, Node)>) = (&case.grid, root.named("body")?);
    for (index, scalar) in case.scalars.iter().enumerate() {
        let exchange = |body: &Body| &case.immersed[body.group].scalars[index];
        let conducts = |body: &&Body| matches!(exchange(body), Exchange::Conduction { .. });
        let givers: Vec<&Body> =
            bodies.iter().filter(|body| !conducts(body) && exchange(body).formula().is_some()).collect();
        for body in bodies.iter().filter(|_| !givers.is_empty()).filter(conducts) {
            let mut touched: Option<&Body> = None;
            levels::solid_shares(grid, &body.at_start, &grid.inner(CENTRES), |cell, share| {
                let centre = DVec3::from(grid.coordinates(CENTRES, cell));
                let steps = grid.directions().map(|axis| DVec3::AXES[axis] * widths(grid, centre));
                let mut around = steps.flat_map(|step| [centre - step, centre + step]);
                let holder = |point: DVec3| givers.iter().copied().find(|it| it.at_start.contains(grid, point.into()));
                touched = touched.or_else(|| (share >= 0.5).then(|| around.find_map(holder)).flatten());
            });
            if let Some(other) = touched {
                return Err(nodes[body.group].1.key_error(
                    format!(
                        "`{}` conducts {}, and touches `{}`, which can give that to the fluid alone",
                        body.name, scalar.name, other.name
                    ),
                    "let that body conduct too, with a `source`, or put a side of the box in its place",
                ));
            }
        }
    }
    Ok(())
}

/// What is wrong with a shape's place or unit, if its bounds show it.
pub fn misfit(grid: &Grid, shape: &Shape) -> Option<String> {
    let (bounds @ [low, high], [start, end]) = (shape.bounds?, grid.corners());
    let is_mesh: bool = shape.mesh().is_some();
    let longest = |extent: DVec3| grid.directions().map(|axis| extent[axis]).fold(0.0, f64::max);
    let is_beside = |axis: usize| !grid.axes[axis].periodic && (low[axis] >= end[axis] || high[axis] <= start[axis]);
    let is_oversize: bool = longest(high - low) > OVERSIZE * longest(end - start)
        && (grid.directions().any(is_beside) || grid.directions().all(|axis| (high - low)[axis] > (end - start)[axis]));
    let (fault, cure) = if is_mesh && is_oversize && !shape.is_inverted {
        (
            "is far larger than the box, so it seems to be in another unit",
            "give its `size`, or `scale = 0.001` for millimetres",
        )
    } else if grid.directions().any(is_beside) {
        ("is outside the box", if is_mesh { "move it with `centre` or `offset`" } else { "move it" })
    } else if is_mesh && longest(high - low) < widths(grid, low.midpoint(high).clamp(start, end)).max_element() {
        ("is smaller than a cell, so it seems to be in another unit", "give its `size` or `scale`")
    } else if grid.dimensions == 2 && shape.mesh().is_some_and(|mesh| mesh.is_empty()) {
        return Some(format!(
            "a 2D case takes the cut at z = 0, where its mesh has nothing: it spans {}, and the box spans {}; move it with `centre` or `offset`",
            ranges(bounds, 3),
            ranges([start, end], 2)
        ));
    } else {
        return None;
    };
    Some(format!("it {fault}: {}; {cure}", against_box(grid, bounds)))
}

/// Its bounds, its volume within the box, and the cells across it.
pub fn describe(grid: &Grid, body: &Body) -> String {
    let (mut volume, mut corners): (f64, [DVec3; 2]) = (0.0, [DVec3::INFINITY, DVec3::NEG_INFINITY]);
    let mut is_met: [Vec<bool>; 3] = grid.layout().size.map(|count| vec![false; count]);
    levels::solid_shares(grid, &body.at_start, &grid.inner(CENTRES), |point, share| {
        let (centre, cell) = (DVec3::from_array(grid.coordinates(CENTRES, point)), levels::cell(grid, point));
        volume += share * grid.directions().map(|axis| cell[axis]).product::<f64>();
        if share >= 0.5 {
            corners = [corners[0].min(centre - cell / 2.0), corners[1].max(centre + cell / 2.0)];
            grid.directions().for_each(|axis| is_met[axis][point[axis]] = true);
        }
    });
    let across: Vec<usize> =
        is_met[grid.directions()].iter().map(|met| met.iter().filter(|&&is_met| is_met).count()).collect();
    let bounds: Option<[DVec3; 2]> = body.at_start.bounds.or(corners[0].is_finite().then_some(corners));
    format!(
        "{}{}; {} {} on the grid; {} cells across",
        if body.at_start.is_inverted && body.at_start.bounds.is_some() { "all around " } else { "" },
        bounds.map_or("nowhere in the box".into(), |bounds| ranges(bounds, grid.dimensions)),
        if grid.dimensions == 2 { "area" } else { "volume" },
        number(volume, 4),
        crate::text::cells(&across)
    )
}
