//! Where each free body is nearest to the walls and to the other bodies.
//!
//! A body has a slot for each wall, some for the circles or spheres around it if it is one itself, and one for all
//! other bodies. Circles and spheres have exact gaps. The rest are found from the distances on the grid.

use std::array::from_fn;
use std::ops::Range;

use glam::DVec3;

use crate::case::Side;
use crate::compute::{Field, Neighbours, Op, Operand, Program, Reduction, Register, Row, Value};
use crate::features::bodies::body::Body;
use crate::features::bodies::cut::by_index;
use crate::features::bodies::film;
use crate::features::bodies::poses::{NOW, unwrapped};
use crate::features::bodies::solid::Solid;
use crate::features::bodies::table::{At, Column, OWN, read, written};
use crate::features::bodies::vector::{Vector, constant, difference, length, scaled, sum};
use crate::flow::Discretisation;
use crate::flow::inputs::{time, uniform};
use crate::formula::Function::{Equal, Less, Max, Min};
use crate::formula::Variable;
use crate::grid::{CENTRES, Grid, Location, Place, Region, on_faces};

pub const NAME: &str = "contact";
/// In cells: how far a ball looks for others, and the gap of a slot that has nothing in it.
const REACH: f64 = 6.0;
const FAR: f64 = 100.0;
/// In cells: the points of the grid whose gap is so little wider than the least share in a contact.
const PATCH: f64 = 0.3;
const MOST_BALL_SLOTS: usize = 64;

/// A contact, as one of its two bodies sees it.
struct Touch {
    gap: Value,
    /// Toward this body.
    normal: Vector<Operand>,
    /// To the place of the contact, from this body's pivot and from the partner's.
    arms: [Vector<Operand>; 2],
    /// The velocity of a wall.
    drift: Vector<Operand>,
    /// Of the two surfaces together.
    radius: Value,
    /// 0 for a wall that the fluid slips along.
    grips: Value,
}

/// What a tally finds of one slot: minus the least gap; and with weights that fall off from that, their sum and the sums
/// of the arms and of the normals; and the partner.
struct Sensed {
    least: Column,
    weight: Column,
    arm: [Column; 3],
    normal: [Column; 3],
    partner: Column,
}

