//! Tracers, advanced by Heun's method with the velocity before and after each step.

use glam::DVec3;

use super::{Flow, dt};
use crate::case::Particles;
use crate::compute::{Backend, Field, Op, Program, Sample, Storage, Value};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Function};
use crate::grid::{Axis, CENTRES, Grid, Layout, Location};
use crate::scheme::Cubics;

/// The lists of one set of particles, by axis.
pub struct Swarm {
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

impl Swarm {
    pub fn new(set: &Particles, grid: &Grid, storage: &mut Storage) -> Self {
        let layout = Layout::aligned([set.seeds.len(), 1, 1], 0);
        let [position, trial, first, second] =
            [(); 4].map(|()| grid.directions().map(|_| storage.field(layout)).collect());
        Self {
            origin: DVec3::from_array(grid.axes.each_ref().map(Axis::origin)),
            position,
            trial,
            velocity: [first, second],
            present: storage.field(layout),
        }
    }

    /// The lists that are its state, by name, each with its origin.
    pub fn lists(&self, set: &Particles) -> Vec<(String, Field, f64)> {
        let positions =
            self.position.iter().enumerate().map(|(axis, &list)| (AXIS_NAMES[axis], list, self.origin[axis]));
        let lists = positions.chain([("present", self.present, 0.0)]);
        lists.map(|(what, field, origin)| (format!("particles.{}.{what}", set.name), field, origin)).collect()
    }

    pub fn seed(&self, set: &Particles, backend: &mut dyn Backend) -> Result<()> {
        self.position.iter().chain([&self.present]).enumerate().try_for_each(|(axis, &field)| {
            let mut values: Vec<f64> = set
                .seeds
                .iter()
                .map(|seed| if field == self.present { 1.0 } else { seed[axis] - self.origin[axis] })
                .collect();
            values.resize(field.layout.len(), 0.0);
            backend.write(field, &values)
        })
    }

    /// The particles that are still there, each with its number among the seeds.
    pub fn read(&self, backend: &mut dyn Backend) -> Result<Vec<(usize, DVec3)>> {
        let axes: Vec<Vec<f64>> = self.position.iter().map(|&field| backend.read(field)).collect::<Result<_>>()?;
        let present: Vec<f64> = backend.read(self.present)?;
        let place = |item: usize| {
            DVec3::from_array([0, 1, 2].map(|axis| axes.get(axis).map_or(0.0, |list| list[item] + self.origin[axis])))
        };
        Ok((0..self.present.layout.size[0])
            .filter(|&item| present[item] > 0.0)
            .map(|item| (item, place(item)))
            .collect())
    }
}

fn stored_range(axis: &Axis) -> [f64; 2] {
    axis.range.map(|end| end - axis.origin())
}

impl Flow {
    fn sample(&self, program: &mut Program, (input, location): (Field, Location), positions: &[Field], output: Field) {
        let axes = self
            .directions()
            .map(|axis| (Cubics::new(&self.grid().axes[axis], location[axis]), positions[axis]))
            .collect();
        program.push("particle samples", Op::Sample(Sample { input, axes, output }));
    }

    fn sample_velocity(&self, program: &mut Program, positions: &[Field], outputs: &[Field]) {
        self.directions().for_each(|axis| {
            self.sample(program, (self.fields.velocity[axis], self.location(axis)), positions, outputs[axis])
        });
    }

    /// A position brought back into the box, from at most a step beyond it.
    fn confined(&self, axis: usize, position: &Value) -> Value {
        let (along, [low, high]) = (&self.grid().axes[axis], stored_range(&self.grid().axes[axis]));
        match along.periodic {
            true => {
                position
                    + (position.with(Function::Less, low) - Value::constant(high).with(Function::Less, position))
                        * along.length()
            }
            false => position.with(Function::Max, low).with(Function::Min, high),
        }
    }

    /// Before the velocity changes.
    pub(super) fn launch_particles(&self, program: &mut Program) {
        for Swarm { position, trial, velocity: [first, _], present, .. } in &self.swarms {
            self.sample_velocity(program, position, first);
            for axis in self.directions() {
                let ahead: Value = self.confined(axis, &(position[axis].value() + first[axis].value() * dt()));
                program.assign("particles", present.layout.whole(), trial[axis], ahead);
            }
        }
    }

    /// After it has.
    pub(super) fn land_particles(&self, program: &mut Program) {
        for Swarm { position, trial, velocity: [first, second], present, .. } in &self.swarms {
            // With bodies, a move is tried first.
            let (all, moved) = (present.layout.whole(), if self.case.bodies.is_empty() { position } else { trial });
            self.sample_velocity(program, trial, second);
            for axis in self.directions() {
                let end: Value = position[axis].value()
                    + (first[axis].value() + second[axis].value()) * present.value() * (dt() / 2.0);
                let [low, high] = stored_range(&self.grid().axes[axis]).map(Value::constant);
                let inside = [low.with(Function::LessOrEqual, &end), end.with(Function::LessOrEqual, high)];
                let open = self.case.sides[axis].iter().flatten().zip(inside).filter(|side| side.0.is_open(axis));
                let stays: Value = open.fold(present.value(), |stays, (_, inside)| stays * inside);
                program.map(
                    "particles",
                    all.clone(),
                    vec![(moved[axis], self.confined(axis, &end)), (*present, stays)],
                );
            }
            if let Some(level) = self.fields.level.filter(|_| moved == trial) {
                self.sample(program, (level, CENTRES), trial, first[0]);
                self.sample(program, (level, CENTRES), position, first[1]);
                // The level is interpolated, so a seed may start a little inside; it may then move out.
                let is_free: Value =
                    first[1].value().with(Function::Min, 0.0).with(Function::LessOrEqual, first[0].value());
                self.directions().for_each(|axis| {
                    program.assign(
                        "particles",
                        all.clone(),
                        position[axis],
                        is_free.choose(trial[axis].value(), position[axis].value()),
                    )
                });
            }
        }
    }
}
