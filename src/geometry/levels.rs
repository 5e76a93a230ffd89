//! The signed distance to some shapes, at the points of a grid.

use rayon::prelude::*;

use super::Shape;
use crate::grid::{CENTRES, Grid, Location, Place, Region};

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

fn longest_side(grid: &Grid, point: [usize; 3]) -> f64 {
    grid.directions().map(|axis| grid.axes[axis].spacing(Place::Centre, point[axis] as isize)).fold(0.0, f64::max)
}

/// Buffers in the grid's layout.
pub struct Levels {
    pub distance: Vec<f64>,
    /// The number of the nearest shape within [`REACH`], counted from 1, or zero. It is negative [`DEEP`] inside.
    pub owner: Vec<f64>,
}

impl Levels {
    /// Each shape comes with its index. A point that is far from them all at the `centres` is not looked at again.
    pub fn new(grid: &Grid, shapes: &[(usize, &Shape)], location: Location, centres: Option<&Self>) -> Self {
        let layout = grid.layout();
        let mut levels = Self { distance: vec![0.0; layout.len()], owner: vec![0.0; layout.len()] };
        for point in grid.whole(CENTRES).points() {
            levels.distance[layout.index(point)] = REACH * longest_side(grid, point);
        }
        for &(index, shape) in shapes {
            let region: Region = region_around(grid, shape);
            let at = |point: [usize; 3]| match centres.map(|centres| (centres, layout.index(point))) {
                Some((centres, here)) if centres.owner[here] <= 0.0 => centres.distance[here],
                _ => {
                    let image = shape.image(grid, grid.coordinates(location, point));
                    shape.signed_distance(image, grid.dimensions, DEPTH * longest_side(grid, point))
                }
            };
            for layer in region.0[2].clone() {
                let points: Vec<[usize; 3]> = region.clone().layer(2, layer).points().collect();
                let distances: Vec<f64> = points.par_iter().map(|&point| at(point)).collect();
                for (point, distance) in points.into_iter().zip(distances) {
                    let here: usize = layout.index(point);
                    if distance < levels.distance[here] {
                        let sign: f64 = if distance < -DEEP * longest_side(grid, point) { -1.0 } else { 1.0 };
                        (levels.distance[here], levels.owner[here]) = (distance, sign * (index + 1) as f64);
                    }
                }
            }
        }
        levels
    }
}
