//! `eddyline devices`.

use std::path::PathBuf;

use eddyline::{Options, Result, study};

use super::print::out;
use super::terminal::Terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// Check an adapter against the CPU, time it, and write a report
    #[arg(long)]
    test: bool,
    /// The adapter to test: its number, its bus address, or a part of its name; the first if not given
    #[arg(long, value_name = "NAME", requires = "test")]
    adapter: Option<String>,
    /// The folder of the report
    #[arg(long, value_name = "DIR", requires = "test", default_value = "out/device-test")]
    out: PathBuf,
    /// The kernel variants of the flows; the operations are checked in all of them
    #[arg(long, value_name = "NAME,...", requires = "test", default_value = "auto")]
    kernels: String,
}

#[allow(clippy::field_reassign_with_default, reason = "outside the library, options cannot be written as a literal")]
pub fn devices(arguments: Arguments) -> Result<()> {
    if !arguments.test {
        return out(study::devices()?);
    }
    let mut options = Options::default();
    options.adapter = arguments.adapter;
    options.set_kernels(&arguments.kernels)?;
    Terminal::new(false).catching_signals().watch(|show| study::test_device(&options, &arguments.out, show))
}
