//! Files that cannot be replaced, so that the new content goes to a twin beside them: those that are the user's own, and
//! those that another program holds, as a spreadsheet does on Windows.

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

/// Tries to write a file of a folder, and then its twins while they are held or are the user's. Returns the name that it took.
pub fn first_free(
    root: &Path,
    name: &str,
    is_foreign: impl Fn(&str) -> bool,
    write: impl Fn(PathBuf) -> io::Result<()>,
) -> io::Result<String> {
    let mut failure = io::Error::from(io::ErrorKind::AlreadyExists);
    for twin in (0..=MOST_TWINS).map(|number| twin(name, number)).filter(|twin| !is_foreign(twin)) {
        match write(root.join(&twin)) {
            Err(cause) if is_held(&cause) => failure = cause,
            outcome => return outcome.map(|()| twin),
        }
        std::thread::sleep(PAUSE);
    }
    Err(failure)
}

pub fn warning(root: &Path, name: &str, twin: &str, is_own: bool) -> String {
    let path: PathBuf = root.join(name);
    match is_own {
        true => format!("warning: another program holds {}, so its new content is in {twin}", path.display()),
        false => {
            format!("warning: no run wrote {}, so it stays as it is, and the new content is in {twin}", path.display())
        }
    }
}
