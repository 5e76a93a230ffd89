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
        (GPU.single(), 1e6, ""),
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
fn a_pressure_drives_darcys_flux_through_two_layers_side_by_side() {
    let sides = "boundary.x_min={ type='outflow', pressure=100 }; \
                 zone.a={ box.y=[0, 0.5], force=['-1e3*u', '-1e3*v'] }; zone.b={ box.y=[0.5, 1], force=['-4e3*u', '-4e3*v'] }";
    let found = CPU.measure(DUCT, sides, 1.0);
    assert!((found["side.x_min.flow_rate"] / (50.0 * (0.5 / 1e3 + 0.5 / 4e3)) - 1.0).abs() < 0.01, "{found:?}");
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
