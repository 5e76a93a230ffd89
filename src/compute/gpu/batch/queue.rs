//! What the members have asked for, and the order in which the device does it.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages as Usage;

use super::routine::{Launch, Own, Routine};
use super::{Buffers, MOST_MEMBERS};
use crate::compute::copies::Reals;
use crate::compute::gpu::context::{Context, Download};
use crate::compute::gpu::engine::SUBMISSION_TRAFFIC;
use crate::compute::gpu::shader::MAX_WORKGROUPS;
use crate::compute::gpu::{Target, gate};
use crate::compute::{Copies, Field, Loop};
use crate::error::Result;

/// A loop is expected to take this share of the turns that were last enough for it.
const TURNS_KEPT: f64 = 0.98;

pub enum Request {
    /// A routine, and its inputs.
    Run(usize, Vec<f64>),
    /// With its ticket.
    Post(u64, Vec<Field>),
}

/// Some members, each with its inputs.
type Calls = [(usize, Vec<f64>)];

/// Copies that are on their way: for each ticket the registers, and then its fields.
struct Delivery {
    download: Download,
    tickets: Vec<(u64, Vec<Field>)>,
}

pub struct Queue {
    pub context: Context,
    pub target: Target,
    pub buffers: Buffers,
    /// With their shapes.
    pub routines: Vec<(u64, Routine)>,
    /// By the hash of a program: its shape and its numbers.
    pub lowered: HashMap<u64, (u64, Arc<[Own]>)>,
    /// By member.
    pub requests: Vec<VecDeque<Request>>,
    /// Whether a loop has run out of turns, and the member has not been told.
    pub has_failed: Vec<bool>,
    pub tickets: u64,
    pub dispatches: usize,
    deliveries: Vec<Delivery>,
    arrived: HashMap<u64, Copies>,
    idle_staging: Vec<wgpu::Buffer>,
    /// The commands that are yet to be submitted, and the values that they move.
    encoder: wgpu::CommandEncoder,
    traffic: usize,
}

impl Queue {
    pub fn new(context: Context, target: Target, buffers: Buffers) -> Self {
        Self {
            requests: (0..buffers.members).map(|_| VecDeque::new()).collect(),
            has_failed: vec![false; buffers.members],
            encoder: context.encoder(),
            context,
            target,
            buffers,
            routines: Vec::new(),
            lowered: HashMap::new(),
            tickets: 0,
            dispatches: 0,
            deliveries: Vec::new(),
            arrived: HashMap::new(),
            idle_staging: Vec::new(),
            traffic: 0,
        }
    }

    /// Submits all that has been asked for. The routine that runs most often is the step, so it waits for the others.
    pub fn flush(&mut self) -> Result<()> {
        loop {
            let mut waiting: BTreeMap<Option<(usize, usize)>, Vec<usize>> = BTreeMap::new();
            for (member, request) in
                self.requests.iter().enumerate().filter_map(|(member, own)| Some((member, own.front()?)))
            {
                let kind = if let Request::Run(routine, _) = *request {
                    Some((self.routines[routine].1.runs, routine))
                } else {
                    None
                };
                waiting.entry(kind).or_default().push(member);
            }
            let Some((kind, members)) = waiting.pop_first() else { return self.context.check() };
            let (mut calls, mut posts) = (Vec::new(), Vec::new());
            for member in members {
                match self.requests[member].pop_front() {
                    Some(Request::Run(_, inputs)) => calls.push((member, inputs)),
                    Some(Request::Post(ticket, fields)) => posts.push((member, ticket, fields)),
                    None => (),
                }
            }
            match kind {
                Some((_, routine)) => self.run(routine, &calls)?,
                None => self.post(posts)?,
            }
        }
    }

    fn run(&mut self, index: usize, calls: &Calls) -> Result<()> {
        let routine: &mut Routine = &mut self.routines[index].1;
        routine.runs += calls.len();
        routine.load((&mut self.context, self.target, &mut self.buffers), &mut self.encoder, calls)?;
        let (all, loops) = (0..routine.len(), 0..routine.loops().len());
        for some in calls.chunks(MAX_WORKGROUPS / routine.depth()) {
            self.run_part(index, all.clone(), loops.clone(), some)?;
        }
        self.submit()
    }

    fn submit(&mut self) -> Result<()> {
        self.traffic = 0;
        self.context.submit(std::mem::replace(&mut self.encoder, self.context.encoder())).map(drop)
    }

