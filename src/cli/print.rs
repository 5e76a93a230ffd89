//! Writing to the terminal without panicking on a closed pipe.

use std::io::{ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result};

/// A message, on standard error.
pub fn note(text: impl AsRef<str>) {
    writeln!(std::io::stderr(), "{}", text.as_ref()).ok();
}

/// A result, on standard output. A reader that has gone away is no error.
pub fn out(text: impl AsRef<str>) -> Result<()> {
    match writeln!(std::io::stdout(), "{}", text.as_ref()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::writing(Path::new("standard output"))(cause)),
        _ => Ok(()),
    }
}

/// Rows of cells, padded into columns.
pub fn columns<S: AsRef<str>>(rows: &[Vec<S>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.as_ref().chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<S>| {
        row.iter()
            .enumerate()
            .map(|(column, cell)| format!("{:1$}  ", cell.as_ref(), width(column)))
            .collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<String>>().join("\n")
}

pub fn warned(warning: &str) -> String {
    format!("warning: {warning}")
}
