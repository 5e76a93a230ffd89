//! The flow along the nearest wall, at the centres near the bodies.

use std::sync::Arc;

use super::cut::{by_index, slope};
use super::solid::{Instant, Solid};
use crate::compute::{Field, Program, Value};
use crate::features::wall_model::law::{ONSET, ramp};
use crate::flow::{Discretisation, Vicinity};
use crate::formula::Function::{Max, Min, Sqrt};
use crate::grid::{CENTRES, Place};
use crate::scheme::LineOperator;

const NAME: &str = "wall law";

/// The distance at which a layer is judged and the law is applied, in cells.
pub const MATCHED: f64 = 2.0;

/// A flow leaves a sharp edge because its layer cannot follow the turn. Fluid that slips could, so there it is slowed at
/// this multiple of the rate at which it turns. An edge is sharp between these curvatures, in cells.
const STALL: f64 = 0.3;
const SHARP: [f64; 2] = [0.4, 0.8];
/// That fades between these distances from it.
const AT_EDGE: [f64; 2] = [1.5, 1.0];

/// The area of the walls in each cell, per volume.
pub fn wall_density(discrete: &Discretisation, solid: &Solid) -> Value {
    let along = |axis: usize| discrete.outflow(&solid.placement.faces[axis].aperture.value(), axis).squared();
    discrete.directions().map(along).sum::<Value>().apply(Sqrt)
}

pub struct Profile<'a> {
    pub discrete: &'a Discretisation,
    level: Field,
    /// Zero outside the vicinity.
    owner: Field,
    pub normal: Vec<Value>,
    /// The size of a cell along that.
    pub cell: Value,
}

impl<'a> Profile<'a> {
    pub fn new(discrete: &'a Discretisation, solid: &Solid) -> Self {
        let level: Field = solid.placement.level();
        let rises: Vec<Value> =
            discrete.directions().map(|axis| slope(discrete.grid(), &level.value(), axis, Place::Centre)).collect();
        let size: Value = rises.iter().map(Value::squared).sum::<Value>().apply(Sqrt).with(Max, 1e-6);
        let normal: Vec<Value> = rises.iter().map(|rise| rise / &size).collect();
        let along = |axis: usize| (&normal[axis] * discrete.spacing(axis, Place::Centre)).squared();
        let cell: Value =
            discrete.directions().map(along).sum::<Value>().apply(Sqrt).with(Max, discrete.shortest_side());
        Self { discrete, level, owner: solid.placement.owner(CENTRES), normal, cell }
    }

    /// Of the middle of the fluid in each cell.
    pub fn height(&self) -> Value {
        self.height_of(&self.level.value())
    }

    fn height_of(&self, level: &Value) -> Value {
        level.with(Max, (level + &self.cell / 2.0) / 2.0).with(Max, &self.cell * 0.05)
    }

    /// Leaves a `velocity` less the body's in some fields.
    pub fn relative(&self, program: &mut Program, solid: &Solid, [velocity, into]: [&[Field]; 2], time: &Value) {
        for (axis, &field) in into.iter().enumerate() {
            let own: Value = solid.velocity_along(self.discrete, (axis, CENTRES), &Instant::now(time.clone()));
            let value: Value = (velocity[axis].value() + velocity[axis].beside(axis, -1)) / 2.0 - own;
            near(self.discrete, solid).map(program, NAME, vec![(field, value)]);
        }
    }

    pub fn across(&self, relative: &[Field]) -> Value {
        relative.iter().zip(&self.normal).map(|(field, normal)| field.value() * normal).sum()
    }

    /// Keeps only its part along the wall, and finds the size of that.
    pub fn along(&self, program: &mut Program, solid: &Solid, relative: &[Field], speed: Field) {
        let across: Value = self.across(relative);
        let parts: Vec<Value> =
            relative.iter().zip(&self.normal).map(|(field, normal)| field.value() - &across * normal).collect();
        let size: Value = parts.iter().map(Value::squared).sum::<Value>().apply(Sqrt);
        near(self.discrete, solid).map(
            program,
            NAME,
            relative.iter().copied().zip(parts).chain([(speed, size)]).collect(),
        );
    }

    /// The mean of a value over the neighbours that are further out (1) or further in (−1), each by how squarely it lies that way.
    pub fn beside(&self, way: f64, value: impl Fn(usize, isize) -> Value) -> Value {
        let (grid, mut sum, mut total) = (self.discrete.grid(), Value::zero(), Value::zero());
        for (axis, side) in grid.directions().flat_map(|axis| [(axis, -1), (axis, 1)]) {
            let per_length =
                |cell: isize| grid.narrowest_cell() / grid.axes[axis].spacing(Place::Face, cell + side.min(0)).powi(2);
            let rise: Value = ((self.level.beside(axis, side) - self.level.value()) * way).with(Max, 0.0);
            let weight: Value = rise * self.discrete.has_neighbour(axis, side) * by_index(grid, axis, per_length);
            // On a ridge of a formula the distance seems large, so a point next to a wall may be outside the vicinity.
            let weight: Value = self.owner.beside(axis, side).choose(weight, 0.0);
            (sum, total) = (sum + weight.choose(&weight * value(axis, side), 0.0), total + weight);
        }
        sum.over(&total)
    }

    /// 1 in the fluid at a convex edge, and 0 at a surface whose radius is several cells.
    pub fn sharpness(&self) -> Value {
        let bend = |(axis, second): (usize, &Arc<LineOperator>)| self.level.value().difference(axis, second);
        let curvature: Value = self.discrete.seconds(CENTRES).iter().enumerate().map(bend).sum();
        let is_near: Value = self.level.value().is_positive() * ramp(&(self.level.value() / &self.cell), AT_EDGE);
        ramp(&(curvature * &self.cell), SHARP) * is_near
    }

    /// The rate at which a flow that turns toward the wall is slowed, where its Reynolds number is one for the law.
    pub fn stalling(&self, relative: &[Field], viscosity: f64) -> Value {
        let grid = self.discrete.grid();
        let carried = |field: &Field| -> Value {
            grid.directions()
                .map(|axis| relative[axis].value() * slope(grid, &field.value(), axis, Place::Centre))
                .sum()
        };
        let inward: Value =
            -relative.iter().zip(&self.normal).map(|(field, normal)| carried(field) * normal).sum::<Value>();
        let speed: Value = relative.iter().map(|field| field.value().squared()).sum::<Value>().apply(Sqrt);
        let rate: Value = (inward.with(Max, 0.0).over(&speed) * STALL).with(Min, &speed / &self.cell);
        rate * ramp(&(speed * &self.cell * (MATCHED / viscosity.max(1e-25))), ONSET)
    }

    /// Of a `speed`, from the cells further in.
    pub fn slope(&self, speed: Field) -> Value {
        let rise: Value = self.beside(-1.0, |axis, side| speed.value() - speed.beside(axis, side));
        rise.over(&self.beside(-1.0, |axis, side| self.height() - self.height_of(&self.level.beside(axis, side))))
    }
}

pub fn near(discrete: &Discretisation, solid: &Solid) -> Vicinity {
    solid.vicinity(&discrete.grid().inner(CENTRES), CENTRES)
}
