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
