//! Joins the operations of a program into fewer kernels, which move less through memory.

use std::collections::HashSet;

use super::segments::Pass;
use super::{SweepKernel, Target};
use crate::compute::access::loads;
use crate::compute::{Field, Map, Op, Program};
use crate::formula::Tape;

/// A map that follows a sweep is written out for each point of a segment, so it must be short.
const LONGEST_MAP: usize = 48;
/// More terms in one pass would take too many registers.
const MOST_TERMS: usize = 4;

/// What stands in the place of one operation.
pub enum Work<'a> {
    /// Nothing, since another place has taken it over.
    Moved,
    Map(Map),
    /// Passes over lines that do not depend on each other.
    Passes(Vec<Pass>),
    Other(&'a Op),
}

impl<'a> Work<'a> {
    fn of(target: Target, op: &'a Op) -> Self {
        match op {
            Op::Map(map) if map.guard.is_none() => Self::Map(map.clone()),
            Op::Sweep(sweep)
                if target.sweep == SweepKernel::Segments && sweep.cut.is_none() && fits(target, &Pass::of(sweep)) =>
            {
                Self::Passes(vec![Pass::of(sweep)])
            }
            _ => Self::Other(op),
        }
    }

    /// The fields that it reads and those that it writes, unless it is of a kind that nothing is moved past.
    fn accesses(&self) -> Option<[HashSet<Field>; 2]> {
        match self {
            Self::Moved => Some(Default::default()),
            Self::Map(map) => Some([map.reads(), map.writes().into_iter().collect()]),
            Self::Passes(passes) => {
                Some([Pass::reads, Pass::writes].map(|fields| passes.iter().flat_map(fields).collect()))
            }
            Self::Other(_) => None,
        }
    }

    fn is_independent_of(&self, other: &Self) -> bool {
        self.accesses().zip(other.accesses()).is_some_and(|([reads, writes], [other_reads, other_writes])| {
            writes.is_disjoint(&other_reads) && writes.is_disjoint(&other_writes) && reads.is_disjoint(&other_writes)
        })
    }
}

/// The work at the place of each operation.
pub fn join(target: Target, program: &Program) -> Vec<Work<'_>> {
    let mut all: Vec<Work> = program.ops.iter().map(|(_, op)| Work::of(target, op)).collect();
    for stretch in program.stretches() {
        let (works, ops) = (&mut all[stretch.clone()], &program.ops[stretch]);
        for index in 0..works.len() {
            move_into_sweep(target, works, index, &ops[index + 1..]);
        }
        join_neighbours(works, |[first, second], a, b| match (a, b) {
            (Work::Map(a), Work::Map(b)) if ops[first].0 == ops[second].0 => {
                a.joined(b, Target::MOST_FIELDS).map(Work::Map)
            }
            (Work::Passes(a), Work::Passes(b)) => sharing_input(target, &a[0], &b[0]),
            _ => None,
        });
        join_neighbours(works, |_, a, b| side_by_side(a, b));
    }
    all
}

fn fits(target: Target, pass: &Pass) -> bool {
    // A map may have a table of its own, beside the factors and the registers.
    let fields: usize = pass.reads().union(&pass.writes()).count() + usize::from(pass.map.is_some());
    fields <= Target::MOST_FIELDS && pass.tiling(target.precision).is_some()
}

/// Replaces each work by what `joined` makes of the one before and itself, if anything. It is given their places too.
fn join_neighbours<'a>(works: &mut [Work<'a>], joined: impl Fn([usize; 2], &Work, &Work) -> Option<Work<'a>>) {
    let places: Vec<usize> = (0..works.len()).filter(|&index| !matches!(works[index], Work::Moved)).collect();
    for pair in places.windows(2) {
        if let Some(both) = joined([pair[0], pair[1]], &works[pair[0]], &works[pair[1]]) {
            (works[pair[0]], works[pair[1]]) = (Work::Moved, both);
        }
    }
}

/// Lets the sweep whose result a map reads do that map too, if nothing between them is in the way.
fn move_into_sweep(target: Target, works: &mut [Work], index: usize, later: &[(&str, Op)]) {
    let Work::Map(map) = &works[index] else { return };
    if Tape::new(&map.values()).steps.len() > LONGEST_MAP {
        return;
    }
    let Some(place) = (0..index).rfind(|&place| !works[place].is_independent_of(&works[index])) else { return };
    let Work::Passes(passes) = &works[place] else { return };
    let (pass, sweep, read) = (&passes[0], passes[0].last(), loads(&map.values()));
    let reads_result: bool = read.contains(&(sweep.output, false)) && !read.contains(&(sweep.output, true));
    if reads_result && map.region == sweep.region && pass.map.is_none() && !pass.is_shifted() {
        let drops_output: bool = is_overwritten(sweep.output, map, later);
        let joined = Pass { map: Some(map.clone()), drops_output, ..pass.clone() };
        if fits(target, &joined) {
            (works[place], works[index]) = (Work::Passes(vec![joined]), Work::Moved);
        }
    }
}

/// Whether the `later` operations replace a field in the region of the `map` before anything reads it.
fn is_overwritten(field: Field, map: &Map, later: &[(&str, Op)]) -> bool {
    for (_, op) in later {
        let (reads, replaces): (bool, bool) = match op {
            Op::Map(next) => {
                (next.reads().contains(&field), next.writes().contains(&field) && next.region == map.region)
            }
            Op::Sweep(next) => (next.reads().contains(&field), next.output == field && next.region == map.region),
            Op::Transform(next) => (next.input == field, false),
            Op::Reduce(next) => {
                let reads = |of| loads(std::slice::from_ref(of)).iter().any(|load| load.0 == field);
                (next.reductions.iter().any(|reduction| reads(&reduction.of)), false)
            }
            _ => (true, false),
        };
        if reads || replaces {
            return !reads;
        }
    }
    false
}

/// One pass for two along the same lines of one input, which is then read once.
fn sharing_input(target: Target, first: &Pass, second: &Pass) -> Option<Work<'static>> {
    let (a, b) = (first.last(), second.last());
    let is_plain: bool = first.sweeps.len() == 1 && first.map.is_none() && a.carrier.is_none();
    let is_apart: bool = !second.reads().contains(&a.output)
        && !second.writes().contains(&a.output)
        && !first.is_shifted()
        && !second.is_shifted();
    if (a.axis, a.input) != (b.axis, b.input) || !is_plain || !is_apart || a.terms.len() + b.terms.len() > MOST_TERMS {
        return None;
    }
    let both = Pass { sweeps: vec![a.clone(), b.clone()], ..second.clone() };
    fits(target, &both).then(|| Work::Passes(vec![both]))
}

/// One dispatch for independent passes of one term each.
fn side_by_side(first: &Work, second: &Work) -> Option<Work<'static>> {
    let (Work::Passes(a), Work::Passes(b)) = (first, second) else { return None };
    let all: Vec<Pass> = [&a[..], b].concat();
    let is_light = |pass: &Pass| {
        let is_alike: bool = pass.last().input.layout == a[0].last().input.layout;
        is_alike && pass.terms().count() == 1 && pass.map.is_none() && !pass.is_shifted()
    };
    let fields: HashSet<Field> = all.iter().flat_map(|pass| pass.reads().into_iter().chain(pass.writes())).collect();
    (all.iter().all(is_light) && fields.len() <= Target::MOST_FIELDS && first.is_independent_of(second))
        .then_some(Work::Passes(all))
}
