//! Maps and reductions, row by row.

use std::ops::Range;

use pulp::Simd;

use super::fold::{combine, fold_rows, start};
use super::memory::{Memory, Scratch, Shared};
use super::native::{NativeMachine, NativeProgram};
use super::row_machine::{RowMachine, RowProgram};
use super::simd::{Real, copy};
use super::{Evaluation, Job, Routine, distribute};
use crate::compute::kernel::{Kernel, Parameters};
use crate::compute::{Field, Fold, Map, Reduce, Register, Value};
use crate::grid::{Layout, Region};

/// Rows are visited, and reduced, in blocks of so many along y.
const BLOCK: usize = 16;

enum Code<T> {
    Native(NativeProgram<T>),
    Interpreted(RowProgram<T>),
}

/// Expressions that are ready to be evaluated on a region.
struct Expressions<T> {
    code: Code<T>,
    layout: Layout,
    region: Region,
    parameters: Parameters,
    /// A measure of the work, in points.
    effort: usize,
}

impl<T: Real> Expressions<T> {
    fn new(values: &[Value], written: &[Field], region: &Region, evaluation: Evaluation) -> Self {
        let kernel = Kernel::new(values, region);
        let layout: Layout = kernel.layout(written, region);
        let native = if evaluation == Evaluation::Native { NativeProgram::new(&kernel, layout, region) } else { None };
        let steps: usize = kernel.tape.steps.len();
        let effort: usize = region.count() * (16 + steps) / if native.is_some() { 64 } else { 16 };
        Self {
            code: native.map_or_else(|| Code::Interpreted(RowProgram::new(&kernel, written, region)), Code::Native),
            layout,
            region: region.clone(),
            effort,
            parameters: kernel.parameters,
        }
    }

    fn run<R: Sync>(&self, targets: &R, memory: &mut Memory<T>, inputs: &[f64]) -> Vec<Vec<f64>>
    where
        for<'a> RowJob<'a, T, R>: Job<Output = Vec<f64>>,
    {
        let job = RowJob { of: self, targets, shared: memory.share(), parameters: self.parameters.evaluate(inputs) };
        distribute(&job, self.region.size()[1].div_ceil(BLOCK) * self.region.size()[2], self.effort)
    }

    /// The rows of a block, and its plane. Blocks follow each other along z, so that a stencil finds the planes
    /// beside its own in cache.
    #[inline(always)]
    fn block(&self, block: usize) -> (Range<usize>, usize) {
        let Region([_, ys, zs]) = &self.region;
        let first: usize = ys.start + block / zs.len() * BLOCK;
        (first..ys.end.min(first + BLOCK), zs.start + block % zs.len())
    }

    /// The segments of the rows of a block: each one's first point and length.
    #[inline(always)]
    fn segments(&self, block: usize) -> impl Iterator<Item = ([usize; 3], usize)> {
        let ((ys, z), xs, most) = (self.block(block), self.region.0[0].clone(), RowProgram::<T>::SEGMENT);
        xs.clone().step_by(most).flat_map(move |x| ys.clone().map(move |y| ([x, y, z], most.min(xs.end - x))))
    }
}

struct RowJob<'a, T, R> {
    of: &'a Expressions<T>,
    targets: &'a R,
    shared: Shared<'a, T>,
    parameters: Vec<f64>,
}

pub struct MapRoutine<T> {
    expressions: Expressions<T>,
    targets: Vec<Field>,
}

impl<T: Real> MapRoutine<T> {
    pub fn new(map: &Map, evaluation: Evaluation) -> Self {
        Self {
            expressions: Expressions::new(&map.values(), &map.writes(), &map.region, evaluation),
            targets: map.writes(),
        }
    }
}

impl<T: Real> Routine<T> for MapRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        self.expressions.run(&self.targets, memory, inputs);
    }
}

