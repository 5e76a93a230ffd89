//! The axes along which nothing in a case varies, so that a mean over them is one of like places.

use crate::case::{Case, Span};
use crate::features::bodies::{Body, BodySettings};
use crate::formula::{Formula, Tape, Variable};

/// The points over which the initial flow is averaged along each axis.
const SAMPLES: usize = 24;
/// Of its largest speed.
const LEAST_VARIATION: f64 = 1e-3;

pub fn axes(case: &Case) -> Vec<usize> {
    let grid = &case.grid;
    let acting: Vec<Formula> = case.acting_formulas();
    let bodies: &[Body] = case.settings::<BodySettings>().map_or(&[], |settings| &settings.bodies);
    let is_even = |&axis: &usize| {
        // Free bodies and copies are anywhere in time.
        let is_placed = |body: &&Body| body.motion.free.is_none() && body.copy.is_none();
        grid.axes[axis].periodic
            && !acting.iter().any(|formula| formula.any_leaf(|leaf| *leaf == Variable::Position(axis)))
            && bodies.iter().filter(is_placed).all(|body| body.shape.is_prism(grid, axis))
            && case.zones.iter().all(|zone| zone.is_even[axis])
            && case.openings.iter().all(|it| !it.indicator().any_leaf(|leaf| *leaf == Variable::Position(axis)))
    };
    let even: Vec<usize> = grid.directions().filter(is_even).collect();
    let is_driven: bool = grid.sides().next().is_some() || case.fluid.mean_velocity.iter().any(Option::is_some);
    even.iter().copied().filter(|&axis| is_driven || !starts_layered(case, axis, &even)).collect()
}

/// Whether the initial flow varies along an axis in the mean over the other `even` ones, as a shear layer does.
fn starts_layered(case: &Case, axis: usize, even: &[usize]) -> bool {
    let (tape, axes) = (Tape::new(&case.initial), &case.grid.axes);
    let others: Vec<usize> = even.iter().copied().filter(|&other| other != axis).collect();
    let at =
        |axis: usize, index: usize| axes[axis].range[0] + axes[axis].length() * (index as f64 + 0.37) / SAMPLES as f64;
    let count: usize = SAMPLES.pow(others.len() as u32);
    let mean = |index: usize| {
        let mut point: [f64; 3] = [0, 1, 2].map(|own| at(own, if own == axis { index } else { SAMPLES / 5 }));
        (0..count).fold(vec![0.0; case.initial.len()], |sums: Vec<f64>, number| {
            for (place, &other) in others.iter().enumerate() {
                point[other] = at(other, number / SAMPLES.pow(place as u32) % SAMPLES);
            }
            sums.iter().zip(tape.at(point, 0.0)).map(|(sum, value)| sum + value / count as f64).collect()
        })
    };
    let (first, speed): (Vec<f64>, f64) =
        (mean(0), Span::in_box(&case.grid).sizes(&tape, 0.0).into_iter().fold(0.0, f64::max));
    (1..SAMPLES).any(|index| mean(index).iter().zip(&first).any(|(a, b)| (a - b).abs() > LEAST_VARIATION * speed))
}
