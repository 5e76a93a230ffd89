//! Bodies that cover a part of an inflow or an outflow. Fluid passes only through the rest of it.

use crate::case::{Case, Node, Side, side_name};
use crate::error::Result;
use crate::flow::{Discretisation, Openings};
use crate::formula::{Formula, Tape, Variable};
use crate::geometry::Shape;
use crate::grid::{CENTRES, Grid, Place, Region, other_axes};

/// A cell of a side that a body's edge passes through is sampled so many times each way.
const SAMPLES: usize = 16;

/// When a given velocity is looked at.
const SHARES_OF_RUN: [f64; 4] = [0.0, 0.137, 0.382, 1.0];

/// One side that bodies cover a part of.
#[derive(Clone, Debug)]
pub struct Cover {
    axis: usize,
    end: usize,
    /// The side's cells, each with whether its centre is open.
    cells: Vec<([usize; 3], bool)>,
    /// What makes the open centres carry the flux that the truly open area does.
    correction: f64,
    /// Of a given velocity, summed over the [`SHARES_OF_RUN`]: what the bodies keep from flowing in, and all that would cross the side.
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
        let cells: Vec<([usize; 3], bool)> =
            points.points().map(|cell| (cell, is_open(grid.coordinates(CENTRES, cell)))).collect();
        if cells.iter().all(|cell| cell.1) {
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
            .all(|cell| !cell.1)
            .then(|| format!("the bodies cover all of `{side}`, so no fluid can pass it"))
    }

    fn weigh(&mut self, case: &Case, velocity: &Tape<Variable>, is_open: &dyn Fn([f64; 3]) -> bool) {
        let grid: &Grid = &case.grid;
        // Inward, and in size.
        let speeds = |position: [f64; 3]| {
            let at = SHARES_OF_RUN.map(|share| velocity.at(position, share * case.timing.end)[0]);
            let finite = || at.iter().filter(|speed| speed.is_finite());
            [finite().sum::<f64>() * [1.0, -1.0][self.end], finite().map(|speed| speed.abs()).sum()]
        };
        let (mut through_centres, mut through_area): (f64, f64) = (0.0, 0.0);
        for &(cell, is_centre_open) in &self.cells {
            let spacing = |axis: usize| grid.axes[axis].spacing(Place::Centre, cell[axis] as isize);
            let area: f64 = other_axes(self.axis).map(spacing).iter().product();
            let [inward, size] = speeds(grid.coordinates(CENTRES, cell)).map(|speed| speed * area);
            let is_whole: bool =
                lattice(grid, self.axis, cell, &[0.0, 1.0]).all(|corner| is_open(corner) == is_centre_open);
            let [open_inward, open_size]: [f64; 2] = if is_whole {
                [inward, size].map(|flux| flux * f64::from(is_centre_open))
            } else {
                let shares: [f64; SAMPLES] = std::array::from_fn(|index| (index as f64 + 0.5) / SAMPLES as f64);
                let weight: f64 = area / SAMPLES.pow(grid.dimensions as u32 - 1) as f64;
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
    let is_outflow = |cover: &&Cover| case.outflows().iter().any(|side| (side.0, side.1) == (cover.axis, cover.end));
    if let Some(message) = covers.iter().filter(is_outflow).find_map(Cover::shut) {
        return Err(root.take("body")?.key_error(message, "make that side a wall, or let the fluid reach it"));
    }
    let [withheld, gross] =
        covers.iter().fold([0.0; 2], |sums, cover| [sums[0] + cover.withheld, sums[1] + cover.gross]);
    if case.outflows().is_empty() && withheld.abs() > 5e-3 * gross {
        let message: &str =
            "the bodies cover a part of the sides, so that these no longer let out as much as they let in";
        return Err(root.take("body")?.key_error(message, "make one side an `outflow`"));
    }
    Ok(())
}

/// `None` if no side is covered.
pub fn openings(discrete: &Discretisation, covers: &[Cover]) -> Option<Openings> {
    let mut shares: [[Option<f64>; 2]; 3] = [[None; 2]; 3];
    for cover in covers {
        let weight = |cell: [usize; 3]| {
            discrete
                .directions()
                .filter(|&axis| axis != cover.axis)
                .map(|axis| discrete.weights[axis][cell[axis]])
                .product::<f64>()
        };
        let open = cover.cells.iter().filter(|cell| cell.1);
        shares[cover.axis][cover.end] = Some(cover.correction * open.map(|cell| weight(cell.0)).sum::<f64>());
    }
    (!covers.is_empty()).then(|| Openings { factor: discrete.field(), shares })
}

/// [`Openings::factor`] at the points of a region.
pub fn factors(region: &Region, covers: &[Cover]) -> Vec<f64> {
    let mut factors: Vec<f64> = vec![1.0; region.count()];
    for cover in covers {
        for &(cell, is_open) in cover.cells.iter().filter(|cell| region.has(cell.0)) {
            factors[region.number_of(cell)] = if is_open { cover.correction } else { 0.0 };
        }
    }
    factors
}
