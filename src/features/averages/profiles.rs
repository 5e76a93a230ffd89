//! Means and Reynolds stresses over time and the periodic directions.

use crate::compute::{Backend, Field};
use crate::error::Result;
use crate::flow::tensor_pairs;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::grid::{CENTRES, Grid, Place, Region};
use crate::table::{Quantities, Table};

/// Over the rows of [`tabulate`]: the largest mean of each component, and the largest root of its variance.
pub fn peaks(table: &Table) -> Quantities {
    let largest = |column: &str| table.column(column)?.into_iter().reduce(f64::max);
    let of = |name: &str| {
        [("max", largest(name)), ("rms_max", largest(&name.repeat(2)).map(|variance| variance.max(0.0).sqrt()))]
            .map(|(what, value)| Some((format!("averages.{name}_{what}"), value?)))
    };
    VELOCITY_NAMES.into_iter().flat_map(of).flatten().collect()
}

/// A row for each cell of the bounded axes.
pub fn tabulate(grid: &Grid, backend: &mut dyn Backend, means: &[Field], stresses: &[Field]) -> Result<Table> {
    let pairs: Vec<[usize; 2]> = tensor_pairs(grid.dimensions);
    let mut read =
        |fields: &[Field]| fields.iter().map(|&field| backend.read(field)).collect::<Result<Vec<Vec<f64>>>>();
    let (means, stresses) = (read(means)?, read(stresses)?);
    let layout = grid.layout();
    let (periodic, bounded): (Vec<usize>, Vec<usize>) = grid.directions().partition(|&axis| grid.axes[axis].periodic);
    let row = |place: [usize; 3]| {
        let merged: Region = bounded.iter().fold(grid.inner(CENTRES), |region, &axis| region.layer(axis, place[axis]));
        let share = |point: [usize; 3], axis: usize| {
            grid.axes[axis].spacing(Place::Centre, point[axis] as isize) / grid.axes[axis].length()
        };
        let weights: Vec<(usize, f64)> = merged
            .points()
            .map(|point| (layout.index(point), periodic.iter().map(|&axis| share(point, axis)).product()))
            .collect();
        let average =
            |value: &dyn Fn(usize) -> f64| weights.iter().map(|&(index, weight)| weight * value(index)).sum::<f64>();
        let mean: Vec<f64> = means.iter().map(|mean| average(&|index| mean[index])).collect();
        // The covariance in time, plus that of the time means across the periodic directions.
        let stress = |(stress, &[a, b]): (&Vec<f64>, &[usize; 2])| {
            average(&|index| stress[index] + (means[a][index] - mean[a]) * (means[b][index] - mean[b]))
        };
        let position =
            |&axis: &usize| grid.axes[axis].range[0] + grid.axes[axis].offset(Place::Centre, place[axis] as isize);
        bounded
            .iter()
            .map(position)
            .chain(mean.iter().copied())
            .chain(stresses.iter().zip(&pairs).map(stress))
            .collect()
    };
    let places: Region = periodic.iter().fold(grid.inner(CENTRES), |region, &axis| region.layer(axis, 0));
    let names = bounded
        .iter()
        .map(|&axis| AXIS_NAMES[axis])
        .chain(grid.directions().map(|axis| VELOCITY_NAMES[axis]))
        .map(String::from);
    let columns: Vec<String> =
        names.chain(pairs.iter().map(|pair| pair.map(|axis| VELOCITY_NAMES[axis]).concat())).collect();
    Ok(Table { columns, rows: places.points().map(row).collect() })
}
