//! What passes each opening and each open side: its flow rate, its mean pressure, and its scalars.

use super::Registration;
use super::scalars::{diffused_in, entering_by_openings};
use crate::case::{Case, Form, Node, Opening, Outlet, Scope, Settings, Side, side_name};
use crate::compute::{Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::staggered::measure_on_outlet;
use crate::flow::{Discretisation, Feature, Flow, Measured, Scratch};
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Location};

pub(super) const REGISTRATION: Registration = Registration::new(Vec::new, read, join);

/// Where less than this share of what crosses is left as a net flow, a scalar is weighted by the size of the flux.
const LEAST_NET: f64 = 1e-3;

/// A stream fills an opening of height H once u² is above this share of g′H, which is (2/3)² 2 C², with C = 0.6.
const PURGING: f64 = 0.32;

/// Each as if it were an outlet, with the stem of its quantities.
#[derive(Clone, Debug)]
struct Passages(Vec<(String, Outlet)>);

fn read(_: &Node, _: &Scope, case: &mut Case) -> Result<()> {
    let sides = case.each_side().filter(|(axis, _, side)| side.is_open(*axis));
    let sides = sides.map(|(axis, end, _)| (format!("side.{}", side_name(axis, end)), Outlet::of_side((axis, end))));
    let openings = case.openings.iter().enumerate();
    let openings = openings.map(|(index, it)| {
        (format!("opening.{}", it.name), Outlet { opening: Some(index), ..Outlet::of_side(it.side) })
    });
    let all: Vec<(String, Outlet)> = openings.chain(sides).collect();
    if !all.is_empty() && case.method.form == Form::Staggered && !case.fluid.is_prescribed {
        case.add(Passages(all));
    }
    Ok(())
}

impl Settings for Passages {
    fn history_names(&self, case: &Case) -> Vec<String> {
        let whats = || ["flow_rate", "p"].into_iter().chain(case.scalars.iter().map(|scalar| scalar.name.as_str()));
        self.0.iter().flat_map(|(stem, _)| whats().map(move |what| format!("{stem}.{what}"))).collect()
    }
}

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(discrete.case.settings::<Passages>()?.clone()))
}

/// The normal velocity that an opening is given, or else what its side is.
fn given(discrete: &Discretisation, passage: &Outlet) -> Value {
    let (axis, case) = (passage.side.0, &discrete.case);
    let formula: Formula = match (passage.opening, case.side(passage.side)) {
        (Some(index), _) => discrete.through_opening(&case.openings[index], axis, &Formula::zero()),
        (None, Side::Given(velocity)) => discrete.averaged_on(&velocity[axis], passage.side),
        (None, _) => Formula::zero(),
    };
    discrete.at(&formula, discrete.location(axis), &time())
}

/// The part of the normal velocity on a side that is one passage's. Openings may share a cell.
fn own_velocity<'a>(flow: &'a Flow, program: &mut Program, passage: &Outlet) -> Scratch<'a> {
    let (discrete, case, axis) = (&flow.discrete, &flow.case, passage.side.0);
    let (own, faces, location): (Scratch, _, Location) =
        (discrete.scratch(), discrete.side_faces(passage.side), discrete.location(axis));
    if passage.opening.is_some_and(|index| case.openings[index].velocity().is_some()) {
        program.assign("measure", faces, own.field, given(discrete, passage));
        return own;
    }
    program.assign("measure", faces.clone(), own.field, discrete.velocity[axis].value());
    let others = || {
        case.openings
            .iter()
            .enumerate()
            .filter(|it| it.1.side == passage.side)
            .map(|(index, it)| (Outlet { opening: Some(index), ..passage.clone() }, it))
    };
    for (other, _) in others().filter(|other| other.1.velocity().is_some()) {
        program.assign("measure", faces.clone(), own.field, own.value() - given(discrete, &other));
    }
    for (other, opening) in others().filter(|other| other.1.pressure().is_some()) {
        let (index, share) =
            (other.opening.unwrap_or(0), discrete.at(&discrete.opening_share(opening), location, &time()));
        let rest: Value = own.value() - given(discrete, &Outlet::of_side(passage.side)) * (-share.clone() + 1.0);
        let even: Value = flow.boundary().measure_speed(program, index, discrete.opening_sums, &rest) * share;
        if other.opening == passage.opening {
            program.assign("measure", faces, own.field, even);
            break;
        }
        program.assign("measure", faces.clone(), own.field, own.value() - even * f64::from(passage.opening.is_none()));
    }
    own
}

