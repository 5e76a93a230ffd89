//! Writing to the terminal without panicking on a closed pipe.

use std::io::{ErrorKind, Write};

use eddyline::{Error, Result};

/// A message, on standard error.
pub fn note(text: impl AsRef<str>) {
    writeln!(std::io::stderr(), "{}", text.as_ref()).ok();
}

/// A result, on standard output. A reader that has gone away is no error.
pub fn out(text: impl AsRef<str>) -> Result<()> {
    match writeln!(std::io::stdout(), "{}", text.as_ref()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Output { path: "standard output".into(), cause: cause.to_string() })
        }
        _ => Ok(()),
    }
}

pub fn warn(warning: &str) {
    note(format!("warning: {warning}"));
}
