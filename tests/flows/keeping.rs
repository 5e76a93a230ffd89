//! Nothing of the user's, and no finished result, is lost.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::support::*;

const RUN: &str = "run cavity --backend cpu --out run --set define.n=8 --set expect=[] --set time={end=0.2,dt=0.01} \
                   --set output={frames={every=0.1,size=60},averages={start=0},fields={},lines={v={from=[0,0.5],to=[1,0.5]}}}";

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of = |path: PathBuf| {
        if path.is_dir() { contents(&path) } else { [(path.clone(), std::fs::read(path).unwrap())].into() }
    };
    std::fs::read_dir(folder).unwrap().flat_map(|entry| of(entry.unwrap().path())).collect()
}

fn put(path: &Path, text: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
}

#[test]
fn a_run_is_refused_before_it_replaces_any_file_of_the_users() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("run");
    eddyline(folder.path(), RUN, 0);
    let written: Vec<PathBuf> = contents(&run)
        .into_keys()
        .filter(|path| !path.ends_with(".eddyline-files") && !path.ends_with("case.toml"))
        .collect();
    assert!(written.len() >= 12);
    for path in written {
        std::fs::remove_dir_all(&run).unwrap();
        put(&path, "mine");
        for how in ["", "--force", "--resume"] {
            let said = eddyline(folder.path(), &format!("{RUN} {how}"), 2).stderr;
            assert!(said.contains(path.file_name().unwrap().to_str().unwrap()), "{said}");
            assert_eq!(contents(&run), [(path.clone(), b"mine".to_vec())].into(), "{how}");
        }
    }
}

#[test]
fn a_file_that_the_user_adds_later_stays() {
    let folder = tempfile::tempdir().unwrap();
    let (case, mine) = (folder.path().join("run/case.toml"), folder.path().join("run/lines/v.csv"));
    put(&case, "# mine");
    assert!(eddyline(folder.path(), RUN, 0).stderr.contains("case.new.toml"));
    eddyline(folder.path(), "render run", 0);
    // The name was a run's once, and is free when that run has been replaced.
    eddyline(folder.path(), &format!("{RUN} --force --set output.lines={{}}"), 0);
    put(&mine, "mine");
    eddyline(folder.path(), &format!("{RUN} --force --set output.lines={{}}"), 0);
    eddyline(folder.path(), &format!("{RUN} --resume --set time.end=0.3"), 2);
    assert_eq!([case, mine].map(|path| std::fs::read_to_string(path).unwrap()), ["# mine", "mine"]);

    let case = eddyline::Case::load("cavity", &["define.n=8", "time.end=0.1", "expect=[]"]).unwrap();
    let (late, mut warnings) = (folder.path().join("late"), String::new());
    let meddle = |event: eddyline::Event| {
        match event {
            eddyline::Event::Progress(_) => put(&late.join("report.html"), "mine"),
            eddyline::Event::Failure(text) => warnings += text,
            _ => {}
        }
        std::ops::ControlFlow::Continue(())
    };
    eddyline::run(&case, &eddyline::Options::default(), eddyline::Destination::New(&late), meddle).unwrap();
    assert!(warnings.contains("report.new.html") && late.join("report.new.html").exists());
    assert_eq!(std::fs::read(late.join("report.html")).unwrap(), b"mine");
}

#[test]
fn a_copy_of_a_run_without_its_hidden_file_is_still_a_run() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(folder.path(), RUN, 0);
    for (how, status) in [("", 2), ("--resume --set time.end=0.3", 0), ("--force", 0)] {
        std::fs::remove_file(folder.path().join("run/.eddyline-files")).unwrap();
        assert!(!eddyline(folder.path(), &format!("{RUN} {how}"), status).stderr.contains("no run wrote"));
    }
    assert!(!folder.path().join("run/frames/vorticity_00003.png").exists());
}

#[test]
fn replacing_a_run_keeps_the_files_that_the_new_one_starts_from() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| std::fs::read(folder.path().join("run").join(name)).unwrap();
    eddyline(folder.path(), RUN, 0);
    let (state, again) = (read("state.npz"), format!("{RUN} --set initial.file=run/state.npz"));
    eddyline(folder.path(), &format!("{again} --force --set fluid.force=[\"1e3*u^3*y+1e3\",0]"), 3);
    assert!(read("state.npz") == state);
    // That checkpoint is where this run starts, and not one of its own.
    assert!(eddyline(folder.path(), &format!("{again} --resume"), 0).stderr.contains("nothing to resume"));
    assert!(read("initial.npz") == state && read("state.npz") != state);

    let second = read("state.npz");
    eddyline(folder.path(), &format!("{again} --force"), 0);
    assert!(read("initial.npz") == state && read("initial-2.npz") == second);

    let table = read("lines/v.csv");
    eddyline(folder.path(), &format!("{RUN} --force --set initial.table=run/lines/v.csv"), 0);
    assert_eq!(contents(&folder.path().join("run/inputs")).into_values().collect::<Vec<_>>(), [table]);
}

