//! Where the stored values of each variable count from. A temperature near 300 K, or a box at a map
//! coordinate, would otherwise spend the digits of f32 on what is the same everywhere.

use super::{Case, Condition, Immersed, Opening, Span};
use crate::formula::{Average, Formula, Primitive, Variable};
use crate::grid::origin_of;

pub(super) fn choose(case: &Case) -> Vec<(Variable, f64)> {
    let pressure =
        case.given_pressure().map(|given| (Variable::Pressure, origin_of(Span::in_box(&case.grid).range(given, 0.0))));
    pressure.into_iter().chain(case.features.iter().flat_map(|settings| settings.origins(case))).collect()
}

impl Case {
    pub(crate) fn origin(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Position(axis) => self.grid.axes[axis].origin(),
            Variable::Averaged(Average::Mean(Primitive::Pressure)) => self.origin(Variable::Pressure),
            Variable::Averaged(Average::Mean(Primitive::Scalar(index))) => self.origin(Variable::Scalar(index)),
            _ => self.origins.iter().find(|known| known.0 == variable).map_or(0.0, |known| known.1),
        }
    }

    /// The formula of what is stored for a variable that is `given`.
    pub(crate) fn stored(&self, variable: Variable, given: &Formula) -> Formula {
        given - self.origin(variable)
    }

    /// From stored values of a variable to its own. Those that are interpolated or extrapolated keep its bounds too.
    pub(crate) fn reported(&self, variable: Variable) -> impl Fn(f64) -> f64 + Copy + use<> {
        let bounds: Option<[f64; 2]> =
            if let Variable::Scalar(index) = variable { self.scalars[index].bounds } else { None };
        let (origin, [low, high]) = (self.origin(variable), bounds.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
        let unit: f64 = self.unit(variable);
        move |stored: f64| (stored + origin).clamp(low, high) * unit
    }

    /// What the solver's values of a variable are multiples of.
    pub(crate) fn unit(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Pressure
            | Variable::Averaged(Average::Mean(Primitive::Pressure) | Average::Rms(Primitive::Pressure)) => {
                self.fluid.density
            }
            _ => 1.0,
        }
    }

    /// A formula of the reported variables, as one of the solver's.
    pub(crate) fn in_solver_units(&self, formula: &Formula) -> Formula {
        formula.replacing(|leaf| Some(Formula::leaf(leaf) * self.unit(leaf)))
    }

    /// A formula of the flow, as one of the grid coordinates in the initial state.
    pub(crate) fn at_start(&self, formula: &Formula) -> Formula {
        formula.replacing(|variable| match variable {
            Variable::Velocity(axis) => Some(self.grid.pulled_back(&self.initial[axis])),
            Variable::Scalar(index) => Some(self.scalars[index].initial.clone()),
            _ => None,
        })
    }

    /// The least and the largest value that a scalar is given at the start: in the box, on its sides and on bodies.
    pub(crate) fn given_range(&self, index: usize) -> [f64; 2] {
        let (scalar, grid) = (&self.scalars[index], &self.grid);
        let on_sides = grid.sides().filter_map(|(axis, end)| match &scalar.sides[axis][end] {
            Condition::Value(value) => Some(Span::on_side(grid, axis, end).range(value, 0.0)),
            Condition::Gradient(_) => None,
        });
        let on_body = |body: &Immersed| Some(Span::around(body, grid).range(body.scalars[index].value()?, 0.0));
        let is_from_file: bool = self.initial_file.is_some() && scalar.initial.is_zero();
        let inside = (!is_from_file).then(|| Span::in_box(grid).range(&scalar.initial, 0.0));
        let entering = |opening: &Opening| Some(opening.span.range(opening.scalars[index].as_ref()?, 0.0));
        let all = on_sides
            .chain(self.openings.iter().filter_map(entering))
            .chain(self.immersed.iter().filter_map(on_body))
            .chain(inside);
        all.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    }
}
