//! What the history has of the bodies, and the table of where the copies are.

use super::body::{Body, BodySettings};
use super::cut::solid_share;
use super::exchange::Exchanges;
use super::free::FreeBodies;
use super::loads::{Loads, volume};
use super::poses::{NOW, freedoms};
use super::solid::Solid;
use super::table::{Column, written};
use crate::case::{Case, Exchange};
use crate::compute::{Program, Reduction, Value};
use crate::flow::{Flow, Measured, Scratch};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::{CENTRES, Grid};
use crate::table::Table;

/// `force_x` or `torque_x`.
fn load_name(freedom: usize) -> String {
    format!("{}_{}", ["force", "torque"][freedom / 3], AXIS_NAMES[freedom % 3])
}

fn coefficient_name(freedom: usize) -> String {
    format!("{}coefficient_{}", ["", "torque_"][freedom / 3], AXIS_NAMES[freedom % 3])
}

/// Of the place and of the velocity. A 2D body has one angle only.
fn motion_names(grid: &Grid, freedom: usize) -> [String; 2] {
    let axis: String =
        if freedom >= 3 && grid.dimensions == 2 { String::new() } else { format!("_{}", AXIS_NAMES[freedom % 3]) };
    [["displacement", "velocity"], ["angle", "angular_velocity"]][freedom / 3].map(|stem| format!("{stem}{axis}"))
}

/// The columns that were there first keep their places.
pub fn names(case: &Case, settings: &BodySettings) -> Vec<String> {
    let [mut first, mut later, mut last]: [Vec<String>; 3] = Default::default();
    for (body, held) in settings.named().zip(&case.immersed) {
        let named = |what: String| format!("body.{}.{what}", body.name);
        first.extend(freedoms(&case.grid).map(load_name).map(named));
        let exchanged = case.scalars.iter().zip(&held.scalars).filter(|pair| pair.1.formula().is_some());
        first.extend(exchanged.clone().map(|(scalar, _)| named(format!("flux_{}", scalar.name))));
        for part in ["pressure", "viscous"] {
            later.extend(freedoms(&case.grid).map(|freedom| named(format!("{part}_{}", load_name(freedom)))));
        }
        later.push(named("volume".into()));
        if body.motion.moves() || body.motion.given.iter().any(|given| !given.is_zero()) {
            later.extend(freedoms(&case.grid).flat_map(|freedom| motion_names(&case.grid, freedom)).map(named));
        }
        later.extend(body.copy.map(|_| named("count".into())));
        last.extend(freedoms(&case.grid).filter(|_| body.reference.is_some()).map(coefficient_name).map(named));
        let conducted = exchanged.filter(|pair| matches!(pair.1, Exchange::Conduction { .. }));
        last.extend(conducted.map(|(scalar, _)| named(format!("mean_{}", scalar.name))));
        last.extend((case.fluid.viscosity > 0.0).then(|| named("y_plus".into())));
    }
    later.extend(["fluid.kinetic_energy".into(), "fluid.enstrophy".into()]);
    later.extend(case.scalars.iter().map(|scalar| format!("fluid.{}.mean", scalar.name)));
    later.push("fluid.dissipation".into());
    [first, later, last].concat()
}

/// A sum of columns, each with a weight.
type Terms = Vec<(f64, Column)>;

fn value(terms: &Terms, row: usize, registers: &[f64]) -> f64 {
    terms.iter().map(|(weight, column)| weight * column.of(row, registers)).sum()
}

/// By name: the place and the velocity in each freedom. Angles are in degrees.
fn motions(grid: &Grid, solid: &Solid, free: Option<&FreeBodies>) -> Vec<(String, Terms)> {
    let of_freedom = |freedom: usize| {
        let unit: f64 = if freedom < 3 { 1.0 } else { 1f64.to_degrees() };
        let ahead = free
            .into_iter()
            .flat_map(|free| [(-unit, free.imposed[freedom].clone()), (unit, free.velocity[freedom].clone())]);
        let [place, velocity] =
            [&solid.poses.place, &solid.poses.velocity].map(|ends| (unit, ends[NOW][freedom].clone()));
        motion_names(grid, freedom).into_iter().zip([vec![place], [velocity].into_iter().chain(ahead).collect()])
    };
    freedoms(grid).flat_map(of_freedom).collect()
}