#[test]
fn a_run_whose_checkpoint_is_gone_is_not_started_over() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(folder.path(), RUN, 0);
    std::fs::remove_file(folder.path().join("run/state.npz")).unwrap();
    let before = contents(folder.path());
    assert!(eddyline(folder.path(), &format!("{RUN} --resume"), 2).stderr.contains("state.npz is gone"));
    assert!(contents(folder.path()) == before);
}

const SWEEP: &str =
    "sweep taylor-green --backend cpu --out all --set define.n=8 --set expect=[] --set output={frames=false}";

#[test]
fn a_sweep_in_f64_replaces_results_in_f32_but_not_the_other_way() {
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("all/time.end=0.1");
    let precision_after = |asked: &str| {
        eddyline(folder.path(), &format!("{SWEEP} --vary time.end=0.1 --precision {asked}"), 0);
        (summary(&run)["precision"].clone(), summary(&run)["quantities"]["divergence_max"].as_f64().unwrap() < 1e-12)
    };
    let [single, double] = [("f32".into(), false), ("f64".into(), true)];
    assert_eq!(precision_after("f32"), single);
    // As if it had been killed.
    std::fs::remove_file(run.join("summary.json")).unwrap();
    assert_eq!([precision_after("f64"), precision_after("f32")], [double.clone(), double.clone()]);
    assert_eq!([precision_after("f32 --force"), precision_after("f64")], [single, double]);
}

#[test]
fn a_sweep_writes_no_formula_and_keeps_a_page_of_the_users() {
    let folder = tempfile::tempdir().unwrap();
    put(&folder.path().join("all/index.html"), "mine");
    let said = eddyline(folder.path(), &format!("{SWEEP} --vary title==1+1,@x,-2 --set time.end=0"), 2).stderr;
    let table = std::fs::read_to_string(folder.path().join("all/sweep.csv")).unwrap();
    let titles: Vec<&str> = table.lines().filter_map(|line| line.split(',').next()).collect();
    assert_eq!(titles, ["title", "'=1+1", "'@x", "-2"]);
    assert!(said.contains("index.new.html") && std::fs::read(folder.path().join("all/index.html")).unwrap() == b"mine");
}

#[test]
fn the_report_of_many_probes_stays_small_and_each_has_its_own_values() {
    let folder = tempfile::tempdir().unwrap();
    let place = |number: usize| [0.006 * number as f64, 1.0];
    let probes: String = (0..1000).map(|number| format!("p{number} = {:?}\n", place(number))).collect();
    let case = eddyline(folder.path(), "new taylor-green -", 0).stdout + "\n[output.probes]\n" + &probes;
    put(&folder.path().join("many.toml"), &case);
    let flow = "--set initial.streamfunction=sin(x)*sin(y) --set output.statistics.start=0";
    eddyline(folder.path(), &format!("run many.toml --out run --set time.end=1e-6 --set expect=[] {flow}"), 0);
    assert!(folder.path().join("run/report.html").metadata().unwrap().len() < 1 << 20);
    for number in [0, 10, 999] {
        let [x, y] = place(number);
        let v = column(&folder.path().join("run/history.csv"), &format!("probe.p{number}.v"))[0];
        let mean =
            summary(&folder.path().join("run"))["quantities"][format!("probe.p{number}.u.mean")].as_f64().unwrap();
        assert!((v + x.cos() * y.sin()).abs() < 1e-4 && (mean - x.sin() * y.cos()).abs() < 1e-4);
    }
}

#[test]
fn resuming_keeps_the_columns_and_the_frames_that_the_case_no_longer_has() {
    let folder = tempfile::tempdir().unwrap();
    let history = |name: &str| column(&folder.path().join("run/history.csv"), name);
    eddyline(folder.path(), &format!("{RUN} --set output.probes.a=[0.5,0.5]"), 0);
    eddyline(folder.path(), "render run --set output.frames.field=speed", 0);
    let earlier = history("probe.a.u");
    eddyline(
        folder.path(),
        &format!("{RUN} --resume --set time.end=0.3 --set output.statistics.start=0 --set output.probes.b=[0.5,0.9]"),
        0,
    );
    assert!(history("probe.a.u")[..3] == earlier && history("probe.a.u")[3].is_nan());
    assert!(summary(&folder.path().join("run"))["quantities"]["probe.b.u.mean"].is_f64());
    assert!(folder.path().join("run/frames/speed_00000.png").exists());
}

#[test]
fn a_sweep_does_not_pass_off_the_run_of_another_case() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(folder.path(), &format!("{SWEEP} --vary time.end=0.1"), 0);
    let said = eddyline(folder.path(), &format!("{SWEEP} --vary time.end=0.1 --set fluid.viscosity=0.3"), 2);
    assert!(
        said.stderr.contains("another case") && said.stdout.contains("refused") && !said.stdout.contains("finished")
    );
}
