//! The projection around obstacles: D (a G φ) = D u*, where a is the share of each face that is open and not hindered.
//!
//! The projection P of the empty box takes g = Gφ from the whole of each face. So the covered parts are given μ = B ν
//! beforehand, where B g = (1 − a)(g + the velocity with which a free solid gives way to g), and u = P(u* + μ). That is
//! the answer once ν = g. Conjugate gradients find ν, with one P in each turn, and u has no divergence after any turn.
//! B (g − ν) is what leaks. An incremental projection starts so near to the answer that most stages take no turn.

use super::Obstacles;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::inputs::Rationed;
use crate::flow::{Discretisation, Flow, Scratch, Substep};
use crate::formula::Function::{Less, Max, Min, Sqrt};
use crate::grid::Region;

const NAME: &str = "tightening";
/// A stage may leak this share of the speed at the solids, times the share of a cell that it crosses.
const LEAK: f64 = 3e-3;
/// A moving solid's surface leaks to and fro as it crosses cells. That may be so much of its speed, times the share of a
/// cell that it crosses, as long as the mean over the solid is within [`LEAK`].
const FLUTTER: f64 = 1.0;
/// Or else this share of its first leak, in a stage and at the start.
const REDUCTION: [f64; 2] = [1e-2, 1e-4];
/// The speed at the solids is the largest within so many cells.
const NEAR: f64 = 2.9;

/// A vector that P has been applied to.
pub struct Projected<'a> {
    pub vector: &'a [Field],
    /// What it was before. These may be the [`Obstacles::leak`].
    pub before: &'a [Field],
    /// A field that has taken the potential, and what that was multiplied by.
    pub pressure: Option<(Field, Value)>,
    /// `None` at the start.
    pub substep: Option<&'a Substep>,
    /// Whether free solids give way.
    pub is_coupled: bool,
}

/// P for a correction, which nothing drives.
pub struct Projector<'a> {
    /// Where it works.
    pub vector: &'a [Field],
    /// Projects that vector, and returns the potential.
    pub apply: &'a dyn Fn(&mut Program) -> Scratch<'a>,
    /// Records what else follows when so much of the result is taken.
    pub taken: &'a dyn Fn(&mut Program, &Value),
}

pub struct Tightening {
    /// By axis, over the faces near the solids: a sum; the largest leak, speed and pressure; and, over those that move, the
    /// sums of the leak times their velocity, of the square of that, and of 1.
    parts: [[Register; 7]; 3],
    /// The leak that may stay, and the present one over that.
    allowed: Register,
    excess: Register,
    turns: Register,
    /// (g − ν, B (g − ν)), and that over its last value.
    product: Register,
    growth: Register,
}

/// The inner points of a component, and those on its own sides.
pub fn with_own_sides(discrete: &Discretisation, axis: usize) -> Region {
    discrete.inner(axis).along(axis, discrete.grid().whole(discrete.location(axis)).0[axis].clone())
}

/// Before P is applied in place: keeps the vector in the [`Obstacles::leak`].
pub fn keep_unprojected(program: &mut Program, obstacles: Obstacles, vector: &[Field]) {
    for (axis, &kept) in obstacles.leak().iter().enumerate() {
        obstacles.vicinity(axis).map(program, NAME, vec![(kept, vector[axis].value())]);
    }
}

/// Records what B needs, and returns B of a vector.
fn covered_part(
    flow: &Flow,
    program: &mut Program,
    obstacles: Obstacles,
    vector: &[Field],
    is_coupled: bool,
) -> Vec<Value> {
    let axes = || vector.iter().enumerate();
    let push = axes().map(|(axis, field)| obstacles.covered(axis) * field.value());
    let Some(solids) = obstacles.solids.filter(|_| is_coupled) else { return push.collect() };
    let on_solids: Vec<Value> = axes().map(|(axis, field)| obstacles.solid_share(axis) * field.value()).collect();
    let given_way: Vec<Value> = solids.give_way(flow, program, &on_solids);
    push.zip(given_way).enumerate().map(|(axis, (push, way))| push + obstacles.solid_share(axis) * way).collect()
}

fn time_per_cell(flow: &Flow, projected: &Projected) -> Value {
    projected.substep.map_or(1.0.into(), |substep| substep.leak_time.clone()) / flow.grid().narrowest_cell()
}

