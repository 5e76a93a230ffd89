//! `report.html`.

use std::collections::{BTreeSet, HashSet};

use super::checkpoint::Ledger;
use super::{Report, Verdict};
use crate::case::Case;
use crate::output::{Folder, Page, Picture, Plot, Section, movie, turbulence_plots};
use crate::text::{cells, number};

/// The page plots the history of so many probes.
const PLOTTED_PROBES: usize = 8;

pub fn report_page(case: &Case, report: &Report, ledger: &Ledger, folder: &Folder) -> Page {
    let settings: [(&str, String); 6] = [
        ("status", report.status.name().into()),
        ("reached", format!("t = {} in {} steps", number(report.time, 6), report.steps)),
        ("cells", cells(&report.cells)),
        ("method", report.method.clone()),
        ("device", format!("{}, in {}", report.adapter, report.precision)),
        ("stepping took", format!("{} s", number(report.step_seconds, 3))),
    ];
    let pictures = ledger.frames.iter().filter(|series| series.1.count > 0).flat_map(|(name, series)| {
        let shown: BTreeSet<usize> = (1..=3).map(|third| (series.count - 1) * third / 3).collect();
        shown.into_iter().filter_map(move |index| {
            let path =
                Some(folder.path(&movie::frame_name("frames", name, index))).filter(|path| movie::is_whole(path))?;
            Picture::embedded(&path, format!("{name}, frame {index}"))
        })
    });
    let unplotted: HashSet<String> =
        case.probe_names().into_iter().skip(PLOTTED_PROBES * case.fields().len()).collect();
    let columns: &[String] = if report.history.rows.len() > 1 { &report.history.columns[2..] } else { &[] };
    let plotted = columns.iter().filter(|&name| !unplotted.contains(name));
    let remark: Option<String> = (!unplotted.is_empty()).then(|| {
        format!("Only the first {PLOTTED_PROBES} probes are shown. history.csv and summary.json have them all.")
    });
    let is_shown = |name: &str| {
        !unplotted.contains(name) && name.rsplit_once('.').is_none_or(|(subject, _)| !unplotted.contains(subject))
    };
    let section = Section::headed;
    let sections: Vec<Section> = vec![
        Section { rows: settings.map(|(label, value)| vec![label.into(), value]).into(), ..section("Run") },
        Section { rows: report.warnings.iter().map(|warning| vec![warning.clone()]).collect(), ..section("Warnings") },
        Section {
            columns: Verdict::HEADINGS.map(String::from).into(),
            rows: report.expectations.iter().map(Verdict::cells).collect(),
            ..section("Expectations")
        },
        Section { pictures: pictures.collect(), ..section("Pictures") },
        Section {
            plots: Plot::profiles(case, &report.tables).iter().map(Plot::to_svg).collect(),
            ..section("Profiles")
        },
        Section {
            plots: turbulence_plots(case, &report.tables).iter().map(Plot::to_svg).collect(),
            ..section("Spectra and averages")
        },
        Section {
            rows: remark.into_iter().map(|remark| vec![remark]).collect(),
            plots: plotted
                .map(|name| Plot { title: name.clone(), ..Plot::columns(&report.history, "time", name) }.to_svg())
                .collect(),
            ..section("History")
        },
        Section {
            rows: report
                .quantities
                .iter()
                .filter(|entry| is_shown(entry.0))
                .map(|(name, &value)| vec![name.clone(), number(value, 8)])
                .collect(),
            ..section("Final values")
        },
        Section { text: case.text.clone(), ..section("Case") },
    ];
    Page { title: report.title.clone(), error: report.error.clone(), sections }
}
