//! How a surface cuts the faces and the centres, from the signed distance φ at those points.
//!
//! Near a wall, the velocity less the wall's is r = s φ⁺ + c (φ⁺)²/2, where φ⁺ = max(φ, 0). Its mean over a face is
//! s ψ + c χ. The three-point Laplacian L of such means has the kink in it, which is s L e with e = ψ − φ. So
//!
//! ```text
//! ∇²u = (L q − λ r)/ω,    λ = L e/ψ,    ω = L χ − λ χ,
//! ```
//!
//! is exact for any s and c at a plane wall. At a point that has no extent it is Shortley and Weller's (1938) formula.
//! A curvature κ = L φ adds s κ to both Laplacians, which must not be divided by ω. So λ gains (1 − ω) κ/ψ.

use std::sync::Arc;

use super::body::BLUR;
use crate::compute::{Field, Program, Value};
use crate::flow::solids::LEAST_CAPACITY;
use crate::flow::{Discretisation, Scratch};
use crate::formula::Function::{Less, Max, Min, Sqrt};
use crate::grid::{CENTRES, Grid, Location, Place, Region};
use crate::scheme::LineOperator;

/// In cells. A face that reaches no further than twice this out of the surface lies in it, and is closed.
const LEAST_EXTENT: f64 = 5e-4;
pub const LEAST_APERTURE: f64 = 1e-3;

/// The [`Cut::drag`] of a point that is closed.
pub const CLOSED: f64 = 1e20;

/// The fields of one location. Far from any surface they are 1, 0 and 0.
#[derive(Clone)]
pub struct Cut {
    pub location: Location,
    pub level: Field,
    /// a, the open share of a face. A centre is open or closed.
    pub aperture: Field,
    /// γ − a, where γ = a/ω weighs the Laplacian.
    pub surplus: Field,
    /// γ λ, times the square of the narrowest cell. Lengths are measured in that, so that their powers stay in range.
    pub drag: Field,
    /// The nearest body's [`super::Body::blur`].
    pub blur: Value,
}

pub fn longest_side(discrete: &Discretisation) -> Value {
    discrete
        .directions()
        .map(|axis| discrete.spacing(axis, Place::Centre))
        .reduce(|a, b| a.with(Max, b))
        .unwrap_or(Value::zero())
}

/// A table along an axis, from the index of each point of the layout.
pub fn by_index(grid: &Grid, axis: usize, entry: impl Fn(isize) -> f64) -> Value {
    Value::table(axis, (0..grid.layout().size[axis] as isize).map(entry))
}

/// The central difference along an axis, which is one-sided at its ends.
pub fn slope(grid: &Grid, of: &Value, axis: usize, place: Place) -> Value {
    if of.as_constant().is_some() {
        return Value::zero();
    }
    let along = &grid.axes[axis];
    let toward = |side: isize| {
        let weight = |index: isize| match along.periodic
            || [index, index + side].iter().all(|index| (0..along.count(place) as isize).contains(index))
        {
            true => side as f64 / along.distance((place, index - 1), (place, index + 1)),
            false => 0.0,
        };
        by_index(grid, axis, weight) * (of.shifted(axis, side) - of)
    };
    toward(-1) + toward(1)
}

/// φ over a patch, as a plane: its value in the middle, and half of its range in the two directions in which that is largest.
pub struct Plane {
    middle: Value,
    extents: [Value; 2],
}

impl Plane {
    /// Over a box around each point, of so many cells along each axis.
    fn new(discrete: &Discretisation, level: Field, location: Location, width: &dyn Fn(usize) -> Value) -> Self {
        let (grid, unit) = (discrete.grid(), discrete.grid().narrowest_cell());
        let extent = |axis: usize| {
            let half: Value =
                by_index(grid, axis, |index| grid.axes[axis].spacing(location[axis], index) / (2.0 * unit));
            slope(grid, &level.value(), axis, location[axis]).abs().with(Min, 1.0) * half * width(axis)
        };
        let extents: Vec<Value> = grid.directions().map(extent).filter(|extent| !extent.is_zero()).collect();
        let largest: Value =
            extents.iter().fold(LEAST_EXTENT.into(), |largest: Value, extent| largest.with(Max, extent));
        let second: Value = match &extents[..] {
            [a, b] => a.with(Min, b),
            [a, b, c] => (a.squared() + b.squared() + c.squared() - largest.squared())
                .with(Max, 0.0)
                .apply(Sqrt)
                .with(Min, &largest),
            _ => return Self { middle: level.value() / unit, extents: [largest, Value::zero()] },
        };
        Self { middle: level.value() / unit, extents: [largest, second.with(Max, LEAST_EXTENT / 10.0)] }
    }

