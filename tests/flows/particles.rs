//! Tracer particles: their order, and what they do at the sides.

use eddyline::Simulation;

use crate::support::*;

const CELLS: &str = r#"
    grid = { x = { range = [0, "2*pi"], cells = 96 }, y = { range = [0, "2*pi"], cells = 96 } }
    boundary = { x = "periodic", y = "periodic" }
    fluid.velocity = ["sin(x)*cos(y)", "-cos(x)*sin(y)"]
    particles.a = { region = {}, count = 500 }
    time.end = 1
"#;

fn lists<const N: usize>(run: &mut Simulation, names: [&str; N]) -> [Vec<f64>; N] {
    names.map(|name| run.field(&format!("particles.a.{name}")).unwrap().values)
}

/// The largest change of the streamfunction on a particle.
fn stray(on: On, settings: &str, time: f64) -> f64 {
    let streamfunction = |run: &mut Simulation| {
        let [x, y] = lists(run, ["x", "y"]);
        x.iter().zip(y).map(|(x, y)| x.sin() * y.sin()).collect::<Vec<f64>>()
    };
    let mut run: Simulation = on.start(CELLS, settings);
    let before: Vec<f64> = streamfunction(&mut run);
    run.advance_to(time).unwrap();
    largest_difference(&before, &streamfunction(&mut run))
}

#[test]
fn particles_hold_their_streamline_at_second_order_in_time_and_fourth_in_space() {
    for on in [CPU, GPU] {
        let in_time: [f64; 2] = [0.1, 0.05].map(|dt| stray(on, &format!("time.dt={dt}"), 4.0));
        let in_space: [f64; 2] = [12, 24].map(|n| stray(on, &format!("{} time.dt=0.004", cells(&[n, n])), 2.0));
        println!("{on:?}: {in_time:?} in time, {in_space:?} in space");
        assert!(order(in_time[0], in_time[1]) > 1.9 && order(in_space[0], in_space[1]) > 3.7);
    }
}

#[test]
fn particles_follow_a_flow_that_changes_and_wrap() {
    let error = |dt: f64| {
        let settings =
            format!("fluid.velocity=['6*t^2', '-exp(t)']; particles.a={{ points = [[6, 1]] }}; time.dt={dt}");
        let [x, y] = lists(&mut CPU.advanced(CELLS, &settings, 1.0), ["x", "y"]);
        (x[0] - (8.0 - std::f64::consts::TAU)).hypot(y[0] - (2.0 - 1f64.exp() + std::f64::consts::TAU))
    };
    assert!((order(error(0.02), error(0.01)) - 2.0).abs() < 0.05 && error(0.01) < 2e-4);
}

#[test]
fn particles_stay_out_of_walls_and_bodies_and_leave_at_an_outflow() {
    let settings = "define.n=8; particles.a={ region = { x = [0, 0.3] }, count = 3000 }";
    for on in [CPU, GPU.single()] {
        let mut run: Simulation = on.start("cylinder", settings);
        for time in [0.1, 0.2, 0.5, 2.0] {
            run.advance_to(time).unwrap();
            let [x, y, present] = lists(&mut run, ["x", "y", "present"]);
            for ((x, y), present) in x.into_iter().zip(y).zip(present) {
                assert!((0.0..=0.41).contains(&y) && (x - 0.2).hypot(y - 0.2) > 0.0495, "{on:?}: {x}, {y}");
                assert!(if present == 1.0 { x <= 2.2 + 1e-6 } else { x >= 2.2 - 1e-6 });
            }
        }
        assert!((600.0..2400.0).contains(&run.quantities().unwrap()["particles.a.count"]));
    }
}

#[test]
fn seeds_are_read_from_a_file_beside_the_case() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("flow")).unwrap();
    std::fs::write(
        folder.path().join("flow/case.toml"),
        CELLS.replace("region = {}, count = 500", "file = 'seeds.csv'"),
    )
    .unwrap();
    let run = |text: &str, status: i32| {
        std::fs::write(folder.path().join("flow/seeds.csv"), text).unwrap();
        eddyline(
            folder.path(),
            "run flow/case.toml --force --out out --set time.end=0 --set output.frames=false",
            status,
        )
        .stderr
    };
    for text in
        ["1,2\n3,4.5\n", "\u{feff}id;Y;X\r\na;2;1\r\nb;4,5;3\r\n\r\n", "# seeds\n1 2\n  3  4.5", "1 2\n3\t4.5\n"]
    {
        run(text, 0);
        let case = eddyline::Case::load(folder.path().join("flow/case.toml"), &[]).unwrap();
        let mut simulation = Simulation::new(&case, &eddyline::Options::default()).unwrap();
        assert_eq!(lists(&mut simulation, ["x", "y"]), [[1.0, 3.0], [2.0, 4.5]], "{text}");
    }
    for (text, line) in [("#N/A,2\n3,4\n", "line 1"), ("id,x,y\na,1,2\nTotal,1,2\n", "line 3")] {
        assert!(run(text, 2).contains(line), "{text}");
    }
    assert!(run("1,2\n3,oops\n", 2).contains("line 2") && run("1,2\n3,40\n", 2).contains("point 2"));
}

#[test]
fn no_particle_stays_on_a_body_in_a_steady_stream() {
    let stream = r#"
        grid = { x = { range = [-2, 6], cells = 64 }, y = { range = [-2, 2], cells = 32 } }
        fluid.viscosity = 0.025
        boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "slip" }
        initial.velocity = [1, 0]
        particles.dye = { region = { x = [-1.9, -1.5], y = [-0.5, 0.5] }, count = 2000 }
        time.end = 150
    "#;
    for body in [
        "body.b.circle={ centre = [0, 0], radius = 0.5 }",
        "body.b.distance='0.2*(x^2 + y^2 - 0.25)'; method.space=central2",
        "body.b.polygon=[[-0.41, -0.3], [0.3, -0.47], [0.44, 0.2], [-0.23, 0.4]]",
    ] {
        // Only the one dividing streamline ends on the body.
        let left: f64 = CPU.single().measure(stream, body, 150.0)["particles.dye.count"];
        assert!(left <= 2.0, "{body}: {left}");
    }
}
