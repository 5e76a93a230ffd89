//! Which of a run's quantities matter, and which are only round-off.

use crate::case::Case;
use crate::compute::Precision;
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};
use crate::table::Quantities;

/// A quantity is round-off within so many roundings of the largest of its kind.
const ROUNDINGS: f64 = 100.0;

/// Of the bodies and the probes, the first so many are results.
const MOST_OF_A_KIND: usize = 4;

/// The name of its kind, and what turns it into that: the components of a vector are of one kind, and so are a body's loads.
fn kind(case: &Case, name: &str) -> (String, f64) {
    let (stem, last) = name.rsplit_once('.').unwrap_or(("", name));
    let vector: &str =
        last.rsplit_once('_').filter(|parts| AXIS_NAMES.contains(&parts.1)).map_or(last, |parts| parts.0);
    let length: f64 = case.grid.directions().map(|axis| case.grid.axes[axis].length()).fold(f64::INFINITY, f64::min);
    match stem.split('.').next() {
        Some("probe") if VELOCITY_NAMES.contains(&last) => ("speed".into(), 1.0),
        Some("body") if vector.ends_with("force") => (format!("{stem}.force"), 1.0),
        Some("body") if vector.ends_with("torque") => (format!("{stem}.force"), 1.0 / length),
        Some("body") if vector.ends_with("coefficient") => (format!("{stem}.coefficient"), 1.0),
        Some("wall") => (last.into(), 1.0),
        Some("side" | "opening") => (format!("passage.{last}"), 1.0),
        _ => (format!("{stem}.{vector}"), 1.0),
    }
}

/// By name: the change below which a quantity is round-off, given the `sizes` of all.
pub fn round_off(case: &Case, precision: Precision, sizes: &Quantities) -> Quantities {
    let speed: f64 = sizes.get("kinetic_energy").map_or(0.0, |energy| (2.0 * energy.abs()).sqrt());
    let mut largest = Quantities::from([("speed".into(), speed)]);
    for (name, size) in sizes {
        let (kind, unit) = kind(case, name);
        let most: &mut f64 = largest.entry(kind).or_default();
        *most = most.max(size.abs() * unit);
    }
    let of = |name: &String| {
        let (kind, unit) = kind(case, name);
        let size: f64 = if name == "divergence_max" { f64::INFINITY } else { largest[&kind] / unit };
        (name.clone(), ROUNDINGS * precision.epsilon() * size)
    };
    sizes.keys().map(of).collect()
}

/// The names of those that the case is about, the most telling first: what it asks for, and then what its parts do.
pub fn leading(case: &Case, precision: Precision, sizes: &Quantities) -> Vec<String> {
    let (history, floors) = (case.history_names(), round_off(case, precision, sizes));
    let of = |stem: &str, wanted: &dyn Fn(&str) -> bool, most: usize| -> Vec<String> {
        let parts = history
            .iter()
            .filter_map(|name| Some((name, name.strip_prefix(stem)?.rsplit_once('.').unwrap_or(("", "")))));
        let mut owners: Vec<&str> = parts.clone().map(|entry| entry.1.0).collect();
        owners.dedup();
        owners.truncate(most);
        parts.filter(|(_, (owner, what))| owners.contains(owner) && wanted(what)).map(|entry| entry.0.clone()).collect()
    };
    let has_coefficients: bool = history.iter().any(|name| name.ends_with(".coefficient_x"));
    let load: &str = if has_coefficients { "coefficient_" } else { "force_" };
    let of_body = |what: &str| {
        [load, "flux_", "velocity_", "mean_"].iter().any(|start| what.starts_with(start))
            || (!has_coefficients && what.starts_with("torque_"))
    };
    let mut all: Vec<String> = [
        of("measure.", &|_| true, usize::MAX),
        case.expectations
            .iter()
            .map(|expectation| expectation.quantity.clone())
            .filter(|name| history.contains(name))
            .collect(),
        of("body.", &of_body, MOST_OF_A_KIND),
        of("opening.", &|_| true, MOST_OF_A_KIND),
        of(
            "side.",
            &|what| what == "p" || (what == "flow_rate" && case.is_driven_by_pressure()),
            2 * usize::from(case.immersed.is_empty() || case.is_driven_by_pressure()),
        ),
        of("zone.", &|what| what != "volume", MOST_OF_A_KIND),
        of("wall.", &|what| what.starts_with("flux_") || what == "friction_velocity", 6),
        of("driving_force", &|_| true, 1),
        of("scalar.", &|what| what == "mean", MOST_OF_A_KIND),
        of("probe.", &|_| true, MOST_OF_A_KIND / 2),
        vec!["kinetic_energy".into()],
    ]
    .concat();
    let mut seen = std::collections::HashSet::new();
    let is_felt = |name: &String| {
        sizes
            .get(name)
            .is_some_and(|size| name.starts_with("measure.") || name == "kinetic_energy" || size.abs() > floors[name])
    };
    all.retain(|name| is_felt(name) && seen.insert(name.clone()));
    all
}
