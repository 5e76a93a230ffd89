//! `[opening.NAME]`: patches of the sides through which fluid passes.

use glam::DVec3;

use super::define::{Depends, Scope};
use super::keys::{Key, Kind, side_name};
use super::reader::Node;
use super::values::checked_name;
use super::{Side, Span};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Function, Variable};
use crate::geometry::means::{Piecewise, integral};
use crate::grid::Grid;

const MOST_OPENINGS: usize = 64;
/// The flows between those that have a pressure are solved for together.
const MOST_PRESSURES: usize = 8;
/// Two may have this share of the smaller in common, which is the error of their areas.
const MOST_OVERLAP: f64 = 2e-3;

const SIDES: [(&str, (usize, usize)); 6] =
    [("x_min", (0, 0)), ("x_max", (0, 1)), ("y_min", (1, 0)), ("y_max", (1, 1)), ("z_min", (2, 0)), ("z_max", (2, 1))];

#[derive(Clone, Debug)]
pub struct Opening {
    pub name: String,
    /// As (axis, end).
    pub side: (usize, usize),
    /// The factors of a function that is 1 within it. No two vary along one axis.
    pub outline: Vec<Formula>,
    pub span: Span,
    /// Of its part that is on the side.
    pub area: f64,
    pub passage: Passage,
    /// By scalar: what enters, where that is given.
    pub scalars: Vec<Option<Formula>>,
}

#[derive(Clone, Debug)]
pub enum Passage {
    Velocity(Vec<Formula>),
    /// Over the density.
    Pressure(Formula),
}

impl Opening {
    pub fn velocity(&self) -> Option<&[Formula]> {
        if let Passage::Velocity(velocity) = &self.passage { Some(velocity) } else { None }
    }

    pub fn pressure(&self) -> Option<&Formula> {
        if let Passage::Pressure(pressure) = &self.passage { Some(pressure) } else { None }
    }

    pub fn factors(&self) -> Vec<Piecewise> {
        self.outline.iter().map(|factor| Piecewise::Formula(factor.tape())).collect()
    }

    /// 1 within it.
    pub fn indicator(&self) -> Formula {
        self.outline.iter().fold(1.0.into(), |all: Formula, factor| all * factor)
    }

    /// Over its area, of a formula at some time.
    pub fn integral_of(&self, grid: &Grid, formula: &Formula, time: f64) -> f64 {
        let (axis, end) = self.side;
        let now = |variable: Variable| match variable {
            Variable::Position(_) => None,
            _ => Some(if variable == Variable::Time { time } else { 0.0 }.into()),
        };
        let formula: Formula = formula.on_plane(axis, grid.axes[axis].range[end]).replacing(now);
        formula
            .as_constant()
            .map_or_else(|| over_side(grid, axis, &[self.indicator().choose(&formula, 0.0)]), |value| value * self.area)
    }
}

/// The integral over a side of a product, whose factors vary along different axes.
fn over_side(grid: &Grid, normal: usize, factors: &[Formula]) -> f64 {
    let factors: Vec<Piecewise> = factors.iter().map(|factor| Piecewise::Formula(factor.tape())).collect();
    let is_even = |axis: &usize| *axis != normal && factors.iter().all(|factor| !factor.axes(grid).contains(axis));
    let lengths = grid.directions().filter(is_even).map(|axis| grid.axes[axis].length());
    factors.iter().map(|factor| integral(grid, factor)).chain(lengths).product()
}

pub fn key() -> Key {
    let circle: Kind = Kind::table([
        Key::new("centre", Kind::List(1, 2), "The centre, in the side's own axes.").required("centre = [0.4, 0.7]"),
        Key::new("radius", Kind::Formula, "The radius.").required("radius = 0.1"),
    ]);
    let opening: Kind = Kind::table([
        Key::new("side", Kind::words(&SIDES), "The side that it is in.").required("side = \"x_min\""),
        Key::new(
            "box",
            Kind::RANGE.by_axis(),
            "A rectangle, as in `{ y = [0.3, 0.6] }`. It spans any axis of the side that has no range.",
        )
        .exclusive(),
        Key::new("circle", circle, "A circle, as in `{ centre = [0.4, 0.7], radius = 0.17 }`. In 2D it is a slot.")
            .exclusive(),
        Key::new(
            "flow_rate",
            Kind::Formula,
            "The volume that enters in a unit of time, or leaves if it is negative. It may be a formula of time.",
        ),
        Key::new("velocity", Kind::VECTOR, "The velocity, as formulas of position and time."),
        Key::new(
            "pressure",
            Kind::Formula,
            "The pressure of the still fluid outside, less its own weight, as a number or a formula of time.",
        ),
        Key::new(
            "scalars",
            Kind::Formula.named(),
            "The scalars of what enters, as in `{ T = 291 }`. Any other has its `initial` value.",
        ),
    ]);
    Key::new("opening", opening.named(), "Named [inlets and outlets](ducts.md#openings) in the sides.")
}

pub fn read(root: &Node, scope: &Scope, grid: &Grid, sides: &[Option<[Side; 2]>; 3]) -> Result<Vec<Opening>> {
    let mut all: Vec<Opening> = Vec::new();
    for (name, node) in root.named("opening")? {
        let pressures: usize = all.iter().filter(|opening| opening.pressure().is_some()).count();
        if all.len() == MOST_OPENINGS || (pressures == MOST_PRESSURES && node.get("pressure").is_some()) {
            let message =
                format!("a case may have {MOST_OPENINGS} openings at most, and {MOST_PRESSURES} with a pressure");
            return Err(node.key_error(message, "join some, or give the side a `velocity` formula"));
        }
        let new: Opening = read_one((name, &node.table()?), root, scope, grid, sides)?;
        let overlaps = |old: &&Opening| {
            let both = || over_side(grid, new.side.0, &[old.indicator() * new.indicator()]);
            old.side == new.side && old.span.meets(new.span) && both() > MOST_OVERLAP * old.area.min(new.area)
        };
        if let Some(old) = all.iter().find(overlaps) {
            return Err(node.key_error(format!("the opening `{name}` overlaps `{}`", old.name), "move one"));
        }
        all.push(new);
    }
    Ok(all)
}

