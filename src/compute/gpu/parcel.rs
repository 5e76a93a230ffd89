//! Parts of fields, packed one after another on the device, so that they travel in one piece.

use super::context::Context;
use super::resources::Resources;
use crate::compute::Runs;

/// A buffer that is used again, and grows if it must.
pub struct Parcel {
    usage: wgpu::BufferUsages,
    buffer: Option<wgpu::Buffer>,
}

impl Parcel {
    pub fn new(usage: wgpu::BufferUsages) -> Self {
        Self { usage, buffer: None }
    }

    pub fn holding(&mut self, context: &Context, parts: &[Runs]) -> wgpu::Buffer {
        let values: usize = parts.iter().map(Runs::values).sum();
        self.buffer.take_if(|buffer| (buffer.size() as usize) < values * context.precision.bytes());
        self.buffer.get_or_insert_with(|| context.buffer(values, self.usage)).clone()
    }
}

impl Resources {
    /// For each run: its field, and in bytes its start there, its start in the parcel and its length.
    fn places<'a>(&'a self, parts: &'a [Runs]) -> impl Iterator<Item = (&'a wgpu::Buffer, [u64; 3])> {
        let mut filled: usize = 0;
        parts.iter().flat_map(|part| part.each().map(|run| (part.field, run))).map(move |(field, (start, length))| {
            filled += length;
            (&self.fields[field.id], [start, filled - length, length].map(|values| (values * self.bytes) as u64))
        })
    }

    pub fn pack(&self, encoder: &mut wgpu::CommandEncoder, parts: &[Runs], parcel: &wgpu::Buffer) {
        for (field, [start, place, length]) in self.places(parts) {
            encoder.copy_buffer_to_buffer(field, start, parcel, place, length);
        }
    }

    pub fn unpack(&self, encoder: &mut wgpu::CommandEncoder, parts: &[Runs], parcel: &wgpu::Buffer) {
        for (field, [start, place, length]) in self.places(parts) {
            encoder.copy_buffer_to_buffer(parcel, place, field, start, length);
        }
    }
}
