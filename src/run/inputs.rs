//! The case and the files that it names, as an output folder holds them, so that the folder stands alone.

use std::fs::File;
use std::path::Path;

use crate::case::{COPIES, Case, Input};
use crate::error::Result;
use crate::output::Folder;

pub const CASE_FILE: &str = "case.toml";

pub fn store(case: &Case, folder: &mut Folder) -> Result<()> {
    for input in &case.inputs {
        let name: String = input.copy_name();
        if !folder.path(&name).metadata().is_ok_and(|copy| copy.len() == input.bytes) {
            folder.replace(&name, |copy| std::io::copy(&mut File::open(&input.path)?, copy).map(drop))?;
        }
    }
    // The user's own case file may be in the folder, under this very name.
    let is_there = || std::fs::read(folder.path(CASE_FILE)).is_ok_and(|bytes| bytes == case.text.as_bytes());
    if !(folder.is_foreign(CASE_FILE) && is_there()) {
        folder.write(CASE_FILE, case.stored_text.as_bytes())?;
    }
    folder.retain(|name| !name.starts_with(COPIES) || case.inputs.iter().any(|input| input.copy_name() == name))
}

/// How the case in a folder compares with another.
#[derive(Clone, Copy, PartialEq)]
pub enum Likeness {
    Same,
    /// The same but for the content of a file that it names.
    Outdated,
    Other,
}

pub fn compare(case: &Case, root: &Path) -> Likeness {
    let stored: String = std::fs::read_to_string(root.join(CASE_FILE)).unwrap_or_default();
    let without_digests = |text: &str| -> Vec<String> {
        let after_digest =
            |(number, part): (usize, &str)| part.get(if number > 0 { 8 } else { 0 }..).map(str::to_owned);
        text.split(COPIES).enumerate().filter_map(after_digest).collect()
    };
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let is_newer = |input: &Input| modified(&input.path) > modified(&root.join(CASE_FILE));
    match stored {
        _ if stored == case.stored_text => Likeness::Same,
        // A folder without copies names the files themselves.
        _ if stored == case.text && !case.inputs.iter().any(is_newer) => Likeness::Same,
        _ if stored == case.text || without_digests(&stored) == without_digests(&case.stored_text) => {
            Likeness::Outdated
        }
        _ => Likeness::Other,
    }
}
