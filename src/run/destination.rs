//! Where a run writes, and what becomes of the files that are there.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::checkpoint::{self, Checkpoint};
use super::inputs::CASE_FILE;
use crate::case::{Case, Schedule, side_name};
use crate::error::{Error, Result};
use crate::output::{Folder, movie, portability, spectra, vtk, zarr};

/// The names under which a checkpoint is kept that a run both starts from and replaces.
fn initial_files() -> impl Iterator<Item = String> {
    ["initial.npz".to_owned()].into_iter().chain((2..).map(|number: usize| format!("initial-{number}.npz")))
}

fn is_initial_file(name: &str) -> bool {
    name.starts_with("initial") && name.ends_with(".npz")
}

/// Whether the folder's checkpoint has been kept in that way, and so is not one of its present run.
fn is_inherited(folder: &Folder) -> bool {
    let mut kept = initial_files().take_while(|name| folder.lists(name));
    kept.any(|name| checkpoint::are_alike(&folder.path(checkpoint::FILE_NAME), &folder.path(&name)))
}

/// Where a run writes its outputs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Destination<'a> {
    /// Nothing is written, and no frame is drawn.
    Nowhere,
    /// A folder that holds no run yet.
    New(&'a Path),
    /// A folder whose run, if it holds one, is replaced.
    Replace(&'a Path),
    /// A folder whose run goes on from its checkpoint, or from the start if it never had one.
    Resume(&'a Path),
}

impl<'a> Destination<'a> {
    pub(super) fn root(self) -> Option<&'a Path> {
        match self {
            Self::Nowhere => None,
            Self::New(root) | Self::Replace(root) | Self::Resume(root) => Some(root),
        }
    }
}

/// The files that a case writes besides its own copy, with the first of each numbered series.
fn outputs(case: &Case) -> Vec<String> {
    let outputs = &case.outputs;
    let mut names: Vec<String> =
        ["summary.json", "report.html", "history.csv", checkpoint::FILE_NAME].map(String::from).into();
    for series in &outputs.frames {
        names.push(movie::frame_name("frames", &series.name, 0));
        if series.is_animated && series.schedule != Schedule::End {
            names.extend(["gif", "mp4"].map(|format| format!("{}.{format}", series.name)));
        }
    }
    names.extend(outputs.lines.iter().map(|line| format!("lines/{}.csv", line.name)));
    for &(axis, end) in &outputs.wall_shear {
        names.extend(["", "_bubbles"].map(|kind| format!("walls/{}{kind}.csv", side_name(axis, end))));
    }
    if outputs.fields.is_some() {
        names.extend(["fields.pvd".into(), vtk::file_name(&case.grid, 0)]);
    }
    names.extend(
        outputs.arrays.iter().flat_map(|_| [".zgroup", "zarr.json"].map(|name| format!("{}/{name}", zarr::STORE))),
    );
    if let Some(wanted) = &outputs.spectra {
        names.extend([None, Some(0)].into_iter().flat_map(|index| spectra::file_names(&case.grid, wanted, index)));
        names.push("spectra/times.csv".into());
    }
    names.extend(case.features.iter().flat_map(|settings| settings.file_names()));
    names
}

/// The files in a folder that a case would write, and that no run has written there.
fn in_the_way(case: &Case, folder: &Folder) -> Vec<String> {
    let outputs: BTreeSet<String> = outputs(case).into_iter().collect();
    let first_of_series = |name: &str| {
        let (stem, extension) = name.rsplit_once('.')?;
        let (series, number) = stem.rsplit_once('_')?;
        (number.len() >= 5 && number.parse::<usize>().is_ok()).then(|| format!("{series}_00000.{extension}"))
    };
    let subfolders: BTreeSet<&str> =
        outputs.iter().map(|name| &name[..name.rfind('/').map_or(0, |at| at + 1)]).collect();
    let names_in = |subfolder: &'_ str| {
        let entries = std::fs::read_dir(folder.root().join(subfolder)).into_iter().flatten().flatten();
        entries.map(|entry| format!("{subfolder}{}", entry.file_name().to_string_lossy())).collect::<Vec<String>>()
    };
    let is_output =
        |name: &String| outputs.contains(name) || first_of_series(name).is_some_and(|first| outputs.contains(&first));
    let mut found: Vec<String> = subfolders.into_iter().flat_map(names_in).filter(is_output).collect();
    found.retain(|name| folder.is_foreign(name) && !folder.lists(name));
    found.sort();
    found
}

