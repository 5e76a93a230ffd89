//! `[scalar.NAME]`.

use super::define::{Depends, Scope, variables};
use super::reader::Node;
use super::{Exact, side_name};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable, is_reserved, names_in};
use crate::grid::Grid;

/// Columns and arrays of the outputs, which a scalar's name would clash with.
const TAKEN: [&str; 10] =
    ["z", "w", "time", "step", "state", "history", "velocity", "level", "elevation", "streamfunction"];

#[derive(Clone, Debug)]
pub enum Condition {
    Value(Formula),
    /// The derivative along the side's axis.
    Gradient(Formula),
}

#[derive(Clone, Debug)]
pub struct Scalar {
    pub name: String,
    pub diffusivity: f64,
    pub initial: Formula,
    /// With the manufactured part, if there is one.
    pub source: Formula,
    pub exact: Option<Formula>,
    /// What it never leaves. Either may be infinite.
    pub bounds: Option<[f64; 2]>,
    /// By axis and end; a periodic axis does not use its own.
    pub sides: [[Condition; 2]; 3],
}

pub fn names<'a>(root: &Node<'a>) -> Result<Vec<&'a str>> {
    let checked = |(name, node): (&'a str, Node)| {
        let is_taken: bool =
            is_reserved(name) || TAKEN.contains(&name) || variables(3).iter().any(|known| known.0 == name);
        // The checkpoint's other arrays end in an axis or a number.
        let clashes: bool = name.rsplit_once('_').is_some_and(|(stem, last)| {
            AXIS_NAMES.contains(&last)
                || ["memory", "carried", "carried_pressure", "snapshot", "mean", "stress", "format"].contains(&stem)
        });
        match names_in(name) == [name] && name.len() <= 64 {
            true if is_taken || clashes => {
                Err(node.key_error(format!("`{name}` already has a meaning"), "choose another name"))
            }
            true => Ok(name),
            false => Err(node.key_error(
                format!("`{name}` cannot be used in a formula"),
                "a name is a letter, then letters, digits or `_`",
            )),
        }
    };
    root.named("scalar")?.into_iter().map(checked).collect()
}

/// `is_inlet` says whether fluid comes in by a side, given as axis and end.
pub fn read(
    root: &Node,
    scope: &Scope,
    grid: &Grid,
    exact: Option<&Exact>,
    is_inlet: &dyn Fn((usize, usize)) -> bool,
) -> Result<Vec<Scalar>> {
    let mut scalars: Vec<Scalar> = root
        .named("scalar")?
        .iter()
        .map(|(name, node)| read_one(name, node, scope, grid, is_inlet))
        .collect::<Result<_>>()?;
    if let Some(exact) = exact.filter(|exact| exact.manufactured) {
        let known: Vec<Scalar> = scalars.clone();
        for Scalar { source, exact: solution, diffusivity, .. } in &mut scalars {
            *source = solution
                .as_ref()
                .map_or(source.clone(), |solution| exact.source(solution, *diffusivity, true, source, &known));
        }
    }
    Ok(scalars)
}

fn read_one(
    name: &str,
    node: &Node,
    scope: &Scope,
    grid: &Grid,
    is_inlet: &dyn Fn((usize, usize)) -> bool,
) -> Result<Scalar> {
    node.with_keys(&["diffusivity", "initial", "source", "exact", "boundary", "bounds"])?;
    let formula = |key: &str, depends: Depends| node.optional(key, |value| scope.formula(value, depends));
    let exact: Option<Formula> = formula("exact", Depends::SpaceAndTime)?;
    let mut sides: [[Condition; 2]; 3] = [(); 3].map(|()| [(); 2].map(|()| Condition::Gradient(Formula::zero())));
    let initial: Formula = formula("initial", Depends::SpaceAndTime)?.or(exact.clone()).unwrap_or(Formula::zero());
    // With only a gradient, an inlet would feed on whatever ripple reached it.
    grid.sides()
        .filter(|&side| is_inlet(side))
        .for_each(|(axis, end)| sides[axis][end] = Condition::Value(initial.clone()));
    if let Some(boundary) =
        node.optional("boundary", |boundary| super::boundary::with_side_keys(boundary, grid.dimensions))?
    {
        for (axis, end) in grid.directions().flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let Some(side) = boundary.get(&side_name(axis, end)).or(boundary.get(AXIS_NAMES[axis])) else { continue };
            if grid.axes[axis].periodic {
                return Err(
                    side.key_error(format!("{} is periodic, for the scalars too", AXIS_NAMES[axis]), "remove it")
                );
            }
            sides[axis][end] = read_condition(&side, scope, exact.as_ref())?;
        }
    }
    Ok(Scalar {
        name: name.to_owned(),
        diffusivity: scope.not_negative(&node.require("diffusivity", "diffusivity = 0.01")?)?,
        initial,
        source: formula("source", Depends::Velocity)?.unwrap_or(Formula::zero()),
        exact,
        bounds: node.optional("bounds", |bounds| scope.interval(bounds))?,
        sides,
    })
}

fn read_condition(node: &Node, scope: &Scope, exact: Option<&Formula>) -> Result<Condition> {
    let refusal =
        || node.must_be("a `value` or a `gradient`, or \"exact\" if the scalar has an exact solution", "{ value = 1 }");
    if !node.is_table() {
        return exact
            .filter(|_| node.choice(&[("exact", ())]).is_ok())
            .map(|exact| Condition::Value(exact.clone()))
            .ok_or_else(refusal);
    }
    match &node.with_keys(&["value", "gradient"])?.entries()?[..] {
        [("value", value)] => scope.formula(value, Depends::SpaceAndTime).map(Condition::Value),
        [(_, gradient)] => scope.formula(gradient, Depends::SpaceAndTime).map(Condition::Gradient),
        _ => Err(refusal()),
    }
}

impl Exact {
    /// The `given` source plus whatever else makes `solution` satisfy a transport equation.
    pub(super) fn source(
        &self,
        solution: &Formula,
        diffusivity: f64,
        is_carried: bool,
        given: &Formula,
        scalars: &[Scalar],
    ) -> Formula {
        let along = |(axis, carrier): (usize, &Formula)| {
            let slope: Formula = solution.derivative(Variable::Position(axis));
            carrier * &slope * f64::from(is_carried) - slope.derivative(Variable::Position(axis)) * diffusivity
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
