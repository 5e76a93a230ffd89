//! A user's files and names, and an output folder that stands alone.

use std::path::Path;

use crate::solids::*;
use crate::support::*;

pub const SMALL: &str = "cavity --backend cpu --out run --set grid.x.cells=8 --set grid.y.cells=8 --set expect=[] \
                         --set time={end=0.5,dt=0.01} --set output={frames={every=0.1,size=200}}";

fn drag(folder: &Path) -> f64 {
    summary(folder)["quantities"]["body.b.force_x"].as_f64().unwrap()
}

#[test]
fn a_folder_that_has_moved_is_drawn_and_resumed_without_the_original_files() {
    let (home, away) = (workshop(), tempfile::tempdir().unwrap());
    std::fs::write(home.path().join("seeds.csv"), "# y x\n1 -1.5\n").unwrap();
    let run = "run 2d.toml --backend cpu --set body.b.stl=cube.stl --set particles.a.file=seeds.csv --set time.dt=0.02";
    eddyline(home.path(), &format!("{run} --out whole --set time.end=0.4"), 0);
    eddyline(home.path(), &format!("{run} --out half"), 0);
    let whole = drag(&home.path().join("whole"));
    std::fs::rename(home.path().join("half"), away.path().join("流れ")).unwrap();
    drop(home);
    eddyline(away.path(), "render 流れ", 0);
    for how in ["--resume", "--force"] {
        eddyline(away.path(), &format!("run 流れ/case.toml --backend cpu --out 流れ {how} --set time.end=0.4"), 0);
        assert!((drag(&away.path().join("流れ")) / whole - 1.0).abs() < 1e-5);
    }
}

#[test]
fn a_sweep_runs_again_when_a_file_has_changed() {
    let folder = workshop();
    let volume = || {
        let said =
            eddyline(folder.path(), "sweep 2d.toml --backend cpu --out all --vary fluid.viscosity=0.1", 0).stderr;
        (
            summary(&folder.path().join("all/fluid.viscosity=0.1"))["quantities"]["body.b.volume"]
                .as_f64()
                .unwrap()
                .round(),
            said.contains("has changed"),
        )
    };
    assert_eq!([volume(), volume()], [(1.0, false); 2]);
    write_text(&folder.path().join("cube.stl"), &cuboid([-1.0, -0.5, -0.5], [1.0, 0.5, 0.5]));
    assert_eq!([volume(), volume()], [(2.0, true), (2.0, false)]);
}

#[test]
fn names_and_paths_may_be_those_of_another_language_or_system() {
    let folder = workshop();
    std::fs::create_dir(folder.path().join("pièces")).unwrap();
    std::fs::rename(folder.path().join("cube.stl"), folder.path().join("pièces/cube.stl")).unwrap();
    let check = |path: &str, status: i32| {
        let text = stream(2).replace("body.b", "body.\"flügel\"").replace("'cube.stl'", path);
        std::fs::write(folder.path().join("case.toml"), text).unwrap();
        let said = eddyline(folder.path(), "check case.toml --set body.flügel.angle=10", status);
        said.stdout + &said.stderr
    };
    assert!(check(r"'pièces\cube.stl'", 0).contains("body flügel"));
    for path in [r#""C:\Users\me\wing.stl""#, r#""new\table.stl""#] {
        assert!(check(path, 2).contains("single quotes"), "{path}");
    }
}

#[test]
fn names_that_a_system_cannot_hold_are_refused_there_and_warned_of_elsewhere() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("probe"), "").unwrap();
    let ignores_case = folder.path().join("PROBE").exists();
    let table = [
        ("output.lines={a={from=[0,0],to=[1,1]},A={from=[0,1],to=[1,0]}}", ignores_case, "differ only in case"),
        ("output.frames.name=con", cfg!(windows), "reserves"),
    ];
    for (setting, is_refused, cause) in table {
        let said =
            eddyline(folder.path(), &format!("run {SMALL} --force --set {setting}"), if is_refused { 2 } else { 0 });
        assert!(said.stderr.contains(cause), "{}", said.stderr);
    }
}

#[test]
fn a_movie_has_the_frames_that_are_left() {
    let folder = tempfile::tempdir().unwrap();
    eddyline(folder.path(), &format!("run {SMALL}"), 0);
    std::fs::write(folder.path().join("run/frames/vorticity_00001.png"), "").unwrap();
    std::fs::remove_file(folder.path().join("run/frames/vorticity_00003.png")).unwrap();
    let said = eddyline(folder.path(), &format!("run {SMALL} --resume --set time.end=1"), 0).stderr;
    assert!(said.contains("vorticity_00001.png is missing or damaged, and so are 1 more"), "{said}");
    let movie = gif::Decoder::new(std::fs::File::open(folder.path().join("run/vorticity.gif")).unwrap()).unwrap();
    assert_eq!(movie.into_iter().count(), 9);
}

