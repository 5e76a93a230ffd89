//! Random velocities that are free of divergence: a field to start from, and the turbulence of an inflow.

mod inflow;
mod initial;
mod waves;

use super::Registration;

pub(super) const INITIAL: Registration = Registration::new(initial::declare, initial::read, initial::join);
pub(super) const INFLOW: Registration = Registration::new(inflow::declare, inflow::read, inflow::join);
