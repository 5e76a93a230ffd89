//! A scalar's quantities, and the warning that they may lead to.

use crate::case::{Case, Condition, Exchange, Scalar, side_name};
use crate::compute::{Field, LARGEST_SOUND, Program, Reduction, Value};
use crate::flow::{Discretisation, Flow, Measured};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{CENTRES, Place, Region};
use crate::scheme::Band;
use crate::table::Table;

/// Of the range that a scalar is given.
const MOST_OVERSHOOT: f64 = 0.2;

/// On a side: a scalar's diffusive flux into the fluid.
pub fn diffused_in(flow: &Flow, index: usize, (axis, end): (usize, usize)) -> Value {
    let (discrete, side) = (&flow.discrete, flow.grid().axes[axis].side(Place::Centre, end));
    let inward: Band = discrete.end_slope(axis, end).scaled([-1.0, 1.0][end]);
    let diffusivity: Value = discrete.diffusivity(Variable::Scalar(index), CENTRES);
    let wet: Value = flow.wet_share(CENTRES).shifted(axis, [1, -1][end]);
    let open: Value =
        flow.solids().map_or(1.0.into(), |solids| solids.conductance(index, axis).beside(axis, -(end as isize)));
    wet * open * diffusivity * flow.field_of(Variable::Scalar(index)).dot(axis, side, &inward)
}

/// On a side: the speed with which fluid enters by its openings. What diffuses in there is theirs, and not the wall's.
pub fn entering_by_openings(discrete: &Discretisation, side @ (axis, end): (usize, usize)) -> Value {
    let inward: Value = discrete.velocity[axis].beside(axis, -(end as isize)) * [1.0, -1.0][end];
    discrete.touches_opening(side, CENTRES) * inward.with(Function::Max, 0.0)
}

/// The mean and the extremes, and the mean diffusive flux into the fluid at each side.
pub fn measure(flow: &Flow, program: &mut Program, index: usize, field: Field) -> Vec<Measured> {
    let discrete = &flow.discrete;
    let Scalar { name, .. } = &flow.case.scalars[index];
    let reported = flow.case.reported(Variable::Scalar(index));
    let cells: Region = flow.grid().inner(CENTRES);
    let [mean, least, most, volume] = discrete.registers();
    let weight: Value = discrete.cell_weight(None) * flow.fluid_share(CENTRES);
    let weight: Value = &weight / flow.fluid_total(program, cells.clone(), volume, &weight);
    let in_fluid = |value: Value| flow.open_share(CENTRES).choose(value, -LARGEST_SOUND);
    let reductions = vec![
        Reduction::max(least, in_fluid(-field.value())),
        Reduction::max(most, in_fluid(field.value())),
        Reduction::sum(mean, weight * field.value()),
    ];
    program.reduce("measure", cells.clone(), reductions);
    let mut measures: Vec<Measured> = vec![
        Measured::of(format!("scalar.{name}.mean"), mean, reported),
        Measured::of(format!("scalar.{name}.min"), least, move |negative| reported(-negative)),
        Measured::of(format!("scalar.{name}.max"), most, reported),
    ];
    for (axis, end) in flow.grid().sides() {
        let flux = discrete.register();
        let side: usize = flow.grid().axes[axis].side(Place::Centre, end);
        let own: Value = entering_by_openings(discrete, (axis, end)).choose(0.0, diffused_in(flow, index, (axis, end)));
        let density: Value = discrete.cell_weight(Some(axis)) * own;
        program.reduce("measure", cells.clone().layer(axis, side), vec![Reduction::sum(flux, density)]);
        measures.push(Measured::sum(format!("wall.{}.flux_{name}", side_name(axis, end)), vec![flux]));
    }
    measures
}

/// Without a source, and with steady values or no flux at its sides, a scalar cannot leave the range that it starts with.
pub fn overshoot(case: &Case, index: usize, history: &Table) -> Option<String> {
    let scalar: &Scalar = &case.scalars[index];
    let is_passive = |(axis, end): (usize, usize)| match &scalar.sides[axis][end] {
        Condition::Value(value) => !value.depends_on_time(),
        Condition::Gradient(gradient) => gradient.is_zero(),
    };
    let has_steady_bodies: bool = case.immersed.iter().all(|body| match &body.scalars[index] {
        Exchange::Value(value) => !value.depends_on_time(),
        other => other.formula().is_none_or(Formula::is_zero),
    });
    let mut entering = case.openings.iter().filter_map(|opening| opening.scalars[index].as_ref());
    let is_driven: bool =
        case.features.iter().any(|settings| settings.drives_scalar(index)) || entering.any(Formula::depends_on_time);
    if !(scalar.source.is_zero() && !is_driven && case.grid.sides().all(is_passive) && has_steady_bodies) {
        return None;
    }
    let [lows, highs] = ["min", "max"].map(|end| history.column(&format!("scalar.{}.{end}", scalar.name)));
    let ([low, high], lows, highs) = (case.given_range(index), lows?, highs?);
    let [low, high] = [low.min(*lows.first()?), high.max(*highs.first()?)];
    let beyond: f64 =
        lows.iter().map(|least| low - least).chain(highs.iter().map(|most| most - high)).fold(0.0, f64::max);
    (high > low && beyond > MOST_OVERSHOOT * (high - low)).then(|| {
        format!(
            "`{}` left the range of its initial and side values by {:.0}% of it, so the grid does not resolve its fronts; \
             use more cells, or give it `bounds`",
            scalar.name,
            100.0 * beyond / (high - low)
        )
    })
}
