//! Periodic flows: orders of accuracy, conservation and reproducibility.

use crate::support::*;

#[test]
fn the_drifting_vortex_converges_at_each_schemes_order() {
    // The errors of an independent dense-matrix model. Its `upwind5` shows 4.3, not 5: that scheme's
    // divergence and gradient are of fourth order.
    let reference: [([f64; 3], f64); 5] = [
        ([1.1e-1, 3.3e-2, 8.4e-3], 1.95),
        ([8.8e-3, 5.0e-4, 3.0e-5], 3.95),
        ([1.8e-3, 2.4e-5, 3.7e-7], 5.95),
        ([1.3e-2, 1.6e-3, 2.0e-4], 2.95),
        ([1.1e-3, 5.2e-5, 2.7e-6], 4.2),
    ];
    for (space, (table, least_order)) in SPACES.into_iter().zip(reference) {
        let error = |on: On, n: usize| {
            on.measure("drifting-vortex", &format!("{} method.space={space}", cells(&[n, n])), 1.0)["error_u_max"]
        };
        for on in backends(false) {
            let errors: [f64; 3] = [16, 32, 64].map(|n| error(on, n));
            assert!(errors.iter().zip(table).all(|(error, bound)| *error < 1.5 * bound), "{on:?} {space}: {errors:?}");
            assert!(order(errors[1], errors[2]) > least_order, "{on:?} {space}: {errors:?}");
        }
        assert!((error(GPU, 16) - error(CPU, 16)).abs() < 1e-12, "{space}");
    }
}

/// A wave of v that u carries along: nothing is left for the projection to do.
const WAVE: &str = r#"
    grid = { x = { range = [0, "2*pi"], cells = 32 }, y = { range = [0, 1], cells = 4 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid.viscosity = 0.01
    exact.velocity = [1, "sin(x - t)*exp(-0.01*t)"]
    time = { end = 1, dt = 0.002 }
"#;

#[test]
fn upwind5_convects_at_fifth_order() {
    for on in backends(false) {
        let [coarse, fine] =
            [16, 32].map(|n| on.measure(WAVE, &format!("grid.x.cells={n}; method.space=upwind5"), 1.0)["error_v_max"]);
        assert!((order(coarse, fine) - 5.0).abs() < 0.1, "{on:?}: {coarse} {fine}");
    }
}

#[test]
fn each_time_scheme_shows_its_order() {
    for (scheme, expected) in
        [("euler", 1.0), ("ab2", 2.0), ("rk3", 3.0), ("ssp-rk3", 3.0), ("williamson-rk3", 3.0), ("rk4", 4.0)]
    {
        for (viscous, expected) in [("explicit", expected), ("implicit", f64::min(expected, 2.0))] {
            for on in backends((scheme, viscous) == ("ab2", "implicit")) {
                let setting = format!(
                    "{} method={{ time = \"{scheme}\", viscous = \"{viscous}\" }}; define.nu=0.1; fluid.force=[\"sin(y + 3*t)\", \"-u/4\"]",
                    cells(&[12, 12])
                );
                let [a, b, c] = [0.02, 0.01, 0.005].map(|dt| {
                    on.advanced("drifting-vortex", &format!("{setting}; time.dt={dt}"), 0.4).field("u").unwrap().values
                });
                let observed: f64 = order(largest_difference(&a, &b), largest_difference(&b, &c));
                assert!(
                    observed > expected - 0.15 && (viscous == "implicit" || observed < expected + 0.25),
                    "{on:?} {scheme} {viscous}: {observed}"
                );
            }
        }
    }
}

#[test]
fn manufactured_solutions_converge_in_velocity_and_pressure() {
    for (case, grids, space, expected, picked) in [
        ("manufactured-2d", [32, 64], "central2", 2.0, false),
        ("manufactured-2d", [32, 64], "compact6", 6.0, false),
        ("manufactured-3d", [48, 96], "central2", 2.0, false),
        ("manufactured-3d", [18, 36], "compact4", 4.0, true),
    ] {
        for on in backends(picked) {
            let [coarse, fine] =
                grids.map(|n| on.measure(case, &format!("define.n={n}; method.space={space}; time.dt=0.001"), 0.01));
            for name in coarse.keys().filter(|name| name.starts_with("error_")) {
                assert!(
                    order(coarse[name], fine[name]) > expected - 0.25,
                    "{on:?} {case} {space} {name}: {} {}",
                    coarse[name],
                    fine[name]
                );
            }
        }
    }
}

#[test]
fn divergence_is_round_off_for_every_scheme_and_size() {
    let grids: [&[usize]; 6] = [&[4, 5], &[17, 31], &[60, 34], &[512, 250], &[4, 7, 19], &[24, 10, 32]];
    for (row, space) in SPACES.into_iter().enumerate() {
        for (column, grid) in grids.into_iter().enumerate() {
            let (case, velocity) =
                if grid.len() == 2 { ("shear-layer", "") } else { ("taylor-green-3d", ", \"noise(3)\"") };
            let setting = format!(
                "{} method.space={space}; initial.velocity=[\"sin(x + y) + noise(1)/9\", \"cos(x)*noise(2)\"{velocity}]",
                cells(grid)
            );
            for on in backends([1, 4, 5, 2, 0][row] == column).into_iter().flat_map(|on| [on, on.single()]) {
                let mut simulation = on.start(case, &setting);
                for steps in [0, 3] {
                    (0..steps).for_each(|_| simulation.step().unwrap());
                    let divergence: f64 = simulation.quantities().unwrap()["divergence_max"];
                    assert!(divergence < on.round_off(), "{on:?} {space} {grid:?}: {divergence}");
                }
            }
        }
    }
}

#[test]
fn without_viscosity_central_schemes_lose_energy_only_by_the_time_error() {
    for space in ["central2", "compact4", "compact6"] {
        for on in backends(space == "central2") {
            let loss = |dt: f64| {
                let setting = format!(
                    "{} method.space={space}; method.damping=0; fluid.viscosity=0; time.dt={dt}; initial.velocity=[\"noise(1)\", \"noise(2)\", \"noise(3)\"]",
                    cells(&[8, 10, 6])
                );
                let mut simulation = on.start("taylor-green-3d", &setting);
                let before: f64 = simulation.quantities().unwrap()["kinetic_energy"];
                simulation.advance_to(0.4).unwrap();
                1.0 - simulation.quantities().unwrap()["kinetic_energy"] / before
            };
            let (coarse, fine) = (loss(0.02), loss(0.01));
            assert!((order(coarse, fine) - 3.0).abs() < 0.1 && fine < 1e-5, "{on:?} {space}: {coarse} {fine}");
        }
    }
}

#[test]
fn two_runs_give_the_same_bits() {
    for on in backends(true) {
        let run = || {
            let mut simulation = on.single().advanced("shear-layer", &cells(&[96, 160]), 0.2);
            (simulation.field("v").unwrap(), simulation.quantities().unwrap())
        };
        assert!(run() == run(), "{on:?}");
    }
}

#[test]
fn a_force_may_use_the_other_components() {
    // Coriolis's force turns a uniform flow: u = cos t, v = -sin t.
    let turning = "fluid.force=[\"v\", \"-u\"]; exact.velocity=[\"cos(t)\", \"-sin(t)\"]; grid.x.cells=5; time.dt=0.01";
    for space in ["central2", "compact6"] {
        for on in backends(space == "central2") {
            assert!(
                on.measure(WAVE, &format!("{turning}; method.space={space}"), 1.0)["error_v_max"] < 1e-7,
                "{on:?} {space}"
            );
        }
    }
}
