//! Compiles a kernel's expressions to instructions that each act on a whole row of points.
//!
//! The main instruction is a weighted sum of rows, of products of two rows, and of products of two
//! blends of rows. A stencil becomes one or two of those, so interpreting them costs little more than compiled loops would.

use std::sync::Arc;

use crate::compute::Noise;
use crate::compute::kernel::Source;
use crate::compute::{Field, Register, Row};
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

/// row + weight · other row, the weight being an output of [`RowCode::scalars`].
#[derive(Clone, Copy, Debug)]
pub struct Blend {
    pub rows: [usize; 2],
    pub weight: usize,
}

#[derive(Clone, Debug)]
pub enum Instruction {
    /// Each term has its weight first. Weights and the constant are outputs of [`RowCode::scalars`].
    Sum {
        constant: usize,
        singles: Vec<(usize, usize)>,
        products: Vec<(usize, [usize; 2])>,
        fluxes: Vec<(usize, [Blend; 2])>,
    },
    Call(Function, [usize; 3]),
    Noise(Noise),
    /// With the row of the code that loads the field of a [`Row::Named`].
    Listed(Register, Row, Option<usize>),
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

#[derive(Clone)]
enum Monomial {
    Row(usize),
    Product([usize; 2]),
    /// Each factor is its first row plus a weight times its second.
    Flux([([usize; 2], Scalar); 2]),
}

/// constant + Σ weight · monomial
#[derive(Clone)]
struct Polynomial {
    constant: Scalar,
    terms: Vec<(Scalar, Monomial)>,
}

impl Polynomial {
    fn scalar(constant: Scalar) -> Self {
        Self { constant, terms: Vec::new() }
    }

    fn row(row: usize) -> Self {
        Self { constant: Scalar::zero(), terms: vec![(1.0.into(), Monomial::Row(row))] }
    }

    fn scaled(&self, by: &Scalar) -> Self {
        Self {
            constant: &self.constant * by,
            terms: self.terms.iter().map(|(weight, monomial)| (weight * by, monomial.clone())).collect(),
        }
    }

    fn plus(mut self, other: Self) -> Self {
        self.constant = self.constant + other.constant;
        for (weight, monomial) in other.terms {
            let is_like =
                |known: &Monomial| matches!((known, &monomial), (Monomial::Row(a), Monomial::Row(b)) if a == b);
            match self.terms.iter_mut().find(|term| is_like(&term.1)) {
                Some(term) => term.0 = &term.0 + weight,
                None => self.terms.push((weight, monomial)),
            }
        }
        self
    }

    /// A constant and the blend that it multiplies, if this is no more than two rows.
    fn as_blend(&self) -> Option<(f64, ([usize; 2], Scalar))> {
        match &self.terms[..] {
            [(first, Monomial::Row(a)), (second, Monomial::Row(b))] if self.constant.is_zero() => {
                first.as_constant().filter(|&first| first != 0.0).map(|first| (first, ([*a, *b], second / first)))
            }
            _ => None,
        }
    }

    /// The weight and the row, if this is nothing more.
    fn as_scaled_row(&self) -> Option<(Scalar, usize)> {
        match &self.terms[..] {
            [(weight, Monomial::Row(row))] if self.constant.is_zero() => Some((weight.clone(), *row)),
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

impl Instruction {
    fn rows_read(&self) -> Vec<usize> {
        match self {
            Self::Sum { singles, products, fluxes, .. } => {
                let blended = fluxes.iter().flat_map(|term| term.1).flat_map(|blend| blend.rows);
                singles
                    .iter()
                    .map(|term| term.1)
                    .chain(products.iter().flat_map(|term| term.1))
                    .chain(blended)
                    .collect()
            }
            Self::Call(_, rows) => rows.to_vec(),
            Self::Noise(_) => Vec::new(),
            Self::Listed(.., named) => named.iter().copied().collect(),
        }
    }
}

impl RowCode {
    /// Whether a row is computed straight from a load of `field`.
    pub fn reads(&self, row: usize, field: Field) -> bool {
        let RowSource::Computed(instruction) = &self.rows[row] else { return false };
        instruction
            .rows_read()
            .into_iter()
            .any(|read| matches!(self.rows[read], RowSource::Load(loaded, _) if loaded == field))
    }

    pub fn new(tape: &Tape<Source>) -> Self {
        let mut uses: Vec<usize> = vec![0; tape.steps.len()];
        tape.steps.iter().flat_map(Step::arguments).chain(&tape.outputs).for_each(|&step| uses[step] += 1);
        let (mut compiler, mut uses) = (Compiler::default(), uses.into_iter());
        let results: Vec<Polynomial> = tape.fold(|step, arguments| {
            let value: Polynomial = compiler.visit(step, arguments);
            // What is used twice is computed once, unless that takes longer.
            if uses.next() > Some(1)
                && !value.terms.is_empty()
                && value.as_scaled_row().is_none()
                && value.as_blend().is_none()
            {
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
            Step::Leaf(Source::Noise(noise)) => (RowSource::Computed(Instruction::Noise(*noise)), true),
            &Step::Leaf(Source::Listed(list, row)) => {
                let named: Option<usize> = match row {
                    Row::Named(field) => Some(self.push(RowSource::Load(field, [0; 3]), true)),
                    Row::Own | Row::Via(_) => None,
                };
                (RowSource::Computed(Instruction::Listed(list, row, named)), true)
            }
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
                if let (Some(a), Some(b)) = (a.as_blend(), b.as_blend()) {
                    return Polynomial {
                        constant: Scalar::zero(),
                        terms: vec![((a.0 * b.0).into(), Monomial::Flux([a.1, b.1]))],
                    };
                }
                let [a, b] =
                    [a, b].map(|factor| factor.as_scaled_row().unwrap_or_else(|| (1.0.into(), self.compute(factor))));
                Polynomial { constant: Scalar::zero(), terms: vec![(a.0 * b.0, Monomial::Product([a.1, b.1]))] }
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

    fn scalar(&mut self, scalar: &Scalar) -> usize {
        self.scalars.push(scalar.clone());
        self.scalars.len() - 1
    }

    fn compute(&mut self, value: &Polynomial) -> usize {
        let constant: usize = self.scalar(&value.constant);
        let (mut singles, mut products, mut fluxes) = (Vec::new(), Vec::new(), Vec::new());
        for (weight, monomial) in value.terms.iter().filter(|term| !term.0.is_zero()) {
            let weight: usize = self.scalar(weight);
            match monomial {
                Monomial::Row(row) => singles.push((weight, *row)),
                Monomial::Product(rows) => products.push((weight, *rows)),
                Monomial::Flux(factors) => fluxes.push((
                    weight,
                    factors.each_ref().map(|(rows, weight)| Blend { rows: *rows, weight: self.scalar(weight) }),
                )),
            }
        }
        let sum = Instruction::Sum { constant, singles, products, fluxes };
        let is_tabulated: bool =
            Tape::new(&self.scalars[constant..]).leaves().any(|leaf| matches!(leaf, Source::Table(_)));
        let varies: bool = is_tabulated || sum.rows_read().iter().any(|&row| self.row_varies[row]);
        self.push(RowSource::Computed(sum), varies)
    }
}
