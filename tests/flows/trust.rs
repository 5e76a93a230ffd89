//! Ordinary flows with default settings: each gives its right answer, or says that it cannot.

use std::path::Path;

use crate::support::*;

/// The warnings of a run, which must end with this status.
fn warnings(arguments: &str, status: i32) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let outcome: Outcome =
        eddyline(folder.path(), &format!("run {arguments} --set output.frames=false --out run"), status);
    let found: Vec<String> = serde_json::from_value(summary(&folder.path().join("run"))["warnings"].clone()).unwrap();
    let page: String = std::fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(found.iter().all(|warning| outcome.stderr.contains(warning) && page.contains(&warning[..9])), "{found:?}");
    found
}

#[test]
fn ordinary_flows_meet_their_expectations() {
    let folder = tempfile::tempdir().unwrap();
    let cases = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/flows")).unwrap();
    for case in cases.map(|entry| entry.unwrap().path()) {
        let name: &str = case.file_stem().unwrap().to_str().unwrap();
        for On(backend, _) in backends(["kelvin-cavity", "particles-far-from-origin"].contains(&name)) {
            let backend: String = format!("{backend:?}").to_lowercase();
            let mut run = command(folder.path(), &format!("run --backend {backend} --out {name}-{backend}"));
            run.arg(&case);
            let Outcome { status, stdout, stderr } = outcome(run);
            assert_eq!(status, 0, "{name} on the {backend}\n{stdout}{stderr}");
            assert_eq!(
                stderr.contains("warning"),
                ["spin-down", "vortex-at-outflow"].contains(&name),
                "{name}: {stderr}"
            );
        }
    }
}

#[test]
fn a_resolved_run_has_no_warning() {
    for arguments in [
        "cavity --set define.n=32 --set define.Re=400 --set time.end=10",
        "cavity --set define.n=16 --set define.Re=1 --set time.end=1",
        "drifting-vortex --set define.nu=0",
        "cavity --set define.n=16 --set boundary.y_max=wall --set fluid.viscosity=0 --set time={end=200} \
 --set scalar.T={diffusivity=0,initial='288+10*y^2'} --set fluid.force=[0,'9.81*T/288']",
        "channel --set time.end=20 --set output.averages.start=0",
        "heated-cavity --set define.n=32 --set define.Ra=1e5",
    ] {
        assert_eq!(warnings(arguments, 0), Vec::<String>::new(), "{arguments}");
    }
}

#[test]
fn a_warning_names_the_cause_and_the_cure() {
    let coarse = "--set grid.x.cells=16 --set grid.y.cells=16";
    for (arguments, cause, cure) in [
        (format!("shear-layer {coarse}"), "damping did", "more cells"),
        ("rotating-cone --set method.space=central2".into(), "left the range", "`bounds`"),
        (
            "cavity --set define.n=16 --set define.Re=1e5 --set time.end=5".into(),
            "wall layer of the velocity at x_max",
            "`stretch`",
        ),
        (
            "cylinder --set define.n=10 --set define.Re=1e4 --set time.end=0.5 --set output={}".into(),
            "body `cylinder`",
            "it needs cells of about",
        ),
        (
            "turbulent-pipe --set initial={velocity=[1,0,0]} --set time.end=2 --set output={}".into(),
            "none of the eddies",
            "`noise`",
        ),
        ("turbulent-pipe --set define.n=6 --set time.end=2 --set output={}".into(), "too few cells", "12 or more"),
        (
            "heated-cavity --set define.n=8 --set define.Ra=1e7 --set time.end=0.02".into(),
            "wall layer of `T`",
            "`stretch`",
        ),
        (
            format!("shear-layer {coarse} --set initial.velocity=['340+1e-5*sin(y)',0] --set time.end=0.01"),
            "f32 cannot hold",
            "--precision f64",
        ),
        (
            format!("shear-layer {coarse} --set fluid.force=['cos(90*t)',0] --set time={{end=0.1,dt=0.05}}"),
            "too long to follow",
            "leave time.dt out",
        ),
    ] {
        let found: Vec<String> = warnings(&arguments, 0);
        assert!(
            found.iter().any(|warning| warning.contains(cause) && warning.contains(cure)),
            "{arguments}: {found:?}"
        );
    }
}

#[test]
fn a_sweep_shows_the_warnings_of_its_runs() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(folder.path(), "sweep cavity --set define.n=16 --set time.end=5 --vary define.Re=10,1e5 --out runs", 0);
    let table: String = std::fs::read_to_string(folder.path().join("runs/sweep.csv")).unwrap();
    assert_eq!(table.lines().map(|line| line.contains("wall layer")).collect::<Vec<bool>>(), [false, false, true]);
}

