//! The units in headings. A case has none, so they are only held to agree with each other.

use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};

/// Each unit with its spellings. Windows-1252's µ is read as the replacement character.
const LENGTHS: [&[&str]; 11] = [
    &["m", "metre", "metres", "meter", "meters"],
    &["km"],
    &["dm"],
    &["cm"],
    &["mm"],
    &["um", "µm", "μm", "\u{fffd}m", "micron", "microns"],
    &["nm"],
    &["in", "inch", "inches"],
    &["ft", "feet"],
    &["mi"],
    &["nmi"],
];
const TIMES: [&[&str]; 7] = [
    &["s", "sec", "second", "seconds"],
    &["ms"],
    &["us", "µs", "μs", "\u{fffd}s"],
    &["min"],
    &["h", "hr", "hour", "hours"],
    &["d", "day", "days"],
    &["yr", "year", "years"],
];
const SPEEDS: [(&[&str], [&str; 2]); 6] = [
    (&["mps"], ["m", "s"]),
    (&["kph", "kmh"], ["km", "h"]),
    (&["mph"], ["mi", "h"]),
    (&["fps"], ["ft", "s"]),
    (&["fpm"], ["ft", "min"]),
    (&["kn", "kt", "kts", "knot", "knots"], ["nmi", "h"]),
];

fn known(units: &[&[&'static str]], spelling: &str) -> Option<&'static str> {
    units.iter().find(|spellings| spellings.contains(&spelling)).map(|spellings| spellings[0])
}

/// The length and the time in `m/s`, `m s^-1`, `ms-1` and the like.
fn speed(unit: &str) -> Option<[&'static str; 2]> {
    let unit: &str = unit.trim_end_matches(['^', '-', '−', '1', '⁻', '¹', '{', '}']);
    let words: Vec<&str> =
        unit.split(['/', ' ', '_', '*', '.', '·']).filter(|word| !["", "per"].contains(word)).collect();
    let both = |length: &str, time: &str| Some([known(&LENGTHS, length)?, known(&TIMES, time)?]);
    match words[..] {
        [length, time] => both(length, time),
        [word] => (SPEEDS.iter().find(|named| named.0.contains(&word)).map(|named| named.1))
            .or_else(|| both(word.strip_suffix('s')?, "s")),
        _ => None,
    }
}

pub fn unbracketed(unit: &str) -> &str {
    unit.trim_matches(['(', ')', '[', ']', ' '])
}

/// A heading's title and its unit, as in `u [m/s]`, `u / m s-1`, `u in m/s` or `u_m_s`.
pub fn split(heading: &str) -> (&str, &str) {
    if let Some(place) = heading.find(['(', '[']) {
        return (heading[..place].trim_end_matches([' ', '/', '_']), unbracketed(&heading[place..]));
    }
    let cut = |(place, _): (usize, &str)| {
        let unit: &str = heading[place..].trim_start_matches([' ', '/', '_']);
        let unit: &str = unit.strip_prefix("in ").unwrap_or(unit);
        // `u_min` is no speed in minutes, and `y/h` no length in hours.
        let title: &str = &heading[..place];
        let is_unit: bool = match title.to_lowercase().as_str() {
            "x" | "y" | "z" => known(&LENGTHS, unit).is_some(),
            "time" => known(&TIMES, unit).is_some(),
            "t" if title == "t" => known(&TIMES, unit).is_some(),
            "t" | "temperature" => ["K", "C", "F", "degC", "degF", "°C", "°F"].contains(&unit),
            _ => speed(unit).is_some() && unit != "ms",
        };
        is_unit.then_some((title, unit))
    };
    heading.match_indices([' ', '/', '_']).find_map(cut).unwrap_or((heading, ""))
}

/// Refuses columns whose lengths, or whose times, are in different units.
pub fn check(names: &[&str], units: &[String]) -> Result<(), String> {
    let has_percent: bool = names.iter().zip(units).any(|(name, unit)| AXIS_NAMES.contains(name) && unit == "%");
    let parts = |name: &str, unit: &str| match unit.to_lowercase() {
        _ if AXIS_NAMES.contains(&name) && has_percent => [Some(if unit == "%" { "%" } else { "" }), None],
        unit if AXIS_NAMES.contains(&name) => [known(&LENGTHS, &unit), None],
        unit if name == "t" => [None, known(&TIMES, &unit)],
        unit if VELOCITY_NAMES.contains(&name) => speed(&unit).map_or([None; 2], |both| both.map(Some)),
        _ => [None; 2],
    };
    for (kind, what) in ["length", "time"].into_iter().enumerate() {
        let mut given = names.iter().zip(units).filter_map(|(name, unit)| Some((parts(name, unit)[kind]?, name, unit)));
        if let Some((base, name, unit)) = given.next()
            && let Some((_, other, other_unit)) = given.find(|column| column.0 != base)
        {
            let [unit, other_unit] = [unit, other_unit].map(|unit| if unit.is_empty() { "no unit" } else { unit });
            return Err(format!(
                "it has {name} in {unit} and {other} in {other_unit}, which differ in their unit of {what}; \
                 give all columns in the units of the case"
            ));
        }
    }
    Ok(())
}
