//! One range of colours for a series of frames in all the runs of a sweep.

use std::path::{Path, PathBuf};

use crate::case::Series;
use crate::error::{Error, Result};
use crate::output::rescaling::Scale;
use crate::output::{Folder, movie};
use crate::run::{Listener, at_once_aloud};

/// By frame.
fn scales(folder: &Path, series: &Series) -> Vec<Option<Scale>> {
    let paths = (0..).map(|index| folder.join(movie::frame_name("frames", &series.name, index)));
    paths.take_while(|path| path.exists()).map(|path| Scale::of_file(&path)).collect()
}

/// The `folders` are those of finished runs. One that another shard has open is left to that.
pub fn unify(folders: &[PathBuf], series: &Series, listener: &mut Listener) -> Result<()> {
    let all: Vec<(&PathBuf, Vec<Option<Scale>>)> =
        folders.iter().map(|folder| (folder, scales(folder, series))).collect();
    // A frame of a fluid at rest has no range of its own, and in any other the last is the widest.
    let Some(common) = all.iter().filter_map(|run| *run.1.last()?).reduce(Scale::widened) else { return Ok(()) };
    let redraw = |(root, scales): (&PathBuf, Vec<Option<Scale>>), _: &mut Listener| {
        let stale = || {
            scales
                .iter()
                .enumerate()
                .filter_map(|(index, scale)| Some((index, scale.filter(|scale| !scale.is_like(common))?)))
        };
        let Some(mut folder) = stale().next().and_then(|_| Folder::open(root).ok()) else { return Ok(()) };
        for (index, scale) in stale() {
            let (name, partial) =
                (movie::frame_name("frames", &series.name, index), folder.claim("frames/rescaled.partial")?);
            if !folder.is_foreign(&name) && scale.rescale(series, common, [&folder.path(&name), &partial])? {
                std::fs::rename(&partial, folder.path(&name)).map_err(Error::writing(&partial))?;
            }
        }
        if series.is_animated {
            movie::write(&mut folder, "frames", &series.name, &series.name, scales.len())?;
        }
        Ok(())
    };
    at_once_aloud(all, std::thread::available_parallelism().map_or(1, usize::from), listener, redraw)
        .into_iter()
        .collect()
}
