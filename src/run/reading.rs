//! What the device measures of a step, and the longest step that is stable at such a rate.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::flow::Flow;

/// What the device measured at the end of one step.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Reading {
    pub step: u64,
    pub time: f64,
    pub dt: f64,
    #[serde(rename = "crossing_rate")]
    pub cfl_rate: f64,
    #[serde(default)]
    pub coupling_pace: f64,
    #[serde(default)]
    pub wanted_turns: [f64; 2],
    /// max |∂u/∂t|, on the steps that test for a steady state.
    pub acceleration: Option<f64>,
}

impl Reading {
    /// With what the monitor has left in the registers.
    pub fn measured(self, flow: &Flow, registers: &[f64]) -> Self {
        let [cfl_rate, coupling_pace] =
            [flow.monitor.cfl_rate.size, flow.monitor.coupling_pace].map(|register| register.of(registers));
        let turns = |wanted: f64| if wanted.is_finite() { wanted } else { 0.0 };
        let wanted_turns = flow.monitor.wanted_turns.map(|register| turns(register.of(registers)));
        Self { cfl_rate, coupling_pace, wanted_turns, ..self }
    }

    /// The cells that the step has carried the flow over.
    pub fn cfl(&self, flow: &Flow) -> f64 {
        convecting(flow, self.cfl_rate) * self.dt
    }
}

/// The part of a measured rate that moves anything.
fn convecting(flow: &Flow, cfl_rate: f64) -> f64 {
    if flow.case.has_convection() { cfl_rate } else { 0.0 }
}

/// The stability limit, remembered for rates that are rounded up to a ladder of 2% rungs.
#[derive(Default)]
pub struct StepLimit(HashMap<i64, f64>);

impl StepLimit {
    pub fn at(&mut self, flow: &Flow, cfl_rate: f64) -> f64 {
        // The ladder stands on a rate of the case's own, so the steps are the same in any units; but not
        // exactly on it, where round-off would pick the rung.
        let own: f64 = flow.scales.typical_rate + flow.stability.slowest_decay;
        let unit: f64 = 1.01 * if own > 0.0 { own } else { 1.0 };
        let rung: f64 = (32.0 * (convecting(flow, cfl_rate) / unit).max(1e-30).log2()).ceil();
        let rate: f64 = unit * (rung / 32.0).exp2();
        *self.0.entry(rung as i64).or_insert_with(|| {
            if flow.discrete.implicit {
                flow.stability.implicit_limit(rate)
            } else {
                flow.stability.explicit_limit(rate)
            }
        })
    }
}