/// A copy of a run's folder may lack the manifest, which is a hidden file.
pub fn adopt_copied_run(case: &Case, folder: &mut Folder) -> Result<()> {
    let heading = || BufReader::new(File::open(folder.path("history.csv")).ok()?).lines().next()?.ok();
    let is_run: bool = folder.lists_nothing()
        && [CASE_FILE, checkpoint::FILE_NAME].iter().all(|name| folder.path(name).is_file())
        && heading().is_some_and(|line| line.starts_with("step,time,dt,kinetic_energy,"));
    if is_run {
        for name in in_the_way(case, folder).into_iter().chain([CASE_FILE.into()]) {
            folder.claim(&name)?;
        }
    }
    Ok(())
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

/// The checkpoint to go on from, if the folder's run has written one.
fn own_checkpoint(case: &Case, folder: &Folder) -> Result<Option<Checkpoint>> {
    let path: PathBuf = folder.path(checkpoint::FILE_NAME);
    if !path.exists() && folder.lists(checkpoint::FILE_NAME) {
        return Err(Error::Input(format!(
            "{} is gone, so the run in that folder cannot go on\n\
             Put it back, or use --force to replace the run, or --out for another folder.",
            path.display()
        )));
    }
    if !path.exists() || is_inherited(folder) {
        return Ok(None);
    }
    let checkpoint = Checkpoint::open(&path)?;
    checkpoint.check_continues(case).map(|()| Some(checkpoint))
}

impl Destination<'_> {
    /// Takes the folder, unless the run would lose something there, and finds the checkpoint to go on from.
    pub(super) fn open(self, case: &Case) -> Result<(Option<Folder>, Option<Checkpoint>)> {
        let Some(root) = self.root() else { return Ok((None, None)) };
        let mut folder = Folder::open(root)?;
        portability::check(root, &case.file_stems())?;
        adopt_copied_run(case, &mut folder)?;
        let is_kept = |name: &&str| folder.lists(name) && folder.path(name).exists();
        let holds_run: bool = [CASE_FILE, "summary.json", "history.csv", checkpoint::FILE_NAME].iter().any(is_kept);
        let checkpoint: Option<Checkpoint> = match self {
            Self::New(_) if holds_run => {
                return Err(Error::Input(format!(
                    "{} already holds a run\nUse --resume to go on with it, --force to replace it, or --out for another folder.",
                    root.display()
                )));
            }
            Self::Resume(_) => own_checkpoint(case, &folder)?,
            _ => None,
        };
        let mut foreign: Vec<String> = in_the_way(case, &folder);
        foreign.retain(|name| checkpoint.is_none() || name != checkpoint::FILE_NAME);
        if let Some(first) = foreign.first() {
            let others: String =
                if foreign.len() > 1 { format!(" and {} more", foreign.len() - 1) } else { String::new() };
            return Err(Error::Input(format!(
                "this run would replace {}{others}, which no run wrote there\nMove what is yours, or use --out for another folder.",
                root.join(first).display()
            )));
        }
        if checkpoint.is_some() && !folder.lists(checkpoint::FILE_NAME) {
            folder.claim(checkpoint::FILE_NAME)?;
        }
        Ok((Some(folder), checkpoint))
    }

    /// Removes an earlier run that is not to be resumed, but for the files that the case reads.
    pub(super) fn clear(self, case: &Case, folder: &mut Folder) -> Result<()> {
        if matches!(self, Self::Resume(_)) {
            return Ok(());
        }
        let (root, state) = (folder.root().to_owned(), folder.path(checkpoint::FILE_NAME));
        let starts_from_state: bool = case.initial_file.as_ref().is_some_and(|file| is_same_file(file, &state));
        let read: Vec<PathBuf> = case
            .inputs
            .iter()
            .map(|input| &input.path)
            .chain(&case.initial_file)
            .filter_map(|path| path.canonicalize().ok())
            .collect();
        let is_read =
            |name: &str| !read.is_empty() && root.join(name).canonicalize().is_ok_and(|path| read.contains(&path));
        let is_copy = |name: &str| case.inputs.iter().any(|input| input.copy_name() == name);
        // A second attempt must not lose what the first started from.
        folder.retain(|name| is_read(name) || is_copy(name) || (!read.is_empty() && is_initial_file(name)))?;
        match initial_files().find(|name| !folder.lists(name)) {
            Some(name) if starts_from_state && !is_inherited(folder) => {
                folder.replace_by(&name, |copy| std::fs::copy(&state, copy).map(drop))
            }
            _ => Ok(()),
        }
    }
}
