//! How the free bodies answer to a load: Newton's and Euler's equations, in each body's own row.

use std::array::from_fn;

use glam::DMat3;

use super::body::Body;
use super::motion::{FREEDOMS, Free};
use super::solid::Solid;
use super::table::{Column, OWN, read};
use super::vector::{Turn, Vector, cross, dot, joined, scaled, split, sum};
use crate::compute::{Operand, Value};
use crate::flow::Discretisation;
use crate::formula::solve;

/// A column of what the free bodies' settings give. The other rows copy the first of those, so that it folds away as often.
pub fn of_free(discrete: &Discretisation, solid: &Solid, value: impl Fn(&Body, &Free) -> f64) -> Column {
    let own = |body: &Body| body.motion.free.as_ref().map(|free| value(body, free));
    let first: f64 = solid.table.bodies.iter().find_map(own).unwrap_or(0.0);
    solid.table.given(discrete, |body| own(body).unwrap_or(first))
}

/// The bodies at unit density, seen from their pivots.
pub struct Mass {
    /// By freedom: 1 for the bodies that have it.
    pub is_free: [Column; FREEDOMS],
    pub volume: Column,
    /// These two before any turn.
    to_centroid: [Column; 3],
    tensor: [[Column; 3]; 3],
    /// `None` where no turn changes the tensors.
    turn: Option<[Column; 4]>,
}

impl Mass {
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Self {
        let tensor = |body: &Body, free: &Free| -> DMat3 { free.inertia.about(body.pivot) };
        let is_lopsided = |body: &Body| {
            body.motion.free.is_some()
                && (body.shape.radius().is_none() || body.pivot != body.shape.middle(discrete.grid()))
        };
        Self {
            is_free: from_fn(|freedom| solid.table.flag(discrete, |body| body.motion.is_free(freedom))),
            volume: of_free(discrete, solid, |_, free| free.inertia.volume),
            to_centroid: from_fn(|axis| {
                of_free(discrete, solid, |body, free| (free.inertia.centroid - body.pivot)[axis])
            }),
            tensor: from_fn(|i| from_fn(|j| of_free(discrete, solid, |body, free| tensor(body, free).row(i)[j]))),
            turn: solid.table.any(is_lopsided).then(|| solid.poses.turn.clone()),
        }
    }

    fn turn(&self) -> Turn<Operand> {
        Turn::of_parts(self.turn.as_ref().map_or([1.0, 0.0, 0.0, 0.0].map(Value::constant), |turn| read(turn, OWN)))
    }

    pub fn to_centroid(&self) -> Vector<Operand> {
        self.turn().apply(&read(&self.to_centroid, OWN))
    }

    fn angular_momentum(&self, spin: &Vector<Operand>) -> Vector<Operand> {
        let own: Vector<Operand> = self.turn().undo(spin);
        self.turn().apply(&from_fn(|axis| dot(&read(&self.tensor[axis], OWN), &own)))
    }

    pub fn load_for(&self, acceleration: &[Value; FREEDOMS], spin: &Vector<Operand>) -> [Value; FREEDOMS] {
        let ([along, about], arm, volume) = (split(acceleration), self.to_centroid(), self.volume.own());
        let force: Vector<Operand> =
            scaled(&sum(&sum(&along, &cross(&about, &arm)), &cross(spin, &cross(spin, &arm))), &volume);
        let turning: Vector<Operand> = sum(&self.angular_momentum(&about), &cross(spin, &self.angular_momentum(spin)));
        joined([force, sum(&turning, &scaled(&cross(&arm, &along), volume))])
    }

    /// The acceleration that a load gives each body from rest, in the freedoms that it has.
    pub fn response(&self, load: &[Value; FREEDOMS]) -> [Value; FREEDOMS] {
        let (is_free, at_rest) = (read(&self.is_free, OWN), from_fn(|_| Value::zero()));
        let freedoms: Vec<usize> = (0..FREEDOMS).filter(|&freedom| !is_free[freedom].is_zero()).collect();
        let row = |&own: &usize| {
            let needed: [Value; FREEDOMS] = self.load_for(&from_fn(|other| f64::from(other == own).into()), &at_rest);
            let entry =
                |&other: &usize| (&is_free[own] * &is_free[other]).choose(&needed[other], f64::from(other == own));
            freedoms.iter().map(entry).chain([is_free[own].choose(&load[own], 0.0)]).collect()
        };
        let found: Vec<Value> = solve(freedoms.iter().map(row).collect());
        from_fn(|freedom| {
            freedoms.iter().position(|&own| own == freedom).map_or(Value::zero(), |place| found[place].clone())
        })
    }
}
