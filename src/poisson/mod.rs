//! Elliptic solves: direct, by modes, and by multigrid.

mod cycle;
mod direct;
mod hierarchy;
mod modes;
mod multigrid;
mod spectrum;
#[cfg(test)]
mod tests;

pub use cycle::star_factor;
pub use direct::Direct;
pub use hierarchy::Cells;
pub use modes::{Ends, Modes, compact_laplacian};
pub use multigrid::{MAX_CYCLES, Multigrid, Problem, staggered_laplacian};
pub use spectrum::{MAX_COMPUTED, Spectrum, conserved_weights, fourier_basis};
