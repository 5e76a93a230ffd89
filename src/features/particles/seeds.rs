//! Points from a CSV file.

use glam::DVec3;

use crate::case::columns::{bare, for_each_row, is_comment, number};
use crate::formula::AXIS_NAMES;

/// What programs put before the name or the number of an axis, as in ParaView's `Points:0`.
const PREFIXES: [&str; 7] = ["points", "point", "position", "pos", "coordinates", "coordinate", "coord"];

/// The column of an axis. A heading that is the axis's own name comes before any other.
fn column_of(axis: usize, headings: &[&str]) -> Result<Option<usize>, String> {
    let name: &str = AXIS_NAMES[axis];
    let is_own = |heading: &str| bare(heading).eq_ignore_ascii_case(name);
    let is_prefixed = |heading: &str| {
        let heading: String = heading.to_lowercase();
        let rest: Option<&str> = PREFIXES.iter().find_map(|prefix| heading.strip_prefix(prefix));
        rest.map(|rest| bare(rest.trim_start_matches([':', '_', '.', ' '])))
            .is_some_and(|rest| rest == name || rest == axis.to_string())
    };
    let is_suffixed = |heading: &str| {
        heading.split(['_', '.', '/', '-', '0']).next().is_some_and(|stem| stem.eq_ignore_ascii_case(name))
    };
    for is_it in [&is_own as &dyn Fn(&str) -> bool, &is_prefixed, &is_suffixed] {
        match (0..headings.len()).filter(|&column| is_it(headings[column])).collect::<Vec<usize>>()[..] {
            [] => {}
            [column] => return Ok(Some(column)),
            _ => return Err(format!("more than one of its columns may be {name}")),
        }
    }
    Ok(None)
}

/// The columns of the axes, if some headings name them.
fn named_columns(headings: &[&str], dimensions: usize) -> Result<Option<Vec<usize>>, String> {
    let found: Vec<Option<usize>> = (0..dimensions).map(|axis| column_of(axis, headings)).collect::<Result<_, _>>()?;
    let is_out_of_place = |axis: usize| found[axis].is_some_and(|column| column != axis);
    match (0..dimensions).find(|&axis| found[axis].is_none()) {
        Some(axis) if headings.len() == dimensions && (0..dimensions).any(is_out_of_place) => {
            Err(format!("its header has no column {}", AXIS_NAMES[axis]))
        }
        _ => Ok(found.into_iter().collect()),
    }
}

/// Finds the columns of the axes, from the lines above the first row of numbers.
fn find_columns(above: &[Vec<&str>], (line, first): (u64, &[&str]), dimensions: usize) -> Result<Vec<usize>, String> {
    let is_label: bool = first[0].parse::<u64>().is_ok() || number(first[0]).is_none();
    for headings in above.iter().rev() {
        // R's write.table has no heading over the names of its rows, and pandas and write.csv have an empty one.
        let shift = usize::from(is_label && headings.len() + 1 == first.len());
        let is_indexed: bool =
            (headings[0].is_empty() && headings.len() == first.len()) || (shift == 1 && headings[0] == "V1");
        match named_columns(headings, dimensions)? {
            Some(columns) => return Ok(columns.iter().map(|column| column + shift).collect()),
            None if is_indexed && first.len() == dimensions + 1 => return Ok((1..=dimensions).collect()),
            None if is_indexed => {
                return Err(format!("it has {} columns after its index, and not {dimensions}", first.len() - 1));
            }
            None => {}
        }
    }
    if first.len() == dimensions {
        return Ok((0..dimensions).collect());
    }
    Err(format!("line {line} has {} values and not {dimensions}, and no header names the columns", first.len()))
}

/// numpy and gnuplot write the header as the last of the comments at the top.
fn commented_header(text: &str) -> Vec<&str> {
    let comments = text.lines().filter(|line| !line.trim().is_empty()).take_while(|line| is_comment(line));
    let words = comments.last().unwrap_or("").split(['#', ' ', '\t', ',', ';', '|', '"']);
    words.filter(|word| !word.is_empty() && !word.starts_with(['(', '['])).collect()
}

