//! Running means and covariances at the cell centres, by Welford's update, which keeps small fluctuations in f32.

use crate::compute::{Field, Line, Program, Register, Value};
use crate::flow::staggered::record_damping;
use crate::flow::{Discretisation, Flow, Scratch, Sum, weigh_in};
use crate::formula::{AXIS_NAMES, VELOCITY_NAMES, Variable};
use crate::grid::{CENTRES, Location, Place, Region, on_faces};

const NAME: &str = "averages";

/// What a mean is taken of.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Velocity(usize),
    Scalar(usize),
    Pressure,
    /// Half of the square of the velocity.
    Energy,
    /// Of a component, along an axis.
    Slope(usize, usize),
    /// What damping and the models exert on a component.
    Drag(usize),
}

/// A sum of covariances. The second of each pair is the first again, or a velocity.
pub struct Product {
    pub name: String,
    pub pairs: Vec<[Subject; 2]>,
    pub field: Field,
}

/// Moments that a resumed run may add to those of the velocity, and that then cover a shorter time.
pub struct Group {
    pub name: String,
    pub means: Vec<(Subject, Field)>,
    pub products: Vec<Product>,
    /// Its share of the time that the velocity's cover.
    pub share: Register,
}

/// Interpolates a field to the centres.
pub fn centred<'a>(
    discrete: &'a Discretisation,
    program: &mut Program,
    field: Field,
    mut location: Location,
) -> Scratch<'a> {
    let mut latest: Option<Scratch> = None;
    for axis in discrete.directions() {
        if location[axis] == Place::Face {
            let output: Scratch = discrete.scratch();
            discrete.interpolate(
                program,
                latest.as_ref().map_or(field, |latest| latest.field),
                location,
                axis,
                output.field,
            );
            location[axis] = Place::Centre;
            latest = Some(output);
        }
    }
    latest.expect("the field lies on some faces")
}

impl Group {
    fn new(
        discrete: &Discretisation,
        name: &str,
        subjects: Vec<Subject>,
        products: Vec<(String, Vec<[Subject; 2]>)>,
    ) -> Self {
        Self {
            name: name.to_owned(),
            means: subjects.into_iter().map(|subject| (subject, discrete.field())).collect(),
            products: products
                .into_iter()
                .map(|(name, pairs)| Product { name, pairs, field: discrete.field() })
                .collect(),
            share: discrete.register(),
        }
    }

    /// Its mean, its variance and its fluxes.
    pub fn of_scalar(discrete: &Discretisation, index: usize) -> Self {
        let (name, own): (&str, Subject) = (&discrete.case.scalars[index].name, Subject::Scalar(index));
        let fluxes = discrete
            .directions()
            .map(|axis| (format!("{}{name}", VELOCITY_NAMES[axis]), vec![[own, Subject::Velocity(axis)]]));
        let products = [(name.repeat(2), vec![[own, own]])].into_iter().chain(fluxes).collect();
        Self::new(discrete, &format!("scalar.{name}"), vec![own], products)
    }

    /// Its mean and its variance.
    pub fn of_pressure(discrete: &Discretisation) -> Self {
        Self::new(discrete, "pressure", vec![Subject::Pressure], vec![("pp".into(), vec![[Subject::Pressure; 2]])])
    }

    /// What the budget of the turbulent kinetic energy needs.
    pub fn of_budget(discrete: &Discretisation, over: &[usize]) -> Self {
        let axes = || discrete.directions();
        let slopes: Vec<Subject> =
            axes().flat_map(|component| axes().map(move |axis| Subject::Slope(component, axis))).collect();
        let mut products: Vec<(String, Vec<[Subject; 2]>)> = vec![
            ("slopes".into(), slopes.iter().map(|&slope| [slope; 2]).collect()),
            ("work".into(), axes().map(|axis| [Subject::Drag(axis), Subject::Velocity(axis)]).collect()),
        ];
        let mut subjects: Vec<Subject> = axes().map(Subject::Drag).chain(slopes).collect();
        if axes().any(|axis| !over.contains(&axis)) {
            for (stem, carried) in [("pressure", Subject::Pressure), ("energy", Subject::Energy)] {
                let kept = axes().filter(|axis| !over.contains(axis));
                products.extend(
                    kept.map(|axis| (format!("{stem}_{}", AXIS_NAMES[axis]), vec![[carried, Subject::Velocity(axis)]])),
                );
                subjects.push(carried);
            }
        }
        Self::new(discrete, "budget", subjects, products)
    }

