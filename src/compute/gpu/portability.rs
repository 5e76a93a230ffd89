//! For tests: checks that a dispatch would run on any WebGPU device.

use naga::back::{hlsl, msl};

use super::Dispatch;
use super::bundle::BUNDLE_BUFFERS;

/// Validates the shader, holds it to the default limits, and translates it to SPIR-V; in f32, which
/// is all that Metal and Direct3D run, to MSL and HLSL too. Returns its number of invocations.
pub fn assert_portable(dispatch: &Dispatch) -> usize {
    let source: &str = &dispatch.source;
    let (module, info) = dispatch.validated().unwrap_or_else(|error| panic!("{error}"));

    let limits = wgpu::Limits::default();
    let size: [u32; 3] = module.entry_points[0].workgroup_size;
    let shared = module.global_variables.iter().filter(|(_, variable)| variable.space == naga::AddressSpace::WorkGroup);
    let shared_bytes: u32 = shared.map(|(_, variable)| module.types[variable.ty].inner.size(module.to_ctx())).sum();

    assert!(
        size.iter().product::<u32>() <= limits.max_compute_invocations_per_workgroup
            && size[2] <= limits.max_compute_workgroup_size_z
    );
    assert!(shared_bytes <= limits.max_compute_workgroup_storage_size);
    let is_bundle: bool = dispatch.kernels[0] == "bundle";
    let buffers: usize = if is_bundle { BUNDLE_BUFFERS } else { limits.max_storage_buffers_per_shader_stage as usize };
    assert!(source.matches("var<storage").count() <= buffers, "{source}");
    assert!(source.matches("texture_storage_2d").count() as u32 <= limits.max_storage_textures_per_shader_stage);
    assert!(dispatch.workgroups.iter().all(|&count| count as u32 <= limits.max_compute_workgroups_per_dimension));

    assert!(!dispatch.spirv().unwrap().is_empty());
    if !dispatch.is_double() {
        let (metal, _) =
            msl::write_string(&module, &info, &msl::Options::default(), &msl::PipelineOptions::default()).unwrap();
        let mut direct3d = String::new();
        hlsl::Writer::new(&mut direct3d, &hlsl::Options::default(), &hlsl::PipelineOptions::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(metal.contains("kernel void") && direct3d.contains("[numthreads("));
    }
    size.iter().product::<u32>() as usize * dispatch.workgroups.iter().product::<usize>()
}
