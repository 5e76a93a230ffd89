//! Trials of the operations that work along lines.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use super::{Kind, Trial};
use crate::compute::{
    Basis, Coupling, Field, Line, Op, Scan, Sweep, Term, Transform, Tridiagonal, Value, Way, is_fast_size,
};
use crate::formula::AXIS_NAMES;
use crate::grid::{Axis, Centres, Layout, Place, Region, other_axes};
use crate::scheme::{AxisOperators, Damping, Space, Strengths};

pub const KINDS: [Kind; 12] = [
    |cells, axis| transport("periodic transport", cells, axis, (Space::Compact6, true)),
    |cells, axis| transport("upwind transport between walls", cells, axis, (Space::Upwind5, false)),
    derivative,
    |cells, axis| implicit("a periodic implicit solve", cells, axis, true),
    |cells, axis| implicit("an implicit solve between walls", cells, axis, false),
    |cells, axis| is_fast_size(cells[axis]).then(|| transform("a Hartley transform", cells, axis, Basis::Hartley)),
    |cells, axis| is_fast_size(cells[axis]).then(|| transform("a cosine transform", cells, axis, Basis::Cosine)),
    |cells, axis| dense(lengthened(cells, axis, 70), axis),
    eliminating,
    |cells, axis| eliminating(lengthened(cells, axis, 600), axis),
    tridiagonal,
    scan,
];

/// The matrices of a longer dense transform would take most of the test's time.
const LONGEST_DENSE: usize = 1100;

/// A trial with its layout, which has two more points along the axis unless that is periodic.
fn along(name: &str, mut cells: [usize; 3], axis: usize, periodic: bool) -> (Trial, Layout) {
    cells[axis] += if periodic { 0 } else { 2 };
    (
        Trial::new(format!("{name} along {}", AXIS_NAMES[axis])),
        Layout::aligned(cells, usize::from(axis == 0 && !periodic)),
    )
}

/// Long lines have kernels of their own. The grid keeps about its size.
fn lengthened(mut cells: [usize; 3], axis: usize, least: usize) -> [usize; 3] {
    let other: usize = other_axes(axis)[0];
    if cells[axis] < least {
        (cells[axis], cells[other]) = (least, (cells[other] * cells[axis]).div_ceil(least));
    }
    cells
}

/// Its cells are about 1 wide, and stretched between walls.
fn line_of(cells: usize, periodic: bool) -> Axis {
    let map = |share: f64| share + if periodic { 0.0 } else { 0.08 * (TAU * share).sin() };
    Axis::mapped([0.0, cells as f64], cells, periodic, Centres::Mapped, map)
}

fn transport(name: &str, cells: [usize; 3], axis: usize, (space, periodic): (Space, bool)) -> Option<Trial> {
    let ((mut trial, layout), line) = (along(name, cells, axis, periodic), line_of(cells[axis], periodic));
    let (operators, [input, carrier]) =
        (AxisOperators::new(space, &line), [(); 2].map(|()| trial.random(layout, |value| value)));
    let [first, second] = if space.is_upwind() {
        [Coupling::Positive, Coupling::Negative]
    } else {
        [Coupling::Advective, Coupling::Conservative]
    };
    let terms: Vec<Term> = vec![
        Term::new(&operators.first[0], first, -0.5),
        Term::new(&operators.first_mirrored[0], second, -0.5),
        Term::new(&operators.second[0], Coupling::Plain, Value::input(0) / 10.0),
    ];
    let damping = Damping::of_tendency(&line, Place::Centre, Strengths { interior: 0.4, sides: 0.5 }, 0.02);
    let (region, output) = (layout.whole().along(axis, terms[0].operator.outputs()), trial.output(layout));
    let (carrier, damping) = (Some(carrier), Some(Arc::new(damping)));
    let sweep = Sweep { axis, region, input, carrier, terms, damping, output, accumulate: true, cut: None };
    trial.program.push("transport", Op::Sweep(sweep));
    Some(trial)
}

/// With a map after it, which a kernel may take over.
fn derivative(cells: [usize; 3], axis: usize) -> Option<Trial> {
    let (mut trial, layout) = along("a derivative and an update", cells, axis, false);
    let operators = AxisOperators::new(Space::Compact4, &line_of(cells[axis], false));
    let (input, slope, updated) =
        (trial.random(layout, |value| value), trial.storage.field(layout), trial.output(layout));
    let region: Region = layout.whole().along(axis, operators.divergence.outputs());
    trial
        .program
        .push("derivative", Line::new(axis, &operators.divergence, input, 1.0).as_sweep(&region, slope, false));
    trial.program.assign("update", region, updated, updated.value() - slope.value() * Value::input(0));
    Some(trial)
}

