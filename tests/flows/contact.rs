//! Many bodies, and their contact with the sides and with each other.

use crate::support::*;

/// A disc that is so heavy that the fluid hardly acts on it.
fn stone(centre: &str, more: &str) -> String {
    format!(
        "fluid.viscosity=1e-6; body.b={{ circle={{ centre={centre}, radius=0.1 }}, free={{ density=1e4, {more} }} }}"
    )
}

#[test]
fn a_heavy_disc_rebounds_as_its_restitution_says() {
    for (on, restitution) in [(CPU, 0.5), (GPU.single(), 0.9)] {
        let mut simulation =
            on.start(TANK, &stone("[0.5, 0.6]", &format!("gravity=[0, -1], restitution={restitution}")));
        // It lands at t = 1 with the speed 1, and is highest again after its restitution.
        simulation.advance_to(1.0 + restitution).unwrap();
        let height: f64 = 0.5 + simulation.quantities().unwrap()["body.b.displacement_y"];
        assert!((height - restitution * restitution / 2.0).abs() < 0.025, "{on:?} {restitution}: {height}");
    }
}

#[test]
fn a_disc_rolls_or_slides_down_a_slope_as_its_friction_says() {
    for (friction, acceleration, spin) in [(0.5, 0.2, -2.0), (0.05, 0.25, -1.0)] {
        let found: Quantities =
            CPU.measure(TANK, &stone("[0.2, 0.1]", &format!("gravity=[0.3, -1], friction={friction}")), 1.5);
        assert!((found["body.b.velocity_x"] / (1.5 * acceleration) - 1.0).abs() < 0.02, "{friction}: {found:?}");
        assert!(
            (found["body.b.angular_velocity"].to_radians() / (1.5 * spin) - 1.0).abs() < 0.02,
            "{friction}: {found:?}"
        );
    }
}

#[test]
fn a_body_comes_to_rest_on_a_side_and_on_another_body() {
    let shelf = "body.shelf.box={ x=[0.2, 0.8], y=[0.1, 0.3] }";
    for (shape, other, floor) in [
        ("circle={ centre=[0.5, 0.6], radius=0.1 }", "", 0.0),
        ("circle={ centre=[0.5, 0.6], radius=0.1 }", shelf, 0.3),
        ("box={ x=[0.35, 0.65], y=[0.5, 0.7] }", "", 0.0),
    ] {
        let settings =
            format!("fluid.viscosity=0.003; {other}; body.b={{ {shape}, free={{ density=3, gravity=[0, -9.81] }} }}");
        let found: Quantities = CPU.single().measure(TANK, &settings, 3.0);
        assert!((found["body.b.displacement_y"] - (floor - 0.5)).abs() < 0.005, "{settings}: {found:?}");
        assert!(found["body.b.velocity_y"].abs() < 0.005, "{settings}: {found:?}");
    }
}

#[test]
fn copies_are_the_bodies_that_they_stand_for() {
    let keys = "free={ density=3, gravity=[0.5, -1] }";
    let named = format!(
        "body.a={{ circle={{ centre=[0.3, 0.6], radius=0.1 }}, {keys} }}; body.b={{ circle={{ centre=[0.6, 0.4], radius=0.1 }}, {keys} }}"
    );
    let copied =
        format!("body.c={{ circle={{ centre=[0, 0], radius=0.1 }}, copies.points=[[0.3, 0.6], [0.6, 0.4]], {keys} }}");
    let each: Quantities = CPU.measure(TANK, &named, 0.4);
    for on in backends(true) {
        let all: Quantities = on.measure(TANK, &copied, 0.4);
        assert_eq!(all["body.c.count"], 2.0);
        for (name, share) in [("force_y", 1.0), ("velocity_x", 0.5), ("velocity_y", 0.5)] {
            let joined: f64 = share * (each[&format!("body.a.{name}")] + each[&format!("body.b.{name}")]);
            assert!((all[&format!("body.c.{name}")] / joined - 1.0).abs() < 1e-6, "{on:?} {name}: {all:?} {joined}");
        }
    }
}

#[test]
fn settling_copies_stay_in_the_box_and_out_of_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let grains = "body.grains = { circle = { centre = [0, 0], radius = 0.08 }, copies = { region = {}, count = 14 }, \
                  free = { density = 3, gravity = [0, -9.81] } }";
    std::fs::write(folder.path().join("bed.toml"), format!("{TANK}\n{grains}")).unwrap();
    eddyline(folder.path(), "run bed.toml --backend cpu --out bed --set time.end=3 --set output.frames=false", 0);
    let [x, y] = ["x", "y"].map(|name| column(&folder.path().join("bed/bodies/grains_copies.csv"), name));
    let reach: f64 = 0.98 * 0.08;
    for i in 0..14 {
        assert!((reach..1.0 - reach).contains(&x[i]) && (reach..0.6).contains(&y[i]), "{x:?} {y:?}");
        assert!((0..i).all(|j| (x[i] - x[j]).hypot(y[i] - y[j]) > 0.08 + reach), "{x:?} {y:?}");
    }
}

#[test]
fn a_block_stays_on_a_slope_that_its_friction_can_hold() {
    let block = "fluid={ viscosity=1e-5, gravity=[0.17, -1] }; body.b={ box={ x=[0.2, 0.6], y=[0, 0.2] }, free={ density=8, friction=0.5 } }";
    let found: Quantities = CPU.measure(TANK, block, 3.0);
    assert!(found["body.b.displacement_x"].abs() < 1e-3 && found["body.b.angle"].abs() < 0.05, "{found:?}");
}

#[test]
fn a_belt_rolls_a_disc_at_a_third_of_its_speed() {
    let belt = "boundary.x=periodic; body.belt={ box={ y=[-1, 0.2] }, velocity=[0.3, 0] }";
    let disc: String = stone("[0.5, 0.3]", "gravity=[0, -1], friction=0.5");
    let speed: f64 = CPU.measure(TANK, &format!("{belt}; {disc}"), 0.6)["body.b.velocity_x"];
    assert!((speed - 0.1).abs() < 0.005, "{speed}");
}

#[test]
fn a_disc_that_rocks_in_a_drum_gains_no_energy() {
    let drum = "body.drum={ circle={ centre=[0.5, 0.5], radius=0.45 }, inverted=true }";
    let disc: String = stone("['0.5 + 0.35*sin(0.4)', '0.5 - 0.35*cos(0.4)']", "gravity=[0, -1], friction=0.8");
    let mut simulation = CPU.start(TANK, &format!("{drum}; {disc}"));
    while simulation.time() < 20.0 {
        simulation.step().unwrap();
        assert!(simulation.quantities().unwrap()["body.b.displacement_y"] < 0.002, "{}", simulation.time());
    }
}

#[test]
fn two_blocks_settle_on_each_other_and_a_third_ends_the_run() {
    let block = |name: &str, x: f64, y: f64| {
        format!("body.{name}={{ box={{ x=[{x}, '{x} + 0.33'], y=[{y}, '{y} + 0.16'] }}, free.density=2.5 }}")
    };
    let two = format!("fluid.gravity=[0, -1]; {}; {}", block("a", 0.33, 0.0), block("b", 0.38, 0.21));
    let found: Quantities = CPU.measure(TANK, &two, 4.0);
    assert!((found["body.b.displacement_y"] + 0.05).abs() < 0.005 && found["body.a.angle"].abs() < 0.5, "{found:?}");

    let three = format!("{two}; {}", block("c", 0.33, 0.4));
    assert!(CPU.start(TANK, &three).advance_to(4.0).unwrap_err().to_string().contains("a third body"));
}
