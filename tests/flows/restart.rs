//! Checkpoints, signals and failures: nothing is lost.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::*;

/// It has every kind of state: an outflow, averages, a steady test, and each kind of output.
const WAKE: &str = r#"
    grid = { x = { range = [0, 3], cells = 18 }, y = { range = [0, 1], cells = 10, stretch = 1 } }
    boundary = { x_min = { type = "inflow", velocity = ["6*y*(1 - y)", 0] }, x_max = "outflow", y_min = "wall", y_max = "slip" }
    fluid.viscosity = 0.01
    initial.velocity = ["1 + noise(1)/2", "noise(2)/2"]
    time = { end = 1, steady = 1e-9 }
    expect = [{ quantity = "enstrophy", at = 0.25, min = 0 }]
    [output]
    history.every = 0.1
    frames = { steps = 15, size = 48, movie = false }
    fields.every = 0.5
    averages.start = 0.2
    probes.a = [1, 0.5]
"#;

fn folder_with_case() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("wake.toml"), WAKE).unwrap();
    folder
}

/// Every file whose content does not hold a wall time, and the final quantities.
fn results(run: &Path) -> BTreeMap<String, Vec<u8>> {
    let files = ["", "frames", "fields", "particles", "bodies", "spectra"]
        .into_iter()
        .filter_map(|sub| std::fs::read_dir(run.join(sub)).ok())
        .flatten()
        .map(|entry| entry.unwrap().path());
    let kept = files.filter(|path| {
        path.extension()
            .is_some_and(|extension| ["csv", "png", "vtr", "vtp", "pvd"].iter().any(|kept| extension == *kept))
    });
    let mut results: BTreeMap<String, Vec<u8>> =
        kept.map(|path| (path.file_name().unwrap().to_string_lossy().into(), std::fs::read(path).unwrap())).collect();
    results.extend(
        ["quantities", "expectations", "steps"].map(|key| (key.into(), summary(run)[key].to_string().into_bytes())),
    );
    results
}

fn assert_same(a: &Path, b: &Path, what: &str) {
    let (a, b) = (results(a), results(b));
    assert_eq!(a.keys().collect::<Vec<_>>(), b.keys().collect::<Vec<_>>(), "{what}");
    assert!(a.len() > 4 && a == b, "{what}: {:?}", a.keys().find(|name| a[*name] != b[*name]));
}

