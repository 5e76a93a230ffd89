//! Contact of free bodies, with the walls and with other bodies: lubrication, restitution and friction.
//!
//! Before each step, this finds the steady forces over that step with which no gap closes by more than it is wide. They
//! come from projected Jacobi turns, with each body's mass split among its contacts (Tonge, Benevolenski and
//! Voroshilov, 2012), from the forces of the step before. Contact is therefore rigid, and does not shorten the step.

mod gaps;
mod sensed;

use std::array::from_fn;
use std::f64::consts::{PI, SQRT_2};

use self::gaps::{Gaps, NAME};
use super::free::FreeBodies;
use super::mass::of_free;
use super::motion::FREEDOMS;
use super::poses::{NOW, freedoms};
use super::solid::Solid;
use super::table::{At, Column, OWN, read, written};
use super::vector::{Vector, cross, difference, dot, joined, length, scaled, split, sum, velocity_at};
use crate::compute::{Operand, Program, Reduction, Register, Row, Value, region_of_rows};
use crate::flow::inputs::{MOST_TURNS, Rationed, dt, fullness, time};
use crate::flow::{Discretisation, Flow};
use crate::formula::Function::{Equal, Less, Log, Max, Min, Sqrt};

/// The gap at which the surfaces touch, as a share of their radius.
const ROUGHNESS: f64 = 1e-3;
/// The share of an overlap that a step takes back.
const RECOVERY: f64 = 0.2;
/// A normal that is found on the grid is rough. A body that comes at a smaller slope than this to it rolls on.
const GLANCING: f64 = 0.1;
/// In cells for each step: the turns end when none changes a velocity by this much.
const TOLERANCE: f64 = 1e-6;

type ByFreedom = [Column; FREEDOMS];

pub struct Contacts {
    gaps: Gaps,
    // By body.
    restitution: Column,
    friction: Column,
    /// The least moment of inertia at unit density.
    moment: Column,
    /// The velocity now; after the step without any contact; and after it with the forces so far.
    velocity: ByFreedom,
    coasting: ByFreedom,
    reached: ByFreedom,
    /// By freedom: about what a unit load adds to the velocity in the step.
    mobility: ByFreedom,
    /// Among how many contacts its mass is split.
    crowd: Column,
    // By slot.
    /// The force and the torque on the body, and the partner that they were found for.
    load: ByFreedom,
    last_partner: Column,
    /// The least speed at which the gap may open at the end of the step.
    target: Column,
    /// The film's force for a unit of speed.
    resistance: Column,
    coulomb: Column,
    /// What it adds to the crowd.
    share: Column,
    /// The change of the velocity in the last turn, over the tolerance.
    change: Column,
    excess: Register,
}

/// The force with which a film of fluid resists a unit of speed, and its integral over the gap.
fn lubrication(discrete: &Discretisation, radius: &Value, gap: &Value) -> [Value; 2] {
    let (viscosity, share) = (discrete.case.fluid.viscosity, gap / radius);
    if discrete.grid().dimensions == 3 {
        return [radius / &share, radius.squared() * share.apply(Log)].map(|part| part * (6.0 * PI * viscosity));
    }
    let root: Value = share.apply(Sqrt);
    [Value::constant(1.0) / (&root * share), radius * -2.0 / root].map(|part| part * (3.0 * SQRT_2 * PI * viscosity))
}

impl Contacts {
    /// `None` if no free body has anything to meet.
    pub fn new(discrete: &Discretisation, solid: &Solid) -> Option<Self> {
        let (gaps, grid, table) = (Gaps::new(discrete, solid)?, discrete.grid(), &solid.table);
        let has = |freedom: usize| freedoms(grid).any(|own| own == freedom);
        let by_body = || from_fn(|freedom| table.varying(discrete, has(freedom)));
        let by_slot = || Column::Varying(discrete.storage().list(gaps.rows().len()));
        Some(Self {
            restitution: of_free(discrete, solid, |_, free| free.restitution),
            friction: of_free(discrete, solid, |_, free| free.friction),
            moment: of_free(discrete, solid, |body, free| free.inertia.least_moment(grid, body.pivot)),
            velocity: by_body(),
            coasting: by_body(),
            reached: by_body(),
            mobility: by_body(),
            crowd: table.varying(discrete, true),
            load: from_fn(|freedom| if has(freedom) { by_slot() } else { Column::Same(0.0) }),
            last_partner: by_slot(),
            target: by_slot(),
            resistance: by_slot(),
            coulomb: by_slot(),
            share: by_slot(),
            change: by_slot(),
            excess: discrete.register(),
            gaps,
        })
    }

