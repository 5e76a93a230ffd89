//! The projection onto fields without divergence, and the pressure.

use super::nine_point::NinePoint;
use crate::case::{Case, PressureSolver, Projection};
use crate::compute::{Field, Line, Program, Storage, Value};
use crate::error::Result;
use crate::flow::{Flow, time};
use crate::grid::{CENTRES, Place};
use crate::poisson::{Cells, Direct, Multigrid, Problem, staggered_laplacian};
use crate::scheme::AxisOperators;

pub enum Poisson {
    Direct(Direct),
    Multigrid(Box<Multigrid>),
    NinePoint(NinePoint),
}

impl Poisson {
    pub fn new(case: &Case, operators: &[AxisOperators], storage: &mut Storage) -> Result<Self> {
        let (grid, method) = (&case.grid, case.method);
        let uses_multigrid: bool = match method.pressure {
            PressureSolver::Auto => Direct::too_long(grid, method.space).is_some(),
            solver => solver == PressureSolver::Multigrid,
        };
        Ok(if method.projection == Projection::NinePoint {
            Self::NinePoint(NinePoint::new(grid, storage)?)
        } else if uses_multigrid {
            let cells: [Cells; 3] = Cells::of_grid(grid, Place::Centre);
            Self::Multigrid(Box::new(Multigrid::new(grid, CENTRES, cells, true, storage)))
        } else {
            Self::Direct(Direct::new(grid, method.space, operators)?)
        })
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Direct(direct) => direct.describe(),
            Self::Multigrid(multigrid) => multigrid.describe(),
            Self::NinePoint(_) => "direct: the nine-point equation, by modes".into(),
        }
    }
}

impl Flow {
    pub fn centred_divergence(&self, program: &mut Program, vector: &[Field]) {
        let lines: Vec<Line> = self
            .directions()
            .map(|axis| Line::new(axis, &self.operators[axis].divergence, vector[axis], 1.0))
            .collect();
        program.combine("divergence", self.grid().inner(CENTRES), self.fields.potential, 0.0, lines);
    }

    pub fn gradient(&self, axis: usize, scalar: Field, scale: impl Into<Value>) -> Line {
        Line::new(axis, &self.operators[axis].gradient, scalar, scale)
    }

    /// Puts the φ whose Laplacian is the divergence of `vector` in the potential field. `between` records
    /// what is to be done while that field holds the divergence, as it does for all but the nine-point solve.
    fn solve_poisson(
        &self,
        program: &mut Program,
        poisson: &Poisson,
        vector: &[Field],
        between: impl FnOnce(&mut Program),
    ) {
        if !matches!(poisson, Poisson::NinePoint(_)) {
            self.centred_divergence(program, vector);
            between(program);
        }
        let (potential, spare) = (self.fields.potential, self.fields.work[0]);
        match poisson {
            Poisson::Direct(direct) => direct.record(program, potential, spare),
            Poisson::NinePoint(nine_point) => nine_point.solve(self, program, vector),
            Poisson::Multigrid(multigrid) => {
                let apply = |program: &mut Program, from: Field, to: Field| {
                    staggered_laplacian(program, self.grid(), &self.operators, [from, to, spare]);
                };
                let (allowed, floor) = self.allowed_divergence(program, vector);
                let problem = Problem { apply: &apply, stencil: None, weight: self.cell_weight(None), allowed, floor };
                multigrid.record(program, &problem, potential);
            }
        }
    }

    /// Sets the velocity to `predicted` − G φ. `absorb` records what else is to be done with the
    /// potential field: first while it holds the divergence, and then (true) while it holds φ.
    pub fn project(
        &self,
        program: &mut Program,
        poisson: &Poisson,
        predicted: &[Field],
        mut absorb: impl FnMut(&mut Program, bool),
    ) {
        let velocity: &[Field] = &self.fields.velocity;
        let passes: usize =
            if let Poisson::Direct(direct) = poisson { direct.passes(self.precision.epsilon()) } else { 1 };
        for pass in 0..passes {
            let source: &[Field] = if pass == 0 { predicted } else { velocity };
            self.solve_poisson(program, poisson, source, |program| {
                if pass == 0 {
                    absorb(program, false)
                }
            });
            for axis in self.directions() {
                let lines: Vec<Line> = match poisson {
                    Poisson::NinePoint(nine_point) => nine_point.correction(self, program, axis),
                    _ => vec![self.gradient(axis, self.fields.potential, -1.0)],
                };
                program.combine("correction", self.inner(axis), velocity[axis], source[axis].value(), lines);
            }
            absorb(program, true);
        }
    }

    /// The pressure that keeps ∂u/∂t free of divergence. It is as accurate as the velocity, which a
    /// stage's own pressure is not. If it `is_whole`, it balances the force that a step leaves out too.
    pub fn centred_pressure(&self, program: &mut Program, poisson: &Poisson, is_whole: bool) {
        let spare: &[Field] = &self.fields.spare;
        for (component, tendency) in self
            .tendency(program, &self.fields.velocity, [self.case.fluid.viscosity, 1.0], &time())
            .into_iter()
            .enumerate()
        {
            let left_out: Value = if is_whole {
                self.at(&self.gradient_force[component], self.location(component), &time())
            } else {
                Value::zero()
            };
            program.assign(
                "pressure",
                self.inner(component),
                spare[component],
                tendency + self.given_force(component, &time()) + left_out,
            );
        }
        self.accelerate_sides(program, &time());
        self.solve_poisson(program, poisson, spare, |_| ());
        self.level_outflows(program, self.fields.potential, Some(&time()), &Value::zero());
    }
}
