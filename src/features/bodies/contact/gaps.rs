//! Where each free body is nearest to the walls and to the other bodies.
//!
//! A body has slots for each wall, some for the circles or spheres around it if it is one itself, and one for all
//! other bodies. Circles and spheres have exact gaps. The rest are found from the distances on the grid.

use std::array::from_fn;
use std::ops::Range;

use glam::DVec3;

use super::sensed::{FAR, Sensed, sense_others};
use crate::case::Side;
use crate::compute::{Neighbours, Op, Operand, Program, Reduction, Register, Row, Value, region_of_rows};
use crate::features::bodies::body::Body;
use crate::features::bodies::poses::{NOW, unwrapped};
use crate::features::bodies::solid::Solid;
use crate::features::bodies::table::{At, Column, OWN, read, written};
use crate::features::bodies::vector::{Vector, constant, difference, length, scaled, sum, unit};
use crate::flow::Discretisation;
use crate::flow::inputs::{dt_ratio, time, uniform};
use crate::formula::Function::{Equal, Less, Max, Min};
use crate::formula::Variable;
use crate::grid::{Grid, Location, Region, on_faces};

pub const NAME: &str = "contact";
/// In cells: how far a ball looks for others.
const REACH: f64 = 6.0;
/// In cells: the error of a gap that is found on the grid.
const SLACK: f64 = 0.05;
/// A normal that has turned by more in a step belongs to another contact.
const MOST_TURNED: f64 = 0.2;
const MOST_BALL_SLOTS: usize = 64;

/// A contact, as one of its two bodies sees it.
struct Touch {
    gap: Value,
    /// Toward this body.
    normal: Vector<Operand>,
    /// To the place of the contact, from this body's pivot and from the partner's.
    arms: [Vector<Operand>; 2],
    /// The velocity of a wall, or of surfaces that slide along themselves.
    drift: Vector<Operand>,
    /// Of the two surfaces together.
    radius: Value,
    /// 0 for a wall that the fluid slips along.
    grips: Value,
    /// The error of the gap, which is zero where that is exact.
    slack: Value,
}

impl Touch {
    /// As the partner sees it.
    fn reversed(self) -> Self {
        let [own, other] = self.arms;
        Self { normal: scaled(&self.normal, -1.0), drift: scaled(&self.drift, -1.0), arms: [other, own], ..self }
    }

    /// In the order of [`Gaps::lists`].
    fn values(self) -> Vec<Value> {
        let Self { gap, normal, arms: [own, other], drift, radius, grips, slack } = self;
        [gap, radius, grips, slack].into_iter().chain([normal, own, other, drift].into_iter().flatten()).collect()
    }
}

/// A flat face needs several points to rest on, so the wall is parted along each of its axes, under the body's pivot.
struct WallSlot {
    side: (usize, usize),
    meets: Column,
    /// A bit for each of those axes. A ball uses the first part alone.
    part: usize,
    sensed: Option<Sensed>,
}

/// The lists have a row for each slot of each body: those of one slot follow each other as the table's rows do.
pub struct Gaps {
    walls: Vec<WallSlot>,
    ball_slots: usize,
    /// The slot for all other bodies.
    others: Option<Sensed>,
    rows: usize,
    /// Of a moving ball, and else zero.
    ball: Column,
    /// Of a ball of each body's volume.
    radius: Column,
    /// The row of the body in the table, and that of its partner or zero.
    pub body: Register,
    pub partner: Register,
    pub gap: Column,
    pub normal: [Column; 3],
    pub arms: [[Column; 3]; 2],
    pub drift: [Column; 3],
    pub contact_radius: Column,
    pub grips: Column,
    pub slack: Column,
    /// By body: the normal that it sensed toward other bodies a step ago.
    pub last_normal: [Column; 3],
    is_free: Column,
    /// The row of a free body whose contact with another one cannot be followed, or zero.
    crowded: Register,
}

/// So many balls can touch the largest free one at once.
fn ball_slots(grid: &Grid, bodies: &[Body]) -> usize {
    let radii: Vec<f64> = bodies.iter().filter_map(Body::moving_ball).collect();
    let largest_free: f64 =
        bodies.iter().filter(|body| body.motion.free.is_some()).filter_map(Body::moving_ball).fold(0.0, f64::max);
    let ratio: f64 = 1.0 + largest_free / radii.iter().copied().fold(f64::INFINITY, f64::min);
    let around: f64 = if grid.dimensions == 2 { 3.2 * ratio } else { 3.6 * ratio * ratio };
    if largest_free > 0.0 { (around.ceil() as usize).min(MOST_BALL_SLOTS).min(radii.len() - 1) } else { 0 }
}

