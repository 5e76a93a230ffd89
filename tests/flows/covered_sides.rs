//! Bodies that cover a part of an inflow or an outflow.

use eddyline::Case;

use crate::support::*;

/// A slot 0.58 wide, whose walls lie on no face of the grid.
const SLOT: &str = r#"
    grid = { x = { range = [0, 3], cells = 32 }, y = { range = [0, 1], cells = 32 } }
    fluid.viscosity = 0.05
    boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "wall" }
    body.duct = { box = { y = [0.23, 0.81] }, inverted = true }
    output.probes = { middle = [1.5, 0.52], solid = [3, 0.1] }
    time.end = 3
"#;

#[test]
fn fluid_enters_and_leaves_only_where_the_sides_are_open() {
    let backwards = "boundary.x_min=outflow; boundary.x_max={ type = 'inflow', velocity = [-1, 0] }";
    for (setting, tolerance) in [
        ("", 0.007),
        (backwards, 0.007),
        ("boundary.x_max={ type = 'inflow', velocity = [1, 0] }", 0.007),
        ("boundary.x_min.velocity=['tanh(4*t)', 0]", 0.007),
        ("method.viscous=implicit", 0.007),
        ("method.space=central2", 0.003),
        ("method.preset=le-moin-1991", 0.003),
        ("method.space=central2; grid.y.stretch=0.8", 0.006),
    ] {
        let found: Quantities = CPU.single().measure(SLOT, setting, 3.0);
        // Poiseuille flow peaks at one and a half times its mean.
        assert!((found["probe.middle.u"].abs() - 1.5).abs() < tolerance, "{setting}: {found:?}");
        assert!(found["probe.solid.u"].abs() < 1e-4 && found["divergence_max"] < 1e-5, "{setting}: {found:?}");
    }
}

#[test]
fn a_covered_side_is_the_same_on_both_backends() {
    let [cpu, gpu] = [CPU, GPU].map(|on| on.advanced(SLOT, "time.dt=0.002", 0.02).field("u").unwrap().values);
    assert!(largest_difference(&cpu, &gpu) < 1e-9);
}

#[test]
fn a_pressure_drop_acts_over_the_open_part_of_the_sides() {
    let found: Quantities = CPU.single().measure(SLOT, "boundary.x_min={ type = 'outflow', pressure = 3 }", 8.0);
    // The peak is Δp h²/(8νL).
    assert!((found["probe.middle.u"] / 0.841 - 1.0).abs() < 0.02, "{found:?}");
}

#[test]
fn a_pipe_takes_the_flux_of_its_round_mouth_and_its_dry_walls_are_not_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = r#"
        grid.x = { range = [-1.2, 1.2], cells = 24 }
        grid.y = { range = [-1.2, 1.2], cells = 24 }
        grid.z = { range = [0, 6], cells = 24 }
        fluid.viscosity = 0.2
        boundary = { x = "wall", y = "wall", z_min = { type = "inflow", velocity = [0, 0, 1] }, z_max = "outflow" }
        body.pipe = { circle = { centre = [0, 0], radius = 1 }, inverted = true }
        output = { frames = false, probes.exit = [0, 0, 5] }
        time.end = 3
        expect = [{ quantity = "probe.exit.w", value = 2, tolerance = 0.025 }]
    "#;
    std::fs::write(folder.path().join("pipe.toml"), pipe).unwrap();
    let said: String = eddyline(folder.path(), "run pipe.toml --backend cpu", 0).stderr;
    assert!(!said.contains("warning"), "{said}");
}

#[test]
fn a_belt_through_the_sides_covers_nothing() {
    let belt = "body.duct.velocity=[1, 0]; boundary.y=slip; initial.velocity=[1, 0]";
    let speeds: Vec<f64> = CPU.advanced(SLOT, belt, 0.5).field("u").unwrap().values;
    assert!(speeds.iter().all(|speed| (speed - 1.0).abs() < 1e-9));
}

#[test]
fn bodies_that_leave_no_way_out_are_refused() {
    let refusal = |settings: &[&str]| Case::parse(SLOT, settings).unwrap_err().to_string();
    assert!(refusal(&["body.duct.box={ x = [-1, 2], y = [0.23, 0.81] }"]).contains("cover all of `x_max`"));
    let step =
        ["body.duct={ box = { x = [-1, 1], y = [-1, 0.5] } }", "boundary.x_max={ type = 'inflow', velocity = [1, 0] }"];
    assert!(refusal(&step).contains("no longer let out as much"));
}
