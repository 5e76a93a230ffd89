//! The published benchmarks: built-in cases with some keys changed, and what each must give.

use serde::Deserialize;

use crate::case::{Case, built_in};
use crate::compute::Precision;
use crate::error::{Error, Result, suggestion};
use crate::features::FORMAT;
use crate::output::Comparison;

macro_rules! groups {
    ($($name:literal),*) => { [$(include_str!(concat!("../../cases/benchmarks/", $name, ".toml"))),*] };
}

const GROUPS: &[&str] = &groups!(
    "drifting-vortex",
    "taylor-green",
    "manufactured",
    "shear-layer",
    "taylor-green-3d",
    "cavity",
    "decaying-vortices",
    "stuart-vortices",
    "backward-step",
    "dipole",
    "walls-3d",
    "turbulent-channel",
    "turbulence",
    "wall-law",
    "ducts",
    "tian-2011",
    "wilson-1998",
    "curvilinear",
    "fournie-rigal-2011",
    "yu-2024",
    "transport",
    "heated-cavity",
    "bodies",
    "moving-bodies",
    "particles",
    "waves",
    "exact-solutions"
);

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Benchmark {
    pub name: String,
    pub case: String,
    #[serde(default)]
    pub quick: bool,
    #[serde(default)]
    f64: bool,
    /// As for `--set`.
    #[serde(default)]
    set: Vec<String>,
    /// The text of the case's `expect` array.
    #[serde(rename = "expect", deserialize_with = "as_text")]
    expectations: String,
    /// Whether to plot the profiles that have a reference.
    #[serde(default)]
    pub profiles: bool,
    #[serde(default, rename = "plot")]
    pub plots: Vec<Comparison>,
    /// The title and the description of its file.
    #[serde(skip)]
    pub group: String,
    #[serde(skip)]
    pub about: String,
}

fn as_text<'de, D: serde::Deserializer<'de>>(source: D) -> Result<String, D::Error> {
    let entries: Vec<serde_json::Map<String, serde_json::Value>> = Deserialize::deserialize(source)?;
    let line = |entry: &serde_json::Map<_, _>| {
        entry.iter().map(|(key, value)| format!("{key} = {value}")).collect::<Vec<String>>().join(", ")
    };
    Ok(format!("[\n{}]", entries.iter().map(|entry| format!("  {{ {} }},\n", line(entry))).collect::<String>()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    title: String,
    about: String,
    benchmark: Vec<Benchmark>,
}

pub fn benchmarks() -> Vec<Benchmark> {
    let read = |text: &&str| {
        let Group { title, about, benchmark } =
            toml_edit::de::from_str(text).expect("the built-in benchmarks are valid");
        benchmark.into_iter().map(move |benchmark| Benchmark {
            group: title.clone(),
            about: about.trim().to_owned(),
            ..benchmark
        })
    };
    GROUPS.iter().flat_map(read).collect()
}

/// All, or those of the case `name` and those whose names start with it.
pub fn named(name: Option<&str>) -> Result<Vec<Benchmark>> {
    let Some(name) = name else { return Ok(benchmarks()) };
    let (wanted, others): (Vec<Benchmark>, Vec<Benchmark>) =
        benchmarks().into_iter().partition(|benchmark| benchmark.name.starts_with(name) || benchmark.case == name);
    if wanted.is_empty() {
        let advice: String = suggestion(name, &others.iter().map(|benchmark| &benchmark.name).collect::<Vec<_>>());
        return Err(Error::Input(format!("there is no benchmark `{name}`; {advice}")));
    }
    Ok(wanted)
}

impl Benchmark {
    pub fn precision(&self) -> Precision {
        if self.f64 { Precision::F64 } else { Precision::F32 }
    }

    pub fn load(&self) -> Result<Case> {
        let expectations = format!("expect={}", self.expectations);
        let overrides: Vec<&str> = self.set.iter().chain([&expectations]).map(String::as_str).collect();
        FORMAT.read(&self.name, &self.name, built_in(&self.case).unwrap_or_default(), &overrides)
    }
}

#[cfg(test)]
pub mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::case::method::PRESETS;
    use crate::features;
    use crate::flow::Flow;

    #[test]
    fn the_quick_benchmarks_have_every_preset_and_every_feature() {
        assert_cover_everything(benchmarks().iter().filter(|one| one.quick).map(|one| one.load().unwrap()).collect());
    }

    pub fn assert_cover_everything(cases: Vec<Case>) {
        for (preset, _) in PRESETS {
            assert!(cases.iter().any(|case| case.text.contains(&format!("preset = \"{preset}\""))), "{preset}");
        }
        assert!(
            cases.iter().any(|case| case.grid.dimensions == 3) && cases.iter().any(|case| case.grid.mapping.is_some())
        );
        let flow = |case| Flow::new(Arc::new(case), Precision::F32, &features::joins(), |_| Ok(())).unwrap();
        let flows: Vec<Flow> = cases.into_iter().map(flow).collect();
        let table = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&table, "y,u\n0,0\n1,1").unwrap();
        let mut scripted = Case::load("cavity", &[&format!("initial.table='{}'", table.path().display())]).unwrap();
        scripted.add(features::force_arrays::ForceArrays);
        let from_table: Flow = flow(scripted);
        for (number, join) in features::joins().into_iter().enumerate() {
            // A benchmark can name no file, so none has a table; nor can it write a force.
            let is_used: bool = flows.iter().chain([&from_table]).any(|flow| join(&flow.discrete).is_some());
            assert!(is_used, "feature {number}");
        }
    }
}
