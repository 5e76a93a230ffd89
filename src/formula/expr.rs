//! Expressions over any kind of leaf, simplified as they are built.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Function {
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    Pow,
    Less,
    LessOrEqual,
    Equal,
    If,
    Sin,
    Cos,
    Tan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Min,
    Max,
    Floor,
    Atan2,
    Asinh,
    Atanh,
    Erf,
    Erfc,
    /// The largest power of two that is no more than the size of a normal number. No formula of a case has it.
    Binade,
}

impl Function {
    pub fn arity(self) -> usize {
        use Function::*;
        match self {
            If => 3,
            Add | Sub | Mul | Div | Pow | Less | LessOrEqual | Equal | Min | Max | Atan2 => 2,
            _ => 1,
        }
    }

    /// Whether it is one that no processor has an instruction for.
    pub fn is_elementary(self) -> bool {
        use Function::*;
        matches!(self, Pow | Sin | Cos | Tan | Sinh | Cosh | Tanh | Exp | Log | Atan2 | Asinh | Atanh | Erf | Erfc)
    }

    /// Arguments past the arity are ignored. Truth is 1 and falsehood 0.
    #[inline(always)]
    pub fn apply(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Neg => -a,
            Self::Pow => a.powf(b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::If if a != 0.0 => b,
            Self::If => c,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Floor => a.floor(),
            Self::Atan2 => a.atan2(b),
            Self::Asinh => libm::asinh(a),
            Self::Atanh => libm::atanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Binade => f64::from_bits(a.to_bits() & f64::INFINITY.to_bits()),
        }
    }
}

#[derive(Debug)]
pub(super) enum Node<L> {
    Constant(f64),
    Leaf(L),
    Call(Function, Vec<Expr<L>>),
}

/// An immutable expression. Subexpressions are shared, so walk it through a [`super::Tape`].
#[derive(Clone, Debug)]
pub struct Expr<L> {
    pub(super) node: Arc<Node<L>>,
    depth: usize,
}

impl<L: Clone> Expr<L> {
    pub fn constant(value: f64) -> Self {
        Self { node: Arc::new(Node::Constant(value)), depth: 0 }
    }

    pub fn zero() -> Self {
        Self::constant(0.0)
    }

    pub fn leaf(leaf: L) -> Self {
        Self { node: Arc::new(Node::Leaf(leaf)), depth: 0 }
    }

    pub fn as_constant(&self) -> Option<f64> {
        match *self.node {
            Node::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_leaf(&self) -> Option<&L> {
        match &*self.node {
            Node::Leaf(leaf) => Some(leaf),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// Whether both are clones of one expression.
    pub fn is_same_node(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.node, &other.node)
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    pub fn call(function: Function, arguments: &[Self]) -> Self {
        debug_assert_eq!(arguments.len(), function.arity());
        let known: [Option<f64>; 3] = std::array::from_fn(|k| arguments.get(k).map_or(Some(0.0), Self::as_constant));
        let argument = |k: usize| arguments[k].clone();
        match (function, known) {
            (_, [Some(a), Some(b), Some(c)]) => Self::constant(function.apply([a, b, c])),
            (Function::Add, [Some(0.0), ..]) | (Function::Mul, [Some(1.0), ..]) => argument(1),
            (Function::Add | Function::Sub, [_, Some(0.0), _]) => argument(0),
            (Function::Mul | Function::Div, [_, Some(1.0), _]) => argument(0),
            (Function::Sub, [Some(0.0), ..]) | (Function::Mul, [Some(-1.0), ..]) => -argument(1),
            (Function::Mul, [_, Some(-1.0), _]) => -argument(0),
            (Function::Mul | Function::Div, [Some(0.0), ..]) | (Function::Mul, [_, Some(0.0), _]) => Self::zero(),
            (Function::Pow, [_, Some(0.5), _]) => argument(0).apply(Function::Sqrt),
            (Function::Pow, [_, Some(power), _]) if power.fract() == 0.0 && power.abs() <= 64.0 => {
                arguments[0].whole_power(power as i32)
            }
            (Function::If, [Some(condition), ..]) => argument(if condition != 0.0 { 1 } else { 2 }),
            (Function::If, [_, Some(a), Some(b)]) if a == b => argument(1),
            _ => Self {
                depth: 1 + arguments.iter().map(Self::depth).max().unwrap_or(0),
                node: Arc::new(Node::Call(function, arguments.to_vec())),
            },
        }
    }

    fn whole_power(&self, power: i32) -> Self {
        match power {
            ..0 => Self::constant(1.0) / self.whole_power(-power),
            0 => Self::constant(1.0),
            _ if power % 2 == 1 => self * self.whole_power(power - 1),
            _ => self.whole_power(power / 2).squared(),
        }
    }

    pub fn apply(&self, function: Function) -> Self {
        Self::call(function, std::slice::from_ref(self))
    }

    pub fn with(&self, function: Function, other: impl Into<Self>) -> Self {
        Self::call(function, &[self.clone(), other.into()])
    }

    /// `then` where this is not zero, and `otherwise` where it is.
    pub fn choose(&self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::call(Function::If, &[self.clone(), then.into(), otherwise.into()])
    }

    /// 1 where it is above zero, and 0 elsewhere.
    pub fn is_positive(&self) -> Self {
        Self::zero().with(Function::Less, self)
    }

    /// For a value that is not negative. Unlike `max`, this passes on one that is not a number.
    pub fn at_least(&self, least: f64) -> Self {
        if least > 0.0 { self.with(Function::Less, least).choose(least, self) } else { self.clone() }
    }

    /// The quotient, or zero where `bottom` is.
    pub fn over(&self, bottom: &Self) -> Self {
        bottom.choose(self / bottom, 0.0)
    }

    pub fn clamped(&self, low: impl Into<Self>, high: impl Into<Self>) -> Self {
        self.with(Function::Max, low).with(Function::Min, high)
    }

    pub fn squared(&self) -> Self {
        self * self
    }

    pub fn abs(&self) -> Self {
        self.apply(Function::Abs)
    }
}

impl<L: Clone> From<f64> for Expr<L> {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

impl<L: Clone> From<&Expr<L>> for Expr<L> {
    fn from(expr: &Self) -> Self {
        expr.clone()
    }
}

impl<L: Clone> std::iter::Sum for Expr<L> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}

impl<L: Clone> Neg for Expr<L> {
    type Output = Self;
    fn neg(self) -> Self {
        self.apply(Function::Neg)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<L: Clone, R: Into<Expr<L>>> $name<R> for Expr<L> {
            type Output = Expr<L>;
            fn $method(self, other: R) -> Expr<L> {
                self.with(Function::$name, other)
            }
        }
        impl<L: Clone, R: Into<Expr<L>>> $name<R> for &Expr<L> {
            type Output = Expr<L>;
            fn $method(self, other: R) -> Expr<L> {
                self.with(Function::$name, other)
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);
