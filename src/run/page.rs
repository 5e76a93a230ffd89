//! `report.html`.

use std::collections::{BTreeSet, HashSet};

use super::checkpoint::Ledger;
use super::results::leading;
use super::statistics::{spread, summarise};
use super::{Report, Verdict};
use crate::case::Case;
use crate::flow::Flow;
use crate::output::{Folder, Page, Picture, Plot, Section, movie, turbulence_plots};
use crate::table::Quantities;
use crate::text::{cells, number};

/// The page plots the history of so many probes.
const PLOTTED_PROBES: usize = 8;

/// Of the results, so many are plotted beside them.
const PLOTTED_RESULTS: usize = 9;

fn plot(report: &Report, name: &str) -> String {
    Plot { title: name.to_owned(), ..Plot::columns(&report.history, "time", name) }.to_svg()
}

/// Those that the case is about, with their spread over the window of its statistics.
fn results(flow: &Flow, report: &Report, ledger: &Ledger) -> (Section, Vec<String>) {
    let window: Option<[f64; 2]> = flow.case.outputs.statistics.filter(|window| window[0] < report.time);
    let found: Quantities = window.map(|window| summarise(flow, ledger, window)).unwrap_or_default();
    let size = |(name, last): (&String, &f64)| {
        let extremes = ["min", "max"].into_iter().filter_map(|word| found.get(&format!("{name}.{word}")));
        (name.clone(), extremes.fold(last.abs(), |most, value| value.abs().max(most)))
    };
    let names: Vec<String> =
        leading(&flow.case, flow.discrete.precision, &report.quantities.iter().map(size).collect());
    let row = |name: &String| {
        let of = |word: &str| found.get(&format!("{name}.{word}")).copied();
        let over = window.into_iter().flat_map(|window| {
            [(of("mean"), 5), (spread(ledger, name, window), 2), (of("min"), 4), (of("max"), 4), (of("frequency"), 4)]
        });
        let values = over.chain([(report.quantities.get(name).copied(), 6)]);
        [name.clone()]
            .into_iter()
            .chain(values.map(|(value, digits)| value.map_or(String::new(), |value| number(value, digits))))
            .collect()
    };
    let headings: &[&str] = if window.is_some() {
        &["quantity", "mean", "spread", "min", "max", "frequency", "last"]
    } else {
        &["quantity", "last"]
    };
    let remark = |[from, to]: [f64; 2]| {
        format!(
            "From t = {} to {}. The spread is the standard deviation.",
            number(from, 6),
            number(to.min(report.time), 6)
        )
    };
    let plotted: Vec<String> =
        names.iter().take(if report.history.rows.len() > 1 { PLOTTED_RESULTS } else { 0 }).cloned().collect();
    let section = Section {
        remark: window.map(remark).unwrap_or_default(),
        columns: headings.iter().map(|&heading| heading.to_owned()).collect(),
        rows: names.iter().map(row).collect(),
        ..Section::headed("Results")
    };
    (section, plotted)
}

pub fn report_page(flow: &Flow, report: &Report, ledger: &Ledger, folder: &Folder) -> Page {
    let (case, (results, leading)): (&Case, _) = (&flow.case, results(flow, report, ledger));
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
    let plotted = columns.iter().filter(|&name| !unplotted.contains(name) && !leading.contains(name));
    let remark: Option<String> = (!unplotted.is_empty()).then(|| {
        format!("Only the first {PLOTTED_PROBES} probes are shown. history.csv and summary.json have them all.")
    });
    let is_shown = |name: &str| {
        !unplotted.contains(name) && name.rsplit_once('.').is_none_or(|(subject, _)| !unplotted.contains(subject))
    };
    let section = Section::headed;
    let sections: Vec<Section> = vec![
        Section { rows: report.warnings.iter().map(|warning| vec![warning.clone()]).collect(), ..section("Warnings") },
        results,
        Section {
            columns: Verdict::HEADINGS.map(String::from).into(),
            rows: report.expectations.iter().map(Verdict::cells).collect(),
            ..section("Expectations")
        },
        Section { pictures: pictures.collect(), ..section("Pictures") },
        Section { plots: leading.iter().map(|name| plot(report, name)).collect(), ..section("History") },
        Section {
            plots: Plot::profiles(case, &report.tables).iter().map(Plot::to_svg).collect(),
            ..section("Profiles")
        },
        Section {
            plots: turbulence_plots(case, &report.tables).iter().map(Plot::to_svg).collect(),
            ..section("Spectra and averages")
        },
        Section { rows: settings.map(|(label, value)| vec![label.into(), value]).into(), ..section("Run") },
        Section {
            remark: remark.unwrap_or_default(),
            plots: plotted.map(|name| plot(report, name)).collect(),
            is_folded: true,
            ..section("The rest of the history")
        },
        Section {
            rows: report
                .quantities
                .iter()
                .filter(|entry| is_shown(entry.0))
                .map(|(name, &value)| vec![name.clone(), number(value, 8)])
                .collect(),
            is_folded: true,
            ..section("All final values")
        },
        Section { text: case.text.clone(), is_folded: true, ..section("Case") },
    ];
    let remark: String =
        format!("{}, at t = {} of {}", report.status.name(), number(report.time, 6), number(case.timing.end, 6));
    Page { title: report.title.clone(), remark, error: report.error.clone(), sections }
}