    /// Takes in the present flow, whose `velocity` at the centres has those `means` so far.
    pub fn update(&self, flow: &Flow, program: &mut Program, velocity: &[Scratch], means: &[Field]) {
        let cells: Region = flow.grid().inner(CENTRES);
        let weight: Value = weigh_in(program, self.share);
        let kept: Value = -weight.clone() + 1.0;
        // The drags come first, while the predicted fields hold the damping.
        let is_damped: bool = matches!(self.means[0].0, Subject::Drag(_)) && record_damping(flow, program);
        for &(subject, mean) in &self.means {
            let (value, _scratch) = present(flow, program, subject, velocity, is_damped);
            let deviation: Value = value - mean.value();
            for Product { pairs, field, .. } in &self.products {
                for (number, pair) in pairs.iter().enumerate().filter(|pair| pair.1[0] == subject) {
                    let other: Value = match pair[1] {
                        Subject::Velocity(axis) => velocity[axis].value() - means[axis].value(),
                        _ => deviation.clone(),
                    };
                    let earlier: Value = if number == 0 { field.value() * &kept } else { field.value() };
                    program.assign(NAME, cells.clone(), *field, earlier + &deviation * other * (&weight * &kept));
                }
            }
            program.assign(NAME, cells.clone(), mean, mean.value() + deviation * &weight);
        }
    }
}

/// A subject at the centres. It may read the scratch field that comes with it.
fn present<'a>(
    flow: &'a Flow,
    program: &mut Program,
    subject: Subject,
    velocity: &[Scratch],
    is_damped: bool,
) -> (Value, Option<Scratch<'a>>) {
    let (discrete, grid) = (&flow.discrete, flow.grid());
    let output: Scratch = match subject {
        Subject::Velocity(axis) => return (velocity[axis].value(), None),
        Subject::Scalar(index) => return (flow.field_of(Variable::Scalar(index)).value(), None),
        Subject::Energy => return (velocity.iter().map(|part| part.value().squared()).sum::<Value>() / 2.0, None),
        Subject::Pressure if discrete.is_nodal() => {
            let at_nodes: Scratch = flow.recipe.pressure(flow, program);
            centred(discrete, program, at_nodes.field, discrete.centres())
        }
        Subject::Pressure => flow.recipe.pressure(flow, program),
        Subject::Slope(component, axis) => {
            let (slope, operators, of) = (discrete.scratch(), &discrete.operators[axis], discrete.velocity[component]);
            if component == axis {
                program.combine(
                    NAME,
                    grid.inner(CENTRES),
                    slope.field,
                    0.0,
                    vec![Line::new(axis, &operators.divergence, of, 1.0)],
                );
                slope
            } else {
                let edges: Location = on_faces(&[component, axis]);
                program.combine(
                    NAME,
                    grid.whole(edges),
                    slope.field,
                    0.0,
                    vec![Line::new(axis, &operators.slope, of, 1.0)],
                );
                centred(discrete, program, slope.field, edges)
            }
        }
        Subject::Drag(component) => {
            let (drag, location) = (discrete.scratch(), discrete.location(component));
            program.assign(NAME, grid.whole(location), drag.field, 0.0);
            let mut sum = Sum::new(drag.field, discrete.inner(component));
            if is_damped {
                sum.add(program, NAME, discrete.predicted[component].value());
            }
            for modelled in
                flow.features.iter().flat_map(|feature| feature.modelled(flow, &discrete.velocity, component))
            {
                sum.add_within(program, NAME, modelled.region, modelled.force);
            }
            centred(discrete, program, drag.field, location)
        }
    };
    (output.value(), Some(output))
}
