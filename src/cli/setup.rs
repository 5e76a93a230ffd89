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
    #[arg(skip)]
    pub is_precision_given: bool,
}

impl Setup {
    pub fn load(&self) -> Result<Case> {
        Case::load(&self.case, &borrowed(&self.set))
    }

    pub fn options_for(&self, case: &Case) -> Options {
        let mut options: Options = self.options.clone();
        if !self.is_precision_given {
            options.choose_precision(case);
        }
        options
    }
}

pub fn borrowed(overrides: &[String]) -> Vec<&str> {
    overrides.iter().map(String::as_str).collect()
}
