//! Line operators from nodes to nodes, for the forms that are not staggered. A row's depth is its
//! distance from the nearer side, in cells.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::fit::fit;
use super::{Band, Factors, LineOperator, Row, Space, end_weights};
use crate::grid::{Axis, Place};

/// Wilson, Demuren and Carpenter (1998), eq. 19: fifth order, and not fixed by Taylor matching.
const NEXT_TO_A_SIDE: [f64; 8] =
    [-3.0 / 16.0, -211.0 / 180.0, 109.0 / 48.0, -35.0 / 24.0, 115.0 / 144.0, -1.0 / 3.0, 23.0 / 240.0, -1.0 / 72.0];

/// The offsets of a row's implicit points and of its inputs, counted away from the nearer side.
pub type Shape = [RangeInclusive<isize>; 2];

const PADE4: Shape = [-1..=1, -1..=1];
const PADE6: Shape = [-1..=1, -2..=2];

// End rows of the first derivative.
/// Wilson et al., eq. 17.
pub const COMPACT3: Shape = [0..=1, 0..=2];
/// Tian, Liang and Yu (2011), eqs. 47 and 48.
pub const COMPACT4: Shape = [0..=1, 0..=3];
pub const EXPLICIT3: Shape = [0..=0, 0..=3];
/// In place of Wilson's eq. 18, of the same order. That row is unstable at an inflow unless it is the
/// pressure's condition too, and it magnifies a rough pressure too much for multigrid.
pub const EXPLICIT5: Shape = [0..=0, 0..=5];

fn row(axis: &Axis, node: isize, derivative: usize, [implicit, inputs]: Shape) -> Row {
    let distance = |offset: isize| axis.distance((Place::Face, node), (Place::Face, node + offset));
    let others: Vec<f64> = implicit.clone().filter(|&offset| offset != 0).map(distance).collect();
    let (mut lhs, rhs) = fit(&others, &inputs.clone().map(distance).collect::<Vec<f64>>(), derivative);
    lhs.insert(implicit.start().unsigned_abs(), 1.0);
    Row {
        lhs: Band { start: node + implicit.start(), weights: lhs },
        rhs: Band { start: node + inputs.start(), weights: rhs },
    }
}

/// The operator with these rows at all nodes. `row` takes a node, its depth, and whether the nearer side is the upper.
fn by_depth(axis: &Axis, row: impl Fn(isize, isize, bool) -> Row) -> LineOperator {
    let (count, cells) = (axis.count(Place::Face), axis.cells as isize);
    let at = |node: isize| match node.min(cells - node) {
        _ if axis.periodic => row(node, isize::MAX, false),
        depth => row(node, depth, depth < node),
    };
    LineOperator { periodic: axis.periodic, inputs: count, first: 0, rows: (0..count as isize).map(at).collect() }
}

fn fitted(axis: &Axis, derivative: usize, shape: impl Fn(isize) -> Shape) -> LineOperator {
    by_depth(axis, |node, depth, is_upper| {
        let turned = |range: RangeInclusive<isize>| if is_upper { -range.end()..=-range.start() } else { range };
        row(axis, node, derivative, shape(depth).map(turned))
    })
}

/// One side of an operator's rows at some nodes, as an explicit operator.
fn half(operator: &LineOperator, nodes: Range<usize>, band: impl Fn(&Row) -> Band) -> LineOperator {
    LineOperator::explicit(operator.periodic, operator.inputs, nodes.start, operator.rows[nodes].iter().map(band))
}

/// The compact derivatives along one axis, at all nodes.
#[derive(Clone, Debug)]
pub struct Derivatives {
    pub first: Arc<LineOperator>,
    pub second: Arc<LineOperator>,
    /// By end: the explicit slope on the side, for the pressure's boundary condition.
    pub wall_slope: Vec<Band>,
}

impl Derivatives {
    /// Those of Wilson et al., section 2.3.
    pub fn new(space: Space, axis: &Axis, end_row: Shape) -> Self {
        let is_sixth: bool = space == Space::Compact6;
        let interior = |depth: isize| if is_sixth && depth > 1 { PADE6 } else { PADE4 };
        let even: Axis = if axis.periodic { axis.clone() } else { Axis::uniform(axis.range, axis.cells, false) };
        let mut first: LineOperator =
            fitted(&even, 1, |depth| if depth == 0 { end_row.clone() } else { interior(depth) });
        let ends: Range<usize> = 0..if axis.periodic { 0 } else { 2 };
        for end in if is_sixth { ends.clone() } else { 0..0 } {
            let (node, sign) = if end == 0 { (1, 1.0) } else { (axis.cells - 1, -1.0) };
            let mut rhs = Band { start: (end * (axis.cells - 7)) as isize, weights: NEXT_TO_A_SIDE.into() };
            if end == 1 {
                rhs.weights.reverse();
            }
            first.rows[node] =
                Row { lhs: Band::single(node as isize, 1.0), rhs: rhs.scaled(sign / even.width_range()[0]) };
        }
        if !axis.periodic && !axis.uniform {
            // The chain rule, with the metric from the same operator (appendix B).
            let metric: Vec<f64> = Factors::of(&first).apply(&axis.positions(Place::Face));
            for Row { lhs, .. } in &mut first.rows {
                lhs.weights = lhs.entries().map(|(node, weight)| weight * metric[node as usize]).collect();
            }
        }
        // Eq. 21 is nearly singular beside a Padé row, and stretching could make it so.
        let closure: Shape = if axis.uniform { [0..=1, 0..=3] } else { [0..=0, 0..=4] };
        let second: LineOperator = fitted(axis, 2, |depth| if depth == 0 { closure.clone() } else { interior(depth) });
        // A pressure condition that is far from the gradient's own end row is unstable at an inflow.
        let wall_slope = |end: usize| end_weights(axis, Place::Face, end, 4 + usize::from(is_sixth), 1);
        Self { wall_slope: ends.map(wall_slope).collect(), first: Arc::new(first), second: Arc::new(second) }
    }

