//! Fixed bodies, immersed in the same grid and with the same pressure solve.

mod aerofoil;
mod forcing;
mod keys;
mod loads;
mod points;
mod shapes;
mod sides;
mod stl;

pub use keys::{Body, BodySettings};

use self::forcing::Forcing;
use self::points::Points;
use self::sides::Cover;
use super::{Registration, surface};
use crate::case::UP;
use crate::compute::{Backend, Field, Program, Reduction, Register, SparseRow, Value};
use crate::error::Result;
use crate::flow::{Discretisation, Feature, Flow, Measured, Openings, Prediction, Role, Stored, Substep};
use crate::formula::Variable;
use crate::geometry::{Cut, Immersion, Shape, signed_distances, thin_place};
use crate::grid::{CENTRES, Grid, Place, on_faces};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

/// The velocity above a free surface is continued from so many cells below it, which a body must keep out of.
const LEAST_COVER: f64 = 2.0;

struct Bodies {
    settings: BodySettings,
    forcings: Vec<Forcing>,
    /// Variables that the bodies only hide, and the means that fill them in.
    fills: Vec<(Variable, Points)>,
    /// At the centres.
    distance: Field,
    /// By how much a free surface is too near to a body, or zero.
    exposure: Register,
    openings: Option<Openings>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let case = &discrete.case;
    let grid: &Grid = &case.grid;
    let settings: &BodySettings = case.settings()?;
    let shapes: Vec<&Shape> = settings.shapes();
    let faces: Vec<Immersion> =
        grid.directions().map(|axis| Immersion::new(grid, &shapes, on_faces(&[axis]))).collect();
    let mut forcings: Vec<Forcing> = Vec::new();
    for (axis, faces) in faces.iter().enumerate() {
        for (body, (cuts, held)) in faces.cuts().iter().zip(&case.immersed).enumerate() {
            let wanted = held.velocity[axis].clone();
            let viscosity: f64 = case.fluid.viscosity;
            forcings.extend(Forcing::new(
                body,
                Variable::Velocity(axis),
                wanted,
                cuts,
                viscosity,
                &mut discrete.storage(),
            ));
        }
    }
    let centres = Immersion::new(grid, &shapes, CENTRES);
    // Left to itself, the pressure in closed cells would grow until it stopped the flow that the wider stencils reach.
    let closed: Vec<SparseRow> = centres.extension(|cell| grid.directions().all(|axis| faces[axis].closes(cell, axis)));
    let mut fills: Vec<(Variable, Vec<SparseRow>)> = vec![(Variable::Pressure, closed)];
    let cuts: Vec<Vec<Cut>> = if case.scalars.is_empty() { Vec::new() } else { centres.cuts() };
    for (index, scalar) in case.scalars.iter().enumerate() {
        let variable = Variable::Scalar(index);
        for (body, (cuts, held)) in cuts.iter().zip(&case.immersed).enumerate() {
            if let Some(value) = &held.values[index] {
                let wanted = case.stored(variable, value);
                forcings.extend(Forcing::new(
                    body,
                    variable,
                    wanted,
                    cuts,
                    scalar.diffusivity,
                    &mut discrete.storage(),
                ));
            }
        }
        let is_insulating = |body: usize| case.immersed[body].values[index].is_none();
        fills.push((variable, centres.extension(|cell| centres.owner(cell).is_some_and(is_insulating))));
    }
    fills.retain(|fill| !fill.1.is_empty());
    let fills =
        fills.into_iter().map(|(variable, rows)| (variable, Points::new(rows, &mut discrete.storage()))).collect();
    Some(Box::new(Bodies {
        settings: settings.clone(),
        forcings,
        fills,
        distance: discrete.field(),
        exposure: discrete.register(),
        openings: sides::openings(discrete, &settings.covers),
    }))
}

impl Bodies {
    fn forcings_of(&self, variable: Variable) -> impl Iterator<Item = &Forcing> {
        self.forcings.iter().filter(move |forcing| forcing.variable == variable)
    }

    fn fill(&self, program: &mut Program, variable: Variable, field: Field) {
        for (_, points) in self.fills.iter().filter(|fill| fill.0 == variable) {
            points.read(program, field, 1.0.into(), false);
            points.write(program, points.values, field, 1.0.into(), false);
        }
    }
}

