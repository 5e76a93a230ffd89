//! Changes of the names of `[define]` between steps.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use super::checkpoint::{self, Checkpoint, Ledger};
use super::glide::{Parameters, changes_to};
use super::{Plan, Simulation, Solver};
use crate::case::{Case, Steering};
use crate::error::{Error, Result, suggestion};
use crate::features::FORMAT;
use crate::features::force_arrays::ForceArrays;
use crate::formula::{Formula, Step, Tape, Variable};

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
        self.solver.flow.case.parameters(&self.solver.parameters.wanted_changes(&self.solver.flow))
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
        let definitions: &[(String, Formula)] = &self.solver.flow.case.definitions;
        let Some((_, definition)) = definitions.iter().find(|known| known.0 == name) else {
            let known: Vec<&str> = definitions.iter().map(|known| known.0.as_str()).collect();
            let advice: String =
                if known.is_empty() { "the case has no [define]".into() } else { suggestion(name, &known) };
            return Err(Error::Input(format!("there is no parameter `{name}`; {advice}")));
        };
        if !value.is_finite() {
            return Err(Error::Input(format!("`{name}` must be a finite number, and not {value}")));
        }
        let mut values: BTreeMap<String, f64> = self.solver.parameters.values.clone();
        let is_same: bool = values.insert(name.to_owned(), value).or(definition.as_constant()) == Some(value);
        if !is_same && !self.can_follow(name, &values) {
            self.compile_with(name, &values)?;
        }
        self.solver.parameters.values = values;
        self.solver.parameters.are_new |= !is_same;
        Ok(())
    }

    /// Whether the programs take this name as an input. Values that may leave a formula undefined are looked into by
    /// reading the case again.
    fn can_follow(&self, name: &str, values: &BTreeMap<String, f64>) -> bool {
        let steering: &Steering = &self.solver.flow.case.steering;
        let changes: Vec<f64> = changes_to(steering, |name| values.get(name).copied());
        steering.names.iter().any(|steered| steered.name == name)
            && self.solver.parameters.factors.as_ref().is_none_or(|factors| is_defined(factors, &changes))
    }

    /// The case with these values, and with as many of them as can be left open to change.
    fn case_with(&self, name: &str, values: &BTreeMap<String, f64>) -> Result<Case> {
        let case: &Case = &self.solver.flow.case;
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

    /// The names that are left open keep their old values until the next step.
    fn compile_with(&mut self, name: &str, values: &BTreeMap<String, f64>) -> Result<()> {
        let mut case: Case = self.case_with(name, values)?;
        if self.solver.flow.case.settings::<ForceArrays>().is_some() {
            case.add(ForceArrays);
        }
        let factors: Tape<Variable> = factors(&case.formulas().cloned().collect::<Vec<Formula>>());
        if !is_defined(&factors, &changes_to(&case.steering, |_| None))
            && let Some(fault) = case.undefined_formula(self.solver.clock.time)
        {
            return Err(Error::Input(format!("with `{name}` = {}, a formula is not finite: {fault}", values[name])));
        }
        self.go_on_as(&case, name)?;
        self.solver.parameters.factors = Some(factors);
        Ok(())
    }

    /// Compiles a case that differs in `name`, and goes on with that as if from a checkpoint.
    pub(super) fn go_on_as(&mut self, case: &Case, name: &str) -> Result<()> {
        let ledger: Ledger = self.ready_to_store()?;
        let mut stored: Cursor<Vec<u8>> = Cursor::default();
        checkpoint::write(&mut stored, &mut self.solver, &ledger).map_err(|cause| Error::Device(cause.to_string()))?;
        let checkpoint = Checkpoint::read(Box::new(stored), Path::new("in memory"))?;
        if checkpoint.check_fits(case).is_err() {
            return Err(Error::Input(format!("`{name}` changes the grid, so it cannot change between steps")));
        }
        let mut solver = Solver::open(Plan::new(case, &self.solver.options)?)?;
        let old: BTreeMap<String, f64> = self.solver.flow.case.parameters(&self.solver.flow.changes);
        solver.flow.changes = changes_to(&case.steering, |name| old.get(name).copied());
        let ledger: Ledger = checkpoint.restore(&mut solver)?;
        solver.clock.adapt(&solver.flow, &mut solver.limit, 0.0);
        solver.notices.clone_from(&self.solver.notices);
        let Parameters { values, factors, are_new, .. } = self.solver.parameters.clone();
        (solver.parameters.values, solver.parameters.factors, solver.parameters.are_new) = (values, factors, are_new);
        let mut changed = Self::around(solver);
        changed.colour_scales.clone_from(&self.colour_scales);
        if self.recorder.is_some() {
            changed.record_from(ledger);
        }
        *self = changed;
        Ok(())
    }
}