    /// Some dispatches of a routine, among which are these of its loops.
    fn run_part(
        &mut self,
        routine: usize,
        mut part: Range<usize>,
        mut loops: Range<usize>,
        calls: &Calls,
    ) -> Result<()> {
        while let Some(index) = loops.next() {
            let all: &[Loop] = self.routines[routine].1.loops();
            let repeated: Loop = all[index].clone();
            let inner: Range<usize> = loops.start
                ..loops.start + all[loops.clone()].iter().take_while(|it| it.body.start < repeated.body.end).count();
            self.launch(routine, part.start..repeated.body.start, calls)?;
            if inner.is_empty() {
                self.repeat_gated(routine, index, calls)?;
            } else {
                self.repeat(routine, &repeated, inner.clone(), calls)?;
            }
            (part.start, loops.start) = (repeated.body.end, inner.end);
        }
        self.launch(routine, part, calls)
    }

    fn launch(&mut self, routine: usize, part: Range<usize>, calls: &Calls) -> Result<()> {
        if part.is_empty() {
            return Ok(());
        }
        let roster: Vec<f64> = calls.iter().map(|call| call.0 as f64).collect();
        self.context.stage(&mut self.encoder, &self.buffers.roster, 0, &roster)?;
        let mut rest: Range<usize> = part;
        while !rest.is_empty() {
            let launches: &[Launch] = &self.routines[routine].1.built.as_ref().expect("it is loaded").launches;
            let mut pass: wgpu::ComputePass = self.encoder.begin_compute_pass(&Default::default());
            while self.traffic < SUBMISSION_TRAFFIC
                && let Some(index) = rest.next()
            {
                let [x, y, z] = bind(&mut pass, &launches[index]);
                pass.dispatch_workgroups(x, y, z * calls.len() as u32);
                self.traffic += launches[index].traffic * calls.len();
                self.dispatches += 1;
            }
            drop(pass);
            if self.traffic >= SUBMISSION_TRAFFIC {
                self.submit()?;
            }
        }
        Ok(())
    }

    /// Those of the members for which a loop goes on.
    fn unfinished(&mut self, repeated: &Loop, calls: &Calls) -> Result<Vec<(usize, Vec<f64>)>> {
        self.submit()?;
        let (buffer, stride) = self.buffers.registers.clone();
        let registers: Vec<f64> = self.read(&buffer, 0..stride * self.buffers.members)?;
        Ok(calls.iter().filter(|call| repeated.goes_on(&registers[call.0 * stride..])).cloned().collect())
    }

    /// A loop that has others inside it, whose turns the host decides.
    fn repeat(&mut self, routine: usize, repeated: &Loop, inner: Range<usize>, calls: &Calls) -> Result<()> {
        let mut going: Vec<(usize, Vec<f64>)> = calls.to_vec();
        for turn in 0.. {
            going = self.unfinished(repeated, &going)?;
            for (member, _) in going.extract_if(.., |call| turn == repeated.most_turns(&call.1)) {
                self.has_failed[member] |= repeated.ration.is_none();
            }
            if going.is_empty() {
                break;
            }
            self.run_part(routine, repeated.body.clone(), inner.clone(), &going)?;
        }
        Ok(())
    }

    fn repeat_gated(&mut self, routine: usize, index: usize, calls: &Calls) -> Result<()> {
        let repeated: Loop = self.routines[routine].1.loops()[index].clone();
        let most: usize = calls.iter().map(|call| repeated.most_turns(&call.1)).max().unwrap_or(0);
        let mut turns_left: Vec<f64> = vec![0.0; MOST_MEMBERS];
        calls.iter().for_each(|(member, inputs)| turns_left[*member] = repeated.most_turns(inputs) as f64);
        self.context.stage(&mut self.encoder, &self.buffers.turns_left, 0, &turns_left)?;
        if repeated.ration.is_some() {
            return (0..most).try_for_each(|_| self.turn(routine, index, calls.len()));
        }
        let expected: f64 = *self.expected_turns(routine, index);
        let (mut queued, mut batch): (usize, usize) = (0, (expected.ceil() as usize).min(most));
        loop {
            (0..batch).try_for_each(|_| self.turn(routine, index, calls.len()))?;
            let going: Vec<(usize, Vec<f64>)> = self.unfinished(&repeated, calls)?;
            *self.expected_turns(routine, index) =
                if queued == 0 { expected * TURNS_KEPT } else { (queued + batch) as f64 };
            queued += batch;
            if going.is_empty() || queued == most {
                going.iter().for_each(|call| self.has_failed[call.0] = true);
                return Ok(());
            }
            batch = gate::Gate::more_after(queued).min(most - queued);
        }
    }

    fn expected_turns(&mut self, routine: usize, index: usize) -> &mut f64 {
        let gate = self.routines[routine].1.built.as_mut().and_then(|built| built.gates[index].as_mut());
        &mut gate.expect("an innermost loop has a gate").expected
    }

