//! The rigid bodies that the flow moves.
//!
//! A stage imposes the velocity that the last acceleration gives. The projection lets each body give way to the change
//! of the pressure, so its added mass acts at once. The loads then correct its velocity. Both need a body that is
//! heavier than the fluid that it displaces. So each is given a mass M that is, and (M − ρ) times a smoothed
//! acceleration B is added to the loads to make up for that.

use std::array::from_fn;
use std::collections::BTreeMap;

use glam::DQuat;

use super::body::Body;
use super::loads::{Loads, Sums};
use super::mass::{Mass, of_free};
use super::motion::{FREEDOMS, Free};
use super::poses::{EARLIER, Freed, NOW, keeps_place};
use super::solid::Solid;
use super::table::{Column, OWN, read, written};
use super::vector::{Turn, Vector, cross, dot, joined, scaled, split, velocity_at};
use crate::compute::{Operand, Program, Register, Value};
use crate::flow::inputs::{dt, fullness, time};
use crate::flow::{Discretisation, Substep};
use crate::formula::Function;
use crate::geometry::widths;
use crate::grid::Grid;

/// The least M, over the mass of the fluid that a body displaces on the grid.
const LEAST_MASS: f64 = 1.3;
/// What M must have more, in moving and in turning, for the fluid that a small body drags along in a stage: the factors of
/// (blur² + 0.2) (h/R)², by the number of dimensions. They are the least that were found stable, with a margin.
const DRAGGED: [[f64; 2]; 2] = [[0.8, 12.0], [2.4, 20.0]];
/// The share of the way to the acceleration that B goes in a stage.
const SMOOTHING: f64 = 0.5;
/// How often the start follows the pressure, at least and at most; and the error of the acceleration that it aims for.
const STARTING_TURNS: [f64; 2] = [2.0, 16.0];
const STARTING_ERROR: f64 = 1e-3;

type ByFreedom = [Column; FREEDOMS];

pub struct FreeBodies {
    pub mass: Mass,
    pub density: Column,
    /// M in moving and in turning, without what an implicit step adds.
    least_mass: [Column; 2],
    pub starting_turns: usize,
    /// The side of a cube of its volume.
    size: Column,
    stiffness: ByFreedom,
    damping: ByFreedom,
    gravity: [Column; 3],
    /// What the flow has added to the given place.
    place: ByFreedom,
    /// The real part less 1, and the imaginary ones.
    turn: [Column; 4],
    /// The velocity that the grid has been given, and the part of that by which the body has given way in this stage.
    pub imposed: ByFreedom,
    yielded: ByFreedom,
    /// Its own, which is a little ahead of the imposed one.
    pub velocity: ByFreedom,
    pub acceleration: ByFreedom,
    smoothed: ByFreedom,
    /// The load of its contacts, which lasts for a step.
    pub contact: ByFreedom,
    /// In a projection: the impulse on it by axis, and the velocity with which it gives way to that.
    impulses: Vec<Sums>,
    response: ByFreedom,
}

/// M in moving and in turning.
fn virtual_densities(grid: &Grid, body: &Body, free: &Free) -> [f64; 2] {
    let cell: f64 = widths(grid, body.shape.middle(grid) + body.offset).max_element();
    let moment: f64 = free.inertia.least_moment(grid, body.pivot);
    let squared_radius: f64 = moment / free.inertia.volume * (grid.dimensions + 2) as f64 / 2.0;
    let coarseness: f64 = (body.blur.powi(2) + 0.2) * cell * cell / squared_radius;
    DRAGGED[grid.dimensions - 2].map(|factor| free.density.max(LEAST_MASS * free.bulk + factor * coarseness))
}

/// Each turn leaves (M − ρ)/(M + the added mass) of the error, and a sphere's added mass is the least.
fn starting_turns(grid: &Grid, body: &Body) -> usize {
    let Some(free) = &body.motion.free else { return 1 };
    let [mass, _] = virtual_densities(grid, body, free);
    let turns: f64 = STARTING_ERROR.log((mass - free.density) / (mass + 0.5));
    turns.ceil().clamp(STARTING_TURNS[0], STARTING_TURNS[1]) as usize
}

