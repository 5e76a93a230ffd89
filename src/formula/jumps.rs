//! Takes the jumps that stay in their places out of a formula, as factors that can be averaged over a cell.

use super::expr::Node;
use super::{Formula, Function, Step, Variable};

/// A formula that would have more terms is left whole.
const MOST_TERMS: usize = 12;
const MOST_NESTING: usize = 4;

/// `shape` depends on the position alone.
#[derive(Clone)]
pub struct Term {
    pub shape: Formula,
    pub rest: Formula,
    pub jumps: bool,
}

#[derive(Clone)]
struct Part {
    whole: Formula,
    /// Whether it depends on the position alone, or on nothing.
    is_fixed: bool,
    terms: Vec<Term>,
}

impl<L> Step<L> {
    pub fn is_switch(&self) -> bool {
        matches!(self, Self::Call(Function::Less | Function::LessOrEqual | Function::Equal | Function::Floor, _))
    }
}

impl Part {
    fn jumps(&self) -> bool {
        self.terms.iter().any(|term| term.jumps)
    }

    fn single(whole: Formula, is_fixed: bool, jumps: bool) -> Self {
        let (shape, rest) = if is_fixed { (whole.clone(), 1.0.into()) } else { (1.0.into(), whole.clone()) };
        Self { whole, is_fixed, terms: vec![Term { shape, rest, jumps: jumps && is_fixed }] }
    }

    fn mapped<'a>(&'a self, map: impl Fn(&Term) -> Term + 'a) -> impl Iterator<Item = Term> + 'a {
        self.terms.iter().filter(|term| !term.shape.is_zero()).map(map)
    }

    fn negated(&self) -> impl Iterator<Item = Term> {
        self.mapped(|term| Term { shape: -term.shape.clone(), ..term.clone() })
    }
}

fn product(a: &Term, b: &Term) -> Term {
    Term { shape: &a.shape * &b.shape, rest: &a.rest * &b.rest, jumps: a.jumps || b.jumps }
}

/// `None` if the function is not linear in what jumps.
fn terms(function: Function, arguments: &[Part]) -> Option<Vec<Term>> {
    let jumps: bool = arguments.iter().any(Part::jumps);
    Some(match (function, arguments) {
        (Function::Mul, [a, b]) => a.terms.iter().flat_map(|a| b.mapped(move |b| product(a, b))).collect(),
        (Function::Neg, [a]) => a.negated().collect(),
        (Function::Div, [a, b]) if b.is_fixed => a
            .mapped(|a| Term { shape: &a.shape / &b.whole, rest: a.rest.clone(), jumps: a.jumps || b.jumps() })
            .collect(),
        _ if !jumps => return None,
        (Function::Add, [a, b]) => [&a.terms[..], &b.terms].concat(),
        (Function::Sub, [a, b]) => a.terms.iter().cloned().chain(b.negated()).collect(),
        (Function::Div, [a, b]) if !b.jumps() => a.mapped(|a| Term { rest: &a.rest / &b.whole, ..a.clone() }).collect(),
        (Function::If, [test, then, otherwise]) => {
            let chosen = |term: &Term, is_then: bool| {
                let only =
                    |part: &Formula| if is_then { test.whole.choose(part, 0.0) } else { test.whole.choose(0.0, part) };
                match test.is_fixed {
                    true => Term { shape: only(&term.shape), rest: term.rest.clone(), jumps: true },
                    false => Term { rest: only(&term.rest), ..term.clone() },
                }
            };
            then.mapped(|term| chosen(term, true)).chain(otherwise.mapped(|term| chosen(term, false))).collect()
        }
        _ => return None,
    })
}

/// Those that jump and have the same rest become one.
fn gathered(terms: Vec<Term>) -> Vec<Term> {
    let mut all: Vec<Term> = Vec::new();
    for term in terms {
        let is_like =
            |known: &&mut Term| known.jumps == term.jumps && known.rest.tape().steps == term.rest.tape().steps;
        match all.iter_mut().find(is_like) {
            Some(known) => known.shape = &known.shape + term.shape,
            None => all.push(term),
        }
    }
    all
}

/// A choice by a test that `and` or `or` has made, as one choice after another. So its place and its time come apart.
fn chosen(test: &Formula, [then, otherwise]: [&Formula; 2], depth: usize) -> Formula {
    match &*test.node {
        Node::Call(Function::If, parts)
            if depth > 0 && test.any_leaf(|leaf| !matches!(leaf, Variable::Position(_))) =>
        {
            let [first, second] = [1, 2].map(|branch| chosen(&parts[branch], [then, otherwise], depth - 1));
            chosen(&parts[0], [&first, &second], depth - 1)
        }
        _ => test.choose(then, otherwise),
    }
}

fn unnested(formula: &Formula) -> Formula {
    let visit = |step: &Step<Variable>, arguments: &[Formula]| match *step {
        Step::Constant(bits) => f64::from_bits(bits).into(),
        Step::Leaf(leaf) => Formula::leaf(leaf),
        Step::Call(Function::If, _) => chosen(&arguments[0], [&arguments[1], &arguments[2]], MOST_NESTING),
        Step::Call(function, _) => Formula::call(function, arguments),
    };
    formula.tape().fold(visit).remove(0)
}

impl Formula {
    /// As a sum of products. `None` if it has no jump that depends on the position alone.
    pub fn jumping_terms(&self) -> Option<Vec<Term>> {
        let visit = |step: &Step<Variable>, arguments: &[Part]| {
            let function: Function = match *step {
                Step::Constant(bits) => return Part::single(f64::from_bits(bits).into(), true, false),
                Step::Leaf(leaf) => {
                    return Part::single(Self::leaf(leaf), matches!(leaf, Variable::Position(_)), false);
                }
                Step::Call(function, _) => function,
            };
            let whole = Self::call(function, &arguments.iter().map(|part| part.whole.clone()).collect::<Vec<_>>());
            let is_fixed: bool = arguments.iter().all(|part| part.is_fixed);
            match terms(function, arguments).map(gathered).filter(|terms| (1..=MOST_TERMS).contains(&terms.len())) {
                Some(terms) => Part { whole, is_fixed, terms },
                None => Part::single(whole, is_fixed, step.is_switch() || arguments.iter().any(Part::jumps)),
            }
        };
        if !self.tape().steps.iter().any(Step::is_switch) {
            return None;
        }
        Some(unnested(self).tape().fold(visit).remove(0)).filter(Part::jumps).map(|part| part.terms)
    }

    /// On the plane at one coordinate.
    pub fn on_plane(&self, axis: usize, coordinate: f64) -> Self {
        self.replacing(|variable| (variable == Variable::Position(axis)).then(|| coordinate.into()))
    }
}
