//! Axes, stretching and staggered locations.

mod axis;
mod layout;
mod mapping;
mod refinement;

pub use axis::{Axis, Centres, Place, origin_of};
pub use layout::{Layout, Region};
pub use mapping::Mapping;
pub use refinement::{RefinedAxis, Refinement};

/// Where a field lives: one [`Place`] per axis.
pub type Location = [Place; 3];

/// The cell centres, where the pressure lives.
pub const CENTRES: Location = [Place::Centre; 3];

/// The cell corners, where the forms that are not staggered keep every field.
pub const NODES: Location = [Place::Face; 3];

/// The location that is on faces along `axes` and on centres along the others.
pub fn on_faces(axes: &[usize]) -> Location {
    std::array::from_fn(|axis| if axes.contains(&axis) { Place::Face } else { Place::Centre })
}

/// The two axes other than `axis`, the one that is faster in memory first.
pub fn other_axes(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

/// A box of cells. A 2D grid has a third, periodic axis of one cell.
#[derive(Clone, Debug)]
pub struct Grid {
    pub axes: [Axis; 3],
    pub dimensions: usize,
    /// Where there is one, the axes are grid coordinates, and not positions.
    pub mapping: Option<Mapping>,
}

impl Grid {
    pub fn new(axes: &[Axis]) -> Self {
        let flat = Axis::uniform([0.0, 1.0], 1, true);
        Self {
            axes: std::array::from_fn(|axis| axes.get(axis).unwrap_or(&flat).clone()),
            dimensions: axes.len(),
            mapping: None,
        }
    }

    /// The axes in use.
    pub fn directions(&self) -> std::ops::Range<usize> {
        0..self.dimensions
    }

    /// The axes that something can turn about.
    pub fn rotations(&self) -> std::ops::Range<usize> {
        if self.dimensions == 2 { 2..3 } else { 0..3 }
    }

    /// The shortest side of any cell.
    pub fn narrowest_cell(&self) -> f64 {
        self.directions().map(|axis| self.axes[axis].width_range()[0]).fold(f64::INFINITY, f64::min)
    }

    pub fn cells(&self) -> Vec<usize> {
        self.directions().map(|axis| self.axes[axis].cells).collect()
    }

    /// The one layout that fields at every location share.
    /// The lowest and the highest corner of the box of its axes.
    pub fn corners(&self) -> [glam::DVec3; 2] {
        [0, 1].map(|end| self.axes.each_ref().map(|axis| axis.range[end]).into())
    }

    pub fn layout(&self) -> Layout {
        let first_inner: usize = self.axes[0].inner(Place::Centre).start;
        Layout::aligned(self.axes.each_ref().map(|axis| axis.count(Place::Centre)), first_inner)
    }

    /// The points that are not on a side of the box.
    pub fn inner(&self, location: Location) -> Region {
        Region(std::array::from_fn(|axis| self.axes[axis].inner(location[axis])))
    }

    /// The points of `region` on one side of the box.
    pub fn side(&self, region: Region, location: Location, axis: usize, end: usize) -> Region {
        region.layer(axis, self.axes[axis].side(location[axis], end))
    }

    pub fn volume(&self) -> f64 {
        self.side_area(0) * self.axes[0].length()
    }

    /// Of a side across an axis.
    pub fn side_area(&self, axis: usize) -> f64 {
        self.directions().filter(|&other| other != axis).map(|other| self.axes[other].length()).product()
    }

    /// The sides of the bounded axes, as (axis, end).
    pub fn sides(&self) -> impl Iterator<Item = (usize, usize)> {
        self.directions().filter(|&axis| !self.axes[axis].periodic).flat_map(|axis| [(axis, 0), (axis, 1)])
    }

    /// The coordinates of one point of a location.
    pub fn coordinates(&self, location: Location, point: [usize; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.axes[axis].range[0] + self.axes[axis].offset(location[axis], point[axis] as isize))
    }

    /// All points, those on the sides included.
    pub fn whole(&self, location: Location) -> Region {
        Region(std::array::from_fn(|axis| 0..self.axes[axis].count(location[axis])))
    }
}
