//! Many flows on one device, in the same dispatches.
//!
//! Each member is a [`Backend`] like any other, but it only queues what it is asked to run. When a result is needed, the
//! members that wait for programs of one shape run them together. So a caller has only to step the members in turn.

mod queue;
mod routine;
mod widen;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use self::queue::{Queue, Request};
use self::routine::{Lowered, Own, Routine};
use super::binding::Slot;
use super::context::Context;
use super::shader::STORAGE_BUFFERS;
use super::{Adapter, Reads, Target};
use crate::compute::backend::{rows, span};
use crate::compute::{Backend, Copies, Field, Program, ProgramId, Register, Storage, Ticket};
use crate::error::{Error, Result};
use crate::grid::Region;

/// One workgroup looks at all of them.
pub const MOST_MEMBERS: usize = 256;

/// A buffer with a copy for each member, and the values from one copy to the next.
type Strided = (wgpu::Buffer, usize);

struct Buffers {
    members: usize,
    fields: Vec<Strided>,
    registers: Strided,
    scratch: Vec<Strided>,
    /// Those that the members share.
    tables: Vec<(Arc<[f64]>, wgpu::Buffer)>,
    /// The members that a dispatch is for: outside a gated loop, and within one.
    roster: wgpu::Buffer,
    unfinished: wgpu::Buffer,
    /// By member, of that loop.
    turns_left: wgpu::Buffer,
}

fn copies(context: &Context, length: usize, members: usize) -> Strided {
    let stride: usize = length.max(1).next_multiple_of(4);
    (context.storage(stride * members), stride)
}

impl Buffers {
    fn copies(&self, context: &Context, length: usize) -> Strided {
        copies(context, length, self.members)
    }

    fn reserve_scratch(&mut self, context: &Context, lengths: Vec<usize>) {
        for (index, length) in lengths.into_iter().enumerate() {
            if index == self.scratch.len() {
                self.scratch.push(self.copies(context, length));
            } else if self.scratch[index].1 < length {
                self.scratch[index] = self.copies(context, length);
            }
        }
    }

    fn of_slot(&mut self, context: &Context, slot: &Slot) -> Result<Strided> {
        Ok(match slot {
            Slot::Field(field) => self.fields[field.id].clone(),
            Slot::Scratch { index, .. } => self.scratch[*index].clone(),
            Slot::Registers => self.registers.clone(),
            Slot::Arguments => unreachable!("only a gate has those"),
            Slot::Table(values) => {
                if let Some(known) = self.tables.iter().find(|known| known.0 == *values) {
                    return Ok((known.1.clone(), 0));
                }
                let buffer: wgpu::Buffer = context.storage(values.len());
                context.upload(&buffer, 0, values)?;
                self.tables.push((values.clone(), buffer.clone()));
                (buffer, 0)
            }
        })
    }
}

#[derive(Clone)]
pub struct Batch {
    queue: Arc<Mutex<Queue>>,
    target: Target,
}

impl Adapter {
    /// A batch binds its parameters as one more storage buffer than WebGPU promises.
    pub fn takes_batches(&self) -> bool {
        self.inner.limits().max_storage_buffers_per_shader_stage as usize > STORAGE_BUFFERS
    }
}

impl Batch {
    pub fn new(adapter: &Adapter, target: Target, storage: &Storage, members: usize) -> Result<Self> {
        assert!(members <= MOST_MEMBERS);
        let ((device, queue), target) = (adapter.request_device()?, Target { reads: Reads::Direct, ..target });
        let context = Context::new(device, queue, target.precision);
        let [roster, unfinished, turns_left] = [(); 3].map(|()| context.storage(MOST_MEMBERS));
        let buffers = Buffers {
            members,
            fields: storage.lengths().map(|length| copies(&context, length, members)).collect(),
            registers: copies(&context, storage.registers, members),
            scratch: Vec::new(),
            tables: Vec::new(),
            roster,
            unfinished,
            turns_left,
        };
        context.check()?;
        Ok(Self { queue: Arc::new(Mutex::new(Queue::new(context, target, buffers))), target })
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn member(&self, number: usize) -> Box<dyn Backend> {
        Box::new(Member { batch: self.clone(), number })
    }

    /// Starts all that the members have queued, so that the device works while the host does.
    pub fn flush(&self) -> Result<()> {
        self.lock().flush()
    }

    /// So far.
    #[cfg(test)]
    pub fn dispatches(&self) -> usize {
        self.lock().dispatches
    }
}

struct Member {
    batch: Batch,
    number: usize,
}

impl Member {
    /// Once all that this member has queued is submitted.
    fn caught_up(&self) -> Result<MutexGuard<'_, Queue>> {
        let mut queue: MutexGuard<Queue> = self.batch.lock();
        if !queue.requests[self.number].is_empty() {
            queue.flush()?;
        }
        Ok(queue)
    }

