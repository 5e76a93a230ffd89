//! The streamfunction of a 2D flow, and its extremes.

use super::Quantities;
use crate::flow::Flow;
use crate::grid::{Axis, Place};
use crate::scheme::{Factors, Taps};

/// ψ at the cell corners, column by column, with u = ∂ψ/∂y and ψ = 0 at the lower left. It inverts the
/// scheme's own divergence, so it is the same along every path.
fn streamfunction(flow: &Flow, u: &[f64], v: &[f64]) -> Vec<Vec<f64>> {
    let (axes, layout) = (&flow.grid().axes, flow.grid().layout());
    let integrators: [Factors; 2] = [0, 1].map(|axis| Factors::of(&flow.operators[axis].divergence.increments()));
    let integrate = |axis: usize, start: f64, value: &dyn Fn(usize) -> f64| {
        let mut sums: Vec<f64> = integrators[axis].apply(&(0..layout.size[axis]).map(value).collect::<Vec<f64>>());
        sums.insert(0, start);
        (1..sums.len()).for_each(|k| sums[k] += sums[k - 1]);
        sums
    };
    let face = |axis: &Axis, corner: usize| if axis.periodic { (corner + axis.cells - 1) % axis.cells } else { corner };
    let bottom: Vec<f64> = integrate(0, 0.0, &|i| -v[layout.index([i, face(&axes[1], 0), 0])]);
    bottom
        .iter()
        .enumerate()
        .map(|(corner, &start)| integrate(1, start, &|j| u[layout.index([face(&axes[0], corner), j, 0])]))
        .collect()
}

pub fn extremes(flow: &Flow, u: &[f64], v: &[f64]) -> Quantities {
    let psi: Vec<Vec<f64>> = streamfunction(flow, u, v);
    let axes: [Axis; 2] = [0, 1].map(|axis| flow.grid().axes[axis].unrolled());
    let mut quantities = Quantities::new();
    for (name, sign) in [("streamfunction_min", -1.0), ("streamfunction_max", 1.0)] {
        let corners = psi
            .iter()
            .enumerate()
            .flat_map(|(i, column)| column.iter().enumerate().map(move |(j, value)| ([i, j], sign * value)));
        let Some((corner, mut best)) = corners.reduce(|a, b| if b.1 > a.1 { b } else { a }) else { continue };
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
                if value > best {
                    (best, place) = (value, [trials[0][a], trials[1][b]]);
                }
            }
        }
        quantities.extend([
            (name.to_owned(), sign * best + 0.0),
            (format!("{name}_x"), place[0]),
            (format!("{name}_y"), place[1]),
        ]);
    }
    quantities
}
