//! Bodies that the flow moves.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

/// Still fluid far around a place with 16 cells in a unit length.
const POND: &str = r#"
    grid.x = { range = [-15, 15], refine = { range = [-1, 1], spacing = "1/16", growth = 1.2 } }
    grid.y = { range = [-15, 15], refine = { range = [-1, 3], spacing = "1/16", growth = 1.2 } }
    boundary = { x = "wall", y = "wall" }
    fluid.viscosity = 1e-6
    time.end = 100
"#;

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_cylinder_of_any_density_starts_as_its_added_mass_says(
        power in -2.0..2.0f64,
        time in prop::sample::select(vec!["rk3", "ssp-rk3", "rk4", "ab2"]),
        x in -0.1..0.1,
    ) {
        let density: f64 = 10f64.powf(power);
        let settings = format!(
            "method.time={time}; body.b={{ circle={{ centre=[{x}, 0], radius=0.5 }}, free={{ density={density}, gravity=[0, -1] }} }}"
        );
        let found: Quantities = CPU.single().measure(POND, &settings, 0.3);
        // The layer on the body is far too thin for the grid, so it drags along a little too much fluid.
        let acceleration: f64 = (1.0 - density) / (1.0 + density);
        prop_assert!((found["body.b.velocity_y"] / (0.3 * acceleration) - 1.0).abs() < 0.06, "{found:?}");
        prop_assert!((found["body.b.displacement_y"] / (0.045 * acceleration) - 1.0).abs() < 0.06, "{found:?}");
    }
}

#[test]
fn a_light_cylinder_rises_ever_faster_without_wavering() {
    let settings = "fluid.viscosity=0.005; body.b={ circle={ centre=[0.01, 0], radius=0.5 }, free={ density=0.2, gravity=[0, -1] } }";
    for on in [CPU, GPU.single()] {
        let (mut simulation, mut speeds) = (on.start(POND, settings), vec![0.0]);
        while simulation.time() < 1.5 {
            simulation.step().unwrap();
            speeds.push(simulation.quantities().unwrap()["body.b.velocity_y"]);
        }
        assert!(speeds.is_sorted() && speeds[speeds.len() - 1] < 1.0, "{on:?} {speeds:?}");
    }
}

#[test]
fn a_pendulum_and_a_spring_have_the_periods_of_their_masses() {
    // The added mass of a cylinder is that of the fluid that it displaces.
    let (area, density) = (PI / 4.0, 8.0);
    let swing: f64 = ((density - 1.0) * 2.0 / (density * (4.0 + 0.125) + 4.0f64)).sqrt();
    let mounts = [
        ("pivot=[0, 2], angle=4, free={ density=8, axes=['angle'], gravity=[0, -1] }", "angle", 4.0, swing),
        (
            "displacement=[0.1, 0], free={ density=8, axes=['x'], stiffness.x=3 }",
            "displacement_x",
            0.1,
            (3.0 / (area * (density + 1.0))).sqrt(),
        ),
    ];
    for (mount, name, start, frequency) in mounts {
        let mut simulation = CPU.start(POND, &format!("body.b={{ circle={{ centre=[0, 0], radius=0.5 }}, {mount} }}"));
        for (turns, bound) in [(0.25, 0.015), (0.5, 0.03), (0.75, 0.04)] {
            simulation.advance_to(turns * 2.0 * PI / frequency).unwrap();
            let found: f64 = simulation.quantities().unwrap()[&format!("body.b.{name}")] / start;
            assert!((found - (turns * 2.0 * PI).cos()).abs() < bound, "{name} after {turns} periods: {found}");
        }
    }
}

#[test]
fn a_damper_brings_a_falling_body_to_the_speed_at_which_it_bears_the_weight() {
    let settings =
        "body.b={ circle={ centre=[0, 1], radius=0.5 }, free={ density=3, damping.y=100, gravity=[0, -1] } }";
    let speed: f64 = CPU.measure(POND, settings, 0.5)["body.b.velocity_y"];
    assert!((speed / (-2.0 * PI / 4.0 / 100.0) - 1.0).abs() < 2e-3, "{speed}");
}

