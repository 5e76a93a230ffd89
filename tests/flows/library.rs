//! The library's API: reading, writing and steering a simulation, and whole runs.

use std::ops::ControlFlow;

use eddyline::{Case, Destination, Error, Event, Options, Simulation};

use crate::support::*;

fn largest_error(run: &mut Simulation, name: &str, exact: impl Fn([f64; 3]) -> f64) -> f64 {
    let field = run.field(name).unwrap();
    let positions = field.positions();
    let expected =
        (0..field.values.len()).map(|k| exact([0, 1, 2].map(|axis| positions.get(axis).map_or(0.0, |along| along[k]))));
    largest_difference(&field.values, &expected.collect::<Vec<f64>>())
}

fn write(run: &mut Simulation, name: &str, value: impl Fn(f64, f64) -> f64) {
    let positions = run.field(name).unwrap().positions();
    let values: Vec<f64> = positions[0].iter().zip(&positions[1]).map(|(&x, &y)| value(x, y)).collect();
    run.set_field(name, &values).unwrap();
}

fn refusal<T>(result: eddyline::Result<T>) -> String {
    match result {
        Err(Error::Input(message)) => message,
        Err(other) => panic!("{other}"),
        Ok(_) => panic!("it was not refused"),
    }
}

#[test]
fn derived_fields_are_right_at_their_own_positions_on_every_kind_of_grid() {
    let flow = "exact={ streamfunction = 'sin(x)*sin(y)' }; define.n=32";
    let stretched = "boundary={ x = 'exact', y = 'exact' }; grid.x={ range = [1, 3], cells = 32, stretch = 1 }; grid.y.range=[0, 2]";
    for (case, more, on) in [
        ("taylor-green", "", GPU),
        ("taylor-green", stretched, CPU),
        ("taylor-green", "method.preset=yu-2024", CPU),
        ("wavy-vortex", "", CPU),
    ] {
        let mut run = on.start(case, &format!("{flow}; {more}"));
        let errors = [
            largest_error(&mut run, "vorticity", |[x, y, _]| 2.0 * x.sin() * y.sin()),
            largest_error(&mut run, "speed", |[x, y, _]| (x.sin() * y.cos()).hypot(x.cos() * y.sin())),
            largest_error(&mut run, "Q", |[x, y, _]| (x.sin() * y.sin()).powi(2) - (x.cos() * y.cos()).powi(2)),
            largest_error(&mut run, "divergence", |_| 0.0),
            largest_error(&mut run, "streamfunction", |[x, y, _]| x.sin() * y.sin()),
        ];
        println!("{case} {more}: {errors:?}");
        assert!(errors.iter().all(|&error| error < 1e-3));
    }
    let mut run = CPU.start("taylor-green-3d", "define.n=16; initial.velocity=['sin(z)', 'cos(z)', 'sin(x)']");
    assert!(largest_error(&mut run, "vorticity_y", |[x, _, z]| z.cos() - x.cos()) < 1e-5);
    assert!(largest_error(&mut run, "vorticity", |[x, _, z]| z.sin().hypot(z.cos() - x.cos())) < 1e-4);
}

#[test]
fn every_listed_field_can_be_read_and_reading_changes_nothing() {
    let everything = "define.n=16; grid.y.cells=32; fluid.viscosity=1e-3; scalar.T={ diffusivity = 0, initial = 'y' }; \
                      body.b.box={ x = [0.2, 0.5], y = [-0.4, -0.3] }; particles.a.points=[[0.7, -0.2]]";
    for (case, settings) in [("standing-wave", everything), ("couette", "define.n=8"), ("sphere", "define.n=16")] {
        let [mut read, mut unread] = [(); 2].map(|()| CPU.advanced(case, settings, 0.01));
        for name in read.field_names() {
            let field = read.field(&name).unwrap();
            assert!(!field.values.is_empty() && field.values.iter().all(|value| value.is_finite()), "{name}");
            assert!(
                field.coordinates.is_empty()
                    || field.coordinates.iter().map(Vec::len).product::<usize>() == field.values.len()
            );
        }
        read.advance_to(0.05).unwrap();
        unread.advance_to(0.05).unwrap();
        assert_eq!(read.field("u").unwrap(), unread.field("u").unwrap());
    }
    assert!(refusal(CPU.start("cavity", "").field("vorticty")).contains("did you mean `vorticity`"));
}

