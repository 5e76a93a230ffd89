//! Records sums of line operators: explicit ones as stencils in one map, compact ones as sweeps.

use std::sync::Arc;

use super::{Coupling, Field, Op, Program, Sweep, Term, Value};
use crate::grid::Region;
use crate::scheme::LineOperator;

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
        if self.operator.bandwidth() > 0 {
            return None;
        }
        let rows = || (self.operator.first as isize..).zip(&self.operator.rows);
        let lowest: isize = rows().map(|(point, row)| row.rhs.start - point).min()?;
        let highest: isize = rows().map(|(point, row)| row.rhs.end() - point).max()?;
        let tap = |offset: isize| {
            let mut weights: Vec<f64> = vec![0.0; self.input.layout.size[self.axis]];
            rows().for_each(|(point, row)| weights[point as usize] = row.rhs.at(point + offset));
            Value::table(self.axis, weights) * self.input.beside(self.axis, offset)
        };
        Some((lowest..highest).map(tap).sum::<Value>() * &self.scale)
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
            output,
            accumulate,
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