impl FreeBodies {
    /// `None` if no body is free.
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Option<Self> {
        let (table, grid) = (&solid.table, discrete.grid());
        let by_freedom = || from_fn(|freedom| table.varying(discrete, table.any(|body| body.motion.is_free(freedom))));
        let keeps = |freedom: usize| table.any(|body| keeps_place(grid, body, freedom));
        table.any(|body| body.motion.free.is_some()).then(|| Self {
            mass: Mass::new(discrete, solid),
            density: of_free(discrete, solid, |_, free| free.density),
            least_mass: from_fn(|way| of_free(discrete, solid, |body, free| virtual_densities(grid, body, free)[way])),
            starting_turns: table.bodies.iter().map(|body| starting_turns(grid, body)).max().unwrap_or(1),
            size: of_free(discrete, solid, |_, free| free.inertia.volume.powf(1.0 / grid.dimensions as f64)),
            stiffness: from_fn(|freedom| of_free(discrete, solid, |_, free| free.stiffness[freedom])),
            damping: from_fn(|freedom| of_free(discrete, solid, |_, free| free.damping[freedom])),
            gravity: from_fn(|axis| of_free(discrete, solid, |_, free| free.gravity[axis])),
            place: from_fn(|freedom| table.varying(discrete, keeps(freedom))),
            turn: from_fn(|part| table.varying(discrete, if part == 0 { (3..6).any(keeps) } else { keeps(2 + part) })),
            imposed: by_freedom(),
            yielded: by_freedom(),
            velocity: by_freedom(),
            acceleration: by_freedom(),
            smoothed: by_freedom(),
            contact: by_freedom(),
            impulses: Sums::by_axis(discrete, solid),
            response: by_freedom(),
        })
    }

    /// The columns that a checkpoint must hold of one free body, by name.
    pub fn kept(&self, body: &Body) -> Vec<(String, &Column)> {
        let moving = [
            ("imposed", &self.imposed),
            ("velocity", &self.velocity),
            ("acceleration", &self.acceleration),
            ("smoothed", &self.smoothed),
            ("contact", &self.contact),
        ];
        let free = (0..FREEDOMS).filter(|&freedom| body.motion.is_free(freedom));
        let moving =
            free.flat_map(|freedom| moving.map(|(name, columns)| (format!("{name}_{freedom}"), &columns[freedom])));
        let placed = [("place", &self.place[..]), ("turn", &self.turn[..])].into_iter();
        placed
            .flat_map(|(name, columns)| {
                columns.iter().enumerate().map(move |(index, column)| (format!("{name}_{index}"), column))
            })
            .chain(moving)
            .collect()
    }

    /// What lets a free body go on from the pose that formulas of time gave it, where they do so no longer.
    pub fn take_over(&self, (row, body): (usize, &Body), stored: &BTreeMap<String, f64>) -> Vec<(Register, f64)> {
        let get = |name: String| stored.get(&format!("{}.{name}", body.stem())).copied();
        let mut values: Vec<(&Column, f64)> = Vec::new();
        for freedom in 0..FREEDOMS {
            let (Some(start), Some(place)) =
                (body.motion.given[freedom].as_constant(), get(format!("given_place_{freedom}")))
            else {
                continue;
            };
            values.push((&self.place[freedom], place - start));
            let speed: f64 =
                get(format!("given_velocity_{freedom}")).filter(|_| body.motion.is_free(freedom)).unwrap_or(0.0);
            values.extend([(&self.velocity[freedom], speed), (&self.imposed[freedom], speed)]);
        }
        let start: Option<Vec<f64>> = body.motion.turn().parts().iter().map(|part| part.as_constant()).collect();
        if let Some(start) = start.filter(|_| get("given_turn_0".into()).is_some()) {
            let [real, x, y, z] = from_fn(|part| get(format!("given_turn_{part}")).unwrap_or(0.0));
            let own: DQuat =
                DQuat::from_xyzw(x, y, z, real) * DQuat::from_xyzw(start[1], start[2], start[3], start[0]).conjugate();
            values.extend(self.turn.iter().zip([own.w - 1.0, own.x, own.y, own.z]));
        }
        values.into_iter().filter_map(|(column, value)| Some((column.target()?.at(row), value))).collect()
    }

