//! The choice of the time step.

use crate::support::*;

#[test]
fn the_chosen_step_is_stable_for_every_pair_of_schemes() {
    let noisy =
        "initial.velocity=[\"1 + noise(1)/10\", \"-0.7 + noise(2)/10\"]; time.cfl=0.95; method.viscous=explicit";
    for space in SPACES {
        for time in ["euler", "ab2", "rk3", "ssp-rk3", "williamson-rk3", "rk4"] {
            for (case, viscosity) in
                [("shear-layer", 0.02), ("shear-layer", 1.0), ("cavity", 0.01), ("backward-step", 0.05)]
            {
                let mut simulation = CPU.start(
                    case,
                    &format!(
                        "{} {noisy}; method.space={space}; method.time={time}; fluid.viscosity={viscosity}",
                        cells(&[24, 16])
                    ),
                );
                (0..300)
                    .try_for_each(|_| simulation.step())
                    .unwrap_or_else(|error| panic!("{case} {space} {time}: {error}"));
                let energy: f64 = simulation.quantities().unwrap()["kinetic_energy"];
                assert!(energy < 0.8, "{case} {space} {time} {viscosity}: {energy}");
            }
        }
    }
}

#[test]
fn a_force_that_starts_late_is_followed() {
    let late = "initial.velocity=[0, 0]; fluid.force=[\"if(t > 5, sin(y), 0)\", 0]; fluid.viscosity=0";
    let energy: f64 = CPU.measure("shear-layer", &format!("{} {late}", cells(&[16, 16])), 10.0)["kinetic_energy"];
    // u = 5 sin y
    assert!((energy / 6.25 - 1.0).abs() < 0.03, "{energy}");
}

#[test]
fn output_times_are_hit_without_slivers() {
    let folder = tempfile::tempdir().unwrap();
    let small = "run taylor-green --force --set define.n=8 --out run";
    let history = folder.path().join("run/history.csv");
    eddyline(folder.path(), &format!("{small} --set time.dt=0.01 --set output.history.every=0.1"), 0);
    assert_eq!(column(&history, "step"), (0..=20).map(|k| f64::from(10 * k)).collect::<Vec<f64>>());
    assert_eq!(column(&history, "time"), (0..=20).map(|k| f64::from(k) / 10.0).collect::<Vec<f64>>());

    eddyline(
        folder.path(),
        &format!("{small} --set time.dt=0.05 --set time.end=1000 --set output.history.every=1/3"),
        0,
    );
    let times: Vec<f64> = column(&history, "time");
    assert!(times.len() == 3001 && times.iter().zip(0..).all(|(time, k)| (time - f64::from(k) / 3.0).abs() < 1e-10));
    assert!(column(&history, "dt")[1..].iter().all(|dt| (dt - 1.0 / 21.0).abs() < 1e-9));
}

#[test]
fn a_flow_stops_once_it_is_steady() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(
        folder.path(),
        "run taylor-green --set define.n=16 --set define.N=1 --set define.Re=2 --set time.end=50 --set time.steady=1e-4 --out run",
        0,
    );
    let summary = summary(&folder.path().join("run"));
    // |∂u/∂t| = exp(-t) falls below 1e-4 at t = 9.2, and must stay there for the last eighth of the run.
    assert!(summary["status"] == "steady" && (10.4..12.0).contains(&summary["time"].as_f64().unwrap()), "{summary}");
}

