//! A rigid body that the flow moves.
//!
//! A stage imposes the velocity that the last acceleration gives, measures the loads, and corrects that velocity. The
//! added mass then acts a stage late, which is unstable for a light body. So the body is given at least the mass M of the
//! fluid that it displaces, and (M − ρ) times a smoothed acceleration B is added to the loads to make up for that.

use std::array::from_fn;

use glam::{DMat3, DVec3};

use super::cut::unit;
use super::loads::Loads;
use super::motion::{FREEDOMS, Free};
use super::solid::{Instant, Pose, angular, linear};
use super::vector::{Turn, Vector, constant, cross, dot, scaled, sum};
use crate::compute::{Field, Operand, Program, Register, Value};
use crate::flow::inputs::{dt, fullness};
use crate::flow::{Discretisation, Substep};
use crate::formula::Function;
use crate::grid::Grid;

const NAME: &str = "free bodies";

/// The share of the way to the acceleration that B goes in a stage. With all of it, a thin and light body is unstable.
const SMOOTHING: f64 = 0.5;

/// The CFL rate that stands for a spring's frequency, and for a damper's rate. A period then takes 50 steps or more.
const RATES_PER_FREQUENCY: [f64; 2] = [12.0, 4.0];

/// The registers of one freedom.
struct Freedom {
    number: usize,
    /// At the start of the stage and at its end. About an axis, it is the integral of the angular velocity.
    place: [Register; 2],
    /// The velocity that the grid has been given, at the same two times.
    imposed: [Register; 2],
    velocity: Register,
    acceleration: Register,
    smoothed: Register,
}

pub struct FreeState {
    settings: Free,
    freedoms: Vec<Freedom>,
    /// The real part less 1, and the imaginary ones. They start as zeros.
    turn: [Register; 4],
    pressure: [Register; FREEDOMS],
    /// Above zero once it has touched another body.
    pub overlap: Register,
}

impl FreeState {
    pub fn new(discrete: &Discretisation, settings: &Free) -> Self {
        let freedom = |&number: &usize| {
            let [velocity, acceleration, smoothed] = discrete.registers();
            Freedom {
                number,
                place: discrete.registers(),
                imposed: discrete.registers(),
                velocity,
                acceleration,
                smoothed,
            }
        };
        Self {
            freedoms: settings.freedoms.iter().map(freedom).collect(),
            settings: settings.clone(),
            turn: discrete.registers(),
            pressure: discrete.registers(),
            overlap: discrete.register(),
        }
    }

    pub fn kept_registers(&self) -> Vec<(String, Register)> {
        let mut kept: Vec<(String, Register)> =
            self.turn.iter().enumerate().map(|(part, &register)| (format!("turn_{part}"), register)).collect();
        for Freedom { number, place, imposed, velocity, acceleration, smoothed } in &self.freedoms {
            let named = [
                ("place", place[1]),
                ("imposed", imposed[1]),
                ("velocity", *velocity),
                ("acceleration", *acceleration),
                ("smoothed", *smoothed),
            ];
            kept.extend(named.map(|(name, register)| (format!("{name}_{number}"), register)));
        }
        kept
    }

    fn by_freedom(&self, value: impl Fn(&Freedom) -> Value) -> [Value; FREEDOMS] {
        from_fn(|number| self.freedoms.iter().find(|freedom| freedom.number == number).map_or(Value::zero(), &value))
    }

    /// Its own velocity, which is a little ahead of the imposed one.
    pub fn velocity(&self, number: usize) -> Option<Value> {
        self.freedoms.iter().find(|freedom| freedom.number == number).map(|freedom| freedom.velocity.value())
    }

    fn turn(&self) -> Turn<Operand> {
        let turns = |axis: usize| self.settings.freedoms.contains(&(3 + axis));
        Turn {
            real: if (0..3).any(turns) { self.turn[0].value() + 1.0 } else { 1.0.into() },
            imaginary: from_fn(|axis| if turns(axis) { self.turn[1 + axis].value() } else { Value::zero() }),
        }
    }

