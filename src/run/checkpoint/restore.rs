//! Reads a checkpoint: to go on from it, or to start another grid from its fields.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::description::{State, Stepping, StoredAxis};
use super::{FORMAT_VERSION, Ledger, SAMPLES, kept_registers, named_registers, shape, stored_fields, stored_name};
use crate::case::{Case, Form, StepSize};
use crate::compute::{Backend, Field, Precision, Register};
use crate::error::{Error, Result};
use crate::features::force_arrays::{FORCE_NAMES, ForceArrays};
use crate::flow::{Inputs, Role, Stored};
use crate::formula::Variable;
use crate::grid::{Axis, Grid, Location, Region};
use crate::output::{Medium, NpzReader};
use crate::run::Solver;
use crate::run::clock::Clock;
use crate::run::digest::{boundary_digest, mapping_digest};
use crate::scheme::{Band, Taps};
use crate::table::Table;

pub struct Checkpoint {
    path: PathBuf,
    archive: NpzReader,
    state: State,
    grid: Grid,
}

fn refusal(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("cannot use the checkpoint {}: {cause}", path.display()))
}

impl Checkpoint {
    pub fn open(path: &Path) -> Result<Self> {
        Self::read(Box::new(File::open(path).map_err(|cause| refusal(path, cause))?), path)
    }

    /// `path` is what messages call it.
    pub fn read(medium: Box<dyn Medium>, path: &Path) -> Result<Self> {
        let read = || -> io::Result<Self> {
            let mut archive = NpzReader::open(medium)?;
            if let [version @ (0 | 2..)] = archive.get::<u32>("format_version")?[..] {
                return Err(io::Error::other(format!(
                    "it has format {version}, and this Eddyline reads format {FORMAT_VERSION}; use a newer one"
                )));
            }
            let state: State = serde_json::from_slice(&archive.get::<u8>("state")?)?;
            let axes: Option<Vec<Axis>> = state.axes.iter().map(StoredAxis::axis).collect();
            let axes = axes
                .filter(|axes| (2..=3).contains(&axes.len()) && state.clock.is_sound())
                .ok_or(io::Error::other("its grid or its clock is not valid"))?;
            Ok(Self { path: path.to_owned(), archive, state, grid: Grid::new(&axes) })
        };
        read().map_err(|cause| refusal(path, cause))
    }

    /// Some whole planes of the array for a region, less `origin`: from its twin, if it has one.
    fn planes(&mut self, (name, region, origin): (&str, &Region, f64), piece: &Region) -> Result<Vec<f64>> {
        let (name, shift): (String, f64) = match self.state.origins.get(name) {
            Some(stored) => (stored_name(name), stored - origin),
            None => (name.to_owned(), -origin),
        };
        let first: usize = region.number_of(piece.start());
        let values = self.archive.reals(&name, &shape(region, &self.grid), first..first + piece.count());
        let values: Vec<f64> = values.map_err(|cause| refusal(&self.path, cause))?;
        Ok(values.into_iter().map(|value| if shift == 0.0 { value } else { value + shift }).collect())
    }

    /// `array` is its name, its region and the origin that the field counts from.
    fn copy(&mut self, array: (&str, &Region, f64), backend: &mut dyn Backend, field: Field) -> Result<()> {
        backend
            .pieces(array.1)
            .iter()
            .try_for_each(|piece| backend.write_region(field, piece, &self.planes(array, piece)?))
    }

    /// A case that takes up any force that a script has written.
    pub fn with_its_force(&self, case: &Case) -> Case {
        let mut case: Case = case.clone();
        if self.archive.shapes.contains_key(FORCE_NAMES[0]) && case.method.form == Form::Staggered {
            case.add(ForceArrays);
        }
        case
    }

    pub fn precision(&mut self) -> Precision {
        if self.archive.is_double("u") { Precision::F64 } else { Precision::F32 }
    }

