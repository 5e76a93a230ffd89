//! Reductions: each block is folded by itself, and then the blocks in order.

use std::ops::Range;

use pulp::Simd;

use super::expressions::{BLOCK, Code, Expressions, block, block_count, segments};
use super::fold::fold_rows;
use super::memory::{Memory, Scratch, Shared};
use super::native::NativeMachine;
use super::row_machine::RowMachine;
use super::simd::Real;
use super::{Evaluation, Job, Routine, distribute};
use crate::compute::{Fold, Reduce, Register, Value};

pub struct ReduceRoutine<T> {
    expressions: Expressions<T>,
    targets: Vec<(Register, Fold)>,
}

impl<T: Real> ReduceRoutine<T> {
    pub fn new(reduce: &Reduce, evaluation: Evaluation) -> Self {
        let values: Vec<Value> = reduce.values();
        let targets: Vec<(Register, Fold)> =
            reduce.reductions.iter().map(|reduction| (reduction.into, reduction.fold)).collect();
        Self { expressions: Expressions::new(&values, &[], (&reduce.region, reduce.guard), evaluation), targets }
    }
}

impl<T: Real> Routine<T> for ReduceRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let Self { expressions: of, targets } = &*self;
        if let Some(guard) = of.guard {
            memory.search(guard);
        }
        let job =
            ReduceJob { of, targets, parameters: of.parameters(inputs, &memory.registers), shared: memory.share() };
        let partials: Vec<f64> = distribute(&job, block_count(&of.region), of.effort(&job.shared)).concat();
        for (index, &(register, fold)) in self.targets.iter().enumerate() {
            memory.registers[register.0] = fold.of_column(&partials, index, self.targets.len());
        }
    }
}

struct ReduceJob<'a, T> {
    of: &'a Expressions<T>,
    targets: &'a [(Register, Fold)],
    shared: Shared<'a, T>,
    parameters: Vec<f64>,
}

impl<T: Real> Job for ReduceJob<'_, T> {
    /// By block and reduction.
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) -> Vec<f64> {
        let mut partials: Vec<f64> =
            blocks.clone().flat_map(|_| self.targets.iter().map(|target| target.1.start())).collect();
        let by_block = blocks.zip(partials.chunks_mut(self.targets.len()));
        match &self.of.code {
            Code::Native(program) => {
                let (mut scratch, stride) = (Scratch::take(), self.of.layout.stride[1]);
                let room: usize = BLOCK.min(self.of.region.size()[1]) * stride;
                let (pool, results) = scratch
                    .values(program.pool_length() + self.targets.len() * room)
                    .split_at_mut(program.pool_length());
                let mut machine = NativeMachine::new(program, &self.shared, &self.parameters, pool);
                for (number, partials) in by_block {
                    let ((ys, z), first) = (block(&self.of.region, number), results.as_mut_ptr());
                    let ys: Range<usize> = self.of.guarded_rows(&self.shared, &self.of.region.0[0], ys, z);
                    if ys.is_empty() {
                        continue;
                    }
                    let place = |result: usize, y: usize| first.wrapping_add(result * room + (y - ys.start) * stride);
                    // SAFETY: a reduction writes no field, and each result has room for a block.
                    unsafe { machine.evaluate(0, ys.clone(), z, place) };
                    for ((partial, &(_, fold)), rows) in partials.iter_mut().zip(self.targets).zip(results.chunks(room))
                    {
                        let rows = rows.chunks(stride).take(ys.len()).map(|row| &row[self.of.region.0[0].clone()]);
                        *partial = fold_rows(simd, fold, rows);
                    }
                }
            }
            Code::Interpreted(program) => {
                let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
                for (number, partials) in by_block {
                    for (point, length) in segments::<T>(&self.of.region, number) {
                        if !self.of.lets_through(&self.shared, point, length) {
                            continue;
                        }
                        // SAFETY: a reduction writes no field.
                        unsafe { machine.evaluate(simd, point, length) };
                        for (index, (partial, &(_, fold))) in partials.iter_mut().zip(self.targets).enumerate() {
                            *partial =
                                fold.combine(*partial, fold_rows(simd, fold, [machine.output(index)].into_iter()));
                        }
                    }
                }
            }
        }
        partials
    }
}
