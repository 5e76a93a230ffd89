//! A contact as the distances on the grid show it: the means over the points at which the gap is nearly the least.

use std::array::from_fn;

use crate::compute::{Field, Operand, Program, Reduction, Value};
use crate::features::bodies::cut::by_index;
use crate::features::bodies::film;
use crate::features::bodies::poses::NOW;
use crate::features::bodies::solid::Solid;
use crate::features::bodies::table::{At, Column, Table, read, written};
use crate::features::bodies::vector::{Vector, difference, length, scaled, sum, unit};
use crate::flow::Discretisation;
use crate::flow::inputs::time;
use crate::formula::Function::{Equal, Less, Max, Min};
use crate::formula::Variable;
use crate::grid::{CENTRES, Grid, Location, Place, Region};

/// In cells: the gap of a slot that has nothing in it.
pub const FAR: f64 = 100.0;
/// In cells: the points of the grid whose gap is so little wider than the least share in a contact.
const PATCH: f64 = 0.3;
/// In cells: deeper in a body, a neighbour may be out of the partner's reach.
const DEEPEST: f64 = 1.2;

/// What each point knows of a gap between two bodies.
pub struct Between {
    pub normal: Vector<Operand>,
    /// The velocity of the partner's surface along itself, less that of the body's own.
    pub drift: Vector<Operand>,
    pub partner: Field,
}

pub struct Sensed {
    /// Minus the least gap.
    least: Column,
    /// The sum of weights that fall off from there, and the weighted sums of three vectors.
    weight: Column,
    pub arm: [Column; 3],
    pub normal: [Column; 3],
    pub drift: [Column; 3],
    /// The last row among the partners, and minus the first.
    pub partner: Column,
    first_partner: Column,
}

impl Sensed {
    pub fn new(discrete: &Discretisation, table: &Table) -> Self {
        let vector = || from_fn(|axis| table.varying(discrete, axis < discrete.grid().dimensions));
        let [least, weight, partner, first_partner] = [(); 4].map(|()| table.varying(discrete, true));
        Self { least, weight, arm: vector(), normal: vector(), drift: vector(), partner, first_partner }
    }

    /// From the `gap` at some points.
    pub fn record(
        &self,
        grid: &Grid,
        program: &mut Program,
        solid: &Solid,
        points: (&Region, Location),
        gap: Value,
        between: Option<Between>,
    ) {
        let (at, unit) = (solid.at(points.1), grid.narrowest_cell());
        solid.tally(program, points, vec![Reduction::max(self.least.list(), -gap.clone())]);
        let weight: Value =
            ((-self.least.at(at) - &gap) / unit + PATCH).with(Max, 0.0) * gap.with(Less, FAR / 2.0 * unit);
        let weighted = |columns: &[Column; 3], vector: &Vector<Operand>| {
            let sums = written(columns, scaled(vector, &weight)).into_iter().filter(|sum| !sum.1.is_zero());
            sums.map(|(into, of)| Reduction::sum(into, of))
        };
        let mut arm: Vector<Operand> = solid.poses.arm(grid, points.1, at, NOW);
        let mut reductions: Vec<Reduction> = vec![Reduction::sum(self.weight.list(), weight.clone())];
        if let Some(Between { normal, drift, partner }) = &between {
            // To the body's true surface.
            arm = sum(&arm, &scaled(normal, solid.placement.level().value() - film::lacking(grid, &gap)));
            reductions.extend(weighted(&self.normal, normal).chain([
                Reduction::max(self.partner.list(), weight.choose(partner.value(), 0.0)),
                Reduction::max(self.first_partner.list(), weight.choose(-partner.value(), -1e9)),
            ]));
            solid.tally(program, points, weighted(&self.drift, drift).collect());
        }
        reductions.extend(weighted(&self.arm, &arm));
        solid.tally(program, points, reductions);
    }

    pub fn gap(&self, grid: &Grid, at: At) -> Value {
        let far: f64 = FAR * grid.narrowest_cell();
        self.weight.at(at).choose((-self.least.at(at)).with(Min, far), far)
    }

    pub fn mean(&self, sums: &[Column; 3], at: At) -> Vector<Operand> {
        read(sums, at).map(|sum| sum.over(&self.weight.at(at)))
    }

    pub fn has_one_partner(&self, at: At) -> Value {
        self.partner.at(at).with(Equal, -self.first_partner.at(at))
    }
}

/// Between two surfaces, the sum of the distances to them is least where they are nearest, and is the gap there.
pub fn sense_others(
    discrete: &Discretisation,
    program: &mut Program,
    solid: &Solid,
    ball: &Column,
    sensed: &Sensed,
    [second, partner]: [Field; 2],
) {
    let (grid, level, owner) = (discrete.grid(), solid.placement.level(), solid.placement.owner(CENTRES));
    // It is negative on this body's side of the middle of the gap.
    let side_of = |axis: usize, by: isize| {
        let is_own: Value = owner.beside(axis, by).abs().with(Equal, owner.value().abs());
        (level.beside(axis, by) * 2.0 - second.beside(axis, by).with(Min, second.value() + grid.narrowest_cell()))
            * is_own.choose(1.0, -1.0)
    };
    // A ball's own distance is known, so the partner's follows from the sum. Its slope is exact at a plane.
    let at: At = solid.at(CENTRES);
    let to_middle: Vector<Operand> = difference(&read(&solid.poses.middle, at), &solid.poses.pivot(at));
    let from_middle: Vector<Operand> = difference(&solid.poses.arm(grid, CENTRES, at, NOW), &to_middle);
    let beside_ball = |axis: usize, by: isize| {
        let mut point: Vector<Operand> = from_middle.clone();
        point[axis] = &point[axis]
            + by_index(grid, axis, |cell| grid.axes[axis].spacing(Place::Face, cell + by.min(0)) * by as f64);
        length(&point) - second.beside(axis, by).with(Min, second.value() + 2.0 * grid.narrowest_cell())
    };
    let slope = |axis: usize| {
        let across: Value =
            by_index(grid, axis, |cell| grid.axes[axis].distance((Place::Centre, cell - 1), (Place::Centre, cell + 1)));
        let [below, above] = [-1, 1].map(|by| ball.at(at).choose(beside_ball(axis, by), side_of(axis, by)));
        (below - above) / across
    };
    let drift = |axis: usize| {
        let of = |field: Field| {
            solid.given(discrete, (Variable::Velocity(axis), 0), (CENTRES, solid.named_by(field)), &time())
        };
        of(partner) - of(owner)
    };
    let vector =
        |part: &dyn Fn(usize) -> Value| from_fn(|axis| if axis < grid.dimensions { part(axis) } else { Value::zero() });
    let far: f64 = FAR * grid.narrowest_cell();
    let gap: Value =
        level.value().with(Less, -DEEPEST * grid.narrowest_cell()).choose(far, second.value().with(Min, far));
    let between = Between { normal: unit(&vector(&slope)), drift: vector(&drift), partner };
    sensed.record(grid, program, solid, (&grid.inner(CENTRES), CENTRES), gap, Some(between));
}
