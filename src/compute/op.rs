//! The operations, as plain data.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::access::loads;
use super::{Field, Nearest, Neighbours, Register, Rows, Tally, Value};
use crate::formula::AXIS_NAMES;
use crate::grid::{Layout, Region};
use crate::scheme::{Cubics, Damping, LineOperator, Taps};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Op {
    Map(Map),
    Reduce(Reduce),
    Sweep(Sweep),
    Transform(Transform),
    Gather(Gather),
    Raycast(Box<Raycast>),
    Lookup(Lookup),
    Tridiagonal(Tridiagonal),
    Sample(Sample),
    Scan(Scan),
    Rows(Rows),
    Tally(Box<Tally>),
    Nearest(Nearest),
    Neighbours(Neighbours),
}

impl Op {
    /// Its `purpose`, with its axis if it works on lines, unless it is joined with others and so `spans_axes`.
    pub fn label(&self, purpose: &str, spans_axes: bool) -> String {
        match self {
            Self::Sweep(Sweep { axis, .. }) | Self::Transform(Transform { axis, .. }) if !spans_axes => {
                format!("{purpose} {}", AXIS_NAMES[*axis])
            }
            _ => purpose.to_owned(),
        }
    }

    /// The values that must cross memory: each point of each field, once to read and once to write.
    pub(super) fn least_traffic(&self) -> usize {
        let loaded =
            |values: Vec<Value>| loads(&values).into_iter().map(|load| load.0).collect::<HashSet<Field>>().len();
        match self {
            // A guard is taken to be zero nearly everywhere.
            Self::Map(Map { region, guard: Some(_), .. }) | Self::Reduce(Reduce { region, guard: Some(_), .. }) => {
                region.count()
            }
            Self::Map(map) => map.region.count() * (map.assignments.len() + map.reads().len()),
            Self::Reduce(reduce) => reduce.region.count() * loaded(reduce.values()),
            Self::Sweep(sweep) => sweep.region.count() * (sweep.fields_read() + 1 + usize::from(sweep.accumulate)),
            Self::Raycast(raycast) => raycast.input.layout.len() + raycast.output.layout.len(),
            Self::Lookup(lookup) => lookup.region.count(),
            Self::Tridiagonal(system) => 5 * system.region.count(),
            Self::Rows(rows) => 2 * rows.rows.len() * rows.assignments.len(),
            Self::Tally(tally) => tally.reduce.region.count(),
            Self::Nearest(nearest) => 2 * nearest.region.count(),
            Self::Neighbours(neighbours) => 2 * neighbours.balls.rows * neighbours.slots,
            Self::Scan(scan) => 2 * scan.region.count(),
            Self::Sample(sample) => sample.input.layout.len() + (sample.axes.len() + 1) * sample.output.layout.len(),
            Self::Transform(transform) => 2 * transform.region.count(),
            Self::Gather(Gather { input, taps, region, store, .. }) => {
                let read: usize =
                    input.layout.len().min(region.count() * taps.iter().map(Taps::width).product::<usize>());
                read + region.count() * (1 + usize::from(matches!(store, Store::Add)))
            }
        }
    }
}

/// Evaluates expressions at each point of a region, and then stores them.
///
/// All fields share one layout. A field that is written may be read at the point itself, or
/// outside the region.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Map {
    pub region: Region,
    pub assignments: Vec<(Field, Value)>,
    /// A field that is zero only where the assignments change nothing, so that a backend may pass over those points.
    pub guard: Option<Field>,
}

/// What [`Fold::Max`] gives if any value is infinite or not a number.
pub const NOT_FINITE: f64 = 1e38;

/// A maximum above this is taken as not finite.
pub const LARGEST_SOUND: f64 = NOT_FINITE / 1e8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fold {
    Sum,
    Max,
}

impl Fold {
    pub(super) fn start(self) -> f64 {
        if self == Self::Sum { 0.0 } else { -NOT_FINITE }
    }

    #[inline(always)]
    pub(super) fn combine(self, total: f64, value: f64) -> f64 {
        match self {
            Self::Sum => total + value,
            Self::Max if value.abs() <= NOT_FINITE => total.max(value),
            Self::Max => NOT_FINITE,
        }
    }

