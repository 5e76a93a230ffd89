//! Bodies that conduct a scalar, or that give a flux of it.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

const DUCT: &str = r#"
    grid = { x = { range = [0, 0.08], cells = 64 }, y = { range = [0, 0.02], cells = 16 } }
    boundary = { x_min = { type = "inflow", velocity = [0.1, 0] }, x_max = "outflow", y = "wall" }
    fluid.viscosity = 1.5e-5
    scalar.T = { diffusivity = 2.1e-5, initial = 293 }
    body.chip.box = { x = [0.02, 0.03], y = [0, 0.005] }
    time.end = 100
"#;

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_wall_conducts_as_layers_in_series(power in -2.0..4.0f64, start in 0.3..0.4, thickness in 0.1..0.3) {
        let ratio: f64 = 10f64.powf(power);
        let settings = format!(
            "grid.y.cells=8; grid.x.cells=20; scalar.T={{ diffusivity=1, boundary={{ x_min.value=1, x_max.value=0 }} }}; \
             body.wall={{ box.x=[{start}, {}], scalars.T={{ diffusivity={}, capacity={} }} }}; time.dt=0.002",
            start + thickness, ratio / ratio.min(1.0), ratio.min(1.0)
        );
        let found: Quantities = CPU.measure(TANK, &settings, 3.0);
        let exact: f64 = 1.0 / (1.0 - thickness + thickness / ratio);
        prop_assert!((found["wall.x_min.flux_T"] / exact - 1.0).abs() < 1e-3, "{exact} {found:?}");
    }

    #[test]
    fn what_a_body_loses_a_stirred_fluid_gains(capacity in 0.1..3000.0f64, power in -5.0..0.0f64, x in 0.4..0.6, source in 0.0..2.0f64) {
        let settings = format!(
            "boundary.y_max={{ type='wall', velocity=[1, 0] }}; grid.x.cells=24; grid.y.cells=24; fluid.viscosity=5e-3; \
             scalar.T={{ diffusivity=1e-3, initial='x + y^2' }}; \
             body.b={{ circle={{ centre=[{x}, 0.6], radius=0.2 }}, scalars.T={{ diffusivity={}, capacity={capacity}, source={source} }} }}",
            10f64.powf(power)
        );
        let mut simulation = CPU.start(TANK, &settings);
        let [before, after] = [0.0, 1.0].map(|time| {
            simulation.advance_to(time).unwrap();
            simulation.quantities().unwrap()
        });
        let gain = |name: &str| after[name] - before[name];
        let (volume, fluid) = (after["body.b.volume"], after["kinetic_energy"] / after["fluid.kinetic_energy"]);
        let (lost, gained) = (capacity * volume * (source - gain("body.b.mean_T")), fluid * gain("fluid.T.mean"));
        prop_assert!((lost - gained).abs() < 1e-12 * (1.0 + capacity), "{lost} {gained}");
    }
}

#[test]
fn heat_is_conserved_to_round_off_on_both_backends() {
    let settings = "boundary.y_max={ type='wall', velocity=[1, 0] }; grid.x.cells=16; grid.y.cells=16; fluid.viscosity=1e-2; \
                    scalar.T={ diffusivity=1e-2, initial='x' }; \
                    body.b={ box=[[0.25, 0.25], [0.75, 0.5]], scalars.T={ diffusivity=1, capacity=7, source=2 } }";
    for on in [CPU, GPU] {
        let found: Quantities = on.measure(TANK, settings, 0.5);
        let (volume, fluid) = (found["body.b.volume"], found["kinetic_energy"] / found["fluid.kinetic_energy"]);
        let total: f64 = fluid * found["fluid.T.mean"] + 7.0 * volume * (found["body.b.mean_T"] - 2.0 * 0.5);
        assert!((total - 0.5 * (fluid + 7.0 * volume)).abs() < 1e-12, "{on:?}: {found:?}");
    }
}

#[test]
fn copper_in_air_takes_the_steps_of_the_air_and_all_its_power_reaches_the_outflow() {
    let steps = |settings: &str| CPU.single().advanced(DUCT, settings, 0.5).steps();
    assert_eq!(steps("body.chip.scalars.T={ diffusivity=1.1e-4, capacity=2900, source=1 }"), steps(""));
    let found: Quantities = CPU.measure(DUCT, "body.chip.scalars.T={ diffusivity=0.1, capacity=1, source=50 }", 8.0);
    assert!((found["body.chip.flux_T"] / (50.0 * 0.01 * 0.005) - 1.0).abs() < 0.01, "{found:?}");
}

#[test]
fn a_body_gives_its_flux_over_its_true_area() {
    let settings = "scalar.T.diffusivity=0.01; body.b={ circle={ centre=[0.47, 0.52], radius=0.2 }, scalars.T.flux=3 }";
    let found: Quantities = CPU.measure(TANK, settings, 0.5);
    let (given, gained) = (3.0 * 2.0 * PI * 0.2, found["fluid.T.mean"] * (1.0 - PI * 0.04) / 0.5);
    assert!((found["body.b.flux_T"] / given - 1.0).abs() < 5e-3 && (gained / given - 1.0).abs() < 5e-3, "{found:?}");
}

#[test]
fn a_source_that_cannot_act_is_refused_with_the_cure() {
    let refusal = |setting: &str| eddyline::Case::parse(DUCT, &[setting]).unwrap_err().to_string();
    assert!(
        refusal("scalar.T.source='if(abs(x - 0.025) < 0.005 and y < 0.005, 80, 0)'").contains("let the body conduct")
    );
    assert!(refusal("body.chip.scalars.T={ flux=1, capacity=2 }").contains("a `flux` alone"));
    assert!(
        refusal("body.chip={ box.x=[0.02, 0.03], displacement=['t', 0], scalars.T.diffusivity=1 }")
            .contains("cannot move")
    );
    assert!(eddyline::Case::parse(DUCT, &["scalar.T.source='x*y'"]).is_ok());
}

#[test]
fn a_conductor_may_not_touch_a_body_that_gives_its_heat_to_the_fluid_alone() {
    let load = |bottom: f64| {
        let plate = format!("body.plate={{ box=[[0.02, {bottom}], [0.03, 0.015]], scalars.T=350 }}");
        eddyline::Case::parse(DUCT, &["body.chip.scalars.T={ diffusivity=1e-4, capacity=2900 }", &plate])
    };
    assert!(load(0.005).unwrap_err().to_string().contains("touches `plate`"));
    assert!(load(0.01).is_ok());
}
