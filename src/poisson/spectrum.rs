//! The eigenvalues and eigenvectors of a second derivative along one axis.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::compute::{Basis, is_fast_size};
use crate::grid::{Axis, Place};
use crate::scheme::{AxisOperators, Band, Factors, LineOperator, Row};

/// The longest axes that take a dense transform: by its memory, and by the O(n³) eigenproblem.
pub const MAX_DENSE: usize = 8192;
pub const MAX_COMPUTED: usize = 2048;

/// The n×n matrix with these entries, row by row.
fn matrix(n: usize, entry: impl Fn(usize, usize) -> f64) -> Arc<[f64]> {
    (0..n * n).map(|index| entry(index / n, index % n)).collect()
}

/// The waves of a periodic line of `n` points.
pub fn fourier_basis(n: usize) -> Basis {
    if is_fast_size(n) {
        return Basis::Hartley;
    }
    let waves: Vec<f64> = (0..n).map(|k| (TAU * k as f64 / n as f64).sin_cos()).map(|(sin, cos)| cos + sin).collect();
    Basis::Dense { forward: matrix(n, |k, j| waves[k * j % n]), inverse: matrix(n, |j, k| waves[k * j % n] / n as f64) }
}

/// The basis whose mode k is `mode(k, j)` at point j, for modes that are orthogonal.
pub(super) fn orthogonal_basis(n: usize, mode: impl Fn(usize, usize) -> f64) -> Basis {
    let forward: Arc<[f64]> = matrix(n, mode);
    let squares: Vec<f64> = forward.chunks(n).map(|mode| mode.iter().map(|entry| entry * entry).sum()).collect();
    Basis::Dense { inverse: matrix(n, |j, k| forward[k * n + j] / squares[k]), forward }
}

pub struct Spectrum {
    pub basis: Basis,
    /// Negative, but for the null mode's, which is exactly zero.
    pub eigenvalues: Arc<[f64]>,
    /// The share of an error that one solve leaves, where eigenvalues had an imaginary part to drop.
    pub defect: f64,
}

impl Spectrum {
    fn exact(basis: Basis, cells: usize, eigenvalue: impl Fn(f64) -> f64) -> Self {
        Self {
            basis,
            eigenvalues: (0..cells).map(|k| if k == 0 { 0.0 } else { eigenvalue(k as f64 / cells as f64) }).collect(),
            defect: 0.0,
        }
    }

    /// Of a uniform periodic axis: the modified wavenumbers, squared.
    pub fn periodic(axis: &Axis, operators: &AxisOperators) -> Self {
        Self::exact(fourier_basis(axis.cells), axis.cells, |share| {
            (operators.divergence.symbol(TAU * share) * operators.gradient.symbol(TAU * share)).re
        })
    }

    /// Of the second-order scheme between uniform walls (Kim and Moin, 1985, eqs. 10 and 11).
    pub fn cosine(axis: &Axis) -> Self {
        Self::exact(Basis::Cosine, axis.cells, |share| {
            -(2.0 * (PI * share / 2.0).sin() / axis.spacing(Place::Centre, 1)).powi(2)
        })
    }

    /// Of the second-order scheme between any walls, for the axis that solves: no eigenvalues are needed.
    pub fn tridiagonal(axis: &Axis) -> Self {
        let cells = axis.cells as isize;
        let coupling = |cell: isize, face: isize| match face {
            _ if face == 0 || face == cells => 0.0,
            _ => 1.0 / (axis.spacing(Place::Centre, cell) * axis.spacing(Place::Face, face)),
        };
        let [below, above] = [-1, 0].map(|side| (1..=cells).map(|cell| coupling(cell, cell + side)).collect());
        Self::exact(Basis::Tridiagonal { below, above }, axis.cells, |_| 0.0)
    }

    /// Of D G along any axis.
    pub fn computed(axis: &Axis, operators: &AxisOperators) -> Option<Self> {
        let (gradient, divergence) = (Factors::of(&operators.gradient), Factors::of(&operators.divergence));
        let column = |centre: usize| {
            let (mut centres, mut faces) = (vec![0.0; axis.count(Place::Centre)], vec![0.0; axis.count(Place::Face)]);
            centres[centre] = 1.0;
            faces[axis.inner(Place::Face)].copy_from_slice(&gradient.apply(&centres));
            divergence.apply(&faces)
        };
        let columns: Vec<Vec<f64>> = axis.inner(Place::Centre).map(column).collect();
        let operator: Mat<f64> = Mat::from_fn(axis.cells, axis.cells, |i, j| columns[j][i]);
        let weights: Vec<f64> = conserved_weights(axis, &operators.divergence);
        Self::of_matrix(&operator, &weights[axis.inner(Place::Centre)])
    }

    /// Of an operator on cells of these widths. `None` if it is not close to a Laplacian without flux at its ends.
    pub fn of_matrix(operator: &Mat<f64>, widths: &[f64]) -> Option<Self> {
        let (n, length) = (widths.len(), widths.iter().sum::<f64>());
        // Scaled by the roots of the widths, the operator is nearly symmetric and well conditioned.
        let roots: Vec<f64> = widths.iter().map(|width| (width / length).sqrt()).collect();
        let scaled: Mat<f64> = Mat::from_fn(n, n, |i, j| roots[i] * operator[(i, j)] / roots[j]);
        let (values, mut vectors) =
            if is_mirrored(&scaled) { even_and_odd_pairs(&scaled)? } else { eigenpairs(&scaled)? };
        for vector in vectors.col_iter_mut() {
            let norm: f64 = vector.as_ref().norm_l2();
            vector.iter_mut().for_each(|entry| *entry /= norm);
        }
        let null: usize = (0..n).min_by(|&a, &b| values[a].norm().total_cmp(&values[b].norm()))?;
        (0..n).for_each(|i| vectors[(i, null)] = roots[i]);
        let inverse: Mat<f64> = vectors.partial_piv_lu().inverse();
        let others = || values.iter().enumerate().filter(|mode| mode.0 != null).map(|mode| mode.1);
        let defect: f64 = others().map(|value| (value.im / value.re).abs()).fold(0.0, f64::max);
        let basis = Basis::Dense {
            forward: matrix(n, |k, j| inverse[(k, j)] * roots[j]),
            inverse: matrix(n, |j, k| vectors[(j, k)] / roots[j]),
        };
        let eigenvalues: Arc<[f64]> = (0..n).map(|k| if k == null { 0.0 } else { values[k].re }).collect();
        (others().all(|value| value.re < 0.0) && defect < 0.5 && inverse.is_all_finite() && inverse.norm_max() < 1e4)
            .then_some(Self { basis, eigenvalues, defect })
    }
}