    /// The means of 1, |φ| and φ²/2 over the lesser of the two parts that the surface leaves.
    fn tails(&self) -> [Value; 3] {
        let ([long, short], distance) = (&self.extents, self.middle.abs());
        let over: Value = (long - &distance).with(Max, 0.0);
        let across: [Value; 3] = [
            &over / (long * 2.0),
            (over.squared() + short.squared() / 3.0) / (long * 4.0),
            (over.squared() + short.squared()) * &over / (long * 12.0),
        ];
        if short.is_zero() {
            return across;
        }
        let corner: Value = (long + short - distance).with(Max, 0.0);
        let share: Value = corner.squared() / (long * short * 8.0);
        let in_corner: [Value; 3] = [share.clone(), &share * &corner / 3.0, share * corner.squared() / 12.0];
        std::array::from_fn(|power| short.with(Less, &over).choose(&across[power], &in_corner[power]))
    }

    /// The means of 1, |φ| and φ²/2 over the part that is fluid, and over the part that is solid.
    fn means(&self) -> [[Value; 3]; 2] {
        let (tails, is_fluid) = (self.tails(), self.middle.is_positive());
        let spread: Value = (self.extents[0].squared() + self.extents[1].squared()) / 3.0;
        let rest: [Value; 3] = [
            -tails[0].clone() + 1.0,
            self.middle.abs() + &tails[1],
            (self.middle.squared() + spread) / 2.0 - &tails[2],
        ];
        [[&rest, &tails], [&tails, &rest]]
            .map(|[then, otherwise]| std::array::from_fn(|power| is_fluid.choose(&then[power], &otherwise[power])))
    }

    fn fluid_share(&self) -> Value {
        let [[share, ..], _] = self.means();
        share
    }

    /// r in the middle of the patch, over its mean.
    pub fn middle_over_mean(&self) -> Value {
        let [[_, mean, _], _] = self.means();
        self.middle.is_positive().choose(&self.middle / mean, 0.0)
    }
}

/// The share of the cell around each inner point that is solid. The plane is put at the mean of φ over the cell: at
/// the value in the middle, a convex body would be too large by h²/24 times its curvature all round.
pub fn solid_share(discrete: &Discretisation, level: Field, location: Location) -> Value {
    let (grid, plane) = (discrete.grid(), Plane::new(discrete, level, location, &|_| 1.0.into()));
    let bulges = discrete.seconds(location).into_iter().enumerate().map(|(axis, second)| {
        let weight =
            |index: isize| grid.axes[axis].spacing(location[axis], index).powi(2) / (24.0 * grid.narrowest_cell());
        level.value().difference(axis, &second) * by_index(grid, axis, weight)
    });
    -Plane { middle: &plane.middle + bulges.sum::<Value>(), ..plane }.fluid_share() + 1.0
}

/// Assigns at the points of a region that are `active`, or at all of them.
pub fn map(program: &mut Program, region: Region, active: Option<Field>, assignments: Vec<(Field, Value)>) {
    match active {
        Some(active) => program.map_where("body geometry", (region, active), assignments),
        None => program.map("body geometry", region, assignments),
    }
}

/// Assigns what has been found from the neighbours, where those are all active too.
fn map_inside(
    grid: &Grid,
    program: &mut Program,
    region: Region,
    active: Option<Field>,
    assignments: Vec<(Field, Value)>,
) {
    let neighbours = active
        .into_iter()
        .flat_map(|active| grid.directions().flat_map(move |axis| [-1, 1].map(|side| active.beside(axis, side))));
    let is_inside: Value = neighbours.fold(1.0.into(), |all: Value, one| all * one);
    map(
        program,
        region,
        active,
        assignments.into_iter().map(|(field, value)| (field, is_inside.choose(value, field.value()))).collect(),
    );
}

impl Cut {
    pub fn new(discrete: &Discretisation, location: Location, level: Field, blur: Value) -> Self {
        Self { location, level, blur, aperture: discrete.field(), surplus: discrete.field(), drag: discrete.field() }
    }

    pub fn plane(&self, discrete: &Discretisation) -> Plane {
        let is_flat = |axis: &usize| self.location == CENTRES || self.location[*axis] == Place::Face;
        let width = |axis: usize| if is_flat(&axis) { &self.blur * 2.0 } else { &self.blur + 1.0 };
        let Plane { middle, extents: [long, short] } = Plane::new(discrete, self.level, self.location, &width);
        // In the middle of a thin tip φ has no slope, and a face would close at once.
        let least: Value = self.blur.with(Min, BLUR / 2.0);
        Plane { middle, extents: [if least.is_zero() { long } else { long.with(Max, least) }, short] }
    }

