//! One set of particles on the device.

use glam::DVec3;

use super::keys::{QUANTITIES, Seeds};
use crate::compute::{Backend, Field, Home, Op, Program, Sample, Value};
use crate::error::Result;
use crate::flow::inputs::dt;
use crate::flow::{Discretisation, PointSet, Role, Stored};
use crate::formula::{AXIS_NAMES, Function};
use crate::grid::{Axis, CENTRES, Grid, Layout, Location, Region};
use crate::scheme::Cubics;
use crate::table::Quantities;

/// Within this share of a cell from a body, the grid does not know the flow: it may even point into the body.
const SKIN: f64 = 0.5;

/// The slope of the distance to a body is taken over this share of a cell.
const NUDGE: f64 = 0.05;

/// Its lists are by axis.
pub struct ParticleSet {
    pub seeds: Seeds,
    /// What the positions count from.
    origin: DVec3,
    position: Vec<Field>,
    /// Where the step ends: by Euler's method, and then by Heun's.
    trial: Vec<Field>,
    /// The velocity at the start, and at the trial.
    velocity: [Vec<Field>; 2],
    /// 1 until a particle has left, and then 0.
    present: Field,
}

impl ParticleSet {
    pub fn new(discrete: &Discretisation, seeds: &Seeds) -> Self {
        let list = || discrete.storage().field_at(Home::Everywhere, Layout::aligned([seeds.positions.len(), 1, 1], 0));
        let [position, trial, first, second] = [(); 4].map(|()| discrete.directions().map(|_| list()).collect());
        Self {
            seeds: seeds.clone(),
            origin: DVec3::from_array(discrete.grid().axes.each_ref().map(Axis::origin)),
            position,
            trial,
            velocity: [first, second],
            present: list(),
        }
    }

    /// The lists that are its state.
    pub fn lists(&self) -> Vec<Stored> {
        let entry = |what: &str, field: Field, origin: f64| Stored {
            name: format!("particles.{}.{what}", self.seeds.name),
            field,
            region: field.layout.whole(),
            role: Role::List { origin },
        };
        let positions =
            self.position.iter().enumerate().map(|(axis, &list)| entry(AXIS_NAMES[axis], list, self.origin[axis]));
        positions.chain([entry("present", self.present, 0.0)]).collect()
    }

    pub fn seed(&self, backend: &mut dyn Backend) -> Result<()> {
        let mut write = |field: Field, mut values: Vec<f64>| {
            values.resize(field.layout.len(), 0.0);
            backend.write(field, &values)
        };
        for (axis, &list) in self.position.iter().enumerate() {
            write(list, self.seeds.positions.iter().map(|seed| seed[axis] - self.origin[axis]).collect())?;
        }
        write(self.present, vec![1.0; self.seeds.positions.len()])
    }

    pub fn point_set(&self) -> PointSet {
        let (name, position) = (self.seeds.name.clone(), self.position.clone());
        PointSet { name, position, origin: self.origin, present: self.present }
    }

    /// The displacement is to the nearest periodic image of the seed.
    pub fn measure(&self, grid: &Grid, backend: &mut dyn Backend) -> Result<Quantities> {
        let square = |(seed, place): (usize, DVec3)| {
            let along = |index: usize| {
                let axis: &Axis = &grid.axes[index];
                let moved: f64 = place[index] - self.seeds.positions[seed][index];
                if axis.periodic { moved - (moved / axis.length()).round() * axis.length() } else { moved }
            };
            grid.directions().map(|axis| along(axis).powi(2)).sum::<f64>()
        };
        let squares: Vec<f64> = self.point_set().read(backend)?.into_iter().map(square).collect();
        let count = squares.len() as f64;
        let rms: f64 = (squares.iter().sum::<f64>() / count.max(1.0)).sqrt();
        let largest: f64 = squares.into_iter().fold(0.0, f64::max).sqrt();
        Ok(QUANTITIES
            .iter()
            .map(|what| format!("particles.{}.{what}", self.seeds.name))
            .zip([count, rms, largest])
            .collect())
    }

    /// Euler's step, before the velocity changes.
    pub fn predict(&self, discrete: &Discretisation, program: &mut Program, velocity: &[Field]) {
        let [first, _] = &self.velocity;
        sample_velocity(discrete, program, velocity, &self.position, first);
        for (axis, along) in discrete.grid().axes[discrete.directions()].iter().enumerate() {
            let ahead: Value = confined(along, &(self.position[axis].value() + first[axis].value() * dt()));
            program.assign("particles", self.present.layout.whole(), self.trial[axis], ahead);
        }
    }

