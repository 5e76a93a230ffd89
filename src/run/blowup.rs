//! What is said of a blow-up, and where it began. By the time that it shows, the projection has spread it over the whole box.

use super::reading::{Reading, StepLimit};
use crate::case::{StepSize, side_name};
use crate::compute::LARGEST_SOUND;
use crate::error::Error;
use crate::flow::{Flow, Peak};
use crate::formula::AXIS_NAMES;
use crate::grid::Place;
use crate::text::number;

/// Past this growth in one step, much of the box outgrows the last peak at once.
const SPREADING: f64 = 10.0;

/// Follows one field's peak from step to step.
#[derive(Clone, Copy, Debug, Default)]
struct Onset {
    peak: f64,
    /// The number of a cell, or zero.
    cell: f64,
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

    /// A sentence on where it began, if that is known.
    fn describe(&self, flow: &Flow) -> String {
        let grid = flow.grid();
        let Some(point) = Peak::cell(grid, self.cell) else { return String::new() };
        let position: [f64; 3] = grid.position(grid.coordinates(flow.discrete.centres(), point));
        let coordinate = |axis: usize| {
            let decimals: f64 = (1.0 - grid.axes[axis].width_range()[0].log10().floor()).max(0.0);
            format!("{} = {:.*}", AXIS_NAMES[axis], decimals as usize, position[axis])
        };
        let is_near =
            |&(axis, end): &(usize, usize)| point[axis].abs_diff(grid.axes[axis].side(Place::Centre, end)) <= 3;
        let sides: Vec<String> = grid.sides().filter(is_near).map(|(axis, end)| side_name(axis, end)).collect();
        let beside: String = if sides.is_empty() { String::new() } else { format!(", beside {}", sides.join(" and ")) };
        format!("\nIt began near {}{beside}.", grid.directions().map(coordinate).collect::<Vec<String>>().join(", "))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Onsets {
    velocity: Onset,
    scalars: Vec<Onset>,
}

impl Onsets {
    /// Notes where the velocity and the scalars are growing.
    pub fn follow(&mut self, flow: &Flow, registers: &[f64]) {
        let follow =
            |onset: &mut Onset, peak: Peak| onset.follow(peak.size.of(registers), peak.rising_cell.of(registers));
        follow(&mut self.velocity, flow.monitor.cfl_rate);
        self.scalars.resize(flow.case.scalars.len(), Onset::default());
        for (onset, &peak) in self.scalars.iter_mut().zip(&flow.monitor.scalar_peaks) {
            follow(onset, peak);
        }
    }

    /// What has gone wrong other than with the velocity, as far as the registers that were last followed show.
    pub fn fault(&self, flow: &Flow, registers: &[f64], time: f64) -> Option<String> {
        flow.features.iter().find_map(|feature| feature.fault(flow, registers)).or_else(|| {
            let (scalar, onset) =
                flow.case.scalars.iter().zip(&self.scalars).find(|pair| pair.1.peak > LARGEST_SOUND)?;
            let advice: String = flow.case.undefined_formula(time).unwrap_or_else(|| {
                "Check that its source and its sides stay finite; with time.dt, try a smaller one.".into()
            });
            Some(format!("the scalar `{}` is not finite{}\n{advice}", scalar.name, onset.describe(flow)))
        })
    }

    /// Why the step has collapsed, if a scalar's source has done it.
    pub fn runaway(&self, flow: &Flow, reading: Reading) -> Option<Error> {
        let mut scalars = flow.case.scalars.iter().zip(&self.scalars);
        let (scalar, onset) = scalars.find(|(scalar, onset)| scalar.source.uses_flow() && onset.is_rising)?;
        (reading.coupling_pace > reading.cfl_rate).then(|| {
            Error::Diverged(format!(
                "at step {}, t = {}, a source runs away: a moment later the scalar `{}` is not finite{}\nCheck its source.",
                reading.step,
                number(reading.time, 6),
                scalar.name,
                onset.describe(flow)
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
            self.velocity.describe(flow)
        ))
    }
}
