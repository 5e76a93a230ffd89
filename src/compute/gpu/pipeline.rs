//! Compiles a dispatch's shader for a device.

use super::binding::{Binding, Route};
use super::{Dispatch, mirror};

/// The error is the compiler's message.
pub fn compile(device: &wgpu::Device, name: &str, dispatch: &Dispatch) -> Result<wgpu::ComputePipeline, String> {
    let descriptor = wgpu::ShaderModuleDescriptor {
        label: Some(name),
        source: wgpu::ShaderSource::Wgsl(dispatch.source.as_str().into()),
    };
    // SAFETY: the shader is our own. Its loops have constant bounds, it divides only by nonzero
    // constants, and its indices come from regions that were checked against their layouts.
    let module = unsafe { device.create_shader_module_trusted(descriptor, wgpu::ShaderRuntimeChecks::unchecked()) };
    let messages = pollster::block_on(module.get_compilation_info()).messages;
    if let Some(error) = messages.iter().find(|message| message.message_type == wgpu::CompilationMessageType::Error) {
        return Err(format!("the shader for `{name}` does not compile: {}", error.message));
    }
    let buffer = |ty: wgpu::BufferBindingType| wgpu::BindingType::Buffer {
        ty,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let array = |binding: &Binding| match binding.route {
        Route::Uniform => Some(buffer(wgpu::BufferBindingType::Uniform)),
        _ => Some(buffer(wgpu::BufferBindingType::Storage { read_only: !binding.writable })),
    };
    let texture = |binding: &Binding| {
        let (access, view_dimension) = (wgpu::StorageTextureAccess::ReadOnly, wgpu::TextureViewDimension::D2);
        (binding.route == Route::Mirror).then(|| wgpu::BindingType::StorageTexture {
            access,
            format: mirror::format(binding),
            view_dimension,
        })
    };
    let kinds = [Some(buffer(wgpu::BufferBindingType::Uniform))]
        .into_iter()
        .chain(dispatch.bindings.iter().map(array))
        .chain(dispatch.bindings.iter().map(texture));
    let entry = |(binding, ty): (u32, Option<_>)| {
        Some(wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty: ty?, count: None })
    };
    let entries: Vec<wgpu::BindGroupLayoutEntry> = (0..).zip(kinds).filter_map(entry).collect();
    let group = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let layout = wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&group)], immediate_size: 0 };
    Ok(device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(name),
        layout: Some(&device.create_pipeline_layout(&layout)),
        module: &module,
        entry_point: Some("main"),
        compilation_options: wgpu::PipelineCompilationOptions {
            constants: &[],
            zero_initialize_workgroup_memory: false,
        },
        cache: None,
    }))
}
