//! Where shapes cut the lines between a grid's points.

use glam::DVec3;

use super::Shape;
use crate::compute::SparseRow;
use crate::grid::{CENTRES, Grid, Location, Place};

/// A point that is inside a shape, or has a neighbour inside.
pub struct Cut {
    pub index: usize,
    /// The image that is nearest to the shape.
    pub position: DVec3,
    pub volume: f64,
    /// What the three-point Laplacian's central weight must gain for a line's values to end on the
    /// surface, and not on the next point. Infinite inside.
    pub stiffness: f64,
}

/// Some shapes on the points of one location.
pub struct Immersion<'a> {
    grid: &'a Grid,
    shapes: &'a [&'a Shape],
    location: Location,
    /// By index: the first shape that the point is in.
    owners: Vec<Option<u16>>,
}

impl<'a> Immersion<'a> {
    pub fn new(grid: &'a Grid, shapes: &'a [&'a Shape], location: Location) -> Self {
        let (layout, mut owners) = (grid.layout(), vec![None; grid.layout().len()]);
        for point in grid.whole(location).points() {
            let position: [f64; 3] = grid.coordinates(location, point);
            owners[layout.index(point)] =
                shapes.iter().position(|shape| shape.contains(grid, position)).map(|owner| owner as u16);
        }
        Self { grid, shapes, location, owners }
    }

    /// The next point along an axis, on one `side`.
    fn beside(&self, mut point: [usize; 3], axis: usize, side: isize) -> [usize; 3] {
        point[axis] =
            (point[axis] as isize + side).rem_euclid(self.grid.axes[axis].count(self.location[axis]) as isize) as usize;
        point
    }

    fn directions(&self) -> impl Iterator<Item = (usize, isize)> {
        self.grid.directions().flat_map(|axis| [(axis, -1), (axis, 1)])
    }

    pub fn owner(&self, point: [usize; 3]) -> Option<usize> {
        self.owners[self.grid.layout().index(point)].map(usize::from)
    }

    /// By shape. A point between two belongs to the nearer.
    pub fn cuts(&self) -> Vec<Vec<Cut>> {
        let (grid, layout, mut cuts) =
            (self.grid, self.grid.layout(), self.shapes.iter().map(|_| Vec::new()).collect::<Vec<_>>());
        for point in grid.inner(self.location).points() {
            let spacing = |axis: usize| grid.axes[axis].spacing(self.location[axis], point[axis] as isize);
            let gain = |(axis, side): (usize, isize)| {
                let owner = usize::from(self.owners[layout.index(self.beside(point, axis, side))]?);
                let (place, index) = (self.location[axis], point[axis] as isize);
                let reach: f64 = grid.axes[axis].distance((place, index), (place, index + side));
                let halve = |[outside, inside]: [f64; 2], _| {
                    let (middle, mut position) = ((outside + inside) / 2.0, grid.coordinates(self.location, point));
                    position[axis] += middle * reach;
                    if self.shapes[owner].contains(grid, position) { [outside, middle] } else { [middle, inside] }
                };
                Some((owner, (1.0 / (0..30).fold([0.0, 1.0], halve)[1] - 1.0) / (reach.abs() * spacing(axis))))
            };
            let gains: Vec<(usize, f64)> = match self.owners[layout.index(point)] {
                Some(owner) => vec![(owner.into(), f64::INFINITY)],
                None => self.directions().filter_map(gain).collect(),
            };
            if let Some(&(owner, _)) = gains.iter().filter(|gain| gain.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1)) {
                cuts[owner].push(Cut {
                    index: layout.index(point),
                    position: self.shapes[owner].image(grid, grid.coordinates(self.location, point)),
                    volume: grid.directions().map(spacing).product(),
                    stiffness: gains.iter().map(|gain| gain.1).sum(),
                });
            }
        }
        cuts
    }

    /// For each hidden inner point, the mean of its neighbours that are not hidden, or else of all.
    /// No flux then enters it from those, and repeating this fills a body smoothly.
    pub fn extension(&self, is_hidden: impl Fn([usize; 3]) -> bool) -> Vec<SparseRow> {
        let (inner, layout) = (self.grid.inner(self.location), self.grid.layout());
        let row = |point: [usize; 3]| {
            let neighbours = self.directions().map(|(axis, side)| (axis, self.beside(point, axis, side)));
            let mut sources: Vec<[usize; 3]> =
                neighbours.filter(|(axis, next)| inner.0[*axis].contains(&next[*axis])).map(|next| next.1).collect();
            if !sources.iter().all(|&next| is_hidden(next)) {
                sources.retain(|&next| !is_hidden(next));
            }
            SparseRow {
                target: layout.index(point),
                terms: sources.iter().map(|&next| (layout.index(next), 1.0 / sources.len() as f64)).collect(),
            }
        };
        inner.points().filter(|&point| is_hidden(point)).map(row).collect()
    }

    /// Whether both faces of a cell along `axis`, which this location is on the faces of, are inside.
    pub fn closes(&self, cell: [usize; 3], axis: usize) -> bool {
        self.owner(cell).is_some() && self.owner(self.beside(cell, axis, -1)).is_some()
    }
}

/// The sides of the cell that a position is in.
pub(super) fn widths(grid: &Grid, position: DVec3) -> DVec3 {
    DVec3::from_array([0, 1, 2].map(|index| {
        let axis = &grid.axes[index];
        let cell: isize = axis.point_before(Place::Face, position[index] - axis.range[0]) + 1;
        if index < grid.dimensions { axis.spacing(Place::Centre, cell) } else { 0.0 }
    }))
}

/// A buffer of the signed distance to the nearest shape at the centres, out to three cells from each.
pub fn signed_distances(grid: &Grid, shapes: &[&Shape]) -> Vec<f64> {
    let (layout, mut buffer) = (grid.layout(), vec![0.0; grid.layout().len()]);
    let widest = |shape: &&Shape| match shape.bounds {
        Some(corners) => widths(grid, corners[0]).max(widths(grid, corners[1])).max_element(),
        None => grid.directions().map(|axis| grid.axes[axis].width_range()[1]).fold(0.0, f64::max),
    };
    let cap: f64 = 3.0 * shapes.iter().map(widest).fold(0.0, f64::max);
    for point in grid.whole(CENTRES).points() {
        buffer[layout.index(point)] = shapes
            .iter()
            .map(|shape| shape.signed_distance(grid, grid.coordinates(CENTRES, point), cap))
            .fold(cap, f64::min);
    }
    buffer
}
