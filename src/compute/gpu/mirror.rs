//! Textures that hold a copy of a buffer for the length of one dispatch.

use super::binding::{Binding, MIRROR_WIDTH};

pub fn format(binding: &Binding) -> wgpu::TextureFormat {
    match binding.vector {
        1 => wgpu::TextureFormat::R32Float,
        2 => wgpu::TextureFormat::Rg32Float,
        _ => wgpu::TextureFormat::Rgba32Float,
    }
}

pub struct Mirror {
    buffer: wgpu::Buffer,
    pub texture: wgpu::Texture,
    texel_bytes: usize,
    texels: usize,
}

/// The textures that all dispatches share, each with its place among one dispatch's mirrors.
#[derive(Default)]
pub struct MirrorPool(Vec<(usize, wgpu::Texture)>);

impl MirrorPool {
    pub fn mirror(&mut self, device: &wgpu::Device, place: usize, binding: &Binding, buffer: &wgpu::Buffer) -> Mirror {
        let fits = |known: &&(usize, wgpu::Texture)| {
            known.0 == place
                && known.1.format() == format(binding)
                && known.1.height() as usize >= binding.mirror_rows()
        };
        let texture: wgpu::Texture = self.0.iter().find(fits).map(|known| known.1.clone()).unwrap_or_else(|| {
            let texture: wgpu::Texture = device.create_texture(&wgpu::TextureDescriptor {
                label: None,
                size: extent(MIRROR_WIDTH, binding.mirror_rows()),
                mip_level_count: 1,
                sample_count: 1,
                dimension: wgpu::TextureDimension::D2,
                format: format(binding),
                usage: wgpu::TextureUsages::STORAGE_BINDING | wgpu::TextureUsages::COPY_DST,
                view_formats: &[],
                texture_binding_view_dimension: None,
            });
            self.0.push((place, texture.clone()));
            texture
        });
        Mirror {
            buffer: buffer.clone(),
            texture,
            texel_bytes: 4 * binding.vector,
            texels: binding.length().div_ceil(binding.vector),
        }
    }
}

fn extent(width: usize, height: usize) -> wgpu::Extent3d {
    wgpu::Extent3d { width: width as u32, height: height as u32, depth_or_array_layers: 1 }
}

impl Mirror {
    /// Copies the whole rows, and then what is left.
    pub fn refresh(&self, encoder: &mut wgpu::CommandEncoder) {
        let (rows, row_bytes) = (self.texels / MIRROR_WIDTH, MIRROR_WIDTH * self.texel_bytes);
        for (first, width, height) in [(0, MIRROR_WIDTH, rows), (rows, self.texels % MIRROR_WIDTH, 1)] {
            let layout = wgpu::TexelCopyBufferLayout {
                offset: (first * row_bytes) as u64,
                bytes_per_row: Some(row_bytes as u32),
                rows_per_image: None,
            };
            let target = wgpu::TexelCopyTextureInfo {
                origin: wgpu::Origin3d { x: 0, y: first as u32, z: 0 },
                ..self.texture.as_image_copy()
            };
            if width * height > 0 {
                encoder.copy_buffer_to_texture(
                    wgpu::TexelCopyBufferInfo { buffer: &self.buffer, layout },
                    target,
                    extent(width, height),
                );
            }
        }
    }
}
