//! The streamfunction of a 2D flow, and its extremes.

use crate::compute::Backend;
use crate::error::Result;
use crate::flow::Flow;
use crate::formula::{Formula, Variable};
use crate::grid::{Axis, Grid, NODES, Place};
use crate::scheme::{Factors, LineOperator, Taps, cell_integrals};
use crate::table::Quantities;

/// At the cell corners, column by column, with u = ∂ψ/∂y and ψ = 0 at the lower left.
type Corners = Vec<Vec<f64>>;

/// A function of a corner's indices and coordinates, less its value at the first corner.
fn from_origin(grid: &Grid, value: impl Fn([usize; 2], [f64; 2]) -> f64) -> Corners {
    let [xs, ys] = [0, 1].map(|axis| grid.axes[axis].unrolled().positions(Place::Face));
    let at = |i: usize, j: usize| value([i, j], [xs[i], ys[j]]);
    let origin: f64 = at(0, 0);
    (0..xs.len()).map(|i| (0..ys.len()).map(|j| at(i, j) - origin).collect()).collect()
}

pub fn at_corners(flow: &Flow, backend: &mut dyn Backend, registers: &[f64]) -> Result<Corners> {
    let grid: &Grid = flow.grid();
    let Some((field, means)) = flow.recipe.streamfunction() else {
        let velocity = [backend.read(flow.discrete.velocity[0])?, backend.read(flow.discrete.velocity[1])?];
        return Ok(integrated(flow, fluxes(flow, velocity)));
    };
    let values: Vec<f64> = backend.read(field)?;
    let [u, v] = means.map(|mean| mean.of(registers));
    Ok(from_origin(grid, |[i, j], [x, y]| {
        values[field.layout.index([grid.axes[0].face_at(i), grid.axes[1].face_at(j), 0])] + u * y - v * x
    }))
}

/// The extremes, and the errors if the exact solution has a streamfunction.
pub fn measure(flow: &Flow, backend: &mut dyn Backend, registers: &[f64], time: f64) -> Result<Quantities> {
    let psi: Corners = at_corners(flow, backend, registers)?;
    let mut quantities: Quantities = extremes(flow, &psi);
    if let Some(exact) = flow.case.exact.as_ref().and_then(|exact| exact.streamfunction.as_ref()) {
        let tape = flow.grid().pulled_back(exact).tape();
        let exact: Corners = from_origin(flow.grid(), |_, [x, y]| tape.at([x, y, 0.0], time)[0]);
        let errors: Vec<f64> = psi.iter().flatten().zip(exact.iter().flatten()).map(|(a, b)| (a - b).abs()).collect();
        let mean_square: f64 = errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64;
        quantities.insert("error_streamfunction_max".into(), errors.into_iter().fold(0.0, f64::max));
        quantities.insert("error_streamfunction_rms".into(), mean_square.sqrt());
    }
    Ok(quantities)
}

/// The flux across the lines of each grid coordinate.
fn fluxes(flow: &Flow, velocity: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
    let (grid, layout) = (flow.grid(), flow.grid().layout());
    if grid.mapping.is_none() {
        return velocity;
    }
    [0, 1].map(|axis| {
        let tape =
            (grid.contravariant(&[0, 1].map(|k| Formula::leaf(Variable::Velocity(k))), axis) * grid.jacobian()).tape();
        let mut flux: Vec<f64> = vec![0.0; layout.len()];
        for node in grid.whole(NODES).points() {
            let (index, coordinates) = (layout.index(node), grid.coordinates(NODES, node));
            flux[index] = tape.evaluate(|variable| match *variable {
                Variable::Velocity(component) => velocity[component][index],
                Variable::Position(axis) => coordinates[axis],
                _ => 0.0,
            })[0];
        }
        flux
    })
}

/// On the staggered grid this inverts the scheme's own divergence, so ψ is the same along every path.
fn integrated(flow: &Flow, [u, v]: [Vec<f64>; 2]) -> Corners {
    let (axes, layout, places) = (&flow.grid().axes, flow.grid().layout(), flow.discrete.centres());
    let integrators: [Factors; 2] = [0, 1].map(|index| {
        let axis: &Axis = &axes[index];
        Factors::of(&match places[index] {
            Place::Centre => flow.discrete.operators[index].divergence.increments(),
            Place::Face => LineOperator::explicit(axis.periodic, axis.count(Place::Face), 0, cell_integrals(axis)),
        })
    });
    let integrate = |axis: usize, start: f64, value: &dyn Fn(usize) -> f64| {
        let mut sums: Vec<f64> =
            integrators[axis].apply(&(0..axes[axis].count(places[axis])).map(value).collect::<Vec<f64>>());
        sums.insert(0, start);
        (1..sums.len()).for_each(|k| sums[k] += sums[k - 1]);
        sums
    };
    let bottom: Vec<f64> = integrate(0, 0.0, &|i| -v[layout.index([i, axes[1].face_at(0), 0])]);
    let column =
        |(corner, &start): (usize, &f64)| integrate(1, start, &|j| u[layout.index([axes[0].face_at(corner), j, 0])]);
    bottom.iter().enumerate().map(column).collect()
}

fn extremes(flow: &Flow, psi: &Corners) -> Quantities {
    let axes: [Axis; 2] = [0, 1].map(|axis| flow.grid().axes[axis].unrolled());
    let mut quantities = Quantities::new();
    // Along a wall all values are equal, and round-off must not choose among them.
    let tie: f64 = 1e-12 * psi.iter().flatten().fold(0.0, |most, value| value.abs().max(most));
    for (name, sign) in [("streamfunction_min", -1.0), ("streamfunction_max", 1.0)] {
        let corners = psi
            .iter()
            .enumerate()
            .flat_map(|(i, column)| column.iter().enumerate().map(move |(j, value)| ([i, j], sign * value)));
        let Some((corner, mut best)) = corners.reduce(|a, b| if b.1 > a.1 + tie { b } else { a }) else { continue };
        let mut place: [f64; 2] = [0, 1].map(|k| axes[k].range[0] + axes[k].offset(Place::Face, corner[k] as isize));
        // A pattern search on the sixth-order interpolant, from half a cell down.
        for halvings in 1..=20 {
            let trials: [[f64; 3]; 2] = [0, 1].map(|k| {
                let stride: f64 = axes[k].spacing(Place::Face, corner[k] as isize) * 0.6f64.powi(halvings);
                [-stride, 0.0, stride].map(|shift| (place[k] + shift).clamp(axes[k].range[0], axes[k].range[1]))
            });
            let [across, up] =
                [0, 1].map(|k| Taps::lagrange(&axes[k], Place::Face, 0..axes[k].cells + 1, 6, &trials[k]).0);
            for (a, b) in (0..9).map(|trial| (trial % 3, trial / 3)) {
                let value: f64 =
                    sign * across[a].entries().map(|(i, weight)| weight * up[b].dot(&psi[i as usize])).sum::<f64>();
                if value > best + tie {
                    (best, place) = (value, [trials[0][a], trials[1][b]]);
                }
            }
        }
        let place: [f64; 3] = flow.grid().position([place[0], place[1], 0.0]);
        quantities.extend([
            (name.to_owned(), sign * best + 0.0),
            (format!("{name}_x"), place[0]),
            (format!("{name}_y"), place[1]),
        ]);
    }
    quantities
}
