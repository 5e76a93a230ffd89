//! The turbulence of an inflow: a long, frozen box of random waves is carried through the side (Taylor's hypothesis).

use std::f64::consts::PI;

use glam::DVec3;

use super::initial::{read_seed, seed_key};
use super::waves::Waves;
use crate::case::{Case, Depends, Key, Kind, Node, Rule, Scope, Settings, Side, SideKey, side_keys, side_name};
use crate::compute::{Backend, Field, Home, Lookup, Op, Program, Register, Value};
use crate::error::Result;
use crate::flow::inputs::{end, time};
use crate::flow::{Discretisation, Feature, Flow, Gust, Gusts, Phase, Scratch};
use crate::formula::{Formula, Function, Tape, Variable};
use crate::grid::{Axis, CENTRES, Grid, Layout, Location, Place, Region};
use crate::scheme::AxisOperators;
use crate::text::number;

/// Of the box, which then repeats.
const PLANES: usize = 512;

/// There are at most so many in an integral length, and so the box is at least 32 of those long.
const PLANES_PER_LENGTH: f64 = 16.0;

/// The shortest wave has so many cells, and so many planes, between which the box is interpolated linearly.
const CELLS_PER_WAVE: f64 = 4.0;
const PLANES_PER_WAVE: f64 = 6.0;

/// An integral length needs so many cells.
const LEAST_CELLS: f64 = 1.5;

/// The eddies are made for the stream at the first of these times that has one: 0, and so many powers of this factor either side of 1.
const LADDER: (i32, f64) = (12, 3.7);

#[derive(Clone, Debug)]
struct Inflow {
    side: (usize, usize),
    /// The rms of each component: the intensity times the local speed.
    strength: Formula,
    length: f64,
    seed: u64,
    /// The mean speed of the fluid that enters, as a formula of time, and the time that the eddies are made for.
    stream: (Formula, f64),
    cut_off: f64,
    /// Between the planes.
    spacing: f64,
}

#[derive(Clone, Debug)]
struct InflowSettings(Vec<Inflow>);

pub fn declare() -> Vec<Key> {
    let keys: Kind = Kind::table([
        Key::new("intensity", Kind::Formula, "The rms of each component over the inflow's own speed at that point. It may be a formula of position and time.")
            .required("intensity = 0.05"),
        Key::new("length", Kind::Formula, "The integral length of the velocity along the stream.").required("length = 0.2"),
        seed_key(),
    ]);
    vec![
        Key::new("turbulence", keys, "Adds [synthetic turbulence](turbulence.md#turbulent-inflow) to an `inflow`.")
            .within("boundary"),
    ]
}

pub fn read(root: &Node, scope: &Scope, case: &mut Case) -> Result<()> {
    let keys: Vec<SideKey> = side_keys(root, scope.dimensions, "turbulence", "inflow")?;
    let inflows: Vec<Inflow> = keys.iter().map(|key| read_one(key, scope, case)).collect::<Result<_>>()?;
    if !inflows.is_empty() {
        case.add(InflowSettings(inflows));
    }
    Ok(())
}

/// The cells beside a side, each with its share of that side and the middle of its face there.
fn faces(grid: &Grid, (axis, end): (usize, usize)) -> impl Iterator<Item = ([usize; 3], f64, [f64; 3])> {
    grid.side(grid.inner(CENTRES), CENTRES, axis, end).points().map(move |point| {
        let share =
            |other: usize| grid.axes[other].spacing(Place::Centre, point[other] as isize) / grid.axes[other].length();
        (point, grid.directions().filter(|&other| other != axis).map(share).product(), grid.coordinates(CENTRES, point))
    })
}