fn read_one(
    (name, node): (&str, &Node),
    root: &Node,
    scope: &Scope,
    grid: &Grid,
    sides: &[Option<[Side; 2]>; 3],
) -> Result<Opening> {
    let word: Node = node.take("side")?;
    let side @ (axis, end) = word.choice(&SIDES[..2 * grid.dimensions])?;
    let Some(ends) = &sides[axis] else {
        return Err(word.error(format!("{} is periodic, so it has no side", AXIS_NAMES[axis]), "make it a `wall`"));
    };
    let (outline, bounds) = read_outline(node, scope, grid, axis)?;
    let area: f64 = over_side(grid, axis, &outline);
    if area <= 0.0 {
        let own = grid.directions().filter(|&other| other != axis);
        let ranges: Vec<String> =
            own.map(|other| format!("{} in {:?}", AXIS_NAMES[other], grid.axes[other].range)).collect();
        return Err(node.key_error(
            format!("the opening `{name}` lies outside `{}`", side_name(axis, end)),
            format!("that side has {}", ranges.join(" and ")),
        ));
    }
    let of_time = |node: &Node| match scope.steerable(node, Depends::SpaceAndTime)? {
        formula if formula.varies_in_space() => Err(node.must_be("a number, or a formula of t", "0.05")),
        formula => Ok(formula),
    };
    let passage: Passage = match ["flow_rate", "velocity", "pressure"].map(|key| node.get(key)) {
        [Some(rate), None, None] => {
            let mut velocity: Vec<Formula> = vec![Formula::zero(); grid.dimensions];
            velocity[axis] = of_time(&rate)? * ([1.0, -1.0][end] / area);
            Passage::Velocity(velocity)
        }
        [None, Some(given), None] => {
            let velocity: Vec<Formula> = scope.steerable_vector(&given, Depends::SpaceAndTime)?;
            let is_slanted: bool = grid.directions().any(|other| other != axis && !velocity[other].is_zero());
            if is_slanted && !matches!(ends[end], Side::Given(_)) {
                return Err(given.error(
                    "fluid can enter at a slant only through a `wall` or an `inflow`",
                    "make the side a `wall`",
                ));
            }
            Passage::Velocity(velocity)
        }
        [None, None, Some(pressure)] => Passage::Pressure(of_time(&pressure)? / scope.density),
        _ => {
            let message = format!("`{}` needs exactly one of flow_rate, velocity and pressure", node.path);
            return Err(node.key_error(message, "for example: flow_rate = 0.05"));
        }
    };
    let names: Vec<&str> = root.named("scalar")?.into_iter().map(|scalar| scalar.0).collect();
    let given: Option<Node> = node.optional("scalars", |table| table.table_of(&names))?;
    let value = |name: &&str| {
        given
            .as_ref()
            .map_or(Ok(None), |table| table.optional(name, |value| scope.steerable(value, Depends::SpaceAndTime)))
    };
    Ok(Opening {
        name: checked_name(node, name)?,
        span: Span::on_side(grid, axis, end).within(bounds),
        scalars: names.iter().map(value).collect::<Result<_>>()?,
        side,
        outline,
        area,
        passage,
    })
}

/// With the corners of a box around it.
fn read_outline(node: &Node, scope: &Scope, grid: &Grid, normal: usize) -> Result<(Vec<Formula>, [DVec3; 2])> {
    let own: Vec<usize> = grid.directions().filter(|&axis| axis != normal).collect();
    let mut bounds: [DVec3; 2] = [DVec3::NEG_INFINITY, DVec3::INFINITY];
    match &node.exclusive_entries()[..] {
        [("box", ranges)] => {
            ranges.table_of(&own.iter().map(|&axis| AXIS_NAMES[axis]).collect::<Vec<&str>>())?;
            let mut axes: Vec<usize> = Vec::new();
            for (axis, range) in own.iter().filter_map(|&axis| Some((axis, ranges.get(AXIS_NAMES[axis])?))) {
                [bounds[0][axis], bounds[1][axis]] = scope.interval(&range)?;
                axes.push(axis);
            }
            Ok((grid.within(bounds, axes.into_iter()), bounds))
        }
        [("circle", circle)] => {
            let centre: Vec<f64> = circle.table()?.take("centre")?.list(own.len(), |item| scope.number(item))?;
            let (radius, mut middle): (f64, [f64; 3]) = (scope.positive(&circle.take("radius")?)?, [0.0; 3]);
            for (&axis, &at) in own.iter().zip(&centre) {
                (middle[axis], bounds[0][axis], bounds[1][axis]) = (at, at - radius, at + radius);
            }
            let square: Formula =
                own.iter().map(|&axis| (Formula::leaf(Variable::Position(axis)) - middle[axis]).squared()).sum();
            Ok((vec![grid.wrapped(&square.with(Function::Less, radius * radius), middle)], bounds))
        }
        _ => Err(node.needs_one_exclusive("for example: box = { y = [0.3, 0.6] }")),
    }
}
