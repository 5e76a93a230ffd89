//! The changed names of `[define]` as the device is given them: a body glides to the place that they give it.

use std::collections::BTreeMap;

use super::clock::Clock;
use super::reading::StepLimit;
use crate::case::Steering;
use crate::case::steering::{LAG_RATE, LAG_START, Place};
use crate::flow::Flow;
use crate::formula::{Formula, Tape, Variable};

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
#[derive(Clone, Default)]
pub struct Parameters {
    /// By name, all that have been set.
    pub values: BTreeMap<String, f64>,
    /// Whether some differ from those that the last step took.
    pub are_new: bool,
    /// The parts of the case's formulas that depend on the changes alone.
    pub factors: Option<Tape<Variable>>,
    glide: Option<Glide>,
}

/// The changes that give the steered names these values.
pub fn changes_to(steering: &Steering, value: impl Fn(&str) -> Option<f64>) -> Vec<f64> {
    let mut changes: Vec<f64> = vec![0.0; steering.count()];
    for (index, steered) in steering.changes() {
        changes[index] = value(&steered.name).map_or(0.0, |value| value - steered.value);
    }
    changes
}

impl Parameters {
    pub fn wanted_changes(&self, flow: &Flow) -> Vec<f64> {
        changes_to(&flow.case.steering, |name| self.values.get(name).copied())
    }

    /// Gives the device the values that have been set since the last step, on the way to a `target` time.
    /// Returns the name of a body that is too far from its new place to glide there.
    pub fn take_up(
        &mut self,
        flow: &mut Flow,
        clock: &mut Clock,
        limit: &mut StepLimit,
        target: f64,
    ) -> Option<String> {
        if flow.changes.is_empty() {
            return None;
        }
        let (case, time) = (flow.case.clone(), clock.time);
        let glide: Option<Glide> = self.glide.take();
        let is_gliding: bool = glide.as_ref().is_some_and(|glide| glide.end.is_some_and(|end| time < end));
        if !std::mem::take(&mut self.are_new) {
            match is_gliding {
                true => self.glide = glide,
                false => flow.changes = self.wanted_changes(flow),
            }
            return None;
        }
        let wanted: Vec<f64> = self.wanted_changes(flow);
        let old: Vec<f64> = std::mem::replace(&mut flow.changes, wanted);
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
            return Some(place.body.clone());
        }
        let before = glide.and_then(|glide| glide.own);
        if let Some(end) = end {
            let gain = |(index, place): (usize, &Place)| {
                place.cells
                    * (lags[index] / (end - time) + before.as_ref().map_or(0.0, |before| before.1[index][0])).abs()
            };
            clock.adapt(flow, limit, surge + places.iter().enumerate().map(gain).sum::<f64>());
        }
        self.glide = Some(Glide { end, lags, before, own: None });
        None
    }

    /// Begins a glide with this step, if one is due. Its last speed is that of a parabola through the last three places.
    pub fn spread_lags(&mut self, flow: &mut Flow, start: f64, dt: f64) {
        let Some(Glide { end, lags, before, own: own @ None }) = &mut self.glide else { return };
        let length: f64 = end.map_or(dt, |end| end - start);
        let speeds = |(index, lag): (usize, &f64)| {
            let mean: f64 = -lag / length;
            before.as_ref().map_or([mean; 3], |(earlier, speeds)| {
                [mean, speeds[index][1], mean + (mean - speeds[index][0]) * length / (length + earlier)]
            })
        };
        let speeds: Vec<[f64; 3]> = lags.iter().enumerate().map(speeds).collect();
        let (steering, changes) = (&flow.case.steering, &mut flow.changes);
        (changes[LAG_START], changes[LAG_RATE]) = (start, 1.0 / length);
        for (index, (&lag, &[_, first, last])) in lags.iter().zip(&speeds).enumerate() {
            changes[steering.lag(index)..][..3].copy_from_slice(&[lag, first, last]);
        }
        *own = Some((length, speeds.into_iter().map(|[mean, _, last]| [mean, last]).collect()));
    }
}
