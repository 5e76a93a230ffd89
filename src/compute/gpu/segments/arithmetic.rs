//! What one segment computes for a term or a damping, as sums that `sweep_segments.wgsl` spells out.

use std::ops::Range;

use serde_json::{Value as Json, json};

use super::coefficients::Coefficients;
use super::tiling::Tiling;
use crate::compute::{LARGEST_SOUND, Precision};
use crate::scheme::{Band, Damping, Direction, LineOperator, SegmentFactors};

/// The distances from an output to the inputs that it reads.
pub fn offsets(operator: &LineOperator) -> Range<isize> {
    let rows = || (operator.first as isize..).zip(&operator.rows);
    rows().map(|(at, row)| row.rhs.start - at).min().unwrap_or(0)
        ..rows().map(|(at, row)| row.rhs.end() - at).max().unwrap_or(1)
}

/// The distances from an output to the outputs whose roughness is spread to it.
fn spread_offsets(damping: &Damping) -> Range<isize> {
    let (Range { start, end }, first) = (offsets(&damping.spread), damping.spread.first as isize);
    start + first..end + first
}

/// The distances from an output to the inputs and the carriers that its damping reads.
pub fn damping_offsets(damping: &Damping) -> Range<isize> {
    let (spread, own, limit) = (spread_offsets(damping), offsets(&damping.difference), offsets(&damping.limit));
    spread.start + own.start.min(limit.start).min(0)..spread.end + own.end.max(limit.end).max(1) - 1
}

/// How many segments away a response is still felt, up to `most`.
pub fn reach(operator: &LineOperator, spans: &[Range<isize>], precision: Precision, most: usize) -> usize {
    SegmentFactors::new(operator).reach(spans, precision.epsilon() / 4.0, most)
}

pub struct Arithmetic<'a> {
    pub precision: Precision,
    pub tiling: &'a Tiling,
    /// The offset from a segment's start to its window of inputs, and the size of that.
    pub window: (isize, usize),
    pub coefficients: &'a mut Coefficients,
}

impl Arithmetic<'_> {
    /// If the operator `changes`, the sums must serve however slowly its inverse decays.
    pub fn operator(&mut self, operator: &LineOperator, changes: bool) -> Json {
        let (factors, &Tiling { length, segments, halo, .. }) = (SegmentFactors::new(operator), self.tiling);
        let (rows, own, p) = (0..length as isize, (0, length), factors.bandwidth());
        let mut forward: Vec<Vec<String>> = Vec::new();
        for row in rows.clone() {
            let mut terms: Vec<String> = self.coefficients.terms("x", self.window, |start| {
                let mut weights: Band = factors.weights(start + row);
                let width: usize = weights.weights.len().max(1);
                self.precision.balance(&mut weights.weights, width);
                weights
            });
            terms.extend(self.coefficients.terms("y", own, |start| factors.forward(start + row)));
            forward.push(terms);
        }
        let closing: Vec<Vec<String>> = self.coefficients.product("last", |span| factors.closing(span.end));
        let backward =
            |row: isize| self.coefficients.terms("y", own, |start| factors.onward(Direction::Down, start + row));
        let backward: Vec<Vec<String>> = (0..(length - p) as isize).rev().map(backward).collect();

        let goes_round: bool = operator.periodic && halo == 0;
        let most: usize = if halo > 0 { halo } else { segments - usize::from(!goes_round) };
        let depth: usize =
            if changes { most } else { factors.reach(&self.tiling.spans(), self.precision.epsilon() / 4.0, most) };
        let mut arrival = |direction: Direction| {
            let transfer = self.coefficients.product("carried", |span| factors.transfer(direction, span));
            let rounds: Option<Vec<Vec<String>>> = (goes_round && depth == segments)
                .then(|| self.coefficients.product("carried", |span| factors.rounds(direction, span)));
            let mut order: Vec<isize> = rows.clone().collect();
            if direction == Direction::Down {
                order.reverse();
            }
            let widened: (isize, usize) = (-(p as isize), length + 2 * p);
            let onward = |row: isize| {
                (row, self.coefficients.terms("z", widened, |start| factors.onward(direction, start + row)))
            };
            let onward: Vec<(isize, Vec<String>)> = order.into_iter().map(onward).collect();
            json!({ "direction": direction, "transfer": transfer, "rounds": rounds, "onward": onward })
        };
        let arrivals: Vec<Json> =
            if p == 0 || depth == 0 { Vec::new() } else { vec![arrival(Direction::Up), arrival(Direction::Down)] };
        json!({
            "bandwidth": p, "forward": forward, "closing": closing, "backward": backward, "depth": depth,
            "arrivals": arrivals,
        })
    }

    pub fn damping(&mut self, damping @ Damping { difference, limit, onset, spread, scale }: &Damping) -> Json {
        let (near, length) = (spread_offsets(damping), self.tiling.length as isize);
        let rough: Range<isize> = near.start..length + near.end - 1;
        let row = |position: isize| difference.row_at(position).map(|found| found.0);
        let roughness = |at: isize| {
            let own: Vec<String> = self.coefficients.terms("q", self.window, |start| difference.weights_at(start + at));
            let onset: String = self.coefficients.number(|start| onset[row(start + at).unwrap_or(0)]);
            let limit: Vec<String> = self.coefficients.terms("q", self.window, |start| limit.weights_at(start + at));
            let is_limited = |start: isize| row(start + at).is_some_and(|row| damping.is_limited(row));
            let headroom: Option<String> = (!limit.is_empty())
                .then(|| self.coefficients.number(|start| if is_limited(start) { 0.0 } else { LARGEST_SOUND }));
            json!({ "place": at - self.window.0, "difference": own, "onset": onset, "limit": limit, "headroom": headroom })
        };
        let roughness: Vec<Json> = rough.clone().map(roughness).collect();
        let spread = |at: isize| {
            self.coefficients.terms("roughness", (rough.start, rough.len()), |start| {
                let weights: Band = spread.weights_at(start + at).shifted(spread.first as isize);
                weights.scaled(row(start + at).map_or(0.0, |row| scale[row]))
            })
        };
        json!({ "roughness": roughness, "spread": (0..length).map(spread).collect::<Vec<Vec<String>>>() })
    }
}
