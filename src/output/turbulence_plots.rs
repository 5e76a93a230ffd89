//! The report's plots of the spectra, the averages and the budget of energy.

use super::Plot;
use crate::case::Case;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::table::Table;

pub fn turbulence_plots(case: &Case, tables: &[(String, Table)]) -> Vec<Plot> {
    let mut plots: Vec<Plot> = Vec::new();
    for (name, table) in tables {
        if name.starts_with("spectra/") {
            plots.push(Plot { logarithmic: [true; 2], ..Plot::several(name, table, "k", &table.columns[1..]) });
        } else if case.grid.sides().count() == 2 && name == "averages.csv" {
            plots.extend(of_averages(case, table));
        } else if case.grid.sides().count() == 2 && name == "budget.csv" {
            plots.push(of_budget(table));
        }
    }
    plots
}

/// With only the rows whose distance from the wall rises, which are those of one half of a channel, and the name of that distance.
fn in_wall_units(table: &Table) -> Option<(Table, String)> {
    let name: String =
        AXIS_NAMES.iter().map(|axis| format!("{axis}_plus")).find(|name| table.columns.contains(name))?;
    let distances: Vec<f64> = table.column(&name)?;
    let rising: usize = 1 + distances.windows(2).take_while(|pair| pair[0] < pair[1]).count();
    let rows: &[Vec<f64>] = if rising > 1 { &table.rows[..rising] } else { &table.rows };
    Some((Table { columns: table.columns.clone(), rows: rows.to_vec() }, name))
}

fn of_averages(case: &Case, table: &Table) -> Vec<Plot> {
    let across: &str = &table.columns[0];
    let mut plots: Vec<Plot> = vec![
        Plot::several("Mean velocity", table, across, &VELOCITY_NAMES),
        Plot::several("Reynolds stresses", table, across, &["uu", "vv", "ww", "uv", "uw", "vw"]),
    ];
    if let Some((half, distance)) = in_wall_units(table) {
        let means = VELOCITY_NAMES.map(|name| format!("{name}_plus"));
        plots.push(Plot {
            logarithmic: [true, false],
            ..Plot::several("Mean velocity in wall units", &half, &distance, &means)
        });
    }
    for name in case.scalars.iter().map(|scalar| &scalar.name) {
        plots.push(Plot { title: format!("Mean of {name}"), ..Plot::columns(table, across, name) });
        plots.push(Plot::several(
            &format!("Fluxes of {name}"),
            table,
            across,
            &VELOCITY_NAMES.map(|carrier| format!("{carrier}{name}")),
        ));
    }
    plots
}

fn of_budget(table: &Table) -> Plot {
    const TITLE: &str = "Budget of the turbulent kinetic energy";
    let terms = |are_scaled: bool| {
        let is_wanted =
            |name: &&String| name.ends_with("_plus") == are_scaled && name.trim_end_matches("_plus").len() > 1;
        table.columns.iter().filter(is_wanted).collect::<Vec<&String>>()
    };
    match in_wall_units(table) {
        Some((half, distance)) => Plot::several(TITLE, &half, &distance, &terms(true)),
        None => Plot::several(TITLE, table, &table.columns[0], &terms(false)),
    }
}
