//! What takes the kinetic energy away, and the signs that the grid is too coarse for the flow.

use super::measure::{mean_square, total};
use super::{Discretisation, Flow, Located, Measured, Observer, staggered};
use crate::case::{Condition, Side, side_name};
use crate::compute::{Field, Line, Program, Reduction, Register, Value};
use crate::formula::{Function, Variable};
use crate::grid::{CENTRES, Location, NODES, Place, Region, on_faces};
use crate::scheme::{Band, end_weights};

/// The cells beside a corner that a wall's layer is judged without, since a lid or an inlet is singular there.
const CORNER_CELLS: usize = 3;

/// The shortest waves of a resolved vorticity are below this share of its peak.
const MOST_RIPPLE: f64 = 0.05;

/// A wall is judged by the law of the wall if that gives more than this share of its friction.
pub const MODELLED_SHARE: f64 = 0.3;

/// What the history does not show, but the warnings are drawn from.
pub struct Symptoms {
    /// The rate at which damping and the models take kinetic energy away, as a volume mean.
    pub damped: Measured,
    pub layers: Vec<Layer>,
    /// See [`Measured::doubt`].
    pub doubts: Vec<Measured>,
}

/// The layer of the velocity or of a scalar at one side. Each register has a mean over the side.
pub struct Layer {
    pub side: String,
    /// By index, or none for the velocity.
    pub scalar: Option<usize>,
    /// From the side to the first centre.
    pub distance: f64,
    /// By component: the size of the slope from five points, and of its difference from that from three.
    parts: Vec<[Register; 2]>,
}

impl Layer {
    /// The size of the slope, and of the doubt in it.
    pub fn slope(&self, registers: &[f64]) -> [f64; 2] {
        [0, 1].map(|k| self.parts.iter().map(|part| part[k].of(registers)).sum())
    }
}

/// The indices of the components of a symmetric tensor.
pub fn tensor_pairs(dimensions: usize) -> Vec<[usize; 2]> {
    (0..dimensions).flat_map(|a| (a..dimensions).map(move |b| [a, b])).collect()
}

/// Records `dissipation`, `damping_share` and `total_dissipation`.
pub fn measure_dissipation(flow: &Flow, program: &mut Program) -> ([Measured; 3], Symptoms) {
    let discrete: &Discretisation = &flow.discrete;
    let viscosity: f64 = flow.case.fluid.viscosity;
    // Over a typical value, which the host multiplies by.
    let relative = |location: Location| discrete.diffusivity(Variable::Velocity(0), location) / viscosity;
    let mut squares: Vec<(f64, Register)> = Vec::new();
    if viscosity > 0.0 {
        for pair @ [i, j] in tensor_pairs(flow.grid().dimensions) {
            let strain: Located = strain(flow, program, pair);
            // The means over cut faces have the solid's share in them already.
            let counts: Value = flow.wet_share(strain.location) * flow.open_share(strain.location).is_positive();
            squares.push((
                if i == j { 2.0 } else { 1.0 },
                mean_square(flow, program, &strain, counts * relative(strain.location)),
            ));
        }
    }
    for (solids, axis) in
        flow.solids().into_iter().flat_map(|solids| discrete.directions().map(move |axis| (solids, axis)))
    {
        let (location, register) = (discrete.location(axis), discrete.register());
        let missed: Value = solids.missed_strain(flow, axis) * relative(location) * discrete.weight_on(location, None);
        solids.vicinity(flow, location).reduce(program, "measure", vec![Reduction::sum(register, missed)]);
        squares.push((1.0, register));
    }
    let viscous = move |registers: &[f64]| -> f64 {
        squares.iter().map(|(weight, square): &(f64, Register)| viscosity * weight * square.of(registers)).sum()
    };
    let works: Vec<Register> = [measure_damping(flow, program), measure_models(flow, program)].concat();
    let damped = move |registers: &[f64]| total(&works, registers).max(0.0);
    let symptoms = Symptoms {
        damped: Measured::new("damped", damped.clone()),
        layers: measure_layers(flow, program),
        doubts: doubt_ripples(flow, program).into_iter().collect(),
    };
    let dissipation = Measured::new("dissipation", viscous.clone());
    let (of_damping, of_viscosity) = (damped.clone(), viscous.clone());
    let whole = Measured::new("total_dissipation", move |registers| of_damping(registers) + of_viscosity(registers));
    let share = move |registers: &[f64]| match damped(registers) {
        0.0 => 0.0,
        damped => damped / (damped + viscous(registers)),
    };
    ([dissipation, Measured::new("damping_share", share), whole], symptoms)
}

