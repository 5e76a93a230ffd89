//! A viscosity and a diffusivity that vary.

use crate::support::*;

const SLOT: &str = r#"
    grid = { x = { range = [0, 4], cells = 4 }, y = { range = [0, 1], cells = 16 } }
    boundary = { x = "periodic", y_min = "wall", y_max = { type = "wall", velocity = [1, 0] } }
    fluid.viscosity = 1
    scalar.T = { diffusivity = 1, initial = "300 + y", boundary = { y_min.value = 300, y_max.value = 301 } }
    time.end = 2
    output.wall_shear = "y_min"
"#;

#[test]
fn the_stress_and_the_flux_across_a_slot_are_those_of_its_layers_in_series() {
    for (settings, name, exact) in [
        ("fluid.viscosity='1 + y'", "wall.y_min.shear_mean", 1.0 / 2f64.ln()),
        ("fluid.viscosity='exp(300 - T)'", "wall.y_min.shear_mean", 1.0 / (1f64.exp() - 1.0)),
        ("fluid.viscosity='if(y < 0.5, 3, 1)'", "wall.y_min.shear_mean", 1.5),
        ("scalar.T.diffusivity='T - 299'", "wall.y_max.flux_T", 1.5),
    ] {
        let found: f64 = CPU.measure(SLOT, settings, 2.0)[name];
        assert!((found / exact - 1.0).abs() < 0.005, "{settings}: {found}, not {exact}");
    }
}

#[test]
fn a_formula_that_is_constant_on_the_grid_gives_the_flow_of_that_constant() {
    let stirred = "method.space=central2; time.dt=0.005; initial.streamfunction='0.1*(sin(pi*x)*sin(pi*y))^2'; \
                   body.b={ circle={ centre=[0.4, 0.5], radius=0.12 }, displacement=['0.2*t', 0] }";
    let plain: Quantities = CPU.measure(TANK, &format!("{stirred}; fluid.viscosity=0.005"), 0.2);
    for on in backends(true) {
        let found: Quantities = on.measure(TANK, &format!("{stirred}; fluid.viscosity='0.005 + 1e-9*shear_rate'"), 0.2);
        for name in ["kinetic_energy", "body.b.force_x", "body.b.force_y"] {
            assert!(
                (found[name] / plain[name] - 1.0).abs() < 0.02,
                "{on:?} {name}: {}, not {}",
                found[name],
                plain[name]
            );
        }
    }
}

#[test]
fn a_viscosity_that_becomes_negative_ends_the_run() {
    let settings = "fluid.viscosity='0.01*(1 - T)'; scalar.T={ diffusivity=0.01, source=1 }";
    let message: String = CPU.start(TANK, settings).advance_to(2.0).unwrap_err().to_string();
    assert!(message.contains("`fluid.viscosity` has become negative"), "{message}");
}
