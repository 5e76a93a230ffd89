//! Puts operations into groups that stay within planes of constant z, or of constant y. A group is done plane by plane, so
//! that each of its fields crosses memory once.

use std::collections::HashSet;
use std::ops::Range;
use std::time::Instant;

use pulp::Simd;

use super::memory::Shared;
use super::{Job, distribute};
use crate::compute::{Field, Op, Operand, Program, Sweep, Transform};
use crate::formula::Tape;
use crate::grid::{Region, other_axes};

/// The fields of a smaller grid stay in cache anyway.
const LEAST_POINTS: usize = 1 << 16;
/// Fewer planes would not be shared evenly among threads.
const LEAST_PLANES: usize = 16;
/// Thinner slabs would spend their time on starting.
const SLAB_POINTS: usize = 1 << 13;

/// Where some operations work, and the axes along which that may be cut into planes, the better one first.
#[derive(Clone)]
pub struct Stack {
    region: Region,
    axes: Vec<usize>,
}

impl Stack {
    fn of(op: &Op) -> Option<Self> {
        let (region, mut axes): (&Region, Vec<usize>) = match op {
            Op::Sweep(Sweep { axis, region, .. }) | Op::Transform(Transform { axis, region, .. }) => {
                (region, vec![other_axes(*axis)[1]])
            }
            Op::Map(map) if map.guard.is_none() && map.region.count() >= LEAST_POINTS => {
                let tape: Tape<Operand> = Tape::new(&map.values());
                let leaves =
                    |axis: usize| tape.leaves().any(|leaf| matches!(leaf, Operand::Load(_, by) if by[axis] != 0));
                (&map.region, [2, 1].into_iter().filter(|&axis| !leaves(axis)).collect())
            }
            _ => return None,
        };
        axes.retain(|&axis| region.size()[axis].min(region.size()[2]) >= LEAST_PLANES);
        (region.count() >= LEAST_POINTS && !axes.is_empty()).then(|| Self { region: region.clone(), axes })
    }

    fn with(&self, other: &Self) -> Option<Self> {
        let axes: Vec<usize> = self.axes.iter().copied().filter(|axis| other.axes.contains(axis)).collect();
        (!axes.is_empty()).then(|| Self { region: self.region.around(&other.region), axes })
    }
}

/// Operations by their numbers: one, or several that share their planes.
pub struct Group {
    pub ops: Vec<usize>,
    stack: Option<Stack>,
    reads: HashSet<usize>,
    writes: HashSet<usize>,
    /// It sets registers, or is of a kind that nothing is moved past.
    is_fixed: bool,
}

impl Group {
    fn of(index: usize, op: &Op) -> Self {
        let guard: Option<Field> = if let Op::Map(map) = op { map.guard } else { None };
        Self {
            ops: vec![index],
            stack: Stack::of(op),
            reads: op.reads().into_iter().chain(guard).map(|field| field.id).collect(),
            writes: op.writes().into_iter().map(|field| field.id).collect(),
            is_fixed: !matches!(op, Op::Map(_) | Op::Sweep(_) | Op::Transform(_)),
        }
    }

    fn precedes(&self, next: &Self) -> bool {
        let is_apart = |a: &Self, b: &Self| a.writes.is_disjoint(&b.reads) && a.writes.is_disjoint(&b.writes);
        self.is_fixed || next.is_fixed || !is_apart(self, next) || !is_apart(next, self)
    }

    fn stack_with(&self, next: &Self) -> Option<Stack> {
        self.stack.as_ref()?.with(next.stack.as_ref()?)
    }

    fn join(&mut self, next: Self) {
        self.stack = self.stack_with(&next);
        self.ops.extend(next.ops);
        self.reads.extend(next.reads);
        self.writes.extend(next.writes);
    }

    /// If it has several operations.
    pub fn shared_stack(&self) -> Option<&Stack> {
        self.stack.as_ref().filter(|_| self.ops.len() > 1)
    }
}

