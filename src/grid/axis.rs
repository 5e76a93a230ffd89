//! One axis of the grid.

use std::ops::Range;

/// Face `i` lies between centres `i` and `i + 1`.
///
/// On a bounded axis of n cells there are n + 1 faces and n + 2 centres, the first and last of each
/// being on the sides. A periodic axis has n of both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Centre,
    Face,
}

/// Where the centres of stretched cells go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Centres {
    /// Midway between the faces: the second-order scheme then conserves energy.
    Midway,
    /// At the image of the uniform centres: all points then lie on one smooth map.
    Mapped,
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub cells: usize,
    pub periodic: bool,
    pub uniform: bool,
    pub range: [f64; 2],
    /// By place. Measured from the start of the range, so that a far-off box loses no digits.
    offsets: [Vec<f64>; 2],
}

/// What values in this range are best stored as differences from: zero, unless they are all far from it.
pub fn origin_of([low, high]: [f64; 2]) -> f64 {
    if 0f64.clamp(low, high).abs() > high - low { low + (high - low) / 2.0 } else { 0.0 }
}

impl Axis {
    pub fn uniform(range: [f64; 2], cells: usize, periodic: bool) -> Self {
        Self::mapped(range, cells, periodic, Centres::Mapped, |s| s)
    }

    /// `map` takes [0, 1] onto itself, increasing.
    pub fn mapped(range: [f64; 2], cells: usize, periodic: bool, rule: Centres, map: impl Fn(f64) -> f64) -> Self {
        let length: f64 = range[1] - range[0];
        let at = |index: f64| map(index / cells as f64) * length;
        let mut faces: Vec<f64> = (0..=cells).map(|i| at(i as f64)).collect();
        (faces[0], faces[cells]) = (0.0, length);
        let centre = |i: usize| match rule {
            Centres::Midway => (faces[i] + faces[i + 1]) / 2.0,
            Centres::Mapped => at(i as f64 + 0.5),
        };
        let is_at = |offset: f64, index: f64| (offset / length - index / cells as f64).abs() < 1e-15;
        let uniform: bool = (0..cells).all(|i| is_at(faces[i], i as f64) && is_at(centre(i), i as f64 + 0.5));
        let mut centres: Vec<f64> = (0..cells).map(centre).collect();
        if periodic {
            faces.remove(0);
        } else {
            centres.insert(0, 0.0);
            centres.push(length);
        }
        Self { cells, periodic, uniform, range, offsets: [centres, faces] }
    }

    /// As many cells on the same range, all of one width.
    pub fn evened(&self) -> Self {
        Self::uniform(self.range, self.cells, self.periodic)
    }

    /// The same cells between two sides, so that both ends of a periodic axis have a face.
    pub fn unrolled(&self) -> Self {
        let mut axis: Self = self.clone();
        if std::mem::take(&mut axis.periodic) {
            axis.offsets.iter_mut().for_each(|offsets| offsets.insert(0, 0.0));
            axis.offsets[Place::Centre as usize].push(self.length());
        }
        axis
    }

    /// The index of face number `corner` of the [`Self::unrolled`] axis.
    pub fn face_at(&self, corner: usize) -> usize {
        if self.periodic { (corner + self.cells - 1) % self.cells } else { corner }
    }

    /// The index of the point on the lower (0) or the upper (1) side.
    pub fn side(&self, place: Place, end: usize) -> usize {
        end * (self.count(place) - 1)
    }

    pub fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    pub fn mean_width(&self) -> f64 {
        self.length() / self.cells as f64
    }

    pub fn count(&self, place: Place) -> usize {
        self.offsets[place as usize].len()
    }

    /// The indices of the points that are not on a side.
    pub fn inner(&self, place: Place) -> Range<usize> {
        if self.periodic { 0..self.cells } else { 1..self.count(place) - 1 }
    }

    /// The distance of a point from the start of the range. A periodic axis continues past its
    /// ends, and a bounded one stops at them.
    pub fn offset(&self, place: Place, index: isize) -> f64 {
        let offsets: &[f64] = &self.offsets[place as usize];
        let count = offsets.len() as isize;
        if self.periodic {
            offsets[index.rem_euclid(count) as usize] + index.div_euclid(count) as f64 * self.length()
        } else {
            offsets[index.clamp(0, count - 1) as usize]
        }
    }

    /// From one point to another. On a uniform axis, equal distances come out with equal bits.
    pub fn distance(&self, from: (Place, isize), to: (Place, isize)) -> f64 {
        let distance: f64 = self.offset(to.0, to.1) - self.offset(from.0, from.1);
        let half_cell: f64 = self.length() / (2 * self.cells) as f64;
        if self.uniform { (distance / half_cell).round() * half_cell } else { distance }
    }

    /// The index of the last point at or before `offset`; -1 before the first.
    pub fn point_before(&self, place: Place, offset: f64) -> isize {
        self.offsets[place as usize].partition_point(|&point| point <= offset) as isize - 1
    }

    pub fn positions(&self, place: Place) -> Vec<f64> {
        self.positions_from(0.0, place)
    }

    /// What positions on a device count from.
    pub fn origin(&self) -> f64 {
        origin_of(self.range)
    }

    /// The positions less `origin`, with all their digits.
    pub fn positions_from(&self, origin: f64, place: Place) -> Vec<f64> {
        self.offsets[place as usize].iter().map(|offset| self.range[0] - origin + offset).collect()
    }

    /// The width of a cell, or the distance between the centres on either side of a face.
    /// A point on a side takes the value of its neighbour.
    pub fn spacing(&self, place: Place, index: isize) -> f64 {
        if self.uniform {
            return self.length() / self.cells as f64;
        }
        let inner: Range<usize> = self.inner(place);
        let i: isize = if self.periodic { index } else { index.clamp(1, inner.end.max(2) as isize - 1) };
        match place {
            Place::Centre => self.offset(Place::Face, i) - self.offset(Place::Face, i - 1),
            Place::Face => self.offset(Place::Centre, i + 1) - self.offset(Place::Centre, i),
        }
    }

    /// Of the cell at the lower (0) or the upper (1) side.
    pub fn side_width(&self, end: usize) -> f64 {
        self.spacing(Place::Centre, self.side(Place::Centre, end) as isize)
    }

    pub fn spacings(&self, place: Place) -> Vec<f64> {
        (0..self.count(place)).map(|i| self.spacing(place, i as isize)).collect()
    }

    /// The widths of the narrowest and the widest cell.
    pub fn width_range(&self) -> [f64; 2] {
        self.spacings(Place::Centre).iter().fold([f64::INFINITY, 0.0], |[low, high], &h| [low.min(h), high.max(h)])
    }
}