fn read_one(key: &SideKey, scope: &Scope, case: &Case) -> Result<Inflow> {
    let (node, grid, (axis, end)) = (key.value.table()?, &case.grid, key.side);
    let Some(Side::Given(velocity)) = case.sides[axis].as_ref().map(|sides| &sides[end]) else {
        unreachable!("it is an inflow")
    };
    // The eddies are made for this stream.
    scope.build_in(velocity);
    let given: Node = node.take("intensity")?;
    let intensity: Formula = scope.formula(&given, Depends::SpaceAndTime)?;
    let tape: Tape<Variable> = Tape::new(&[&velocity[axis] * [1.0, -1.0][end], intensity.clone()]);
    let (mut stream, mut widest): ((Formula, f64), f64) = ((Formula::zero(), 0.0), 0.0);
    for time in [0.0].into_iter().chain((-LADDER.0..=LADDER.0).map(|rung| LADDER.1.powi(rung))) {
        let ([mut flux, mut momentum, mut volume], mut fastest) = ([0.0; 3], (0.0, [0.0; 3]));
        for (point, share, place) in faces(grid, key.side) {
            let [speed, intensity] = tape.at(place, time)[..] else { unreachable!("the tape has two formulas") };
            if !(0.0..=1.0).contains(&intensity) {
                return Err(given.must_be("a share of the speed, from 0 to 1", "0.05 for 5%"));
            }
            let entering: f64 = share * speed.max(0.0);
            let sides = grid.directions().map(|other| grid.axes[other].spacing(Place::Centre, point[other] as isize));
            (flux, momentum, volume) =
                (flux + entering, momentum + entering * speed, volume + entering * sides.fold(0.0, f64::max));
            fastest = if speed > fastest.0 { (speed, place) } else { fastest };
        }
        if momentum > 0.0 {
            let there = |variable: Variable| match variable {
                Variable::Position(axis) => Some(fastest.1[axis].into()),
                Variable::Time => None,
                _ => Some(Formula::zero()),
            };
            let growth: Formula = velocity[axis].replacing(there).abs() / fastest.0;
            (stream, widest) = ((growth * (momentum / flux), time), volume / flux);
            break;
        }
    }
    if stream.0.is_zero() {
        return Err(node.key_error(
            "no fluid enters through this side, so it can bring no turbulence",
            "check the sign of its velocity",
        ));
    }
    let given: Node = node.take("length")?;
    let length: f64 = scope.positive(&given)?;
    let across: f64 =
        grid.directions().filter(|&other| other != axis).map(|other| grid.axes[other].length()).fold(0.0, f64::max);
    if !(LEAST_CELLS * widest * (1.0 - 1e-9)..=across).contains(&length) {
        let [least, most] = [LEAST_CELLS * widest, across].map(|end| number(end, 3));
        return Err(given.error(
            format!("eddies of this length do not fit the grid at this side, which takes from {least} to {most}"),
            format!("they need {LEAST_CELLS} of the longest sides of its cells, and may be as wide as it is"),
        ));
    }
    let spacing: f64 = (widest * CELLS_PER_WAVE / PLANES_PER_WAVE).max(length / PLANES_PER_LENGTH);
    let speed: Formula = velocity.iter().map(Formula::squared).sum::<Formula>().apply(Function::Sqrt);
    Ok(Inflow {
        side: key.side,
        strength: intensity * speed,
        length,
        seed: read_seed(&node, scope)? + ((2 * axis + end) as u64) * (1 << 32),
        stream,
        cut_off: 2.0 * PI / (PLANES_PER_WAVE * spacing),
        spacing,
    })
}

impl Settings for InflowSettings {
    fn check(&self, root: &Node, case: &Case) -> Result<()> {
        let rule = Rule { root, subject: "a turbulent inflow" };
        rule.plain_flow(case)?;
        rule.require(
            !case.outlets().is_empty(),
            "boundary",
            "needs an outflow",
            "make the side at which the fluid leaves an `outflow`",
        )
    }
}

