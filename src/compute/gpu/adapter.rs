//! Finding adapters, and what they can do.

use super::bundle::BUNDLE_BUFFERS;
use super::engine::Engine;
use super::kernels::{Launches, Tiles};
use super::{Target, instance, nvidia};
use crate::compute::{Local, Precision, Storage};
use crate::error::{Error, Result};

const NO_ADAPTER: &str = if cfg!(windows) {
    "Install your GPU's Vulkan driver, put dxcompiler.dll beside the program for Direct3D, or use --backend cpu."
} else {
    "Install your GPU's driver, or a software one (Debian and Ubuntu: mesa-vulkan-drivers), or use --backend cpu."
};

/// A larger number is part of a name, as in 4090.
const MOST_ADAPTERS: usize = 100;

#[derive(Clone)]
pub struct Adapter {
    pub(super) inner: wgpu::Adapter,
    pub(super) info: wgpu::AdapterInfo,
    /// Its place in [`Self::all`].
    pub number: usize,
}

/// An open device, on which engines can be made one after another.
pub struct Connection(wgpu::Device, wgpu::Queue);

impl Connection {
    pub fn open(&self, storage: &Storage, target: Target) -> Result<Box<dyn Local>> {
        Ok(Box::new(Engine::new(self.0.clone(), self.1.clone(), target, storage)?))
    }
}

impl Adapter {
    /// Every adapter, the likely fastest first.
    pub fn all() -> Vec<Self> {
        let numbered = instance::adapters().into_iter().enumerate();
        let all: Vec<Self> = numbered.map(|(number, inner)| Self { info: inner.get_info(), inner, number }).collect();
        #[cfg(test)]
        let all: Vec<Self> = super::mock::posing(all);
        all
    }

    /// The best adapter that has the precision and is called `name`: by its number, its bus address or a part of its name.
    pub fn find(name: Option<&str>, precision: Precision) -> Result<Self> {
        let mut adapters: Vec<Self> = Self::all();
        let names: Vec<String> = adapters.iter().map(Self::listed).collect();
        let hidden = || Self::hidden_card().map(|cause| format!("{cause}."));
        if names.is_empty() {
            return Err(Error::Device(format!("no GPU adapter was found\n{}", hidden().unwrap_or(NO_ADAPTER.into()))));
        }
        adapters.retain(|adapter| adapter.is_named(name));
        let first: Option<String> = adapters.first().map(Self::name);
        adapters.into_iter().find(|adapter| adapter.supports(precision)).ok_or_else(|| {
            Error::Device(match first {
                Some(name) => format!("{name} has no f64\nUse --precision f32, or --backend cpu."),
                None => format!(
                    "there is no adapter `{}`\nThe adapters are: {}. {}",
                    name.unwrap_or(""),
                    names.join("; "),
                    hidden().unwrap_or_default()
                ),
            })
        })
    }

    /// Why an NVIDIA card of this machine is not among the adapters, if one is missing.
    pub fn hidden_card() -> Option<String> {
        let is_found: bool = Self::all().iter().any(|adapter| adapter.info.vendor == nvidia::VENDOR);
        if is_found { None } else { nvidia::why_hidden("/".as_ref(), &|name| std::env::var(name).ok()) }
    }

    /// One of the adapters of its kind that have the precision and are called `name`. They are dealt out to the ranks of a
    /// machine, or to the shards of a sweep, each of which has its `turn`.
    pub fn dealt_to(self, turn: usize, name: Option<&str>, precision: Precision) -> Self {
        let kind = |adapter: &Self| (adapter.info.device_type, adapter.info.backend);
        let mut alike: Vec<Self> = Self::all();
        alike.retain(|other| kind(other) == kind(&self) && other.is_named(name) && other.supports(precision));
        alike.into_iter().cycle().nth(turn).unwrap_or(self)
    }

    fn is_named(&self, name: Option<&str>) -> bool {
        let name: String = name.unwrap_or("").to_lowercase();
        match name.parse::<usize>() {
            Ok(number) if number < MOST_ADAPTERS => number == self.number,
            _ => {
                self.model().to_lowercase().contains(&name)
                    || (name.contains(':') && self.info.device_pci_bus_id.contains(&name))
            }
        }
    }

    /// With the graphics API: one GPU may be reached through several.
    pub fn model(&self) -> String {
        format!("{} on {:?}", self.info.name, self.info.backend)
    }

    /// With the bus address, if it has one, which tells like cards apart.
    pub fn name(&self) -> String {
        match self.info.device_pci_bus_id.as_str() {
            "" => self.model(),
            address => format!("{} at {address}", self.model()),
        }
    }

    /// With its number.
    pub fn listed(&self) -> String {
        format!("{}: {}", self.number, self.name())
    }

