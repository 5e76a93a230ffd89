//! Lines into cells, and cells into numbers.

/// What separates the cells.
#[derive(Clone, Copy, PartialEq)]
pub struct Dialect(char);

pub struct Row<'a> {
    pub line: u64,
    /// Up to the last that is not empty. Those of a comment are its words.
    pub cells: Vec<&'a str>,
    /// With the empty ones.
    pub width: usize,
    pub is_comment: bool,
    /// Not so where a comma follows a bare number, which may be a decimal comma that has split it.
    pub may_start_with_label: bool,
}

impl Row<'_> {
    pub fn owned(&self) -> Vec<String> {
        self.cells.iter().map(|&cell| cell.to_owned()).collect()
    }
}

/// A spreadsheet's error, such as #N/A or #REF!, is no comment.
fn is_comment(line: &str) -> bool {
    let word: &str = line.trim_start().split([' ', '\t', ',', ';']).next().unwrap_or("");
    word.starts_with(['#', '%']) && word != "#N/A" && !word.ends_with(['!', '?'])
}

/// Without a comment that follows its last number.
fn uncommented(line: &str) -> &str {
    let ends_number =
        |place: &usize| line[..*place].trim_end().ends_with(|last: char| last.is_ascii_digit() || last == '.');
    let start: Option<usize> =
        line.find('#').filter(|&place| is_comment(&line[place..]) && !line[..place].contains('"'));
    start.filter(ends_number).map_or(line, |place| &line[..place])
}

/// The words of a text. One in brackets is the unit of the word before it, and stays with that.
fn words<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let (mut words, mut start, mut depth): (Vec<&str>, usize, i32) = (Vec::new(), 0, 0);
    let mut is_quoted: bool = false;
    for (place, letter) in text.char_indices() {
        is_quoted ^= letter == '"';
        depth += i32::from("([".contains(letter)) - i32::from(")]".contains(letter));
        let is_before_unit =
            || text[place..].trim_start().starts_with(['(', '[']) && !text[start..place].ends_with([')', ']']);
        if separators.contains(&letter) && depth <= 0 && !is_quoted && !is_before_unit() {
            words.push(&text[start..place]);
            start = place + letter.len_utf8();
        }
    }
    words.push(&text[start..]);
    words.into_iter().map(str::trim).filter(|word| !word.is_empty()).map(|word| word.trim_matches('"')).collect()
}

impl Dialect {
    /// By the last row of numbers, since a title may have any of these in it.
    pub fn of(text: &str) -> Self {
        let last =
            text.lines().rfind(|line| !is_comment(line) && line.contains(|letter: char| letter.is_ascii_digit()));
        let last: &str = uncommented(last.unwrap_or("")).trim();
        let unquoted: String = last.split('"').step_by(2).collect();
        // "0,5 0,25" has decimal commas, and "0.5, 0.25" has none.
        let parts: Vec<&str> = unquoted.split_whitespace().collect();
        let has_decimal_commas: bool = parts.len() > 1
            && parts.iter().all(|part| is_number(part) && !part.ends_with(',') && !part.starts_with(','));
        let is_padded: bool = unquoted.contains(",\t");
        let separates = |&delimiter: &char| match delimiter {
            '\t' if is_padded => false,
            ',' if has_decimal_commas => false,
            _ => unquoted.contains(delimiter),
        };
        Self([';', '\t', '|', ','].into_iter().find(separates).unwrap_or(' '))
    }

    pub fn is_blank(self) -> bool {
        self.0 == ' '
    }

