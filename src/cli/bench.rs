//! `eddyline bench`.

use std::path::PathBuf;

use eddyline::study::{self, Timing};
use eddyline::{Case, Error, Options, Result};

use super::print::{note, out};
use super::setup::borrowed;

#[derive(clap::Args)]
pub struct Arguments {
    /// A case to time; if not given, the Taylor-Green vortex, or the shear layer for a 2D size
    case: Option<PathBuf>,
    /// Cells: N for N³, or one count per axis, as in 512x512
    #[arg(long, visible_alias = "size", value_name = "N[xN[xN]]")]
    cells: Option<String>,
    /// The spatial scheme
    #[arg(long, visible_alias = "scheme", value_name = "NAME")]
    space: Option<String>,
    /// Steps to time; as many as take about two seconds if not given
    #[arg(long, value_name = "N")]
    steps: Option<std::num::NonZeroU32>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Change a key of the case
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    options: Options,
}

fn load(arguments: &Arguments) -> Result<Case> {
    let counts: Vec<&str> = arguments.cells.iter().flat_map(|cells| cells.split(['x', ',', '×'])).collect();
    let path: PathBuf =
        arguments.case.clone().unwrap_or(if counts.len() == 2 { "shear-layer" } else { "taylor-green-3d" }.into());
    let dimensions: usize = Case::load(&path, &[])?.cells().len();
    if counts.len() > 1 && counts.len() != dimensions {
        return Err(Error::Input(format!("--cells needs one count, or {dimensions} for this case")));
    }
    let mut overrides: Vec<String> = ["x", "y", "z"][..dimensions]
        .iter()
        .zip(counts.iter().cycle())
        .map(|(axis, count)| format!("grid.{axis}.cells={count}"))
        .collect();
    overrides.extend(arguments.space.iter().map(|space| format!("method.space={space}")));
    overrides.extend(arguments.case.is_none().then(|| "method.viscous=explicit".into()));
    overrides.extend(arguments.set.iter().cloned().chain(["output.frames=false".into()]));
    Case::load(&path, &borrowed(&overrides))
}

pub fn bench(arguments: &Arguments) -> Result<()> {
    let case: Case = load(arguments)?;
    let cells: Vec<String> = case.cells().iter().map(usize::to_string).collect();
    note(format!("Timing {} on {} cells", case.title(), cells.join(" × ")));
    let timing: Timing = study::bench(&case, &arguments.options, arguments.steps)?;
    out(if arguments.json {
        serde_json::to_string_pretty(&timing).expect("a timing is plain data")
    } else {
        timing.to_string()
    })
}
