//! The output folder of one run. A manifest lists what the run wrote, and its lock keeps others out.

use std::collections::BTreeSet;
use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};

const MANIFEST: &str = ".eddyline-files";

pub struct Folder {
    root: PathBuf,
    manifest: File,
    written: BTreeSet<String>,
}

impl Folder {
    /// Takes a folder for a new run. With `force`, what an earlier run wrote there is removed.
    pub fn create(root: &Path, force: bool) -> Result<Self> {
        let holds_run =
            || ["case.toml", "summary.json", "history.csv", "state.npz"].iter().any(|name| root.join(name).exists());
        let refusal = || {
            Error::Input(format!(
                "{} already holds a run\nUse --resume to go on with it, --force to replace it, or --out for another folder.",
                root.display()
            ))
        };
        if !force && !root.join(MANIFEST).exists() && holds_run() {
            return Err(refusal());
        }
        let mut folder = Self::open(root)?;
        if !force && holds_run() {
            return Err(refusal());
        }
        folder.retain(|_| false)?;
        folder.manifest.set_len(0).map_err(Error::writing(root))?;
        Ok(folder)
    }

    /// Takes a folder as it is.
    pub fn open(root: &Path) -> Result<Self> {
        std::fs::create_dir_all(root).map_err(Error::writing(root))?;
        let mut manifest: File = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(root.join(MANIFEST))
            .map_err(Error::writing(root))?;
        // Some network file systems have no locks; a run there goes without.
        if let Err(TryLockError::WouldBlock) = manifest.try_lock() {
            return Err(Error::Input(format!(
                "another run is writing to {}\nWait for it, or use --out for another folder.",
                root.display()
            )));
        }
        let mut listing: Vec<u8> = Vec::new();
        manifest.read_to_end(&mut listing).map_err(Error::writing(root))?;
        let is_inside = |name: &&str| {
            !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        Ok(Self {
            root: root.to_owned(),
            manifest,
            written: String::from_utf8_lossy(&listing).lines().filter(is_inside).map(str::to_owned).collect(),
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    /// Removes the run's files but those that `keeps` is true of.
    pub fn retain(&mut self, keeps: impl Fn(&str) -> bool) -> Result<()> {
        let dropped: Vec<String> = self.written.extract_if(.., |name| !keeps(name)).collect();
        dropped.iter().try_for_each(|name| self.remove(name))
    }

    /// Removes a file of the run's, and its subfolder if that leaves it empty.
    fn remove(&self, name: &str) -> Result<()> {
        let path: PathBuf = self.root.join(name);
        match std::fs::remove_file(&path) {
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => return Err(Error::writing(&path)(cause)),
            _ => {}
        }
        if let Some(parent) = path.parent().filter(|&parent| parent != self.root) {
            std::fs::remove_dir(parent).ok();
        }
        Ok(())
    }

    /// Lists a file as the run's before it is written, and returns its path.
    pub fn claim(&mut self, name: &str) -> Result<PathBuf> {
        let path: PathBuf = self.root.join(name);
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::writing(&path))?;
        if self.written.insert(name.to_owned()) {
            self.manifest.write_all(format!("{name}\n").as_bytes()).map_err(Error::writing(&path))?;
        }
        Ok(path)
    }

    /// Writes a file whole or not at all: what was there stays until the new content is complete.
    pub fn replace(&mut self, name: &str, write: impl FnOnce(&mut File) -> std::io::Result<()>) -> Result<()> {
        let (path, partial) = (self.claim(name)?, self.claim(&format!("{name}.partial"))?);
        let written = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(&partial)
            .and_then(|mut file| write(&mut file))
            .and_then(|()| std::fs::rename(&partial, &path));
        written.inspect_err(|_| drop(std::fs::remove_file(&partial))).map_err(Error::writing(&path))
    }

    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.replace(name, |file| file.write_all(bytes))
    }

    pub fn append(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        let path: PathBuf = self.claim(name)?;
        File::options()
            .append(true)
            .create(true)
            .open(&path)
            .and_then(|mut file| file.write_all(bytes))
            .map_err(Error::writing(&path))
    }
}
