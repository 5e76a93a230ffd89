//! Files that another program holds. Windows lets nobody replace a table that is open in a spreadsheet, so the new
//! content goes to a twin beside it.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

const MOST_TWINS: usize = 20;

/// A virus scanner holds a new file for a moment.
pub const PAUSE: Duration = Duration::from_millis(20);

/// The codes of a sharing violation, of a locked range and of a mapped file.
const WINDOWS_CODES: [i32; 3] = [32, 33, 1224];

pub fn is_held(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy)
        || (cfg!(windows) && cause.raw_os_error().is_some_and(|code| WINDOWS_CODES.contains(&code)))
}

/// `history.csv` has the twins `history.new.csv`, `history.new2.csv` and so on.
fn twin(name: &str, number: usize) -> String {
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    match number {
        0 => name.to_owned(),
        1 => format!("{stem}.new.{extension}"),
        _ => format!("{stem}.new{number}.{extension}"),
    }
}

/// Tries to write a file of a folder, and then its twins while they are held. Returns the name that it took.
pub fn first_free(root: &Path, name: &str, write: impl Fn(PathBuf) -> io::Result<()>) -> io::Result<String> {
    let mut number: usize = 0;
    loop {
        match write(root.join(twin(name, number))) {
            Err(cause) if is_held(&cause) && number < MOST_TWINS => std::thread::sleep(PAUSE),
            outcome => return outcome.map(|()| twin(name, number)),
        }
        number += 1;
    }
}

pub fn warning(root: &Path, name: &str, twin: &str) -> String {
    format!("warning: another program holds {}, so its new content is in {twin}", root.join(name).display())
}
