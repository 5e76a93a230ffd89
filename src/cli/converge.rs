//! `eddyline converge`.

use eddyline::{Case, Result, study};

use super::print::out;
use super::setup::Setup;
use super::terminal::Terminal;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub setup: Setup,
    /// Cells along x, from coarse to fine; the other axes keep their proportion
    #[arg(long, value_delimiter = ',', default_value = "16,32,64", value_name = "N,N,...")]
    cells: Vec<usize>,
    /// Shrink a fixed dt with the cells, from its value at the case's own grid
    #[arg(long)]
    scale_dt: bool,
}

pub fn converge(arguments: &Arguments) -> Result<()> {
    let case: Case = arguments.setup.load()?;
    out(Terminal::new(false).watch(|show| {
        study::converge(&case, &arguments.setup.options_for(&case), &arguments.cells, arguments.scale_dt, show)
    })?)
}
