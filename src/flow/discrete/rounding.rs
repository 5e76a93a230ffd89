//! Stochastic rounding of the state in f32.
//!
//! Rounded to nearest, a change below half a unit in the last place is lost in every step. Rounded up or down at random, with
//! the right odds, it is kept in the mean. All points share one throw, which is a function of the time. So a run repeats to the
//! bit and keeps its symmetries, and the projection finds no lone points to round back.

use super::Discretisation;
use crate::compute::{Precision, Value};
use crate::flow::Substep;
use crate::formula::Function::{Binade, Floor, Log, Max, Sin};

impl Discretisation {
    /// `old` + `change`, at the end of a stage. A change of zero leaves it as it is.
    pub fn changed(&self, substep: &Substep, old: Value, change: Value) -> Value {
        self.changed_at(&substep.end_time(), old, change)
    }

    /// The same at any time.
    pub fn changed_at(&self, time: &Value, old: Value, change: Value) -> Value {
        if self.precision != Precision::F32 || change.is_zero() {
            return old + change;
        }
        let unit: Value = old.abs().with(Max, change.abs()).with(Max, 1e-30).apply(Binade) * f64::from(f32::EPSILON);
        let size: Value = (change.abs() / &unit + throw(time)).apply(Floor) * unit;
        old + change.is_positive().choose(&size, -size.clone())
    }
}

/// Uniform from 0 to just below 1. The host works it out, in f64.
fn throw(time: &Value) -> Value {
    let scrambled: Value = (time.abs().with(Max, 1e-30).apply(Log) * 1e9).apply(Sin) * 43_758.545_3;
    (&scrambled - scrambled.apply(Floor)) * (1.0 - f64::from(f32::EPSILON))
}
