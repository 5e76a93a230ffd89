//! What passes each opening and each open side: its flow rate, its mean pressure, and its scalars.

use super::Registration;
use crate::case::{Case, Form, Node, Outlet, Scope, Settings, Side, side_name};
use crate::compute::{Program, Reduction, Register, Value};
use crate::error::Result;
use crate::flow::inputs::time;
use crate::flow::staggered::measure_on_outlet;
use crate::flow::{Discretisation, Feature, Flow, Measured, Scratch};
use crate::formula::{Formula, Variable};
use crate::grid::Location;

pub(super) const REGISTRATION: Registration = Registration::new(Vec::new, read, join);

/// Where less than this share of what crosses is left as a net flow, a scalar is weighted by the size of the flux.
const LEAST_NET: f64 = 1e-3;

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
                measure_on_outlet(flow, program, passage, (pressure.field, Value::zero()), mean);
            }
            all.push(Measured::of(format!("{stem}.p"), mean, case.reported(Variable::Pressure)));
            for (index, scalar) in case.scalars.iter().enumerate() {
                let value: Value = flow.field_of(Variable::Scalar(index)).beside(axis, end as isize);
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
