//! Profiles along lines, and their extremes.

use crate::case::{Case, Profile};
use crate::formula::AXIS_NAMES;
use crate::table::{Quantities, Table};

/// The largest of some samples, refined by the parabola through it and its neighbours: where, and how large.
pub fn peak(places: &[f64], values: &[f64]) -> Option<(f64, f64)> {
    let best: usize = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b]))?;
    if best == 0 || best + 1 == values.len() {
        return Some((places[best], values[best]));
    }
    let slope = |k: usize| (values[k + 1] - values[k]) / (places[k + 1] - places[k]);
    let curvature_at = |k: usize| (slope(k) - slope(k - 1)) / (places[k + 1] - places[k - 1]);
    // Beside a jump or a plateau, a parabola would invent a peak.
    if [best - 1, best + 1].iter().any(|&k| k > 0 && k + 1 < values.len() && curvature_at(k) >= 0.0) {
        return Some((places[best], values[best]));
    }
    let curvature: f64 = curvature_at(best);
    let at_best: f64 = slope(best - 1) + curvature * (places[best] - places[best - 1]);
    let shift: f64 = if curvature < 0.0 { -at_best / (2.0 * curvature) } else { 0.0 };
    Some((places[best] + shift, values[best] + at_best * shift / 2.0))
}

/// `samples` has a row of values for each of the fields of a line.
pub fn tabulate(case: &Case, line: &Profile, samples: &[f64], quantities: &mut Quantities) -> Table {
    let (count, axes, names) = (
        line.points.len(),
        &AXIS_NAMES[..case.grid.dimensions],
        case.line_fields().into_iter().map(|field| field.0).collect::<Vec<&str>>(),
    );
    let shares: Vec<f64> = (0..count).map(|k| k as f64 / (count - 1) as f64).collect();
    for (name, values) in names.iter().zip(samples.chunks(count)) {
        for (which, sign) in [("min", -1.0), ("max", 1.0)] {
            let Some((share, value)) = peak(&shares, &values.iter().map(|value| sign * value).collect::<Vec<f64>>())
            else {
                continue;
            };
            let key: String = format!("line.{}.{name}_{which}", line.name);
            let (from, to) = (line.points[0], line.points[count - 1]);
            quantities.extend(
                axes.iter().enumerate().map(|(k, axis)| (format!("{key}_{axis}"), from[k] + share * (to[k] - from[k]))),
            );
            quantities.insert(key, sign * value);
        }
    }
    let row = |k: usize| {
        line.points[k][..axes.len()]
            .iter()
            .copied()
            .chain((0..names.len()).map(|field| samples[field * count + k]))
            .collect()
    };
    Table {
        columns: axes.iter().chain(&names).map(|&name| name.to_owned()).collect(),
        rows: (0..count).map(row).collect(),
    }
}

#[test]
fn a_jump_has_no_peak_beyond_its_values() {
    let places: [f64; 6] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    assert_eq!(peak(&places, &[0.0, 1.0, 1.0, 1.0, 0.0, 0.0]).unwrap().1, 1.0);
    assert_eq!(peak(&places, &places.map(|x| 1.0 - (x - 2.5).powi(2))), Some((2.5, 1.0)));
}
