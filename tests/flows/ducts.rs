//! Ducts between two pressures, and rooms with openings and zones.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

/// Of width 1. The steady flow under a `push` of 1 has the speed 1 in the middle.
const CHANNEL: &str = r#"
    define = { push = 1, nu = 0.01 }
    grid = { x = { range = [0, 2], cells = 16 }, y = { range = [-0.5, 0.5], cells = 24 } }
    boundary = { x_min = { type = "outflow", pressure = "16*nu*push" }, x_max = { type = "outflow", pressure = 0 }, y = "wall" }
    fluid.viscosity = "nu"
    time.end = 100
    output.probes.mid = [1, 0]
"#;

/// The same for a pipe of diameter 1.
const PIPE: &str = r#"
    define = { push = 1, nu = 0.01 }
    grid = { x = { range = [0, 2], cells = 16 }, y = { range = [-0.6, 0.6], cells = 24 }, z = { range = [-0.6, 0.6], cells = 24 } }
    boundary = { x_min = { type = "outflow", pressure = "32*nu*push" }, x_max = { type = "outflow", pressure = 0 }, y = "wall", z = "wall" }
    fluid.viscosity = "nu"
    body.pipe = { distance = "hypot(y, z) - 0.5", inverted = true }
    time.end = 100
    output.probes.mid = [1, 0, 0]
"#;

const ROOM: &str = r#"
    grid = { x = { range = [0, 4], cells = 14 }, y = { range = [0, 3], cells = 11 }, z = { range = [0, 2.5], cells = 10 } }
    boundary = { x = "wall", y = "wall", z = "wall" }
    fluid.viscosity = 1e-3
    scalar.T = { diffusivity = 2e-3, initial = 293 }
    time.end = 100
"#;

/// The share of the steady speed in the middle that each mode has, with its rate of decay over the viscosity.
fn modes(case: &str) -> Vec<(f64, f64)> {
    let of_channel =
        |n: f64| (32.0 / PI.powi(3) * (PI * n).cos() / (2.0 * n + 1.0).powi(3), (PI * (2.0 * n + 1.0)).powi(2));
    let of_pipe = |n: f64| {
        let zero = (0..5).fold(PI * (n + 0.75), |x, _| x + libm::j0(x) / libm::j1(x));
        (8.0 / (zero.powi(3) * libm::j1(zero)), 4.0 * zero * zero)
    };
    (0..300).map(f64::from).map(|n| if case == PIPE { of_pipe(n) } else { of_channel(n) }).collect()
}

#[test]
fn a_duct_between_two_pressures_starts_up_as_poiseuille_says() {
    let implicit = "method.viscous=implicit; time.dt=0.05";
    for (on, case, settings, nu) in [
        (CPU, CHANNEL, "", 0.01),
        (GPU.single(), CHANNEL, "", 1e-3),
        (CPU, CHANNEL, implicit, 0.01),
        (CPU.single(), PIPE, "", 0.01),
    ] {
        let mut simulation = on.start(case, &format!("define.nu={nu}; {settings}"));
        for time in [0.03 / nu, 0.15 / nu] {
            simulation.advance_to(time).unwrap();
            let exact = 1.0 - modes(case).iter().map(|(share, rate)| share * (-rate * nu * time).exp()).sum::<f64>();
            let found = simulation.quantities().unwrap()["probe.mid.u"];
            assert!((found / exact - 1.0).abs() < 0.01, "{settings} {nu} {time}: {found} {exact}");
        }
    }
}

#[test]
fn an_oscillating_pressure_gives_womersleys_flow() {
    for case in [CHANNEL, PIPE] {
        let mut simulation = CPU.single().start(case, "define.nu=0.005; define.push='10*sin(0.5*t)'");
        let (mut worst, mut amplitude) = (0f64, 0f64);
        for time in (1..=12).map(|count| 2.0 * f64::from(count)) {
            simulation.advance_to(time).unwrap();
            let response = |&(share, rate): &(f64, f64)| {
                let (k, (sin, cos)) = (0.005 * rate, (0.5 * time).sin_cos());
                10.0 * share * k * (k * sin - 0.5 * cos + 0.5 * (-k * time).exp()) / (k * k + 0.25)
            };
            let exact: f64 = modes(case).iter().map(response).sum();
            worst = worst.max((simulation.quantities().unwrap()["probe.mid.u"] - exact).abs());
            amplitude = amplitude.max(exact.abs());
        }
        assert!(worst < 0.01 * amplitude, "{worst} of {amplitude}");
    }
}

