//! The streamfunction that the device integrates, against that of the flow it is given.

use crate::support::*;

#[test]
fn the_streamfunction_and_its_extremes_are_those_of_the_flow_on_every_kind_of_grid() {
    // Its extremes are ∓1, and lie between the grid points. The box starts where it is zero.
    let exact = |x: f64, y: f64| x.sin() * y.sin();
    let settings = [
        ("", 3e-6),
        ("method.space=central2", 3e-3),
        ("method.space=compact4", 2e-5),
        ("method.space=upwind5; boundary.y=slip", 2e-5),
        ("boundary.x=slip; boundary.y=slip; grid.x.stretch=1; grid.y.stretch=0.5", 5e-5),
        ("method.preset=wilson-1998", 2e-5),
        ("method.preset=yu-2024", 2e-5),
    ];
    for (number, (setting, bound)) in settings.into_iter().enumerate() {
        let flow = format!("initial.streamfunction=sin(x)*sin(y); grid.x.cells=45; grid.y.cells=50; {setting}");
        for on in backends(number % 4 == 0).into_iter().map(On::single) {
            let mut run = on.start("taylor-green", &flow);
            let (psi, quantities) = (run.field("streamfunction").unwrap(), run.quantities().unwrap());
            let [xs, ys] = &psi.positions()[..] else { panic!() };
            let wanted: Vec<f64> = xs.iter().zip(ys).map(|(&x, &y)| exact(x, y)).collect();
            assert!(
                psi.values.len() == 46 * 51 && largest_difference(&psi.values, &wanted) < bound,
                "{on:?} {setting}"
            );
            for (kind, value) in [("min", -1.0), ("max", 1.0)] {
                let [found, x, y] = ["", "_x", "_y"].map(|part| quantities[&format!("streamfunction_{kind}{part}")]);
                assert!(
                    (found - value).abs() < bound && (exact(x, y) - value).abs() < 1e-6,
                    "{on:?} {setting}: {found}"
                );
            }
        }
    }
}

#[test]
fn a_stream_through_a_periodic_box_has_its_extremes_at_opposite_corners() {
    for on in backends(true) {
        let quantities = on.measure("taylor-green", "initial={ velocity = [2, 1] }; define.n=5", 0.0);
        let found = ["min", "min_x", "min_y", "max", "max_x", "max_y"]
            .map(|name| quantities[&format!("streamfunction_{name}")]);
        assert!(
            largest_difference(&found, &[-1.0, 1.0, 0.0, 2.0, 0.0, 1.0].map(|it| it * std::f64::consts::TAU)) < 1e-12,
            "{found:?}"
        );
    }
}

#[test]
fn an_extreme_is_found_wherever_it_lies_against_a_periodic_seam() {
    for shift in [0.0, 0.01, 0.3, 0.985] {
        let flow = format!(
            "grid={{ x = {{ range = [100, 101], cells = 24 }}, y = {{ range = [0, 1], cells = 24 }} }}; boundary.y=slip; \
             initial.streamfunction=cos(2*pi*(x - 100 - {shift}))*sin(pi*y)"
        );
        for on in backends(shift == 0.985).into_iter().map(On::single) {
            let quantities = on.measure("taylor-green", &flow, 0.0);
            let off: f64 = quantities["streamfunction_max_x"] - 100.0 - shift;
            assert!(
                (quantities["streamfunction_max"] - 1.0).abs() < 2e-5 && (off - off.round()).abs() < 1e-3,
                "{shift}: {quantities:?}"
            );
        }
    }
}
