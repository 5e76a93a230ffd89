//! The budget of the turbulent kinetic energy k (Pope, 2000, section 5.3). Each term is what it adds to ∂k/∂t.

use super::moments::{Group, Subject};
use super::profiles::{Column, Profiles};
use crate::error::Result;
use crate::flow::tensor_pairs;
use crate::formula::AXIS_NAMES;
use crate::grid::Place;
use crate::scheme::fit;

/// The points of a derivative.
const WIDTH: usize = 5;

/// A first or second derivative along an axis that is kept.
fn derivative(profiles: &Profiles, values: &[f64], axis: usize, order: usize) -> Vec<f64> {
    let (along, size) = (&profiles.grid.axes[axis], profiles.places.size());
    let (stride, width): (usize, usize) = (size[..axis].iter().product(), WIDTH.min(along.cells));
    let at = |row: usize| {
        let cell: usize = row / stride % size[axis];
        let first: usize = cell.saturating_sub(width / 2).min(along.cells - width);
        let centre = |cell: usize| (Place::Centre, (cell + along.inner(Place::Centre).start) as isize);
        let unit: f64 = along.spacing(Place::Centre, centre(cell).1);
        let distance = |other: usize| along.distance(centre(cell), centre(other)) / unit;
        let weights: Vec<f64> = fit(&[], &(first..first + width).map(distance).collect::<Vec<f64>>(), order).1;
        let terms =
            weights.iter().zip(first..).map(|(weight, other)| weight * values[row - cell * stride + other * stride]);
        terms.sum::<f64>() / unit.powi(order as i32)
    };
    (0..values.len()).map(at).collect()
}

fn add(sum: &mut [f64], term: impl Fn(usize) -> f64) {
    sum.iter_mut().enumerate().for_each(|(row, sum)| *sum += term(row));
}

/// k, and then the terms. The `stresses` are in the order of [`tensor_pairs`].
pub fn columns(profiles: &mut Profiles, group: &Group, stresses: &[Vec<f64>], viscosity: f64) -> Result<Vec<Column>> {
    let (axes, pairs) = (profiles.grid.directions(), tensor_pairs(profiles.grid.dimensions));
    let stress =
        |i: usize, j: usize| &stresses[pairs.iter().position(|&pair| pair == [i.min(j), i.max(j)]).unwrap_or(0)];
    let product = |profiles: &mut Profiles, name: &str| {
        let product = group.products.iter().find(|product| product.name == name).expect("the group has it");
        profiles.covariance(product.field, &product.pairs)
    };
    let [mut energy, mut production, mut convection, mut turbulent, mut pressure, mut viscous] =
        [(); 6].map(|()| vec![0.0; stresses[0].len()]);
    let means: Vec<Vec<f64>> =
        axes.clone().map(|axis| profiles.mean(Subject::Velocity(axis))).collect::<Result<_>>()?;
    for i in axes.clone() {
        add(&mut energy, |row| stress(i, i)[row] / 2.0);
    }
    for j in profiles.kept_axes() {
        let mut carried: Vec<f64> = product(profiles, &format!("energy_{}", AXIS_NAMES[j]))?;
        let pushed: Vec<f64> = product(profiles, &format!("pressure_{}", AXIS_NAMES[j]))?;
        for i in axes.clone() {
            let slope: Vec<f64> = profiles.mean(Subject::Slope(i, j))?;
            add(&mut production, |row| -stress(i, j)[row] * slope[row]);
            add(&mut carried, |row| -stress(i, j)[row] * means[i][row]);
        }
        let [carried, pushed, slope, bend] = [(&carried, 1), (&pushed, 1), (&energy, 1), (&energy, 2)]
            .map(|(values, order)| derivative(profiles, values, j, order));
        add(&mut turbulent, |row| -carried[row]);
        add(&mut pressure, |row| -pushed[row]);
        add(&mut convection, |row| -means[j][row] * slope[row]);
        add(&mut viscous, |row| viscosity * bend[row]);
    }
    let terms: [(&str, Vec<f64>); 7] = [
        ("production", production),
        ("dissipation", product(profiles, "slopes")?.iter().map(|square| -viscosity * square).collect()),
        ("model", product(profiles, "work")?),
        ("turbulent_transport", turbulent),
        ("pressure_transport", pressure),
        ("viscous_diffusion", viscous),
        ("convection", convection),
    ];
    let residual: Vec<f64> = (0..energy.len()).map(|row| terms.iter().map(|term| term.1[row]).sum()).collect();
    Ok([("k", energy)]
        .into_iter()
        .chain(terms)
        .chain([("residual", residual)])
        .map(|(name, values)| (name.to_owned(), values))
        .collect())
}
