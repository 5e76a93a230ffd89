//! Scalars and bodies under a free surface.

use std::f64::consts::PI;

use crate::support::*;

const METHODS: [&str; 2] = ["", "method.preset=squires-1989"];

/// A level layer, without any flow along it unless a force is given.
fn layer(cells: usize, height: f64) -> String {
    format!(
        "grid={{ x = {{ range = [0, 4], cells = 4 }}, y = {{ range = [0, 1], cells = {cells} }} }}; boundary.x=periodic; \
         surface.height={height}; output={{}};"
    )
}

#[test]
fn the_true_surface_insulates_a_scalar_at_second_order() {
    for (height, method) in [(0.8, METHODS[0]), (0.81, METHODS[0]), (0.84, METHODS[0]), (0.84, METHODS[1])] {
        let scalar =
            format!("scalar.T={{ diffusivity = 0.1, exact = '293 + cos(pi*y/{height})*exp(-0.1*t*(pi/{height})^2)' }}");
        let [coarse, fine] = [20, 40]
            .map(|cells| CPU.measure("standing-wave", &format!("{} {scalar}; {method}", layer(cells, height)), 0.5));
        println!("{height} {method}: {:.2e} and {:.2e}", coarse["error_T_rms"], fine["error_T_rms"]);
        assert!(order(coarse["error_T_rms"], fine["error_T_rms"]) > 1.9 && fine["error_T_rms"] < 2.5e-4);
    }
}

#[test]
fn a_steep_wave_keeps_a_constant_a_total_and_the_bounds() {
    let scalars = "define.n=32; scalar.c={ diffusivity = 0, initial = 'exp(5*y)*(1 + cos(2*pi*x))' }; \
                   scalar.even={ diffusivity = 1e-3, initial = 0, source = 1 }; \
                   scalar.dye={ diffusivity = 1e-3, initial = 'x < 0.5', bounds = [0, 1] }";
    for (on, method) in [(CPU, METHODS[0]), (CPU.single(), METHODS[0]), (CPU, METHODS[1])] {
        let mut run = on.start("stokes-wave", &format!("{scalars}; {method}"));
        let before = run.quantities().unwrap();
        run.advance_to(2.0).unwrap();
        let after = run.quantities().unwrap();
        let drift = |name: &str| (after[name] / before[name] - 1.0).abs();
        println!(
            "{on:?} {method}: {:.1e} {:.1e} {:e}",
            drift("scalar.c.mean"),
            drift("scalar.dye.mean"),
            after["scalar.even.max"] - after["scalar.even.min"]
        );
        assert!(drift("scalar.c.mean") < 4e-4 && drift("scalar.dye.mean") < 1e-4);
        assert!(
            ["scalar.even.min", "scalar.even.max"]
                .iter()
                .all(|&name| (after[name] - 2.0).abs() < 100.0 * on.round_off())
        );
        assert!(after["scalar.dye.min"] >= 0.0 && after["scalar.dye.max"] <= 1.0);
    }
}

#[test]
fn a_film_flows_over_a_submerged_bed_as_over_a_wall() {
    let film = "boundary.y_min=wall; fluid={ viscosity = 1, force = [1, 0] }; body.bed.box={ y = [-1, 0.213] }; \
                exact.velocity=['max(y - 0.213, 0)*(0.84 - (y + 0.213)/2)', 0]";
    for method in METHODS {
        let found = CPU.measure("standing-wave", &format!("{} {film}; {method}", layer(20, 0.84)), 0.5);
        // The film's top moves at 0.2.
        assert!(found["error_u_max"] < 6e-4, "{method} {found:?}");
    }
}

#[test]
fn still_water_buoys_a_body_up_and_stays_still() {
    let settings = "surface.height=0.007; fluid.viscosity=1e-3; body.b.circle={ centre = [0.4, -0.27], radius = 0.15 }; \
                    scalar.T={ diffusivity = 1e-3, initial = 293 }";
    for method in METHODS {
        let found = CPU.single().measure("standing-wave", &format!("{settings}; {method}"), 0.2);
        assert!((found["body.b.force_y"] / (9.81 * PI * 0.15 * 0.15) - 1.0).abs() < 0.005, "{found:?}");
        assert!(found["kinetic_energy"] == 0.0 && found["scalar.T.max"] == 293.0);
        assert!(found["body.b.force_x"].abs() < 2e-7 * found["body.b.force_y"], "{found:?}");
    }
}

#[test]
fn both_backends_agree_with_everything_under_a_surface_in_3d() {
    let settings = "define.n=12; grid.y.cells=16; time.dt=0.005; fluid.viscosity=1e-3; method.preset=squires-1989; \
                    body.b={ box = { x = [0.3, 0.6], y = [-1, -0.1], z = [0.2, 0.5] }, scalars.T = 1 }; \
                    scalar.T={ diffusivity = 1e-3, initial = 'x*z', bounds = [0, 2] }; fluid.force=[0, 'T', 0]";
    let mut runs = [CPU, GPU].map(|on| on.advanced("ripples", settings, 0.02));
    for name in ["u", "v", "w", "p", "elevation", "T"] {
        let [a, b] = runs.each_mut().map(|run| run.field(name).unwrap().values);
        assert!(largest_difference(&a, &b) < 1e-9 && a.iter().any(|value| value.abs() > 1e-3), "{name}");
    }
}

/// The layer's shear is far less than the inertial force, and a long step must not turn the one into the other.
#[test]
fn the_viscous_force_under_a_wave_does_not_grow_with_the_step() {
    let settings = "define.a=1e-3; fluid.viscosity=1e-4; body.b.circle={ centre=[0.25, -0.25], radius=0.0625 }; time.dt='period/24'";
    let (mut simulation, mut most) = (CPU.start("standing-wave", settings), [0.0f64; 2]);
    for _ in 0..24 {
        simulation.step().unwrap();
        let found: Quantities = simulation.quantities().unwrap();
        most = [most[0].max(found["body.b.viscous_force_x"].abs()), most[1].max(found["body.b.force_x"].abs())];
    }
    // Stokes's layer gives 5%.
    assert!((most[0] / most[1] - 0.05).abs() < 0.03, "{most:?}");
}
