//! Schemes as data: line operators, their closures and factors, and Runge-Kutta tables.

mod factor;
mod fit;
mod line;
pub mod nodal;
mod space;
mod stability;
mod taps;
#[cfg(test)]
mod tests;
mod time;

pub use factor::{CyclicReduction, Factors, Window};
pub use line::{Band, LineOperator, Row};
pub use space::{AxisOperators, Space};
pub use stability::Stability;
pub use taps::{Cubic, Cubics, Taps, cell_integrals, end_weights, quadrature, zero_slope_weights};
pub use time::{Stage, TimeScheme};
