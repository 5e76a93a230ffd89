//! `fields` and `arrays` in `[output]`: the time series of whole fields.

use super::Case;
use super::define::Scope;
use super::frames::read_slice;
use super::keys::{Key, Kind};
use super::reader::Node;
use super::values::{Schedule, read_schedule, read_time, scheduled};
use crate::error::{Result, suggestion};
use crate::formula::{AXIS_NAMES, Formula, VELOCITY_NAMES, Variable};

/// The most cells that one coarser cell may be the mean of.
const MOST_MERGED: usize = 32_768;

/// When some named things are written.
#[derive(Clone, Debug)]
pub struct Snapshots {
    pub schedule: Schedule,
    pub start: f64,
    pub names: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Arrays {
    pub snapshots: Snapshots,
    /// By name.
    pub formulas: Vec<Formula>,
    /// The axis that a slice is across, and where.
    pub slice: Option<(usize, f64)>,
    /// By axis, if it is coarsened.
    pub cells: [Option<usize>; 3],
}

fn start_key() -> Key {
    Key::new("start", Kind::Formula, "The time before which nothing is written.").default(0)
}

pub fn fields_key() -> Key {
    let names = Key::new(
        "fields",
        Kind::Text.many(),
        "The arrays of each file, as in `[\"velocity\", \"T\"]`. Without it, all.",
    );
    Key::new(
        "fields",
        scheduled([start_key(), names]),
        "When the fields are written [for ParaView](fields.md#for-paraview).",
    )
}

pub fn key() -> Key {
    let keys: Kind = scheduled([
        start_key(),
        Key::new(
            "fields",
            Kind::Text.many(),
            "Names of fields or of `[define]`, as in `[\"vorticity\", \"T\"]`. Without it, the velocity, `p` and the scalars.",
        ),
        Key::new("slice", Kind::Formula.by_axis(), "One plane of a 3D flow, as in `{ z = 0.5 }`."),
        Key::new("cells", Kind::Formula.many(), "Coarsens the arrays to so many even cells along each of their axes."),
    ]);
    Key::new("arrays", keys, "When some fields are written as [arrays](fields.md#arrays), for xarray.")
}

pub fn read(root: &Node, scope: &Scope, case: &Case) -> Result<(Option<Snapshots>, Option<Arrays>)> {
    let node: Node = root.table_or_defaults("output")?;
    Ok((
        node.optional("fields", |own| read_fields(own, scope, case))?,
        node.optional("arrays", |own| read_arrays(own, scope, case))?,
    ))
}

/// `meaning` gives the names that a word stands for, which must be `known`.
fn read_snapshots(
    node: &Node,
    scope: &Scope,
    case: &Case,
    [known, usual]: [Vec<String>; 2],
    meaning: impl Fn(&str) -> Vec<&str>,
) -> Result<Snapshots> {
    let mut names: Vec<String> = Vec::new();
    for item in node.table()?.get("fields").iter().flat_map(Node::items) {
        for name in meaning(item.text()?.trim()) {
            if !known.iter().any(|known| known == name) {
                return Err(item.error(format!("this case has no field `{name}`"), suggestion(name, &known)));
            }
            names.extend((!names.iter().any(|own| own == name)).then(|| name.to_owned()));
        }
    }
    let start: f64 = read_time(&node.take("start")?, scope, case.timing.end)?;
    Ok(Snapshots {
        schedule: read_schedule(node, scope, case.timing.end)?,
        start,
        names: if names.is_empty() { usual } else { names },
    })
}

fn read_fields(node: &Node, scope: &Scope, case: &Case) -> Result<Snapshots> {
    let known: Vec<String> = case.vtk_arrays().into_iter().map(|array| array.0).collect();
    let mut snapshots: Snapshots = read_snapshots(node, scope, case, [known.clone(), known], |word| match word {
        "p" => vec!["pressure"],
        "u" | "v" | "w" => vec!["velocity"],
        other => vec![other],
    })?;
    // Nothing else says where there is no fluid.
    snapshots.names.push("level".into());
    Ok(snapshots)
}

fn read_arrays(node: &Node, scope: &Scope, case: &Case) -> Result<Arrays> {
    let grid = &case.grid;
    let is_shown = |(name, formula): &&(String, Formula)| {
        let has_meaning: bool = !formula
            .any_leaf(|leaf| matches!(leaf, Variable::Fraction | Variable::Coordinate(_) | Variable::ShearRate));
        has_meaning && formula.varies_in_space() && name != "time" && !AXIS_NAMES.contains(&name.as_str())
    };
    let mut fields: Vec<(String, Formula)> = case.names.iter().filter(is_shown).cloned().collect();
    fields.extend(
        (case.has_surface || !case.immersed.is_empty())
            .then(|| ("level".into(), Formula::leaf(Variable::SignedDistance))),
    );
    // A definition may hide the name of one of the flow's own.
    fields.splice(..0, case.fields().into_iter().map(|(name, variable)| (name.to_owned(), Formula::leaf(variable))));
    let names = [
        fields.iter().map(|field| field.0.clone()).collect(),
        case.field_names().into_iter().map(String::from).collect(),
    ];
    let dimensions: usize = grid.dimensions;
    let snapshots: Snapshots = read_snapshots(node, scope, case, names, |word| {
        if word == "velocity" { VELOCITY_NAMES[..dimensions].into() } else { vec![word] }
    })?;
    let formulas: Vec<Formula> = snapshots
        .names
        .iter()
        .filter_map(|name| Some(fields.iter().find(|field| field.0 == *name)?.1.clone()))
        .collect();
    let slice: Option<(usize, f64)> = node.optional("slice", |slice| read_slice(slice, scope, grid))?;
    let axes: Vec<usize> = grid.directions().filter(|&axis| slice.is_none_or(|slice| slice.0 != axis)).collect();
    let mut cells: [Option<usize>; 3] = [None; 3];
    if let Some(given) = node.get("cells") {
        for (&axis, count) in axes.iter().zip(given.list(axes.len(), |count| Ok(count.clone()))?) {
            cells[axis] = Some(scope.count(&count, 1, grid.axes[axis].cells)?);
        }
        let merged = |&axis: &usize| {
            grid.axes[axis].length() / grid.axes[axis].width_range()[0] / cells[axis].unwrap_or(1) as f64
        };
        if axes.iter().map(|axis| merged(axis).min(grid.axes[*axis].cells as f64)).product::<f64>() > MOST_MERGED as f64
        {
            return Err(given.error(
                format!("one of these cells would hold over {MOST_MERGED} of the grid's"),
                "ask for more, or use `output.measures`",
            ));
        }
    }
    Ok(Arrays { snapshots, formulas, slice, cells })
}