/// Of copies, a load is the sum, and a motion is the mean over those that are still in the box.
pub fn measure(
    flow: &Flow,
    program: &mut Program,
    (solid, loads): (&Solid, &Loads),
    free: Option<&FreeBodies>,
    exchanges: &[Exchanges],
) -> Vec<Measured> {
    let (discrete, grid) = (&flow.discrete, flow.grid());
    let pressure: Scratch = flow.recipe.pressure(flow, program);
    loads.measure_pressure(discrete, program, solid, pressure.field, false);
    drop(pressure);
    let displaced: Column = solid.table.varying(discrete, true);
    let share: Value = solid_share(discrete, solid.placement.level(), CENTRES) * volume(grid, CENTRES);
    solid.tally(program, (&grid.inner(CENTRES), CENTRES), vec![Reduction::sum(displaced.list(), share.clone())]);
    let content = |index: usize| {
        let (content, scalar) = (solid.table.varying(discrete, true), flow.field_of(Variable::Scalar(index)));
        solid.tally(
            program,
            (&grid.inner(CENTRES), CENTRES),
            vec![Reduction::sum(content.list(), &share * scalar.value())],
        );
        (index, content)
    };
    let contents: Vec<(usize, Column)> =
        (0..exchanges.len()).filter(|&index| flow.case.is_conducted(index)).map(content).collect();
    let pushed: Vec<Column> = freedoms(grid).map(|_| solid.table.varying(discrete, true)).collect();
    solid.set(
        program,
        written(&pushed, freedoms(grid).map(|freedom| loads.of_pressure(freedom) + loads.sliver[freedom].own())),
    );

    let mut sums: Vec<(String, Terms)> = vec![("volume".into(), vec![(1.0, displaced.clone())])];
    let mut totals: Vec<Terms> = Vec::new();
    for (freedom, pushed) in freedoms(grid).zip(pushed) {
        let (name, [pushed, viscous]) = (
            load_name(freedom),
            [pushed, loads.viscous[freedom].clone()].map(|column| vec![(flow.case.fluid.density, column)]),
        );
        totals.push([&pushed[..], &viscous].concat());
        sums.extend([
            (name.clone(), [&pushed[..], &viscous].concat()),
            (format!("pressure_{name}"), pushed),
            (format!("viscous_{name}"), viscous),
        ]);
    }
    for ((scalar, given_off), exchanges) in flow.case.scalars.iter().zip(&loads.given_off).zip(exchanges) {
        let parts =
            [given_off, &exchanges.passed].into_iter().chain(exchanges.conduction.iter().map(|it| &it.released));
        sums.push((format!("flux_{}", scalar.name), parts.map(|column| (1.0, column.clone())).collect()));
    }

    let mut all: Vec<Measured> = Vec::new();
    for (rows, body) in solid.table.by_names() {
        let named = |what: &str| format!("body.{}.{what}", body.name);
        let present = {
            let (rows, displaced) = (rows.clone(), displaced.clone());
            move |registers: &[f64]| {
                rows.clone().filter(|&row| displaced.of(row, registers) > 0.0).collect::<Vec<usize>>()
            }
        };
        let coefficient = |(freedom, terms): (usize, &Terms)| {
            let unit: f64 = flow.case.fluid.density * body.reference?.load(freedom) * rows.len() as f64;
            Some((coefficient_name(freedom), terms.iter().map(|term| (term.0 / unit, term.1.clone())).collect()))
        };
        let coefficients: Vec<(String, Terms)> = freedoms(grid).zip(&totals).filter_map(coefficient).collect();
        for (index, content) in contents.clone() {
            let (rows, displaced, reported) =
                (rows.clone(), displaced.clone(), flow.case.reported(Variable::Scalar(index)));
            all.push(Measured::new(named(&format!("mean_{}", flow.case.scalars[index].name)), move |registers| {
                reported(content.total(&rows, registers) / displaced.total(&rows, registers).max(f64::MIN_POSITIVE))
            }));
        }
        for (name, terms) in sums.iter().cloned().chain(coefficients) {
            let rows = rows.clone();
            all.push(Measured::new(named(&name), move |registers| {
                rows.clone().map(|row| value(&terms, row, registers)).sum()
            }));
        }
        for (name, terms) in motions(grid, solid, free) {
            let (rows, present) = (rows.clone(), present.clone());
            all.push(Measured::new(named(&name), move |registers| {
                let rows: Vec<usize> =
                    Some(present(registers)).filter(|some| !some.is_empty()).unwrap_or_else(|| rows.clone().collect());
                rows.iter().map(|&row| value(&terms, row, registers)).sum::<f64>() / rows.len() as f64
            }));
        }
        all.push(Measured::new(named("count"), move |registers| present(registers).len() as f64));
    }
    all
}

/// For each name that has copies: a row for each, with its middle and its motion.
pub fn tabulate_copies(
    grid: &Grid,
    solid: &Solid,
    free: Option<&FreeBodies>,
    registers: &[f64],
) -> Vec<(String, Table)> {
    let motions: Vec<(String, Terms)> = motions(grid, solid, free);
    let columns: Vec<String> = grid
        .directions()
        .map(|axis| AXIS_NAMES[axis].to_owned())
        .chain(motions.iter().map(|entry| entry.0.clone()))
        .collect();
    let of_row = |row: usize| {
        let middle = grid.directions().map(|index| {
            let (axis, place) =
                (&grid.axes[index], solid.poses.middle[index].of(row, registers) + grid.axes[index].origin());
            if axis.periodic { axis.range[0] + (place - axis.range[0]).rem_euclid(axis.length()) } else { place }
        });
        middle.chain(motions.iter().map(|entry| value(&entry.1, row, registers))).collect()
    };
    let table = |body: &Body| {
        let rows = solid.table.each().filter(|entry| entry.1.group == body.group).map(|entry| of_row(entry.0));
        (format!("bodies/{}_copies.csv", body.name), Table { columns: columns.clone(), rows: rows.collect() })
    };
    solid.table.bodies.iter().filter(|body| body.copy == Some(0)).map(table).collect()
}