#[test]
fn a_body_in_slow_shear_turns_at_half_the_rate_and_goes_with_the_flow() {
    for viscous in ["explicit", "implicit"] {
        let settings = format!(
            "boundary={{ x='periodic', y={{ type='wall', velocity=['y', 0] }} }}; initial.velocity=['y', 0]; fluid.viscosity=0.3; \
             method.viscous={viscous}; body.b={{ circle={{ centre=[0.8, 0.5], radius=0.1 }}, free.density=0.3 }}"
        );
        let found: Quantities = CPU.measure(TANK, &settings, 1.5);
        // The walls slow it by about 2%.
        assert!((found["body.b.angular_velocity"].to_radians() / -0.5 - 0.98).abs() < 0.01, "{found:?}");
        assert!((found["body.b.velocity_x"] - 0.5).abs() < 2e-3, "{found:?}");
    }
}

#[test]
fn a_body_as_dense_as_the_fluid_floats_under_a_force_and_under_a_surface() {
    let body = "body.b={ circle={ centre=[0.43, 0.35], radius=0.15 }, free.density=1 }";
    for setting in ["fluid.force=[0, -9.81]", "boundary.y_max=surface; surface={ gravity=9.81, height=0.8 }"] {
        let found: Quantities = CPU.measure(TANK, &format!("{body}; {setting}"), 0.5);
        assert!(found["body.b.displacement_y"].abs() < 1e-6, "{setting}: {found:?}");
        assert!((found["body.b.force_y"] / (9.81 * PI * 0.0225) - 1.0).abs() < 0.005, "{setting}: {found:?}");
    }
}

#[test]
fn a_heavy_brick_starts_to_turn_as_eulers_equations_say() {
    // It hangs from a point that is off its centroid.
    let settings = format!(
        "{} grid.z.range=[0, 1]; boundary.z=wall; fluid.viscosity=1e-6; body.b={{ box=[[0.35, 0.4, 0.42], [0.75, 0.62, 0.7]], \
         pivot=[0.5, 0.5, 0.5], free={{ density=1e5, axes=['angle'], gravity=[0, -1, 0] }} }}",
        cells(&[16; 3])
    );
    let mut simulation = CPU.start(TANK, &settings);
    simulation.advance_to(0.05).unwrap();
    let found: Quantities = simulation.quantities().unwrap();
    // Euler's equations from rest: I α = d × g, with the tensor of a brick about the pivot.
    let (sides, arm) = (glam::dvec3(0.4, 0.22, 0.28), glam::dvec3(0.05, 0.01, 0.06));
    let spread = glam::DMat3::from_diagonal(sides * sides / 12.0)
        + glam::DMat3::from_cols(arm * arm.x, arm * arm.y, arm * arm.z);
    let tensor = glam::DMat3::IDENTITY * (spread.x_axis.x + spread.y_axis.y + spread.z_axis.z) - spread;
    let exact = tensor.inverse() * arm.cross(glam::DVec3::NEG_Y) * 0.05;
    let spin = glam::DVec3::from_array(
        ["x", "y", "z"].map(|axis| found[&format!("body.b.angular_velocity_{axis}")].to_radians()),
    );
    assert!(spin.distance(exact) < 3e-3 * exact.length(), "{spin} {exact}");
}