    /// Queues a gate, and the body of its loop behind it.
    fn turn(&mut self, routine: usize, index: usize, members: usize) -> Result<()> {
        const ARGUMENT_BYTES: u64 = 12;
        let routine: &Routine = &self.routines[routine].1;
        let built = routine.built.as_ref().expect("it is loaded");
        let (gate, body) = (
            built.gates[index].as_ref().expect("an innermost loop has a gate"),
            &built.launches[routine.loops()[index].body.clone()],
        );
        let mut pass: wgpu::ComputePass = self.encoder.begin_compute_pass(&Default::default());
        bind(&mut pass, &gate.launch);
        pass.dispatch_workgroups(1, 1, 1);
        for (number, launch) in (0..).zip(body) {
            bind(&mut pass, launch);
            pass.dispatch_workgroups_indirect(&gate.arguments, number * ARGUMENT_BYTES);
            self.traffic += launch.traffic * members;
        }
        drop(pass);
        self.dispatches += 1 + body.len();
        if self.traffic >= SUBMISSION_TRAFFIC { self.submit() } else { Ok(()) }
    }

    /// Copies some stretches of buffers one after another. Those that adjoin go as one.
    fn download(&mut self, mut parts: Vec<(wgpu::Buffer, Range<usize>)>) -> Result<Download> {
        parts.dedup_by(|next, last| {
            let adjoins: bool = next.0 == last.0 && next.1.start == last.1.end;
            last.1.end = if adjoins { next.1.end } else { last.1.end };
            adjoins
        });
        let bytes = |values: usize| (values * self.target.precision.bytes()) as u64;
        let length: usize = parts.iter().map(|part| part.1.len()).sum::<usize>().next_power_of_two().max(4);
        let staging: wgpu::Buffer = match self.idle_staging.iter().position(|idle| idle.size() == bytes(length)) {
            Some(place) => self.idle_staging.swap_remove(place),
            None => self.context.buffer(length, Usage::MAP_READ),
        };
        let (mut encoder, mut filled): (wgpu::CommandEncoder, usize) = (self.context.encoder(), 0);
        for (source, range) in parts {
            encoder.copy_buffer_to_buffer(&source, bytes(range.start), &staging, bytes(filled), bytes(range.len()));
            filled += range.len();
        }
        self.context.submit_download(encoder, staging)
    }

    /// Waits for all that has been submitted.
    pub fn read(&mut self, buffer: &wgpu::Buffer, range: Range<usize>) -> Result<Vec<f64>> {
        let (download, precision) = (self.download(vec![(buffer.clone(), range.clone())])?, self.target.precision);
        let (values, staging) = self
            .context
            .receive(download, |bytes| Reals::new(&bytes[..range.len() * precision.bytes()], precision).widened())?;
        self.idle_staging.push(staging);
        Ok(values)
    }

    fn post(&mut self, posts: Vec<(usize, u64, Vec<Field>)>) -> Result<()> {
        let own = |member: usize, (buffer, stride): &(wgpu::Buffer, usize)| {
            (buffer.clone(), member * stride..(member + 1) * stride)
        };
        let mut parts: Vec<(wgpu::Buffer, Range<usize>)> = Vec::new();
        for (member, _, fields) in &posts {
            parts.push(own(*member, &self.buffers.registers));
            parts.extend(fields.iter().map(|field| own(*member, &self.buffers.fields[field.id])));
        }
        let download: Download = self.download(parts)?;
        self.deliveries.push(Delivery { download, tickets: posts.into_iter().map(|post| (post.1, post.2)).collect() });
        Ok(())
    }

    pub fn collect(&mut self, ticket: u64) -> Result<Copies> {
        let place = |queue: &Self| queue.deliveries.iter().position(|it| it.tickets.iter().any(|own| own.0 == ticket));
        if let Some(copies) = self.arrived.remove(&ticket) {
            return Ok(copies);
        }
        if place(self).is_none() {
            self.flush()?;
        }
        let Some(place) = place(self) else {
            return self.context.check().map(|()| unreachable!("a ticket is this batch's"));
        };
        let (Delivery { download, tickets }, precision) = (self.deliveries.remove(place), self.target.precision);
        let (all, staging) = self.context.receive(download, |mut bytes| {
            let mut next = |stride: usize| {
                Reals::new(bytes.split_off(..stride * precision.bytes()).unwrap_or_default(), precision)
            };
            let copies = |(ticket, fields): (u64, Vec<Field>)| {
                let registers: Vec<f64> = next(self.buffers.registers.1).widened();
                (
                    ticket,
                    Copies {
                        registers,
                        fields: fields
                            .into_iter()
                            .map(|field| (field, next(self.buffers.fields[field.id].1)))
                            .collect(),
                    },
                )
            };
            tickets.into_iter().map(copies).collect::<Vec<(u64, Copies)>>()
        })?;
        self.idle_staging.push(staging);
        self.arrived.extend(all);
        self.collect(ticket)
    }
}

fn bind(pass: &mut wgpu::ComputePass, launch: &Launch) -> [u32; 3] {
    pass.set_pipeline(&launch.pipeline);
    pass.set_bind_group(0, &launch.bind_group, &[]);
    launch.workgroups.map(|count| count as u32)
}
