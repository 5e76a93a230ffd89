//! Immersed bodies: their order, their forces, their shapes and their warnings.

use std::f64::consts::PI;

use crate::solids::*;
use crate::support::*;

/// A slow stream past a sphere, in a periodic row of them.
const ROW: &str = r#"
    grid = { x = { range = [0, 2], cells = 20 }, y = { range = [0, 2], cells = 20 }, z = { range = [0, 2], cells = 20 } }
    boundary = { x = "periodic", y = "periodic", z = "periodic" }
    fluid = { viscosity = 0.05, mean_velocity = { x = 1 } }
    initial.velocity = [1, 0, 0]
    time.end = 1
"#;

#[test]
fn flow_and_heat_between_two_cylinders_converge() {
    let (torque, heat) = (-4.0 * PI * 0.2 * 4.0 / 3.0, 2.0 * PI * 0.2 / 2f64.ln());
    let implicit = SPACES.map(|space| format!("space='{space}', viscous='implicit'"));
    for method in implicit.iter().map(String::as_str).chain(["viscous='explicit'"]) {
        let [coarse, fine] =
            [48, 96].map(|n| CPU.measure("spinning-cylinder", &format!("define.n={n}; method={{{method}}}"), 7.0));
        let miss =
            |found: &Quantities, (name, exact): (&str, f64)| (found[&format!("body.{name}")] / exact - 1.0).abs();
        let [u, temperature] = ["error_u_rms", "error_T_rms"].map(|name| order(coarse[name], fine[name]));
        let loads = [("inner.torque_z", torque), ("outer.torque_z", -torque), ("inner.flux_T", heat)];
        let (orders, misses) = (
            [u, temperature, order(miss(&coarse, loads[0]), miss(&fine, loads[0]))],
            loads.map(|load| miss(&fine, load)),
        );
        println!("{method}: orders {orders:.2?}, torques and heat off by {misses:.6?}");
        let bound: f64 = if method.contains("upwind") { 7e-4 } else { 2e-4 };
        assert!(orders.iter().all(|&order| order > 1.8) && misses.iter().all(|&miss| miss < bound), "{method}");
    }
}

#[test]
fn a_wall_is_placed_to_a_fraction_of_a_cell() {
    // Poiseuille flow under a unit force, between two faces of one slab: the mean over the box is gap³/12ν.
    let channel = r#"
        grid = { x = { range = [0, 1], cells = 4 }, y = { range = [0, 1], cells = 20 } }
        boundary = { x = "periodic", y = "periodic" }
        fluid = { viscosity = 1, force = [1, 0] }
        time.end = 1
    "#;
    for method in ["space='central2'", "space='compact6'", "preset='kim-moin-1985'", "preset='le-moin-1991'"] {
        for top in [0.3, 0.31, 0.325, 0.34] {
            let settings = format!("body.slab.box.y=[0.1, {top}]; method={{{method}}}; output.probes.a=[0.5, 0.7]");
            let found: Quantities = CPU.measure(channel, &settings, 1.5);
            let miss: f64 = found["probe.a.u"] / ((0.7 - top) * (1.1 - 0.7) / 2.0) - 1.0;
            // Moving both faces by a fiftieth of a cell would do so much.
            assert!(miss.abs() < 0.005, "{method} {top}: {miss}");
            assert!((found["body.slab.force_x"] / (1.1 - top) - 1.0).abs() < 1e-3, "{method} {top}: {found:?}");
        }
    }
}

#[test]
fn a_mesh_has_the_drag_of_the_sphere_that_it_is_made_of() {
    let folder = tempfile::tempdir().unwrap();
    let [binary, text] = ["binary.stl", "text.stl"].map(|name| folder.path().join(name));
    write_binary(&binary, &sphere(40));
    write_text(&text, &sphere(40));
    let drag = |shape: String| CPU.measure(ROW, &format!("body.b={{ {shape} }}"), 1.0)["body.b.force_x"];
    let mesh = |file: &std::path::Path, turn: &str| {
        drag(format!(
            "stl = {{ file = '{}', scale = 0.5, rotation = {turn}, offset = [1.02, 0.97, 1] }}",
            file.display()
        ))
    };
    let exact: f64 = drag("sphere = { centre = [1.02, 0.97, 1], radius = 0.5 }".into());
    let formula: f64 = drag("distance = '(x - 1.02)^2 + (y - 0.97)^2 + (z - 1)^2 - 0.25'".into());
    let misses: [f64; 3] =
        [mesh(&binary, "[0, 0, 0]"), mesh(&text, "[20, 40, 70]"), formula].map(|drag| drag / exact - 1.0);
    println!("drag {exact}, missed by {misses:?}");
    assert!(exact > 0.5 && misses.iter().all(|miss| miss.abs() < 0.01));
}

