//! A case and where to run it, from Python's values.

use std::path::PathBuf;

use eddyline::study::Sweep;
use eddyline::{BackendKind, Case, Error, Options, Precision, Result};
use indexmap::IndexMap;
use pyo3::prelude::*;
use serde::Serialize;

use crate::error::raised;

/// What a case file can hold. A table keeps its order, which is that of the scalars and the bodies.
#[derive(FromPyObject, Serialize)]
#[serde(untagged)]
pub enum Value {
    Flag(bool),
    Integer(i64),
    Float(f64),
    Text(String),
    List(Vec<Value>),
    Table(IndexMap<String, Value>),
}

impl Value {
    fn text(&self, key: &str) -> Result<String> {
        let value = self.serialize(toml_edit::ser::ValueSerializer::new());
        value
            .map(|value| value.to_string())
            .map_err(|cause| Error::Input(format!("`{key}` cannot have this value: {cause}")))
    }
}

#[derive(FromPyObject)]
pub enum Source {
    Tables(IndexMap<String, Value>),
    File(PathBuf),
}

#[derive(FromPyObject)]
pub enum Overrides {
    Values(IndexMap<String, Value>),
    /// As `--set` takes them.
    Texts(Vec<String>),
}

impl Overrides {
    fn texts(self) -> Result<Vec<String>> {
        let text = |(key, value): (String, Value)| Ok(format!("{key}={}", value.text(&key)?));
        match self {
            Self::Values(values) => values.into_iter().map(text).collect(),
            Self::Texts(texts) => Ok(texts),
        }
    }
}

/// Without any varied key yet.
fn sweep_of(source: Source, overrides: Overrides) -> Result<Sweep> {
    let mut sweep = Sweep::new("", Vec::new());
    sweep.overrides = overrides.texts()?;
    match source {
        Source::File(path) => sweep.case = path,
        Source::Tables(tables) => {
            let text: String = toml_edit::ser::to_string_pretty(&tables)
                .map_err(|cause| Error::Input(format!("this dict cannot be a case: {cause}")))?;
            sweep.text = Some(text);
        }
    }
    Ok(sweep)
}

/// As `--vary` takes them.
fn varied(vary: IndexMap<String, Vec<Value>>) -> Result<Vec<String>> {
    let list = |(key, values): (String, Vec<Value>)| {
        let text = |value: Value| match value {
            // A word needs no quotes, which would spoil its folder's name.
            Value::Text(word)
                if word.starts_with(char::is_alphabetic)
                    && word.chars().all(|it| it.is_alphanumeric() || it == '-') =>
            {
                Ok(word)
            }
            other => other.text(&key),
        };
        Ok(format!("{key}={}", values.into_iter().map(text).collect::<Result<Vec<String>>>()?.join(",")))
    };
    vary.into_iter().map(list).collect()
}

fn choice<T: Copy>(subject: &str, word: &str, meanings: &[(&str, T)]) -> Result<T> {
    meanings.iter().find(|meaning| meaning.0 == word).map(|meaning| meaning.1).ok_or_else(|| {
        let words: Vec<&str> = meanings.iter().map(|meaning| meaning.0).collect();
        Error::Input(format!("`{subject}` cannot be `{word}`; use one of: {}", words.join(", ")))
    })
}

fn options(backend: &str, precision: &str, adapter: Option<String>, threads: Option<i64>) -> Result<Options> {
    let backends = [("auto", BackendKind::Auto), ("gpu", BackendKind::Gpu), ("cpu", BackendKind::Cpu)];
    let mut options = Options::default();
    options.backend = choice("backend", backend, &backends)?;
    options.precision = choice("precision", precision, &[("f32", Precision::F32), ("f64", Precision::F64)])?;
    options.adapter = adapter;
    options.threads = match threads {
        None => None,
        Some(count @ 1..=1024) => Some(count as usize),
        Some(count) => return Err(Error::Input(format!("`threads` must be from 1 to 1024, and not {count}"))),
    };
    Ok(options)
}

#[pyclass(frozen, module = "eddyline._native")]
pub struct Setup {
    pub case: Case,
    pub options: Options,
    /// Where the case came from.
    pub sweep: Sweep,
}

#[pymethods]
impl Setup {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are the keywords of the Python call")]
    fn new(
        py: Python,
        case: Source,
        overrides: Overrides,
        vary: IndexMap<String, Vec<Value>>,
        backend: &str,
        precision: Option<&str>,
        adapter: Option<String>,
        threads: Option<i64>,
    ) -> PyResult<Self> {
        let mut options: Options = options(backend, precision.unwrap_or("f32"), adapter, threads).map_err(raised)?;
        let mut sweep: Sweep = sweep_of(case, overrides).map_err(raised)?;
        // A key that the case needs may be given by `vary` alone.
        sweep.vary = varied(vary).map_err(raised)?;
        let case: Case = py.detach(|| sweep.cases()).map_err(raised)?.remove(0);
        sweep.chooses_precision = precision.is_none();
        if precision.is_none() {
            options.choose_precision(&case);
        }
        Ok(Self { case, options, sweep })
    }

    #[getter]
    fn precision(&self) -> &str {
        if self.options.precision == Precision::F64 { "f64" } else { "f32" }
    }

    #[getter]
    fn name(&self) -> &str {
        self.case.name()
    }

    #[getter]
    fn title(&self) -> &str {
        self.case.title()
    }

    #[getter]
    fn cells(&self) -> Vec<usize> {
        self.case.cells()
    }
}