/// The lists have a row for each slot of each body: those of one slot follow each other as the table's rows do.
pub struct Gaps {
    walls: Vec<((usize, usize), Column, Option<Sensed>)>,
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
        let sensed = || {
            let vector = || from_fn(|axis| table.varying(discrete, axis < grid.dimensions));
            let [least, weight, partner] = [(); 3].map(|()| table.varying(discrete, true));
            Sensed { least, weight, arm: vector(), normal: vector(), partner }
        };
        let has_shapes: bool = table.any(|body| body.motion.free.is_some() && body.shape.radius().is_none());
        let walls: Vec<_> =
            solid.placement.walls.iter().map(|(side, meets)| (*side, meets.clone(), has_shapes.then(sensed))).collect();
        let (ball_slots, others) = (ball_slots(grid, &table.bodies), solid.placement.second.map(|_| sensed()));
        let count: usize = table.length() * (walls.len() + ball_slots + usize::from(others.is_some()));
        let column = |is_needed: bool| {
            if is_needed { Column::Varying(discrete.storage().list(count)) } else { Column::Same(0.0) }
        };
        let vector = || from_fn(|axis| column(axis < grid.dimensions));
        let slides = |axis: usize| {
            discrete.case.each_side().any(
                |side| matches!(side.2, Side::Given(velocity) if axis < velocity.len() && !velocity[axis].is_zero()),
            )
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

    fn assignments(
        &self,
        slot: usize,
        Touch { gap, normal, arms, drift, radius, grips }: Touch,
    ) -> Vec<(Register, Value)> {
        let lists = [&self.gap, &self.contact_radius, &self.grips]
            .into_iter()
            .chain(&self.normal)
            .chain(self.arms.iter().flatten())
            .chain(&self.drift);
        let values = [gap, radius, grips].into_iter().chain(normal).chain(arms.into_iter().flatten()).chain(drift);
        written(&lists.map(|list| self.slot(list, slot)).collect::<Vec<Column>>(), values)
    }

    pub fn record(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid) {
        let grid: &Grid = discrete.grid();
        let mut assignments: Vec<(Register, Value)> = Vec::new();
        for (slot, (side, meets, sensed)) in self.walls.iter().enumerate() {
            assignments.extend(
                self.assignments(slot, self.at_wall(discrete, program, solid, (*side, meets), sensed.as_ref())),
            );
        }
        if let Some((sensed, second)) = self.others.as_ref().zip(solid.placement.second) {
            let slot: usize = self.slots() - 1;
            assignments.extend(self.assignments(slot, self.at_others(discrete, program, solid, sensed, second)));
            assignments.push((self.partner.at(slot * self.rows), sensed.partner.own().with(Max, 0.0)));
        }
        program.set_rows(NAME, solid.table.rows(), assignments);
        if let Some(balls) = solid.placement.balls.clone().filter(|_| self.ball_slots > 0) {
            let (first, reach) = (self.walls.len() * self.rows, REACH * grid.narrowest_cell());
            program.push(
                NAME,
                Op::Neighbours(Neighbours { balls, reach, slots: self.ball_slots, partners: self.partner.at(first) }),
            );
            program.set_rows(
                NAME,
                first..first + self.ball_slots * self.rows,
                self.assignments(0, self.between_balls(grid, solid)),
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
        let normal: Vector<Operand> = scaled(&offset, Value::constant(1.0).over(&length(&offset)));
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
            normal,
        }
    }

    fn at_wall(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        ((axis, end), meets): ((usize, usize), &Column),
        sensed: Option<&Sensed>,
    ) -> Touch {
        let (grid, poses, ball) = (discrete.grid(), &solid.poses, self.ball.own());
        let (inward, wall) = ([1.0, -1.0][end], grid.axes[axis].range[end] - grid.axes[axis].origin());
        let (normal, middle): (Vector<Operand>, _) = (constant(DVec3::AXES[axis] * inward), read(&poses.middle, OWN));
        let mut gap: Value = (&middle[axis] - wall) * inward - &ball;
        let mut arm: Vector<Operand> = self.arm_of_ball(solid, OWN, &normal);
        if let Some(sensed) = sensed {
            let location: Location = on_faces(&[axis]);
            let side: Region = grid.side(grid.inner(location), location, axis, end);
            sensed.record(grid, program, solid, (&side, location), (solid.placement.faces[axis].level.value(), None));
            gap = ball.choose(gap, sensed.gap(grid));
            arm = from_fn(|along| ball.choose(&arm[along], sensed.mean(&sensed.arm[along])));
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
        let is_modelled: bool = discrete.case.modelled_walls.iter().any(|wall| wall.0 == (axis, end));
        Touch {
            gap: meets.own().choose(gap, FAR * grid.narrowest_cell()),
            drift: from_fn(drift),
            arms: [arm, constant(DVec3::ZERO)],
            radius: self.radius.own(),
            grips: f64::from(is_modelled || matches!(side, Some(Side::Given(_)))).into(),
            normal,
        }
    }

    /// Between two surfaces, the sum of the distances to them is least where they are nearest, and is the gap there.
    fn at_others(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        sensed: &Sensed,
        [second, partner]: [Field; 2],
    ) -> Touch {
        let (grid, level, owner) = (discrete.grid(), solid.placement.level(), solid.placement.owner(CENTRES));
        // It is negative on this body's side of the middle of the gap.
        let side_of = |axis: usize, by: isize| {
            let is_own: Value = owner.beside(axis, by).abs().with(Equal, owner.value().abs());
            (level.beside(axis, by) * 2.0 - second.beside(axis, by).with(Min, second.value() + grid.narrowest_cell()))
                * is_own.choose(1.0, -1.0)
        };
        let slope = |axis: usize| {
            let across: Value = by_index(grid, axis, |cell| {
                grid.axes[axis].distance((Place::Centre, cell - 1), (Place::Centre, cell + 1))
            });
            if axis < grid.dimensions { (side_of(axis, -1) - side_of(axis, 1)) / across } else { Value::zero() }
        };
        let gap: Value = second.value().with(Min, FAR * grid.narrowest_cell());
        let toward: Vector<Operand> = from_fn(slope);
        let toward: Vector<Operand> = scaled(&toward, Value::constant(1.0).over(&length(&toward)));
        sensed.record(grid, program, solid, (&grid.inner(CENTRES), CENTRES), (gap, Some((toward, partner))));
        let normal: Vector<Operand> = from_fn(|axis| sensed.mean(&sensed.normal[axis]));
        let normal: Vector<Operand> = scaled(&normal, Value::constant(1.0).over(&length(&normal)));
        let on_ball: Vector<Operand> = self.arm_of_ball(solid, OWN, &normal);
        let arm: Vector<Operand> =
            from_fn(|axis| self.ball.own().choose(&on_ball[axis], sensed.mean(&sensed.arm[axis])));
        let (place, other) = (sum(&solid.poses.pivot(OWN), &arm), At::Listed(Row::Via(sensed.partner.list())));
        let to_other = |axis: usize| {
            let offset: Value = &place[axis] - &solid.poses.pivot(other)[axis];
            if axis < grid.dimensions {
                unwrapped(grid, axis, offset, &(&place[axis] - solid.poses.middle[axis].at(other)))
            } else {
                Value::zero()
            }
        };
        let radii: [Value; 2] = [self.radius.own(), self.radius.at(other)];
        Touch {
            gap: sensed.gap(grid),
            normal,
            arms: [arm.clone(), from_fn(to_other)],
            drift: constant(DVec3::ZERO),
            radius: radii[1].choose((&radii[0] * &radii[1]).over(&(&radii[0] + &radii[1])), &radii[0]),
            grips: 1.0.into(),
        }
    }
}

impl Sensed {
    /// From the `gap` at some points. Between bodies, each point has a normal and the field of the partner too.
    fn record(
        &self,
        grid: &Grid,
        program: &mut Program,
        solid: &Solid,
        points: (&Region, Location),
        (gap, between): (Value, Option<(Vector<Operand>, Field)>),
    ) {
        let (at, unit) = (solid.at(points.1), grid.narrowest_cell());
        solid.tally(program, points, vec![Reduction::max(self.least.list(), -gap.clone())]);
        let weight: Value =
            ((-self.least.at(at) - &gap) / unit + PATCH).with(Max, 0.0) * gap.with(Less, FAR / 2.0 * unit);
        let mut arm: Vector<Operand> = solid.poses.arm(grid, points.1, at, NOW);
        let mut reductions: Vec<Reduction> = vec![Reduction::sum(self.weight.list(), weight.clone())];
        let mut weighted = |columns: &[Column; 3], vector: &Vector<Operand>| {
            reductions.extend(
                written(columns, scaled(vector, &weight)).into_iter().map(|(into, of)| Reduction::sum(into, of)),
            );
        };
        if let Some((normal, _)) = &between {
            // To the body's true surface.
            arm = sum(&arm, &scaled(normal, solid.placement.level().value() - film::lacking(grid, &gap)));
            weighted(&self.normal, normal);
        }
        weighted(&self.arm, &arm);
        reductions.extend(
            between.map(|(_, partner)| Reduction::max(self.partner.list(), weight.choose(partner.value(), 0.0))),
        );
        solid.tally(program, points, reductions);
    }

    fn gap(&self, grid: &Grid) -> Value {
        let far: f64 = FAR * grid.narrowest_cell();
        self.weight.own().choose((-self.least.own()).with(Min, far), far)
    }

    fn mean(&self, sum: &Column) -> Value {
        sum.own().over(&self.weight.own())
    }
}