    /// Refuses a case that this is not a state of.
    pub fn check_fits(&self, case: &Case) -> Result<()> {
        if self.grid.dimensions != case.grid.dimensions
            || self.state.mapping != mapping_digest(&case.grid)
            || !self.state.axes.iter().zip(&case.grid.axes).all(|(stored, axis)| stored.matches(axis))
        {
            return Err(refusal(
                &self.path,
                format!(
                    "its grid of {:?} cells is not the case's\nTo go on with another grid, start a new run with [initial] file.",
                    self.grid.cells()
                ),
            ));
        }
        Ok(())
    }

    /// A warning for each parameter that had been steered to another value than a case gives it.
    pub fn forgotten_parameters(&self, case: &Case) -> Vec<String> {
        let given = case.parameters(&[]);
        let warning = |(name, stored): (&String, &f64)| {
            let given: &f64 = given.get(name).filter(|&given| given != stored)?;
            Some(format!(
                "`{name}` had been set to {stored} when the checkpoint was saved, and the flow goes on with the case's \
                 {given}; set it again if that is not meant"
            ))
        };
        self.state.parameters.iter().filter_map(warning).collect()
    }

    /// Also refuses a case that ends before this state.
    pub fn check_continues(&self, case: &Case) -> Result<()> {
        self.check_fits(case)?;
        if self.state.clock.time > case.timing.end * (1.0 + 1e-12) {
            return Err(refusal(&self.path, format!("it is at t = {}, after the case's end", self.state.clock.time)));
        }
        Ok(())
    }

    /// Puts the stored state into a solver that has not been initialised.
    pub fn restore(mut self, solver: &mut Solver) -> Result<Ledger> {
        let case = solver.flow.case.clone();
        self.check_fits(&case)?;
        // What the checkpoint does not have starts from its formula.
        solver.write_initial(self.state.clock.time)?;
        let mut is_whole: bool = true;
        if self.state.form.location(0) == case.method.form.location(0) {
            for (name, variable, location) in stored_fields(&case, case.method.form) {
                let region: Region = case.grid.whole(location);
                let is_new: bool =
                    !matches!(variable, Variable::Velocity(_)) && !self.archive.shapes.contains_key(name);
                is_whole &= !is_new;
                if !is_new {
                    let field: Field = solver.flow.field_of(variable);
                    self.copy((name, &region, case.origin(variable)), solver.backend.as_mut(), field)?;
                }
            }
        } else {
            self.interpolate_into(solver)?;
        }
        let mut state: Vec<Stored> = solver.flow.state();
        let fits = |stored: &Stored| self.archive.shapes.get(&stored.name) == Some(&shape(&stored.region, &case.grid));
        let goes_on: bool = is_whole
            && self.state.stepping() == Some(Stepping::of(case.method, solver.flow.discrete.implicit))
            && self.state.boundary == boundary_digest(&solver.flow)
            && state.iter().all(|stored| stored.role != Role::StepHistory || fits(stored));
        // A set of particles that is new, or has another number, starts from its seeds.
        state.retain(fits);
        solver.clock = self.state.clock.clone();
        // The registers that the checkpoint lacks follow from the formulas.
        let time = Inputs::at(self.state.clock.time);
        solver.flow.run(solver.backend.as_mut(), &solver.programs.setup, time)?;
        self.restore_named_registers(solver)?;
        if !goes_on {
            // Another method, or other sides, take up the velocity as a new start does.
            solver.start_at(self.state.clock.step, self.state.clock.time, false)?;
            state.retain(|stored| matches!(stored.role, Role::Average | Role::Given | Role::List { .. }));
        }
        let clock: &mut Clock = &mut solver.clock;
        if self.state.steady != case.timing.steady {
            clock.forget_steadiness();
        }
        clock.doubt_steadiness(&solver.flow);
        if self.state.averages != case.outputs.averages {
            clock.averaged = 0.0;
        }
        if let StepSize::Fixed(dt) = case.timing.step {
            clock.allowed = dt;
        }
        for Stored { name, field, region, role } in state {
            let origin: f64 = if let Role::List { origin } = role { origin } else { 0.0 };
            self.copy((&name, &region, origin), solver.backend.as_mut(), field)?;
        }
        if goes_on {
            solver.flow.run(solver.backend.as_mut(), &solver.programs.setup, Inputs { goes_on, ..time })?;
        }
        let mut registers: Vec<(Register, f64)> =
            solver.flow.forces.driving.into_iter().zip(self.state.driving_force).collect();
        if goes_on {
            registers.extend(kept_registers(&solver.flow).into_iter().zip(self.state.registers.iter().copied()));
        }
        solver.backend.set_registers(&registers)?;

        let history: Table = self.table("history", self.state.history_columns.clone())?;
        let samples: Table = self.table(SAMPLES, self.state.sample_columns.clone())?;
        Ok(Ledger { history, samples, ..self.state.ledger })
    }

