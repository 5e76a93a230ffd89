//! Screens, porous plugs and actuator discs.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

const DUCT: &str = r#"
    grid = { x = { range = [0, 2], cells = 32 }, y = { range = [0, 1], cells = 12 } }
    boundary = { x_min = { type = "inflow", velocity = [2, 0] }, x_max = "outflow", y = "slip" }
    fluid.viscosity = 1e-4
    time.end = 100
    output.probes = { a = [0.2, 0.5], b = [1.8, 0.5] }
"#;

fn loss(found: &Quantities) -> f64 {
    found["probe.a.p"] - found["probe.b.p"]
}

#[test]
fn a_porous_plug_has_darcys_loss_and_does_not_shorten_the_step() {
    let steps = CPU.advanced(DUCT, "", 0.5).steps();
    let pipe = "body.wall.box.y=[0.7, 2]; body.wall.model=slip";
    for (on, rate, settings) in [
        (CPU, 1.0, ""),
        (CPU, 1e3, ""),
        (CPU, 1e8, ""),
        (GPU.single(), 3e4, ""),
        (CPU, 1e4, "method.viscous=implicit"),
        (GPU.single(), 1e4, pipe),
    ] {
        let mut simulation = on.advanced(
            DUCT,
            &format!("zone.plug={{ box.x=[0.71, 1.23], force=['-{rate}*u', '-{rate}*v'] }}; {settings}"),
            0.5,
        );
        let found = simulation.quantities().unwrap();
        assert!((loss(&found) / (rate * 2.0 * 0.52) - 1.0).abs() < 0.01, "{rate} {settings}: {found:?}");
        assert!(!settings.is_empty() || simulation.steps() <= steps + 3, "{rate}: {} {steps}", simulation.steps());
    }
}

#[test]
fn f32_holds_any_loss_and_gives_way_to_f64_where_that_saves_steps() {
    let plug = "zone.plug={ box.x=[0.71, 1.23], force=['-1e6*u', '-1e6*v'] }";
    let found = GPU.single().measure(DUCT, plug, 0.1);
    assert!((loss(&found) / 1.04e6 - 1.0).abs() < 0.01 && (found["probe.b.u"] - 2.0).abs() < 2e-3, "{found:?}");
    let folder = tempfile::tempdir().unwrap();
    for (case, precision) in [(plug.to_owned(), "f64"), (plug.replace("1e6", "1e3"), "f32")] {
        std::fs::write(folder.path().join("plug.toml"), format!("{DUCT}\n{case}")).unwrap();
        eddyline(folder.path(), "run plug.toml --backend cpu --set time.end=0.1 --out o --force", 0);
        assert_eq!(summary(&folder.path().join("o"))["precision"], precision);
    }
}

#[test]
fn a_stiff_loss_follows_an_oscillating_stream_without_lag() {
    let plug = "zone.plug={ box.x=[0.71, 1.23], force=['-1e3*u', '-1e3*v'] }; boundary.x_min.velocity=['0.01*sin(t)', 0]; time.dt=0.2";
    for time in [2.0, 3.0f64] {
        let exact = 0.01 * (520.0 * time.sin() + 1.6 * time.cos());
        assert!((loss(&CPU.measure(DUCT, plug, time)) - exact).abs() < 0.01 * 5.2, "{time}");
    }
}

#[test]
fn a_block_that_the_stream_passes_by_has_the_force_that_the_pressure_loses() {
    let block = "zone.block={ box={ x=[0.75, 1.25], y=[0, 0.5] }, force=['-1e6*u', '-1e6*v'] }; fluid.viscosity=0.1; boundary.x_min.velocity=[0.002, 0]";
    let found = CPU.measure(DUCT, block, 4.0);
    let lost = found["side.x_min.p"] - found["side.x_max.p"];
    assert!((found["zone.block.force_x"] / -lost - 1.0).abs() < 0.03, "{found:?}");
}

#[test]
fn a_pressure_drives_darcys_flux_through_two_layers_side_by_side() {
    let sides = "boundary.x_min={ type='outflow', pressure=100 }; \
                 zone.a={ box.y=[0, 0.5], force=['-1e3*u', '-1e3*v'] }; zone.b={ box.y=[0.5, 1], force=['-4e3*u', '-4e3*v'] }";
    let found = CPU.measure(DUCT, sides, 1.0);
    assert!((found["side.x_min.flow_rate"] / (50.0 * (0.5 / 1e3 + 0.5 / 4e3)) - 1.0).abs() < 0.01, "{found:?}");
    assert!(((found["zone.a.force_x"] + found["zone.b.force_x"]) / -100.0 - 1.0).abs() < 0.01, "{found:?}");
}

#[test]
fn a_fan_finds_its_operating_point_against_a_screen_between_equal_pressures() {
    let duct = "boundary.x_min={ type='outflow', pressure=0 }; boundary.x_max={ type='outflow', pressure=0 }; grid.y.range=[0, 0.4]; \
                output.probes={ a=[0.2, 0.1] }; zone.fan={ box.x=[0.5, 0.55], force=['800*(1 - (u/5)^2)', 0] }; \
                zone.screen={ box.x=[1.2, 1.202], force=['-1000*u*abs(u)', 0] }; initial.velocity=['1e-4*cos(8*y)', 0]";
    for settings in ["fluid.viscosity=1.5e-5", "fluid.viscosity=2e-3", "fluid.viscosity=2e-3; method.space=central2"] {
        let found = CPU.single().measure(DUCT, &format!("{duct}; {settings}"), 20.0);
        assert!((found["probe.a.u"] / (40.0 / 3.6f64).sqrt() - 1.0).abs() < 2e-3, "{settings}: {found:?}");
    }
}

#[test]
fn a_disc_that_is_thinner_than_a_cell_has_its_thrust() {
    let found = CPU.single().measure("actuator-disc", "define.n=8; define.cells=0.1", 0.1);
    assert!((found["zone.disc.force_x"] / (-0.32 * PI / 16.0) - 1.0).abs() < 2e-3, "{found:?}");
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn a_screen_of_any_thickness_has_its_loss(start in 0.6..1.2, thickness in 1e-3..0.15f64, is_zone: bool) {
        let (force, end) = (format!("-2/{thickness}*u*abs(u)"), start + thickness);
        let screen = match is_zone {
            true => format!("zone.screen={{ box.x=[{start}, {end}], force=['{force}', 0] }}"),
            false => format!("fluid.force=['if(x > {start}, if(x < {end}, {force}, 0), 0)', 0]"),
        };
        let found = CPU.measure(DUCT, &screen, 0.2);
        prop_assert!((loss(&found) / 8.0 - 1.0).abs() < 1e-3, "{screen}: {found:?}");
    }

    #[test]
    fn a_polygon_has_its_area(x in 0.5..1.2f64, y in 0.1..0.5f64, width in 0.01..0.5f64, height in 0.01..0.4f64) {
        let zone = format!("zone.z.polygon=[[{x}, {y}], [{}, {y}], [{}, {}]]", x + width, x - 0.3, y + height);
        let found = CPU.measure(DUCT, &zone, 0.0);
        prop_assert!((found["zone.z.volume"] / (width * height / 2.0) - 1.0).abs() < 5e-3, "{zone}: {found:?}");
    }
}
