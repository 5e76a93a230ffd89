//! The extremes of ψ. The device finds their corners, and the host looks between the points around those.

use super::NAME;
use crate::compute::{Copies, Field, Home, Lookup, Op, Program, Reduction, Register, Value};
use crate::flow::Flow;
use crate::formula::Function;
use crate::grid::{Grid, Layout, Place};

/// The points of the interpolant along an axis.
const STENCIL: usize = 6;
/// Those that the search can need: it moves by a cell and a half at most.
const WINDOW: usize = 9;
/// Along a wall all values are equal, and round-off must not choose among them.
const TIE: f64 = 1e-12;

const KINDS: [(&str, f64); 2] = [("streamfunction_min", -1.0), ("streamfunction_max", 1.0)];

pub struct Extremes {
    /// By kind: the extreme over the corners, times its sign.
    sizes: [Register; 2],
    /// By kind and axis: the negated index of the first corner that has it.
    corners: [[Register; 2]; 2],
    /// By kind, a plane of the values around that corner.
    pub windows: Field,
    /// By axis: the positions of the corners.
    knots: [Vec<f64>; 2],
}

impl Extremes {
    pub fn record(flow: &Flow, program: &mut Program, psi: Field) -> Self {
        let (discrete, region, size) = (&flow.discrete, psi.layout.whole(), psi.layout.size);
        let (sizes, corners): ([Register; 2], [[Register; 2]; 2]) =
            (discrete.registers(), [(); 2].map(|()| discrete.registers()));
        let signed = |kind: usize| psi.value() * KINDS[kind].1;
        program.reduce(NAME, region.clone(), [0, 1].map(|kind| Reduction::max(sizes[kind], signed(kind))).into());

        let index = |axis: usize, count: usize| Value::table(axis, (0..count).map(|index| index as f64));
        let tie: Value = sizes[0].value().with(Function::Max, sizes[1].value()) * TIE;
        // One index for both axes would not be exact in f32.
        for axis in [0, 1] {
            let first = |kind: usize| {
                let mut is_extreme: Value = (sizes[kind].value() - &tie).with(Function::LessOrEqual, signed(kind));
                if axis == 1 {
                    is_extreme = is_extreme * index(0, size[0]).with(Function::Equal, -corners[kind][0].value());
                }
                Reduction::max(
                    corners[kind][axis],
                    is_extreme.choose(-index(axis, size[axis]), 1.0 - size[axis] as f64),
                )
            };
            program.reduce(NAME, region.clone(), [0, 1].map(first).into());
        }

        let layout = Layout::dense([WINDOW.min(size[0]), WINDOW.min(size[1]), 2]);
        let [windows, rows, guard] = [(); 3].map(|()| discrete.storage().field_at(Home::First, layout));
        let position = |axis: usize| {
            let corner: Value = -index(2, 2).choose(corners[1][axis].value(), corners[0][axis].value());
            let start: Value = (corner - (WINDOW / 2) as f64)
                .at_least(0.0)
                .with(Function::Min, (size[axis] - layout.size[axis]) as f64);
            start + index(axis, layout.size[axis])
        };
        program.map(NAME, layout.whole(), vec![(windows, position(0)), (rows, position(1)), (guard, 1.0.into())]);
        let lookup = Lookup { lattice: psi, positions: vec![windows, rows], region: layout.whole(), guard };
        program.push(NAME, Op::Lookup(lookup));
        let knots: [Vec<f64>; 2] = [0, 1].map(|axis| flow.grid().axes[axis].unrolled().positions(Place::Face));
        Self { sizes, corners, windows, knots }
    }

    /// The values of the extremes and their places, by name.
    pub fn read(&self, grid: &Grid, copies: &Copies) -> Vec<(String, f64)> {
        let (values, [width, height, _]) = (copies.field(self.windows), self.windows.layout.size);
        let tie: f64 = TIE * self.sizes.iter().map(|size| size.of(&copies.registers)).fold(0.0, f64::max);
        let mut found: Vec<(String, f64)> = Vec::new();
        for (kind, (name, sign)) in KINDS.into_iter().enumerate() {
            let window = |axis: usize| {
                let (all, count) = (&self.knots[axis], [width, height][axis]);
                let corner: usize = (-self.corners[kind][axis].of(&copies.registers) as usize).min(all.len() - 1);
                let start: usize = corner.saturating_sub(WINDOW / 2).min(all.len() - count);
                (&all[start..start + count], corner - start)
            };
            let ((xs, i), (ys, j)) = (window(0), window(1));
            let plane: Vec<f64> =
                values[kind * width * height..][..width * height].iter().map(|it| sign * it).collect();
            let (best, [x, y]) = summit([xs, ys], &plane, [i, j], tie);
            let place: [f64; 3] = grid.position([x, y, 0.0]);
            found.extend([
                (name.to_owned(), sign * best + 0.0),
                (format!("{name}_x"), place[0]),
                (format!("{name}_y"), place[1]),
            ]);
        }
        found
    }
}

/// The first of the knots around a position, and their weights in Lagrange's interpolant.
fn lagrange(knots: &[f64], position: f64) -> (usize, Vec<f64>) {
    let count: usize = STENCIL.min(knots.len());
    let start: usize =
        knots.partition_point(|&knot| knot <= position).saturating_sub(count / 2).min(knots.len() - count);
    let near: &[f64] = &knots[start..start + count];
    let weight =
        |own: &f64| near.iter().filter(|&other| other != own).map(|other| (position - other) / (own - other)).product();
    (start, near.iter().map(weight).collect())
}

/// The largest value of the interpolant near a corner, and its place: by a pattern search from half a cell down.
fn summit(knots: [&[f64]; 2], values: &[f64], corner: [usize; 2], tie: f64) -> (f64, [f64; 2]) {
    let width: usize = knots[0].len();
    let (mut best, mut place) = (values[corner[0] + corner[1] * width], [0, 1].map(|axis| knots[axis][corner[axis]]));
    let mut strides: [f64; 2] = [0, 1].map(|axis| {
        let (low, high) = (corner[axis].saturating_sub(1), (corner[axis] + 1).min(knots[axis].len() - 1));
        (knots[axis][high] - knots[axis][low]) / (high - low) as f64
    });
    for _ in 0..20 {
        strides = strides.map(|stride| 0.6 * stride);
        let trials: [[f64; 3]; 2] = [0, 1].map(|axis| {
            let [low, high] = [knots[axis][0], knots[axis][knots[axis].len() - 1]];
            [-1.0, 0.0, 1.0].map(|way| (place[axis] + way * strides[axis]).clamp(low, high))
        });
        let [across, up] = [0, 1].map(|axis| trials[axis].map(|position| lagrange(knots[axis], position)));
        for (a, b) in (0..9).map(|trial| (trial % 3, trial / 3)) {
            let ((left, columns), (bottom, rows)) = (&across[a], &up[b]);
            let row = |j: usize| {
                columns.iter().zip(&values[j * width + left..]).map(|(weight, value)| weight * value).sum::<f64>()
            };
            let value: f64 = (*bottom..).zip(rows).map(|(j, weight)| weight * row(j)).sum();
            if value > best + tie {
                (best, place) = (value, [trials[0][a], trials[1][b]]);
            }
        }
    }
    (best, place)
}
