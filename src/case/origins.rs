//! Where the stored values of each variable count from. A temperature near 300 K, or a box at a map
//! coordinate, would otherwise spend the digits of f32 on what is the same everywhere.

use super::{Body, Case, Condition, Side, Span};
use crate::formula::{Formula, Variable};
use crate::grid::origin_of;

#[derive(Clone, Debug, Default)]
pub struct Origins {
    scalars: Vec<f64>,
    elevation: f64,
    pressure: f64,
}

impl Origins {
    pub(super) fn choose(case: &Case) -> Self {
        let at_start = |formula: &Formula| Span::in_box(&case.grid).range(formula, 0.0);
        let (elevation, on_surface) = case.surface.as_ref().map_or((0.0, 0.0), |surface| {
            let at_rest = |variable: Variable| (variable == Variable::Elevation).then(|| surface.height.clone());
            (origin_of(at_start(&surface.height)), origin_of(at_start(&surface.pressure.replacing(at_rest))))
        });
        let at_outflow = case.sides.iter().flatten().flatten().find_map(Side::pressure);
        Self {
            scalars: (0..case.scalars.len()).map(|index| origin_of(case.given_range(index))).collect(),
            elevation,
            pressure: at_outflow.map_or(on_surface, |pressure| origin_of(at_start(pressure))),
        }
    }
}

impl Case {
    pub(crate) fn origin(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Position(axis) => self.grid.axes[axis].origin(),
            Variable::Scalar(index) => self.origins.scalars[index],
            Variable::Elevation => self.origins.elevation,
            Variable::Pressure => self.origins.pressure,
            _ => 0.0,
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
        move |stored: f64| (stored + origin).clamp(low, high)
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
        let on_body = |body: &Body| Some(Span::around(&body.shape, grid).range(body.values[index].as_ref()?, 0.0));
        let is_from_file: bool = self.initial_file.is_some() && scalar.initial.is_zero();
        let inside = (!is_from_file).then(|| Span::in_box(grid).range(&scalar.initial, 0.0));
        let all = on_sides.chain(self.bodies.iter().filter_map(on_body)).chain(inside);
        all.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    }
}