    /// Of one column of some rows of partial results, in the order of the rows.
    pub(super) fn of_column(self, partials: &[f64], column: usize, columns: usize) -> f64 {
        partials[column..].iter().step_by(columns).fold(self.start(), |total, &value| self.combine(total, value))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reduction {
    pub into: Register,
    pub fold: Fold,
    pub of: Value,
}

impl Reduction {
    pub fn sum(into: Register, of: Value) -> Self {
        Self { into, fold: Fold::Sum, of }
    }

    pub fn max(into: Register, of: Value) -> Self {
        Self { into, fold: Fold::Max, of }
    }
}

/// Folds expressions over a region in a fixed order, and then stores the results.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reduce {
    pub region: Region,
    pub reductions: Vec<Reduction>,
    /// A field that is zero only where the points do not count, so that a backend may pass over those.
    pub guard: Option<Field>,
}

/// How a term of a sweep combines its operator L, the input q and the carrier a.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Coupling {
    /// L q
    Plain,
    /// a L q
    Advective,
    /// L (a q)
    Conservative,
    /// max(a, 0) L q
    Positive,
    /// min(a, 0) L q
    Negative,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Term {
    pub operator: Arc<LineOperator>,
    /// If given as (Q, c), the operator is `operator.plus(c, Q)`.
    pub shift: Option<(Arc<LineOperator>, Value)>,
    pub coupling: Coupling,
    /// Like c, a function of the program's inputs alone.
    pub scale: Value,
    /// If given, a conservative term is L (a (q − reference)).
    pub reference: Option<Register>,
}

impl Term {
    pub fn new(operator: &Arc<LineOperator>, coupling: Coupling, scale: impl Into<Value>) -> Self {
        Self { operator: operator.clone(), shift: None, coupling, scale: scale.into(), reference: None }
    }

    /// With this reference, if it is conservative.
    pub fn relative_to(self, reference: Option<Register>) -> Self {
        if self.coupling == Coupling::Conservative { Self { reference, ..self } } else { self }
    }

    pub(super) fn shift_value(&self) -> Value {
        self.shift.as_ref().map_or(Value::zero(), |shift| shift.1.clone())
    }

    pub(super) fn shifted_by(&self, c: f64) -> Arc<LineOperator> {
        self.shift.as_ref().map_or_else(|| self.operator.clone(), |(slope, _)| Arc::new(self.operator.plus(c, slope)))
    }
}

/// A sum of line operators along one axis: a derivative, an interpolation, an implicit solve, or
/// transport. The output may be the input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep {
    pub axis: usize,
    /// Which lines. The range along `axis` is that of the operators' rows.
    pub region: Region,
    pub input: Field,
    pub carrier: Option<Field>,
    pub terms: Vec<Term>,
    /// Added to the terms, whose inputs and rows it has. It needs a carrier, and an output of its own.
    pub damping: Option<Arc<Damping>>,
    pub output: Field,
    /// Whether to add to the output rather than replace it.
    pub accumulate: bool,
    /// If the lines are one device's part of longer ones.
    pub cut: Option<Cut>,
}

/// What a sweep knows of the rest of its lines.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cut {
    /// For the first row and the last: from this position on, the output's line holds what each term adds to the right
    /// side of that row. Such terms are explicit or tridiagonal.
    pub sums: [Option<usize>; 2],
}

impl Sweep {
    pub(super) fn fields_read(&self) -> usize {
        1 + usize::from(self.carrier.is_some_and(|carrier| carrier != self.input))
    }

    /// The layout that the sweep's fields share.
    pub(super) fn checked_layout(&self) -> Layout {
        let (layout, line) = (self.input.layout, &self.terms[0].operator);
        assert!(self.output.layout == layout && self.carrier.is_none_or(|carrier| carrier.layout == layout));
        assert!(
            self.terms
                .iter()
                .all(|term| term.operator.inputs == line.inputs && term.operator.outputs() == self.region.0[self.axis])
        );
        let is_apart: bool = self.carrier.is_some_and(|carrier| ![self.input, carrier].contains(&self.output));
        assert!(self.damping.as_ref().is_none_or(|damping| is_apart && damping.difference.outputs() == line.outputs()));
        assert!(layout.contains(&self.region) && line.inputs <= layout.size[self.axis]);
        layout
    }
}

