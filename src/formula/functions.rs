//! The functions that a formula may call. Most are made of others, and so have their derivatives and their shaders.

use std::f64::consts::LOG10_E;

use super::Function::*;
use super::{Formula, Function};

pub enum Meaning {
    Plain(Function),
    One(fn(&Formula) -> Formula),
    Two(fn(&Formula, &Formula) -> Formula),
    Three(fn(&Formula, &Formula, &Formula) -> Formula),
    /// Of two values or more, which are taken in pairs.
    Several(fn(&Formula, &Formula) -> Formula),
    Noise,
}

use Meaning::*;

/// A case may not use these names for anything else.
pub static RESERVED: [(&str, Meaning); 17] = [
    ("if", Plain(If)),
    ("sin", Plain(Sin)),
    ("cos", Plain(Cos)),
    ("tan", Plain(Tan)),
    ("sinh", Plain(Sinh)),
    ("cosh", Plain(Cosh)),
    ("tanh", Plain(Tanh)),
    ("exp", Plain(Exp)),
    ("log", Plain(Log)),
    ("sqrt", Plain(Sqrt)),
    ("abs", Plain(Abs)),
    ("min", Several(|a, b| a.with(Min, b))),
    ("max", Several(|a, b| a.with(Max, b))),
    ("floor", Plain(Floor)),
    ("atan2", Plain(Atan2)),
    ("hypot", Several(|a, b| (a.squared() + b.squared()).apply(Sqrt))),
    ("noise", Noise),
];

/// Stored cases may have a definition or a scalar of such a name, so it means the function only before a bracket.
static OTHERS: [(&str, Meaning); 20] = [
    ("ln", Plain(Log)),
    ("log10", One(|x| x.apply(Log) * LOG10_E)),
    ("pow", Plain(Pow)),
    ("asin", One(|x| x.with(Atan2, other_leg(x)))),
    ("acos", One(|x| other_leg(x).with(Atan2, x))),
    ("atan", One(|x| x.with(Atan2, 1.0))),
    ("asinh", Plain(Asinh)),
    ("acosh", One(|x| ((x - 1.0).apply(Sqrt) * (x + 1.0).apply(Sqrt)).apply(Asinh))),
    ("atanh", Plain(Atanh)),
    ("sech", One(sech)),
    ("erf", Plain(Erf)),
    ("erfc", Plain(Erfc)),
    ("sign", One(sign)),
    ("mod", Two(|a, b| a - (a / b).apply(Floor) * b)),
    ("ceil", One(|x| -(-x.clone()).apply(Floor))),
    ("round", One(|x| sign(x) * (x.abs() + 0.5).apply(Floor))),
    ("clamp", Three(|x, low, high| x.with(Less, low).choose(low, high.with(Less, x).choose(high, x)))),
    ("and", Several(and)),
    ("or", Several(or)),
    ("not", One(not)),
];

pub fn names() -> Vec<&'static str> {
    RESERVED.iter().chain(&OTHERS).map(|entry| entry.0).collect()
}

/// `arcsin` and `arsinh` are other spellings of `asin` and `asinh`.
pub fn find(name: &str) -> Option<&'static Meaning> {
    let inverses = ["arc", "ar"].map(|prefix| name.strip_prefix(prefix).map(|rest| format!("a{rest}")));
    let is_meant = |known: &str| known == name || inverses.iter().flatten().any(|inverse| inverse == known);
    RESERVED.iter().chain(&OTHERS).find(|entry| is_meant(entry.0)).map(|entry| &entry.1)
}

impl Meaning {
    /// Returns how many arguments it takes, if it is given another number.
    pub fn call(&self, arguments: &[Formula]) -> Result<Formula, String> {
        match (self, arguments) {
            (Plain(function), _) if arguments.len() == function.arity() => Ok(Formula::call(*function, arguments)),
            (One(make), [a]) => Ok(make(a)),
            (Two(make), [a, b]) => Ok(make(a, b)),
            (Three(make), [a, b, c]) => Ok(make(a, b, c)),
            (Several(pair), [first, rest @ ..]) if !rest.is_empty() => {
                Ok(rest.iter().fold(first.clone(), |so_far, next| pair(&so_far, next)))
            }
            (Plain(function), _) => Err(function.arity().to_string()),
            (One(_) | Noise, _) => Err("1".into()),
            (Two(_), _) => Err("2".into()),
            (Three(_), _) => Err("3".into()),
            (Several(_), _) => Err("2 or more".into()),
        }
    }
}

/// Of a right triangle whose hypotenuse is 1.
fn other_leg(leg: &Formula) -> Formula {
    ((-leg.clone() + 1.0) * (leg + 1.0)).apply(Sqrt)
}

/// Neither this nor its derivatives overflow in the tails of a thin jet.
fn sech(x: &Formula) -> Formula {
    let decay: Formula = (-x.abs()).apply(Exp);
    &decay * 2.0 / (decay.squared() + 1.0)
}

fn sign(x: &Formula) -> Formula {
    x.is_positive() - x.with(Less, 0.0)
}

pub fn not(a: &Formula) -> Formula {
    a.with(Equal, 0.0)
}

pub fn and(a: &Formula, b: &Formula) -> Formula {
    a.choose(b.choose(1.0, 0.0), 0.0)
}

pub fn or(a: &Formula, b: &Formula) -> Formula {
    a.choose(1.0, b.choose(1.0, 0.0))
}
