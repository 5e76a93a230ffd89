//! One body on the device: where it is, and the values at which it holds the flow.

use std::array::from_fn;

use super::free::FreeState;
use super::keys::Body;
use super::loads::Tally;
use super::motion::FREEDOMS;
use super::vector::{Turn, Vector, constant, cross};
use crate::compute::{Field, Home, Operand, Value};
use crate::flow::inputs::uniform;
use crate::flow::{Discretisation, Substep};
use crate::formula::{Formula, Function, Variable};
use crate::geometry::{Lattice, levels};
use crate::grid::{CENTRES, Grid, Location, Region};

/// A time, and for a free body which of its two states holds then.
#[derive(Clone)]
pub struct Instant {
    pub time: Value,
    pub is_earlier: bool,
}

impl Instant {
    pub fn now(time: Value) -> Self {
        Self { time, is_earlier: false }
    }

    /// The start and the end of a stage, once the bodies have been moved through it.
    pub fn around(substep: &Substep) -> [Self; 2] {
        [Self { time: substep.start_time(), is_earlier: true }, Self::now(substep.end_time())]
    }
}

pub struct Pose {
    /// By freedom.
    pub place: [Value; FREEDOMS],
    pub velocity: [Value; FREEDOMS],
    pub acceleration: [Value; FREEDOMS],
    pub turn: Turn<Operand>,
}

/// The part of a quantity by freedom that is about the axes.
pub fn angular(by_freedom: &[Value; FREEDOMS]) -> Vector<Operand> {
    from_fn(|axis| by_freedom[3 + axis].clone())
}

pub fn linear(by_freedom: &[Value; FREEDOMS]) -> Vector<Operand> {
    from_fn(|axis| by_freedom[axis].clone())
}

pub struct Solid {
    /// Among the case's bodies.
    pub index: usize,
    pub body: Body,
    /// The points that it may ever be near.
    region: Region,
    /// Whether it has all the corners of the box in it, as an inverted shape has.
    pub is_container: bool,
    pub free: Option<FreeState>,
    /// Of a moving shape that has no formula.
    pub lattice: Option<(Lattice, Field)>,
    pub tally: Tally,
}

impl Solid {
    pub fn new(discrete: &Discretisation, index: usize, body: &Body) -> Self {
        let (grid, moves) = (discrete.grid(), body.motion.moves());
        let lattice: Option<Lattice> = Lattice::around(grid, &body.shape).filter(|_| moves);
        let corner = |number: usize| from_fn(|axis| grid.axes[axis].range[number >> axis & 1]);
        Self {
            index,
            is_container: (0..1 << grid.dimensions).all(|number| body.at_start.contains(grid, corner(number))),
            region: if moves { grid.whole(CENTRES) } else { levels::region_around(grid, &body.at_start) },
            free: body.motion.free.as_ref().map(|free| FreeState::new(discrete, free)),
            lattice: lattice.map(|lattice| (lattice, discrete.storage().field_at(Home::Everywhere, lattice.layout))),
            tally: Tally::new(discrete, index),
            body: body.clone(),
        }
    }

    pub fn moves(&self) -> bool {
        self.body.motion.moves()
    }

    /// The part of a region that it may be near, if there is any.
    pub fn within(&self, region: &Region) -> Option<Region> {
        let shared = Region(from_fn(|axis| {
            let (own, other) = (&self.region.0[axis], &region.0[axis]);
            own.start.max(other.start)..own.end.min(other.end)
        }));
        shared.0.iter().all(|range| !range.is_empty()).then_some(shared)
    }

    pub fn pose(&self, instant: &Instant) -> Pose {
        let motion = &self.body.motion;
        let at = |formula: &Formula| formula.substitute(|&variable| uniform(variable, &instant.time));
        let (velocity, turn) = (motion.velocity(), motion.turn());
        let given = Pose {
            place: motion.given.each_ref().map(at),
            acceleration: velocity.each_ref().map(|velocity| at(&velocity.derivative(Variable::Time))),
            velocity: velocity.each_ref().map(at),
            turn: Turn { real: at(&turn.real), imaginary: turn.imaginary.each_ref().map(at) },
        };
        match &self.free {
            Some(free) => free.added_to(given, instant.is_earlier),
            None => given,
        }
    }

