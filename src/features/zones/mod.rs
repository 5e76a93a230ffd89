//! Zones: shapes in which a force or a source acts, by the share of each cell that they have.
//!
//! Of a loss whose rate λ is too high for the step, only the share c/(λΔt) stays explicit. The rest is taken by Euler's
//! backward method, so a face takes the share a = 1/(1 + (λ − c/Δt) τ) of each change in a stage τ, the pressure's too.

mod keys;

use self::keys::ZoneSettings;
use super::Registration;
use crate::case::Zone;
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::inputs::{dt, time};
use crate::flow::{Discretisation, Feature, Flow, Measured, Phase, Role, Scratch, Stored, Substep, Tendency};
use crate::formula::Function::{Less, Max, Sqrt};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location, Place, Region};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

const NAME: &str = "zones";

/// The c above. Every time scheme is stable with it, also where a loss goes with the speed and not with one component.
const MOST_DECAY: f64 = 0.4;

const LEAST_APERTURE: f64 = 0.05;

/// How far a stage may overshoot, where each component's loss depends on the others and is solved for alone.
const MOST_OVERSHOOT: f64 = 1.5;

struct Zones {
    /// By zone: the share of each cell that it has.
    shares: Vec<Formula>,
    /// c τ/Δt
    explicit_decay: Register,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: &ZoneSettings = discrete.case.settings()?;
    let shares: Vec<Formula> = settings.outlines.iter().map(|outline| discrete.share_of(outline)).collect();
    Some(Box::new(Zones { shares, explicit_decay: discrete.register() }))
}

/// A formula of the flow at some points of a variable, with means of the nearest values of what lies elsewhere. It may read
/// the scratch field that comes with it.
fn evaluated<'a>(
    flow: &'a Flow,
    program: &mut Program,
    formula: &Formula,
    (variable, points): (Variable, &Region),
    (velocity, time): (&[Field], &Value),
) -> (Value, Option<Scratch<'a>>) {
    let (discrete, location): (&Discretisation, Location) = (&flow.discrete, flow.discrete.location_of(variable));
    // With solids, one pass would have too many bindings.
    let held: Option<Scratch> = flow.solids().filter(|_| !formula.is_zero()).map(|_| discrete.scratch());
    let mut velocity: Vec<Field> = velocity.to_vec();
    if let (Variable::Velocity(axis), Some(solids), Some(held)) = (variable, flow.solids(), &held) {
        // The mean over a face that a body cuts is not the fluid's own.
        let own: Value = solids.velocity(flow, axis, time);
        let fluid: Value =
            &own + (velocity[axis].value() - &own) / solids.aperture(axis).value().with(Max, LEAST_APERTURE);
        program.assign(NAME, points.clone(), held.field, fluid);
        velocity[axis] = held.field;
    }
    let value: Value = discrete.at_with(formula, location, time, |variable| {
        let field: Field =
            if let Variable::Velocity(axis) = variable { velocity[axis] } else { flow.field_of(variable) };
        let elsewhere = discrete.directions().filter(|&axis| discrete.location_of(variable)[axis] != location[axis]);
        elsewhere.fold(field.value(), |value, axis| match location[axis] {
            Place::Centre => (&value + value.shifted(axis, -1)) / 2.0,
            Place::Face => discrete.between(&value, axis),
        })
    });
    let Some(held) = held else { return (value, None) };
    program.assign(NAME, points.clone(), held.field, value);
    (held.value(), Some(held))
}

/// λ for one component, or more if the others would make it overshoot.
fn loss_rate(zone: &Zone, axis: usize) -> Formula {
    let slope = |of: usize, by: usize| zone.force[of].derivative(Variable::Velocity(by));
    let coupling = |other: usize| {
        let (across, along) = (slope(axis, other) * slope(other, axis), slope(axis, axis) * slope(other, other));
        if across.is_zero() { across } else { across.over(&along).clamped(0.0, 1.0).apply(Sqrt) }
    };
    let others: Formula = (0..zone.force.len()).filter(|&other| other != axis).map(coupling).sum();
    -slope(axis, axis) * ((others + 1.0) / MOST_OVERSHOOT).with(Max, 1.0)
}

impl Zones {
    fn each<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = (&'a Zone, &'a Formula)> {
        flow.case.zones.iter().zip(&self.shares)
    }

    /// Sets [`Discretisation::hindered`] to 1 − a.
    fn hinder(&self, flow: &Flow, program: &mut Program, substep: &Substep, velocity: &[Field]) {
        let discrete: &Discretisation = &flow.discrete;
        program.set(NAME, vec![(self.explicit_decay, (MOST_DECAY * substep.stage.length()).into())]);
        for (axis, &hindered) in discrete.hindered.iter().enumerate() {
            let (points, rate) = (flow.case.lossy_region().within(&discrete.inner(axis)), discrete.scratch());
            program.assign(NAME, points.clone(), rate.field, 0.0);
            for (zone, share) in self.each(flow).filter(|zone| zone.0.has_loss()) {
                let slope: Formula = loss_rate(zone, axis) * share;
                let own: Region = zone.region.within(&points);
                let (slope, _held) = evaluated(
                    flow,
                    program,
                    &slope,
                    (Variable::Velocity(axis), &own),
                    (velocity, &substep.start_time()),
                );
                // The slope of the speed is singular at rest.
                let finite: Value = slope.abs().with(Less, LARGEST_SOUND).choose(slope.with(Max, 0.0), 0.0);
                program.assign(NAME, own, rate.field, rate.value() + finite);
            }
            let decay: Value = (rate.value() * dt() - MOST_DECAY).with(Max, 0.0) * substep.stage.length();
            program.assign(NAME, points, hindered, &decay / (&decay + 1.0));
        }
    }

