//! Points from a CSV file.

use glam::DVec3;

use crate::formula::AXIS_NAMES;

/// Columns are found by a header with x, y and z, or else must be just those. What comes before the
/// first row of numbers is a title or a header; after it, every row must be a point.
pub fn parse(text: &str, dimensions: usize) -> Result<Vec<DVec3>, String> {
    // A spreadsheet's error, such as #N/A or #REF!, is no comment.
    let is_comment = |line: &str| {
        let word: &str = line.split([' ', '\t', ',', ';']).next().unwrap_or("");
        word.starts_with('#') && word != "#N/A" && !word.ends_with(['!', '?'])
    };
    let text: String = text.lines().flat_map(|line| [if is_comment(line) { " " } else { line }, "\n"]).collect();
    let last: &str = text.lines().rfind(|line| line.contains(|letter: char| letter.is_ascii_digit())).unwrap_or("");
    let delimiter: char = [';', '\t', '|', ','].into_iter().find(|&delimiter| last.contains(delimiter)).unwrap_or(' ');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut points, mut columns): (Vec<DVec3>, Option<Vec<usize>>) = (Vec::new(), None);
    for record in reader.records() {
        let record: csv::StringRecord = record.map_err(|cause| cause.to_string())?;
        let mut cells: Vec<&str> =
            record.iter().map(str::trim).filter(|cell| delimiter != ' ' || !cell.is_empty()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        // A coordinate has no thousands separator, so a comma within a cell is a decimal point.
        let number =
            |cell: &str| cell.replace(',', ".").replace('−', "-").parse::<f64>().ok().filter(|value| value.is_finite());
        let line: u64 = record.position().map_or(0, csv::Position::line);
        if cells.is_empty() {
            continue;
        }
        let is_words = |cell: &&str| cell.is_empty() || cell.split_whitespace().any(|word| number(word).is_none());
        if points.is_empty() && cells.iter().all(is_words) {
            let is_axis = |cell: &str, name: &str| {
                cell.split([' ', '(', '[']).next().is_some_and(|word| word.eq_ignore_ascii_case(name))
            };
            columns = AXIS_NAMES[..dimensions]
                .iter()
                .map(|name| cells.iter().position(|cell| is_axis(cell, name)))
                .collect::<Option<_>>()
                .or(columns);
            continue;
        }
        if cells.iter().any(|cell| ["total", "sum"].iter().any(|word| cell.eq_ignore_ascii_case(word))) {
            return Err(format!("line {line} is a total, not a point"));
        }
        if columns.is_none() && cells.len() != dimensions {
            return Err(format!(
                "line {line} has {} values and not {dimensions}, and no header names the columns",
                cells.len()
            ));
        }
        let mut point = DVec3::ZERO;
        for axis in 0..dimensions {
            let cell: &str = cells.get(columns.as_ref().map_or(axis, |columns| columns[axis])).unwrap_or(&"");
            point[axis] = number(cell)
                .ok_or_else(|| format!("line {line} has `{cell}` for {}, which is not a number", AXIS_NAMES[axis]))?;
        }
        points.push(point);
    }
    Ok(points)
}
