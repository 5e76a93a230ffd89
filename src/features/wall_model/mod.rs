//! Walls whose layer is thinner than a cell. To the rest of the solver they slip, and the cells beside them lose the
//! momentum and gain the scalars that the law of the wall gives.

mod law;

pub use law::KARMAN;

use self::law::Law;
use super::Registration;
use crate::case::{Case, Condition, Key, Kind, Node, Rule, Scope, Settings, Side, SideKey, Span, side_keys, side_name};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::{Discretisation, Drag, Feature, Flow, Measured, Phase, Tendency};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{CENTRES, Grid, Place, Region};
use crate::text::number;

pub(super) const REGISTRATION: Registration = Registration::new(declare, read, join);

/// The law is applied to the flow in this cell from the wall. That in the first is too poorly resolved (Kawai and Larsson, 2012).
const MATCHED_CELL: isize = 2;

/// The roughness length may be this share of the height at which the law is applied.
const MOST_ROUGHNESS: f64 = 0.2;

#[derive(Clone, Debug)]
struct Wall {
    axis: usize,
    end: usize,
    law: Law,
    velocity: Vec<Formula>,
    /// The scalars that it holds, by index, each with its value.
    values: Vec<(usize, Formula)>,
}

#[derive(Clone, Debug)]
struct WallSettings {
    walls: Vec<Wall>,
    /// The CFL rate of the fastest of them.
    sliding_rate: f64,
}

fn declare() -> Vec<Key> {
    let keys: [Key; 2] = [
        Key::new(
            "model",
            Kind::Words(vec!["log-law", "none"]),
            "Gives a `wall` the friction of a [turbulent layer](turbulence.md#wall-model) that the grid does not resolve.",
        ),
        Key::new(
            "roughness",
            Kind::Formula,
            "The roughness length z₀ of a wall that has a `model`. That is about a thirtieth of the size of its grains.",
        ),
    ];
    keys.map(|key| key.within("boundary")).into()
}

fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    if let Some(key) =
        side_keys(root, scope.dimensions, "roughness", "wall")?.iter().find(|key| key.table.get("model").is_none())
    {
        return Err(key.value.key_error("only a wall that has a model can be rough", "add model = \"log-law\""));
    }
    let mut walls: Vec<Wall> = Vec::new();
    for key in side_keys(root, scope.dimensions, "model", "wall")? {
        if key.value.choice(&[("log-law", true), ("none", false)])? {
            walls.push(take_over(&key, scope, case)?);
        }
    }
    let rate = |wall: &Wall| {
        let sizes = |axis: usize| {
            [0.0, 0.37, 1.0].map(|share| {
                Span::on_side(&case.grid, wall.axis, wall.end)
                    .sizes(&wall.velocity[axis].tape(), share * case.timing.end)[0]
            })
        };
        case.grid
            .directions()
            .map(|axis| sizes(axis).into_iter().fold(0.0, f64::max) / case.grid.axes[axis].mean_width())
            .sum::<f64>()
    };
    let sliding_rate: f64 = walls.iter().map(rate).fold(0.0, f64::max);
    if !walls.is_empty() {
        case.add(WallSettings { walls, sliding_rate });
    }
    Ok(())
}

