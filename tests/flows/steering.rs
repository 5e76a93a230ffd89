//! Parameters that change between steps without a new compilation.

use std::f64::consts::PI;

use eddyline::{Case, Error, Options, Simulation};

use crate::support::*;

const STREAM: &str = r#"
    define = { a = 1 }
    grid = { x = { range = [0, 4], cells = 32 }, y = { range = [-1, 1], cells = 16, stretch = 1 } }
    boundary = { x_min = { type = "inflow", velocity = [1, 0] }, x_max = "outflow", y = "wall" }
    fluid.viscosity = 0.05
    initial.velocity = [1, 0]
    scalar.T = { diffusivity = 0.05, initial = 300 }
    time = { end = 1, dt = 0.01 }
"#;

fn mean(run: &mut Simulation, name: &str) -> f64 {
    let values = run.field(name).unwrap().values;
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn a_steered_key_acts_as_if_the_case_had_had_the_last_value() {
    let body = "body.b.circle={ centre = [1.5, 0], radius = 0.4 }";
    let uses = [
        "fluid.force=['a*sin(3*y)', 'a*0.1*(T - 300) + a^2*x']; scalar.T.source=a*y".to_owned(),
        "fluid.force=['0', '(a - 1)*x']".into(),
        "boundary.x_min.velocity=['a*(1 - y^2)', '0.1*sin(a*t)']".into(),
        "boundary.y={ type = 'wall', velocity = ['a', 0] }; method.viscous=implicit".into(),
        "boundary.y_max={ type = 'outflow', pressure = 'a/10' }".into(),
        "scalar.T.boundary={ y_min = { value = '300 + a' }, y_max = { gradient = 'a' } }".into(),
        "sponge={ rate = 'max(0, x - 3)', velocity = ['a', 0], scalars = { T = '300 + a' } }".into(),
        format!("{body}; body.b.velocity=['-a*y', 'a*(x - 1.5)']; body.b.scalars.T=300 + a"),
        format!("{body}; body.b.displacement=[0, '0.1*a*sin(5*t)']; body.b.angle=20*a*t"),
        "fluid.viscosity=a/20".into(),
        "body.b.distance=sqrt((x - 1.5)^2 + y^2) - 0.3 - a/10".into(),
        format!("{body}; body.b.free={{ density = 2 }}; fluid.force=['a', 0]"),
    ];
    for (number, settings) in uses.iter().enumerate() {
        for on in backends(number == 0 || number == 8) {
            let mut plain = on.start(STREAM, &format!("{settings}; define.a=1.5"));
            let mut steered = on.start(STREAM, settings);
            for value in [0.5, 2.0, 1.5] {
                steered.set_parameter("a", value).unwrap();
            }
            // Both then start from the same fields.
            let start = ["u", "v", "T"].map(|name| (name, plain.field(name).unwrap().values));
            for run in [&mut plain, &mut steered] {
                start.iter().for_each(|(name, values)| run.set_field(name, values).unwrap());
                run.advance_to(0.2).unwrap();
            }
            for name in ["u", "v", "T"] {
                let [one, other] = [&mut plain, &mut steered].map(|run| run.field(name).unwrap().values);
                assert!(
                    largest_difference(&one, &other) < 1e-10,
                    "{settings}: {name} {}",
                    largest_difference(&one, &other)
                );
            }
        }
    }
}

#[test]
fn a_force_that_changes_at_every_step_gives_the_sum_of_its_impulses() {
    for on in backends(true) {
        let mut run =
            on.start("taylor-green", "define.n=8; initial.velocity=[0, 0]; define.push=0; fluid.force=['push', 0]");
        let mut impulse = 0.0;
        for number in 0..100 {
            let (push, before) = ((0.7 * f64::from(number)).sin() + 0.3, run.time());
            run.set_parameter("push", push).unwrap();
            run.step().unwrap();
            impulse += push * (run.time() - before);
        }
        assert!((mean(&mut run, "u") / impulse - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_body_whose_place_is_steered_pushes_the_fluid_as_a_towed_one_does() {
    let towed = "define.n=12; define.X=0; time.dt=0.02; output={}";
    let mut given = CPU.advanced("towed-cylinder", towed, 1.0);
    let mut steered = CPU.start("towed-cylinder", &format!("{towed}; body.cylinder.displacement=['X', 0]"));
    for step in 1..=50 {
        steered.set_parameter("X", -0.02 * f64::from(step)).unwrap();
        steered.step().unwrap();
    }
    let [given, found] = [&mut given, &mut steered].map(|run| run.quantities().unwrap());
    for name in ["displacement_x", "velocity_x", "force_x"].map(|name| format!("body.cylinder.{name}")) {
        assert!((found[&name] / given[&name] - 1.0).abs() < 2e-3, "{name}: {} {}", found[&name], given[&name]);
    }
    assert_eq!(steered.warnings(), Vec::<String>::new());

    steered.step().unwrap();
    assert_eq!(steered.quantities().unwrap()["body.cylinder.velocity_x"], 0.0);
    steered.set_parameter("X", -5.0).unwrap();
    steered.step().unwrap();
    assert!(steered.warnings()[0].contains("more than a cell"));
    let level = steered.field("level").unwrap();
    let (xs, inside) = (&level.positions()[0], level.values.iter().map(|&level| level < 0.0));
    assert!(inside.zip(xs).all(|(is_inside, x)| !is_inside || (x + 5.0).abs() < 0.5));
    assert!((steered.quantities().unwrap()["body.cylinder.volume"] / (PI / 4.0) - 1.0).abs() < 2e-3);
}

#[test]
fn the_step_keeps_up_with_an_inflow_that_is_turned_up_at_once() {
    let settings = "boundary.x_min.velocity=['a', 0]; grid.x.stretch=2.5; boundary.y=slip; fluid.viscosity=1e-5; \
                    scalar={}; time={ end = 100 }; initial.velocity=['1 + 0.01*noise(1)', 0]";
    for speed in [1.5, 3.0, 8.0, 100.0] {
        let mut run = CPU.start(STREAM, settings);
        run.set_parameter("a", 1.01).unwrap();
        run.advance_to(1.0).unwrap();
        run.set_parameter("a", speed).unwrap();
        for _ in 0..20 {
            run.step().unwrap();
            assert!(run.field("u").unwrap().values.iter().all(|u| (u - speed).abs() < 0.03), "{speed}");
        }
    }
}

#[test]
fn a_value_that_the_case_file_would_refuse_is_refused_and_changes_nothing() {
    let closed = "define.b=1; boundary.x_max={ type = 'inflow', velocity = ['b', 0] }; fluid.force=['sqrt(a)*y', 0]";
    let mut run = CPU.start(STREAM, closed);
    run.set_parameter("a", 4.0).unwrap();
    for (name, value, cause) in [("a", -1.0, "finite"), ("b", 2.0, "net inflow")] {
        let refusal = run.set_parameter(name, value);
        assert!(matches!(&refusal, Err(Error::Input(message)) if message.contains(cause)), "{refusal:?}");
    }
    assert_eq!(run.parameters().into_values().collect::<Vec<f64>>(), [4.0, 1.0]);
    run.advance_to(0.1).unwrap();
}

#[test]
fn a_steered_flow_resumes_with_its_history_and_warns_of_a_value_that_is_lost() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.npz");
    let case = Case::parse(STREAM, &["boundary.x_min.velocity=['a', 0]", "method.time=ab2", "time.dt=0.002"]).unwrap();
    let mut run = Simulation::new(&case, &Options::default()).unwrap();
    run.keep_history();
    for (value, until) in [(1.25, 0.1), (1.5, 0.2)] {
        run.set_parameter("a", value).unwrap();
        run.advance_to(until).unwrap();
    }
    run.save(&path).unwrap();
    let mut resumed = Simulation::resume(&case.with(&["define.a=1.5"]).unwrap(), &Options::default(), &path).unwrap();
    resumed.keep_history();
    for run in [&mut run, &mut resumed] {
        run.advance_to(0.3).unwrap();
    }
    assert!(largest_difference(&run.field("u").unwrap().values, &resumed.field("u").unwrap().values) < 2e-6);
    assert_eq!(resumed.history().unwrap()[..2], run.history().unwrap()[..2]);
    let is_lost = |run: &Simulation| run.warnings().iter().any(|warning| warning.contains("`a` had been set to 1.5"));
    assert!(is_lost(&Simulation::resume(&case, &Options::default(), &path).unwrap()) && !is_lost(&resumed));
}

#[test]
fn a_steered_place_gives_the_force_of_the_same_motion_as_a_formula() {
    let forces = |place: &str| {
        let settings = format!(
            "define.a=0; body.b={{ circle={{ centre=[0.4, 0.5], radius=0.15 }}, displacement=['{place}', 0] }}"
        );
        let mut run = CPU.start(TANK, &settings);
        let force = |step: u8| {
            let time: f64 = 0.02 * f64::from(step);
            run.set_parameter("a", 0.05 * (1.0 - (4.0 * time).cos())).unwrap();
            run.advance_to(time).unwrap();
            run.quantities().unwrap()["body.b.force_x"]
        };
        (1..=60).map(force).collect::<Vec<f64>>()
    };
    let (steered, given) = (forces("a"), forces("0.05*(1 - cos(4*t))"));
    let peak: f64 = given.iter().fold(0.0, |most, force| force.abs().max(most));
    assert!(largest_difference(&steered[5..], &given[5..]) < 0.1 * peak, "{steered:?}\n{given:?}");
}
