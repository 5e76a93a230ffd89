//! The reported quantities, against flows where they are known.

use std::f64::consts::PI;

use crate::support::*;

#[test]
fn integrals_probes_and_the_streamfunction_are_those_of_the_exact_flow() {
    // ψ = sin²(πx) sin²(πy/2) on [0, 1] × [0, 2].
    let case = r#"
        grid = { x = { range = [0, 1], cells = 47, stretch = 0.8 }, y = { range = [0, 2], cells = 41, map = "s*(3 + s)/4" } }
        boundary = { x = "wall", y = "wall" }
        fluid.viscosity = 0.5
        initial.streamfunction = "sin(pi*x)^2*sin(pi*y/2)^2"
        time.end = 1
        output = { probes.near = [0.01, 0.7], lines.mid = { from = [0, 1], to = [1, 1], points = 201 } }
    "#;
    let expected: [(&str, f64); 8] = [
        ("kinetic_energy", 15.0 * PI.powi(2) / 128.0),
        ("enstrophy", 59.0 * PI.powi(4) / 128.0),
        ("streamfunction_max", 1.0),
        ("streamfunction_max_x", 0.5),
        ("streamfunction_max_y", 1.0),
        ("probe.near.v", -PI * (0.02 * PI).sin() * (0.35 * PI).sin().powi(2)),
        ("line.mid.v_min", -PI),
        ("line.mid.v_min_x", 0.25),
    ];
    for on in backends(true) {
        let quantities: Quantities = on.measure(case, "", 0.0);
        for (name, value) in expected {
            assert!((quantities[name] / value - 1.0).abs() < 2e-4, "{on:?} {name}: {} for {value}", quantities[name]);
        }
    }
}

#[test]
fn wall_shear_finds_separation_and_reattachment() {
    // The shear on y = 0 is 2ν(cos x + ½): reversed from 2π/3 to 4π/3.
    let case = r#"
        grid = { x = { range = [0, "2*pi"], cells = 32 }, y = { range = [0, 1], cells = 24, stretch = 1 } }
        boundary = { x = "periodic", y = "wall" }
        fluid.viscosity = 0.1
        initial.streamfunction = "y^2*(1 - y)^2*(cos(x) + 0.5)"
        time.end = 1
        output.wall_shear = ["y_min", "y_max"]
    "#;
    let quantities: Quantities = CPU.measure(case, "", 0.0);
    for (name, value) in [
        ("y_min.shear_mean", 0.1),
        ("y_max.shear_mean", -0.1),
        ("y_min.separation", 2.0 * PI / 3.0),
        ("y_min.reattachment", 4.0 * PI / 3.0),
    ] {
        assert!((quantities[&format!("wall.{name}")] - value).abs() < 2e-4, "{name}: {quantities:?}");
    }
}

#[test]
fn averages_and_reynolds_stresses_are_those_of_a_travelling_wave() {
    let case = r#"
        grid = { x = { range = [0, "2*pi"], cells = 16 }, y = { range = [0, 1], cells = 8 } }
        boundary = { x = "periodic", y = "exact" }
        fluid.viscosity = 0.01
        exact = { velocity = ["y + cos(t) + sin(x - t)", "-y*cos(x - t) + sin(x - t)"], manufactured = true }
        time = { end = "1 + 2*pi", dt = "pi/80" }
        output = { averages = { start = 1, over = "x" }, frames = false }
    "#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wave.toml"), case).unwrap();
    for backend in ["cpu", "gpu"] {
        eddyline(folder.path(), &format!("run wave.toml --backend {backend} --out {backend}"), 0);
        let read = |name: &str| column(&folder.path().join(backend).join("averages.csv"), name);
        let expected: [fn(f64) -> f64; 5] = [|y| y, |_| 0.0, |_| 1.0, |_| 0.5, |y| (1.0 + y * y) / 2.0];
        for (name, exact) in ["u", "v", "uu", "uv", "vv"].into_iter().zip(expected) {
            assert!(
                largest_difference(&read(name), &read("y").into_iter().map(exact).collect::<Vec<f64>>()) < 5e-3,
                "{backend} {name}: {:?}",
                read(name)
            );
        }
    }
}

#[test]
fn a_held_flow_rate_gives_poiseuille_flow_and_its_force() {
    for (method, picked) in
        [("method.space=compact6", true), ("method.preset=le-moin-1991", false), ("method.viscous=explicit", false)]
    {
        for on in backends(picked) {
            let quantities: Quantities = on.single().measure(
                "channel",
                &format!("{} define.Re=2; grid.y.stretch=0; {method}", cells(&[4, 16, 4])),
                4.0,
            );
            // The second-order scheme takes its mean by the midpoint rule.
            let tolerance: f64 = if method.contains("le-moin") { 4e-3 } else { 1e-5 };
            assert!(
                quantities["error_u_max"] < tolerance
                    && (quantities["driving_force_x"] - 1.5).abs() < tolerance.max(1e-4),
                "{on:?} {method}: {quantities:?}"
            );
        }
    }
}