/// Leaves the case with a side that slips, and that lets through none of the scalars that it held.
fn take_over(key: &SideKey, scope: &Scope, case: &mut Case) -> Result<Wall> {
    let (axis, end) = key.side;
    let side: Option<Side> = case.sides[axis].as_mut().map(|sides| std::mem::replace(&mut sides[end], Side::Slip));
    let velocity: Vec<Formula> = match side {
        Some(Side::Given(velocity)) if velocity[axis].is_zero() => velocity,
        _ => {
            return Err(key
                .value
                .key_error("the log law does not hold where fluid passes through a wall", "let it only slide"));
        }
    };
    let along = &case.grid.axes[axis];
    let on_side = along.side(Place::Centre, end) as isize;
    let height: f64 =
        along.distance((Place::Centre, on_side), (Place::Centre, on_side + [1, -1][end] * MATCHED_CELL)).abs();
    let roughness: f64 = key.table.optional("roughness", |length| scope.not_negative(length))?.unwrap_or(0.0);
    if roughness > MOST_ROUGHNESS * height {
        return Err(key.table.take("roughness")?.error(
            format!("the log law holds only well above the roughness, which on these cells may be {} at most", number(MOST_ROUGHNESS * height, 2)),
            "give the roughness length z₀ and not the size of the grains, use thicker cells at the wall, or make the roughness a body",
        ));
    }
    if roughness == 0.0 && case.fluid.viscosity == 0.0 {
        return Err(key
            .value
            .error("a smooth wall has no friction without viscosity", "give it a `roughness`, or make it `slip`"));
    }
    let mut values: Vec<(usize, Formula)> = Vec::new();
    for (index, scalar) in case.scalars.iter_mut().enumerate() {
        if let Condition::Value(value) = scalar.sides[axis][end].clone() {
            values.push((index, value));
            scalar.sides[axis][end] = Condition::Gradient(Formula::zero());
        }
    }
    case.modelled_walls.push((key.side, velocity.clone()));
    Ok(Wall { axis, end, law: Law { height, roughness, viscosity: case.fluid.viscosity }, velocity, values })
}

impl Settings for WallSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        Rule { root, subject: "a wall model" }.plain_flow(case)
    }

    fn is_turbulent(&self) -> bool {
        true
    }

    fn typical_cfl_rate(&self, _: &Grid) -> f64 {
        self.sliding_rate
    }

    fn drives_scalar(&self, index: usize) -> bool {
        self.walls.iter().flat_map(|wall| &wall.values).any(|value| value.0 == index)
    }

    fn drives(&self) -> Vec<Formula> {
        self.walls.iter().flat_map(|wall| wall.velocity.clone()).collect()
    }
}

/// Its expressions are for the layer of points next to it.
impl Wall {
    fn inward(&self) -> isize {
        [1, -1][self.end]
    }

    fn cells(&self, grid: &Grid) -> Region {
        let index: isize = grid.axes[self.axis].side(Place::Centre, self.end) as isize + self.inward();
        grid.inner(CENTRES).layer(self.axis, index as usize)
    }

    fn along<'a>(&'a self, grid: &Grid) -> impl Iterator<Item = usize> + use<'a> {
        grid.directions().filter(|&axis| axis != self.axis)
    }

    /// Where the law is applied.
    fn matched(&self, field: Field) -> Value {
        field.beside(self.axis, self.inward() * (MATCHED_CELL - 1))
    }

    fn own_velocity(&self, discrete: &Discretisation, component: usize) -> Value {
        discrete.at(&self.velocity[component], discrete.location(component), &time()).shifted(self.axis, -self.inward())
    }

    /// Of the flow past it, at the centres.
    fn speed(&self, discrete: &Discretisation) -> Value {
        let square = |component: usize| {
            let relative: Value = self.matched(discrete.velocity[component]) - self.own_velocity(discrete, component);
            ((&relative + relative.shifted(component, -1)) / 2.0).squared()
        };
        self.along(discrete.grid()).map(square).sum::<Value>().apply(Function::Sqrt)
    }
}

struct WallModel {
    settings: WallSettings,
    /// At the centres on each wall: its stress over the speed of the flow past it, as the step found that.
    friction: Field,
    /// By wall: the fastest rate at which that slows a cell.
    rates: Vec<Register>,
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let settings: WallSettings = discrete.case.settings::<WallSettings>()?.clone();
    let rates: Vec<Register> = settings.walls.iter().map(|_| discrete.register()).collect();
    Some(Box::new(WallModel { settings, friction: discrete.field(), rates }))
}

impl WallModel {
    fn friction(&self, wall: &Wall) -> Value {
        self.friction.beside(wall.axis, -wall.inward())
    }

    fn update(&self, flow: &Flow, program: &mut Program) {
        let (discrete, grid) = (&flow.discrete, flow.grid());
        for (wall, &rate) in self.settings.walls.iter().zip(&self.rates) {
            let friction: Value = wall.law.friction(&wall.speed(discrete).shifted(wall.axis, wall.inward()));
            program.assign(
                "wall model",
                grid.side(grid.inner(CENTRES), CENTRES, wall.axis, wall.end),
                self.friction,
                friction,
            );
            let slowing: Value = self.friction(wall) * 2.0 / discrete.extent_along(wall.axis, Place::Centre);
            program.reduce("wall model", wall.cells(grid), vec![Reduction::max(rate, slowing)]);
        }
    }