#[test]
fn a_resumed_run_has_the_bits_of_an_unbroken_one() {
    let folder = folder_with_case();
    let held = "--set boundary={x=\"periodic\",y=\"wall\"} --set fluid.mean_velocity.x=1";
    let presets = ["chorin-1968", "kim-moin-1985", "squires-1989", "le-moin-1991", "ma-1999"]
        .map(|preset| format!("--backend cpu --set method.preset={preset}"));
    let others = [
        "--precision f64 --set method.time=rk4",
        "--set method.pressure=multigrid",
        held,
        "--backend gpu --set method.time=ab2 --set method.viscous=implicit",
    ];
    let uniform = |preset: &str, more: &str| {
        format!(
            "--backend cpu --set grid.y.stretch=0 --set initial.velocity=[1,\"sin(x)/9\"] --set method.preset={preset} {more}"
        )
    };
    let forms = [
        uniform("tian-2011", ""),
        uniform("wilson-1998", "--set method.time=ab2"),
        uniform("fournie-rigal-2011", "--set method.time=bdf2 --set boundary.y_max=wall"),
        uniform("yu-2024", "--set boundary={x=\"periodic\",y=\"wall\"}"),
    ];
    let laden = ["--backend cpu", "--backend cpu --set method.preset=kim-moin-1985", "--backend gpu --set method.space=central2"].map(|method| {
        format!(
            "{method} --set scalar.T.diffusivity=0.02 --set fluid.force=[0,\"T\"] --set particles.a={{region={{}},count=99}} \
             --set body.b={{circle={{centre=[1,0.5],radius=0.25}},scalars.T=1}} --set output.statistics.start=0.1"
        )
    });
    let moving = ["cpu", "gpu"].map(|backend| {
        format!(
            "--backend {backend} --set scalar.T={{diffusivity=0.02,initial=\"x\"}} --set body.a={{circle={{centre=[0.7,0.5],radius=0.2}},\
             free={{density=3,stiffness={{x=9,y=9}}}}}} --set body.b={{polygon=[[2,0.3],[2.5,0.5],[2,0.7]],angle=\"30*t\"}}"
        )
    });
    let turbulent = ["cpu", "gpu"].map(|backend| {
        format!(
            "--backend {backend} --set turbulence.model=smagorinsky --set boundary.y={{type=\"wall\",model=\"log-law\"}} \
             --set boundary.x_min.turbulence={{intensity=0.1,length=0.5}} --set scalar.T={{diffusivity=0.02,boundary.y.value=1}} \
             --set output.averages={{start=0.1,budget=true}}"
        )
    });
    let vented = ["cpu", "gpu"].map(|backend| {
        format!(
            "--backend {backend} --set scalar.T.diffusivity=0.002 --set fluid.gravity=[0,-1] --set boundary.x_max={{type=\"outflow\",pressure=0}} \
             --set boundary.x_min={{type=\"inflow\",velocity=[\"1+t\",0],turbulence={{intensity=0.1,length=0.5}}}} \
             --set opening.a={{side=\"y_min\",box.x=[1,1.4],pressure=1,scalars.T=1}} --set zone.z={{box.x=[2,2.3],force=[\"-900*u*abs(u)\",0]}} \
             --set particles.a={{region={{}},count=99,diameter=0.02,density=50}}"
        )
    });
    let forced = "--set boundary={x=\"periodic\",y=\"periodic\"} --set grid.y.stretch=0 --set initial={spectrum.energy=\"0.1/k\"} \
                  --set turbulence={model=\"wale\",forcing={power=1,wavenumbers=[1,7]}} --set output={history.every=0.1,spectra.every=0.2}";
    let waves = "--set boundary={x=\"wall\",y_min=\"wall\",y_max=\"surface\"} --set initial.velocity=[\"sin(x)/9\",0] \
                 --set surface={gravity=9,height=\"0.6+cos(x)/9\"} --set output={history.every=0.1,fields.every=0.5}";
    for setting in presets
        .iter()
        .chain(&forms)
        .chain(&laden)
        .chain(&moving)
        .chain(&turbulent)
        .chain(&vented)
        .map(String::as_str)
        .chain(others)
        .chain([waves, forced])
    {
        eddyline(folder.path(), &format!("run wake.toml {setting} --force --out whole"), 0);
        eddyline(folder.path(), &format!("run wake.toml {setting} --force --out parts --set time.end=0.3"), 0);
        assert!(
            eddyline(folder.path(), &format!("run wake.toml {setting} --resume --out parts"), 0)
                .stderr
                .contains("Resuming at t = 0.3")
        );
        assert_same(&folder.path().join("whole"), &folder.path().join("parts"), setting);
    }
}

#[test]
fn another_backend_precision_method_or_schedule_can_go_on() {
    let folder = folder_with_case();
    let energy = |run: &str| summary(&folder.path().join(run))["quantities"]["kinetic_energy"].as_f64().unwrap();
    eddyline(folder.path(), "run wake.toml --out whole", 0);
    for (change, tolerance) in [
        ("--backend gpu", 1e-5),
        ("--precision f64", 1e-5),
        ("--set method.time=ab2", 1e-3),
        ("--set output.history.every=0.25", 1e-4),
    ] {
        eddyline(folder.path(), "run wake.toml --force --out parts --set time.end=0.3", 0);
        eddyline(folder.path(), &format!("run wake.toml --resume --out parts {change}"), 0);
        assert!((energy("parts") - energy("whole")).abs() < tolerance, "{change}");
    }
    assert_eq!(column(&folder.path().join("parts/history.csv"), "time"), [0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0]);
    assert!(
        eddyline(folder.path(), "run wake.toml --resume --out parts --set grid.x.cells=20", 2)
            .stderr
            .contains("[initial] file")
    );
}

#[test]
fn a_checkpoint_starts_a_run_on_another_grid() {
    let folder = tempfile::tempdir().unwrap();
    for (case, grid) in
        [("drifting-vortex", "--set grid.x.cells=45"), ("open-box", "--set define.beta=1 --set grid.y.cells=41")]
    {
        eddyline(folder.path(), &format!("run {case} --force --out first --precision f64 --set time.end=0"), 0);
        eddyline(
            folder.path(),
            &format!(
                "run {case} --force --out second --precision f64 --set time.end=0 --set initial.file=first/state.npz {grid}"
            ),
            0,
        );
        assert!(summary(&folder.path().join("second"))["quantities"]["error_v_max"].as_f64().unwrap() < 2e-5, "{case}");
    }
}