    /// M
    pub fn virtual_density(&self, discrete: &Discretisation, freedom: usize) -> Value {
        let least: Value = self.least_mass[freedom / 3].own();
        if !discrete.implicit {
            return least;
        }
        // The layer that viscosity drags along in a step, as on a sphere of the same volume, with a margin.
        let layer: Value = (dt() * discrete.case.fluid.viscosity).apply(Function::Sqrt) / self.size.own();
        least + &layer * 16.0 + layer.squared() * 40.0
    }

    /// The acceleration that a load gives bodies of mass M.
    pub fn answer(&self, discrete: &Discretisation, load: &[Value; FREEDOMS]) -> [Value; FREEDOMS] {
        let response: [Value; FREEDOMS] = self.mass.response(load);
        from_fn(|freedom| &response[freedom] / self.virtual_density(discrete, freedom))
    }

    /// As the columns have it.
    pub fn freed(&self) -> Freed {
        let [real, x, y, z] = read(&self.turn, OWN);
        Freed {
            place: [(); 2].map(|()| read(&self.place, OWN)),
            velocity: [(); 2].map(|()| read(&self.imposed, OWN)),
            turn: Turn::of_parts([real + 1.0, x, y, z]),
        }
    }

    /// The assignments with which a new start gives the grid each body's own velocity.
    pub fn restarted(&self) -> Vec<(Register, Value)> {
        written(&self.imposed, read(&self.velocity, OWN))
    }

    /// Moves them through a stage at their last accelerations. Returns where that takes them, and the assignments.
    pub fn predicted(&self, substep: &Substep) -> (Freed, Vec<(Register, Value)>) {
        let (duration, mut freed) = (substep.duration(), self.freed());
        let [velocity, acceleration] = [&self.velocity, &self.acceleration].map(|columns| read(columns, OWN));
        let way: [Value; FREEDOMS] =
            from_fn(|freedom| (&velocity[freedom] + &acceleration[freedom] * &duration / 2.0) * &duration);
        freed.place[NOW] = from_fn(|freedom| &freed.place[EARLIER][freedom] + &way[freedom]);
        freed.velocity[NOW] = from_fn(|freedom| &velocity[freedom] + &acceleration[freedom] * &duration);
        let half: Vector<Operand> = scaled(&split(&way)[1], 0.5);
        if !half.iter().all(Value::is_zero) {
            // θ cot θ, to fourth order.
            freed.turn = Turn { real: -dot(&half, &half) / 3.0 + 1.0, imaginary: half }.after(&freed.turn).normalised();
        }
        let [real, x, y, z] = freed.turn.clone().parts();
        // As it will be read back.
        freed.turn.real = (&real - 1.0) + 1.0;
        let assignments = [
            written(&self.place, freed.place[NOW].clone()),
            written(&self.imposed, freed.velocity[NOW].clone()),
            written(&self.yielded, [(); FREEDOMS].map(|()| Value::zero())),
            written(&self.turn, [real - 1.0, x, y, z]),
        ];
        (freed, assignments.concat())
    }

    /// See [`crate::flow::Solids::give_way`].
    pub fn give_way(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        push: &[Value],
    ) -> Vec<Value> {
        Sums::record(&self.impulses, discrete, program, solid, push);
        let impulse: [Value; FREEDOMS] = from_fn(|freedom| -Sums::total(&self.impulses, freedom));
        solid.set(program, written(&self.response, self.answer(discrete, &impulse)));
        let along = |axis: usize| {
            let (location, at) = (discrete.location(axis), solid.at(discrete.location(axis)));
            velocity_at(&read(&self.response, at), &solid.poses.arm(discrete.grid(), location, at, NOW))[axis].clone()
        };
        discrete.directions().map(along).collect()
    }