#[test]
fn a_body_that_is_driven_through_a_side_ends_the_run_and_says_so() {
    let meetings = [
        ("body.b={ circle={ centre=[0.5, 0.7], radius=0.1 }, displacement=['t', 0] }", "`b` meets the side `x_max`"),
        (
            "body.b={ circle={ centre=[0.5, 0.5], radius=0.4 }, inverted=true, displacement=['-t^2', 0] }",
            "meets the side `x_min`",
        ),
    ];
    for (settings, cause) in meetings {
        let message: String = CPU.start(TANK, settings).advance_to(2.0).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_body_as_dense_as_the_fluid_feels_what_the_fluid_does() {
    let body = "body.b={ circle={ centre=[0.43, 0.5], radius=0.15 }, free.density=1 }";
    let warm = "scalar.T={ diffusivity=1e-3, initial=293 }; fluid.force=[0, '0.002*(T - 293)']";
    assert!(CPU.measure(TANK, &format!("{body}; {warm}"), 0.5)["body.b.displacement_y"].abs() < 1e-9);

    // An inertial oscillation: u = 0.2 sin t, and v = 0.2 (cos t − 1).
    let rotating = "boundary={ x='periodic', y='periodic' }; fluid.force=['v + 0.2', '-u']";
    let found: Quantities = CPU.measure(TANK, &format!("{body}; {rotating}"), PI);
    assert!(found["body.b.velocity_x"].hypot(found["body.b.velocity_y"] + 0.4) < 0.005, "{found:?}");
}

#[test]
fn the_mass_of_a_formula_does_not_depend_on_the_box() {
    let leaf = "body.b={ distance='(x/0.5)^2 + (y/0.15)^2 - 1', displacement=[0.01, 0], free={ density=1000, axes=['x'], stiffness.x='75*pi' } }";
    let place: f64 = CPU.measure(POND, leaf, PI / 2.0)["body.b.displacement_x"];
    assert!(place.abs() < 1e-4, "{place}");
}

#[test]
fn a_body_leaves_with_the_stream_by_an_outflow() {
    let settings = "boundary={ x_min={ type='inflow', velocity=[1, 0] }, x_max='outflow', y='slip' }; initial.velocity=[1, 0]; \
                    body.b={ circle={ centre=[0.5, 0.5], radius=0.15 }, displacement=['t', 0] }";
    let u: Vec<f64> = CPU.advanced(TANK, settings, 1.0).field("u").unwrap().values;
    assert!(u.iter().all(|u| (u - 1.0).abs() < 0.01));
}

#[test]
fn a_body_goes_on_from_its_place_on_a_finer_grid() {
    let folder = tempfile::tempdir().unwrap();
    let body =
        "body.b = { circle = { centre = [0.5, 0.7], radius = 0.12 }, free = { density = 2, gravity = [0, -1] } }";
    std::fs::write(folder.path().join("tank.toml"), format!("{TANK}\n{body}\noutput.frames = false")).unwrap();
    eddyline(folder.path(), "run tank.toml --out coarse --set time.end=1", 0);
    eddyline(
        folder.path(),
        "run tank.toml --out fine --set time.end=0.01 --set grid.x.cells=60 --set initial.file=coarse/state.npz",
        0,
    );
    for name in ["body.b.displacement_y", "body.b.velocity_y"] {
        let [before, after] =
            ["coarse", "fine"].map(|run| summary(&folder.path().join(run))["quantities"][name].as_f64().unwrap());
        assert!(before < -0.1 && (after / before - 1.0).abs() < 0.05, "{name}: {before} and {after}");
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    /// Nothing drives this flow, so its energy cannot grow.
    #[test]
    fn a_free_body_of_few_cells_gains_no_energy(
        deep in any::<bool>(), radius in 1.0..4.0, power in -1.0..0.7f64, viscosity in 0.002..0.15,
    ) {
        let (depth, shape, z) = if deep { ("grid.z={ range=[0, 20], cells=20 }; boundary.z=periodic;", "sphere", ", 9.6") } else { ("", "circle", "") };
        let settings = format!(
            "grid={{ x={{ range=[0, 20], cells=20 }}, y={{ range=[0, 20], cells=20 }} }}; boundary={{ x='periodic', y='periodic' }}; {depth} \
             fluid.viscosity={viscosity}; time.dt=1; initial.velocity=['0.3*sin(pi*y/10)', 0.1{}]; \
             body.b={{ {shape}={{ centre=[10.3, 11.2{z}], radius={radius} }}, free.density={} }}",
            if deep { ", 0.05" } else { "" },
            10f64.powf(power)
        );
        let mut simulation = CPU.start(TANK, &settings);
        let energy: f64 = simulation.quantities().unwrap()["kinetic_energy"];
        simulation.advance_to(40.0).unwrap();
        prop_assert!(simulation.quantities().unwrap()["kinetic_energy"] < 1.02 * energy);
    }
}