/// A scalar on a side, with what diffuses in where fluid enters by an opening.
fn carried(flow: &Flow, index: usize, side: (usize, usize)) -> Value {
    let diffused: Value = diffused_in(flow, index, side).over(&entering_by_openings(&flow.discrete, side));
    flow.field_of(Variable::Scalar(index)).value() + diffused
}

/// Where buoyancy outweighs the `net` flow through an opening, fluid would cross it both ways, as the flow outside allows.
fn doubt_exchange(flow: &Flow, program: &mut Program, opening: &Opening, net: Register) -> Option<Measured> {
    let (discrete, case, (normal, end)) = (&flow.discrete, &flow.case, opening.side);
    let outside = |variable: Variable| match variable {
        Variable::Scalar(index) => {
            Some(opening.scalars[index].as_ref().unwrap_or(&case.scalars[index].initial).clone())
        }
        _ => None,
    };
    let along = |axis: usize| {
        (&case.fluid.force[axis] - case.fluid.force[axis].replacing(outside)).abs() * opening.span.length(axis)
    };
    let is_buoyant = |&axis: &usize| {
        axis != normal
            && (0..case.scalars.len())
                .any(|index| !case.fluid.force[axis].derivative(Variable::Scalar(index)).is_zero())
    };
    let head: Formula = discrete.directions().filter(is_buoyant).map(along).sum();
    if head.is_zero() || opening.pressure().is_none() {
        return None;
    }
    let head: Value = discrete.at_with(&(head * discrete.opening_share(opening)), CENTRES, &time(), |variable| {
        flow.field_of(variable).value()
    });
    let (mean, area, layer) = (discrete.register(), opening.area, [1, flow.grid().axes[normal].cells][end]);
    let weight: Value = discrete.cell_weight(Some(normal)) * (flow.grid().side_area(normal) / area);
    program.reduce(
        "measure",
        flow.grid().inner(CENTRES).layer(normal, layer),
        vec![Reduction::sum(mean, head * weight)],
    );
    let warning: String = format!(
        "buoyancy would drive fluid both ways through the opening `{}`, which depends on the flow outside and is left out; \
         put some of the outside in the box, with the wall as a body",
        opening.name
    );
    Some(Measured::doubt(warning, move |registers| (net.of(registers) / area).powi(2) < PURGING * mean.of(registers)))
}

impl Feature for Passages {
    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let (discrete, case) = (&flow.discrete, &flow.case);
        let (pressure, mut all): (Scratch, Vec<Measured>) = (flow.recipe.pressure(flow, program), Vec::new());
        for (stem, passage @ &Outlet { side: side @ (axis, end), .. }) in
            self.0.iter().map(|(stem, passage)| (stem, passage))
        {
            let (own, [net, gross, mean]): (Scratch, [Register; 3]) =
                (own_velocity(flow, program, passage), discrete.registers());
            let weight: Value = discrete.cell_weight(Some(axis));
            let flux: Value = &weight * own.value() * (flow.grid().side_area(axis) * [1.0, -1.0][end]);
            program.reduce(
                "measure",
                discrete.side_faces(side),
                vec![Reduction::sum(net, flux.clone()), Reduction::sum(gross, flux.abs())],
            );
            all.push(Measured::sum(format!("{stem}.flow_rate"), vec![net]));
            let exit = flow.boundary().exit_on_side(passage);
            if !exit.share.is_zero() {
                let weight: Value = discrete.at(&case.weight_outside(passage), CENTRES, &time());
                measure_on_outlet(flow, program, passage, (pressure.field, -weight), mean);
            }
            all.push(Measured::of(format!("{stem}.p"), mean, case.reported(Variable::Pressure)));
            all.extend(passage.opening.and_then(|index| doubt_exchange(flow, program, &case.openings[index], net)));
            for (index, scalar) in case.scalars.iter().enumerate() {
                let value: Value = carried(flow, index, side).shifted(axis, end as isize);
                let sums @ [by_flux, by_size, by_area] = discrete.registers();
                let weights = [flux.clone(), flux.abs(), (&weight * &exit.factor).over(&exit.share)];
                let reductions =
                    sums.into_iter().zip(weights).map(|(into, weight)| Reduction::sum(into, weight * &value));
                program.reduce("measure", discrete.side_faces(side), reductions.collect());
                let origin: f64 = case.origin(Variable::Scalar(index));
                all.push(Measured::new(format!("{stem}.{}", scalar.name), move |registers| {
                    origin
                        + match [net, gross].map(|sum| sum.of(registers)) {
                            [_, 0.0] => by_area.of(registers),
                            [net, gross] if net.abs() < LEAST_NET * gross => by_size.of(registers) / gross,
                            [net, _] => by_flux.of(registers) / net,
                        }
                }));
            }
        }
        all
    }
}
