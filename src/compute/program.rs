//! Lists of operations, with loops.

use std::ops::Range;

use super::{Field, Fold, LARGEST_SOUND, Map, NOT_FINITE, Op, Reduce, Reduction, Register, Rows, Value};
use crate::grid::Region;

/// A run of operations that repeats while a register is above 1, at most so many times.
#[derive(Clone, Debug)]
pub struct Loop {
    pub body: Range<usize>,
    pub excess: Register,
    pub at_most: usize,
    /// An input that rations the turns further. To run out of those is no failure, so the host need not wait to see.
    pub ration: Option<usize>,
}

impl Loop {
    pub(super) fn most_turns(&self, inputs: &[f64]) -> usize {
        self.ration.map_or(self.at_most, |input| self.at_most.min(inputs[input] as usize))
    }

    /// A value that is not finite ends the loop: it is for the caller's own checks to report.
    pub(super) fn goes_on(&self, registers: &[f64]) -> bool {
        (1.0..NOT_FINITE / 2.0).contains(&self.excess.of(registers))
    }
}

/// A list of operations, recorded once and run many times.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub ops: Vec<(&'static str, Op)>,
    /// In the order of their starts, each before those inside it.
    pub loops: Vec<Loop>,
}

impl Program {
    /// `name` says what the operation is for, in profiles.
    pub fn push(&mut self, name: &'static str, op: Op) {
        self.ops.push((name, op));
    }

    pub fn map(&mut self, name: &'static str, region: Region, mut assignments: Vec<(Field, Value)>) {
        assignments.retain(|(field, value)| value.as_leaf() != field.value().as_leaf());
        if !assignments.is_empty() {
            self.push(name, Op::Map(Map { region, assignments, guard: None }));
        }
    }

    pub fn assign(&mut self, name: &'static str, region: Region, field: Field, value: impl Into<Value>) {
        self.map(name, region, vec![(field, value.into())]);
    }

    pub fn reduce(&mut self, name: &'static str, region: Region, reductions: Vec<Reduction>) {
        self.push(name, Op::Reduce(Reduce { region, reductions, guard: None }));
    }

    /// A map of only those points where `guard` is not zero. The others cost little.
    pub fn map_where(
        &mut self,
        name: &'static str,
        (region, guard): (Region, Field),
        assignments: Vec<(Field, Value)>,
    ) {
        let guarded = |(field, value): (Field, Value)| (field, guard.value().choose(value, field.value()));
        let assignments: Vec<(Field, Value)> = assignments.into_iter().map(guarded).collect();
        self.push(name, Op::Map(Map { region, assignments, guard: Some(guard) }));
    }

    /// A reduction of only those points where `guard` is not zero.
    pub fn reduce_where(&mut self, name: &'static str, (region, guard): (Region, Field), reductions: Vec<Reduction>) {
        let guarded = |Reduction { into, fold, of }: Reduction| Reduction {
            into,
            fold,
            of: guard.value().choose(of, if fold == Fold::Sum { 0.0 } else { -LARGEST_SOUND }),
        };
        let reductions: Vec<Reduction> = reductions.into_iter().map(guarded).collect();
        self.push(name, Op::Reduce(Reduce { region, reductions, guard: Some(guard) }));
    }

    /// Sets registers to functions of registers and inputs.
    pub fn set(&mut self, name: &'static str, assignments: Vec<(Register, Value)>) {
        let reductions: Vec<Reduction> =
            assignments.into_iter().map(|(into, value)| Reduction::sum(into, value)).collect();
        self.reduce(name, Region([0..1, 0..1, 0..1]), reductions);
    }

    /// Sets some rows of some lists.
    pub fn set_rows(&mut self, name: &'static str, rows: Range<usize>, assignments: Vec<(Register, Value)>) {
        if !assignments.is_empty() {
            self.push(name, Op::Rows(Rows { rows, assignments }));
        }
    }

    /// Repeats what `body` records while `excess` is above 1.
    pub fn repeat_while(&mut self, excess: Register, at_most: usize, body: impl FnOnce(&mut Self)) {
        self.repeat(Loop { body: 0..0, excess, at_most, ration: None }, body);
    }

    /// The same, for no more turns than an input gives.
    pub fn repeat_rationed(&mut self, excess: Register, input: usize, body: impl FnOnce(&mut Self)) {
        self.repeat(Loop { body: 0..0, excess, at_most: usize::MAX, ration: Some(input) }, body);
    }

    fn repeat(&mut self, terms: Loop, body: impl FnOnce(&mut Self)) {
        let (start, place) = (self.ops.len(), self.loops.len());
        body(self);
        self.loops.insert(place, Loop { body: start..self.ops.len(), ..terms });
    }
}
