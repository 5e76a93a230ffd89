//! The formulas of a case as expressions on the device.

use super::Discretisation;
use crate::compute::Value;
use crate::flow::inputs::{dt, time, uniform};
use crate::formula::{Formula, Variable};
use crate::grid::{Grid, Location, NODES};

impl Discretisation {
    pub fn on_nodes(&self, formula: &Formula) -> Value {
        on_nodes(self.grid(), formula)
    }

    /// A formula of position and time, at the points of `location`.
    pub fn at(&self, formula: &Formula, location: Location, time: &Value) -> Value {
        self.at_with(formula, location, time, |other| unreachable!("the case allows no {other:?} here"))
    }

    /// A formula that may use the flow too. `of_flow` gives those variables.
    pub fn at_with(
        &self,
        formula: &Formula,
        location: Location,
        time: &Value,
        of_flow: impl Fn(Variable) -> Value,
    ) -> Value {
        evaluated(
            self.grid(),
            &self.recentred(&self.grid().pulled_back(formula)),
            location,
            |variable| match variable {
                Variable::Time | Variable::Change(_) => uniform(variable, time),
                Variable::Mean(number) => self.mean_at(number, location),
                other => of_flow(other),
            },
        )
    }

    /// The same function of variables as they are stored, which is from their origins.
    pub fn recentred(&self, formula: &Formula) -> Formula {
        formula.split(|variable| self.case.origin(variable)).whole()
    }

    /// A formula's values at some shares of the step, each with a weight, summed.
    pub fn blended(&self, formula: &Formula, location: Location, moments: &[(f64, f64)]) -> Value {
        let moments: &[(f64, f64)] = if formula.depends_on_time() { moments } else { &[(0.0, 1.0)] };
        moments.iter().map(|&(share, weight)| self.at(formula, location, &(time() + dt() * share)) * weight).sum()
    }
}

/// A formula of the grid coordinates less their origins, at the points of `location`; `other` gives its other variables.
fn evaluated(grid: &Grid, formula: &Formula, location: Location, other: impl Fn(Variable) -> Value) -> Value {
    formula.substitute(|&variable| match variable {
        Variable::Position(axis) => {
            Value::table(axis, grid.axes[axis].positions_from(grid.axes[axis].origin(), location[axis]))
        }
        Variable::Noise(seed) => Value::noise(seed),
        _ => other(variable),
    })
}

/// A formula of the grid coordinates alone.
pub fn on_nodes(grid: &Grid, formula: &Formula) -> Value {
    let origin =
        |variable: Variable| if let Variable::Position(axis) = variable { grid.axes[axis].origin() } else { 0.0 };
    evaluated(grid, &formula.split(origin).whole(), NODES, |other| unreachable!("a metric has no {other:?}"))
}