#[test]
fn a_written_solution_decays_at_its_rate_also_after_being_scaled() {
    for (method, on, bound) in [
        ("", CPU, 1e-6),
        ("", GPU, 1e-6),
        ("method.time=ab2", CPU, 1e-5),
        ("method.preset=yu-2024", CPU, 1e-4),
        ("method.preset=fournie-rigal-2011", CPU, 3e-3),
    ] {
        let settings = format!("define.n=32; initial.velocity=[0, 0]; fluid.viscosity=0.1; time.dt=0.01; {method}");
        let mut run = on.advanced("taylor-green", &settings, 0.05);
        for (size, until) in [(1.0, 0.3), (0.25, 0.5)] {
            let from: f64 = run.time();
            // The gradient in u is for the projection to take out.
            write(&mut run, "u", |x, y| size * x.sin() * y.cos() + 1e-3 * x.cos());
            write(&mut run, "v", |x, y| -size * x.cos() * y.sin());
            run.advance_to(until).unwrap();
            let error: f64 =
                largest_error(&mut run, "u", |[x, y, _]| size * x.sin() * y.cos() * (-0.2 * (until - from)).exp());
            assert!(error < bound, "{method} {size}: {error:e}");
        }
        assert_eq!(run.steps(), 50);
    }
}

#[test]
fn a_written_scalar_keeps_its_digits_and_a_wrong_one_is_refused() {
    let mut run = CPU
        .single()
        .start("taylor-green", "define.n=16; initial.velocity=[0, 0]; scalar.T={ diffusivity = 0, initial = 293 }");
    write(&mut run, "T", |x, _| 293.0 + 1e-4 * x.sin());
    run.advance_to(0.1).unwrap();
    assert!(largest_error(&mut run, "T", |[x, ..]| 293.0 + 1e-4 * x.sin()) < 1e-10);
    assert!(refusal(run.set_field("T", &[0.0; 3])).contains("[16, 16]"));
    assert!(refusal(run.set_field("T", &[f64::NAN; 256])).contains("NaN"));
    assert!(refusal(run.set_field("p", &[0.0; 256])).contains("u, v, T"));
    assert!(refusal(CPU.start("rotating-cone", "").set_field("u", &[])).contains("can be written"));
}

#[test]
fn setting_a_parameter_to_its_own_value_keeps_every_bit() {
    let settings = "define.n=24; define.push=0.5; fluid.force=['push', 0]; method.time=ab2; particles.a.points=[[0, 1.5]]; output.averages={}";
    let [mut steered, mut plain] = [(); 2].map(|()| CPU.single().advanced("spinning-cylinder", settings, 0.1));
    steered.set_parameter("push", 0.5).unwrap();
    for run in [&mut steered, &mut plain] {
        run.advance_to(0.2).unwrap();
    }
    assert_eq!(steered.quantities().unwrap(), plain.quantities().unwrap());
    assert!(refusal(steered.set_parameter("n", 32.0)).contains("changes the grid"));
    assert!(refusal(steered.set_parameter("pusj", 1.0)).contains("did you mean `push`"));
    assert!(refusal(steered.set_parameter("push", f64::INFINITY)).contains("finite"));
    assert_eq!(steered.field("u").unwrap(), plain.field("u").unwrap());
}

#[test]
fn a_changed_parameter_acts_from_the_next_step_on() {
    // The new viscosity needs a far shorter step than the one that the run has been taking.
    let mut run = CPU.advanced("taylor-green", "define.n=32; define.N=1; method.viscous=explicit", 0.5);
    run.set_parameter("Re", 0.5).unwrap();
    run.advance_to(1.0).unwrap();
    assert!(largest_error(&mut run, "u", |[x, y, _]| -x.cos() * y.sin() * (-0.01f64 - 2.0).exp()) < 1e-5);

    let plates = "grid={ x = { range = [0, 1], cells = 4 }, y = { range = [0, 1], cells = 8 } }; define.lid=1; define.Re=1; \
                  boundary={ x = 'periodic', y_min = 'wall', y_max = { type = 'wall', velocity = ['lid', 0] } }; output={}";
    let mut run = CPU.advanced("cavity", plates, 0.5);
    run.set_parameter("lid", -3.0).unwrap();
    run.advance_to(3.0).unwrap();
    assert!(largest_error(&mut run, "u", |[_, y, _]| -3.0 * y) < 1e-8);
}