impl Gaps {
    /// `None` if no free body has anything to meet.
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Option<Self> {
        let (grid, table) = (discrete.grid(), &solid.table);
        let has_shapes: bool = table.any(|body| body.motion.free.is_some() && body.shape.radius().is_none());
        let parts: usize = if has_shapes { 1 << (grid.dimensions - 1) } else { 1 };
        let wall_slots = |(side, meets): &((usize, usize), Column)| -> Vec<WallSlot> {
            let sensed = || has_shapes.then(|| Sensed::new(discrete, table));
            (0..parts).map(|part| WallSlot { side: *side, meets: meets.clone(), part, sensed: sensed() }).collect()
        };
        let walls: Vec<WallSlot> = solid.placement.walls.iter().flat_map(wall_slots).collect();
        let ball_slots: usize = ball_slots(grid, &table.bodies);
        let others: Option<Sensed> = solid.placement.second.map(|_| Sensed::new(discrete, table));
        let count: usize = table.length() * (walls.len() + ball_slots + usize::from(others.is_some()));
        let column = |is_needed: bool| {
            if is_needed { Column::Varying(discrete.storage().list(count)) } else { Column::Same(0.0) }
        };
        let vector = || from_fn(|axis| column(axis < grid.dimensions));
        let slides = |axis: usize| {
            let of_sides = discrete
                .case
                .each_side()
                .filter_map(|side| if let Side::Given(velocity) = side.2 { Some(velocity) } else { None });
            let mut all = of_sides.chain(discrete.case.immersed.iter().map(|body| &body.velocity));
            all.any(|velocity| velocity.get(axis).is_some_and(|part| !part.is_zero()))
        };
        let unit_ball: f64 = std::f64::consts::PI * if grid.dimensions == 2 { 1.0 } else { 4.0 / 3.0 };
        let equivalent = |body: &Body| {
            body.motion
                .free
                .as_ref()
                .map_or(0.0, |free| (free.inertia.volume / unit_ball).powf(1.0 / grid.dimensions as f64))
        };
        (count > 0).then(|| Self {
            rows: table.length(),
            ball: table.given(discrete, |body| body.moving_ball().unwrap_or(0.0)),
            radius: table.given(discrete, |body| body.moving_ball().unwrap_or(equivalent(body))),
            body: table.uploaded(discrete, &(0..count).map(|row| (row % table.length()) as f64).collect::<Vec<f64>>()),
            partner: column(true).list(),
            gap: column(true),
            normal: vector(),
            arms: [vector(), vector()],
            drift: from_fn(|axis| column(slides(axis))),
            contact_radius: column(true),
            grips: column(true),
            slack: column(has_shapes || others.is_some()),
            last_normal: from_fn(|axis| table.varying(discrete, others.is_some() && axis < grid.dimensions)),
            is_free: table.flag(discrete, |body| body.motion.free.is_some()),
            crowded: discrete.register(),
            walls,
            ball_slots,
            others,
        })
    }

    pub fn slots(&self) -> usize {
        self.walls.len() + self.ball_slots + usize::from(self.others.is_some())
    }

    /// Of the lists.
    pub fn rows(&self) -> Range<usize> {
        0..self.slots() * self.rows
    }

    /// One slot of a list, as a column of the table.
    pub fn slot(&self, list: &Column, slot: usize) -> Column {
        list.target().map_or(Column::Same(0.0), |list| Column::Varying(list.at(slot * self.rows)))
    }

    fn lists(&self) -> impl Iterator<Item = &Column> {
        let vectors = [&self.normal, &self.arms[0], &self.arms[1], &self.drift].into_iter().flatten();
        [&self.gap, &self.contact_radius, &self.grips, &self.slack].into_iter().chain(vectors)
    }

    fn assignments(&self, slot: usize, values: Vec<Value>) -> Vec<(Register, Value)> {
        written(&self.lists().map(|list| self.slot(list, slot)).collect::<Vec<Column>>(), values)
    }

