//! `[grid]`.

use super::define::{Depends, Scope};
use super::keys::{Key, Kind};
use super::reader::Node;
use crate::error::Result;
use crate::formula::AXIS_NAMES;
use crate::grid::{Axis, Centres, Grid, Mapping, Place, RefinedAxis, Refinement};

const MIN_CELLS: usize = 4;
const MAX_CELLS: usize = 1_000_000;
const MAX_GROWTH: f64 = 1.5;

pub fn key() -> Key {
    let refine: Kind = Kind::table([
        Key::new("range", Kind::RANGE, "Where the cells are fine.").required("range = [-1, 2]"),
        Key::new("spacing", Kind::Formula, "The width of the cells there.").required("spacing = 0.02"),
        Key::new(
            "growth",
            Kind::Formula,
            "Outside that range, a cell is at most so many times as wide as its neighbour. It may be up to 1.5.",
        )
        .default(1.05),
    ]);
    let axis: Kind = Kind::table([
        Key::new("range", Kind::RANGE, "The two ends of the axis.").required("range = [0, 1]"),
        Key::new(
            "cells",
            Kind::Formula,
            "The number of cells, 4 or more. It is required unless the axis has `refine`. A periodic axis is fastest \
             when this has no prime factor above 13.",
        )
        .example("cells = 64"),
        Key::new("refine", refine, "Puts fine cells in one range, and lets them grow outside it.").exclusive(),
        Key::new(
            "stretch",
            Kind::Formula,
            "Clusters the cells at both ends; 1 to 3 is usual. A stretch β puts the face s ∈ [0, 1] at (1 + \
             tanh(β(2s − 1))/tanh β)/2 of the range.",
        )
        .exclusive(),
        Key::new(
            "map",
            Kind::Formula,
            "Places the faces by any increasing formula in `s` that goes from [0, 1] to [0, 1]. High order needs a \
             smooth one.",
        )
        .exclusive(),
    ]);
    let grid: Kind = Kind::table([
        Key::new("x", axis.clone(), "The first axis.").required("x = { range = [0, 1], cells = 64 }"),
        Key::new("y", axis.clone(), "The second axis.").required("y = { range = [0, 1], cells = 64 }"),
        Key::new("z", axis, "The third axis. A case that has it is 3D."),
        Key::new("map", Kind::RANGE, "Makes a 2D grid curvilinear, by giving x and y as formulas in `xi` and `eta`."),
    ]);
    Key::new("grid", grid, "The box and its cells.")
        .required("[grid] with x = { range = [0, 1], cells = 64 } and the same for y")
}

pub fn read(root: &Node, scope: &Scope, periodic: [bool; 3], centres: Centres) -> Result<Grid> {
    let node: Node = root.take("grid")?.table()?;
    let axis = |(name, periodic): (&&str, bool)| read_axis(&node.take(name)?, scope, periodic, centres);
    let axes: Vec<Axis> = AXIS_NAMES[..scope.dimensions].iter().zip(periodic).map(axis).collect::<Result<_>>()?;
    let mapping: Option<Mapping> = node.optional("map", |map| super::mapping::read(map, scope, &axes))?;
    Ok(Grid { mapping, ..Grid::new(&axes) })
}

