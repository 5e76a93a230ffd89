//! Columns of numbers from a CSV file, as people and programs write them: seeds, tables and outlines.

mod cells;
mod headings;
#[cfg(test)]
mod tests;
mod units;

use self::cells::{Dialect, Numbers, Row, is_number};
use self::headings::Header;

/// What is looked for in a file.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// Some of x, y, z and t.
    pub coordinates: &'a [&'a str],
    /// If there are none, the file lists points: it has every coordinate, and needs no header if it has nothing else.
    /// Otherwise its header names at least one of each kind.
    pub values: &'a [&'a str],
}

impl<'a> Wanted<'a> {
    fn names(self) -> Vec<&'a str> {
        [self.coordinates, self.values].concat()
    }

    fn lists_points(self) -> bool {
        self.values.is_empty()
    }
}

/// For each coordinate and then each value: its column, if the file has it. What comes before the first row of
/// numbers is a title or a header; after it, every row must have its numbers.
pub fn read(text: &str, wanted: Wanted) -> Result<Vec<Option<Vec<f64>>>, String> {
    // Programs for DOS end a file with Ctrl-Z.
    let text: &str = text.trim_end().trim_end_matches('\u{1a}');
    let (names, dialect) = (wanted.names(), Dialect::of(text));
    let mut preamble = Preamble { wanted, dialect, header: None, comment: None, above: Vec::new() };
    let (mut header, mut numbers): (Option<Header>, Numbers) = (None, Numbers::new(dialect));
    let mut columns: Vec<Vec<f64>> = vec![Vec::new(); names.len()];
    // pandas heads columns that have no names by their numbers, and writes every float with a point.
    let mut may_be_numbered: bool = false;
    dialect.for_each_row(text, |row| {
        if row.is_comment {
            preamble.comment = header.is_none().then(|| row.owned());
            return Ok(());
        }
        let Header { places, mask, width, .. } = match &header {
            Some(header) => {
                may_be_numbered &= row.cells.iter().all(|cell| cell.contains(['.', ',', 'e']));
                header
            }
            None => {
                let Some(found) = preamble.take(row)? else { return Ok(()) };
                may_be_numbered = found.units.is_empty() && preamble.above.is_empty() && counts_up(&row.cells);
                units::check(&names, &found.units)?;
                header.insert(found)
            }
        };
        let Row { line, cells, .. } = row;
        if cells.iter().any(|cell| ["total", "sum"].iter().any(|word| cell.eq_ignore_ascii_case(word))) {
            return Err(format!("line {line} is a total, not a point"));
        }
        if mask.is_some_and(|place| cells.get(place) == Some(&"0")) {
            return Ok(());
        }
        if cells.len() > *width {
            return Err(format!("line {line} has {} values and not {width}", cells.len()));
        }
        for ((place, name), column) in places.iter().zip(&names).zip(&mut columns) {
            let Some(cell) = place.map(|place| cells.get(place).copied().unwrap_or("")) else { continue };
            let refusal = || format!("line {line} has `{cell}` for {name}, which is not a number");
            column.push(numbers.read(cell, *line).ok_or_else(refusal)?);
        }
        Ok(())
    })?;
    numbers.check()?;
    if may_be_numbered && columns[0].len() > 1 {
        return Err("its first row may be a point, or the header that pandas gives to columns without names; \
                    name the columns x and y, or write that row with decimal points"
            .into());
    }
    match header {
        Some(header) => Ok(header.places.iter().zip(columns).map(|(place, column)| place.map(|_| column)).collect()),
        None if wanted.lists_points() => Err(format!("it has no points: no line is just {} numbers", names.len())),
        None => Err(format!(
            "it has no rows under a header that names one of {}, and one of {}",
            wanted.coordinates.join(", "),
            wanted.values.join(", ")
        )),
    }
}

/// The first so many of x, y and z, from a file that lists points.
pub fn read_points(text: &str, dimensions: usize) -> Result<Vec<glam::DVec3>, String> {
    let wanted = Wanted { coordinates: &crate::formula::AXIS_NAMES[..dimensions], values: &[] };
    let axes: Vec<Vec<f64>> = read(text, wanted)?.into_iter().flatten().collect();
    let point = |row: usize| [0, 1, 2].map(|axis| axes.get(axis).map_or(0.0, |column| column[row])).into();
    Ok((0..axes[0].len()).map(point).collect())
}