    pub fn added_to(&self, given: Pose, is_earlier: bool) -> Pose {
        let plus = |given: [Value; FREEDOMS], own: &dyn Fn(&Freedom) -> Register| {
            let own: [Value; FREEDOMS] = self.by_freedom(|freedom| own(freedom).value());
            from_fn(|number| &given[number] + &own[number])
        };
        let end = usize::from(!is_earlier);
        Pose {
            place: plus(given.place, &|freedom| freedom.place[end]),
            velocity: plus(given.velocity, &|freedom| freedom.imposed[end]),
            acceleration: plus(given.acceleration, &|freedom| freedom.acceleration),
            turn: self.turn().after(&given.turn),
        }
    }

    pub fn start(&self, program: &mut Program) {
        let restarted = |freedom: &Freedom| (freedom.imposed[1], freedom.velocity.value());
        program.set(NAME, self.freedoms.iter().map(restarted).collect());
    }

    /// Moves it through a stage at its last acceleration.
    pub fn predict(&self, program: &mut Program, substep: &Substep) {
        let duration: Value = substep.duration();
        let way =
            |freedom: &Freedom| (freedom.velocity.value() + freedom.acceleration.value() * &duration / 2.0) * &duration;
        let mut assignments: Vec<(Register, Value)> = Vec::new();
        for freedom @ Freedom { place, imposed, velocity, acceleration, .. } in &self.freedoms {
            assignments.extend([
                (place[0], place[1].value()),
                (place[1], place[1].value() + way(freedom)),
                (imposed[0], imposed[1].value()),
                (imposed[1], velocity.value() + acceleration.value() * &duration),
            ]);
        }
        let half: Vector<Operand> = scaled(&angular(&self.by_freedom(way)), 0.5);
        if !half.iter().all(Value::is_zero) {
            // θ cot θ, to fourth order.
            let step = Turn { real: -dot(&half, &half) / 3.0 + 1.0, imaginary: half };
            let Turn { real, imaginary: [x, y, z] } = step.after(&self.turn()).normalised();
            assignments.extend(self.turn.into_iter().zip([real - 1.0, x, y, z]));
        }
        program.set(NAME, assignments);
    }

    /// Finds the acceleration that the loads give. After a stage, corrects the velocity for it.
    pub fn correct(&self, program: &mut Program, loads: &Loads, pressure: Field, substep: Option<&Substep>) {
        loads.measure_pressure(program, pressure, &self.pressure);
        let discrete: &Discretisation = &loads.flow.discrete;
        let mut mass: Value = self.settings.density.max(1.0).into();
        if discrete.implicit {
            // The layer that viscosity drags along in a step, as on a sphere of the same volume, with a margin.
            let size: f64 = self.settings.inertia.volume.powf(1.0 / discrete.grid().dimensions as f64);
            let layer: Value = (dt() * discrete.case.fluid.viscosity).apply(Function::Sqrt) / size;
            mass = mass + &layer * 16.0 + layer.squared() * 40.0;
        }
        let share: Value = if substep.is_some() { fullness() } else { 1.0.into() };
        let mut assignments: Vec<(Register, Value)> = Vec::new();
        for (freedom, lack) in self.freedoms.iter().zip(self.unbalanced(loads, substep)) {
            let change: Value = lack / &mass;
            let acceleration: Value = freedom.smoothed.value() + &change;
            if let Some(substep) = substep {
                let missed: Value = (&acceleration - freedom.acceleration.value()) * (substep.duration() / &share);
                assignments.push((freedom.velocity, freedom.imposed[1].value() + missed));
            }
            assignments.push((freedom.acceleration, acceleration));
            assignments.push((freedom.smoothed, freedom.smoothed.value() + change * (&share * SMOOTHING)));
        }
        program.set(NAME, assignments);
    }

