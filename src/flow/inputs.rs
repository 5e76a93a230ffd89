//! The numbers that change from one run of a program to the next.

use crate::compute::Value;
use crate::formula::Variable;

/// The changes of the steered parameters come after so many inputs.
const COUNT: usize = 5;

#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs {
    pub time: f64,
    pub dt: f64,
    /// This step over the last, for multistep schemes.
    pub dt_ratio: f64,
    /// This step's share of the time averaged so far.
    pub average_weight: f64,
    /// 1 for a step of ordinary length, and less for one that is cut very short to land on an output.
    pub fullness: f64,
}

impl Inputs {
    /// For a program that does not step.
    pub fn at(time: f64) -> Self {
        Self { time, ..Self::default() }
    }

    pub fn values(self, changes: &[f64]) -> Vec<f64> {
        let own: [f64; COUNT] = [self.time, self.dt, self.dt_ratio, self.average_weight, self.fullness];
        [&own, changes].concat()
    }
}

pub fn time() -> Value {
    Value::input(0)
}

pub fn dt() -> Value {
    Value::input(1)
}

pub fn dt_ratio() -> Value {
    Value::input(2)
}

pub fn average_weight() -> Value {
    Value::input(3)
}

pub fn fullness() -> Value {
    Value::input(4)
}

/// A variable that is the same everywhere, at some time.
pub fn uniform(variable: Variable, time: &Value) -> Value {
    match variable {
        Variable::Time => time.clone(),
        Variable::Change(index) => Value::input(COUNT + index),
        other => unreachable!("{other:?} varies in space"),
    }
}
