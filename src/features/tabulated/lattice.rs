//! Values from a CSV file, on a lattice of some of the coordinates x, y, z and t.

use crate::case::columns::{bare, for_each_row, is_comment, number};
use crate::formula::{Formula, Function, Variable};

const COORDINATES: [&str; 4] = ["x", "y", "z", "t"];

/// The place of t among them.
pub const TIME: usize = 3;

#[derive(Debug)]
pub struct Lattice {
    /// By coordinate: its values in rising order. One that the table lacks has a single one.
    pub knots: [Vec<f64>; 4],
    /// For each name that was asked for and is there: its values, x fastest.
    pub columns: Vec<Option<Vec<f64>>>,
}

/// numpy and gnuplot write the header as the last of the comments at the top.
fn with_plain_header(text: &str) -> String {
    let mut lines: Vec<&str> = text.lines().collect();
    let first: usize = lines.iter().position(|line| !line.trim().is_empty() && !is_comment(line)).unwrap_or(0);
    let is_headed: bool =
        lines.get(first).is_some_and(|line| line.trim_start_matches([' ', '"', ',']).starts_with(char::is_alphabetic));
    if let Some(header) = lines[..first].iter_mut().rfind(|line| is_comment(line)).filter(|_| !is_headed) {
        *header = header.trim_start_matches(['#', ' ']);
    }
    lines.join("\n")
}

/// Where each name is among some headings. The letter case counts only where it tells two names apart, as t and T.
fn find(names: &[&str], headings: &[&str]) -> Result<Vec<Option<usize>>, String> {
    let place = |name: &&str| {
        let is_it = |heading: &str| {
            heading == *name || (heading.eq_ignore_ascii_case(name) && !names.contains(&heading) && *name != "t")
        };
        let places: Vec<usize> = (0..headings.len()).filter(|&place| is_it(bare(headings[place]))).collect();
        if places.len() > 1 {
            Err(format!("it has more than one column `{name}`"))
        } else {
            Ok(places.first().copied())
        }
    };
    names.iter().map(place).collect()
}

impl Lattice {
    /// Takes the columns of the coordinates and of these `names`. The rows may come in any order.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, String> {
        let all: Vec<&str> = [&COORDINATES, names].concat();
        let (mut places, mut width): (Vec<Option<usize>>, usize) = (Vec::new(), 0);
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for_each_row(&with_plain_header(text), |line, cells| {
            let cell = |place: usize| cells.get(place).copied().unwrap_or("");
            if rows.is_empty() && places.iter().flatten().all(|&place| number(cell(place)).is_none()) {
                let found: Vec<Option<usize>> = find(&all, cells)?;
                if found[..4].iter().any(Option::is_some) && found[4..].iter().any(Option::is_some) {
                    (places, width) = (found, cells.len());
                }
                return Ok(());
            }
            if cells.len() > width {
                return Err(format!("line {line} has {} values, and the header has {width} names", cells.len()));
            }
            let value = |(place, name): (&Option<usize>, &&str)| match place {
                Some(place) => number(cell(*place))
                    .ok_or_else(|| format!("line {line} has `{}` for {name}, which is not a number", cell(*place))),
                None => Ok(0.0),
            };
            rows.push(places.iter().zip(&all).map(value).collect::<Result<_, String>>()?);
            Ok(())
        })?;
        if rows.is_empty() {
            return Err(format!(
                "it has no rows under a header that names one of x, y, z and t, and one of {}",
                names.join(", ")
            ));
        }
        let knots: [Vec<f64>; 4] = std::array::from_fn(|coordinate| {
            let mut values: Vec<f64> = rows.iter().map(|row| row[coordinate] + 0.0).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        });
        let key = |row: &Vec<f64>| [row[3], row[2], row[1], row[0]];
        rows.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        if let Some(pair) = rows.windows(2).find(|pair| key(&pair[0]) == key(&pair[1])) {
            let given = (0..4).filter(|&k| places[k].is_some()).map(|k| format!("{} = {}", COORDINATES[k], pair[0][k]));
            return Err(format!("it has two rows at {}", given.collect::<Vec<String>>().join(", ")));
        }
        if knots.iter().map(|values| values.len() as f64).product::<f64>() != rows.len() as f64 {
            return Err(
                "its points do not fill a lattice: it needs a row for each combination of its coordinates".into()
            );
        }
        let column = |index: usize| places[index].map(|_| rows.iter().map(|row| row[index]).collect());
        Ok(Self { columns: (4..all.len()).map(column).collect(), knots })
    }

    fn stride(&self, coordinate: usize) -> usize {
        self.knots[..coordinate].iter().map(Vec::len).product()
    }

    /// Linearly between the points, and as the nearest outside them.
    pub fn at(&self, values: &[f64], point: [f64; 4]) -> f64 {
        let ends: [[(usize, f64); 2]; 4] = std::array::from_fn(|coordinate| {
            let (knots, stride) = (&self.knots[coordinate], self.stride(coordinate));
            let above: usize = knots.partition_point(|&knot| knot <= point[coordinate]);
            let [low, high] = [above.saturating_sub(1), above.min(knots.len() - 1)];
            let share: f64 =
                if low == high { 0.0 } else { (point[coordinate] - knots[low]) / (knots[high] - knots[low]) };
            [(low * stride, 1.0 - share), (high * stride, share)]
        });
        let corner = |bits: usize| {
            let (index, weight) =
                (0..4).map(|k| ends[k][bits >> k & 1]).fold((0, 1.0), |all, one| (all.0 + one.0, all.1 * one.1));
            weight * values[index]
        };
        (0..16).map(corner).sum()
    }

    /// The same as a formula of these `coordinates`, with the others as in `point`. Along the last it costs nothing on the device.
    pub fn formula(&self, values: &[f64], coordinates: &[usize], point: [f64; 4]) -> Formula {
        let Some((&first, others)) = coordinates.split_first() else { return self.at(values, point).into() };
        let knots: &[f64] = &self.knots[first];
        let variable: Formula = Formula::leaf(if first == TIME { Variable::Time } else { Variable::Position(first) });
        let ramp = |to: usize| {
            ((&variable - knots[to - 1]) / (knots[to] - knots[to - 1]))
                .with(Function::Max, 0.0)
                .with(Function::Min, 1.0)
        };
        let at_knot = |knot: &f64| {
            let mut point: [f64; 4] = point;
            point[first] = *knot;
            self.formula(values, others, point)
        };
        let levels: Vec<Formula> = knots.iter().map(at_knot).collect();
        let rises = (1..knots.len()).map(|to| (&levels[to] - &levels[to - 1]) * ramp(to));
        &levels[0] + balanced_sum(&rises.collect::<Vec<Formula>>())
    }
}

/// In pairs, so that the formula stays shallow.
fn balanced_sum(terms: &[Formula]) -> Formula {
    if terms.len() <= 2 {
        return terms.iter().cloned().sum();
    }
    let (some, others) = terms.split_at(terms.len() / 2);
    balanced_sum(some) + balanced_sum(others)
}
