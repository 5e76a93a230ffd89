//! The law of the wall on the bodies.
//!
//! Each centre near a body applies the law to its own flow, at its own distance. The results from two cells out are then
//! carried inward along the normals (Kawai and Larsson, 2012), so that the stress does not depend on the cut (Tamaki and Kawai, 2021).

use super::profile::{MATCHED, Profile, near};
use super::solid::{Instant, Solid};
use super::table::{At, Column, OWN, read};
use crate::case::WallModel;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::features::wall_model::law::{Law, mixing};
use crate::flow::inputs::end;
use crate::flow::{Discretisation, Flow, Scratch, Slipping, Vicinity};
use crate::formula::Function::{Less, Max, Min, Sqrt};
use crate::formula::Variable;
use crate::grid::CENTRES;

const NAME: &str = "wall law";

/// The cells that the results are carried over. It is even, so that they end in the fields that they start in.
const CARRIED: usize = 4;
/// The weight of a centre's own result, which decides in a gap that has no centre far enough out.
const OWN_WEIGHT: f64 = 1e-9;
/// While the mean share over a body, weighted by the speed, is below this, it is a plain wall.
const LEAST_SHARE: f64 = 0.01;
/// Beyond this variance of the speed along a body, over its mean square, the layer may leave it.
pub const MOST_UNEVENNESS: f64 = 0.08;
/// The law would keep such a layer on a smooth body. The plain wall does better up to this u⁺y⁺, which is at 65 wall units.
const MOST_PLAIN_REYNOLDS: f64 = 1000.0;

/// At the centres near the bodies, as the step found them.
pub struct Layer {
    /// The share of the friction that the law gives.
    pub share: Field,
    /// By axis: that part of the stress on the body.
    pub stress: Vec<Field>,
    /// By scalar that any body holds at a value: its whole flux into the fluid.
    pub fluxes: Vec<Option<Field>>,
    /// The rate at which the fluid is slowed where it turns round an edge.
    pub stall: Field,
    /// See [`Self::decide`].
    sums: [Column; 5],
    /// 1 for the bodies that follow the law in this step.
    pub follows: Column,
    roughness: Column,
    is_smooth: Column,
    /// 1 for the bodies whose share is measured, for those whose share is 1, and for those that have friction.
    is_auto: Column,
    is_forced: Column,
    rubs: Column,
}

impl Layer {
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Self {
        let is_held = |index: usize| discrete.case.immersed.iter().any(|body| body.scalars[index].value().is_some());
        let has = |models: &[WallModel]| solid.table.flag(discrete, |body| models.contains(&body.surface.model));
        Self {
            share: discrete.field(),
            stress: discrete.vector(),
            stall: discrete.field(),
            sums: [(); 5].map(|()| solid.table.varying(discrete, true)),
            follows: solid.table.varying(discrete, true),
            fluxes: (0..discrete.case.scalars.len()).map(|index| is_held(index).then(|| discrete.field())).collect(),
            roughness: solid.table.given(discrete, |body| body.surface.roughness),
            is_smooth: solid.table.flag(discrete, |body| !body.surface.is_sharp && body.surface.roughness == 0.0),
            is_auto: has(&[WallModel::Auto]),
            is_forced: has(&[WallModel::LogLaw, WallModel::Slip]),
            rubs: has(&[WallModel::Auto, WallModel::LogLaw]),
        }
    }

    /// At the faces along an axis. The cell behind a sliver may be too deep to have one.
    pub fn share_on(&self, axis: usize) -> Value {
        self.share.value().with(Max, self.share.beside(axis, 1))
    }

    /// From the fluid's own velocity. It also sets [`Slipping::is_on`].
    pub fn update(&self, flow: &Flow, program: &mut Program, solid: &Solid, slipping: &Slipping) {
        let discrete: &Discretisation = &flow.discrete;
        let (profile, near, at) = (Profile::new(discrete, solid), near(discrete, solid), solid.at(CENTRES));
        let [speed, friction, weight, approach]: [Scratch; 4] = [(); 4].map(|()| discrete.scratch());
        if solid.table.any(|body| body.motion.moves()) {
            // The faces at the edge of the vicinity read what the bodies have left behind.
            program.map(
                NAME,
                flow.grid().inner(CENTRES),
                vec![(self.share, Value::zero()), (self.stall, Value::zero())],
            );
        }
        profile.relative(program, solid, [&slipping.velocity, &self.stress], &end());
        let stall: Value =
            profile.stalling(&self.stress, flow.case.fluid.viscosity) * profile.sharpness() * self.rubs.at(at);
        near.map(program, NAME, vec![(self.stall, stall)]);
        if self.fluxes.iter().any(Option::is_some) {
            near.map(program, NAME, vec![(approach.field, -profile.across(&self.stress))]);
        }
        profile.along(program, solid, &self.stress, speed.field);

        let law = Law {
            height: profile.height(),
            roughness: self.roughness.at(at),
            viscosity: discrete.diffusivity(Variable::Velocity(0), CENTRES),
        };
        let level: Value = solid.placement.level().value();
        let own: Value = (&level / &profile.cell - (MATCHED - 1.0)).clamped(level.is_positive() * OWN_WEIGHT, 1.0);
        let share: Value =
            law.share(&speed.value(), &profile.slope(speed.field)) * self.is_auto.at(at) + self.is_forced.at(at);
        near.map(program, NAME, vec![(self.share, share * &own), (weight.field, own)]);
        near.map(program, NAME, vec![(friction.field, law.friction(&speed.value()))]);
        for (index, flux) in self.fluxes.iter().enumerate().filter_map(|(index, flux)| Some((index, (*flux)?))) {
            let (variable, diffusivity) =
                (Variable::Scalar(index), discrete.diffusivity(Variable::Scalar(index), CENTRES));
            let turbulent: Value = law.conductance(&diffusivity, &flux.value(), &friction.value());
            let (plain, spare): (Value, Scratch) = (&diffusivity / &law.height, discrete.scratch());
            // In place of the speed, to leave bindings for coefficients that vary.
            near.map(program, NAME, vec![(flux, speed.value())]);
            near.map(program, NAME, vec![(flux, (turbulent - &plain) * self.rubs.at(at))]);
            near.map(program, NAME, vec![(flux, flux.value() * self.share.value() + plain * weight.value())]);
            let least: Value = law.stagnant_conductance(&diffusivity, &approach.value(), &speed.value());
            near.map(program, NAME, vec![(spare.field, least)]);
            near.map(
                program,
                NAME,
                vec![(flux, flux.value().with(Max, spare.value() * weight.value() * self.rubs.at(at)))],
            );
            let difference: Value =
                solid.held(discrete, variable, &Instant::now(end())) - flow.field_of(variable).value();
            near.map(program, NAME, vec![(flux, flux.value() * difference)]);
        }
        self.decide(program, (solid, &profile), [speed.field, weight.field], slipping.is_on);
        let scale: Value = friction.value() * self.share.value() * self.rubs.at(at);
        near.map(program, NAME, self.stress.iter().map(|&field| (field, field.value() * &scale)).collect());
        drop([speed, friction, approach]);
        self.carry_inward(program, (&profile, &near), weight.field);
    }