    /// From the pivot to each point, or to its periodic image that is nearest to the body.
    pub fn arm(&self, grid: &Grid, location: Location, pose: &Pose) -> Vector<Operand> {
        let (middle, pivot) = (self.body.shape.middle(grid), self.body.pivot);
        let to_middle: Vector<Operand> = pose.turn.apply(&constant(middle - pivot));
        from_fn(|index| {
            let axis = &grid.axes[index];
            let arm: Value =
                Value::table(index, padded(grid, index, axis.positions_from(pivot[index], location[index])))
                    - &pose.place[index];
            match index < grid.dimensions {
                true if axis.periodic => {
                    &arm - ((&arm - &to_middle[index]) / axis.length() + 0.5).apply(Function::Floor) * axis.length()
                }
                true => arm,
                false => Value::zero(),
            }
        })
    }

    /// The velocity of its rigid motion.
    pub fn rigid_velocity(&self, grid: &Grid, location: Location, pose: &Pose) -> Vector<Operand> {
        let turning: Vector<Operand> = cross(&angular(&pose.velocity), &self.arm(grid, location, pose));
        from_fn(|axis| &pose.velocity[axis] + &turning[axis])
    }

    /// One of its formulas of position and time, at the images of the points that are nearest to it.
    fn given(&self, discrete: &Discretisation, formula: &Formula, location: Location, time: &Value) -> Value {
        let grid: &Grid = discrete.grid();
        discrete.recentred(formula).substitute(|variable| match *variable {
            Variable::Position(axis) => {
                let image =
                    |position: f64| self.body.at_start.image(grid, [position; 3])[axis] - grid.axes[axis].origin();
                Value::table(
                    axis,
                    padded(grid, axis, grid.axes[axis].positions(location[axis]).into_iter().map(image).collect()),
                )
            }
            other => uniform(other, time),
        })
    }

    /// One component of the velocity of its surface, and of its inside.
    pub fn velocity(&self, discrete: &Discretisation, axis: usize, location: Location, instant: &Instant) -> Value {
        let along: &Formula = &discrete.case.immersed[self.index].velocity[axis];
        self.given(discrete, along, location, &instant.time)
            + &self.rigid_velocity(discrete.grid(), location, &self.pose(instant))[axis]
    }

    /// The rate at which that changes at a fixed point.
    pub fn acceleration(&self, discrete: &Discretisation, axis: usize, instant: &Instant) -> Value {
        let (location, pose) = (discrete.location(axis), self.pose(instant));
        let along: Formula = discrete.case.immersed[self.index].velocity[axis].derivative(Variable::Time);
        let turning: Vector<Operand> = cross(&angular(&pose.acceleration), &self.arm(discrete.grid(), location, &pose));
        let passing: Vector<Operand> = cross(&angular(&pose.velocity), &linear(&pose.velocity));
        self.given(discrete, &along, location, &instant.time) + &pose.acceleration[axis] + &turning[axis]
            - &passing[axis]
    }

    /// What it holds a variable at, as that is stored. `None` for a scalar that it insulates.
    pub fn held(&self, discrete: &Discretisation, variable: Variable, instant: &Instant) -> Option<Value> {
        match variable {
            Variable::Velocity(axis) => Some(self.velocity(discrete, axis, discrete.location(axis), instant)),
            Variable::Scalar(index) => {
                let value: &Formula = discrete.case.immersed[self.index].values[index].as_ref()?;
                Some(self.given(discrete, &discrete.case.stored(variable, value), CENTRES, &instant.time))
            }
            _ => None,
        }
    }

    pub fn insulates(&self, discrete: &Discretisation, index: usize) -> bool {
        discrete.case.immersed[self.index].values[index].is_none()
    }
}

/// A bounded axis has one face less than the layout has points.
fn padded(grid: &Grid, axis: usize, mut values: Vec<f64>) -> Vec<f64> {
    values.resize(grid.layout().size[axis], values.last().copied().unwrap_or(0.0));
    values
}
