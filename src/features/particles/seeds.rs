//! Points from a CSV file.

use glam::DVec3;

use crate::case::columns::{bare, for_each_row, number};
use crate::formula::AXIS_NAMES;

/// Columns are found by a header with x, y and z, or else must be just those. What comes before the
/// first row of numbers is a title or a header; after it, every row must be a point.
pub fn parse(text: &str, dimensions: usize) -> Result<Vec<DVec3>, String> {
    let (mut points, mut columns): (Vec<DVec3>, Option<Vec<usize>>) = (Vec::new(), None);
    for_each_row(text, |line, cells| {
        let is_words = |cell: &&str| cell.is_empty() || cell.split_whitespace().any(|word| number(word).is_none());
        if points.is_empty() && cells.iter().all(is_words) {
            let is_axis = |cell: &str, name: &str| bare(cell).eq_ignore_ascii_case(name);
            columns = AXIS_NAMES[..dimensions]
                .iter()
                .map(|name| cells.iter().position(|cell| is_axis(cell, name)))
                .collect::<Option<_>>()
                .or(columns.take());
            return Ok(());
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
        Ok(())
    })?;
    Ok(points)
}
