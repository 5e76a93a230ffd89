//! Maps, block by block.

use std::ops::Range;

use pulp::Simd;

use super::expressions::{Code, Expressions, block, block_count, segments};
use super::memory::{Memory, Scratch, Shared};
use super::native::{NativeMachine, NativeProgram};
use super::planes::Planar;
use super::row_machine::{RowMachine, RowProgram};
use super::simd::{Real, copy};
use super::{Evaluation, Job, Routine, distribute, run_items};
use crate::compute::{Field, Map};
use crate::grid::Region;

/// The fields of a smaller map stay in cache until the next one.
const CACHED_POINTS: usize = 1 << 15;

struct Part<T> {
    expressions: Expressions<T>,
    reads: Vec<Field>,
    targets: Vec<Field>,
}

/// One map; or several that take turns at each block, so that the fields they share cross memory once.
pub struct MapRoutine<T> {
    parts: Vec<Part<T>>,
    /// It holds those of all parts.
    region: Region,
}

impl<T: Real> Part<T> {
    fn native(&self) -> Option<&NativeProgram<T>> {
        if let Code::Native(program) = &self.expressions.code { Some(program) } else { None }
    }

    fn goes_with(&self, other: &Self) -> bool {
        let is_large = |part: &Self| part.native().is_some() && part.expressions.region.count() > CACHED_POINTS;
        let spares = |a: &Self, b: &Self| a.targets.iter().all(|it| !b.reads.contains(it) && !b.targets.contains(it));
        let is_alike: bool = self.expressions.layout == other.expressions.layout;
        is_alike && is_large(self) && is_large(other) && spares(self, other) && spares(other, self)
    }
}

impl<T: Real> MapRoutine<T> {
    pub fn new(map: &Map, evaluation: Evaluation) -> Self {
        let expressions = Expressions::new(&map.values(), &map.writes(), (&map.region, map.guard), evaluation);
        let part =
            Part { expressions, reads: map.reads().into_iter().chain(map.guard).collect(), targets: map.writes() };
        Self { parts: vec![part], region: map.region.clone() }
    }

    /// Takes over the maps of the routine before this one, if that is safe and of use.
    pub fn take_over(&mut self, earlier: &mut Self) {
        if earlier.parts.iter().all(|part| self.parts.iter().all(|own| own.goes_with(part))) {
            self.parts.splice(0..0, earlier.parts.drain(..));
            self.region = self.region.around(&earlier.region);
        }
    }
}

impl<T: Real> Routine<T> for MapRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        if self.parts.is_empty() {
            return;
        }
        for guard in self.parts.iter().filter_map(|part| part.expressions.guard) {
            memory.search(guard);
        }
        let shared: Shared<T> = memory.share();
        let effort: usize = self.parts.iter().map(|part| part.expressions.effort(&shared)).sum();
        distribute(&MapJob::new(self, &shared, inputs, self.region.clone()), block_count(&self.region), effort);
    }

    fn as_planar(&mut self) -> Option<&mut dyn Planar<T>> {
        Some(self)
    }
}

impl<T: Real> Planar<T> for MapRoutine<T> {
    fn run_planes(&self, shared: &Shared<T>, inputs: &[f64], slab: &Region) {
        let region: Region = self.region.within(slab);
        if !self.parts.is_empty() && region.count() > 0 {
            let blocks: usize = block_count(&region);
            run_items(&MapJob::new(self, shared, inputs, region), 0..blocks);
        }
    }
}

/// `Kernel::layout` has checked that a written field is read only at the point itself or outside the region. So
/// no thread disturbs another, since each has blocks of its own.
struct MapJob<'a, T> {
    routine: &'a MapRoutine<T>,
    shared: &'a Shared<'a, T>,
    /// All of the routine's, or some of its planes.
    region: Region,
    /// By part.
    parameters: Vec<Vec<f64>>,
}

impl<T: Real> Job for MapJob<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) {
        match &self.routine.parts[0].expressions.code {
            Code::Native(_) => self.run_native(blocks),
            Code::Interpreted(program) => self.interpret(simd, program, blocks),
        }
    }
}

impl<'a, T: Real> MapJob<'a, T> {
    fn new(routine: &'a MapRoutine<T>, shared: &'a Shared<'a, T>, inputs: &[f64], region: Region) -> Self {
        let parameters =
            routine.parts.iter().map(|part| part.expressions.parameters(inputs, shared.registers)).collect();
        Self { routine, shared, region, parameters }
    }

    #[inline(always)]
    fn place(&self, target: Field, point: [usize; 3], length: usize) -> *mut T {
        self.shared.view(target).pointer(target.layout.index(point), length)
    }

    #[inline(always)]
    fn run_native(&self, blocks: Range<usize>) {
        let (parts, region, mut scratch) = (&self.routine.parts, &self.region, Scratch::take());
        let programs = || parts.iter().filter_map(Part::native);
        let longest: usize = programs().map(NativeProgram::pool_length).max().unwrap_or(1);
        let pools = scratch.values(longest * parts.len()).chunks_mut(longest);
        let mut machines: Vec<NativeMachine<T>> = (programs().zip(&self.parameters).zip(pools))
            .map(|((program, parameters), pool)| NativeMachine::new(program, self.shared, parameters, pool))
            .collect();
        for (ys, z) in blocks.map(|number| block(region, number)) {
            for ((machine, program), Part { expressions, targets, .. }) in
                machines.iter_mut().zip(programs()).zip(parts)
            {
                let (Region([_, own_ys, own_zs]), width) = (&expressions.region, expressions.layout.size[0]);
                if !own_zs.contains(&z) {
                    continue;
                }
                let rows: Range<usize> = ys.start.max(own_ys.start)..ys.end.min(own_ys.end);
                let rows: Range<usize> = expressions.guarded_rows(self.shared, &expressions.region.0[0], rows, z);
                if rows.is_empty() {
                    continue;
                }
                for (piece, (xs, _)) in program.pieces.iter().enumerate() {
                    let rows: Range<usize> = expressions.guarded_rows(self.shared, xs, rows.clone(), z);
                    // SAFETY: these rows are the part's, and this thread's alone.
                    unsafe {
                        machine.evaluate(piece, rows, z, |result, y| self.place(targets[result], [0, y, z], width))
                    };
                }
            }
        }
    }

    #[inline(always)]
    fn interpret<S: Simd>(&self, simd: S, program: &RowProgram<T>, blocks: Range<usize>) {
        let mut machine = RowMachine::new(program, self.shared, &self.parameters[0]);
        for number in blocks {
            for (point, length) in segments::<T>(&self.region, number) {
                if !self.routine.parts[0].expressions.lets_through(self.shared, point, length) {
                    continue;
                }
                // SAFETY: this segment is this thread's alone.
                unsafe {
                    machine.evaluate(simd, point, length);
                    for (result, &target) in self.routine.parts[0].targets.iter().enumerate() {
                        let (from, to) = (machine.output(result).as_ptr(), self.place(target, point, length));
                        if from != to.cast_const() {
                            copy(simd, from, to, length);
                        }
                    }
                }
            }
        }
    }
}
