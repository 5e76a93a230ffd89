//! The five spatial schemes, as stencil shapes fitted to an axis.

use std::ops::Range;
use std::sync::Arc;

use super::fit::fit;
use super::metric::metric;
use super::{Band, LineOperator, Row};
use crate::grid::{Axis, Centres, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Space {
    Central2,
    Compact4,
    Compact6,
    Upwind3,
    Upwind5,
}

/// The shape of an interior row.
#[derive(Clone, Copy, Debug, PartialEq)]
struct StencilWidths {
    /// Implicit neighbours below and above the output point.
    implicit: [isize; 2],
    /// Inputs on each side, not counting one that coincides with the output point.
    reach: isize,
}

impl StencilWidths {
    fn mirrored(self) -> Self {
        Self { implicit: [self.implicit[1], self.implicit[0]], ..self }
    }
}

const EXPLICIT2: StencilWidths = StencilWidths { implicit: [0, 0], reach: 1 };
const EXPLICIT4: StencilWidths = StencilWidths { implicit: [0, 0], reach: 2 };
const PADE4: StencilWidths = StencilWidths { implicit: [1, 1], reach: 1 };
const PADE6: StencilWidths = StencilWidths { implicit: [1, 1], reach: 2 };
/// Tian, Liang and Yu (2011), eq. 15.
const UPWIND3: StencilWidths = StencilWidths { implicit: [1, 0], reach: 1 };
/// Ma, Fu, Kobayashi and Taniguchi (1999), eq. 3.1.
const UPWIND5: StencilWidths = StencilWidths { implicit: [1, 0], reach: 2 };

impl Space {
    pub const NAMES: [(&str, Self); 5] = [
        ("compact6", Self::Compact6),
        ("compact4", Self::Compact4),
        ("central2", Self::Central2),
        ("upwind3", Self::Upwind3),
        ("upwind5", Self::Upwind5),
    ];

    pub fn is_upwind(self) -> bool {
        matches!(self, Self::Upwind3 | Self::Upwind5)
    }

    pub fn centres(self) -> Centres {
        if self == Self::Central2 { Centres::Midway } else { Centres::Mapped }
    }

    /// Of the first derivative, the second, the staggered derivative and the interpolation.
    fn shapes(self) -> [StencilWidths; 4] {
        match self {
            Self::Central2 => [EXPLICIT2; 4],
            Self::Compact4 => [PADE4; 4],
            Self::Compact6 => [PADE6; 4],
            Self::Upwind3 => [UPWIND3, PADE4, EXPLICIT4, EXPLICIT4],
            Self::Upwind5 => [UPWIND5, PADE6, EXPLICIT4, PADE6],
        }
    }
}

/// Every operator of one scheme along one axis. The arrays are indexed by [`Place`].
#[derive(Clone, Debug)]
pub struct AxisOperators {
    /// The first derivative at the inner points; upwind for a positive carrier, if upwind at all.
    pub first: [Arc<LineOperator>; 2],
    /// Its mirror image.
    pub first_mirrored: [Arc<LineOperator>; 2],
    /// The central one with as many inputs.
    pub first_central: [Arc<LineOperator>; 2],
    /// The second derivative at the inner points.
    pub second: [Arc<LineOperator>; 2],
    /// From all faces to the inner centres.
    pub divergence: Arc<LineOperator>,
    /// From the inner centres to the inner faces.
    pub gradient: Arc<LineOperator>,
    /// The derivative from all centres to all faces, for vorticity and wall shear.
    pub slope: Arc<LineOperator>,
    /// Interpolation to all points of a place, from all points of the other.
    pub interpolate_to: [Arc<LineOperator>; 2],
    /// Whether these are [`Self::narrowed`] ones.
    pub is_narrowed: bool,
}

impl AxisOperators {
    pub fn new(space: Space, axis: &Axis) -> Self {
        use Place::{Centre, Face};
        let fitted = Self::fitted(space, axis);
        // The second-order scheme conserves energy on any cells as it is.
        if axis.uniform || space == Space::Central2 {
            return fitted;
        }
        let even: Axis = axis.evened();
        let Self { first, first_mirrored, first_central, divergence, gradient, interpolate_to, .. } =
            Self::fitted(space, &even);
        let metrics: [Vec<f64>; 2] =
            [metric(axis, &even, &divergence, [Face, Centre]), metric(axis, &even, &gradient, [Centre, Face])];
        let mapped = |operator: &LineOperator, place: Place| Arc::new(operator.over(&metrics[place as usize]));
        let both =
            |operators: [Arc<LineOperator>; 2]| [Centre, Face].map(|place| mapped(&operators[place as usize], place));
        Self {
            first: both(first),
            first_mirrored: both(first_mirrored),
            first_central: both(first_central),
            divergence: mapped(&divergence, Centre),
            gradient: mapped(&gradient, Face),
            interpolate_to,
            ..fitted
        }
    }

    /// With the scheme left to convection, and three points at most in every other derivative. None of those
    /// reaches through a wall that is immersed in the grid.
    pub fn narrowed(self, axis: &Axis) -> Self {
        let Self { second, divergence, gradient, slope, .. } = Self::fitted(Space::Central2, axis);
        Self { second, divergence, gradient, slope, is_narrowed: true, ..self }
    }

    /// With every row fitted to the actual points.
    fn fitted(space: Space, axis: &Axis) -> Self {
        use Place::{Centre, Face};
        let [first, second, staggered, midpoint] = space.shapes();
        let all = |place: Place| Points { place, indices: 0..axis.count(place) };
        let inner = |place: Place| Points { place, indices: axis.inner(place) };
        let build = |from: Points, to: Points, derivative: usize, shape: StencilWidths, closure: isize| {
            Builder { axis, from, to, derivative, shape, closure }.build()
        };
        let collocated = |derivative: usize, shape: StencilWidths, closure: isize| {
            [Centre, Face].map(|place| Arc::new(build(all(place), inner(place), derivative, shape, closure)))
        };
        let interpolate =
            |from: Place, to: Place| Arc::new(with_copied_ends(build(all(from), inner(to), 0, midpoint, 4)));
        Self {
            first: collocated(1, first, 4),
            first_mirrored: collocated(1, first.mirrored(), 4),
            first_central: collocated(1, second, 4),
            second: collocated(2, second, 5),
            divergence: Arc::new(build(all(Face), inner(Centre), 1, staggered, 4)),
            gradient: Arc::new(build(inner(Centre), inner(Face), 1, staggered, 4)),
            slope: Arc::new(build(all(Centre), all(Face), 1, staggered, if space == Space::Central2 { 3 } else { 5 })),
            interpolate_to: [interpolate(Face, Centre), interpolate(Centre, Face)],
            is_narrowed: false,
        }
    }
}

/// For a flux on an `even` axis: interpolation to all faces, from the side that a positive carrier comes from,
/// and from the other. At fourth order, it would have twice the error of the scheme's own derivative.
pub(super) fn face_values(space: Space, even: &Axis, is_narrowed: bool) -> [LineOperator; 2] {
    let shape: StencilWidths = match space {
        Space::Compact4 => PADE6,
        _ => space.shapes()[0],
    };
    [shape, shape.mirrored()].map(|shape| {
        let from = Points { place: Place::Centre, indices: 0..even.count(Place::Centre) };
        let to = Points { place: Place::Face, indices: even.inner(Place::Face) };
        let mut values: LineOperator = Builder { axis: even, from, to, derivative: 0, shape, closure: 4 }.build();
        match space {
            Space::Central2 => {}
            _ if is_narrowed => cancel_divergence_error(&mut values, even, &[1.0, -2.0, 1.0], -1.0 / 24.0),
            Space::Upwind5 => {
                cancel_divergence_error(&mut values, even, &[1.0, -4.0, 6.0, -4.0, 1.0], DIVERGENCE_ERROR)
            }
            _ => {}
        }
        with_copied_ends(values)
    })
}

/// The explicit fourth-order divergence is short by this times h⁴ times the fifth derivative. A flux with that
/// much of its own fourth derivative keeps a higher order.
pub(super) const DIVERGENCE_ERROR: f64 = 3.0 / 640.0;

/// Adds so much of a central `difference` to the face values.
fn cancel_divergence_error(values: &mut LineOperator, even: &Axis, difference: &[f64], share: f64) {
    let around = |centre: isize| Band { start: centre - difference.len() as isize / 2, weights: difference.to_vec() };
    for (number, row) in (0..).zip(&mut values.rows) {
        let face: isize = number + values.first as isize;
        if even.periodic || (3..even.cells as isize - 2).contains(&face) {
            // At each face of the row's left side, by a straight line through the two centres beside its own.
            for (other, weight) in row.lhs.entries() {
                let ahead: f64 = (other - number) as f64 + 0.5;
                let at_face: Band = around(face).scaled(1.0 - ahead).plus(ahead, &around(face + 1));
                row.rhs = row.rhs.plus(share * weight, &at_face);
            }
        }
    }
}

/// Adds rows that carry the two end values of a bounded line over.
fn with_copied_ends(inner: LineOperator) -> LineOperator {
    if inner.periodic {
        return inner;
    }
    let copy =
        |row: usize, input: usize| Row { lhs: Band::single(row as isize, 1.0), rhs: Band::single(input as isize, 1.0) };
    let mut rows: Vec<Row> = vec![copy(0, 0)];
    rows.extend(inner.rows.iter().map(|row| Row { lhs: row.lhs.shifted(1), rhs: row.rhs.clone() }));
    rows.push(copy(rows.len(), inner.inputs - 1));
    LineOperator { rows, first: 0, ..inner }
}

struct Points {
    place: Place,
    indices: Range<usize>,
}

struct Builder<'a> {
    axis: &'a Axis,
    from: Points,
    to: Points,
    derivative: usize,
    shape: StencilWidths,
    /// How many inputs an explicit end row takes.
    closure: isize,
}

