//! `[output]`.

use super::define::Scope;
use super::frames::{self, Series};
use super::reader::Node;
use super::side_name;
use crate::error::Result;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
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

#[derive(Clone, Debug)]
pub struct Profile {
    pub name: String,
    pub points: Vec<[f64; 3]>,
    pub reference: Option<Reference>,
}

/// Values to plot beside a profile, against the coordinate that changes most along it.
#[derive(Clone, Debug)]
pub struct Reference {
    pub field: &'static str,
    pub points: Vec<(f64, f64)>,
    pub source: String,
}

#[derive(Clone, Copy, Debug)]
pub struct CheckpointPlan {
    pub schedule: Schedule,
    /// Of wall time.
    pub minutes: f64,
}

impl Default for CheckpointPlan {
    fn default() -> Self {
        Self { schedule: Schedule::End, minutes: 5.0 }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Outputs {
    /// `None` leaves the spacing to the run.
    pub history: Option<Schedule>,
    pub frames: Vec<Series>,
    pub fields: Option<Schedule>,
    pub checkpoint: CheckpointPlan,
    pub probes: Vec<(String, [f64; 3])>,
    pub lines: Vec<Profile>,
    /// The sides, as (axis, end), whose shear stress is reported.
    pub wall_shear: Vec<(usize, usize)>,
    /// The time from which averages are taken.
    pub averages: Option<f64>,
    /// The times between which the summary has statistics of the history.
    pub statistics: Option<[f64; 2]>,
    /// `None` follows the fields.
    pub particles: Option<Schedule>,
}

pub fn read(root: &Node, scope: &Scope, grid: &Grid, end: f64) -> Result<Outputs> {
    let Some(node) = root.get("output") else {
        return Ok(Outputs { frames: vec![Series::last_vorticity(grid)], ..Outputs::default() });
    };
    node.with_keys(&[
        "history",
        "frames",
        "fields",
        "checkpoint",
        "probes",
        "lines",
        "wall_shear",
        "averages",
        "statistics",
        "particles",
    ])?;
    let named = |key: &str| -> Result<Vec<(String, Node)>> {
        node.named(key)?.into_iter().map(|(name, entry)| Ok((checked_name(&entry, name)?, entry))).collect()
    };
    let sides: Vec<(String, (usize, usize))> =
        grid.sides().map(|(axis, end)| (side_name(axis, end), (axis, end))).collect();
    let side = |name: &Node| match &sides[..] {
        [] => Err(name.error("a periodic box has no wall shear", "remove `wall_shear`")),
        _ => name.choice(&sides.iter().map(|(name, side)| (name.as_str(), *side)).collect::<Vec<_>>()),
    };
    let averages =
        |averages: &Node| averages.with_keys(&["start"])?.optional("start", |start| read_time(start, scope, end));
    let checkpoint = |node: &Node| {
        let minutes: Option<f64> =
            node.with_keys(&["every", "steps", "minutes"])?.optional("minutes", |minutes| scope.positive(minutes))?;
        Ok(CheckpointPlan {
            schedule: read_schedule(node, scope, end)?,
            minutes: minutes.unwrap_or(CheckpointPlan::default().minutes),
        })
    };
    let schedule =
        |key: &str| node.optional(key, |value| read_schedule(&value.with_keys(&["every", "steps"])?, scope, end));
    let statistics = |window: &Node| {
        let [from, to] = ["start", "end"]
            .map(|key| window.with_keys(&["start", "end"])?.optional(key, |time| scope.not_negative(time)));
        Ok([from?.unwrap_or(0.0), to?.unwrap_or(f64::INFINITY)])
    };
    Ok(Outputs {
        statistics: node.optional("statistics", statistics)?,
        particles: schedule("particles")?,
        fields: schedule("fields")?,
        checkpoint: node.optional("checkpoint", checkpoint)?.unwrap_or_default(),
        history: schedule("history")?,
        frames: node
            .optional("frames", |frames| frames::read(frames, scope, grid, end))?
            .unwrap_or(vec![Series::last_vorticity(grid)]),
        probes: named("probes")?
            .into_iter()
            .map(|(name, probe)| Ok((name, read_point(&probe, scope, grid)?)))
            .collect::<Result<_>>()?,
        lines: named("lines")?
            .into_iter()
            .map(|(name, line)| read_line(name, &line, scope, grid))
            .collect::<Result<_>>()?,
        wall_shear: node
            .get("wall_shear")
            .iter()
            .flat_map(Node::items)
            .map(|name| side(&name))
            .collect::<Result<_>>()?,
        averages: node.optional("averages", averages)?.map(|start| start.unwrap_or(0.0)),
    })
}

/// Names become file names and column names, so they cannot hold a path or markup.
pub fn checked_name(node: &Node, name: &str) -> Result<String> {
    let is_plain: bool =
        (1..=64).contains(&name.chars().count()) && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
    is_plain.then(|| name.to_owned()).ok_or_else(|| {
        node.key_error(format!("`{name}` cannot be a name"), "use up to 64 letters, digits, `_` and `-`")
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

fn read_point(node: &Node, scope: &Scope, grid: &Grid) -> Result<[f64; 3]> {
    let mut point: [f64; 3] = [0.5; 3];
    for (axis, coordinate) in node.list(grid.dimensions, |item| Ok(item.clone()))?.iter().enumerate() {
        point[axis] = read_coordinate(coordinate, scope, grid, axis)?;
    }
    check_covered(node, grid, point)
}

fn check_covered(node: &Node, grid: &Grid, point: [f64; 3]) -> Result<[f64; 3]> {
    let refusal = || node.error(format!("`{}` leaves the grid at {:.4?}", node.path, &point[..2]), "move it inside");
    grid.locate(point).map(|_| point).ok_or_else(refusal)
}

fn read_line(name: String, node: &Node, scope: &Scope, grid: &Grid) -> Result<Profile> {
    node.with_keys(&["from", "to", "points", "reference"])?;
    let [from, to] =
        ["from", "to"].map(|key| read_point(&node.require(key, &format!("{key} = [0.5, 0]"))?, scope, grid));
    let (from, to, count) =
        (from?, to?, node.optional("points", |points| scope.count(points, 2, 100_000))?.unwrap_or(129));
    let point =
        |k: usize| std::array::from_fn(|axis| from[axis] + (to[axis] - from[axis]) * (k as f64 / (count - 1) as f64));
    Ok(Profile {
        name,
        points: (0..count).map(|k| check_covered(node, grid, point(k))).collect::<Result<_>>()?,
        reference: node.optional("reference", |reference| read_reference(reference, scope))?,
    })
}

fn read_reference(node: &Node, scope: &Scope) -> Result<Reference> {
    node.with_keys(&["field", "points", "source"])?;
    let fields: Vec<(&str, &str)> =
        VELOCITY_NAMES[..scope.dimensions].iter().chain(&["p"]).map(|&name| (name, name)).collect();
    let point = |point: &Node| {
        point
            .list(2, |number| scope.number(number))
            .map(|pair| (pair[0].clamp(-1e100, 1e100), pair[1].clamp(-1e100, 1e100)))
    };
    Ok(Reference {
        field: node.require("field", "field = \"u\"")?.choice(&fields)?,
        points: node
            .require("points", "points = [[0, 0], [0.5, -0.06]]")?
            .items()
            .iter()
            .map(point)
            .collect::<Result<_>>()?,
        source: node.optional("source", Node::text)?.unwrap_or("reference").to_owned(),
    })
}