#[test]
fn a_force_drives_poiseuille_flow_between_equal_pressures_and_the_wall_takes_all_of_it() {
    let found = CPU.single().measure(PIPE, "boundary.x_min.pressure=0; define.nu=0.1; fluid.force=[1.6, 0, 0]", 4.0);
    assert!((found["side.x_min.flow_rate"] / (PI / 8.0) - 1.0).abs() < 0.01, "{found:?}");
    assert!((found["body.pipe.viscous_force_x"] / (1.6 * PI / 2.0) - 1.0).abs() < 0.01, "{found:?}");
}

#[test]
fn gravity_drives_nothing_through_vents_at_different_heights() {
    let vents = "fluid.gravity=[0, 0, -9.81]; opening.a={ side='x_min', box={ y=[1, 2], z=[0.1, 0.43] }, pressure=5 }; \
                 opening.b={ side='z_max', circle={ centre=[3, 1], radius=0.3 }, pressure=5 }";
    let found = CPU.measure(ROOM, vents, 5.0);
    assert!(found["opening.a.flow_rate"].abs() < 1e-9 && (found["opening.b.p"] - 5.0).abs() < 1e-9, "{found:?}");
}

#[test]
fn a_supply_has_its_own_temperature_and_an_insulated_wall_no_flux() {
    let vents = "opening.a={ side='x_max', box={ y=[1, 2], z=[1, 1.43] }, flow_rate=0.02, scalars.T=303 }; \
                 opening.b={ side='z_max', box.x=[0, 1], pressure=0 }";
    let found = CPU.measure(ROOM, vents, 5.0);
    assert!((found["opening.a.T"] - 303.0).abs() < 1e-3 && found["wall.x_max.flux_T"].abs() < 1e-9, "{found:?}");
}

#[test]
fn a_door_that_buoyancy_would_cross_both_ways_is_warned_of() {
    let (folder, door) =
        (tempfile::tempdir().unwrap(), "opening.door={ side='x_min', box.z=[0, 2], pressure=0, scalars.T=283 }");
    for (rate, is_warned) in [(0.1, true), (9.0, false)] {
        let fan = format!("opening.fan={{ side='x_max', box={{}}, flow_rate={rate} }}");
        let case = format!("{ROOM}\nfluid.force=[0, 0, '9.81*(T - 283)/283']\n{door}\n{fan}");
        std::fs::write(folder.path().join("room.toml"), case).unwrap();
        eddyline(
            folder.path(),
            "run room.toml --backend cpu --set time.end=1 --set output.frames=false --out o --force",
            0,
        );
        assert_eq!(
            summary(&folder.path().join("o"))["warnings"].to_string().contains("both ways"),
            is_warned,
            "{rate}"
        );
    }
}

#[test]
fn a_duct_that_widens_does_not_drive_itself() {
    let step =
        "body.step.box={ x=[-1, 0.5], y=[-1, 0] }; grid.x={ range=[0, 6], cells=48 }; define.nu=2e-4; define.push=3";
    let found = CPU.single().measure(CHANNEL, step, 100.0);
    // Even without any loss, the pressure would not bring the fluid to more than this in that time.
    let free = 16.0 * 2e-4 * 3.0 / 6.5 * 100.0;
    assert!((0.0..3.0 * free).contains(&found["side.x_min.flow_rate"]), "{found:?}");
}

#[test]
fn a_vent_lets_in_what_bernoulli_allows() {
    let vents = "opening.a={ side='x_min', box={ y=[1, 2], z=[0.75, 1.75] }, pressure=0.6 }; fluid.density=1.2; \
                 opening.b={ side='x_max', box={}, pressure=0 }; boundary.y=slip; boundary.z=slip";
    let found = CPU.single().measure(ROOM, vents, 90.0);
    // A sudden widening regains 2 σ (1 − σ) of the dynamic pressure (Borda and Carnot).
    let exact = (1.0 / (1.0 - 2.0 / 7.5 * (1.0 - 1.0 / 7.5f64))).sqrt();
    assert!((found["opening.a.flow_rate"] / exact - 1.0).abs() < 0.15, "{found:?}");
}

