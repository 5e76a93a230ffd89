//! Translates a shader without a device, for tools that read SPIR-V.

use naga::back::spv;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::Dispatch;
use crate::error::{Error, Result};

impl Dispatch {
    pub(super) fn is_double(&self) -> bool {
        self.source.starts_with("enable wgpu_f64")
    }

    pub(super) fn validated(&self) -> Result<(naga::Module, ModuleInfo)> {
        let source: &str = &self.source;
        let module = naga::front::wgsl::parse_str(source).map_err(|error| faulty(error.emit_to_string(source)))?;
        let capabilities: Capabilities = if self.is_double() { Capabilities::FLOAT64 } else { Capabilities::empty() };
        let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
        Ok((module, info.map_err(|error| faulty(error.emit_to_string(source)))?))
    }

    /// As a run compiles it: without checks of bounds, loops or divisions, and without zeroing workgroup memory.
    pub fn spirv(&self) -> Result<Vec<u32>> {
        let (module, info) = self.validated()?;
        let options = spv::Options {
            lang_version: (1, 3),
            flags: spv::WriterFlags::empty(),
            zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
            force_loop_bounding: false,
            emit_int_div_checks: false,
            ..spv::Options::default()
        };
        spv::write_vec(&module, &info, &options, None).map_err(faulty)
    }
}

fn faulty(cause: impl std::fmt::Display) -> Error {
    Error::Device(format!("a shader does not compile: {cause}"))
}
