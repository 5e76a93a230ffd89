//! What holds of every flow: energy only falls, scalars are kept, and units and origins do not matter.

use proptest::prelude::*;

use crate::random::{seeded, stirred};
use crate::support::*;

const CLOSED: &[&str] = &["wall", "slip"];
const ANY: &[&str] = &["wall", "slip", "outflow"];

fn spaces(names: &'static [&'static str]) -> impl Strategy<Value = &'static str> {
    prop::sample::select(names)
}

/// The kinetic energy over that at the start, at its largest and at the end of 600 steps.
fn energy_history(on: On, case: &str, settings: &str) -> [f64; 2] {
    let mut simulation = on.start(case, settings);
    let first: f64 = simulation.quantities().unwrap()["kinetic_energy"];
    (0..60).fold([0.0; 2], |[most, _], _| {
        (0..10).for_each(|_| simulation.step().unwrap_or_else(|error| panic!("{settings}\n{case}\n{error}")));
        let now: f64 = simulation.quantities().unwrap()["kinetic_energy"] / first;
        [now.max(most), now]
    })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn an_undriven_flow_never_gains_energy(
        flow in prop_oneof![stirred(CLOSED), stirred(ANY)],
        space in spaces(&["compact6", "compact6", "compact6", "compact4", "upwind3", "upwind5"]),
    ) {
        let [most, last] = energy_history(CPU.single(), &flow.text(), &format!("method.space={space}"));
        // Between outflows, the pressure may do a little work on the fluid before that leaves.
        let is_open: bool = flow.axes.iter().any(|axis| axis.sides.contains(&"outflow"));
        println!("{space}, open: {is_open}; the energy is at most {most}, and ends at {last}");
        let allowed: f64 = if is_open { 1.05 } else if space == "upwind3" { 1.006 } else { 1.001 };
        prop_assert!(most < allowed, "{most} {last}\n{}", flow.text());
    }

    #[test]
    fn a_scalar_keeps_a_constant_its_total_and_its_bounds(
        flow in stirred(CLOSED),
        space in spaces(&SPACES),
        viscous in spaces(&["explicit", "implicit"]),
        diffusivity in prop::sample::select(&[0.0, 1e-5, 1e-3, 0.03][..]),
    ) {
        // The source keeps the constant from being stored as zero, which any scheme would keep.
        let settings = format!(
            "method={{ space = '{space}', viscous = '{viscous}' }}; \
             scalar.even={{ diffusivity = {diffusivity}, source = 300, exact = '300*t' }}; \
             scalar.free={{ diffusivity = {diffusivity}, initial = '2 + sin(2*pi*a)*cos(2*pi*b) + b' }}; \
             scalar.dye={{ diffusivity = {diffusivity}, initial = 'hypot(a - 0.4, b - 0.5) < 0.3', bounds = [0, 1] }}"
        );
        let mut simulation = CPU.start(&flow.text(), &settings);
        let before: Quantities = simulation.quantities().unwrap();
        (0..100).for_each(|_| simulation.step().unwrap());
        let after: Quantities = simulation.quantities().unwrap();
        prop_assert!(after["error_even_max"] < 1e-11 * after["scalar.even.mean"], "{after:?}");
        for name in ["scalar.free.mean", "scalar.dye.mean"] {
            prop_assert!((after[name] / before[name] - 1.0).abs() < 1e-12, "{name}: {} {}", before[name], after[name]);
        }
        prop_assert!(simulation.field("dye").unwrap().values.iter().all(|value| (0.0..=1.0).contains(value)));
    }

    #[test]
    fn a_scalar_without_bounds_stays_near_its_range(flow in stirred(ANY), space in spaces(&["compact6", "upwind5"])) {
        let settings = format!("method.space={space}; scalar.dye={{ diffusivity = 0, initial = 'sin(2*pi*a)*cos(2*pi*b)' }}");
        let mut simulation = CPU.single().start(&flow.text(), &settings);
        (0..400).for_each(|_| simulation.step().unwrap());
        let found: Quantities = simulation.quantities().unwrap();
        prop_assert!(found["scalar.dye.max"] < 2.5 && found["scalar.dye.min"] > -2.5, "{found:?}\n{}", flow.text());
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn shifting_and_rescaling_a_case_does_the_same_to_its_answer(
        flow in stirred(ANY),
        space in spaces(&SPACES),
        exponents in [-4.0..5.0, -4.0..3.0, -3.0..3.0f64],
        shifts in [-1e5..1e5, -1e5..1e5f64],
    ) {
        let [length, speed, degree] = exponents.map(|exponent| 10f64.powf(exponent));
        let [corner, level] = [shifts[0] * length, shifts[1] * degree];
        let forces: &str = ["'U^2/L*0.3*sin(2*pi*b - 3*t*U/L)', 'U^2/L*(T - C)/D - U/L*v'", ", 'U^2/L*9.81'"][..flow.axes.len() - 1].concat().leak();
        let answer = |on: On, [length, speed, degree, corner, level]: [f64; 5]| {
            let settings = format!(
                "define.L={length:e}; define.U={speed:e}; define.D={degree:e}; define.X={corner:e}; define.C={level:e}; \
                 method.space={space}; time.end=L/U; fluid.force=[{forces}]; \
                 scalar.T={{ diffusivity = '1e-3*U*L', initial = 'C + D*sin(2*pi*a)*sin(2*pi*b)' }}; \
                 particles.dust={{ region = {{ x = ['X + 0.3*L', 'X + 0.7*L'], y = ['X + 0.3*L', 'X + 0.7*L'] }}, count = 9 }}"
            );
            let mut simulation = on.advanced(&flow.text(), &settings, 0.1 * length / speed);
            let fields = [("u", 0.0, speed), ("v", 0.0, speed), ("T", level, degree), ("particles.dust.y", corner, length)];
            let scaled = fields.map(|(name, origin, unit)| {
                simulation.field(name).unwrap().values.iter().map(|value| (value - origin) / unit).collect::<Vec<f64>>()
            });
            (scaled.concat(), simulation.steps())
        };
        let (plain, steps) = answer(CPU, [1.0, 1.0, 1.0, 0.0, 0.0]);
        for on in [CPU, CPU.single()] {
            let (other, other_steps) = answer(on, [length, speed, degree, corner, level]);
            let difference: f64 = largest_difference(&plain, &other);
            prop_assert!(difference < 1e-5, "{on:?}: {difference} after {steps} and {other_steps} steps\n{}", flow.text());
        }
    }
}

const ROUGH_BOX: &str = r#"
    grid.x = { range = [1000, 1001], cells = 15, map = "(exp(2*s) - 1)/(exp(2) - 1)" }
    grid.y = { range = [0, 1], cells = 14, stretch = 2 }
    grid.z = { range = [0, 1], cells = 9, map = "s + sin(2*pi*s)/20" }
    boundary = { x = "outflow", y_min = "wall", y_max = "slip", z = "periodic" }
    fluid = { viscosity = 1e-5, force = [0, "T - 300", "-v*abs(w)"] }
    initial.velocity = ["noise(1)", "noise(2)", "noise(3)"]
    scalar.T = { diffusivity = 1e-4, initial = "300 + (y < 0.5)", bounds = [300, 301] }
    time.end = 1
"#;

#[test]
fn the_backends_agree_on_a_rough_flow() {
    for method in ["method.viscous=explicit", "method={ space = 'upwind5', viscous = 'implicit' }"] {
        let [mut cpu, mut gpu] = [CPU, GPU].map(|on| on.advanced(ROUGH_BOX, method, 0.05));
        for name in ["u", "v", "w", "p", "T"] {
            let difference: f64 =
                largest_difference(&cpu.field(name).unwrap().values, &gpu.field(name).unwrap().values);
            assert!(difference < 1e-9, "{method} {name}: {difference}");
        }
        let [cpu, gpu] = [cpu, gpu].map(|mut simulation| simulation.quantities().unwrap()["damping_share"]);
        assert!(cpu > 0.5 && (cpu - gpu).abs() < 1e-9, "{method}: {cpu} {gpu}");
    }
}

#[test]
fn a_force_that_is_a_gradient_moves_nothing() {
    let still = "boundary.y_max=wall; define.n=14; define.beta=2; fluid.viscosity=1e-6";
    let layered = "scalar.T={ diffusivity = 1e-7, initial = '288 + 10*y + tanh(9*y - 4)' }; fluid.force=[0, '-9.81*(1 - (T - 288)/288)']";
    let whirled = "fluid.force=['30*cos(3*x)*exp(y)*cos(t)', '10*sin(3*x)*exp(y)*cos(t) - 9.81']; \
                   exact={ velocity = [0, 0], pressure = '101325 + 10*sin(3*x)*exp(y)*cos(t) - 9.81*y' }";
    for space in SPACES {
        for on in backends(space == "compact6").into_iter().map(On::single) {
            let [layered, whirled] = [layered, whirled]
                .map(|force| on.measure("cavity", &format!("{still}; {force}; method.space={space}"), 20.0));
            // Free fall across the box would reach an energy of 10.
            assert!(layered["kinetic_energy"] < 1e-13, "{on:?} {space}: {layered:?}");
            assert!(whirled["kinetic_energy"] == 0.0 && whirled["error_p_max"] < 0.2, "{on:?} {space}: {whirled:?}");
        }
    }
}

#[test]
fn a_small_stirrer_is_not_taken_for_a_gradient() {
    let stirrer = "boundary.y_max=wall; define.n=32; define.beta=0; fluid.force=['x + max(0, 0.03 - hypot(x - 0.3, y - 0.6))', 'y']";
    assert!(CPU.measure("cavity", stirrer, 0.1)["kinetic_energy"] > 1e-11);
}

#[test]
fn a_prescribed_flow_keeps_a_constant_and_the_total() {
    let case = r#"
        grid = { x = { range = [0, 1], cells = 14, stretch = 1.5 }, y = { range = [0, 1], cells = 19 } }
        boundary = { x = "slip", y = "slip" }
        fluid.velocity = ["3*sin(pi*x)*cos(3*pi*y)*cos(t)", "-cos(pi*x)*sin(3*pi*y)*cos(t)"]
        scalar.even = { diffusivity = 0, source = 1, exact = "t" }
        scalar.dye = { diffusivity = 0, initial = "1 + x*y" }
        time.end = 1
    "#;
    for space in SPACES {
        let [before, after] = [0.0, 0.5].map(|time| CPU.measure(case, &format!("method.space={space}"), time));
        assert!(after["error_even_max"] < 1e-12, "{space}: {after:?}");
        assert!((after["scalar.dye.mean"] - before["scalar.dye.mean"]).abs() < 1e-13, "{space}: {after:?}");
    }
}

#[test]
fn a_wave_is_the_same_at_any_level_and_air_pressure() {
    let case: &str = include_str!("../fixtures/flows/frequency-aliased.toml");
    let [low, high] = [(0.0, 0.0), (3812.0, 101_325.0)].map(|(level, air)| {
        let found = CPU.single().measure(case, &format!("define.level={level}; surface.pressure={air}"), 1.0);
        [found["probe.gauge.elevation"] - level, (found["probe.gauge.p"] - air) / 1000.0]
    });
    assert!(largest_difference(&low, &high) < 1e-8, "{low:?} {high:?}");
}
