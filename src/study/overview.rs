//! The folders of a sweep's runs, and the table and the page that show them all.

use std::path::Path;

use serde_json::Value as Json;

use super::variations::caption;
use crate::case::Case;
use crate::compute::Precision;
use crate::error::{Error, Result};
use crate::output::{Page, Picture, Section, held};
use crate::run::results::leading;
use crate::run::{Event, Listener};
use crate::table::Table;
use crate::text::{columns, number};

/// The brief table has so many of the case's results.
const BRIEF_RESULTS: usize = 3;

/// A name that depends on the overrides alone, and can be nothing but one folder's.
pub fn folder_name(overrides: &[String]) -> String {
    let name: String =
        overrides.iter().map(|setting| setting.trim_start_matches("define.")).collect::<Vec<&str>>().join("_");
    let plain: String = name
        .chars()
        .map(|letter| if letter.is_ascii_alphanumeric() || "=._+-".contains(letter) { letter } else { '-' })
        .take(120)
        .collect();
    if plain == name { plain } else { format!("{plain}_{:08x}", crc32fast::hash(name.as_bytes())) }
}

pub fn summary(folder: &Path) -> Json {
    std::fs::read(folder.join("summary.json"))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

/// Whether a table or a page is there that no sweep has written. Shards share the folder, so it has no manifest.
fn is_foreign(path: &Path) -> bool {
    let is_overview = |text: &str| match path.extension().is_some_and(|extension| extension == "csv") {
        true => text.lines().next().is_some_and(|line| line.contains(",status,steps,time,")),
        false => text.contains("<h2>Runs</h2>") && text.contains("<th>status</th><th>steps</th>"),
    };
    std::fs::read(path).is_ok_and(|bytes| !is_overview(&String::from_utf8_lossy(&bytes)))
}

/// One table and one page of all the runs, whichever shard did them. Returns a brief table.
pub fn overview(
    runs: &[Vec<String>],
    summaries: &[Json],
    case: &Case,
    (root, shard): (&Path, usize),
    listener: &mut Listener,
) -> Result<String> {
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
            // Its last row of the history is no result.
            let has_failed: bool = summary["status"] == "diverged" || summary["status"] == "failed";
            let numbers = [&summary["steps"], &summary["time"]].into_iter().chain(
                quantities.iter().map(|&name| if has_failed { &Json::Null } else { &summary["quantities"][name] }),
            );
            let warnings = summary["warnings"].as_array().into_iter().flatten().filter_map(Json::as_str);
            let cells = overrides
                .iter()
                .filter_map(|setting| Some(setting.split_once('=')?.1))
                .chain([summary["status"].as_str().unwrap_or_default()])
                .map(String::from);
            cells
                .chain(numbers.map(|value| value.as_f64().map_or(String::new(), |value| number(value, digits))))
                .chain([folder_name(overrides), warnings.collect::<Vec<&str>>().join(". ")])
                .collect()
        };
        runs.iter().zip(summaries).map(row).collect::<Vec<Vec<String>>>()
    };
    let picture = |overrides: &Vec<String>| {
        let name: String = folder_name(overrides);
        let frames = std::fs::read_dir(root.join(&name).join("frames"))
            .ok()?
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .filter(|file| {
                case.outputs
                    .frames
                    .first()
                    .is_some_and(|series| file.rsplit_once('_').is_some_and(|parts| parts.0 == series.name))
            });
        Some(Picture {
            caption: caption(overrides),
            source: format!("./{name}/frames/{}", frames.max()?),
            link: Some(format!("./{name}/report.html")),
        })
    };
    let largest = |name: &&String| {
        (
            (*name).clone(),
            summaries
                .iter()
                .filter_map(|it| it["quantities"][name].as_f64())
                .fold(0.0, |most, value| value.abs().max(most)),
        )
    };
    let mut results: Vec<String> = leading(case, Precision::F32, &quantities.iter().map(largest).collect());
    results.truncate(BRIEF_RESULTS);
    // Where there are statistics, the mean says more than the last value.
    let results: Vec<String> = results
        .into_iter()
        .map(|name| Some(format!("{name}.mean")).filter(|mean| quantities.contains(mean)).unwrap_or(name))
        .collect();
    let is_brief = |column: usize| {
        column < runs[0].len() + 3
            || results.contains(&headings[column])
            || ["kinetic_energy", "error_u_max", "streamfunction_min", "folder", "warnings"]
                .contains(&headings[column].as_str())
    };
    let brief = |row: Vec<String>| {
        row.into_iter().enumerate().filter(|cell| is_brief(cell.0)).map(|cell| cell.1).collect::<Vec<String>>()
    };
    let sections: Vec<Section> = vec![
        Section {
            pictures: runs.iter().filter_map(picture).collect(),
            is_sheet: true,
            ..Section::headed("Last frames")
        },
        Section {
            columns: brief(headings.clone()),
            rows: rows(6).into_iter().map(brief).collect(),
            ..Section::headed("Runs")
        },
        Section { columns: headings.clone(), rows: rows(6), is_folded: true, ..Section::headed("All quantities") },
    ];
    let table: Vec<u8> = [headings.clone()].into_iter().chain(rows(17)).flat_map(|row| Table::csv_line(&row)).collect();
    for (name, bytes) in [
        ("sweep.csv", table),
        (
            "index.html",
            Page { title: case.title.clone(), remark: format!("{} runs", runs.len()), error: None, sections }
                .to_html()
                .into_bytes(),
        ),
    ] {
        // Shards may finish at once, so each renames a whole file of its own into place.
        let (path, partial) = (root.join(name), root.join(format!("{name}.{shard}-{}", std::process::id())));
        let taken: String = std::fs::create_dir_all(root)
            .and_then(|()| std::fs::write(&partial, bytes))
            .and_then(|()| {
                held::first_free(
                    root,
                    name,
                    |name| is_foreign(&root.join(name)),
                    |path| std::fs::rename(&partial, path),
                )
            })
            .map_err(Error::writing(&path))?;
        if taken != name {
            listener.tell(Event::Failure(&held::warning(root, name, &taken, !is_foreign(&path))));
        }
    }
    Ok(columns(&[headings.clone()].into_iter().chain(rows(6)).map(brief).collect::<Vec<Vec<String>>>()))
}
