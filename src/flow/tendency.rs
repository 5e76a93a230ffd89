//! The rates of change of some variables, while their terms are being added up.

use std::sync::Arc;

use super::Flow;
use crate::compute::{Coupling, Field, Op, Program, Sweep, Term, Value};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Region};
use crate::scheme::{Damping, LineOperator};

/// A field that terms are added into. It is not touched until the first one is.
pub struct Sum {
    pub field: Field,
    pub region: Region,
    is_begun: bool,
}

impl Sum {
    pub fn new(field: Field, region: Region) -> Self {
        Self { field, region, is_begun: false }
    }

    /// The terms so far.
    pub fn value(&self) -> Value {
        if self.is_begun { self.field.value() } else { Value::zero() }
    }

    /// Adds a term in a pass of its own, unless it is zero.
    pub fn add(&mut self, program: &mut Program, name: &'static str, term: Value) {
        if !term.is_zero() {
            program.assign(name, self.region.clone(), self.field, self.value() + term);
            self.is_begun = true;
        }
    }

    /// The same in a part of the region.
    pub fn add_within(&mut self, program: &mut Program, name: &'static str, part: Region, term: Value) {
        if term.is_zero() {
            return;
        }
        if part != self.region {
            program.assign(name, self.region.clone(), self.field, self.value());
            self.is_begun = true;
        }
        program.assign(name, part, self.field, self.value() + term);
        self.is_begun = true;
    }

    /// Adds line operators of `input` along an axis.
    pub fn sweep(
        &mut self,
        program: &mut Program,
        name: &'static str,
        (axis, input, carrier): (usize, Field, Option<Field>),
        terms: Vec<Term>,
        damping: Option<Arc<Damping>>,
    ) {
        let (region, output, accumulate) = (self.region.clone(), self.field, self.is_begun);
        program.push(
            name,
            Op::Sweep(Sweep { axis, region, input, carrier, terms, damping, output, accumulate, cut: None }),
        );
        self.is_begun = true;
    }

    /// Adds scale · factor · operator(input).
    pub fn add_scaled(
        &mut self,
        program: &mut Program,
        name: &'static str,
        (axis, input, factor): (usize, Field, Option<Field>),
        operator: &Arc<LineOperator>,
        scale: f64,
    ) {
        let coupling: Coupling = if factor.is_some() { Coupling::Advective } else { Coupling::Plain };
        self.sweep(program, name, (axis, input, factor), vec![Term::new(operator, coupling, scale)], None);
    }

    /// Leaves the sum in the field, even if it has no terms.
    pub fn finish(self, program: &mut Program, name: &'static str) {
        program.assign(name, self.region.clone(), self.field, self.value());
    }
}

/// Of the velocity's components, or of the scalars.
pub struct Tendency<'a> {
    pub sums: Vec<(Variable, Sum)>,
    /// The velocity that it is taken with, and the time.
    pub velocity: &'a [Field],
    pub time: &'a Value,
}

impl Tendency<'_> {
    /// Adds a term to the rate of one variable, if that is among these.
    pub fn add(&mut self, program: &mut Program, name: &'static str, variable: Variable, term: Value) {
        if let Some((_, sum)) = self.sums.iter_mut().find(|entry| entry.0 == variable) {
            sum.add(program, name, term);
        }
    }

    pub fn has(&self, variable: Variable) -> bool {
        self.sums.iter().any(|entry| entry.0 == variable)
    }

    /// A formula of position, time and one variable, at that variable's points.
    pub fn evaluate(&self, flow: &Flow, formula: &Formula, variable: Variable) -> Value {
        let (field, location) = match variable {
            Variable::Velocity(axis) => (self.velocity[axis], flow.discrete.location(axis)),
            _ => (flow.field_of(variable), CENTRES),
        };
        flow.discrete.at_with(formula, location, self.time, |_| field.value())
    }
}