fn implicit(name: &str, cells: [usize; 3], axis: usize, periodic: bool) -> Option<Trial> {
    let (mut trial, layout) = along(name, cells, axis, periodic);
    let [base, slope] =
        AxisOperators::new(Space::Compact6, &line_of(cells[axis], periodic)).second[0].resolvent().map(Arc::new);
    let (region, field) = (layout.whole().along(axis, base.outputs()), trial.output(layout));
    let terms: Vec<Term> =
        vec![Term { shift: Some((slope, Value::input(0) * 4.0)), ..Term::new(&base, Coupling::Plain, 1.0) }];
    let sweep = Sweep {
        axis,
        region,
        input: field,
        carrier: None,
        terms,
        damping: None,
        output: field,
        accumulate: false,
        cut: None,
    };
    trial.program.push("implicit", Op::Sweep(sweep));
    Some(trial)
}

fn solve(cells: [usize; 3]) -> Way {
    Way::Solve(cells.map(|count| (0..count).map(|mode| -(mode.min(3) as f64)).collect()))
}

/// Each way, on a field of its own.
fn transform(name: &str, cells: [usize; 3], axis: usize, basis: Basis) -> Trial {
    let (mut trial, layout) = along(name, cells, axis, true);
    for way in [Way::Forward, Way::Inverse, solve(cells)] {
        let output: Field = trial.output(layout);
        let is_apart: bool = matches!((&basis, &way), (Basis::Dense { .. }, Way::Forward | Way::Inverse));
        let input: Field = if is_apart { trial.random(layout, |value| value) } else { output };
        let transform = Transform { axis, region: layout.whole(), basis: basis.clone(), way, input, output };
        trial.program.push("transform", Op::Transform(transform));
    }
    trial
}

fn dense(cells: [usize; 3], axis: usize) -> Option<Trial> {
    let count: usize = Some(cells[axis]).filter(|&count| count <= LONGEST_DENSE)?;
    let cosine = |mode: usize, point: usize| (PI * (mode * (2 * point + 1)) as f64 / (2 * count) as f64).cos();
    let entries = || (0..count * count).map(|index| (index / count, index % count));
    let forward: Arc<[f64]> = entries().map(|(mode, point)| cosine(mode, point)).collect();
    let inverse =
        entries().map(|(point, mode)| cosine(mode, point) * (1 + mode.min(1)) as f64 / count as f64).collect();
    Some(transform("a dense transform", cells, axis, Basis::Dense { forward, inverse }))
}

fn eliminating(cells: [usize; 3], axis: usize) -> Option<Trial> {
    let (mut trial, layout) = along("a tridiagonal pressure solve", cells, axis, true);
    let (field, count) = (trial.output(layout), cells[axis]);
    // The first line is singular, and random data would have no solution there.
    (0..count).for_each(|row| trial.data[0].1[layout.origin + row * layout.stride[axis]] = 0.0);
    let [below, above] = [0, count - 1].map(|end| (0..count).map(|row| f64::from(row != end)).collect());
    let basis = Basis::Tridiagonal { below, above };
    let transform = Transform { axis, region: layout.whole(), basis, way: solve(cells), input: field, output: field };
    trial.program.push("solve", Op::Transform(transform));
    Some(trial)
}

fn tridiagonal(cells: [usize; 3], axis: usize) -> Option<Trial> {
    let (mut trial, layout) = along("a solve with bands of each line's own", cells, axis, true);
    for periodic in [false, true] {
        let (bands, field) = ([(); 2].map(|()| trial.random(layout, |value| 0.4 * value)), trial.output(layout));
        trial
            .program
            .push("solve", Op::Tridiagonal(Tridiagonal { axis, region: layout.whole(), periodic, bands, field }));
    }
    Some(trial)
}

fn scan(cells: [usize; 3], axis: usize) -> Option<Trial> {
    let (mut trial, layout) = along("running sums", cells, axis, true);
    let field: Field = trial.output(layout);
    trial.program.push("scan", Op::Scan(Scan { axis, region: layout.whole(), field }));
    Some(trial)
}
