//! Kinds of value that several tables have: names, times, schedules, points and boxes.

use glam::DVec3;

use super::define::Scope;
use super::encoding::NOT_UTF_8;
use super::keys::{Key, Kind};
use super::reader::Node;
use crate::error::Result;
use crate::formula::AXIS_NAMES;
use crate::grid::Grid;

/// When an output is due. Every one is also due at the end of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Schedule {
    /// At multiples of a simulated time, zero included.
    Every(f64),
    /// At multiples of a number of steps, zero included.
    Steps(u64),
    End,
}

/// A table that [`read_schedule`] reads, with `more` keys.
pub fn scheduled(more: impl IntoIterator<Item = Key>) -> Kind {
    let schedule: [Key; 2] = [
        Key::new(
            "every",
            Kind::Formula,
            "The simulated time between two outputs. Steps land on its multiples exactly.",
        )
        .exclusive(),
        Key::new("steps", Kind::Formula, "The number of steps between two outputs.").exclusive(),
    ];
    Kind::table(schedule.into_iter().chain(more))
}

/// What [`read_box`] reads.
pub fn box_kind() -> Kind {
    Kind::RANGE.by_axis().or(Kind::VECTOR.many())
}

/// Names become file names and column names, so they cannot hold a path or markup.
pub fn checked_name(node: &Node, name: &str) -> Result<String> {
    let is_plain: bool =
        (1..=64).contains(&name.chars().count()) && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
    is_plain.then(|| name.to_owned()).ok_or_else(|| {
        let is_garbled: bool = name.contains(char::REPLACEMENT_CHARACTER);
        let advice: &str = if is_garbled { NOT_UTF_8 } else { "use up to 64 letters, digits, `_` and `-`" };
        node.key_error(format!("`{name}` cannot be a name"), advice)
    })
}

/// A time within the run.
pub fn read_time(node: &Node, scope: &Scope, end: f64) -> Result<f64> {
    let time: f64 = scope.not_negative(node)?;
    let refusal = || {
        node.error(
            format!("`{}` is {time}, after the run's end at {end}", node.path),
            "make it earlier, or `time.end` later",
        )
    };
    (time <= end * (1.0 + 1e-12)).then_some(time.min(end)).ok_or_else(refusal)
}

pub fn read_schedule(node: &Node, scope: &Scope, end: f64) -> Result<Schedule> {
    match (node.get("every"), node.get("steps")) {
        (Some(_), Some(steps)) => {
            Err(steps.key_error(format!("`{}` takes `every` or `steps`, not both", node.path), "remove one"))
        }
        (Some(every), None) if scope.positive(&every)? < 1e-9 * end => {
            Err(every.error("this is more than 10⁹ outputs", "make `every` larger"))
        }
        (Some(every), None) => Ok(Schedule::Every(scope.positive(&every)?)),
        (None, Some(steps)) => Ok(Schedule::Steps(scope.count(&steps, 1, 1_000_000_000)? as u64)),
        (None, None) => Ok(Schedule::End),
    }
}

/// A coordinate within the box.
pub fn read_coordinate(node: &Node, scope: &Scope, grid: &Grid, axis: usize) -> Result<f64> {
    let (value, [low, high]) = (scope.number(node)?, grid.bounds(axis));
    // A curved side bulges out between its nodes.
    let bulge: f64 = if grid.mapping.is_some() { 0.05 * (high - low) } else { 0.0 };
    let [low, high] = [low - bulge, high + bulge];
    let slack: f64 = 1e-9 * (high - low);
    let refusal = || {
        node.error(
            format!("`{}` is outside the box", node.path),
            format!("{} runs from {low} to {high}", AXIS_NAMES[axis]),
        )
    };
    (low - slack..=high + slack).contains(&value).then_some(value.clamp(low, high)).ok_or_else(refusal)
}

pub fn read_vector(node: &Node, scope: &Scope, count: usize) -> Result<DVec3> {
    node.list(count, |item| scope.number(item))
        .map(|items| DVec3::from_array([0, 1, 2].map(|axis| items.get(axis).copied().unwrap_or(0.0))))
}

/// A box, as ranges by axis or as two corners. An axis without a range has that of `whole`.
pub fn read_box(node: &Node, scope: &Scope, whole: [[f64; 2]; 3]) -> Result<[DVec3; 2]> {
    if !node.is_table() {
        let corners: Vec<DVec3> = node.list(2, |corner| read_vector(corner, scope, scope.dimensions))?;
        return Ok([corners[0].min(corners[1]), corners[0].max(corners[1])]);
    }
    node.table()?;
    let mut corners: [DVec3; 2] = [DVec3::ZERO; 2];
    for (axis, name) in AXIS_NAMES[..scope.dimensions].iter().enumerate() {
        [corners[0][axis], corners[1][axis]] =
            node.optional(name, |range| scope.interval(range))?.unwrap_or(whole[axis]);
    }
    Ok(corners)
}
