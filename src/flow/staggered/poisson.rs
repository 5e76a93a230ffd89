//! The Poisson equation of the staggered grid, and the projection onto fields without divergence.

use super::nine_point::NinePoint;
use crate::case::{Case, PressureSolver, Projection};
use crate::compute::{Field, Line, Program};
use crate::error::Result;
use crate::flow::{Discretisation, Scratch};
use crate::grid::{CENTRES, Place};
use crate::poisson::{Cells, Direct, Multigrid, Problem, staggered_laplacian};

/// What a field holds for a moment, during a projection.
pub enum Holds {
    /// That of the prediction. The nine-point solve never shows it.
    Divergence(Field),
    /// The φ of one pass. There may be several, which add up.
    Potential(Field),
}

pub enum Poisson {
    Direct(Direct),
    Multigrid(Box<Multigrid>),
    NinePoint(NinePoint),
}

pub fn uses_multigrid(case: &Case) -> bool {
    match case.method.pressure {
        PressureSolver::Auto => Direct::too_long(&case.grid, case.elliptic_space()).is_some(),
        solver => solver == PressureSolver::Multigrid,
    }
}

impl Poisson {
    pub fn new(discrete: &Discretisation) -> Result<Self> {
        let grid = discrete.grid();
        let method = discrete.case.method;
        Ok(if method.projection == Projection::NinePoint {
            Self::NinePoint(NinePoint::new(grid, &mut discrete.storage())?)
        } else if uses_multigrid(&discrete.case) {
            let cells: [Cells; 3] = Cells::of_grid(grid, Place::Centre);
            Self::Multigrid(Box::new(Multigrid::new(grid, CENTRES, cells, true, &mut discrete.storage())))
        } else {
            Self::Direct(Direct::new(grid, discrete.case.elliptic_space(), &discrete.operators)?)
        })
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Direct(direct) => direct.describe(),
            Self::Multigrid(multigrid) => multigrid.describe(),
            Self::NinePoint(_) => "direct: the nine-point equation, by modes".into(),
        }
    }

    /// Puts the φ whose Laplacian is the divergence of `vector` in `potential`. `between` records what is to be
    /// done while that field holds the divergence.
    pub fn solve(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        vector: &[Field],
        potential: Field,
        between: impl FnOnce(&mut Program),
    ) {
        if !matches!(self, Self::NinePoint(_)) {
            discrete.centred_divergence(program, vector, potential);
            between(program);
        }
        match self {
            Self::Direct(direct) => direct.record(program, potential, discrete.scratch().field),
            Self::NinePoint(nine_point) => nine_point.solve(discrete, program, vector, potential),
            Self::Multigrid(multigrid) => {
                let apply = |program: &mut Program, from: Field, to: Field| {
                    staggered_laplacian(
                        program,
                        discrete.grid(),
                        &discrete.operators,
                        [from, to, discrete.scratch().field],
                    );
                };
                let (allowed, floor) = discrete.allowed_divergence(program, vector);
                let problem =
                    Problem { apply: &apply, stencil: None, weight: discrete.cell_weight(None), allowed, floor };
                multigrid.record(program, &problem, potential);
            }
        }
    }

    /// Takes G φ from any vector, in one pass of an equation other than the nine-point one, and returns φ.
    pub fn project_in_place<'a>(
        &self,
        discrete: &'a Discretisation,
        program: &mut Program,
        vector: &[Field],
        amend_divergence: impl FnOnce(&mut Program, Field),
    ) -> Scratch<'a> {
        let potential: Scratch = discrete.scratch();
        self.solve(discrete, program, vector, potential.field, |program| amend_divergence(program, potential.field));
        for (axis, &field) in vector.iter().enumerate() {
            let gradient: Vec<Line> = vec![discrete.gradient(axis, potential.field, -1.0)];
            program.combine("correction", discrete.inner(axis), field, field.value(), gradient);
        }
        potential
    }

    /// Sets the velocity to `predicted` − G φ, and returns the φ of the last pass. `observe` may record more on the way.
    pub fn project<'a>(
        &self,
        discrete: &'a Discretisation,
        program: &mut Program,
        predicted: &[Field],
        mut observe: impl FnMut(&mut Program, Holds),
    ) -> Scratch<'a> {
        let potential: Scratch = discrete.scratch();
        let passes: usize =
            if let Self::Direct(direct) = self { direct.passes(discrete.precision.epsilon()) } else { 1 };
        for pass in 0..passes {
            let source: &[Field] = if pass == 0 { predicted } else { &discrete.velocity };
            self.solve(discrete, program, source, potential.field, |program| {
                if pass == 0 {
                    observe(program, Holds::Divergence(potential.field));
                }
            });
            let spare: Scratch = discrete.scratch();
            for (axis, &velocity) in discrete.velocity.iter().enumerate() {
                let lines: Vec<Line> = match self {
                    Self::NinePoint(nine_point) => {
                        nine_point.correction(discrete, program, axis, [potential.field, spare.field])
                    }
                    _ => vec![discrete.gradient(axis, potential.field, -1.0)],
                };
                program.combine("correction", discrete.inner(axis), velocity, source[axis].value(), lines);
            }
            observe(program, Holds::Potential(potential.field));
        }
        potential
    }
}
