//! How points are numbered in a buffer.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Rows start on multiples of this many values, so that vector loads are aligned.
const ROW_ALIGNMENT: usize = 8;

/// A three-dimensional array with x fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Layout {
    pub size: [usize; 3],
    pub stride: [usize; 3],
    /// The index of the point (0, 0, 0).
    pub origin: usize,
}

impl Layout {
    /// An array with no gaps.
    pub fn dense(size: [usize; 3]) -> Self {
        Self { size, stride: [1, size[0], size[0] * size[1]], origin: 0 }
    }

    /// An array padded for speed, with the point `first_inner` of every row aligned.
    pub fn aligned(size: [usize; 3], first_inner: usize) -> Self {
        // A large power-of-two stride maps a whole line onto a few cache sets.
        let unaliased = |stride: usize| if stride.is_multiple_of(512) { stride + 32 } else { stride };
        let row: usize = unaliased(size[0].next_multiple_of(ROW_ALIGNMENT));
        let origin: usize = (ROW_ALIGNMENT - first_inner) % ROW_ALIGNMENT;
        Self { size, stride: [1, row, unaliased(row * size[1])], origin }
    }

    /// An aligned array like this one, with another count of points along an axis.
    pub fn resized(&self, axis: usize, count: usize) -> Self {
        let mut size: [usize; 3] = self.size;
        size[axis] = count;
        Self { origin: self.origin, ..Self::aligned(size, 0) }
    }

    /// The number of values in the buffer. The last vector of a stencil may start three points past the last row.
    pub fn len(&self) -> usize {
        (self.origin + self.stride[2] * self.size[2] + 3).next_multiple_of(ROW_ALIGNMENT)
    }

    #[inline(always)]
    pub fn index(&self, [i, j, k]: [usize; 3]) -> usize {
        self.origin + i + j * self.stride[1] + k * self.stride[2]
    }

    /// An index along an axis, brought into the array.
    #[inline(always)]
    pub fn wrapped(&self, axis: usize, index: isize) -> usize {
        let size = self.size[axis] as isize;
        // A division is slow, and seldom needed.
        (if (0..size).contains(&index) { index } else { index.rem_euclid(size) }) as usize
    }

    pub fn whole(&self) -> Region {
        Region(self.size.map(|size| 0..size))
    }

    pub fn contains(&self, region: &Region) -> bool {
        (0..3).all(|axis| !region.0[axis].is_empty() && region.0[axis].end <= self.size[axis])
    }
}

/// A box of points, as index ranges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Region(pub [Range<usize>; 3]);

impl Region {
    pub fn start(&self) -> [usize; 3] {
        self.0.each_ref().map(|range| range.start)
    }

    pub fn size(&self) -> [usize; 3] {
        self.0.each_ref().map(Range::len)
    }

    pub fn count(&self) -> usize {
        self.size().iter().product()
    }

    /// The same box with another range along `axis`.
    pub fn along(mut self, axis: usize, range: Range<usize>) -> Self {
        self.0[axis] = range;
        self
    }

    /// The smallest box that holds this one and another.
    pub fn around(&self, other: &Self) -> Self {
        let both = |axis: usize| [&self.0[axis], &other.0[axis]];
        Self([0, 1, 2].map(both).map(|[a, b]| a.start.min(b.start)..a.end.max(b.end)))
    }

    /// The layer of the box at one index along `axis`.
    pub fn layer(self, axis: usize, index: usize) -> Self {
        self.along(axis, index..index + 1)
    }

    pub fn has(&self, point: [usize; 3]) -> bool {
        (0..3).all(|axis| self.0[axis].contains(&point[axis]))
    }

    /// The place of a point among [`Self::points`].
    pub fn number_of(&self, point: [usize; 3]) -> usize {
        Layout::dense(self.size()).index([0, 1, 2].map(|axis| point[axis] - self.0[axis].start))
    }

    /// The points that this box and another both have. There may be none.
    pub fn within(&self, other: &Self) -> Self {
        let both = |axis: usize| [&self.0[axis], &other.0[axis]];
        Self([0, 1, 2].map(both).map(|[a, b]| a.start.max(b.start)..a.end.min(b.end).max(a.start.max(b.start))))
    }

    /// Every point, x fastest.
    pub fn points(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let ([x, y, z], [nx, ny, _]) = (self.start(), self.size());
        (0..self.count()).map(move |n| [x + n % nx, y + n / nx % ny, z + n / (nx * ny)])
    }
}
