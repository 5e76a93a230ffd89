//! Implicit viscosity: Crank-Nicolson in delta form, factorised by axis (Kim and Moin, 1985, eq. 7).

use std::sync::Arc;

use crate::compute::{Coupling, Field, Line, Op, Program, Sweep, Term, Tridiagonal, Value, taps};
use crate::flow::{Advance, Discretisation, Flow, Scratch, Substep};
use crate::formula::Variable;
use crate::grid::{Grid, Location, Place, Region};
use crate::scheme::{Band, LineOperator};

/// scale · ∇² of a field, as a line for each axis's second derivative.
pub fn laplacian(seconds: &[Arc<LineOperator>], field: Field, scale: &Value) -> Vec<Line> {
    seconds.iter().enumerate().map(|(axis, second)| Line::new(axis, second, field, scale)).collect()
}

/// Π (1 − c ∂²ᵢ) for a change δ at one location.
pub struct Factors {
    location: Location,
    /// By axis, without the end values that follow from the inner ones.
    seconds: Vec<Arc<LineOperator>>,
    /// The sides, as (axis, end), on which the field holds a δ that is not zero.
    moving_sides: Vec<(usize, usize)>,
}

impl Factors {
    /// At a side, as (axis, end), δ has no slope where `has_zero_slope` says so. At the others it is zero unless it `moves`.
    pub fn new(
        discrete: &Discretisation,
        location: Location,
        seconds: &[Arc<LineOperator>],
        has_zero_slope: impl Fn(usize, usize) -> bool,
        moves: bool,
    ) -> Self {
        let grid: &Grid = discrete.grid();
        let closed = |axis: usize| {
            let ends = grid.sides().filter(|&side| side.0 == axis && has_zero_slope(axis, side.1));
            ends.fold((*seconds[axis]).clone(), |operator, (_, end)| {
                let side = grid.axes[axis].side(location[axis], end) as isize;
                let inner: Band = match location[axis] {
                    Place::Centre => discrete.zero_slope(axis, end),
                    Place::Face => Band::single(side + [1, -1][end], 1.0),
                };
                operator.eliminating(side, &inner)
            })
        };
        Self {
            location,
            seconds: discrete.directions().map(|axis| Arc::new(closed(axis))).collect(),
            moving_sides: grid.sides().filter(|&(axis, end)| moves && !has_zero_slope(axis, end)).collect(),
        }
    }

    /// Solves in place, where the field holds the right-hand side inside.
    pub fn solve(&self, grid: &Grid, program: &mut Program, field: Field, c: &Value) {
        for axis in grid.directions() {
            self.prepare_sides(grid, program, axis, field, c);
            solve_factor(program, axis, grid.inner(self.location), field, &self.seconds[axis], c);
        }
    }

    /// Turns the explicit `change` of a variable with this diffusivity into the implicit one, and makes it meet any solids.
    pub fn advance(
        &self,
        flow: &Flow,
        program: &mut Program,
        substep: &Substep,
        (variable, diffusivity): (Variable, f64),
        change: Field,
    ) {
        let c: Value = substep.implicit_weight(diffusivity);
        let Some(solids) = flow.solids() else { return self.solve(flow.grid(), program, change, &c) };
        let advance =
            Advance { variable, old: flow.field_of(variable), new: change, is_change: true, is_implicit: true };
        solids.impose(flow, program, substep, advance, &|program| {
            for axis in flow.grid().directions() {
                self.prepare_sides(flow.grid(), program, axis, change, &c);
                self.solve_cut_factor(&flow.discrete, program, (axis, change), &c, |program, links| {
                    solids.scale_links(flow, program, substep, (variable, axis), links);
                });
            }
        });
    }

    /// A sweep's unknown is δ with the later factors applied, so its end values need them too (Squires et al., 1989, eq. 2.19).
    fn prepare_sides(&self, grid: &Grid, program: &mut Program, axis: usize, field: Field, c: &Value) {
        let Self { location, seconds, .. } = self;
        for &(_, end) in self.moving_sides.iter().filter(|side| side.0 == axis) {
            let mut plane: Region = grid.side(grid.inner(*location), *location, axis, end);
            for later in axis + 1..grid.dimensions {
                plane.0[later] = grid.whole(*location).0[later].clone();
            }
            for later in (axis + 1..grid.dimensions).rev() {
                plane.0[later] = seconds[later].outputs();
                program.push(
                    "viscous sides",
                    Line::new(later, &seconds[later], field, -c.clone()).as_sweep(&plane, field, true),
                );
            }
        }
    }

    /// One factor of three points, whose links differ from line to line by what `scale` records.
    fn solve_cut_factor(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        (axis, field): (usize, Field),
        c: &Value,
        scale: impl FnOnce(&mut Program, [Field; 2]),
    ) {
        const NAME: &str = "viscous solve";
        let (along, region) = (&discrete.grid().axes[axis], discrete.grid().inner(self.location));
        let scratch: [Scratch; 2] = [discrete.scratch(), discrete.scratch()];
        let bands @ [below, above] = scratch.each_ref().map(|scratch| scratch.field);
        let link = |side: isize| taps(axis, &self.seconds[axis]).filter(|tap| tap.0 == side).map(|tap| tap.1 * c).sum();
        program.map(NAME, region.clone(), vec![(below, link(-1)), (above, link(1))]);
        scale(program, bands);
        for &(_, end) in self.moving_sides.iter().filter(|side| side.0 == axis) {
            let layer: Region = region.clone().layer(axis, [region.0[axis].start, region.0[axis].end - 1][end]);
            program.assign(NAME, layer, field, field.value() + bands[end].value() * field.beside(axis, [-1, 1][end]));
        }
        let diagonal: Value = below.value() + above.value() + 1.0;
        let scaled = [(below, -1.0), (above, -1.0), (field, 1.0)].map(|(of, sign)| (of, of.value() * sign / &diagonal));
        program.map(NAME, region.clone(), scaled.into());
        program.push(NAME, Op::Tridiagonal(Tridiagonal { axis, region, periodic: along.periodic, bands, field }));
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
            cut: None,
            terms,
            damping: None,
            output: field,
            accumulate: false,
        }),
    );
}
