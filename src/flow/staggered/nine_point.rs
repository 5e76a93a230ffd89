//! The projection of Tian, Liang and Yu (2011): a fourth-order pressure equation and gradient, each
//! on the nearest neighbours alone.
//!
//! At a side, the predicted velocity is extrapolated, and its jump to the side's own value is the
//! slope of the potential there.

use std::sync::Arc;

use crate::compute::{Field, Line, Program, Storage, Value};
use crate::error::Result;
use crate::flow::Discretisation;
use crate::grid::{Axis, CENTRES, Grid, Place};
use crate::poisson::{Ends, Modes, compact_laplacian};
use crate::scheme::{AxisOperators, LineOperator, Space, end_weights};

/// The explicit operators of one axis.
struct Differences {
    spacing: f64,
    /// The two-point differences, from centres to faces and back.
    gradient: Arc<LineOperator>,
    divergence: Arc<LineOperator>,
    /// The two-point divergence with extrapolated end values.
    extrapolated: LineOperator,
    /// The fourth-order one (eq. 25), with what the jump at a side adds to the cell next to it.
    source: LineOperator,
    /// The gradient, but for the faces next to a side.
    inner_gradient: Arc<LineOperator>,
}

impl Differences {
    fn new(axis: &Axis) -> Self {
        let [second, fourth] = [Space::Central2, Space::Upwind3].map(|space| AxisOperators::new(space, axis));
        let [extrapolated, mut source] = [&second, &fourth].map(|operators| {
            (0..if axis.periodic { 0 } else { 2 }).fold((*operators.divergence).clone(), |operator, end| {
                let side = axis.side(Place::Face, end) as isize;
                operator.eliminating(side, &end_weights(axis, Place::Face, end, 4, 4).solved_for(side))
            })
        });
        for ((row, own), other) in source.rows.iter_mut().zip(&second.divergence.rows).zip(&extrapolated.rows) {
            row.rhs = row.rhs.plus(1.0, &own.rhs.plus(-1.0, &other.rhs));
        }
        let mut inner_gradient: LineOperator = (*second.gradient).clone();
        if !axis.periodic {
            for row in [0, axis.cells - 2] {
                inner_gradient.rows[row].rhs.weights.fill(0.0);
            }
        }
        let (spacing, inner_gradient) = (axis.width_range()[0], Arc::new(inner_gradient));
        Self { spacing, gradient: second.gradient, divergence: second.divergence, extrapolated, source, inner_gradient }
    }

    /// The second difference with no flux through a side.
    fn second(&self, axis: usize, field: Field) -> Value {
        field.value().difference(axis, &self.gradient).stencil(axis, &self.divergence)
    }
}

pub struct NinePoint {
    axes: Vec<Differences>,
    modes: Modes,
    symbol: Value,
    /// The right side of the equation.
    source: Field,
}

impl NinePoint {
    pub fn new(grid: &Grid, storage: &mut Storage) -> Result<Self> {
        let (modes, eigenvalues) = Modes::of_second_difference(grid, CENTRES, Ends::Mirrored)?;
        Ok(Self {
            axes: grid.axes[grid.directions()].iter().map(Differences::new).collect(),
            modes,
            symbol: compact_laplacian(grid, 1.0.into(), |axis, of| of * &eigenvalues[axis]),
            source: storage.field(grid.layout()),
        })
    }

    /// Eq. 35.
    pub fn solve(&self, discrete: &Discretisation, program: &mut Program, vector: &[Field], potential: Field) {
        let region = discrete.grid().inner(CENTRES);
        let scratch = discrete.scratch();
        let divergence: Field = scratch.field;
        let sum = |term: &dyn Fn(usize, &Differences) -> Value| {
            self.axes.iter().enumerate().map(|(axis, along)| term(axis, along)).sum::<Value>()
        };
        let of_vector = |axis: usize, operator: &LineOperator| vector[axis].value().stencil(axis, operator);
        program.assign(
            "divergence",
            region.clone(),
            divergence,
            sum(&|axis, along| of_vector(axis, &along.extrapolated)),
        );
        let source: Value = sum(&|axis, along| {
            of_vector(axis, &along.source) + along.second(axis, divergence) * (along.spacing.powi(2) / 12.0)
        });
        program.map("nine-point source", region, vec![(potential, source.clone()), (self.source, source)]);
        self.modes.divide(program, "poisson", [potential, scratch.field], &self.symbol);
    }

    /// Records what one component of the gradient needs (eqs. 39 and 40) into `bend`, and returns it, negated.
    ///
    /// They have the second-order divergence where this has the equation's right side. That is not zero
    /// for a projected field, and with Δx ≠ Δy it makes short waves grow by 1% or 2% at each step.
    pub fn correction(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        axis: usize,
        [potential, bend]: [Field; 2],
    ) -> Vec<Line> {
        let along: &Differences = &self.axes[axis];
        let others = self.axes.iter().enumerate().filter(|(other, _)| *other != axis);
        let across: Value = others.map(|(other, along)| along.second(other, potential)).sum();
        program.assign("nine-point gradient", discrete.grid().inner(CENTRES), bend, across - self.source.value());
        vec![
            Line::new(axis, &along.gradient, potential, -1.0),
            Line::new(axis, &along.inner_gradient, bend, -along.spacing.powi(2) / 24.0),
        ]
    }
}
