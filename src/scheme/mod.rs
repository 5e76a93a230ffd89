//! Schemes as data: line operators, their closures and factors, and Runge-Kutta tables.

mod damping;
mod elimination;
mod factor;
mod fit;
mod flux;
mod line;
mod metric;
pub mod nodal;
mod segment;
mod space;
mod stability;
mod taps;
#[cfg(test)]
mod tests;
mod time;

pub use damping::{Damping, Strengths, VISCOUS_SAWTOOTH};
pub use factor::{Factors, MOST_CORNERS, Window};
pub use fit::fit;
pub use flux::{FluxOperators, end_slope};
pub use line::{Band, LineOperator, Row};
pub use segment::{Direction, SegmentFactors};
pub use space::{AxisOperators, Space};
pub use stability::Stability;
pub use taps::{Cubic, Cubics, Taps, cell_integrals, end_weights, quadrature, zero_slope_weights};
pub use time::{Stage, TimeScheme};
