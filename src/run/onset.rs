//! Where a blow-up began. By the time that it shows, the projection has spread it over the whole box.

use crate::compute::LARGEST_SOUND;

/// Past this growth in one step, much of the box outgrows the last peak at once.
const SPREADING: f64 = 10.0;

/// Follows one field's peak from step to step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Onset {
    peak: f64,
    /// The number of a cell, or zero.
    pub cell: f64,
    pub is_rising: bool,
    has_spread: bool,
}

impl Onset {
    /// `cell` has outgrown the peak of the step before; it is zero if none has.
    pub fn follow(&mut self, peak: f64, cell: f64) {
        let is_local: bool = peak < SPREADING * self.peak;
        self.is_rising = peak > self.peak;
        self.has_spread = self.is_rising && (self.has_spread || (!is_local && self.cell > 0.0));
        if cell > 0.0 && self.peak > 0.0 && peak < LARGEST_SOUND && !self.has_spread {
            self.cell = cell;
        }
        self.peak = peak;
    }
}
