//! The source, convection and diffusion of one scalar.

use std::sync::Arc;

use super::{ScalarFields, limiter};
use crate::case::{Condition, Exchange, Immersed, Scalar};
use crate::compute::{Coupling, Field, Line, Program, Term, Value};
use crate::flow::staggered::{Factors, laplacian, with_flow};
use crate::flow::{Advance, Discretisation, Flow, Phase, Scratch, Solids, Substep, Sum, Update, fill_sides};
use crate::formula::Formula;
use crate::grid::{Axis, CENTRES, Grid, Place, Region, on_faces};
use crate::scheme::{Damping, FluxOperators, LineOperator, Space};

/// A solid diffuses stiffly above so many times the rate of the fluid.
const STIFF: f64 = 10.0;

/// An implicit solve would carry a scalar through a free surface. A solid may conduct far faster than the step allows for.
fn diffuses_implicitly(flow: &Flow, index: usize) -> bool {
    (flow.discrete.implicit && !flow.case.has_surface) || flow.case.is_conducted(index)
}

/// The solids, if any of them insulates a scalar.
pub fn insulators(flow: &Flow, index: usize) -> Option<&dyn Solids> {
    flow.solids().filter(|_| flow.case.immersed.iter().any(|body| !flow.case.imposes(body, index)))
}

/// Adds the source, convection and explicit diffusion to the features' terms, and leaves it all in the tendency field.
pub fn complete_tendency(
    flow: &Flow,
    program: &mut Program,
    fields: &ScalarFields,
    mut sum: Sum,
    velocity: &[Field],
    time: &Value,
) {
    let discrete: &Discretisation = &flow.discrete;
    let scalar: &Scalar = &flow.case.scalars[fields.index];
    let source: Formula = discrete.averaged(&scalar.source);
    let mut so_far: Value = if source.uses_flow() {
        // Such a source may read many fields, so it has a pass of its own.
        let source = with_flow(flow, program, &source, CENTRES, velocity, time);
        sum.add(program, "source", source.value.clone());
        sum.value()
    } else {
        sum.value() + discrete.at(&source, CENTRES, time)
    };
    let diffusivity: f64 =
        if diffuses_implicitly(flow, fields.index) { 0.0 } else { flow.case.even_diffusivity(fields.variable()) };
    let insulators: Option<&dyn Solids> = insulators(flow, fields.index);
    let is_limited: bool = flow.case.has_jets();
    if flow.case.method.space == Space::Central2
        && !is_limited
        && insulators.is_none()
        && scalar.varying_diffusivity.is_none()
    {
        let along = |axis: usize| {
            let flux: Value = velocity[axis].value() * discrete.on_face(fields.value, axis);
            fields.value.value().difference(axis, &discrete.fluxes[axis].diffusion) * diffusivity
                - discrete.outflow(&flux, axis)
        };
        program.assign(
            "scalar transport",
            sum.region,
            sum.field,
            so_far + discrete.directions().map(along).sum::<Value>(),
        );
        return;
    }
    for (axis, &carrier) in velocity.iter().enumerate() {
        let flux: Scratch = flux(discrete, program, scalar, [fields.value, carrier], axis, diffusivity);
        if is_limited {
            limiter::limit(
                discrete,
                program,
                [fields.value, carrier, flux.field],
                axis,
                (scalar.diffusivity, diffusivity > 0.0),
            );
        }
        if scalar.varying_diffusivity.is_some() {
            let slope: Value = fields.value.value().stencil(axis, &discrete.fluxes[axis].slope);
            let faces: Region = sum.region.clone().along(axis, discrete.fluxes[axis].slope.outputs());
            let diffused: Value = discrete.diffusivity(fields.variable(), on_faces(&[axis])) * slope;
            program.assign("scalar flux", faces, flux.field, flux.value() - diffused);
        }
        if let Some(solids) = insulators {
            program.assign("scalar transport", sum.region.clone(), sum.field, so_far);
            if axis == 0 {
                solids.give_off(flow, program, fields.index, sum.field, time);
            }
            solids.insulate(
                flow,
                program,
                (fields.index, axis),
                [flux.field, sum.field],
                (time, !diffuses_implicitly(flow, fields.index)),
            );
            so_far = sum.field.value();
        }
        let divergence = Line::new(axis, &discrete.operators[axis].divergence, flux.field, -1.0);
        program.combine("scalar transport", sum.region.clone(), sum.field, so_far, vec![divergence]);
        so_far = sum.field.value();
    }
}

/// Through the faces along `axis`.
fn flux<'a>(
    discrete: &'a Discretisation,
    program: &mut Program,
    scalar: &Scalar,
    [input, carrier]: [Field; 2],
    axis: usize,
    diffusivity: f64,
) -> Scratch<'a> {
    let FluxOperators { value: [forward, backward], slope, .. } = &discrete.fluxes[axis];
    let mut terms: Vec<Term> = match discrete.case.method.space.is_upwind() {
        true => vec![Term::new(forward, Coupling::Positive, 1.0), Term::new(backward, Coupling::Negative, 1.0)],
        false => vec![Term::new(forward, Coupling::Advective, 1.0)],
    };
    if diffusivity > 0.0 {
        terms.push(Term::new(slope, Coupling::Plain, -diffusivity));
    }
    let along: &Axis = &discrete.grid().axes[axis];
    let is_adrift =
        |end: usize| discrete.case.is_passed((axis, end)) && matches!(scalar.sides[axis][end], Condition::Gradient(_));
    let damping: Option<Arc<Damping>> = discrete
        .case
        .method
        .damping_along(along)
        .map(|strengths| Arc::new(Damping::of_flux(along, strengths, [0, 1].map(is_adrift), scalar.diffusivity)));
    let region: Region = discrete.grid().inner(CENTRES).along(axis, forward.outputs());
    let output: Scratch = discrete.scratch();
    Sum::new(output.field, region).sweep(program, "scalar flux", (axis, input, Some(carrier)), terms, damping);
    output
}