    /// Heun's step, after the velocity has changed. `obstacles` is a signed distance that a particle stays out of.
    pub fn correct(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        velocity: &[Field],
        obstacles: Option<Field>,
    ) {
        let Self { position, trial, velocity: [first, second], present, .. } = self;
        let grid: &Grid = discrete.grid();
        let all: Region = present.layout.whole();
        // With obstacles, a move is tried first.
        let moved: &[Field] = if obstacles.is_some() { trial } else { position };
        sample_velocity(discrete, program, velocity, trial, second);
        for axis in grid.directions() {
            let end: Value =
                position[axis].value() + (first[axis].value() + second[axis].value()) * present.value() * (dt() / 2.0);
            let [low, high] = stored_range(&grid.axes[axis]).map(Value::constant);
            let inside = [low.with(Function::LessOrEqual, &end), end.with(Function::LessOrEqual, high)];
            let open = discrete.case.sides[axis].iter().flatten().zip(inside).filter(|side| side.0.is_open(axis));
            let stays: Value = open.fold(present.value(), |stays, (_, inside)| stays * inside);
            program.map(
                "particles",
                all.clone(),
                vec![(moved[axis], confined(&grid.axes[axis], &end)), (*present, stays)],
            );
        }
        if let Some(distance) = obstacles {
            self.move_outside(grid, program, distance);
        }
    }

    /// Takes the trial positions, less the part of each move that goes nearer than the skin to an obstacle.
    fn move_outside(&self, grid: &Grid, program: &mut Program, distance: Field) {
        let Self { position, trial, velocity: [spare, slopes], present, .. } = self;
        let (all, at_trial, at_start) = (present.layout.whole(), spare[0], spare[1]);
        let cell: f64 = grid.directions().map(|axis| grid.axes[axis].width_range()[0]).fold(f64::INFINITY, f64::min);
        for axis in grid.directions() {
            let mut nudged: Vec<Field> = trial.clone();
            nudged[axis] = at_trial;
            program.assign(
                "particles",
                all.clone(),
                at_trial,
                confined(&grid.axes[axis], &(trial[axis].value() + NUDGE * cell)),
            );
            sample(grid, program, (distance, CENTRES), &nudged, slopes[axis]);
        }
        sample(grid, program, (distance, CENTRES), trial, at_trial);
        sample(grid, program, (distance, CENTRES), position, at_start);
        let slope = |&beside: &Field| (beside, (beside.value() - at_trial.value()) / (NUDGE * cell));
        program.map("particles", all.clone(), slopes.iter().map(slope).collect());
        // A formula's distance may have any slope.
        let square: Value = slopes.iter().map(|slope| slope.value().squared()).sum();
        let skin: Value = square.apply(Function::Sqrt) * (SKIN * cell);
        // A moving body may have overtaken the start.
        let nearest: Value = at_start.value().with(Function::Min, &skin).with(Function::Max, &skin / 10.0);
        let lack: Value = (nearest - at_trial.value()).with(Function::Max, 0.0) * present.value();
        let push: Field = at_trial;
        program.assign("particles", all.clone(), push, square.choose(lack / &square, 0.0));
        let pushed = |axis: usize| {
            let shift: Value =
                (push.value() * slopes[axis].value()).with(Function::Min, cell).with(Function::Max, -cell);
            (trial[axis], confined(&grid.axes[axis], &(trial[axis].value() + shift)))
        };
        program.map("particles", all.clone(), grid.directions().map(pushed).collect());
        sample(grid, program, (distance, CENTRES), trial, at_trial);
        // The distance is interpolated, so a seed may start a little inside; it may then move out.
        let is_free: Value = at_start.value().with(Function::Min, 0.0).with(Function::LessOrEqual, at_trial.value());
        for (&position, trial) in position.iter().zip(trial) {
            program.assign("particles", all.clone(), position, is_free.choose(trial.value(), position.value()));
        }
    }
}

fn stored_range(axis: &Axis) -> [f64; 2] {
    axis.range.map(|end| end - axis.origin())
}

/// A position brought back into the box, from at most a step beyond it.
fn confined(axis: &Axis, position: &Value) -> Value {
    let [low, high] = stored_range(axis);
    if !axis.periodic {
        return position.with(Function::Max, low).with(Function::Min, high);
    }
    position
        + (position.with(Function::Less, low) - Value::constant(high).with(Function::Less, position)) * axis.length()
}

fn sample(
    grid: &Grid,
    program: &mut Program,
    (input, location): (Field, Location),
    positions: &[Field],
    output: Field,
) {
    let axes = grid.directions().map(|axis| (Cubics::new(&grid.axes[axis], location[axis]), positions[axis])).collect();
    program.push("particle samples", Op::Sample(Sample { input, axes, output }));
}

fn sample_velocity(
    discrete: &Discretisation,
    program: &mut Program,
    velocity: &[Field],
    positions: &[Field],
    outputs: &[Field],
) {
    for (axis, &velocity) in velocity.iter().enumerate() {
        sample(discrete.grid(), program, (velocity, discrete.location(axis)), positions, outputs[axis]);
    }
}