/// A way to invert a one-dimensional operator on the lines of a region.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Basis {
    /// cos + sin of 2πjk/n. The size must pass [`super::is_fast_size`].
    Hartley,
    /// cos of πk(2j + 1)/2n. The size must pass [`super::is_fast_size`].
    Cosine,
    /// Square matrices, row by row.
    Dense { forward: Arc<[f64]>, inverse: Arc<[f64]> },
    /// Row i is belowᵢ (xᵢ₋₁ − xᵢ) + aboveᵢ (xᵢ₊₁ − xᵢ), solved by elimination: for [`Way::Solve`]
    /// only, where it needs no eigenvalues of its own.
    Tridiagonal { below: Arc<[f64]>, above: Arc<[f64]> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Way {
    Forward,
    Inverse,
    /// Forward, divide by the sum of these eigenvalues of the three axes, and back. They are
    /// negative but for one exact zero per axis, whose joint mode is dropped.
    Solve([Arc<[f64]>; 3]),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transform {
    pub axis: usize,
    pub region: Region,
    pub basis: Basis,
    pub way: Way,
    pub input: Field,
    /// Another field for a dense basis going one way; the input in every other case.
    pub output: Field,
}

/// Maps values to colours, stored as the whole number 0xRRGGBB.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Palette {
    pub colours: Arc<[f64]>,
    /// The values of the first and last colour, as functions of the program's inputs.
    pub range: [Value; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Store {
    Replace,
    Add,
    Colour(Palette),
}

impl Store {
    pub(super) fn range(&self) -> &[Value] {
        if let Self::Colour(palette) = self { &palette.range } else { &[] }
    }
}

/// Interpolates one field to the points of another: probes, grid transfers and pictures.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gather {
    pub input: Field,
    pub taps: [Taps; 3],
    /// Which axis of the output region indexes the taps of each axis of the input.
    pub indexed_by: [usize; 3],
    pub output: Field,
    pub region: Region,
    pub store: Store,
}

/// Interpolates a lattice linearly, to a position for each point of a region where the guard is not zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Lookup {
    pub lattice: Field,
    /// For each axis of the lattice that has two points or more, the position in its indices, which is brought
    /// within them. The result replaces the first.
    pub positions: Vec<Field>,
    pub region: Region,
    pub guard: Field,
}

/// Solves a system of its own on each line of a region, without pivoting.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tridiagonal {
    pub axis: usize,
    pub region: Region,
    /// Whether the two ends of a line are neighbours. It then has three points or more.
    pub periodic: bool,
    /// The weights of the point below and of the point above, where that of the point itself is 1. They are overwritten.
    pub bands: [Field; 2],
    /// Holds the right-hand side, and then the solution.
    pub field: Field,
}

/// Replaces each point of a region by the sum of its line up to it. The field is not split.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scan {
    pub axis: usize,
    pub region: Region,
    pub field: Field,
}

/// Interpolates a field by cubics to positions that are on the device, as lists of one length.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    pub input: Field,
    /// For each axis in use: the input's points, and the positions along it.
    pub axes: Vec<(Cubics, Field)>,
    pub output: Field,
}

/// Draws a block of voxels with parallel rays. Positions are in voxels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Raycast {
    pub input: Field,
    pub output: Field,
    pub palette: Palette,
    /// Where the first pixel's ray starts, and how that moves from pixel to pixel.
    pub corner: DVec3,
    pub right: DVec3,
    pub down: DVec3,
    pub step: DVec3,
    pub steps: usize,
    /// Toward the light, in space.
    pub light: DVec3,
    /// Turns a slope per voxel into one in space, up to a factor.
    pub per_length: DVec3,
    /// The opacity of one step at the ends of the palette; `None` draws the surface of its upper end.
    pub density: Option<f64>,
    /// More voxels, which are opaque where they are negative; and whether the input colours that surface.
    pub solid: Option<(Field, bool)>,
    pub leg: Leg,
}

/// The part of its rays that a raycast follows.
///
/// Between two legs, the planes of the output hold each ray's red, green and blue, and the share of the light that
/// still passes. The last leg leaves the colours of the pixels in the first plane.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leg {
    /// The voxels of the whole block.
    pub block: [usize; 3],
    /// The planes of the block that the leg passes through.
    pub planes: Range<usize>,
    /// The plane of the block that the input starts with, and the row of the picture that the output does.
    pub first_plane: usize,
    pub first_row: usize,
    pub is_first: bool,
    pub is_last: bool,
}

impl Leg {
    pub const CHANNELS: usize = 4;

    pub fn whole(block: [usize; 3]) -> Self {
        Self { block, planes: 0..block[2], first_plane: 0, first_row: 0, is_first: true, is_last: true }
    }

    /// A point of a ray is its own if z is at least the first of these, and less than the second.
    pub(super) fn heights(&self) -> [f64; 2] {
        let between = |plane: usize| plane as f64 - 0.5;
        let Range { start, end } = self.planes;
        [if start == 0 { -1.0 } else { between(start) }, if end == self.block[2] { end as f64 } else { between(end) }]
    }
}
