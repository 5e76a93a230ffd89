//! The time, and the choice of each step from what the device measured a few steps before.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::blowup::Onsets;
use super::reading::{Reading, StepLimit};
use super::schedule::SIMULTANEOUS;
use crate::case::StepSize;
use crate::compute::LARGEST_SOUND;
use crate::error::{Error, Result};
use crate::flow::inputs::MOST_TURNS;
use crate::flow::{Flow, Outlook, has_change_to_come};
use crate::text::number;

/// A step is chosen without the readings of so many steps before it, so a GPU never runs dry.
pub const LAG: usize = 2;
const MAX_GROWTH: f64 = 1.1;
/// The step is kept while it could grow by less than this, since a change costs new factors.
const LEAST_GROWTH: f64 = 1.04;
/// A step that falls by this much has collapsed.
const COLLAPSE: f64 = 1e-6;

/// The steps before a stop that are shortened evenly to land on it. Earlier ones do not depend on where it is.
const LANDING_STEPS: f64 = 8.0;
/// Where a formula starts or jumps, the step begins again from this share: a power of time has no time scale.
const RESTART: f64 = 1.0 / 16.0;

/// Convection is explicit, so a step that crosses so many cells cannot be a stable one.
const RUNAWAY: f64 = 1e4;

/// A flow is steady once it has been calm for this last share of its run: an oscillation is calm
/// for a moment at each of its turning points.
const CALM_SHARE: f64 = 0.125;
/// The share of a ration of turns that is left a step after it was last needed.
const TURNS_KEPT: f64 = 0.8;
/// For a formula of time, whose jumps no reading foretells.
const SPARE_TURNS: f64 = 4.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Clock {
    pub step: u64,
    pub time: f64,
    /// The last step taken.
    pub dt: f64,
    /// The step before it is shortened to land on an output.
    pub allowed: f64,
    largest_allowed: f64,
    /// The longest of the recent steps, less the time since.
    #[serde(default)]
    recent_dt: f64,
    /// The reading that chose the last step, and the rise of the rate up to it.
    basis: Reading,
    trend: f64,
    /// Readings that are known but not yet used.
    pub readings: VecDeque<Reading>,
    /// The time of the last test for a steady state.
    pub snapshot_time: f64,
    /// The time that the averages cover.
    pub averaged: f64,
    /// Since when max |∂u/∂t| has been below the case's threshold.
    calm_since: Option<f64>,
    pub is_steady: bool,
    /// The most turns that the recent steps have asked for.
    #[serde(default)]
    turns: [f64; 2],
    /// For the formulas that change in time.
    #[serde(default)]
    outlook: Option<Outlook>,
    #[serde(skip)]
    pub onsets: Onsets,
}

impl Clock {
    pub fn starting(flow: &Flow, reading: Reading, limit: &mut StepLimit) -> Self {
        let cfl_rate: f64 = reading.cfl_rate.max(flow.scales.impulsive_rate);
        let wanted: f64 = Self::wanted(flow, [cfl_rate, reading.coupling_pace], limit);
        let allowed: f64 = if flow.case.timing.is_fixed() { wanted } else { wanted.min(flow.scales.first_step) };
        Self {
            step: reading.step,
            time: reading.time,
            snapshot_time: reading.time,
            allowed,
            basis: reading,
            turns: MOST_TURNS,
            ..Self::default()
        }
    }

    fn wanted(flow: &Flow, [cfl_rate, coupling_pace]: [f64; 2], limit: &mut StepLimit) -> f64 {
        match flow.case.timing.step {
            StepSize::Fixed(dt) => dt,
            StepSize::Adaptive(share) => {
                (share * limit.at(flow, cfl_rate)).min(1.0 / coupling_pace).min(flow.scales.longest_step).min(1e30)
            }
        }
    }

    /// Whether a stored clock can be stepped from.
    pub fn is_sound(&self) -> bool {
        self.time >= 0.0
            && self.dt >= 0.0
            && self.allowed > 0.0
            && self.readings.len() <= LAG + 1
            && self.step < 1 << 52
    }