    /// Puts the bodies where they were, among other things.
    pub fn restore_named_registers(&self, solver: &mut Solver) -> Result<()> {
        let stored = |(name, register): (String, Register)| Some((register, *self.state.named_registers.get(&name)?));
        let named: Vec<(Register, f64)> = named_registers(&solver.flow).filter_map(stored).collect();
        let (more, warnings) =
            solver.flow.solids().map(|solids| solids.take_over(&self.state.named_registers)).unwrap_or_default();
        solver.notices.extend(warnings);
        solver.backend.set_registers(&[named, more].concat())
    }

    fn table(&mut self, name: &str, columns: Vec<String>) -> Result<Table> {
        if columns.is_empty() {
            return Ok(Table::default());
        }
        let rows: usize = self.archive.shapes.get(name).and_then(|shape| shape.get(1).copied()).unwrap_or(0);
        let values: Vec<f64> = self
            .archive
            .reals(name, &[columns.len(), rows], 0..columns.len().saturating_mul(rows))
            .map_err(|cause| refusal(&self.path, cause))?;
        Ok(Table { rows: values.chunks(columns.len()).map(<[f64]>::to_vec).collect(), columns })
    }

    /// Gives a solver the stored velocity, and such scalars and surface as are stored, at its own points.
    pub fn interpolate_into(&mut self, solver: &mut Solver) -> Result<()> {
        let case = solver.flow.case.clone();
        self.check_covers(&case.grid)?;
        for ((name, variable, wanted), (.., location)) in
            stored_fields(&case, case.method.form).into_iter().zip(stored_fields(&case, self.state.form))
        {
            let is_flat: bool = matches!(variable, Variable::Velocity(component) if component >= self.grid.dimensions);
            if !matches!(variable, Variable::Velocity(_)) && !self.archive.shapes.contains_key(name) {
                continue;
            }
            for piece in solver.backend.pieces(&case.grid.whole(wanted)) {
                let positions =
                    [0, 1, 2].map(|axis| case.grid.axes[axis].positions(wanted[axis])[piece.0[axis].clone()].to_vec());
                let values: Vec<f64> = match is_flat {
                    true => vec![0.0; piece.count()],
                    false => self.interpolated((name, location, case.origin(variable)), positions)?,
                };
                solver.backend.write_region(solver.flow.field_of(variable), &piece, &values)?;
            }
        }
        Ok(())
    }

    pub fn check_covers(&self, grid: &Grid) -> Result<()> {
        if self.state.mapping != mapping_digest(grid) {
            return Err(refusal(&self.path, "its grid has another `map` than the case's; only the cells may differ"));
        }
        let is_covered = |(stored, axis): (&Axis, &Axis)| {
            let slack: f64 = 1e-9 * stored.length();
            stored.periodic || (axis.range[0] >= stored.range[0] - slack && axis.range[1] <= stored.range[1] + slack)
        };
        if self.grid.dimensions > grid.dimensions || !self.grid.axes.iter().zip(&grid.axes).all(is_covered) {
            return Err(refusal(&self.path, "its box does not cover the case's"));
        }
        Ok(())
    }

