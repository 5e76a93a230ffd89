//! The mean velocity along a periodic axis. The vorticity equation leaves it open, so it follows the
//! momentum equation's mean, by Crank-Nicolson too.

use super::Streamfunction;
use crate::compute::{Program, Reduction, Value};
use crate::flow::Flow;
use crate::flow::inputs::{dt, time};
use crate::flow::nodes::Nodes;
use crate::grid::{NODES, Place};
use crate::scheme::Band;

fn periodic_axes(flow: &Flow) -> impl Iterator<Item = usize> {
    (0..2).filter(|&axis| flow.grid().axes[axis].periodic)
}

impl Streamfunction {
    /// Records the mean force on a component, with the stress on the walls and the momentum that crosses them.
    fn mean_rate(&self, flow: &Flow, program: &mut Program, component: usize, time: &Value) -> Value {
        let (across, fluid, velocity) = (1 - component, &flow.case.fluid, &flow.discrete.velocity);
        let axis = &flow.grid().axes[across];
        let of_sides = |band: &dyn Fn(usize) -> Band| {
            let net: Band = if axis.periodic { Band::default() } else { band(1).plus(-1.0, &band(0)) };
            let per_node: f64 = 1.0 / (axis.length() * flow.grid().axes[component].cells as f64);
            Value::table(across, (0..axis.count(Place::Face)).map(|node| net.at(node as isize) * per_node))
        };
        let stress: Value = of_sides(&|end| self.nodes.operators[across].wall_slope[end].scaled(fluid.viscosity));
        let crossing: Value = if fluid.is_stokes {
            Value::zero()
        } else {
            of_sides(&|end| Band::single(axis.side(Place::Face, end) as isize, 1.0))
        };
        let force: Value = flow.discrete.cell_weight(None) * Nodes::force(flow, component, time);
        if axis.periodic && force.is_zero() {
            return force;
        }
        let rate: Value = force + (stress - crossing * velocity[across].value()) * velocity[component].value();
        program.reduce("mean flow", flow.grid().whole(NODES), vec![Reduction::sum(self.sum, rate)]);
        self.sum.value()
    }

    pub(super) fn start_means(&self, flow: &Flow, program: &mut Program) {
        for axis in periodic_axes(flow) {
            let velocity: Value =
                flow.case.fluid.mean_velocity[axis].map_or(flow.discrete.velocity[axis].value(), Value::constant);
            program.reduce(
                "mean flow",
                flow.grid().whole(NODES),
                vec![Reduction::sum(self.mean[axis], flow.discrete.cell_weight(None) * velocity)],
            );
        }
    }

    pub(super) fn begin_means(&self, flow: &Flow, program: &mut Program) {
        for axis in periodic_axes(flow) {
            let known: Value = self.mean[axis].value() + self.mean_rate(flow, program, axis, &time()) * (dt() / 2.0);
            program.set("mean flow", vec![(self.known_mean[axis], known)]);
        }
    }

    pub(super) fn correct_means(&self, flow: &Flow, program: &mut Program) {
        for axis in periodic_axes(flow) {
            let (rate, mean, across) =
                (self.mean_rate(flow, program, axis, &(time() + dt())), self.mean[axis], &flow.grid().axes[1 - axis]);
            if flow.case.fluid.mean_velocity[axis].is_some() {
                program.set("mean flow", vec![(flow.forces.driving[axis], -rate)]);
                continue;
            }
            // A faster mean flow meets more stress at once, by about this much per unit.
            let drag: f64 = if across.periodic {
                0.0
            } else {
                8.0 * flow.case.fluid.viscosity / (across.length() * self.axes[1 - axis].spacing)
            };
            let correction: Value =
                (mean.value() - self.known_mean[axis].value() - rate * (dt() / 2.0)) / (dt() * (drag / 2.0) + 1.0);
            program
                .set("mean flow", vec![(mean, mean.value() - &correction), (self.mean_correction[axis], correction)]);
        }
    }
}
