//! When outputs fall due.

use serde::{Deserialize, Serialize};

use crate::case::Schedule;

/// Outputs closer together than this share of a step are taken at once.
pub const SIMULTANEOUS: f64 = 1e-3;

/// The stretch of time that the last step brought outputs due in: after `from`, up to `to`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Window {
    from: f64,
    to: f64,
    step: u64,
}

impl Default for Window {
    /// Before anything has fallen due.
    fn default() -> Self {
        Self { from: -1.0, to: -f64::MIN_POSITIVE, step: 0 }
    }
}

impl Window {
    pub fn advance(&mut self, step: u64, time: f64, dt: f64) {
        *self = Self { from: self.to, to: (time * (1.0 + 1e-14) + SIMULTANEOUS * dt).max(self.to), step };
    }

    pub fn holds(self, time: f64) -> bool {
        self.from < time && time <= self.to
    }

    pub fn has_reached(self, time: f64) -> bool {
        time <= self.to
    }

    pub fn is_due(self, schedule: Schedule) -> bool {
        match schedule {
            Schedule::Every(interval) => {
                self.from < 0.0 || (self.to / interval).floor() > (self.from / interval).floor()
            }
            Schedule::Steps(steps) => self.step.is_multiple_of(steps),
            Schedule::End => false,
        }
    }

    /// The next time that a step must land on: one of the schedules', one of `times`, or the end.
    pub fn next_stop(self, schedules: &[Schedule], times: &[f64], end: f64, dt: f64) -> f64 {
        let next = |schedule: &Schedule| match schedule {
            // Fifteen digits turn 3 × 0.1 into 0.3.
            Schedule::Every(interval) => {
                format!("{:.14e}", ((self.to / interval).floor() + 1.0) * interval).parse::<f64>().ok()
            }
            _ => None,
        };
        let stops = schedules.iter().filter_map(next).chain(times.iter().copied().filter(|&time| time > self.to));
        stops.filter(|stop| end - stop > SIMULTANEOUS * dt).fold(end, f64::min)
    }
}