    pub fn record(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid) {
        let grid: &Grid = discrete.grid();
        let mut assignments: Vec<(Register, Value)> = Vec::new();
        for (slot, wall) in self.walls.iter().enumerate() {
            assignments.extend(self.assignments(slot, self.at_wall(discrete, program, solid, wall).values()));
        }
        if let Some((sensed, second)) = self.others.as_ref().zip(solid.placement.second) {
            let slot: usize = self.slots() - 1;
            sense_others(discrete, program, solid, &self.ball, sensed, second);
            assignments.extend(self.assignments(slot, self.agreed(grid, program, solid, sensed)));
            assignments.push((self.partner.at(slot * self.rows), sensed.partner.own().with(Max, 0.0)));
        }
        program.set_rows(NAME, solid.table.rows(), assignments);
        if let Some(sensed) = &self.others {
            program.set_rows(
                NAME,
                solid.table.rows(),
                written(&self.last_normal, unit(&sensed.mean(&sensed.normal, OWN))),
            );
        }
        if let Some(balls) = solid.placement.balls.clone().filter(|_| self.ball_slots > 0) {
            let (first, reach) = (self.walls.len() * self.rows, REACH * grid.narrowest_cell());
            program.push(
                NAME,
                Op::Neighbours(Neighbours { balls, reach, slots: self.ball_slots, partners: self.partner.at(first) }),
            );
            program.set_rows(
                NAME,
                first..first + self.ball_slots * self.rows,
                self.assignments(0, self.between_balls(grid, solid).values()),
            );
        }
    }

    /// To where a normal points into a ball.
    fn arm_of_ball(&self, solid: &Solid, at: At, normal: &Vector<Operand>) -> Vector<Operand> {
        let to_middle: Vector<Operand> = difference(&read(&solid.poses.middle, at), &solid.poses.pivot(at));
        difference(&to_middle, &scaled(normal, self.ball.at(at)))
    }

    fn between_balls(&self, grid: &Grid, solid: &Solid) -> Touch {
        let pair: [At; 2] = [self.body, self.partner].map(|list| At::Listed(Row::Via(list)));
        let ([own, other], radii) = (pair.map(|at| read(&solid.poses.middle, at)), pair.map(|at| self.ball.at(at)));
        let offset: Vector<Operand> = difference(&own, &other);
        let offset: Vector<Operand> = from_fn(|axis| {
            if axis < grid.dimensions {
                unwrapped(grid, axis, offset[axis].clone(), &offset[axis])
            } else {
                Value::zero()
            }
        });
        let normal: Vector<Operand> = unit(&offset);
        let arm = |k: usize| self.arm_of_ball(solid, pair[k], &scaled(&normal, [1.0, -1.0][k]));
        Touch {
            gap: self
                .partner
                .listed(Row::Own)
                .choose(length(&offset) - (&radii[0] + &radii[1]), FAR * grid.narrowest_cell()),
            arms: [arm(0), arm(1)],
            radius: (&radii[0] * &radii[1]).over(&(&radii[0] + &radii[1])),
            drift: constant(DVec3::ZERO),
            grips: 1.0.into(),
            slack: Value::zero(),
            normal,
        }
    }

    fn at_wall(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        &WallSlot { side: (axis, end), ref meets, part, ref sensed }: &WallSlot,
    ) -> Touch {
        let (grid, poses, ball) = (discrete.grid(), &solid.poses, self.ball.own());
        let (inward, wall) = ([1.0, -1.0][end], grid.axes[axis].range[end] - grid.axes[axis].origin());
        let (normal, middle): (Vector<Operand>, _) = (constant(DVec3::AXES[axis] * inward), read(&poses.middle, OWN));
        let mut gap: Value = (&middle[axis] - wall) * inward - &ball;
        let mut arm: Vector<Operand> = self.arm_of_ball(solid, OWN, &normal);
        if let Some(sensed) = sensed {
            let location: Location = on_faces(&[axis]);
            let side: Region = grid.side(grid.inner(location), location, axis, end);
            let (from_pivot, far) = (poses.arm(grid, location, solid.at(location), NOW), FAR * grid.narrowest_cell());
            let in_part = |level: Value, (bit, along): (usize, usize)| {
                (&from_pivot[along] * [1.0, -1.0][part >> bit & 1]).is_positive().choose(far, level)
            };
            let along_wall = grid.directions().filter(|&along| along != axis).enumerate();
            let level: Value = along_wall.fold(solid.placement.faces[axis].level.value(), in_part);
            sensed.record(grid, program, solid, (&side, location), level, None);
            gap = ball.choose(if part == 0 { gap } else { far.into() }, sensed.gap(grid, OWN));
            arm = from_fn(|along| ball.choose(&arm[along], &sensed.mean(&sensed.arm, OWN)[along]));
        }
        let place: Vector<Operand> = sum(&poses.pivot(OWN), &arm);
        let side: Option<&Side> = discrete.case.sides[axis].as_ref().map(|sides| &sides[end]);
        let drift = |along: usize| match side {
            Some(Side::Given(velocity)) if along < grid.dimensions => {
                discrete.recentred(&velocity[along]).substitute(|&variable| match variable {
                    Variable::Position(axis) => place[axis].clone(),
                    Variable::Noise(_) => Value::zero(),
                    other => uniform(other, &time()),
                })
            }
            _ => Value::zero(),
        };
        Touch {
            gap: meets.own().choose(gap, FAR * grid.narrowest_cell()),
            drift: from_fn(drift),
            arms: [arm, constant(DVec3::ZERO)],
            radius: self.radius.own(),
            grips: f64::from(matches!(side, Some(Side::Given(_)))).into(),
            slack: ball.choose(0.0, SLACK * grid.narrowest_cell()),
            normal,
        }
    }

