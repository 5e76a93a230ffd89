//! Records sums of line operators: explicit ones as stencils in one map, compact ones as sweeps.

use std::sync::Arc;

use super::{Coupling, Field, Op, Program, Sweep, Term, Value};
use crate::grid::Region;
use crate::scheme::{Band, LineOperator};

impl Value {
    /// An explicit operator applied to this expression along an axis.
    pub fn stencil(&self, axis: usize, operator: &LineOperator) -> Self {
        taps(axis, operator).map(|(offset, weight)| weight * self.shifted(axis, offset)).sum()
    }

    /// [`Self::stencil`] for rows that sum to zero. It subtracts first, so a large mean costs no digits.
    pub fn difference(&self, axis: usize, operator: &LineOperator) -> Self {
        let neighbours = taps(axis, operator).filter(|tap| tap.0 != 0);
        neighbours.map(|(offset, weight)| weight * (self.shifted(axis, offset) - self)).sum()
    }
}

/// The offsets that an explicit operator reads, each with its weight along the line.
pub fn taps(axis: usize, operator: &LineOperator) -> impl Iterator<Item = (isize, Value)> {
    let rows = || (operator.first as isize..).zip(&operator.rows);
    let lowest: isize = rows().map(|(point, row)| row.rhs.start - point).min().unwrap_or(0);
    let highest: isize = rows().map(|(point, row)| row.rhs.end() - point).max().unwrap_or(0);
    (lowest..highest).map(move |offset| {
        let mut weights: Vec<f64> = vec![0.0; operator.inputs + usize::from(!operator.periodic)];
        rows().for_each(|(point, row)| weights[point as usize] = row.rhs.at(point + offset));
        (offset, Value::table(axis, weights))
    })
}

impl Field {
    /// A weighted sum along `axis`, at points whose index along it is `index`.
    pub fn dot(self, axis: usize, index: usize, band: &Band) -> Value {
        band.entries().map(|(other, weight)| self.beside(axis, other - index as isize) * weight).sum()
    }
}

/// scale · operator(input), along an axis.
#[derive(Clone)]
pub struct Line {
    pub axis: usize,
    pub operator: Arc<LineOperator>,
    pub input: Field,
    pub scale: Value,
}

impl Line {
    pub fn new(axis: usize, operator: &Arc<LineOperator>, input: Field, scale: impl Into<Value>) -> Self {
        Self { axis, operator: operator.clone(), input, scale: scale.into() }
    }

    /// The term as an expression, if its operator is explicit.
    pub fn as_value(&self) -> Option<Value> {
        (self.operator.bandwidth() == 0).then(|| self.input.value().stencil(self.axis, &self.operator) * &self.scale)
    }

    /// The term as a sweep over `region`.
    pub fn as_sweep(&self, region: &Region, output: Field, accumulate: bool) -> Op {
        let terms: Vec<Term> = vec![Term::new(&self.operator, Coupling::Plain, &self.scale)];
        Op::Sweep(Sweep {
            axis: self.axis,
            region: region.clone(),
            input: self.input,
            carrier: None,
            terms,
            damping: None,
            output,
            accumulate,
            cut: None,
        })
    }
}

impl Program {
    /// Sets `target` to `base` plus the `lines`, none of which reads it.
    pub fn combine(
        &mut self,
        name: &'static str,
        region: Region,
        target: Field,
        base: impl Into<Value>,
        lines: Vec<Line>,
    ) {
        self.combine_with(name, region, (target, base.into()), lines, Vec::new());
    }

    /// Like [`Self::combine`], with `others` assigned in the same pass as the base.
    pub fn combine_with(
        &mut self,
        name: &'static str,
        region: Region,
        (target, base): (Field, Value),
        lines: Vec<Line>,
        mut others: Vec<(Field, Value)>,
    ) {
        let value: Value = base + lines.iter().filter_map(Line::as_value).sum::<Value>();
        let compact: Vec<&Line> = lines.iter().filter(|line| line.operator.bandwidth() > 0).collect();
        let is_assigned: bool = !value.is_zero() || compact.is_empty();
        others.extend(is_assigned.then_some((target, value)));
        self.map(name, region.clone(), others);
        for (index, line) in compact.into_iter().enumerate() {
            self.push(name, line.as_sweep(&region, target, is_assigned || index > 0));
        }
    }
}
