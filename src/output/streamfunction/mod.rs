//! The streamfunction of a 2D flow, integrated on the device, with u = ∂ψ/∂y and ψ = 0 at the lower left.

mod extremes;

use std::sync::Arc;

pub use self::extremes::Extremes;
use crate::compute::{Field, Gather, Home, Line, Op, Program, Reduction, Register, Scan, Store, Value};
use crate::flow::inputs::{time, uniform};
use crate::flow::{Flow, Measured, Scratch};
use crate::formula::{Formula, Variable};
use crate::grid::{Axis, Grid, Layout, NODES, Place, Region};
use crate::scheme::{Band, LineOperator, Row, Taps, cell_integrals};

const NAME: &str = "streamfunction";

/// Records ψ into a new field of the cell corners. A periodic axis has both its ends there, since ψ need not be periodic.
pub fn record(flow: &Flow, program: &mut Program) -> Field {
    let [width, height] = [0, 1].map(|axis| flow.grid().axes[axis].cells + 1);
    let psi: Field = flow.discrete.storage().field_at(Home::First, Layout::aligned([width, height, 1], 0));
    let whole: Region = psi.layout.whole();
    let Some((field, [u, v])) = flow.recipe.streamfunction() else {
        let bottom: Region = whole.clone().layer(1, 0).along(0, 1..width);
        // The first corner stays zero, and the second scan carries the bottom row upward.
        for (axis, region, lines) in [(0, bottom.clone(), bottom), (1, whole.clone().along(1, 1..height), whole)] {
            gather_increments(flow, program, axis, psi, region);
            program.push(NAME, Op::Scan(Scan { axis, region: lines, field: psi }));
        }
        return psi;
    };
    let [across, up] = [0, 1].map(|axis| corner_taps(&flow.grid().axes[axis], &whole, axis));
    gather(program, field, [across, up], psi, whole.clone());
    let first: Register = flow.discrete.register();
    program.reduce(NAME, Region([0..1, 0..1, 0..1]), vec![Reduction::sum(first, psi.value())]);
    let [x, y] = [0, 1].map(|axis| corner_positions(flow.grid(), axis, flow.grid().axes[axis].range[0]));
    program.assign(NAME, whole, psi, psi.value() - first.value() + u.value() * y - v.value() * x);
    psi
}

fn corner_positions(grid: &Grid, axis: usize, origin: f64) -> Value {
    Value::table(axis, grid.axes[axis].unrolled().positions_from(origin, Place::Face))
}

/// The face that each corner of a region lies on.
fn corner_taps(along: &Axis, region: &Region, axis: usize) -> Taps {
    Taps(region.0[axis].clone().map(|corner| Band::single(along.face_at(corner) as isize, 1.0)).collect())
}

fn gather(program: &mut Program, input: Field, [across, up]: [Taps; 2], output: Field, region: Region) {
    let taps: [Taps; 3] = [across, up, Taps(vec![Band::single(0, 1.0)])];
    program
        .push(NAME, Op::Gather(Gather { input, taps, indexed_by: [0, 1, 2], output, region, store: Store::Replace }));
}

/// Gives each corner of a region the change of ψ from the corner before it along an axis.
///
/// On the staggered grid this inverts the scheme's own divergence, so ψ is the same along every path.
fn gather_increments(flow: &Flow, program: &mut Program, axis: usize, psi: Field, region: Region) {
    let (grid, discrete, other) = (flow.grid(), &flow.discrete, 1 - axis);
    let (along, sign) = (&grid.axes[axis], if axis == 0 { -1.0 } else { 1.0 });
    let mut lines: Region = grid.whole(discrete.location(other));
    if axis == 0 {
        lines = lines.layer(1, grid.axes[1].face_at(0));
    }
    let [flux, solved]: [Scratch; 2] = [(); 2].map(|()| discrete.scratch());
    let mut source: Field = discrete.velocity[other];
    if grid.mapping.is_some() {
        let crossing = |k: usize| {
            let unit: [Formula; 2] = [0, 1].map(|j| f64::from(j == k).into());
            discrete.on_nodes(&(grid.contravariant(&unit, other) * grid.jacobian())) * discrete.velocity[k].value()
        };
        program.assign(NAME, grid.whole(NODES), flux.field, crossing(0) + crossing(1));
        source = flux.field;
    }
    let operator: LineOperator = match discrete.centres()[axis] {
        Place::Centre => with_unit_diagonal(discrete.operators[axis].divergence.increments()),
        Place::Face => LineOperator::explicit(along.periodic, along.count(Place::Face), 0, cell_integrals(along)),
    };
    let bands: Vec<Band> = if operator.bandwidth() == 0 {
        operator.rows.iter().map(|row| row.rhs.scaled(sign)).collect()
    } else {
        let line = Line::new(axis, &Arc::new(operator), source, 1.0);
        program.push(NAME, line.as_sweep(&lines.along(axis, line.operator.outputs()), solved.field, false));
        source = solved.field;
        line.operator.outputs().map(|cell| Band::single(cell as isize, sign)).collect()
    };
    let mut taps: [Taps; 2] = [Taps(bands), corner_taps(&grid.axes[other], &region, other)];
    taps.rotate_left(axis);
    gather(program, source, taps, psi, region);
}

fn with_unit_diagonal(operator: LineOperator) -> LineOperator {
    let scaled = |(index, row): (isize, &Row)| {
        let scale: f64 = 1.0 / row.lhs.at(index);
        Row { lhs: row.lhs.scaled(scale), rhs: row.rhs.scaled(scale) }
    };
    LineOperator { rows: (0..).zip(&operator.rows).map(scaled).collect(), ..operator }
}

/// Its errors, if the exact solution has a streamfunction.
pub fn measure_errors(flow: &Flow, program: &mut Program, psi: Field) -> Vec<Measured> {
    let Some(exact) = flow.case.exact.as_ref().and_then(|exact| exact.streamfunction.as_ref()) else {
        return Vec::new();
    };
    let (grid, region) = (flow.grid(), psi.layout.whole());
    let exact: Formula = grid.pulled_back(exact);
    let lower_left = |variable: Variable| match variable {
        Variable::Position(axis) => Some(grid.axes[axis].range[0].into()),
        _ => None,
    };
    let expected: Value =
        flow.discrete.recentred(&(&exact - exact.replacing(lower_left))).substitute(|&variable| match variable {
            Variable::Position(axis) => corner_positions(grid, axis, flow.case.origin(variable)),
            Variable::Noise(seed) => Value::noise(seed),
            _ => uniform(variable, &time()),
        });
    let (error, [largest, squares]) = (psi.value() - expected, flow.discrete.registers());
    let mean_square = Reduction::sum(squares, error.squared() / region.count() as f64);
    program.reduce(NAME, region, vec![Reduction::max(largest, error.abs()), mean_square]);
    vec![
        Measured::sum("error_streamfunction_max", vec![largest]),
        Measured::of("error_streamfunction_rms", squares, f64::sqrt),
    ]
}
