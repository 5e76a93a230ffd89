//! Solves D G φ = r, with the very operators that give divergence and gradient.

mod direct;
mod hierarchy;
mod multigrid;
mod spectrum;
#[cfg(test)]
mod tests;

pub use direct::Direct;
pub use multigrid::{MAX_CYCLES, Multigrid, Problem};
pub use spectrum::conserved_weights;
