//! Puts the operations that stay within planes of constant z into groups. A group is done plane by plane, so that each
//! of its fields crosses memory once.
//!
//! Groups in planes of constant y would save a little more traffic, but their rows lie far apart, and they were slower.

use std::collections::HashSet;
use std::ops::Range;
use std::time::Instant;

use pulp::Simd;

use super::memory::Shared;
use super::{Job, distribute};
use crate::compute::{Field, Op, Operand, Program, Sweep, Transform};
use crate::formula::Tape;
use crate::grid::Region;

/// The fields of a smaller grid stay in cache anyway.
const LEAST_POINTS: usize = 1 << 19;
/// Fewer planes would not be shared evenly among threads.
const LEAST_PLANES: usize = 16;
/// Thinner slabs would spend their time on starting.
const SLAB_POINTS: usize = 1 << 13;

/// The region of an operation that may be in a group.
fn planar_region(op: &Op) -> Option<&Region> {
    let is_large = |region: &Region| region.count() >= LEAST_POINTS && region.size()[2] >= LEAST_PLANES;
    let leaves_plane = |leaf: &Operand| matches!(leaf, Operand::Load(_, [_, _, z]) if *z != 0);
    match op {
        Op::Sweep(Sweep { axis, region, .. }) | Op::Transform(Transform { axis, region, .. }) => {
            (*axis < 2 && is_large(region)).then_some(region)
        }
        Op::Map(map) if map.guard.is_none() && is_large(&map.region) => {
            (!Tape::new(&map.values()).leaves().any(leaves_plane)).then_some(&map.region)
        }
        _ => None,
    }
}

/// Operations by their numbers: one, or several that share their planes.
pub struct Group {
    pub ops: Vec<usize>,
    /// Holds the regions of all, if they are planar.
    region: Option<Region>,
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
            region: planar_region(op).cloned(),
            reads: op.reads().into_iter().chain(guard).map(|field| field.id).collect(),
            writes: op.writes().into_iter().map(|field| field.id).collect(),
            is_fixed: !matches!(op, Op::Map(_) | Op::Sweep(_) | Op::Transform(_)),
        }
    }

    fn precedes(&self, next: &Self) -> bool {
        let is_apart = |a: &Self, b: &Self| a.writes.is_disjoint(&b.reads) && a.writes.is_disjoint(&b.writes);
        self.is_fixed || next.is_fixed || !is_apart(self, next) || !is_apart(next, self)
    }

    fn join(&mut self, next: Self) {
        self.ops.extend(next.ops);
        self.region = self.region.take().zip(next.region).map(|(own, other)| own.around(&other));
        self.reads.extend(next.reads);
        self.writes.extend(next.writes);
    }

    /// If it has several operations.
    pub fn shared_region(&self) -> Option<&Region> {
        self.region.as_ref().filter(|_| self.ops.len() > 1)
    }
}

/// In an order that gives the results of the program's own. No group crosses the border of a loop.
pub fn groups(program: &Program) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for stretch in program.stretches() {
        let first: usize = groups.len();
        for (index, op) in stretch.map(|index| (index, &program.ops[index].1)) {
            let next = Group::of(index, op);
            let last = || (first..groups.len()).rfind(|&place| groups[place].precedes(&next));
            if next.region.is_some() {
                match (last().unwrap_or(first)..groups.len()).find(|&place| groups[place].region.is_some()) {
                    Some(place) => groups[place].join(next),
                    None => groups.push(next),
                }
            } else if matches!(op, Op::Sweep(sweep) if sweep.axis == 2 && sweep.region.count() >= LEAST_POINTS) {
                // The earlier a sweep along z is, the more of what follows it can join a group.
                groups.insert(last().map_or(first, |last| last + 1), next);
            } else {
                groups.push(next);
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
            values[index] = passes * planar_region(op).map_or(0, Region::count);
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
    region: &Region,
) -> Vec<f64> {
    let planes: Range<usize> = region.0[2].clone();
    let thickness: usize = SLAB_POINTS.div_ceil(region.count() / planes.len()).min(planes.len() / LEAST_PLANES);
    let slabs = planes.step_by(thickness).map(|first| region.clone().along(2, first..first + thickness)).collect();
    let job = GroupJob { routines, shared, inputs, slabs };
    let shares: Vec<Vec<f64>> = distribute(&job, job.slabs.len(), region.count() * job.routines.len());
    let total: f64 = shares.iter().flatten().sum::<f64>().max(f64::MIN_POSITIVE);
    (0..job.routines.len()).map(|routine| shares.iter().map(|share| share[routine]).sum::<f64>() / total).collect()
}
