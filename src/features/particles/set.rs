//! One set of particles on the device.

use glam::DVec3;

use super::inertia::{DEPOSITED, Inertia};
use super::keys::{QUANTITIES, Seeds};
use crate::case::Opening;
use crate::compute::{Backend, Field, Home, Op, Program, Sample, Value};
use crate::error::Result;
use crate::flow::inputs::{dt, time};
use crate::flow::{Discretisation, PointSet, Role, Stored};
use crate::formula::{AXIS_NAMES, Formula, Function, VELOCITY_NAMES, Variable};
use crate::grid::{Axis, CENTRES, Grid, Layout, Location};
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
    /// If the axis is periodic: how often each has gone round, and where the step found it.
    laps: Vec<Option<[Field; 2]>>,
    /// For heavy particles, with the drift of a step.
    inertia: Option<(Inertia, Vec<Field>)>,
}

impl ParticleSet {
    pub fn new(discrete: &Discretisation, seeds: &Seeds) -> Self {
        let list = || discrete.storage().field_at(Home::Everywhere, Layout::aligned([seeds.positions.len(), 1, 1], 0));
        let [position, trial, first, second] = [(); 4].map(|()| discrete.directions().map(|_| list()).collect());
        let lists = || discrete.directions().map(|_| list()).collect();
        Self {
            laps: discrete
                .directions()
                .map(|axis| discrete.grid().axes[axis].periodic.then(|| [list(), list()]))
                .collect(),
            inertia: seeds
                .grain
                .map(|grain| (Inertia { grain, velocity: lists(), state: list(), decay: list() }, lists())),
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
        let mut all: Vec<Stored> = positions.chain([entry("present", self.present, 0.0)]).collect();
        all.extend(
            self.laps
                .iter()
                .zip(AXIS_NAMES)
                .filter_map(|(laps, axis)| Some(entry(&format!("laps_{axis}"), (*laps)?[0], 0.0))),
        );
        if let Some((inertia, _)) = &self.inertia {
            all.extend(inertia.velocity.iter().zip(VELOCITY_NAMES).map(|(&list, name)| entry(name, list, 0.0)));
            all.push(entry("state", inertia.state, 0.0));
        }
        all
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

    pub fn measure(&self, grid: &Grid, backend: &mut dyn Backend) -> Result<Quantities> {
        let laps: Vec<Option<Vec<f64>>> =
            self.laps.iter().map(|laps| laps.map(|[laps, _]| backend.read(laps)).transpose()).collect::<Result<_>>()?;
        let square = |(seed, place): (usize, DVec3)| {
            let round = |axis: usize| laps[axis].as_ref().map_or(0.0, |laps| laps[seed] * grid.axes[axis].length());
            grid.directions()
                .map(|axis| (place[axis] - self.seeds.positions[seed][axis] + round(axis)).powi(2))
                .sum::<f64>()
        };
        let states: Vec<f64> =
            self.inertia.as_ref().map_or(Ok(Vec::new()), |(inertia, _)| backend.read(inertia.state))?;
        let deposited = states.iter().filter(|&&state| state == DEPOSITED).count() as f64;
        let squares: Vec<f64> = self.point_set().read(backend)?.into_iter().map(square).collect();
        let count = squares.len() as f64;
        let rms: f64 = (squares.iter().sum::<f64>() / count.max(1.0)).sqrt();
        let largest: f64 = squares.into_iter().fold(0.0, f64::max).sqrt();
        Ok(QUANTITIES
            .iter()
            .map(|what| format!("particles.{}.{what}", self.seeds.name))
            .zip([count, rms, largest, deposited])
            .collect())
    }

    /// Euler's step, before the velocity changes.
    pub fn predict(&self, discrete: &Discretisation, program: &mut Program, velocity: &[Field]) {
        let [first, _] = &self.velocity;
        sample_velocity(discrete, program, velocity, &self.position, first);
        if let Some((inertia, _)) = &self.inertia {
            inertia.begin(program, first);
        }
        for (axis, along) in discrete.grid().axes[discrete.directions()].iter().enumerate() {
            let drift: Value = self.inertia.iter().map(|(inertia, _)| inertia.drift(axis, Value::zero())).sum();
            let ahead: Value = confined(along, &(self.position[axis].value() + first[axis].value() * dt() + drift));
            let kept = self.laps[axis].map(|[_, start]| (start, self.position[axis].value()));
            program.map(
                "particles",
                self.present.layout.whole(),
                [(self.trial[axis], ahead)].into_iter().chain(kept).collect(),
            );
        }
    }

    /// 1 for those that move.
    fn moves(&self) -> Value {
        self.inertia.iter().fold(self.present.value(), |moves, (inertia, _)| moves * inertia.is_airborne())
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
        sample_velocity(discrete, program, velocity, trial, second);
        if let Some((inertia, drift)) = &self.inertia {
            inertia.end(program, [first, second], drift);
        }
        // With obstacles, a move is tried first.
        let carried = |axis: usize| (first[axis].value() + second[axis].value()) * (dt() / 2.0);
        self.shift(discrete, program, carried, if obstacles.is_some() { trial } else { position });
        if let Some(distance) = obstacles {
            self.move_outside(grid, program, distance);
        }
        if let Some((inertia, drift)) = &self.inertia {
            self.shift(discrete, program, |axis| drift[axis].value(), position);
            self.deposit(discrete, program, (inertia, drift), obstacles);
        }
        for (axis, [laps, start]) in self.laps.iter().enumerate().filter_map(|(axis, laps)| Some((axis, (*laps)?))) {
            let jump: Value = (start.value() - position[axis].value()) / grid.axes[axis].length();
            program.assign(
                "particles",
                present.layout.whole(),
                laps,
                laps.value() + (jump + 0.5).apply(Function::Floor),
            );
        }
    }

    /// Leaves the positions after a move in some lists. One that crosses an open side or an opening has left.
    fn shift(&self, discrete: &Discretisation, program: &mut Program, by: impl Fn(usize) -> Value, moved: &[Field]) {
        for (axis, along) in discrete.grid().axes[discrete.directions()].iter().enumerate() {
            let end: Value = discrete.changed_at(&time(), self.position[axis].value(), by(axis) * self.moves());
            let [low, high] = stored_range(along).map(Value::constant);
            let beyond: [Value; 2] = [end.with(Function::Less, low), high.with(Function::Less, &end)];
            let leaves =
                beyond.into_iter().enumerate().map(|(side, beyond)| beyond * self.is_at_exit(discrete, (axis, side)));
            let stays: Value = leaves.sum::<Value>().choose(0.0, self.present.value());
            program.map(
                "particles",
                self.present.layout.whole(),
                vec![(moved[axis], confined(along, &end)), (self.present, stays)],
            );
        }
    }

    /// 1 for those in front of a part of a side that fluid passes.
    fn is_at_exit(&self, discrete: &Discretisation, side @ (axis, _): (usize, usize)) -> Value {
        let case = &discrete.case;
        if case.is_passed(side) && case.side(side).is_open(axis) {
            return 1.0.into();
        }
        let any: Formula = case.openings_in(side).map(Opening::indicator).sum();
        discrete.recentred(&any).substitute(|variable| {
            if let Variable::Position(axis) = *variable { self.position[axis].value() } else { Value::zero() }
        })
    }

    /// Stops those that touch a wall as they drift toward it, and those that touch an obstacle.
    fn deposit(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        (inertia, drift): (&Inertia, &[Field]),
        obstacles: Option<Field>,
    ) {
        let (grid, radius) = (discrete.grid(), inertia.grain.diameter / 2.0);
        let stop = |program: &mut Program, touches: Value| {
            let state: Value = (touches * self.present.value()).choose(DEPOSITED, inertia.state.value());
            program.assign("particles", self.present.layout.whole(), inertia.state, state);
        };
        for side @ (axis, end) in grid.sides() {
            let inward: f64 = [1.0, -1.0][end];
            let gap: Value = (self.position[axis].value() - stored_range(&grid.axes[axis])[end]) * inward;
            let nears: Value = (drift[axis].value() * inward).with(Function::Less, 0.0);
            stop(program, self.is_at_exit(discrete, side).choose(0.0, gap.with(Function::LessOrEqual, radius) * nears));
        }
        if let Some(distance) = obstacles {
            sample(grid, program, (distance, CENTRES), &self.position, inertia.decay);
            stop(program, inertia.decay.value().with(Function::Less, radius));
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
        // A moving body may have overtaken the start. A heavy particle is left to touch it.
        let nearest: Value = at_start
            .value()
            .with(Function::Min, &skin)
            .with(Function::Max, &skin * if self.inertia.is_some() { 0.0 } else { 0.1 });
        let lack: Value = (nearest - at_trial.value()).with(Function::Max, 0.0) * self.moves();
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
