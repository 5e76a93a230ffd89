//! The buffers on a device, and the making of commands that bind them.

use std::ops::Range;
use std::sync::Arc;

use super::Dispatch;
use super::binding::{Route, Slot};
use super::command::Command;
use super::context::Context;
use super::mirror::{Mirror, MirrorPool};
use crate::compute::Storage;
use crate::error::Result;

pub struct Resources {
    pub fields: Vec<wgpu::Buffer>,
    pub registers: wgpu::Buffer,
    /// Of one value.
    pub bytes: usize,
    scratch: Vec<wgpu::Buffer>,
    tables: Vec<(Arc<[f64]>, wgpu::Buffer)>,
    mirrors: MirrorPool,
}

impl Resources {
    pub fn new(context: &Context, storage: &Storage) -> Self {
        Self {
            fields: storage.lengths().map(|length| context.storage(length)).collect(),
            registers: context.storage(storage.registers),
            bytes: context.precision.bytes(),
            scratch: Vec::new(),
            tables: Vec::new(),
            mirrors: MirrorPool::default(),
        }
    }

    /// Makes the shared scratch buffers large enough for `dispatches`.
    pub fn reserve_scratch<'a>(&mut self, context: &Context, dispatches: impl Iterator<Item = &'a Dispatch>) {
        for (index, length) in super::scratch_lengths(dispatches).into_iter().enumerate() {
            match self.scratch.get_mut(index) {
                Some(buffer) if buffer.size() as usize >= length * context.precision.bytes() => {}
                Some(buffer) => *buffer = context.storage(length),
                None => self.scratch.push(context.storage(length)),
            }
        }
    }

    /// Equal tables share a buffer, unless one is to be rewritten.
    fn table(&mut self, context: &Context, values: &Arc<[f64]>, is_constant: bool) -> Result<wgpu::Buffer> {
        if !is_constant {
            return Ok(context.storage(values.len()));
        }
        if let Some((_, buffer)) = self.tables.iter().find(|known| known.0 == *values) {
            return Ok(buffer.clone());
        }
        let buffer: wgpu::Buffer = context.storage(values.len());
        context.upload(&buffer, 0, values)?;
        self.tables.push((values.clone(), buffer.clone()));
        Ok(buffer)
    }

    /// `uniform` is the place of its parameters. Only a loop's gate has `arguments`.
    pub fn command(
        &mut self,
        context: &mut Context,
        (name, dispatch): (&str, Dispatch),
        uniform: (wgpu::Buffer, Range<usize>),
        arguments: Option<&wgpu::Buffer>,
    ) -> Result<Command> {
        let pipeline: wgpu::ComputePipeline = context.pipeline(name, &dispatch)?;
        let buffer = |slot: &Slot| match slot {
            Slot::Field(field) => Ok(self.fields[field.id].clone()),
            Slot::Scratch { index, .. } => Ok(self.scratch[*index].clone()),
            Slot::Registers => Ok(self.registers.clone()),
            Slot::Arguments => Ok(arguments.expect("a gate is given its arguments").clone()),
            Slot::Table(values) => self.table(context, values, dispatch.refactor.is_none()),
        };
        let mut buffers: Vec<wgpu::Buffer> =
            dispatch.bindings.iter().map(|binding| &binding.slot).map(buffer).collect::<Result<_>>()?;
        let bytes = |values: usize| (values * context.precision.bytes()) as u64;
        let (offset, size) = (bytes(uniform.1.start), wgpu::BufferSize::new(bytes(uniform.1.len())));
        let (mut mirrors, mut views): (Vec<Mirror>, Vec<(u32, wgpu::TextureView)>) = Default::default();
        for (number, (binding, buffer)) in (1 + buffers.len() as u32..).zip(dispatch.bindings.iter().zip(&buffers)) {
            if binding.route == Route::Mirror {
                let mirror: Mirror = self.mirrors.mirror(&context.device, mirrors.len(), binding, buffer);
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
            bind_group: context.device.create_bind_group(&descriptor),
            pipeline,
            mirrors,
            workgroups: dispatch.workgroups.map(|count| count as u32),
            gated_by: None,
            traffic: dispatch.traffic,
            parameters: dispatch.parameters,
            uploaded: Vec::new(),
            uniform,
            table: dispatch.refactor.zip(buffers.pop()),
        })
    }
}
