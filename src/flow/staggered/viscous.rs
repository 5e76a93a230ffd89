//! Implicit viscosity: Crank-Nicolson in delta form, factorised by axis (Kim and Moin, 1985, eq. 7).

use std::sync::Arc;

use crate::case::Side;
use crate::compute::{Coupling, Field, Line, Op, Program, Sweep, Term, Value};
use crate::flow::Flow;
use crate::grid::{CENTRES, Place, Region, on_faces};
use crate::scheme::LineOperator;

impl Flow {
    /// scale · ∇² of one component, as a line per axis.
    pub fn laplacian(&self, field: Field, component: usize, scale: &Value) -> Vec<Line> {
        self.directions()
            .map(|axis| {
                Line::new(axis, &self.operators[axis].second[on_faces(&[component])[axis] as usize], field, scale)
            })
            .collect()
    }

    /// The second derivative along a centre line, with no slope at the `ends`.
    fn levelled_second(&self, axis: usize, ends: impl Iterator<Item = usize>) -> LineOperator {
        ends.fold((*self.operators[axis].second[Place::Centre as usize]).clone(), |operator, end| {
            operator.eliminating(self.grid().axes[axis].side(Place::Centre, end) as isize, &self.zero_slope(axis, end))
        })
    }

    /// The second derivative of a component, with any slip side built in.
    fn closed_second(&self, component: usize, axis: usize) -> LineOperator {
        if axis == component {
            return (*self.operators[axis].second[Place::Face as usize]).clone();
        }
        self.levelled_second(
            axis,
            (0..2).filter(|&end| self.case.sides[axis].as_ref().is_some_and(|sides| matches!(sides[end], Side::Slip))),
        )
    }

    /// Solves Π (1 − c ∂²ᵢ) φ = r in place on the centres, with no slope at any side.
    pub fn solve_viscous_levelled(&self, program: &mut Program, field: Field, c: &Value) {
        for axis in self.directions() {
            let second: LineOperator = self.levelled_second(axis, (0..2).filter(|_| !self.grid().axes[axis].periodic));
            solve_factor(program, axis, self.grid().inner(CENTRES), field, &second, c);
        }
    }

    /// Solves Π (1 − c ∂²ᵢ) δ = r in place. The field holds r inside, and δ on the sides.
    pub fn solve_viscous(&self, program: &mut Program, field: Field, component: usize, c: &Value) {
        let seconds: Vec<Arc<LineOperator>> =
            self.directions().map(|axis| Arc::new(self.closed_second(component, axis))).collect();
        for axis in self.directions() {
            // This sweep's unknown is δ with the later factors applied, so its end values need them
            // too (Squires et al., 1989, eq. 2.19).
            let sides = self.case.sides[axis].iter().flatten().enumerate().filter(|_| self.has_moving_sides());
            for (end, _) in sides.filter(|(_, side)| axis == component || !matches!(side, Side::Slip)) {
                let location = on_faces(&[component]);
                let mut plane: Region = self.grid().side(self.inner(component), location, axis, end);
                for later in axis + 1..self.grid().dimensions {
                    plane.0[later] = self.grid().whole(location).0[later].clone();
                }
                for later in (axis + 1..self.grid().dimensions).rev() {
                    plane.0[later] = seconds[later].outputs();
                    program.push(
                        "viscous sides",
                        Line::new(later, &seconds[later], field, -c.clone()).as_sweep(&plane, field, true),
                    );
                }
            }
            solve_factor(program, axis, self.inner(component), field, &seconds[axis], c);
        }
    }
}

/// Solves (1 − c·second) y = x in place.
fn solve_factor(program: &mut Program, axis: usize, region: Region, field: Field, second: &LineOperator, c: &Value) {
    let [base, slope] = second.resolvent().map(Arc::new);
    let terms: Vec<Term> = vec![Term { shift: Some((slope, c.clone())), ..Term::new(&base, Coupling::Plain, 1.0) }];
    program.push(
        "viscous solve",
        Op::Sweep(Sweep { axis, region, input: field, carrier: None, terms, output: field, accumulate: false }),
    );
}
