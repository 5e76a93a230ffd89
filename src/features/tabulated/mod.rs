//! Inflow profiles and initial fields from a table.

mod lattice;

use std::sync::Arc;

use self::lattice::{Lattice, TIME};
use super::Registration;
use crate::case::{
    Case, Condition, Key, Kind, Node, Rule, Scope, Settings, Side, SideKey, encoding, lets_in, side_keys, side_name,
};
use crate::compute::Backend;
use crate::error::Result;
use crate::flow::{Discretisation, Feature, Flow};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::Grid;
use crate::text::number;

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

const MOST_MEBIBYTES: u64 = 1024;

/// An inflow's table becomes a formula. It may have so many points, and so many lines along its longest coordinate.
const MOST_INFLOW_POINTS: usize = 20_000;
const MOST_INFLOW_LINES: usize = 256;

/// A table that covers less than this share of the box along an axis is in another unit, or in another place.
const LEAST_COVER: f64 = 0.05;

#[derive(Clone, Debug)]
struct InitialTable(Arc<Lattice>);

fn declare() -> Vec<Key> {
    vec![
        Key::new("table", Kind::File, "Takes the velocity and the scalars from a [table](turbulence.md#tables), as far as it has their columns.")
            .within("initial"),
        Key::new("table", Kind::File, "Takes the velocity and the scalars of an `inflow` from a [table](turbulence.md#tables), as far as it has their columns.")
            .within("boundary"),
    ]
}

/// Those that a table may have a column of.
fn variables(case: &Case) -> Vec<(&str, Variable)> {
    case.fields().into_iter().filter(|field| field.1.is_transported()).collect()
}

/// Along the axis that is `normal` to a side, the table is only read there.
fn load(node: &Node, case: &Case, normal: Option<usize>) -> Result<Lattice> {
    let (path, grid): (&str, &Grid) = (node.text()?, &case.grid);
    let names: Vec<&str> = variables(case).into_iter().map(|variable| variable.0).collect();
    let lattice: Lattice = encoding::read(path.as_ref(), MOST_MEBIBYTES)
        .and_then(|text| Lattice::parse(&text, &names))
        .map_err(|cause| {
            node.error(format!("cannot read {path}: {cause}"), "for example, the header `y,u` and a row for each y")
        })?;
    for (axis, knots) in
        lattice.knots[..3].iter().enumerate().filter(|(axis, knots)| knots.len() > 1 && Some(*axis) != normal)
    {
        let (name, [low, high], [first, last]) =
            (AXIS_NAMES[axis], grid.axes[axis].range, [knots[0], knots[knots.len() - 1]]);
        if axis >= grid.dimensions {
            return Err(node.error(format!("{path} varies along z, and the case is 2D"), "keep the rows of one z"));
        }
        let inside: usize = knots.iter().filter(|knot| (low..=high).contains(knot)).count();
        if last.min(high) - first.max(low) < LEAST_COVER * (high - low)
            || (inside < 2 && last - first > (high - low) / LEAST_COVER)
        {
            let [first, last, low, high] = [first, last, low, high].map(|end| number(end, 4));
            let message = format!("{path} has {name} from {first} to {last}, and the box from {low} to {high}");
            return Err(node.error(message, "give the table in the unit of the case, and from the same origin"));
        }
    }
    Ok(lattice)
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let inflows: Vec<SideKey> = side_keys(root, scope.dimensions, "table", "inflow")?;
    let initial: Option<Node> = root.table_or_defaults("initial")?.get("table");
    if inflows.is_empty() && initial.is_none() {
        return Ok(());
    }
    let rule = Rule { root, subject: "a table" };
    rule.require(case.grid.mapping.is_none(), "grid", "needs a grid that is not curvilinear", "use formulas")?;
    rule.require(
        inflows.is_empty() || !case.outlets().is_empty(),
        "boundary",
        "at an inflow needs an outflow",
        "make one side an `outflow`",
    )?;
    let initial: Option<(Lattice, Node)> = initial.map(|node| Ok((load(&node, case, None)?, node))).transpose()?;
    let mut tables: Vec<((usize, usize), (Lattice, Node))> = Vec::new();
    for key in inflows {
        let lattice: Lattice = load(&key.value, case, Some(key.side.0))?;
        take_velocity(&lattice, &key, case)?;
        tables.push((key.side, (lattice, key.value)));
    }
    for side in case.grid.sides().collect::<Vec<(usize, usize)>>() {
        let own = tables.iter().find(|table| table.0 == side).map(|table| &table.1);
        take_scalars(root, own.into_iter().chain(&initial).collect(), side, case)?;
    }
    if let Some((lattice, _)) = initial {
        // A scalar's size and origin are taken from its formula.
        for (scalar, values) in case.scalars.iter_mut().zip(&lattice.columns[scope.dimensions..]) {
            if let Some(values) = values {
                let [low, high] =
                    [f64::min, f64::max].map(|extreme| values.iter().copied().reduce(extreme).unwrap_or(0.0));
                let along = &case.grid.axes[0];
                scalar.initial =
                    (Formula::leaf(Variable::Position(0)) - along.range[0]) * ((high - low) / along.length()) + low;
            }
        }
        case.add(InitialTable(Arc::new(lattice)));
    }
    Ok(())
}

