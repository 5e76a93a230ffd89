//! The CPU backend: every operation in threaded Rust, with SIMD chosen at run time.
//!
//! Results do not depend on the number of threads.

mod balls;
mod damping;
mod dense;
mod expressions;
mod fft;
mod fold;
mod gather;
mod guard;
mod lists;
mod map;
mod memory;
mod native;
mod planes;
mod raycast;
mod reduce;
mod row_code;
mod row_machine;
mod scan;
mod scattered;
mod simd;
mod subnormals;
mod sweep;
mod tasks;
mod thomas;
mod tile;
mod transform;
mod tridiagonal;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use super::Loop;
use super::backend::Stepper;
use pulp::Simd;
use rayon::prelude::*;

use self::memory::Memory;
use self::planes::Planar;
pub use self::planes::traffic;
use self::simd::Real;
use self::subnormals::Flushing;
use self::tasks::Task;
use super::backend::{rows, span};
use super::copies::Reals;
use super::{Backend, Copies, Field, Local, Precision, Program, ProgramId, Register, Runs, Saved, Storage, Ticket};
use crate::error::{Error, Result};
use crate::grid::Region;

/// Below this many points, waking another thread costs more than it saves.
const PARALLEL_POINTS: usize = 40_000;

/// How maps and reductions are evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evaluation {
    /// As machine code where that is possible.
    Native,
    /// As on a processor for which it never is.
    #[cfg(test)]
    Interpreted,
}

pub fn open(storage: &Storage, precision: Precision, threads: usize, evaluation: Evaluation) -> Result<Box<dyn Local>> {
    let is_worth_threads: bool =
        threads > 1 && storage.lengths().next().is_some_and(|length| 4 * length >= PARALLEL_POINTS);
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(|_| Flushing::for_good());
    let pool = is_worth_threads.then(|| builder.build()).transpose();
    let pool = pool.map_err(|cause| Error::Device(format!("cannot start {threads} threads: {cause}")))?;
    Ok(match precision {
        Precision::F32 => Box::new(Cpu::<f32>::new(storage, pool, evaluation)?),
        Precision::F64 => Box::new(Cpu::<f64>::new(storage, pool, evaluation)?),
    })
}

fn within<R: Send>(pool: &Option<rayon::ThreadPool>, work: impl FnOnce() -> R + Send) -> R {
    match pool {
        Some(pool) => pool.install(|| {
            THREADS.set(pool.current_num_threads());
            work()
        }),
        None => {
            let _flushing = Flushing::start();
            work()
        }
    }
}

thread_local!(
    /// The threads that this one may share work with.
    static THREADS: Cell<usize> = const { Cell::new(1) }
);

/// An operation made ready to run.
trait Routine<T>: Send {
    fn run(&mut self, memory: &mut Memory<T>, inputs: &[f64]);

    fn as_planar(&mut self) -> Option<&mut dyn Planar<T>> {
        None
    }
}

struct Running<'a, T> {
    memory: &'a mut Memory<T>,
    tasks: &'a mut [Task<T>],
}

impl<T: Real> Stepper for Running<'_, T> {
    fn launch(&mut self, ops: Range<usize>, inputs: &[f64]) -> Result<()> {
        self.tasks[ops].iter_mut().for_each(|task| drop(task.run(self.memory, inputs)));
        Ok(())
    }

    fn goes_on(&mut self, repeated: &Loop) -> Result<bool> {
        Ok(repeated.goes_on(&self.memory.registers))
    }
}

/// Work that splits into independent items. Implementations are `#[inline(always)]` throughout,
/// so that they are compiled for the instruction set that `simd` proves.
trait Job: Sync {
    type Output: Send;

    fn run<S: Simd>(&self, simd: S, items: Range<usize>) -> Self::Output;
}

/// On the calling thread.
fn run_items<J: Job>(job: &J, items: Range<usize>) -> J::Output {
    struct Share<'a, J>(&'a J, Range<usize>);
    impl<J: Job> pulp::WithSimd for Share<'_, J> {
        type Output = J::Output;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> J::Output {
            self.0.run(simd, self.1)
        }
    }
    pulp::Arch::new().dispatch(Share(job, items))
}

/// Runs the `items` of a job that covers so many `points`, and returns the outputs in order.
fn distribute<J: Job>(job: &J, items: usize, points: usize) -> Vec<J::Output> {
    let run = |items: Range<usize>| run_items(job, items);
    let threads: usize = THREADS.get();
    if threads == 1 || points < PARALLEL_POINTS {
        return vec![run(0..items)];
    }
    // Many shares, so that a thread that is held up does not hold up the rest.
    let shares: usize = (points / PARALLEL_POINTS).clamp(threads, 16 * threads).min(items);
    (0..shares).into_par_iter().map(|share| run(items * share / shares..items * (share + 1) / shares)).collect()
}

