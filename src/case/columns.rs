//! The rows of a CSV file, as people and programs write them.

/// A table has no thousands separator, so a comma within a cell is a decimal point.
pub fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").replace('−', "-").parse::<f64>().ok().filter(|value| value.is_finite())
}

/// A column's heading without its unit.
pub fn bare(heading: &str) -> &str {
    heading.split([' ', '(', '[']).next().unwrap_or("")
}

/// A spreadsheet's error, such as #N/A or #REF!, is no comment.
pub fn is_comment(line: &str) -> bool {
    let word: &str = line.split([' ', '\t', ',', ';']).next().unwrap_or("");
    word.starts_with('#') && word != "#N/A" && !word.ends_with(['!', '?'])
}

/// Gives `take` the number and the cells of each line that has any, and is no comment.
pub fn for_each_row(text: &str, mut take: impl FnMut(u64, &[&str]) -> Result<(), String>) -> Result<(), String> {
    let text: String = text.lines().flat_map(|line| [if is_comment(line) { " " } else { line }, "\n"]).collect();
    let last: &str = text.lines().rfind(|line| line.contains(|letter: char| letter.is_ascii_digit())).unwrap_or("");
    let delimiter: char = [';', '\t', '|', ','].into_iter().find(|&delimiter| last.contains(delimiter)).unwrap_or(' ');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    for record in reader.records() {
        let record: csv::StringRecord = record.map_err(|cause| cause.to_string())?;
        let mut cells: Vec<&str> =
            record.iter().map(str::trim).filter(|cell| delimiter != ' ' || !cell.is_empty()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if !cells.is_empty() {
            take(record.position().map_or(0, csv::Position::line), &cells)?;
        }
    }
    Ok(())
}