/// One column as a formula on a side, if the table has it.
fn on_side(
    lattice: &Lattice,
    node: &Node,
    column: usize,
    grid: &Grid,
    (axis, end): (usize, usize),
) -> Result<Option<Formula>> {
    let Some(values) = &lattice.columns[column] else { return Ok(None) };
    let mut coordinates: Vec<usize> =
        (0..=TIME).filter(|&other| other != axis && lattice.knots[other].len() > 1).collect();
    coordinates.sort_by_key(|&other| lattice.knots[other].len());
    let sizes = || coordinates.iter().map(|&other| lattice.knots[other].len());
    let points: usize = sizes().product();
    if points > MOST_INFLOW_POINTS || sizes().rev().skip(1).product::<usize>() > MOST_INFLOW_LINES {
        return Err(node.error(
            format!("this table has {points} points on the inflow `{}`, which is too many", side_name(axis, end)),
            format!(
                "it may have {MOST_INFLOW_POINTS}, in at most {MOST_INFLOW_LINES} lines along its longest coordinate"
            ),
        ));
    }
    let mut point: [f64; 4] = [0.0; 4];
    point[axis] = grid.axes[axis].range[end];
    Ok(Some(lattice.formula(values, &coordinates, point)))
}

fn take_velocity(lattice: &Lattice, key: &SideKey, case: &mut Case) -> Result<()> {
    let (axis, end) = key.side;
    if lattice.columns[axis].is_none() && key.table.get("velocity").is_none() {
        let name: &str = variables(case)[axis].0;
        return Err(key.value.error(
            format!("this table has no column `{name}`, so nothing would flow in"),
            "add one, or give the side a `velocity`",
        ));
    }
    if let Some(Side::Given(velocity)) = case.sides[axis].as_mut().map(|sides| &mut sides[end]) {
        for (column, component) in velocity.iter_mut().enumerate() {
            if let Some(formula) = on_side(lattice, &key.value, column, &case.grid, key.side)? {
                *component = formula;
            }
        }
    }
    Ok(())
}

/// Where a scalar has no condition of its own, an inflow brings the value of the first table that has it, or else its initial one.
fn take_scalars(
    root: &Node,
    tables: Vec<&(Lattice, Node)>,
    side @ (axis, end): (usize, usize),
    case: &mut Case,
) -> Result<()> {
    if !case.sides[axis].as_ref().is_some_and(|sides| lets_in(&case.grid, &sides[end], side)) {
        return Ok(());
    }
    for (column, scalar) in (case.grid.dimensions..).zip(&mut case.scalars) {
        let given: Option<Node> = root.get("scalar").and_then(|all| all.get(&scalar.name)?.get("boundary"));
        if given.is_none_or(|sides| sides.get(&side_name(axis, end)).or(sides.get(AXIS_NAMES[axis])).is_none()) {
            let found =
                tables.iter().find_map(|(lattice, node)| on_side(lattice, node, column, &case.grid, side).transpose());
            scalar.entering[axis][end] = None;
            scalar.sides[axis][end] = Condition::Value(found.transpose()?.unwrap_or(scalar.initial.clone()));
        }
    }
    Ok(())
}

impl Settings for InitialTable {
    fn typical_cfl_rate(&self, grid: &Grid) -> f64 {
        let speed = |axis: usize| self.0.columns[axis].iter().flatten().fold(0.0, |most, value| value.abs().max(most));
        grid.directions().map(|axis| speed(axis) / grid.axes[axis].mean_width()).sum()
    }
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(discrete.case.settings::<InitialTable>()?.clone()))
}

impl Feature for InitialTable {
    fn amend_initial(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        for ((_, variable), values) in variables(&flow.case).into_iter().zip(&self.0.columns) {
            let Some(values) = values else { continue };
            let (field, location) = (flow.field_of(variable), flow.discrete.location_of(variable));
            let value = |point: [usize; 3]| {
                let [x, y, z] = flow.grid().coordinates(location, point);
                self.0.at(values, [x, y, z, 0.0]) - flow.case.origin(variable)
            };
            for piece in backend.pieces(&flow.grid().whole(location)) {
                backend.write_region(field, &piece, &piece.points().map(value).collect::<Vec<f64>>())?;
            }
        }
        Ok(())
    }
}