/// Whether an operator is the same, but for round-off, from the other end of the line.
fn is_mirrored(matrix: &Mat<f64>) -> bool {
    let n: usize = matrix.nrows();
    let is_alike =
        |i: usize, j: usize| (matrix[(i, j)] - matrix[(n - 1 - i, n - 1 - j)]).abs() <= 2e-12 * matrix[(i, i)].abs();
    n >= 4 && (0..n).all(|i| (0..n).all(|j| is_alike(i, j)))
}

/// Of a mirrored operator. Found apart, no mode is a mixture of an even one and an odd one, which halves the cost
/// of a transform.
fn even_and_odd_pairs(matrix: &Mat<f64>) -> Option<(Vec<faer::c64>, Mat<f64>)> {
    let n: usize = matrix.nrows();
    let (mut values, mut vectors): (Vec<faer::c64>, Mat<f64>) = (Vec::new(), Mat::zeros(n, n));
    for (sign, size) in [(1.0, n.div_ceil(2)), (-1.0, n / 2)] {
        // The entries of the unit vector of a point and its mirror image, which are one point in the middle.
        let share = |i: usize| if 2 * i + 1 == n { 0.5 } else { std::f64::consts::FRAC_1_SQRT_2 };
        let paired = |i: usize, j: usize| matrix[(i, j)] + sign * matrix[(i, n - 1 - j)];
        let block = Mat::from_fn(size, size, |i, j| share(i) * share(j) * (paired(i, j) + sign * paired(n - 1 - i, j)));
        let (own_values, own_vectors) = eigenpairs(&block)?;
        for (i, k) in (0..size).flat_map(|i| (0..size).map(move |k| (i, k))) {
            vectors[(i, values.len() + k)] += share(i) * own_vectors[(i, k)];
            vectors[(n - 1 - i, values.len() + k)] += sign * share(i) * own_vectors[(i, k)];
        }
        values.extend(own_values);
    }
    Some((values, vectors))
}

/// With real vectors: a conjugate pair spans the same plane as its real and imaginary parts.
fn eigenpairs(matrix: &Mat<f64>) -> Option<(Vec<faer::c64>, Mat<f64>)> {
    // A periodic axis has double eigenvalues, whose vectors the general method may not tell apart.
    if (matrix - matrix.transpose()).norm_max() < 1e-13 * matrix.norm_max() {
        let eigen = matrix.self_adjoint_eigen(faer::Side::Lower).ok()?;
        return Some((eigen.S().column_vector().iter().map(|&value| value.into()).collect(), eigen.U().to_owned()));
    }
    let eigen = matrix.eigen().ok()?;
    let values: Vec<faer::c64> = eigen.S().column_vector().iter().copied().collect();
    let part = |i: usize, k: usize| if values[k].im >= 0.0 { eigen.U()[(i, k)].re } else { eigen.U()[(i, k)].im };
    let vectors: Mat<f64> = Mat::from_fn(values.len(), values.len(), part);
    Some((values, vectors))
}

/// The quadrature rule that the scheme conserves: weights w on a centre line, summing to 1, for
/// which w·(D u) depends on u's end values alone. It is the left null vector of D G.
pub fn conserved_weights(axis: &Axis, divergence: &LineOperator) -> Vec<f64> {
    let n: usize = axis.cells;
    if axis.periodic && axis.uniform {
        return vec![1.0 / n as f64; n];
    }
    // With D = A⁻¹B and w = Aᵀy, each inner face gives one equation of Bᵀy = 0. They fix y up to a
    // factor, so the first is replaced by y₀ = 1.
    let shift = isize::from(axis.periodic);
    let equation = |k: isize| {
        let cells = if axis.periodic { k - 2..k + 2 } else { (k - 4).max(0)..(k + 4).min(n as isize) };
        let weight = |cell: isize| {
            let row: isize = cell.rem_euclid(n as isize);
            Band::single(cell, divergence.rows[row as usize].rhs.at(k - shift + row - cell))
        };
        let lhs: Band = if k == 0 {
            Band::single(0, 1.0)
        } else {
            cells.map(weight).fold(Band::default(), |sum, band| sum.plus(1.0, &band))
        };
        Row { lhs, rhs: Band::single(k, 1.0) }
    };
    let transposed =
        LineOperator { periodic: axis.periodic, inputs: n, first: 0, rows: (0..n as isize).map(equation).collect() };
    let y: Vec<f64> = Factors::of(&transposed).apply(&(0..n).map(|k| f64::from(k == 0)).collect::<Vec<f64>>());
    let mut weights: Vec<f64> = vec![0.0; axis.count(Place::Centre)];
    for (row, y) in divergence.rows.iter().zip(y) {
        row.lhs
            .entries()
            .for_each(|(cell, a)| weights[divergence.first + cell.rem_euclid(n as isize) as usize] += a * y);
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}
