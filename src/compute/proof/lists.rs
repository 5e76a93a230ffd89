//! Trials of the operations on lists of registers.

use std::sync::Arc;

use super::{Kind, Trial};
use crate::compute::{
    Balls, Field, Nearest, Neighbours, Op, Reduce, Reduction, Register, Row, Tally, Value, Window, region_of_rows,
};
use crate::formula::Function;
use crate::grid::Layout;

pub const KINDS: [Kind; 2] = [segments, neighbours];

const ROWS: usize = 71;

/// Scattered over the unit cube, which is periodic along x.
fn balls(trial: &mut Trial, dimensions: usize) -> Balls {
    let mut list = |stride: f64, [low, high]: [f64; 2]| {
        let values = (0..ROWS).map(|row| low + (high - low) * (row as f64 * stride).fract());
        let list: Register = trial.storage.list(ROWS);
        trial.program.set_rows("balls", 1..ROWS, vec![(list, Value::table(0, values))]);
        list
    };
    let radius: Register = list(0.618_034, [0.03, 0.08]);
    let centres =
        (0..dimensions).map(|axis| (list([0.819_173, 0.671_044, 0.549_701][axis], [0.0, 1.0]), f64::from(axis == 0)));
    Balls { rows: ROWS, radius, centres: centres.collect() }
}

/// What is compared falls to zero at each ball's surface, so that round-off cannot give a point that counts to another.
fn segments(cells: [usize; 3], _: usize) -> Option<Trial> {
    let (mut trial, layout) = (Trial::new("balls and sums by segment"), Layout::aligned(cells, 0));
    let dimensions: usize = if cells[2] > 1 { 3 } else { 2 };
    let mut balls: Balls = balls(&mut trial, dimensions);
    let shrunk: Register = trial.storage.list(ROWS);
    trial.program.set_rows("balls", 1..ROWS, vec![(shrunk, balls.radius.listed(Row::Own) * 0.4)]);
    balls.radius = shrunk;
    let positions =
        |axis: usize| (0..cells[axis]).map(|index| index as f64 / cells[axis] as f64).collect::<Arc<[f64]>>();
    let points = (0..dimensions).map(|axis| [positions(axis), vec![0.05; cells[axis]].into()]).collect();
    let [distance, owner]: [Field; 2] = [(); 2].map(|()| trial.storage.field(layout));
    let nearest = Nearest { region: layout.whole(), balls: balls.clone(), points, film: 0.002, distance, owner };
    trial.program.push("nearest", Op::Nearest(nearest));
    let depth: Value = (-distance.value()).with(Function::Max, 0.0) / shrunk.listed(Row::Named(owner));
    let output: Field = trial.output(layout);
    trial.program.map_where("depth", (layout.whole(), owner), vec![(output, output.value() + &depth)]);
    let windows = std::array::from_fn(|axis| {
        let (&(centres, period), low) = (balls.centres.get(axis)?, trial.storage.list(ROWS));
        trial.program.set_rows("windows", 1..ROWS, vec![(low, centres.listed(Row::Own) - 0.04)]);
        Some(Window {
            positions: positions(axis),
            period,
            low,
            margin: 1,
            counts: vec![cells[axis] / 12 + 4; ROWS].into(),
        })
    });
    let [sums, total] = [ROWS, 1].map(|rows| trial.storage.list(rows));
    let reduce = Reduce { region: layout.whole(), reductions: vec![Reduction::sum(sums, depth)], guard: Some(owner) };
    trial.program.push("tally", Op::Tally(Box::new(Tally { reduce, rows: ROWS, windows })));
    let weighted: Value = sums.listed(Row::Own) * shrunk.listed(Row::Own);
    trial.program.reduce("total", region_of_rows(1..ROWS), vec![Reduction::sum(total, weighted)]);
    trial.registers = vec![total];
    Some(trial)
}

fn neighbours(cells: [usize; 3], _: usize) -> Option<Trial> {
    const SLOTS: usize = 3;
    let mut trial = Trial::new("neighbours");
    let balls: Balls = balls(&mut trial, if cells[2] > 1 { 3 } else { 2 });
    let (partners, radii) = (trial.storage.list(SLOTS * ROWS), trial.storage.list(SLOTS * ROWS));
    let radius: Value = balls.radius.listed(Row::Via(partners));
    trial.program.set_rows("slots", 0..SLOTS * ROWS, vec![(partners, Value::zero())]);
    for reach in [0.0, 0.15] {
        trial
            .program
            .push("neighbours", Op::Neighbours(Neighbours { balls: balls.clone(), reach, slots: SLOTS, partners }));
    }
    trial.program.set_rows("slots", 0..SLOTS * ROWS, vec![(radii, radius)]);
    trial.registers = (0..SLOTS * ROWS).map(|row| radii.at(row)).collect();
    Some(trial)
}