    /// Gives `take` each line that has any cell.
    pub fn for_each_row(self, text: &str, mut take: impl FnMut(&Row) -> Result<(), String>) -> Result<(), String> {
        // A stray quote in a comment or a title must not swallow the rows after it.
        let is_own_line = |line: &str| is_comment(line) || self.is_blank() || line.trim().is_empty();
        let stray = |line: &str| line.starts_with('"') && line.matches('"').count() == 1;
        let records: String = text
            .lines()
            .flat_map(|line| [if is_own_line(line) || stray(line) { " " } else { uncommented(line) }, "\n"])
            .collect();
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(self.0 as u8)
            .has_headers(false)
            .flexible(true)
            .from_reader(records.as_bytes());
        let (mut record, mut lines) = (csv::StringRecord::new(), (1..).zip(text.lines()));
        while reader.read_record(&mut record).map_err(|cause| cause.to_string())? {
            let number: u64 = record.position().map_or(0, csv::Position::line);
            let line: &str = lines.find(|line| line.0 == number).map_or("", |line| line.1);
            let is_comment: bool = is_comment(line);
            let mut cells: Vec<&str> = match self.0 {
                _ if is_comment => words(line, &['#', '%', ' ', '\t', ',', ';', '|']),
                _ if stray(line) => vec![line],
                ' ' => words(uncommented(line), &[' ', '\t']),
                // Tabs and spaces look alike, so a file may have both.
                '\t' if !line.contains('\t') || line.split_whitespace().all(is_number) && line.trim().contains(' ') => {
                    words(uncommented(line), &[' ', '\t'])
                }
                _ => record.iter().map(|cell| cell.trim().trim_matches('"')).collect(),
            };
            let width: usize = cells.len();
            cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
            let may_start_with_label: bool = self.0 != ',' || !line.starts_with(|first: char| first.is_ascii_digit());
            if !cells.is_empty() {
                take(&Row { line: number, cells, width, is_comment, may_start_with_label })?;
            }
        }
        Ok(())
    }
}

/// Fortran writes the exponent of a double with a D.
fn number(cell: &str) -> Option<f64> {
    let parsed = cell
        .parse::<f64>()
        .or_else(|_| cell.replace(',', ".").replace('−', "-").replace("D+", "e").replace("D-", "e-").parse());
    parsed.ok().filter(|value| value.is_finite())
}

pub fn is_number(cell: &str) -> bool {
    number(cell).is_some()
}

const MARKS: [char; 2] = ['.', ','];

/// Reads a point or a comma as a decimal mark, and keeps track of whether one may separate thousands.
pub struct Numbers {
    dialect: Dialect,
    /// By mark: whether a number has it where it can only be decimal, and the first that has it before three digits.
    is_decimal: [bool; 2],
    doubtful: [Option<(u64, String)>; 2],
}

impl Numbers {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, is_decimal: [false; 2], doubtful: [None, None] }
    }

    pub fn read(&mut self, cell: &str, line: u64) -> Option<f64> {
        for (index, mark) in MARKS.into_iter().enumerate() {
            let Some((whole, rest)) = cell.trim_start_matches(['-', '+', '−']).split_once(mark) else { continue };
            let is_group: bool = rest.len() == 3 && rest.bytes().all(|byte| byte.is_ascii_digit());
            if is_group && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
                self.doubtful[index].get_or_insert_with(|| (line, cell.to_owned()));
            } else {
                self.is_decimal[index] = true;
            }
        }
        number(cell)
    }

    /// Refuses a number whose mark the rest of the file does not explain.
    pub fn check(&self) -> Result<(), String> {
        let ([has_points, has_commas], [point, comma]) = (self.is_decimal, &self.doubtful);
        // Semicolons are what spreadsheets take where the comma is decimal.
        let is_comma_decimal: bool = has_commas || (self.dialect.0 == ';' && !has_points && point.is_none());
        let point = point.as_ref().filter(|_| has_commas && !has_points);
        match point.or(comma.as_ref().filter(|_| !is_comma_decimal)) {
            Some((line, cell)) => Err(format!(
                "line {line} has `{cell}`, which may be {} or {}; write it with a decimal point and no separator of thousands",
                cell.replace(',', "."),
                cell.replace(MARKS, "")
            )),
            None => Ok(()),
        }
    }
}
