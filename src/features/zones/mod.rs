//! Zones: shapes in which a force or a source acts, by the share of each cell that they have.
//!
//! A loss whose rate λ is too high for the step gives the fluid more inertia instead. A face then takes the share
//! a = c/(λΔt) of each change, the pressure's too, which leaves every steady state as it is.

mod keys;

use self::keys::ZoneSettings;
use super::Registration;
use crate::case::Zone;
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::inputs::{dt, time};
use crate::flow::{Discretisation, Feature, Flow, Measured, Phase, Substep, Tendency};
use crate::formula::Function::{Less, Max};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Place, Region};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

const NAME: &str = "zones";

/// The c above. Every time scheme is stable with it, also where a loss goes with the speed and not with one component.
const MOST_DECAY: f64 = 0.4;

const LEAST_APERTURE: f64 = 0.05;

/// By zone: the share of each cell that it has.
struct Zones(Vec<Formula>);

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &ZoneSettings = discrete.case.settings()?;
    Some(Box::new(Zones(settings.outlines.iter().map(|outline| discrete.share_of(outline)).collect())))
}

/// A formula of the flow at the points of a location, with means of the nearest values of what lies elsewhere.
fn evaluated(flow: &Flow, formula: &Formula, location: Location, velocity: &[Field], time: &Value) -> Value {
    let discrete: &Discretisation = &flow.discrete;
    discrete.at_with(formula, location, time, |variable| {
        let field: Field =
            if let Variable::Velocity(axis) = variable { velocity[axis] } else { flow.field_of(variable) };
        let elsewhere = discrete.directions().filter(|&axis| discrete.location_of(variable)[axis] != location[axis]);
        let value: Value = match (variable, flow.solids()) {
            // The mean over a face that a body cuts is not the fluid's own.
            (Variable::Velocity(axis), Some(solids)) if location == discrete.location(axis) => {
                let own: Value = solids.velocity(flow, axis, time);
                &own + (field.value() - &own) / solids.aperture(axis).value().with(Max, LEAST_APERTURE)
            }
            _ => field.value(),
        };
        elsewhere.fold(value, |value, axis| match location[axis] {
            Place::Centre => (&value + value.shifted(axis, -1)) / 2.0,
            Place::Face => discrete.between(&value, axis),
        })
    })
}

impl Zones {
    fn each<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = (&'a Zone, &'a Formula)> {
        flow.case.zones.iter().zip(&self.0)
    }

    /// Sets [`Discretisation::hindered`]. Within a step it only rises, since a later stage also takes the earlier tendencies.
    fn hinder(&self, flow: &Flow, program: &mut Program, substep: &Substep, velocity: &[Field]) {
        let discrete: &Discretisation = &flow.discrete;
        for (axis, &hindered) in discrete.hindered.iter().enumerate() {
            let (points, rate) = (flow.case.lossy_region().within(&discrete.inner(axis)), discrete.scratch());
            program.assign(NAME, points.clone(), rate.field, 0.0);
            for (zone, share) in self.each(flow).filter(|zone| zone.0.has_loss()) {
                let slope: Formula = -zone.force[axis].derivative(Variable::Velocity(axis)) * share;
                let slope: Value = evaluated(flow, &slope, discrete.location(axis), velocity, &substep.start_time());
                // The slope of the speed is singular at rest.
                let finite: Value = slope.abs().with(Less, LARGEST_SOUND).choose(slope.with(Max, 0.0), 0.0);
                program.assign(NAME, zone.region.within(&points), rate.field, rate.value() + finite);
            }
            let needed: Value = -(Value::constant(MOST_DECAY) / (rate.value() * dt()).with(Max, MOST_DECAY)) + 1.0;
            program.assign(
                NAME,
                points,
                hindered,
                if substep.is_first { needed } else { needed.with(Max, hindered.value()) },
            );
        }
    }
}

/// A term of a zone at a variable's points. What a body covers has none.
fn acting(
    flow: &Flow,
    (term, share): (&Formula, &Formula),
    variable: Variable,
    velocity: &[Field],
    time: &Value,
) -> Value {
    let location: Location = flow.discrete.location_of(variable);
    let value: Value = evaluated(flow, &share.choose(share * term, 0.0), location, velocity, time);
    flow.open_share(location).choose(value, 0.0)
}

impl Feature for Zones {
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        let discrete: &Discretisation = &flow.discrete;
        match phase {
            Phase::BeforePrediction(substep, velocity) => self.hinder(flow, program, substep, velocity),
            Phase::Change(Variable::Velocity(axis), field) if flow.case.has_losses() => {
                let old: Value = if discrete.implicit { Value::zero() } else { discrete.velocity[axis].value() };
                let (points, hindered) =
                    (flow.case.lossy_region().within(&discrete.inner(axis)), discrete.hindered[axis].value());
                let taken: Value = &old + (field.value() - &old) * (-hindered.clone() + 1.0);
                program.assign(NAME, points, field, hindered.choose(taken, field.value()));
            }
            _ => (),
        }
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for (zone, share) in self.each(flow) {
            for (variable, sum) in &mut tendency.sums {
                let term: &Formula = match *variable {
                    Variable::Velocity(axis) => &zone.force[axis],
                    Variable::Scalar(index) => &zone.sources[index],
                    _ => continue,
                };
                if !term.is_zero() {
                    let value: Value = acting(flow, (term, share), *variable, tendency.velocity, tendency.time);
                    sum.add_within(program, NAME, zone.region.within(&sum.region), value);
                }
            }
        }
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let (discrete, volume) = (&flow.discrete, flow.grid().volume());
        let mut all: Vec<Measured> = Vec::new();
        for (zone, share) in self.each(flow) {
            let force = |axis: usize| {
                let force: Value =
                    acting(flow, (&zone.force[axis], share), Variable::Velocity(axis), &discrete.velocity, &time());
                (discrete.location(axis), force * flow.case.fluid.density)
            };
            let parts = discrete.directions().map(force).chain([(CENTRES, discrete.at(share, CENTRES, &time()))]);
            for (name, (location, density)) in keys::names(&flow.case, zone).into_iter().zip(parts) {
                let (sum, points): (Register, Region) =
                    (discrete.register(), zone.region.within(&flow.grid().inner(location)));
                let amount: Value = density * flow.fluid_share(location) * discrete.weight_on(location, None) * volume;
                program.reduce("measure", points, vec![Reduction::sum(sum, amount)]);
                all.push(Measured::sum(name, vec![sum]));
            }
        }
        all
    }
}