#[test]
fn a_body_turned_to_another_axis_gives_the_turned_answer() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("egg.stl");
    let skewed = |[x, y, z]: [f64; 3]| [0.6 * x + 0.11, 0.35 * y + 0.2 * x + 0.013, 0.4 * z + 0.1 * y + 0.027];
    write_binary(&file, &sphere(8).iter().map(|triangle| triangle.map(skewed)).collect::<Vec<Triangle>>());
    let loads = |on: On, axis: usize, turn: &str| {
        let names: Vec<&str> = (0..3).map(|k| ["x", "y", "z"][(k + axis) % 3]).collect();
        let settings = format!(
            "{} initial.velocity={:?}; fluid.mean_velocity={{ {} = 1 }}; time.dt=0.02; \
             body.b={{ stl = {{ file = '{}', rotation = {turn}, offset = [1, 1, 1] }}, pivot = [1, 1, 1] }}",
            cells(&[12; 3]),
            [0, 1, 2].map(|k| u8::from(k == axis)),
            names[0],
            file.display()
        );
        let found: Quantities = on.measure(ROW, &settings, 0.2);
        let of = |kind: &str| names.iter().map(|name| found[&format!("body.b.{kind}_{name}")]).collect::<Vec<f64>>();
        [of("force"), of("torque")].concat()
    };
    // A quarter turn about x and then one about z take x to y, y to z, and z to x.
    let along_x: Vec<f64> = loads(CPU, 0, "[0, 0, 0]");
    assert!(along_x.iter().all(|load| load.abs() > 1e-4), "{along_x:?}");
    for on in [CPU, GPU] {
        assert!(largest_difference(&along_x, &loads(on, 1, "[90, 0, 90]")) < 1e-7, "{on:?}");
    }
}

#[test]
fn a_body_in_still_fluid_has_the_buoyancy_of_archimedes() {
    let settings = "define.n=48; define.beta=0; define.Re=20; boundary.y_max=wall; fluid.force=[0, -2]; \
                    body.b.circle={ centre = [0.4, 0.5], radius = 0.25 }";
    let found: Quantities = CPU.measure("cavity", settings, 2.0);
    assert!(
        (found["body.b.force_y"] / (2.0 * PI / 16.0) - 1.0).abs() < 0.002 && found["kinetic_energy"] < 1e-24,
        "{found:?}"
    );
}

#[test]
fn the_surface_has_the_pressure_and_the_shear_of_couette_flow() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(
        folder.path(),
        "run spinning-cylinder --backend cpu --set define.n=80 --set output.frames=false --out run",
        0,
    );
    let read = |body: &str, name: &str| column(&folder.path().join(format!("run/bodies/{body}.csv")), name);
    let [x, y, area, shear_x, shear_y, normal_x] =
        ["x", "y", "area", "shear_x", "shear_y", "normal_x"].map(|name| read("inner", name));
    assert!((area.iter().sum::<f64>() / (2.0 * PI) - 1.0).abs() < 2e-3);
    for row in 0..x.len() {
        let stress: f64 = (x[row] * shear_y[row] - y[row] * shear_x[row]) / (-0.2 * 8.0 / 3.0);
        assert!((stress - 1.0).abs() < 0.05, "{stress}");
        assert!((x[row].hypot(y[row]) - 1.0).abs() < 1e-3 && (normal_x[row] - x[row]).abs() < 2e-3);
    }
    // The integral of v²/r between the cylinders, with v = (4/r − r)/3.
    let rise: f64 = (7.5 - 8.0 * 2f64.ln()) / 9.0;
    let [inner, outer] = ["inner", "outer"].map(|body| read(body, "p")).map(|p| p.iter().sum::<f64>() / p.len() as f64);
    assert!(((outer - inner) / rise - 1.0).abs() < 0.04, "{inner} {outer} {rise}");
}

