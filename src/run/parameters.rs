//! Changes of the names of `[define]` between steps.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use super::checkpoint::{self, Checkpoint, Ledger};
use super::{Plan, Simulation};
use crate::case::steering::{Place, STEP_RATE, STEP_START};
use crate::case::{Case, Steering};
use crate::error::{Error, Result, suggestion};
use crate::features::FORMAT;
use crate::formula::{Formula, Step, Tape, Variable};

/// A body can catch up by so many cells in a step.
const LONGEST_LAG: f64 = 1.0;

/// What the caller has asked for.
#[derive(Default)]
pub struct Parameters {
    /// By name, all that have been set.
    pub values: BTreeMap<String, f64>,
    /// Whether some differ from those that the last step took.
    are_new: bool,
    /// The parts of the case's formulas that depend on the changes alone.
    factors: Option<Tape<Variable>>,
}

/// The changes that give the steered names these values.
fn changes_to(steering: &Steering, value: impl Fn(&str) -> Option<f64>) -> Vec<f64> {
    let mut changes: Vec<f64> = vec![0.0; steering.count()];
    for (index, steered) in steering.changes() {
        changes[index] = value(&steered.name).map_or(0.0, |value| value - steered.value);
    }
    changes
}

/// The largest parts of some formulas that have no variable but the changes.
fn factors(formulas: &[Formula]) -> Tape<Variable> {
    let mut tape: Tape<Variable> = Tape::new(formulas);
    let mut varies: Vec<bool> = Vec::new();
    for step in &tape.steps {
        let is_variable: bool = matches!(step, Step::Leaf(leaf) if !matches!(leaf, Variable::Change(_)));
        varies.push(is_variable || step.arguments().iter().any(|&argument| varies[argument]));
        if varies[varies.len() - 1] {
            tape.outputs.extend(step.arguments());
        }
    }
    tape.outputs.retain(|&index| !varies[index]);
    let parts: Vec<Formula> = tape.substituted(|&leaf| Formula::leaf(leaf));
    Tape::new(&parts.into_iter().filter(Formula::is_steered).collect::<Vec<Formula>>())
}

fn is_defined(factors: &Tape<Variable>, changes: &[f64]) -> bool {
    factors.under(changes, [0.0; 3], 0.0).into_iter().all(f64::is_finite)
}

impl Simulation {
    /// The names of `[define]` that stand for numbers, with the values that the next step will take.
    pub fn parameters(&self) -> BTreeMap<String, f64> {
        self.flow.case.parameters(&self.wanted_changes())
    }

