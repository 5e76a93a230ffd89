//! Whole flows, through the library and the command line, on both backends.

/// The commands must compile with nothing but the public API.
#[path = "../../src/cli/mod.rs"]
#[expect(dead_code, reason = "compiling it is the test")]
mod cli;

mod averages;
mod bodies;
mod boundaries;
mod commands;
mod conduction;
mod contact;
mod covered_sides;
mod curvilinear;
mod ducts;
mod eddy_viscosity;
mod ensembles;
mod error_bars;
mod files;
mod forms;
mod formulas_of_fields;
mod free_bodies;
mod heavy_particles;
mod input;
mod invariants;
mod keeping;
mod kernels;
mod launchers;
mod library;
mod measures;
mod meshes;
mod mixtures;
mod moving_bodies;
mod outflows;
mod particles;
mod periodic;
mod random;
mod random_fields;
#[cfg(feature = "mpi")]
mod ranks;
mod restart;
mod results;
mod rheology;
mod rounding;
mod scalars;
mod shapes;
mod solids;
mod sponge;
mod steadiness;
mod steering;
mod steps;
mod streamfunction;
mod support;
mod surface;
mod tables;
mod tight_bodies;
mod trust;
mod under_surface;
mod wall_law;
#[cfg(windows)]
mod windows;
mod zones;