#[test]
fn a_checkpoint_of_format_1_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["case.toml", "state.npz"] {
        std::fs::copy(Path::new("tests/fixtures/format-1").join(name), folder.path().join(name)).unwrap();
    }
    assert!(
        eddyline(folder.path(), "run case.toml --resume --out . --set time.end=0.2 --precision f64", 0)
            .stderr
            .contains("Resuming at t = 0.1")
    );
    // The fixture is the drifting vortex, which is an exact solution.
    assert!(summary(folder.path())["quantities"]["error_u_max"].as_f64().unwrap() < 1e-3);
    assert_eq!(column(&folder.path().join("history.csv"), "time"), [0.0, 0.05, 0.1, 0.15, 0.2]);
}

/// The first release wrote these, in f64 at t = 0.05.
#[test]
fn a_checkpoint_of_format_1_opens_whole_with_every_feature_and_form() {
    for name in ["body", "surface", "backward", "streamfunction", "prescribed", "curvilinear"] {
        let (fixture, folder) = (Path::new("tests/fixtures/format-1").join(name), tempfile::tempdir().unwrap());
        let case = eddyline::Case::load(fixture.join("case.toml"), &[]).unwrap();
        let mut options = eddyline::Options::default();
        options.precision = eddyline::Precision::F64;
        let mut resumed = eddyline::Simulation::resume(&case, &options, fixture.join("state.npz")).unwrap();
        resumed.save(folder.path().join("state.npz")).unwrap();

        // A new start would have projected the velocity, and forgotten the earlier steps.
        let again = arrays(&folder.path().join("state.npz"));
        for (array, bytes) in arrays(&fixture.join("state.npz")) {
            let is_unused: bool = (name == "prescribed" && ["memory_0", "memory_1"].contains(&array.as_str()))
                // The force that held the fluid at a body is now found anew in each stage.
                || (name == "body" && ["carried_0", "carried_1", "carried_2"].contains(&array.as_str()));
            if !is_unused && !["p", "history", "state"].contains(&array.as_str()) {
                assert!(again.get(&array) == Some(&bytes), "{name}: {array}");
            }
        }

        let mut unbroken = eddyline::Simulation::new(&case, &options).unwrap();
        let [a, b] = [&mut resumed, &mut unbroken].map(|run| {
            // The first release let a starting flow pass through a body, which takes a while to be forgotten.
            run.advance_to(if name == "body" { 6.0 } else { 0.1 }).unwrap();
            run.field("u").unwrap().values
        });
        // The methods have been corrected since, by no more than their truncation error.
        assert!(largest_difference(&a, &b) < 2e-3, "{name}: {}", largest_difference(&a, &b));
    }
}

#[test]
fn a_damaged_checkpoint_is_refused_by_name() {
    let folder = folder_with_case();
    eddyline(folder.path(), "run wake.toml --out run --set time.end=0.3", 0);
    let path = folder.path().join("run/state.npz");
    let (good, history) =
        (std::fs::read(&path).unwrap(), std::fs::read(folder.path().join("run/history.csv")).unwrap());
    for place in (0..good.len()).step_by(good.len() / 40).chain([good.len() - 1, good.len() - 20]) {
        let mut altered: Vec<u8> = good.clone();
        altered[place] ^= 1 << (place % 8);
        for damaged in [&altered[..], &good[..place]] {
            std::fs::write(&path, damaged).unwrap();
            assert!(
                eddyline(folder.path(), "run wake.toml --out run --resume --backend cpu", 2)
                    .stderr
                    .contains("state.npz")
            );
        }
    }
    assert_eq!(std::fs::read(folder.path().join("run/history.csv")).unwrap(), history);
}

#[test]
fn a_blow_up_leaves_a_good_checkpoint() {
    let folder = folder_with_case();
    let run = "run wake.toml --out run --set output.checkpoint.steps=1 --set time.end=20";
    eddyline(folder.path(), &format!("{run} --set time.dt=0.01 --set fluid.force=[\"if(t>0.5,1e3*u^3,0)\",0]"), 3);
    eddyline(folder.path(), &format!("{run} --resume --set output.checkpoint.steps=1000"), 0);
}

