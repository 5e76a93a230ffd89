//! A prescribed velocity, which only carries the features along.

use super::poisson::Poisson;
use crate::compute::{Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::{Discretisation, Flow, Recipe, Scratch, Substep};
use crate::formula::Formula;
use crate::grid::{CENTRES, Region};

pub struct Prescribed {
    /// Sampled on the faces, the formulas have a divergence of the size of the truncation error, which would keep
    /// a scalar from staying constant. Where there are scalars, it is projected out.
    poisson: Option<Poisson>,
    /// The net flux through the sides, and that of its size.
    fluxes: [Register; 2],
}

impl Prescribed {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let poisson: Option<Poisson> =
            if discrete.case.scalars.is_empty() { None } else { Some(Poisson::new(discrete)?) };
        Ok(Self { poisson, fluxes: discrete.registers() })
    }

    fn prescribe(&self, flow: &Flow, program: &mut Program, time: &Value) {
        flow.write_velocity(program, time);
        if let Some(poisson) = &self.poisson {
            self.balance(&flow.discrete, program);
            poisson.project(&flow.discrete, program, &flow.discrete.velocity, |_, _| ());
        }
    }

    /// Makes the net flux zero, by a change in proportion to the flux at each point, so a closed side stays closed.
    fn balance(&self, discrete: &Discretisation, program: &mut Program) {
        let grid = discrete.grid();
        let [net, gross] = self.fluxes;
        let side =
            |axis: usize, end: usize| -> Region { grid.side(discrete.inner(axis), discrete.location(axis), axis, end) };
        let mut so_far: [Value; 2] = [Value::zero(), Value::zero()];
        for (axis, end) in grid.sides() {
            let weight: Value = discrete.cell_weight(Some(axis));
            let outward: Value = discrete.velocity[axis].value() * ([-1.0, 1.0][end] / grid.axes[axis].length());
            let sums = [(net, &so_far[0] + &outward), (gross, &so_far[1] + outward.abs())];
            program.reduce("flux", side(axis, end), sums.map(|(into, of)| Reduction::sum(into, &weight * of)).into());
            so_far = [net.value(), gross.value()];
        }
        let share: Value = gross.value().choose(net.value() / gross.value(), 0.0);
        for (axis, end) in grid.sides() {
            let velocity = discrete.velocity[axis];
            let balanced: Value = velocity.value() - velocity.value().abs() * &share * [-1.0, 1.0][end];
            program.assign("flux", side(axis, end), velocity, balanced);
        }
    }
}

impl Recipe for Prescribed {
    fn start(&self, flow: &Flow, program: &mut Program) {
        self.prescribe(flow, program, &time());
    }

    fn predict(&self, _: &Flow, _: &mut Program, _: &Substep) {}

    fn project(&self, flow: &Flow, program: &mut Program, substep: &Substep) {
        if flow.case.initial.iter().any(Formula::depends_on_time) {
            self.prescribe(flow, program, &substep.end_time());
        }
    }

    fn pressure<'a>(&self, flow: &'a Flow, program: &mut Program) -> Scratch<'a> {
        let pressure: Scratch = flow.discrete.scratch();
        program.assign("pressure", flow.grid().inner(CENTRES), pressure.field, 0.0);
        pressure
    }

    fn describe_pressure_solve(&self) -> String {
        "none: the velocity is prescribed".into()
    }
}
