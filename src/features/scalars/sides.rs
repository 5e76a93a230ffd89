//! A scalar's values on the sides.

use crate::case::{Condition, Scalar, Side};
use crate::compute::{Field, Program, Value};
use crate::features::wall_model::law::ramp;
use crate::flow::{Discretisation, fill_sides};
use crate::formula::Function::Max;
use crate::formula::{Formula, Variable};
use crate::grid::{CENTRES, Place};

/// Between these Péclet numbers of a cell, fluid that leaves stops feeling the value on its side. The layer in which it
/// would is then thinner than a cell.
const CARRIED_OUT: [f64; 2] = [2.0, 4.0];

/// One scalar on one side.
struct OnSide<'a> {
    discrete: &'a Discretisation,
    index: usize,
    field: Field,
    side: (usize, usize),
    moments: &'a [(f64, f64)],
}

impl OnSide<'_> {
    fn scalar(&self) -> &Scalar {
        &self.discrete.case.scalars[self.index]
    }

    fn layer(&self) -> usize {
        self.discrete.grid().axes[self.side.0].side(Place::Centre, self.side.1)
    }

    fn given(&self, value: &Formula) -> Value {
        self.discrete.blended(&self.discrete.case.stored(Variable::Scalar(self.index), value), CENTRES, self.moments)
    }

    fn without_slope(&self) -> Value {
        self.field.dot(self.side.0, self.layer(), &self.discrete.zero_slope(self.side.0, self.side.1))
    }

    /// The weight of the value on the side in the slope there.
    fn weight(&self) -> f64 {
        self.discrete.end_slope(self.side.0, self.side.1).at(self.layer() as isize)
    }

    fn inward_speed(&self) -> Value {
        let (axis, end) = self.side;
        self.discrete.velocity[axis].beside(axis, -(end as isize)) * [1.0, -1.0][end]
    }

    /// The value with which convection and diffusion together bring in just what the fluid has (Danckwerts, 1953).
    fn entered_with(&self, value: &Formula) -> Value {
        let (speed, inner) = (self.inward_speed().with(Max, 0.0), self.without_slope());
        let share: Value = speed.over(&(&speed + self.scalar().diffusivity * self.weight().abs()));
        &inner + share * (self.given(value) - &inner)
    }

    /// Apart from its openings.
    fn value(&self) -> Value {
        let (scalar, (axis, end)) = (self.scalar(), self.side);
        match (&scalar.entering[axis][end], &scalar.sides[axis][end]) {
            (Some(value), _) => self.entered_with(value),
            (None, Condition::Value(value)) if self.may_leave(value) => {
                let viscous: f64 = scalar.diffusivity / self.discrete.grid().axes[axis].side_width(end);
                let share: Value = ramp(&-self.inward_speed(), CARRIED_OUT.map(|number| number * viscous.max(1e-25)));
                share.choose(self.given(value) + &share * (self.without_slope() - self.given(value)), self.given(value))
            }
            (None, Condition::Value(value)) => self.given(value),
            (None, Condition::Gradient(gradient)) => {
                let gradient: Formula = self.discrete.averaged_on(gradient, self.side);
                self.without_slope() + self.discrete.blended(&gradient, CENTRES, self.moments) / self.weight()
            }
        }
    }

    /// An exact solution has no layer, so its `value` stays.
    fn may_leave(&self, value: &Formula) -> bool {
        let (side, (axis, end)) = (self.discrete.case.side(self.side), self.side);
        let only_enters: bool = matches!(side, Side::Given(velocity) if velocity[axis].as_constant().is_some_and(|speed| speed * [1.0, -1.0][end] >= 0.0));
        side.is_open(axis)
            && !only_enters
            && !self.scalar().exact.as_ref().is_some_and(|exact| exact.is_same_node(value))
    }
}

/// Sets the end values of one of the case's scalars, with what is given blended from `moments`.
pub fn close(discrete: &Discretisation, program: &mut Program, index: usize, field: Field, moments: &[(f64, f64)]) {
    let on = |side: (usize, usize)| OnSide { discrete, index, field, side, moments };
    fill_sides(discrete.grid(), program, (field, CENTRES), |axis, end, _| on((axis, end)).value());
    for opening in &discrete.case.openings {
        let (side, share) = (on(opening.side), discrete.at(&discrete.opening_share(opening), CENTRES, &Value::zero()));
        let value: Value = side.entered_with(opening.scalars[index].as_ref().unwrap_or(&side.scalar().initial));
        let cells = discrete.grid().inner(CENTRES).layer(opening.side.0, side.layer());
        program.assign("sides", cells, field, share.choose(value, field.value()));
    }
}