/// The share of a cell that a speed crosses in the stage.
fn crossed(flow: &Flow, projected: &Projected, speed: &Value) -> Value {
    (speed * time_per_cell(flow, projected)).with(Min, 1.0)
}

impl Tightening {
    pub fn new(discrete: &Discretisation) -> Self {
        let [allowed, excess, turns, product, growth] = discrete.registers();
        Self { parts: [(); 3].map(|()| discrete.registers()), allowed, excess, turns, product, growth }
    }

    fn total(&self, flow: &Flow, part: usize) -> Value {
        flow.grid().directions().map(|axis| self.parts[axis][part].value()).sum()
    }

    fn largest(&self, flow: &Flow, part: usize) -> Value {
        flow.grid().directions().fold(Value::zero(), |most, axis| most.with(Max, self.parts[axis][part].value()))
    }

    /// Leaves g − ν in the [`Obstacles::leak`].
    pub fn record(
        &self,
        flow: &Flow,
        program: &mut Program,
        obstacles: Obstacles,
        projected: &Projected,
        plain: &Projector,
    ) {
        let discrete: &Discretisation = &flow.discrete;
        for (axis, &residual) in obstacles.leak().iter().enumerate() {
            let taken: Value = projected.before[axis].value() - projected.vector[axis].value();
            obstacles.vicinity(axis).map(program, NAME, vec![(residual, taken)]);
        }
        self.measure(flow, program, obstacles, projected, true);
        let scratch: Vec<Scratch> = discrete.directions().map(|_| discrete.scratch()).collect();
        let direction: Vec<Field> = scratch.iter().map(|scratch| scratch.field).collect();
        program.repeat_rationed(self.excess, Rationed::Tightening.input(), |program| {
            self.turn(flow, program, (obstacles, &direction), projected, plain);
            self.measure(flow, program, obstacles, projected, false);
        });
    }

    fn turn(
        &self,
        flow: &Flow,
        program: &mut Program,
        (obstacles, direction): (Obstacles, &[Field]),
        projected: &Projected,
        plain: &Projector,
    ) {
        let discrete: &Discretisation = &flow.discrete;
        let near = |axis: usize| obstacles.vicinity(axis);
        let residual: &[Field] = obstacles.leak();
        for axis in discrete.directions() {
            let earlier: Value = self.turns.value().choose(self.growth.value() * direction[axis].value(), 0.0);
            near(axis).map(program, NAME, vec![(direction[axis], residual[axis].value() + earlier)]);
        }
        let push: Vec<Value> = covered_part(flow, program, obstacles, direction, projected.is_coupled);
        for (axis, &field) in plain.vector.iter().enumerate() {
            program.assign(NAME, with_own_sides(discrete, axis), field, 0.0);
            near(axis).map(program, NAME, vec![(field, push[axis].clone())]);
        }
        let potential: Scratch = (plain.apply)(program);
        let image = |axis: usize| direction[axis].value() - &push[axis] + plain.vector[axis].value();
        for axis in discrete.directions() {
            let curvature: Value = discrete.weight_on(discrete.location(axis), None) * &push[axis] * image(axis);
            near(axis).reduce(program, NAME, vec![Reduction::sum(self.parts[axis][0], curvature)]);
        }
        let step: Value = self.product.value().over(&self.total(flow, 0).with(Max, 0.0));
        for (axis, &field) in projected.vector.iter().enumerate() {
            program.assign(
                NAME,
                with_own_sides(discrete, axis),
                field,
                field.value() + &step * plain.vector[axis].value(),
            );
            near(axis).map(program, NAME, vec![(residual[axis], residual[axis].value() - &step * image(axis))]);
        }
        if let Some((pressure, scale)) = &projected.pressure {
            let cells: Region = flow.grid().inner(discrete.centres());
            program.assign(NAME, cells, *pressure, pressure.value() + &step * scale * potential.value());
        }
        (plain.taken)(program, &step);
        if let Some(solids) = obstacles.solids.filter(|_| projected.is_coupled && projected.substep.is_some()) {
            solids.take_response(program, &step);
        }
    }

