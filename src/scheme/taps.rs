//! Interpolation to arbitrary positions, and the weights that follow from it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Band;
use super::fit::fit;
use crate::grid::{Axis, Place};

/// For each of some positions, the weights of the points along one axis that give the value there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Taps(pub Vec<Band>);

impl Taps {
    /// Lagrange interpolation on the `width` nearest of the `usable` points.
    pub fn lagrange(axis: &Axis, place: Place, usable: Range<usize>, width: usize, positions: &[f64]) -> Self {
        let width = width.min(if axis.periodic && axis.cells > 1 { width } else { usable.len() }) as isize;
        let band = |position: &f64| {
            let offset: f64 = position - axis.range[0];
            let mut start: isize = axis.point_before(place, offset) + 1 - (width + 1) / 2;
            if !axis.periodic {
                start = start.clamp(usable.start as isize, usable.end as isize - width);
            }
            let node = |index: isize| axis.offset(place, index);
            let basis = |k: isize| {
                (start..start + width).filter(|&m| m != k).map(|m| (offset - node(m)) / (node(k) - node(m))).product()
            };
            Band { start, weights: (start..start + width).map(basis).collect() }
        };
        Self(positions.iter().map(band).collect())
    }

    /// The most weights that any position has.
    pub fn width(&self) -> usize {
        self.0.iter().map(|band| band.weights.len()).max().unwrap_or(0)
    }
}

/// Lagrange's cubic on four neighbouring points.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cubic {
    pub indices: [usize; 4],
    pub knots: [f64; 4],
    /// The weight of a point is this times the product of the distances to the others, in mean cells.
    pub factors: [f64; 4],
}

/// The cubics along an axis, in positions from its origin. Each serves from its second knot to its third, and the outer ones beyond.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cubics {
    pub pieces: Vec<Cubic>,
    pub per_cell: f64,
    /// Whether the pieces are a cell apart, so that none need be searched for.
    pub uniform: bool,
}

impl Cubics {
    pub fn new(axis: &Axis, place: Place) -> Self {
        let (count, per_cell) = (axis.count(place) as isize, axis.cells as f64 / axis.length());
        let piece = |start: isize| {
            let knots: [f64; 4] = [0, 1, 2, 3].map(|k| axis.range[0] - axis.origin() + axis.offset(place, start + k));
            let factor =
                |k: usize| (0..4).filter(|&m| m != k).map(|m| 1.0 / ((knots[k] - knots[m]) * per_cell)).product();
            Cubic {
                indices: [0, 1, 2, 3].map(|k| (start + k).rem_euclid(count) as usize),
                knots,
                factors: [0, 1, 2, 3].map(factor),
            }
        };
        Self {
            pieces: if axis.periodic { -2..count - 1 } else { 0..count - 3 }.map(piece).collect(),
            per_cell,
            uniform: axis.uniform,
        }
    }
}

/// Weights for the mean over an axis of a line at `place`, end values included. Fourth order.
pub fn quadrature(axis: &Axis, place: Place) -> Vec<f64> {
    let count: usize = axis.count(place);
    if axis.periodic && axis.uniform {
        return vec![1.0 / count as f64; count];
    }
    let mut weights: Vec<f64> = vec![0.0; count];
    for interval in 0..(count - usize::from(!axis.periodic)) as isize {
        let [low, high] = [interval, interval + 1].map(|index| axis.offset(place, index));
        let gauss: [f64; 2] =
            [-1.0, 1.0].map(|side| axis.range[0] + (low + high + side * (high - low) / 3f64.sqrt()) / 2.0);
        for (index, weight) in Taps::lagrange(axis, place, 0..count, 4, &gauss).0.iter().flat_map(Band::entries) {
            weights[index.rem_euclid(count as isize) as usize] += weight * (high - low) / 2.0 / axis.length();
        }
    }
    weights
}

/// For each cell, the weights of the faces that give a line's integral over it. Sixth order.
pub fn cell_integrals(axis: &Axis) -> Vec<Band> {
    let integral = |cell: usize| {
        let [low, high] = [-1, 0].map(|side| axis.offset(Place::Face, cell as isize + side));
        let gauss: [f64; 3] =
            [-1.0, 0.0, 1.0].map(|side| axis.range[0] + (low + high + side * (high - low) * 0.6f64.sqrt()) / 2.0);
        let Taps(bands) = Taps::lagrange(axis, Place::Face, 0..axis.count(Place::Face), 6, &gauss);
        let weighted = bands.iter().zip([5.0, 8.0, 5.0]);
        weighted.fold(Band::default(), |sum, (band, weight)| sum.plus(weight * (high - low) / 18.0, band))
    };
    axis.inner(Place::Centre).map(integral).collect()
}

/// A derivative on a side, from the point there and the `count` next to it. `end` is 0 for the
/// lower side and 1 for the upper.
pub fn end_weights(axis: &Axis, place: Place, end: usize, count: usize, derivative: usize) -> Band {
    let side = axis.side(place, end) as isize;
    let start: isize = side - (end * count) as isize;
    let distance = |index: isize| axis.offset(place, index) - axis.offset(place, side);
    let points: Vec<f64> = (start..=start + count as isize).map(distance).collect();
    Band { start, weights: fit(&[], &points, derivative).1 }
}

/// The end value of a line whose slope is zero there, as a sum of `count` inner values.
pub fn zero_slope_weights(axis: &Axis, place: Place, end: usize, count: usize) -> Band {
    end_weights(axis, place, end, count, 1).solved_for(axis.side(place, end) as isize)
}
