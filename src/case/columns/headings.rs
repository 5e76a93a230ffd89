//! Which column has which name.

use super::{Wanted, units};
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES};

/// What programs put before or after the name or the number of an axis, as in ParaView's `Points:0` and `U:0`.
const POSITION_WORDS: [&str; 7] = ["points", "point", "position", "pos", "coordinates", "coordinate", "coord"];
const VELOCITY_WORDS: [&str; 3] = ["velocity", "vel", "u"];
const JOINTS: [char; 5] = [':', '_', '.', '-', ' '];

#[derive(Clone)]
pub struct Header {
    /// By wanted name.
    pub places: Vec<Option<usize>>,
    /// By wanted name, if the file has headings. A unit may be empty.
    pub units: Vec<String>,
    /// The column in which ParaView marks the points that lay outside the data with 0.
    pub mask: Option<usize>,
    /// The most cells that a row may have.
    pub width: usize,
}

/// How well a heading fits a name, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Name,
    /// As in `T_K`.
    Suffixed,
    Synonym,
    /// `U` beside `U:0` is a magnitude.
    OtherCase,
    /// As in `x/c` or `x0`.
    Start,
}

/// Whether a heading is one of some words joined to an axis.
fn is_component(heading: &str, words: &[&str], axis: usize, own: &str) -> bool {
    let is_axis = |part: &str| [AXIS_NAMES[axis], &axis.to_string(), own].contains(&part.trim_matches(JOINTS));
    let follows_axis = |word: &str| heading.strip_suffix(word).is_some_and(is_axis);
    // `u0` and `uv` are other things than `u:0` and `velocity v`.
    let precedes_axis = |word: &str| {
        heading.strip_prefix(word).is_some_and(|part| is_axis(part) && (word.len() > 1 || part.starts_with(JOINTS)))
    };
    words.iter().any(|word| precedes_axis(word) || (word.len() > 1 && follows_axis(word)))
}

/// The letter case counts only where it tells two names apart, as t and T.
fn fit(heading: &str, name: &str, wanted: Wanted) -> Option<Fit> {
    let (title, names) = (units::split(heading).0, wanted.names());
    let first: &str = title.split(' ').next().unwrap_or("");
    if first == name {
        return Some(if heading[name.len()..].starts_with('_') { Fit::Suffixed } else { Fit::Name });
    }
    if names.contains(&title) {
        return None;
    }
    let lower: String = title.to_lowercase();
    let axis_in = |known: [&str; 3]| known.iter().position(|&known| known == name);
    let is_synonym: bool = match (axis_in(AXIS_NAMES), axis_in(VELOCITY_NAMES)) {
        (Some(axis), _) => is_component(&lower, &POSITION_WORDS, axis, AXIS_NAMES[axis]),
        (_, Some(axis)) => {
            is_component(&lower, &VELOCITY_WORDS, axis, name) || title == format!("U{}", AXIS_NAMES[axis])
        }
        _ => [("t", "time"), ("T", "temperature")].contains(&(name, &lower)),
    };
    match lower.split(['_', '.', '/', '-', '0']).next() {
        _ if is_synonym => Some(Fit::Synonym),
        _ if first.eq_ignore_ascii_case(name) && name != "t" && !names.contains(&first) => Some(Fit::OtherCase),
        Some(start) if wanted.lists_points() && start == name => Some(Fit::Start),
        _ => None,
    }
}

impl Header {
    /// Of a file that has just the coordinates.
    pub fn plain(dimensions: usize) -> Self {
        Self { places: (0..dimensions).map(Some).collect(), units: Vec::new(), mask: None, width: dimensions }
    }

    pub fn shifted(self, by: usize) -> Self {
        Self {
            places: self.places.iter().map(|place| place.map(|it| it + by)).collect(),
            mask: self.mask.map(|place| place + by),
            width: self.width + by,
            ..self
        }
    }

    /// If a line names the columns that are wanted.
    pub fn find(headings: &[&str], width: usize, wanted: Wanted) -> Result<Option<Self>, String> {
        let fitting = |name: &&str| {
            let fits: Vec<Option<Fit>> = headings.iter().map(|heading| fit(heading, name, wanted)).collect();
            let best: Option<Fit> = fits.iter().flatten().min().copied();
            (0..headings.len()).filter(|&place| best.is_some() && fits[place] == best).collect()
        };
        let names: Vec<&str> = wanted.names();
        let found: Vec<Vec<usize>> = names.iter().map(fitting).collect();
        let (coordinates, values) = found.split_at(wanted.coordinates.len());
        if wanted.lists_points() {
            let is_out_of_place = |(axis, places): (usize, &Vec<usize>)| places.iter().any(|&place| place != axis);
            match coordinates.iter().position(Vec::is_empty) {
                Some(axis) if headings.len() == names.len() && coordinates.iter().enumerate().any(is_out_of_place) => {
                    return Err(format!("its header has no column {}", names[axis]));
                }
                Some(_) => return Ok(None),
                None => {}
            }
        } else if [coordinates, values].iter().any(|kind| kind.iter().all(Vec::is_empty)) {
            return Ok(None);
        }
        if let Some(index) = found.iter().position(|places| places.len() > 1) {
            return Err(format!("more than one of its columns may be {}", names[index]));
        }
        let places: Vec<Option<usize>> = found.iter().map(|places| places.first().copied()).collect();
        let unit = |place: &Option<usize>| place.map_or("", |place| units::split(headings[place]).1).to_owned();
        let mask: Option<usize> = headings.iter().position(|&heading| heading == "vtkValidPointMask");
        Ok(Some(Self { units: places.iter().map(unit).collect(), places, mask, width }))
    }

    /// From a line between the headings and the numbers.
    pub fn take_units(&mut self, cells: &[&str]) {
        for (unit, place) in self.units.iter_mut().zip(&self.places).filter(|(unit, _)| unit.is_empty()) {
            *unit = place.and_then(|place| cells.get(place)).map_or("", |cell| units::unbracketed(cell)).to_owned();
        }
    }
}