    /// 1 on a face of a side that a round body only touches. The body's tangent plane would cover a part of it.
    fn is_grazed(&self, discrete: &Discretisation, plane: &Plane) -> Value {
        let grid: &Grid = discrete.grid();
        let normal: Option<usize> =
            grid.directions().find(|&axis| self.location[axis] == Place::Face && !grid.axes[axis].periodic);
        let Some(normal) = normal.filter(|_| discrete.case.immersed.iter().any(|body| !body.moves)) else {
            return Value::zero();
        };
        let others = discrete.seconds(self.location).into_iter().enumerate().filter(|entry| entry.0 != normal);
        let rise = |(axis, second): (usize, Arc<LineOperator>)| {
            self.level.value().difference(axis, &second) * discrete.spacing(axis, Place::Centre).squared()
                / (8.0 * grid.narrowest_cell())
        };
        let bulge: Value = others.map(rise).sum();
        let is_side: Value =
            by_index(grid, normal, |face| f64::from(face == 0 || face as usize == grid.axes[normal].cells));
        is_side
            * (&plane.extents[0] + &plane.extents[1]).with(Less, &plane.middle + &bulge * 1.25)
            * Value::constant(LEAST_EXTENT).with(Less, bulge)
    }

    /// Finds the other fields from the level.
    pub fn record(&self, discrete: &Discretisation, program: &mut Program, active: Option<Field>) {
        let (grid, unit) = (discrete.grid(), discrete.grid().narrowest_cell());
        let plane: Plane = self.plane(discrete);
        let [[open, first, second], [_, hidden_first, hidden_second]] = plane.means();
        let hidden: [Scratch; 2] = [discrete.scratch(), discrete.scratch()];
        let highest: Value = &plane.middle + &plane.extents[0] + &plane.extents[1];
        let is_closed: Value = open.with(Less, LEAST_APERTURE) + highest.with(Less, 2.2 * LEAST_EXTENT);
        let aperture: Value = self.is_grazed(discrete, &plane).choose(1.0, is_closed.choose(0.0, &open));
        let assignments =
            vec![(self.aperture, aperture), (hidden[0].field, hidden_first), (hidden[1].field, hidden_second)];
        map(program, grid.whole(self.location), active, assignments);

        let laplacian = |of: &Value| {
            let seconds = discrete.seconds(self.location).into_iter().enumerate();
            seconds.map(|(axis, second)| of.difference(axis, &second) * unit.powi(2)).sum::<Value>()
        };
        let [kink, bend] = hidden.each_ref().map(|hidden| laplacian(&hidden.value()));
        let aperture: Value = self.aperture.value();
        let first: Value = first.with(Max, 1e-12);
        let rate: Value = kink.with(Max, 0.0) / &first;
        let curvature: Value = laplacian(&self.level.value()).with(Min, 0.5 * unit).with(Max, -0.5 * unit) / unit;
        let own: Value = -(bend + &rate * second) + 1.0;
        let rate: Value = (rate + (-own.clone() + 1.0) * curvature / first).with(Max, 0.0);
        let weight: Value = &aperture / own.with(Max, &aperture / 2.0);
        let assignments = [
            (self.surplus, aperture.choose((&rate + (-aperture.clone() + 1.0)).choose(&weight - &aperture, 0.0), 0.0)),
            (self.drag, aperture.choose(weight * rate, CLOSED)),
        ];
        // A blur that differs between bodies takes the binding of one of the two.
        for some in assignments.chunks(if self.blur.as_constant().is_some() { 2 } else { 1 }) {
            map_inside(grid, program, grid.inner(self.location), active, some.to_vec());
        }
    }
}

/// The share of each cell that is fluid, evened out through the open faces so that no sliver limits the step.
pub fn record_capacity(
    discrete: &Discretisation,
    program: &mut Program,
    faces: &[Cut],
    [level, capacity]: [Field; 2],
    active: Option<Field>,
) {
    let (grid, share) = (discrete.grid(), discrete.scratch());
    map(
        program,
        grid.whole(CENTRES),
        active,
        vec![(share.field, Plane::new(discrete, level, CENTRES, &|_| 1.0.into()).fluid_share())],
    );
    let (mut gained, mut open, mut whole): (Value, Value, Value) = (Value::zero(), Value::zero(), Value::zero());
    for (axis, side) in grid.directions().flat_map(|axis| [(axis, -1), (axis, 1)]) {
        let aperture: Value = faces[axis].aperture.beside(axis, side.min(0));
        gained =
            gained + &aperture * discrete.has_neighbour(axis, side) * (share.field.beside(axis, side) - share.value());
        let conductance: Value =
            (Value::constant(grid.narrowest_cell()) / discrete.spacing(axis, Place::Centre)).squared();
        (open, whole) = (open + aperture * &conductance, whole + conductance);
    }
    let evened: Value = share.value() + gained / (2 * grid.dimensions) as f64;
    let value: Value = open.choose(evened.with(Max, &open / whole * LEAST_CAPACITY), 0.0);
    map_inside(grid, program, grid.inner(CENTRES), active, vec![(capacity, value)]);
}
