//! What a checkpoint says of itself: its grid, its method and its clock.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::case::method::PROJECTIONS;
use crate::case::{Form, Method, Projection};
use crate::grid::{Axis, Centres, Place};
use crate::run::clock::Clock;
use crate::scheme::{Space, TimeScheme};

/// What decides the meaning of the fields that one step leaves to the next.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stepping {
    form: Form,
    space: Space,
    time: TimeScheme,
    implicit: bool,
    /// The streamfunction form has none.
    projection: Option<Projection>,
}

impl Stepping {
    pub fn of(method: Method, implicit: bool) -> Self {
        let projection: Option<Projection> = (method.form != Form::Streamfunction).then_some(method.projection);
        Self { form: method.form, space: method.space, time: method.time, implicit, projection }
    }

    /// From the sentence of an older checkpoint, such as "compact6, rk3, explicit viscosity, incremental projection".
    fn from_sentence(form: Form, sentence: &str) -> Option<Self> {
        fn find<T: Copy>(sentence: &str, meanings: &[(&str, T)]) -> Option<T> {
            meanings
                .iter()
                .find(|meaning| sentence.split([',', ' ']).any(|word| word == meaning.0))
                .map(|meaning| meaning.1)
        }
        Some(Self {
            form,
            space: find(sentence, &Space::NAMES)?,
            time: find(sentence, &TimeScheme::NAMES)?,
            implicit: !sentence.contains("explicit"),
            projection: find(sentence, &PROJECTIONS),
        })
    }
}

#[derive(Serialize, Deserialize, PartialEq)]
pub struct StoredAxis {
    range: [f64; 2],
    periodic: bool,
    /// Faces and centres in turn, as shares of the range.
    points: Vec<f64>,
}

impl StoredAxis {
    pub fn of(axis: &Axis) -> Self {
        let open: Axis = axis.unrolled();
        let point =
            |k: isize| open.offset(if k % 2 == 0 { Place::Face } else { Place::Centre }, (k + 1) / 2) / axis.length();
        Self { range: axis.range, periodic: axis.periodic, points: (0..=2 * axis.cells as isize).map(point).collect() }
    }

    pub fn axis(&self) -> Option<Axis> {
        let halves: usize = self.points.len().checked_sub(1).filter(|&halves| halves >= 8 && halves % 2 == 0)?;
        let is_ordered: bool = self.points.is_sorted_by(|a, b| a < b) && self.range[0] < self.range[1];
        is_ordered.then(|| {
            Axis::mapped(self.range, halves / 2, self.periodic, Centres::Mapped, |s| {
                self.points[(s * halves as f64).round() as usize]
            })
        })
    }

    /// Whether the points are the same but for round-off.
    pub fn matches(&self, axis: &Axis) -> bool {
        let other = Self::of(axis);
        let is_near = |a: &[f64], b: &[f64]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-12 * a.abs().max(1.0))
        };
        self.periodic == other.periodic && is_near(&self.range, &other.range) && is_near(&self.points, &other.points)
    }
}

/// The array `state`, as JSON.
#[derive(Serialize, Deserialize)]
pub struct State {
    pub axes: Vec<StoredAxis>,
    #[serde(default)]
    pub mapping: Option<String>,
    #[serde(default)]
    pub form: Form,
    /// For people, and all that an older checkpoint says of its method.
    pub method: String,
    #[serde(default)]
    pub stepping: Option<Stepping>,
    /// What else the stored state assumes: the sides, the steady threshold and the start of the averages.
    pub boundary: String,
    pub steady: Option<f64>,
    pub averages: Option<f64>,
    pub clock: Clock,
    pub driving_force: [f64; 3],
    #[serde(default)]
    pub registers: Vec<f64>,
    /// Those of the features, by name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub named_registers: BTreeMap<String, f64>,
    /// By array: what its twin among the [`super::stored_name`]s counts from.
    #[serde(default)]
    pub origins: BTreeMap<String, f64>,
    /// Those that a program has set.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub parameters: BTreeMap<String, f64>,
    pub ledger: Ledger,
    pub history_columns: Vec<String>,
    #[serde(default)]
    pub sample_columns: Vec<String>,
}

impl State {
    pub fn stepping(&self) -> Option<Stepping> {
        self.stepping.or_else(|| Stepping::from_sentence(self.form, &self.method))
    }
}
