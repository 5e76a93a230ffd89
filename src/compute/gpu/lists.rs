//! The operations on lists of registers, as dispatches.

use serde_json::{Value as Json, json};

use super::binding::Slot;
use super::bundle::{Part, Touch};
use super::pointwise::{MAX_SHARES, at_point, finishing, folds, reads};
use super::shader::Shader;
use super::{Dispatch, Target};
use crate::compute::{Balls, Nearest, Neighbours, OUT_OF_REACH, Rows, Tally, region_of_rows};
use crate::error::Result;
use crate::formula::literal;
use crate::grid::{Layout, Region};

const THREADS: usize = 64;
/// The points that one invocation of a tally looks at, unless its row has too many.
const SHARE: usize = 32;
/// An invocation finds the nearest balls for so many points along each axis.
const BRICK: usize = 4;

pub fn rows(target: Target, rows: &Rows) -> Result<Dispatch> {
    let mut shader: Shader = at_point(target, &rows.values(), &region_of_rows(rows.rows.clone()));
    shader.bind("registers", Slot::Registers, true, 1);
    shader.set(json!({ "lists": rows.assignments.iter().map(|assignment| assignment.0.0).collect::<Vec<usize>>() }));
    shader.launch([rows.rows.len().div_ceil(THREADS), 1, 1], THREADS);
    shader.traffic = 2 * rows.rows.len() * rows.assignments.len();
    let mut touches: Vec<Touch> = reads(&rows.values(), None, &region_of_rows(rows.rows.clone()));
    touches.extend(rows.assignments.iter().map(|assignment| Touch::setting(assignment.0, rows.rows.end)));
    shader.part = Some(Part::new([rows.rows.len(), 1, 1], 1, touches));
    shader.finish("rows", 0)
}

pub fn tally(target: Target, tally: &Tally, scratch: usize) -> Result<Vec<Dispatch>> {
    let (region, folds): (&Region, Vec<&str>) = (&tally.reduce.region, folds(&tally.reduce));
    let count = |row: usize, axis: usize| {
        tally.windows[axis].as_ref().map_or(usize::MAX, |window| window.counts[row]).min(region.size()[axis])
    };
    let points = |row: usize| (0..3).map(|axis| count(row, axis)).product::<usize>();
    // A row has whole workgroups of shares.
    let groups = |row: usize| if row == 0 { 0 } else { points(row).div_ceil(SHARE).min(MAX_SHARES).div_ceil(THREADS) };
    let rows_of_groups: Vec<usize> = (0..tally.rows).flat_map(|row| vec![row; groups(row)]).collect();
    let starts = || (0..=tally.rows).map(|row| rows_of_groups.partition_point(|&own| own < row) as f64);
    let shares: usize = rows_of_groups.len() * THREADS;
    let partials = Slot::Scratch { index: scratch, length: shares * folds.len() };

    let mut first: Shader = at_point(target, &tally.reduce.values(), region);
    first.bind("registers", Slot::Registers, false, 1);
    first.bind("partials", partials.clone(), true, 1);
    let windows: Vec<Json> = (0..3)
        .map(|axis| {
            let counts: usize = first.tabulate((0..tally.rows).map(|row| count(row, axis) as f64));
            let Some(window) = &tally.windows[axis] else { return json!({ "counts": counts }) };
            json!({
                "counts": counts, "positions": first.tabulate(window.positions.iter().copied()), "low": window.low.0,
                "margin": window.margin, "period": (window.period > 0.0).then(|| literal(window.period)), "is_known": true,
            })
        })
        .collect();
    let context = json!({
        "owner": first.field(tally.owner(), false, 1), "windows": windows, "shares": shares, "folds": folds,
        "rows": first.tabulate(rows_of_groups.iter().map(|&row| row as f64)), "starts": first.tabulate(starts()),
    });
    first.set(context);
    first.launch([rows_of_groups.len(), 1, 1], THREADS);
    first.traffic = (1..tally.rows).map(points).sum::<usize>() + shares * folds.len();

    let longest: usize = (1..tally.rows).map(|row| points(row).div_ceil(groups(row) * THREADS)).max().unwrap_or(0);
    let mut touches: Vec<Touch> = reads(&tally.reduce.values(), tally.reduce.guard, region);
    touches.extend(tally.windows.iter().flatten().map(|window| Touch::listing(window.low)));
    first.part = Some(Part::new([shares, 1, 1], longest, touches));

    let mut second: Shader = finishing(target, &tally.reduce, (partials, shares), 1..tally.rows, THREADS);
    second.tabulate(starts());
    second.set(json!({ "has_rows": true, "per_group": THREADS }));
    Ok(vec![
        first.finish("tally", longest + 100)?,
        second.finish("reduce_finish", folds.len() * (MAX_SHARES / THREADS + 10))?,
    ])
}

fn describe(balls: &Balls) -> Json {
    let centres = balls
        .centres
        .iter()
        .map(|&(list, period)| json!({ "list": list.0, "period": (period > 0.0).then(|| literal(period)) }));
    json!({ "rows": balls.rows, "radius": balls.radius.0, "centres": centres.collect::<Vec<Json>>() })
}

pub fn nearest(target: Target, nearest: &Nearest) -> Result<Dispatch> {
    let mut shader = Shader::over(target, nearest.distance.layout, &nearest.region);
    shader.bind("registers", Slot::Registers, false, 1);
    let [distance, owner] = [nearest.distance, nearest.owner].map(|field| shader.field(field, true, 1));
    let tables: Vec<[usize; 2]> = nearest
        .points
        .iter()
        .map(|tables| tables.each_ref().map(|table| shader.tabulate(table.iter().copied())))
        .collect();
    shader.set(describe(&nearest.balls));
    shader.set(json!({ "distance": distance, "owner": owner, "tables": tables, "far": literal(OUT_OF_REACH), "film": literal(nearest.film) }));
    shader.cover(nearest.region.size().map(|count| count.div_ceil(BRICK)), THREADS);
    shader.traffic = 2 * nearest.region.count();
    shader.finish("nearest", nearest.balls.rows)
}

pub fn neighbours(target: Target, neighbours: &Neighbours) -> Result<Dispatch> {
    let Neighbours { balls, reach, slots, partners } = neighbours;
    let mut shader = Shader::over(target, Layout::dense([balls.rows, 1, 1]), &region_of_rows(1..balls.rows));
    shader.bind("registers", Slot::Registers, true, 1);
    shader.set(describe(balls));
    shader.set(json!({ "reach": literal(*reach), "slots": slots, "partners": partners.0 }));
    shader.launch([(balls.rows - 1).div_ceil(THREADS), 1, 1], THREADS);
    shader.traffic = 2 * balls.rows * slots;
    shader.finish("neighbours", balls.rows + 4 * slots * slots)
}
