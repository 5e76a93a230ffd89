//! The tendency of the momentum equations: convection, explicit viscosity and the force.

use crate::compute::{Field, Line, Op, Program, Sweep, Term, Value};
use crate::flow::Flow;
use crate::formula::Variable;
use crate::grid::{Location, Place, on_faces};
use crate::scheme::Space;

impl Flow {
    /// Records what the tendency of `velocity` needs, and returns it by component, without the pressure
    /// and the [`Self::given_force`]. With `central2` it is a stencil on the velocity; otherwise it is
    /// in the spare fields.
    pub fn tendency(&self, program: &mut Program, velocity: &[Field], viscosity: f64, time: &Value) -> Vec<Value> {
        let (forces, mut is_stored): (Vec<Value>, Vec<bool>) =
            self.directions().map(|component| self.force(program, velocity, component, time)).unzip();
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
                    self.transport(program, velocity, (component, axis), viscosity, accumulate);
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
        // The weights of the centre above each face. On a side, the face is the end centre.
        let faces = |axis: usize| 0..axes[axis].count(Place::Centre) as isize;
        let upper_share = |face: isize| {
            if axes[axis].periodic || (1..axes[axis].cells as isize).contains(&face) {
                0.5
            } else {
                f64::from(face > 0)
            }
        };
        let width = |cell: isize| axes[component].spacing(Place::Centre, cell);
        let blend = |field: Field, along: usize, share: Value| {
            field.value() * (-share.clone() + 1.0) + field.beside(along, 1) * share
        };
        let carried: Value = blend(q, axis, Value::table(axis, faces(axis).map(upper_share)));
        let carrier_share =
            Value::table(component, faces(component).map(|face| width(face + 1) / (width(face) + width(face + 1))));
        let flux: Value = carried * blend(velocity[axis], component, carrier_share);
        (&flux - flux.shifted(axis, -1)) * over_spacing(Place::Centre)
    }

    /// Convects and diffuses one component along one axis.
    fn transport(
        &self,
        program: &mut Program,
        velocity: &[Field],
        (component, axis): (usize, usize),
        viscosity: f64,
        accumulate: bool,
    ) {
        let ([centred, beside], convects) = (self.fields.work, !self.case.fluid.is_stokes);
        if convects && component == 0 {
            self.interpolate(program, velocity[axis], on_faces(&[axis]), axis, centred);
        }
        if convects && component != axis {
            self.interpolate(program, centred, on_faces(&[]), component, beside);
        }
        let (operators, place) = (&self.operators[axis], on_faces(&[component])[axis] as usize);
        let firsts = convects.then_some([&operators.first[place], &operators.first_mirrored[place]]);
        let terms: Vec<Term> = self.transport_terms(firsts, &operators.second[place], viscosity);
        let carrier = convects.then_some(if component == axis { velocity[axis] } else { beside });
        let (input, output, region) = (velocity[component], self.fields.spare[component], self.inner(component));
        program.push("transport", Op::Sweep(Sweep { axis, region, input, carrier, terms, output, accumulate }));
    }

    /// Moves a field at `from` to the other place along `axis`, the sides included.
    pub fn interpolate(&self, program: &mut Program, input: Field, mut from: Location, axis: usize, output: Field) {
        from[axis] = if from[axis] == Place::Face { Place::Centre } else { Place::Face };
        let line = Line::new(axis, &self.operators[axis].interpolate_to[from[axis] as usize], input, 1.0);
        program.combine("interpolation", self.grid().whole(from), output, 0.0, vec![line]);
    }

    /// A force that depends on the velocity: as an expression, or, if it needs the other components, stored
    /// in the spare field. The flag says which.
    fn force(&self, program: &mut Program, velocity: &[Field], component: usize, time: &Value) -> (Value, bool) {
        let formula = &self.case.fluid.force[component];
        if !formula.uses_velocity() {
            return (Value::zero(), false);
        }
        let others: Vec<usize> = self
            .directions()
            .filter(|&other| other != component && formula.any_leaf(|leaf| *leaf == Variable::Velocity(other)))
            .collect();
        for (&other, &across) in others.iter().zip(&self.fields.across) {
            self.interpolate(program, velocity[other], on_faces(&[other]), other, self.fields.work[0]);
            self.interpolate(program, self.fields.work[0], on_faces(&[]), component, across);
        }
        let beside = |wanted: usize| {
            others
                .iter()
                .position(|&other| other == wanted)
                .map_or(velocity[component], |k| self.fields.across[k])
                .value()
        };
        let force: Value = self.at_with(formula, on_faces(&[component]), time, beside);
        if others.is_empty() {
            return (force, false);
        }
        program.assign("force", self.inner(component), self.fields.spare[component], force);
        (Value::zero(), true)
    }
}
