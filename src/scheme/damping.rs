//! Damping of the shortest waves, where viscosity is too weak to do it.
//!
//! Inside, it acts on sixth differences. The end rows of a compact derivative can make energy, which takes a
//! damping of second differences beside a side. Its speed is limited by a fourth difference of the velocity, so
//! that it fades faster than the scheme's own error where the flow is smooth.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::fit::fit;
use super::{Band, LineOperator};
use crate::grid::{Axis, Place};

/// h² times the rate at which unit viscosity damps the sawtooth, with the Padé second derivative.
pub const VISCOUS_SAWTOOTH: f64 = 6.0;

/// How many rows beside a side differ from the interior ones.
const SIDE_ROWS: isize = 3;

/// The speed of the damping beside a side is at most this many times the fourth difference there.
const LIMIT: f64 = 8.0;

/// For a line q and its carrier a: scale · spread(speed · difference(q)), row by row, where the speed is
/// max(|a| − onset, 0), and at most |limit(q)|. All are explicit, and `spread` reads the rows of `difference`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Damping {
    pub difference: LineOperator,
    /// A row of zeros is no limit.
    pub limit: LineOperator,
    pub onset: Vec<f64>,
    pub spread: LineOperator,
    pub scale: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Strengths {
    /// The rate at which the sawtooth is to decay, over that at which the carrier crosses a cell.
    pub interior: f64,
    /// From 0 to 1, which is what stability needs.
    pub sides: f64,
}

/// One row of a damping.
struct Rule {
    difference: Band,
    limit: Band,
    strength: f64,
}

impl Rule {
    fn idle(index: isize) -> Self {
        Self { difference: Band::single(index, 0.0), limit: Band::single(index, 0.0), strength: 0.0 }
    }

    /// A difference on the `points` of a line at `place`. Beside a side, it says which `end` that is.
    fn new(axis: &Axis, place: Place, points: Range<isize>, end: Option<usize>, strength: f64) -> Self {
        // The limit reads no centre on a side: an unresolved layer's jump is not roughness.
        let (count, margin) = (axis.count(place) as isize, isize::from(place == Place::Centre));
        let fits = |points: &Range<isize>| axis.periodic || (points.start >= 0 && points.end <= count);
        let watched: Option<Range<isize>> =
            end.map(|end| [margin, count - margin - 5][end]).map(|start| start..start + 5);
        if strength == 0.0 || !fits(&points) || !watched.iter().all(fits) {
            return Self::idle(points.start + (points.len() as isize - 1) / 2);
        }
        let own: Band = difference(axis, place, points);
        let limit: Band = watched.map_or(own.scaled(0.0), |points| difference(axis, place, points).scaled(LIMIT));
        Self { difference: own, limit, strength }
    }

    /// The strength over what the difference makes of a unit sawtooth.
    fn gain(&self) -> f64 {
        self.strength / 2f64.powi(self.difference.weights.len() as i32 - 1)
    }

    /// The speed below which `viscosity` damps the sawtooth as fast, in a cell of this width.
    fn onset(&self, viscosity: f64, width: f64) -> f64 {
        if self.strength > 0.0 { (VISCOUS_SAWTOOTH * viscosity / (self.strength * width)).min(1e30) } else { 0.0 }
    }
}

/// The highest difference on some points of the grid coordinate, where a side is half a cell from the nearest centre.
fn difference(axis: &Axis, place: Place, points: Range<isize>) -> Band {
    let order: usize = points.len() - 1;
    let reads_side: bool =
        place == Place::Centre && !axis.periodic && (points.start == 0 || points.end as usize == axis.count(place));
    let differenced = |band: Band, _| band.shifted(1).plus(-1.0, &band);
    if !reads_side {
        return (0..order).fold(Band::single(points.start, 1.0), differenced);
    }
    let coordinate = |index: isize| (index as f64).clamp(0.5, axis.cells as f64 + 0.5) - points.start as f64;
    let weights: Vec<f64> = fit(&[], &points.clone().map(coordinate).collect::<Vec<f64>>(), order).1;
    // Halved, it is no stiffer than the other rows.
    Band { start: points.start, weights }.scaled(0.5)
}

/// The nearer end of a bounded line whose last point is `last`, and how far a point is from it, if it is beside it.
fn beside(axis: &Axis, index: isize, last: isize) -> Option<(usize, isize)> {
    let nearer: (usize, isize) = if 2 * index <= last { (0, index) } else { (1, last - index) };
    (!axis.periodic && nearer.1 <= SIDE_ROWS).then_some(nearer)
}