    /// The columns that a checkpoint must hold, by name.
    pub fn kept(&self) -> Vec<(String, Register)> {
        let partners = [("partner", Column::Varying(self.gaps.partner)), ("last_partner", self.last_partner.clone())];
        let lists = ["force_x", "force_y", "force_z"].into_iter().zip(self.load.clone()).chain(partners);
        let slots = |(name, list): (&'static str, Column)| {
            (0..self.gaps.slots())
                .filter_map(move |slot| Some((format!("slot_{slot}.{name}"), self.gaps.slot(&list, slot).target()?)))
        };
        let normal = self
            .gaps
            .last_normal
            .iter()
            .enumerate()
            .filter_map(|(axis, part)| Some((format!("normal_{axis}"), part.target()?)));
        lists.flat_map(slots).chain(normal).collect()
    }

    /// Sets each free body's contact load for the step, and changes its acceleration to suit.
    pub fn record(&self, flow: &Flow, program: &mut Program, solid: &Solid, free: &FreeBodies) {
        let discrete: &Discretisation = &flow.discrete;
        self.gaps.record(discrete, program, solid);
        self.coast(discrete, program, solid, free);
        self.aim(discrete, program);
        let wanted: Register = flow.monitor.wanted_turns[Rationed::Contact as usize];
        let is_near: Value =
            self.gaps.body.listed(Row::Own) * self.gaps.gap.own().with(Less, 3.0 * flow.grid().narrowest_cell());
        let turns: Value = is_near.choose(MOST_TURNS[Rationed::Contact as usize], 0.0);
        program.reduce(NAME, region_of_rows(self.gaps.rows()), vec![Reduction::max(wanted, turns)]);
        // A lone contact is settled by one turn, which it needs no ration for.
        let turn = |program: &mut Program| {
            self.gather(discrete, program, solid, free);
            self.push(discrete, program);
            program.reduce(
                NAME,
                region_of_rows(self.gaps.rows()),
                vec![Reduction::max(self.excess, self.change.own())],
            );
        };
        turn(program);
        program.repeat_rationed(self.excess, Rationed::Contact.input(), turn);

        let load: [Value; FREEDOMS] = self.total_load();
        let gained = free.answer(discrete, &from_fn(|freedom| &load[freedom] - free.contact[freedom].own()));
        let acceleration = (0..FREEDOMS).map(|freedom| free.acceleration[freedom].own() + &gained[freedom]);
        program.set_rows(
            NAME,
            solid.table.rows(),
            [written(&free.acceleration, acceleration), written(&free.contact, load)].concat(),
        );
    }

    pub fn fault(&self, solid: &Solid, registers: &[f64]) -> Option<String> {
        self.gaps.fault(solid, registers)
    }

    fn total_load(&self) -> [Value; FREEDOMS] {
        from_fn(|freedom| (0..self.gaps.slots()).map(|slot| self.gaps.slot(&self.load[freedom], slot).own()).sum())
    }

    /// By freedom: M, with the added mass of a ball. Less than the true one is stable.
    fn density(discrete: &Discretisation, free: &FreeBodies, freedom: usize) -> Value {
        free.virtual_density(discrete, freedom)
            + if freedom < 3 { 1.0 / (discrete.grid().dimensions - 1) as f64 } else { 0.0 }
    }

    /// What a load adds to the velocity in the step.
    fn gained(discrete: &Discretisation, free: &FreeBodies, load: &[Value; FREEDOMS]) -> [Value; FREEDOMS] {
        let response: [Value; FREEDOMS] = free.mass.response(load);
        from_fn(|freedom| &response[freedom] * dt() / Self::density(discrete, free, freedom))
    }

