//! `[[expect]]`: what a run checks itself against.

use std::collections::BTreeMap;

use super::Case;
use super::define::Scope;
use super::keys::{Key, Kind};
use super::reader::Node;
use super::values::read_time;
use crate::error::{Result, suggestion, word_for};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statistic {
    Max,
    Min,
    Mean,
    Amplitude,
    Frequency,
    TimeOfMax,
    TimeOfMin,
}

/// The summary has the first five for `output.statistics`.
pub const STATISTICS: [(&str, Statistic); 7] = [
    ("max", Statistic::Max),
    ("min", Statistic::Min),
    ("mean", Statistic::Mean),
    ("amplitude", Statistic::Amplitude),
    ("frequency", Statistic::Frequency),
    ("time-of-max", Statistic::TimeOfMax),
    ("time-of-min", Statistic::TimeOfMin),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    End,
    At(f64),
    /// A statistic of the history's rows between two times.
    During(Statistic, [f64; 2]),
}

#[derive(Clone, Debug)]
pub struct Expectation {
    pub quantity: String,
    pub moment: Moment,
    /// The expected value and its tolerance.
    pub value: Option<(f64, f64)>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub source: Option<String>,
}

/// The one quantity, or the two of a difference. Names may have a hyphen, so the sign stands between spaces.
fn terms(quantity: &str) -> impl Iterator<Item = &str> {
    quantity.splitn(2, " - ").map(str::trim)
}

impl Expectation {
    pub fn value_in(&self, quantities: &BTreeMap<String, f64>) -> Option<f64> {
        terms(&self.quantity).map(|name| quantities.get(name).copied()).reduce(|a, b| Some(a? - b?))?
    }

    pub fn is_met_by(&self, actual: f64) -> bool {
        self.value.is_none_or(|(value, tolerance)| (actual - value).abs() <= tolerance)
            && self.min.is_none_or(|min| actual >= min)
            && self.max.is_none_or(|max| actual <= max)
    }

    /// The quantity, and when it is taken.
    pub fn subject(&self) -> String {
        match self.moment {
            Moment::End => self.quantity.clone(),
            Moment::At(time) => format!("{} at t = {time}", self.quantity),
            Moment::During(statistic, [from, to]) => {
                let word: &str = word_for(&STATISTICS, statistic);
                format!("{word} of {}, t = {} to {}", self.quantity, from as f32, to as f32)
            }
        }
    }
}

pub fn key() -> Key {
    let keys: Kind = Kind::table([
        Key::new(
            "quantity",
            Kind::Text,
            "The name of a quantity. Without a `statistic` it may be a difference, as in `\"probe.a.p - \
             probe.b.p\"`.",
        )
        .required("quantity = \"kinetic_energy\""),
        Key::new("value", Kind::Formula, "The expected value.")
            .example("value = 0.5 with tolerance = 1e-3; or min and max"),
        Key::new("tolerance", Kind::Formula, "How far the quantity may be from `value`, as an absolute difference.")
            .example("tolerance = 1e-3"),
        Key::new("min", Kind::Formula, "The least value that passes. It may stand instead of `value`, or beside it."),
        Key::new("max", Kind::Formula, "The largest value that passes."),
        Key::new("at", Kind::Formula, "Checks the quantity at this time, and not at the end."),
        Key::new(
            "statistic",
            Kind::words(&STATISTICS),
            "Checks a statistic of a quantity of the history, taken over every step. Peaks are interpolated \
             between steps.",
        )
        .example("statistic = \"max\""),
        Key::new(
            "during",
            Kind::RANGE,
            "The two times between which the statistic is taken. Without it, that is the whole run.",
        ),
        Key::new("source", Kind::Text, "Where the expected value comes from."),
    ]);
    Key::new("expect", keys.many(), "Checks that the run makes of its own results.")
}

pub fn read(root: &Node, scope: &Scope, case: &Case) -> Result<Vec<Expectation>> {
    root.get("expect").iter().flat_map(Node::items).map(|node| read_one(&node, scope, case)).collect()
}

fn read_one(node: &Node, scope: &Scope, case: &Case) -> Result<Expectation> {
    node.table()?;
    let end: f64 = case.timing.end;
    let moment: Moment = match (node.get("at"), node.get("statistic").or(node.get("during"))) {
        (Some(at), Some(_)) => {
            return Err(at.key_error("an expectation takes `at` or a `statistic`, not both", "remove one"));
        }
        (Some(at), None) => Moment::At(read_time(&at, scope, end)?),
        (None, Some(_)) => Moment::During(
            node.take("statistic")?.choice(&STATISTICS)?,
            node.optional("during", |during| scope.interval(during))?.unwrap_or([0.0, end]),
        ),
        (None, None) => Moment::End,
    };
    let known: Vec<String> =
        if matches!(moment, Moment::During(..)) { case.history_names() } else { case.quantity_names() };
    let name: Node = node.take("quantity")?;
    let quantity: String = name.text()?.to_owned();
    let names: Vec<&str> =
        if matches!(moment, Moment::During(..)) { vec![&quantity] } else { terms(&quantity).collect() };
    if let Some(unknown) = names.into_iter().find(|term| known.iter().all(|name| name != term)) {
        return Err(name.error(format!("this case does not report `{unknown}`"), suggestion(unknown, &known)));
    }
    let [min, max] = ["min", "max"].map(|key| node.optional(key, |bound| scope.number(bound)));
    let (min, max) = (min?, max?);
    let has_value: bool = node.get("value").or(node.get("tolerance")).is_some() || min.or(max).is_none();
    let value = || -> Result<(f64, f64)> {
        let value: f64 = scope.number(&node.take("value")?)?;
        Ok((value, scope.not_negative(&node.take("tolerance")?)?))
    };
    if min.zip(max).is_some_and(|(min, max)| min > max) {
        return Err(node.take("min")?.error("`min` is above `max`", "swap them"));
    }
    let source: Option<String> = node.optional("source", |source| source.text().map(str::to_owned))?;
    Ok(Expectation { quantity, moment, value: has_value.then(value).transpose()?, min, max, source })
}