impl Feature for Bodies {
    fn state(&self, _: &Flow) -> Vec<Stored> {
        let force = |(number, forcing): (usize, &Forcing)| Stored {
            name: format!("carried_{number}"),
            field: forcing.force,
            region: forcing.points.region(),
            role: Role::StepHistory,
        };
        self.forcings.iter().enumerate().map(force).collect()
    }

    fn obstacles(&self) -> Option<Field> {
        Some(self.distance)
    }

    fn openings(&self) -> Option<Openings> {
        self.openings
    }

    fn upload(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        if let Some(openings) = self.openings {
            backend.write(openings.factor, &sides::factors(flow.grid(), &self.settings.covers))?;
        }
        backend.write(self.distance, &signed_distances(flow.grid(), &self.settings.shapes()))
    }

    fn constrain_start(&self, _: &Flow, program: &mut Program, variable: Variable, field: Field) {
        for forcing in self.forcings_of(variable) {
            forcing.start(program, field);
        }
        self.fill(program, variable, field);
    }

    fn add_impulse(&self, _: &Flow, program: &mut Program, substep: &Substep, variable: Variable, field: Field) {
        for forcing in self.forcings_of(variable) {
            forcing.points.write(program, forcing.force, field, substep.duration(), true);
        }
    }

    fn constrain(&self, _: &Flow, program: &mut Program, substep: &Substep, prediction: &Prediction) {
        for forcing in self.forcings_of(prediction.variable) {
            forcing.correct(program, substep, prediction);
        }
        self.fill(program, prediction.variable, prediction.field);
    }

    fn monitor(&self, flow: &Flow, program: &mut Program) {
        if flow.case.has_surface {
            let lacking: Value = flow.discrete.spacing(UP, Place::Centre) * LEAST_COVER - surface::depth(flow);
            let exposure: Value = self.distance.value().is_positive().choose(0.0, lacking);
            program.reduce("monitor", flow.grid().inner(CENTRES), vec![Reduction::max(self.exposure, exposure)]);
        }
    }

    fn fault(&self, _: &Flow, registers: &[f64]) -> Option<String> {
        (self.exposure.of(registers) > 0.0).then(|| {
            format!(
                "a body is not submerged: it must stay {LEAST_COVER} cells or more below the surface\n\
                 Put it deeper, or use more cells in y if it only comes near."
            )
        })
    }

    fn signed_distance(&self, _: &Flow) -> Option<Value> {
        Some(self.distance.value())
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        loads::measure(flow, program, &self.settings, &self.forcings)
    }

    fn warnings(&self, flow: &Flow) -> Vec<String> {
        let grid: &Grid = flow.grid();
        let mut warnings: Vec<String> = self.settings.covers.iter().filter_map(Cover::shut).collect();
        for (index, Body { name, shape, .. }) in self.settings.bodies.iter().enumerate() {
            let mut warn = |fault: &str| warnings.push(format!("body `{name}`: {fault}"));
            if shape.open_edges() > 0 {
                warn(&format!("its mesh is open, at {} edges, so its inside is a guess", shape.open_edges()));
            }
            let is_missed =
                |axis: usize| self.forcings_of(Variable::Velocity(axis)).all(|forcing| forcing.body != index);
            if let Some(place) = thin_place(grid, shape, 1.0) {
                warn(&format!(
                    "it is thinner than a cell near {:.4?}, and will leak there",
                    &place.to_array()[..grid.dimensions]
                ));
            } else if grid.directions().any(is_missed) {
                warn("it is outside the box, inside another body, or thinner than a cell");
            }
            let mut held = flow.case.scalars.iter().zip(&flow.case.immersed[index].values);
            if held.any(|(scalar, value)| value.is_none() && scalar.diffusivity > 0.0) {
                if let Some(place) = thin_place(grid, shape, 2.0) {
                    let place: &[f64] = &place.to_array()[..grid.dimensions];
                    warn(&format!("it is thinner than two cells near {place:.4?}, which is too thin to insulate"));
                }
                if flow.discrete.implicit {
                    warn(
                        "with implicit diffusion it conducts where it should insulate; set method.viscous = \"explicit\"",
                    );
                }
            }
        }
        warnings
    }
}
