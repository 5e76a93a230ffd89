//! The signed distance to some shapes, at the points of a grid.

use glam::DVec3;
use rayon::prelude::*;

use super::{Clearing, Shape};
use crate::grid::{CENTRES, Grid, Location, Place, Region};
use crate::threads;

/// The distance is known so far out of a shape and so far into it, in the longest sides of the cells.
pub const REACH: f64 = 3.5;
pub const DEPTH: f64 = 4.5;

/// A cell further in than this has no neighbour that the fluid touches, even for a compact scheme.
pub const DEEP: f64 = 4.0;

/// The cells by which a region reaches past a shape's bounds.
const MARGIN: isize = 5;

/// The points of the layout that are near a shape or in it.
pub fn region_around(grid: &Grid, shape: &Shape) -> Region {
    let whole: Region = grid.whole(CENTRES);
    let Some([low, high]) = shape.bounds.filter(|_| !shape.is_inverted) else { return whole };
    grid.directions().fold(whole, |region, index| {
        let (axis, count) = (&grid.axes[index], region.0[index].end as isize);
        let [first, last] = [low, high].map(|corner| axis.point_before(Place::Centre, corner[index] - axis.range[0]));
        let [start, end] = [first - MARGIN, last + MARGIN + 2];
        match axis.periodic && (start < 0 || end > count) {
            true => region,
            false => region.along(index, start.max(0) as usize..end.min(count) as usize),
        }
    })
}

/// The sides of a cell.
pub fn cell(grid: &Grid, point: [usize; 3]) -> DVec3 {
    let side = |axis: usize| grid.axes[axis].spacing(Place::Centre, point[axis] as isize);
    DVec3::new(side(0), side(1), if grid.dimensions == 3 { side(2) } else { 0.0 })
}

fn longest_side(grid: &Grid, point: [usize; 3]) -> f64 {
    cell(grid, point).max_element()
}

/// Gives `take` the signed distance, to so many `cells`, at each point of a region, unless that is `given`.
fn visit(
    grid: &Grid,
    shape: &Shape,
    (region, location): (Region, Location),
    cells: f64,
    given: impl Fn([usize; 3]) -> Option<f64> + Sync,
    mut take: impl FnMut([usize; 3], f64),
) {
    for layer in region.0[2].clone() {
        let along = |row: usize| {
            let (mut known, given) = (Clearing::default(), &given);
            region.0[0].clone().map(move |column| [column, row, layer]).map(move |point| {
                given(point).unwrap_or_else(|| {
                    let image = shape.image(grid, grid.coordinates(location, point));
                    shape.tight_distance(
                        image,
                        (cell(grid, point), false),
                        cells * longest_side(grid, point),
                        &mut known,
                    )
                })
            })
        };
        let distances: Vec<f64> =
            threads::shared(|| region.0[1].clone().into_par_iter().flat_map_iter(along).collect());
        for (point, distance) in region.clone().layer(2, layer).points().zip(distances) {
            take(point, distance);
        }
    }
}

/// Gives `take` each cell of a region that a shape reaches into, and about the share of it that is solid.
pub fn solid_shares(grid: &Grid, shape: &Shape, region: &Region, mut take: impl FnMut([usize; 3], f64)) {
    visit(
        grid,
        shape,
        (region_around(grid, shape).within(&grid.inner(CENTRES)).within(region), CENTRES),
        1.5,
        |_| None,
        |point, distance| {
            let share: f64 = (0.5 - distance / longest_side(grid, point)).min(1.0);
            if share > 0.0 {
                take(point, share);
            }
        },
    );
}

/// About the volume that a shape has on the grid.
pub fn volume(grid: &Grid, shape: &Shape) -> f64 {
    let mut volume: f64 = 0.0;
    solid_shares(grid, shape, &grid.inner(CENTRES), |point, share| {
        volume += share * grid.directions().map(|axis| cell(grid, point)[axis]).product::<f64>();
    });
    volume
}

/// At the points of a region.
pub struct Levels {
    pub distance: Vec<f64>,
    /// The number of the nearest shape within [`REACH`], counted from 1, or zero. It is negative [`DEEP`] inside.
    pub owner: Vec<f64>,
}

impl Levels {
    /// Each shape comes with its index. A point that is far from them all at the `centres` is not looked at again.
    pub fn new(
        grid: &Grid,
        shapes: &[(usize, &Shape)],
        (region, location): (&Region, Location),
        centres: Option<&Self>,
    ) -> Self {
        let distance: Vec<f64> = region.points().map(|point| REACH * longest_side(grid, point)).collect();
        let mut levels = Self { distance, owner: vec![0.0; region.count()] };
        for &(index, shape) in shapes {
            let far = |point: [usize; 3]| {
                let (centres, here) = (centres?, region.number_of(point));
                (centres.owner[here] <= 0.0).then(|| centres.distance[here])
            };
            visit(grid, shape, (region_around(grid, shape).within(region), location), DEPTH, far, |point, distance| {
                let here: usize = region.number_of(point);
                if distance < levels.distance[here] {
                    levels.distance[here] = distance;
                    let own: f64 =
                        (index + 1) as f64 * if distance < -DEEP * longest_side(grid, point) { -1.0 } else { 1.0 };
                    levels.owner[here] =
                        centres.map(|centres| centres.owner[here]).filter(|&owner| owner <= 0.0).unwrap_or(own);
                }
            });
        }
        levels
    }
}