    /// By free freedom: what the loads that B leaves unbalanced would do to a body of unit density.
    fn unbalanced(&self, loads: &Loads, substep: Option<&Substep>) -> Vec<Value> {
        let (grid, tally, free) = (loads.flow.grid(), &loads.solid.tally, &self.settings);
        let end: Pose = loads.solid.pose(&loads.instant);
        let start: Pose =
            loads.solid.pose(&substep.map_or(loads.instant.clone(), |substep| Instant::around(substep)[0].clone()));
        let mean =
            |of: fn(&Pose) -> &[Value; FREEDOMS]| from_fn(|number| (&of(&start)[number] + &of(&end)[number]) / 2.0);
        let [place, velocity, mut acceleration]: [[Value; FREEDOMS]; 3] =
            [mean(|pose| &pose.place), mean(|pose| &pose.velocity), mean(|pose| &pose.acceleration)];
        self.freedoms.iter().for_each(|freedom| acceleration[freedom.number] = freedom.smoothed.value());

        let pivot: DVec3 = loads.solid.body.pivot;
        let mass = Mass {
            volume: free.inertia.volume,
            to_centroid: end.turn.apply(&constant(free.inertia.centroid - pivot)),
            tensor: free.inertia.about(pivot),
            turn: &end.turn,
        };
        let needed: [Value; FREEDOMS] = mass.load_for(&acceleration, &angular(&velocity));
        let weight: Vector<Operand> = constant(free.gravity * (free.density - 1.0) * mass.volume);
        let weight: [Vector<Operand>; 2] = [weight.clone(), cross(&mass.to_centroid, &weight)];
        let rest = |number: usize| {
            let fluid: Value = self.pressure[number].value()
                + tally.sliver[number].value()
                + tally.viscous[number].value()
                + tally.on_displaced(grid, number);
            let mount: Value = &place[number] * free.stiffness[number] + &velocity[number] * free.damping[number];
            fluid + &weight[number / 3][number % 3] - mount - &needed[number] * free.density
        };
        let row = |&number: &usize| {
            let response: [Value; FREEDOMS] =
                mass.load_for(&from_fn(|other| f64::from(other == number).into()), &constant(DVec3::ZERO));
            free.freedoms.iter().map(|&other| response[other].clone()).chain([rest(number)]).collect()
        };
        solve(free.freedoms.iter().map(row).collect())
    }
}

/// A body of unit density, seen from its pivot.
struct Mass<'a> {
    volume: f64,
    to_centroid: Vector<Operand>,
    /// Before it has turned.
    tensor: DMat3,
    turn: &'a Turn<Operand>,
}

impl Mass<'_> {
    fn momentum(&self, spin: &Vector<Operand>) -> Vector<Operand> {
        let own: Vector<Operand> = self.turn.undo(spin);
        self.turn.apply(&from_fn(|axis| dot(&constant(self.tensor.row(axis)), &own)))
    }

    /// Newton's and Euler's equations.
    fn load_for(&self, acceleration: &[Value; FREEDOMS], spin: &Vector<Operand>) -> [Value; FREEDOMS] {
        let (along, about, arm) = (linear(acceleration), angular(acceleration), &self.to_centroid);
        let [x, y, z] = scaled(&sum(&sum(&along, &cross(&about, arm)), &cross(spin, &cross(spin, arm))), self.volume);
        let turning: Vector<Operand> = sum(&self.momentum(&about), &cross(spin, &self.momentum(spin)));
        let [about_x, about_y, about_z] = sum(&turning, &scaled(&cross(arm, &along), self.volume));
        [x, y, z, about_x, about_y, about_z]
    }
}

/// Gauss and Jordan's elimination of a positive definite system, whose rows end in their right-hand sides.
fn solve(mut rows: Vec<Vec<Value>>) -> Vec<Value> {
    for pivot in 0..rows.len() {
        let unit_row: Vec<Value> = rows[pivot].iter().map(|entry| entry / &rows[pivot][pivot]).collect();
        for row in &mut rows {
            *row = row.iter().zip(&unit_row).map(|(entry, unit)| entry - &row[pivot] * unit).collect();
        }
        rows[pivot] = unit_row;
    }
    rows.into_iter().filter_map(|mut row| row.pop()).collect()
}

impl Free {
    /// The CFL rate that keeps a step short enough for the springs, the dampers and a fall from rest.
    pub fn cfl_rate(&self, grid: &Grid) -> f64 {
        let tensor: DMat3 = self.inertia.about(self.inertia.centroid);
        let of_mount = |&number: &usize| {
            let own: f64 = if number < 3 { self.inertia.volume } else { tensor.row(number - 3)[number - 3] };
            let mass: f64 = self.density * own;
            RATES_PER_FREQUENCY[0] * (self.stiffness[number] / mass).sqrt()
                + RATES_PER_FREQUENCY[1] * self.damping[number] / mass
        };
        // A sphere has the least added mass of the usual shapes.
        let fall: f64 = self.gravity.length() * (self.density - 1.0).abs() / (self.density + 0.5);
        self.freedoms.iter().map(of_mount).fold(5.0 * (fall / unit(grid)).sqrt(), f64::max)
    }
}