    /// Makes the next step one that a changed case allows, and looks ahead at its formulas anew. The readings
    /// do not know of the `surge` that the change adds to the CFL rate.
    pub fn adapt(&mut self, flow: &Flow, limit: &mut StepLimit, surge: f64) {
        let expected: [f64; 2] = [self.basis.cfl_rate + surge, self.basis.coupling_pace];
        self.allowed = self.allowed.min(Self::wanted(flow, expected, limit));
        self.largest_allowed = self.largest_allowed.min(self.allowed);
        self.turns = MOST_TURNS;
        if let Some(outlook) = &mut self.outlook
            && !(outlook.ends_in_jump && outlook.until <= self.time + SIMULTANEOUS * self.allowed)
        {
            (outlook.until, outlook.ends_in_jump) = (self.time, false);
        }
        self.forget_steadiness();
    }

    pub fn forget_steadiness(&mut self) {
        (self.calm_since, self.is_steady) = (None, false);
    }

    /// A calm does not count before a change that the case has scheduled, nor before its statistics and averages start.
    pub fn doubt_steadiness(&mut self, flow: &Flow) {
        let outputs = &flow.case.outputs;
        let starts: [Option<f64>; 2] = [outputs.averages, outputs.statistics.map(|window| window[0])];
        let is_early = |since: f64| {
            starts.into_iter().flatten().any(|start| self.basis.time < start)
                || has_change_to_come(&flow.case, &flow.changes, since)
        };
        if self.is_steady && self.calm_since.is_some_and(is_early) {
            self.forget_steadiness();
        }
    }

    /// Takes in the oldest reading, and sets the step that is now allowed.
    pub fn absorb(&mut self, flow: &Flow, limit: &mut StepLimit) -> Result<()> {
        let Some(reading) = self.readings.pop_front() else { return Ok(()) };
        self.trend = ((reading.cfl_rate - self.basis.cfl_rate) / (reading.time - self.basis.time)).max(0.0);
        let quickening: f64 =
            ((reading.coupling_pace - self.basis.coupling_pace) / (reading.time - self.basis.time)).max(0.0);
        self.basis = reading;
        self.turns = [0, 1].map(|k| reading.wanted_turns[k].max((TURNS_KEPT * self.turns[k]).floor()));
        if let Some((acceleration, below)) = reading.acceleration.zip(flow.case.timing.steady) {
            self.calm_since = (acceleration < below).then_some(self.calm_since.unwrap_or(reading.time));
            self.is_steady = self.calm_since.is_some_and(|since| reading.time - since >= CALM_SHARE * reading.time);
            self.doubt_steadiness(flow);
        }
        let ahead: f64 = self.time + self.dt - reading.time;
        let is_fixed: bool = flow.case.timing.is_fixed();
        let expected: [f64; 2] = [reading.cfl_rate + self.trend * ahead, reading.coupling_pace + quickening * ahead];
        let followed: f64 = match self.outlook {
            Some(outlook) if !is_fixed => outlook.longest_step,
            _ => f64::INFINITY,
        };
        let wanted: f64 = Self::wanted(flow, expected, limit).min(followed);
        if is_fixed || !(self.allowed..LEAST_GROWTH * self.allowed).contains(&wanted) {
            self.allowed = if is_fixed { wanted } else { wanted.min(MAX_GROWTH * self.allowed) };
        }
        self.largest_allowed = self.largest_allowed.max(self.allowed.min(self.dt));
        if self.allowed < COLLAPSE * self.largest_allowed || self.time + self.allowed == self.time {
            let symptom = format!("the time step collapsed to {}", number(self.allowed, 2));
            return Err(self
                .onsets
                .runaway(flow, reading)
                .unwrap_or_else(|| self.onsets.blown_up(flow, reading, &symptom, limit)));
        }
        Ok(())
    }

