//! `[grid]`.

use super::define::{Depends, Scope};
use super::keys::{Key, Kind};
use super::reader::Node;
use crate::error::Result;
use crate::formula::AXIS_NAMES;
use crate::grid::{Axis, Centres, Grid, Mapping, Place};

const MAX_CELLS: usize = 1_000_000;

pub fn key() -> Key {
    let axis: Kind = Kind::table([
        Key::new("range", Kind::RANGE, "The two ends of the axis.").required("range = [0, 1]"),
        Key::new(
            "cells",
            Kind::Formula,
            "The number of cells, 4 or more. A periodic axis is fastest when this has no prime factor above 13.",
        )
        .required("cells = 64"),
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
    let cells: usize = scope.count(&node.take("cells")?, 4, MAX_CELLS)?;
    let (axis, culprit) = match (node.get("stretch"), node.get("map")) {
        (Some(_), Some(map)) => return Err(map.key_error("an axis takes `stretch` or `map`, not both", "remove one")),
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
