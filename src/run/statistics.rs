//! Statistics of one quantity, from every step in a window of time.

use super::checkpoint::Ledger;
use super::results::round_off;
use super::rows::CLOCK_COLUMNS;
use crate::case::{STATISTICS, Statistic};
use crate::flow::Flow;
use crate::output::peak;
use crate::table::{Quantities, Table};

/// The times and the values of one quantity within a window.
struct Signal {
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Signal {
    /// From its column in the history, and in the samples if they have it.
    fn new(ledger: &Ledger, in_history: usize, in_samples: Option<usize>, [from, to]: [f64; 2]) -> Self {
        let series = |table: &Table, column: usize| table.column_at(1).into_iter().zip(table.column_at(column));
        let between = in_samples.into_iter().flat_map(|column| series(&ledger.samples, column));
        // A step from before a resumed run asked for this quantity has no value.
        let counts = |(time, value): &(f64, f64)| (from..=to).contains(time) && !value.is_nan();
        let mut rows: Vec<(f64, f64)> = series(&ledger.history, in_history).chain(between).filter(counts).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        rows.dedup_by_key(|row| row.0);
        let (times, values) = rows.into_iter().unzip();
        Self { times, values }
    }

    /// The standard deviation over time.
    fn spread(&self) -> Option<f64> {
        let mean: f64 = self.statistic(Statistic::Mean)?;
        let squares = Self {
            times: self.times.clone(),
            values: self.values.iter().map(|value| (value - mean).powi(2)).collect(),
        };
        squares.statistic(Statistic::Mean).map(f64::sqrt)
    }

    fn statistic(&self, statistic: Statistic) -> Option<f64> {
        let Self { times, values } = self;
        let ((when_max, max), (when_min, negated)) =
            (peak(times, values)?, peak(times, &values.iter().map(|value| -value).collect::<Vec<f64>>())?);
        let area: f64 = (1..times.len()).map(|k| (times[k] - times[k - 1]) * (values[k] + values[k - 1]) / 2.0).sum();
        let (mean, amplitude) =
            (if times.len() == 1 { max } else { area / (times[times.len() - 1] - times[0]) }, (max + negated) / 2.0);
        match statistic {
            Statistic::Max => Some(max),
            Statistic::Min => Some(-negated),
            Statistic::TimeOfMax => Some(when_max),
            Statistic::TimeOfMin => Some(when_min),
            Statistic::Mean => Some(mean),
            Statistic::Amplitude => Some(amplitude),
            Statistic::Frequency => frequency(times, values, mean, amplitude),
        }
    }
}

/// Peaks are interpolated between steps. `None` if the window has no step, or for the frequency, no whole period.
pub fn statistic(ledger: &Ledger, quantity: &str, statistic: Statistic, window: [f64; 2]) -> Option<f64> {
    signal(ledger, quantity, window)?.statistic(statistic)
}

pub fn spread(ledger: &Ledger, quantity: &str, window: [f64; 2]) -> Option<f64> {
    signal(ledger, quantity, window)?.spread()
}

fn signal(ledger: &Ledger, quantity: &str, window: [f64; 2]) -> Option<Signal> {
    let [in_history, in_samples] =
        [&ledger.history, &ledger.samples].map(|table| table.columns.iter().position(|column| column == quantity));
    Some(Signal::new(ledger, in_history?, in_samples, window))
}

/// From the times at which the values rise through their mean. They must dip well below it in
/// between, so that a ripple does not count.
fn frequency(times: &[f64], values: &[f64], mean: f64, amplitude: f64) -> Option<f64> {
    let (mut rises, mut has_dipped): (Vec<f64>, bool) = (Vec::new(), false);
    for k in 1..times.len() {
        has_dipped |= values[k - 1] < mean - amplitude / 8.0;
        if has_dipped && values[k] >= mean {
            rises.push(times[k - 1] + (times[k] - times[k - 1]) * (mean - values[k - 1]) / (values[k] - values[k - 1]));
            has_dipped = false;
        }
    }
    let [first, .., last] = rises[..] else { return None };
    Some((rises.len() - 1) as f64 / (last - first))
}

/// `QUANTITY.mean` and so on, for every quantity of the history. Round-off has no frequency.
pub fn summarise(flow: &Flow, ledger: &Ledger, window: [f64; 2]) -> Quantities {
    let (sampled, mut all, mut sizes) = (ledger.samples.indices(), Quantities::new(), Quantities::new());
    for (column, quantity) in ledger.history.columns.iter().enumerate().skip(CLOCK_COLUMNS.len()) {
        let signal = Signal::new(ledger, column, sampled.get(quantity.as_str()).copied(), window);
        let named = |&(word, kind): &(&str, Statistic)| Some((format!("{quantity}.{word}"), signal.statistic(kind)?));
        all.extend(STATISTICS[..5].iter().filter_map(named));
        sizes.insert(quantity.clone(), signal.values.iter().fold(0.0, |most, value| value.abs().max(most)));
    }
    for (quantity, floor) in round_off(&flow.case, flow.discrete.precision, &sizes) {
        if all.get(&format!("{quantity}.amplitude")).is_some_and(|&amplitude| amplitude <= floor) {
            all.remove(&format!("{quantity}.frequency"));
        }
    }
    all
}
