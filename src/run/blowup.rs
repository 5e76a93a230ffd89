//! What is said of a blow-up, and where it began. By the time that it shows, the projection has spread it over the whole box.

use super::clock::{Reading, StepLimit};
use crate::case::StepSize;
use crate::compute::LARGEST_SOUND;
use crate::error::Error;
use crate::flow::Flow;
use crate::output::number;

/// Past this growth in one step, much of the box outgrows the last peak at once.
const SPREADING: f64 = 10.0;

/// Follows one field's peak from step to step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Onset {
    peak: f64,
    /// The number of a cell, or zero.
    pub cell: f64,
    is_rising: bool,
    has_spread: bool,
}

impl Onset {
    /// `cell` has outgrown the peak of the step before; it is zero if none has.
    fn follow(&mut self, peak: f64, cell: f64) {
        let is_local: bool = peak < SPREADING * self.peak;
        self.is_rising = peak > self.peak;
        self.has_spread = self.is_rising && (self.has_spread || (!is_local && self.cell > 0.0));
        if cell > 0.0 && self.peak > 0.0 && peak < LARGEST_SOUND && !self.has_spread {
            self.cell = cell;
        }
        self.peak = peak;
    }
}

#[derive(Clone, Debug, Default)]
pub struct Onsets {
    velocity: Onset,
    pub scalars: Vec<Onset>,
}

impl Onsets {
    /// Notes where the velocity and the scalars are growing.
    pub fn follow(&mut self, flow: &Flow, registers: &[f64]) {
        let fields = &flow.fields;
        self.velocity.follow(fields.crossing_rate.of(registers), fields.rising_cell.of(registers));
        self.scalars.resize(fields.scalars.len(), Onset::default());
        for (onset, scalar) in self.scalars.iter_mut().zip(&fields.scalars) {
            onset.follow(scalar.size.of(registers), scalar.rising_cell.of(registers));
        }
    }

    /// Why the step has collapsed, if a scalar's source has done it.
    pub fn runaway(&self, flow: &Flow, reading: Reading) -> Option<Error> {
        let mut scalars = flow.case.scalars.iter().zip(&self.scalars);
        let (scalar, onset) = scalars.find(|(scalar, onset)| scalar.source.uses_flow() && onset.is_rising)?;
        (reading.coupling_pace > reading.crossing_rate).then(|| {
            Error::Diverged(format!(
                "at step {}, t = {}, a source runs away: a moment later the scalar `{}` is not finite{}\nCheck its source.",
                reading.step,
                number(reading.time, 6),
                scalar.name,
                flow.describe_onset(onset.cell)
            ))
        })
    }

    pub fn blown_up(&self, flow: &Flow, reading: Reading, symptom: &str, limit: &mut StepLimit) -> Error {
        let stable: f64 = limit.at(flow, flow.scales.typical_rate);
        let advice: String = match flow.case.timing.step {
            StepSize::Fixed(dt) if dt > stable => format!(
                "dt = {dt} is above the stability limit of about {}: lower it, or use time.cfl = 0.8 instead.",
                number(stable, 2)
            ),
            StepSize::Adaptive(share) if share > 1.0 => {
                format!("time.cfl = {share} is above the stability limit: try 0.8.")
            }
            _ => "Try a smaller step (time.cfl or time.dt), more cells there, or the default method; \
              and check that the force and the boundary velocities stay finite."
                .into(),
        };
        Error::Diverged(format!(
            "the flow blew up at step {}, t = {}: {symptom}{}\n{advice}",
            reading.step,
            number(reading.time, 6),
            flow.describe_onset(self.velocity.cell)
        ))
    }
}
