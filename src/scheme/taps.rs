//! Interpolation to arbitrary positions, and the weights that follow from it.

use std::ops::Range;

use super::Band;
use super::fit::fit;
use crate::grid::{Axis, Place};

/// For each of some positions, the weights of the points along one axis that give the value there.
#[derive(Clone, Debug, PartialEq)]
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

/// The end value of a centre line whose slope is zero there, as a sum of `count` inner values.
/// `end` is 0 for the lower side and 1 for the upper.
pub fn zero_slope_weights(axis: &Axis, end: usize, count: usize) -> Band {
    let (count, cells) = (count as isize, axis.cells as isize);
    let (side, start) = if end == 0 { (0, 1) } else { (cells + 1, cells + 1 - count) };
    let distance = |index: isize| axis.offset(Place::Centre, index) - axis.offset(Place::Centre, side);
    let points: Vec<f64> = [side].into_iter().chain(start..start + count).map(distance).collect();
    let (_, slope) = fit(&[], &points, 1);
    Band { start, weights: slope[1..].iter().map(|weight| -weight / slope[0]).collect() }
}
