//! The law of the wall, on the walls of the box and on bodies.

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

/// A stream between modelled walls, which nothing stirs.
const CHANNEL: &str = r#"
    grid = { x = { range = [0, 1], cells = 8 }, y = { range = [0, 2], cells = 20 } }
    boundary = { x = "periodic", y = { type = "wall", model = "log-law" } }
    fluid.viscosity = 1e-5
    initial.velocity = [10, 0]
    time.end = 100
"#;

/// A stream along a channel of width 1 between the images of one body, which rises by `slope`.
const TILTED: &str = r#"
    define = { slope = 0.5, off = 0, nu = 1e-6, c = "1/hypot(1, slope)", e = "(y - slope*x - off)/2" }
    grid = { x = { range = [0, "2/slope"], cells = "floor(32/slope)" }, y = { range = [0, 2], cells = 32 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid.viscosity = "nu"
    initial.velocity = ["c", "c*slope"]
    body.wall.distance = "0.5 - 2*c*abs(e - floor(e) - 0.5)"
    time.end = 100
"#;

/// The friction velocity that the log law gives for a speed at a height.
fn by_log_law(speed: f64, height: f64, viscosity: f64) -> f64 {
    (0..50).fold(0.05 * speed, |guess, _| speed / ((height * guess / viscosity).ln() / 0.41 + 5.2))
}

#[test]
fn a_modelled_wall_has_the_friction_of_the_log_law_or_of_a_laminar_layer() {
    // The law is applied at y = 0.15.
    let friction = |settings: &str| CPU.measure(CHANNEL, settings, 0.0)["wall.y_min.friction_velocity"];
    for speed in [0.05, 10.0, 1e4] {
        let found: f64 = friction(&format!("initial.velocity=[{speed}, 0]"));
        assert!((found * ((0.15 * found / 1e-5).ln() / 0.41 + 5.2) / speed - 1.0).abs() < 1e-4, "{speed}: {found}");
    }
    let rough: f64 = friction("fluid.viscosity=0; boundary.y.roughness=1e-3");
    assert!((rough * 150f64.ln() / 0.41 / 10.0 - 1.0).abs() < 1e-9, "{rough}");
    assert!((friction("fluid.viscosity=0.1").powi(2) / (0.1 * 10.0 / 0.15) - 1.0).abs() < 1e-9);
    assert!((friction("initial.velocity=[0, 0]; boundary.y.velocity=[-10, 0]") / friction("") - 1.0).abs() < 1e-12);
}

#[test]
fn a_modelled_wall_passes_the_heat_of_kaders_law_and_reports_it() {
    let settings = "scalar.T={ diffusivity='1e-5/0.7', initial=293, boundary.y_min.value=303 }; time.dt=1e-5";
    let mut simulation = CPU.start(CHANNEL, settings);
    let found: Quantities = simulation.quantities().unwrap();
    let (speed, flux) = (found["wall.y_min.friction_velocity"], found["wall.y_min.flux_T"]);
    let plus: f64 = 2.12 * (0.7 * 0.15 * speed / 1e-5).ln() + (3.85 * 0.7f64.cbrt() - 1.3).powi(2);
    assert!((flux / (10.0 * speed / plus) - 1.0).abs() < 1e-3, "{flux}");
    simulation.advance_to(1e-4).unwrap();
    let gained: f64 = (simulation.quantities().unwrap()["scalar.T.mean"] - 293.0) * 2.0 / 1e-4;
    assert!((gained / flux - 1.0).abs() < 1e-3, "{gained} {flux}");
}

#[test]
fn the_force_that_drives_a_turbulent_channel_is_the_friction_of_its_modelled_walls() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set define.n=18 --set time.end=3 --set output={averages.start=1.5,statistics.start=1.5,frames=false,wall_shear=\"y_min\"}";
    eddyline(folder.path(), &format!("run modelled-channel --backend cpu {settings} --out run"), 0);
    let found = &summary(&folder.path().join("run"))["quantities"];
    let [force, speed, shear, last] =
        ["driving_force_x.mean", "averages.friction_velocity", "wall.y_min.shear_mean", "wall.y_min.friction_velocity"]
            .map(|name| found[name].as_f64().unwrap());
    assert!(
        (force / speed.powi(2) - 1.0).abs() < 0.04 && (shear / last.powi(2) - 1.0).abs() < 1e-3,
        "{force} {speed} {shear} {last}"
    );
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_body_has_the_friction_of_the_log_law_at_any_tilt_and_offset(slope in 0.2..1.0f64, off in 0.0..0.1) {
        let mut simulation = CPU.start(TILTED, &format!("define.slope={slope}; define.off={off}; time.dt=0.002"));
        simulation.advance_to(0.01).unwrap();
        let found: Quantities = simulation.quantities().unwrap();
        let along = |part: &str| (found[&format!("body.wall.{part}_x")] + slope * found[&format!("body.wall.{part}_y")]) / slope.hypot(1.0);
        let (area, speed) = (4.0 * slope.hypot(1.0) / slope, by_log_law(1.0, 2.0 / 16.0, 1e-6));
        prop_assert!((along("force") / (area * speed * speed) - 1.0).abs() < 0.06, "{found:?}");
        prop_assert!((along("viscous_force") / along("force") - 1.0).abs() < 0.02, "{found:?}");
        prop_assert!((found["body.wall.y_plus"] / (speed / 32.0 / 1e-6) - 1.0).abs() < 0.04, "{found:?}");
    }

    #[test]
    fn the_cuts_of_a_body_that_slips_have_no_friction(slope in 0.2..1.0f64, off in 0.0..0.1, nu in prop::sample::select(&[0.0, 1e-2][..])) {
        let mut simulation = CPU.start(TILTED, &format!("define.slope={slope}; define.off={off}; define.nu={nu}; body.wall.model=slip"));
        let before: f64 = simulation.quantities().unwrap()["kinetic_energy"];
        simulation.advance_to(2.0).unwrap();
        let after: f64 = simulation.quantities().unwrap()["kinetic_energy"];
        prop_assert!((after / before - 1.0).abs() < 2e-3, "{before} {after}");
    }
}

#[test]
fn a_laminar_channel_stays_exact_however_many_wall_units_its_cells_have() {
    let settings = "boundary.x=periodic; grid.x.cells=8; grid.y.cells=20; fluid={ viscosity=1e-6, force=[8e-6, 0] }";
    let in_box = "exact.velocity=['4*y*(1 - y)', 0]";
    let immersed = "grid.y={ range=[-0.213, 1.187], cells=28 }; body.wall.distance='0.5 - abs(y - 0.5)'; \
                    exact.velocity=['max(4*y*(1 - y), 0)', 0]";
    let found: Quantities = CPU.measure(TANK, &format!("{settings}; {in_box}"), 20.0);
    assert!(found["error_u_max"] < 1e-9 && found["wall.y_min.law_share"] == 0.0, "{found:?}");
    let [auto, plain] = ["auto", "none"].map(|model| {
        CPU.advanced(TANK, &format!("{settings}; {immersed}; body.wall.model={model}"), 20.0).field("u").unwrap().values
    });
    assert!(largest_difference(&auto, &plain) < 1e-5, "{}", largest_difference(&auto, &plain));
}

#[test]
fn a_turbulent_pipe_has_prandtls_friction_and_no_warning() {
    let folder = tempfile::tempdir().unwrap();
    let run: Outcome =
        eddyline(folder.path(), "run turbulent-pipe --backend cpu --set output.frames=false --out run", 0);
    let found = &summary(&folder.path().join("run"))["quantities"];
    let [force, friction] =
        ["driving_force_x.mean", "body.pipe.force_x.mean"].map(|name| found[name].as_f64().unwrap());
    let volume: f64 = 0.3 * std::f64::consts::PI * 0.05 * 0.05;
    assert!(
        (force * 0.2 / 0.0180 - 1.0).abs() < 0.1 && (friction / (force * volume) - 1.0).abs() < 0.03,
        "{force} {friction}"
    );
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}

#[test]
fn a_body_passes_the_heat_of_kaders_law_and_the_fluid_gains_it() {
    let settings = "scalar.T={ diffusivity='nu/0.7', initial=293 }; body.wall.scalars.T=303; time.dt=0.002";
    let found: Quantities = CPU.measure(TILTED, settings, 0.01);
    let (area, speed) = (8.0 * 0.5f64.hypot(1.0), by_log_law(1.0, 2.0 / 16.0, 1e-6));
    let plus: f64 = 2.12 * (0.7 * 0.125 * speed / 1e-6).ln() + (3.85 * 0.7f64.cbrt() - 1.3).powi(2);
    let (flux, gained) = (found["body.wall.flux_T"], (found["scalar.T.mean"] - 293.0) * area / 2.0 / 0.01);
    assert!(
        (flux / (area * 10.0 * speed / plus) - 1.0).abs() < 0.05 && (gained / flux - 1.0).abs() < 0.02,
        "{found:?}"
    );
}

#[test]
fn a_moving_body_has_the_friction_of_a_fixed_one_in_a_stream() {
    let force = |settings: &str| CPU.measure(TILTED, settings, 1.0)["body.wall.viscous_force_x"];
    let still = "initial.velocity=[0, 0]";
    let (fixed, belt) = (force(""), force(&format!("{still}; body.wall.velocity=['-c', '-c*slope']")));
    assert!((belt / fixed - 1.0).abs() < 0.03, "{belt} {fixed}");
}

#[test]
fn small_cuts_make_no_energy() {
    let case = r#"
        grid = { x = { range = [0, 9], cells = 96 }, y = { range = [-0.075, 3], cells = 56 } }
        boundary = { x = "periodic", y = "slip" }
        fluid.viscosity = 1e-6
        initial = { velocity = [0.7, 0], spectrum.energy = "0.01*(k/4)^4/(1 + (k/4)^2)^3" }
        body.floor.distance = "y - exp(-(x - 4.5)^2)"
        time.end = 100
    "#;
    let mut simulation = CPU.single().start(case, "");
    let energies: Vec<f64> = (0..=20)
        .map(|step| {
            simulation.advance_to(2.0 * f64::from(step)).unwrap();
            simulation.quantities().unwrap()["kinetic_energy"]
        })
        .collect();
    assert!(energies.windows(2).all(|pair| pair[1] < pair[0]), "{energies:?}");
}

#[test]
fn both_backends_agree_on_rough_and_moving_bodies() {
    let settings = "define.n=10; scalar.T.diffusivity=1e-6; body.pipe.scalars.T=1; body.pipe.roughness=1e-4; \
                    body.ball={ sphere={ centre=[0.1, 0, 0], radius=0.02 }, displacement=['0.5*t', 0, 0] }; time.dt=1e-3";
    let mut runs = [CPU, GPU].map(|on| on.advanced("turbulent-pipe", settings, 3e-3));
    for name in ["u", "w", "T"] {
        let [a, b] = runs.each_mut().map(|run| run.field(name).unwrap().values);
        assert!(largest_difference(&a, &b) < 1e-8, "{name}");
    }
}

#[test]
fn coefficients_are_the_loads_over_the_reference() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set define.n=16 --set define.Re=20 --set time.end=3 --set output={frames=false} --set expect=[]";
    eddyline(
        folder.path(),
        &format!("run cylinder {settings} --set body.cylinder.reference={{speed=0.2,length=0.1}} --out run"),
        0,
    );
    let found = &summary(&folder.path().join("run"))["quantities"];
    let [force, drag] =
        ["force_x", "coefficient_x"].map(|name| found[format!("body.cylinder.{name}")].as_f64().unwrap());
    // Schäfer and Turek (1996): a drag of 5.58, and 0.1174 between the front and the back.
    assert!((drag - force / 0.002).abs() < 1e-9 && (drag / 5.58 - 1.0).abs() < 0.02, "{drag}");
    let table = folder.path().join("run/bodies/cylinder.csv");
    let mut along: Vec<(f64, f64)> =
        column(&table, "x").into_iter().zip(column(&table, "pressure_coefficient")).collect();
    along.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(((along[0].1 - along[along.len() - 1].1) / (0.1174 / 0.02) - 1.0).abs() < 0.06, "{along:?}");
}

#[test]
fn a_surface_that_cannot_be_is_refused() {
    assert_refused(&[
        ("turbulent-pipe", "body.pipe.roughness=0.01", "well above its roughness"),
        ("turbulent-pipe", "body.pipe={ distance='y', model='slip', roughness=1e-4 }", "can be rough"),
        ("turbulent-pipe", "body.pipe.reference.speed=1", "needs `area`"),
        ("turbulent-pipe", "fluid.viscosity=0", "needs viscosity"),
        ("cylinder-array", "body.cylinder.model=slip", "Stokes"),
    ]);
}

#[test]
fn a_rough_wall_passes_the_heat_of_dipprey_and_saberskys_law() {
    let settings =
        "scalar.T={ diffusivity='1e-5/6', initial=293, boundary.y_min.value=303 }; boundary.y.roughness=1e-3";
    let found: Quantities = CPU.measure(CHANNEL, settings, 0.0);
    let (speed, flux) = (found["wall.y_min.friction_velocity"], found["wall.y_min.flux_T"]);
    let plus: f64 = 10.0 / speed + 5.19 * (0.03 * speed / 1e-5).powf(0.2) * 6f64.powf(0.44) - 8.48;
    assert!((flux / (10.0 * speed / plus) - 1.0).abs() < 1e-3, "{flux}");
}

#[test]
fn a_fast_laminar_flow_between_drums_has_couettes_torque() {
    let settings = "grid={ x={ range=[-0.022, 0.022], cells=48 }, y={ range=[-0.022, 0.022], cells=48 } }; fluid.viscosity=1e-6; \
                    define.w='40/3*max(0, 1 - 1e-4/(x^2 + y^2 + 1e-12))'; initial.velocity=['-y*w', 'x*w']; \
                    body.inner.circle={ centre=[0, 0], radius=0.01 }; \
                    body.outer={ circle={ centre=[0, 0], radius=0.02 }, inverted=true, velocity=['-10*y', '10*x'] }";
    let torque: f64 = CPU.measure(TANK, settings, 5.0)["body.inner.torque_z"];
    let exact: f64 = 4.0 * std::f64::consts::PI * 1e-6 * 10.0 * 1e-4 * 4.0 / 3.0;
    assert!((torque / exact - 1.0).abs() < 0.05, "{torque} {exact}");
}

#[test]
fn a_flow_over_hills_that_the_law_may_keep_from_separating_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set define.n=9 --set time.end=10 --set output={frames=false}";
    let run: Outcome = eddyline(folder.path(), &format!("run periodic-hills --backend cpu {settings} --out run"), 0);
    assert!(run.stderr.contains("`floor`: the flow speeds up and slows down"), "{}", run.stderr);
}

