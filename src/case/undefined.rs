//! Finds the formula that has no value somewhere, and a point where it has none.

use rayon::prelude::*;

use super::{Case, side_name};
use crate::formula::{AXIS_NAMES, Formula, Function, Step, Tape, Variable};
use crate::grid::{CENTRES, Location, NODES, Place, on_faces};
use crate::text::number;
use crate::threads;

pub(super) const ADVICE: &str =
    "look for a division by zero, or for a root, logarithm or inverse function of a value outside its domain";

/// How many points are looked at before a run, and after one has failed.
const GLANCE: f64 = 2e4;
const SEARCH: f64 = 4e6;

fn may_lack_a_value(tape: &Tape<Variable>) -> bool {
    use Function::*;
    tape.steps.iter().any(|step| match *step {
        Step::Constant(bits) => !f64::from_bits(bits).is_finite(),
        _ => matches!(step, Step::Call(Div | Pow | Log | Sqrt | Atanh | Exp | Sinh | Cosh, _)),
    })
}

impl Case {
    /// The formulas that are not a number at the start, in cells of the box or on their own sides.
    pub(crate) fn formula_warnings(&self) -> Vec<String> {
        // A body's own values are used only near its surface.
        let is_used = |key: &str| !key.starts_with("body.") || key.ends_with(".distance");
        let formulas = self.formulas.iter().filter(|(key, formula)| is_used(key) && !formula.uses_flow());
        let found = formulas.filter_map(|(key, formula)| self.find(key, formula, (CENTRES, 0.0), GLANCE, f64::is_nan));
        let mut warnings: Vec<String> = found.map(|fault| format!("{fault}; {ADVICE}")).collect();
        warnings.dedup();
        warnings
    }

    /// Why a flow has stopped being finite at a time, if one of its formulas is to blame.
    pub(crate) fn undefined_formula(&self, time: f64) -> Option<String> {
        let drives = |key: &str| !key.starts_with("output.") && (time == 0.0 || !key.contains("initial"));
        let formulas: Vec<(&str, Formula)> = (self.formulas.iter())
            .filter(|(key, _)| drives(key))
            .map(|(key, formula)| (key.as_str(), if time == 0.0 { self.at_start(formula) } else { formula.clone() }))
            .collect();
        let mut locations =
            [CENTRES].into_iter().chain(self.grid.directions().map(|axis| on_faces(&[axis]))).chain([NODES]);
        let fault: String = locations.find_map(|location| {
            let is_faulty = |value: f64| !value.is_finite();
            formulas.iter().find_map(|(key, formula)| self.find(key, formula, (location, time), SEARCH, is_faulty))
        })?;
        Some(format!("{fault}\n  help: {ADVICE}"))
    }

    /// Looks at about so many points, which include the first and the last along each axis.
    fn find(
        &self,
        key: &str,
        formula: &Formula,
        (location, time): (Location, f64),
        points: f64,
        is_faulty: fn(f64) -> bool,
    ) -> Option<String> {
        let (grid, tape) = (&self.grid, formula.unsteered().tape());
        let is_given = |leaf: &Variable| matches!(leaf, Variable::Position(_) | Variable::Time | Variable::Noise(_));
        if !may_lack_a_value(&tape) || !tape.leaves().all(is_given) {
            return None;
        }
        let most: usize = points.powf(1.0 / grid.dimensions as f64) as usize;
        let along = |index: usize| -> Vec<f64> {
            let axis = &grid.axes[index];
            let is_on = |end: &usize| {
                key.split('.').skip(1).any(|part| part == AXIS_NAMES[index] || part == side_name(index, *end))
            };
            let ends: Vec<f64> = (0..2).filter(is_on).map(|end| axis.range[end]).collect();
            let all: Vec<f64> = axis.positions(if index < grid.dimensions { location[index] } else { Place::Centre });
            let count: usize = all.len().min(most);
            match index < grid.dimensions {
                true if !ends.is_empty() && !axis.periodic => ends,
                true => (0..count).map(|number| all[number * (all.len() - 1) / (count - 1)]).collect(),
                false => vec![0.0],
            }
        };
        let [x, y, z] = [0, 1, 2].map(along);
        let (point, value) = threads::shared(|| {
            (0..x.len() * y.len() * z.len()).into_par_iter().find_map_first(|number| {
                let point = grid.position([
                    x[number % x.len()],
                    y[number / x.len() % y.len()],
                    z[number / (x.len() * y.len())],
                ]);
                let value: f64 = tape.at(point, time)[0];
                is_faulty(value).then_some((point, value))
            })
        })?;
        let place = grid.directions().map(|axis| format!("{} = {}", AXIS_NAMES[axis], number(point[axis], 6)));
        let moment: Option<String> = formula.depends_on_time().then(|| format!("t = {}", number(time, 6)));
        let what: &str = if value.is_nan() { "not a number (NaN)" } else { "infinite" };
        Some(format!("`{key}` is {what} at {}", place.chain(moment).collect::<Vec<String>>().join(", ")))
    }
}
