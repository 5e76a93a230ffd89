//! The staggered form: each velocity component on its own faces, and the pressure at the centres.

mod bodies;
mod bounds;
mod criterion;
mod momentum;
mod nine_point;
mod outflows;
mod prescribed;
mod projection;
mod scalars;
mod step;
mod viscous;

pub use bodies::Bodies;
pub use projection::Poisson;