#[test]
fn means_over_the_fluid_leave_the_bodies_out() {
    let found: Quantities = CPU.measure("spinning-cylinder", "define.n=64", 6.0);
    // Over the ring between r = 1 and 2, whose vorticity is −2/3.
    let exact = [
        ("fluid.kinetic_energy", (16.0 * 2f64.ln() - 8.25) / 27.0, 0.01),
        ("fluid.T.mean", 1.0 / (2.0 * 2f64.ln()) - 1.0 / 3.0, 0.004),
        ("fluid.enstrophy", 2.0 / 9.0, 0.08),
        ("body.inner.volume", PI, 0.001),
    ];
    for (name, value, bound) in exact {
        assert!((found[name] / value - 1.0).abs() < bound, "{name}: {} and not {value}", found[name]);
    }
}

#[test]
fn half_of_the_stokes_drag_of_a_lone_cylinder_is_pressure() {
    let found: Quantities = CPU.measure("cylinder-array", "define.share=0.03; define.n=12", 0.3);
    let [whole, pressure, viscous] =
        ["force_x", "pressure_force_x", "viscous_force_x"].map(|name| found[&format!("body.cylinder.{name}")]);
    // The force on the fluid stands for a mean pressure gradient, whose part is not in the body's force.
    let side: f64 = PI / (4.0 * 0.03);
    assert!((whole / (found["driving_force_x"] * side * 0.97) - 1.0).abs() < 1e-3, "{found:?}");
    assert!((pressure + viscous - whole).abs() < 1e-9 * whole && (pressure / whole - 0.5).abs() < 0.04, "{found:?}");
}

#[test]
fn a_moving_mesh_has_the_force_of_the_sphere_that_it_is_made_of() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("ball.stl");
    write_binary(&file, &sphere(30));
    let loads = |on: On, shape: &str| {
        let motion = "displacement = ['0.3*t', '0.2*sin(3*t)', 0], angle = ['20*t', '40*t', '-30*t']";
        let found: Quantities = on.measure(ROW, &format!("{} body.b={{ {shape}, {motion} }}", cells(&[16; 3])), 0.3);
        ["force_x", "force_y", "torque_y", "volume"].map(|name| found[&format!("body.b.{name}")])
    };
    let exact = loads(CPU, "sphere = { centre = [1, 1, 1], radius = 0.5 }");
    let mesh = format!("stl = {{ file = '{}', scale = 0.5, offset = [1, 1, 1] }}", file.display());
    for found in [
        loads(CPU, &mesh),
        loads(GPU.single(), &mesh),
        loads(CPU, "distance = '(x - 1)^2 + (y - 1)^2 + (z - 1)^2 - 0.25', pivot = [1, 1, 1]"),
    ] {
        // The lift is judged against the drag.
        let sizes = [exact[0], exact[0], exact[2], exact[3]];
        assert!((0..4).all(|k| ((found[k] - exact[k]) / sizes[k]).abs() < 0.03), "{found:?} {exact:?}");
    }
}

#[test]
fn doubtful_shapes_are_warned_of_and_bad_ones_refused() {
    let folder = tempfile::tempdir().unwrap();
    write_binary(&folder.path().join("whole.stl"), &sphere(12));
    write_binary(&folder.path().join("open.stl"), &sphere(12)[..500]);
    std::fs::write(folder.path().join("cut.stl"), &std::fs::read(folder.path().join("whole.stl")).unwrap()[..999])
        .unwrap();
    let check = |shape: &str, status: i32| {
        eddyline(folder.path(), &format!("check sphere --set define.n=24 --set body.sphere={{{shape}}}"), status).stderr
    };
    assert_eq!(check("stl=\"whole.stl\"", 0) + &check("box=[[-1,-1,-1],[1,1,1]]", 0), "");
    assert!(check("stl=\"open.stl\"", 0).contains("mesh is open"));
    assert!(check("box=[[-1,-1,0],[1,1,0.05]]", 0).contains("thinner than a cell"));
    assert!(check("sphere={centre=[0,9,0],radius=1}", 0).contains("outside the box"));
    assert!(check("stl=\"cut.stl\"", 2).contains("cannot read") && check("stl=\"none.stl\"", 2).contains("none.stl"));
    assert_refused(&[
        ("cylinder", "fluid.viscosity=0", "needs viscosity"),
        ("cylinder", "body.cylinder.box.x=[0, 1]", "exactly one"),
    ]);
}
