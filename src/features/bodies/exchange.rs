//! What the bodies give to a scalar through their surfaces, and how they conduct it.
//!
//! A body that conducts is a part of the same finite volumes as the fluid. A cut cell holds the capacities of both, and
//! the way between two centres has their resistances in series. So what one loses the other gains, to round-off.

use super::body::Body;
use super::cut::solid_share;
use super::layer::Layer;
use super::loads::volume;
use super::profile::{near, wall_density};
use super::solid::{Instant, Solid};
use super::table::{At, ByName, Column};
use crate::case::Exchange;
use crate::compute::{Field, Program, Reduction, Value};
use crate::flow::inputs::dt;
use crate::flow::{Discretisation, Flow, Scratch};
use crate::formula::Function::{Less, Max, Min};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Place};

const NAME: &str = "body exchange";

/// A cut cell goes at most this share of its way to the body's value in a step.
const MOST_APPROACH: f64 = 0.5;
/// The way between two centres runs along a surface if the square of its cosine with the normal is below this.
const ALONG: f64 = 4e-4;

/// Of one scalar.
pub struct Exchanges {
    index: usize,
    has_value: Column,
    flux: ByName,
    pub conduction: Option<Conduction>,
    /// What has passed each surface in the last stage, per time.
    pub passed: Column,
}

pub struct Conduction {
    conducts: Column,
    /// These two are over the fluid's.
    conductivity: Column,
    own_capacity: Column,
    source: ByName,
    /// Of each whole cell, and by axis of each whole face, over the fluid's.
    pub capacity: Field,
    pub conductances: Vec<Field>,
    /// What each body has made and not stored in the last stage, per time.
    pub released: Column,
}

impl Exchanges {
    pub fn new(discrete: &Discretisation, solid: &Solid, index: usize) -> Self {
        let (case, table) = (&discrete.case, &solid.table);
        let of = |body: &Body| &case.immersed[body.group].scalars[index];
        let flux = |body: &Body| if let Exchange::Flux(flux) = of(body) { flux.clone() } else { Formula::zero() };
        let has_value = |body: &Body| case.bodies_slip && of(body).value().is_some();
        let solid_of = |body: &Body| match of(body) {
            Exchange::Conduction { diffusivity, capacity, source } => (*diffusivity, *capacity, source.clone()),
            _ => (0.0, 0.0, Formula::zero()),
        };
        let conduction = || Conduction {
            conducts: table.flag(discrete, |body| solid_of(body).1 > 0.0),
            conductivity: table
                .given(discrete, |body| solid_of(body).0 * solid_of(body).1 / case.scalars[index].diffusivity),
            own_capacity: table.given(discrete, |body| solid_of(body).1),
            source: table.by_name(discrete, |body| solid_of(body).2),
            capacity: discrete.field(),
            conductances: discrete.vector(),
            released: table.varying(discrete, true),
        };
        Self {
            index,
            has_value: table.flag(discrete, has_value),
            flux: table.by_name(discrete, flux),
            conduction: case.is_conducted(index).then(conduction),
            passed: table.varying(discrete, table.any(|body| has_value(body) || !flux(body).is_zero())),
        }
    }

    /// 1 for the bodies that do.
    pub fn conducts(&self, at: At) -> Value {
        self.conduction.iter().map(|conduction| conduction.conducts.at(at)).sum()
    }

    pub fn capacity(&self, solid: &Solid) -> Field {
        self.conduction.as_ref().map_or(solid.placement.capacity, |conduction| conduction.capacity)
    }

    pub fn conductance(&self, solid: &Solid, axis: usize) -> Field {
        self.conduction
            .as_ref()
            .map_or(solid.placement.faces[axis].aperture, |conduction| conduction.conductances[axis])
    }

