//! The mean, the integral or an extreme of a formula, over the fluid, a plane or a part of either.
//!
//! A plane's values are on the faces across it, and sums have the scheme's own weights. So a flow rate is the very one that the
//! projection conserves.

mod keys;

use self::keys::{Measure, Measures, Reducer};
use super::Registration;
use crate::compute::{LARGEST_SOUND, Program, Reduction, Register, Value};
use crate::flow::inputs::time;
use crate::flow::{Discretisation, Feature, Flow, Located, Measured, Observer};
use crate::formula::Function::{Less, Max};
use crate::formula::{Formula, Variable};
use crate::grid::{Axis, CENTRES, Location, Place, Region};
use crate::scheme::{Band, Taps};

pub(super) const REGISTRATION: Registration = Registration::new(keys::declare, keys::read, join);

/// Below this share of a face, its velocity is not told from what leaks.
const LEAST_APERTURE: f64 = 1e-3;

fn join(discrete: &Discretisation) -> Option<Box<dyn Feature>> {
    Some(Box::new(discrete.case.settings::<Measures>()?.clone()))
}

/// By point: the share of the length that it stands for that is within a range.
fn covered(axis: &Axis, place: Place, [low, high]: [f64; 2]) -> Vec<f64> {
    let share = |index: isize| {
        let ends: [f64; 2] = match place {
            Place::Centre => [index - 1, index].map(|face| axis.offset(Place::Face, face)),
            Place::Face => [-1, 1].map(|side| {
                let other: isize =
                    if axis.periodic { index + side } else { (index + side).clamp(0, axis.cells as isize) };
                axis.offset(place, index).midpoint(axis.offset(place, other))
            }),
        };
        let overlap = |start: f64| (ends[1].min(high - start) - ends[0].max(low - start)).max(0.0);
        [-1.0, 0.0, 1.0]
            .iter()
            .filter(|&&laps| axis.periodic || laps == 0.0)
            .map(|laps| overlap(axis.range[0] + laps * axis.length()))
            .sum::<f64>()
            / (ends[1] - ends[0])
    };
    let is_side = |index: usize| place == Place::Centre && !axis.inner(place).contains(&index);
    (0..axis.count(place)).map(|index| if is_side(index) { 0.0 } else { share(index as isize) }).collect()
}

impl Measure {
    /// If its plane is a wall with openings: the share of each face that those have.
    fn vents(&self, discrete: &Discretisation) -> Option<Value> {
        let (case, (axis, at)) = (&discrete.case, self.plane?);
        let along: &Axis = &case.grid.axes[axis];
        let end: usize = along.range.iter().position(|end| (end - at).abs() < 1e-9 * along.length())?;
        let share: Formula = case.openings_in((axis, end)).map(|opening| discrete.opening_share(opening)).sum();
        (!share.is_zero() && !case.side((axis, end)).is_open(axis))
            .then(|| discrete.at(&share, CENTRES, &Value::zero()))
    }

