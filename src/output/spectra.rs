//! The spectrum of the kinetic energy over the periodic axes, averaged over the others.

use std::f64::consts::TAU;

use crate::case::Spectra;
use crate::compute::{Backend, Basis, Field, Op, Program, ProgramId, Transform, Way};
use crate::error::Result;
use crate::flow::{Flow, Inputs, Scratch, mean_square_weights};
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::grid::{Grid, Location};
use crate::poisson::fourier_basis;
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

/// Records the waves of a velocity component along some axes, and returns the field that has them.
///
/// Hartley's waves mix those of k and −k along each axis, which keeps the energy of each shell.
pub fn record_waves(flow: &Flow, program: &mut Program, axes: &[usize], component: usize) -> Field {
    let (discrete, region) = (&flow.discrete, flow.grid().whole(flow.discrete.location(component)));
    let scratch: [Scratch; 2] = [discrete.scratch(), discrete.scratch()];
    let [mut input, mut spare] = scratch.each_ref().map(|scratch| scratch.field);
    let count: f64 = axes.iter().map(|&axis| region.size()[axis] as f64).product();
    program.assign("spectra", region.clone(), input, discrete.velocity[component].value() / count);
    for &axis in axes {
        let basis: Basis = fourier_basis(region.size()[axis]);
        let output: Field =
            if matches!(basis, Basis::Dense { .. }) { std::mem::replace(&mut spare, input) } else { input };
        program.push(
            "spectra",
            Op::Transform(Transform { axis, region: region.clone(), basis, way: Way::Forward, input, output }),
        );
        input = output;
    }
    input
}

/// Each has the columns `k` and `energy`, and then the part of each component. A row stands for the shell around its k.
///
/// `waves` has what [`record_waves`] gave for each component.
pub fn tabulate(
    flow: &Flow,
    backend: &mut dyn Backend,
    spectra: &Spectra,
    waves: &[(ProgramId, Field)],
) -> Result<Vec<Table>> {
    let grid: &Grid = flow.grid();
    let parts = grid.directions().map(|axis| format!("energy_{}", VELOCITY_NAMES[axis]));
    let columns: Vec<String> = ["k".into(), "energy".into()].into_iter().chain(parts).collect();
    let kinds: Vec<(String, Vec<usize>)> = kinds(grid, spectra);
    let mut tables: Vec<Table> = vec![Table { columns, rows: Vec::new() }; kinds.len()];
    for (component, (program, field)) in waves.iter().enumerate() {
        let location: Location = flow.discrete.location(component);
        let others = grid.directions().filter(|axis| !spectra.axes.contains(axis));
        let weights: Vec<(usize, Vec<f64>)> =
            others.map(|axis| (axis, mean_square_weights(&flow.discrete, axis, location[axis], true))).collect();
        let weight = |point: [usize; 3]| weights.iter().map(|(axis, weights)| weights[point[*axis]]).product::<f64>();
        flow.run(backend, program, Inputs::default())?;
        for piece in backend.pieces(&grid.whole(location)) {
            let amplitudes: Vec<f64> = backend.read_region(*field, &piece)?;
            for ((_, axes), table) in kinds.iter().zip(&mut tables) {
                let energies =
                    piece.points().zip(&amplitudes).map(|(point, size)| (point, weight(point) * size * size / 2.0));
                add_to_shells(table, (grid, axes), component, energies);
            }
        }
    }
    Ok(tables)
}

/// Each of the `energies` comes with the indices of its wave.
fn add_to_shells(
    Table { columns, rows }: &mut Table,
    (grid, axes): (&Grid, &[usize]),
    component: usize,
    energies: impl Iterator<Item = ([usize; 3], f64)>,
) {
    let longest: f64 = axes.iter().map(|&axis| grid.axes[axis].length()).fold(0.0, f64::max);
    let thickness: f64 = TAU / longest;
    for (point, energy) in energies {
        let along = |&axis: &usize| {
            point[axis].min(grid.axes[axis].cells - point[axis]) as f64 * longest / grid.axes[axis].length()
        };
        let shell = axes.iter().map(|axis| along(axis).powi(2)).sum::<f64>().sqrt().round() as usize;
        while rows.len() <= shell {
            rows.push([rows.len() as f64 * thickness].into_iter().chain(vec![0.0; columns.len() - 1]).collect());
        }
        rows[shell][1] += energy / thickness;
        rows[shell][2 + component] += energy / thickness;
    }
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