fn counts_up(cells: &[&str]) -> bool {
    cells.iter().enumerate().all(|(column, cell)| *cell == column.to_string())
}

/// The lines before the first row of numbers.
struct Preamble<'a> {
    wanted: Wanted<'a>,
    dialect: Dialect,
    /// From the last line that names the columns.
    header: Option<Header>,
    /// numpy and gnuplot write the header as the last of the comments at the top.
    comment: Option<Vec<String>>,
    /// The last line that is no comment.
    above: Vec<String>,
}

impl Preamble<'_> {
    /// Takes in a line. If that is the first row of numbers, returns where the wanted columns are.
    fn take(&mut self, row: &Row) -> Result<Option<Header>, String> {
        let cells: &[&str] = &row.cells;
        let has_number = |place: &usize| cells.get(*place).is_some_and(|cell| is_number(cell));
        if let Some(header) = &mut self.header {
            // R's write.table has no heading over the names of its rows.
            let is_label: bool = cells[0].parse::<u64>().is_ok() || !is_number(cells[0]);
            let shift = usize::from(is_label && cells.len() == header.width + 1 && row.may_start_with_label);
            if header.places.iter().flatten().any(|place| has_number(&(place + shift))) {
                return Ok(Some(header.clone().shifted(shift)));
            }
            header.take_units(cells);
        }
        if let Some(header) = Header::find(cells, row.width, self.wanted)? {
            self.header = Some(header);
        } else if self.header.is_none() && !self.is_title(cells) {
            return self.without_header(row);
        }
        self.above = row.owned();
        Ok(None)
    }

    /// A title may have a number among its words, as in "NACA 0012", or be one, as the count of the points is.
    fn is_title(&self, cells: &[&str]) -> bool {
        let is_word = |cell: &&str| cell.contains(char::is_alphabetic) && cell.parse::<f64>().is_err();
        let starts_as_number =
            |cell: &&str| cell.trim_start_matches(['-', '.']).starts_with(|first: char| first.is_ascii_digit());
        let is_index_header: bool = cells[0].is_empty() && counts_up(&cells[1..]);
        match cells {
            [count] if count.parse::<u64>().is_ok() => true,
            [_, _, ..] if cells.iter().all(starts_as_number) => false,
            _ if self.dialect.is_blank() && self.comment.as_ref().is_none_or(|words| words.len() != cells.len()) => {
                let is_indexed: bool = self.above.first().is_some_and(|first| first == "V1");
                cells.iter().any(is_word) && !is_indexed || !cells.iter().any(|cell| is_number(cell))
            }
            _ => is_index_header || cells.iter().all(|cell| !cell.split_whitespace().all(is_number) || cell.is_empty()),
        }
    }

    fn without_header(&mut self, Row { line, cells, .. }: &Row) -> Result<Option<Header>, String> {
        let (count, dimensions) = (cells.len(), self.wanted.coordinates.len());
        if let Some(words) = self.comment.as_ref().filter(|words| words.len() == count)
            && let Some(header) =
                Header::find(&words.iter().map(String::as_str).collect::<Vec<&str>>(), count, self.wanted)?
        {
            return Ok(Some(header));
        }
        // pandas and write.csv have an empty heading over the names of the rows.
        let is_indexed: bool = match self.above.first().map(String::as_str) {
            Some("") => self.above.len() == count,
            Some("V1") => self.above.len() + 1 == count,
            _ => false,
        };
        match count - usize::from(is_indexed) {
            _ if !self.wanted.lists_points() => Ok(None),
            columns if columns == dimensions => Ok(Some(Header::plain(dimensions).shifted(usize::from(is_indexed)))),
            columns if is_indexed => Err(format!("it has {columns} columns after its index, and not {dimensions}")),
            _ => Err(format!("line {line} has {count} values and not {dimensions}, and no header names the columns")),
        }
    }
}
