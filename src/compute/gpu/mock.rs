//! For tests: makes this thread's adapter pose as other cards, and have faults.

use std::cell::RefCell;
use std::path::PathBuf;

use super::Adapter;

#[derive(Default)]
pub struct Mock {
    /// So many like cards stand in for the real adapters.
    pub cards: usize,
    pub is_integrated: bool,
    pub drops_dispatches: bool,
    /// A kernel, a text in its shader, and what replaces that.
    pub fault: Option<[&'static str; 3]>,
    /// Stands in for the user's cache folder.
    pub cache: Option<PathBuf>,
}

thread_local!(pub static MOCK: RefCell<Mock> = RefCell::default());

pub fn posing(real: Vec<Adapter>) -> Vec<Adapter> {
    let (cards, is_integrated) = MOCK.with_borrow(|mock| (mock.cards, mock.is_integrated));
    let card = |number: usize| {
        let mut card = Adapter { number, ..real[0].clone() };
        card.info.device_type =
            if is_integrated { wgpu::DeviceType::IntegratedGpu } else { wgpu::DeviceType::DiscreteGpu };
        card.info.backend = wgpu::Backend::Vulkan;
        (card.info.name, card.info.device_pci_bus_id) = ("Mock 4090".into(), format!("0000:0{number}:00.0"));
        card
    };
    if cards == 0 { real } else { (0..cards).map(card).collect() }
}

pub fn planted(kernel: &str, source: String) -> String {
    match MOCK.with_borrow(|mock| mock.fault) {
        Some([faulty, right, wrong]) if faulty == kernel => source.replace(right, wrong),
        _ => source,
    }
}