impl<T: Real> Job for RowJob<'_, T, Vec<Field>> {
    /// Empty.
    type Output = Vec<f64>;

    // SAFETY, of both ways: `Kernel::layout` has checked that a written field is read only at the point
    // itself or outside the region, and only this thread has these rows.
    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) -> Vec<f64> {
        let place = |result: usize, point: [usize; 3], length: usize| {
            self.shared.view(self.targets[result]).pointer(self.of.layout.index(point), length)
        };
        match &self.of.code {
            Code::Native(program) => {
                let mut scratch = Scratch::take();
                let pool: &mut [T] = scratch.values(program.pool_length());
                let mut machine = NativeMachine::new(program, &self.shared, &self.parameters, pool);
                for (ys, z) in blocks.map(|block| self.of.block(block)) {
                    // SAFETY: as above.
                    unsafe { machine.evaluate(ys, z, |result, y| place(result, [0, y, z], self.of.layout.size[0])) };
                }
            }
            Code::Interpreted(program) => {
                let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
                for block in blocks {
                    for (point, length) in self.of.segments(block) {
                        // SAFETY: as above.
                        unsafe {
                            machine.evaluate(simd, point, length);
                            for result in 0..self.targets.len() {
                                let (from, to) = (machine.output(result).as_ptr(), place(result, point, length));
                                if from != to.cast_const() {
                                    copy(simd, from, to, length);
                                }
                            }
                        }
                    }
                }
            }
        }
        Vec::new()
    }
}

pub struct ReduceRoutine<T> {
    expressions: Expressions<T>,
    targets: Vec<(Register, Fold)>,
}

impl<T: Real> ReduceRoutine<T> {
    pub fn new(reduce: &Reduce, evaluation: Evaluation) -> Self {
        let values: Vec<Value> = reduce.reductions.iter().map(|reduction| reduction.of.clone()).collect();
        let targets: Vec<(Register, Fold)> =
            reduce.reductions.iter().map(|reduction| (reduction.into, reduction.fold)).collect();
        Self { expressions: Expressions::new(&values, &[], &reduce.region, evaluation), targets }
    }
}

impl<T: Real> Routine<T> for ReduceRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let partials: Vec<f64> = self.expressions.run(&self.targets, memory, inputs).concat();
        for (index, &(register, fold)) in self.targets.iter().enumerate() {
            let total: f64 =
                partials[index..].iter().step_by(self.targets.len()).fold(start(fold), |a, &b| combine(fold, a, b));
            memory.registers[register.0] = total;
        }
    }
}

impl<T: Real> Job for RowJob<'_, T, Vec<(Register, Fold)>> {
    /// By block and reduction.
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) -> Vec<f64> {
        let mut partials: Vec<f64> =
            blocks.clone().flat_map(|_| self.targets.iter().map(|target| start(target.1))).collect();
        let by_block = blocks.zip(partials.chunks_mut(self.targets.len()));
        match &self.of.code {
            Code::Native(program) => {
                let (mut scratch, stride) = (Scratch::take(), self.of.layout.stride[1]);
                let room: usize = BLOCK.min(self.of.region.size()[1]) * stride;
                let (pool, results) = scratch
                    .values(program.pool_length() + self.targets.len() * room)
                    .split_at_mut(program.pool_length());
                let mut machine = NativeMachine::new(program, &self.shared, &self.parameters, pool);
                for (block, partials) in by_block {
                    let ((ys, z), first) = (self.of.block(block), results.as_mut_ptr());
                    let place = |result: usize, y: usize| first.wrapping_add(result * room + (y - ys.start) * stride);
                    // SAFETY: a reduction writes no field, and each result has room for a block.
                    unsafe { machine.evaluate(ys.clone(), z, place) };
                    for ((partial, &(_, fold)), rows) in partials.iter_mut().zip(self.targets).zip(results.chunks(room))
                    {
                        let rows = rows.chunks(stride).take(ys.len()).map(|row| &row[self.of.region.0[0].clone()]);
                        *partial = fold_rows(simd, fold, rows);
                    }
                }
            }
            Code::Interpreted(program) => {
                let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
                for (block, partials) in by_block {
                    for (point, length) in self.of.segments(block) {
                        // SAFETY: a reduction writes no field.
                        unsafe { machine.evaluate(simd, point, length) };
                        for (index, (partial, &(_, fold))) in partials.iter_mut().zip(self.targets).enumerate() {
                            *partial =
                                combine(fold, *partial, fold_rows(simd, fold, [machine.output(index)].into_iter()));
                        }
                    }
                }
            }
        }
        partials
    }
}
