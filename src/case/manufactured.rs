//! The force and the sources that make the formulas of `[exact]` a solution.

use super::fluid::check_solenoidal;
use super::reader::Node;
use super::{Case, Exact, Scalar};
use crate::error::Result;
use crate::formula::{Formula, Variable};

pub fn add_sources(root: &Node, case: &mut Case) -> Result<()> {
    let Some(exact) = case.exact.as_ref().filter(|exact| exact.manufactured) else { return Ok(()) };
    let scalars: Vec<Scalar> = case.scalars.clone();
    for scalar in &mut case.scalars {
        if let Some(solution) = &scalar.exact {
            scalar.source = exact.source(solution, scalar.diffusivity, true, &scalar.source, &scalars);
        }
    }
    if case.fluid.is_prescribed {
        return Ok(());
    }
    check_solenoidal(&root.take("exact")?, &exact.velocity, &case.grid)?;
    let fluid = &mut case.fluid;
    for (axis, force) in fluid.force.iter_mut().enumerate() {
        let gradient: Formula =
            exact.pressure.iter().map(|pressure| pressure.derivative(Variable::Position(axis))).sum();
        *force = exact.source(&exact.velocity[axis], fluid.viscosity, !fluid.is_stokes, force, &scalars) + gradient;
    }
    Ok(())
}

impl Exact {
    /// The `given` source plus whatever else makes `solution` satisfy a transport equation.
    fn source(
        &self,
        solution: &Formula,
        diffusivity: f64,
        is_convected: bool,
        given: &Formula,
        scalars: &[Scalar],
    ) -> Formula {
        let along = |(axis, carrier): (usize, &Formula)| {
            let slope: Formula = solution.derivative(Variable::Position(axis));
            let convection: Formula = if is_convected { carrier * &slope } else { Formula::zero() };
            convection - slope.derivative(Variable::Position(axis)) * diffusivity
        };
        let needed: Formula =
            solution.derivative(Variable::Time) + self.velocity.iter().enumerate().map(along).sum::<Formula>();
        let on_solution = |variable: Variable| match variable {
            Variable::Velocity(axis) => Some(self.velocity[axis].clone()),
            Variable::Scalar(index) => scalars[index].exact.clone(),
            _ => None,
        };
        if given.uses_flow() { needed + given - given.replacing(on_solution) } else { needed }
    }
}
