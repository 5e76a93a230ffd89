//! The volume of a shape, its centroid and its moments, for unit density.

use std::f64::consts::PI;

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use super::{Shape, Solid, box_of, levels};
use crate::grid::{CENTRES, Grid, Layout};
use crate::threads;

/// Along each axis, in a plane and in space. A sphere's volume is then right to 3e-4.
const SAMPLES: [usize; 2] = [400, 100];

#[derive(Clone, Copy, Debug)]
pub struct Inertia {
    pub volume: f64,
    pub centroid: DVec3,
    /// ∫ r rᵀ dV, with r from the centroid.
    spread: DMat3,
}

/// The centres of a lattice between two corners that are in the shape, and the sides of its cells.
fn samples(grid: &Grid, shape: &Shape, [low, high]: [DVec3; 2]) -> (Vec<DVec3>, DVec3) {
    let size: [usize; 3] = [0, 1, 2].map(|axis| if axis < grid.dimensions { SAMPLES[grid.dimensions - 2] } else { 1 });
    let cell: DVec3 = (high - low) / DVec3::from_array(size.map(|count| count as f64));
    let centre = |point: [usize; 3]| low + (DVec3::from_array(point.map(|index| index as f64)) + 0.5) * cell;
    let all: Vec<DVec3> = Layout::dense(size).whole().points().map(centre).collect();
    (threads::shared(|| all.into_par_iter().filter(|&point| shape.holds(point) != shape.is_inverted).collect()), cell)
}

impl Shape {
    /// Gives a formula's shape its bounds, if it ends within the box.
    pub fn find_bounds(&mut self, grid: &Grid) {
        let corners: [DVec3; 2] = grid.corners();
        let is_inside = |[low, high]: &[DVec3; 2]| {
            grid.directions().all(|axis| low[axis] > corners[0][axis] && high[axis] < corners[1][axis])
        };
        self.bounds = self.bounds.or_else(|| extent_in_box(grid, self).filter(is_inside));
    }
}

/// The corners of a box around the part of a shape that is in the grid's box. Of an inverted shape, that is its hollow.
pub fn extent_in_box(grid: &Grid, shape: &Shape) -> Option<[DVec3; 2]> {
    let whole: [DVec3; 2] = [0, 1].map(|end| {
        DVec3::from_array(
            [0, 1, 2].map(|axis| if axis < grid.dimensions { grid.axes[axis].range[end] } else { [-0.5, 0.5][end] }),
        )
    });
    if let Some(bounds) = shape.bounds {
        let is_cut = |axis: usize| axis >= grid.dimensions || shape.spans(grid, axis);
        return Some(
            [0, 1].map(|end| {
                DVec3::from_array([0, 1, 2].map(|axis| if is_cut(axis) { whole } else { bounds }[end][axis]))
            }),
        );
    }
    // The grid's own points find a small shape in a wide box. A sharp tip may reach a little past them.
    let solid = Shape { is_inverted: false, ..shape.clone() };
    let mut corners: [DVec3; 2] = [DVec3::INFINITY, DVec3::NEG_INFINITY];
    levels::solid_shares(grid, &solid, &grid.inner(CENTRES), |point, _| {
        let (centre, cell) = (DVec3::from_array(grid.coordinates(CENTRES, point)), levels::cell(grid, point));
        let cell: DVec3 = if grid.dimensions == 3 { cell } else { cell.with_z(1.0) };
        corners = [corners[0].min(centre - cell), corners[1].max(centre + cell)];
    });
    let [low, high] = Some(corners).filter(|corners| corners[0].is_finite())?;
    let (points, cell) =
        samples(grid, shape, [(low - (high - low) / 4.0).max(whole[0]), (high + (high - low) / 4.0).min(whole[1])]);
    let [low, high] = if points.is_empty() { [low, high] } else { box_of(points) };
    Some([(low - cell).max(whole[0]), (high + cell).min(whole[1])])
}

impl Inertia {
    /// A shape that spans the box counts between the sides, and an inverted one as its hollow. `None` if nothing of it is found.
    pub fn of(grid: &Grid, shape: &Shape) -> Option<Self> {
        if let Some(radius) = shape.radius() {
            let (dimensions, centroid) = (grid.dimensions as f64, shape.middle(grid));
            let volume: f64 = PI * radius * radius * if grid.dimensions == 2 { 1.0 } else { 4.0 / 3.0 * radius };
            let axes = DVec3::new(1.0, 1.0, dimensions - 2.0);
            return Some(Self {
                volume,
                centroid,
                spread: DMat3::from_diagonal(axes * volume * radius * radius / (dimensions + 2.0)),
            });
        }
        let [low, high] = extent_in_box(grid, shape)?;
        if let (Solid::Polygon(polygon), None) = (&shape.solid, shape.to_own)
            && !(0..2).any(|axis| shape.spans(grid, axis))
        {
            let ((centroid, across), depth) = (polygon.moments(), high.z - low.z);
            let volume: f64 = polygon.area().abs() * depth;
            let along: f64 = if grid.dimensions == 3 { depth * depth / 12.0 } else { 0.0 };
            let spread = DMat3::from_cols(across.x_axis.extend(0.0), across.y_axis.extend(0.0), DVec3::Z * along);
            return Some(Self { volume, centroid: centroid.extend(low.z.midpoint(high.z)), spread: spread * volume });
        }
        let (points, cell) = samples(grid, shape, [low, high]);
        let first: DVec3 = *points.first()?;
        let centroid: DVec3 = first + points.iter().map(|point| point - first).sum::<DVec3>() / points.len() as f64;
        let square = |r: DVec3| DMat3::from_cols(r * r.x, r * r.y, r * r.z);
        let spread: DMat3 = points.iter().map(|point| square(point - centroid)).sum::<DMat3>() * cell.element_product();
        Some(Self { volume: points.len() as f64 * cell.element_product(), centroid, spread })
    }

    /// Of those about the axes through a point that a body can turn about.
    pub fn least_moment(&self, grid: &Grid, point: DVec3) -> f64 {
        grid.rotations().map(|axis| self.about(point).row(axis)[axis]).fold(f64::INFINITY, f64::min)
    }

    /// The tensor of inertia.
    pub fn about(&self, point: DVec3) -> DMat3 {
        let r: DVec3 = self.centroid - point;
        let spread: DMat3 = self.spread + DMat3::from_cols(r * r.x, r * r.y, r * r.z) * self.volume;
        DMat3::IDENTITY * (spread.x_axis.x + spread.y_axis.y + spread.z_axis.z) - spread
    }
}