    pub fn take_response(&self, program: &mut Program, solid: &Solid, share: &Value) {
        solid.set(
            program,
            written(
                &self.yielded,
                self.yielded.iter().zip(&self.response).map(|(so_far, response)| so_far.own() + response.own() * share),
            ),
        );
    }

    /// Finds the acceleration that the loads give. After a stage, corrects the velocity for it.
    pub fn correct(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        (solid, loads): (&Solid, &Loads),
        substep: Option<&Substep>,
    ) {
        let change = self.answer(discrete, &self.unbalanced(solid, loads, substep));
        let acceleration: [Value; FREEDOMS] = from_fn(|freedom| self.smoothed[freedom].own() + &change[freedom]);
        let share: Value = if substep.is_some() { fullness() * SMOOTHING } else { 1.0.into() };
        let mut assignments: Vec<(Register, Value)> = written(&self.acceleration, acceleration.clone());
        assignments.extend(written(
            &self.smoothed,
            (0..FREEDOMS).map(|freedom| self.smoothed[freedom].own() + &change[freedom] * &share),
        ));
        if let Some(substep) = substep {
            let missed = |freedom: usize| {
                (&acceleration[freedom] - self.acceleration[freedom].own()) * (substep.duration() / fullness())
            };
            let imposed: [Value; FREEDOMS] =
                from_fn(|freedom| self.imposed[freedom].own() + self.yielded[freedom].own());
            let posed: &ByFreedom = &solid.poses.velocity[NOW];
            assignments.extend(written(
                &self.velocity,
                (0..FREEDOMS).map(|freedom| self.imposed[freedom].own() + missed(freedom)),
            ));
            assignments.extend(written(
                posed,
                (0..FREEDOMS)
                    .map(|freedom| self.mass.is_free[freedom].own().choose(&imposed[freedom], posed[freedom].own())),
            ));
            assignments.extend(written(&self.imposed, imposed));
        }
        solid.set(program, assignments);
    }

    /// By freedom: the loads that B leaves unbalanced.
    fn unbalanced(&self, solid: &Solid, loads: &Loads, substep: Option<&Substep>) -> [Value; FREEDOMS] {
        let poses = &solid.poses;
        let times: [Value; 2] = substep.map_or([time(), time()], |substep| [substep.start_time(), substep.end_time()]);
        let mean = |ends: [[Value; FREEDOMS]; 2]| -> [Value; FREEDOMS] {
            from_fn(|freedom| (&ends[0][freedom] + &ends[1][freedom]) / 2.0)
        };
        let [place, velocity] =
            [&poses.place, &poses.velocity].map(|ends| mean(ends.each_ref().map(|columns| read(columns, OWN))));
        let given: [Value; FREEDOMS] = mean(times.map(|time| poses.given(&solid.table, 2, OWN, &time)));
        let needed = self
            .mass
            .load_for(&from_fn(|freedom| &given[freedom] + self.smoothed[freedom].own()), &split(&velocity)[1]);
        let weight: Vector<Operand> =
            scaled(&read(&self.gravity, OWN), (self.density.own() - 1.0) * self.mass.volume.own());
        let weight: [Value; FREEDOMS] = joined([weight.clone(), cross(&self.mass.to_centroid(), &weight)]);
        from_fn(|freedom| {
            let mount: Value =
                &place[freedom] * self.stiffness[freedom].own() + &velocity[freedom] * self.damping[freedom].own();
            loads.on_free_body(freedom) + &weight[freedom] + self.contact[freedom].own()
                - mount
                - &needed[freedom] * self.density.own()
        })
    }
}
