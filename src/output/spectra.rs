//! The spectrum of the kinetic energy over the periodic axes, averaged over the others.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::case::Spectra;
use crate::compute::Backend;
use crate::error::Result;
use crate::flow::{Flow, mean_square_weights};
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::grid::{Grid, Location, Region};
use crate::table::{Quantities, Table, interpolate_power_law};

/// Each spectrum's name, and the axes whose wavenumbers it sums. Unless all are periodic, each also has one of its own.
fn kinds(grid: &Grid, spectra: &Spectra) -> Vec<(String, Vec<usize>)> {
    let mut kinds: Vec<(String, Vec<usize>)> = vec![("energy".into(), spectra.axes.clone())];
    if spectra.axes.len() < grid.dimensions {
        kinds.extend(spectra.axes.iter().map(|&axis| (format!("energy_{}", AXIS_NAMES[axis]), vec![axis])));
    }
    kinds
}

/// Those of one time, in the order of [`tabulate`]. Without an index, they are the ones at the end of a run.
pub fn file_names(grid: &Grid, spectra: &Spectra, index: Option<usize>) -> Vec<String> {
    let number: String = index.map_or(String::new(), |index| format!("_{index:05}"));
    kinds(grid, spectra).iter().map(|(name, _)| format!("spectra/{name}{number}.csv")).collect()
}

/// By point of the whole location: the kinetic energy of one component in the wave that has those indices.
fn energies(flow: &Flow, backend: &mut dyn Backend, axes: &[usize], component: usize) -> Result<Vec<f64>> {
    let (field, location): (_, Location) = (flow.discrete.velocity[component], flow.discrete.location(component));
    let (region, stored): (Region, Vec<f64>) = (flow.grid().whole(location), backend.read(field)?);
    let mut values: Vec<Complex64> = region.points().map(|point| stored[field.layout.index(point)].into()).collect();
    drop(stored);
    let size: [usize; 3] = region.size();
    for &axis in axes {
        let (transform, stride) =
            (FftPlanner::new().plan_fft_forward(size[axis]), size[..axis].iter().product::<usize>());
        let mut line: Vec<Complex64> = Vec::new();
        for block in values.chunks_mut(stride * size[axis]) {
            for first in 0..stride {
                line.clear();
                line.extend(block[first..].iter().step_by(stride));
                transform.process(&mut line);
                block[first..]
                    .iter_mut()
                    .step_by(stride)
                    .zip(&line)
                    .for_each(|(value, wave)| *value = wave / size[axis] as f64);
            }
        }
    }
    let weights: Vec<(usize, Vec<f64>)> = flow
        .grid()
        .directions()
        .filter(|axis| !axes.contains(axis))
        .map(|axis| (axis, mean_square_weights(&flow.discrete, axis, location[axis], true)))
        .collect();
    let weight = |point: [usize; 3]| weights.iter().map(|(axis, weights)| weights[point[*axis]]).product::<f64>();
    Ok(region.points().zip(values).map(|(point, value)| weight(point) * value.norm_sqr() / 2.0).collect())
}

/// Each has the columns `k` and `energy`, and then the part of each component. A row stands for the shell around its k.
pub fn tabulate(flow: &Flow, backend: &mut dyn Backend, spectra: &Spectra) -> Result<Vec<Table>> {
    let grid: &Grid = flow.grid();
    let parts = grid.directions().map(|axis| format!("energy_{}", VELOCITY_NAMES[axis]));
    let columns: Vec<String> = ["k".into(), "energy".into()].into_iter().chain(parts).collect();
    let kinds: Vec<(String, Vec<usize>)> = kinds(grid, spectra);
    let mut tables: Vec<Table> = vec![Table { columns: columns.clone(), rows: Vec::new() }; kinds.len()];
    for component in grid.directions() {
        let energies: Vec<f64> = energies(flow, backend, &spectra.axes, component)?;
        for ((_, axes), Table { rows, .. }) in kinds.iter().zip(&mut tables) {
            let longest: f64 = axes.iter().map(|&axis| grid.axes[axis].length()).fold(0.0, f64::max);
            let thickness: f64 = TAU / longest;
            for (point, energy) in grid.whole(flow.discrete.location(component)).points().zip(&energies) {
                let along = |&axis: &usize| {
                    point[axis].min(grid.axes[axis].cells - point[axis]) as f64 * longest / grid.axes[axis].length()
                };
                let shell = axes.iter().map(|axis| along(axis).powi(2)).sum::<f64>().sqrt().round() as usize;
                while rows.len() <= shell {
                    rows.push(
                        [rows.len() as f64 * thickness].into_iter().chain(vec![0.0; columns.len() - 1]).collect(),
                    );
                }
                rows[shell][1] += energy / thickness;
                rows[shell][2 + component] += energy / thickness;
            }
        }
    }
    Ok(tables)
}

/// `spectrum.NAME`, from the first of the tables. It is zero past the last shell.
pub fn probe(spectra: &Spectra, table: &Table) -> Quantities {
    let points: Vec<(f64, f64)> = table.rows.iter().map(|row| (row[0], row[1])).collect();
    spectra
        .probes
        .iter()
        .map(|(name, k)| (format!("spectrum.{name}"), interpolate_power_law(&points, *k).unwrap_or(0.0)))
        .collect()
}