    fn record(&self, observer: &mut Observer, program: &mut Program) -> Measured {
        let (flow, is_sum) = (observer.flow, matches!(self.reducer, Reducer::Mean | Reducer::Integral));
        let (discrete, grid, normal) = (&flow.discrete, flow.grid(), self.plane.map(|plane| plane.0));
        let location: Location = normal.map_or(discrete.centres(), |axis| discrete.location(axis));
        let vents: Option<Value> = self.vents(discrete);
        let of_fluid = |variable: Variable| {
            let axis: usize = normal.filter(|&axis| variable == Variable::Velocity(axis))?;
            let stored: Value = discrete.velocity[axis].value();
            let past_solids: Option<Value> = flow.solids().filter(|_| is_sum).map(|solids| {
                let own: Value = solids.velocity(flow, axis, &time());
                &own + (&stored - &own) / solids.aperture(axis).value().with(Max, LEAST_APERTURE)
            });
            match &vents {
                Some(share) => Some(past_solids.unwrap_or(stored).over(share)),
                None => past_solids,
            }
        };
        let leaf = self.formula.as_leaf().filter(|leaf| leaf.is_field());
        let origin: f64 = leaf.map_or(0.0, |&leaf| flow.case.origin(leaf) * flow.case.unit(leaf));
        let values: Located = observer.evaluate(program, &(&self.formula - origin), location, of_fluid);

        let mut region: Region = discrete.extent(location);
        let mut weights: Option<(usize, Band)> = None;
        if let Some((axis, at)) = self.plane {
            let (along, width) =
                (&grid.axes[axis], if flow.fluid_share(location).as_constant().is_some() { 4 } else { 2 });
            let band: Band = Taps::lagrange(along, Place::Face, 0..along.count(Place::Face), width, &[at]).0.remove(0);
            region = region.layer(axis, band.start.rem_euclid(along.count(Place::Face) as isize) as usize);
            weights = Some((axis, band));
        }
        let on_plane = |value: Value| match &weights {
            Some((axis, band)) => (0..)
                .zip(&band.weights)
                .filter(|tap| *tap.1 != 0.0)
                .map(|(by, &weight)| value.shifted(*axis, by) * weight)
                .sum(),
            None => value,
        };
        let parts = grid.directions().filter(|&axis| Some(axis) != normal).filter_map(|axis| {
            let shares: Vec<f64> = covered(&grid.axes[axis], location[axis], self.within[axis]?);
            // An extreme is one of the points that are mostly within.
            let least: f64 = shares.iter().copied().fold(0.0, f64::max) / 2.0;
            Some(Value::table(
                axis,
                shares.into_iter().map(|share| if is_sum { share } else { f64::from(share >= least) }),
            ))
        });
        let (part, fluid) = (parts.fold(Value::constant(1.0), |all, one| all * one), flow.fluid_share(location));
        let [result, total]: [Register; 2] = discrete.registers();
        let (name, reducer) = (self.name.clone(), self.reducer);
        if is_sum {
            let weight: Value = discrete.cell_weight(normal) * &part;
            let held = |values: &Located| on_plane(fluid.choose(values.field.value() * &fluid, 0.0));
            let mut amount: Value = held(&values) * &weight;
            // A face that an opening has a part of is a wall for the rest. A part that ends there takes the opening first.
            let still = |variable: Variable| (Some(variable) == normal.map(Variable::Velocity)).then(Value::zero);
            let on_wall =
                vents.map(|share| (share, observer.evaluate(program, &(&self.formula - origin), location, still)));
            if let Some((share, on_wall)) = &on_wall {
                amount = amount
                    + (held(on_wall) - held(&values)) * (&part - share).with(Max, 0.0) * discrete.cell_weight(normal);
            }
            let amount: Value = part.choose(amount, 0.0);
            program.reduce(
                "measure",
                region,
                vec![Reduction::sum(result, amount), Reduction::sum(total, on_plane(fluid) * weight)],
            );
            let size: f64 = normal.map_or(discrete.volume, |axis| grid.side_area(axis));
            return Measured::new(name, move |registers| {
                let [sum, total] = [result, total].map(|register| register.of(registers));
                if reducer == Reducer::Mean { origin + sum / total } else { (sum + origin * total) * size }
            });
        }
        let (sign, counts) =
            (if reducer == Reducer::Max { 1.0 } else { -1.0 }, part * Value::constant(0.5).with(Less, on_plane(fluid)));
        program.reduce(
            "measure",
            region,
            vec![Reduction::max(result, counts.choose(on_plane(values.field.value()) * sign, -LARGEST_SOUND))],
        );
        Measured::of(
            name,
            result,
            move |most| if most.abs() < LARGEST_SOUND / 2.0 { origin + sign * most } else { f64::NAN },
        )
    }
}

impl Feature for Measures {
    fn measure(&self, flow: &Flow, program: &mut Program) -> Vec<Measured> {
        let mut observer = Observer::new(flow);
        self.0.iter().map(|measure| measure.record(&mut observer, program)).collect()
    }
}
