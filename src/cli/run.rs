//! `eddyline run`.

use std::path::{Path, PathBuf};

use eddyline::{Case, Destination, Report, Result};

use super::print::out;
use super::setup::Setup;
use super::terminal::Terminal;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub setup: Setup,
    /// The output folder; out/NAME if not given
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on with the run that the folder holds, from its checkpoint
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace the run that the folder holds
    #[arg(long)]
    force: bool,
    /// No progress and no messages
    #[arg(long)]
    quiet: bool,
}

/// Returns whether the run met its expectations.
pub fn run(arguments: &Arguments) -> Result<bool> {
    let case: Case = arguments.setup.load()?;
    let root: PathBuf = arguments.out.clone().unwrap_or_else(|| Path::new("out").join(case.name()));
    let destination: Destination = match (arguments.resume, arguments.force) {
        (true, _) => Destination::Resume(&root),
        (false, true) => Destination::Replace(&root),
        (false, false) => Destination::New(&root),
    };
    let terminal = Terminal::new(arguments.quiet).catching_signals();
    let report: Report =
        terminal.watch(|show| eddyline::run(&case, &arguments.setup.options_for(&case), destination, show))?;
    out(report.to_string())?;
    Ok(report.meets_expectations())
}
