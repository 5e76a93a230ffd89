//! Changes of the names of `[define]` between steps.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use super::checkpoint::{self, Checkpoint, Ledger};
use super::{Plan, Simulation};
use crate::case::steering::{LAG_RATE, LAG_START, Place};
use crate::case::{Case, Steering};
use crate::error::{Error, Result, suggestion};
use crate::features::FORMAT;
use crate::formula::{Formula, Step, Tape, Variable};

/// A body can catch up by so many cells in a step, and by so many on the way to a time that the caller names.
const LONGEST_LAG: [f64; 2] = [1.0, 4.0];
/// A time that is more steps away than this is no sample of a motion, so the body gets there in the first of them.
const LONGEST_GLIDE: f64 = 32.0;

/// The time in which the bodies catch up with their places.
#[derive(Clone, Default)]
struct Glide {
    /// `None` for the next step, until that is taken.
    end: Option<f64>,
    /// By place: how far it lags at the start.
    lags: Vec<f64>,
    /// Of the glide that this one follows at once: its length, and by place the mean speed and the last one.
    before: Option<(f64, Vec<[f64; 2]>)>,
    /// The same of this one, once it has begun.
    own: Option<(f64, Vec<[f64; 2]>)>,
}

/// What the caller has asked for.
#[derive(Default)]
pub struct Parameters {
    /// By name, all that have been set.
    pub values: BTreeMap<String, f64>,
    /// Whether some differ from those that the last step took.
    are_new: bool,
    /// The parts of the case's formulas that depend on the changes alone.
    factors: Option<Tape<Variable>>,
    glide: Option<Glide>,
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

    /// Gives the device the values that have been set since the last step, on the way to a `target` time.
    pub(super) fn take_up_parameters(&mut self, target: f64) {
        if self.flow.changes.is_empty() {
            return;
        }
        let (case, time) = (self.flow.case.clone(), self.clock.time);
        let glide: Option<Glide> = self.parameters.glide.take();
        let is_gliding: bool = glide.as_ref().is_some_and(|glide| glide.end.is_some_and(|end| time < end));
        if !std::mem::take(&mut self.parameters.are_new) {
            match is_gliding {
                true => self.parameters.glide = glide,
                false => self.flow.changes = self.wanted_changes(),
            }
            return;
        }
        let wanted: Vec<f64> = self.wanted_changes();
        let old: Vec<f64> = std::mem::replace(&mut self.flow.changes, wanted);
        let Self { flow, clock, limit, .. } = self;
        let surge: f64 = flow.drives.as_ref().map_or(0.0, |drives| drives.surge(time, [&old, &flow.changes]));
        clock.adapt(flow, limit, surge);

        let places: &[Place] = &case.steering.places;
        let lag = |(index, place): (usize, &Place)| {
            let at = |formula: &Formula, changes: &[f64]| formula.tape().under(changes, [0.0; 3], time)[0];
            let left: f64 = if is_gliding { at(&case.steering.lag_formula(index), &old) } else { 0.0 };
            at(&place.formula, &old) + left - at(&place.formula, &flow.changes)
        };
        let lags: Vec<f64> = places.iter().enumerate().map(lag).collect();
        let end: Option<f64> = Some(target).filter(|target| target - time <= LONGEST_GLIDE * clock.allowed);
        let most: f64 = match end {
            Some(end) if case.timing.is_fixed() => ((end - time) / clock.allowed).clamp(LONGEST_LAG[0], LONGEST_LAG[1]),
            _ => LONGEST_LAG[usize::from(end.is_some())],
        };
        if let Some((place, _)) = places.iter().zip(&lags).find(|(place, lag)| lag.abs() * place.cells > most) {
            return self.put_elsewhere(&place.body);
        }
        let before = glide.and_then(|glide| glide.own);
        if let Some(end) = end {
            let gain = |(index, place): (usize, &Place)| {
                place.cells
                    * (lags[index] / (end - time) + before.as_ref().map_or(0.0, |before| before.1[index][0])).abs()
            };
            clock.adapt(flow, limit, surge + places.iter().enumerate().map(gain).sum::<f64>());
        }
        self.parameters.glide = Some(Glide { end, lags, before, own: None });
    }

    /// Starts anew, with the bodies where their formulas now have them.
    fn put_elsewhere(&mut self, body: &str) {
        (self.is_written, self.has_jumped) = (true, true);
        let notice = format!(
            "a parameter moved body `{body}` by more than a cell at once, so it was put there without pushing the fluid \
             on its way; change it in smaller steps, or steer a speed, as in \"start + speed*(t - since)\""
        );
        if self.clock.step > 0 && !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    /// Begins a glide with this step, if one is due. Its last speed is that of a parabola through the last three places.
    pub(super) fn spread_lags(&mut self, start: f64, dt: f64) {
        let Some(Glide { end, lags, before, own: own @ None }) = &mut self.parameters.glide else { return };
        let length: f64 = end.map_or(dt, |end| end - start);
        let speeds = |(index, lag): (usize, &f64)| {
            let mean: f64 = -lag / length;
            before.as_ref().map_or([mean; 3], |(earlier, speeds)| {
                [mean, speeds[index][1], mean + (mean - speeds[index][0]) * length / (length + earlier)]
            })
        };
        let speeds: Vec<[f64; 3]> = lags.iter().enumerate().map(speeds).collect();
        let (steering, changes) = (&self.flow.case.steering, &mut self.flow.changes);
        (changes[LAG_START], changes[LAG_RATE]) = (start, 1.0 / length);
        for (index, (&lag, &[_, first, last])) in lags.iter().zip(&speeds).enumerate() {
            changes[steering.lag(index)..][..3].copy_from_slice(&[lag, first, last]);
        }
        *own = Some((length, speeds.into_iter().map(|[mean, _, last]| [mean, last]).collect()));
    }
}
