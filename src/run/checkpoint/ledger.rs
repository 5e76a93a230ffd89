//! How far a run's outputs have come.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::output::ColourScale;
use crate::output::zarr::Contents;
use crate::run::clock::Clock;
use crate::run::schedule::Window;
use crate::run::watch::Watch;
use crate::table::Table;

/// How far one series of frames has come.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct SeriesState {
    pub count: usize,
    pub last_step: Option<u64>,
    pub scale: ColourScale,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    pub window: Window,
    pub frames: BTreeMap<String, SeriesState>,
    /// The times of the field files.
    pub snapshots: Vec<f64>,
    /// And those of the particles' files.
    #[serde(default)]
    pub particle_times: Vec<f64>,
    #[serde(default)]
    pub spectrum_times: Vec<f64>,
    #[serde(default)]
    pub arrays: Option<Contents>,
    /// The values that expectations took at their times, by subject.
    pub captured: BTreeMap<String, f64>,
    pub step_seconds: f64,
    #[serde(default)]
    pub watch: Watch,
    #[serde(skip)]
    pub history: Table,
    /// Like the history, for the steps between its rows, and the quantities, that statistics cover.
    #[serde(skip)]
    pub samples: Table,
}

impl Ledger {
    /// Of a run that has written nothing up to this moment.
    pub fn starting_at(clock: &Clock) -> Self {
        let mut window = Window::default();
        window.advance(clock.step, clock.time, clock.dt);
        Self { window, watch: Watch::starting_at(clock.time), ..Self::default() }
    }

    /// For a run that goes on without its folder.
    pub fn without_files(self) -> Self {
        let Self { window, captured, step_seconds, watch, history, samples, .. } = self;
        Self { window, captured, step_seconds, watch, history, samples, ..Self::default() }
    }
}
