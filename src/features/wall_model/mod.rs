//! The law of the wall, on the walls of the box.
//!
//! Each point of a wall has a share s, from 0 where the grid resolves its layer to 1. By that share its values go on
//! from the fluid's, and its stress and its fluxes are the law's. With s = 0 it is the plain wall, to the bit.

mod keys;
pub mod law;
mod wall;

use self::keys::{WallSettings, share_name};
use self::law::{LEAST_STIRRING, mixing};
use self::wall::Wall;
use super::Registration;
use super::scalars::entering_by_openings;
use crate::case::side_name;
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::inputs::{end, time};
use crate::flow::{Discretisation, Drag, Feature, Flow, MODELLED_SHARE, Measured, Phase, Tendency};
use crate::formula::Function::{Less, Max};
use crate::formula::Variable;
use crate::grid::{CENTRES, Place};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

const NAME: &str = "wall law";

/// The law holds within about this share of the way to the opposite side.
const HIGHEST_MATCH: f64 = 0.13;

/// Its fields hold values at the centres on each wall, as the step found them.
struct WallLaw {
    settings: WallSettings,
    share: Field,
    /// The law's stress over the speed of the flow past the wall.
    friction: Field,
    /// By scalar that any wall holds: the law's flux over the scalar's difference from the wall's value.
    conductances: Vec<Option<Field>>,
    /// By wall: the fastest rate at which it slows a cell.
    rates: Vec<Register>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: WallSettings = discrete.case.settings::<WallSettings>()?.clone();
    let is_held = |index: usize| settings.walls.iter().flat_map(|wall| &wall.values).any(|value| value.0 == index);
    Some(Box::new(WallLaw {
        share: discrete.field(),
        friction: discrete.field(),
        conductances: (0..discrete.case.scalars.len()).map(|index| is_held(index).then(|| discrete.field())).collect(),
        rates: settings.walls.iter().map(|_| discrete.register()).collect(),
        settings,
    }))
}

/// Those that a wall holds.
fn variables(flow: &Flow, wall: &Wall) -> Vec<Variable> {
    let scalars = wall.values.iter().map(|value| Variable::Scalar(value.0));
    wall.along(flow.grid()).map(Variable::Velocity).chain(scalars).collect()
}

/// A field on a wall, at a variable's points next to it.
fn on_wall(wall: &Wall, field: Field, variable: Variable) -> Value {
    let value: Value = wall.at(&field.value(), 0);
    if let Variable::Velocity(axis) = variable { (&value + value.shifted(axis, 1)) / 2.0 } else { value }
}

impl WallLaw {
    fn update(&self, flow: &Flow, program: &mut Program) {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        for (wall, &rate) in self.settings.walls.iter().zip(&self.rates) {
            let set = |program: &mut Program, field: Field, value: Value| {
                program.assign(NAME, wall.layer(grid, CENTRES, 0), field, wall.seen_from_side(&value));
            };
            let [first, second, matched] = [1, 2, wall.matched_cell].map(|cell| wall.speed(discrete, cell, &end()));
            let slope: Value = (&second - first) / (wall.height(grid, 2) - wall.height(grid, 1));
            let share: Value = if wall.is_forced { 1.0.into() } else { wall.law(discrete, 2).share(&second, &slope) };
            // A body on the wall, or between it and the matched cell, shields it.
            let open: Value = flow.solids().map_or(1.0.into(), |solids| {
                let is_clear = |cell: isize| Value::constant(0.5).with(Less, wall.at(&solids.capacity().value(), cell));
                (1..=wall.matched_cell).map(is_clear).fold(1.0.into(), |all: Value, one| all * one)
            });
            set(program, self.share, share * open * (-discrete.touches_opening((wall.axis, wall.end), CENTRES) + 1.0));
            let (law, friction) = (wall.law(discrete, wall.matched_cell), wall.at(&self.friction.value(), 0));
            set(program, self.friction, law.friction(&matched));
            for (index, conductance) in
                wall.values.iter().filter_map(|value| Some((value.0, self.conductances[value.0]?)))
            {
                let diffusivity: Value = discrete.diffusivity(Variable::Scalar(index), CENTRES);
                set(program, conductance, law.conductance(&diffusivity, &matched, &friction));
            }
            let slowing: Value =
                friction * wall.at(&self.share.value(), 0) * 2.0 / discrete.extent_along(wall.axis, Place::Centre);
            program.reduce(NAME, wall.layer(grid, CENTRES, 1), vec![Reduction::max(rate, slowing)]);
        }
    }