/// In an order that gives the results of the program's own. No group crosses the border of a loop.
pub fn groups(program: &Program) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for stretch in program.stretches() {
        let first: usize = groups.len();
        for (index, op) in stretch.map(|index| (index, &program.ops[index].1)) {
            let next = Group::of(index, op);
            if next.stack.is_none() {
                groups.push(next);
                continue;
            }
            let last: Option<usize> = (first..groups.len()).rfind(|&place| groups[place].precedes(&next));
            match (last.unwrap_or(first)..groups.len()).find(|&place| groups[place].stack_with(&next).is_some()) {
                Some(place) => groups[place].join(next),
                // The earlier a group starts, the more of what follows can join the ones after it.
                None => groups.insert(last.map_or(first, |last| last + 1), next),
            }
        }
    }
    groups
}

/// By operation: the values that must cross memory, where a group reads a field once and writes it once.
pub fn traffic(program: &Program) -> Vec<usize> {
    let mut values: Vec<usize> = program.ops.iter().map(|(_, op)| op.least_traffic()).collect();
    for group in groups(program).iter().filter(|group| group.ops.len() > 1) {
        let (mut cached, mut written): (HashSet<Field>, HashSet<Field>) = Default::default();
        for (index, op) in group.ops.iter().map(|&index| (index, &program.ops[index].1)) {
            let read: usize = op.reads().into_iter().filter(|&field| cached.insert(field)).count();
            cached.extend(op.writes());
            let passes: usize = read + op.writes().into_iter().filter(|&field| written.insert(field)).count();
            values[index] = passes * Stack::of(op).map_or(0, |stack| stack.region.count());
        }
    }
    values
}

/// A routine that can do some of its planes, on the calling thread.
pub trait Planar<T>: Sync {
    /// Before any plane.
    fn prepare(&mut self, _inputs: &[f64]) {}

    /// Does the part of its region that is within a `slab` of whole planes. Nothing else may use those meanwhile.
    fn run_planes(&self, shared: &Shared<T>, inputs: &[f64], slab: &Region);
}

struct GroupJob<'a, T> {
    routines: Vec<&'a dyn Planar<T>>,
    shared: Shared<'a, T>,
    inputs: &'a [f64],
    slabs: Vec<Region>,
}

impl<T: Send + Sync> Job for GroupJob<'_, T> {
    /// The seconds of each routine.
    type Output = Vec<f64>;

    fn run<S: Simd>(&self, _: S, slabs: Range<usize>) -> Vec<f64> {
        let mut seconds: Vec<f64> = vec![0.0; self.routines.len()];
        for slab in &self.slabs[slabs] {
            for (routine, seconds) in self.routines.iter().zip(&mut seconds) {
                let started = Instant::now();
                routine.run_planes(&self.shared, self.inputs, slab);
                *seconds += started.elapsed().as_secs_f64();
            }
        }
        seconds
    }
}

/// Returns each routine's share of the time.
pub fn run<T: Send + Sync>(
    routines: Vec<&dyn Planar<T>>,
    shared: Shared<T>,
    inputs: &[f64],
    Stack { region, axes }: &Stack,
) -> Vec<f64> {
    let planes: Range<usize> = region.0[axes[0]].clone();
    let thickness: usize = SLAB_POINTS.div_ceil(region.count() / planes.len()).min(planes.len() / LEAST_PLANES);
    let slabs =
        planes.step_by(thickness).map(|first| region.clone().along(axes[0], first..first + thickness)).collect();
    let job = GroupJob { routines, shared, inputs, slabs };
    let shares: Vec<Vec<f64>> = distribute(&job, job.slabs.len(), region.count() * job.routines.len());
    let total: f64 = shares.iter().flatten().sum::<f64>().max(f64::MIN_POSITIVE);
    (0..job.routines.len()).map(|routine| shares.iter().map(|share| share[routine]).sum::<f64>() / total).collect()
}
