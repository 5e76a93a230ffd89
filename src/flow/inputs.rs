//! The numbers that change from one run of a program to the next.

use crate::compute::Value;
use crate::formula::Variable;

/// The changes of the steered parameters come after so many inputs.
const COUNT: usize = 9;

/// An iteration whose turns the host rations, by what the steps before have asked for. So it never waits for one to end.
#[derive(Clone, Copy)]
pub enum Rationed {
    Tightening,
    Contact,
}

/// By [`Rationed`].
pub const MOST_TURNS: [f64; 2] = [40.0, 100.0];

impl Rationed {
    pub fn input(self) -> usize {
        6 + self as usize
    }
}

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
    /// The time after the program, to the bit.
    pub end: f64,
    /// By [`Rationed`].
    pub turns: [f64; 2],
    /// For a start or a set-up: whether it follows a step of this very flow, which has since been stored or written to.
    pub goes_on: bool,
}

impl Inputs {
    /// For a program that does not step.
    pub fn at(time: f64) -> Self {
        Self { time, end: time, turns: MOST_TURNS, ..Self::default() }
    }

    /// For a step that is like the one before it.
    pub fn of_step(time: f64, dt: f64) -> Self {
        Self { dt, dt_ratio: 1.0, fullness: 1.0, end: time + dt, ..Self::at(time) }
    }

    pub fn values(self, changes: &[f64]) -> Vec<f64> {
        let own: [f64; COUNT] = [
            self.time,
            self.dt,
            self.dt_ratio,
            self.average_weight,
            self.fullness,
            self.end,
            self.turns[0],
            self.turns[1],
            f64::from(self.goes_on),
        ];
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

pub fn end() -> Value {
    Value::input(5)
}

pub fn goes_on() -> Value {
    Value::input(8)
}

/// A variable that is the same everywhere, at some time.
pub fn uniform(variable: Variable, time: &Value) -> Value {
    match variable {
        Variable::Time => time.clone(),
        Variable::Change(index) => Value::input(COUNT + index),
        other => unreachable!("{other:?} varies in space"),
    }
}