    pub fn is_software(&self) -> bool {
        self.info.device_type == wgpu::DeviceType::Cpu
    }

    pub fn shares_host_memory(&self) -> bool {
        self.info.device_type != wgpu::DeviceType::DiscreteGpu
    }

    pub fn supports(&self, precision: Precision) -> bool {
        precision == Precision::F32 || self.inner.features().contains(wgpu::Features::SHADER_F64)
    }

    /// In bytes.
    pub fn largest_buffer(&self) -> u64 {
        let limits: wgpu::Limits = self.inner.limits();
        limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
    }

    /// Its name and version.
    pub fn driver(&self) -> String {
        format!("{} {}", self.info.driver, self.info.driver_info)
    }

    /// What a user may want to know, as labels and values.
    pub fn properties(&self) -> Vec<(&'static str, String)> {
        let (info, limits) = (&self.info, self.inner.limits());
        let size = crate::text::bytes;
        let kind: &str = match info.device_type {
            wgpu::DeviceType::Cpu => "software (used only with --backend gpu)",
            wgpu::DeviceType::DiscreteGpu => "discrete GPU",
            wgpu::DeviceType::IntegratedGpu => "integrated GPU",
            _ => "virtual or unknown GPU",
        };
        let memory: Option<String> = if self.shares_host_memory() {
            let free: Option<String> = self.free_memory().map(|free| format!(", of which it may take {}", size(free)));
            Some(format!("shared with the host{}", free.unwrap_or_default()))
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
        if self.is_software() {
            return Target::software(precision);
        }
        // Wide tiles have been timed on NVIDIA's cards alone, and Metal may refuse them to a kernel with many registers.
        let tiles: Tiles = if self.info.vendor == nvidia::VENDOR { Tiles::Wide } else { Tiles::Narrow };
        let has_buffers: bool = self.inner.limits().max_storage_buffers_per_shader_stage as usize > BUNDLE_BUFFERS;
        let launches: Launches = if has_buffers { Launches::Bundled } else { Launches::Separate };
        Target { tiles, launches, ..Target::hardware(precision) }
    }

    pub(super) fn request_device(&self) -> Result<(wgpu::Device, wgpu::Queue)> {
        let descriptor = wgpu::DeviceDescriptor {
            required_features: self.inner.features() & (wgpu::Features::SHADER_F64 | wgpu::Features::TIMESTAMP_QUERY),
            required_limits: self.inner.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let _alone = instance::lock();
        let opened = pollster::block_on(self.inner.request_device(&descriptor));
        opened.map_err(|cause| Error::Device(format!("cannot open {}: {cause}", self.name())))
    }

    pub fn connect(&self) -> Result<Connection> {
        self.request_device().map(|(device, queue)| Connection(device, queue))
    }

    pub fn open(&self, storage: &Storage, target: Target) -> Result<Box<dyn Local>> {
        self.connect()?.open(storage, target)
    }
}

#[test]
fn like_cards_are_named_by_number_or_address_and_are_dealt_out_in_turn() {
    super::mock::MOCK.with_borrow_mut(|mock| mock.cards = 3);
    let number = |name: Option<&str>, turn: usize| {
        Adapter::find(name, Precision::F32).map(|best| best.dealt_to(turn, name, Precision::F32).number)
    };
    assert_eq!([0, 1, 2, 3].map(|turn| number(None, turn).unwrap()), [0, 1, 2, 0]);
    assert_eq!(
        [("1", 0), ("1", 1), ("02:00", 0), ("4090", 1)].map(|(name, turn)| number(Some(name), turn).unwrap()),
        [1, 1, 2, 1]
    );
    assert!(number(Some("4"), 0).unwrap_err().to_string().contains("2: Mock 4090 on Vulkan at 0000:02:00.0"));
}

#[test]
fn a_lost_device_is_an_error() {
    use crate::compute::Backend;

    let (adapter, mut storage, mut program) =
        (Adapter::find(None, Precision::F32).unwrap(), Storage::default(), crate::compute::Program::default());
    let field = storage.field(crate::grid::Layout::dense([64, 1, 1]));
    program.assign("test", field.layout.whole(), field, 1.0);
    let (device, queue) = adapter.request_device().unwrap();
    let mut engine = Engine::new(device.clone(), queue, adapter.target(Precision::F32), &storage).unwrap();
    let compiled = engine.compile(&program).unwrap();
    let ticket = engine.post(&[]).unwrap();
    device.destroy();
    let errors = [
        engine.run(&compiled, &[]).and_then(|_| engine.registers()).err(),
        engine.collect(ticket).err(),
        engine.read(field).err(),
    ];
    assert!(errors.iter().all(|error| error.as_ref().is_some_and(|error| error.exit_status() == 4)), "{errors:?}");
}
