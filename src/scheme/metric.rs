//! Operators of the evenly spaced grid coordinate s, carried to a stretched axis by dx/ds.
//!
//! Rows fitted to the stretched points are not antisymmetric, so convection and the projection would make
//! energy with them. Divided by one dx/ds for each place, the even rows stay so in the grid's own norm.

use super::{Band, Factors, LineOperator, Row};
use crate::grid::{Axis, Place};

/// Where the cells change width abruptly, a compact dx/ds rings. It stays within this factor of the spacing.
const WIDEST_DEPARTURE: f64 = 1.5;

/// dx/ds at the points `to` that `derivative` writes, which is an operator of the `even` axis on the points `from`.
pub fn metric(axis: &Axis, even: &Axis, derivative: &LineOperator, [from, to]: [Place; 2]) -> Vec<f64> {
    // Less the even positions, a periodic line wraps without a jump.
    let displacement = |index: isize| axis.offset(from, index) - even.offset(from, index);
    let line: Vec<f64> = (0..axis.count(from) as isize).map(displacement).collect();
    let bounded = |(index, slope): (usize, f64)| {
        let plain: f64 = axis.spacing(to, index as isize) / even.spacing(to, 0);
        (1.0 + slope).clamp(plain / WIDEST_DEPARTURE, plain * WIDEST_DEPARTURE)
    };
    derivative.outputs().zip(Factors::of(derivative).apply(&line)).map(bounded).collect()
}

impl LineOperator {
    /// The operator whose result is this one's over `metric`, which has an entry for each row.
    pub(super) fn over(&self, metric: &[f64]) -> Self {
        let divided = |(row, own): (&Row, &f64)| {
            let relative = |(index, weight): (isize, f64)| {
                weight * (metric[index.rem_euclid(metric.len() as isize) as usize] / own)
            };
            Row {
                lhs: Band { start: row.lhs.start, weights: row.lhs.entries().map(relative).collect() },
                rhs: row.rhs.scaled(1.0 / own),
            }
        };
        Self { rows: self.rows.iter().zip(metric).map(divided).collect(), ..*self }
    }
}
