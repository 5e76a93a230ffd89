//! The output folder of one run. A manifest lists what the run wrote, and its lock keeps others out.
//!
//! No file that the manifest does not list is ever replaced or removed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};

use super::held::{self, is_held};
use crate::error::{Error, Result};

/// A line has the name of a file, or that of a twin, a tab and that of the file.
const MANIFEST: &str = ".eddyline-files";

pub struct Folder {
    root: PathBuf,
    manifest: File,
    written: BTreeSet<String>,
    /// For a file that another program holds, or that is not the run's: the twin that has its content.
    twins: BTreeMap<String, String>,
    /// Whether the folder was made when it was opened.
    is_new: bool,
}

impl Folder {
    /// Takes a folder as it is.
    pub fn open(root: &Path) -> Result<Self> {
        let is_new: bool = !root.exists();
        std::fs::create_dir_all(root).map_err(Error::writing(root))?;
        // Windows cannot truncate a file that is open to append.
        let mut manifest: File = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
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
        let mut folder =
            Self { root: root.to_owned(), manifest, written: BTreeSet::new(), twins: BTreeMap::new(), is_new };
        for line in
            String::from_utf8_lossy(&listing).lines().filter(|line| line.split('\t').all(|name| is_inside(&name)))
        {
            match line.split_once('\t') {
                Some((twin, name)) => folder.written.extend(folder.twins.insert(name.to_owned(), twin.to_owned())),
                None => drop(folder.written.insert(line.to_owned())),
            }
        }
        folder.twins.retain(|_, twin| root.join(twin).exists());
        folder.rejoin_twins();
        Ok(folder)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn lists_nothing(&self) -> bool {
        self.written.is_empty() && self.twins.is_empty()
    }

    /// Whether a run has written a file here, which may have been deleted since.
    pub fn lists(&self, name: &str) -> bool {
        self.written.contains(name) || self.twins.contains_key(name)
    }

    /// Whether something has this name that no run has written here.
    pub fn is_foreign(&self, name: &str) -> bool {
        !self.written.contains(name)
            && !self.twins.values().any(|twin| twin == name)
            && self.root.join(name).symlink_metadata().is_ok()
    }

    /// Where the content of a file is.
    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(self.twins.get(name).map_or(name, String::as_str))
    }

    /// Removes the run's files but those that `keeps` is true of. One that is held stays listed.
    pub fn retain(&mut self, keeps: impl Fn(&str) -> bool) -> Result<()> {
        let mut dropped: Vec<String> = self.written.extract_if(.., |name| !keeps(name)).collect();
        dropped.extend(self.twins.extract_if(.., |name, _| !keeps(name)).map(|entry| entry.1));
        if dropped.is_empty() {
            return Ok(());
        }
        dropped.into_iter().try_for_each(|name| self.remove(name))?;
        // A name that stayed listed would claim whatever the user puts there later.
        let twins = self.twins.iter().map(|(name, twin)| format!("{twin}\t{name}\n"));
        let listing: String = self.written.iter().map(|name| format!("{name}\n")).chain(twins).collect();
        let manifest: &mut File = &mut self.manifest;
        (manifest.rewind().and_then(|()| manifest.write_all(listing.as_bytes())))
            .and_then(|()| manifest.set_len(listing.len() as u64))
            .map_err(Error::writing(&self.root))
    }

    /// Removes a file of the run's, and the subfolders that this leaves empty.
    fn remove(&mut self, name: String) -> Result<()> {
        let path: PathBuf = self.root.join(&name);
        match std::fs::remove_file(&path) {
            Err(cause) if is_held(&cause) => drop(self.written.insert(name)),
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(Error::writing(&path)(cause)),
            _ => {}
        }
        for parent in path.ancestors().skip(1).take_while(|&parent| parent != self.root) {
            std::fs::remove_dir(parent).ok();
        }
        Ok(())
    }

