//! The arguments that name a case and say where to run it.

use std::path::PathBuf;

use eddyline::{Case, Options, Result};

#[derive(clap::Args)]
pub struct Setup {
    /// A case file, or the name of a built-in case
    pub case: PathBuf,
    /// Change a key of the case, as in --set grid.x.cells=128
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    #[command(flatten)]
    pub options: Options,
}

impl Setup {
    pub fn load(&self) -> Result<Case> {
        Case::load(&self.case, &borrowed(&self.set))
    }
}

pub fn borrowed(overrides: &[String]) -> Vec<&str> {
    overrides.iter().map(String::as_str).collect()
}
