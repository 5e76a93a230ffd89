//! The line operator: y = A⁻¹ B x along one axis, with A and B banded.

use std::ops::Range;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// Neighbouring weights. On a periodic line they may run past either end, and wrap.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Band {
    pub start: isize,
    pub weights: Vec<f64>,
}

impl Band {
    pub fn single(index: isize, weight: f64) -> Self {
        Self { start: index, weights: vec![weight] }
    }

    pub fn end(&self) -> isize {
        self.start + self.weights.len() as isize
    }

    /// The weight at `index`: zero outside the band.
    pub fn at(&self, index: isize) -> f64 {
        if (self.start..self.end()).contains(&index) { self.weights[(index - self.start) as usize] } else { 0.0 }
    }

    pub fn entries(&self) -> impl Iterator<Item = (isize, f64)> {
        (self.start..).zip(self.weights.iter().copied())
    }

    /// The weighted sum of a line's values.
    pub fn dot(&self, line: &[f64]) -> f64 {
        self.entries().map(|(index, weight)| weight * line[index.rem_euclid(line.len() as isize) as usize]).sum()
    }

    /// This band plus `scale` times another.
    pub fn plus(&self, scale: f64, other: &Self) -> Self {
        let filled = || [self, other].into_iter().filter(|band| !band.weights.is_empty());
        let start: isize = filled().map(|band| band.start).min().unwrap_or(0);
        let end: isize = filled().map(Self::end).max().unwrap_or(0);
        Self { start, weights: (start..end).map(|index| self.at(index) + scale * other.at(index)).collect() }
    }

    pub fn scaled(&self, scale: f64) -> Self {
        Self::default().plus(scale, self)
    }

    /// The value at `index`, the band's first or last, that makes its weighted sum zero.
    pub fn solved_for(&self, index: isize) -> Self {
        let others: Range<isize> = if index == self.start { index + 1..self.end() } else { self.start..index };
        self.within(others).scaled(-1.0 / self.at(index))
    }

    pub fn shifted(&self, by: isize) -> Self {
        Self { start: self.start + by, weights: self.weights.clone() }
    }

    /// The part of the band within `range`.
    pub fn within(&self, range: Range<isize>) -> Self {
        let start: isize = self.start.max(range.start);
        Self { start, weights: (start..self.end().min(range.end)).map(|index| self.at(index)).collect() }
    }
}

/// One equation: `lhs` is indexed by row, and `rhs` by position on the input line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub lhs: Band,
    pub rhs: Band,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineOperator {
    pub periodic: bool,
    /// The length of the input line.
    pub inputs: usize,
    /// The position on the output line of the first row.
    pub first: usize,
    pub rows: Vec<Row>,
}

impl LineOperator {
    /// An operator without an A, that writes `bands` to the positions from `first` on.
    pub fn explicit(periodic: bool, inputs: usize, first: usize, bands: impl IntoIterator<Item = Band>) -> Self {
        let rows: Vec<Row> = (0..).zip(bands).map(|(row, rhs)| Row { lhs: Band::single(row, 1.0), rhs }).collect();
        Self { periodic, inputs, first, rows }
    }

    /// The positions that the operator writes.
    pub fn outputs(&self) -> Range<usize> {
        self.first..self.first + self.rows.len()
    }

    /// How far A reaches from its diagonal: 0 for an explicit operator, 1 for a tridiagonal one.
    pub fn bandwidth(&self) -> usize {
        let reach = |(i, row): (isize, &Row)| (i - row.lhs.start).max(row.lhs.end() - 1 - i) as usize;
        (0..).zip(&self.rows).map(reach).max().unwrap_or(0)
    }

    /// Whether every row is the first one, moved along.
    pub fn is_circulant(&self) -> bool {
        let same =
            |first: &Band, other: &Band, i: isize| first.start + i == other.start && first.weights == other.weights;
        let head: &Row = &self.rows[0];
        self.periodic
            && (0..).zip(&self.rows).all(|(i, row)| same(&head.lhs, &row.lhs, i) && same(&head.rhs, &row.rhs, i))
    }

