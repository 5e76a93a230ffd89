//! The numbers of a segment kernel. One that is the same in every segment is a literal, and the others are a table.

use std::ops::Range;

use faer::Mat;

use crate::formula::literal;
use crate::scheme::Band;

/// How it is decided which numbers are stored.
pub enum Storing {
    /// Those that vary from segment to segment.
    Varying,
    /// All that are not zero, since the table will be made again with others. It notes which those were.
    Noting(Vec<bool>),
    /// Those that were noted.
    Following(std::vec::IntoIter<bool>),
}

pub struct Coefficients {
    pub storing: Storing,
    /// Vectors of four numbers. Those of neighbouring segments lie side by side.
    pub values: Vec<f64>,
    spans: Vec<Range<isize>>,
    /// The numbers in the last vectors.
    filled: usize,
}

impl Coefficients {
    pub fn new(storing: Storing) -> Self {
        Self { storing, values: Vec::new(), spans: Vec::new(), filled: 0 }
    }

    /// What follows is for segments at these positions.
    pub fn begin(&mut self, spans: Vec<Range<isize>>) {
        (self.spans, self.filled) = (spans, 0);
    }

    /// The WGSL of a number, which is given the start of a segment.
    pub fn number(&mut self, value: impl Fn(isize) -> f64) -> String {
        let column: Vec<f64> = self.spans.iter().map(|span| value(span.start)).collect();
        self.place(&column, true).unwrap_or_else(|| literal(0.0))
    }

    /// The WGSL of a weighted sum of the array `name`, as a list of its terms. `weights` is given the start of a segment,
    /// and the array starts at `offset` from there. Weights before that start, or past its `count`, are left out.
    pub fn terms(
        &mut self,
        name: &str,
        (offset, count): (isize, usize),
        weights: impl Fn(isize) -> Band,
    ) -> Vec<String> {
        let bands: Vec<Band> =
            self.spans.iter().map(|span| weights(span.start).shifted(-span.start - offset)).collect();
        let filled = || bands.iter().filter(|band| !band.weights.is_empty());
        let first: isize = filled().map(|band| band.start).min().unwrap_or(0).max(0);
        let end: isize = filled().map(Band::end).max().unwrap_or(0).min(count as isize);
        let term = |index: isize| {
            let column: Vec<f64> = bands.iter().map(|band| band.at(index)).collect();
            Some(format!("{} * {name}[{index}]", self.place(&column, false)?))
        };
        (first..end).filter_map(term).collect()
    }

    /// By row, the WGSL of a matrix times the array `name`. `matrix` is given a segment.
    pub fn product(&mut self, name: &str, matrix: impl Fn(Range<isize>) -> Mat<f64>) -> Vec<Vec<String>> {
        let matrices: Vec<Mat<f64>> = self.spans.iter().cloned().map(matrix).collect();
        let size: usize = matrices[0].nrows();
        let mut term = |row: usize, column: usize| {
            let entries: Vec<f64> = matrices.iter().map(|matrix| matrix[(row, column)]).collect();
            Some(format!("{} * {name}[{column}]", self.place(&entries, true)?))
        };
        (0..size).map(|row| (0..size).filter_map(|column| term(row, column)).collect()).collect()
    }

    /// `None` for a zero. One that `may_fade` to zero now might not be zero in a later table.
    fn place(&mut self, column: &[f64], may_fade: bool) -> Option<String> {
        // The factors of equal rows differ by round-off.
        let is_constant: bool =
            column.iter().all(|value| (value - column[0]).abs() <= 4.0 * f64::EPSILON * value.abs());
        let is_stored: bool = match &mut self.storing {
            Storing::Varying if is_constant => return (column[0] != 0.0).then(|| literal(column[0])),
            Storing::Varying => true,
            Storing::Noting(noted) => *noted.push_mut(may_fade || column.iter().any(|&value| value != 0.0)),
            Storing::Following(noted) => noted.next()?,
        };
        if !is_stored {
            return None;
        }
        if self.filled == 0 {
            self.values.resize(self.values.len() + 4 * column.len(), 0.0);
        }
        let (first, part) = (self.values.len() / 4 - column.len(), self.filled);
        for (segment, &value) in (first..).zip(column) {
            self.values[4 * segment + part] = value;
        }
        self.filled = (part + 1) % 4;
        Some(format!("read_factors({first}u + segment).{}", &"xyzw"[part..=part]))
    }
}
