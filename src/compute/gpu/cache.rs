//! What has been found out about an adapter, kept in the user's cache folder.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

/// A JSON file of texts by key.
pub struct Cache(PathBuf);

impl Cache {
    /// `None` where no file can be written.
    pub fn open(name: &str) -> Option<Self> {
        let given: Option<PathBuf> = std::env::var_os("EDDYLINE_CACHE").map(PathBuf::from);
        #[cfg(test)]
        let given: Option<PathBuf> = super::mock::MOCK.with_borrow(|mock| mock.cache.clone()).or(given);
        let folder: PathBuf = given.or_else(|| Some(dirs::cache_dir()?.join("eddyline")))?;
        std::fs::create_dir_all(&folder).ok().map(|()| Self(folder.join(name)))
    }

    fn entries(&self) -> BTreeMap<String, String> {
        std::fs::read(&self.0).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
    }

    pub fn get(&self, key: &str) -> Option<String> {
        self.entries().remove(key)
    }

    /// Adds some entries, or with none just tries the file. Returns whether it could be written.
    pub fn extend(&self, added: impl IntoIterator<Item = (String, String)>) -> bool {
        static WRITING: Mutex<()> = Mutex::new(());
        let _alone = WRITING.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut entries, partial) = (self.entries(), self.0.with_extension(std::process::id().to_string()));
        entries.extend(added);
        let written = std::fs::write(&partial, serde_json::to_vec_pretty(&entries).unwrap_or_default());
        written.and_then(|()| std::fs::rename(&partial, &self.0)).is_ok()
    }
}
