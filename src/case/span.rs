//! A few points that stand for the box, one of its sides or a body, where formulas are sized up before a run.

use glam::DVec3;

use super::Immersed;
use crate::formula::{Formula, Tape, Variable};
use crate::grid::Grid;

const POINTS: usize = 200;

/// The steps of Roberts's sequence, which covers a cube evenly and shares no period with a formula.
const STRIDES: [f64; 3] = [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970];

/// By axis, a range of coordinates.
#[derive(Clone, Copy, Debug)]
pub struct Span([[f64; 2]; 3]);

impl Span {
    pub fn in_box(grid: &Grid) -> Self {
        Self(grid.axes.each_ref().map(|axis| axis.range))
    }

    pub fn on_side(grid: &Grid, axis: usize, end: usize) -> Self {
        let mut span = Self::in_box(grid);
        span.0[axis] = [span.0[axis][end]; 2];
        span
    }

    /// Its part between two corners.
    pub fn within(self, [low, high]: [DVec3; 2]) -> Self {
        Self(std::array::from_fn(|axis| self.0[axis].map(|end| end.clamp(low[axis], high[axis]))))
    }

    pub fn middle(self, axis: usize) -> f64 {
        self.0[axis][0].midpoint(self.0[axis][1])
    }

    pub fn length(self, axis: usize) -> f64 {
        self.0[axis][1] - self.0[axis][0]
    }

    pub fn meets(self, other: Self) -> bool {
        self.0.iter().zip(other.0).all(|(own, other)| own[0] <= other[1] && other[0] <= own[1])
    }

    /// The whole grid, if no bounds are known.
    pub fn around(immersed: &Immersed, grid: &Grid) -> Self {
        let mut span = Self::in_box(grid);
        if let Some([low, high]) = immersed.bounds {
            grid.directions().for_each(|axis| span.0[axis] = [low[axis], high[axis]]);
        }
        span
    }

    /// As many as `tape` needs: one, if it is the same everywhere.
    pub fn points(self, tape: &Tape<Variable>) -> impl Iterator<Item = [f64; 3]> + use<> {
        let varies: bool = tape.leaves().any(|leaf| matches!(leaf, Variable::Position(_)));
        (1..=if varies { POINTS } else { 1 }).map(move |number| {
            std::array::from_fn(|axis| {
                let [low, high] = self.0[axis];
                low + (high - low) * (number as f64 * STRIDES[axis]).fract()
            })
        })
    }

    /// The least and the largest finite value, or zeros if there is none.
    pub fn range(self, formula: &Formula, time: f64) -> [f64; 2] {
        let tape: Tape<Variable> = formula.tape();
        let values = self.points(&tape).map(|point| tape.at(point, time)[0]).filter(|value| value.is_finite());
        values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
    }

    /// The largest finite size of each of the tape's formulas.
    pub fn sizes(self, tape: &Tape<Variable>, time: f64) -> Vec<f64> {
        self.sizes_under(&[], tape, time)
    }

    pub fn sizes_under(self, changes: &[f64], tape: &Tape<Variable>, time: f64) -> Vec<f64> {
        self.points(tape).fold(vec![0.0; tape.outputs.len()], |sizes, point| {
            let larger = |(size, value): (f64, f64)| if value.is_finite() { value.abs().max(size) } else { size };
            sizes.into_iter().zip(tape.under(changes, point, time)).map(larger).collect()
        })
    }
}
