//! Implicit viscosity: Crank-Nicolson in delta form, factorised by axis (Kim and Moin, 1985, eq. 7).

use std::sync::Arc;

use crate::compute::{Coupling, Field, Line, Op, Program, Sweep, Term, Value};
use crate::flow::Discretisation;
use crate::grid::{Grid, Location, Region};
use crate::scheme::LineOperator;

/// scale · ∇² of a field, as a line for each axis's second derivative.
pub fn laplacian(seconds: &[Arc<LineOperator>], field: Field, scale: &Value) -> Vec<Line> {
    seconds.iter().enumerate().map(|(axis, second)| Line::new(axis, second, field, scale)).collect()
}

/// Solves Π (1 − c ∂²ᵢ) δ = r in place, where the field holds r inside. At a side, as (axis, end), δ has
/// no slope where `has_zero_slope` says so. At the others the field holds δ, which is zero unless it `moves`.
pub fn solve_viscous(
    discrete: &Discretisation,
    program: &mut Program,
    (field, location): (Field, Location),
    seconds: &[Arc<LineOperator>],
    has_zero_slope: impl Fn(usize, usize) -> bool,
    moves: bool,
    c: &Value,
) {
    let grid: &Grid = discrete.grid();
    let closed = |axis: usize| {
        let ends = grid.sides().filter(|&side| side.0 == axis && has_zero_slope(axis, side.1));
        ends.fold((*seconds[axis]).clone(), |operator, (_, end)| {
            operator.eliminating(grid.axes[axis].side(location[axis], end) as isize, &discrete.zero_slope(axis, end))
        })
    };
    let seconds: Vec<Arc<LineOperator>> = discrete.directions().map(|axis| Arc::new(closed(axis))).collect();
    for axis in discrete.directions() {
        // This sweep's unknown is δ with the later factors applied, so its end values need them
        // too (Squires et al., 1989, eq. 2.19).
        for (_, end) in grid.sides().filter(|&side| moves && side.0 == axis && !has_zero_slope(axis, side.1)) {
            let mut plane: Region = grid.side(grid.inner(location), location, axis, end);
            for later in axis + 1..grid.dimensions {
                plane.0[later] = grid.whole(location).0[later].clone();
            }
            for later in (axis + 1..grid.dimensions).rev() {
                plane.0[later] = seconds[later].outputs();
                program.push(
                    "viscous sides",
                    Line::new(later, &seconds[later], field, -c.clone()).as_sweep(&plane, field, true),
                );
            }
        }
        solve_factor(program, axis, grid.inner(location), field, &seconds[axis], c);
    }
}

/// Solves (1 − c·second) y = x in place.
fn solve_factor(program: &mut Program, axis: usize, region: Region, field: Field, second: &LineOperator, c: &Value) {
    let [base, slope] = second.resolvent().map(Arc::new);
    let terms: Vec<Term> = vec![Term { shift: Some((slope, c.clone())), ..Term::new(&base, Coupling::Plain, 1.0) }];
    program.push(
        "viscous solve",
        Op::Sweep(Sweep {
            axis,
            region,
            input: field,
            carrier: None,
            terms,
            damping: None,
            output: field,
            accumulate: false,
        }),
    );
}
