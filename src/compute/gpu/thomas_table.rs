//! Thomas's factors, laid out for `sweep_thomas.wgsl`.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use crate::compute::{Precision, Sweep};
use crate::formula::literal;
use crate::scheme::{Factors, LineOperator, Window};

/// One number for each row of a line.
type Column = Vec<f64>;

/// Row by row: first the vectors for the way up, then those for the way down.
pub struct ThomasTable {
    pub values: Vec<f64>,
    /// By term: the WGSL of each of its coefficients.
    pub coefficients: Vec<Json>,
    pub forward_vectors: usize,
    pub row_vectors: usize,
}

pub fn operators(sweep: &Sweep, shift: f64) -> (Vec<Arc<LineOperator>>, Window) {
    let operators: Vec<Arc<LineOperator>> = sweep.terms.iter().map(|term| term.shifted_by(shift)).collect();
    let window = Window::covering(&operators.iter().map(Arc::as_ref).collect::<Vec<_>>());
    (operators, window)
}

/// The named lists of columns of one operator, for each of the two passes.
fn columns(operator: &LineOperator, window: Window, precision: Precision) -> [Vec<(&'static str, Vec<Column>)>; 2] {
    let (mut factors, rows) = (Factors::new(operator, window), operator.rows.len());
    let mut forecasts: Vec<Column> = factors.corners.iter().map(|&corner| factors.forecast(corner)).collect();
    forecasts.iter_mut().chain([&mut factors.correction]).for_each(|weights| precision.flush(weights));
    // With the pivots apart, the weights of a uniform periodic line are the same in every row.
    let mut weights: Vec<f64> = window.weights(operator, |_| 1.0);
    precision.balance(&mut weights, window.width);
    let split = |values: &[f64]| {
        (0..values.len() / rows).map(|k| values[k..].iter().copied().step_by(values.len() / rows).collect()).collect()
    };
    let scale: Column = factors.pivots.iter().map(|pivot| 1.0 / pivot).collect();
    [
        vec![
            ("weights", split(&weights)),
            ("over_pivot", vec![scale]),
            ("lower", split(&factors.lower)),
            ("forecast", forecasts),
        ],
        vec![("upper", split(&factors.upper)), ("correction", split(&factors.correction))],
    ]
}

impl ThomasTable {
    pub fn new(sweep: &Sweep, shift: f64, precision: Precision) -> Self {
        let (operators, window) = operators(sweep, shift);
        let terms: Vec<_> = operators.iter().map(|operator| columns(operator, window, precision)).collect();
        let (rows, is_fixed) = (operators[0].rows.len(), sweep.terms[0].shift.is_none());
        let (mut stored, mut coefficients): (Vec<&[f64]>, Vec<Json>) = (Vec::new(), vec![json!({}); terms.len()]);
        let [forward_vectors, row_vectors] = [0, 1].map(|pass| {
            let first: usize = stored.len();
            for (term, coefficients) in terms.iter().zip(&mut coefficients) {
                for (name, columns) in &term[pass] {
                    // Unless the table will be rewritten, a constant is a literal and a repeat is stored once.
                    let place = |column| {
                        let column: &[f64] = Vec::as_slice(column);
                        if is_fixed && column.iter().all(|&value| value == column[0]) {
                            return literal(column[0]);
                        }
                        let slot: usize = (first..stored.len())
                            .find(|&slot| is_fixed && stored[slot] == column)
                            .unwrap_or(stored.len());
                        stored.extend((slot == stored.len()).then_some(column));
                        format!("c{}[{}]", slot / 4, slot % 4)
                    };
                    coefficients[name] = columns.iter().map(place).collect();
                }
            }
            stored.resize(stored.len().next_multiple_of(4), &[]);
            stored.len() / 4
        });
        let mut values: Vec<f64> = (0..rows)
            .flat_map(|row| stored.iter().map(move |column| column.get(row).copied().unwrap_or(0.0)))
            .collect();
        values.resize(values.len().max(4), 0.0);
        Self { values, coefficients, forward_vectors, row_vectors }
    }
}
