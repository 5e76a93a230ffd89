//! The tendency of the momentum equations: convection, explicit viscosity and the force.

use std::sync::Arc;

use crate::case::Form;
use crate::compute::{Coupling, Field, Line, Op, Program, Reduction, Register, Sweep, Term, Value};
use crate::flow::Flow;
use crate::flow::fields::elsewhere;
use crate::formula::{Formula, Variable};
use crate::grid::{Location, Place, on_faces};
use crate::scheme::{Damping, LineOperator, Space, Strengths};

impl Flow {
    /// Records what the tendency of `velocity` needs, and returns it by component, without the pressure
    /// and the [`Self::given_force`]. With `central2` it is a stencil on the velocity; otherwise it is
    /// in the spare fields. It has so much `viscosity`, and so many times the `damping`.
    pub fn tendency(
        &self,
        program: &mut Program,
        velocity: &[Field],
        [viscosity, damping]: [f64; 2],
        time: &Value,
    ) -> Vec<Value> {
        let (forces, mut is_stored): (Vec<Value>, Vec<bool>) =
            self.directions().map(|component| self.force(program, velocity, component, time)).unzip();
        for (component, stream) in self.directions().filter_map(|axis| Some((axis, self.fields.stream[axis]?))) {
            let mean = Reduction::sum(stream, self.cell_weight(None) * velocity[component].value());
            program.reduce("stream", self.inner(component), vec![mean]);
        }
        let mut stencils: Vec<Value> = vec![Value::zero(); velocity.len()];
        for axis in self.directions() {
            for component in self.directions() {
                if self.has_stencil_tendency() {
                    let second = &self.operators[axis].second[on_faces(&[component])[axis] as usize];
                    let diffusion: Option<Value> = Line::new(axis, second, velocity[component], viscosity).as_value();
                    stencils[component] = &stencils[component] + diffusion.into_iter().sum::<Value>()
                        - self.flux_difference(velocity, component, axis) * f64::from(!self.case.fluid.is_stokes);
                } else if viscosity > 0.0 || !self.case.fluid.is_stokes {
                    let accumulate: bool = std::mem::replace(&mut is_stored[component], true);
                    self.transport(program, velocity, (component, axis), [viscosity, damping], accumulate);
                }
            }
        }
        let stored =
            |component: usize| if is_stored[component] { self.fields.spare[component].value() } else { Value::zero() };
        self.directions().map(|component| &stencils[component] + stored(component) + &forces[component]).collect()
    }

    /// Whether convection is in Kim and Moin's form, which needs no sweeps.
    pub fn has_stencil_tendency(&self) -> bool {
        self.case.method.space == Space::Central2 && !self.case.method.is_advective
    }

    /// Kim and Moin's conservative convection along one axis. The carrier is averaged by cell
    /// widths, which conserves energy on a stretched grid too.
    fn flux_difference(&self, velocity: &[Field], component: usize, axis: usize) -> Value {
        let (q, axes) = (velocity[component], &self.grid().axes);
        let over_spacing =
            |place: Place| Value::table(axis, axes[axis].spacings(place).iter().map(|spacing| 1.0 / spacing));
        if axis == component {
            let flux: Value = (q.value() + q.beside(axis, 1)).squared();
            return (&flux - flux.shifted(axis, -1)) * (over_spacing(Place::Face) / 4.0);
        }
        let faces = |axis: usize| 0..axes[axis].count(Place::Centre) as isize;
        let width = |cell: isize| axes[component].spacing(Place::Centre, cell);
        let carrier_share =
            Value::table(component, faces(component).map(|face| width(face + 1) / (width(face) + width(face + 1))));
        let flux: Value = self.on_face(q, axis) * blend(velocity[axis], component, carrier_share);
        (&flux - flux.shifted(axis, -1)) * over_spacing(Place::Centre)
    }

