//! `[boundary]`.

use super::define::{Depends, Scope};
use super::reader::Node;
use super::{Exact, UP};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula};

#[derive(Clone, Debug)]
pub enum Side {
    /// A wall, an inflow or the exact solution.
    Given(Vec<Formula>),
    Slip,
    Outflow,
}

impl Side {
    /// Whether fluid may cross this side of `axis`.
    pub fn is_open(&self, axis: usize) -> bool {
        match self {
            Self::Given(velocity) => !velocity[axis].is_zero(),
            Self::Slip => false,
            Self::Outflow => true,
        }
    }
}

/// `end` is 0 for the lower side and 1 for the upper.
pub fn side_name(axis: usize, end: usize) -> String {
    format!("{}_{}", AXIS_NAMES[axis], ["min", "max"][end])
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Periodic,
    Wall,
    Slip,
    Inflow,
    Outflow,
    Exact,
    Surface,
}

pub const KINDS: [(&str, Kind); 7] = [
    ("periodic", Kind::Periodic),
    ("wall", Kind::Wall),
    ("slip", Kind::Slip),
    ("inflow", Kind::Inflow),
    ("outflow", Kind::Outflow),
    ("exact", Kind::Exact),
    ("surface", Kind::Surface),
];

/// A table, checked to have only axes and sides as keys.
pub fn with_side_keys<'a>(node: &Node<'a>, dimensions: usize) -> Result<Node<'a>> {
    let keys: Vec<String> =
        (0..dimensions).flat_map(|axis| [AXIS_NAMES[axis].into(), side_name(axis, 0), side_name(axis, 1)]).collect();
    node.with_keys(&keys.iter().map(String::as_str).collect::<Vec<&str>>())
}

pub fn read(root: &Node, scope: &Scope, exact: Option<&Exact>) -> Result<[Option<[Side; 2]>; 3]> {
    let node: Node = with_side_keys(
        &root.require("boundary", "[boundary] with x = \"periodic\" and y = \"wall\"")?,
        scope.dimensions,
    )?;
    let mut sides: [Option<[Side; 2]>; 3] = [None, None, None];
    for (axis, both) in AXIS_NAMES[..scope.dimensions].iter().enumerate() {
        let find = |end: usize| {
            let name: String = side_name(axis, end);
            node.get(&name).or(node.get(both)).map_or_else(
                || node.require(&name, &format!("{name} = \"wall\", or {both} = \"periodic\" for both ends")),
                Ok,
            )
        };
        let (lower, upper) = (find(0)?, find(1)?);
        for (end, side) in [&lower, &upper].into_iter().enumerate() {
            match (kind(side)?.0 == Kind::Surface, (axis, end) == (UP, 1), scope.has_surface) {
                (true, false, _) => return Err(side.error("only y_max can be a `surface`", "gravity acts along −y")),
                (true, true, false) => {
                    return Err(side.error("a `surface` side needs [surface]", "add it, with `gravity` and `height`"));
                }
                (false, true, true) => {
                    return Err(side.error("with [surface], the top must be the surface", "write y_max = \"surface\""));
                }
                _ => {}
            }
        }
        sides[axis] = match (read_side(&lower, scope, exact)?, read_side(&upper, scope, exact)?) {
            (Some(lower), Some(upper)) => Some([lower, upper]),
            (None, None) => None,
            _ => {
                return Err(upper.error(
                    format!("only one end of {both} is periodic"),
                    format!("write {both} = \"periodic\", or give both ends another type"),
                ));
            }
        };
    }
    Ok(sides)
}

/// With the word that gives it.
fn kind<'a>(node: &Node<'a>) -> Result<(Kind, Node<'a>)> {
    let word: Node = if node.is_table() {
        node.with_keys(&["type", "velocity"])?.require("type", "type = \"wall\"")?
    } else {
        node.clone()
    };
    Ok((word.choice(&KINDS)?, word))
}

/// `None` if periodic.
fn read_side(node: &Node, scope: &Scope, exact: Option<&Exact>) -> Result<Option<Side>> {
    let (kind, word) = kind(node)?;
    let zeros: Vec<Formula> = vec![Formula::zero(); scope.dimensions];
    Ok(Some(match (kind, node.get("velocity")) {
        (Kind::Wall | Kind::Inflow, Some(velocity)) => Side::Given(scope.vector(&velocity, Depends::SpaceAndTime)?),
        (_, Some(velocity)) => {
            return Err(velocity.key_error("only a `wall` or an `inflow` takes a velocity", "remove it"));
        }
        (Kind::Inflow, None) => {
            return Err(
                node.error("an inflow needs a velocity", "for example: { type = \"inflow\", velocity = [1, 0] }")
            );
        }
        (Kind::Periodic, None) => return Ok(None),
        (Kind::Wall, None) => Side::Given(zeros),
        // The top of the grid is dry, so any closed side will do there.
        (Kind::Slip | Kind::Surface, None) => Side::Slip,
        (Kind::Outflow, None) => Side::Outflow,
        (Kind::Exact, None) => {
            let missing = || word.error("an `exact` side needs the exact solution", "add [exact] with its `velocity`");
            Side::Given(exact.ok_or_else(missing)?.velocity.clone())
        }
    }))
}
