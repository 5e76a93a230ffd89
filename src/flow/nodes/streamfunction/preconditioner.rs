//! An approximate inverse of ∇² − c∇⁴, with the scheme's own operators. It is exact but for the
//! mixed derivative, at the c that it is made for.

use std::f64::consts::TAU;

use faer::Mat;

use super::equation::Differences;
use crate::compute::{Basis, Field, Program, Value};
use crate::error::{Error, Result};
use crate::grid::{Grid, NODES, Region};
use crate::poisson::{MAX_COMPUTED, Modes, fourier_basis};
use crate::scheme::Factors;

pub struct Preconditioner {
    modes: Modes,
    /// By axis: what the second and the fourth derivative multiply each mode by.
    symbols: Vec<[Value; 2]>,
}

/// The second and the fourth derivative (eqs. 39 and 20), from the second difference and the central
/// differences of the three slopes.
fn derivatives(along: &Differences, second: f64, [symmetric, plus, minus]: [f64; 3]) -> [f64; 2] {
    [2.0 * second - (plus + minus) / 2.0, 12.0 * (symmetric - second) / along.spacing.powi(2)]
}

fn periodic(along: &Differences, n: usize) -> (Basis, [Vec<f64>; 2]) {
    let slopes = along.slopes.each_ref().map(|slope| slope.with_zero_ends());
    let symbols = (0..n).map(|k| {
        let angle: f64 = TAU * k as f64 / n as f64;
        let of_slopes: [f64; 3] = slopes.each_ref().map(|slope| (along.first.symbol(angle) * slope.symbol(angle)).re);
        if k == 0 { (0.0, 0.0) } else { derivatives(along, along.second.symbol(angle).re, of_slopes).into() }
    });
    (fourier_basis(n), symbols.collect::<(Vec<f64>, Vec<f64>)>().into())
}

/// The modes of the symmetric part of ∂² − c∂⁴ between walls.
fn clamped(along: &Differences, n: usize, c: f64) -> Option<(Basis, [Vec<f64>; 2])> {
    let slopes: [Factors; 3] = along.slopes.each_ref().map(|slope| Factors::of(&slope.with_zero_ends()));
    let column = |j: usize| {
        let unit: Vec<f64> = (0..n + 2).map(|node| f64::from(node == j + 1)).collect();
        let slopes: [Vec<f64>; 3] = slopes.each_ref().map(|slope| [vec![0.0], slope.apply(&unit), vec![0.0]].concat());
        let entry = |i: usize| {
            let of_slopes: [f64; 3] = slopes.each_ref().map(|slope| along.first.rows[i].rhs.dot(slope));
            derivatives(along, along.second.rows[i].rhs.dot(&unit), of_slopes)
        };
        (0..n).map(entry).collect::<Vec<[f64; 2]>>()
    };
    let columns: Vec<Vec<[f64; 2]>> = (0..n).map(column).collect();
    let matrices: [Mat<f64>; 2] =
        [0, 1].map(|k| Mat::from_fn(n, n, |i, j| (columns[j][i][k] + columns[i][j][k]) / 2.0));
    let eigen = (&matrices[0] - c * &matrices[1]).self_adjoint_eigen(faer::Side::Lower).ok()?;
    let vectors = eigen.U();
    let symbols: [Vec<f64>; 2] = matrices.map(|matrix| {
        let images: Mat<f64> = matrix * vectors;
        (0..n).map(|k| vectors.col(k).transpose() * images.col(k)).collect()
    });
    let basis = Basis::Dense {
        forward: (0..n * n).map(|entry| vectors[(entry % n, entry / n)]).collect(),
        inverse: (0..n * n).map(|entry| vectors[(entry / n, entry % n)]).collect(),
    };
    Some((basis, symbols))
}

impl Preconditioner {
    pub fn new(grid: &Grid, axes: &[Differences; 2], c: f64) -> Result<Self> {
        Modes::admit(grid, MAX_COMPUTED)?;
        let (region, mut bases, mut symbols): (Region, _, _) = (grid.inner(NODES), Vec::new(), Vec::new());
        for (axis, along) in axes.iter().enumerate() {
            let n: usize = region.0[axis].len();
            let modes = if grid.axes[axis].periodic { Some(periodic(along, n)) } else { clamped(along, n, c) };
            let (basis, values) =
                modes.ok_or_else(|| Error::Input("the viscosity times the step is too large a number".into()))?;
            bases.push(basis);
            symbols.push(values.map(|values| Value::table_over(&region, axis, values)));
        }
        Ok(Self { modes: Modes::new(region, bases), symbols })
    }

    /// In place in the first field.
    pub fn solve(&self, program: &mut Program, fields: [Field; 2], c: &Value) {
        let [[xx, xxxx], [yy, yyyy]] = [0, 1].map(|axis| &self.symbols[axis]);
        self.modes.divide(program, "streamfunction solve", fields, &(xx + yy - (xxxx + yyyy + xx * yy * 2.0) * c));
    }
}