    /// The mean of the centres on both sides of a face. On a side, the face is the end centre.
    pub fn on_face(&self, field: Field, axis: usize) -> Value {
        let along = &self.grid().axes[axis];
        let upper_share =
            |face: usize| if along.periodic || (1..along.cells).contains(&face) { 0.5 } else { f64::from(face > 0) };
        blend(field, axis, Value::table(axis, (0..along.count(Place::Centre)).map(upper_share)))
    }

    /// Convects and diffuses one component along one axis.
    fn transport(
        &self,
        program: &mut Program,
        velocity: &[Field],
        (component, axis): (usize, usize),
        [viscosity, damping]: [f64; 2],
        accumulate: bool,
    ) {
        let convects: bool = !self.case.fluid.is_stokes;
        let (operators, place) = (&self.operators[axis], on_faces(&[component])[axis] as usize);
        let firsts = convects.then_some([&operators.first[place], &operators.first_mirrored[place]]);
        let level: Option<Register> = self.fields.stream[component];
        let relative = |terms: Vec<Term>| terms.into_iter().map(|term| term.relative_to(level)).collect::<Vec<Term>>();
        let terms: Vec<Term> = relative(self.transport_terms(firsts, &operators.second[place], viscosity));
        let carrier: Option<Field> = convects.then(|| self.carrier(program, velocity, (component, axis)));
        let (input, output, region) = (velocity[component], self.fields.spare[component], self.inner(component));
        let damping: Option<Arc<Damping>> = self.damping((component, axis), damping);
        let sweep = Sweep { axis, region, input, carrier, terms, damping, output, accumulate };
        // Upwinding is advective, and its aliasing can make more energy than it takes: where vortices stretch,
        // at a side, and on stretched cells.
        let (method, axes) = (self.case.method, &self.grid().axes);
        let is_plane_box: bool = self.grid().dimensions == 2 && axes.iter().all(|axis| axis.periodic && axis.uniform);
        let is_skewed: bool = convects && method.space.is_upwind() && method.damping > 0.0 && !is_plane_box;
        let skew = is_skewed.then(|| {
            let central: &Arc<LineOperator> = &operators.first_central[place];
            let terms =
                vec![Term::new(central, Coupling::Advective, 0.5), Term::new(central, Coupling::Conservative, -0.5)];
            Sweep { terms: relative(terms), damping: None, accumulate: true, ..sweep.clone() }
        });
        [sweep].into_iter().chain(skew).for_each(|sweep| program.push("transport", Op::Sweep(sweep)));
    }

    /// The velocity along `axis` at a component's points. The components of one axis must come in order.
    fn carrier(&self, program: &mut Program, velocity: &[Field], (component, axis): (usize, usize)) -> Field {
        let [centred, beside] = self.fields.work;
        if component == 0 {
            self.interpolate(program, velocity[axis], on_faces(&[axis]), axis, centred);
        }
        if component == axis {
            return velocity[axis];
        }
        self.interpolate(program, centred, on_faces(&[]), component, beside);
        beside
    }

    /// Puts what damping and upwinding add to the tendency in the spare fields, and returns the components that have any.
    pub fn record_damping(&self, program: &mut Program) -> Vec<usize> {
        let (method, fluid, velocity) = (self.case.method, &self.case.fluid, &self.fields.velocity);
        if fluid.is_stokes || fluid.is_prescribed || (method.damping == 0.0 && !method.space.is_upwind()) {
            return Vec::new();
        }
        for (axis, component) in
            self.directions().flat_map(|axis| self.directions().map(move |component| (axis, component)))
        {
            let (operators, place) = (&self.operators[axis], on_faces(&[component])[axis] as usize);
            let (first, mirrored) = (&operators.first[place], &operators.first_mirrored[place]);
            let carrier: Option<Field> = Some(self.carrier(program, velocity, (component, axis)));
            let (input, output, region) = (velocity[component], self.fields.spare[component], self.inner(component));
            let mut sweep = |terms: Vec<Term>, damping: Option<Arc<Damping>>, accumulate: bool| {
                let region = region.clone();
                program.push(
                    "damping",
                    Op::Sweep(Sweep { axis, region, input, carrier, terms, damping, output, accumulate }),
                );
            };
            // Upwinding is half of the upwind derivative less the downwind one.
            let halves = |[ahead, behind]: [&Arc<LineOperator>; 2], sign: f64| {
                vec![
                    Term::new(ahead, Coupling::Positive, sign / 2.0),
                    Term::new(behind, Coupling::Negative, sign / 2.0),
                ]
            };
            if method.space.is_upwind() {
                sweep(halves([first, mirrored], -1.0), self.damping((component, axis), 1.0), axis > 0);
                sweep(halves([mirrored, first], 1.0), None, true);
            } else {
                sweep(vec![Term::new(first, Coupling::Plain, 0.0)], self.damping((component, axis), 1.0), axis > 0);
            }
        }
        self.directions().collect()
    }

