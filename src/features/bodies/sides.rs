//! Bodies that cover a part of an inflow or an outflow. Fluid passes only through the rest of it.

use super::Body;
use crate::case::{Case, Node, Rule, Side, side_name};
use crate::error::Result;
use crate::flow::{Discretisation, Uncovered};
use crate::formula::{Formula, Tape, Variable};
use crate::geometry::Shape;
use crate::grid::{CENTRES, Grid, Place, Region, other_axes};

/// A cell of a side that a body's edge passes through is sampled so many times each way.
const SAMPLES: usize = 16;

/// Of an opening.
const MOST_COVERED: f64 = 0.02;

/// When a given velocity is looked at.
const TIMES: [f64; 5] = [0.0, 0.0137, 0.382, 10.7, 1000.3];

/// One side that bodies cover a part of.
#[derive(Clone, Debug)]
pub struct Cover {
    axis: usize,
    end: usize,
    /// The side's cells, each with whether its centre is open; or, at the end of a duct, with the share that is.
    cells: Vec<([usize; 3], f64)>,
    /// What makes the open centres carry the flux that the truly open area does.
    correction: f64,
    /// Of a given velocity, summed over the [`TIMES`]: what the bodies keep from flowing in, and all that would cross the side.
    withheld: f64,
    gross: f64,
}

/// `covering` gives the shapes that stay across an axis. A belt that runs through the side carries its own flux.
pub fn covers<'a>(case: &Case, covering: &dyn Fn(usize) -> Vec<&'a Shape>) -> Vec<Cover> {
    let open = case.each_side().filter(|(axis, _, side)| side.is_open(*axis));
    open.filter_map(|(axis, end, side)| Cover::new(case, &covering(axis), (axis, end), side)).collect()
}

impl Cover {
    fn new(case: &Case, still: &[&Shape], (axis, end): (usize, usize), side: &Side) -> Option<Self> {
        let grid: &Grid = &case.grid;
        // A little way in, so that a body that ends on the side covers it.
        let depth: f64 = grid.axes[axis].range[end] + [1e-3, -1e-3][end] * grid.axes[axis].side_width(end);
        let is_open = |mut position: [f64; 3]| {
            position[axis] = depth;
            !still.iter().any(|shape| shape.contains(grid, position))
        };
        let points = grid.side(grid.inner(CENTRES), CENTRES, axis, end);
        let share = |cell: [usize; 3]| {
            let at_centre: bool = is_open(grid.coordinates(CENTRES, cell));
            if !case.is_developed((axis, end))
                || lattice(grid, axis, cell, &[1e-6, 1.0 - 1e-6]).all(|corner| is_open(corner) == at_centre)
            {
                return f64::from(at_centre);
            }
            let open: usize = lattice(grid, axis, cell, &middles()).filter(|&position| is_open(position)).count();
            open as f64 / SAMPLES.pow(grid.dimensions as u32 - 1) as f64
        };
        let cells: Vec<([usize; 3], f64)> = points.points().map(|cell| (cell, share(cell))).collect();
        if cells.iter().all(|cell| cell.1 == 1.0) {
            return None;
        }
        let mut cover = Self { axis, end, cells, correction: 1.0, withheld: 0.0, gross: 0.0 };
        if let Side::Given(velocity) = side {
            cover.weigh(case, &velocity[axis].tape(), &is_open);
        }
        Some(cover)
    }

    /// The given velocity through the side, which its correction is made for.
    pub fn velocity<'a>(&self, case: &'a Case) -> Option<&'a Formula> {
        match &case.sides[self.axis].as_ref()?[self.end] {
            Side::Given(velocity) => Some(&velocity[self.axis]),
            _ => None,
        }
    }

    /// Says so, if nothing of the side is open.
    pub fn shut(&self) -> Option<String> {
        let side: String = side_name(self.axis, self.end);
        self.cells
            .iter()
            .all(|cell| cell.1 == 0.0)
            .then(|| format!("the bodies cover all of `{side}`, so no fluid can pass it"))
    }

    fn weigh(&mut self, case: &Case, velocity: &Tape<Variable>, is_open: &dyn Fn([f64; 3]) -> bool) {
        let grid: &Grid = &case.grid;
        // Inward, and in size.
        let speeds = |position: [f64; 3]| {
            let at = TIMES.map(|time| velocity.at(position, time)[0]);
            let finite = || at.iter().filter(|speed| speed.is_finite());
            [finite().sum::<f64>() * [1.0, -1.0][self.end], finite().map(|speed| speed.abs()).sum()]
        };
        let (mut through_centres, mut through_area): (f64, f64) = (0.0, 0.0);
        for (cell, is_centre_open) in self.cells.iter().map(|&(cell, share)| (cell, share > 0.0)) {
            let spacing = |axis: usize| grid.axes[axis].spacing(Place::Centre, cell[axis] as isize);
            let area: f64 = other_axes(self.axis).map(spacing).iter().product();
            let [inward, size] = speeds(grid.coordinates(CENTRES, cell)).map(|speed| speed * area);
            let is_whole: bool =
                lattice(grid, self.axis, cell, &[0.0, 1.0]).all(|corner| is_open(corner) == is_centre_open);
            let [open_inward, open_size]: [f64; 2] = if is_whole {
                [inward, size].map(|flux| flux * f64::from(is_centre_open))
            } else {
                let weight: f64 = area / SAMPLES.pow(grid.dimensions as u32 - 1) as f64;
                let shares: [f64; SAMPLES] = middles();
                let open = lattice(grid, self.axis, cell, &shares).filter(|&position| is_open(position));
                open.map(speeds).fold([0.0; 2], |sums, speeds| [0, 1].map(|k| sums[k] + weight * speeds[k]))
            };
            through_centres += size * f64::from(is_centre_open);
            through_area += open_size;
            self.withheld += inward - open_inward;
            self.gross += size;
        }
        if through_centres > 0.0 {
            self.correction = through_area / through_centres;
        }
    }
}

