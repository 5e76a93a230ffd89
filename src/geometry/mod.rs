//! The shapes of bodies, and where they cut a grid.

mod distance;
mod inertia;
mod lattice;
pub mod levels;
pub mod means;
mod mesh;
pub mod polygon;
mod thinness;

use std::sync::Arc;

use glam::{DAffine3, DVec3};
pub use inertia::{Inertia, extent_in_box};
pub use lattice::Lattice;
pub use mesh::{Clearing, Mesh, Triangle, box_of, fill_ground};
pub use polygon::Polygon;
pub use thinness::Tips;

use self::means::Piecewise;
use crate::formula::{Formula, Function, Tape, Variable};
use crate::grid::{Grid, Place};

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
    /// Whether a formula is the distance itself near the surface, and not only of its sign.
    is_measured: bool,
    /// Takes a point back to where the solid was defined, if it has been moved.
    to_own: Option<DAffine3>,
    /// Of a circle in a plane or a sphere in space.
    radius: Option<f64>,
    /// A place where it is too thin to be tight on the grid. Wherever it is, it is then made thicker.
    pub thin_place: Option<DVec3>,
}

/// The sides of the cell that a position is in.
pub fn widths(grid: &Grid, position: DVec3) -> DVec3 {
    DVec3::from_array([0, 1, 2].map(|index| {
        let axis = &grid.axes[index];
        let cell: isize = axis.point_before(Place::Face, position[index] - axis.range[0]) + 1;
        if index < grid.dimensions { axis.spacing(Place::Centre, cell) } else { 0.0 }
    }))
}

/// By axis: how far a point is from `centre`.
fn offsets(centre: DVec3, dimensions: usize) -> impl Iterator<Item = Formula> {
    (0..dimensions).map(move |axis| Formula::leaf(Variable::Position(axis)) - centre[axis])
}

impl Shape {
    fn new(solid: Solid, bounds: Option<[DVec3; 2]>) -> Self {
        Self {
            solid,
            bounds,
            is_inverted: false,
            is_measured: bounds.is_some(),
            to_own: None,
            radius: None,
            thin_place: None,
        }
    }

    pub fn of_distance(formula: &Formula) -> Self {
        Self::new(Solid::Distance(formula.tape()), None)
    }

    /// In space, one of two `dimensions` is a cylinder along z.
    pub fn ball(grid: &Grid, centre: DVec3, radius: f64, dimensions: usize) -> Self {
        let distance: Formula =
            offsets(centre, dimensions).map(|offset| offset.squared()).sum::<Formula>().apply(Function::Sqrt);
        let round = Self::new(Solid::Distance((distance - radius).tape()), Some([centre - radius, centre + radius]));
        Self { radius: (dimensions == grid.dimensions).then_some(radius), ..round }
    }

    /// If it is a solid circle in a plane or a solid sphere in space.
    pub fn radius(&self) -> Option<f64> {
        self.radius.filter(|_| !self.is_inverted)
    }

    pub fn cuboid([low, high]: [DVec3; 2], dimensions: usize) -> Self {
        let beyond: Vec<Formula> = offsets((low + high) / 2.0, dimensions)
            .enumerate()
            .map(|(axis, offset)| offset.abs() - (high - low)[axis] / 2.0)
            .collect();
        let outside: Formula = beyond.iter().map(|past| past.with(Function::Max, 0.0).squared()).sum();
        let inside: Formula = beyond.into_iter().reduce(|a, b| a.with(Function::Max, b)).unwrap_or(Formula::zero());
        let distance: Formula = outside.apply(Function::Sqrt) + inside.with(Function::Min, 0.0);
        Self::new(Solid::Distance(distance.tape()), Some([low, high]))
    }

    pub fn of_mesh(mesh: Mesh) -> Self {
        let bounds: [DVec3; 2] = mesh.bounds;
        Self::new(Solid::Mesh(Arc::new(mesh)), Some(bounds))
    }

