//! A prescribed velocity, where only the scalars take stages.

use super::Poisson;
use crate::compute::{Program, Reduction, Value};
use crate::flow::{Flow, dt, time};
use crate::formula::Formula;
use crate::grid::Region;
use crate::scheme::Stage;

impl Flow {
    /// Sampled on the faces, the formulas have a divergence of the size of the truncation error, which would keep
    /// a scalar from staying constant. With `poisson` it is projected out.
    pub fn prescribe(&self, program: &mut Program, poisson: Option<&Poisson>, time: &Value) {
        self.write_velocity(program, time);
        if let Some(poisson) = poisson {
            self.balance_prescribed(program);
            self.project(program, poisson, &self.fields.velocity, |_, _| ());
        }
    }

    /// Makes the net flux zero, by a change in proportion to the flux at each point, so a closed side stays closed.
    fn balance_prescribed(&self, program: &mut Program) {
        let (grid, [net, gross, _]) = (self.grid(), self.fields.scratch);
        let side = |axis: usize, end: usize| -> Region { grid.side(self.inner(axis), self.location(axis), axis, end) };
        let mut so_far: [Value; 2] = [Value::zero(), Value::zero()];
        for (axis, end) in grid.sides() {
            let weight: Value = self.cell_weight(Some(axis));
            let outward: Value = self.fields.velocity[axis].value() * ([-1.0, 1.0][end] / grid.axes[axis].length());
            let sums = [(net, &so_far[0] + &outward), (gross, &so_far[1] + outward.abs())];
            program.reduce("flux", side(axis, end), sums.map(|(into, of)| Reduction::sum(into, &weight * of)).into());
            so_far = [net.value(), gross.value()];
        }
        let share: Value = gross.value().choose(net.value() / gross.value(), 0.0);
        for (axis, end) in grid.sides() {
            let velocity = self.fields.velocity[axis];
            let balanced: Value = velocity.value() - velocity.value().abs() * &share * [-1.0, 1.0][end];
            program.assign("flux", side(axis, end), velocity, balanced);
        }
    }

    pub fn step_prescribed(&self, program: &mut Program, poisson: Option<&Poisson>, stages: &[Stage]) {
        for (index, stage) in stages.iter().enumerate() {
            self.scalar_tendencies(program, &self.fields.velocity, stage);
            self.advance_scalars(program, stages, index);
            if self.case.initial.iter().any(Formula::depends_on_time) {
                self.prescribe(program, poisson, &(time() + dt() * stage.end));
            }
        }
    }
}
