//! `state.npz`: all that a run needs to go on with the same bits, in a form that numpy opens.

mod restore;

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use serde::{Deserialize, Serialize};

pub use self::restore::Checkpoint;
use super::Simulation;
use super::clock::Clock;
use super::digest::{boundary_digest, mapping_digest};
use super::schedule::Window;
use super::watch::Watch;
use crate::case::{Case, Form};
use crate::compute::{Field, Precision};
use crate::flow::Flow;
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::{Axis, CENTRES, Centres, Grid, Location, NODES, Place, Region};
use crate::output::{ColourScale, NpzWriter, Table};

pub const FILE_NAME: &str = "state.npz";
const FORMAT_VERSION: u32 = 1;
const SAMPLES: &str = "statistics.samples";

/// How far one series of frames has come.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct SeriesState {
    pub count: usize,
    pub last_step: Option<u64>,
    pub scale: ColourScale,
}

/// How far the outputs have come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    pub window: Window,
    pub frames: BTreeMap<String, SeriesState>,
    /// The times of the field files.
    pub snapshots: Vec<f64>,
    /// And those of the particles' files.
    #[serde(default)]
    pub particle_times: Vec<f64>,
    /// The values that expectations took at their times, by subject.
    pub captured: BTreeMap<String, f64>,
    pub step_seconds: f64,
    #[serde(default)]
    pub watch: Watch,
    #[serde(skip)]
    pub history: Table,
    /// Like the history, for the steps between its rows, and the quantities, that statistics cover.
    #[serde(skip)]
    pub samples: Table,
}

#[derive(Serialize, Deserialize, PartialEq)]
struct StoredAxis {
    range: [f64; 2],
    periodic: bool,
    /// Faces and centres in turn, as shares of the range.
    points: Vec<f64>,
}

impl StoredAxis {
    fn of(axis: &Axis) -> Self {
        let open: Axis = axis.unrolled();
        let point =
            |k: isize| open.offset(if k % 2 == 0 { Place::Face } else { Place::Centre }, (k + 1) / 2) / axis.length();
        Self { range: axis.range, periodic: axis.periodic, points: (0..=2 * axis.cells as isize).map(point).collect() }
    }

    fn axis(&self) -> Option<Axis> {
        let halves: usize = self.points.len().checked_sub(1).filter(|&halves| halves >= 8 && halves % 2 == 0)?;
        let is_ordered: bool = self.points.is_sorted_by(|a, b| a < b) && self.range[0] < self.range[1];
        is_ordered.then(|| {
            Axis::mapped(self.range, halves / 2, self.periodic, Centres::Mapped, |s| {
                self.points[(s * halves as f64).round() as usize]
            })
        })
    }

    /// Whether the points are the same but for round-off.
    fn matches(&self, axis: &Axis) -> bool {
        let other = Self::of(axis);
        let is_near = |a: &[f64], b: &[f64]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-12 * a.abs().max(1.0))
        };
        self.periodic == other.periodic && is_near(&self.range, &other.range) && is_near(&self.points, &other.points)
    }
}

/// The array `state`, as JSON.
#[derive(Serialize, Deserialize)]
struct State {
    axes: Vec<StoredAxis>,
    #[serde(default)]
    mapping: Option<String>,
    #[serde(default)]
    form: Form,
    method: String,
    /// What else the stored state assumes: the sides, the steady threshold and the start of the averages.
    boundary: String,
    steady: Option<f64>,
    averages: Option<f64>,
    clock: Clock,
    driving_force: [f64; 3],
    #[serde(default)]
    registers: Vec<f64>,
    /// By array: what its twin among the [`stored_name`]s counts from.
    #[serde(default)]
    origins: BTreeMap<String, f64>,
    ledger: Ledger,
    history_columns: Vec<String>,
    #[serde(default)]
    sample_columns: Vec<String>,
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
    let lists = flow.particle_lists().into_iter().filter(|list| list.2 != 0.0);
    fields.chain(lists.map(|(name, list, origin)| (name, list, list.layout.whole(), origin))).collect()
}

/// The simulation must have settled.
pub fn write(file: &mut File, simulation: &mut Simulation, ledger: &Ledger) -> io::Result<()> {
    let (case, precision, mut archive) =
        (simulation.flow.case.clone(), simulation.flow.precision, NpzWriter::new(file));
    let registers: Vec<f64> = simulation.backend.registers().map_err(io::Error::other)?;
    archive.add("format_version", &[], [FORMAT_VERSION])?;
    archive.add("time", &[], [simulation.time()])?;
    archive.add("step", &[], [simulation.steps()])?;
    let twins: Vec<(String, Field, Region, f64)> = twins(&simulation.flow);
    let lists: Vec<String> = simulation.flow.particle_lists().into_iter().map(|list| list.0).collect();
    for name in case.field_names().into_iter().chain(lists.iter().map(String::as_str)) {
        let field = simulation.field(name).map_err(io::Error::other)?;
        let extents: Vec<usize> = field.coordinates.iter().map(Vec::len).collect();
        let extents: Vec<usize> = if extents.is_empty() { vec![field.values.len()] } else { extents };
        let has_origin: bool = twins.iter().any(|twin| twin.0 == name && twin.3 != 0.0)
            || (name == "p" && case.origin(Variable::Pressure) != 0.0);
        archive.add_reals(
            name,
            &extents,
            field.values.into_iter(),
            if has_origin { Precision::F64 } else { precision },
        )?;
        for (axis, coordinates) in AXIS_NAMES.iter().zip(field.coordinates) {
            archive.add(&format!("{name}_{axis}"), &[coordinates.len()], coordinates)?;
        }
    }
    for (axis, name) in AXIS_NAMES[..2].iter().enumerate().filter(|_| case.grid.mapping.is_some()) {
        let positions: Vec<f64> = case.grid.at_nodes(&case.grid.pulled_back(&Formula::leaf(Variable::Position(axis))));
        archive.add(name, &case.grid.whole(NODES).size()[..2], positions)?;
    }
    let exact = twins.iter().map(|(name, field, region, _)| (stored_name(name), *field, region.clone()));
    for (name, field, region) in simulation.flow.carried().into_iter().chain(exact) {
        let values: Vec<f64> = simulation.read(field, &region).map_err(io::Error::other)?;
        archive.add_reals(&name, &shape(&region, &case.grid), values.into_iter(), precision)?;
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
        method: case.method.describe(simulation.flow.implicit),
        boundary: boundary_digest(&case),
        steady: case.timing.steady,
        averages: case.outputs.averages,
        clock: simulation.clock.clone(),
        driving_force: simulation.flow.fields.driving_force.map(|register| register.of(&registers)),
        registers: simulation.flow.carried_registers().iter().map(|register| register.of(&registers)).collect(),
        origins: twins.into_iter().map(|(name, .., origin)| (name, origin)).collect(),
        ledger: Ledger { history: Table::default(), samples: Table::default(), ..ledger.clone() },
        history_columns: ledger.history.columns.clone(),
        sample_columns: ledger.samples.columns.clone(),
    };
    let text: Vec<u8> = serde_json::to_vec(&state)?;
    archive.add("state", &[text.len()], text)?;
    archive.finish()
}
