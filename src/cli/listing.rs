//! `eddyline cases`, `new` and `devices`.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::print::{columns, note, out};
use crate::case::{BUILT_IN, Case, benchmarks, built_in};
use crate::compute::gpu::Adapter;
use crate::compute::{BackendKind, Device, Precision};
use crate::error::{Error, Result, suggestion};
use crate::output::cells;

pub fn cases() -> Result<()> {
    let row = |(name, text): (&str, &str)| {
        Case::parse(text, &[]).map(|case| vec![name.to_owned(), cells(&case.grid.cells()), case.title])
    };
    out(columns(&BUILT_IN.into_iter().map(row).collect::<Result<Vec<_>>>()?))
}

pub fn new(name: &str, file: Option<PathBuf>) -> Result<()> {
    let unknown = || {
        Error::Input(format!(
            "there is no built-in case `{name}`; {}",
            suggestion(name, &BUILT_IN.map(|entry| entry.0))
        ))
    };
    let benchmark = || benchmarks().into_iter().find(|benchmark| benchmark.name == name).ok_or_else(unknown)?.load();
    let text: String = built_in(name).map_or_else(|| benchmark().map(|case| case.text), |text| Ok(text.to_owned()))?;
    let path: PathBuf = file.unwrap_or_else(|| format!("{name}.toml").into());
    if path == Path::new("-") {
        return out(text.trim_end());
    }
    match std::fs::File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())) {
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
            Err(Error::Input(format!("{} exists already; name another file", path.display())))
        }
        written => written
            .map_err(Error::writing(&path))
            .map(|()| note(format!("Wrote {0}. Run it with: eddyline run {0}", path.display()))),
    }
}

pub fn devices() -> Result<()> {
    let adapters: Vec<Adapter> = Adapter::all();
    for adapter in &adapters {
        let rows = adapter.properties().into_iter().map(|(label, value)| vec![format!("  {label}"), value]);
        out(format!("{}\n{}", adapter.name(), columns(&rows.collect::<Vec<_>>())))?;
    }
    if adapters.is_empty() {
        out("No GPU adapter was found.")?;
    }
    out(format!("{}\n  f64  yes", Device::choose(BackendKind::Cpu, None, Precision::F64, None)?.name()))?;
    out(format!("\n--backend auto takes: {}", Device::choose(BackendKind::Auto, None, Precision::F32, None)?.name()))
}
