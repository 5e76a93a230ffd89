//! The operators of a scalar, whose tendency is the projection's own divergence of a flux through the faces.
//! That keeps a constant wherever the velocity has no divergence, and conserves the total.

use std::sync::Arc;

use super::fit::fit;
use super::metric::metric;
use super::space::{DIVERGENCE_ERROR, face_values};
use super::{AxisOperators, Band, LineOperator, Row, Space, end_weights};
use crate::grid::{Axis, Place};

#[derive(Clone, Debug)]
pub struct FluxOperators {
    /// From all centres to all faces, for a positive and for a negative carrier.
    pub value: [Arc<LineOperator>; 2],
    /// The derivative from all centres to all faces. It is explicit, so that `diffusion` has banded factors.
    pub slope: Arc<LineOperator>,
    /// The divergence of that slope.
    pub diffusion: Arc<LineOperator>,
}

impl FluxOperators {
    pub fn new(space: Space, axis: &Axis, operators: &AxisOperators) -> Self {
        let slope: LineOperator = slope(if operators.is_narrowed { Space::Central2 } else { space }, axis);
        Self {
            value: face_values(space, &axis.evened(), operators.is_narrowed).map(Arc::new),
            diffusion: Arc::new(operators.divergence.after(&slope)),
            slope: Arc::new(slope),
        }
    }
}

/// The weights of the slope that a boundary condition sets, on a line at `place`.
pub fn end_slope(space: Space, axis: &Axis, place: Place, end: usize) -> Band {
    end_weights(axis, place, end, if space == Space::Central2 { 2 } else { 4 }, 1)
}

fn slope(space: Space, axis: &Axis) -> LineOperator {
    let (even, centres) = (axis.evened(), axis.count(Place::Centre) as isize);
    let width: isize = match space {
        Space::Central2 => 2,
        Space::Compact4 | Space::Upwind3 => 4,
        Space::Compact6 | Space::Upwind5 => 6,
    };
    let band = |face: isize| {
        let start: isize = face + 1 - width / 2;
        let start: isize = if axis.periodic { start } else { start.clamp(0, centres - width) };
        let distances: Vec<f64> =
            (start..start + width).map(|centre| even.distance((Place::Face, face), (Place::Centre, centre))).collect();
        let weights = |derivative: usize| Band { start, weights: fit(&[], &distances, derivative).1 };
        match space == Space::Upwind5 && start == face + 1 - width / 2 {
            true => weights(1).plus(DIVERGENCE_ERROR * even.mean_width().powi(4), &weights(5)),
            false => weights(1),
        }
    };
    let faces = 0..axis.count(Place::Face) as isize;
    let unmapped = LineOperator::explicit(axis.periodic, centres as usize, 0, faces.map(band));
    let mut slope: LineOperator = unmapped.over(&metric(axis, &even, &unmapped, [Place::Centre, Place::Face]));
    if !axis.periodic {
        // The flux through a side is then exactly the one that its condition gives.
        for end in [0, 1] {
            slope.rows[axis.side(Place::Face, end)].rhs = end_slope(space, axis, Place::Centre, end);
        }
    }
    slope
}

impl LineOperator {
    /// This operator applied to the result of an explicit one, which writes all of its inputs.
    fn after(&self, explicit: &Self) -> Self {
        let composed = |row: &Row| {
            let add = |sum: Band, (index, weight): (isize, f64)| {
                let wrapped: isize = index.rem_euclid(self.inputs as isize);
                sum.plus(weight, &explicit.rows[wrapped as usize].rhs.shifted(index - wrapped))
            };
            Row { lhs: row.lhs.clone(), rhs: row.rhs.entries().fold(Band::default(), add) }
        };
        Self { inputs: explicit.inputs, rows: self.rows.iter().map(composed).collect(), ..*self }
    }
}
