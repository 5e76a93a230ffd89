//! The ways to get a [`Case`], and what it tells a caller. They stand above the features, whose keys a case may have.

use std::path::Path;

use serde::Serialize;

use crate::case::{BUILT_IN, Case, built_in, encoding};
use crate::error::{Error, Result, suggestion};
use crate::features::FORMAT;

impl Case {
    /// Reads a case file, or the built-in case of that name. Each override is `dotted.key=value`.
    pub fn load(case: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path: &Path = case.as_ref();
        let label: String = path.display().to_string();
        if !path.is_file() {
            if let Some(text) = built_in(&label) {
                return FORMAT.read(&label, &label, text, overrides);
            }
            if !path.exists() || path.is_dir() {
                let advice: String = suggestion(&label, &BUILT_IN.map(|entry| entry.0));
                return Err(Error::Input(format!("`{label}` is neither a case file nor a built-in case; {advice}")));
            }
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let text: String =
            encoding::read(path, 1).map_err(|cause| Error::Input(format!("cannot read {label}: {cause}")))?;
        // A file that the case names is beside the case, and one that an override names is beside the user.
        let located: Vec<String> = FORMAT.files_beside(path, &text)?;
        FORMAT.read(
            &name,
            &label,
            &text,
            &located.iter().map(String::as_str).chain(overrides.iter().copied()).collect::<Vec<&str>>(),
        )
    }

    /// Reads a case from the text of a case file.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self> {
        FORMAT.read("case", "case", text, overrides)
    }

    /// Reads a case from any value that serialises to the tables of a case file.
    ///
    /// ```
    /// let case = eddyline::Case::from_value(&serde_json::json!({
    ///     "grid": { "x": { "range": [0, 1], "cells": 16 }, "y": { "range": [0, 1], "cells": 24 } },
    ///     "fluid": { "viscosity": 0.1, "force": [1, 0] },
    ///     "boundary": { "x": "periodic", "y": "wall" },
    ///     "time": { "end": 5 },
    /// }))?;
    /// assert_eq!(case.cells(), [16, 24]);
    /// # Ok::<(), eddyline::Error>(())
    /// ```
    pub fn from_value(value: &impl Serialize) -> Result<Self> {
        let text: String = toml_edit::ser::to_string_pretty(value).map_err(|cause| {
            Error::Input(format!(
                "this value cannot be a case: {cause}\n  help: give a table of numbers, strings, lists and tables, and leave out a key that has no value"
            ))
        })?;
        Self::parse(&text, &[])
    }

    /// The same case with more overrides.
    pub fn with(&self, overrides: &[&str]) -> Result<Self> {
        FORMAT.read(&self.name, &self.name, &self.text, overrides)
    }

    /// The JSON Schema of the case file.
    pub fn schema() -> String {
        format!("{:#}", FORMAT.schema())
    }

    /// The name of its file without the extension, or that of the built-in case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its `title`, or else its name.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The text of its case file, with the overrides applied.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The number of cells along each of its two or three axes.
    pub fn cells(&self) -> Vec<usize> {
        self.grid.cells()
    }
}