    /// A and B of the second derivative's inner rows, as explicit operators; A's rows sum to 1.
    pub fn second_sides(&self, axis: &Axis) -> [LineOperator; 2] {
        let scale = |row: &Row| 1.0 / row.lhs.weights.iter().sum::<f64>();
        [
            half(&self.second, axis.inner(Place::Face), |row| row.lhs.scaled(scale(row))),
            half(&self.second, axis.inner(Place::Face), |row| row.rhs.scaled(scale(row))),
        ]
    }
}

/// The three-point difference at the inner nodes.
pub fn central(axis: &Axis, derivative: usize) -> LineOperator {
    let all: LineOperator = fitted(axis, derivative, |depth| [0..=0, if depth == 0 { 0..=2 } else { -1..=1 }]);
    half(&all, axis.inner(Place::Face), |row| row.rhs.clone())
}

/// The three-point second difference, extended to the sides by the parabola through its next three values.
pub fn extended_second(axis: &Axis) -> LineOperator {
    let inner: LineOperator = central(axis, 2);
    let at = |node: isize| &inner.rows[node as usize - inner.first].rhs;
    by_depth(axis, |node, depth, is_upper| {
        let next = |by: isize| at(if is_upper { node - by } else { node + by });
        let rhs: Band = if depth == 0 { next(3).plus(-3.0, next(2)).plus(3.0, next(1)) } else { at(node).clone() };
        Row { lhs: Band::single(node, 1.0), rhs }
    })
}

/// The five-point first derivative at all nodes (Fournié and Rigal, 2011, eq. 3.2).
pub fn five_point_slope(axis: &Axis) -> LineOperator {
    fitted(axis, 1, |depth| [0..=0, -depth.min(2)..=4 - depth.min(2)])
}

/// A first derivative at the inner nodes, whose values on the sides are given.
pub struct Clamped {
    /// B, at the inner nodes.
    pub differences: LineOperator,
    /// A⁻¹ at all nodes. It keeps the end values.
    pub solve: Arc<LineOperator>,
}

impl Clamped {
    fn new(axis: &Axis, shape: impl Fn(isize) -> Shape) -> Self {
        let unit = |node: isize| Band::single(node, 1.0);
        let whole: LineOperator = by_depth(axis, |node, depth, _| match depth {
            0 => Row { lhs: unit(node), rhs: unit(node) },
            _ => row(axis, node, 1, shape(node)),
        });
        let scale = |row: &Row| 1.0 / row.lhs.weights.iter().sum::<f64>();
        let rows = (0..).zip(&whole.rows).map(|(node, row)| Row { lhs: row.lhs.scaled(scale(row)), rhs: unit(node) });
        Self {
            differences: half(&whole, axis.inner(Place::Face), |row| row.rhs.scaled(scale(row))),
            solve: Arc::new(LineOperator { rows: rows.collect(), ..whole }),
        }
    }

    /// Yu, Wang and Ouyang (2024), eq. 3.
    pub fn symmetric(axis: &Axis) -> Self {
        Self::new(axis, |_| PADE4)
    }

    /// Their eq. 4 if `positive`, and eq. 5 if not. Next to the side where one does not fit, the other stands in.
    pub fn upwind(axis: &Axis, positive: bool) -> Self {
        let last: isize = axis.cells as isize - 1;
        let leans_back = |node: isize| if axis.periodic || (2..last).contains(&node) { positive } else { node == last };
        Self::new(axis, |node| [-1..=1, if leans_back(node) { -2..=1 } else { -1..=2 }])
    }

    /// As one operator, for a derivative that is zero on the sides.
    pub fn with_zero_ends(&self) -> LineOperator {
        let (first, count) = (self.differences.first, self.differences.rows.len() as isize);
        let kept: Range<isize> = if self.solve.periodic { isize::MIN..isize::MAX } else { 0..count };
        let row = |(difference, solve): (&Row, &Row)| Row {
            lhs: solve.lhs.shifted(-(first as isize)).within(kept.clone()),
            rhs: difference.rhs.clone(),
        };
        LineOperator {
            rows: self.differences.rows.iter().zip(&self.solve.rows[first..]).map(row).collect(),
            ..self.differences
        }
    }
}