    fn stress(&self, discrete: &Discretisation, wall: &Wall, velocity: &[Field], component: usize) -> Value {
        let friction: Value = self.friction(wall);
        (&friction + friction.shifted(component, 1)) / 2.0
            * (wall.matched(velocity[component]) - wall.own_velocity(discrete, component))
    }

    /// Into the fluid.
    fn flux(&self, flow: &Flow, wall: &Wall, (index, value): &(usize, Formula), time: &Value) -> Value {
        let (discrete, variable) = (&flow.discrete, Variable::Scalar(*index));
        let held: Value =
            discrete.at(&flow.case.stored(variable, value), CENTRES, time).shifted(wall.axis, -wall.inward());
        let conductance: Value =
            wall.law.conductance(flow.case.scalars[*index].diffusivity, &wall.speed(discrete), &self.friction(wall));
        // A body on the wall, or between it and the matched cell, shields it.
        let open: Value = flow.solids().map_or(1.0.into(), |solids| {
            let capacity: Field = solids.capacity();
            capacity
                .value()
                .with(Function::Min, wall.matched(capacity))
                .with(Function::Less, 1.0 - 1e-6)
                .choose(0.0, 1.0)
        });
        conductance * (held - wall.matched(flow.field_of(variable))) * open
    }
}

impl Feature for WallModel {
    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        if let Phase::Setup | Phase::Monitor = phase {
            self.update(flow, program);
        }
    }

    fn modelled(&self, flow: &Flow, velocity: &[Field], component: usize) -> Vec<Drag> {
        let discrete: &Discretisation = &flow.discrete;
        let drag = |wall: &Wall| Drag {
            region: flow.beside_wall((wall.axis, wall.end), component),
            force: -self.stress(discrete, wall, velocity, component) / discrete.extent_along(wall.axis, Place::Centre),
            against: velocity[component].value() - wall.own_velocity(discrete, component),
        };
        self.settings.walls.iter().filter(|wall| wall.axis != component).map(drag).collect()
    }

    fn add_tendency(&self, flow: &Flow, program: &mut Program, tendency: &mut Tendency) {
        for wall in &self.settings.walls {
            for value in &wall.values {
                if let Some((_, sum)) = tendency.sums.iter_mut().find(|sum| sum.0 == Variable::Scalar(value.0)) {
                    let gain: Value = self.flux(flow, wall, value, tendency.time)
                        / flow.discrete.extent_along(wall.axis, Place::Centre);
                    sum.add_within(program, "wall model", wall.cells(flow.grid()), gain);
                }
            }
        }
    }

    fn cfl_rate(&self, _: &Flow, rate: Value) -> Value {
        rate.at_least(self.settings.sliding_rate) + self.rates.iter().map(|rate| rate.value()).sum::<Value>()
    }

    fn wall_stress(&self, flow: &Flow, side: (usize, usize), component: usize) -> Option<Value> {
        let wall: &Wall = self.settings.walls.iter().find(|wall| (wall.axis, wall.end) == side)?;
        Some(self.stress(&flow.discrete, wall, &flow.discrete.velocity, component))
    }

    /// These replace the scalars' own fluxes, which are zero.
    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let mut all: Vec<Measured> = Vec::new();
        for wall in &self.settings.walls {
            for value in &wall.values {
                let mean: Register = flow.discrete.register();
                let density: Value = flow.discrete.cell_weight(Some(wall.axis)) * self.flux(flow, wall, value, &time());
                program.reduce("measure", wall.cells(flow.grid()), vec![Reduction::sum(mean, density)]);
                let name = format!("wall.{}.flux_{}", side_name(wall.axis, wall.end), flow.case.scalars[value.0].name);
                all.push(Measured::sum(name, vec![mean]));
            }
        }
        all
    }
}