    /// The share of a loss that is implicit.
    fn implicit_share(&self, discrete: &Discretisation, axis: usize) -> Value {
        let Some(hindered) = discrete.hindered.get(axis).map(|field| field.value()) else { return Value::zero() };
        hindered.over(&(&hindered + (-hindered.clone() + 1.0) * self.explicit_decay.value()))
    }

    /// Adds the implicit part of the losses to a component's prediction, and keeps the share a of its change.
    fn relax(&self, flow: &Flow, program: &mut Program, substep: &Substep, axis: usize, field: Field) {
        let discrete: &Discretisation = &flow.discrete;
        let points: Region = flow.case.lossy_region().within(&discrete.inner(axis));
        let duration: Value = substep.duration() * self.implicit_share(discrete, axis);
        for (zone, share) in self.each(flow).filter(|zone| zone.0.has_loss()) {
            let (term, own) = ((&zone.force[axis], share), zone.region.within(&points));
            let (force, _held) = acting(
                flow,
                program,
                term,
                (Variable::Velocity(axis), &own),
                (&discrete.velocity, &substep.end_time()),
            );
            program.assign(NAME, own, field, field.value() + force * &duration);
        }
        let old: Value = if discrete.implicit { Value::zero() } else { discrete.velocity[axis].value() };
        let hindered: Value = discrete.hindered[axis].value();
        let taken: Value = &old + (field.value() - &old) * (-hindered.clone() + 1.0);
        program.assign(NAME, points, field, hindered.choose(taken, field.value()));
    }
}

/// By axis, with stiff losses: the velocity without what the projection has let leak, which a loss would magnify.
fn without_leak<'a>(flow: &'a Flow, program: &mut Program) -> Vec<Scratch<'a>> {
    let discrete: &Discretisation = &flow.discrete;
    let of_axis = |(axis, (hindered, leak)): (usize, (&Field, &Field))| {
        let (tight, velocity): (Scratch, Value) = (discrete.scratch(), discrete.velocity[axis].value());
        let leaked: Value = hindered.value().choose(hindered.value() * leak.value(), 0.0);
        program.assign("measure", flow.grid().whole(discrete.location(axis)), tight.field, velocity + leaked);
        tight
    };
    discrete.hindered.iter().zip(flow.recipe.leak(flow)).enumerate().map(of_axis).collect()
}

/// A term of a zone, in the same way. What a body covers has none.
fn acting<'a>(
    flow: &'a Flow,
    program: &mut Program,
    (term, share): (&Formula, &Formula),
    at: (Variable, &Region),
    state: (&[Field], &Value),
) -> (Value, Option<Scratch<'a>>) {
    let (value, held) = evaluated(flow, program, &share.choose(share * term, 0.0), at, state);
    (flow.open_share(flow.discrete.location_of(at.0)).choose(value, 0.0), held)
}

impl Feature for Zones {
    fn state(&self, flow: &Flow) -> Vec<Stored> {
        Stored::numbered("zones.hindered", &flow.discrete.hindered, &flow.grid().inner(CENTRES), Role::Dispensable)
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::BeforePrediction(substep, velocity) if flow.case.has_losses() => {
                self.hinder(flow, program, substep, velocity)
            }
            Phase::Change(substep, Variable::Velocity(axis), field) if flow.case.has_losses() => {
                self.relax(flow, program, substep, axis, field)
            }
            _ => (),
        }
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for (zone, share) in self.each(flow) {
            for (variable, sum) in &mut tendency.sums {
                let (term, implicit): (&Formula, Value) = match *variable {
                    Variable::Velocity(axis) if zone.has_loss() => {
                        (&zone.force[axis], self.implicit_share(&flow.discrete, axis))
                    }
                    Variable::Velocity(axis) => (&zone.force[axis], Value::zero()),
                    Variable::Scalar(index) => (&zone.sources[index], Value::zero()),
                    _ => continue,
                };
                if !term.is_zero() {
                    let points: Region = zone.region.within(&sum.region);
                    let (value, _held) =
                        acting(flow, program, (term, share), (*variable, &points), (tendency.velocity, tendency.time));
                    sum.add_within(program, NAME, points, value * (-implicit + 1.0));
                }
            }
        }
    }

    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let (discrete, volume) = (&flow.discrete, flow.grid().volume());
        let (tight, mut all): (Vec<Scratch>, Vec<Measured>) = (without_leak(flow, program), Vec::new());
        let velocity: Vec<Field> = discrete
            .directions()
            .map(|axis| tight.get(axis).map_or(discrete.velocity[axis], |tight| tight.field))
            .collect();
        for (zone, share) in self.each(flow) {
            let axes = discrete.directions().map(Some).chain([None]);
            for (name, axis) in keys::names(&flow.case, zone).into_iter().zip(axes) {
                let location: Location = axis.map_or(CENTRES, |axis| discrete.location(axis));
                let (sum, points): (Register, Region) =
                    (discrete.register(), zone.region.within(&flow.grid().inner(location)));
                let (density, _held) = axis.map_or((discrete.at(share, CENTRES, &time()), None), |axis| {
                    let (force, held) = acting(
                        flow,
                        program,
                        (&zone.force[axis], share),
                        (Variable::Velocity(axis), &points),
                        (&velocity, &time()),
                    );
                    (
                        force
                            * flow.case.fluid.density
                            * discrete.reach(axis, |side| flow.case.side(side).is_open(axis)),
                        held,
                    )
                });
                let amount: Value = density * flow.fluid_share(location) * discrete.weight_on(location, None) * volume;
                program.reduce("measure", points, vec![Reduction::sum(sum, amount)]);
                all.push(Measured::sum(name, vec![sum]));
            }
        }
        all
    }
}
