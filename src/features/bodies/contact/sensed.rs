//! A contact as the distances on the grid show it: the means over the points at which the gap is nearly the least.

use std::array::from_fn;

use crate::compute::{Field, Operand, Program, Reduction, Value};
use crate::features::bodies::film;
use crate::features::bodies::poses::NOW;
use crate::features::bodies::solid::Solid;
use crate::features::bodies::table::{At, Column, Table, read, written};
use crate::features::bodies::vector::{Vector, scaled, sum};
use crate::flow::Discretisation;
use crate::formula::Function::{Equal, Less, Max, Min};
use crate::grid::{Grid, Location, Region};

/// In cells: the gap of a slot that has nothing in it.
pub const FAR: f64 = 100.0;
/// In cells: the points of the grid whose gap is so little wider than the least share in a contact.
const PATCH: f64 = 0.3;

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
