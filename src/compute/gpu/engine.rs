//! Runs dispatches. All buffers and bind groups are made when a program is compiled.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use wgpu::BufferUsages as Usage;

use super::command::{Command, record, upload_parameters};
use super::context::{Context, Download, Submission};
use super::gate::{self, Gate};
use super::parcel::Parcel;
use super::resources::Resources;
use super::{Dispatch, Target};
use crate::compute::backend::{Stepper, rows, span, write_back};
use crate::compute::copies::Reals;
use crate::compute::{
    Backend, Copies, Field, Local, Loop, Precision, Program, ProgramId, Register, Runs, Saved, Storage, Ticket,
};
use crate::error::Result;
use crate::grid::Region;

/// A submission ends once it moves this many values: drivers reset on one that takes seconds.
pub const SUBMISSION_TRAFFIC: usize = 1 << 29;
const SUBMISSIONS_IN_FLIGHT: usize = 16;
/// Uniform bindings start on multiples of so many bytes.
const UNIFORM_ALIGNMENT: usize = 256;

pub struct Engine {
    context: Context,
    target: Target,
    resources: Resources,
    /// Where a gate counts the turns of its loop.
    turns: Register,
    /// Staging buffers that posted copies have come back through.
    idle_staging: Vec<wgpu::Buffer>,
    /// By ticket.
    posted: HashMap<u64, (Download, Vec<Field>)>,
    tickets: u64,
    /// In an exchange: what goes to other devices, what comes from them, and what only moves within this one.
    outbox: Parcel,
    inbox: Parcel,
    set_aside: Parcel,
    commands: Vec<Command>,
    /// The first command of each operation, and the end of the last.
    boundaries: Vec<usize>,
    /// By the first operation of the loop.
    gates: HashMap<usize, Gate>,
    in_flight: VecDeque<Submission>,
}

