//! A line operator factorised so that the segments of a line can be solved side by side.
//!
//! By linearity, y = A⁻¹ r is a sum over the segments, of the response to each one's part of r. Within its own
//! segment, that response comes from Thomas's algorithm with a closing step. Beyond it the right side is zero, so
//! it follows by a recurrence from the segment's last few values. Only those have to be exchanged.
//!
//! Everything here is indexed by position on the line. Past the ends of a bounded line the coefficients are zero,
//! and a periodic line repeats.

use std::ops::Range;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::elimination::Elimination;
use super::{Band, LineOperator};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub enum Direction {
    Up,
    Down,
}

pub struct SegmentFactors<'a> {
    operator: &'a LineOperator,
    ascending: Elimination,
    descending: Elimination,
}

impl LineOperator {
    /// The row that writes `position`, if any does, and the distance from the place that it is written for.
    pub fn row_at(&self, position: isize) -> Option<(usize, isize)> {
        let (row, rows) = (position - self.first as isize, self.rows.len() as isize);
        (self.periodic || (0..rows).contains(&row)).then(|| (row.rem_euclid(rows) as usize, row - row.rem_euclid(rows)))
    }

    /// The weights of B for the output at `position`.
    pub fn weights_at(&self, position: isize) -> Band {
        self.row_at(position).map_or(Band::default(), |(row, by)| self.rows[row].rhs.shifted(by))
    }
}

impl<'a> SegmentFactors<'a> {
    pub fn new(operator: &'a LineOperator) -> Self {
        Self {
            operator,
            ascending: Elimination::endless(operator, false),
            descending: Elimination::endless(operator, true),
        }
    }

    /// How many values at an end of a segment decide its response beyond that end.
    pub fn bandwidth(&self) -> usize {
        self.ascending.bandwidth
    }

    /// The weights of B, over the pivot.
    pub fn weights(&self, position: isize) -> Band {
        let pivot: f64 = self.operator.row_at(position).map_or(1.0, |(row, _)| self.ascending.pivots[row]);
        self.operator.weights_at(position).scaled(1.0 / pivot)
    }

    /// What the forward pass adds at `position`, from its own earlier values.
    pub fn forward(&self, position: isize) -> Band {
        let p: usize = self.bandwidth();
        let lower: &[f64] =
            self.operator.row_at(position).map_or(&[], |(row, _)| &self.ascending.lower[row * p..][..p]);
        behind(Direction::Up, position, lower)
    }

    /// The response at `position`, from those that it has passed on its way. Going down, this is also what the
    /// backward pass adds.
    pub fn onward(&self, direction: Direction, position: isize) -> Band {
        behind(direction, position, self.couplings(direction, position))
    }

    fn couplings(&self, direction: Direction, position: isize) -> &[f64] {
        let p: usize = self.bandwidth();
        self.operator.row_at(position).map_or(&[], |(row, _)| match direction {
            Direction::Up => &self.descending.upper[(self.operator.rows.len() - 1 - row) * p..][..p],
            Direction::Down => &self.ascending.upper[row * p..][..p],
        })
    }

    /// Takes a response across a `span`: from its values just before to its last ones within, both by position.
    pub fn transfer(&self, direction: Direction, span: Range<isize>) -> Mat<f64> {
        let p: usize = self.bandwidth();
        let nearest_first = |index: usize| if direction == Direction::Up { p - 1 - index } else { index };
        let mut matrix: Mat<f64> = Mat::zeros(p, p);
        for column in 0..p {
            let mut passed: Vec<f64> = (0..p).map(|k| f64::from(k == nearest_first(column))).collect();
            for done in 0..span.len() as isize {
                let position: isize = if direction == Direction::Up { span.start + done } else { span.end - 1 - done };
                let next: f64 = self.couplings(direction, position).iter().zip(&passed).map(|(c, y)| -c * y).sum();
                passed.rotate_right(1);
                // A denormal is slow, and of no weight.
                passed[0] = if next.abs() < 1e-30 { 0.0 } else { next };
            }
            for row in 0..p {
                matrix[(row, column)] = passed[nearest_first(row)];
            }
        }
        matrix
    }

    /// Takes the last values of the forward pass, in a segment that ends before `end`, to those of its response.
    pub fn closing(&self, end: isize) -> Mat<f64> {
        let p = self.bandwidth() as isize;
        let above: Mat<f64> = self.transfer(Direction::Up, end..end + p);
        let equation = |row: usize, column: usize| {
            let backward: Band = self.onward(Direction::Down, end - p + row as isize);
            let through_above: f64 = (0..p).map(|k| backward.at(end + k) * above[(k as usize, column)]).sum();
            f64::from(row == column) - backward.at(end - p + column as isize) - through_above
        };
        Mat::from_fn(p as usize, p as usize, equation).partial_piv_lu().inverse()
    }

    /// On a periodic line, takes a response that arrives at the `segment` to its sum over all further rounds.
    pub fn rounds(&self, direction: Direction, segment: Range<isize>) -> Mat<f64> {
        let start: isize = if direction == Direction::Up { segment.start } else { segment.end };
        let once: Mat<f64> = self.transfer(direction, start..start + self.operator.rows.len() as isize);
        (Mat::<f64>::identity(once.nrows(), once.ncols()) - once).partial_piv_lu().inverse()
    }

    /// How many of the `segments`, up to `most`, a response may cross before it is `negligible`.
    pub fn reach(&self, segments: &[Range<isize>], negligible: f64, most: usize) -> usize {
        let is_felt = |count: usize, direction: Direction, segment: &Range<isize>| {
            let span: Range<isize> = segment.start..segment.start + (count * segment.len()) as isize;
            self.transfer(direction, span).norm_max() > negligible
        };
        let is_enough = |&count: &usize| {
            !segments.iter().any(|from| is_felt(count, Direction::Up, from) || is_felt(count, Direction::Down, from))
        };
        if self.bandwidth() == 0 { 0 } else { (1..most).find(is_enough).unwrap_or(most) }
    }
}

/// The negated `couplings` to the positions that lie behind `position`, which come nearest first.
fn behind(direction: Direction, position: isize, couplings: &[f64]) -> Band {
    let negated = couplings.iter().map(|coupling| -coupling);
    match direction {
        Direction::Up => Band { start: position - couplings.len() as isize, weights: negated.rev().collect() },
        Direction::Down => Band { start: position + 1, weights: negated.collect() },
    }
}