impl Inflow {
    /// Gives the waves von Kármán's spectrum, as far as the grid holds it, with its peak where that has the integral length.
    fn shape(&self, waves: &mut Waves, dimensions: usize) {
        let energy = |k: f64, peak: f64| {
            (1.0 + (k / peak).powi(2)).powf(-(dimensions as f64 / 2.0 + 4.0 / 3.0)) * (k / peak).powi(2)
        };
        // Of isotropic turbulence, as a multiple of the mean of 1/k over the energy.
        let integral_length = |peak: f64| {
            let shells = || (1..4000).map(|shell| self.cut_off * f64::from(shell) / 4000.0);
            let moment =
                |power: i32| shells().map(|k| energy(k, peak) * k.powi(dimensions as i32 - 1 + power)).sum::<f64>();
            moment(-1) / moment(0) * if dimensions == 3 { 0.75 * PI } else { 2.0 }
        };
        let [mut low, mut high] = [0.01 / self.length, 100.0 / self.length];
        for _ in 0..30 {
            let middle: f64 = (low * high).sqrt();
            *if integral_length(middle) > self.length { &mut low } else { &mut high } = middle;
        }
        for wave in &mut waves.all {
            wave.scale_energy(energy(wave.wavenumber, low));
        }
        // Few of the longest waves fit the side. Weighing the waves anew gives each component a variance of 1 all the same.
        for _ in 0..40 {
            let variances: DVec3 = waves.all.iter().map(|wave| wave.variances()).sum();
            let lacks: DVec3 = variances.map(|variance| if variance > 0.0 { 1.0 / variance } else { 0.0 });
            for wave in &mut waves.all {
                wave.scale_energy(wave.variances().dot(lacks) / wave.variances().element_sum().max(f64::MIN_POSITIVE));
            }
        }
    }

    /// By component, the box in its `layout`, whose last plane is its first again.
    fn boxes(&self, discrete: &Discretisation, layout: Layout) -> Vec<Vec<f64>> {
        let (grid, axis) = (discrete.grid(), self.side.0);
        let mut axes: [Axis; 3] = grid.axes.clone();
        axes[axis] = Axis::uniform([0.0, PLANES as f64 * self.spacing], PLANES, true);
        let operators: Vec<Option<&AxisOperators>> =
            discrete.operators.iter().enumerate().map(|(other, own)| (other != axis).then_some(own)).collect();
        let mut waves = Waves::new(axes.clone(), &operators, self.seed, self.cut_off);
        self.shape(&mut waves, grid.dimensions);
        let of_component = |component: usize| {
            let mut location: Location = discrete.location(component);
            location[axis] = Place::Face;
            let points = Region([0, 1, 2].map(|other| 0..axes[other].count(location[other])));
            let mut values: Vec<f64> = vec![0.0; layout.len()];
            for (point, value) in points.points().zip(waves.sample(component, location)) {
                values[layout.index(point)] = value;
            }
            if component == axis {
                self.keep_flux(grid, layout, &mut values);
            }
            for point in points.layer(axis, 0).points() {
                values[layout.index(point) + PLANES * layout.stride[axis]] = values[layout.index(point)];
            }
            values
        };
        discrete.directions().map(of_component).collect()
    }

    /// Takes out of each plane of the normal velocity what would change the flux, and make the whole flow surge.
    fn keep_flux(&self, grid: &Grid, layout: Layout, values: &mut [f64]) {
        let (axis, strength) = (self.side.0, self.strength.tape());
        let weighted = |(mut point, share, place): ([usize; 3], f64, [f64; 3])| {
            point[axis] = 0;
            (layout.index(point), share * strength.at(place, self.stream.1)[0])
        };
        let weights: Vec<(usize, f64)> = faces(grid, self.side).map(weighted).collect();
        let total: f64 = weights.iter().map(|entry| entry.1).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut variance: f64 = 0.0;
        for plane in (0..PLANES).map(|plane| plane * layout.stride[axis]) {
            let mean: f64 = weights.iter().map(|&(index, weight)| weight * values[plane + index]).sum::<f64>() / total;
            for &(index, weight) in &weights {
                values[plane + index] -= mean;
                variance += weight * values[plane + index].powi(2) / (total * PLANES as f64);
            }
        }
        // A narrow nozzle has lost much of its variance by that.
        if variance > 1e-6 {
            values.iter_mut().for_each(|value| *value /= variance.sqrt());
        }
    }
}

/// Each inflow, with its box by component; and, if its speed changes, the share of that box that has passed.
struct TurbulentInflows(Vec<(Inflow, Vec<Field>, Option<Register>)>);

impl Inflow {
    /// The boxes that pass in a unit of time.
    fn rate(&self, discrete: &Discretisation, time: &Value) -> Value {
        discrete.at(&self.stream.0, CENTRES, time) / (self.spacing * PLANES as f64)
    }