    /// Sets the values on the walls, with what is given blended from `moments`.
    fn slip(&self, flow: &Flow, program: &mut Program, moments: &[(f64, f64)]) {
        let discrete: &Discretisation = &flow.discrete;
        for wall in &self.settings.walls {
            for variable in variables(flow, wall) {
                let Some(formula) = wall.formula(discrete, variable) else { continue };
                let (field, location) = (flow.field_of(variable), discrete.location_of(variable));
                let given: Value = discrete.blended(&formula, location, moments);
                let [share, continued] =
                    [on_wall(wall, self.share, variable), wall.continued(field)].map(|it| wall.seen_from_side(&it));
                let value: Value = share.choose(&given + (continued - &given) * &share, &given);
                let is_open: Value = wall.seen_from_side(&flow.open_share(location))
                    * (-discrete.touches_opening((wall.axis, wall.end), location) + 1.0);
                program.assign(NAME, wall.layer(flow.grid(), location, 0), field, is_open.choose(value, field.value()));
            }
        }
    }

    /// What the law carries of a variable into a wall.
    fn by_law(&self, flow: &Flow, wall: &Wall, (variable, field): (Variable, Field), time: &Value) -> Value {
        let coefficient: Option<Field> =
            if let Variable::Scalar(index) = variable { self.conductances[index] } else { None };
        on_wall(wall, coefficient.unwrap_or(self.friction), variable)
            * (wall.at(&field.value(), wall.matched_cell) - wall.held(&flow.discrete, variable, time))
    }

    /// The rate of change in the first cell: the law's flux, less what diffusion takes by itself from the continued values.
    fn gain(&self, flow: &Flow, wall: &Wall, (variable, field): (Variable, Field), time: &Value) -> Value {
        let diffused: Value = wall.diffused(&flow.discrete, (variable, field), &wall.continued(field));
        on_wall(wall, self.share, variable) * (diffused - self.by_law(flow, wall, (variable, field), time))
            / flow.discrete.extent_along(wall.axis, Place::Centre)
    }

    /// All that goes into a wall.
    fn loss(&self, flow: &Flow, wall: &Wall, variable: Variable) -> Value {
        let field: (Variable, Field) = (variable, flow.field_of(variable));
        let opening: Value = flow.discrete.touches_opening((wall.axis, wall.end), flow.discrete.location_of(variable));
        let on_side: Value = opening.choose(wall.at(&field.1.value(), 0), wall.held(&flow.discrete, variable, &time()));
        let plain: Value = wall.diffused(&flow.discrete, field, &on_side);
        let share: Value = on_wall(wall, self.share, variable);
        plain * (-share.clone() + 1.0) + self.by_law(flow, wall, field, &time()) * share
    }

    fn add_mixing(&self, flow: &Flow, program: &mut Program, viscosity: Field) {
        for wall in &self.settings.walls {
            let stress: Value =
                wall.at(&self.friction.value(), 0) * wall.speed(&flow.discrete, wall.matched_cell, &end());
            let cell: f64 = flow.grid().axes[wall.axis].side_width(wall.end);
            let added: Value = mixing(&stress, &cell.into(), &(cell / 2.0).into()) * wall.at(&self.share.value(), 0);
            program.assign(NAME, wall.layer(flow.grid(), CENTRES, 1), viscosity, viscosity.value() + added);
        }
    }

    /// Its share, and the doubts. The law is that of a turbulent layer that is several cells thick.
    fn judge(&self, flow: &Flow, program: &mut Program, wall: &Wall) -> Vec<Measured> {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        let [modelled, whole, stirring] = discrete.registers();
        let (weight, share) = (discrete.cell_weight(Some(wall.axis)), wall.at(&self.share.value(), 0));
        let stress: Value = wall.at(&self.friction.value(), 0) * wall.speed(discrete, wall.matched_cell, &time());
        let normal: Value = wall.at(&discrete.velocity[wall.axis].value(), wall.matched_cell + wall.end as isize);
        let sums = [(modelled, &share * &stress), (whole, stress), (stirring, share * normal.squared())];
        program.reduce(
            "measure",
            wall.layer(grid, CENTRES, 1),
            sums.map(|(into, of)| Reduction::sum(into, &weight * of)).into(),
        );

        let applies = move |registers: &[f64]| modelled.of(registers) > MODELLED_SHARE * whole.of(registers);
        let side: String = side_name(wall.axis, wall.end);
        let along = &grid.axes[wall.axis];
        let excess: f64 = wall.height(grid, 2) / (HIGHEST_MATCH * along.length());
        let cause: Option<String> = match grid.dimensions {
            2 => Some("has the friction of a turbulent one, which a 2D flow cannot have; use more cells there, with `stretch` or `map`, or take 3D".into()),
            _ if excess > 1.0 => Some(format!("has too few cells for the law of the wall; use {:.0} or more across the box", (along.cells as f64 * excess).ceil())),
            _ => None,
        };
        let text = |cause: &str| format!("the wall layer of the velocity at {side} is unresolved, and {cause}");
        let share = Measured::new(share_name(wall), move |registers| {
            modelled.of(registers) / whole.of(registers).max(f64::MIN_POSITIVE)
        });
        vec![
            share,
            match cause {
                Some(cause) => Measured::doubt(text(&cause), applies),
                None => Measured::doubt(
                    text(
                        "has none of the eddies that the law of the wall assumes; use more cells there, with `stretch` or `map`, or stir the flow with `noise` or an inflow's `turbulence`",
                    ),
                    move |registers| {
                        applies(registers) && stirring.of(registers) < LEAST_STIRRING * modelled.of(registers)
                    },
                ),
            },
        ]
    }
}

