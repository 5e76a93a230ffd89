//! Nothing passes through a body, it stirs no fluid that is at rest, and its force does not depend on the step.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

/// A cylinder at Re 40, with 8 cells across it.
const STREAM: &str = r#"
    grid = { x = { range = [-2, 6], cells = 64 }, y = { range = [-2, 2], cells = 32 } }
    boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "slip" }
    fluid.viscosity = 0.025
    initial.velocity = [1, 0]
    body.rod.circle = { centre = [0, 0], radius = 0.5 }
    time.end = 100
"#;

fn method() -> impl Strategy<Value = String> {
    let times = prop::sample::select(vec!["rk3", "ssp-rk3", "rk4", "ab2"]);
    (prop::sample::select(SPACES.to_vec()), times, prop::sample::select(vec!["explicit", "implicit"]))
        .prop_map(|(space, time, viscous)| format!("method={{ space='{space}', time='{time}', viscous='{viscous}' }}"))
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn a_stratified_fluid_stays_at_rest_and_buoys_a_body_up(method in method(), x in 0.3..0.7, angle in 0.0..90.0, stretch in 0.0..1.0) {
        let settings = format!(
            "{method}; grid.y.stretch={stretch}; fluid={{ viscosity=1e-6, force=[0, '0.03*(T - 293) - 9.81'] }}; \
             scalar.T={{ diffusivity=0, initial='288 + 10*y' }}; \
             body.b={{ box={{ x=[{x}, '{x} + 0.2'], y=[0.35, 0.65] }}, angle={angle} }}"
        );
        let found: Quantities = CPU.measure(TANK, &settings, 3.0);
        prop_assert!(found["kinetic_energy"] < 1e-18, "{found:?}");
        prop_assert!((found["body.b.force_y"] / (9.81 * 0.06) - 1.0).abs() < 0.015, "{found:?}");
    }

    #[test]
    fn neither_flow_nor_heat_passes_a_thin_wall(method in method(), slope in -0.4..0.4, cells in 1.5..6.0) {
        let across = format!("((x - 0.52 + {slope}*(y - 0.5))/hypot(1, {slope}))");
        let settings = format!(
            "{method}; body.wall.distance='abs({across}) - {cells}/80'; boundary.y_max={{ type='wall', velocity=['x < 0.2', 0] }}; \
             scalar.T={{ diffusivity=0.01, initial='{across} < 0' }}; output.probes={{ hot=[0.2, 0.5], cold=[0.85, 0.8] }}"
        );
        let found: Quantities = CPU.measure(TANK, &settings, 3.0);
        let leaks = [found["probe.hot.T"] - 1.0, found["probe.cold.T"], found["probe.cold.u"]];
        prop_assert!(leaks.iter().all(|leak| leak.abs() < 2e-4), "{leaks:?}");
    }

    #[test]
    fn a_paddle_keeps_a_constant_and_nearly_a_total(method in method(), width in 0.05..0.2, speed in -120.0..120.0) {
        let settings = format!(
            "{method}; body.b={{ box={{ x=[0.25, 0.7], y=[0.45, '0.45 + {width}'] }}, angle='{speed}*t' }}; \
             scalar.T={{ diffusivity=1e-3, initial='x + y^2' }}; scalar.c={{ diffusivity=1e-4, initial=0.3 }}"
        );
        let mut simulation = CPU.start(TANK, &settings);
        let before: f64 = simulation.quantities().unwrap()["fluid.T.mean"];
        simulation.advance_to(1.5).unwrap();
        let found: Quantities = simulation.quantities().unwrap();
        prop_assert!((found["scalar.c.max"] - found["scalar.c.min"]).abs() < 1e-10, "{found:?}");
        prop_assert!((found["fluid.T.mean"] - before).abs() < 5e-4, "{before} {found:?}");
    }
}

#[test]
fn an_insulating_cylinder_has_the_conductance_that_rayleigh_found() {
    let share: f64 = PI * 0.04;
    for (on, viscous) in [(CPU, "explicit"), (CPU, "implicit"), (GPU.single(), "implicit")] {
        let settings = format!(
            "{} method.viscous={viscous}; body.rod.circle={{ centre=[0.5, 0.5], radius=0.2 }}; \
             scalar.T={{ diffusivity=0.01, initial='1 - x', boundary={{ x_min.value=1, x_max.value=0 }} }}",
            cells(&[24; 2])
        );
        let flux: f64 = on.measure(TANK, &settings, 25.0)["wall.x_min.flux_T"];
        assert!((flux / (0.01 * (1.0 - share) / (1.0 + share)) - 1.0).abs() < 0.003, "{on:?} {viscous}: {flux}");
    }
}