#[test]
fn a_formula_with_a_jump_lets_in_its_exact_flux() {
    for (on, inside, area) in [
        (CPU, "abs(y - 1.25) < 0.15 and abs(z - 2) < 0.15", 0.09),
        (GPU.single(), "hypot(y - 0.3, z - 0.31) < 0.05 and t > -1", PI * 0.0025),
        (CPU, "z > 2.33", 3.0 * 0.17),
    ] {
        let sides = format!(
            "boundary.x_min={{ type='inflow', velocity=['if({inside}, 2, 0)', 0, 0] }}; boundary.x_max=outflow"
        );
        let found = on.measure(ROOM, &sides, 0.1);
        for (side, sign) in [("x_min", 1.0), ("x_max", -1.0)] {
            assert!(
                (found[&format!("side.{side}.flow_rate")] / (sign * 2.0 * area) - 1.0).abs() < 5e-3,
                "{inside}: {found:?}"
            );
        }
    }
}

#[test]
fn heat_leaves_by_a_return_in_the_wall_of_the_supply() {
    let room = "fluid.viscosity=1.5e-5; grid.y={ range=[0, 2.5], cells=20 }; grid.x={ range=[0, 4], cells=32 }; \
                scalar.T={ diffusivity=0.02, initial=20, source=0.04 }; time.end=1000; output.probes.out=[0.06, 0.125]";
    let formula = "boundary.x_min={ type='inflow', velocity=['if(y > 2.25, 0.5, if(y < 0.25, -0.5, 0))', 0] }";
    let openings = "opening.in={ side='x_min', box.y=[2.25, 2.5], flow_rate=0.125 }; opening.out={ side='x_min', box.y=[0, 0.25], pressure=0 }";
    for vents in [formula, openings] {
        let rise = CPU.single().measure(TANK, &format!("{room}; {vents}"), 600.0)["probe.out.T"] - 20.0;
        assert!((rise / (0.04 * 10.0 / 0.125) - 1.0).abs() < 0.05, "{vents}: {rise}");
    }
    // A value on the side holds only for what enters. No fluid gains more than the source gives it.
    let held = format!("{room}; {formula}; scalar.T.diffusivity=2e-5; scalar.T.boundary.x_min.value=20");
    let found = CPU.single().measure(TANK, &held, 400.0);
    assert!(found["scalar.T.min"] > 19.0 && found["scalar.T.max"] < 37.0 && found["probe.out.T"] > 20.5, "{found:?}");
}

#[test]
fn the_density_scales_pressures_and_forces_alone() {
    let case = |density: f64| {
        let body = format!(
            "body.b={{ circle={{ centre=[1, 0.1], radius=0.2 }}, reference={{ speed=1, length=1 }}, free={{ density={}, stiffness.x={} }} }}",
            2.0 * density,
            3.0 * density
        );
        let settings = format!(
            "fluid.density={density}; define.push={density}; {body}; zone.z={{ box.x=[0.2, 0.3], force=['-u', 0] }}"
        );
        CPU.measure(CHANNEL, &format!("{settings}; output.probes.mid=[0.5, 0]; time.dt=0.02"), 1.0)
    };
    let (light, heavy) = (case(1.0), case(1024.0));
    for (name, value) in &light {
        let is_scaled = name.ends_with(".p") || name.contains("force_") || name.contains("torque_z");
        let wanted = value * if is_scaled { 1024.0 } else { 1.0 };
        assert!((heavy[name] - wanted).abs() <= 1e-9 * wanted.abs() + 1e-12, "{name}: {value} {}", heavy[name]);
    }
}

#[test]
fn faulty_openings_are_refused() {
    let opening = |keys: &str| format!("opening.a={{ {keys} }}");
    assert_refused(&[
        ("cavity", &opening("side='x_min', box.y=[0.1, 0.2], flow_rate=1"), "net inflow"),
        ("cavity", &opening("side='x_min', box.y=[3, 4], pressure=0"), "lies outside"),
        ("cavity", &opening("side='x_min', box.x=[0, 1], pressure=0"), "unknown key"),
        ("cavity", &opening("side='x_min', box={}, pressure=0, flow_rate=1"), "exactly one"),
        ("cavity", &opening("side='x_min', box={}, flow_rate='y'"), "formula of t"),
        ("taylor-green", &opening("side='x_min', box={}, pressure=0"), "periodic"),
        (
            "cavity",
            "opening={ a={ side='y_min', box.x=[0, 0.5], pressure=0 }, b={ side='y_min', box.x=[0.4, 1], pressure=0 } }",
            "overlaps",
        ),
    ]);
}