    /// The contact that a body has sensed with another.
    fn with_other(&self, grid: &Grid, solid: &Solid, sensed: &Sensed, [own, other]: [At; 2]) -> Touch {
        // A force along the normal of the step's start would do work on a body that rolls in a hollow.
        let now: Vector<Operand> = unit(&sensed.mean(&sensed.normal, own));
        let turned: Vector<Operand> = difference(&now, &read(&self.last_normal, own));
        let ahead: Value = length(&turned).with(Less, MOST_TURNED).choose(dt_ratio().with(Min, 2.0) / 2.0, 0.0);
        let normal: Vector<Operand> = unit(&sum(&now, &scaled(&turned, ahead)));
        let (on_ball, on_shape) = (self.arm_of_ball(solid, own, &normal), sensed.mean(&sensed.arm, own));
        let arm: Vector<Operand> = from_fn(|axis| self.ball.at(own).choose(&on_ball[axis], &on_shape[axis]));
        let place: Vector<Operand> = sum(&solid.poses.pivot(own), &arm);
        let to_other = |axis: usize| {
            let offset: Value = &place[axis] - &solid.poses.pivot(other)[axis];
            if axis < grid.dimensions {
                unwrapped(grid, axis, offset, &(&place[axis] - solid.poses.middle[axis].at(other)))
            } else {
                Value::zero()
            }
        };
        let radii: [Value; 2] = [self.radius.at(own), self.radius.at(other)];
        Touch {
            gap: sensed.gap(grid, own),
            normal,
            arms: [arm.clone(), from_fn(to_other)],
            drift: sensed.mean(&sensed.drift, own),
            radius: radii[1].choose((&radii[0] * &radii[1]).over(&(&radii[0] + &radii[1])), &radii[0]),
            grips: 1.0.into(),
            slack: (SLACK * grid.narrowest_cell()).into(),
        }
    }

    /// Two free bodies must see their contact alike, or their forces on each other would not be opposite. So the later
    /// one takes what the earlier has sensed, which it can only if each touches no third body.
    fn agreed(&self, grid: &Grid, program: &mut Program, solid: &Solid, sensed: &Sensed) -> Vec<Value> {
        let (other, row) = (At::Listed(Row::Via(sensed.partner.list())), self.body.listed(Row::Own));
        let own: Vec<Value> = self.with_other(grid, solid, sensed, [OWN, other]).values();
        if solid.table.bodies.iter().filter(|body| body.motion.free.is_some()).count() < 2 {
            return own;
        }
        let are_free: Value = self.is_free.own() * self.is_free.at(other) * sensed.partner.own().is_positive();
        let is_pair: Value =
            sensed.partner.at(other).with(Equal, &row) * sensed.has_one_partner(OWN) * sensed.has_one_partner(other);
        let touches: Value = sensed.gap(grid, OWN).with(Less, SLACK * grid.narrowest_cell());
        let crowded = Reduction::max(self.crowded, is_pair.choose(0.0, &are_free * touches * &row));
        program.reduce(NAME, region_of_rows(solid.table.rows()), vec![crowded]);

        let follows: Value = are_free * is_pair * sensed.partner.own().with(Less, row);
        let taken: Vec<Value> = self.with_other(grid, solid, sensed, [other, OWN]).reversed().values();
        taken.into_iter().zip(own).map(|(taken, own)| follows.choose(taken, own)).collect()
    }

    pub fn fault(&self, solid: &Solid, registers: &[f64]) -> Option<String> {
        let name = |row: f64| Some(&solid.table.bodies.get((row as usize).checked_sub(1)?)?.name);
        let row: f64 = self.crowded.of(registers);
        let (own, other) = (name(row)?, name(self.others.as_ref()?.partner.of(row as usize, registers))?);
        Some(format!(
            "the free bodies `{own}` and `{other}` touch, and one of them touches a third body as well\n\
             Only circles and spheres can pile up. End the run sooner, or give the bodies more room."
        ))
    }
}