#[test]
fn a_blow_up_says_where_it_began() {
    let spot = "exp(-9*((x - 2)^2 + (y - 5)^2))";
    for on in [CPU, GPU] {
        for runaway in [
            format!("fluid.force=['90*{spot}*(1 + u^2)', 0]"),
            format!("scalar.c={{ diffusivity = 0, source = '9*{spot}*(1 + c^2)' }}"),
        ] {
            let settings = format!("{} initial.velocity=[0, 0]; time.dt=0.005; {runaway}", cells(&[32, 32]));
            let message: String = on.single().start("shear-layer", &settings).advance_to(5.0).unwrap_err().to_string();
            let place: &str = message.lines().find_map(|line| line.strip_prefix("It began near x = ")).expect(&message);
            let place: Vec<f64> =
                place.trim_end_matches('.').split(", y = ").map(|number| number.parse().unwrap()).collect();
            assert!(largest_difference(&place, &[2.0, 5.0]) < 0.5, "{on:?}: {message}");
        }
    }
}

#[test]
fn dissipation_and_damping_account_for_the_loss_of_energy() {
    // Upwinding is advective, so its aliasing changes the energy too.
    for (space, tolerance) in [("compact6", 1e-3), ("upwind3", 0.1)] {
        let settings = format!("{} method.space={space}; fluid.viscosity=1e-3; time.dt=0.002", cells(&[24, 24]));
        let mut simulation = CPU.start("shear-layer", &settings);
        let [before, now, after] = [5.98, 6.0, 6.02].map(|time| {
            simulation.advance_to(time).unwrap();
            simulation.quantities().unwrap()
        });
        let (loss, share) = ((before["kinetic_energy"] - after["kinetic_energy"]) / 0.04, now["damping_share"]);
        let total: f64 = now["dissipation"] / (1.0 - share);
        assert!(
            share > 0.05 && (total / loss - 1.0).abs() < tolerance,
            "{space}: {total} against {loss}, with a share of {share}"
        );
    }
}

#[test]
fn dissipation_is_that_of_the_strain() {
    // Poiseuille flow dissipates the power of its force, and a rigid rotation nothing.
    let channel: Quantities = CPU.measure("channel", "initial.velocity=['1.5*(1 - y^2)', 0, 0]", 0.0);
    assert!((channel["dissipation"] - 0.06).abs() < 1e-5, "{channel:?}");
    for method in ["{}", "{ preset = 'wilson-1998' }"] {
        let rigid = format!("exact={{ velocity = ['-y', 'x'] }}; method={method}");
        assert!(CPU.measure("open-box", &rigid, 0.0)["dissipation"] < 1e-20, "{method}");
    }
}

#[test]
fn statistics_do_not_depend_on_the_history() {
    let folder = tempfile::tempdir().unwrap();
    let run = "run drifting-vortex --set grid.x.cells=16 --set grid.y.cells=16 --set time={end=40,dt=0.1} --set output.frames=false \
               --set output.probes.a=[1,1] --set output.statistics.start=5 --force --out run --set output.history.steps";
    let [dense, sparse] = [1, 150].map(|steps| {
        eddyline(folder.path(), &format!("{run}={steps}"), 0);
        summary(&folder.path().join("run"))["quantities"].clone()
    });
    assert!(dense["probe.a.u.frequency"].is_number() && dense == sparse, "{dense}\n{sparse}");
}

#[test]
fn a_scalar_of_any_size_has_its_root_mean_square() {
    let folder = tempfile::tempdir().unwrap();
    let case = "grid = { x = { range = [0, 1], cells = 16 }, y = { range = [0, 1], cells = 8 } }
        boundary = { x = 'periodic', y = 'periodic' }
        fluid.viscosity = 1e-3
        time.end = 0.1
        define.size = 1
        scalar.C = { diffusivity = 0, initial = 'size*sin(2*pi*x)', exact = 'size*(sin(2*pi*x) + 1e-3*cos(2*pi*x))' }
        output = { frames = false, measures.length = { max = 'hypot(C, C)/abs(C)' } }
        expect = [
            { quantity = 'error_C_rms', value = '1e-3*size/sqrt(2)', tolerance = '1e-6*size' },
            { quantity = 'measure.length', value = 'sqrt(2)', tolerance = 1e-6 },
        ]";
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    for size in ["1e-20", "1e-11", "1e20"] {
        eddyline(folder.path(), &format!("run case.toml --backend cpu --force --set define.size={size}"), 0);
    }
}
