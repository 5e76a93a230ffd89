//! Expressions flattened into a list of steps, each distinct subexpression once.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::expr::{Expr, Function, Node};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Step<L> {
    /// The bits of an `f64`, so that steps can be hashed.
    Constant(u64),
    Leaf(L),
    /// The arguments are earlier steps; those past the arity are zero.
    Call(Function, [usize; 3]),
}

impl<L> Step<L> {
    pub fn arguments(&self) -> &[usize] {
        match self {
            Self::Call(function, arguments) => &arguments[..function.arity()],
            _ => &[],
        }
    }

    /// The value of this step, given those of the earlier ones.
    #[inline]
    pub fn value(&self, earlier: &[f64], leaf: impl FnOnce(&L) -> f64) -> f64 {
        match self {
            Self::Constant(bits) => f64::from_bits(*bits),
            Self::Leaf(name) => leaf(name),
            Self::Call(function, [a, b, c]) => function.apply([earlier[*a], earlier[*b], earlier[*c]]),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tape<L> {
    pub steps: Vec<Step<L>>,
    /// The step that holds each expression's value.
    pub outputs: Vec<usize>,
}

struct Flattener<L> {
    steps: Vec<Step<L>>,
    by_address: HashMap<*const Node<L>, usize>,
    by_content: HashMap<Step<L>, usize>,
}

impl<L: Clone + Eq + Hash> Flattener<L> {
    fn visit(&mut self, expr: &Expr<L>) -> usize {
        let address: *const Node<L> = Arc::as_ptr(&expr.node);
        if let Some(&index) = self.by_address.get(&address) {
            return index;
        }
        let step: Step<L> = match &*expr.node {
            Node::Constant(value) => Step::Constant(value.to_bits()),
            Node::Leaf(leaf) => Step::Leaf(leaf.clone()),
            Node::Call(function, arguments) => {
                let mut indices: [usize; 3] = [0; 3];
                for (index, argument) in indices.iter_mut().zip(arguments) {
                    *index = self.visit(argument);
                }
                Step::Call(*function, indices)
            }
        };
        let index: usize = *self.by_content.entry(step).or_insert_with_key(|step| {
            self.steps.push(step.clone());
            self.steps.len() - 1
        });
        self.by_address.insert(address, index);
        index
    }
}

impl<L: Clone + Eq + Hash> Tape<L> {
    pub fn new(exprs: &[Expr<L>]) -> Self {
        let mut flattener = Flattener { steps: Vec::new(), by_address: HashMap::new(), by_content: HashMap::new() };
        let outputs: Vec<usize> = exprs.iter().map(|expr| flattener.visit(expr)).collect();
        Self { steps: flattener.steps, outputs }
    }
}

impl<L> Tape<L> {
    pub fn leaves(&self) -> impl Iterator<Item = &L> {
        self.steps.iter().filter_map(|step| match step {
            Step::Leaf(leaf) => Some(leaf),
            _ => None,
        })
    }

    /// Gives every step a value from those of its arguments, and returns the outputs' values.
    pub fn fold<V: Clone>(&self, mut visit: impl FnMut(&Step<L>, &[V]) -> V) -> Vec<V> {
        let mut values: Vec<V> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            let arguments: Vec<V> = step.arguments().iter().map(|&k| values[k].clone()).collect();
            values.push(visit(step, &arguments));
        }
        self.outputs.iter().map(|&k| values[k].clone()).collect()
    }

    pub fn evaluate(&self, leaf: impl Fn(&L) -> f64) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            values.push(step.value(&values, &leaf));
        }
        self.outputs.iter().map(|&k| values[k]).collect()
    }
}

impl<L: Clone + Eq + Hash> Expr<L> {
    pub fn tape(&self) -> Tape<L> {
        Tape::new(std::slice::from_ref(self))
    }

    pub fn any_leaf(&self, test: impl Fn(&L) -> bool) -> bool {
        self.tape().leaves().any(test)
    }

    /// Replaces every leaf by an expression.
    pub fn substitute<M: Clone>(&self, replace: impl FnMut(&L) -> Expr<M>) -> Expr<M> {
        self.tape().substituted(replace).remove(0)
    }
}

impl<L> Tape<L> {
    /// The outputs as expressions, with every leaf replaced.
    pub fn substituted<M: Clone>(&self, mut replace: impl FnMut(&L) -> Expr<M>) -> Vec<Expr<M>> {
        self.fold(|step: &Step<L>, arguments: &[Expr<M>]| match step {
            Step::Constant(bits) => Expr::constant(f64::from_bits(*bits)),
            Step::Leaf(leaf) => replace(leaf),
            Step::Call(function, _) => Expr::call(*function, arguments),
        })
    }
}

/// As a tape, since a tree would repeat what is shared.
impl<L: Clone + Eq + Hash + Serialize> Serialize for Expr<L> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.tape().serialize(serializer)
    }
}

impl<'de, L: Clone + Deserialize<'de>> Deserialize<'de> for Expr<L> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Tape::<L>::deserialize(deserializer)?.substituted(|leaf| Self::leaf(leaf.clone())).remove(0))
    }
}
