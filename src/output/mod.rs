//! What a run reports: quantities, tables, frames, and the folder that holds them.

mod canvas;
mod folder;
mod frame;
mod gauges;
pub mod held;
mod lattice;
pub mod movie;
mod npz;
mod overlay;
mod page;
mod picture;
mod plot;
pub mod points;
pub mod portability;
mod profile;
mod scale;
pub mod spectra;
pub mod streamfunction;
mod turbulence_plots;
mod view;
pub mod vtk;
mod wall;
mod warp;

pub use canvas::Canvas;
pub use folder::Folder;
pub use frame::{Frame, FrameWriter, Image};
pub use gauges::Gauges;
pub use npz::{Medium, NpzReader, NpzWriter};
pub use page::{Page, Picture, Section};
pub use picture::Camera;
pub use plot::{Comparison, Plot};
pub use profile::peak;
pub use scale::ColourScale;
pub use turbulence_plots::turbulence_plots;
