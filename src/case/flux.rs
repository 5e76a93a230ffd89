//! The flux that given velocities carry through the sides.

use super::reader::Node;
use super::{Opening, Scope, Side, Span};
use crate::error::Result;
use crate::formula::Formula;
use crate::grid::{Grid, other_axes};

/// When the flux through the sides is looked at.
const SHARES_OF_RUN: [f64; 6] = [0.0, 0.013, 0.137, 0.382, 0.707, 1.0];

/// The times at which it is asked whether a side is an inlet: 0, and so many powers of this factor either side of 1.
const LADDER: (i32, f64) = (12, 3.7);

type Sides<'a> = (&'a [Option<[Side; 2]>; 3], &'a [Opening]);

/// Refuses a box without an outflow whose sides let in more than they let out, or less.
pub fn check_closed_box(root: &Node, grid: &Grid, (sides, openings): Sides, end_time: f64) -> Result<()> {
    let all = || {
        sides
            .iter()
            .enumerate()
            .flat_map(|(axis, pair)| pair.iter().flatten().enumerate().map(move |(end, side)| (axis, end, side)))
    };
    if all().any(|(_, _, side)| side.is_outflow()) {
        return Ok(());
    }
    let normal = |(axis, end, side): (usize, usize, &Side)| match side {
        Side::Given(velocity) => Some((axis, end, grid.contravariant(velocity, axis) * grid.jacobian().abs())),
        _ => None,
    };
    let open: Vec<(usize, usize, Formula)> = all().filter_map(normal).filter(|side| !side.2.is_zero()).collect();
    let gained = |opening: &Opening| {
        let (axis, end) = opening.side;
        let own = sides[axis]
            .as_ref()
            .and_then(|ends| normal((axis, end, &ends[end])))
            .map_or(Formula::zero(), |side| side.2);
        opening.velocity().map_or(Formula::zero(), |velocity| (&velocity[axis] - own) * [1.0, -1.0][end])
    };
    let varies: bool =
        open.iter().any(|side| side.2.depends_on_time()) || openings.iter().any(|it| gained(it).depends_on_time());
    let shares: &[f64] = if varies { &SHARES_OF_RUN } else { &[0.0] };
    for time in shares.iter().map(|share| share * end_time) {
        let round_off = |(.., side): (usize, usize, &Side)| match side {
            Side::Given(velocity) => 1e-9 * largest_flux(grid, velocity, time),
            _ => 0.0,
        };
        let [mut net, mut gross, mut doubt] = [0.0, 0.0, all().map(round_off).sum()];
        for (axis, end, velocity) in &open {
            let points: usize = if grid.dimensions == 2 { 4096 } else { 128 };
            let ([fine, size], [coarse, _]) = (
                inflow(grid, *axis, *end, velocity, time, points),
                inflow(grid, *axis, *end, velocity, time, points * 3 / 4 + 1),
            );
            (net, gross, doubt) = (net + fine, gross + size, doubt + (fine - coarse).abs());
        }
        for flux in openings.iter().map(|opening| opening.integral_of(grid, &gained(opening), time)) {
            (net, gross) = (net + flux, gross + flux.abs());
        }
        // The solver itself evens out what quadrature cannot tell from zero.
        if net.abs() > 1e-3 * gross + 4.0 * doubt {
            let message = format!(
                "the box has no outflow, but a net inflow of {net:.4} at t = {time} (an imbalance of {:.1}% of \
                     the flux through its sides)",
                100.0 * net.abs() / gross
            );
            return Err(match openings {
                [] => root.take("boundary")?.error(message, "make one side an `outflow`, or balance the velocities"),
                _ => root.take("opening")?.key_error(
                    message,
                    "give one opening a `pressure`, or balance the flow rates: one that is negative leaves",
                ),
            });
        }
    }
    Ok(())
}

/// A parameter that could unbalance a closed box is not left open, so that each of its values is checked.
pub fn build_in_imbalance(root: &Node, scope: &Scope, grid: &Grid, (sides, openings): Sides, end_time: f64) {
    if !sides.iter().flatten().flatten().any(Side::is_outflow) {
        scope.build_in(openings.iter().filter_map(Opening::velocity).flatten());
    }
    let (mut changed, mut steered) = (sides.clone(), Vec::new());
    for side in changed.iter_mut().flatten().flatten() {
        let Side::Given(velocity) = side else { continue };
        for formula in velocity.iter_mut().filter(|formula| formula.is_steered()) {
            steered.push(formula.clone());
            *formula = scope.steering.borrow().under_any_changes(formula);
        }
    }
    if !steered.is_empty() && check_closed_box(root, grid, (&changed, openings), end_time).is_err() {
        scope.build_in(&steered);
    }
}

/// What a velocity could carry across the box. A flux that should be zero is left with the round-off of this.
fn largest_flux(grid: &Grid, velocity: &[Formula], time: f64) -> f64 {
    let across = |axis: usize| {
        let area: f64 = other_axes(axis).map(|other| grid.axes[other].length()).iter().product();
        area * Span::in_box(grid).sizes(&(grid.contravariant(velocity, axis) * grid.jacobian()).tape(), time)[0]
    };
    grid.directions().map(across).fold(0.0, f64::max)
}

/// Whether, on the whole, a side lets fluid in at some time.
pub fn lets_in(grid: &Grid, side: &Side, (axis, end): (usize, usize)) -> bool {
    let Side::Given(velocity) = side else { return false };
    let later = (-LADDER.0..=LADDER.0).map(|rung| LADDER.1.powi(rung)).filter(|_| velocity[axis].depends_on_time());
    let flux = |time: f64| inflow(grid, axis, end, &velocity[axis], time, 64);
    [0.0].into_iter().chain(later).map(flux).any(|[net, gross]| net > 0.5 * gross)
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