    /// `depth` is a range of z that reaches past the grid.
    pub fn of_polygon(polygon: Polygon, depth: [f64; 2]) -> Self {
        let [low, high] = polygon.bounds();
        let bounds: [DVec3; 2] = [low.extend(depth[0]), high.extend(depth[1])];
        Self::new(Solid::Polygon(Arc::new(polygon)), Some(bounds))
    }

    /// The same shape after a rigid move.
    pub fn moved(&self, by: DAffine3) -> Self {
        if by == DAffine3::IDENTITY {
            return self.clone();
        }
        let around = |[low, high]: [DVec3; 2]| {
            let middle: DVec3 = by.transform_point3(low.midpoint(high));
            let half: DVec3 = by.matrix3.abs() * (high - low) / 2.0;
            [middle - half, middle + half]
        };
        Self { bounds: self.bounds.map(around), to_own: Some(by.inverse()), ..self.clone() }
    }

    /// What periodic images are taken nearest to: the middle of its bounds, or else of the box.
    pub fn middle(&self, grid: &Grid) -> DVec3 {
        let of_box = || DVec3::from_array(grid.axes.each_ref().map(|axis| axis.range[0] + axis.length() / 2.0));
        self.bounds.map_or_else(of_box, |[low, high]| low.midpoint(high))
    }

    /// Whether it reaches past the box at both ends of an axis.
    pub fn spans(&self, grid: &Grid, axis: usize) -> bool {
        let [start, end] = grid.axes[axis].range;
        self.bounds.is_some_and(|[low, high]| low[axis] <= start && high[axis] >= end)
    }

    /// As a function that is 1 inside it.
    pub fn indicator(&self, grid: &Grid) -> Piecewise {
        let Solid::Distance(tape) = &self.solid else { return Piecewise::Shape(Box::new(self.clone())) };
        let distance: Formula = tape.substituted(|&leaf| Formula::leaf(leaf)).remove(0);
        let inside: Formula =
            if self.is_inverted { distance.is_positive() } else { distance.with(Function::Less, 0.0) };
        Piecewise::Formula(grid.wrapped(&inside, self.middle(grid).to_array()).tape())
    }

    /// Whether it is the same all along an axis of the box.
    pub fn is_prism(&self, grid: &Grid, axis: usize) -> bool {
        match &self.solid {
            _ if self.to_own.is_some_and(|to_own| to_own.matrix3.col(axis)[axis] != 1.0) => false,
            Solid::Distance(tape) if !tape.leaves().any(|leaf| *leaf == Variable::Position(axis)) => true,
            Solid::Mesh(_) => false,
            _ => self.is_measured && self.radius.is_none() && self.spans(grid, axis),
        }
    }

    pub fn mesh(&self) -> Option<&Mesh> {
        if let Solid::Mesh(mesh) = &self.solid { Some(mesh) } else { None }
    }

    /// The periodic image of a point that is nearest to the shape; for a shape without bounds, the one in the box.
    pub fn image(&self, grid: &Grid, point: [f64; 3]) -> DVec3 {
        let middles: DVec3 = self.middle(grid);
        DVec3::from_array([0, 1, 2].map(|index| {
            let (axis, middle) = (&grid.axes[index], middles[index]);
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

    fn own(&self, point: DVec3) -> DVec3 {
        self.to_own.map_or(point, |to_own| to_own.transform_point3(point))
    }

    pub fn contains(&self, grid: &Grid, point: [f64; 3]) -> bool {
        self.holds(self.image(grid, point))
    }

    /// [`Self::contains`] without periodic images.
    fn holds(&self, point: DVec3) -> bool {
        let is_in_solid: bool = self.is_within(point, 0.0)
            && match &self.solid {
                Solid::Distance(tape) => {
                    // The surface itself is fluid, whichever side the solid is on.
                    let distance: f64 = tape.at(self.own(point).to_array(), 0.0)[0];
                    distance < 0.0 || (self.is_inverted && distance == 0.0)
                }
                Solid::Mesh(mesh) => mesh.contains(self.own(point)),
                Solid::Polygon(polygon) => polygon.contains(self.own(point).truncate()),
            };
        is_in_solid != self.is_inverted
    }
}