impl Engine {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, target: Target, storage: &Storage) -> Result<Self> {
        let (context, mut storage) = (Context::new(device, queue, target.precision), storage.clone());
        let turns: Register = storage.register();
        let engine = Self {
            resources: Resources::new(&context, &storage),
            idle_staging: Vec::new(),
            context,
            target,
            turns,
            posted: HashMap::new(),
            tickets: 0,
            outbox: Parcel::new(Usage::MAP_READ),
            inbox: Parcel::new(Usage::COPY_SRC),
            set_aside: Parcel::new(Usage::COPY_SRC),
            commands: Vec::new(),
            boundaries: vec![0],
            gates: HashMap::new(),
            in_flight: VecDeque::new(),
        };
        engine.context.check().map(|()| engine)
    }

    fn commands_of(&self, ops: &Range<usize>) -> Range<usize> {
        self.boundaries[ops.start]..self.boundaries[ops.end]
    }

    /// Puts the commands of a compiled loop, which came from the dispatches `body`, behind a gate.
    fn gate(&mut self, repeated: &Loop, body: &[Dispatch]) -> Result<()> {
        const ARGUMENT_BYTES: u64 = 12;
        let arguments: wgpu::Buffer = self.context.buffer(3 * body.len(), Usage::STORAGE | Usage::INDIRECT);
        let gated: Range<usize> = self.commands_of(&repeated.body);
        for (number, command) in (0..).zip(&mut self.commands[gated]) {
            command.gated_by = Some((arguments.clone(), number * ARGUMENT_BYTES));
        }
        let dispatch: Dispatch = gate::lower(self.target, body, repeated.excess, self.turns)?;
        let uniform = (self.context.buffer(4, Usage::UNIFORM), 0..4);
        let command: Command =
            self.resources.command(&mut self.context, ("gate", dispatch), uniform, Some(&arguments))?;
        self.gates.insert(repeated.body.start, Gate { command, expected: 0 });
        Ok(())
    }

    /// Queues some operations once; or, if they are the body of a loop, so many `turns` of them.
    fn queue(&mut self, ops: Range<usize>, turns: Option<usize>, inputs: &[f64]) -> Result<()> {
        let range: Range<usize> = self.commands_of(&ops);
        if range.is_empty() || turns == Some(0) {
            return self.context.check();
        }
        let mut encoder: wgpu::CommandEncoder = self.context.encoder();
        upload_parameters(&self.context, &mut encoder, &mut self.commands[range.clone()], inputs)?;
        let commands: &[Command] = &self.commands[range];
        let queued: Vec<&Command> = match turns {
            None => commands.iter().collect(),
            Some(turns) => {
                (0..turns).flat_map(|_| [&self.gates[&ops.start].command].into_iter().chain(commands)).collect()
            }
        };
        let mut rest: &[&Command] = &queued;
        loop {
            let mut traffic: usize = 0;
            let is_full = |command: &&Command| {
                traffic += command.traffic;
                traffic >= SUBMISSION_TRAFFIC
            };
            let (submitted, later) = rest.split_at(rest.iter().position(is_full).map_or(rest.len(), |last| last + 1));
            record(&mut encoder, submitted, None);
            self.in_flight.push_back(self.context.submit(encoder)?);
            if self.in_flight.len() > SUBMISSIONS_IN_FLIGHT {
                self.in_flight.pop_front().map_or(Ok(()), |oldest| self.context.wait(oldest))?;
            }
            if later.is_empty() {
                return self.context.check();
            }
            (rest, encoder) = (later, self.context.encoder());
        }
    }

    /// Returns false if the loop ran out of turns.
    fn repeat(&mut self, repeated: &Loop, inputs: &[f64]) -> Result<bool> {
        if repeated.ration.is_some() {
            return self.queue(repeated.body.clone(), Some(repeated.most_turns(inputs)), inputs).map(|()| true);
        }
        let (mut queued, mut batch) = (0, self.gates[&repeated.body.start].expected);
        loop {
            batch = batch.min(repeated.at_most - queued);
            self.queue(repeated.body.clone(), Some(batch), inputs)?;
            queued += batch;
            let registers: Vec<f64> = self.registers()?;
            if !repeated.goes_on(&registers) {
                let turns = self.turns.of(&registers) as usize;
                self.gates.entry(repeated.body.start).and_modify(|gate| gate.learn(queued - batch + turns));
                return Ok(true);
            }
            if queued == repeated.at_most {
                return Ok(false);
            }
            batch = Gate::more_after(queued);
        }
    }

    /// The registers' buffer, and then those of some fields.
    fn sources<'a>(&'a self, fields: &'a [Field]) -> impl Iterator<Item = &'a wgpu::Buffer> {
        [&self.resources.registers].into_iter().chain(fields.iter().map(|field| &self.resources.fields[field.id]))
    }

    fn read_span(&self, field: Field, span: Range<usize>) -> Result<Vec<f64>> {
        let (mut encoder, staging) = (self.context.encoder(), self.context.buffer(span.len(), Usage::MAP_READ));
        self.resources.pack(&mut encoder, &[Runs::one(field, span.start, span.len())], &staging);
        let download: Download = self.context.submit_download(encoder, staging)?;
        let mut values: Vec<f64> = self.context.finish_download(download)?;
        values.truncate(span.len());
        Ok(values)
    }
}

impl Stepper for Engine {
    fn launch(&mut self, ops: Range<usize>, inputs: &[f64]) -> Result<()> {
        self.queue(ops, None, inputs)
    }

    fn goes_on(&mut self, repeated: &Loop) -> Result<bool> {
        Ok(repeated.goes_on(&self.registers()?))
    }

    fn run_gated(&mut self, repeated: &Loop, inputs: &[f64]) -> Option<Result<bool>> {
        Some(self.repeat(repeated, inputs))
    }
}

