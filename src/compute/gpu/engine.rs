//! Runs dispatches. All buffers and bind groups are made when a program is compiled.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages as Usage;

use super::binding::{Route, Slot};
use super::context::{Context, Download};
use super::mirror::{Mirror, MirrorPool};
use super::thomas_table::ThomasTable;
use super::{Dispatch, Target};
use crate::compute::kernel::Parameters;
use crate::compute::{Backend, Field, Program, ProgramId, Storage, Sweep};
use crate::error::Result;

/// A submission ends once it moves this many values: drivers reset on one that takes seconds.
const SUBMISSION_TRAFFIC: usize = 1 << 29;
const SUBMISSIONS_IN_FLIGHT: usize = 8;
/// Uniform bindings start on multiples of so many bytes.
const UNIFORM_ALIGNMENT: usize = 256;

struct Command {
    pipeline: wgpu::ComputePipeline,
    bind_group: wgpu::BindGroup,
    mirrors: Vec<Mirror>,
    workgroups: [u32; 3],
    traffic: usize,
    parameters: Parameters,
    /// The program's uniform buffer, and this command's values in it.
    uniform: (wgpu::Buffer, Range<usize>),
    /// A shifted sweep, its table, and the shift that the table is for.
    shifted: Option<(Sweep, wgpu::Buffer, f64)>,
}

/// Records commands in as few passes as their mirrors allow.
fn record(encoder: &mut wgpu::CommandEncoder, commands: &[Command]) {
    for run in commands.chunk_by(|_, next| next.mirrors.is_empty()) {
        run[0].mirrors.iter().for_each(|mirror| mirror.refresh(encoder));
        let mut pass: wgpu::ComputePass = encoder.begin_compute_pass(&Default::default());
        for command in run {
            pass.set_pipeline(&command.pipeline);
            pass.set_bind_group(0, &command.bind_group, &[]);
            pass.dispatch_workgroups(command.workgroups[0], command.workgroups[1], command.workgroups[2]);
        }
    }
}

pub struct Engine {
    context: Context,
    target: Target,
    fields: Vec<wgpu::Buffer>,
    scratch: Vec<wgpu::Buffer>,
    tables: Vec<(Arc<[f64]>, wgpu::Buffer)>,
    mirrors: MirrorPool,
    registers: wgpu::Buffer,
    idle_staging: Vec<wgpu::Buffer>,
    posted: VecDeque<Download>,
    commands: Vec<Command>,
    /// The first command of each operation, and the end of the last.
    boundaries: Vec<usize>,
    in_flight: VecDeque<wgpu::SubmissionIndex>,
}

