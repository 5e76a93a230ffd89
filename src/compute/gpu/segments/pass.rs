//! What one visit to some lines does: sweeps that share their input, and a map of the last one's result.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use super::arithmetic::{damping_offsets, offsets, reach};
use super::tiling::{Needs, Tiling, USUAL_LENGTH};
use crate::compute::{Field, Map, Precision, Sweep, Term};
use crate::grid::Region;
use crate::scheme::LineOperator;

/// The longest segments: where a line could also be cut into overlapping tiles, and where it could not.
const LONG: usize = 16;
const LONGEST: usize = 64;
/// Where every segment of a line feels every other, there are at most so many.
pub const MOST_COUPLED: usize = 32;
const WIDEST_HALO: usize = 6;

#[derive(Clone, Debug)]
pub struct Pass {
    pub sweeps: Vec<Sweep>,
    /// It has the region of the last sweep, and reads that one's output only at the point itself.
    pub map: Option<Map>,
    /// Whether nothing but the map needs the last sweep's output.
    pub drops_output: bool,
}

impl Term {
    /// The operator, with a shift at which no coefficient vanishes by chance.
    pub(super) fn typical(&self) -> Arc<LineOperator> {
        let Some((slope, _)) = &self.shift else { return self.operator.clone() };
        let weights = slope.rows.iter().flat_map(|row| &row.lhs.weights);
        self.shifted_by(std::f64::consts::LN_2 / weights.fold(f64::MIN_POSITIVE, |most, weight| weight.abs().max(most)))
    }
}

impl Pass {
    pub fn of(sweep: &Sweep) -> Self {
        Self { sweeps: vec![sweep.clone()], map: None, drops_output: false }
    }

    pub fn last(&self) -> &Sweep {
        &self.sweeps[self.sweeps.len() - 1]
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.sweeps.iter().flat_map(|sweep| &sweep.terms)
    }

    pub fn is_shifted(&self) -> bool {
        self.terms().any(|term| term.shift.is_some())
    }

    /// The fields that are read along the lines: the input, and any other carrier.
    pub fn windowed(&self) -> Vec<Field> {
        let input: Field = self.last().input;
        let carrier = self.sweeps.iter().filter_map(|sweep| sweep.carrier).find(|&carrier| carrier != input);
        [input].into_iter().chain(carrier).collect()
    }

    pub fn reads(&self) -> HashSet<Field> {
        let mapped = self.map.iter().flat_map(Map::reads).filter(|&field| field != self.last().output);
        let added_to = self.sweeps.iter().filter(|sweep| sweep.accumulate).map(|sweep| sweep.output);
        self.windowed().into_iter().chain(added_to).chain(mapped).collect()
    }

    pub fn writes(&self) -> HashSet<Field> {
        let stored: &[Sweep] = &self.sweeps[..self.sweeps.len() - usize::from(self.drops_output)];
        stored.iter().map(|sweep| sweep.output).chain(self.map.iter().flat_map(Map::writes)).collect()
    }

    pub fn is_in_place(&self) -> bool {
        self.windowed().iter().any(|field| self.writes().contains(field))
    }

    /// The smallest box around the regions of the sweeps.
    pub fn region(&self) -> Region {
        self.sweeps[0].region.around(&self.last().region)
    }

    /// The distances from an output to the values that it reads.
    pub fn offsets(&self) -> Range<isize> {
        let dampings = self.sweeps.iter().filter_map(|sweep| sweep.damping.as_deref()).map(damping_offsets);
        hull(self.terms().map(|term| offsets(&term.typical())).chain(dampings).chain(std::iter::once(0..1)))
    }

    /// The positions that hold an input or a carrier. The others may hold anything.
    pub fn positions_read(&self) -> Range<isize> {
        let dampings = self.sweeps.iter().filter_map(|sweep| sweep.damping.as_deref());
        let typical: Vec<Arc<LineOperator>> = self.terms().map(Term::typical).collect();
        let operators = typical.iter().map(Arc::as_ref).chain(dampings.flat_map(|it| [&it.difference, &it.limit]));
        let carried =
            self.sweeps.iter().filter(|sweep| sweep.carrier.is_some()).map(|sweep| &sweep.region.0[sweep.axis]);
        let inputs = operators.flat_map(|operator| &operator.rows).map(|row| row.rhs.start..row.rhs.end());
        hull(inputs.chain(carried.map(|range| range.start as isize..range.end as isize)))
    }

    /// `None` if its lines are too long for workgroups, or cannot be cut evenly where they must.
    pub fn tiling(&self, precision: Precision) -> Option<Tiling> {
        let last: &Sweep = self.last();
        let needs = Needs {
            precision,
            axis: last.axis,
            layout: last.checked_layout(),
            region: self.region(),
            is_periodic: last.terms[0].operator.periodic,
            margin: self.offsets().len() - 1,
            staged: self.windowed().len().max(self.sweeps.len()),
            shown: self.terms().map(|term| 2 * term.typical().bandwidth()).sum(),
        };
        if self.is_shifted() {
            return Tiling::of_whole_lines(&needs, LONGEST, MOST_COUPLED);
        }
        let overlapping = || {
            let starts = needs.region.0[needs.axis].clone().step_by(USUAL_LENGTH).map(|start| start as isize);
            let spans: Vec<Range<isize>> = starts.map(|start| start..start + USUAL_LENGTH as isize).collect();
            let reaches = self.terms().map(|term| reach(&term.operator, &spans, precision, WIDEST_HALO + 1));
            Tiling::overlapping(&needs, reaches.max().filter(|&halo| halo <= WIDEST_HALO)?)
        };
        let tiling: Tiling = Tiling::of_whole_lines(&needs, LONG, usize::MAX).or_else(overlapping)?;
        (tiling.has_whole_lines() || !self.is_in_place()).then_some(tiling)
    }
}

fn hull<T: Copy + Ord + Default>(ranges: impl Iterator<Item = Range<T>>) -> Range<T> {
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
}
