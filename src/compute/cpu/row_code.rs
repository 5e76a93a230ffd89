//! Compiles a kernel's expressions to instructions that each act on a whole row of points.
//!
//! The main instruction is a weighted sum of rows and of products of two rows. A stencil becomes
//! a few of those, so interpreting them costs little more than compiled loops would.

use std::sync::Arc;

use crate::compute::Field;
use crate::compute::kernel::Source;
use crate::formula::{Expr, Function, Step, Tape};

/// An expression that does not change along a row.
type Scalar = Expr<Source>;

/// A row of values. Instructions name rows by their index in [`RowCode::rows`].
#[derive(Clone, Debug)]
pub enum RowSource {
    Load(Field, [isize; 3]),
    Table(Arc<[f64]>),
    Computed(Instruction),
}

#[derive(Clone, Debug)]
pub enum Instruction {
    /// Weights and the constant are outputs of [`RowCode::scalars`].
    Sum {
        constant: usize,
        singles: Vec<(usize, usize)>,
        products: Vec<(usize, [usize; 2])>,
    },
    Call(Function, [usize; 3]),
    Noise(u32),
}

pub struct RowCode {
    /// Every row comes after those that it is computed from.
    pub rows: Vec<RowSource>,
    /// By row: whether it changes with y or z.
    pub row_varies: Vec<bool>,
    pub scalars: Tape<Source>,
    /// The row of each of the kernel's expressions. It is always a computed one.
    pub outputs: Vec<usize>,
}

/// constant + Σ weight · row (· row)
#[derive(Clone)]
struct Polynomial {
    constant: Scalar,
    terms: Vec<(Scalar, usize, Option<usize>)>,
}

impl Polynomial {
    fn scalar(constant: Scalar) -> Self {
        Self { constant, terms: Vec::new() }
    }

    fn row(row: usize) -> Self {
        Self { constant: Scalar::zero(), terms: vec![(1.0.into(), row, None)] }
    }

    fn scaled(&self, by: &Scalar) -> Self {
        Self {
            constant: &self.constant * by,
            terms: self.terms.iter().map(|(weight, a, b)| (weight * by, *a, *b)).collect(),
        }
    }

    fn plus(mut self, other: Self) -> Self {
        self.constant = self.constant + other.constant;
        for (weight, a, b) in other.terms {
            match self.terms.iter_mut().find(|term| (term.1, term.2) == (a, b)) {
                Some(term) => term.0 = &term.0 + weight,
                None => self.terms.push((weight, a, b)),
            }
        }
        self
    }

    /// The weight and the row, if this is nothing more.
    fn as_scaled_row(&self) -> Option<(Scalar, usize)> {
        match &self.terms[..] {
            [(weight, row, None)] if self.constant.is_zero() => Some((weight.clone(), *row)),
            _ => None,
        }
    }
}

#[derive(Default)]
struct Compiler {
    rows: Vec<RowSource>,
    row_varies: Vec<bool>,
    scalars: Vec<Scalar>,
}

impl RowCode {
    pub fn new(tape: &Tape<Source>) -> Self {
        let mut uses: Vec<usize> = vec![0; tape.steps.len()];
        tape.steps.iter().flat_map(Step::arguments).chain(&tape.outputs).for_each(|&step| uses[step] += 1);
        let (mut compiler, mut uses) = (Compiler::default(), uses.into_iter());
        let results: Vec<Polynomial> = tape.fold(|step, arguments| {
            let value: Polynomial = compiler.visit(step, arguments);
            // What is used twice is computed once.
            if uses.next() > Some(1) && !value.terms.is_empty() && value.as_scaled_row().is_none() {
                return Polynomial::row(compiler.compute(&value));
            }
            value
        });
        let output = |result: &Polynomial| {
            let row: usize = compiler.row_of(result);
            // A copy, since a store may overwrite a loaded row before this one is stored.
            if matches!(compiler.rows[row], RowSource::Computed(_)) { row } else { compiler.compute(result) }
        };
        let outputs: Vec<usize> = results.iter().map(output).collect();
        Self { rows: compiler.rows, row_varies: compiler.row_varies, scalars: Tape::new(&compiler.scalars), outputs }
    }
}

