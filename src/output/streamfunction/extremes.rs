//! The extremes of ψ. The device finds their corners, and the host looks between the points around those.

use super::NAME;
use crate::compute::{Copies, Field, Home, Lookup, Op, Program, Reduction, Register, Value};
use crate::flow::Flow;
use crate::formula::Function;
use crate::grid::{Axis, Grid, Layout, Place};

/// The points of the interpolant along an axis.
const STENCIL: usize = 6;
/// Those that the search can need: it moves by a cell and a half at most.
const WINDOW: usize = 9;
/// Along a wall all values are equal, and round-off must not choose among them. This share is for f64.
const TIE: f64 = 1e-12;
/// The same in roundings of f32.
const TIED_ROUNDINGS: f64 = 16.0;
/// Along a periodic axis, ψ is periodic too if it changes by less than this share of its size in a period.
const PERIODIC: f64 = 1e-5;

const KINDS: [(&str, f64); 2] = [("streamfunction_min", -1.0), ("streamfunction_max", 1.0)];

pub struct Extremes {
    /// By kind: the extreme over the corners, times its sign.
    sizes: [Register; 2],
    /// By kind and axis: the negated index of the first corner that has it.
    corners: [[Register; 2]; 2],
    /// By kind, a plane of the values around that corner.
    pub windows: Field,
    /// By axis: the change of ψ from the first corner to the last.
    jumps: [Register; 2],
}

/// The points that a window has along an axis.
fn window_width(axis: &Axis) -> usize {
    if axis.periodic { WINDOW } else { WINDOW.min(axis.cells + 1) }
}

impl Extremes {
    pub fn record(flow: &Flow, program: &mut Program, psi: Field) -> Self {
        let (discrete, region, size) = (&flow.discrete, psi.layout.whole(), psi.layout.size);
        let (sizes, corners): ([Register; 2], [[Register; 2]; 2]) =
            (discrete.registers(), [(); 2].map(|()| discrete.registers()));
        let axes: &[Axis; 3] = &flow.grid().axes;
        let signed = |kind: usize| psi.value() * KINDS[kind].1;
        let index = |axis: usize, count: usize| Value::table(axis, (0..count).map(|index| index as f64));
        let jumps: [Register; 2] = discrete.registers();
        let mut reductions: Vec<Reduction> = [0, 1].map(|kind| Reduction::max(sizes[kind], signed(kind))).into();
        for axis in [0, 1].into_iter().filter(|&axis| axes[axis].periodic) {
            let is_at = |axis: usize, corner: usize| index(axis, size[axis]).with(Function::Equal, corner as f64);
            reductions
                .push(Reduction::sum(jumps[axis], psi.value() * is_at(axis, size[axis] - 1) * is_at(1 - axis, 0)));
        }
        program.reduce(NAME, region.clone(), reductions);

        let tie: Value = sizes[0].value().with(Function::Max, sizes[1].value())
            * TIE.max(TIED_ROUNDINGS * discrete.precision.epsilon());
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

        let layout = Layout::dense([window_width(&axes[0]), window_width(&axes[1]), 2]);
        let [windows, rows, guard] = [(); 3].map(|()| discrete.storage().field_at(Home::First, layout));
        let position = |axis: usize| {
            let corner: Value = -index(2, 2).choose(corners[1][axis].value(), corners[0][axis].value());
            let (start, cells) = (corner - (WINDOW / 2) as f64, axes[axis].cells as f64);
            if axes[axis].periodic {
                let unwrapped: Value = start + index(axis, WINDOW);
                return &unwrapped - ((&unwrapped + 0.5) / cells).apply(Function::Floor) * cells;
            }
            start.at_least(0.0).with(Function::Min, (size[axis] - layout.size[axis]) as f64)
                + index(axis, layout.size[axis])
        };
        program.map(NAME, layout.whole(), vec![(windows, position(0)), (rows, position(1)), (guard, 1.0.into())]);
        let lookup = Lookup { lattice: psi, positions: vec![windows, rows], region: layout.whole(), guard };
        program.push(NAME, Op::Lookup(lookup));
        Self { sizes, corners, windows, jumps }
    }