/// ∂ᵢuᵢ, or else ∂ᵢuⱼ + ∂ⱼuᵢ.
fn strain<'a>(flow: &'a Flow, program: &mut Program, [i, j]: [usize; 2]) -> Located<'a> {
    let discrete: &Discretisation = &flow.discrete;
    let output = discrete.scratch();
    let terms = [(i, discrete.velocity[j], 1.0), (j, discrete.velocity[i], 1.0)];
    let terms: &[(usize, Field, f64)] = &terms[..if i == j { 1 } else { 2 }];
    if let Some(nodes) = flow.recipe.nodes() {
        nodes.derivatives(discrete, program, "strain", terms, output.field);
        return Located::in_scratch(output, NODES, flow.grid().whole(NODES));
    }
    let location: Location = if i == j { CENTRES } else { on_faces(&[i, j]) };
    let region: Region = if i == j { discrete.grid().inner(location) } else { discrete.grid().whole(location) };
    let line = |&(along, of, scale): &(usize, Field, f64)| {
        let operators = &discrete.operators[along];
        Line::new(along, if i == j { &operators.divergence } else { &operators.slope }, of, scale)
    };
    program.combine("strain", region.clone(), output.field, 0.0, terms.iter().map(line).collect());
    Located::in_scratch(output, location, region)
}

/// By component: the work against the damping, in the norm in which that only takes energy away.
fn measure_damping(flow: &Flow, program: &mut Program) -> Vec<Register> {
    let discrete: &Discretisation = &flow.discrete;
    if discrete.is_nodal() || !staggered::record_damping(flow, program) {
        return Vec::new();
    }
    let work = |component: usize| {
        let register: Register = discrete.register();
        let location: Location = discrete.location(component);
        let share = |axis: usize| discrete.spacing(axis, location[axis]) / discrete.grid().axes[axis].length();
        let power: Value = -discrete.velocity[component].value() * discrete.predicted[component].value();
        let mean =
            Reduction::sum(register, discrete.directions().map(share).fold(power, |product, share| product * share));
        program.reduce("measure", discrete.inner(component), vec![mean]);
        register
    };
    discrete.directions().map(work).collect()
}

/// The work against each modelled force.
fn measure_models(flow: &Flow, program: &mut Program) -> Vec<Register> {
    let discrete: &Discretisation = &flow.discrete;
    let mut works: Vec<Register> = Vec::new();
    for component in discrete.directions() {
        for drag in flow.features.iter().flat_map(|feature| feature.modelled(flow, &discrete.velocity, component)) {
            let register: Register = discrete.register();
            let power: Value = -drag.force * drag.against * discrete.weight_on(discrete.location(component), None);
            program.reduce("measure", drag.region, vec![Reduction::sum(register, power)]);
            works.push(register);
        }
    }
    works
}

