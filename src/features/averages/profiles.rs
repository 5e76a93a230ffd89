//! The running moments, merged over the axes that are averaged over.

use super::moments::Subject;
use crate::compute::{Backend, Field};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::grid::{CENTRES, Grid, Place, Region};
use crate::table::{Quantities, Table};

/// A name, and a value for each cell of the axes that are kept.
pub type Column = (String, Vec<f64>);

pub fn table(columns: Vec<Column>) -> Table {
    let row = |index: usize| columns.iter().map(|column| column.1[index]).collect();
    Table {
        rows: (0..columns[0].1.len()).map(row).collect(),
        columns: columns.iter().map(|column| column.0.clone()).collect(),
    }
}

/// Over the rows of the table: the largest mean of each component, and the largest root of its variance.
pub fn peaks(table: &Table, dimensions: usize) -> Quantities {
    let largest = |column: &str| table.column(column)?.into_iter().reduce(f64::max);
    let of = |name: &&str| {
        [("max", largest(name)), ("rms_max", largest(&name.repeat(2)).map(|variance| variance.max(0.0).sqrt()))]
            .map(|(what, value)| Some((format!("averages.{name}_{what}"), value?)))
    };
    VELOCITY_NAMES[..dimensions].iter().flat_map(of).flatten().collect()
}

pub struct Profiles<'a> {
    pub grid: &'a Grid,
    /// A cell for each row.
    pub places: Region,
    over: &'a [usize],
    means: Vec<(Subject, Field)>,
    backend: &'a mut dyn Backend,
}

impl<'a> Profiles<'a> {
    pub fn new(grid: &'a Grid, over: &'a [usize], backend: &'a mut dyn Backend, means: Vec<(Subject, Field)>) -> Self {
        let places: Region = over.iter().fold(grid.inner(CENTRES), |region, &axis| region.layer(axis, 0));
        Self { grid, places, over, means, backend }
    }

    pub fn kept_axes(&self) -> Vec<usize> {
        self.grid.directions().filter(|axis| !self.over.contains(axis)).collect()
    }

    pub fn positions(&self) -> Vec<Column> {
        let along =
            |axis: usize| self.places.points().map(|place| self.grid.coordinates(CENTRES, place)[axis]).collect();
        self.kept_axes().into_iter().map(|axis| (AXIS_NAMES[axis].into(), along(axis))).collect()
    }

    /// Of a function of the row, and of the values of some fields in a cell.
    fn merge<const N: usize>(
        &mut self,
        fields: [Field; N],
        value: impl Fn(usize, [f64; N]) -> f64,
    ) -> Result<Vec<f64>> {
        let (grid, mut merged) = (self.grid, vec![0.0; self.places.count()]);
        let shares: [Vec<f64>; 3] = [0, 1, 2].map(|index| {
            let axis = &grid.axes[index];
            let share = |cell: usize| {
                if self.over.contains(&index) {
                    axis.spacing(Place::Centre, cell as isize) / axis.length()
                } else {
                    1.0
                }
            };
            (0..axis.count(Place::Centre)).map(share).collect()
        });
        for piece in self.backend.pieces(&grid.inner(CENTRES)) {
            let values: Vec<Vec<f64>> =
                fields.iter().map(|&field| self.backend.read_region(field, &piece)).collect::<Result<_>>()?;
            for (number, cell) in piece.points().enumerate() {
                let row: usize =
                    self.places.number_of([0, 1, 2].map(|axis| if self.over.contains(&axis) { 0 } else { cell[axis] }));
                let weight: f64 = (0..3).map(|axis| shares[axis][cell[axis]]).product();
                merged[row] += weight * value(row, std::array::from_fn(|index| values[index][number]));
            }
        }
        Ok(merged)
    }

    /// A subject's mean in time.
    fn field(&self, subject: Subject) -> Field {
        self.means.iter().find(|mean| mean.0 == subject).expect("its mean is kept").1
    }

    pub fn mean(&mut self, subject: Subject) -> Result<Vec<f64>> {
        self.merge([self.field(subject)], |_, [value]| value)
    }

    /// The covariances in time that a field sums, plus those of the time means across the axes that are averaged over.
    pub fn covariance(&mut self, field: Field, pairs: &[[Subject; 2]]) -> Result<Vec<f64>> {
        let mut sum: Vec<f64> = self.merge([field], |_, [value]| value)?;
        for &pair in pairs {
            let (first, second): (Vec<f64>, Vec<f64>) = (self.mean(pair[0])?, self.mean(pair[1])?);
            let fields: [Field; 2] = pair.map(|subject| self.field(subject));
            let across: Vec<f64> = self.merge(fields, |row, [a, b]| (a - first[row]) * (b - second[row]))?;
            sum.iter_mut().zip(across).for_each(|(sum, part)| *sum += part);
        }
        Ok(sum)
    }
}
