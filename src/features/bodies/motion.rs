//! How a body moves: the keys `displacement`, `angle` and `free`.

use std::array::from_fn;

use glam::{DAffine3, DMat3, DVec3};

use super::vector::{Turn, Vector, constant, cross, scaled, sum};
use crate::case::steering::Place;
use crate::case::values::read_vector;
use crate::case::{Case, Depends, Key, Kind, Node, Scope};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::geometry::{Inertia, Shape, levels};
use crate::grid::Grid;

/// A rigid body has six freedoms: three along the axes, and then three about them.
pub const FREEDOMS: usize = 6;
const FREEDOM_NAMES: [&str; 4] = ["x", "y", "z", "angle"];

#[derive(Clone, Debug)]
pub struct Motion {
    /// By freedom, formulas of time: the displacement, and the angles in radians. In a free one it is where the body starts.
    pub given: [Formula; FREEDOMS],
    pub free: Option<Free>,
}

#[derive(Clone, Debug)]
pub struct Free {
    pub density: f64,
    pub freedoms: Vec<usize>,
    pub stiffness: [f64; FREEDOMS],
    pub damping: [f64; FREEDOMS],
    pub gravity: DVec3,
    pub restitution: f64,
    pub friction: f64,
    pub inertia: Inertia,
    /// Its volume on the grid over its own, which is above 1 if it has been made thicker.
    pub bulk: f64,
}

/// The CFL rate that stands for a spring's frequency, and for a damper's rate. A period then takes 50 steps or more.
const RATES_PER_FREQUENCY: [f64; 2] = [12.0, 4.0];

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
        self.freedoms.iter().map(of_mount).fold(5.0 * (fall / grid.narrowest_cell()).sqrt(), f64::max)
    }
}

pub fn declare() -> Vec<Key> {
    let by_freedom = || Kind::Formula.named();
    let free: Kind = Kind::table([
        Key::new("density", Kind::Formula, "The body's density. The fluid's is 1 unless `[fluid]` gives another.")
            .required("density = 2.5"),
        Key::new(
            "axes",
            Kind::Words(FREEDOM_NAMES.into()).many(),
            "The ways in which it is free, of `x`, `y`, `z` and `angle`. Without it, those are all that are not given as formulas of time.",
        ),
        Key::new(
            "stiffness",
            by_freedom(),
            "Springs, as in `{ y = 4 }`: the force for a unit of displacement, or for `angle` the torque for a radian.",
        ),
        Key::new("damping", by_freedom(), "Dampers, as in `{ y = 0.1 }`: the force or the torque for a unit of speed."),
        Key::new(
            "gravity",
            Kind::VECTOR,
            "An acceleration that acts on the body's excess of density over the fluid. Without it, that is the fluid's or the surface's.",
        ),
        Key::new("restitution", Kind::Formula, "The share of its speed with which it would rebound in a vacuum.")
            .default(0.9),
        Key::new("friction", Kind::Formula, "Coulomb's coefficient, where it touches a wall or another body.")
            .default(0.15),
    ]);
    vec![
        Key::new(
            "displacement",
            Kind::VECTOR,
            "How far the body has [moved](bodies.md#given-motion), as formulas of time.",
        ),
        Key::new(
            "angle",
            Kind::Formula.or(Kind::List(3, 3)),
            "How far it has turned about `pivot`, in degrees and anticlockwise, as a formula of time. In 3D there are three: \
             about x, then y, then z.",
        ),
        Key::new("free", free, "Lets [the flow move the body](bodies.md#free-bodies), as in `{ density = 2.5 }`."),
    ]
}

fn of_time(node: &Node, scope: &Scope) -> Result<Formula> {
    let formula: Formula = scope.steerable(node, Depends::SpaceAndTime)?;
    if formula.varies_in_space() {
        let message = format!("`{}` may depend on t alone, since a body is rigid", node.path);
        return Err(node.error(message, "a surface that slides along itself takes `velocity`"));
    }
    if !formula.tape().at([0.0; 3], 0.0)[0].is_finite() || !rate(&formula).tape().at([0.0; 3], 0.0)[0].is_finite() {
        return Err(node.error(
            format!("`{}` or its speed is not finite at t = 0", node.path),
            "look for a root of t, or a division by it",
        ));
    }
    Ok(formula)
}