#[test]
fn an_ffmpeg_that_cannot_start_is_reported() {
    let folder = tempfile::tempdir().unwrap();
    let said = || {
        let mut run = command(folder.path(), &format!("run {SMALL} --force"));
        run.env("PATH", folder.path());
        Some(outcome(run)).filter(|outcome| outcome.status == 0).unwrap().stderr
    };
    assert!(said().contains("ffmpeg was not found"));
    std::fs::write(folder.path().join(format!("ffmpeg{}", std::env::consts::EXE_SUFFIX)), "no program").unwrap();
    assert!(said().contains("ffmpeg could not be started"), "{}", said());
}

#[test]
fn a_formula_without_a_value_is_named_with_a_point() {
    let folder = workshop();
    let table = [
        ("initial.velocity=['asin(2*x)',0]", 2, "`initial.velocity` is not a number (NaN) at x = 0.6"),
        (
            "boundary.y_max.velocity=['ln(x-0.5)',0]",
            2,
            "`boundary.y_max.velocity` is not a number (NaN) at x = 0, y = 1",
        ),
        ("fluid.force=['y*sqrt(0.2-t)',0]", 3, "`fluid.force` is not a number (NaN) at x = 0, y = 0, t = 0.2"),
        ("fluid.force=['y*sqrt(-1)',0]", 3, "`fluid.force` is not a number"),
        ("scalar.T={diffusivity=1,initial='sqrt(y-2)'}", 2, "`scalar.T.initial` is not a number"),
        ("body.b.distance='sqrt(x-0.5)-0.4'", 0, "`body.b.distance` is not a number"),
    ];
    for (setting, status, fault) in table {
        for backend in ["cpu", "gpu"] {
            let said = eddyline(
                folder.path(),
                &format!("run {} --force --set {setting}", SMALL.replace("cpu", backend)),
                status,
            )
            .stderr;
            assert!(said.contains(fault), "{said}");
        }
    }
}

#[cfg(unix)]
#[test]
fn a_hangup_stops_a_run_with_a_checkpoint_unless_it_is_ignored() {
    use std::os::unix::process::CommandExt;
    for (inherited, statuses) in [(libc::SIG_DFL, [130, 130]), (libc::SIG_IGN, [-1, 130])] {
        let folder = tempfile::tempdir().unwrap();
        let mut run = command(folder.path(), &format!("run {SMALL} --quiet --set time.end=1e6 --set output={{}}"));
        // SAFETY: `signal` may be called between a fork and an exec.
        unsafe {
            run.pre_exec(move || {
                libc::signal(libc::SIGHUP, inherited);
                Ok(())
            })
        };
        let mut child = run.spawn().unwrap();
        let history = || folder.path().join("run/history.csv").metadata().map_or(0, |file| file.len());
        // It is −1 if the run goes on until its history has this length.
        let status_after = |child: &mut std::process::Child, length: u64| {
            while history() < length && child.try_wait().unwrap().is_none() {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            child.try_wait().unwrap().map_or(-1, |ended| ended.code().unwrap())
        };
        for (signal, status) in [libc::SIGHUP, libc::SIGTERM].into_iter().zip(statuses) {
            if status_after(&mut child, 1000) == -1 {
                // SAFETY: the child has not been reaped, so the number is still its own.
                unsafe { libc::kill(child.id() as i32, signal) };
            }
            assert_eq!(status_after(&mut child, history() + 20_000), status);
        }
        assert!(child.wait().is_ok() && folder.path().join("run/state.npz").exists());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn check_foresees_the_peak_of_memory() {
    let folder = workshop();
    write_binary(&folder.path().join("ball.stl"), &sphere(300));
    let cases = [
        "3d.toml --set body.b.box={y=[-3,0]} --set grid.x.cells=96 --set grid.y.cells=96 --set grid.z.cells=96",
        "3d.toml --set body.b.mesh=ball.stl",
        "2d.toml --set particles.a={region={},count=1000000}",
    ];
    for case in cases {
        let arguments = format!("{case} --backend cpu --threads 2 --set time.end=0");
        let said = eddyline(folder.path(), &format!("check {arguments}"), 0).stdout;
        let foreseen: f64 = said.split("memory").nth(1).unwrap().split("MiB").next().unwrap().trim().parse().unwrap();
        let mut child = command(folder.path(), &format!("run {arguments} --force --quiet"))
            .stdout(std::process::Stdio::null())
            .spawn()
            .unwrap();
        let mut peak = 0.0;
        while child.try_wait().unwrap().is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kibibytes =
                status.split("VmHWM:").nth(1).and_then(|rest| rest.split_whitespace().next()?.parse::<f64>().ok());
            peak = kibibytes.map_or(peak, |kibibytes| kibibytes / 1024.0);
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        assert!(
            child.wait().unwrap().success() && (foreseen / peak - 1.0).abs() < 0.25,
            "{case}: {foreseen} against {peak}"
        );
    }
}
