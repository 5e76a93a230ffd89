//! Gaussian elimination of a banded matrix, without pivoting.

use super::LineOperator;

/// Around a ring, the factors settle within a few times the distance over which the inverse decays. This many rows
/// are enough for an implicit step of 10¹⁰ times the viscous limit.
const MOST_ROWS: usize = 1 << 21;

/// A = pivots · (1 + lower) · (1 + upper). A row of `lower` or `upper` has `bandwidth` entries, the nearest to the
/// diagonal first.
#[derive(Clone, Debug)]
pub struct Elimination {
    pub bandwidth: usize,
    pub pivots: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Elimination {
    /// Of the operator's A, without the corners that close a periodic line.
    pub fn open(operator: &LineOperator) -> Self {
        let rows = operator.rows.len() as isize;
        let mut factors = Self::blank(operator);
        factors.eliminate(|row, by| if (0..rows).contains(&(row + by)) { entry(operator, row, by) } else { 0.0 });
        factors
    }

    /// Of the operator's A, from its last row to its first if `is_reversed`. On a periodic line these are the
    /// factors of the endless line that repeats it, which are periodic too.
    pub fn endless(operator: &LineOperator, is_reversed: bool) -> Self {
        let rows: usize = operator.rows.len();
        let entries = |row: isize, by: isize| match is_reversed {
            true => entry(operator, rows as isize - 1 - row, -by),
            false => entry(operator, row, by),
        };
        let mut factors = Self::blank(operator);
        for _ in 0..MOST_ROWS.div_ceil(rows) {
            if factors.eliminate(entries) <= 2.0 * f64::EPSILON || !operator.periodic {
                break;
            }
        }
        factors
    }

    fn blank(operator: &LineOperator) -> Self {
        let (rows, bandwidth) = (operator.rows.len(), operator.bandwidth());
        let zeros: Vec<f64> = vec![0.0; rows * bandwidth];
        Self { bandwidth, pivots: vec![0.0; rows], lower: zeros.clone(), upper: zeros }
    }

    /// One pass over the rows, of which the first follow the last ones of the pass before. `entry` takes a row and
    /// a distance from the diagonal. Returns the largest relative change of a pivot.
    fn eliminate(&mut self, entry: impl Fn(isize, isize) -> f64) -> f64 {
        let (n, p) = (self.pivots.len(), self.bandwidth);
        let (mut entries, mut change): (Vec<f64>, f64) = (vec![0.0; 2 * p + 1], 0.0);
        for i in 0..n {
            for (by, slot) in (-(p as isize)..).zip(&mut entries) {
                *slot = entry(i as isize, by);
            }
            for back in (1..=p).rev() {
                let earlier: usize = if back <= i { i - back } else { (i + n * p - back) % n };
                for k in 0..p {
                    entries[p - back + 1 + k] -= entries[p - back] * self.upper[earlier * p + k];
                }
            }
            change = change.max((self.pivots[i] / entries[p] - 1.0).abs());
            self.pivots[i] = entries[p];
            for k in 0..p {
                self.lower[i * p + k] = entries[p - 1 - k] / entries[p];
                self.upper[i * p + k] = entries[p + 1 + k] / entries[p];
            }
        }
        change
    }
}

fn entry(operator: &LineOperator, row: isize, by: isize) -> f64 {
    operator.rows[row as usize].lhs.at(row + by)
}
