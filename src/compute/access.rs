//! Which fields an operation reads and writes.

use std::collections::{HashMap, HashSet};

use super::{Field, Gather, Map, Op, Operand, Program, Reduce, Row, Store, Sweep, Value};
use crate::formula::Tape;

/// Every field that some values read, with whether it is read at an offset.
pub fn loads(values: &[Value]) -> HashSet<(Field, bool)> {
    let load = |leaf: &Operand| match leaf {
        Operand::Load(field, offset) => Some((*field, *offset != [0; 3])),
        Operand::Listed(_, Row::Named(field)) => Some((*field, false)),
        _ => None,
    };
    Tape::new(values).leaves().filter_map(load).collect()
}

impl Op {
    /// A field that it adds to is among them.
    pub(super) fn reads(&self) -> HashSet<Field> {
        match self {
            Self::Map(map) => map.reads(),
            Self::Reduce(reduce) => reduce.reads(),
            Self::Tally(tally) => tally.reduce.reads().into_iter().chain([tally.owner()]).collect(),
            Self::Rows(_) | Self::Nearest(_) | Self::Neighbours(_) => HashSet::new(),
            Self::Sweep(sweep) => sweep.reads(),
            Self::Transform(transform) => [transform.input].into(),
            Self::Gather(Gather { input, output, store, .. }) => {
                [*input].into_iter().chain(matches!(store, Store::Add).then_some(*output)).collect()
            }
            Self::Raycast(raycast) => [raycast.input].into_iter().chain(raycast.solid.map(|solid| solid.0)).collect(),
            Self::Lookup(lookup) => lookup.positions.iter().copied().chain([lookup.lattice, lookup.guard]).collect(),
            Self::Tridiagonal(_) | Self::Scan(_) => self.writes().into_iter().collect(),
            Self::Sample(sample) => sample.axes.iter().map(|axis| axis.1).chain([sample.input]).collect(),
        }
    }

    pub(super) fn writes(&self) -> Vec<Field> {
        match self {
            Self::Map(map) => map.writes(),
            Self::Reduce(_) | Self::Tally(_) | Self::Rows(_) | Self::Neighbours(_) => Vec::new(),
            Self::Nearest(nearest) => vec![nearest.distance, nearest.owner],
            Self::Sweep(sweep) => vec![sweep.output],
            Self::Transform(transform) => vec![transform.output],
            Self::Gather(gather) => vec![gather.output],
            Self::Raycast(raycast) => vec![raycast.output],
            Self::Lookup(lookup) => vec![lookup.positions[0]],
            Self::Tridiagonal(system) => vec![system.field, system.bands[0], system.bands[1]],
            Self::Sample(sample) => vec![sample.output],
            Self::Scan(scan) => vec![scan.field],
        }
    }
}

impl Map {
    pub(super) fn values(&self) -> Vec<Value> {
        self.assignments.iter().map(|assignment| assignment.1.clone()).collect()
    }

    pub(super) fn reads(&self) -> HashSet<Field> {
        loads(&self.values()).into_iter().map(|load| load.0).collect()
    }

    /// In the order of the assignments.
    pub(super) fn writes(&self) -> Vec<Field> {
        self.assignments.iter().map(|assignment| assignment.0).collect()
    }
}

impl Reduce {
    pub(super) fn values(&self) -> Vec<Value> {
        self.reductions.iter().map(|reduction| reduction.of.clone()).collect()
    }

    fn reads(&self) -> HashSet<Field> {
        loads(&self.values()).into_iter().map(|load| load.0).collect()
    }
}

impl Sweep {
    pub(super) fn reads(&self) -> HashSet<Field> {
        [self.input].into_iter().chain(self.carrier).chain(self.accumulate.then_some(self.output)).collect()
    }
}

impl Program {
    /// Names the first operation that reads a scratch field after another loan has written it.
    pub(super) fn stale_read(&self) -> Option<String> {
        // A loop's second turn reads what its first has left.
        let mut order: Vec<usize> = (0..self.ops.len()).collect();
        for repeated in self.loops.iter().rev() {
            let end: usize = order.iter().rposition(|index| repeated.body.contains(index)).map_or(0, |last| last + 1);
            order.splice(end..end, repeated.body.clone());
        }
        let mut last_writes: HashMap<Field, (u32, &str)> = HashMap::new();
        // A loan that has written nothing yet may read what it found, as a guarded map does.
        let mut has_written: HashSet<(Field, u32)> = HashSet::new();
        let mut is_repeat: Vec<bool> = vec![false; self.ops.len()];
        for index in order {
            let (name, op) = &self.ops[index];
            let is_again: bool = std::mem::replace(&mut is_repeat[index], true);
            // In a later turn, a guarded map finds in its targets what the turn before has left.
            let is_found = |field: &Field| {
                is_again && matches!(op, Op::Map(map) if map.guard.is_some() && map.writes().contains(field))
            };
            for field in op.reads().into_iter().filter(|field| !is_found(field)) {
                if let Some(&(loan, writer)) = last_writes.get(&field)
                    && (loan > field.loan || (loan < field.loan && has_written.contains(&(field, field.loan))))
                {
                    return Some(format!("`{name}` reads a scratch field that `{writer}` has reused"));
                }
            }
            for field in op.writes() {
                last_writes.insert(field, (field.loan, name));
                has_written.insert((field, field.loan));
            }
        }
        None
    }
}

#[test]
fn a_scratch_field_may_not_be_read_after_it_has_been_reused() {
    let (layout, mut storage) = (crate::grid::Layout::dense([4, 1, 1]), super::Storage::default());
    let ([first, result], excess) = ([(); 2].map(|()| storage.field(layout)), storage.register());
    let second = first.lent_again();
    let write = |name, field| move |program: &mut Program| program.assign(name, layout.whole(), field, 1.0);
    let read =
        |name, field: Field| move |program: &mut Program| program.assign(name, layout.whole(), result, field.value());
    let (a, b, reads_a, reads_b) = (write("a", first), write("b", second), read("use", first), read("use", second));
    let fault = |steps: &[&dyn Fn(&mut Program)]| {
        let mut program = Program::default();
        steps.iter().for_each(|step| step(&mut program));
        program.stale_read()
    };
    assert_eq!(fault(&[&a, &reads_a, &reads_b, &b, &reads_b]), None);
    assert_eq!(fault(&[&a, &b, &reads_a]).unwrap(), "`use` reads a scratch field that `b` has reused");
    assert!(fault(&[&b, &a, &reads_b]).is_some());
    let repeated = |program: &mut Program| {
        program
            .repeat_while(excess, 9, |body| [&reads_a as &dyn Fn(&mut Program), &b].iter().for_each(|step| step(body)))
    };
    assert!(fault(&[&a, &repeated]).is_some());
}
