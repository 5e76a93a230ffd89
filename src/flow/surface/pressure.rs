//! The projection on the wet cells, with the potential zero on the surface itself.

use super::{FreeSurface, slope};
use crate::case::UP;
use crate::compute::{Field, Program, Value};
use crate::flow::{Flow, time};
use crate::grid::CENTRES;
use crate::poisson::{Problem, star_factor};

/// A wet centre counts as at least this share of a cell below the surface, which bounds the star's weights.
const LEAST_DEPTH: f64 = 1e-4;

fn least_depth(flow: &Flow) -> f64 {
    LEAST_DEPTH * flow.grid().axes[UP].width_range()[0]
}

impl FreeSurface {
    /// Leaves the φ whose Laplacian is the divergence of `vector` in the potential field; zero in the dry cells.
    fn solve(&self, flow: &Flow, program: &mut Program, vector: &[Field]) {
        let (potential, cycle, depth) = (flow.fields.potential, &self.multigrid.cycle, self.depth(flow));
        flow.centred_divergence(program, vector);
        program.assign("divergence", flow.grid().inner(CENTRES), potential, potential.value() * depth.is_positive());
        cycle.flood(program, &depth, least_depth(flow));
        let apply = |program: &mut Program, from: Field, to: Field| cycle.apply(program, from, to);
        let (allowed, floor) = flow.allowed_divergence(program, vector);
        let problem = Problem { apply: &apply, stencil: None, weight: flow.cell_weight(None), allowed, floor };
        self.multigrid.record(program, &problem, potential);
    }

    pub(super) fn project(&self, flow: &Flow, program: &mut Program, vector: &[Field]) {
        self.solve(flow, program, vector);
        let depth: Value = self.depth(flow);
        for axis in flow.directions() {
            let factor: Value = star_factor([&depth, &depth.shifted(axis, 1)], least_depth(flow));
            let gradient: Value = slope(flow, &flow.fields.potential.value(), axis) * factor;
            program.assign("correction", flow.inner(axis), vector[axis], vector[axis].value() - gradient);
        }
        self.continue_upward(flow, program, vector);
    }

    /// Puts the whole pressure in the potential field. Above the surface its hydrostatic part goes on.
    pub fn pressure(&self, flow: &Flow, program: &mut Program) {
        let (spare, potential) = (&flow.fields.spare, flow.fields.potential);
        let load: Value = self.accelerate(flow, program, &time());
        self.solve(flow, program, spare);
        let known: Value = load + self.depth(flow) * self.given.gravity;
        program.assign("pressure", flow.grid().inner(CENTRES), potential, potential.value() + known);
    }
}
