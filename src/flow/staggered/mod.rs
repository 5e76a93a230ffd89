//! The staggered form: each velocity component on its own faces, and the pressure at the centres.

mod criterion;
mod momentum;
mod nine_point;
mod projection;
mod step;
mod viscous;

pub use projection::Poisson;
