//! Case files: TOML to a validated case.

mod benchmark;
mod boundary;
mod builtin;
mod combinations;
mod define;
mod expect;
mod fluid;
mod frames;
mod grid;
mod mapping;
mod method;
mod output;
mod overrides;
mod quantities;
mod reader;
mod schema;
#[cfg(test)]
mod tests;
mod timing;

use std::path::{Path, PathBuf};

pub use benchmark::{Benchmark, Comparison, benchmarks};
pub use boundary::{Side, side_name};
pub use builtin::{BUILT_IN, built_in};
pub use expect::{Expectation, Moment, Statistic};
pub use fluid::{Exact, Fluid};
pub use frames::{Series, View};
pub use method::{Form, Method, PressureSolver, Projection, Viscous};
pub use output::{Outputs, Profile, Schedule};
pub use schema::schema;
pub use timing::{StepSize, Timing};

use self::define::Scope;
use self::reader::Document;
use crate::error::{Error, Result, suggestion};
use crate::formula::Formula;
use crate::grid::Grid;

/// A case file may be so many bytes long.
const MAX_FILE_BYTES: u64 = 1 << 20;

const TABLES: [&str; 11] =
    ["title", "define", "grid", "fluid", "boundary", "initial", "exact", "method", "time", "output", "expect"];

/// A flow problem that has been read and checked.
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) name: String,
    pub(crate) title: String,
    /// The TOML, with overrides applied.
    pub(crate) text: String,
    pub(crate) grid: Grid,
    pub(crate) fluid: Fluid,
    /// By axis, the lower and the upper side; `None` where the axis is periodic.
    pub(crate) sides: [Option<[Side; 2]>; 3],
    pub(crate) initial: Vec<Formula>,
    /// A checkpoint that gives the initial velocity instead.
    pub(crate) initial_file: Option<PathBuf>,
    pub(crate) exact: Option<Exact>,
    pub(crate) method: Method,
    pub(crate) timing: Timing,
    pub(crate) outputs: Outputs,
    pub(crate) expectations: Vec<Expectation>,
}

impl Case {
    /// Reads a case file, or the built-in case of that name. Each override is `dotted.key=value`.
    pub fn load(case: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path: &Path = case.as_ref();
        let label: String = path.display().to_string();
        if !path.is_file() {
            if let Some(text) = built_in(&label) {
                return Self::read(&label, &label, text, overrides);
            }
            if !path.exists() || path.is_dir() {
                let advice: String = suggestion(&label, &BUILT_IN.map(|entry| entry.0));
                return Err(Error::Input(format!("`{label}` is neither a case file nor a built-in case; {advice}")));
            }
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let text: String = read_text(path)?;
        // A file that the case names is beside the case, and one that an override names is beside the user.
        let beside = Document::parse(&label, text.clone())?
            .root()
            .get("initial")
            .and_then(|initial| Some(path.parent()?.join(initial.get("file")?.text().ok()?)));
        let located = beside.and_then(|file| {
            Some(format!("initial.file={}", toml_edit::Value::from(std::path::absolute(file).ok()?.to_str()?)))
        });
        Self::read(
            &name,
            &label,
            &text,
            &located.iter().map(String::as_str).chain(overrides.iter().copied()).collect::<Vec<&str>>(),
        )
    }

    /// Reads a case from the text of a case file.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::read("case", "case", text, overrides)
    }

    fn read(name: &str, label: &str, text: &str, overrides: &[&str]) -> Result<Self> {
        let document: Document = overrides::apply(Document::parse(label, text.to_owned())?, overrides)?;
        let root = document.root().with_keys(&TABLES)?;
        let dimensions: usize = grid::dimensions(&root)?;
        let scope = Scope::new(&root, dimensions)?;
        let method: Method = method::read(&root, &scope)?;
        let timing: Timing = timing::read(&root, &scope)?;
        let exact: Option<Exact> = fluid::read_exact(&root, &scope)?;
        let sides: [Option<[Side; 2]>; 3] = boundary::read(&root, &scope, exact.as_ref())?;
        let grid: Grid = grid::read(&root, &scope, sides.each_ref().map(Option::is_none), method.space.centres())?;
        boundary::check_closed_box(&root, &grid, &sides, timing.end)?;
        let mut case = Self {
            name: name.to_owned(),
            title: root.optional("title", |title| title.text().map(str::to_owned))?.unwrap_or_else(|| name.to_owned()),
            text: document.text().to_owned(),
            fluid: fluid::read(&root, &scope, &grid, exact.as_ref())?,
            initial: fluid::read_initial(&root, &scope, exact.as_ref())?,
            initial_file: root
                .get("initial")
                .and_then(|initial| initial.get("file"))
                .map(|file| file.text().map(PathBuf::from))
                .transpose()?,
            outputs: output::read(&root, &scope, &grid, timing.end)?,
            expectations: Vec::new(),
            grid,
            sides,
            exact,
            method,
            timing,
        };
        combinations::check(&root, &case)?;
        case.expectations = expect::read(&root, &scope, &case)?;
        Ok(case)
    }
}

fn read_text(path: &Path) -> Result<String> {
    use std::io::Read;
    let refuse = |cause: &dyn std::fmt::Display| Error::Input(format!("cannot read {}: {cause}", path.display()));
    let mut bytes: Vec<u8> = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| refuse(&cause))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(refuse(&"a case file may be 1 MiB at most"));
    }
    // A byte-order mark names the encoding. Outside comments and titles a case is ASCII, so taking
    // what is not UTF-8 as Windows-1252 cannot change a number.
    let is_utf8: bool = std::str::from_utf8(&bytes).is_ok();
    let guess: &encoding_rs::Encoding = match bytes[..] {
        [1..=255, 0, _, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, 0, ..] => encoding_rs::UTF_16BE,
        _ if is_utf8 => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    let text: String = guess.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    if text.contains('\0') {
        return Err(refuse(&"it is not text in UTF-8 or UTF-16; save it as UTF-8"));
    }
    Ok(text)
}
