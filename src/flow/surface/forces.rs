//! What the surface does to the momentum: its weight, the pressure on it, and its stress conditions.
//!
//! The pressure is g (h − y) + P + 2ν ∂v/∂y + q, with the middle terms taken at the surface. So q is
//! zero there, and still water has no force to cancel.

use super::{FreeSurface, horizontal, is_top, slope};
use crate::case::UP;
use crate::compute::{Program, Value};
use crate::flow::Flow;
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Place, Region};

impl FreeSurface {
    /// The applied pressure and the normal stress, as functions of the column.
    fn load(&self, flow: &Flow, program: &mut Program, time: &Value) -> Value {
        let (viscosity, stretching) = (flow.case.fluid.viscosity, flow.fields.work[1]);
        if viscosity > 0.0 {
            let at_top: Value = is_top(&self.depth(flow)) * flow.outflow(&flow.fields.velocity[UP].value(), UP);
            self.sum_columns(flow, program, CENTRES, vec![(stretching, at_top)]);
        }
        flow.at_with(&flow.case.stored(Variable::Pressure, &self.given.pressure), CENTRES, time, |_| {
            self.elevation.value()
        }) + stretching.value() * (2.0 * viscosity)
    }

    /// Puts ∂u/∂t in the spare fields, without the gradient of q, and returns the [`Self::load`].
    pub(super) fn accelerate(&self, flow: &Flow, program: &mut Program, time: &Value) -> Value {
        let mut tendency: Vec<Value> =
            flow.tendency(program, &flow.fields.velocity, [flow.case.fluid.viscosity, 1.0], time);
        let load: Value = self.load(flow, program, time);
        for axis in horizontal(flow) {
            let push: Value =
                slope(flow, &self.elevation.value(), axis) * self.given.gravity + slope(flow, &load, axis);
            tendency[axis] = &tendency[axis] - push + self.shear_relief(flow, axis);
        }
        for (axis, tendency) in tendency.into_iter().enumerate() {
            program.assign(
                "momentum",
                flow.inner(axis),
                flow.fields.spare[axis],
                tendency + flow.given_force(axis, time),
            );
        }
        let top: Region = flow.grid().side(flow.inner(UP), flow.location(UP), UP, 1);
        program.assign("momentum", top, flow.fields.spare[UP], 0.0);
        load
    }

    /// What the highest wet face lacks for the shear stress to fall to zero at the surface.
    fn shear_relief(&self, flow: &Flow, axis: usize) -> Value {
        let (velocity, depth) = (&flow.fields.velocity, self.depth(flow));
        let strain: Value = slope(flow, &velocity[axis].value(), UP) + slope(flow, &velocity[UP].value(), axis);
        let mean_depth: Value = ((depth.shifted(axis, 1) + &depth) / 2.0).with(Function::Max, 0.0);
        let wanted: Value = -strain.shifted(UP, -1) / (mean_depth + flow.spacing(UP, Place::Centre) / 2.0);
        is_top(&self.face_depth(flow, axis)) * (wanted - flow.outflow(&strain, UP)) * flow.case.fluid.viscosity
    }
}
