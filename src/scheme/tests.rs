use super::*;
use crate::grid::{Axis, Centres, Grid, Place};

fn unit_operators(space: Space) -> AxisOperators {
    AxisOperators::new(space, &Axis::uniform([0.0, 8.0], 8, true))
}

/// Compares a row with a printed one, which may be scaled by any factor.
fn assert_printed(operator: &LineOperator, lhs: &[f64], rhs: &[f64]) {
    let row: &Row = &operator.rows[0];
    let scale: f64 = lhs[0] / row.lhs.weights[0];
    for (ours, printed) in [(&row.lhs.weights, lhs), (&row.rhs.weights, rhs)] {
        assert_eq!(ours.len(), printed.len());
        assert!(ours.iter().zip(printed).all(|(a, b)| (a * scale - b).abs() < 1e-12), "{row:?} against {printed:?}");
    }
}

#[test]
fn coefficients_equal_those_of_ma() {
    let ours = unit_operators(Space::Upwind5);
    // Eqs. 3.1 to 3.4 and 3.6, with the differences multiplied out.
    assert_printed(&ours.first[0], &[24.0, 36.0], &[-3.0, -44.0, 36.0, 12.0, -1.0]);
    assert_printed(&ours.first_mirrored[0], &[36.0, 24.0], &[1.0, -12.0, -36.0, 44.0, 3.0]);
    assert_printed(&ours.second[0], &[2.0 / 15.0, 11.0 / 15.0, 2.0 / 15.0], &[0.05, 0.8, -1.7, 0.8, 0.05]);
    assert_printed(&ours.gradient, &[24.0], &[1.0, -27.0, 27.0, -1.0]);
    assert_printed(&ours.divergence, &[24.0], &[1.0, -27.0, 27.0, -1.0]);
}

#[test]
fn coefficients_equal_those_of_tian() {
    let ours = unit_operators(Space::Upwind3);
    // Eqs. 15 to 17.
    assert_printed(&ours.first[1], &[1.0, 2.0], &[-2.5, 2.0, 0.5]);
    assert_printed(&ours.first_mirrored[1], &[2.0, 1.0], &[-0.5, -2.0, 2.5]);
    assert_printed(&ours.second[1], &[1.0 / 12.0, 5.0 / 6.0, 1.0 / 12.0], &[1.0, -2.0, 1.0]);
}

#[test]
fn coefficients_equal_those_of_wilson_and_lele() {
    let (four, six) = (unit_operators(Space::Compact4), unit_operators(Space::Compact6));
    // Wilson, Demuren and Carpenter (1998), section 2.3.
    assert_printed(&four.first[0], &[0.25, 1.0, 0.25], &[-0.75, 0.0, 0.75]);
    assert_printed(&six.first[0], &[12.0, 36.0, 12.0], &[-1.0, -28.0, 0.0, 28.0, 1.0]);
    assert_printed(&four.second[0], &[0.1, 1.0, 0.1], &[1.2, -2.4, 1.2]);
    assert_printed(&six.second[0], &[2.0, 11.0, 2.0], &[0.75, 12.0, -25.5, 12.0, 0.75]);
    // Lele (1992): the cell-centred derivative and the midpoint interpolation.
    assert_printed(&four.gradient, &[1.0, 22.0, 1.0], &[-24.0, 24.0]);
    assert_printed(&six.gradient, &[9.0, 62.0, 9.0], &[-17.0 / 3.0, -63.0, 63.0, 17.0 / 3.0]);
    assert_printed(&four.interpolate_to[0], &[1.0, 6.0, 1.0], &[4.0, 4.0]);
    assert_printed(&six.interpolate_to[0], &[0.3, 1.0, 0.3], &[0.05, 0.75, 0.75, 0.05]);
}

