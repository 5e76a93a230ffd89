//! Interval arithmetic: bounds on what a formula does over a stretch of time, which no sampling could give.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Function, Step, Tape};

/// The least and the largest value.
pub type Interval = [f64; 2];

const ANYTHING: Interval = [f64::NEG_INFINITY, f64::INFINITY];

impl<L> Tape<L> {
    /// Bounds on every step, from those on the leaves. They may be wider than the true range.
    pub fn intervals(&self, leaf: impl Fn(&L) -> Interval) -> Vec<Interval> {
        let mut bounds: Vec<Interval> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            let interval: Interval = match step {
                Step::Constant(bits) => [f64::from_bits(*bits); 2],
                Step::Leaf(name) => leaf(name),
                Step::Call(Function::Mul, [a, b, _]) if a == b => size(bounds[*a]).map(|end| end * end),
                Step::Call(function, arguments) => call(*function, arguments.map(|argument| bounds[argument])),
            };
            bounds.push(if interval[0] <= interval[1] { interval } else { ANYTHING });
        }
        bounds
    }
}

fn size([low, high]: Interval) -> Interval {
    [0f64.clamp(low, high).abs(), low.abs().max(high.abs())]
}

fn has_zero([low, high]: Interval) -> bool {
    low <= 0.0 && 0.0 <= high
}

/// Whether the interval holds `phase` plus a whole number of periods.
fn meets([low, high]: Interval, phase: f64, period: f64) -> bool {
    ((low - phase) / period).ceil() <= (high - phase) / period
}

fn call(function: Function, [a, b, c]: [Interval; 3]) -> Interval {
    use Function::*;
    // Where a function is monotone in each argument, its extremes are at the corners.
    let corners = || {
        let values = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| function.apply([a[i], b[j], 0.0]));
        [values.into_iter().fold(f64::NAN, f64::min), values.into_iter().fold(f64::NAN, f64::max)]
    };
    let wave = |crest: f64| {
        let [first, last] = a.map(|end| function.apply([end, 0.0, 0.0]));
        [
            if meets(a, crest + PI, TAU) { -1.0 } else { first.min(last) },
            if meets(a, crest, TAU) { 1.0 } else { first.max(last) },
        ]
    };
    match function {
        Sin => wave(FRAC_PI_2),
        Cos => wave(0.0),
        Abs => size(a),
        Binade => size(a).map(|end| function.apply([end, 0.0, 0.0])),
        Cosh => size(a).map(f64::cosh),
        Sqrt => a.map(|end| end.max(0.0).sqrt()),
        Exp | Tanh | Sinh | Log | Floor | Asinh | Atanh | Erf => a.map(|end| function.apply([end, 0.0, 0.0])),
        Erfc => [a[1], a[0]].map(libm::erfc),
        Tan if meets(a, FRAC_PI_2, PI) => ANYTHING,
        Div if has_zero(b) => ANYTHING,
        Atan2 if has_zero(a) && b[0] <= 0.0 => [-PI, PI],
        Equal if a[1] < b[0] || b[1] < a[0] => [0.0; 2],
        Equal => [f64::from(a[0] == a[1] && b[0] == b[1]), 1.0],
        If if !has_zero(a) => b,
        If if a == [0.0; 2] => c,
        If => [b[0].min(c[0]), b[1].max(c[1])],
        Add | Sub | Mul | Div | Neg | Pow | Less | LessOrEqual | Tan | Min | Max | Atan2 => corners(),
    }
}
