//! Run control: the clock, the schedules, stopping, and what a finished run reports.

mod blowup;
#[cfg(test)]
mod budget;
pub mod checkpoint;
mod clock;
mod destination;
mod digest;
mod driver;
mod ensemble;
mod event;
mod fields;
mod glide;
mod group;
mod history;
pub mod inputs;
mod keeping;
mod memory;
mod options;
mod page;
mod parameters;
mod plan;
mod ranks;
mod reading;
mod recorder;
mod report;
pub mod results;
mod rows;
mod schedule;
mod simulation;
mod snapshot;
mod solver;
mod statistics;
mod warnings;
mod watch;

pub use destination::{Destination, adopt_copied_run};
pub use driver::{run, run_quietly, run_together};
pub use ensemble::Ensemble;
pub use event::{Event, Listener, Progress};
pub use fields::FieldValues;
pub use group::{Group, at_once_aloud};
pub use options::Options;
pub use plan::Plan;
pub use report::{Report, Verdict};
pub use simulation::Simulation;
pub use snapshot::Snapshot;
pub use solver::Solver;
