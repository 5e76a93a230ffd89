//! What a case may add to its flow. Each folder has one feature: its keys, its fields, its part in a step, and its quantities.

mod averages;
pub mod bodies;
mod eddy_viscosity;
pub mod force_arrays;
mod forcing;
mod measures;
mod particles;
mod passages;
mod rheology;
mod scalars;
mod sponge;
mod surface;
mod synthetic;
mod tabulated;
mod wall_model;
mod zones;

use std::sync::LazyLock;

use crate::case::{Case, Format, Key, Node, Scope, Section};
use crate::error::Result;
use crate::flow::Join;

/// The features are read, join a step, and add their columns to the history in this order.
const FEATURES: &[Registration] = &[
    surface::REGISTRATION,
    scalars::REGISTRATION,
    tabulated::REGISTRATION,
    rheology::REGISTRATION,
    zones::REGISTRATION,
    bodies::REGISTRATION,
    wall_model::REGISTRATION,
    eddy_viscosity::REGISTRATION,
    synthetic::INITIAL,
    synthetic::INFLOW,
    forcing::REGISTRATION,
    sponge::REGISTRATION,
    particles::REGISTRATION,
    averages::REGISTRATION,
    passages::REGISTRATION,
    force_arrays::REGISTRATION,
    measures::REGISTRATION,
];

struct Registration {
    section: Section,
    join: Join,
}

impl Registration {
    /// For a feature that adds no variable to formulas.
    const fn new(keys: fn() -> Vec<Key>, read: fn(&Node, &Scope, &mut Case) -> Result<()>, join: Join) -> Self {
        Self { section: Section { keys, variables: |_| Ok(Vec::new()), read }, join }
    }
}

/// The case file, with the keys of every feature.
pub static FORMAT: LazyLock<Format> =
    LazyLock::new(|| Format::new(FEATURES.iter().map(|feature| feature.section).collect()));

pub fn joins() -> Vec<Join> {
    FEATURES.iter().map(|feature| feature.join).collect()
}