impl Compiler {
    fn push(&mut self, source: RowSource, varies: bool) -> usize {
        self.rows.push(source);
        self.row_varies.push(varies);
        self.rows.len() - 1
    }

    fn visit(&mut self, step: &Step<Source>, arguments: &[Polynomial]) -> Polynomial {
        let (source, varies) = match step {
            Step::Constant(bits) => return Polynomial::scalar(f64::from_bits(*bits).into()),
            Step::Leaf(Source::Load(field, offset)) => (RowSource::Load(*field, *offset), true),
            Step::Leaf(Source::Table(table)) if table.axis == 0 => (RowSource::Table(table.values.clone()), false),
            Step::Leaf(Source::Noise(seed)) => (RowSource::Computed(Instruction::Noise(*seed)), true),
            Step::Leaf(source) => return Polynomial::scalar(Scalar::leaf(source.clone())),
            Step::Call(function, _) => return self.call(*function, arguments),
        };
        Polynomial::row(self.push(source, varies))
    }

    fn call(&mut self, function: Function, arguments: &[Polynomial]) -> Polynomial {
        if arguments.iter().all(|argument| argument.terms.is_empty()) {
            let scalars: Vec<Scalar> = arguments.iter().map(|argument| argument.constant.clone()).collect();
            return Polynomial::scalar(Scalar::call(function, &scalars));
        }
        match (function, arguments) {
            (Function::Add, [a, b]) => a.clone().plus(b.clone()),
            (Function::Sub, [a, b]) => a.clone().plus(b.scaled(&(-1.0).into())),
            (Function::Neg, [a]) => a.scaled(&(-1.0).into()),
            (Function::Mul, [a, b] | [b, a]) if b.terms.is_empty() => a.scaled(&b.constant),
            (Function::Div, [a, b]) if b.terms.is_empty() => a.scaled(&(Scalar::constant(1.0) / &b.constant)),
            (Function::Mul, [a, b]) => {
                let [a, b] =
                    [a, b].map(|factor| factor.as_scaled_row().unwrap_or_else(|| (1.0.into(), self.compute(factor))));
                Polynomial { constant: Scalar::zero(), terms: vec![(a.0 * b.0, a.1, Some(b.1))] }
            }
            _ => {
                let rows: Vec<usize> = arguments.iter().map(|argument| self.row_of(argument)).collect();
                let varies: bool = rows.iter().any(|&row| self.row_varies[row]);
                let call = Instruction::Call(function, std::array::from_fn(|k| rows[k.min(rows.len() - 1)]));
                Polynomial::row(self.push(RowSource::Computed(call), varies))
            }
        }
    }

    fn row_of(&mut self, value: &Polynomial) -> usize {
        match value.as_scaled_row() {
            Some((weight, row)) if weight.as_constant() == Some(1.0) => row,
            _ => self.compute(value),
        }
    }

    fn compute(&mut self, value: &Polynomial) -> usize {
        let constant: usize = self.scalars.len();
        self.scalars.push(value.constant.clone());
        let (mut singles, mut products, mut varies) = (Vec::new(), Vec::new(), false);
        for (weight, a, b) in value.terms.iter().filter(|term| !term.0.is_zero()) {
            match b {
                Some(b) => products.push((self.scalars.len(), [*a, *b])),
                None => singles.push((self.scalars.len(), *a)),
            }
            self.scalars.push(weight.clone());
            varies |= self.row_varies[*a] || b.is_some_and(|b| self.row_varies[b]);
        }
        varies |= Tape::new(&self.scalars[constant..]).leaves().any(|leaf| matches!(leaf, Source::Table(_)));
        self.push(RowSource::Computed(Instruction::Sum { constant, singles, products }), varies)
    }
}
