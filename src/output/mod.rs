//! What a run reports: quantities, tables, frames, and the folder that holds them.

mod averages;
mod canvas;
mod folder;
mod frame;
mod gauges;
mod picture;
mod plot;
mod profile;
mod streamfunction;
mod table;
mod wall;

pub use folder::Folder;
pub use frame::{Frame, FrameWriter};
pub use gauges::{Gauges, Quantities};
pub use picture::{Camera, ColourScale};
pub use plot::Plot;
pub use profile::peak;
pub use table::{Table, number};