impl Backend for Engine {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        let id = ProgramId::new(self.boundaries.len() - 1, program);
        let lowered: Vec<Vec<Dispatch>> = self.target.lower(program)?;
        let bodies: Vec<Vec<Dispatch>> = program.loops.iter().map(|it| lowered[it.body.clone()].concat()).collect();
        self.resources.reserve_scratch(&self.context, lowered.iter().flatten());
        let named = program.ops.iter().zip(&lowered).flat_map(|((name, _), all)| all.iter().map(move |it| (*name, it)));
        self.context.prepare(named)?;
        let alignment: usize = UNIFORM_ALIGNMENT / self.target.precision.bytes();
        let room = |dispatch: &Dispatch| dispatch.parameters.count().max(1).next_multiple_of(alignment);
        let uniform: wgpu::Buffer = self.context.buffer(lowered.iter().flatten().map(room).sum(), Usage::UNIFORM);
        let mut used: usize = 0;
        for ((name, _), dispatches) in program.ops.iter().zip(lowered) {
            for dispatch in dispatches {
                let values: Range<usize> = used..used + room(&dispatch);
                used = values.end;
                let place = (uniform.clone(), values);
                self.commands.push(self.resources.command(&mut self.context, (name, dispatch), place, None)?);
            }
            self.boundaries.push(self.commands.len());
        }
        for (index, (repeated, body)) in id.loops.iter().zip(&bodies).enumerate() {
            let has_inner: bool = id.loops.get(index + 1).is_some_and(|next| next.body.start < repeated.body.end);
            if !has_inner {
                self.gate(repeated, body)?;
            }
        }
        self.context.check().map(|()| id)
    }

    fn run(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<bool> {
        program.run_on(self, inputs)
    }

    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        let all: Range<usize> = self.commands_of(&program.ops);
        let mut encoder: wgpu::CommandEncoder = self.context.encoder();
        upload_parameters(&self.context, &mut encoder, &mut self.commands[all.clone()], inputs)?;
        self.context.submit(encoder)?;
        // The body of a loop is timed whether its gate is open or not.
        let gates: Vec<_> = self.commands[all.clone()].iter_mut().map(|command| command.gated_by.take()).collect();
        let time = |op: usize| {
            let commands: Vec<&Command> = self.commands[self.commands_of(&(op..op + 1))].iter().collect();
            if commands.is_empty() {
                return Ok((0.0, Some(0.0)));
            }
            self.context.time(|encoder, stamps| record(encoder, &commands, stamps))
        };
        let times: Result<Vec<(f64, Option<f64>)>> = program.ops.clone().map(time).collect();
        for (command, gated_by) in self.commands[all].iter_mut().zip(gates) {
            command.gated_by = gated_by;
        }
        let (by_host, by_device): (Vec<f64>, Vec<Option<f64>>) = times?.into_iter().unzip();
        let by_device: Option<Vec<f64>> = by_device.into_iter().collect();
        Ok(by_device.map_or(("the wall clock", by_host), |seconds| ("timestamp queries", seconds)))
    }

    /// It also sets the count of turns back to zero.
    fn post(&mut self, fields: &[Field]) -> Result<Ticket> {
        self.context.check()?;
        let (size, width) =
            (self.sources(fields).map(wgpu::Buffer::size).sum::<u64>(), self.target.precision.bytes() as u64);
        let staging: wgpu::Buffer = match self.idle_staging.iter().position(|idle| idle.size() == size) {
            Some(place) => self.idle_staging.swap_remove(place),
            None => self.context.buffer((size / width) as usize, Usage::MAP_READ),
        };
        let (mut encoder, mut filled): (wgpu::CommandEncoder, u64) = (self.context.encoder(), 0);
        for source in self.sources(fields) {
            encoder.copy_buffer_to_buffer(source, 0, &staging, filled, source.size());
            filled += source.size();
        }
        encoder.clear_buffer(&self.resources.registers, self.turns.0 as u64 * width, Some(width));
        self.tickets += 1;
        self.posted.insert(self.tickets, (self.context.submit_download(encoder, staging)?, fields.to_vec()));
        Ok(Ticket(self.tickets))
    }

    fn collect(&mut self, ticket: Ticket) -> Result<Copies> {
        let (download, fields) = self.posted.remove(&ticket.0).expect("a ticket is this backend's");
        let (copies, staging) = self.context.receive(download, |mut bytes| {
            let part = |source: &wgpu::Buffer| bytes.split_off(..source.size() as usize);
            let mut parts = self.sources(&fields).filter_map(part).map(|part| Reals::new(part, self.target.precision));
            let registers: Vec<f64> = parts.next().map_or(Vec::new(), |registers| registers.widened());
            Copies { registers, fields: fields.iter().copied().zip(parts).collect() }
        })?;
        self.idle_staging.push(staging);
        Ok(copies)
    }

    fn set_registers(&mut self, values: &[(Register, f64)]) -> Result<()> {
        values.chunk_by(|a, b| a.0.at(1) == b.0).try_for_each(|run| {
            let values: Vec<f64> = run.iter().map(|entry| entry.1).collect();
            self.context.upload(&self.resources.registers, run[0].0.0, &values)
        })
    }

    fn save(&mut self, fields: &[Field]) -> Result<Saved> {
        let (mut encoder, width) = (self.context.encoder(), self.target.precision.bytes());
        let twin = |source: &wgpu::Buffer| {
            let twin: wgpu::Buffer = self.context.storage(source.size() as usize / width);
            encoder.copy_buffer_to_buffer(source, 0, &twin, 0, source.size());
            twin
        };
        let resident = Some((self.context.device.clone(), self.sources(fields).map(twin).collect()));
        self.context.submit(encoder)?;
        Ok(Saved { copies: self.fetch(fields)?, resident })
    }

    fn restore(&mut self, saved: &Saved) -> Result<()> {
        let Some((_, twins)) = saved.resident.as_ref().filter(|resident| resident.0 == self.context.device) else {
            return write_back(self, &saved.copies);
        };
        let (mut encoder, fields) =
            (self.context.encoder(), saved.copies.fields.iter().map(|copy| copy.0).collect::<Vec<Field>>());
        for (twin, own) in twins.iter().zip(self.sources(&fields)) {
            encoder.copy_buffer_to_buffer(twin, 0, own, 0, own.size());
        }
        self.context.submit(encoder).map(drop)
    }

    fn read(&mut self, field: Field) -> Result<Vec<f64>> {
        self.read_span(field, 0..field.layout.len())
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()> {
        self.context.upload(&self.resources.fields[field.id], 0, values)
    }

    fn read_region(&mut self, field: Field, region: &Region) -> Result<Vec<f64>> {
        let mut values: Vec<f64> = self.read_span(field, span(field.layout, region))?;
        let mut end: usize = 0;
        for row in rows(field.layout, region) {
            values.copy_within(row.clone(), end);
            end += row.len();
        }
        values.truncate(end);
        Ok(values)
    }

    fn write_region(&mut self, field: Field, region: &Region, values: &[f64]) -> Result<()> {
        let span: Range<usize> = span(field.layout, region);
        let mut stored: Vec<f64> = self.read_span(field, span.clone())?;
        for (row, values) in rows(field.layout, region).zip(values.chunks(region.0[0].len())) {
            stored[row].copy_from_slice(values);
        }
        self.context.upload(&self.resources.fields[field.id], span.start, &stored)
    }
}

