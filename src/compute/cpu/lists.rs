//! Updates of lists, and reductions by segment.

use std::ops::Range;

use pulp::Simd;

use super::expressions::{Code, Expressions, block, block_count, segments};
use super::memory::{Memory, Scratch, Shared};
use super::native::NativeMachine;
use super::row_machine::{RowMachine, RowProgram};
use super::simd::Real;
use super::{Evaluation, Job, Routine, distribute};
use crate::compute::kernel::{Kernel, Parameters};
use crate::compute::{Fold, Reduce, Reduction, Register, Rows, Tally, region_of_rows};
use crate::grid::Region;

pub struct RowsRoutine<T> {
    program: RowProgram<T>,
    parameters: Parameters,
    lists: Vec<Register>,
}

impl<T: Real> RowsRoutine<T> {
    pub fn new(rows: &Rows) -> Self {
        let region: Region = region_of_rows(rows.rows.clone());
        let kernel = Kernel::new(&rows.values(), &region);
        let lists: Vec<Register> = rows.assignments.iter().map(|assignment| assignment.0).collect();
        Self { program: RowProgram::new(&kernel, &[], &region), parameters: kernel.parameters, lists }
    }
}

impl<T: Real> Routine<T> for RowsRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let job = RowsJob { routine: self, shared: memory.share(), parameters: self.parameters.evaluate(inputs) };
        let columns: Vec<Vec<f64>> = distribute(&job, 1, 0).remove(0);
        for (list, column) in self.lists.iter().zip(columns) {
            memory.registers[list.0..][self.program.region.0[0].clone()].copy_from_slice(&column);
        }
    }
}

struct RowsJob<'a, T> {
    routine: &'a RowsRoutine<T>,
    shared: Shared<'a, T>,
    parameters: Vec<f64>,
}

impl<T: Real> Job for RowsJob<'_, T> {
    /// By list.
    type Output = Vec<Vec<f64>>;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, _: Range<usize>) -> Vec<Vec<f64>> {
        let RowsRoutine { program, lists, .. } = self.routine;
        let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
        let mut columns: Vec<Vec<f64>> = vec![Vec::new(); lists.len()];
        for (point, length) in segments::<T>(&program.region, 0) {
            // SAFETY: no field is read or written.
            unsafe { machine.evaluate(simd, point, length) };
            for (index, column) in columns.iter_mut().enumerate() {
                column.extend(machine.output(index).iter().map(|value| value.widen()));
            }
        }
        columns
    }
}

pub struct TallyRoutine<T> {
    tally: Tally,
    expressions: Expressions<T>,
}

impl<T: Real> TallyRoutine<T> {
    pub fn new(tally: &Tally, evaluation: Evaluation) -> Self {
        let Reduce { region, guard, .. } = &tally.reduce;
        Self {
            tally: tally.clone(),
            expressions: Expressions::new(&tally.reduce.values(), &[], (region, *guard), evaluation),
        }
    }
}

impl<T: Real> Routine<T> for TallyRoutine<T> {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]) {
        let (of, reductions): (&Expressions<T>, &[Reduction]) = (&self.expressions, &self.tally.reduce.reductions);
        memory.search(self.tally.owner());
        let job =
            TallyJob { routine: self, parameters: of.parameters(inputs, &memory.registers), shared: memory.share() };
        let shares: Vec<Vec<f64>> =
            distribute(&job, block_count(&of.region), of.region.count() + of.effort(&job.shared));
        for Reduction { into, fold, .. } in reductions {
            memory.registers[into.0..][1..self.tally.rows].fill(fold.start());
        }
        for run in shares.iter().flat_map(|runs| runs.chunks(1 + reductions.len())) {
            for (Reduction { into, fold, .. }, &value) in reductions.iter().zip(&run[1..]) {
                let total: &mut f64 = &mut memory.registers[into.0 + run[0] as usize];
                *total = fold.combine(*total, value);
            }
        }
    }
}

/// In four lanes, so that each addition need not wait for the last.
#[inline(always)]
fn sum<T: Real>(values: &[T]) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let lanes: [f64; 4] =
        fours.iter().fold([0.0; 4], |lanes, four| std::array::from_fn(|k| lanes[k] + four[k].widen()));
    lanes.into_iter().chain(rest.iter().map(|value| value.widen())).sum()
}

struct TallyJob<'a, T> {
    routine: &'a TallyRoutine<T>,
    shared: Shared<'a, T>,
    parameters: Vec<f64>,
}

impl<T: Real> TallyJob<'_, T> {
    /// Adds the runs of a segment, given each reduction's values on it.
    #[inline(always)]
    fn fold_runs<'v>(
        &self,
        (point, length): ([usize; 3], usize),
        values: impl Fn(usize) -> &'v [T],
        runs: &mut Vec<f64>,
    ) {
        let (tally, owner) = (&self.routine.tally, self.routine.tally.owner());
        // SAFETY: a tally writes no field.
        let owners: &[T] = unsafe { self.shared.view(owner).read(owner.layout.index(point), length) };
        let mut end: usize = 0;
        for same in owners.chunk_by(|a, b| a.widen().abs() == b.widen().abs()) {
            let (row, points): (f64, Range<usize>) = (same[0].widen().abs(), end..end + same.len());
            end = points.end;
            if (1.0..tally.rows as f64).contains(&row) {
                runs.push(row);
                for (index, Reduction { fold, .. }) in tally.reduce.reductions.iter().enumerate() {
                    let values: &[T] = &values(index)[points.clone()];
                    runs.push(if *fold == Fold::Sum {
                        sum(values)
                    } else {
                        values.iter().fold(fold.start(), |a, b| fold.combine(a, b.widen()))
                    });
                }
            }
        }
    }
}

impl<T: Real> Job for TallyJob<'_, T> {
    /// For each run of points that have one owner: its row, and then its result of each reduction.
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, blocks: Range<usize>) -> Vec<f64> {
        let (of, mut runs): (&Expressions<T>, Vec<f64>) = (&self.routine.expressions, Vec::new());
        match &of.code {
            Code::Native(program) => {
                let (mut scratch, xs, room) = (Scratch::take(), &of.region.0[0], of.layout.stride[1]);
                let count: usize = self.routine.tally.reduce.reductions.len();
                let (pool, results) =
                    scratch.values(program.pool_length() + count * room).split_at_mut(program.pool_length());
                let mut machine = NativeMachine::new(program, &self.shared, &self.parameters, pool);
                for (ys, z) in blocks.map(|number| block(&of.region, number)) {
                    for y in ys.filter(|&y| of.lets_through(&self.shared, [xs.start, y, z], xs.len())) {
                        let first: *mut T = results.as_mut_ptr();
                        // SAFETY: a tally writes no field, and each result has room for a row.
                        unsafe { machine.evaluate(0, y..y + 1, z, |result, _| first.wrapping_add(result * room)) };
                        self.fold_runs(
                            ([xs.start, y, z], xs.len()),
                            |index| &results[index * room..][xs.clone()],
                            &mut runs,
                        );
                    }
                }
            }
            Code::Interpreted(program) => {
                let mut machine = RowMachine::new(program, &self.shared, &self.parameters);
                for (point, length) in blocks.flat_map(|number| segments::<T>(&of.region, number)) {
                    if of.lets_through(&self.shared, point, length) {
                        // SAFETY: a tally writes no field.
                        unsafe { machine.evaluate(simd, point, length) };
                        self.fold_runs((point, length), |index| machine.output(index), &mut runs);
                    }
                }
            }
        }
        runs
    }
}
