//! `eddyline sweep`.

use std::path::{Path, PathBuf};

use serde_json::Value as Json;

use super::Setup;
use super::print::{columns, note, out};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::{Page, Picture, Section, Table, number};
use crate::run::{Destination, Plan, Run};

const MAX_RUNS: usize = 100_000;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    setup: Setup,
    /// A key and its values, as in --vary define.Re=100,400; several give every combination
    #[arg(long, value_name = "KEY=A,B,...", required = true)]
    vary: Vec<String>,
    /// Do only every Nth run, from the Ith; I may count from 0 or from 1
    #[arg(long, value_name = "I/N", value_parser = shard, default_value = "1/1")]
    shard: (usize, usize),
    /// The output folder; out/NAME-sweep if not given
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Do again the runs that are done, and replace those of another case
    #[arg(long)]
    force: bool,
    /// No progress and no messages
    #[arg(long)]
    quiet: bool,
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse::<usize>().ok()?, count.parse::<usize>().ok()?)));
    numbers
        .filter(|&(index, count)| count > 0 && index <= count)
        .ok_or_else(|| "write it as 2/8, with I at most N".into())
}

/// Splits at the commas that are outside brackets and quotes.
fn split_values(list: &str) -> Vec<&str> {
    let (mut depth, mut is_quoted): (i32, bool) = (0, false);
    let is_separator = |letter: char| {
        is_quoted ^= letter == '"';
        depth += if is_quoted { 0 } else { i32::from("([{".contains(letter)) - i32::from(")]}".contains(letter)) };
        letter == ',' && depth == 0 && !is_quoted
    };
    list.split(is_separator).map(str::trim).collect()
}

/// Each run's overrides.
fn combinations(vary: &[String]) -> Result<Vec<Vec<String>>> {
    vary.iter().try_fold(vec![Vec::new()], |runs: Vec<Vec<String>>, setting| {
        let refuse = |cause: &str| {
            Error::Input(format!(
                "cannot apply --vary {setting}: {cause}\n  help: for example: --vary define.Re=100,400"
            ))
        };
        let (key, list) = setting.split_once('=').ok_or_else(|| refuse("it has no `=`"))?;
        let values: Vec<&str> = split_values(list);
        if values.contains(&"") || values.iter().collect::<std::collections::HashSet<_>>().len() < values.len() {
            return Err(refuse("a value is empty or repeated"));
        }
        if runs.len() * values.len() > MAX_RUNS {
            return Err(refuse("that makes more than 100,000 runs"));
        }
        Ok(runs
            .iter()
            .flat_map(|run| {
                values.iter().map(move |value| [run.clone(), vec![format!("{}={value}", key.trim())]].concat())
            })
            .collect())
    })
}

/// A name that depends on the overrides alone, and can be nothing but one folder's.
fn folder_name(overrides: &[String]) -> String {
    let name: String =
        overrides.iter().map(|setting| setting.trim_start_matches("define.")).collect::<Vec<&str>>().join("_");
    let plain: String = name
        .chars()
        .map(|letter| if letter.is_ascii_alphanumeric() || "=._+-".contains(letter) { letter } else { '-' })
        .take(120)
        .collect();
    if plain == name { plain } else { format!("{plain}_{:08x}", crc32fast::hash(name.as_bytes())) }
}

