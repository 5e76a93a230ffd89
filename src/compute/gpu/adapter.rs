//! Finding adapters, and what they can do.

use super::Target;
use super::engine::Engine;
use crate::compute::{Local, Precision, Storage};
use crate::error::{Error, Result};

const NO_ADAPTER: &str = if cfg!(windows) {
    "no GPU adapter was found\n\
    Install your GPU's Vulkan driver, put dxcompiler.dll beside the program for Direct3D, or use --backend cpu."
} else {
    "no GPU adapter was found\n\
    Install your GPU's driver, or a software one (Debian and Ubuntu: mesa-vulkan-drivers), or use --backend cpu."
};

/// wgpu refuses to allocate beyond this percentage of the driver's budget, since drivers may swap rather than fail.
const BUDGET_PERCENT: u8 = 97;

/// wgpu's settings, which its environment variables may change.
fn settings() -> wgpu::InstanceDescriptor {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags = wgpu::InstanceFlags::empty();
    // Without DXC, wgpu would fall back to FXC, which takes up to a minute for one unrolled shader.
    descriptor.backend_options.dx12.shader_compiler = wgpu::Dx12Compiler::default_dynamic_dxc();
    // Reading the environment resets the thresholds, so they come after it.
    let mut descriptor: wgpu::InstanceDescriptor = descriptor.with_env();
    descriptor.memory_budget_thresholds.for_resource_creation = Some(BUDGET_PERCENT);
    descriptor
}

/// In bytes. The budget is what other programs leave to this one.
struct Heap {
    size: u64,
    budget: u64,
    used: u64,
}

#[derive(Clone)]
pub struct Adapter(wgpu::Adapter);

impl Adapter {
    /// Every adapter, the likely fastest first.
    pub fn all() -> Vec<Self> {
        let instance = wgpu::Instance::new(settings());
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
        adapters.retain(|adapter| adapter.is_named(name));
        let first: Option<String> = adapters.first().map(Self::name);
        adapters.into_iter().find(|adapter| adapter.supports(precision)).ok_or_else(|| {
            Error::Device(match first {
                Some(name) => format!("{name} has no f64\nUse --precision f32, or --backend cpu."),
                None => format!("no adapter's name contains `{wanted}`\nThe adapters are: {}.", names.join("; ")),
            })
        })
    }

    /// One of the adapters of its kind that have the precision and whose names contain `name`. They are dealt out in
    /// turn to the processes of a machine, which have these numbers.
    pub fn dealt_to(self, number: usize, name: Option<&str>, precision: Precision) -> Self {
        if number == 0 {
            return self;
        }
        let kind = |adapter: &Self| (adapter.0.get_info().device_type, adapter.0.get_info().backend);
        let mut alike: Vec<Self> = Self::all();
        alike.retain(|other| kind(other) == kind(&self) && other.is_named(name) && other.supports(precision));
        alike.into_iter().cycle().nth(number).unwrap_or(self)
    }

    fn is_named(&self, part: Option<&str>) -> bool {
        self.name().to_lowercase().contains(&part.unwrap_or("").to_lowercase())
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

    /// Its name and version.
    pub fn driver(&self) -> String {
        let info: wgpu::AdapterInfo = self.0.get_info();
        format!("{} {}", info.driver, info.driver_info)
    }

    /// The bytes of the device's own memory that a flow may take now.
    pub fn free_memory(&self) -> Option<u64> {
        // The allocator takes memory in blocks, and small buffers come on top of the fields.
        const RESERVE: u64 = 96 << 20;
        let Heap { budget, used, .. } = self.heap()?;
        Some((budget / 100 * u64::from(BUDGET_PERCENT)).saturating_sub(used + RESERVE))
    }

    /// The device's own memory, which only Vulkan tells of.
    fn heap(&self) -> Option<Heap> {
        #[cfg(any(windows, target_os = "linux"))]
        // SAFETY: this only reads the properties of a physical device that `self` keeps alive, and its budget
        // only where it has that extension.
        unsafe {
            use ash::vk;
            let adapter = self.0.as_hal::<wgpu::hal::api::Vulkan>()?;
            let (instance, device) = (adapter.shared_instance().raw_instance(), adapter.raw_physical_device());
            let memory: vk::PhysicalDeviceMemoryProperties = instance.get_physical_device_memory_properties(device);
            let heaps = memory.memory_heaps_as_slice().iter().enumerate();
            let own = heaps.filter(|heap| heap.1.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL));
            let (index, &vk::MemoryHeap { size, .. }) = own.max_by_key(|heap| heap.1.size)?;
            let has_budget: bool =
                adapter.physical_device_capabilities().supports_extension(ash::ext::memory_budget::NAME)
                    && adapter.shared_instance().instance_api_version() >= vk::API_VERSION_1_1;
            if !has_budget {
                return Some(Heap { size, budget: size, used: 0 });
            }
            let mut budgets = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
            let mut asked = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
            instance.get_physical_device_memory_properties2(device, &mut asked);
            Some(Heap { size, budget: budgets.heap_budget[index], used: budgets.heap_usage[index] })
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
        let memory: Option<String> = if self.shares_host_memory() {
            Some("shared with the host".into())
        } else {
            self.heap().map(|heap| size(heap.size))
        };
        vec![
            ("kind", kind.into()),
            ("driver", self.driver()),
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

    pub(super) fn connect(&self) -> Result<(wgpu::Device, wgpu::Queue)> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: self.0.features() & (wgpu::Features::SHADER_F64 | wgpu::Features::TIMESTAMP_QUERY),
            required_limits: self.0.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let opened = pollster::block_on(self.0.request_device(&descriptor));
        opened.map_err(|cause| Error::Device(format!("cannot open {}: {cause}", self.name())))
    }

    pub fn open(&self, storage: &Storage, target: Target) -> Result<Box<dyn Local>> {
        let (device, queue) = self.connect()?;
        Ok(Box::new(Engine::new(device, queue, target, storage)?))
    }
}

#[test]
fn the_environment_leaves_the_memory_threshold_and_the_compiler_as_they_were_set() {
    let settings = settings();
    assert_eq!(settings.memory_budget_thresholds.for_resource_creation, Some(BUDGET_PERCENT));
    assert!(matches!(settings.backend_options.dx12.shader_compiler, wgpu::Dx12Compiler::DynamicDxc { .. }));
}

#[test]
fn a_lost_device_is_an_error() {
    use crate::compute::Backend;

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
