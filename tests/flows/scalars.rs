//! Scalars: their order, their total, their sides, and what they do to the flow.

use crate::support::*;

/// With its order in a periodic box, and between walls.
const ORDERS: [(&str, f64, f64); 5] = [
    ("central2", 2.0, 2.0),
    ("compact4", 4.0, 4.0),
    ("compact6", 6.0, 4.0),
    ("upwind3", 3.0, 3.0),
    ("upwind5", 5.0, 4.0),
];

const DRIFT: &str = r#"
    define = { a = "x - t", b = "y + t/2", n = 16 }
    grid = { x = { range = [0, "2*pi"], cells = "n" }, y = { range = [0, "2*pi"], cells = "1.5*n" } }
    boundary = { x = "periodic", y = "periodic" }
    fluid.velocity = [1, -0.5]
    scalar.c = { diffusivity = 0.01, exact = "sin(a)*cos(2*b)*exp(-0.05*t)" }
    time = { end = 1, dt = 0.002 }
"#;

/// Each kind of side changes in time, and the scalar and the flow drive each other.
const HEATED_BOX: &str = r#"
    define = { n = 16, phase = "2*x + y - t" }
    grid = { x = { range = [0, 1], cells = "n", stretch = 0.8 }, y = { range = [0, 1], cells = "n" } }
    boundary = { x = "wall", y = "wall" }
    fluid = { viscosity = 0.02, force = ["T^2", "T"] }
    exact = { streamfunction = "(sin(pi*x)*sin(pi*y))^2*cos(t)/4", pressure = "x*y", manufactured = true }
    time = { end = 1, dt = 0.0002 }
    [scalar.T]
    diffusivity = 0.02
    exact = "sin(phase)"
    source = "u*T"
    boundary = { x_min = "exact", x_max.gradient = "2*cos(phase)", y_min.gradient = "cos(phase)", y_max.value = "sin(phase)" }
"#;

fn error_order(on: On, case: &str, settings: &str, n: usize, time: f64, name: &str) -> f64 {
    let [coarse, fine] = [n, 2 * n].map(|n| on.measure(case, &format!("define.n={n}; {settings}"), time)[name]);
    println!("{settings}: {name} {coarse:.2e}, {fine:.2e}, order {:.2}", order(coarse, fine));
    order(coarse, fine)
}

#[test]
fn a_scalar_converges_at_the_order_of_its_scheme() {
    for (space, periodic, bounded) in ORDERS {
        let settings = format!("method.space={space}");
        for on in backends(space == "upwind5") {
            assert!((error_order(on, DRIFT, &settings, 16, 0.2, "error_c_rms") - periodic).abs() < 0.2);
        }
        assert!(error_order(CPU, HEATED_BOX, &settings, 24, 0.1, "error_T_rms") > bounded - 0.3);
    }
}

#[test]
fn every_way_of_stepping_carries_a_scalar_at_its_order() {
    for (method, expected) in [
        ("viscous='explicit'", 3.0),
        ("viscous='implicit'", 2.0),
        ("time='ab2', viscous='implicit'", 2.0),
        ("preset='le-moin-1991'", 2.0),
        ("preset='chorin-1968'", 1.0),
    ] {
        let field = |dt: f64| {
            CPU.advanced(HEATED_BOX, &format!("method={{{method}}}; time.dt={dt}"), 0.16).field("T").unwrap().values
        };
        let [a, b, c] = [0.004, 0.002, 0.001].map(field);
        let observed: f64 = order(largest_difference(&a, &b), largest_difference(&b, &c));
        assert!(observed > expected - 0.25, "{method}: {observed}");
    }
}

#[test]
fn a_closed_box_keeps_its_total() {
    let stirred = "boundary.y_max=wall; initial.streamfunction='(sin(pi*x)*sin(pi*y))^2/3'; \
                   scalar.c={ diffusivity = 0.002, initial = 'exp(-20*((x - 0.4)^2 + (y - 0.6)^2))' }";
    for space in SPACES {
        let drift = |(n, beta): (usize, f64)| {
            let mut run =
                CPU.start("cavity", &format!("{stirred}; define.n={n}; define.beta={beta}; method.space={space}"));
            let first: f64 = run.quantities().unwrap()["scalar.c.mean"];
            run.advance_to(1.0).unwrap();
            (run.quantities().unwrap()["scalar.c.mean"] / first - 1.0).abs()
        };
        assert!([(32, 1.0), (32, 0.0)].map(drift).iter().all(|&drift| drift < 1e-13), "{space}");
    }
}

#[test]
fn what_the_walls_let_in_is_their_flux() {
    // Steady conduction with a source: T = 1 + 3y − 2y², so 1.5 leaves below and 0.5 above.
    let slab = "define.n=8; boundary={ x = 'periodic', y = 'wall' }; fluid.force=[0, 'T']; define.beta=0; \
                scalar.T={ diffusivity = 0.5, source = 2, boundary = { y_min.value = 1, y_max.gradient = -1 } }";
    for on in [CPU, GPU] {
        let found: Quantities = on.measure("cavity", slab, 20.0);
        let expected = [("wall.y_min.flux_T", -1.5), ("wall.y_max.flux_T", -0.5), ("scalar.T.mean", 11.0 / 6.0)];
        assert!(expected.iter().all(|&(name, value)| (found[name] - value).abs() < 1e-8), "{found:?}");
    }
}

#[test]
fn an_inflow_brings_the_initial_value() {
    let settings = "define.n=12; scalar.T={ diffusivity = 0.002, initial = 3 }; body.cylinder.scalars.T=4; output.probes.a=[0.02, 0.2]";
    assert!((CPU.measure("cylinder", settings, 1.0)["probe.a.T"] - 3.0).abs() < 0.02);
}

#[test]
fn both_backends_agree_on_convection_in_3d() {
    for space in ["central2", "compact6"] {
        let settings = format!(
            "{} grid.z={{ range = [0, 1], cells = 7 }}; boundary.z=slip; fluid.force=[0, 'T - S', 0]; time.dt=0.02; \
             scalar.S={{ diffusivity = 0, initial = 'x*z/9', source = 'T*w' }}; method.space={space}",
            cells(&[10, 9])
        );
        let mut runs = [CPU, GPU].map(|on| on.advanced("convection", &settings, 0.4));
        for name in ["v", "w", "T", "S"] {
            let [a, b] = runs.each_mut().map(|run| run.field(name).unwrap().values);
            assert!(largest_difference(&a, &b) < 1e-10 && a.iter().any(|value| value.abs() > 1e-3), "{space} {name}");
        }
    }
}

#[test]
fn mistakes_with_scalars_are_named() {
    assert_refused(&[
        ("convection", "scalar.u={ diffusivity = 1 }", "already has a meaning"),
        ("convection", "scalar.T.boundary.x={ value = 1 }", "periodic"),
        ("convection", "scalar.T.boundary.y_min={ value = 1, gradient = 0 }", "`value` or a `gradient`"),
        ("convection", "scalar.T.bounds=[0, 0.1]", "outside its bounds"),
        ("convection", "method.preset=wilson-1998", "a scalar cannot take form"),
        ("rotating-cone", "fluid.velocity=['x', 0]", "divergence"),
    ]);
    let explosive = "scalar.c.source='exp(50*c)'";
    assert!(
        CPU.start("rotating-cone", explosive).advance_to(1.0).unwrap_err().to_string().contains("`c` is not finite")
    );
}