fn rate(formula: &Formula) -> Formula {
    formula.derivative(Variable::Time)
}

pub fn read(body: &Node, scope: &Scope, case: &Case, shape: &Shape) -> Result<Motion> {
    let grid: &Grid = &case.grid;
    let mut given: [Formula; FREEDOMS] = from_fn(|_| Formula::zero());
    if let Some(displacement) = body.get("displacement") {
        given[..grid.dimensions].clone_from_slice(&displacement.list(grid.dimensions, |item| of_time(item, scope))?);
    }
    if let Some(angle) = body.get("angle") {
        let degrees: Vec<Formula> = match grid.dimensions {
            2 => vec![of_time(&angle, scope)?],
            _ => angle.list(3, |item| of_time(item, scope))?,
        };
        for (axis, degrees) in grid.rotations().zip(degrees) {
            given[3 + axis] = degrees * 1f64.to_radians();
        }
    }
    if body.get("free").is_some() {
        // A constant says where a free body starts.
        for start in given.iter_mut().filter(|formula| !formula.unsteered().depends_on_time()) {
            scope.build_in([&*start]);
            *start = start.unsteered();
        }
    }
    let free: Option<Free> = body.optional("free", |free| read_free(&free.table()?, scope, case, shape, &given))?;
    Ok(Motion { given, free })
}

fn read_free(node: &Node, scope: &Scope, case: &Case, shape: &Shape, given: &[Formula; FREEDOMS]) -> Result<Free> {
    let grid: &Grid = &case.grid;
    if shape.is_inverted {
        return Err(node
            .key_error("an inverted body has no end, and so no mass: it cannot be free", "give it a `displacement`"));
    }
    // A body that spans the box stays across it.
    let spanned: Vec<usize> = grid.directions().filter(|&axis| shape.spans(grid, axis)).collect();
    let turns = grid.rotations().filter(|&about| spanned.iter().all(|&axis| axis == about));
    let mut meanings: Vec<(&str, Vec<usize>)> = grid.directions().map(|axis| (AXIS_NAMES[axis], vec![axis])).collect();
    meanings.push(("angle", turns.map(|axis| 3 + axis).collect()));
    let is_driven = |freedoms: &[usize]| {
        let sharing: &[usize] = if freedoms.iter().any(|&freedom| freedom >= 3) { &[3, 4, 5] } else { freedoms };
        sharing.iter().any(|&freedom| given[freedom].depends_on_time())
    };
    let mut freedoms: Vec<usize> = Vec::new();
    if let Some(axes) = node.get("axes") {
        for word in axes.items() {
            let chosen: Vec<usize> = word.choice(&meanings)?;
            if is_driven(&chosen) {
                let message = format!("`{}` cannot be free, since a formula of time gives it", word.text()?);
                return Err(word.error(message, "remove one of the two; a constant only says where the body starts"));
            }
            freedoms.extend(chosen);
        }
    } else {
        let is_held = |freedom: &usize| spanned.contains(freedom) && !grid.axes[*freedom].periodic;
        let undriven = meanings.iter().filter(|meaning| !is_driven(&meaning.1));
        freedoms.extend(undriven.flat_map(|meaning| meaning.1.clone()).filter(|freedom| !is_held(freedom)));
    }
    freedoms.sort_unstable();
    freedoms.dedup();
    let by_freedom = |key: &str| {
        let mut values: [f64; FREEDOMS] = [0.0; FREEDOMS];
        let Some(table) = node.get(key) else { return Ok(values) };
        table.table_of(&meanings.iter().map(|meaning| meaning.0).collect::<Vec<&str>>())?;
        for (name, acted_on) in &meanings {
            let Some(entry) = table.get(name) else { continue };
            let value: f64 = scope.not_negative(&entry)?;
            if value > 0.0 && !acted_on.iter().any(|freedom| freedoms.contains(freedom)) {
                return Err(entry.key_error(
                    format!("`{}` acts on a way in which the body is not free", entry.path),
                    "add it to `axes`",
                ));
            }
            acted_on.iter().for_each(|&freedom| values[freedom] = value / scope.density);
        }
        Ok(values)
    };
    let inertia: Inertia = Inertia::of(grid, shape).ok_or_else(|| {
        node.key_error("a free body needs a mass, and nothing of this one is in the box", "look at its shape")
    })?;
    let restitution: f64 = scope.not_negative(&node.take("restitution")?)?;
    if restitution > 1.0 {
        return Err(node.take("restitution")?.must_be("from 0 to 1", "0.9"));
    }
    Ok(Free {
        density: scope.positive(&node.take("density")?)? / scope.density,
        stiffness: by_freedom("stiffness")?,
        damping: by_freedom("damping")?,
        gravity: node
            .optional("gravity", |gravity| read_vector(gravity, scope, grid.dimensions))?
            .unwrap_or(case.fluid.gravity),
        friction: scope.not_negative(&node.take("friction")?)?,
        bulk: if shape.thin_place.is_some() {
            (1.5 * levels::volume(grid, shape) / inertia.volume).max(1.0)
        } else {
            1.0
        },
        restitution,
        inertia,
        freedoms,
    })
}

