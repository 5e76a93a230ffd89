//! The shear stress on the walls of the staggered grid.

use super::{Flow, Measured};
use crate::case::friction_names;
use crate::compute::{Program, Reduction, Register, Value};
use crate::formula::{Function, Variable};
use crate::grid::{Axis, Place, Region, on_faces};

impl Flow {
    /// The inner points of a component that are next to a side, as (axis, end).
    pub fn beside_wall(&self, (axis, end): (usize, usize), component: usize) -> Region {
        let inner: Region = self.discrete.inner(component);
        let index: usize = [inner.0[axis].start, inner.0[axis].end - 1][end];
        inner.layer(axis, index)
    }

    /// That of a model, if the wall has one.
    pub fn modelled_wall_stress(&self, side: (usize, usize), component: usize) -> Option<Value> {
        self.features.iter().find_map(|feature| feature.wall_stress(self, side, component))
    }

    /// What the fluid exerts on a wall along one of the wall's own axes, at the points [`Self::beside_wall`].
    pub fn wall_stress(&self, side @ (axis, end): (usize, usize), component: usize) -> Value {
        self.modelled_wall_stress(side, component).unwrap_or_else(|| {
            let rows = &self.discrete.operators[axis].slope.rows;
            let layer: usize = self.beside_wall(side, component).start()[axis];
            let slope: Value = self.discrete.velocity[component].dot(axis, layer, &rows[end * (rows.len() - 1)].rhs);
            let viscosity: Value =
                self.discrete.diffusivity(Variable::Velocity(component), on_faces(&[axis, component]));
            slope * viscosity.shifted(axis, end as isize - 1) * [1.0, -1.0][end]
        })
    }

    /// Records the mean over a wall of each component of its stress. That along its normal is left alone.
    pub fn measure_wall_stress(&self, program: &mut Program, side: (usize, usize), into: &[Register; 3]) {
        for component in self.grid().directions().filter(|&component| component != side.0) {
            // Along a bounded axis, the inner faces leave out half a cell at each end.
            let along: &Axis = &self.grid().axes[component];
            let covered: f64 =
                along.spacings(Place::Face)[along.inner(Place::Face)].iter().sum::<f64>() / along.length();
            let share: Value = self.discrete.weight_on(self.discrete.location(component), Some(side.0)) / covered;
            let mean = Reduction::sum(into[component], share * self.wall_stress(side, component));
            program.reduce("wall stress", self.beside_wall(side, component), vec![mean]);
        }
    }
}

/// The root of the size of a stress.
pub fn friction_velocity(stress: [Value; 3]) -> Value {
    stress.iter().map(Value::squared).sum::<Value>().apply(Function::Sqrt).apply(Function::Sqrt)
}

pub fn measure_friction(flow: &Flow, program: &mut Program) -> Vec<Measured> {
    if !flow.case.has_wall_friction() {
        return Vec::new();
    }
    let of_wall = |side: (usize, usize)| {
        let stress: [Register; 3] = flow.discrete.registers();
        flow.measure_wall_stress(program, side, &stress);
        let speed = move |registers: &[f64]| {
            friction_velocity(stress.map(|part| part.of(registers).into())).as_constant().unwrap_or(f64::NAN)
        };
        let ([name, height_name], viscosity) = (friction_names(side), flow.case.fluid.viscosity);
        let height: f64 = flow.grid().axes[side.0].side_width(side.1) / 2.0;
        let in_units = Measured::new(height_name, move |registers| speed(registers) * height / viscosity);
        [Measured::new(name, speed)].into_iter().chain((viscosity > 0.0).then_some(in_units))
    };
    flow.case.walls().into_iter().map(|wall| wall.0).flat_map(of_wall).collect()
}