    /// Those that have passed by a time within the step.
    fn passed(&self, discrete: &Discretisation, so_far: Option<Register>, then: &Value) -> Value {
        let rate: Value = self.rate(discrete, &((time() + then) / 2.0));
        so_far.map_or(&rate * then, |so_far| so_far.value() + (then - time()) * &rate)
    }
}

pub fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    let with_boxes = |inflow: &Inflow| {
        let layout = Layout::dense(discrete.grid().whole(CENTRES).along(inflow.side.0, 0..PLANES + 1).size());
        let boxes = discrete.directions().map(|_| discrete.storage().field_at(Home::Everywhere, layout)).collect();
        (inflow.clone(), boxes, inflow.stream.0.depends_on_time().then(|| discrete.register()))
    };
    Some(Box::new(TurbulentInflows(discrete.case.settings::<InflowSettings>()?.0.iter().map(with_boxes).collect())))
}

impl Feature for TurbulentInflows {
    fn gusts(&self) -> Option<&dyn Gusts> {
        Some(self)
    }

    fn kept_registers(&self, _: &Flow) -> Vec<(String, Register)> {
        let named = |&(Inflow { side: (axis, end), .. }, _, passed): &(Inflow, _, Option<Register>)| {
            Some((format!("inflow.{}.passed", side_name(axis, end)), passed?))
        };
        self.0.iter().filter_map(named).collect()
    }

    fn record(&self, flow: &Flow, program: &mut Program, phase: Phase) {
        for (inflow, _, so_far) in self.0.iter().filter(|_| matches!(phase, Phase::AfterStep)) {
            let passed: Value = inflow.passed(&flow.discrete, *so_far, &end());
            program.set_rows(
                "turbulent inflow",
                0..1,
                so_far.iter().map(|&so_far| (so_far, &passed - passed.apply(Function::Floor))).collect(),
            );
        }
    }

    fn upload(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<()> {
        for (inflow, fields, _) in &self.0 {
            for (field, values) in fields.iter().zip(inflow.boxes(&flow.discrete, fields[0].layout)) {
                backend.write(*field, &values)?;
            }
        }
        Ok(())
    }
}

impl Gusts for TurbulentInflows {
    fn blows_at(&self, side: (usize, usize)) -> bool {
        self.0.iter().any(|entry| entry.0.side == side)
    }

    fn add(&self, discrete: &Discretisation, program: &mut Program, gust: Gust, field: Field, scale: &Value) {
        const NAME: &str = "turbulent inflow";
        let Some((inflow, boxes, so_far)) = self.0.iter().find(|entry| entry.0.side == gust.side) else { return };
        let (grid, (axis, end), region) = (discrete.grid(), gust.side, gust.region);
        // Each is so many planes on, with its weight.
        let planes: Value = inflow.rate(discrete, gust.time) * PLANES as f64;
        let moments: Vec<(f64, Value)> =
            if gust.is_rate { vec![(0.5, planes.clone()), (-0.5, -planes)] } else { vec![(0.0, 1.0.into())] };
        let strength: Value = discrete.at(&inflow.strength, discrete.location(gust.component), gust.time) * scale;
        for (later, weight) in moments {
            let turns: Value = (inflow.passed(discrete, *so_far, gust.time) + later / PLANES as f64) * [-1.0, 1.0][end];
            let index = |other: usize| match other == axis {
                true => (&turns - turns.apply(Function::Floor)) * PLANES as f64,
                false => Value::table(other, (0..grid.layout().size[other]).map(|index| index as f64)),
            };
            let (scratch, guard): (Vec<Scratch>, Scratch) =
                (grid.directions().map(|_| discrete.scratch()).collect(), discrete.scratch());
            let positions: Vec<Field> = scratch.iter().map(|scratch| scratch.field).collect();
            let assignments = positions.iter().enumerate().map(|(other, &position)| (position, index(other)));
            program.map(NAME, region.clone(), assignments.chain([(guard.field, 1.0.into())]).collect());
            program.push(
                NAME,
                Op::Lookup(Lookup {
                    lattice: boxes[gust.component],
                    positions,
                    region: region.clone(),
                    guard: guard.field,
                }),
            );
            program.assign(NAME, region.clone(), field, field.value() + scratch[0].value() * &strength * weight);
        }
    }
}
