//! The direct solve: D G is a sum of one-dimensional operators, so diagonalise it axis by axis.

use std::sync::Arc;

use super::spectrum::{MAX_COMPUTED, MAX_DENSE, Spectrum};
use crate::compute::{Basis, Field, Op, Program, Transform, Way, is_fast_size};
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::grid::{Axis, CENTRES, Grid, Region};
use crate::scheme::{AxisOperators, Space};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Path {
    Fourier,
    DenseFourier,
    Cosine,
    Tridiagonal,
    Eigenvectors,
}

fn paths(grid: &Grid, space: Space) -> Vec<Path> {
    let path = |axis: &Axis| match (axis.uniform, axis.periodic, is_fast_size(axis.cells)) {
        (true, true, true) => Path::Fourier,
        (true, true, false) => Path::DenseFourier,
        (true, false, true) if space == Space::Central2 => Path::Cosine,
        _ => Path::Eigenvectors,
    };
    let mut paths: Vec<Path> = grid.axes[grid.directions()].iter().map(path).collect();
    let candidates = grid
        .directions()
        .filter(|&axis| space == Space::Central2 && paths[axis] == Path::Eigenvectors && !grid.axes[axis].periodic);
    if let Some(longest) = candidates.max_by_key(|&axis| grid.axes[axis].cells) {
        paths[longest] = Path::Tridiagonal;
    }
    paths
}

pub struct Direct {
    region: Region,
    paths: Vec<Path>,
    spectra: Vec<Spectrum>,
}

impl Direct {
    /// An axis that has no fast transform and too many cells for a dense one, with the most it may have.
    pub fn too_long(grid: &Grid, space: Space) -> Option<(usize, usize)> {
        let limit = |path: Path| match path {
            Path::DenseFourier => MAX_DENSE,
            Path::Eigenvectors => MAX_COMPUTED,
            _ => usize::MAX,
        };
        paths(grid, space).into_iter().map(limit).enumerate().find(|&(axis, limit)| grid.axes[axis].cells > limit)
    }

    pub fn new(grid: &Grid, space: Space, operators: &[AxisOperators]) -> Result<Self> {
        if let Some((axis, limit)) = Self::too_long(grid, space) {
            return Err(Error::Input(format!(
                "the direct pressure solve has no fast transform along {}, and takes {limit} cells at most without one\n\
                 Use fewer cells, or method.pressure = \"multigrid\".",
                AXIS_NAMES[axis]
            )));
        }
        let paths: Vec<Path> = paths(grid, space);
        let spectrum = |index: usize| {
            let (axis, operators) = (&grid.axes[index], &operators[index]);
            match paths[index] {
                Path::Fourier | Path::DenseFourier => Ok(Spectrum::periodic(axis, operators)),
                Path::Cosine => Ok(Spectrum::cosine(axis)),
                Path::Tridiagonal => Ok(Spectrum::tridiagonal(axis)),
                Path::Eigenvectors => Spectrum::computed(axis, operators).ok_or_else(|| {
                    Error::Input(format!(
                        "the cells along {} change width too abruptly for this scheme: its pressure equation is unstable\n\
                         Use more cells, milder stretching, or method.space = \"central2\".",
                        AXIS_NAMES[index]
                    ))
                }),
            }
        };
        Ok(Self {
            region: grid.inner(CENTRES),
            spectra: grid.directions().map(spectrum).collect::<Result<_>>()?,
            paths,
        })
    }

    pub fn describe(&self) -> String {
        let word = |path: &Path| match path {
            Path::Fourier => "FFT",
            Path::DenseFourier => "dense Fourier",
            Path::Cosine => "cosine",
            Path::Tridiagonal => "tridiagonal",
            Path::Eigenvectors => "eigenvectors",
        };
        let parts: Vec<String> =
            self.paths.iter().zip(AXIS_NAMES).map(|(path, axis)| format!("{} in {axis}", word(path))).collect();
        format!("direct: {}", parts.join(", "))
    }

    /// How many projections in a row bring an error down to `epsilon`. One, but on rare grids.
    pub fn passes(&self, epsilon: f64) -> usize {
        let defect: f64 = self.spectra.iter().map(|spectrum| spectrum.defect).fold(0.0, f64::max);
        ((1000.0 * epsilon).ln() / defect.ln()).ceil().max(1.0) as usize
    }

    /// Replaces the right-hand side in `field` by the solution.
    pub fn record(&self, program: &mut Program, field: Field, spare: Field) {
        let last: usize = self.paths.iter().position(|&path| path == Path::Tridiagonal).unwrap_or(self.paths.len() - 1);
        let eigenvalues = std::array::from_fn(|axis| {
            self.spectra.get(axis).map_or(Arc::from([0.0]), |spectrum| spectrum.eigenvalues.clone())
        });
        let others = || (0..self.paths.len()).filter(|&axis| axis != last);
        let steps = others()
            .map(|axis| (axis, Way::Forward))
            .chain([(last, Way::Solve(eigenvalues))])
            .chain(others().rev().map(|axis| (axis, Way::Inverse)));
        let [mut input, mut other] = [field, spare];
        for (axis, way) in steps {
            let basis: Basis = self.spectra[axis].basis.clone();
            let moves: bool = matches!(basis, Basis::Dense { .. }) && axis != last;
            let output: Field = if moves { std::mem::replace(&mut other, input) } else { input };
            program.push(
                "poisson",
                Op::Transform(Transform { axis, region: self.region.clone(), basis, way, input, output }),
            );
            input = output;
        }
    }
}
