//! Where each body is and how it moves: what its case gives, and what the flow adds to that if it is free.

use std::array::from_fn;

use super::body::Body;
use super::motion::FREEDOMS;
use super::table::{At, ByName, Column, OWN, Table, read, written};
use super::vector::{Turn, Vector, constant, sum};
use crate::compute::{Operand, Register, Value};
use crate::flow::Discretisation;
use crate::flow::inputs::uniform;
use crate::formula::{Function, Variable};
use crate::grid::{Grid, Location};

/// The start of a stage, and its end or any moment between steps.
pub const EARLIER: usize = 0;
pub const NOW: usize = 1;

/// What the flow has added to the given motion, in each body's own row.
pub struct Freed {
    /// By [`EARLIER`] and [`NOW`], and by freedom.
    pub place: [[Value; FREEDOMS]; 2],
    pub velocity: [[Value; FREEDOMS]; 2],
    pub turn: Turn<Operand>,
}

impl Default for Freed {
    fn default() -> Self {
        let zeros = || from_fn(|_| from_fn(|_| Value::zero()));
        Self {
            place: zeros(),
            velocity: zeros(),
            turn: Turn { real: 1.0.into(), imaginary: from_fn(|_| Value::zero()) },
        }
    }
}

pub struct Poses {
    /// By freedom: the given place, velocity and acceleration.
    given: [[ByName; FREEDOMS]; 3],
    given_turn: [ByName; 4],
    /// By freedom: 1 for the bodies that are not free in it.
    is_given: [Column; FREEDOMS],
    /// Before any displacement, from the axes' origins.
    pivot: [Column; 3],
    /// From the pivot to the middle, before any turn.
    to_middle: [Column; 3],
    /// By [`EARLIER`] and [`NOW`], and by freedom. About an axis, a free body's place is the integral of its angular velocity.
    pub place: [[Column; FREEDOMS]; 2],
    pub velocity: [[Column; FREEDOMS]; 2],
    pub turn: [Column; 4],
    /// From the axes' origins. Periodic images are taken nearest to it.
    pub middle: [Column; 3],
}

/// Those that a body has on this grid.
pub fn freedoms(grid: &Grid) -> impl Iterator<Item = usize> + Clone + use<> {
    grid.directions().chain(grid.rotations().map(|axis| 3 + axis))
}

/// Whether a free body's own place in a freedom, or its turn, can matter. It may keep one from a run in which it was freer.
pub fn keeps_place(grid: &Grid, body: &Body, freedom: usize) -> bool {
    let is_seen: bool = freedom < 3 || body.motion.is_free(freedom) || body.shape.radius().is_none();
    body.motion.free.is_some() && is_seen && freedoms(grid).any(|own| own == freedom)
}

/// Of the points of a location along an axis, from its origin. A bounded axis has one face less than the layout has points.
pub fn positions(grid: &Grid, axis: usize, location: Location) -> Vec<f64> {
    let mut values: Vec<f64> = grid.axes[axis].positions_from(grid.axes[axis].origin(), location[axis]);
    values.resize(grid.layout().size[axis], values.last().copied().unwrap_or(0.0));
    values
}

/// An offset along an axis, less the whole periods that make `measured` the shortest that it can be.
pub fn unwrapped(grid: &Grid, axis: usize, offset: Value, measured: &Value) -> Value {
    let length: f64 = grid.axes[axis].length();
    if grid.axes[axis].periodic { offset - (measured / length + 0.5).apply(Function::Floor) * length } else { offset }
}

