//! Numbers and tables as people read them.

/// A number for people, to so many significant `digits` and without trailing zeros.
pub fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// "64 × 32"
pub fn cells(counts: &[usize]) -> String {
    counts.iter().map(usize::to_string).collect::<Vec<String>>().join(" × ")
}

/// "1.50 MiB"
pub fn bytes(count: u64) -> String {
    const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match count.checked_ilog(1024) {
        None | Some(0) => format!("{count} B"),
        Some(power) => format!("{:.2} {}", count as f64 / 1024f64.powi(power as i32), UNITS[power as usize - 1]),
    }
}

/// Rows of cells, padded into columns.
pub fn columns<S: AsRef<str>>(rows: &[Vec<S>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.as_ref().chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<S>| {
        row.iter()
            .enumerate()
            .map(|(column, cell)| format!("{:1$}  ", cell.as_ref(), widths[column]))
            .collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<String>>().join("\n")
}
