//! The arrays of all the runs of a sweep as one store, whose chunks are links to the runs' own.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use serde_json::Value as Json;

use super::variations::{Variation, short_key};
use crate::error::{Error, Result};
use crate::output::zarr::{Contents, DESCRIPTIONS, Dimension, Group, Layout, STORE};
use crate::run::{Event, Listener};

/// What a sweep's own store says of itself.
const MARK: &str = "sweep";

fn own_part(folder: &Path) -> Option<Json> {
    Some(
        serde_json::from_slice::<Json>(&std::fs::read(folder.join(STORE).join(DESCRIPTIONS)).ok()?).ok()?["eddyline"]
            .take(),
    )
}

/// Makes `to` the same file as `from`, or removes it if there is none. Shards may do that at once.
fn link(from: Option<PathBuf>, to: &Path) -> io::Result<()> {
    let unless = |kind: ErrorKind| move |cause: io::Error| if cause.kind() == kind { Ok(()) } else { Err(cause) };
    std::fs::remove_file(to).or_else(unless(ErrorKind::NotFound))?;
    let Some(from) = from.filter(|from| from.exists()) else { return Ok(()) };
    // Some file systems have no links.
    std::fs::hard_link(&from, to)
        .or_else(unless(ErrorKind::AlreadyExists))
        .or_else(|_| std::fs::copy(from, to).map(drop))
}

/// `folders` are in the order of the combinations, and `None` for a run that has none of its own.
pub fn join(
    root: &Path,
    title: &str,
    variations: &[Variation],
    folders: &[Option<PathBuf>],
    listener: &mut Listener,
) -> Result<()> {
    let runs: Vec<Option<(Contents, Layout)>> =
        folders.iter().map(|folder| serde_json::from_value(own_part(folder.as_ref()?)?).ok()).collect();
    let Some((longest, layout)) = runs.iter().flatten().max_by_key(|run| run.0.times.len()) else { return Ok(()) };
    let store: PathBuf = root.join(STORE);
    if runs.iter().flatten().any(|(own, _)| (own.checksum, own.is_double) != (longest.checksum, longest.is_double)) {
        listener.tell(Event::Failure(&format!(
            "warning: the runs differ in their points or their precision, so each keeps its own {STORE}; `output.arrays.cells` gives them the same points"
        )));
        return Ok(());
    }
    if [".zgroup", "zarr.json"].iter().any(|name| store.join(name).exists())
        && own_part(root).is_none_or(|own| own != MARK)
    {
        listener.tell(Event::Failure(&format!(
            "warning: no sweep wrote {}, so the runs' arrays are not joined there",
            store.display()
        )));
        return Ok(());
    }
    let mut contents: Contents = longest.clone();
    contents.fields = runs
        .iter()
        .flatten()
        .flat_map(|run| run.0.fields.iter().cloned())
        .collect::<std::collections::BTreeSet<String>>()
        .into_iter()
        .collect();
    let mut group = Group::default();
    let is_taken =
        |name: &str| ["time", "snapshot"].contains(&name) || contents.fields.iter().any(|field| field == name);
    let dimension = |Variation { key, values }: &Variation| {
        let name: &str = Some(short_key(key)).filter(|name| !is_taken(name)).unwrap_or(key);
        let name: String = name.replace(|letter: char| !(letter.is_alphanumeric() || "._-".contains(letter)), "_");
        group.add_labels(&name, &values.iter().map(String::as_str).collect::<Vec<&str>>())
    };
    let mut leading: Vec<Dimension> = variations.iter().map(dimension).collect();
    let count: usize = longest.times.len();
    if runs.iter().flatten().all(|run| longest.times.starts_with(&run.0.times)) {
        leading.push(group.add_times(&longest.times));
    } else {
        leading.push(("snapshot".into(), count));
        let time = |run: &Option<(Contents, Layout)>, index: usize| {
            run.as_ref().and_then(|run| run.0.times.get(index).copied()).unwrap_or(f64::NAN)
        };
        group.add_numbers(
            "time",
            &leading,
            &runs.iter().flat_map(|run| (0..count).map(|index| time(run, index))).collect::<Vec<f64>>(),
        );
    }
    group.add_fields(&contents, layout, &leading);
    let write = || -> io::Result<()> {
        for field in &contents.fields {
            std::fs::create_dir_all(store.join(field))?;
            for (number, (folder, run)) in folders.iter().zip(&runs).enumerate() {
                let stride = |axis: usize| variations[axis + 1..].iter().map(|it| it.values.len()).product::<usize>();
                let place: Vec<usize> =
                    variations.iter().enumerate().map(|(axis, it)| number / stride(axis) % it.values.len()).collect();
                for index in 0..count {
                    let own = folder.as_ref().filter(|_| run.as_ref().is_some_and(|run| index < run.0.times.len()));
                    let from: Option<PathBuf> =
                        own.map(|folder| folder.join(STORE).join(contents.chunk_name(field, &[index])));
                    link(from, &store.join(contents.chunk_name(field, &[&place[..], &[index]].concat())))?;
                }
            }
        }
        // The mark comes first, so that a sweep that is killed here still knows its store.
        let mut files: Vec<(String, Vec<u8>)> = group.files(title, MARK.into());
        files.rotate_right(1);
        for (name, bytes) in files {
            let (path, partial) = (store.join(name), store.join(format!(".{}.partial", std::process::id())));
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            std::fs::write(&partial, bytes).and_then(|()| std::fs::rename(&partial, path))?;
        }
        Ok(())
    };
    write().map_err(Error::writing(&store))
}
