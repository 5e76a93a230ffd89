//! Implicit viscosity: Crank-Nicolson in delta form, factorised by axis (Kim and Moin, 1985, eq. 7).

use std::sync::Arc;

use super::Flow;
use crate::case::Side;
use crate::compute::{Coupling, Field, Line, Op, Program, Sweep, Term, Value};
use crate::grid::{Place, Region, on_faces};
use crate::scheme::LineOperator;

impl Flow {
    /// scale · ∇² of one component, as a line per axis.
    pub(super) fn laplacian(&self, field: Field, component: usize, scale: &Value) -> Vec<Line> {
        self.directions()
            .map(|axis| {
                Line::new(axis, &self.operators[axis].second[on_faces(&[component])[axis] as usize], field, scale)
            })
            .collect()
    }

    /// The second derivative with the zero slope of any slip side built in.
    fn closed_second(&self, component: usize, axis: usize) -> LineOperator {
        let open: LineOperator = (*self.operators[axis].second[on_faces(&[component])[axis] as usize]).clone();
        let slips = self.case.sides[axis]
            .iter()
            .flatten()
            .enumerate()
            .filter(|(_, side)| matches!(side, Side::Slip) && axis != component);
        slips.fold(open, |operator, (end, _)| {
            operator.eliminating(self.side_index(axis, end, Place::Centre) as isize, &self.zero_slope(axis, end))
        })
    }

    /// Solves Π (1 − c ∂²ᵢ) δ = r in place. The field holds r inside, and δ on the sides.
    pub(super) fn solve_viscous(&self, program: &mut Program, field: Field, component: usize, c: &Value) {
        let seconds: Vec<Arc<LineOperator>> =
            self.directions().map(|axis| Arc::new(self.closed_second(component, axis))).collect();
        for axis in self.directions() {
            // This sweep's unknown is δ with the later factors applied, so its end values need them
            // too (Squires et al., 1989, eq. 2.19).
            let sides = self.case.sides[axis].iter().flatten().enumerate().filter(|_| self.has_moving_sides());
            for (end, _) in sides.filter(|(_, side)| axis == component || !matches!(side, Side::Slip)) {
                let location = on_faces(&[component]);
                let mut plane: Region = self.inner(component).layer(axis, self.side_index(axis, end, location[axis]));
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
            let [base, slope] = seconds[axis].resolvent().map(Arc::new);
            let terms: Vec<Term> =
                vec![Term { shift: Some((slope, c.clone())), ..Term::new(&base, Coupling::Plain, 1.0) }];
            let sweep = Sweep {
                axis,
                region: self.inner(component),
                input: field,
                carrier: None,
                terms,
                output: field,
                accumulate: false,
            };
            program.push("viscous solve", Op::Sweep(sweep));
        }
    }
}