/// Its side, its place and its size as shares of a quarter of that side, whether it is round, and its flow rate.
fn vent() -> impl Strategy<Value = (usize, [f64; 3], bool, f64)> {
    (0..6usize, [0.3..0.7, 0.3..0.7, 0.05..0.28], any::<bool>(), -0.2..0.3)
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_room_keeps_its_volume_and_its_heat(
        vents in prop::collection::vec(vent(), 2..=4),
        pressures in 1..=2usize,
        heater in [0.5..3.5, 0.5..2.5, 0.6..1.9, 0.05..0.5f64],
        method in prop::sample::select(&["method.space=compact6", "method.space=central2", "grid.z.stretch=1.2", "fluid.viscosity=1e-5"][..]),
        is_on_gpu in prop::bool::weighted(0.15),
    ) {
        let [x, y, z, radius] = heater;
        let mut settings = format!(
            "{method}; method.time=euler; method.viscous=explicit; time.dt=0.004; scalar.T.boundary.z_min.value=295; \
             zone.heater={{ sphere={{ centre=[{x}, {y}, {z}], radius={radius} }}, source.T=3 }}; \
             zone.screen={{ box.x=[2.01, 2.06], force=['-1e3*u', 0, 0] }}"
        );
        let lengths = [4.0, 3.0, 2.5];
        for (number, &(side, [a, b, size], is_round, rate)) in vents.iter().enumerate() {
            let own: Vec<usize> = (0..3).filter(|&axis| axis != side / 2).collect();
            let [a, b] = [(a + (number % 2) as f64) * lengths[own[0]] / 2.0, (b + (number / 2) as f64) * lengths[own[1]] / 2.0];
            let [normal, first, second] = [side / 2, own[0], own[1]].map(|axis| ["x", "y", "z"][axis]);
            let shape = match is_round {
                true => format!("circle={{ centre=[{a}, {b}], radius={size} }}"),
                false => format!("box={{ {first}=[{}, {}], {second}=[{}, {}] }}", a - size, a + size, b - size, b + size),
            };
            let flow = if number < pressures { format!("pressure={}", rate / 10.0) } else { format!("flow_rate={}", rate * size) };
            settings += &format!("; opening.v{number}={{ side='{normal}_{}', {shape}, {flow}, scalars.T={} }}", ["min", "max"][side % 2], 290 + number);
        }
        let mut simulation = if is_on_gpu { GPU } else { CPU }.advanced(ROOM, &settings, 0.2);
        let before = simulation.quantities().unwrap();
        simulation.step().unwrap();
        let gain = (simulation.quantities().unwrap()["scalar.T.mean"] - before["scalar.T.mean"]) * 30.0 / 0.004;

        let of = |number: usize, what: &str| before[&format!("opening.v{number}.{what}")];
        let net: f64 = (0..vents.len()).map(|number| of(number, "flow_rate")).sum();
        prop_assert!(net.abs() < 1e-12, "{net} {settings}");
        for (number, vent) in vents.iter().enumerate().skip(pressures) {
            prop_assert!((of(number, "flow_rate") - vent.3 * vent.1[2]).abs() < 1e-12, "{before:?}");
        }
        let carried: f64 = (0..vents.len()).map(|number| of(number, "flow_rate") * (of(number, "T") - 293.0)).sum();
        let diffused = |side: usize| before[&format!("wall.{}_{}.flux_T", ["x", "y", "z"][side / 2], ["min", "max"][side % 2])] * 30.0 / lengths[side / 2];
        let given = carried + (0..6).map(diffused).sum::<f64>() + 3.0 * before["zone.heater.volume"];
        prop_assert!((gain - given).abs() < 1e-8, "{gain} {given} {settings}");
        prop_assert!((before["zone.heater.volume"] / (4.0 / 3.0 * PI * radius.powi(3)) - 1.0).abs() < 2e-3, "{before:?}");
    }
}

/// Nothing heats it, so no air may be warmer than the room was, or colder than the supply. A compact divergence reaches past
/// the limited faces, and may leave as much as a run passes without a warning.
#[test]
fn the_still_air_beside_a_cold_jet_keeps_within_the_two_temperatures() {
    for (method, overshoot) in [("compact6", 0.2), ("central2", 1e-3)] {
        let settings =
            format!("define.n=10; grid.x={{ range=[0, 2], cells=20 }}; zone={{}}; output={{}}; method.space={method}");
        let found = CPU.single().measure("ventilated-room", &settings, 40.0);
        assert!(found["scalar.T.min"] > 17.99 && found["scalar.T.max"] < 22.0 + 4.0 * overshoot, "{method}: {found:?}");
    }
}
