//! Outflows: their pressures, and flow that comes back in.

use crate::support::*;

const PIPE: &str = r#"
    define = { air = 101325, drop = 0.24 }
    grid = { x = { range = [0, 2], cells = 16, stretch = 1 }, y = { range = [0, 1], cells = 16 } }
    fluid.viscosity = 0.01
    boundary.x_min = { type = "outflow", pressure = "air + drop" }
    boundary.x_max = { type = "outflow", pressure = "air" }
    boundary.y = "wall"
    exact.velocity = ["drop/2/0.02*y*(1 - y)", 0]
    initial.velocity = [0, 0]
    output.probes.middle = [1, 0.5]
    time.end = 1
"#;

#[test]
fn a_pressure_drop_drives_poiseuille_flow() {
    for (method, tolerance) in [
        ("{}", 1e-4),
        ("{ viscous = 'implicit' }", 1e-4),
        ("{ preset = 'le-moin-1991' }", 0.015),
        // At an error of 1.2e-4, one of this preset's short steps changes u by the spacing of f32.
        ("{ preset = 'ma-1999' }", 1.5e-4),
    ] {
        for on in backends(method == "{}") {
            let found: Quantities = on.single().measure(PIPE, &format!("method={method}"), 200.0);
            assert!(found["error_u_max"] < tolerance, "{on:?} {method}: {found:?}");
            assert!((found["probe.middle.p"] - 101_325.12).abs() < tolerance, "{on:?} {method}: {found:?}");
        }
    }
}

#[test]
fn a_pressure_drop_holds_poiseuille_flow_to_round_off() {
    for method in ["{}", "{ viscous = 'implicit' }", "{ preset = 'ma-1999' }"] {
        let settings = format!("method={method}; initial.velocity=['6*y*(1 - y)', 0]");
        let error: f64 = CPU.single().measure(PIPE, &settings, 20.0)["error_u_max"];
        // The round-off of the viscous term acts as a force, since small changes are kept.
        assert!(error < 1e-5, "{method}: {error}");
    }
}

#[test]
fn a_pressure_that_oscillates_moves_a_plug() {
    let plug = "boundary.y=slip; define.drop='cos(3*t)'; exact.velocity=['sin(3*t)/6', 0]";
    assert!(CPU.single().measure(PIPE, plug, 10.0)["error_u_max"] < 1e-3);
}

#[test]
fn the_flux_divides_whatever_the_start_was() {
    let tee: &str = include_str!("../fixtures/flows/two-outflows.toml");
    let [calm, lopsided] = ["0", "0.4"].map(|speed| {
        CPU.measure(tee, &format!("{} initial.velocity=[{speed}, 0]", cells(&[64, 8])), 8.0)["probe.right.u"]
    });
    assert!((calm - lopsided).abs() < 1e-5, "{calm} {lopsided}");
}

#[test]
fn outflows_on_different_axes_are_at_their_pressures() {
    let corner = "boundary={ x_min = { type = 'inflow', velocity = ['6*y*(1 - y)', 0] }, y_min = 'wall', \
                  x_max = { type = 'outflow', pressure = 2 }, y_max = { type = 'outflow', pressure = 2.3 } }; \
                  fluid.viscosity=0.1; grid.x.stretch=0";
    let pressure = CPU.advanced(PIPE, corner, 5.0).field("p").unwrap().values;
    let at_side = |cell: &dyn Fn(usize, usize) -> usize| {
        (0..16)
            .map(|k| {
                (15.0 * pressure[cell(k, 15)] - 10.0 * pressure[cell(k, 14)] + 3.0 * pressure[cell(k, 13)]) / 128.0
            })
            .sum::<f64>()
    };
    let means: [f64; 2] = [at_side(&|j, i| i + 16 * j), at_side(&|i, j| i + 16 * j)];
    assert!(largest_difference(&means, &[2.0, 2.3]) < 0.02, "{means:?}");
}

#[test]
fn a_vortex_forty_times_as_fast_as_the_stream_leaves() {
    let case: &str = include_str!("../fixtures/flows/vortex-at-outflow.toml");
    let strong = "initial.streamfunction='y + 10*exp(0.5 - 8*((x - 2)^2 + y^2))'";
    for sides in ["slip", "outflow"] {
        let energy: f64 = CPU.single().measure(case, &format!("{strong}; boundary.y={sides}"), 12.0)["kinetic_energy"];
        // It starts at 107; the stream alone has 0.5, or less where it may spread.
        assert!(energy < 0.6, "{sides}: {energy}");
    }
}

#[test]
fn mistakes_with_pressures_are_named() {
    assert_refused(&[
        ("backward-step", "boundary.y={ type = 'wall', pressure = 1 }", "only an `outflow`"),
        ("backward-step", "boundary.x_max={ type = 'outflow', pressure = 'y' }", "mean over the side"),
    ]);
}