#[test]
fn a_thick_plate_that_slides_under_an_unresolved_layer_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let case = r#"
        grid = { x = { range = [0, 1], cells = 4 }, y = { range = [-0.5, 1], cells = 48 } }
        boundary = { x = "periodic", y = "slip" }
        fluid.viscosity = 1e-4
        body.plate = { box.y = [-1, 0.01], velocity = ["sin(2*pi*t)", 0] }
        time.end = 2
        output.frames = false
    "#;
    std::fs::write(folder.path().join("plate.toml"), case).unwrap();
    let run: Outcome = eddyline(folder.path(), "run plate.toml --backend cpu --out run", 0);
    assert!(run.stderr.contains("`plate`: its layer is thinner"), "{}", run.stderr);
}

#[test]
fn a_hole_whose_edges_lie_on_the_faces_of_the_grid_lets_a_fast_stream_through() {
    let case = r#"
        grid = { x = { range = [0, 4.25], cells = 34 }, y = { range = [0, 3], cells = 24 }, z = { range = [0, 2.5], cells = 20 } }
        boundary = { x_min = { type = "inflow", velocity = [0.025, 0, 0] }, x_max = "outflow", y = "wall", z = "wall" }
        fluid.viscosity = 1.5e-5
        body.wall = { distance = "max(4 - x, min(0.25 - abs(y - 1.5), 0.1875 - abs(z - 0.4375)))", model = "log-law" }
        time.end = 25
    "#;
    let u: Vec<f64> = CPU.single().advanced(case, "", 0.5).field("u").unwrap().values;
    // The mean speed in the hole is 1.
    let most: f64 = u.iter().copied().filter(|u| !u.is_nan()).fold(0.0, f64::max);
    assert!((0.95..1.7).contains(&most), "{most}");
}