fn summary(folder: &Path) -> Json {
    std::fs::read(folder.join("summary.json"))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

/// Does what is missing of one run, and returns its exit status.
fn complete(arguments: &Arguments, case: &Case, folder: &Path) -> Result<u8> {
    let is_same_case: bool =
        std::fs::read_to_string(folder.join("case.toml")).is_ok_and(|text| text == case.text) && !arguments.force;
    let summary: Json = summary(folder);
    match summary["status"].as_str().filter(|_| is_same_case) {
        Some("finished" | "steady") => {
            return Ok(u8::from(
                summary["expectations"].as_array().is_some_and(|all| all.iter().any(|one| one["passed"] == false)),
            ));
        }
        Some("diverged") => return Err(Error::Diverged(summary["error"].as_str().unwrap_or_default().to_owned())),
        _ => {}
    }
    let destination =
        if is_same_case { Destination::Resumed(folder) } else { Destination::New(folder, arguments.force) };
    let report = Run::prepare(Plan::new(case, &arguments.setup.options)?, destination)?
        .complete(!arguments.quiet, super::run::interruption())?;
    Ok(u8::from(!report.meets_expectations()))
}

/// Returns the highest exit status of its runs.
pub fn sweep(arguments: &Arguments) -> Result<u8> {
    let runs: Vec<Vec<String>> = combinations(&arguments.vary)?;
    let valid: Option<Case> = runs.iter().find_map(|overrides| arguments.setup.load(overrides).ok());
    let case: Case = valid.map_or_else(|| arguments.setup.load(&runs[0]), Ok)?;
    let root: PathBuf = arguments.out.clone().unwrap_or_else(|| Path::new("out").join(format!("{}-sweep", case.name)));
    let ((shard, shards), mut worst) = (arguments.shard, 0);
    for (number, overrides) in (1..).zip(&runs).filter(|run| run.0 % shards == shard % shards) {
        if !arguments.quiet {
            note(format!("Run {number} of {}: {}", runs.len(), overrides.join(", ")));
        }
        let status = arguments
            .setup
            .load(overrides)
            .and_then(|case| complete(arguments, &case, &root.join(folder_name(overrides))));
        worst = worst.max(
            status
                .inspect_err(|error| note(format!("error in {}: {error}", overrides.join(", "))))
                .unwrap_or_else(|error| error.exit_status()),
        );
        if super::run::interruption().load(std::sync::atomic::Ordering::Relaxed) {
            worst = 130;
            break;
        }
    }
    overview(arguments, &runs, &case.title, &root).map(|()| worst)
}

/// One table and one page of all the runs, whichever shard did them.
fn overview(arguments: &Arguments, runs: &[Vec<String>], title: &str, root: &Path) -> Result<()> {
    let summaries: Vec<Json> = runs.iter().map(|overrides| summary(&root.join(folder_name(overrides)))).collect();
    let quantities: std::collections::BTreeSet<&String> =
        summaries.iter().filter_map(|summary| summary["quantities"].as_object()).flat_map(|all| all.keys()).collect();
    let keys = runs[0].iter().filter_map(|setting| Some(setting.split_once('=')?.0));
    let headings: Vec<String> = keys
        .chain(["status", "steps", "time"])
        .chain(quantities.iter().map(|name| name.as_str()))
        .chain(["folder", "warnings"])
        .map(String::from)
        .collect();
    let rows = |digits: usize| {
        let row = |(overrides, summary): (&Vec<String>, &Json)| {
            let unrun = || if arguments.setup.load(overrides).is_ok() { "missing" } else { "refused" };
            let numbers = [&summary["steps"], &summary["time"]]
                .into_iter()
                .chain(quantities.iter().map(|&name| &summary["quantities"][name]));
            let warnings = summary["warnings"].as_array().into_iter().flatten().filter_map(Json::as_str);
            let cells = overrides
                .iter()
                .filter_map(|setting| Some(setting.split_once('=')?.1))
                .chain([summary["status"].as_str().unwrap_or_else(unrun)])
                .map(String::from);
            cells
                .chain(numbers.map(|value| value.as_f64().map_or(String::new(), |value| number(value, digits))))
                .chain([folder_name(overrides), warnings.collect::<Vec<&str>>().join(". ")])
                .collect()
        };
        runs.iter().zip(&summaries).map(row).collect::<Vec<Vec<String>>>()
    };
    let picture = |overrides: &Vec<String>| {
        let name: String = folder_name(overrides);
        let frames = std::fs::read_dir(root.join(&name).join("frames"))
            .ok()?
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        Some(Picture {
            caption: overrides.join(", "),
            source: format!("./{name}/frames/{}", frames.max()?),
            link: Some(format!("./{name}/report.html")),
        })
    };
    let sections: Vec<Section> = vec![
        Section { heading: "Runs", columns: headings.clone(), rows: rows(6), ..Section::default() },
        Section { heading: "Last frames", pictures: runs.iter().filter_map(picture).collect(), ..Section::default() },
    ];
    let table: Vec<u8> = [headings.clone()].into_iter().chain(rows(17)).flat_map(|row| Table::csv_line(&row)).collect();
    for (name, bytes) in [
        ("sweep.csv", table),
        ("index.html", Page { title: title.to_owned(), error: None, sections }.to_html().into_bytes()),
    ] {
        // Shards may finish at once, so each renames a whole file of its own into place.
        let (path, partial) =
            (root.join(name), root.join(format!("{name}.{}-{}", arguments.shard.0, std::process::id())));
        std::fs::create_dir_all(root)
            .and_then(|()| std::fs::write(&partial, bytes))
            .and_then(|()| std::fs::rename(&partial, &path))
            .map_err(Error::writing(&path))?;
    }
    let is_brief = |column: usize| {
        column < runs[0].len() + 3
            || ["kinetic_energy", "error_u_max", "streamfunction_min", "folder", "warnings"]
                .contains(&headings[column].as_str())
    };
    let brief =
        |row: Vec<String>| row.into_iter().enumerate().filter(|cell| is_brief(cell.0)).map(|cell| cell.1).collect();
    out(columns(&[headings.clone()].into_iter().chain(rows(6)).map(brief).collect::<Vec<Vec<String>>>()))
}