    /// Of one component along one axis, if the method has any.
    fn damping(&self, (component, axis): (usize, usize), times: f64) -> Option<Arc<Damping>> {
        let (along, fluid) = (&self.grid().axes[axis], &self.case.fluid);
        let strengths: Strengths = self.case.method.damping_along(along).filter(|_| !fluid.is_stokes && times > 0.0)?;
        Some(Arc::new(
            Damping::of_tendency(along, on_faces(&[component])[axis], strengths, fluid.viscosity).times(times),
        ))
    }

    /// Moves a field at `from` to the other place along `axis`, the sides included.
    pub fn interpolate(&self, program: &mut Program, input: Field, mut from: Location, axis: usize, output: Field) {
        from[axis] = if from[axis] == Place::Face { Place::Centre } else { Place::Face };
        let line = Line::new(axis, &self.operators[axis].interpolate_to[from[axis] as usize], input, 1.0);
        program.combine("interpolation", self.grid().whole(from), output, 0.0, vec![line]);
    }

    /// Records what a formula of `velocity` and the scalars needs at the centres or at one component's faces.
    pub fn with_flow(
        &self,
        program: &mut Program,
        formula: &Formula,
        location: Location,
        velocity: &[Field],
        time: &Value,
    ) -> Value {
        let (others, face) =
            (elsewhere(formula, location, Form::Staggered), location.iter().position(|&place| place == Place::Face));
        let own = |variable: Variable| {
            if let Variable::Velocity(axis) = variable { velocity[axis] } else { self.field_of(variable) }
        };
        for (&variable, &across) in others.iter().zip(&self.fields.across) {
            let mut centred: Field = own(variable);
            if let Variable::Velocity(axis) = variable {
                centred = if face.is_some() { self.fields.work[0] } else { across };
                self.interpolate(program, velocity[axis], on_faces(&[axis]), axis, centred);
            }
            face.into_iter().for_each(|axis| self.interpolate(program, centred, on_faces(&[]), axis, across));
        }
        self.at_with(formula, location, time, |variable| {
            others.iter().position(|&other| other == variable).map_or(own(variable), |k| self.fields.across[k]).value()
        })
    }

    /// A force that depends on the flow: as an expression, or, if it needs more than its own component,
    /// stored in the spare field. The flag says which.
    fn force(&self, program: &mut Program, velocity: &[Field], component: usize, time: &Value) -> (Value, bool) {
        let formula = &self.force[component];
        if !formula.uses_flow() {
            return (Value::zero(), false);
        }
        let force: Value = self.with_flow(program, formula, on_faces(&[component]), velocity, time);
        let others: Vec<Variable> = elsewhere(formula, on_faces(&[component]), Form::Staggered);
        if others.is_empty() {
            return (force, false);
        }
        program.assign("force", self.inner(component), self.fields.spare[component], force);
        (Value::zero(), true)
    }
}

/// A point's value and the next one's, the next having this `share`.
fn blend(field: Field, along: usize, share: Value) -> Value {
    field.value() * (-share.clone() + 1.0) + field.beside(along, 1) * share
}