    /// A stored field at other points, to sixth order. A 2D flow is the same at every z.
    fn interpolated(
        &mut self,
        (name, location, origin): (&str, Location, f64),
        positions: [Vec<f64>; 3],
    ) -> Result<Vec<f64>> {
        let stored: Region = self.grid.whole(location);
        let mut size: [usize; 3] = stored.size();
        let mut taps: [Taps; 3] = std::array::from_fn(|axis| {
            let from: &Axis = &self.grid.axes[axis];
            let wrapped = |&position: &f64| match from.periodic {
                true => from.range[0] + (position - from.range[0]).rem_euclid(from.length()),
                false => position,
            };
            Taps::lagrange(
                from,
                location[axis],
                0..size[axis],
                6,
                &positions[axis].iter().map(wrapped).collect::<Vec<f64>>(),
            )
        });
        // Only the planes that are needed are read. In their order, those of a stencil stay neighbours, in a ring too.
        let plane = |index: isize| index.rem_euclid(size[2] as isize) as usize;
        let planes: BTreeSet<usize> = taps[2].0.iter().flat_map(Band::entries).map(|tap| plane(tap.0)).collect();
        for band in &mut taps[2].0 {
            band.start = planes.range(..plane(band.start)).count() as isize;
        }
        let mut values: Vec<f64> = Vec::new();
        for &plane in &planes {
            values.extend(self.planes((name, &stored, origin), &stored.clone().layer(2, plane))?);
        }
        size[2] = planes.len();
        // Each pass interpolates along the fastest axis, and makes it the slowest.
        for Taps(bands) in taps {
            values = bands.iter().flat_map(|band| values.chunks(size[0]).map(|line| band.dot(line))).collect();
            size = [size[1], size[2], bands.len()];
        }
        Ok(values)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::compute::BackendKind;
    use crate::run::checkpoint::FILE_NAME;
    use crate::run::{Options, Plan};

    proptest! {
        #![proptest_config(crate::seeded(400))]

        /// The checksums are put right, so that the damage reaches the parsers behind them.
        #[test]
        fn a_forged_checkpoint_loads_or_is_refused(entry: prop::sample::Index, edits in prop::collection::vec((any::<prop::sample::Index>(), "[-0-9e.,(){}]"), 1..4)) {
            use std::io::{Read, Write};
            let fixture: &Path = Path::new("tests/fixtures/format-1");
            let (mut original, file) = (zip::ZipArchive::new(File::open(fixture.join(FILE_NAME))?)?, tempfile::NamedTempFile::new()?);
            let mut forged = zip::ZipWriter::new(file.reopen()?);
            // The last entry, the JSON, is picked half of the time.
            let damaged: usize = entry.index(2 * original.len()).min(original.len() - 1);
            for index in 0..original.len() {
                let (mut entry, mut bytes) = (original.by_index(index)?, Vec::new());
                entry.read_to_end(&mut bytes)?;
                let reach: usize = if entry.name()? == "state.npy" { bytes.len() } else { 128 };
                edits.iter().filter(|_| index == damaged).for_each(|(place, letter)| bytes[place.index(reach)] = letter.as_bytes()[0]);
                forged.start_file(entry.name()?, zip::write::SimpleFileOptions::default())?;
                forged.write_all(&bytes)?;
            }
            forged.set_comment(" ".repeat(14))?;
            forged.finish()?;
            let bytes: Vec<u8> = std::fs::read(file.path())?;
            let body: &[u8] = &bytes[..bytes.len() - 14];
            std::fs::write(file.path(), [body, format!("crc32 {:08x}", crc32fast::hash(body)).as_bytes()].concat())?;

            let case = Case::load(fixture.join("case.toml"), &[])?;
            let mut solver = Solver::open(Plan::new(&case, &Options { backend: BackendKind::Cpu, ..Options::default() })?)?;
            let resumed = Checkpoint::open(file.path()).and_then(|checkpoint| checkpoint.restore(&mut solver)).and_then(|_| solver.take_step(f64::INFINITY));
            prop_assert!(matches!(resumed, Ok(()) | Err(Error::Input(_) | Error::Diverged(_))));
        }
    }
}
