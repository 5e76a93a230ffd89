//! `state.npz`: all that a run needs to go on with the same bits, in a form that numpy opens.

mod description;
mod ledger;
mod restore;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use self::description::{State, Stepping, StoredAxis};
pub use self::ledger::Ledger;
pub use self::restore::Checkpoint;
use super::Solver;
use super::digest::{boundary_digest, mapping_digest};
use super::solver::Source;
use crate::case::{Case, Form};
use crate::compute::{Backend, Field, Precision, Register};
use crate::flow::{Flow, Role};
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::{CENTRES, Grid, Location, NODES, Region};
use crate::output::{Medium, NpzWriter};
use crate::table::Table;

pub const FILE_NAME: &str = "state.npz";
const FORMAT_VERSION: u32 = 1;
const SAMPLES: &str = "statistics.samples";

/// Whether two checkpoints have one length and one ending, where their checksums are.
pub fn are_alike(a: &Path, b: &Path) -> bool {
    let ending = |path: &Path| {
        let (mut file, mut bytes) = (File::open(path).ok()?, [0u8; 64]);
        let place: u64 = file.seek(SeekFrom::End(-(bytes.len() as i64))).ok()?;
        file.read_exact(&mut bytes).ok().map(|()| (place, bytes))
    };
    ending(a).is_some_and(|own| Some(own) == ending(b))
}

/// Of the array that holds a region: a list has one index.
fn shape(region: &Region, grid: &Grid) -> Vec<usize> {
    region.size()[..if region.size()[1..] == [1, 1] { 1 } else { grid.dimensions }].to_vec()
}

/// The fields that are stored at their own points, and where those are in a `form`.
fn stored_fields(case: &Case, form: Form) -> Vec<(&str, Variable, Location)> {
    let located = case.fields().into_iter().filter_map(|(name, variable)| match variable {
        Variable::Velocity(component) => Some((name, variable, form.location(component))),
        Variable::Scalar(_) | Variable::Elevation => Some((name, variable, CENTRES)),
        _ => None,
    });
    located.collect()
}

/// An array that has lost bits on its way from the device, by an origin or by bounds, has a twin that has not.
fn stored_name(name: &str) -> String {
    format!("stored.{name}")
}

/// The arrays that have such a twin: by name, the field, its points and its origin.
fn twins(flow: &Flow) -> Vec<(String, Field, Region, f64)> {
    let case: &Case = &flow.case;
    let is_bounded =
        |variable: Variable| matches!(variable, Variable::Scalar(index) if case.scalars[index].bounds.is_some());
    let fields = stored_fields(case, case.method.form)
        .into_iter()
        .filter(|&(_, variable, _)| case.origin(variable) != 0.0 || is_bounded(variable))
        .map(|(name, variable, at)| {
            (name.to_owned(), flow.field_of(variable), case.grid.whole(at), case.origin(variable))
        });
    let lists = flow.state().into_iter().filter_map(|stored| match stored.role {
        Role::List { origin } if origin != 0.0 => Some((stored.name, stored.field, stored.region, origin)),
        _ => None,
    });
    fields.chain(lists).collect()
}

/// The registers that one step leaves to the next, besides the driving force.
fn kept_registers(flow: &Flow) -> Vec<Register> {
    flow.recipe.streamfunction().map_or(Vec::new(), |(_, means)| means.into())
}

fn named_registers(flow: &Flow) -> impl Iterator<Item = (String, Register)> {
    flow.features.iter().flat_map(|feature| feature.kept_registers(flow))
}

/// Reads each piece of a region when it is asked for.
fn pieces(
    backend: &mut dyn Backend,
    field: Field,
    region: &Region,
    convert: &dyn Fn(f64) -> f64,
) -> impl Iterator<Item = io::Result<Vec<f64>>> {
    backend.pieces(region).into_iter().map(move |piece| {
        Ok(backend.read_region(field, &piece).map_err(io::Error::other)?.into_iter().map(convert).collect())
    })
}

