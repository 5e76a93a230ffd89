//! The projection onto fields without divergence, and the pressure.

use super::{Flow, time};
use crate::compute::{Field, Line, Precision, Program, Reduction, Value};
use crate::formula::Function;
use crate::grid::{CENTRES, Place, on_faces};
use crate::poisson::{Direct, Multigrid, Problem};

pub enum Poisson {
    Direct(Direct),
    Multigrid(Box<Multigrid>),
}

impl Flow {
    pub fn describe_pressure_solve(&self) -> String {
        match &self.poisson {
            Poisson::Direct(direct) => direct.describe(),
            Poisson::Multigrid(multigrid) => multigrid.describe(),
        }
    }

    /// Puts the divergence of `vector` in the potential field.
    pub(super) fn divergence(&self, program: &mut Program, vector: &[Field]) {
        let lines: Vec<Line> = self
            .directions()
            .map(|axis| Line::new(axis, &self.operators[axis].divergence, vector[axis], 1.0))
            .collect();
        program.combine("divergence", self.grid().inner(CENTRES), self.fields.potential, 0.0, lines);
    }

    pub(super) fn gradient(&self, axis: usize, scalar: Field, scale: impl Into<Value>) -> Line {
        Line::new(axis, &self.operators[axis].gradient, scalar, scale)
    }

    /// The shortest side of each cell.
    pub(super) fn shortest_side(&self) -> Value {
        let widths = self.directions().map(|axis| Value::table(axis, self.grid().axes[axis].spacings(Place::Centre)));
        widths.reduce(|a, b| a.with(Function::Min, b)).unwrap_or(Value::zero())
    }

    /// Records the search for the largest component of `vector`, and returns its size.
    pub(super) fn largest_component(&self, program: &mut Program, vector: &[Field]) -> Value {
        let sizes = self.directions().map(|component| {
            let (register, region) = (self.fields.scratch[component], self.grid().whole(on_faces(&[component])));
            program.reduce("speed", region, vec![Reduction::max(register, vector[component].value().abs())]);
            register.value()
        });
        sizes.reduce(|a, b| a.with(Function::Max, b)).unwrap_or(Value::zero())
    }

    /// Replaces the divergence of `vector`, in the potential field, by the φ with D G φ equal to it.
    fn solve_poisson(&self, program: &mut Program, vector: &[Field]) {
        let (potential, spare) = (self.fields.potential, self.fields.work[0]);
        match &self.poisson {
            Poisson::Direct(direct) => direct.record(program, potential, spare),
            Poisson::Multigrid(multigrid) => {
                let tolerance: f64 =
                    self.case.method.tolerance.unwrap_or(if self.precision == Precision::F32 { 2e-7 } else { 2e-13 });
                let allowed: Value = self.largest_component(program, vector) * tolerance / self.shortest_side();
                let (weight, floor) = (self.cell_weight(None), 8.0 * self.precision.epsilon());
                multigrid.record(
                    program,
                    &Problem { grid: self.grid(), operators: &self.operators, weight, allowed, floor },
                    potential,
                    spare,
                );
            }
        }
    }

    /// Sets the velocity to `predicted` − G φ. `absorb` records what else is to be done with the
    /// potential field: first while it holds the divergence, and then (true) while it holds φ.
    pub(super) fn project(
        &self,
        program: &mut Program,
        predicted: &[Field],
        mut absorb: impl FnMut(&mut Program, bool),
    ) {
        let velocity: &[Field] = &self.fields.velocity;
        let passes: usize =
            if let Poisson::Direct(direct) = &self.poisson { direct.passes(self.precision.epsilon()) } else { 1 };
        for pass in 0..passes {
            let source: &[Field] = if pass == 0 { predicted } else { velocity };
            self.divergence(program, source);
            if pass == 0 {
                absorb(program, false);
            }
            self.solve_poisson(program, source);
            for axis in self.directions() {
                program.combine(
                    "correction",
                    self.inner(axis),
                    velocity[axis],
                    source[axis].value(),
                    vec![self.gradient(axis, self.fields.potential, -1.0)],
                );
            }
            absorb(program, true);
        }
    }

    /// Puts the pressure of the present velocity in the potential field: the one that keeps ∂u/∂t
    /// free of divergence. It is as accurate as the velocity, which a stage's own pressure is not.
    pub fn record_pressure(&self, program: &mut Program) {
        let spare: &[Field] = &self.fields.spare;
        for (component, tendency) in
            self.tendency(program, &self.fields.velocity, self.case.fluid.viscosity, &time()).into_iter().enumerate()
        {
            program.assign(
                "pressure",
                self.inner(component),
                spare[component],
                tendency + self.given_force(component, &time()),
            );
        }
        self.accelerate_sides(program, &time());
        self.divergence(program, spare);
        self.solve_poisson(program, spare);
        let (pressure, mean, region) = (self.fields.potential, self.fields.scratch[0], self.grid().inner(CENTRES));
        program.reduce(
            "pressure",
            region.clone(),
            vec![Reduction::sum(mean, self.cell_weight(None) * pressure.value())],
        );
        program.assign("pressure", region, pressure, pressure.value() - mean.value());
    }
}
