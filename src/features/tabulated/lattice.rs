//! Values from a CSV file, on a lattice of some of the coordinates x, y, z and t.

use crate::case::columns::{self, Wanted};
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

impl Lattice {
    /// Takes the columns of the coordinates and of these `names`. The rows may come in any order.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, String> {
        let mut coordinates: Vec<Option<Vec<f64>>> =
            columns::read(text, Wanted { coordinates: &COORDINATES, values: names })?;
        let values: Vec<Option<Vec<f64>>> = coordinates.split_off(COORDINATES.len());
        let at =
            |coordinate: usize, row: usize| coordinates[coordinate].as_ref().map_or(0.0, |column| column[row] + 0.0);
        let mut rows: Vec<usize> = (0..values.iter().flatten().next().map_or(0, Vec::len)).collect();
        let knots: [Vec<f64>; 4] = std::array::from_fn(|coordinate| {
            let mut knots: Vec<f64> = rows.iter().map(|&row| at(coordinate, row)).collect();
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            knots
        });
        let key = |&row: &usize| [3, 2, 1, 0].map(|coordinate| at(coordinate, row));
        rows.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        if let Some(pair) = rows.windows(2).find(|pair| key(&pair[0]) == key(&pair[1])) {
            let given = (0..4)
                .filter(|&k| coordinates[k].is_some())
                .map(|k| format!("{} = {}", COORDINATES[k], at(k, pair[0])));
            return Err(format!("it has two rows at {}", given.collect::<Vec<String>>().join(", ")));
        }
        if knots.iter().map(|values| values.len() as f64).product::<f64>() != rows.len() as f64 {
            return Err(
                "its points do not fill a lattice: it needs a row for each combination of its coordinates".into()
            );
        }
        let sorted = |column: Vec<f64>| rows.iter().map(|&row| column[row]).collect();
        Ok(Self { columns: values.into_iter().map(|column| column.map(sorted)).collect(), knots })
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