const STILL: &str = r#"
    grid = { x = { range = [0, "2*pi"], cells = 16 }, y = { range = [0, "2*pi"], cells = 16 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid.viscosity = 0
    time.end = 1
"#;

/// Forces and sources whose own time scale is far below that of the flow: settings, an end, and the error allowed.
const PACED: [(&str, f64, f64); 12] = [
    ("fluid.force=['-900*u', 0]; exact.velocity=['exp(-900*t)', 0]", 0.004, 2e-4),
    ("fluid.force=['1 - 1e4*u*hypot(u, v)', '-1e4*v*hypot(u, v)']; exact.velocity=['tanh(100*t)/100', 0]", 0.02, 1e-5),
    ("fluid.force=['exp(-((t - 70)/0.01)^2)/0.01/sqrt(pi)', 0]; exact.velocity=['t > 70', 0]", 90.0, 1e-4),
    ("fluid.force=['(t > 40)*(t < 40.01)*100', 0]; exact.velocity=['t > 40', 0]", 50.0, 1e-8),
    ("fluid.force=['if(sin(pi*t) > 0, 1, -1)', 0]; exact.velocity=['0.5*(t > 0)', 0]", 20.5, 1e-8),
    ("fluid.force=['1e-3*2*t*cos(t^2)', 0]; exact.velocity=['1e-3*sin(t^2)', 0]", 20.0, 1e-7),
    ("scalar.c={ diffusivity = 0, source = '50*c*(1 - c)', exact = '1/(1 + 999*exp(-50*t))' }", 0.14, 2e-3),
    ("scalar.c={ diffusivity = 0, source = '1 + c^2', exact = 'tan(t)' }", 1.2, 4e-3),
    ("scalar.c={ diffusivity = 0, source = '6*t^5', exact = 't^6' }", 1.0, 1.5e-3),
    (
        "scalar.c={ diffusivity = 0, source = '1e6*d', exact = 'cos(t)' }; scalar.d={ diffusivity = 0, source = '-1e-6*c' }",
        20.0,
        2e-3,
    ),
    ("scalar.c={ diffusivity = 0, source = '(t > 40)*(t < 40.00001)*1e5', exact = 't > 40' }", 50.0, 1e-5),
    // An internal wave at N/√2, with N = 10.
    (
        "grid.y.range=[0, 'pi']; boundary.y=slip; fluid.force=[0, 'T - 300']; scalar.T={ diffusivity = 0, initial = '300 + 100*y', boundary.y.gradient = 100 }; \
         exact.streamfunction='1e-5*sin(x)*sin(y)*cos(sqrt(50)*t)'",
        4.0,
        6e-8,
    ),
];

#[test]
fn the_step_follows_forces_and_sources() {
    for (number, (settings, end, tolerance)) in PACED.into_iter().enumerate() {
        for on in backends(number == 1) {
            let found: Quantities = on.measure(STILL, &format!("{settings}; time.end={end}"), end);
            let error: f64 = *found.get("error_c_max").unwrap_or_else(|| &found["error_u_max"]);
            println!("{settings}: {error:e}");
            assert!(error < tolerance, "{on:?} {settings}: {error}");
        }
    }
}

#[test]
fn the_step_follows_a_wall_that_oscillates() {
    // Stokes's second problem, so slow that no cell is ever crossed.
    let stokes = "grid.y={ range = [0, 1], cells = 48, map = 'sinh(3*s)/sinh(3)' }; boundary.y=exact; fluid.viscosity=0.01; \
                  exact.velocity=['1e-6*exp(-20*y)*cos(8*t - 20*y)', 0]";
    assert!(CPU.measure(STILL, stokes, 5.0)["error_u_max"] < 3e-9);
}

#[test]
fn the_steps_do_not_depend_on_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let run = "run cavity --set define.n=16 --set define.Re=30 --set boundary.y_max.velocity=['sin(t)+t/9',0] --set output.frames=false \
               --set scalar.c={diffusivity=0.01,source='x'} --set fluid.force=[0,'c'] --set output.history.steps=1 --force --out run";
    let [short, long] = [3.0, 17.3].map(|end| {
        eddyline(folder.path(), &format!("{run} --set time.end={end}"), 0);
        column(&folder.path().join("run/history.csv"), "dt")
    });
    // The last eight land on the end.
    assert!(short.len() > 40 && short[..short.len() - 9] == long[..short.len() - 9], "{short:?}\n{long:?}");
}
