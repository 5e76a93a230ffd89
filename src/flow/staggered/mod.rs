//! The staggered form: each velocity component on its own faces, and the pressure at the centres.

mod carriers;
mod criterion;
mod damping;
mod developed;
mod flux_form;
mod fractional_step;
mod momentum;
mod nine_point;
mod obstacles;
mod outflows;
mod poisson;
mod predictor;
mod prescribed;
mod sampling;
pub mod stress;
pub mod tightening;
mod viscous;

pub use criterion::criterion;
pub use damping::record_damping;
pub use fractional_step::{FractionalStep, STARTING_PROJECTIONS};
pub use momentum::divergence_speed;
pub use obstacles::Obstacles;
pub use outflows::measure_on_outlet;
pub use poisson::uses_multigrid;
pub use predictor::Predictor;
pub use prescribed::Prescribed;
pub use sampling::with_flow;
pub use viscous::{Factors, laplacian};
