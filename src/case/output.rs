//! `[output]`.

use super::arrays::{self, Arrays, Snapshots};
use super::define::Scope;
use super::frames::{self, Series};
use super::keys::{Key, Kind, side_name};
use super::reader::Node;
use super::values::{Schedule, checked_name, read_coordinate, read_schedule, scheduled};
use crate::error::Result;
use crate::formula::VELOCITY_NAMES;
use crate::grid::Grid;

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

#[derive(Clone, Debug)]
pub struct Spectra {
    pub schedule: Schedule,
    /// Those that are periodic, with even cells.
    pub axes: Vec<usize>,
    /// Named wavenumbers.
    pub probes: Vec<(String, f64)>,
}

#[derive(Clone, Debug)]
pub struct Outputs {
    pub spectra: Option<Spectra>,
    /// `None` leaves the spacing to the run.
    pub history: Option<Schedule>,
    pub frames: Vec<Series>,
    pub fields: Option<Snapshots>,
    pub arrays: Option<Arrays>,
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

pub fn key() -> Key {
    let reference: Kind = Kind::table([
        Key::new("field", Kind::Text, "What the values are of: `u`, `v`, `w` or `p`.").required("field = \"u\""),
        Key::new("points", Kind::RANGE.many(), "Pairs of a position and a value.")
            .required("points = [[0, 0], [0.5, -0.06]]"),
        Key::new("source", Kind::Text, "The name of these values in the plot's legend.").default("reference"),
    ]);
    let line: Kind = Kind::table([
        Key::new("from", Kind::VECTOR, "The first point.").required("from = [0.5, 0]"),
        Key::new("to", Kind::VECTOR, "The last point.").required("to = [0.5, 1]"),
        Key::new("points", Kind::Formula, "The number of evenly spaced points.").default(129),
        Key::new(
            "reference",
            reference,
            "Values that the report plots beside the line, against the coordinate that changes most along it, \
                 as in `{ field = \"u\", points = [[0, 0], [1, 1]], source = \"theory\" }`.",
        ),
    ]);
    let window: Kind = Kind::table([
        Key::new("start", Kind::Formula, "The first time.").default(0),
        Key::new("end", Kind::Formula, "The last time. Without it, that is the end of the run."),
    ]);
    let minutes = Key::new("minutes", Kind::Formula, "The wall time between two checkpoints.").default(5);
    let keys: Kind = Kind::table([
        Key::new(
            "history",
            scheduled([]),
            "When `history.csv` gets a row. Without it there is one every 10 steps, or every 100 in a long run.",
        ),
        Key::new(
            "frames",
            frames::kind().many().or(Kind::Flag),
            "One series of pictures, or a list of them. Without it there is one picture of the last vorticity, \
                 and `false` leaves that out.",
        ),
        arrays::fields_key(),
        arrays::key(),
        Key::new(
            "checkpoint",
            scheduled([minutes]),
            "When `state.npz` is written, besides every five `minutes` of wall time.",
        ),
        Key::new("probes", Kind::VECTOR.named(), "Named points at which every field is added to the history."),
        Key::new("lines", line.named(), "Named lines along which every field is written at the end."),
        Key::new(
            "spectra",
            scheduled([Key::new(
                "probes",
                Kind::Formula.named(),
                "Named wavenumbers, at which the summary has the spectrum.",
            )]),
            "When the [spectrum](turbulence.md#spectra) of the kinetic energy is written. It may also have `probes`.",
        ),
        Key::new("wall_shear", Kind::Text.many(), "The sides whose shear stress is written at the end."),
        Key::new(
            "statistics",
            window,
            "Adds the mean, extremes, amplitude and frequency of every quantity to the summary, from `start` \
                 to an optional `end`.",
        ),
    ]);
    Key::new("output", keys, "What the run writes, and when.")
}

/// The keys of the features are left for them to read, and those that name fields until they have.
pub fn read(root: &Node, scope: &Scope, grid: &Grid, end: f64) -> Result<Outputs> {
    let node: Node = root.table_or_defaults("output")?;
    let named = |key: &str| -> Result<Vec<(String, Node)>> {
        node.named(key)?.into_iter().map(|(name, entry)| Ok((checked_name(&entry, name)?, entry))).collect()
    };
    let sides: Vec<(String, (usize, usize))> =
        grid.sides().map(|(axis, end)| (side_name(axis, end), (axis, end))).collect();
    let side = |name: &Node| match &sides[..] {
        [] => Err(name.error("a periodic box has no wall shear", "remove `wall_shear`")),
        _ => name.choice(&sides.iter().map(|(name, side)| (name.as_str(), *side)).collect::<Vec<_>>()),
    };
    let checkpoint: Node = node.table_or_defaults("checkpoint")?;
    let schedule = |key: &str| node.optional(key, |value| read_schedule(&value.table()?, scope, end));
    let statistics = |window: &Node| {
        let start: f64 = scope.not_negative(&window.table()?.take("start")?)?;
        Ok([start, window.optional("end", |time| scope.not_negative(time))?.unwrap_or(f64::INFINITY)])
    };
    Ok(Outputs {
        statistics: node.optional("statistics", statistics)?,
        particles: None,
        spectra: node.optional("spectra", |spectra| read_spectra(&spectra.table()?, scope, grid, end))?,
        fields: None,
        arrays: None,
        checkpoint: CheckpointPlan {
            schedule: read_schedule(&checkpoint, scope, end)?,
            minutes: scope.positive(&checkpoint.take("minutes")?)?,
        },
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
        averages: None,
    })
}

fn read_spectra(node: &Node, scope: &Scope, grid: &Grid, end: f64) -> Result<Spectra> {
    let axes: Vec<usize> =
        grid.directions().filter(|&axis| grid.axes[axis].periodic && grid.axes[axis].uniform).collect();
    if axes.is_empty() || grid.mapping.is_some() {
        return Err(node.key_error(
            "a spectrum needs a periodic axis with cells of one width",
            "take the spectrum in time of a probe's history instead",
        ));
    }
    let probe = |(name, value): (&str, Node)| Ok((checked_name(&value, name)?, scope.positive(&value)?));
    let probes: Vec<(String, f64)> = node.named("probes")?.into_iter().map(probe).collect::<Result<_>>()?;
    Ok(Spectra { schedule: read_schedule(node, scope, end)?, axes, probes })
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
    node.table()?;
    let from: [f64; 3] = read_point(&node.take("from")?, scope, grid)?;
    let to: [f64; 3] = read_point(&node.take("to")?, scope, grid)?;
    let count: usize = scope.count(&node.take("points")?, 2, 100_000)?;
    let point =
        |k: usize| std::array::from_fn(|axis| from[axis] + (to[axis] - from[axis]) * (k as f64 / (count - 1) as f64));
    Ok(Profile {
        name,
        points: (0..count).map(|k| check_covered(node, grid, point(k))).collect::<Result<_>>()?,
        reference: node.optional("reference", |reference| read_reference(reference, scope))?,
    })
}

fn read_reference(node: &Node, scope: &Scope) -> Result<Reference> {
    node.table()?;
    let fields: Vec<(&str, &str)> =
        VELOCITY_NAMES[..scope.dimensions].iter().chain(&["p"]).map(|&name| (name, name)).collect();
    let point = |point: &Node| {
        point
            .list(2, |number| scope.number(number))
            .map(|pair| (pair[0].clamp(-1e100, 1e100), pair[1].clamp(-1e100, 1e100)))
    };
    Ok(Reference {
        field: node.take("field")?.choice(&fields)?,
        points: node.take("points")?.items().iter().map(point).collect::<Result<_>>()?,
        source: node.take("source")?.text()?.to_owned(),
    })
}