impl Poses {
    pub fn new(discrete: &Discretisation, table: &Table) -> Self {
        let grid: &Grid = discrete.grid();
        let given: [[ByName; FREEDOMS]; 3] = from_fn(|order| {
            from_fn(|freedom| {
                table.by_name(discrete, |body| match order {
                    0 => body.motion.given[freedom].clone(),
                    1 => body.motion.velocity()[freedom].clone(),
                    _ => body.motion.velocity()[freedom].derivative(Variable::Time),
                })
            })
        });
        let given_turn: [ByName; 4] =
            from_fn(|part| table.by_name(discrete, |body| body.motion.turn().parts()[part].clone()));
        let column = |given: &ByName, is_freed: bool| {
            given.as_column().filter(|_| !is_freed).unwrap_or_else(|| table.varying(discrete, true))
        };
        let keeps = |freedom: usize| table.any(|body| keeps_place(grid, body, freedom));
        let is_free = |freedom: usize| table.any(|body| body.motion.is_free(freedom));
        let moves: bool = table.any(|body| body.motion.moves());
        let in_use = |axis: usize, value: f64| if axis < grid.dimensions { value } else { 0.0 };
        let from_origin = |axis: usize, position: f64| in_use(axis, position - grid.axes[axis].origin());
        let middle = |axis: usize, body: &Body| {
            body.motion.at_start(body.pivot).transform_point3(body.shape.middle(grid))[axis] + body.offset[axis]
        };
        Self {
            pivot: from_fn(|axis| table.given(discrete, |body| from_origin(axis, (body.pivot + body.offset)[axis]))),
            to_middle: from_fn(|axis| {
                table.given(discrete, |body| in_use(axis, (body.shape.middle(grid) - body.pivot)[axis]))
            }),
            place: from_fn(|_| from_fn(|freedom| column(&given[0][freedom], keeps(freedom)))),
            velocity: from_fn(|_| from_fn(|freedom| column(&given[1][freedom], is_free(freedom)))),
            turn: from_fn(|part| {
                column(&given_turn[part], if part == 0 { (3..6).any(keeps) } else { keeps(2 + part) })
            }),
            middle: from_fn(|axis| match moves && axis < grid.dimensions {
                true => table.varying(discrete, true),
                false => table.listed(discrete, |body| from_origin(axis, middle(axis, body))),
            }),
            is_given: from_fn(|freedom| table.flag(discrete, |body| !body.motion.is_free(freedom))),
            given,
            given_turn,
        }
    }

    /// The given place, velocity or acceleration, by its `order` in time.
    pub fn given(&self, table: &Table, order: usize, at: At, time: &Value) -> [Value; FREEDOMS] {
        self.given[order].each_ref().map(|by_name| of_time(table, by_name, at, time))
    }

    /// The assignments that put the bodies where they are at two times. At a time that `goes_on` from the present, a
    /// given velocity stays the one that the grid has. So a jump in it is a gain in the next stage.
    pub fn placed(
        &self,
        table: &Table,
        times: [&Value; 2],
        goes_on: [&Value; 2],
        freed: &Freed,
    ) -> Vec<(Register, Value)> {
        let whole = |order: usize, end: usize| -> [Value; FREEDOMS] {
            let given: [Value; FREEDOMS] = self.given(table, order, OWN, times[end]);
            from_fn(|freedom| {
                let anew: Value = &given[freedom] + &[&freed.place, &freed.velocity][order][end][freedom];
                let is_kept: Value = goes_on[end] * self.is_given[freedom].own() * f64::from(order == 1);
                is_kept.choose(self.velocity[NOW][freedom].own(), anew)
            })
        };
        let given = Turn::of_parts(self.given_turn.each_ref().map(|by_name| of_time(table, by_name, OWN, times[NOW])));
        let (turn, [x, y, z, ..]) = (freed.turn.after(&given), whole(0, NOW));
        let middle: Vector<Operand> =
            sum(&sum(&read(&self.pivot, OWN), &turn.apply(&read(&self.to_middle, OWN))), &[x, y, z]);
        let by_end = [EARLIER, NOW].map(|end| {
            [written(&self.place[end], whole(0, end)), written(&self.velocity[end], whole(1, end))].concat()
        });
        [by_end.concat(), written(&self.turn, turn.parts()), written(&self.middle, middle)].concat()
    }

    /// From the axes' origins.
    pub fn pivot(&self, at: At) -> Vector<Operand> {
        from_fn(|axis| self.pivot[axis].at(at) + self.place[NOW][axis].at(at))
    }

    /// From the pivot to each point, or to its periodic image that is nearest to the body.
    pub fn arm(&self, grid: &Grid, location: Location, at: At, end: usize) -> Vector<Operand> {
        let mut arm: Vector<Operand> = constant(glam::DVec3::ZERO);
        for axis in grid.directions() {
            let position: Value = Value::table(axis, positions(grid, axis, location));
            let offset: Value = &position - self.pivot[axis].at(at) - self.place[end][axis].at(at);
            arm[axis] = unwrapped(grid, axis, offset, &(position - self.middle[axis].at(at)));
        }
        arm
    }
}

fn of_time(table: &Table, by_name: &ByName, at: At, time: &Value) -> Value {
    table.evaluated(by_name, at, |_, formula| formula.substitute(|&variable| uniform(variable, time)))
}