fn middles() -> [f64; SAMPLES] {
    std::array::from_fn(|index| (index as f64 + 0.5) / SAMPLES as f64)
}

/// The points at these shares of the way across a cell of a side.
fn lattice(grid: &Grid, normal: usize, cell: [usize; 3], shares: &[f64]) -> impl Iterator<Item = [f64; 3]> {
    let centre: [f64; 3] = grid.coordinates(CENTRES, cell);
    let along: Vec<usize> = grid.directions().filter(|&axis| axis != normal).collect();
    (0..shares.len().pow(along.len() as u32)).map(move |mut number| {
        let mut position: [f64; 3] = centre;
        for &axis in &along {
            let [low, high] = [-1, 0].map(|face| grid.axes[axis].offset(Place::Face, cell[axis] as isize + face));
            position[axis] = grid.axes[axis].range[0] + low + shares[number % shares.len()] * (high - low);
            number /= shares.len();
        }
        position
    })
}

/// Refuses bodies that leave the fluid no way out.
pub fn check(root: &Node, case: &Case, covers: &[Cover]) -> Result<()> {
    let is_outflow = |cover: &&Cover| case.side((cover.axis, cover.end)).is_outflow();
    if let Some(message) = covers.iter().filter(is_outflow).find_map(Cover::shut) {
        return Err(root.take("body")?.key_error(message, "make that side a wall, or let the fluid reach it"));
    }
    let [withheld, gross] =
        covers.iter().fold([0.0; 2], |sums, cover| [sums[0] + cover.withheld, sums[1] + cover.gross]);
    if case.outlets().is_empty() && withheld.abs() > 5e-3 * gross {
        let message: &str =
            "the bodies cover a part of the sides, so that these no longer let out as much as they let in";
        return Err(root.take("body")?.key_error(message, "make one side an `outflow`"));
    }
    Ok(())
}

/// Refuses a body that stands in an opening for good. One may end at its rim, as a pipe does.
pub fn check_openings(root: &Node, case: &Case, bodies: &[Body]) -> Result<()> {
    for opening in &case.openings {
        let (tape, (axis, end)) = (opening.indicator().tape(), opening.side);
        let inward = |mut point: [f64; 3]| {
            point[axis] += [1e-3, -1e-3][end] * case.grid.axes[axis].side_width(end);
            point
        };
        let points: Vec<[f64; 3]> =
            opening.span.points(&tape).filter(|&point| tape.at(point, 0.0)[0] > 0.0).map(inward).collect();
        let covers = |body: &&Body| {
            let covered: usize = points.iter().filter(|&&point| body.at_start.contains(&case.grid, point)).count();
            !body.motion.moves() && covered as f64 > MOST_COVERED * points.len() as f64
        };
        if let Some(body) = bodies.iter().find(covers) {
            return Err(Rule { root, subject: "this opening" }.error(
                &format!("opening.{}", opening.name),
                &format!("is covered in part by the body `{}`", body.name),
                "give it only the area that is open",
            ));
        }
    }
    Ok(())
}

/// `None` if no side is covered.
pub fn uncovered(discrete: &Discretisation, covers: &[Cover]) -> Option<Uncovered> {
    let mut shares: [[Option<f64>; 2]; 3] = [[None; 2]; 3];
    for cover in covers {
        let weight = |cell: [usize; 3]| {
            discrete
                .directions()
                .filter(|&axis| axis != cover.axis)
                .map(|axis| discrete.weights[axis][cell[axis]])
                .product::<f64>()
        };
        shares[cover.axis][cover.end] =
            Some(cover.correction * cover.cells.iter().map(|cell| cell.1 * weight(cell.0)).sum::<f64>());
    }
    (!covers.is_empty()).then(|| Uncovered { factor: discrete.field(), shares })
}

/// [`Uncovered::factor`] at the points of a region.
pub fn factors(region: &Region, covers: &[Cover]) -> Vec<f64> {
    let mut factors: Vec<f64> = vec![1.0; region.count()];
    for cover in covers {
        for &(cell, share) in cover.cells.iter().filter(|cell| region.has(cell.0)) {
            factors[region.number_of(cell)] = cover.correction * share;
        }
    }
    factors
}
