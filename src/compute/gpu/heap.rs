//! How much memory an adapter has to give.

use super::Adapter;
use super::instance::BUDGET_PERCENT;

/// In bytes. The budget is what other programs leave to this one.
pub struct Heap {
    pub size: u64,
    budget: u64,
    used: u64,
}

impl Adapter {
    /// The bytes that a flow may take now. An integrated GPU has only a part of the host's memory.
    pub fn free_memory(&self) -> Option<u64> {
        // The allocator takes memory in blocks, and small buffers come on top of the fields.
        const RESERVE: u64 = 96 << 20;
        let Heap { budget, used, .. } = self.heap().filter(|_| !self.is_software())?;
        Some((budget / 100 * u64::from(BUDGET_PERCENT)).saturating_sub(used + RESERVE))
    }

    /// The device's own memory, which only Vulkan tells of.
    pub(super) fn heap(&self) -> Option<Heap> {
        #[cfg(any(windows, target_os = "linux"))]
        // SAFETY: this only reads the properties of a physical device that `self` keeps alive, and its budget
        // only where it has that extension.
        unsafe {
            use ash::vk;
            let adapter = self.inner.as_hal::<wgpu::hal::api::Vulkan>()?;
            let (instance, device) = (adapter.shared_instance().raw_instance(), adapter.raw_physical_device());
            let memory: vk::PhysicalDeviceMemoryProperties = instance.get_physical_device_memory_properties(device);
            // wgpu holds a buffer to the budget of the first such type, however large the other heaps are.
            let is_local = |kind: &&vk::MemoryType| kind.property_flags.contains(vk::MemoryPropertyFlags::DEVICE_LOCAL);
            let index = memory.memory_types_as_slice().iter().find(is_local)?.heap_index as usize;
            let size: u64 = memory.memory_heaps[index].size;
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
}