impl Feature for WallLaw {
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        match phase {
            Phase::Closure => self.update(flow, program),
            Phase::AfterStart => {
                self.update(flow, program);
                self.slip(flow, program, &[(0.0, 1.0)]);
            }
            Phase::AfterProjection(substep) => self.slip(flow, program, &substep.moments),
            // The boundary has put the given value back, which an implicit solve would take for a change of the wall's.
            Phase::Change(_, variable @ Variable::Velocity(axis), change) if flow.discrete.implicit => {
                for wall in self.settings.walls.iter().filter(|wall| wall.axis != axis) {
                    let slips: Value = wall.seen_from_side(&on_wall(wall, self.share, variable));
                    let points = wall.layer(flow.grid(), flow.discrete.location(axis), 0);
                    program.assign(NAME, points, change, slips.choose(0.0, change.value()));
                }
            }
            Phase::Mixing(viscosity) => self.add_mixing(flow, program, viscosity),
            _ => (),
        }
    }

    fn modelled(&self, flow: &Flow, velocity: &[Field], component: usize) -> Vec<Drag> {
        let variable = Variable::Velocity(component);
        let drag = |wall: &Wall| Drag {
            region: flow.beside_wall((wall.axis, wall.end), component),
            force: self.gain(flow, wall, (variable, velocity[component]), &time()),
            against: velocity[component].value() - wall.held(&flow.discrete, variable, &time()),
            is_internal: false,
        };
        self.settings.walls.iter().filter(|wall| wall.axis != component).map(drag).collect()
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for wall in &self.settings.walls {
            for variable in wall.values.iter().map(|value| Variable::Scalar(value.0)) {
                if let Some((_, sum)) = tendency.sums.iter_mut().find(|sum| sum.0 == variable) {
                    let gain: Value = self.gain(flow, wall, (variable, flow.field_of(variable)), tendency.time);
                    sum.add_within(program, NAME, wall.layer(flow.grid(), CENTRES, 1), gain);
                }
            }
        }
    }

    fn cfl_rate(&self, _: &Flow, rate: Value) -> Value {
        let slowing: Value = self.rates.iter().fold(Value::zero(), |most, rate| most.with(Max, rate.value()));
        slowing.choose(rate.at_least(self.settings.sliding_rate) + &slowing, rate)
    }

    fn wall_stress(&self, flow: &Flow, side: (usize, usize), component: usize) -> Option<Value> {
        let wall: &Wall = self.settings.walls.iter().find(|wall| (wall.axis, wall.end) == side)?;
        Some(self.loss(flow, wall, Variable::Velocity(component)))
    }

    /// The fluxes replace the scalars' own.
    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let mut all: Vec<Measured> = Vec::new();
        for wall in &self.settings.walls {
            for &(index, _) in &wall.values {
                let mean: Register = flow.discrete.register();
                let open: Value = flow.solids().map_or(1.0.into(), |solids| {
                    solids.conductance(index, wall.axis).beside(wall.axis, wall.end as isize - 1)
                });
                let open: Value =
                    wall.at(&entering_by_openings(&flow.discrete, (wall.axis, wall.end)), 0).choose(0.0, open);
                // What the next stage takes, whose values on the wall are of the last share.
                let field: (Variable, Field) = (Variable::Scalar(index), flow.field_of(Variable::Scalar(index)));
                let gain: Value =
                    self.gain(flow, wall, field, &time()) * flow.discrete.extent_along(wall.axis, Place::Centre);
                let density: Value = flow.discrete.cell_weight(Some(wall.axis))
                    * open
                    * (gain - wall.diffused(&flow.discrete, field, &wall.at(&field.1.value(), 0)));
                program.reduce("measure", wall.layer(flow.grid(), CENTRES, 1), vec![Reduction::sum(mean, density)]);
                let name = format!("wall.{}.flux_{}", side_name(wall.axis, wall.end), flow.case.scalars[index].name);
                all.push(Measured::sum(name, vec![mean]));
            }
            all.extend(self.judge(flow, program, wall));
        }
        all
    }
}
