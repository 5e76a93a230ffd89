//! The one wgpu instance of a process. NVIDIA's driver crashes if threads make instances or devices at the same time.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// wgpu refuses to allocate beyond this percentage of the driver's budget, since drivers may swap rather than fail.
pub const BUDGET_PERCENT: u8 = 97;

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

/// The process that found them, and the adapters.
type Found = Option<(u32, Vec<wgpu::Adapter>)>;

/// Whoever makes an instance or a device holds this.
pub fn lock() -> MutexGuard<'static, Found> {
    static FOUND: Mutex<Found> = Mutex::new(None);
    FOUND.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The likely fastest first, and like ones in the order of the bus.
pub fn adapters() -> Vec<wgpu::Adapter> {
    let mut found: MutexGuard<Found> = lock();
    // A forked process has none of the driver's threads, so it may neither use its parent's instance nor end it.
    std::mem::forget(found.take_if(|(process, _)| *process != std::process::id()));
    let find = || {
        let instance = wgpu::Instance::new(settings());
        let mut adapters: Vec<wgpu::Adapter> = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        adapters.sort_by_cached_key(|adapter| {
            let info: wgpu::AdapterInfo = adapter.get_info();
            let rank: u8 = match info.device_type {
                wgpu::DeviceType::DiscreteGpu => 0,
                wgpu::DeviceType::IntegratedGpu => 1,
                wgpu::DeviceType::VirtualGpu | wgpu::DeviceType::Other => 2,
                wgpu::DeviceType::Cpu => 3,
            };
            (rank, info.backend as u8, info.device_pci_bus_id)
        });
        (std::process::id(), adapters)
    };
    found.get_or_insert_with(find).1.clone()
}

#[test]
fn the_environment_leaves_the_memory_threshold_and_the_compiler_as_they_were_set() {
    let settings = settings();
    assert_eq!(settings.memory_budget_thresholds.for_resource_creation, Some(BUDGET_PERCENT));
    assert!(matches!(settings.backend_options.dx12.shader_compiler, wgpu::Dx12Compiler::DynamicDxc { .. }));
}

#[test]
fn all_threads_get_the_adapters_of_one_instance() {
    let found =
        std::thread::scope(|scope| [(); 4].map(|()| scope.spawn(adapters)).map(|thread| thread.join().unwrap()));
    assert!(!found[0].is_empty() && found.iter().all(|own| *own == found[0]));
}