    /// The values of the extremes and their places, by name.
    pub fn read(&self, grid: &Grid, copies: &Copies) -> Vec<(String, f64)> {
        let (values, layout, registers) = (copies.field(self.windows), self.windows.layout, &copies.registers);
        let size: f64 = self.sizes.iter().map(|size| size.of(registers)).fold(0.0, f64::max);
        let jumps: [f64; 2] = self.jumps.map(|jump| jump.of(registers));
        let mut found: Vec<(String, f64)> = Vec::new();
        for (kind, (name, sign)) in KINDS.into_iter().enumerate() {
            let [across, up] = [0, 1].map(|axis| {
                let corner = -self.corners[kind][axis].of(registers) as usize;
                Window::around(&grid.axes[axis], corner, jumps[axis].abs() <= PERIODIC * size)
            });
            let unwrapped = |[i, j, _]: [usize; 3]| {
                sign * (values[layout.index([i, j, kind])] + across.laps[i] * jumps[0] + up.laps[j] * jumps[1])
            };
            let plane: Vec<f64> = layout.whole().layer(2, kind).points().map(unwrapped).collect();
            let (best, place) = summit([&across, &up], &plane, TIE * size);
            let [x, y] = [0, 1].map(|axis| match grid.axes[axis].range {
                [low, high] if (low..=high).contains(&place[axis]) => place[axis],
                [low, high] => low + (place[axis] - low).rem_euclid(high - low),
            });
            let (value, [x, y, _]) =
                (sign * best.max(self.sizes[kind].of(registers)) + 0.0, grid.position([x, y, 0.0]));
            found.extend([(name.to_owned(), value), (format!("{name}_x"), x), (format!("{name}_y"), y)]);
        }
        found
    }
}

/// The corners around one, along an axis.
struct Window {
    knots: Vec<f64>,
    /// By knot: the periods by which it is past the corner that its value is from.
    laps: Vec<f64>,
    /// The knot that the search starts from, and how far it may go.
    middle: usize,
    range: [f64; 2],
}

impl Window {
    /// The search may cross the seam of a periodic axis if ψ `is_periodic` too.
    fn around(axis: &Axis, corner: usize, is_periodic: bool) -> Self {
        let (corner, cells, width) =
            (corner.min(axis.cells) as isize, axis.cells as isize, window_width(axis) as isize);
        let start: isize = corner - (WINDOW / 2) as isize;
        let start: isize = if axis.periodic { start } else { start.clamp(0, cells + 1 - width) };
        let position = |corner: isize| axis.range[0] + axis.offset(Place::Face, corner - isize::from(axis.periodic));
        let laps = |corner: isize| if axis.periodic { corner.div_euclid(cells) as f64 } else { 0.0 };
        Self {
            knots: (start..start + width).map(position).collect(),
            laps: (start..start + width).map(laps).collect(),
            middle: (corner - start) as usize,
            range: if axis.periodic && is_periodic { [f64::MIN, f64::MAX] } else { axis.range },
        }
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
fn summit(windows: [&Window; 2], values: &[f64], tie: f64) -> (f64, [f64; 2]) {
    let (knots, corner) = (windows.map(|window| &window.knots[..]), windows.map(|window| window.middle));
    let width: usize = knots[0].len();
    let (mut best, mut place) = (values[corner[0] + corner[1] * width], [0, 1].map(|axis| knots[axis][corner[axis]]));
    let mut strides: [f64; 2] = [0, 1].map(|axis| {
        let (low, high) = (corner[axis].saturating_sub(1), (corner[axis] + 1).min(knots[axis].len() - 1));
        (knots[axis][high] - knots[axis][low]) / (high - low) as f64
    });
    for _ in 0..20 {
        strides = strides.map(|stride| 0.6 * stride);
        let trials: [[f64; 3]; 2] = [0, 1].map(|axis| {
            let [low, high] = windows[axis].range;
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