impl Engine {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, target: Target, storage: &Storage) -> Result<Self> {
        let context = Context::new(device, queue, target.precision);
        let engine = Self {
            fields: storage.layouts.iter().map(|layout| context.storage(layout.len())).collect(),
            registers: context.storage(storage.registers),
            idle_staging: (0..SUBMISSIONS_IN_FLIGHT)
                .map(|_| context.buffer(storage.registers, Usage::MAP_READ))
                .collect(),
            context,
            target,
            scratch: Vec::new(),
            tables: Vec::new(),
            mirrors: MirrorPool::default(),
            posted: VecDeque::new(),
            commands: Vec::new(),
            boundaries: vec![0],
            in_flight: VecDeque::new(),
        };
        engine.context.check().map(|()| engine)
    }

    /// Makes the shared scratch buffers large enough for `dispatches`.
    fn reserve_scratch<'a>(&mut self, dispatches: impl Iterator<Item = &'a Dispatch>) {
        for (index, length) in super::scratch_lengths(dispatches).into_iter().enumerate() {
            match self.scratch.get_mut(index) {
                Some(buffer) if buffer.size() as usize >= length * self.target.precision.bytes() => {}
                Some(buffer) => *buffer = self.context.storage(length),
                None => self.scratch.push(self.context.storage(length)),
            }
        }
    }

    /// Equal tables share a buffer, unless one is to be rewritten.
    fn table(&mut self, values: &Arc<[f64]>, is_constant: bool) -> wgpu::Buffer {
        if let Some((_, buffer)) = self.tables.iter().find(|known| is_constant && known.0 == *values) {
            return buffer.clone();
        }
        let buffer: wgpu::Buffer = self.context.storage(values.len());
        self.context.upload(&buffer, 0, values);
        self.tables.extend(is_constant.then(|| (values.clone(), buffer.clone())));
        buffer
    }

    fn command(&mut self, name: &str, dispatch: Dispatch, uniform: (wgpu::Buffer, Range<usize>)) -> Result<Command> {
        let pipeline: wgpu::ComputePipeline = self.context.pipeline(name, &dispatch)?;
        let buffer = |slot: &Slot| match slot {
            Slot::Field(field) => self.fields[field.id].clone(),
            Slot::Scratch { index, .. } => self.scratch[*index].clone(),
            Slot::Registers => self.registers.clone(),
            Slot::Table(values) => self.table(values, dispatch.shifted.is_none()),
        };
        let mut buffers: Vec<wgpu::Buffer> =
            dispatch.bindings.iter().map(|binding| &binding.slot).map(buffer).collect();
        let bytes = |values: usize| (values * self.target.precision.bytes()) as u64;
        let (offset, size) = (bytes(uniform.1.start), wgpu::BufferSize::new(bytes(uniform.1.len())));
        let (mut mirrors, mut views): (Vec<Mirror>, Vec<(u32, wgpu::TextureView)>) = Default::default();
        for (number, (binding, buffer)) in (1 + buffers.len() as u32..).zip(dispatch.bindings.iter().zip(&buffers)) {
            if binding.route == Route::Mirror {
                let mirror: Mirror = self.mirrors.mirror(&self.context.device, mirrors.len(), binding, buffer);
                views.push((number, mirror.texture.create_view(&Default::default())));
                mirrors.push(mirror);
            }
        }
        let textures = views.iter().map(|(number, view)| (*number, wgpu::BindingResource::TextureView(view)));
        let resources = [wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer: &uniform.0, offset, size })]
            .into_iter()
            .chain(buffers.iter().map(wgpu::Buffer::as_entire_binding));
        let entries: Vec<_> = (0..)
            .zip(resources)
            .chain(textures)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        let descriptor = wgpu::BindGroupDescriptor {
            label: Some(name),
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        };
        Ok(Command {
            bind_group: self.context.device.create_bind_group(&descriptor),
            pipeline,
            mirrors,
            workgroups: dispatch.workgroups.map(|count| count as u32),
            traffic: dispatch.traffic,
            parameters: dispatch.parameters,
            uniform,
            shifted: dispatch.shifted.zip(buffers.pop()).map(|(sweep, table)| (sweep, table, 0.0)),
        })
    }

    /// Evaluates the parameters of some commands of one program, and uploads them with any factors
    /// that they change.
    fn upload_parameters(&mut self, commands: Range<usize>, inputs: &[f64]) {
        let (buffer, first) = self.commands[commands.start].uniform.clone();
        let mut values: Vec<f64> = Vec::new();
        for command in &mut self.commands[commands] {
            values.resize(command.uniform.1.start - first.start, 0.0);
            values.extend(command.parameters.evaluate(inputs));
            if let (Some((sweep, table, current)), Some(&shift)) = (&mut command.shifted, values.last())
                && *current != shift
            {
                self.context.upload(table, 0, &ThomasTable::new(sweep, shift, self.target.precision).values);
                *current = shift;
            }
        }
        self.context.upload(&buffer, first.start, &values);
    }

    fn start_register_download(&mut self) -> Result<Download> {
        let staging: wgpu::Buffer = self.idle_staging.pop().expect("few copies of the registers are posted at once");
        self.context.start_download(&self.registers, staging)
    }

    fn finish_register_download(&mut self, download: Download) -> Result<Vec<f64>> {
        let (values, staging) = self.context.finish_download(download)?;
        self.idle_staging.push(staging);
        Ok(values)
    }
}