    /// Decides whether another turn is needed.
    fn measure(&self, flow: &Flow, program: &mut Program, obstacles: Obstacles, projected: &Projected, is_first: bool) {
        let discrete: &Discretisation = &flow.discrete;
        let leaks: Vec<Value> = covered_part(flow, program, obstacles, obstacles.leak(), projected.is_coupled);
        for (axis, leak) in leaks.into_iter().enumerate() {
            let [sum, largest_leak, speed, pressure, slip, motion, volume] = self.parts[axis];
            let weight: Value = discrete.weight_on(discrete.location(axis), None);
            let moving: Value =
                obstacles.solids.map_or(Value::zero(), |solids| solids.speed(flow, discrete.location(axis)));
            let flutter: Value =
                projected.substep.map_or(Value::zero(), |_| &moving * crossed(flow, projected, &moving) * FLUTTER);
            let mut reductions = vec![
                Reduction::sum(sum, &weight * obstacles.leak()[axis].value() * &leak),
                Reduction::max(largest_leak, leak.abs() - &flutter),
            ];
            if let Some((substep, solids)) = projected.substep.zip(obstacles.solids).filter(|_| !flutter.is_zero()) {
                let own: Value = moving.choose(solids.velocity(flow, axis, &substep.end_time()), 0.0);
                let covered: Value = -solids.aperture(axis).value() + 1.0;
                reductions.extend([
                    Reduction::sum(slip, &weight * &own * &leak),
                    Reduction::sum(motion, &weight * &covered * own.squared()),
                ]);
                reductions.push(Reduction::sum(volume, moving.choose(weight * covered, 0.0)));
            }
            if is_first {
                let (size, pressures) = (
                    projected.vector[axis].value().abs(),
                    projected.pressure.iter().map(|(field, _)| field.value().abs()),
                );
                let open: Value = match obstacles.solids.filter(|_| !obstacles.has_losses()) {
                    Some(solids) => {
                        // The vicinity itself reaches further to one side.
                        let cell: Value = discrete.shortest_side().with(Min, discrete.shortest_side().shifted(axis, 1));
                        reductions.push(Reduction::max(
                            speed,
                            size * discrete.on_face(solids.level(), axis).with(Less, cell * NEAR),
                        ));
                        solids.aperture(axis).value()
                    }
                    None => {
                        program.reduce(NAME, obstacles.vicinity(axis).region, vec![Reduction::max(speed, size)]);
                        -obstacles.covered(axis) + 1.0
                    }
                };
                reductions.push(Reduction::max(pressure, pressures.sum::<Value>() * open));
            }
            obstacles.vicinity(axis).reduce(program, NAME, reductions);
        }
        let (allowed, turns): (Value, Value) = match is_first {
            true => (self.allowed_leak(flow, projected), Value::zero()),
            false => (self.allowed.value(), self.turns.value() + 1.0),
        };
        let mean_leak: Value = self.total(flow, 4).abs().over(&(self.total(flow, 5) * self.total(flow, 6)).apply(Sqrt));
        let excess: Value =
            self.largest(flow, 1).with(Max, mean_leak * f64::from(projected.substep.is_some())).over(&allowed);
        let wanted: Register = flow.monitor.wanted_turns[Rationed::Tightening as usize];
        let is_new_step: bool = is_first && projected.substep.is_none_or(|substep| substep.is_first);
        let needed: Value = (&turns + 1.0 - excess.with(Less, 1.0)) * 2.0;
        let assignments = vec![
            (wanted, if is_new_step { needed } else { needed.with(Max, wanted.value()) }),
            (self.allowed, allowed),
            (self.excess, excess),
            (self.turns, turns),
            (self.growth, self.total(flow, 0).over(&self.product.value())),
            (self.product, self.total(flow, 0)),
        ];
        program.set_rows(NAME, 0..1, assignments);
    }

    fn allowed_leak(&self, flow: &Flow, projected: &Projected) -> Value {
        let [leak, speed, pressure] = [1, 2, 3].map(|part| self.largest(flow, part));
        let per_cell: Value = time_per_cell(flow, projected);
        let round_off: Value = (&speed + pressure * &per_cell) * (4.0 * flow.discrete.precision.epsilon());
        let usual: Value = match projected.substep {
            Some(_) => (leak * REDUCTION[0]).with(Max, &speed * crossed(flow, projected, &speed) * LEAK),
            None => leak * REDUCTION[1],
        };
        usual.with(Max, round_off)
    }
}