impl Builder<'_> {
    fn build(&self) -> LineOperator {
        let count: usize = self.to.indices.len();
        let mut rows: Vec<Row> = Vec::with_capacity(count);
        for i in 0..count {
            // Uniform rows away from the sides are all alike, and equal bits keep them circulant.
            let repeats: bool = self.axis.uniform && if self.axis.periodic { i > 0 } else { i > 3 && i + 4 < count };
            rows.push(match rows.last() {
                Some(last) if repeats => Row { lhs: last.lhs.shifted(1), rhs: last.rhs.shifted(1) },
                _ => self.row(i as isize),
            });
        }
        let inputs: usize = self.axis.count(self.from.place);
        LineOperator { periodic: self.axis.periodic, inputs, first: self.to.indices.start, rows }
    }

    /// The implicit neighbours and the inputs of a row. Where the interior shape does not fit, it
    /// shrinks to the fourth-order Padé row; the end rows are explicit.
    fn stencil(&self, row: isize, shape: StencilWidths) -> ([isize; 2], Range<isize>) {
        let point: isize = row + self.to.indices.start as isize;
        let (below, above) = match (self.from.place, self.to.place) {
            (Place::Face, Place::Centre) => (point - 1, point),
            (Place::Centre, Place::Face) => (point, point + 1),
            _ => (point - 1, point + 1),
        };
        let inputs = |reach: isize| below + 1 - reach..above + reach;
        let (rows, start, end) =
            (self.to.indices.len() as isize, self.from.indices.start as isize, self.from.indices.end as isize);
        let on_side: bool = !self.axis.inner(self.to.place).contains(&(point as usize));
        let fits = |shape: StencilWidths| {
            let wanted: Range<isize> = inputs(shape.reach);
            !on_side
                && wanted.start >= start
                && wanted.end <= end
                && row >= shape.implicit[0]
                && row + shape.implicit[1] < rows
        };
        let closure: isize = self.closure.min(end - start);
        if self.axis.periodic || fits(shape) {
            (shape.implicit, inputs(shape.reach))
        } else if fits(PADE4) {
            (PADE4.implicit, inputs(1))
        } else if 2 * row < rows {
            ([0, 0], start..start + closure)
        } else {
            ([0, 0], end - closure..end)
        }
    }

    /// On unevenly spaced points the sixth-order fit has poles. A second derivative that reads a side, half a
    /// cell from the last centre, is next to one on any grid: it lies at a growth of 7% per cell.
    fn row(&self, index: isize) -> Row {
        let row: Row = self.fitted(index, self.shape);
        let is_dominant: bool = row.lhs.weights.iter().map(|weight| weight.abs()).sum::<f64>() < 2.0;
        let reads_side: bool = !self.axis.periodic
            && self.from.place == Place::Centre
            && (row.rhs.start == 0 || row.rhs.end() == self.from.indices.end as isize);
        let is_doubtful: bool = !is_dominant || (self.derivative == 2 && reads_side);
        if self.shape == PADE6 && is_doubtful { self.fitted(index, PADE4) } else { row }
    }

    fn fitted(&self, row: isize, shape: StencilWidths) -> Row {
        let ([below, above], inputs) = self.stencil(row, shape);
        let point: isize = row + self.to.indices.start as isize;
        let distance = |place: Place, index: isize| self.axis.distance((self.to.place, point), (place, index));
        let implicit: Vec<f64> =
            (-below..=above).filter(|&d| d != 0).map(|d| distance(self.to.place, point + d)).collect();
        let explicit: Vec<f64> = inputs.clone().map(|index| distance(self.from.place, index)).collect();
        let (mut lhs, rhs) = fit(&implicit, &explicit, self.derivative);
        lhs.insert(below as usize, 1.0);
        Row { lhs: Band { start: row - below, weights: lhs }, rhs: Band { start: inputs.start, weights: rhs } }
    }
}
