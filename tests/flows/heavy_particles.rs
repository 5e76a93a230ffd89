//! Particles with inertia and weight.

use crate::support::*;

const AIR: &str = r#"
    grid = { x = { range = [0, 1], cells = 8 }, y = { range = [0, 1], cells = 8 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid = { viscosity = 1.5e-5, density = 1.2, gravity = [0, -9.81] }
    particles.dust = { points = [[0.3, 0.5]], diameter = 1e-4, density = 2500 }
    time.end = 100
"#;

#[test]
fn a_particle_settles_at_the_speed_of_its_drag_law() {
    for (on, reynolds) in [(CPU.single(), 0.01f64), (CPU, 1.0), (GPU.single(), 30.0), (CPU, 500.0)] {
        // Schiller and Naumann's drag balances the weight.
        let archimedes = 18.0 * reynolds * (1.0 + 0.15 * reynolds.powf(0.687));
        let diameter = (archimedes * 1.5e-5f64.powi(2) / (9.81 * (2500.0 / 1.2 - 1.0))).cbrt();
        let mut simulation = on.advanced(AIR, &format!("particles.dust.diameter={diameter}"), 5.0);
        let earlier = simulation.quantities().unwrap()["particles.dust.displacement_max"];
        simulation.advance_to(7.0).unwrap();
        let speed = (simulation.quantities().unwrap()["particles.dust.displacement_max"] - earlier) / 2.0;
        assert!((speed * diameter / 1.5e-5 / reynolds - 1.0).abs() < 0.01, "{reynolds}: {speed}");
    }
}

#[test]
fn a_particle_lags_behind_a_fluid_that_speeds_up() {
    let settings = "fluid={ viscosity=1, force=[1e-3, 0] }; particles.dust={ points=[[0.1, 0.5]], diameter=0.1, density=1799.5 }; time.dt=0.25";
    let found = CPU.measure(AIR, settings, 2.0);
    // With τ = 1, the slip is −a (1 − e⁻ᵗ), less the share that the fluid's own acceleration takes.
    let exact = 1e-3 * (2.0 - 1798.5 / 1800.0 * (1.0 + (-2f64).exp()));
    assert!((found["particles.dust.displacement_max"] / exact - 1.0).abs() < 1e-3, "{found:?}");
}

#[test]
fn a_fine_particle_sinks_by_less_than_its_round_off_in_each_step() {
    let found = CPU.single().measure(AIR, "particles.dust.diameter=1e-6; time.dt=1e-4", 0.4);
    let speed = 9.81 * (2500.0 / 1.2 - 1.0) * 1e-12 / (18.0 * 1.5e-5);
    assert!((found["particles.dust.displacement_max"] / (0.4 * speed) - 1.0).abs() < 0.1, "{found:?}");
}

#[test]
fn the_step_does_not_shrink_with_the_diameter() {
    let steps = |set: &str| CPU.advanced(AIR, &format!("initial.velocity=[1, 0]; {set}"), 2.0).steps();
    assert_eq!(steps("particles.dust.diameter=1e-7"), steps("particles.dust={ points=[[0.3, 0.5]] }"));
}

#[test]
fn dust_settles_evenly_on_the_floor_and_on_a_shelf() {
    let room = "boundary={ x='wall', y='wall' }; grid.x.cells=20; grid.y.cells=20; body.shelf.box={ x=[-1, 0.5], y=[0.4, 0.5] }; \
                particles.dust={ region={}, count=2000, diameter=1e-5, density=2500 }";
    let speed = 9.81 * (2500.0 / 1.2 - 1.0) * 1e-10 / (18.0 * 1.5e-5);
    for on in [CPU, GPU.single()] {
        let found = on.measure(AIR, room, 0.2 / speed);
        assert!((found["particles.dust.deposited"] / (2000.0 * 0.2 * 1.5 / 0.95) - 1.0).abs() < 0.04, "{found:?}");
    }
}

#[test]
fn particles_leave_by_an_opening_and_not_by_the_wall_around_it() {
    let room = "boundary={ x='wall', y='wall' }; opening.hole={ side='y_min', box.x=[0.2, 0.45], pressure=0 }; \
                particles.dust={ region={}, count=1000, diameter=1e-4, density=2500 }";
    let found = CPU.measure(AIR, room, 5.0);
    assert!((found["particles.dust.count"] - 750.0).abs() < 5.0, "{found:?}");
    assert_eq!(found["particles.dust.count"], found["particles.dust.deposited"]);
}

#[test]
fn a_displacement_counts_the_laps() {
    let found = CPU.single().measure(AIR, "initial.velocity=[1, -0.75]; particles.dust={ points=[[0.3, 0.5]] }", 4.0);
    assert!((found["particles.dust.displacement_max"] - 5.0).abs() < 1e-4, "{found:?}");
}