struct Cpu<T> {
    /// `None` where the caller's thread does it all.
    pool: Option<rayon::ThreadPool>,
    evaluation: Evaluation,
    memory: Memory<T>,
    tasks: Vec<Task<T>>,
    /// By ticket.
    posted: BTreeMap<u64, Copies>,
    tickets: u64,
    set_aside: Vec<u8>,
}

impl<T: Real> Cpu<T> {
    fn new(storage: &Storage, pool: Option<rayon::ThreadPool>, evaluation: Evaluation) -> Result<Self> {
        let memory: Memory<T> = Memory::new(storage)?;
        Ok(Self {
            pool,
            evaluation,
            memory,
            tasks: Vec::new(),
            posted: BTreeMap::new(),
            tickets: 0,
            set_aside: Vec::new(),
        })
    }
}

impl<T: Real> Backend for Cpu<T> {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        let id = ProgramId::new(self.tasks.len(), program);
        self.tasks.extend(tasks::tasks(program, self.evaluation));
        Ok(id)
    }

    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        let Self { pool, memory, tasks, .. } = self;
        within(pool, || program.run_on(&mut Running { memory, tasks }, inputs))
    }

    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        let (Self { pool, memory, tasks, .. }, mut seconds) = (self, vec![0.0; program.ops.len()]);
        within(pool, || tasks[program.ops.clone()].iter_mut().for_each(|task| task.time(memory, inputs, &mut seconds)));
        Ok(("the wall clock", seconds))
    }

    fn post(&mut self, fields: &[Field]) -> Result<Ticket> {
        let copy = |&field: &Field| (field, Reals::new(bytemuck::cast_slice(self.memory.values(field)), T::PRECISION));
        let fields: Vec<(Field, Reals)> = fields.iter().map(copy).collect();
        self.tickets += 1;
        self.posted.insert(self.tickets, Copies { registers: self.memory.registers.clone(), fields });
        Ok(Ticket(self.tickets))
    }

    fn collect(&mut self, ticket: Ticket) -> Result<Copies> {
        Ok(self.posted.remove(&ticket.0).expect("a ticket is this backend's"))
    }

    fn set_registers(&mut self, values: &[(Register, f64)]) -> Result<()> {
        values.iter().for_each(|&(register, value)| self.memory.registers[register.0] = value);
        Ok(())
    }

    fn restore(&mut self, Saved { copies, .. }: &Saved) -> Result<()> {
        self.memory.registers.iter_mut().zip(&copies.registers).for_each(|(slot, &value)| *slot = value);
        for (field, saved) in &copies.fields {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(self.memory.values(*field));
            bytes.copy_from_slice(&saved.bytes()[..bytes.len()]);
        }
        Ok(())
    }

    fn read(&mut self, field: Field) -> Result<Vec<f64>> {
        Ok(self.memory.values(field).iter().map(|value| value.widen()).collect())
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()> {
        self.memory.values(field).iter_mut().zip(values).for_each(|(slot, &value)| *slot = T::of(value));
        Ok(())
    }

    fn read_region(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        let stored: &[T] = &self.memory.values(field)[span(field.layout, region)];
        let mut values: Vec<f64> = Vec::with_capacity(region.count());
        rows(field.layout, region).for_each(|row| values.extend(stored[row].iter().map(|value| value.widen())));
        Ok(values)
    }

    fn write_region(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        let stored: &mut [T] = &mut self.memory.values(field)[span(field.layout, region)];
        for (row, values) in rows(field.layout, region).zip(values.chunks(region.0[0].len())) {
            stored[row].iter_mut().zip(values).for_each(|(slot, &value)| *slot = T::of(value));
        }
        Ok(())
    }
}

impl<T: Real> Local for Cpu<T> {
    fn precision(&self) -> Precision {
        T::PRECISION
    }

    fn download(&mut self, staying: &[Runs], leaving: &[Runs], bytes: &mut [u8]) -> Result<()> {
        let length: usize = staying.iter().map(Runs::values).sum::<usize>() * size_of::<T>();
        self.set_aside.resize(length.max(self.set_aside.len()), 0);
        self.memory.pack(staying, &mut self.set_aside);
        self.memory.pack(leaving, bytes);
        Ok(())
    }

    fn upload(&mut self, staying: &[Runs], arriving: &[Runs], bytes: &[u8]) -> Result<()> {
        self.memory.unpack(staying, &self.set_aside);
        self.memory.unpack(arriving, bytes);
        Ok(())
    }
}