    /// See [`crate::flow::Solids::give_off`].
    pub fn give_off(
        &self,
        flow: &Flow,
        program: &mut Program,
        (solid, layer): (&Solid, Option<&Layer>),
        rate: Field,
        time: &Value,
    ) {
        let (discrete, variable, at) = (&flow.discrete, Variable::Scalar(self.index), solid.at(CENTRES));
        let (near, capacity) = (near(discrete, solid), self.capacity(solid).value());
        if let Some(conduction) = &self.conduction {
            let gain: Value = rate.value() * solid.placement.capacity.value() + conduction.made(discrete, solid, time);
            near.map(program, NAME, vec![(rate, gain.over(&capacity))]);
        }
        let Some(passed) = self.passed.target() else { return };
        let gain: Scratch = discrete.scratch();
        near.map(program, NAME, vec![(gain.field, wall_density(discrete, solid))]);
        let mut density: Value = solid.formula_at(discrete, (&self.flux, 0), (CENTRES, at), time) * gain.value();
        if let Some(flux) = layer.and_then(|layer| layer.fluxes[self.index]) {
            let difference: Value =
                solid.held(discrete, variable, &Instant::now(time.clone())) - flow.field_of(variable).value();
            let most: Value = difference * &capacity * (Value::constant(MOST_APPROACH) / dt());
            let by_law: Value = (flux.value() * gain.value()).clamped(most.with(Min, 0.0), most.with(Max, 0.0));
            density = self.has_value.at(at).choose(by_law, density);
        }
        near.map(program, NAME, vec![(gain.field, density)]);
        near.map(program, NAME, vec![(rate, rate.value() + gain.value().over(&capacity))]);
        let sum = Reduction::sum(passed, gain.value() * volume(flow.grid(), CENTRES));
        solid.tally(program, (&flow.grid().inner(CENTRES), CENTRES), vec![sum]);
    }
}

impl Conduction {
    /// The bodies' part of each cell's capacity.
    fn solid_capacity(&self, discrete: &Discretisation, solid: &Solid) -> Value {
        solid_share(discrete, solid.placement.level(), CENTRES) * self.own_capacity.at(solid.at(CENTRES))
    }

    /// By their sources, per volume of the whole cell.
    fn made(&self, discrete: &Discretisation, solid: &Solid, time: &Value) -> Value {
        self.solid_capacity(discrete, solid)
            * solid.formula_at(discrete, (&self.source, 0), (CENTRES, solid.at(CENTRES)), time)
    }

    /// Once the bodies have been placed.
    pub fn place(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid) {
        let (grid, level) = (discrete.grid(), solid.placement.level());
        program.assign(NAME, grid.whole(CENTRES), self.capacity, solid.placement.capacity.value());
        let capacity: Value = self.capacity.value() + self.solid_capacity(discrete, solid);
        near(discrete, solid).map(program, NAME, vec![(self.capacity, capacity)]);
        for (axis, (cut, &conductance)) in solid.placement.faces.iter().zip(&self.conductances).enumerate() {
            let (location, aperture): (Location, Value) = (cut.location, cut.aperture.value());
            let ratio: Value = self.conductivity.at(solid.at(location));
            let ends: [Value; 2] = [level.value(), level.beside(axis, 1)];
            let [wet, whole]: [Value; 2] =
                [ends.iter().map(|end| end.with(Max, 0.0)).sum(), ends.iter().map(Value::abs).sum()];
            let fluid: Value = whole.choose(wet / &whole, 0.5);
            let in_series: Value = ratio.over(&(&fluid * &ratio + (-fluid + 1.0)));
            let side_by_side: Value = &aperture + (-aperture.clone() + 1.0) * &ratio;
            // A good conductor's share of a face would tie the fluid beside it to the body, as if that were larger.
            let across: Value = ((&ends[1] - &ends[0]) / discrete.spacing(axis, Place::Face)).squared().with(Min, 1.0);
            let along: Value = ratio.with(Less, 1.0).choose(-across.clone() + 1.0, across.with(Less, ALONG));
            let mixed: Value = &in_series + along * (side_by_side - &in_series);
            program.assign(NAME, grid.whole(location), conductance, aperture.clone());
            solid.vicinity(&grid.whole(location), location).map(
                program,
                NAME,
                vec![(conductance, ratio.choose(mixed, aperture))],
            );
        }
    }

    /// From the `change` of a stage.
    pub fn measure(
        &self,
        discrete: &Discretisation,
        program: &mut Program,
        solid: &Solid,
        change: &Value,
        time: &Value,
    ) {
        let released: Value = self.made(discrete, solid, time) - self.solid_capacity(discrete, solid) * change;
        let sum = Reduction::sum(self.released.list(), released * volume(discrete.grid(), CENTRES));
        solid.tally(program, (&discrete.grid().inner(CENTRES), CENTRES), vec![sum]);
    }
}