    fn read_span(&self, field: Field, span: Range<usize>) -> Result<Vec<f64>> {
        let mut queue: MutexGuard<Queue> = self.caught_up()?;
        let (buffer, stride) = queue.buffers.fields[field.id].clone();
        queue.read(&buffer, self.number * stride + span.start..self.number * stride + span.end)
    }

    fn write_from(&self, field: Field, start: usize, values: &[f64]) -> Result<()> {
        let queue: MutexGuard<Queue> = self.caught_up()?;
        let (buffer, stride) = &queue.buffers.fields[field.id];
        queue.context.upload(buffer, self.number * stride + start, values)
    }

    /// The number of a routine of this shape that has room for it, which it then joins.
    fn join(&self, queue: &mut Queue, shape: u64, own: &Arc<[Own]>) -> Option<usize> {
        let index: usize =
            queue.routines.iter().position(|known| known.0 == shape && known.1.has_room(self.number, own))?;
        queue.routines[index].1.join(self.number, own.clone());
        Some(index)
    }
}

impl Backend for Member {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        // Most programs are the same for all, and to lower them takes longer than to compare them.
        let mut hasher = DefaultHasher::new();
        (postcard::to_stdvec(&program.ops).expect("a program is plain data"), format!("{:?}", program.loops))
            .hash(&mut hasher);
        let (key, id) = (hasher.finish(), |routine: usize| ProgramId { ops: routine..routine, loops: Vec::new() });
        let mut queue: MutexGuard<Queue> = self.batch.lock();
        if let Some((shape, own)) = queue.lowered.get(&key).cloned()
            && let Some(routine) = self.join(&mut queue, shape, &own)
        {
            return Ok(id(routine));
        }
        drop(queue);
        let lowered = Lowered::new(self.batch.target, program)?;
        let (shape, own, mut queue) = (lowered.shape, lowered.own.clone(), self.batch.lock());
        queue.lowered.insert(key, (shape, own.clone()));
        Ok(id(self.join(&mut queue, shape, &own).unwrap_or_else(|| {
            let mut routine = Routine::new(lowered, queue.buffers.members);
            routine.join(self.number, own);
            queue.routines.push((shape, routine));
            queue.routines.len() - 1
        })))
    }

    /// A loop that runs out of turns is told of by a later call.
    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        let mut queue: MutexGuard<Queue> = self.batch.lock();
        queue.requests[self.number].push_back(Request::Run(program.ops.start, inputs.to_vec()));
        Ok(!std::mem::take(&mut queue.has_failed[self.number]))
    }

    fn post(&mut self, fields: &[Field]) -> Result<Ticket> {
        let mut queue: MutexGuard<Queue> = self.batch.lock();
        queue.tickets += 1;
        let ticket: u64 = queue.tickets;
        queue.requests[self.number].push_back(Request::Post(ticket, fields.to_vec()));
        Ok(Ticket(ticket))
    }

    fn collect(&mut self, ticket: Ticket) -> Result<Copies> {
        self.batch.lock().collect(ticket.0)
    }

    fn set_registers(&mut self, values: &[(Register, f64)]) -> Result<()> {
        let queue: MutexGuard<Queue> = self.caught_up()?;
        let (buffer, stride) = &queue.buffers.registers;
        values.chunk_by(|a, b| a.0.at(1) == b.0).try_for_each(|run| {
            let values: Vec<f64> = run.iter().map(|entry| entry.1).collect();
            queue.context.upload(buffer, self.number * stride + run[0].0.0, &values)
        })
    }

    fn read(&mut self, field: Field) -> Result<Vec<f64>> {
        self.read_span(field, 0..field.layout.len())
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()> {
        self.write_from(field, 0, values)
    }

    fn read_region(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        let stored: Vec<f64> = self.read_span(field, span(field.layout, region))?;
        Ok(rows(field.layout, region).flat_map(|row| &stored[row]).copied().collect())
    }

    fn write_region(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        let span: Range<usize> = span(field.layout, region);
        let mut stored: Vec<f64> = self.read_span(field, span.clone())?;
        for (row, values) in rows(field.layout, region).zip(values.chunks(region.0[0].len())) {
            stored[row].copy_from_slice(values);
        }
        self.write_from(field, span.start, &stored)
    }

    fn profile(&mut self, _: &ProgramId, _: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        Err(Error::Input("a member of an ensemble is not profiled".into()))
    }
}