/// Takes the scalar through a stage, from its tendency.
pub fn advance(flow: &Flow, program: &mut Program, fields: &ScalarFields, substep: &Substep) {
    let update: Update = substep.update(&fields.tendency.value(), Some(fields.memory));
    if let Some(total) = &fields.total {
        total.measure_change(flow, program, fields.value, &update.change);
    }
    if diffuses_implicitly(flow, fields.index) && flow.case.scalars[fields.index].diffusivity > 0.0 {
        return advance_implicitly(flow, program, fields, substep, update);
    }
    if let Some(solids) =
        flow.solids().filter(|_| flow.case.immersed.iter().any(|body| flow.case.imposes(body, fields.index)))
    {
        let (cells, old, new) = (flow.grid().inner(CENTRES), fields.value, fields.tendency);
        program.combine_with("scalar update", cells.clone(), (new, update.change), Vec::new(), update.remembered);
        flow.announce(program, Phase::Change(substep, fields.variable(), new));
        let advance = Advance { variable: fields.variable(), old, new, is_change: true, is_implicit: false };
        solids.impose(flow, program, substep, advance, &|_| ());
        return program.assign("scalar update", cells, old, flow.discrete.changed(substep, old.value(), new.value()));
    }
    let advanced: (Field, Value) = (fields.value, flow.discrete.changed(substep, fields.value.value(), update.change));
    program.combine_with("scalar update", flow.grid().inner(CENTRES), advanced, Vec::new(), update.remembered);
    flow.announce(program, Phase::Change(substep, fields.variable(), fields.value));
}

/// Between periodic, even cells the scheme's own second derivative conserves the total too, in a narrower band.
fn implicit_diffusion(discrete: &Discretisation, axis: usize) -> Arc<LineOperator> {
    let second: &Arc<LineOperator> = &discrete.operators[axis].second[0];
    if second.is_circulant() { second } else { &discrete.fluxes[axis].diffusion }.clone()
}

fn advance_implicitly(flow: &Flow, program: &mut Program, fields: &ScalarFields, substep: &Substep, update: Update) {
    let discrete: &Discretisation = &flow.discrete;
    let grid: &Grid = flow.grid();
    let scalar: &Scalar = &flow.case.scalars[fields.index];
    let ScalarFields { value, tendency: change, .. } = *fields;
    let stage = substep.stage;
    let change_of = |formula: &Formula, share: f64| {
        let moments = [(stage.start + share, 1.0), (stage.start, -1.0)];
        if formula.depends_on_time() { discrete.blended(formula, CENTRES, &moments) } else { Value::zero() }
    };
    // The solve gives the change no slope, so a gradient that changes takes its implicit share here.
    for (axis, end) in grid.sides() {
        if let Condition::Gradient(gradient) = &scalar.sides[axis][end] {
            let side: usize = grid.axes[axis].side(Place::Centre, end);
            let shift: Value = change_of(gradient, stage.implicit) / discrete.end_slope(axis, end).at(side as isize);
            program.assign("sides", grid.inner(CENTRES).layer(axis, side), value, value.value() + shift);
        }
    }
    let seconds: Vec<Arc<LineOperator>> = grid.directions().map(|axis| implicit_diffusion(discrete, axis)).collect();
    let lines: Vec<Line> = laplacian(&seconds, value, &(substep.duration() * scalar.diffusivity));
    program.combine_with("scalar update", grid.inner(CENTRES), (change, update.change), lines, update.remembered);
    flow.announce(program, Phase::Change(substep, fields.variable(), change));
    let side_change = |axis: usize, end: usize| match &scalar.sides[axis][end] {
        Condition::Value(value) => change_of(&flow.case.stored(fields.variable(), value), stage.length()),
        Condition::Gradient(_) => Value::zero(),
    };
    let moves: bool = grid.sides().any(|(axis, end)| !side_change(axis, end).is_zero());
    if moves {
        fill_sides(grid, program, (change, CENTRES), |axis, end, _| side_change(axis, end));
    }
    let has_gradient = |axis: usize, end: usize| matches!(scalar.sides[axis][end], Condition::Gradient(_));
    let factors = Factors::new(discrete, CENTRES, &seconds, has_gradient, moves);
    // Crank and Nicolson's half would let a solid ring that conducts much faster than the fluid.
    let is_stiff = |body: &Immersed| matches!(body.scalars[fields.index], Exchange::Conduction { diffusivity, .. } if diffusivity > STIFF * scalar.diffusivity);
    let weight: f64 =
        if flow.case.immersed.iter().any(is_stiff) && stage.implicit < stage.length() { 2.0 } else { 1.0 };
    factors.advance(flow, program, substep, (fields.variable(), weight * scalar.diffusivity), change);
    program.assign(
        "scalar update",
        grid.inner(CENTRES),
        value,
        discrete.changed(substep, value.value(), change.value()),
    );
}
