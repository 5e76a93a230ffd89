//! The operations of programs, made ready to run and in the order that they run in.

use std::time::Instant;

use super::map::MapRoutine;
use super::memory::Memory;
use super::planes::{self, Planar};
use super::simd::Real;
use super::{Evaluation, Routine, gather, lists, reduce, sweep, transform};
use crate::compute::{Field, Op, Program};
use crate::grid::Region;

/// The routines of a group of operations.
pub struct Task<T> {
    /// Each with the number of its operation in the program.
    routines: Vec<(usize, Box<dyn Routine<T>>)>,
    /// If they take turns at its planes.
    region: Option<Region>,
    writes: Vec<Field>,
}

fn routine<T: Real>(op: &Op, map: Option<MapRoutine<T>>, evaluation: Evaluation) -> Box<dyn Routine<T>> {
    match op {
        Op::Map(_) => Box::new(map.expect("each map has its routine")),
        Op::Reduce(reduce) => Box::new(reduce::ReduceRoutine::new(reduce, evaluation)),
        Op::Sweep(sweep) => Box::new(sweep::SweepRoutine::new(sweep)),
        Op::Transform(transform) => Box::new(transform::TransformRoutine::new(transform)),
        Op::Raycast(raycast) => raycast.clone(),
        Op::Lookup(lookup) => Box::new(lookup.clone()),
        Op::Tridiagonal(system) => Box::new(system.clone()),
        Op::Rows(rows) => Box::new(lists::RowsRoutine::new(rows)),
        Op::Tally(tally) => Box::new(lists::TallyRoutine::new(tally, evaluation)),
        Op::Nearest(nearest) => Box::new(nearest.clone()),
        Op::Neighbours(neighbours) => Box::new(neighbours.clone()),
        Op::Scan(scan) => Box::new(scan.clone()),
        Op::Sample(sample) => Box::new(sample.clone()),
        Op::Gather(gather) => Box::new(gather::GatherRoutine::new(gather)),
    }
}

/// As many as the program has operations, so that its loops keep their places. A group leaves idle ones after it.
pub fn tasks<T: Real>(program: &Program, evaluation: Evaluation) -> Vec<Task<T>> {
    let (groups, borders) = (planes::groups(program), program.loop_borders());
    let mut maps: Vec<Option<MapRoutine<T>>> = (program.ops.iter())
        .map(|(_, op)| if let Op::Map(map) = op { Some(MapRoutine::new(map, evaluation)) } else { None })
        .collect();
    let alone = groups.windows(2).filter(|pair| pair.iter().all(|group| group.ops.len() == 1));
    let in_groups = groups.iter().flat_map(|group| group.ops.windows(2)).map(|pair| [pair[0], pair[1]]);
    for [earlier, next] in alone.map(|pair| [pair[0].ops[0], pair[1].ops[0]]).chain(in_groups) {
        if next == earlier + 1
            && program.ops[earlier].0 == program.ops[next].0
            && !borders.contains(&next)
            && let [Some(earlier), Some(next)] = &mut maps[earlier..=next]
        {
            next.take_over(earlier);
        }
    }
    let mut tasks: Vec<Task<T>> = Vec::new();
    for group in &groups {
        let mut ready = |index: usize| routine(&program.ops[index].1, maps[index].take(), evaluation);
        tasks.push(Task {
            routines: group.ops.iter().map(|&index| (index, ready(index))).collect(),
            region: group.shared_region().cloned(),
            writes: group.ops.iter().flat_map(|&index| program.ops[index].1.writes()).collect(),
        });
        tasks.extend((1..group.ops.len()).map(|_| Task { routines: Vec::new(), region: None, writes: Vec::new() }));
    }
    tasks
}

impl<T: Real> Task<T> {
    /// Returns each routine's share of the time, if there are several.
    pub fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) -> Vec<f64> {
        let mut shares: Vec<f64> = Vec::new();
        if let Some(region) = &self.region {
            let prepared = self.routines.iter_mut().map(|(_, routine)| -> &dyn Planar<T> {
                let planar: &mut dyn Planar<T> = routine.as_planar().expect("a group has planar operations");
                planar.prepare(inputs);
                planar
            });
            shares = planes::run(prepared.collect(), memory.share(), inputs, region);
        } else {
            self.routines.iter_mut().for_each(|(_, routine)| routine.run(memory, inputs));
        }
        for field in &self.writes {
            memory.open_rows[field.id] = None;
        }
        shares
    }

    /// Runs, and notes the `seconds` of its operations among the program's.
    pub fn time(&mut self, memory: &mut Memory<T>, inputs: &[f64], seconds: &mut [f64]) {
        let started = Instant::now();
        let (shares, total) = (self.run(memory, inputs), started.elapsed().as_secs_f64());
        for (place, (index, _)) in self.routines.iter().enumerate() {
            seconds[*index] = total * shares.get(place).unwrap_or(&1.0);
        }
    }
}