/// Columns are found by a header with x, y and z, or else must be just those. What comes before the
/// first row of numbers is a title or a header; after it, every row must be a point.
pub fn parse(text: &str, dimensions: usize) -> Result<Vec<DVec3>, String> {
    let (mut points, mut above): (Vec<DVec3>, Vec<Vec<String>>) = (Vec::new(), Vec::new());
    let (mut columns, mut width): (Vec<usize>, usize) = (Vec::new(), 0);
    // pandas heads columns that have no names by their numbers, and writes every float with a point.
    let mut may_be_numbered: bool = false;
    for_each_row(text, |line, cells| {
        let is_words = |cell: &&str| cell.is_empty() || cell.split_whitespace().any(|word| number(word).is_none());
        let counts = |cells: &[&str]| cells.iter().enumerate().all(|(column, cell)| *cell == column.to_string());
        if points.is_empty() {
            if cells.iter().all(is_words) || (cells[0].is_empty() && counts(&cells[1..])) {
                above.push(cells.iter().map(|&cell| cell.to_owned()).collect());
                return Ok(());
            }
            let comment: Option<Vec<&str>> = Some(commented_header(text)).filter(|words| words.len() == cells.len());
            let lines = above.iter().map(|headings| headings.iter().map(String::as_str).collect());
            columns = find_columns(&comment.into_iter().chain(lines).collect::<Vec<_>>(), (line, cells), dimensions)?;
            (width, may_be_numbered) = (cells.len(), above.is_empty() && counts(cells));
        } else {
            may_be_numbered &= cells.iter().all(|cell| cell.contains(['.', ',', 'e']));
        }
        if cells.iter().any(|cell| ["total", "sum"].iter().any(|word| cell.eq_ignore_ascii_case(word))) {
            return Err(format!("line {line} is a total, not a point"));
        }
        if width == dimensions && cells.len() > width {
            return Err(format!("line {line} has {} values and not {width}", cells.len()));
        }
        let mut point = DVec3::ZERO;
        for (axis, &column) in columns.iter().enumerate() {
            let cell: &str = cells.get(column).unwrap_or(&"");
            point[axis] = number(cell)
                .ok_or_else(|| format!("line {line} has `{cell}` for {}, which is not a number", AXIS_NAMES[axis]))?;
        }
        points.push(point);
        Ok(())
    })?;
    if may_be_numbered && points.len() > 1 {
        return Err("its first row may be a point, or the header that pandas gives to columns without names; \
                    name the columns x and y, or write that row with decimal points"
            .into());
    }
    Ok(points)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The same two points, as each program writes them.
    const FILES: [&str; 13] = [
        "2.500000000000000000e-01 5.000000000000000000e-01\n7.500000000000000000e-01 2.500000000000000000e-01\n",
        "# y x\n0.5 0.25\n0.25 0.75\n",
        "# seeds\n# id,Y,X\n1,0.5,0.25\n2,0.25,0.75\n",
        ",y,x\n0,0.5,0.25\n1,0.25,0.75\n",
        ",0,1\n0,0.25,0.5\n1,0.75,0.25\n",
        "\"\",\"V1\",\"V2\"\n\"1\",0.25,0.5\n\"2\",0.75,0.25\n",
        "\"x\" \"y\"\n\"1\" 0.25 0.5\n\"2\" 0.75 0.25\n",
        "\"V1\" \"V2\"\n\"1\" 0.25 0.5\n\"2\" 0.75 0.25\n",
        "\"\";\"x\";\"y\"\n\"1\";0,25;0,5\n\"2\";0,75;0,25\n",
        "\"u:0\",\"u:1\",\"Points:0\",\"Points:1\",\"Points:2\"\n9,9,0.25,0.5,0\n9,9,0.75,0.25,0\n",
        "Point ID,Points_0,Points_1,Points_2,Points_Magnitude\n0,0.25,0.5,0,9\n1,0.75,0.25,0,9\n",
        "sep=;\nName;Y (m);X [m];\na;0,5;0,25;\nb;0,25;0,75;\n;;;\n",
        "y_m\tx_m\n0.5\t0.25\n0.25\t0.75\n",
    ];

    #[test]
    fn each_program_gives_the_same_seeds() {
        for text in FILES {
            assert_eq!(parse(text, 2), Ok(vec![DVec3::new(0.25, 0.5, 0.0), DVec3::new(0.75, 0.25, 0.0)]), "{text}");
        }
        assert_eq!(parse("0,1\n0.5,1\n", 2).unwrap().len(), 2);
        for (text, cause) in
            [("0,1\n0.25,0.5\n", "pandas"), ("z,x\n1,2\n", "no column y"), ("x,x,y\n1,2,3\n", "more than one")]
        {
            assert!(parse(text, 2).unwrap_err().contains(cause), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(3000))]

        #[test]
        fn a_damaged_file_is_read_or_refused(
            text in prop::sample::select(&FILES[..]),
            (place, removed) in (any::<prop::sample::Index>(), 0..9usize),
            added in "[-0-9exyz.,;#\"\n\t é]{0,8}",
        ) {
            let start = place.index(text.len());
            let damaged = format!("{}{added}{}", &text[..start], &text[text.len().min(start + removed)..]);
            prop_assert!(parse(&damaged, 2).map_or_else(|cause| !cause.is_empty(), |points| points.iter().all(|point| point.is_finite())));
        }
    }
}
