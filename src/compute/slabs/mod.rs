//! One flow on several devices, each of which has a slab of the grid.
//!
//! The first rank runs the whole command, with a backend that passes each call on to all ranks. The others only obey.
//! Each rank turns a program into its own part, with the exchanges that this needs, so nothing above knows of ranks.

mod cut;
mod gathering;
mod leader;
mod lines;
#[cfg(feature = "mpi")]
pub mod mpi;
mod network;
mod pass;
mod pencils;
mod rank;
mod relay;
mod schedule;
mod split;
mod team;

pub use leader::open;
pub use network::{Network, Seat};
pub use schedule::Traffic;
pub use split::Split;
pub use team::{seat, take_part};