#[test]
fn a_steady_force_depends_neither_on_the_step_nor_on_a_short_one() {
    let usual: f64 = CPU.measure(STREAM, "", 25.0)["body.rod.force_x"];
    for setting in ["time.cfl=0.2", "method.time=ssp-rk3", "method.time=ab2", "method.viscous=implicit"] {
        let force: f64 = CPU.measure(STREAM, setting, 25.0)["body.rod.force_x"];
        assert!((force / usual - 1.0).abs() < 1e-4, "{setting}: {force} and {usual}");
    }
    for (case, time) in [(STREAM, 25.0), ("flapping-foil", 0.5)] {
        let mut simulation = CPU.single().advanced(case, if case == STREAM { "" } else { "define.n=32" }, time);
        let name: &str = if case == STREAM { "body.rod.force_x" } else { "body.foil.force_y" };
        let before: f64 = simulation.quantities().unwrap()[name];
        for later in [1e-7, 1e-5, 1e-4] {
            simulation.advance_to(time + later).unwrap();
            let force: f64 = simulation.quantities().unwrap()[name];
            assert!((force / before - 1.0).abs() < 0.01, "{name} {later}: {force} and {before}");
        }
    }
}

#[test]
fn a_coarse_body_sends_no_ripples_upstream() {
    let mut simulation =
        CPU.single().advanced(STREAM, "fluid.viscosity=1e-4; initial.velocity=[1, '0.1*exp(-(x - 1)^2 - y^2)']", 15.0);
    let u = simulation.field("u").unwrap();
    let width: usize = u.coordinates[0].len();
    // The second difference of potential flow is below 0.01 there.
    let roughness =
        u.values.chunks(width).flat_map(|row| row[1..7].windows(3).map(|u| (u[0] - 2.0 * u[1] + u[2]).abs()));
    let largest: f64 = roughness.fold(0.0, f64::max);
    assert!(largest < 0.05, "{largest}");
}

#[test]
fn tracers_leave_a_fixed_body_and_stay_out_of_a_moving_one() {
    let dye = "particles.dye={ region={ x=[-1.9, -1.5], y=[-0.5, 0.5] }, count=500 }";
    assert_eq!(CPU.single().measure(STREAM, dye, 80.0)["particles.dye.count"], 0.0);

    let stirred = "body.b={ circle={ centre=[0.3, 0.5], radius=0.12 }, pivot=[0.5, 0.5], angle='180*t' }; \
                   particles.dye={ region={ x=[0.5, 0.9], y=[0.1, 0.9] }, count=3000 }";
    let mut simulation = CPU.single().advanced(TANK, stirred, 4.0);
    let [x, y] = ["x", "y"].map(|axis| simulation.field(&format!("particles.dye.{axis}")).unwrap().values);
    let nearest: f64 = x.iter().zip(&y).map(|(x, y)| (x - 0.3).hypot(y - 0.5)).fold(1.0, f64::min);
    assert!((0.12..0.13).contains(&nearest), "{nearest}");
}

#[test]
fn a_dam_of_any_thickness_bears_the_whole_pressure() {
    let ends = "boundary={ x_min={ type='outflow', pressure=1 }, x_max='outflow', y='slip' }; output.probes.behind=[0.85, 0.5]";
    for (on, cells, slope) in [(CPU, 4.0, 0.0), (CPU, 0.3, 0.0), (CPU, 0.5, 0.3), (GPU.single(), 1.2, 0.2)] {
        let dam = format!("body.dam.distance='abs(x - 0.51 + {slope}*(y - 0.5))/hypot(1, {slope}) - {cells}/80'");
        let found: Quantities = on.measure(TANK, &format!("{ends}; {dam}"), 1.0);
        // Without the dam the speed would be 1.
        assert!(
            found["probe.behind.u"].abs() < 1e-3 && (found["body.dam.force_x"] - 1.0).abs() < 0.01,
            "{dam}: {found:?}"
        );
    }
}