/// A plane flow loses hardly any energy to the grid, so there its vorticity shows whether it is resolved. Walls and
/// bodies have their own signs.
fn doubt_ripples(flow: &Flow, program: &mut Program) -> Option<Measured> {
    let grid = flow.grid();
    if grid.dimensions == 3 || grid.sides().next().is_some() || flow.solids().is_some() || flow.case.fluid.is_prescribed
    {
        return None;
    }
    let vorticity: Located = Observer::new(flow).locate(program, Variable::Vorticity(2));
    let second = |value: Value, axis: usize| (value.shifted(axis, 1) + value.shifted(axis, -1) - value * 2.0) / 4.0;
    let sawtooth = |axis: usize| second(second(vorticity.field.value(), axis), axis).abs();
    let [ripple, peak] = flow.discrete.registers();
    let largest = [(ripple, sawtooth(0).with(Function::Max, sawtooth(1))), (peak, vorticity.field.value().abs())];
    program.reduce("measure", vorticity.region.clone(), largest.map(|(into, of)| Reduction::max(into, of)).into());
    let speed: Register = flow.discrete.register();
    let size: Value = flow.discrete.velocity.iter().map(|field| field.value().abs()).sum();
    program.reduce("measure", vorticity.region.clone(), vec![Reduction::max(speed, size)]);
    let noise: f64 = 1e3 * flow.discrete.precision.epsilon() / grid.narrowest_cell();
    let typical: f64 = flow.scales.typical_speed;
    let warning: &str = "the grid does not resolve the filaments of the vorticity, so its peaks overshoot; \
                         use twice the cells along each axis, or a larger viscosity, before you trust more than the large scales";
    Some(Measured::doubt(warning.into(), move |registers| {
        ripple.of(registers) > MOST_RIPPLE * peak.of(registers) + noise * speed.of(registers).max(typical)
    }))
}

/// At each wall for the velocity, and at each side that gives a scalar's value.
fn measure_layers(flow: &Flow, program: &mut Program) -> Vec<Layer> {
    let discrete: &Discretisation = &flow.discrete;
    let case = &flow.case;
    let mut layers: Vec<Layer> = Vec::new();
    if discrete.is_nodal() || case.has_surface {
        return layers;
    }
    for (axis, end, side) in case.each_side() {
        let mut add = |scalar: Option<usize>, fields: Vec<(Field, Location)>| {
            let parts = fields.into_iter().map(|field| measure_slope(flow, program, field, (axis, end))).collect();
            let distance: f64 = case.grid.axes[axis].side_width(end) / 2.0;
            layers.push(Layer { side: side_name(axis, end), scalar, distance, parts });
        };
        if matches!(side, Side::Given(_)) && !side.is_open(axis) && !case.fluid.is_prescribed {
            let along = discrete.directions().filter(|&component| component != axis);
            add(None, along.map(|component| (discrete.velocity[component], discrete.location(component))).collect());
        }
        for (index, scalar) in case.scalars.iter().enumerate() {
            if matches!(scalar.sides[axis][end], Condition::Value(_)) && scalar.diffusivity > 0.0 {
                add(Some(index), vec![(flow.field_of(Variable::Scalar(index)), CENTRES)]);
            }
        }
    }
    layers
}

fn measure_slope(
    flow: &Flow,
    program: &mut Program,
    (field, location): (Field, Location),
    (axis, end): (usize, usize),
) -> [Register; 2] {
    let registers: [Register; 2] = flow.discrete.registers();
    let grid = flow.grid();
    let is_wetted: Value = Observer::signed_distance(flow).map_or(1.0.into(), |distance| distance.is_positive());
    let mut region: Region = grid.side(grid.inner(location), location, axis, end);
    for other in grid.directions().filter(|&other| other != axis && !grid.axes[other].periodic) {
        let left_out: usize = CORNER_CELLS.min(region.0[other].len() / 3);
        region.0[other] = region.0[other].start + left_out..region.0[other].end - left_out;
    }
    let [fine, coarse]: [Band; 2] = [4, 2].map(|count| end_weights(&grid.axes[axis], Place::Centre, end, count, 1));
    let size = |band: &Band| field.dot(axis, region.start()[axis], band).abs() * &is_wetted / region.count() as f64;
    let means =
        vec![Reduction::sum(registers[0], size(&fine)), Reduction::sum(registers[1], size(&fine.plus(-1.0, &coarse)))];
    program.reduce("measure", region, means);
    registers
}