impl Backend for Engine {
    fn compile(&mut self, program: &Program) -> Result<ProgramId> {
        let id = ProgramId::new(self.boundaries.len() - 1, program);
        let lowered: Vec<Vec<Dispatch>> =
            program.ops.iter().map(|(_, op)| self.target.lower(op)).collect::<Result<_>>()?;
        self.reserve_scratch(lowered.iter().flatten());
        let alignment: usize = UNIFORM_ALIGNMENT / self.target.precision.bytes();
        let room = |dispatch: &Dispatch| dispatch.parameters.count().max(1).next_multiple_of(alignment);
        let uniform: wgpu::Buffer = self.context.buffer(lowered.iter().flatten().map(room).sum(), Usage::UNIFORM);
        let mut used: usize = 0;
        for ((name, _), dispatches) in program.ops.iter().zip(lowered) {
            for dispatch in dispatches {
                let values: Range<usize> = used..used + room(&dispatch);
                used = values.end;
                let command: Command = self.command(name, dispatch, (uniform.clone(), values))?;
                self.commands.push(command);
            }
            self.boundaries.push(self.commands.len());
        }
        self.context.check().map(|()| id)
    }

    fn launch(&mut self, ops: Range<usize>, inputs: &[f64]) -> Result<()> {
        let (mut next, end) = (self.boundaries[ops.start], self.boundaries[ops.end]);
        if next < end {
            self.upload_parameters(next..end, inputs);
        }
        while next < end {
            let mut encoder: wgpu::CommandEncoder = self.context.device.create_command_encoder(&Default::default());
            let (first, mut traffic) = (next, 0);
            while next < end && traffic < SUBMISSION_TRAFFIC {
                (next, traffic) = (next + 1, traffic + self.commands[next].traffic);
            }
            record(&mut encoder, &self.commands[first..next]);
            self.in_flight.push_back(self.context.submit(encoder)?);
            if self.in_flight.len() > SUBMISSIONS_IN_FLIGHT {
                self.in_flight.pop_front().map_or(Ok(()), |oldest| self.context.wait(oldest))?;
            }
        }
        self.context.check()
    }

    fn profile(&mut self, program: &ProgramId, inputs: &[f64]) -> Result<(&'static str, Vec<f64>)> {
        let has_timestamps: bool = self.context.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
        self.upload_parameters(self.boundaries[program.ops.start]..self.boundaries[program.ops.end], inputs);
        let seconds = |op: usize| {
            let commands: &[Command] = &self.commands[self.boundaries[op]..self.boundaries[op + 1]];
            self.context.time(has_timestamps, |encoder| record(encoder, commands))
        };
        Ok((
            if has_timestamps { "timestamp queries" } else { "the wall clock" },
            program.ops.clone().map(seconds).collect::<Result<_>>()?,
        ))
    }

    fn post_registers(&mut self) -> Result<()> {
        self.start_register_download().map(|download| self.posted.push_back(download))
    }

    fn collect_registers(&mut self) -> Result<Vec<f64>> {
        let download: Download = self.posted.pop_front().expect("registers are posted before they are collected");
        self.finish_register_download(download)
    }

    fn registers(&mut self) -> Result<Vec<f64>> {
        self.start_register_download().and_then(|download| self.finish_register_download(download))
    }

    fn read(&mut self, field: Field) -> Result<Vec<f64>> {
        let staging: wgpu::Buffer = self.context.buffer(field.layout.len(), Usage::MAP_READ);
        Ok(self.context.finish_download(self.context.start_download(&self.fields[field.id], staging)?)?.0)
    }

    fn write(&mut self, field: Field, values: &[f64]) -> Result<()> {
        self.context.upload(&self.fields[field.id], 0, values);
        self.context.check()
    }
}
