//! Inverts any operator that one basis per axis makes diagonal: transform, divide by its symbol, and go back.

use std::f64::consts::PI;

use super::spectrum::{MAX_DENSE, fourier_basis, orthogonal_basis};
use crate::compute::{Basis, Field, Op, Program, Transform, Value, Way, is_fast_size};
use crate::error::{Error, Result};
use crate::formula::AXIS_NAMES;
use crate::grid::{Grid, Location, Region};

/// What the point past the last inner one holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    Zero,
    /// The last inner value.
    Mirrored,
}

pub struct Modes {
    region: Region,
    bases: Vec<Basis>,
}

impl Modes {
    pub fn new(region: Region, bases: Vec<Basis>) -> Self {
        Self { region, bases }
    }

    /// Refuses an axis that needs a dense basis and is too long for one; `bounded` is the most cells
    /// that an axis other than a uniform periodic one may have.
    pub fn admit(grid: &Grid, bounded: usize) -> Result<()> {
        grid.axes.iter().zip(AXIS_NAMES).try_for_each(|(axis, name)| {
            let is_fourier: bool = axis.periodic && axis.uniform;
            match if is_fourier { MAX_DENSE } else { bounded } {
                limit if axis.cells <= limit || (is_fourier && is_fast_size(axis.cells)) => Ok(()),
                limit => Err(Error::Input(format!(
                    "this method's direct solve takes {limit} cells at most along {name}\nUse fewer cells, or another method."
                ))),
            }
        })
    }

    /// The modes of the three-point second difference on the inner points of a uniform grid, and by
    /// axis its eigenvalue.
    pub fn of_second_difference(grid: &Grid, location: Location, ends: Ends) -> Result<(Self, Vec<Value>)> {
        Self::admit(grid, MAX_DENSE)?;
        let region: Region = grid.inner(location);
        let along = |axis: usize| {
            let n: usize = region.0[axis].len();
            let angle = |k: usize| match ends {
                _ if grid.axes[axis].periodic => 2.0 * PI * k as f64 / n as f64,
                Ends::Zero => PI * (k + 1) as f64 / (n + 1) as f64,
                Ends::Mirrored => PI * k as f64 / n as f64,
            };
            let basis: Basis = match ends {
                _ if grid.axes[axis].periodic => fourier_basis(n),
                Ends::Zero => orthogonal_basis(n, |k, j| (angle(k) * (j + 1) as f64).sin()),
                Ends::Mirrored if is_fast_size(n) => Basis::Cosine,
                Ends::Mirrored => orthogonal_basis(n, |k, j| (angle(k) * (j as f64 + 0.5)).cos()),
            };
            let spacing: f64 = grid.axes[axis].width_range()[0];
            (basis, Value::table_over(&region, axis, (0..n).map(|k| -(2.0 * (angle(k) / 2.0).sin() / spacing).powi(2))))
        };
        let (bases, eigenvalues) = grid.directions().map(along).unzip();
        Ok((Self { region, bases }, eigenvalues))
    }

    /// Divides each mode of `field` by `symbol`, and drops those where that is zero.
    pub fn divide(&self, program: &mut Program, name: &'static str, [field, spare]: [Field; 2], symbol: &Value) {
        let transform = |program: &mut Program, [input, other]: [Field; 2], axis: usize, way: Way| {
            let basis: Basis = self.bases[axis].clone();
            let fields: [Field; 2] = if matches!(basis, Basis::Dense { .. }) { [other, input] } else { [input, other] };
            let region: Region = self.region.clone();
            program.push(name, Op::Transform(Transform { axis, region, basis, way, input, output: fields[0] }));
            fields
        };
        let axes = 0..self.bases.len();
        let fields: [Field; 2] =
            axes.clone().fold([field, spare], |at, axis| transform(program, at, axis, Way::Forward));
        program.assign(name, self.region.clone(), fields[0], symbol.choose(fields[0].value() / symbol, 0.0));
        axes.rfold(fields, |at, axis| transform(program, at, axis, Way::Inverse));
    }
}

/// The fourth-order Laplacian of a uniform grid on the nearest neighbours, Σ δ²ᵢ (1 + Σ h²ⱼ δ²ⱼ/12) over j ≠ i.
/// `second` applies δ² along an axis: as a stencil, or as its eigenvalue.
pub fn compact_laplacian(grid: &Grid, of: Value, second: impl Fn(usize, &Value) -> Value) -> Value {
    let along = |axis: usize| {
        let plain: Value = second(axis, &of);
        let across = |other: usize| second(other, &plain) * (grid.axes[other].width_range()[0].powi(2) / 12.0);
        &plain + grid.directions().filter(|&other| other != axis).map(across).sum::<Value>()
    };
    grid.directions().map(along).sum()
}
