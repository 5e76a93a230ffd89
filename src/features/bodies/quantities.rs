//! What the history has of the bodies, and the means over the fluid alone.

use super::cut::solid_share;
use super::keys::{Body, BodySettings};
use super::loads::{Loads, freedoms, volume};
use super::motion::FREEDOMS;
use super::placement::Placement;
use super::solid::{Instant, Solid};
use crate::case::{Case, Settings};
use crate::compute::{Field, Program, Reduction, Register, Value};
use crate::flow::inputs::time;
use crate::flow::{Flow, Located, Measured, Observer, Scratch};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::{CENTRES, Grid, Place};

/// `force_x` or `torque_x`.
fn load_name(freedom: usize) -> String {
    format!("{}_{}", ["force", "torque"][freedom / 3], AXIS_NAMES[freedom % 3])
}

/// Of the place and of the velocity. A 2D body has one angle only.
fn motion_names(grid: &Grid, freedom: usize) -> [String; 2] {
    let axis: String =
        if freedom >= 3 && grid.dimensions == 2 { String::new() } else { format!("_{}", AXIS_NAMES[freedom % 3]) };
    [["displacement", "velocity"], ["angle", "angular_velocity"]][freedom / 3].map(|stem| format!("{stem}{axis}"))
}

/// The columns that were there first keep their places.
pub fn names(case: &Case, bodies: &[Body]) -> Vec<String> {
    let (mut first, mut later): (Vec<String>, Vec<String>) = (Vec::new(), Vec::new());
    for (body, held) in bodies.iter().zip(&case.immersed) {
        let named = |what: String| format!("body.{}.{what}", body.name);
        first.extend(freedoms(&case.grid).map(load_name).map(named));
        let fixed = case.scalars.iter().zip(&held.values).filter(|pair| pair.1.is_some());
        first.extend(fixed.map(|(scalar, _)| named(format!("flux_{}", scalar.name))));
        for part in ["pressure", "viscous"] {
            later.extend(freedoms(&case.grid).map(|freedom| named(format!("{part}_{}", load_name(freedom)))));
        }
        later.push(named("volume".into()));
        if body.motion.moves() || body.motion.given.iter().any(|given| !given.is_zero()) {
            later.extend(freedoms(&case.grid).flat_map(|freedom| motion_names(&case.grid, freedom)).map(named));
        }
    }
    later.extend(["fluid.kinetic_energy".into(), "fluid.enstrophy".into()]);
    later.extend(case.scalars.iter().map(|scalar| format!("fluid.{}.mean", scalar.name)));
    [first, later].concat()
}

pub fn measure(
    flow: &Flow,
    program: &mut Program,
    settings: &BodySettings,
    placement: &Placement,
    solids: &[Solid],
) -> Vec<Measured> {
    let pressure: Scratch = flow.recipe.pressure(flow, program);
    let mut all: Vec<Measured> = Vec::new();
    for solid in solids {
        all.extend(of_body(program, &Loads { flow, placement, solid, instant: Instant::now(time()) }, pressure.field));
    }
    drop(pressure);
    all.extend(of_fluid(flow, program, placement));
    let names: Vec<String> = settings.history_names(&flow.case);
    all.retain(|measured| names.contains(&measured.name));
    all
}

fn of_body(program: &mut Program, loads: &Loads, pressure: Field) -> Vec<Measured> {
    let Loads { flow, placement, solid, .. } = loads;
    let (discrete, grid, tally) = (&flow.discrete, flow.grid(), &solid.tally);
    let named = |what: &str| format!("body.{}.{what}", solid.body.name);
    let mut all: Vec<Measured> = Vec::new();
    let pushed: [Register; FREEDOMS] = discrete.registers();
    loads.measure_pressure(program, pressure, &pushed);
    let (pose, mut motion) = (solid.pose(&loads.instant), Vec::new());
    for freedom in freedoms(grid) {
        let (name, [pushed, sliver, viscous]) =
            (load_name(freedom), [pushed, tally.sliver, tally.viscous].map(|part| part[freedom]));
        all.push(Measured::sum(named(&name), vec![pushed, sliver, viscous]));
        all.push(Measured::sum(named(&format!("pressure_{name}")), vec![pushed, sliver]));
        all.push(Measured::sum(named(&format!("viscous_{name}")), vec![viscous]));
        let own: Option<Value> = solid.free.as_ref().and_then(|free| free.velocity(freedom));
        let values: [Value; 2] = [pose.place[freedom].clone(), own.unwrap_or(pose.velocity[freedom].clone())];
        let unit: f64 = if freedom < 3 { 1.0 } else { 1f64.to_degrees() };
        for (name, value) in motion_names(grid, freedom).iter().zip(values) {
            if let Some(constant) = value.as_constant() {
                all.push(Measured::new(named(name), move |_| constant * unit));
            } else {
                let register: Register = discrete.register();
                motion.push((register, value));
                all.push(Measured::of(named(name), register, move |value| value * unit));
            }
        }
    }
    if !motion.is_empty() {
        program.set("measure", motion);
    }
    for (scalar, given_off) in flow.case.scalars.iter().zip(&tally.given_off) {
        all.extend(given_off.map(|register| Measured::sum(named(&format!("flux_{}", scalar.name)), vec![register])));
    }
    let displaced: Register = discrete.register();
    let share: Value = solid_share(discrete, placement.level(), CENTRES);
    placement.reduce(
        program,
        solid,
        (&grid.inner(CENTRES), CENTRES),
        vec![Reduction::sum(displaced, share * volume(grid, CENTRES))],
    );
    all.push(Measured::sum(named("volume"), vec![displaced]));
    all
}

fn of_fluid(flow: &Flow, program: &mut Program, placement: &Placement) -> Vec<Measured> {
    let (discrete, grid) = (&flow.discrete, flow.grid());
    let weight: Value = discrete.cell_weight(None) * placement.capacity.value() * flow.fluid_share(CENTRES);
    let total = |program: &mut Program, density: Value| {
        let register: Register = discrete.register();
        program.reduce("measure", grid.inner(CENTRES), vec![Reduction::sum(register, &weight * density)]);
        register
    };
    let share: Register = total(program, 1.0.into());
    let mut all: Vec<Measured> = Vec::new();
    let velocity: Vec<Variable> = grid.directions().map(Variable::Velocity).collect();
    for (name, components) in
        [("kinetic_energy", velocity), ("enstrophy", grid.rotations().map(Variable::Vorticity).collect())]
    {
        let mut parts: Vec<Register> = Vec::new();
        for component in components {
            let located: Located = Observer::new(flow).locate(program, component);
            let faces = grid.directions().filter(|&axis| located.location[axis] == Place::Face);
            let square: Value =
                faces.fold(located.field.value().squared(), |square, axis| (&square + square.shifted(axis, -1)) / 2.0);
            parts.push(total(program, square));
        }
        let mean = move |registers: &[f64]| {
            parts.iter().map(|part| part.of(registers)).sum::<f64>() / (2.0 * share.of(registers))
        };
        all.push(Measured::new(format!("fluid.{name}"), mean));
    }
    for (index, scalar) in flow.case.scalars.iter().enumerate() {
        let (sum, reported) = (
            total(program, flow.field_of(Variable::Scalar(index)).value()),
            flow.case.reported(Variable::Scalar(index)),
        );
        all.push(Measured::new(format!("fluid.{}.mean", scalar.name), move |registers| {
            reported(sum.of(registers) / share.of(registers))
        }));
    }
    all
}
