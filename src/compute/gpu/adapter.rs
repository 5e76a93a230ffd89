//! Finding adapters, and what they can do.

use super::Target;
use super::engine::Engine;
use crate::compute::{Backend, Precision, Storage};
use crate::error::{Error, Result};

const NO_ADAPTER: &str = "no GPU adapter was found\n\
    Install your GPU's driver, or a software one (Debian and Ubuntu: mesa-vulkan-drivers), or use --backend cpu.";

pub struct Adapter(wgpu::Adapter);

impl Adapter {
    /// Every adapter, the likely fastest first.
    pub fn all() -> Vec<Self> {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        // Drivers may swap rather than report that memory has run out.
        descriptor.memory_budget_thresholds.for_resource_creation = Some(97);
        let instance = wgpu::Instance::new(descriptor.with_env());
        let mut adapters: Vec<wgpu::Adapter> = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        adapters.sort_by_key(|adapter| match adapter.get_info().device_type {
            wgpu::DeviceType::DiscreteGpu => 0,
            wgpu::DeviceType::IntegratedGpu => 1,
            wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
            wgpu::DeviceType::Cpu => 3,
        });
        adapters.into_iter().map(Self).collect()
    }

    /// The best adapter that has the precision and whose name contains `name`.
    pub fn find(name: Option<&str>, precision: Precision) -> Result<Self> {
        let mut adapters: Vec<Self> = Self::all();
        let names: Vec<String> = adapters.iter().map(Self::name).collect();
        if names.is_empty() {
            return Err(Error::Device(NO_ADAPTER.into()));
        }
        let wanted: &str = name.unwrap_or("");
        adapters.retain(|adapter| adapter.name().to_lowercase().contains(&wanted.to_lowercase()));
        let first: Option<String> = adapters.first().map(Self::name);
        adapters.into_iter().find(|adapter| adapter.supports(precision)).ok_or_else(|| {
            Error::Device(match first {
                Some(name) => format!("{name} has no f64\nUse --precision f32, or --backend cpu."),
                None => format!("no adapter's name contains `{wanted}`\nThe adapters are: {}.", names.join("; ")),
            })
        })
    }

    /// The name, with the graphics API: one GPU may be reached through several.
    pub fn name(&self) -> String {
        let info: wgpu::AdapterInfo = self.0.get_info();
        format!("{} on {:?}", info.name, info.backend)
    }

    pub fn is_software(&self) -> bool {
        self.0.get_info().device_type == wgpu::DeviceType::Cpu
    }

    pub fn shares_host_memory(&self) -> bool {
        self.0.get_info().device_type != wgpu::DeviceType::DiscreteGpu
    }

    pub fn supports(&self, precision: Precision) -> bool {
        precision == Precision::F32 || self.0.features().contains(wgpu::Features::SHADER_F64)
    }

    /// In bytes.
    pub fn largest_buffer(&self) -> u64 {
        let limits: wgpu::Limits = self.0.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
    }

    /// The device's own memory in bytes, which only Vulkan tells.
    pub fn memory(&self) -> Option<u64> {
        #[cfg(any(windows, target_os = "linux"))]
        // SAFETY: this only reads the properties of a physical device that `self` keeps alive.
        unsafe {
            const DEVICE_LOCAL: u32 = 1;
            let adapter = self.0.as_hal::<wgpu::hal::api::Vulkan>()?;
            let memory = adapter
                .shared_instance()
                .raw_instance()
                .get_physical_device_memory_properties(adapter.raw_physical_device());
            memory
                .memory_heaps_as_slice()
                .iter()
                .filter(|heap| heap.flags.as_raw() & DEVICE_LOCAL != 0)
                .map(|heap| heap.size)
                .max()
        }
        #[cfg(not(any(windows, target_os = "linux")))]
        None
    }

    /// What a user may want to know, as labels and values.
    pub fn properties(&self) -> Vec<(&'static str, String)> {
        let (info, limits) = (self.0.get_info(), self.0.limits());
        let size = crate::text::bytes;
        let kind: &str = match info.device_type {
            wgpu::DeviceType::Cpu => "software (used only with --backend gpu)",
            wgpu::DeviceType::DiscreteGpu => "discrete GPU",
            wgpu::DeviceType::IntegratedGpu => "integrated GPU",
            _ => "virtual or unknown GPU",
        };
        let memory: Option<String> =
            if self.shares_host_memory() { Some("shared with the host".into()) } else { self.memory().map(size) };
        vec![
            ("kind", kind.into()),
            ("driver", format!("{} {}", info.driver, info.driver_info)),
            ("f64", if self.supports(Precision::F64) { "yes" } else { "no" }.into()),
            ("memory", memory.unwrap_or("unknown".into())),
            ("largest buffer", size(self.largest_buffer())),
            ("storage buffers", limits.max_storage_buffers_per_shader_stage.to_string()),
            (
                "workgroup",
                format!(
                    "{} invocations, {}",
                    limits.max_compute_invocations_per_workgroup,
                    size(limits.max_compute_workgroup_storage_size.into())
                ),
            ),
        ]
    }

    pub fn target(&self, precision: Precision) -> Target {
        if self.is_software() { Target::software(precision) } else { Target::hardware(precision) }
    }

    fn connect(&self) -> Result<(wgpu::Device, wgpu::Queue)> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: self.0.features() & (wgpu::Features::SHADER_F64 | wgpu::Features::TIMESTAMP_QUERY),
            required_limits: self.0.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let opened = pollster::block_on(self.0.request_device(&descriptor));
        opened.map_err(|cause| Error::Device(format!("cannot open {}: {cause}", self.name())))
    }

    pub fn open(&self, storage: &Storage, target: Target) -> Result<Box<dyn Backend>> {
        let (device, queue) = self.connect()?;
        Ok(Box::new(Engine::new(device, queue, target, storage)?))
    }
}

#[test]
fn a_lost_device_is_an_error() {
    let (adapter, mut storage, mut program) =
        (Adapter::find(None, Precision::F32).unwrap(), Storage::default(), crate::compute::Program::default());
    let field = storage.field(crate::grid::Layout::dense([64, 1, 1]));
    program.assign("test", field.layout.whole(), field, 1.0);
    let (device, queue) = adapter.connect().unwrap();
    let mut engine = Engine::new(device.clone(), queue, adapter.target(Precision::F32), &storage).unwrap();
    let compiled = engine.compile(&program).unwrap();
    engine.post_registers().unwrap();
    device.destroy();
    let errors = [
        engine.run(&compiled, &[]).and_then(|_| engine.registers()).err(),
        engine.collect_registers().err(),
        engine.read(field).err(),
    ];
    assert!(errors.iter().all(|error| error.as_ref().is_some_and(|error| error.exit_status() == 4)), "{errors:?}");
}
