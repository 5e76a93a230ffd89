//! What a run reports: quantities, tables, frames, and the folder that holds them.

mod averages;
mod canvas;
mod folder;
mod frame;
mod gauges;
mod lattice;
pub mod movie;
mod npz;
mod overlay;
mod page;
pub mod particles;
mod picture;
mod plot;
mod profile;
mod scale;
mod streamfunction;
mod table;
mod view;
pub mod vtk;
mod wall;
mod warp;

pub use folder::Folder;
pub use frame::{Frame, FrameWriter};
pub use gauges::{Gauges, Quantities};
pub use npz::{NpzReader, NpzWriter};
pub use page::{Page, Picture, Section};
pub use picture::Camera;
pub use plot::Plot;
pub use profile::peak;
pub use scale::ColourScale;
pub use table::{Table, cells, number};
