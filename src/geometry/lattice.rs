//! The signed distance to a mesh or a polygon on a lattice of its own, from which a device can place it anywhere.

use glam::DVec3;
use rayon::prelude::*;

use super::levels::DEPTH;
use super::{Clearing, Shape, Solid, widths};
use crate::grid::{Grid, Layout};
use crate::threads;

/// Lattice points to the side of the narrowest cell, in a plane and in space.
const FINENESS: [f64; 2] = [4.0, 2.0];
const MOST_POINTS: f64 = 4e6;

#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    /// 2 for a polygon, even in 3D.
    pub dimensions: usize,
    pub corner: DVec3,
    pub spacing: f64,
    pub layout: Layout,
    /// By which it reaches past the shape.
    margin: f64,
    /// The sides of the grid's cells where the shape starts.
    cell: DVec3,
}

impl Lattice {
    /// `None` for a shape whose formula will do. A user's formula gives the distance only close to the surface, and
    /// one that `is_blurred` needs it further off.
    pub fn around(grid: &Grid, shape: &Shape, is_blurred: bool) -> Option<Self> {
        let is_rough: bool = is_blurred
            && !shape.is_measured
            && shape.bounds.is_some()
            && !grid.directions().any(|axis| shape.spans(grid, axis));
        let dimensions: usize = match shape.solid {
            Solid::Distance(_) if (shape.thin_place.is_none() && !is_rough) || shape.radius().is_some() => return None,
            Solid::Distance(_) | Solid::Mesh(_) => grid.dimensions,
            Solid::Polygon(_) => 2,
        };
        let [low, high] = shape.bounds.unwrap_or(grid.corners());
        let cell: DVec3 = widths(grid, low.midpoint(high));
        let margin: f64 = 1.02 * DEPTH * (0..dimensions).map(|axis| cell[axis]).fold(0.0, f64::max);
        let extent: DVec3 = high - low + 2.0 * margin;
        let narrowest: f64 = (0..dimensions).map(|axis| grid.axes[axis].width_range()[0]).fold(f64::INFINITY, f64::min);
        let volume: f64 = (0..dimensions).map(|axis| extent[axis]).product();
        let spacing: f64 =
            (narrowest / FINENESS[dimensions - 2]).max((volume / MOST_POINTS).powf(1.0 / dimensions as f64));
        // It is centred on the shape, so that a mirror image has the same errors.
        let half: DVec3 = (extent / (2.0 * spacing) - 1e-6).ceil();
        let size = [0, 1, 2].map(|axis| if axis < dimensions { 2 * half[axis] as usize + 1 } else { 1 });
        let corner: DVec3 = low.midpoint(high) - half * spacing;
        let corner: DVec3 = if dimensions == 2 { corner.with_z(0.0) } else { corner };
        Some(Self {
            dimensions,
            corner,
            spacing,
            layout: Layout::dense(size),
            margin,
            cell: if dimensions == 2 { cell.with_z(0.0) } else { cell },
        })
    }

    pub fn distances(&self, shape: &Shape) -> Vec<f64> {
        let [columns, rows, _] = self.layout.size;
        // A polygon's bounds have a depth of their own.
        let depth: f64 = if let (Solid::Polygon(_), Some([low, high])) = (&shape.solid, shape.bounds) {
            low.z.midpoint(high.z)
        } else {
            0.0
        };
        let row = |number: usize| {
            let mut known = Clearing::default();
            (0..columns).map(move |column| {
                let place = DVec3::from_array([column, number % rows, number / rows].map(|index| index as f64));
                let point: DVec3 = self.corner + place * self.spacing + DVec3::Z * depth;
                shape.tight_distance(point, (self.cell, true), self.margin, &mut known)
            })
        };
        threads::shared(|| (0..self.layout.len() / columns).into_par_iter().flat_map_iter(row).collect())
    }
}
