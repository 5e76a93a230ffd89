//! The volume of a shape, its centroid and its moments, for unit density.

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use super::Shape;
use crate::grid::{Grid, Layout};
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
    (threads::shared(|| all.into_par_iter().filter(|&point| shape.holds(point)).collect()), cell)
}

impl Inertia {
    /// A shape that spans the box counts between the sides. `None` if nothing of it is found.
    pub fn of(grid: &Grid, shape: &Shape) -> Option<Self> {
        let corner = |end: usize| {
            DVec3::from_array([0, 1, 2].map(|axis| match shape.bounds {
                _ if axis >= grid.dimensions => [-0.5, 0.5][end],
                Some(bounds) if !shape.spans(grid, axis) => bounds[end][axis],
                _ => grid.axes[axis].range[end],
            }))
        };
        let (mut points, mut cell) = samples(grid, shape, [corner(0), corner(1)]);
        if shape.bounds.is_none() {
            let low: DVec3 = (points.iter().copied().reduce(DVec3::min)? - cell).max(corner(0));
            let high: DVec3 = (points.iter().copied().reduce(DVec3::max)? + cell).min(corner(1));
            (points, cell) = samples(grid, shape, [low, high]);
        }
        let first: DVec3 = *points.first()?;
        let centroid: DVec3 = first + points.iter().map(|point| point - first).sum::<DVec3>() / points.len() as f64;
        let square = |r: DVec3| DMat3::from_cols(r * r.x, r * r.y, r * r.z);
        let spread: DMat3 = points.iter().map(|point| square(point - centroid)).sum::<DMat3>() * cell.element_product();
        Some(Self { volume: points.len() as f64 * cell.element_product(), centroid, spread })
    }

    /// The tensor of inertia.
    pub fn about(&self, point: DVec3) -> DMat3 {
        let r: DVec3 = self.centroid - point;
        let spread: DMat3 = self.spread + DMat3::from_cols(r * r.x, r * r.y, r * r.z) * self.volume;
        DMat3::IDENTITY * (spread.x_axis.x + spread.y_axis.y + spread.z_axis.z) - spread
    }
}
