//! The uncertainties of `converge`, on coarse grids of benchmarks with known answers.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use eddyline::{BackendKind, Case, Options, Precision, study};

/// The name, the grid, the quantity and its true value. `cases/benchmarks` gives the sources.
fn benchmarks() -> [(&'static str, &'static str, &'static str, f64); 20] {
    let frequency = |depth: f64| (9.81 * 2.0 * PI * (2.0 * PI * depth).tanh()).sqrt() / (2.0 * PI);
    [
        ("cavity-1000", "define.n=40", "streamfunction_min", -0.1189366),
        ("cavity-1000", "define.n=48; method.space=central2", "streamfunction_min", -0.1189366),
        ("cavity-1000", "define.n=24; define.Re=100", "streamfunction_min", -0.103520),
        ("cavity-1000", "define.n=32; define.Re=400", "streamfunction_min", -0.113990),
        ("stokes-cavity-kim-moin", "define.n=24", "streamfunction_min", -0.100076),
        ("heated-cavity-1e4", "define.n=16", "wall.x_min.flux_T", 2.24482),
        ("heated-cavity-1e5", "define.n=24", "wall.x_min.flux_T", 4.52164),
        ("heated-cavity-1e6", "define.n=32", "wall.x_min.flux_T", 8.82520),
        ("spinning-cylinder-32", "define.n=48", "body.inner.torque_z", -16.0 * PI * 0.2 / 3.0),
        ("cylinder-array-10", "define.n=16", "driving_force_x", 24.83),
        ("cylinder-array-30", "define.n=24", "driving_force_x", 102.9),
        ("cylinder-array-50", "define.n=32", "driving_force_x", 532.55),
        ("shear-layer-compact6", "grid.x.cells=64; grid.y.cells=64", "probe.a.u at t = 6", -1.19352),
        ("updraught-64", "define.n=32", "probe.a.v", 0.0866),
        ("poiseuille", "method.space=central2", "driving_force_x", 3.0 / 50.0),
        ("deep-wave-32", "", "probe.gauge.elevation.frequency", frequency(0.5)),
        ("shallow-wave-32", "", "probe.gauge.elevation.frequency", frequency(0.04)),
        ("light-cylinder", "", "body.cylinder.velocity_x", -0.2 / 3.0),
        (
            "taylor-green",
            "define.n=24; method.space=central2; fluid.viscosity=0.1; initial.streamfunction=sin(x)*sin(y); time={ end=1 }",
            "kinetic_energy",
            0.25 * (-0.4f64).exp(),
        ),
        (
            "taylor-green",
            "define.n=16; method.space=compact4; fluid.viscosity=0.1; initial.streamfunction=sin(x)*sin(y); time={ end=1 }",
            "enstrophy",
            0.5 * (-0.4f64).exp(),
        ),
    ]
}

#[test]
fn the_true_value_is_within_the_uncertainty_which_is_not_much_larger_than_the_error() {
    let mut options = Options::default();
    (options.backend, options.precision, options.threads) = (BackendKind::Cpu, Precision::F64, Some(1));
    let mut ratios = Vec::new();
    for (name, grid, quantity, exact) in benchmarks() {
        let settings: Vec<&str> = grid.split("; ").filter(|setting| !setting.is_empty()).collect();
        let case = Case::parse(&study::template(name).unwrap(), &settings).unwrap();
        let found =
            study::error_bars(&case, &options, |_| ControlFlow::Continue(())).unwrap().estimates[quantity].clone();
        ratios.push(found.uncertainty.unwrap_or(0.0) / (found.value - exact).abs());
        println!("{name} {grid}: {found:?} for {exact}");
    }
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[3] >= 1.0 && ratios[10] < 5.0, "{ratios:.2?}");
}