fn read_axis(node: &Node, scope: &Scope, periodic: bool, centres: Centres) -> Result<Axis> {
    let node: Node = node.table()?;
    let range_node: Node = node.take("range")?;
    let range: [f64; 2] = scope.interval(&range_node)?;
    // Within these, squared spacings and their inverses stay well inside f32.
    if !(1e-9..=1e12).contains(&(range[1] - range[0])) {
        return Err(range_node
            .error(format!("`{}` must span between 1e-9 and 1e12", range_node.path), "choose another unit of length"));
    }
    if let [(first, _), (second, extra), ..] = &node.exclusive_entries()[..] {
        return Err(extra.key_error(format!("an axis takes `{first}` or `{second}`, not both"), "remove one"));
    }
    if let Some(refine) = node.get("refine") {
        let refined = RefinedAxis::new(range, periodic, read_refinement(&refine, scope, range)?);
        return Ok(refined.with_cells(refined_cells(&node, &refine, scope, refined.least_cells())?, centres));
    }
    let cells: usize = scope.count(&node.take("cells")?, MIN_CELLS, MAX_CELLS)?;
    let (axis, culprit) = match (node.get("stretch"), node.get("map")) {
        (Some(stretch), None) if scope.not_negative(&stretch)? > 1e-6 => {
            let beta: f64 = scope.number(&stretch)?;
            (
                Axis::mapped(range, cells, periodic, centres, |s| {
                    (1.0 + (beta * (2.0 * s - 1.0)).tanh() / beta.tanh()) / 2.0
                }),
                stretch,
            )
        }
        (None, Some(map)) => {
            let tape = scope.formula(&map, Depends::Fraction)?.tape();
            let at = |s: f64| tape.evaluate(|_| s)[0];
            if !(at(0.0).abs() < 1e-9 && (at(1.0) - 1.0).abs() < 1e-9) {
                let message = format!("`{}` must go from 0 to 1, but goes from {} to {}", map.path, at(0.0), at(1.0));
                return Err(map.error(message, "for example: \"sinh(2*s)/sinh(2)\""));
            }
            (Axis::mapped(range, cells, periodic, centres, at), map)
        }
        _ => return Ok(Axis::uniform(range, cells, periodic)),
    };
    let is_ordered = |i: isize| {
        let [low, high] = [i - 1, i].map(|face| axis.offset(Place::Face, face));
        let centre: f64 = axis.offset(Place::Centre, i);
        centre - low > 1e-10 * axis.length() && high - centre > 1e-10 * axis.length()
    };
    match axis.inner(Place::Centre).zip(1..).find(|&(i, _)| !is_ordered(i as isize)) {
        Some((_, cell)) => Err(culprit.error(
            format!("`{}` leaves cell {cell} with no width", culprit.path),
            "a map must increase; a stretch of 1 to 3 is usual",
        )),
        None => Ok(axis),
    }
}

fn read_refinement(node: &Node, scope: &Scope, [start, end]: [f64; 2]) -> Result<Refinement> {
    let (range_node, growth_node) = (node.table()?.take("range")?, node.take("growth")?);
    let range: [f64; 2] = scope.interval(&range_node)?;
    if range[1] <= start || range[0] >= end {
        let message = format!("`{}` is outside the axis, which goes from {start} to {end}", range_node.path);
        return Err(range_node.error(message, "give it in the coordinates of the case"));
    }
    let growth: f64 = scope.number(&growth_node)?;
    if growth <= 1.0 || growth > MAX_GROWTH {
        let message = format!("`{}` must be above 1 and at most {MAX_GROWTH}", growth_node.path);
        return Err(growth_node.error(message, "it is a factor: 1.05 lets each cell be 5% wider than the last"));
    }
    let spacing_node: Node = node.take("spacing")?;
    let spacing: f64 = scope.positive(&spacing_node)?;
    if spacing < 1e-9 * (end - start) {
        let message = format!("`{}` must be at least 1e-9 of the axis's length", spacing_node.path);
        return Err(spacing_node.error(message, "check its unit"));
    }
    Ok(Refinement { range, spacing, growth })
}

/// The axis's `cells`, which must be enough for its refinement, or else the fewest that are.
fn refined_cells(axis: &Node, refine: &Node, scope: &Scope, least: f64) -> Result<usize> {
    if least > MAX_CELLS as f64 {
        let message = format!("`{}` needs {least} cells, and an axis may have {MAX_CELLS}", refine.path);
        return Err(refine.error(message, "widen its `spacing`, or narrow its `range`"));
    }
    let Some(node) = axis.get("cells") else { return Ok((least as usize).max(MIN_CELLS)) };
    match scope.count(&node, MIN_CELLS, MAX_CELLS)? {
        cells if cells < least as usize => Err(node.error(
            format!("`{}` is {cells}, but `{}` needs at least {least}", node.path, refine.path),
            "leave `cells` out, and the axis takes as many as it needs",
        )),
        cells => Ok(cells),
    }
}
