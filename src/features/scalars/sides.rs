//! A scalar's values on the sides.

use crate::case::Condition;
use crate::compute::{Field, Program};
use crate::flow::{Discretisation, fill_sides};
use crate::formula::Variable;
use crate::grid::CENTRES;

/// Sets the end values of one of the case's scalars, with what is given blended from `moments`.
pub fn close(discrete: &Discretisation, program: &mut Program, index: usize, field: Field, moments: &[(f64, f64)]) {
    let scalar = &discrete.case.scalars[index];
    fill_sides(discrete.grid(), program, (field, CENTRES), |axis, end, side| match &scalar.sides[axis][end] {
        Condition::Value(value) => {
            discrete.blended(&discrete.case.stored(Variable::Scalar(index), value), CENTRES, moments)
        }
        Condition::Gradient(gradient) => {
            let weight: f64 = discrete.end_slope(axis, end).at(side as isize);
            field.dot(axis, side, &discrete.zero_slope(axis, end))
                + discrete.blended(gradient, CENTRES, moments) / weight
        }
    });
}