#[test]
fn closures_are_exact_for_cubics() {
    let cubic = |derivative: usize, x: f64| [x.powi(3) - x, 3.0 * x * x - 1.0, 6.0 * x][derivative];
    for space in [Space::Compact4, Space::Compact6, Space::Upwind3, Space::Upwind5] {
        for (cells, bend) in [4, 5, 13].into_iter().flat_map(|cells| [(cells, 0.0), (cells, 0.5)]) {
            let axis = Axis::mapped([0.5, 2.0], cells, false, Centres::Mapped, |s| s + bend * s * (s - 1.0));
            let ours = AxisOperators::new(space, &axis);
            let (centre, face) = (Place::Centre, Place::Face);
            for (operator, from, to, derivative) in [
                (&ours.first[0], centre, centre, 1),
                (&ours.first_mirrored[1], face, face, 1),
                (&ours.second[0], centre, centre, 2),
                (&ours.second[1], face, face, 2),
                (&ours.divergence, face, centre, 1),
                (&ours.gradient, centre, face, 1),
                (&ours.slope, centre, face, 1),
                (&ours.interpolate_to[0], face, centre, 0),
                (&ours.interpolate_to[1], centre, face, 0),
            ] {
                // Where cells are stretched, only the second derivative and the slope are fitted to x. The others are
                // exact for cubics of s, and with this map x is one.
                let is_fitted: bool = bend == 0.0 || derivative == 2 || std::sync::Arc::ptr_eq(operator, &ours.slope);
                let cubic =
                    |derivative: usize, x: f64| if is_fitted { cubic(derivative, x) } else { [x, 1.0][derivative] };
                let input: Vec<f64> = axis.positions(from).iter().map(|&x| cubic(0, x)).collect();
                for (value, &x) in
                    Factors::of(operator).apply(&input).iter().zip(&axis.positions(to)[operator.outputs()])
                {
                    assert!(
                        (value - cubic(derivative, x)).abs() < 1e-10,
                        "{space:?} {cells} {from:?} {to:?} {derivative}"
                    );
                }
            }
            for place in [centre, face] {
                let mean: f64 =
                    quadrature(&axis, place).iter().zip(axis.positions(place)).map(|(w, x)| w * x.powi(3)).sum();
                assert!((mean - (16.0 - 0.0625) / 4.0 / 1.5).abs() < 1e-13);
            }
        }
    }
}

#[test]
fn no_rate_of_stretching_spoils_a_derivative() {
    // Cells grow by 0 to 40% each, which passes the poles of the sixth-order fit.
    for growth in (0..=400).map(|step| 0.016 * f64::from(step) + 1e-6) {
        let axis = Axis::mapped([0.0, 1.0], 16, false, Centres::Mapped, |s| (growth * s).exp_m1() / growth.exp_m1());
        let ours = AxisOperators::new(Space::Compact6, &axis);
        for operator in ours.first.iter().chain(&ours.second).chain([&ours.divergence, &ours.gradient]) {
            let is_dominant = |row: &Row| row.lhs.weights.iter().map(|weight| weight.abs()).sum::<f64>() < 2.0;
            assert!(operator.rows.iter().all(is_dominant), "{growth}");
        }
        // The slowest mode between two walls decays at π².
        let mode: Vec<f64> = axis.positions(Place::Centre).iter().map(|x| (std::f64::consts::PI * x).sin()).collect();
        let curvature: Vec<f64> = Factors::of(&ours.second[0]).apply(&mode);
        let error = |i: usize| (curvature[i] + std::f64::consts::PI.powi(2) * mode[i + 1]).abs();
        assert!((0..4).all(|i| error(i) < 0.01), "{growth}: {curvature:?}");
    }
}

fn stability(space: Space, time: TimeScheme, viscosity: f64) -> Stability {
    let axis = Axis::uniform([0.0, 8.0], 8, true);
    Stability::new(
        (space, 0.0),
        time,
        [viscosity; 2],
        &Grid::new(&[axis.clone(), axis]),
        (&[unit_operators(space)], &[]),
    )
}

#[test]
fn stable_steps_equal_the_known_limits() {
    // √3 over the largest modified wavenumber: 1, √3 and 1.989 (Wilson et al., table 5).
    for (space, limit) in [(Space::Central2, 1.732), (Space::Compact4, 1.0), (Space::Compact6, 0.871)] {
        assert!((stability(space, TimeScheme::Rk3, 0.0).explicit_limit(1.0) - limit).abs() < 2e-3, "{space:?}");
    }
    // From a dense-matrix model of the same operators.
    for (space, limit) in [(Space::Upwind3, 0.62), (Space::Upwind5, 0.47)] {
        assert!((stability(space, TimeScheme::Rk3, 0.0).explicit_limit(1.0) - limit).abs() < 0.01, "{space:?}");
    }
    // Wilson et al., table 3; Euler's and AB2's are the textbook 2 and 1.
    assert!((stability(Space::Central2, TimeScheme::Rk4, 0.0).explicit_limit(1.0) - 3.34).abs() < 0.01);
    for (time, limit) in
        [(TimeScheme::Euler, 2.0), (TimeScheme::Ab2, 1.0), (TimeScheme::SspRk3, 2.51), (TimeScheme::Rk4, 4.65)]
    {
        assert!((4.0 * stability(Space::Central2, time, 1.0).explicit_limit(0.0) - limit).abs() < 0.01, "{time:?}");
    }
}

#[test]
fn stages_end_with_the_step() {
    for (name, scheme) in TimeScheme::NAMES
        .into_iter()
        .filter(|(_, scheme)| !scheme.is_backward() && *scheme != TimeScheme::CrankNicolson)
    {
        assert!((scheme.stages().last().unwrap().end - 1.0).abs() < 1e-14, "{name}");
    }
}