    /// Whether each body follows the law, from the share and the speed two cells out. If not, it takes the share away.
    fn decide(&self, program: &mut Program, (solid, profile): (&Solid, &Profile), fields: [Field; 2], is_on: Register) {
        let ([speed, weight], near) = (fields.map(|field| field.value()), near(profile.discrete, solid));
        let within: Value = (solid.placement.level().value() / &profile.cell).with(Less, MATCHED + 0.5);
        let lead: Value = (self.share.value() - &weight * LEAST_SHARE) * &speed * &within;
        let (counted, viscosity): (Value, f64) = (weight * within, profile.discrete.case.fluid.viscosity);
        let excess: Value = &counted * (&speed * profile.height() - MOST_PLAIN_REYNOLDS * viscosity);
        let terms: [Value; 5] = [lead, excess, counted.clone(), &counted * &speed, counted * speed.squared()];
        let sums = self.sums.iter().zip(terms).map(|(sum, of)| Reduction::sum(sum.list(), of));
        solid.tally(program, (&near.region, CENTRES), sums.collect());

        let [lead, excess, count, speed, squared]: [Value; 5] = read(&self.sums, OWN);
        let is_even: Value = (speed.squared().over(&count) - squared * (1.0 - MOST_UNEVENNESS)).is_positive();
        let is_better: Value = self.is_smooth.own().choose(excess.is_positive().with(Max, is_even), 1.0);
        solid.set(
            program,
            vec![(self.follows.list(), self.is_forced.own().choose(1.0, lead.is_positive() * is_better))],
        );
        let follows: Value = self.follows.at(solid.at(CENTRES));
        match solid.at(CENTRES) {
            At::Known(_) => program.set(NAME, vec![(is_on, follows.clone())]),
            At::Listed(_) => near.reduce(program, NAME, vec![Reduction::max(is_on, follows.clone())]),
        }
        near.map(program, NAME, [self.share, self.stall].map(|field| (field, field.value() * &follows)).to_vec());
    }

    /// The fields hold their values times a `weight`, which is 1 far enough out. Each cell fills its own up from its outer neighbours.
    fn carry_inward(&self, program: &mut Program, (profile, near): (&Profile, &Vicinity), weight: Field) {
        let fields: Vec<Field> =
            self.stress.iter().chain(self.fluxes.iter().flatten()).copied().chain([self.share, weight]).collect();
        let spare: Vec<Scratch> = fields.iter().map(|_| profile.discrete.scratch()).collect();
        let (mut from, mut to): (Vec<Field>, Vec<Field>) = (fields.clone(), spare.iter().map(|it| it.field).collect());
        for _ in 0..CARRIED {
            let lacking: Value = (-from[from.len() - 1].value() + 1.0).with(Max, 0.0);
            for (&old, &new) in from.iter().zip(&to) {
                let outer: Value = profile.beside(1.0, |axis, side| old.beside(axis, side));
                near.map(program, NAME, vec![(new, lacking.choose(old.value() + &lacking * outer, old.value()))]);
            }
            std::mem::swap(&mut from, &mut to);
        }
        for &field in &fields[..fields.len() - 1] {
            let value: Value = field.value().over(&weight.value());
            near.map(program, NAME, vec![(field, if field == self.share { value.with(Min, 1.0) } else { value })]);
        }
    }

    /// Above zero while the grid does not resolve a body's layer, whether or not it follows the law.
    pub fn lead(&self) -> &Column {
        &self.sums[0]
    }

    pub fn stress_size(&self) -> Value {
        self.stress.iter().map(|field| field.value().squared()).sum::<Value>().apply(Sqrt)
    }

    pub fn add_mixing(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid, viscosity: Field) {
        let added: Value =
            mixing(&self.stress_size(), &Profile::new(discrete, solid).cell, &solid.placement.level().value());
        near(discrete, solid).map(program, NAME, vec![(viscosity, viscosity.value() + added)]);
    }
}
