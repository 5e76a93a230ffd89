//! The expressions of a map or a reduction, made ready to run, and the order in which their rows are visited.

use std::ops::Range;
use std::sync::LazyLock;

use super::Evaluation;
use super::memory::Shared;
use super::native::NativeProgram;
use super::row_machine::RowProgram;
use super::simd::Real;
use crate::compute::kernel::{Kernel, Parameters};
use crate::compute::{Field, Value};
use crate::grid::{Layout, Region};

/// Rows are visited, and reduced, in blocks of so many along y.
pub const BLOCK: usize = 16;

/// A guarded map passes over pieces of rows of so many points.
const GUARDED_PIECE: usize = 32;

/// An elementary function costs about as much as so many other steps.
const STEPS_PER_CALL: usize = 64;

static IS_INTERPRETER_FORCED: LazyLock<bool> =
    LazyLock::new(|| std::env::var_os("EDDYLINE_INTERPRET").is_some_and(|value| !value.is_empty() && value != "0"));

pub enum Code<T> {
    Native(Box<NativeProgram<T>>),
    Interpreted(Box<RowProgram<T>>),
}

pub struct Expressions<T> {
    pub code: Code<T>,
    pub layout: Layout,
    pub region: Region,
    pub guard: Option<Field>,
    parameters: Parameters,
    /// A measure of the work, in points, if the guard lets all through.
    effort: usize,
}

impl<T: Real> Expressions<T> {
    pub fn new(
        values: &[Value],
        written: &[Field],
        (region, guard): (&Region, Option<Field>),
        evaluation: Evaluation,
    ) -> Self {
        let kernel = Kernel::new(values, region);
        let layout: Layout = kernel.layout(written, region);
        let xs: Range<usize> = region.0[0].clone();
        // A reduction folds whole rows.
        let count: usize = if guard.is_some() && !written.is_empty() { (xs.len() / GUARDED_PIECE).max(1) } else { 1 };
        let end = |piece: usize| if piece == count { xs.end } else { xs.start + piece * GUARDED_PIECE };
        let pieces: Vec<Range<usize>> = (0..count).map(|piece| end(piece)..end(piece + 1)).collect();
        let is_native: bool = evaluation == Evaluation::Native && !*IS_INTERPRETER_FORCED;
        let native = if is_native { NativeProgram::new(&kernel, layout, region, pieces) } else { None };
        let steps: usize =
            kernel.tape.steps.len() + STEPS_PER_CALL * native.as_ref().map_or(0, NativeProgram::call_count);
        let effort: usize = region.count() * (16 + steps) / if native.is_some() { 64 } else { 16 };
        Self {
            code: match native {
                Some(program) => Code::Native(Box::new(program)),
                None => Code::Interpreted(Box::new(RowProgram::new(&kernel, written, region))),
            },
            layout,
            region: region.clone(),
            guard,
            effort,
            parameters: kernel.parameters,
        }
    }

    /// The numbers that the machines of one run are given.
    pub fn parameters(&self, inputs: &[f64], registers: &[f64]) -> Vec<f64> {
        let parameters: Vec<f64> = self.parameters.evaluate(inputs);
        match &self.code {
            Code::Native(program) => program.prepare(&parameters, registers),
            Code::Interpreted(_) => parameters,
        }
    }

    /// A measure of the work, in points. Any guard must have been searched.
    pub fn effort(&self, shared: &Shared<T>) -> usize {
        let Some(guard) = self.guard else { return self.effort };
        // About as much of each row is open as of the rows.
        let evaluated = (self.effort as f64 * shared.open_share(guard).powi(2)) as usize;
        evaluated.max(self.effort.min(self.region.count() / 2))
    }

    /// The least range of these rows that leaves out no point that the guard lets through.
    #[inline(always)]
    pub fn guarded_rows(&self, shared: &Shared<T>, xs: &Range<usize>, ys: Range<usize>, z: usize) -> Range<usize> {
        let Some(guard) = self.guard else { return ys };
        let passes = |y: usize| shared.lets_through(guard, xs, [y, z]);
        let (mut first, mut end) = (ys.start, ys.end);
        while first < end && !passes(first) {
            first += 1;
        }
        while first < end && !passes(end - 1) {
            end -= 1;
        }
        first..end
    }

    /// Whether the guard lets any point of a segment through.
    #[inline(always)]
    pub fn lets_through(&self, shared: &Shared<T>, [x, y, z]: [usize; 3], length: usize) -> bool {
        !self.guarded_rows(shared, &(x..x + length), y..y + 1, z).is_empty()
    }
}

pub fn block_count(region: &Region) -> usize {
    region.size()[1].div_ceil(BLOCK) * region.size()[2]
}

/// The rows of a block, and its plane. Blocks follow each other along z, so that a stencil finds the planes
/// beside its own in cache.
#[inline(always)]
pub fn block(Region([_, ys, zs]): &Region, number: usize) -> (Range<usize>, usize) {
    let first: usize = ys.start + number / zs.len() * BLOCK;
    (first..ys.end.min(first + BLOCK), zs.start + number % zs.len())
}

/// The segments that the interpreter takes of the rows of a block: each one's first point and length.
#[inline(always)]
pub fn segments<T: Real>(region: &Region, number: usize) -> impl Iterator<Item = ([usize; 3], usize)> {
    let ((ys, z), xs, most) = (block(region, number), region.0[0].clone(), RowProgram::<T>::SEGMENT);
    xs.clone().step_by(most).flat_map(move |x| ys.clone().map(move |y| ([x, y, z], most.min(xs.end - x))))
}