    /// Lists a file as the run's, and returns its path.
    pub fn claim(&mut self, name: &str) -> Result<PathBuf> {
        let path: PathBuf = self.root.join(name);
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(Error::writing(&path))?;
        if self.written.insert(name.to_owned()) {
            self.manifest.write_all(format!("{name}\n").as_bytes()).map_err(Error::writing(&path))?;
        }
        Ok(path)
    }

    /// Puts a file's new content under its own name, or else under that of a twin.
    fn place(&mut self, name: &str, write: impl Fn(PathBuf) -> io::Result<()>) -> Result<()> {
        let path: PathBuf = if self.is_foreign(name) { self.root.join(name) } else { self.claim(name)? };
        let taken: String =
            held::first_free(&self.root, name, |name| self.is_foreign(name), write).map_err(Error::writing(&path))?;
        match self.twins.remove(name) {
            Some(earlier) if earlier != taken => self.remove(earlier)?,
            _ => {}
        }
        if taken != name {
            self.manifest.write_all(format!("{taken}\t{name}\n").as_bytes()).map_err(Error::writing(&path))?;
            self.twins.insert(name.to_owned(), taken);
        }
        Ok(())
    }

    /// Makes an empty file that another thread can fill, and returns its path.
    pub fn reserve(&mut self, name: &str) -> Result<PathBuf> {
        self.place(name, |path| File::create(path).map(drop))?;
        Ok(self.path(name))
    }

    /// Writes a file that nothing refers to yet, so that it may be left half done.
    pub fn put(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.place(name, |path| std::fs::write(path, bytes))
    }

    /// Makes a file whole or not at all: what was there stays until `make` has completed another at the path it is given.
    pub fn replace_by(&mut self, name: &str, make: impl FnOnce(&Path) -> io::Result<()>) -> Result<()> {
        let mut partial: String = format!("{name}.partial");
        while self.is_foreign(&partial) {
            partial.push('~');
        }
        let partial: PathBuf = self.claim(&partial)?;
        let made: Result<()> = make(&partial).map_err(Error::writing(&self.root.join(name)));
        made.and_then(|()| self.place(name, |path| std::fs::rename(&partial, path)))
            .inspect_err(|_| drop(std::fs::remove_file(&partial)))
    }

    pub fn replace(&mut self, name: &str, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
        self.replace_by(name, |path| {
            write(&mut File::options().read(true).write(true).create(true).truncate(true).open(path)?)
        })
    }

    pub fn write(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        self.replace(name, |file| file.write_all(bytes))
    }

    /// `earlier` gives what the file has so far, in case it is held.
    pub fn append(&mut self, name: &str, bytes: &[u8], earlier: impl FnOnce() -> Vec<u8>) -> Result<()> {
        let path: PathBuf = self.path(name);
        match File::options().append(true).open(&path).and_then(|mut file| file.write_all(bytes)) {
            Err(cause) if is_held(&cause) || cause.kind() == io::ErrorKind::NotFound => {
                self.write(name, &[&earlier(), bytes].concat())
            }
            appended => appended.map_err(Error::writing(&path)),
        }
    }

    /// Moves each twin back to its file, if that is the run's and has been let go.
    fn rejoin_twins(&mut self) {
        let Self { root, written, twins, .. } = self;
        twins
            .retain(|name, twin| !written.contains(name) || std::fs::rename(root.join(twin), root.join(name)).is_err());
    }

    /// Returns a warning for each file whose content is still in a twin.
    pub fn finish(&mut self) -> Vec<String> {
        if self.twins.keys().any(|name| self.written.contains(name)) {
            std::thread::sleep(10 * held::PAUSE);
            self.rejoin_twins();
        }
        self.twins
            .iter()
            .map(|(name, twin)| held::warning(&self.root, name, twin, self.written.contains(name)))
            .collect()
    }
}

impl Drop for Folder {
    /// A run that was refused leaves no trace.
    fn drop(&mut self) {
        if self.lists_nothing() && std::fs::remove_file(self.root.join(MANIFEST)).is_ok() && self.is_new {
            std::fs::remove_dir(&self.root).ok();
        }
    }
}
