//! Case files: TOML to a validated case.

mod benchmark;
mod body;
mod boundary;
mod builtin;
mod combinations;
mod define;
mod expect;
mod fluid;
mod flux;
mod frames;
mod grid;
mod mapping;
mod method;
mod origins;
mod output;
mod overrides;
mod particles;
mod quantities;
mod reader;
mod scalar;
mod schema;
mod seeds;
mod span;
mod surface;
#[cfg(test)]
mod tests;
mod text;
mod timing;

use std::path::{Path, PathBuf};

pub use benchmark::{Benchmark, Comparison, benchmarks};
pub use body::Body;
pub use boundary::{Side, side_name};
pub use builtin::{BUILT_IN, built_in};
pub use expect::{Expectation, Moment, STATISTICS, Statistic};
pub use fluid::{Exact, Fluid};
pub use frames::{Series, View, ViewKind};
pub use method::{Form, Method, PressureSolver, Projection, Viscous};
pub use output::{Outputs, Profile, Schedule};
pub use particles::Particles;
pub use scalar::{Condition, Scalar};
pub use schema::schema;
pub use span::Span;
pub use surface::{Surface, UP};
pub use timing::{StepSize, Timing, USUAL_CFL};

use self::define::Scope;
use self::origins::Origins;
use self::reader::Document;
use crate::error::{Error, Result, suggestion};
use crate::formula::Formula;
use crate::grid::Grid;

const TABLES: [&str; 15] = [
    "title",
    "define",
    "grid",
    "fluid",
    "boundary",
    "initial",
    "exact",
    "method",
    "time",
    "output",
    "expect",
    "scalar",
    "body",
    "particles",
    "surface",
];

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
    pub(crate) scalars: Vec<Scalar>,
    pub(crate) bodies: Vec<Body>,
    pub(crate) particles: Vec<Particles>,
    pub(crate) surface: Option<Surface>,
    pub(crate) method: Method,
    pub(crate) timing: Timing,
    pub(crate) outputs: Outputs,
    pub(crate) expectations: Vec<Expectation>,
    origins: Origins,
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
        let text: String =
            text::read(path, 1).map_err(|cause| Error::Input(format!("cannot read {label}: {cause}")))?;
        // A file that the case names is beside the case, and one that an override names is beside the user.
        let located: Vec<String> = overrides::files_beside(&Document::parse(&label, text.clone())?.root(), path);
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

    /// Whether the velocity sets no limit to the step.
    pub(crate) fn carries_nothing(&self) -> bool {
        self.fluid.is_stokes && self.scalars.is_empty() && self.particles.is_empty() && self.surface.is_none()
    }

    fn read(name: &str, label: &str, text: &str, overrides: &[&str]) -> Result<Self> {
        let document: Document = overrides::apply(Document::parse(label, text.to_owned())?, overrides)?;
        let root = document.root().with_keys(&TABLES)?;
        let dimensions: usize = grid::dimensions(&root)?;
        let scope = Scope::new(&root, dimensions, &scalar::names(&root)?)?;
        let method: Method = method::read(&root, &scope)?;
        let timing: Timing = timing::read(&root, &scope)?;
        let exact: Option<Exact> = fluid::read_exact(&root, &scope)?;
        let surface: Option<Surface> = surface::read(&root, &scope)?;
        let sides: [Option<[Side; 2]>; 3] = boundary::read(&root, &scope, exact.as_ref())?;
        let grid: Grid = grid::read(&root, &scope, sides.each_ref().map(Option::is_none), method.space.centres())?;
        let is_inlet = |(axis, end): (usize, usize)| {
            sides[axis].as_ref().is_some_and(|pair| flux::lets_in(&grid, &pair[end], (axis, end), timing.end))
        };
        let scalars: Vec<Scalar> = scalar::read(&root, &scope, &grid, exact.as_ref(), &is_inlet)?;
        let fluid: Fluid = fluid::read(&root, &scope, &grid, exact.as_ref(), &scalars)?;
        if !fluid.is_prescribed && surface.is_none() {
            flux::check_closed_box(&root, &grid, &sides, timing.end)?;
        }
        let bodies: Vec<Body> = body::read(&root, &scope, &grid, &scalars)?;
        let mut case = Self {
            name: name.to_owned(),
            title: root.optional("title", |title| title.text().map(str::to_owned))?.unwrap_or_else(|| name.to_owned()),
            text: document.text().to_owned(),
            particles: particles::read(&root, &scope, &grid, &bodies, surface.as_ref())?,
            initial: fluid::read_initial(&root, &scope, exact.as_ref())?,
            initial_file: root
                .get("initial")
                .and_then(|initial| initial.get("file"))
                .map(|file| file.text().map(PathBuf::from))
                .transpose()?,
            outputs: output::read(&root, &scope, &grid, timing.end)?,
            expectations: Vec::new(),
            origins: Origins::default(),
            grid,
            fluid,
            sides,
            exact,
            scalars,
            bodies,
            surface,
            method,
            timing,
        };
        combinations::check(&root, &case)?;
        case.origins = Origins::choose(&case);
        case.expectations = expect::read(&root, &scope, &case)?;
        Ok(case)
    }
}
