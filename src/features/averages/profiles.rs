//! The running moments, merged over the periodic directions.

use super::moments::Subject;
use crate::compute::{Backend, Field};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::grid::{CENTRES, Grid, Place, Region};
use crate::table::{Quantities, Table};

/// A name, and a value for each cell of the bounded axes.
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
    /// From a row's cell to each that is merged with it, and its weight.
    merged: Vec<(usize, f64)>,
    means: Vec<(Subject, Field)>,
    backend: &'a mut dyn Backend,
}

impl<'a> Profiles<'a> {
    pub fn new(grid: &'a Grid, backend: &'a mut dyn Backend, means: Vec<(Subject, Field)>) -> Self {
        let (periodic, bounded): (Vec<usize>, Vec<usize>) =
            grid.directions().partition(|&axis| grid.axes[axis].periodic);
        let flattened = |axes: &[usize]| axes.iter().fold(grid.inner(CENTRES), |region, &axis| region.layer(axis, 0));
        let share = |point: [usize; 3], axis: usize| {
            grid.axes[axis].spacing(Place::Centre, point[axis] as isize) / grid.axes[axis].length()
        };
        let layout = grid.layout();
        let weighted = |point: [usize; 3]| {
            (layout.index(point) - layout.origin, periodic.iter().map(|&axis| share(point, axis)).product())
        };
        Self {
            grid,
            places: flattened(&periodic),
            merged: flattened(&bounded).points().map(weighted).collect(),
            means,
            backend,
        }
    }

    pub fn bounded_axes(&self) -> Vec<usize> {
        self.grid.directions().filter(|&axis| !self.grid.axes[axis].periodic).collect()
    }

    pub fn positions(&self) -> Vec<Column> {
        let along =
            |axis: usize| self.places.points().map(|place| self.grid.coordinates(CENTRES, place)[axis]).collect();
        self.bounded_axes().into_iter().map(|axis| (AXIS_NAMES[axis].into(), along(axis))).collect()
    }

    /// Of a function of the row and of the index in a field.
    fn merge(&self, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let layout = self.grid.layout();
        let of_row = |(row, place): (usize, [usize; 3])| {
            self.merged.iter().map(|&(offset, weight)| weight * value(row, layout.index(place) + offset)).sum()
        };
        self.places.points().enumerate().map(of_row).collect()
    }

    /// A subject's mean in time, and that merged.
    fn read(&mut self, subject: Subject) -> Result<(Vec<f64>, Vec<f64>)> {
        let field: Field = self.means.iter().find(|mean| mean.0 == subject).expect("its mean is kept").1;
        let values: Vec<f64> = self.backend.read(field)?;
        let merged: Vec<f64> = self.merge(|_, index| values[index]);
        Ok((values, merged))
    }

    pub fn mean(&mut self, subject: Subject) -> Result<Vec<f64>> {
        Ok(self.read(subject)?.1)
    }

    /// The covariances in time that a field sums, plus those of the time means across the periodic directions.
    pub fn covariance(&mut self, field: Field, pairs: &[[Subject; 2]]) -> Result<Vec<f64>> {
        let in_time: Vec<f64> = self.backend.read(field)?;
        let mut sum: Vec<f64> = self.merge(|_, index| in_time[index]);
        for &[first, second] in pairs {
            let (a, b) = (self.read(first)?, self.read(second)?);
            let across: Vec<f64> = self.merge(|row, index| (a.0[index] - a.1[row]) * (b.0[index] - b.1[row]));
            sum.iter_mut().zip(across).for_each(|(sum, part)| *sum += part);
        }
        Ok(sum)
    }
}
