//! The shapes of bodies, and where they cut a grid.

mod immersion;
mod mesh;
pub mod polygon;
mod thinness;

use std::sync::Arc;

use glam::DVec3;
pub use immersion::{Cut, Immersion, signed_distances};
pub use mesh::{Mesh, Triangle};
pub use polygon::Polygon;
pub use thinness::thin_place;

use crate::formula::{Formula, Function, Tape, Variable};
use crate::grid::Grid;

#[derive(Clone, Debug)]
enum Solid {
    /// Negative inside.
    Distance(Tape<Variable>),
    Mesh(Arc<Mesh>),
    Polygon(Arc<Polygon>),
}

/// In 2D, a shape is its cut at z = 0.
#[derive(Clone, Debug)]
pub struct Shape {
    solid: Solid,
    /// The corners of a box around its surface, where one is known.
    pub bounds: Option<[DVec3; 2]>,
    /// Whether it is all that lies outside the solid.
    pub is_inverted: bool,
}

/// By axis: how far a point is from `centre`.
fn offsets(centre: DVec3, dimensions: usize) -> impl Iterator<Item = Formula> {
    (0..dimensions).map(move |axis| Formula::leaf(Variable::Position(axis)) - centre[axis])
}

impl Shape {
    pub fn of_distance(formula: &Formula) -> Self {
        Self { solid: Solid::Distance(formula.tape()), bounds: None, is_inverted: false }
    }

    pub fn ball(centre: DVec3, radius: f64, dimensions: usize) -> Self {
        let distance: Formula =
            offsets(centre, dimensions).map(|offset| offset.squared()).sum::<Formula>().apply(Function::Sqrt);
        Self { bounds: Some([centre - radius, centre + radius]), ..Self::of_distance(&(distance - radius)) }
    }

    pub fn cuboid([low, high]: [DVec3; 2], dimensions: usize) -> Self {
        let beyond = offsets((low + high) / 2.0, dimensions)
            .enumerate()
            .map(|(axis, offset)| offset.abs() - (high - low)[axis] / 2.0);
        let distance: Formula = beyond.reduce(|a, b| a.with(Function::Max, b)).unwrap_or(Formula::zero());
        Self { bounds: Some([low, high]), ..Self::of_distance(&distance) }
    }

    pub fn of_mesh(mesh: Mesh) -> Self {
        Self { bounds: Some(mesh.bounds), solid: Solid::Mesh(Arc::new(mesh)), is_inverted: false }
    }

    /// `depth` is a range of z that reaches past the grid.
    pub fn of_polygon(polygon: Polygon, depth: [f64; 2]) -> Self {
        let [low, high] = polygon.bounds();
        let bounds: [DVec3; 2] = [low.extend(depth[0]), high.extend(depth[1])];
        Self { bounds: Some(bounds), solid: Solid::Polygon(Arc::new(polygon)), is_inverted: false }
    }

    pub fn open_edges(&self) -> usize {
        if let Solid::Mesh(mesh) = &self.solid { mesh.open_edges } else { 0 }
    }

    /// The periodic image of a point that is nearest to the shape; for a shape without bounds, the one in the box.
    pub fn image(&self, grid: &Grid, point: [f64; 3]) -> DVec3 {
        DVec3::from_array([0, 1, 2].map(|index| {
            let axis = &grid.axes[index];
            let middle: f64 =
                self.bounds.map_or(axis.range[0] + axis.length() / 2.0, |[low, high]| (low[index] + high[index]) / 2.0);
            match index < grid.dimensions {
                true if axis.periodic => {
                    point[index] - ((point[index] - middle) / axis.length()).round() * axis.length()
                }
                true => point[index],
                false => 0.0,
            }
        }))
    }

    fn is_within(&self, point: DVec3, margin: f64) -> bool {
        self.bounds.is_none_or(|[low, high]| point.cmpge(low - margin).all() && point.cmple(high + margin).all())
    }

    pub fn contains(&self, grid: &Grid, point: [f64; 3]) -> bool {
        let point: DVec3 = self.image(grid, point);
        let is_in_solid: bool = self.is_within(point, 0.0)
            && match &self.solid {
                Solid::Distance(tape) => {
                    // The surface itself is fluid, whichever side the solid is on.
                    let distance: f64 = tape.at(point.to_array(), 0.0)[0];
                    distance < 0.0 || (self.is_inverted && distance == 0.0)
                }
                Solid::Mesh(mesh) => mesh.contains(point),
                Solid::Polygon(polygon) => polygon.contains(point.truncate()),
            };
        is_in_solid != self.is_inverted
    }

    /// The signed distance, or `cap` where that is less.
    fn signed_distance(&self, grid: &Grid, point: [f64; 3], cap: f64) -> f64 {
        let image: DVec3 = self.image(grid, point);
        let distance: f64 = match &self.solid {
            _ if !self.is_within(image, cap) => cap,
            Solid::Distance(tape) => {
                let signed: f64 = tape.at(image.to_array(), 0.0)[0];
                return if self.is_inverted { -signed } else { signed }.min(cap).max(-cap);
            }
            Solid::Mesh(mesh) => mesh.distance(image, cap),
            Solid::Polygon(polygon) => polygon.distance(image.truncate()),
        };
        distance.min(cap) * if self.contains(grid, point) { -1.0 } else { 1.0 }
    }
}