#[test]
fn bounds_take_nothing_from_a_sealed_chamber() {
    let settings = "body.wall.box.x=[0.6, 0.7]; boundary.y_max={ type='wall', velocity=['x < 0.55', 0] }; output.probes.sealed=[0.85, 0.5]; \
                    scalar.c={ diffusivity=0, initial='if(x > 0.65, 0.5, y > 0.8)', bounds=[0, 1] }";
    let sealed: f64 = CPU.measure(TANK, settings, 3.0)["probe.sealed.c"];
    assert!((sealed - 0.5).abs() < 1e-6, "{sealed}");
}

#[test]
fn what_lies_inside_a_body_counts_for_nothing() {
    let body = "body.b.circle={ centre=[0.5, 0.5], radius=0.3 }";
    let sponge = "sponge={ rate='5*(hypot(x - 0.5, y - 0.5) < 0.25)', velocity=[1, 0] }";
    assert!(CPU.measure(TANK, &format!("{body}; {sponge}"), 0.3)["body.b.force_x"].abs() < 1e-5);

    // Plane Poiseuille flow in the upper half has the force 12 ν U / H².
    let slot = "boundary.x=periodic; fluid.viscosity=0.1; body.b.box.y=[-1, 0.5]";
    for (key, speed) in [("mean_velocity", 1.0), ("superficial_velocity", 2.0)] {
        let force: f64 = CPU.measure(TANK, &format!("{slot}; fluid.{key}.x=1"), 1.0)["driving_force_x"];
        assert!((force / (4.8 * speed) - 1.0).abs() < 0.01, "{key}: {force}");
    }
}

#[test]
fn a_towed_cylinder_has_the_drag_of_one_in_a_stream() {
    let drags = |towed: f64| {
        let settings = format!(
            "{} boundary={{ x='periodic', y='slip' }}; grid.x.range=[-4, 2]; fluid.viscosity=0.01; initial.velocity=['1 - {towed}', 0]; \
             body.rod.displacement=['-{towed}*t', 0]",
            cells(&[96, 64])
        );
        let mut simulation = CPU.single().start(STREAM, &settings);
        [1.9, 1.92, 1.94, 1.96, 1.98, 2.0].map(|time| {
            simulation.advance_to(time).unwrap();
            simulation.quantities().unwrap()["body.rod.force_x"]
        })
    };
    // The mean is free of the ripple, which has a test of its own.
    let [fixed, towed] = [0.0, 1.0].map(|towed| drags(towed).iter().sum::<f64>());
    assert!((towed / fixed - 1.0).abs() < 0.03, "{fixed} {towed}");
}

#[test]
fn writing_the_velocity_back_changes_nothing() {
    let [plain, written] = [false, true].map(|writes| {
        let mut simulation = CPU.start(STREAM, "time.dt=0.02");
        for _ in 0..100 {
            for name in ["u", "v"].into_iter().filter(|_| writes) {
                let values: Vec<f64> = simulation.field(name).unwrap().values;
                simulation.set_field(name, &values).unwrap();
            }
            simulation.step().unwrap();
        }
        simulation.quantities().unwrap()["body.rod.force_x"]
    });
    assert!((written / plain - 1.0).abs() < 0.005, "{written} and {plain}");
}

#[test]
fn bodies_that_are_driven_through_each_other_leave_a_scalar_in_its_range() {
    let disc = |name: &str, x: f64, speed: f64| {
        format!("body.{name}={{ circle={{ centre=[{x}, 0.5], radius=0.12 }}, displacement=['{speed}*t', 0] }}")
    };
    let settings =
        format!("{}; {}; scalar.c={{ diffusivity=1e-3, initial='y' }}", disc("a", 0.25, 0.5), disc("b", 0.75, -0.5));
    let mut simulation = CPU.single().start(TANK, &settings);
    while simulation.time() < 1.0 {
        simulation.step().unwrap();
        let found: Quantities = simulation.quantities().unwrap();
        assert!(found["scalar.c.min"] > -0.1 && found["scalar.c.max"] < 1.1, "{found:?}");
    }
}

#[test]
fn a_given_flux_that_has_no_way_round_ends_the_run() {
    for drive in ["time.end=100", "boundary={ x='periodic', y='slip' }; fluid.mean_velocity.x=1"] {
        let mut simulation = CPU.start(STREAM, &format!("{drive}; body.rod={{ box={{ x=[0, 1] }} }}"));
        assert!(simulation.advance_to(5.0).unwrap_err().to_string().contains("close the way"), "{drive}");
    }
}
