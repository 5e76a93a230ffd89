//! `eddyline converge`.

use eddyline::{Case, Options, Result, study};

use super::print::out;
use super::setup::Setup;
use super::terminal::Terminal;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub setup: Setup,
    /// Cells along x, from coarse to fine; the other axes keep their proportion. This prints errors and orders instead
    #[arg(long, value_delimiter = ',', value_name = "N,N,...")]
    cells: Vec<usize>,
    /// With --cells: shrink a fixed dt with them, from its value at the case's own grid
    #[arg(long)]
    scale_dt: bool,
}

pub fn converge(arguments: &Arguments) -> Result<()> {
    let case: Case = arguments.setup.load()?;
    let options: Options = arguments.setup.options_for(&case);
    out(Terminal::new(false).watch(|show| match &arguments.cells[..] {
        [] => Ok(study::error_bars(&case, &options, show)?.to_string()),
        counts => study::converge(&case, &options, counts, arguments.scale_dt, show),
    })?)
}