impl Motion {
    pub fn moves(&self) -> bool {
        self.free.is_some() || self.given.iter().any(Formula::depends_on_time)
    }

    /// Whether any of its points may move along an axis.
    pub fn moves_along(&self, axis: usize) -> bool {
        self.changes(axis) || (0..3).any(|about| about != axis && self.changes(3 + about))
    }

    pub fn changes(&self, freedom: usize) -> bool {
        self.is_free(freedom) || self.given[freedom].depends_on_time()
    }

    pub fn is_free(&self, freedom: usize) -> bool {
        self.free.as_ref().is_some_and(|free| free.freedoms.contains(&freedom))
    }

    /// Lets the body catch up with a place that is steered. `reach` is the farthest that its surface is from its pivot.
    pub fn follow_steering(&mut self, name: &str, scope: &Scope, grid: &Grid, reach: f64) {
        for (freedom, given) in self.given.iter_mut().enumerate().filter(|entry| entry.1.is_steered()) {
            let cells: f64 = if freedom < 3 { 1.0 } else { reach } / grid.narrowest_cell();
            *given = scope.steering.borrow_mut().follow(Place { body: name.to_owned(), formula: given.clone(), cells });
        }
    }

    pub fn turn(&self) -> Turn<Variable> {
        let [x, y, z] = from_fn(|axis| Turn::about(axis, &self.given[3 + axis]));
        z.after(&y.after(&x))
    }

    /// By freedom: the given velocity of the pivot, and the angular velocity.
    pub fn velocity(&self) -> [Formula; FREEDOMS] {
        let spin: Vector<Variable> = (0..3).fold(constant(DVec3::ZERO), |earlier, axis| {
            let angle: &Formula = &self.given[3 + axis];
            sum(&Turn::about(axis, angle).apply(&earlier), &scaled(&constant(DVec3::AXES[axis]), rate(angle)))
        });
        from_fn(|freedom| if freedom < 3 { rate(&self.given[freedom]) } else { spin[freedom - 3].clone() })
    }

    /// See [`crate::case::Immersed::sweep`].
    pub fn sweep(&self, pivot: DVec3) -> Vector<Variable> {
        let [u, v, w, spin @ ..] = self.velocity();
        let arm: Vector<Variable> = from_fn(|axis| Formula::leaf(Variable::Position(axis)) - pivot[axis]);
        sum(&[u, v, w], &cross(&spin, &self.turn().apply(&arm)))
    }

    /// Takes the shape to where it is at t = 0.
    pub fn at_start(&self, pivot: DVec3) -> DAffine3 {
        let [x, y, z, angles @ ..] = self.given.each_ref().map(|formula| formula.tape().at([0.0; 3], 0.0)[0]);
        let turn: DMat3 =
            DMat3::from_rotation_z(angles[2]) * DMat3::from_rotation_y(angles[1]) * DMat3::from_rotation_x(angles[0]);
        DAffine3::from_mat3_translation(turn, pivot - turn * pivot + DVec3::new(x, y, z))
    }
}