impl Local for Engine {
    fn precision(&self) -> Precision {
        self.target.precision
    }

    fn download(&mut self, staying: &[Runs], leaving: &[Runs], bytes: &mut [u8]) -> Result<()> {
        let mut encoder: wgpu::CommandEncoder = self.context.encoder();
        self.resources.pack(&mut encoder, staying, &self.set_aside.holding(&self.context, staying));
        if leaving.is_empty() {
            return self.context.submit(encoder).map(drop);
        }
        let outbox: wgpu::Buffer = self.outbox.holding(&self.context, leaving);
        self.resources.pack(&mut encoder, leaving, &outbox);
        let download: Download = self.context.submit_download(encoder, outbox)?;
        self.context.receive(download, |mapped| bytes.copy_from_slice(&mapped[..bytes.len()])).map(drop)
    }

    fn upload(&mut self, staying: &[Runs], arriving: &[Runs], bytes: &[u8]) -> Result<()> {
        let (inbox, mut encoder) = (self.inbox.holding(&self.context, arriving), self.context.encoder());
        self.context.upload_bytes(&inbox, 0, bytes)?;
        self.resources.unpack(&mut encoder, staying, &self.set_aside.holding(&self.context, staying));
        self.resources.unpack(&mut encoder, arriving, &inbox);
        self.context.submit(encoder).map(drop)
    }
}
