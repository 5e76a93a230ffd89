//! Bodies whose motion is given.

use std::f64::consts::PI;

use proptest::prelude::*;

use crate::random::seeded;
use crate::support::*;

#[test]
fn a_towed_cylinder_has_the_force_of_a_fixed_one_and_little_ripple() {
    let forces = |towed: u8| {
        let settings = format!(
            "define.towed={towed}; grid.x={{ range=[-3, 2], cells=160 }}; grid.y.range=[-2, 2]; time.dt='1/160'"
        );
        let mut simulation = CPU.single().advanced("towed-cylinder", &settings, 1.5);
        // Over two cells.
        [(); 10].map(|()| {
            simulation.step().unwrap();
            simulation.quantities().unwrap()["body.cylinder.force_x"]
        })
    };
    let (fixed, towed) = (forces(0), forces(1));
    let misses: Vec<f64> = fixed.iter().zip(towed).map(|(fixed, towed)| towed / fixed - 1.0).collect();
    assert!(misses.iter().all(|miss| miss.abs() < 0.01), "{misses:?}");
}

#[test]
fn a_container_carries_its_fluid_along() {
    for on in [CPU, GPU.single()] {
        let drum = "body.b={ circle={ centre=[0.5, 0.5], radius=0.48 }, inverted=true, angle='t*180/pi' }; \
                    exact.velocity=['0.5 - y', 'x - 0.5']; fluid.viscosity=0.02";
        let found: Quantities = on.measure(TANK, drum, 0.5);
        assert!(found["error_u_max"] < 1e-4 && found["body.b.torque_z"].abs() < 1e-5, "{on:?} {found:?}");
    }
    let shaken = "body.b={ circle={ centre=[0.5, 0.5], radius=0.3 }, inverted=true, displacement=['0.05*(1 - cos(t))', 0] }; \
                  output.probes.a=[0.6, 0.5]";
    let found: Quantities = CPU.measure(TANK, shaken, 3.0);
    assert!((found["probe.a.u"] - 0.05 * 3f64.sin()).abs() < 1e-4, "{found:?}");
    assert!((found["body.b.force_x"] / (-0.09 * PI * 0.05 * 3f64.cos()) - 1.0).abs() < 0.005, "{found:?}");
}

#[test]
fn a_turning_circle_is_a_circle_whose_surface_slides() {
    let settings = "define.n=32; body.inner={ circle={ centre=[0, 0], radius=1 }, scalars.T=1, angle='t*180/pi' }";
    let [turning, sliding] = [settings, "define.n=32"].map(|settings| CPU.measure("spinning-cylinder", settings, 4.0));
    for name in ["body.inner.torque_z", "body.inner.flux_T"] {
        assert!((turning[name] / sliding[name] - 1.0).abs() < 2e-3, "{name}: {} {}", turning[name], sliding[name]);
    }
    assert!((turning["body.inner.angle"] - 720.0 / PI).abs() < 1e-9);
}

#[test]
fn a_constant_angle_and_displacement_place_a_fixed_body() {
    let lift =
        |body: &str| CPU.measure("aerofoil", &format!("define.n=24; body.wing={{ {body} }}"), 0.3)["body.wing.force_y"];
    let turned: f64 =
        lift("naca={ digits='0024', leading_edge=[3, 1] }, pivot=[3, 1], angle=-10, displacement=[-3, -1]");
    assert!((turned / lift("naca={ digits='0024', angle=10 }") - 1.0).abs() < 1e-9);
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn a_flapping_plate_is_the_same_in_any_units_and_place(length in -4.0..3.0f64, time in -3.0..3.0f64, away in 0.0..1e4) {
        let loads = |[length, time, away]: [f64; 3]| {
            let settings = format!(
                "define={{ L={length}, T={time}, o={} }}; grid.x.range=['o', 'o + L']; grid.y.range=['-o', 'L - o']; \
                 fluid.viscosity='3e-3*L^2/T'; time={{ end='T', dt='T/200' }}; \
                 body.b={{ polygon=[['o + 0.3*L', '0.45*L - o'], ['o + 0.7*L', '0.5*L - o'], ['o + 0.3*L', '0.6*L - o']], \
                 angle='30*sin(3*t/T)', displacement=['0.1*L*(t/T)^2', 0] }}",
                away * length
            );
            // Round-off decides in which stage the projection takes a turn, and so moves a single step's loads.
            let (mut simulation, mut sums) = (CPU.single().advanced(TANK, &settings, 0.3 * time), [0.0; 3]);
            let force: f64 = length.powi(3) / time.powi(2);
            for _ in 0..40 {
                simulation.step().unwrap();
                let found: Quantities = simulation.quantities().unwrap();
                let loads = [found["body.b.force_y"] / force, found["body.b.torque_z"] / (force * length), found["body.b.volume"] / length.powi(2)];
                sums = std::array::from_fn(|k| sums[k] + loads[k]);
            }
            sums
        };
        let (plain, scaled) = (loads([1.0, 1.0, 0.0]), loads([10f64.powf(length), 10f64.powf(time), away]));
        prop_assert!(plain.iter().zip(scaled).all(|(plain, scaled)| (scaled / plain - 1.0).abs() < 2e-3), "{plain:?} {scaled:?}");
    }
}

#[test]
fn motions_that_cannot_be_are_refused() {
    assert_refused(&[
        ("flapping-foil", "body.foil.angle=x*t", "t alone"),
        ("flapping-foil", "body.foil.angle=sqrt(t)", "not finite"),
        ("flapping-foil", "body.foil.free={ density = 2, axes = ['y'] }", "cannot be free"),
        ("flapping-foil", "body.foil.free={ density = 2, stiffness.y = 1 }", "not free"),
        ("flapping-foil", "body.foil.free={ density = 2, axes = ['z'] }", "angle"),
        ("cylinder-on-spring", "body.cylinder.free.density=0", "density"),
        ("cylinder-on-spring", "body.cylinder.inverted=true", "cannot be free"),
        ("settling-sphere", "body.sphere.angle=3", "angle"),
    ]);
}

#[test]
fn bodies_that_mirror_each_other_have_mirrored_loads_under_a_force_or_a_source_that_uses_the_flow() {
    let pair = include_str!("../fixtures/second-body-force.toml");
    let near = "body={ a = { circle = { centre = [-0.25, 0.5], radius = 0.2 }, scalars.T = 1 }, \
                b = { circle = { centre = [0.25, 0.5], radius = 0.2 }, scalars.T = 1 } }";
    for (number, setting) in ["", "time.dt=0.002", near, "scalar.T.source=-0.1*T"].into_iter().enumerate() {
        for on in backends(number == 0) {
            let quantities = on.measure(pair, setting, 0.2);
            for (name, sign) in [("force_x", -1.0), ("force_y", 1.0), ("flux_T", 1.0)] {
                let [a, b] = ["a", "b"].map(|body| quantities[&format!("body.{body}.{name}")]);
                assert!(a.abs() > 1e-5 && (a - sign * b).abs() < 1e-6, "{on:?} {setting}: {name} is {a} and {b}");
            }
        }
    }
}
