//! Run control: the clock, the schedules, stopping, and what a finished run reports.

mod benchmark;
mod blowup;
#[cfg(test)]
mod budget;
mod checkpoint;
mod clock;
mod digest;
mod driver;
mod page;
mod plan;
mod progress;
mod recorder;
mod redraw;
mod report;
mod schedule;
mod simulation;
mod statistics;
mod warnings;
mod watch;

pub use benchmark::Benchmark;
pub use checkpoint::Checkpoint;
pub use driver::{Destination, Run};
pub use plan::{Options, Plan};
pub use redraw::redraw;
pub use report::{Report, Verdict};
pub use simulation::{FieldValues, Simulation};