    fn coast(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid, free: &FreeBodies) {
        let velocity: [Value; FREEDOMS] =
            from_fn(|it| solid.poses.velocity[NOW][it].own() - free.imposed[it].own() + free.velocity[it].own());
        let (given, by_contact) =
            (solid.poses.given(&solid.table, 2, OWN, &time()), Self::gained(discrete, free, &read(&free.contact, OWN)));
        let coasting =
            (0..FREEDOMS).map(|it| &velocity[it] + (&given[it] + free.acceleration[it].own()) * dt() - &by_contact[it]);
        let mobility = |freedom: usize| {
            let inertia: Value = if freedom < 3 { free.mass.volume.own() } else { self.moment.own() };
            free.mass.is_free[freedom].own() * dt() / (inertia * Self::density(discrete, free, freedom))
        };
        let assignments = [
            written(&self.coasting, coasting),
            written(&self.mobility, (0..FREEDOMS).map(mobility)),
            written(&self.velocity, velocity.clone()),
        ];
        program.set_rows(NAME, solid.table.rows(), assignments.concat());
    }

    /// The rows of a slot's two bodies.
    fn pair(&self) -> [At; 2] {
        [self.gaps.body, self.gaps.partner].map(|list| At::Listed(Row::Via(list)))
    }

    /// Of the body at the contact, against its partner there.
    fn relative(&self, velocity: &ByFreedom) -> Vector<Operand> {
        let [own, other] = from_fn(|k| velocity_at(&read(velocity, self.pair()[k]), &read(&self.gaps.arms[k], OWN)));
        difference(&difference(&own, &other), &read(&self.gaps.drift, OWN))
    }

    /// For each of the two bodies: what a unit force adds to its speed at the contact, along the normal and at most across it.
    fn mobilities(&self) -> [[Value; 2]; 2] {
        from_fn(|k| {
            let (mobility, arm, normal) =
                (read(&self.mobility, self.pair()[k]), read(&self.gaps.arms[k], OWN), read(&self.gaps.normal, OWN));
            let levers: [Value; FREEDOMS] = joined([normal.clone(), cross(&arm, &normal)]);
            let most = |part: &[Value]| part.iter().fold(Value::zero(), |most, one| most.with(Max, one));
            let along: Value = mobility.iter().zip(&levers).map(|(mobility, lever)| mobility * lever.squared()).sum();
            [along, most(&mobility[..3]) + most(&mobility[3..]) * dot(&arm, &arm)]
        })
    }

    /// Finds what each contact must do in the step. One that is about to be hit rebounds at once, less all that the film
    /// would take on the way in and out (Davis, Serayssol and Hinch, 1986).
    fn aim(&self, discrete: &Discretisation, program: &mut Program) {
        let (gaps, unit) = (&self.gaps, discrete.grid().narrowest_cell());
        let (gap, radius, [[own, _], [other, _]]) =
            (gaps.gap.own(), gaps.contact_radius.own().with(Max, 1e-3 * unit), self.mobilities());
        let (touching, resolved): (Value, Value) = (&radius * ROUGHNESS, super::film::width(discrete.grid()).into());
        let touching: Value = touching.with(Min, &resolved);
        let width: Value = gap.clamped(&touching, &resolved);
        let [at_touch, at_width, at_resolved] =
            [&touching, &width, &resolved].map(|gap| lubrication(discrete, &radius, gap));
        let lost: Value =
            (&at_width[1] - &at_touch[1] - &at_resolved[0] * (&width - &touching)) * (&own + &other) / dt();

        let of_pair = |column: &Column| {
            other.choose((column.at(self.pair()[0]) + column.at(self.pair()[1])) / 2.0, column.at(self.pair()[0]))
        };
        let approach: Value = -dot(&self.relative(&self.velocity), &read(&gaps.normal, OWN));
        let rebound: Value = of_pair(&self.restitution) * (&approach - &lost) - &lost;
        let usual_step: Value = dt() / fullness();
        let [own_way, other_way] = self.pair().map(|at| split(&read(&self.velocity, at))[0].clone());
        let least_approach: Value = gaps.slack.own().choose(length(&difference(&own_way, &other_way)) * GLANCING, 0.0);
        let is_lively: Value = rebound.is_positive() * least_approach.with(Less, &approach);
        let bounces: Value = gap.with(Less, &approach * dt()) * &is_lively;
        // Twice this speed would just close the gap. One that will not rebound takes half, and so lands softly.
        let allowed: Value = (&gap / dt() - approach.with(Max, 0.0) / 2.0).with(Max, 0.0) * (is_lively + 1.0);
        let recovery: Value = (-gap.clone() - gaps.slack.own()).clamped(0.0, unit) * RECOVERY / usual_step;
        let resistance: Value = bounces.choose(0.0, &at_width[0] - &at_resolved[0]);
        let is_close: Value = gap.with(Less, approach.with(Max, 0.0) * dt() * 2.0 + 0.1 * unit);

        let is_same: Value = gaps.partner.listed(Row::Own).with(Equal, self.last_partner.own()) * gap.with(Less, unit);
        let force: Vector<Operand> = from_fn(|axis| is_same.choose(self.load[axis].own(), 0.0));
        let lists = [&self.target, &self.share, &self.resistance, &self.coulomb, &self.last_partner].map(Column::clone);
        let values = [
            bounces.choose(rebound, recovery - allowed),
            is_close.choose(1.0, (&resistance * (own + &other)).with(Min, 1.0)),
            resistance,
            of_pair(&self.friction) * gaps.grips.own(),
            gaps.partner.listed(Row::Own),
        ];
        program.set_rows(NAME, gaps.rows(), [written(&lists, values), self.loaded(force)].concat());
    }

