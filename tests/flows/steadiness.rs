//! When a run may stop as steady.

use std::ops::ControlFlow;

use eddyline::{Case, Destination, Options, Report};

use crate::support::*;

/// With the force G, the speed in the middle is G; with a wall at the speed U, it is U/2 more.
const CHANNEL: &str = include_str!("../fixtures/runs/steady-too-soon.toml");

fn finish(settings: &[&str]) -> Report {
    let case = Case::parse(CHANNEL, settings).unwrap();
    eddyline::run(&case, &Options::default(), Destination::Nowhere, |_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn a_run_is_steady_only_after_the_last_change_and_soon_after_it() {
    let changes: [(&[&str], &str, f64); 9] = [
        (&[], "u", 2.0),
        (&["time.dt=0.01"], "u", 2.0),
        (&["fluid.force=['if(t < 30, 1, if(t < 31, t*y, 2))', 0]"], "u", 2.0),
        (&["fluid.force=['1.5 + tanh(t - 30)/2', 0]"], "u", 2.0),
        (&["fluid.force=['2*(1 - exp(-t))', 0]"], "u", 2.0),
        (&["fluid.force=['1 - (t > 30)*u/2', 0]"], "u", 2.0 * (1.0 - 1.0 / 1f64.cosh())),
        (&["fluid.force=[1, 0]", "boundary.y_max={ type = 'wall', velocity = ['2*(t > 30)', 0] }"], "u", 2.0),
        (
            &["fluid.force=[1, 0]", "scalar.T={ diffusivity = 1, initial = 293, boundary.y.value = '293 + (t > 30)' }"],
            "T",
            294.0,
        ),
        (&["fluid.force=[0, 0]", "sponge={ rate = '(t > 30)/2', velocity = [1, 0] }"], "u", 1.0 - 1.0 / 1f64.cosh()),
    ];
    for (settings, field, exact) in changes {
        let report = finish(settings);
        let found = report.quantities[&format!("probe.mid.{field}")];
        assert!((found - exact).abs() < 1e-3 && report.time < 60.0, "{settings:?}: {found} at t = {}", report.time);
    }
    assert!(finish(&["time.end=29"]).time < 12.0);
    assert!((finish(&["output.statistics.start=70"]).quantities["probe.mid.u.mean"] - 2.0).abs() < 1e-3);
}

#[test]
fn a_steady_run_goes_on_to_a_change_that_a_later_end_takes_in() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("channel.toml"), CHANNEL).unwrap();
    eddyline(folder.path(), "run channel.toml --set time.end=29", 1);
    eddyline(folder.path(), "run channel.toml --resume", 0);
}