/// The solver must have settled.
pub fn write(file: &mut dyn Medium, solver: &mut Solver, ledger: &Ledger) -> io::Result<()> {
    let case = solver.flow.case.clone();
    let precision: Precision = solver.flow.discrete.precision;
    let mut archive = NpzWriter::new(file);
    let registers: Vec<f64> = solver.backend.registers().map_err(io::Error::other)?;
    archive.add("format_version", &[], [FORMAT_VERSION])?;
    archive.add("time", &[], [solver.clock.time])?;
    archive.add("step", &[], [solver.clock.step])?;
    let twins: Vec<(String, Field, Region, f64)> = twins(&solver.flow);
    let lists: Vec<String> = solver.lists().into_iter().map(|list| list.0.name).collect();
    for name in case.field_names().into_iter().chain(lists.iter().map(String::as_str)) {
        let Source { field, region, coordinates, reported } = solver.source(name).map_err(io::Error::other)?;
        let extents: Vec<usize> = region.size()[..coordinates.len().max(1)].to_vec();
        let has_origin: bool = twins.iter().any(|twin| twin.0 == name && twin.3 != 0.0)
            || (name == "p" && case.origin(Variable::Pressure) != 0.0);
        let values = pieces(solver.backend.as_mut(), field, &region, &reported);
        archive.add_reals(name, &extents, values, if has_origin { Precision::F64 } else { precision })?;
        for (axis, coordinates) in AXIS_NAMES.iter().zip(coordinates) {
            archive.add(&format!("{name}_{axis}"), &[coordinates.len()], coordinates)?;
        }
    }
    let mapped_axes: &[&str] = if case.grid.mapping.is_some() { &AXIS_NAMES[..2] } else { &[] };
    for (axis, name) in mapped_axes.iter().enumerate() {
        let positions: Vec<f64> = case.grid.at_nodes(&case.grid.pulled_back(&Formula::leaf(Variable::Position(axis))));
        archive.add(name, &case.grid.whole(NODES).size()[..2], positions)?;
    }
    let exact = twins.iter().map(|(name, field, region, _)| (stored_name(name), *field, region.clone()));
    let hidden = solver.flow.state().into_iter().filter(|stored| !matches!(stored.role, Role::List { .. }));
    for (name, field, region) in hidden.map(|stored| (stored.name, stored.field, stored.region)).chain(exact) {
        let values = pieces(solver.backend.as_mut(), field, &region, &|stored: f64| stored);
        archive.add_reals(&name, &shape(&region, &case.grid), values, precision)?;
    }
    for (name, table) in [("history", &ledger.history), (SAMPLES, &ledger.samples)]
        .into_iter()
        .filter(|entry| !entry.1.columns.is_empty())
    {
        archive.add(name, &[table.columns.len(), table.rows.len()], table.rows.iter().flatten().copied())?;
    }
    let state = State {
        axes: case.grid.axes[case.grid.directions()].iter().map(StoredAxis::of).collect(),
        mapping: mapping_digest(&case.grid),
        form: case.method.form,
        method: case.method.describe(solver.flow.discrete.implicit),
        stepping: Some(Stepping::of(case.method, solver.flow.discrete.implicit)),
        boundary: boundary_digest(&solver.flow),
        parameters: solver.parameters.values.clone(),
        steady: case.timing.steady,
        averages: case.outputs.averages,
        clock: solver.clock.clone(),
        driving_force: solver.flow.forces.driving.map(|register| register.of(&registers)),
        registers: kept_registers(&solver.flow).iter().map(|register| register.of(&registers)).collect(),
        // A register starts as zero, as most of those for contacts stay.
        named_registers: named_registers(&solver.flow)
            .map(|(name, kept)| (name, kept.of(&registers)))
            .filter(|(name, value)| *value != 0.0 || !name.contains(".slot_"))
            .collect(),
        origins: twins.into_iter().map(|(name, .., origin)| (name, origin)).collect(),
        ledger: Ledger { history: Table::default(), samples: Table::default(), ..ledger.clone() },
        history_columns: ledger.history.columns.clone(),
        sample_columns: ledger.samples.columns.clone(),
    };
    let text: Vec<u8> = serde_json::to_vec(&state)?;
    archive.add("state", &[text.len()], text)?;
    archive.finish()
}

/// Starts from the case's initial formulas, and from the checkpoint that it names, if any.
pub fn initialise(solver: &mut Solver) -> crate::error::Result<()> {
    solver.write_initial(0.0)?;
    if let Some(path) = &solver.flow.case.clone().initial_file {
        let mut checkpoint = Checkpoint::open(path)?;
        checkpoint.interpolate_into(solver)?;
        checkpoint.restore_named_registers(solver)?;
    }
    for feature in &solver.flow.features {
        feature.amend_initial(&solver.flow, solver.backend.as_mut())?;
    }
    solver.start_at(0, 0.0, false)
}
