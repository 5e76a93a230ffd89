//! Symbolic differentiation, for manufactured forces and boundary accelerations.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::{Formula, Function, Step, Variable};

impl Formula {
    /// Whether [`Self::derivative`] misses nothing: no jump, no noise and no flow variable.
    pub fn is_differentiable(&self) -> bool {
        use Function::{Equal, Floor, If, Less, LessOrEqual};
        self.tape().steps.iter().all(|step| match step {
            Step::Constant(_) => true,
            Step::Leaf(variable) => matches!(variable, Variable::Position(_) | Variable::Time | Variable::Change(_)),
            Step::Call(function, _) => !matches!(function, Less | LessOrEqual | Equal | If | Floor),
        })
    }

    /// The partial derivative. Jumps (`floor`, comparisons, the switch of an `if`) count as flat.
    pub fn derivative(&self, by: Variable) -> Self {
        let visit = |step: &Step<Variable>, arguments: &[(Self, Self)]| match step {
            Step::Constant(bits) => (Self::constant(f64::from_bits(*bits)), Self::zero()),
            Step::Leaf(variable) => (Self::leaf(*variable), Self::constant(f64::from(*variable == by))),
            Step::Call(function, _) => {
                let (values, slopes): (Vec<Self>, Vec<Self>) = arguments.iter().cloned().unzip();
                let value = Self::call(*function, &values);
                let slope: Self = chain_rule(*function, &value, &values, &slopes);
                (value, slope)
            }
        };
        self.tape().fold(visit).remove(0).1
    }
}

fn chain_rule(function: Function, value: &Formula, values: &[Formula], slopes: &[Formula]) -> Formula {
    use Function::*;
    let last: usize = values.len() - 1;
    let (a, da, b, db) = (&values[0], &slopes[0], &values[last], &slopes[last]);
    match function {
        Add => da + db,
        Sub => da - db,
        Mul => da * b + a * db,
        Div => (da - value * db) / b,
        Neg => -da.clone(),
        Pow => da * b * a.with(Pow, b - 1.0) + db * value * a.apply(Log),
        Less | LessOrEqual | Equal | Floor | Binade => Formula::zero(),
        If => a.choose(&slopes[1], db),
        Sin => da * a.apply(Cos),
        Cos => -(da * a.apply(Sin)),
        Tan => da * (value.squared() + 1.0),
        Sinh => da * a.apply(Cosh),
        Cosh => da * a.apply(Sinh),
        Tanh => da * (-value.squared() + 1.0),
        Exp => da * value,
        Log => da / a,
        Sqrt => da / (value * 2.0),
        Abs => a.with(Less, 0.0).choose(-da.clone(), da),
        Min => a.with(Less, b).choose(da, db),
        Max => a.with(Less, b).choose(db, da),
        Atan2 => (da * b - a * db) / (a.squared() + b.squared()),
        Asinh => da / (a.squared() + 1.0).apply(Sqrt),
        Atanh => da / ((-a.clone() + 1.0) * (a + 1.0)),
        Erf => da * (-a.squared()).apply(Exp) * FRAC_2_SQRT_PI,
        Erfc => da * (-a.squared()).apply(Exp) * -FRAC_2_SQRT_PI,
    }
}
