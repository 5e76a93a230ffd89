//! Changes that are too small for one step in f32, and the independence of a run from its end.

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

#[test]
fn a_slow_mode_decays_in_f32() {
    let case = r#"
        grid = { x = { range = [0, 0.04], cells = 4 }, y = { range = [-1, 1], cells = 8 } }
        fluid = { viscosity = 1e-3, force = [2e-3, 0] }
        boundary = { x = "periodic", y = "wall" }
        initial.velocity = ["1 - y^2 - 0.004*cos(pi*y/2)", 0]
        time.end = 1000
        output.probes.mid = [0.02, 0]
    "#;
    for (on, time) in [(CPU.single(), 200.0), (GPU.single(), 20.0)] {
        let gain = on.measure(case, "", time)["probe.mid.u"] - 0.996;
        let exact = 0.004 * (1.0 - (-1e-3 * std::f64::consts::PI.powi(2) / 4.0 * time).exp());
        assert!((gain / exact - 1.0).abs() < 0.05, "{on:?}: {gain} {exact}");
    }
}

#[test]
fn a_faint_tollmien_schlichting_wave_grows_in_f32() {
    let case = r#"
        grid = { x = { range = [0, "2*pi"], cells = 16 }, y = { range = [-1, 1], cells = 64, stretch = 1.8 } }
        fluid = { viscosity = "1/7500", force = ["2/7500", 0] }
        boundary = { x = "periodic", y = "wall" }
        initial.streamfunction = "y - y^3/3 + 2e-5*(1 - y^2)^2*cos(x)"
        time.end = 1000
    "#;
    let mut simulation = CPU.single().start(case, "");
    let [first, last] = [200.0, 500.0].map(|time| {
        simulation.advance_to(time).unwrap();
        simulation.field("v").unwrap().values.iter().map(|v| v * v).sum::<f64>().sqrt()
    });
    // By the Orr-Sommerfeld equation.
    assert!(((last / first).ln() / 300.0 / 0.002235 - 1.0).abs() < 0.1, "{first} {last}");
}

#[test]
fn a_fluid_at_rest_stays_so_to_the_bit() {
    for on in [CPU.single(), GPU.single()] {
        let mut simulation = on.advanced(
            TANK,
            "fluid.gravity=[0, -9.81]; scalar.T={ diffusivity=1e-3, initial=0.7 }; time.dt=0.01",
            0.5,
        );
        assert!(simulation.field("v").unwrap().values.iter().all(|&v| v == 0.0));
        assert!(simulation.field("T").unwrap().values.iter().all(|&value| value == 0.7));
    }
}

#[test]
fn a_method_that_needs_f64_takes_it_unless_told_otherwise() {
    let folder = tempfile::tempdir().unwrap();
    let run =
        "run taylor-green --force --out run --set define.n=16 --set time.end=0.01 --set output={} --set expect=[]";
    for (more, precision) in
        [("", "f32"), ("--set method.preset=yu-2024", "f64"), ("--set method.preset=yu-2024 --precision f32", "f32")]
    {
        eddyline(folder.path(), &format!("{run} {more}"), 0);
        assert_eq!(summary(&folder.path().join("run"))["precision"], precision);
    }
}

const LATE_CHANGES: [&str; 5] = [
    "boundary.x_min={ type='inflow', velocity=['0.25 + 1.5*(1 + tanh(t - 15))', 0], turbulence={ intensity=0.05, length=0.2 } }; boundary.x_max=outflow",
    "boundary.x_min={ type='inflow', velocity=['-0.2*cos(t/3)', 0] }; boundary.x_max=outflow; scalar.T={ diffusivity=1e-3, initial='x' }",
    "boundary.x=periodic; fluid={ viscosity='1e-3*shear_rate^-0.5', force=[0.1, 0] }",
    "boundary.x_min={ type='inflow', velocity=['0.1 + 0.05*y*t', 0] }; boundary.x_max=outflow; body.b.box.y=[0.77, 2]",
    "opening={ a={ side='x_min', box.y=[0.1, 0.3], flow_rate='0.02*t' }, b={ side='y_max', box.x=[0.5, 0.8], pressure=0 } }; zone.z={ box.x=[0.4, 0.5], force=['-t*u', 0] }",
];

proptest! {
    #![proptest_config(seeded(15))]

    #[test]
    fn nothing_before_a_time_depends_on_the_end(settings in prop::sample::select(&LATE_CHANGES[..]), end in 2.0..200f64) {
        let [short, long] = [1.0, end].map(|end| {
            let mut simulation = CPU.single().advanced(TANK, &format!("{} {settings}; time.end={end}", cells(&[16, 16])), 1.0);
            (simulation.field("u").unwrap().values, simulation.quantities().unwrap())
        });
        prop_assert!(short == long, "{settings}: {}", largest_difference(&short.0, &long.0));
    }
}