    /// Gives a name of `[define]` another value, from the next step on.
    ///
    /// The first change of a name compiles the case again, which takes about as long as [`new`](Self::new). Later ones
    /// cost next to nothing if it steers forces, sources, sides or the motion of bodies. A name that is used anywhere
    /// else, as in the viscosity or a shape, compiles the case each time, and one that changes the grid is refused.
    /// After any error the simulation is as it was.
    ///
    /// ```
    /// # use eddyline::{Case, Options, Simulation};
    /// let case = Case::load("taylor-green", &["define.push=0", "fluid.force=['push', 0]"])?;
    /// let mut simulation = Simulation::new(&case, &Options::default())?;
    /// simulation.advance_to(1.0)?;
    /// simulation.set_parameter("push", 0.5)?;
    /// simulation.advance_to(3.0)?;
    ///
    /// let u = simulation.field("u")?.values;
    /// assert!((u.iter().sum::<f64>() / u.len() as f64 - 0.5 * 2.0).abs() < 1e-4);
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let definitions: &[(String, Formula)] = &self.flow.case.definitions;
        let Some((_, definition)) = definitions.iter().find(|known| known.0 == name) else {
            let known: Vec<&str> = definitions.iter().map(|known| known.0.as_str()).collect();
            let advice: String =
                if known.is_empty() { "the case has no [define]".into() } else { suggestion(name, &known) };
            return Err(Error::Input(format!("there is no parameter `{name}`; {advice}")));
        };
        if !value.is_finite() {
            return Err(Error::Input(format!("`{name}` must be a finite number, and not {value}")));
        }
        let mut values: BTreeMap<String, f64> = self.parameters.values.clone();
        let is_same: bool = values.insert(name.to_owned(), value).or(definition.as_constant()) == Some(value);
        if !is_same && !self.can_follow(name, &values) {
            self.compile_with(name, &values)?;
        }
        self.parameters.values = values;
        self.parameters.are_new |= !is_same;
        Ok(())
    }

    fn wanted_changes(&self) -> Vec<f64> {
        changes_to(&self.flow.case.steering, |name| self.parameters.values.get(name).copied())
    }

    /// Whether the programs take this name as an input. Values that may leave a formula undefined are looked into by
    /// reading the case again.
    fn can_follow(&self, name: &str, values: &BTreeMap<String, f64>) -> bool {
        let steering: &Steering = &self.flow.case.steering;
        let changes: Vec<f64> = changes_to(steering, |name| values.get(name).copied());
        steering.names.iter().any(|steered| steered.name == name)
            && self.parameters.factors.as_ref().is_none_or(|factors| is_defined(factors, &changes))
    }

    /// The case with these values, and with as many of them as can be left open to change.
    fn case_with(&self, name: &str, values: &BTreeMap<String, f64>) -> Result<Case> {
        let case: &Case = &self.flow.case;
        let overrides: Vec<String> =
            values.iter().map(|(name, value)| format!("define.\"{name}\"={value:?}")).collect();
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        let mut open: Vec<String> = case.steering.names.iter().map(|steered| steered.name.clone()).collect();
        if !open.iter().any(|known| known == name) {
            open.push(name.to_owned());
        }
        loop {
            match FORMAT.read_steered(&case.name, &case.name, &case.text, &overrides, &open) {
                Ok(read) if read.steering.names.iter().all(|steered| !steered.is_built_in) => return Ok(read),
                Ok(read) => {
                    let left = read.steering.names.into_iter().filter(|steered| !steered.is_built_in);
                    open = left.map(|steered| steered.name).collect();
                }
                Err(error) if open.is_empty() => return Err(error),
                Err(_) => drop(open.pop()),
            }
        }
    }

    /// Goes on as if from a checkpoint. The names that are left open keep their old values until the next step.
    fn compile_with(&mut self, name: &str, values: &BTreeMap<String, f64>) -> Result<()> {
        let case: Case = self.case_with(name, values)?;
        let factors: Tape<Variable> = factors(&case.formulas().cloned().collect::<Vec<Formula>>());
        if !is_defined(&factors, &changes_to(&case.steering, |_| None))
            && let Some(fault) = case.undefined_formula(self.clock.time)
        {
            return Err(Error::Input(format!("with `{name}` = {}, a formula is not finite: {fault}", values[name])));
        }
        let ledger: Ledger = self.ready_to_store()?;
        let mut stored: Cursor<Vec<u8>> = Cursor::default();
        checkpoint::write(&mut stored, self, &ledger).map_err(|cause| Error::Device(cause.to_string()))?;
        let checkpoint = Checkpoint::read(Box::new(stored), Path::new("in memory"))?;
        if checkpoint.check_fits(&case).is_err() {
            return Err(Error::Input(format!("`{name}` changes the grid, so it cannot change between steps")));
        }
        let mut changed: Self = Self::open(Plan::new(&case, &self.options)?)?;
        let old: BTreeMap<String, f64> = self.flow.case.parameters(&self.flow.changes);
        changed.flow.changes = changes_to(&case.steering, |name| old.get(name).copied());
        let ledger: Ledger = checkpoint.restore(&mut changed)?;
        changed.clock.adapt(&changed.flow, &mut changed.limit, 0.0);
        changed.colour_scales.clone_from(&self.colour_scales);
        changed.notices.clone_from(&self.notices);
        changed.parameters.factors = Some(factors);
        if self.recorder.is_some() {
            changed.record_from(ledger);
        }
        *self = changed;
        Ok(())
    }

    /// Gives the device the values that have been set since the last step, and ends the lags of that step.
    pub(super) fn take_up_parameters(&mut self) {
        if self.flow.changes.is_empty() {
            return;
        }
        let (case, time) = (self.flow.case.clone(), self.clock.time);
        let wanted: Vec<f64> = self.wanted_changes();
        let old: Vec<f64> = std::mem::replace(&mut self.flow.changes, wanted);
        if !std::mem::take(&mut self.parameters.are_new) {
            return;
        }
        let Self { flow, clock, limit, .. } = self;
        let surge: f64 = flow.drives.as_ref().map_or(0.0, |drives| drives.surge(time, [&old, &flow.changes]));
        clock.adapt(flow, limit, surge);

        let lag = |place: &Place| {
            let tape: Tape<Variable> = place.formula.tape();
            tape.under(&old, [0.0; 3], time)[0] - tape.under(&flow.changes, [0.0; 3], time)[0]
        };
        let lags: Vec<f64> = case.steering.places.iter().map(lag).collect();
        match case.steering.places.iter().zip(&lags).find(|(place, lag)| lag.abs() * place.cells > LONGEST_LAG) {
            Some((place, _)) => self.put_elsewhere(&place.body),
            None => flow.changes[case.steering.lag(0)..].copy_from_slice(&lags),
        }
    }

    /// Starts anew, with the bodies where their formulas now have them.
    fn put_elsewhere(&mut self, body: &str) {
        self.is_written = true;
        let notice = format!(
            "a parameter moved body `{body}` by more than a cell at once, so it was put there without pushing the fluid \
             on its way; change it in smaller steps, or steer a speed, as in \"start + speed*(t - since)\""
        );
        if self.clock.step > 0 && !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    /// Spreads the lags over a step.
    pub(super) fn spread_lags(&mut self, start: f64, dt: f64) {
        if !self.flow.changes.is_empty() {
            (self.flow.changes[STEP_START], self.flow.changes[STEP_RATE]) = (start, 1.0 / dt);
        }
    }
}
