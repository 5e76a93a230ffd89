//! Eddyline solves the incompressible Navier-Stokes equations with high-order compact schemes, on
//! any GPU through wgpu or on the CPU.
//!
//! Load a [`Case`], make a [`Simulation`] of it, advance it, and read what you need:
//!
//! ```
//! use eddyline::{Case, Options, Simulation};
//!
//! let case = Case::load("drifting-vortex", &["grid.x.cells=32", "grid.y.cells=32"])?;
//! let mut simulation = Simulation::new(&case, &Options::default())?;
//! simulation.advance_to(1.0)?;
//!
//! assert!(simulation.quantities()?["error_u_max"] < 4e-5);
//! assert_eq!(simulation.field("u")?.values.len(), 32 * 32);
//! # Ok::<(), eddyline::Error>(())
//! ```
//!
//! A simulation can also be written to, steered, drawn, saved and resumed; each of its methods has an example.
//! [`run()`] takes a case to its end and writes its outputs, as `eddyline run` does. [`study`] has the other commands.

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

// The commands name the library as any other program does.
extern crate self as eddyline;

mod case;
mod cli;
mod compute;
mod error;
mod features;
mod flow;
mod formula;
mod geometry;
mod grid;
mod launch;
mod load;
mod output;
mod poisson;
mod run;
mod scheme;
pub mod study;
mod table;
mod text;
mod threads;

pub use case::Case;
pub use compute::{BackendKind, Precision};
pub use error::{Error, Result};
#[doc(hidden)]
pub use launch::{main as command_line, main_with as command_line_with};
pub use output::Image;
pub use run::{Destination, Ensemble, Event, FieldValues, Options, Progress, Report, Simulation, Snapshot, run};

/// Runs the manual's example.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

/// Property tests that draw the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1985);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}