    /// The operator with the matrices A + scale·A′ and B + scale·B′.
    pub fn plus(&self, scale: f64, other: &Self) -> Self {
        let add = |(a, b): (&Row, &Row)| Row { lhs: a.lhs.plus(scale, &b.lhs), rhs: a.rhs.plus(scale, &b.rhs) };
        Self { rows: self.rows.iter().zip(&other.rows).map(add).collect(), ..*self }
    }

    /// Makes this `base.plus(scale, other)`, which it is for some other scale, without allocating.
    pub fn set_to_sum(&mut self, base: &Self, scale: f64, other: &Self) {
        for ((row, base), other) in self.rows.iter_mut().zip(&base.rows).zip(&other.rows) {
            for (band, base, other) in [(&mut row.lhs, &base.lhs, &other.lhs), (&mut row.rhs, &base.rhs, &other.rhs)] {
                for (index, weight) in (band.start..).zip(&mut band.weights) {
                    *weight = base.at(index) + scale * other.at(index);
                }
            }
        }
    }

    /// The factor by which a circulant operator multiplies the wave exp(i·angle·index).
    pub fn symbol(&self, angle: f64) -> Complex64 {
        let sum =
            |band: &Band| band.entries().map(|(k, w)| Complex64::from_polar(w, angle * k as f64)).sum::<Complex64>();
        sum(&self.rows[0].rhs) / sum(&self.rows[0].lhs)
    }

    /// The same operator on a line whose value at `index` is the sum `band` of its other values.
    pub fn eliminating(&self, index: isize, band: &Band) -> Self {
        let kept: Range<isize> = if index == 0 { 1..self.inputs as isize } else { 0..index };
        let fold = |row: &Row| match row.rhs.at(index) {
            0.0 => row.clone(),
            weight => Row { lhs: row.lhs.clone(), rhs: row.rhs.within(kept.clone()).plus(weight, band) },
        };
        Self { rows: self.rows.iter().map(fold).collect(), ..*self }
    }

    /// The same operator on a bounded line whose end values are zero.
    pub fn ignoring_ends(&self) -> Self {
        let inner: Range<isize> = if self.periodic { isize::MIN..isize::MAX } else { 1..self.inputs as isize - 1 };
        let trim = |row: &Row| Row { lhs: row.lhs.clone(), rhs: row.rhs.within(inner.clone()) };
        Self { rows: self.rows.iter().map(trim).collect(), ..*self }
    }

    /// For a divergence, the operator that undoes it: from centres to the change across each cell.
    pub fn increments(&self) -> Self {
        let invert = |row: &Row| {
            let partial_sums = row.rhs.weights.iter().scan(0.0, |sum: &mut f64, weight| {
                *sum -= weight;
                Some(*sum)
            });
            let lhs = Band {
                start: row.rhs.start + isize::from(self.periodic),
                weights: partial_sums.take(row.rhs.weights.len() - 1).collect(),
            };
            Row { lhs, rhs: row.lhs.shifted(self.first as isize) }
        };
        Self { inputs: self.rows.len() + 2 * self.first, rows: self.rows.iter().map(invert).collect(), ..*self }
    }

    /// For this operator L, the pair (P, Q) such that `P.plus(c, Q)` solves (1 − cL) y = x.
    /// The end values of a bounded input line are those of y.
    pub fn resolvent(&self) -> [Self; 2] {
        let first = self.first as isize;
        let inner: Range<isize> =
            if self.periodic { isize::MIN..isize::MAX } else { first..first + self.rows.len() as isize };
        let base = |row: &Row| Row { lhs: row.lhs.clone(), rhs: row.lhs.shifted(first) };
        let slope = |row: &Row| {
            let unknown: Band = row.rhs.within(inner.clone());
            Row { lhs: Band::default().plus(-1.0, &unknown.shifted(-first)), rhs: row.rhs.plus(-1.0, &unknown) }
        };
        [self.rows.iter().map(base).collect(), self.rows.iter().map(slope).collect()].map(|rows| Self { rows, ..*self })
    }
}