impl Damping {
    /// How many rows away the spread reads.
    pub fn reach(&self) -> usize {
        let reaches = (0..).zip(&self.spread.rows).map(|(i, row)| (i - row.rhs.start).max(row.rhs.end() - 1 - i));
        reaches.max().unwrap_or(0) as usize
    }

    pub fn is_limited(&self, row: usize) -> bool {
        self.limit.rows[row].rhs.weights.iter().any(|&weight| weight != 0.0)
    }

    /// −Tᵀ |a| T q / h at the inner points of `place`, with T the difference. It only ever takes energy away.
    pub fn of_tendency(axis: &Axis, place: Place, strengths: Strengths, viscosity: f64) -> Self {
        let rule = |index: isize| match beside(axis, index, axis.count(place) as isize - 1) {
            // As much as the explicit third-order upwind scheme has.
            Some((end, _)) => Rule::new(axis, place, index - 1..index + 2, Some(end), strengths.sides * 4.0 / 3.0),
            None => Rule::new(axis, place, index - 3..index + 4, None, strengths.interior),
        };
        let points: Range<usize> = axis.inner(place);
        let rules: Vec<Rule> = points.clone().map(|index| rule(index as isize)).collect();
        let (first, rows) = (points.start as isize, rules.len() as isize);
        let transposed = |row: isize| {
            let near: Range<isize> =
                if axis.periodic { row - 3..row + 4 } else { (row - 3).max(0)..(row + 4).min(rows) };
            let weight = |other: isize| {
                let rule @ Rule { difference, .. } = &rules[other.rem_euclid(rows) as usize];
                difference.at(first + row + other.rem_euclid(rows) - other) * rule.gain()
                    / 2f64.powi(difference.weights.len() as i32 - 1)
            };
            Band { start: near.start, weights: near.map(weight).collect() }
        };
        let widths: Vec<f64> = axis.spacings(place)[points.clone()].to_vec();
        let spread = LineOperator::explicit(axis.periodic, rules.len(), points.start, (0..rows).map(transposed));
        Self::assembled(
            axis.count(place),
            &rules,
            (viscosity, &widths),
            spread,
            widths.iter().map(|width| -1.0 / width).collect(),
        )
    }

    /// What is added to a scalar's flux through all faces: an odd difference, as upwinding adds. It is zero on
    /// a side and next to it, where only a difference of low order would fit.
    ///
    /// By end, a side `is_adrift` if fluid may enter there with no value given for the scalar. That value would feed on its
    /// own ripples, so there the faces are upwinded after all.
    pub fn of_flux(axis: &Axis, strengths: Strengths, is_adrift: [bool; 2], diffusivity: f64) -> Self {
        let faces = axis.count(Place::Face) as isize;
        let rule = |face: isize| match beside(axis, face, faces - 1) {
            Some((end, depth @ 1..=2)) if is_adrift[end] => {
                Rule::new(axis, Place::Centre, face + 1 - depth..face + 1 + depth, None, 2.0 * strengths.sides)
            }
            Some((_, 0 | 1)) => Rule::idle(face),
            Some(_) => Rule::new(axis, Place::Centre, face - 2..face + 4, None, 2.0 * strengths.sides),
            None => Rule::new(axis, Place::Centre, face - 3..face + 5, None, 2.0 * strengths.interior),
        };
        let rules: Vec<Rule> = (0..faces).map(rule).collect();
        let identity =
            LineOperator::explicit(axis.periodic, rules.len(), 0, (0..faces).map(|face| Band::single(face, 1.0)));
        // The flux goes down the first difference, up the third, and so on. The divergence doubles a sawtooth.
        let scale = |rule: &Rule| (-1f64).powi(rule.difference.weights.len() as i32 / 2) * rule.gain() / 2.0;
        let widths: Vec<f64> = axis.spacings(Place::Face);
        Self::assembled(
            axis.count(Place::Centre),
            &rules,
            (diffusivity, &widths),
            identity,
            rules.iter().map(scale).collect(),
        )
    }

    pub fn times(self, factor: f64) -> Self {
        Self { scale: self.scale.iter().map(|scale| scale * factor).collect(), ..self }
    }

    fn assembled(
        inputs: usize,
        rules: &[Rule],
        (viscosity, widths): (f64, &[f64]),
        spread: LineOperator,
        scale: Vec<f64>,
    ) -> Self {
        let operator = |band: fn(&Rule) -> Band| {
            LineOperator::explicit(spread.periodic, inputs, spread.first, rules.iter().map(band))
        };
        Self {
            difference: operator(|rule| rule.difference.clone()),
            limit: operator(|rule| rule.limit.clone()),
            onset: rules.iter().zip(widths).map(|(rule, &width)| rule.onset(viscosity, width)).collect(),
            spread,
            scale,
        }
    }
}
