//! `[boundary]`.

use super::define::{Depends, Scope};
use super::reader::Node;
use super::{Exact, UP};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula};
use crate::grid::{Grid, other_axes};

/// When the flux through the sides is looked at.
const SHARES_OF_RUN: [f64; 6] = [0.0, 0.013, 0.137, 0.382, 0.707, 1.0];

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

/// Refuses a box without an outflow whose sides let in more than they let out, or less.
pub fn check_closed_box(root: &Node, grid: &Grid, sides: &[Option<[Side; 2]>; 3], end_time: f64) -> Result<()> {
    let all = || {
        sides
            .iter()
            .enumerate()
            .flat_map(|(axis, pair)| pair.iter().flatten().enumerate().map(move |(end, side)| (axis, end, side)))
    };
    if all().any(|(_, _, side)| matches!(side, Side::Outflow)) {
        return Ok(());
    }
    let normal = |(axis, end, side): (usize, usize, &Side)| match side {
        Side::Given(velocity) => Some((axis, end, grid.contravariant(velocity, axis) * grid.jacobian().abs())),
        _ => None,
    };
    let open: Vec<(usize, usize, Formula)> = all().filter_map(normal).filter(|side| !side.2.is_zero()).collect();
    let shares: &[f64] = if open.iter().any(|side| side.2.depends_on_time()) { &SHARES_OF_RUN } else { &[0.0] };
    for time in shares.iter().map(|share| share * end_time) {
        let [mut net, mut gross, mut doubt] = [0.0; 3];
        for (axis, end, velocity) in &open {
            let points: usize = if grid.dimensions == 2 { 4096 } else { 128 };
            let ([fine, size], [coarse, _]) = (
                inflow(grid, *axis, *end, velocity, time, points),
                inflow(grid, *axis, *end, velocity, time, points * 3 / 4 + 1),
            );
            (net, gross, doubt) = (net + fine, gross + size, doubt + (fine - coarse).abs());
        }
        // The solver itself evens out what quadrature cannot tell from zero.
        if net.abs() > 1e-3 * gross + 4.0 * doubt + 1e-12 * grid.axes.iter().map(|axis| axis.length()).product::<f64>()
        {
            let message = format!(
                "the box has no outflow, but a net inflow of {net:.4} at t = {time} (an imbalance of {:.1}% of the flux through its sides)",
                100.0 * net.abs() / gross
            );
            return Err(root
                .require("boundary", "")?
                .error(message, "make one side an `outflow`, or balance the velocities"));
        }
    }
    Ok(())
}

/// Whether, on the whole, a side lets fluid in at some time up to `end_time`.
pub fn lets_in(grid: &Grid, side: &Side, (axis, end): (usize, usize), end_time: f64) -> bool {
    let Side::Given(velocity) = side else { return false };
    let flux = |share: &f64| inflow(grid, axis, end, &velocity[axis], share * end_time, 64);
    SHARES_OF_RUN.iter().map(flux).any(|[net, gross]| net > 0.5 * gross)
}

/// The flux into the box through one side, and that of its absolute value, by the midpoint rule.
fn inflow(grid: &Grid, axis: usize, end: usize, velocity: &Formula, time: f64, points: usize) -> [f64; 2] {
    let (tape, others) = (velocity.tape(), other_axes(axis));
    let counts: [usize; 2] = others.map(|other| if other < grid.dimensions { points } else { 1 });
    let element: f64 = (0..2).map(|k| grid.axes[others[k]].length() / counts[k] as f64).product();
    (0..counts[0] * counts[1]).fold([0.0; 2], |[net, gross], number| {
        let mut position: [f64; 3] = [grid.axes[axis].range[end]; 3];
        for (k, index) in [number % counts[0], number / counts[0]].into_iter().enumerate() {
            position[others[k]] =
                grid.axes[others[k]].range[0] + (index as f64 + 0.5) / counts[k] as f64 * grid.axes[others[k]].length();
        }
        let flux: f64 = [1.0, -1.0][end] * tape.at(position, time)[0] * element;
        [net + flux, gross + flux.abs()]
    })
}