const LONG: &str = "run wake.toml --backend cpu --set time.end=40 --set time.steady=1e-30 --set output.frames.steps=200 --set output.fields.every=5";

fn launch(folder: &Path, arguments: &str) -> Child {
    command(folder, arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

#[test]
fn a_run_killed_at_any_moment_resumes_to_the_same_result() {
    let folder = folder_with_case();
    let run = format!("{LONG} --set output.checkpoint.steps=20");
    eddyline(folder.path(), &format!("{run} --out whole"), 0);
    for turn in 0..25 {
        let mut child: Child = launch(folder.path(), &format!("{run} --resume --out parts"));
        std::thread::sleep(Duration::from_millis(3 + turn * 37 % 90));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    eddyline(folder.path(), &format!("{run} --resume --out parts"), 0);
    assert_same(&folder.path().join("whole"), &folder.path().join("parts"), "killed");
}

#[cfg(unix)]
#[test]
fn a_signal_writes_a_checkpoint_and_the_folder_is_locked_meanwhile() {
    let folder = folder_with_case();
    for signal in ["-INT", "-TERM"] {
        let endless = format!("{LONG} --set time.end=1e6 --out {}", &signal[1..]);
        let (mut child, run) = (launch(folder.path(), &endless), folder.path().join(&signal[1..]));
        while !run.join("fields.pvd").exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(10));
        }
        let second: Outcome = outcome(command(folder.path(), &format!("{endless} --force --set time.end=1")));
        std::process::Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert!(second.status == 2 && second.stderr.contains("another run"), "{}", second.stderr);
        assert_eq!(summary(&run)["status"], "interrupted");
        let later: f64 = summary(&run)["time"].as_f64().unwrap() + 1.0;
        eddyline(folder.path(), &format!("{endless} --resume --set time.end={later}"), 0);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_exits_4_and_leaves_the_last_checkpoint_whole() {
    let folder = folder_with_case();
    eddyline(folder.path(), "run wake.toml --out run --set time.end=0.3", 0);
    let before: Vec<u8> = std::fs::read(folder.path().join("run/state.npz")).unwrap();
    std::os::unix::fs::symlink("/dev/full", folder.path().join("run/state.npz.partial")).unwrap();
    assert!(eddyline(folder.path(), "run wake.toml --out run --resume", 4).stderr.contains("No space left"));
    assert!(
        std::fs::read(folder.path().join("run/state.npz")).unwrap() == before
            && summary(&folder.path().join("run"))["status"] == "failed"
    );
    eddyline(folder.path(), "run wake.toml --out run --resume", 0);
}

#[test]
fn a_run_goes_on_in_another_form() {
    let folder = tempfile::tempdir().unwrap();
    let run = "run drifting-vortex --precision f64 --backend cpu --set output.frames=false --out run";
    for (leg, method) in
        ["form=staggered", "form=streamfunction", "form=collocated", "form=staggered"].iter().enumerate()
    {
        eddyline(folder.path(), &format!("{run} --resume --set method.{method} --set time.end=0.{}", leg + 1), 0);
        assert!(summary(&folder.path().join("run"))["quantities"]["error_u_max"].as_f64().unwrap() < 1e-5, "{method}");
    }
}

#[test]
fn origins_jumps_and_statistics_resume_with_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("air.toml"), include_str!("../fixtures/flows/kelvin-cavity.toml")).unwrap();
    let run = "run air.toml --set expect=[] --set grid.x.range=[5e5,'5e5+L'] --set particles.a={region={},count=5} \
               --set scalar.T.bounds=[288,298] --set scalar.T.source='0.1*(sin(3*t)>0)*(293-T)' --set output.history.every=1 \
               --set output.statistics.start=1";
    eddyline(folder.path(), &format!("{run} --set time.end=4 --out whole"), 0);
    eddyline(folder.path(), &format!("{run} --set time.end=2 --out parts"), 0);
    eddyline(folder.path(), &format!("{run} --set time.end=4 --out parts --resume"), 0);
    let [whole, parts] = ["whole", "parts"].map(|name| summary(&folder.path().join(name))["quantities"].clone());
    assert!(whole["scalar.T.max.mean"].as_f64().unwrap() > 293.0 && whole == parts, "{whole}\n{parts}");
}