    /// Keeps the step short enough for the formulas that change in time. Returns the time at which they are to be
    /// read at its start, which is just past a jump that has been reached, and `target` or else an earlier jump.
    pub fn look_ahead(&mut self, flow: &Flow, target: f64) -> (f64, f64) {
        let (Some(drives), false) = (&flow.drives, flow.case.timing.is_fixed()) else {
            self.outlook = None;
            return (self.time, target);
        };
        let mut start: f64 = self.time;
        loop {
            let is_new: bool = match self.outlook {
                None => true,
                Some(Outlook { until, ends_in_jump: true, .. }) if until <= start + SIMULTANEOUS * self.allowed => {
                    start = start.max(until);
                    true
                }
                Some(Outlook { until, ends_in_jump: true, .. }) => {
                    return (start, if until + SIMULTANEOUS * self.allowed < target { until } else { target });
                }
                Some(Outlook { until, .. }) if start + self.allowed <= until => return (start, target),
                Some(_) => false,
            };
            if self.outlook.is_none() {
                // Only where the whole run would be a single step.
                self.allowed = self.allowed.min(target.max(flow.case.timing.end) - start);
            }
            let outlook: Outlook = drives.outlook(start, 2.0 * self.allowed, &flow.changes);
            if is_new {
                // Measured against the time to the next jump, so that a train of them cannot shrink it for ever.
                let stretch: f64 = outlook.until - start;
                self.allowed =
                    (RESTART * self.allowed.min(outlook.longest_step)).max(self.allowed.min(RESTART.powi(2) * stretch));
                // However short a pulse is, its two ends are not taken as one.
                if stretch > 1e-9 * start.max(self.allowed) {
                    self.allowed = self.allowed.min(stretch);
                }
            }
            self.allowed = self.allowed.min(outlook.longest_step);
            self.outlook = Some(outlook);
            self.largest_allowed = self.largest_allowed.min(self.allowed);
        }
    }

    /// The next step and the time after it. The last of the way to `target`, or all of it with a fixed step, is cut
    /// into equal steps, so none is a sliver.
    pub fn next_step(&self, flow: &Flow, target: f64) -> (f64, f64) {
        let count: f64 = ((target - self.time) / self.allowed * (1.0 - 1e-9)).ceil().max(1.0);
        let dt: f64 = if count <= LANDING_STEPS || (count.is_finite() && flow.case.timing.is_fixed()) {
            (target - self.time) / count
        } else {
            self.allowed
        };
        // A step that differs from the last by round-off alone keeps its bits.
        let kept: f64 = [self.allowed, self.dt].into_iter().find(|known| (dt / known - 1.0).abs() < 1e-9).unwrap_or(dt);
        (kept, if count == 1.0 { target } else { self.time + dt })
    }

    /// Takes note of the next step, and returns its [`crate::flow::Inputs::fullness`]. Where all steps are short, that is
    /// in proportion to them. A sliver between ordinary steps counts for still less.
    pub fn fullness(&mut self, dt: f64, is_chosen: bool) -> f64 {
        self.recent_dt = dt.max(self.recent_dt - dt);
        let usual: f64 = if is_chosen { dt } else { self.allowed };
        (2.0 * dt / usual).min(1.0) * (4.0 * dt / self.recent_dt).clamp(0.01, 1.0)
    }

    /// The [`crate::flow::Inputs::turns`] of the next step.
    pub fn turns(&self, flow: &Flow) -> [f64; 2] {
        let spare: f64 = if flow.drives.is_some() { SPARE_TURNS } else { 0.0 };
        [0, 1].map(|k| (self.turns[k] + spare).min(MOST_TURNS[k]))
    }

    /// Refuses a reading that shows a velocity that is not finite.
    pub fn check(&self, flow: &Flow, reading: Reading, limit: &mut StepLimit) -> Result<Reading> {
        match reading {
            _ if reading.cfl_rate < LARGEST_SOUND && reading.cfl(flow) < RUNAWAY => Ok(reading),
            _ if reading.cfl_rate < LARGEST_SOUND => {
                Err(self.onsets.blown_up(flow, reading, "the velocity is growing without bound", limit))
            }
            Reading { step: 0, time, .. } => {
                let cause: String = flow.case.undefined_formula(time).unwrap_or_else(|| {
                    "Look for a division by zero, or the root or logarithm of a negative number, in [initial], [exact] and [boundary]."
                        .into()
                });
                Err(Error::Input(format!("the initial velocity is not finite everywhere\n{cause}")))
            }
            Reading { step, time, .. } => Err(match flow.case.undefined_formula(time) {
                Some(cause) => Error::Diverged(format!("at step {step}, the velocity is no longer finite: {cause}")),
                None => self.onsets.blown_up(flow, reading, "the velocity is no longer finite", limit),
            }),
        }
    }
}