#[test]
fn a_controller_that_acts_at_every_step_does_not_shrink_the_step() {
    let settings = "define.n=8; initial.velocity=[0, 0]; define.gain=1; fluid.force=['gain*cos(t)', 0]";
    let [mut steered, mut plain] = [(); 2].map(|()| CPU.start("taylor-green", settings));
    for _ in 0..60 {
        steered.set_parameter("gain", 1.0).unwrap();
        steered.step().unwrap();
        plain.step().unwrap();
    }
    assert!((steered.time() / plain.time() - 1.0).abs() < 0.1, "{} {}", steered.time(), plain.time());
}

#[test]
fn the_command_goes_on_from_what_the_library_saved_and_draws_the_same_frame() {
    let folder = tempfile::tempdir().unwrap();
    let case = Case::load(
        "drifting-vortex",
        &["grid.x.cells=16", "grid.y.cells=16", "time={ end = 0.2, dt = 0.01 }", "output={ history.every = 0.1 }"],
    )
    .unwrap();
    std::fs::write(folder.path().join("case.toml"), case.text()).unwrap();
    let mut simulation = Simulation::new(&case, &Options::default()).unwrap();
    simulation.advance_to(0.1).unwrap();
    simulation.save(folder.path().join("state.npz")).unwrap();
    eddyline(folder.path(), "run case.toml --resume --out .", 0);
    simulation.advance_to(0.2).unwrap();
    assert_eq!(summary(folder.path())["quantities"]["error_u_max"], simulation.quantities().unwrap()["error_u_max"]);
    // The run's own file also notes its range.
    std::fs::write(folder.path().join("own.png"), simulation.frame(Some("vorticity")).unwrap().to_png().unwrap())
        .unwrap();
    let [drawn, own] = ["frames/vorticity_00000.png", "own.png"].map(|name| Picture::open(folder.path().join(name)));
    assert!(drawn.width == own.width && drawn.pixels == own.pixels);
    assert!(refusal(simulation.frame(Some("speed"))).contains("vorticity"));
    assert!(matches!(simulation.save(folder.path().join("absent/state.npz")), Err(Error::Output { .. })));
}

#[test]
fn a_run_tells_its_callback_of_each_step_and_each_warning() {
    let case = Case::load("taylor-green", &["define.n=8", "time={ end = 0.2, cfl = 1.1 }"]).unwrap();
    let (mut steps, mut warnings) = (Vec::new(), Vec::new());
    let report = eddyline::run(&case, &Options::default(), Destination::Nowhere, |event| {
        match event {
            Event::Progress(progress) => steps.push(progress.steps),
            Event::Warning(text) => warnings.push(text.to_owned()),
            _ => {}
        }
        ControlFlow::Continue(())
    })
    .unwrap();
    assert_eq!(steps, (0..report.steps).collect::<Vec<u64>>());
    assert!(warnings == report.warnings && warnings[0].contains("cfl"));
    assert_eq!(report.history("time").unwrap().last(), Some(&0.2));
}

#[test]
fn a_case_from_a_value_is_checked_as_a_file_is() {
    let mut value = serde_json::json!({
        "grid": { "x": { "range": [0, "2*pi"], "cells": 8 }, "y": { "range": [0, 1], "cells": 8 } },
        "fluid": { "viscosity": 1 }, "boundary": { "x": "periodic", "y": "wall" }, "time": { "end": 1 },
        "expect": [{ "quantity": "kinetic_energy", "max": 0 }],
    });
    assert_eq!(Case::from_value(&value).unwrap().cells(), [8, 8]);
    value["fluid"]["viscocity"] = 1.into();
    assert!(refusal(Case::from_value(&value)).contains("did you mean `viscosity`"));
    value["fluid"] = serde_json::Value::Null;
    assert!(refusal(Case::from_value(&value)).contains("cannot be a case"));
    assert!(refusal(Case::from_value(&3)).contains("cannot be a case"));
}

#[test]
fn a_simulation_and_its_case_can_move_to_another_thread() {
    let mut run = CPU.start("taylor-green", "define.n=8");
    let case = Case::load("cavity", &[]).unwrap();
    assert_eq!(
        std::thread::scope(|scope| scope.spawn(|| run.step().map(|()| case.cells().len())).join()).unwrap().unwrap(),
        2
    );
}
