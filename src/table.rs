//! Tables of numbers, and their CSV form.

use std::collections::{BTreeMap, HashMap};

/// Values by name. One that does not exist, such as the length of an absent bubble, is left out.
pub type Quantities = BTreeMap<String, f64>;

/// Between points in order of rising x: by a power law, or by a straight line next to a zero. `None` outside them.
pub fn interpolate_power_law(points: &[(f64, f64)], x: f64) -> Option<f64> {
    let pair = points.windows(2).find(|pair| (pair[0].0..=pair[1].0).contains(&x))?;
    let ((x0, y0), (x1, y1)) = (pair[0], pair[1]);
    Some(if x0 > 0.0 && y0 > 0.0 && y1 > 0.0 {
        y0 * (y1 / y0).powf((x / x0).ln() / (x1 / x0).ln())
    } else {
        y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    })
}

/// Named columns of equal length, by row.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        self.columns.iter().position(|column| column == name).map(|index| self.column_at(index))
    }

    pub fn column_at(&self, index: usize) -> Vec<f64> {
        self.rows.iter().map(|row| row[index]).collect()
    }

    /// The index of each column, by name.
    pub fn indices(&self) -> HashMap<&str, usize> {
        self.columns.iter().map(String::as_str).zip(0..).collect()
    }

    /// The same rows under other columns; a new column is not a number.
    pub fn with_columns(&self, columns: Vec<String>) -> Self {
        let indices: HashMap<&str, usize> = self.indices();
        let known: Vec<Option<usize>> = columns.iter().map(|name| indices.get(name.as_str()).copied()).collect();
        Self {
            rows: self
                .rows
                .iter()
                .map(|row| known.iter().map(|index| index.map_or(f64::NAN, |index| row[index])).collect())
                .collect(),
            columns,
        }
    }

    pub fn to_csv(&self) -> Vec<u8> {
        [Self::csv_line(&self.columns)]
            .into_iter()
            .chain(self.rows.iter().map(|row| Self::csv_row(row)))
            .flatten()
            .collect()
    }

    /// Each number has the digits that read back to the same bits.
    pub fn csv_row(row: &[f64]) -> Vec<u8> {
        let text = |value: &f64| {
            if *value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
        };
        (row.iter().map(text).collect::<Vec<String>>().join(",") + "\n").into_bytes()
    }

    /// A spreadsheet would run a text that starts like a formula, so such a one gets an apostrophe in front.
    pub fn csv_line(cells: &[String]) -> Vec<u8> {
        let inert = |cell: &String| {
            let is_formula: bool = cell.trim_start().starts_with(['=', '+', '-', '@']) && cell.parse::<f64>().is_err();
            format!("{}{cell}", if is_formula { "'" } else { "" })
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        let written = writer.write_record(cells.iter().map(inert));
        written.ok().and_then(|()| writer.into_inner().ok()).expect("writing to memory cannot fail")
    }
}
