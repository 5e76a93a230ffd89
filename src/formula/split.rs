//! Gathers the large, uniform part of a formula, so that it cancels in f64 and never meets the small part in f32.

use std::f64::consts::TAU;

use super::{Formula, Function, Step, Variable};

/// A formula as a sum.
#[derive(Clone)]
pub struct Split {
    /// Depends on time and the changes at most.
    pub uniform: Formula,
    /// Of the variables less their origins.
    pub varying: Formula,
}

impl Split {
    pub fn whole(&self) -> Formula {
        &self.uniform + &self.varying
    }

    fn varying(varying: Formula) -> Self {
        Self { uniform: Formula::zero(), varying }
    }

    /// Whether it is a finite number, which may be steered.
    fn is_number(&self) -> bool {
        self.varying.is_zero() && self.uniform.unsteered().as_constant().is_some_and(f64::is_finite)
    }

    fn each(&self, apply: impl Fn(&Formula) -> Formula) -> Self {
        Self { uniform: apply(&self.uniform), varying: apply(&self.varying) }
    }
}

impl Formula {
    /// The same function, of variables that count from their `origin`.
    pub fn split(&self, origin: impl Fn(Variable) -> f64) -> Split {
        let visit = |step: &Step<Variable>, arguments: &[Split]| match *step {
            Step::Constant(bits) => Split { uniform: f64::from_bits(bits).into(), varying: Self::zero() },
            Step::Leaf(variable) if variable.is_uniform() => {
                Split { uniform: Self::leaf(variable), varying: Self::zero() }
            }
            Step::Leaf(variable) => Split { uniform: origin(variable).into(), varying: Self::leaf(variable) },
            Step::Call(function, _) => call(function, arguments),
        };
        self.tape().fold(visit).remove(0)
    }
}

fn call(function: Function, arguments: &[Split]) -> Split {
    use Function::*;
    let on = |part: fn(&Split) -> Formula| Formula::call(function, &arguments.iter().map(part).collect::<Vec<_>>());
    match (function, arguments) {
        _ if arguments.iter().all(|argument| argument.varying.is_zero()) => {
            Split { uniform: on(|split| split.uniform.clone()), varying: Formula::zero() }
        }
        (Add | Sub | Neg, _) => {
            Split { uniform: on(|split| split.uniform.clone()), varying: on(|split| split.varying.clone()) }
        }
        (Mul, [factor, other] | [other, factor]) if factor.is_number() => other.each(|part| part * &factor.uniform),
        (Div, [top, bottom]) if bottom.is_number() && !bottom.uniform.unsteered().is_zero() => {
            top.each(|part| part / &bottom.uniform)
        }
        (Sin | Cos | Tan, [Split { uniform, varying }]) => {
            Split::varying((uniform - (uniform / TAU + 0.5).apply(Floor) * TAU + varying).apply(function))
        }
        (Less | LessOrEqual | Equal, [a, b]) => {
            Split::varying((&a.varying - &b.varying).with(function, &b.uniform - &a.uniform))
        }
        (Min | Max, [a, b]) => about_smaller([a, b], |a, b| a.with(function, b)),
        (If, [condition, a, b]) => about_smaller([a, b], |a, b| condition.whole().choose(a, b)),
        _ => Split::varying(on(Split::whole)),
    }
}

/// For a function that picks one of two values: both are taken from the smaller of their constant parts.
fn about_smaller(values: [&Split; 2], pick: impl Fn(Formula, Formula) -> Formula) -> Split {
    let base: f64 = match values.map(|value| value.uniform.as_constant().filter(|constant| constant.is_finite())) {
        [Some(a), Some(b)] if a.abs() < b.abs() => a,
        [Some(_), Some(b)] => b,
        _ => 0.0,
    };
    let [a, b] = values.map(|value| &value.uniform - base + &value.varying);
    Split { uniform: base.into(), varying: pick(a, b) }
}
