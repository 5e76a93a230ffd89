//! Run control: the clock, the schedules, stopping, and what a finished run reports.

mod benchmark;
#[cfg(test)]
mod budget;
mod clock;
mod driver;
mod plan;
mod progress;
mod report;
mod schedule;
mod simulation;

pub use benchmark::Benchmark;
pub use driver::Run;
pub use plan::{Options, Plan};
pub use report::{Report, Verdict};
pub use simulation::{FieldValues, Simulation};