    fn loaded(&self, force: Vector<Operand>) -> Vec<(Register, Value)> {
        written(&self.load, joined([force.clone(), cross(&read(&self.gaps.arms[0], OWN), &force)]))
    }

    /// Gives each body the velocity that its contacts' forces lead to.
    fn gather(&self, discrete: &Discretisation, program: &mut Program, solid: &Solid, free: &FreeBodies) {
        let gained: [Value; FREEDOMS] = Self::gained(discrete, free, &self.total_load());
        let crowd: Value = (0..self.gaps.slots()).map(|slot| self.gaps.slot(&self.share, slot).own()).sum();
        let mut assignments =
            written(&self.reached, self.coasting.iter().zip(gained).map(|(coasting, gained)| coasting.own() + gained));
        assignments.push((self.crowd.list(), crowd.with(Max, 1.0)));
        program.set_rows(NAME, solid.table.rows(), assignments);
    }

    /// Gives each contact the force that would meet its aim, if the others kept theirs.
    fn push(&self, discrete: &Discretisation, program: &mut Program) {
        let (normal, relative) = (read(&self.gaps.normal, OWN), self.relative(&self.reached));
        let [along, across]: [Value; 2] =
            from_fn(|way| (0..2).map(|k| &self.mobilities()[k][way] * self.crowd.at(self.pair()[k])).sum());
        let force: Vector<Operand> = from_fn(|axis| self.load[axis].own());
        let (pressing, opening, resistance) = (dot(&force, &normal), dot(&relative, &normal), self.resistance.own());

        let rigid: Value = &pressing + (self.target.own() - &opening).over(&along);
        let lubricated: Value = &resistance * (&pressing * &along - &opening) / (&resistance * &along + 1.0);
        let touches: Value = lubricated.with(Less, &rigid);
        let solid_part: Value = touches.choose((&rigid + resistance * self.target.own()).with(Max, 0.0), 0.0);

        let tangential = |vector: &Vector<Operand>, part: &Value| difference(vector, &scaled(&normal, part));
        let sticking = difference(
            &tangential(&force, &pressing),
            &scaled(&tangential(&relative, &opening), Value::constant(1.0).over(&across)),
        );
        let grip: Value = (self.coulomb.own() * solid_part).over(&length(&sticking)).with(Min, 1.0);
        let new: Vector<Operand> = sum(&scaled(&normal, rigid.with(Max, lubricated)), &scaled(&sticking, grip));
        let new: Vector<Operand> = new.map(|part| self.mobilities()[0][0].choose(part, 0.0));

        let change: Value =
            length(&scaled(&difference(&new, &force), along * dt() / (TOLERANCE * discrete.grid().narrowest_cell())));
        program.set_rows(NAME, self.gaps.rows(), [self.loaded(new), vec![(self.change.list(), change)]].concat());
    }
}
