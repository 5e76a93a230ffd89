//! One flow on several ranks of this machine, against the same flow on one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::*;

const PROGRAM: &str = env!("CARGO_BIN_EXE_eddyline");

fn mpirun(folder: &Path, ranks: usize) -> Command {
    let mut command = Command::new("mpirun");
    command.current_dir(folder).stdin(Stdio::null()).args(["-n", &ranks.to_string()]).envs(LOCAL_MPI);
    command
}

fn on_ranks(folder: &Path, ranks: usize, arguments: &str, status: i32) -> Outcome {
    let mut command = mpirun(folder, ranks);
    command.arg(PROGRAM).args(arguments.split_whitespace());
    let outcome = outcome(command);
    assert_eq!(outcome.status, status, "{ranks} ranks: {arguments}\n{}", outcome.stderr);
    outcome
}

fn folder_with_cases() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in ["periodic.toml", "channel.toml", "open.toml"] {
        std::fs::copy(Path::new("tests/fixtures/ranks").join(name), folder.path().join(name)).unwrap();
    }
    folder
}

/// Settings are separated by spaces.
fn arguments(case: &str, settings: &str, flags: &str) -> String {
    format!("run {case} {flags} {}", settings.split_whitespace().map(|it| format!("--set {it} ")).collect::<String>())
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// The numbers of every file of a run in f64, and of each array of its checkpoint. A step of a colour counts as 1e-11.
fn numbers(run: &Path) -> BTreeMap<String, Vec<f64>> {
    let doubles = |bytes: &[u8]| bytes.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it)).collect::<Vec<f64>>();
    let mut all = BTreeMap::new();
    for path in files(run) {
        let bytes = std::fs::read(&path).unwrap();
        let values = match path.extension().and_then(|it| it.to_str()) {
            Some("csv") => {
                String::from_utf8(bytes).unwrap().split([',', '\n']).filter_map(|it| it.parse().ok()).collect()
            }
            Some("png") => {
                Picture::open(&path).pixels.as_flattened().iter().map(|&it| 0.99e-11 * f64::from(it)).collect()
            }
            Some("vtr") => {
                let start = bytes.windows(7).position(|window| window == b"raw\">\n_").unwrap() + 7;
                doubles(&bytes[start..bytes.len() - "\n</AppendedData>\n</VTKFile>\n".len()])
            }
            Some("npz") => {
                for (name, array) in arrays(&path) {
                    all.insert(name, npyz::NpyFile::new(&array[..]).unwrap().into_vec().unwrap_or_default());
                }
                Vec::new()
            }
            Some("0") => doubles(&bytes),
            _ => Vec::new(),
        };
        all.insert(path.strip_prefix(run).unwrap().display().to_string(), values);
    }
    let quantities = summary(run)["quantities"].as_object().unwrap().clone();
    all.extend(quantities.into_iter().map(|(name, value)| (name, value.as_f64().into_iter().collect())));
    all
}

fn assert_agree(one: &Path, other: &Path, what: &str) {
    let [one, other] = [one, other].map(numbers);
    assert!(one.keys().eq(other.keys()) && !one["u"].is_empty(), "{what}");
    for ((name, one), other) in one.iter().zip(other.values()).filter(|pair| !pair.0.1.is_empty()) {
        let size = one.iter().fold(1.0, |most, value| value.abs().max(most));
        let difference = largest_difference(one, other);
        assert!(difference < 1e-11 * size, "{what}: {name} differs by {difference}");
    }
}

fn compare(case: &str, settings: &str, backend: &str, counts: &[usize]) {
    let folder = folder_with_cases();
    let run = arguments(case, settings, &format!("--precision f64 --backend {backend}"));
    eddyline(folder.path(), &format!("{run} --out one"), 0);
    for &ranks in counts {
        on_ranks(folder.path(), ranks, &format!("{run} --out several --force"), 0);
        let several = summary(&folder.path().join("several"));
        assert!(several["ranks"] == ranks && several["backend"] == backend);
        assert_agree(&folder.path().join("one"), &folder.path().join("several"), &format!("{ranks} ranks, {run}"));
    }
}

#[test]
fn ranks_write_the_same_arrays_and_measures() {
    let measures =
        "output.measures={a={integral='u*w',plane.z=0.3},b={max='p*mean_v',within.z=[0.2,0.7]}} output.averages={}";
    for arrays in
        ["{every=0.02}", "{every=0.02,cells=[5,3,2],fields=['vorticity','rms_p']}", "{slice.z=0.5,fields=['speed']}"]
    {
        compare(
            "cavity-3d",
            &format!("define.n=24 time.end=0.05 output={{}} {measures} output.arrays={arrays}"),
            "cpu",
            &[3],
        );
    }
}

#[test]
fn one_to_four_ranks_write_the_same_folder() {
    for case in ["periodic.toml", "channel.toml", "open.toml"] {
        compare(case, "", "cpu", &[1, 2, 3, 4]);
    }
}

#[test]
fn ranks_agree_on_the_gpu() {
    compare(
        "periodic.toml",
        "time.end=0.1 output.frames=[{size=64},{size=64,view='volume',name='volume'}]",
        "gpu",
        &[2],
    );
}

/// Rays pass the slabs upward, downward and along them. The large picture has several strips.
#[test]
fn ranks_share_the_voxels_of_a_3d_view() {
    let frames = "time.end=0.05 output={frames=[\
        {name='down',view='volume',field='speed*z',size=400},\
        {name='up',view='isosurface',field='speed',level=1.05,size=90,camera={elevation=-70}},\
        {name='along',view='volume',size=90,camera={elevation=0},crop={z=[0,0.7]}}]}";
    compare("open.toml", frames, "cpu", &[2, 4]);
    compare("periodic.toml", &frames.replace("1.05", "2.05"), "cpu", &[3]);
}

#[test]
fn ranks_agree_with_every_scheme_side_and_feature() {
    let outlet = "boundary.z_min={type='inflow',velocity=[0,0,1],turbulence={intensity=0.1,length=0.5}} \
                  boundary.z_max=outflow";
    // In a pipe that is exactly symmetric, the conjugate gradients of the start magnify round-off up to their tolerance.
    let pipe = "define.n=10 time.end=0.05 output={} body.pipe.distance=0.0513-hypot(y-0.001,z-0.002)";
    let mut variants: Vec<(&str, String)> = vec![
        ("periodic.toml", "turbulence={model='vreman',forcing={power=0.1,wavenumbers=[1,2]}} method.time=ab2".into()),
        ("periodic.toml", "grid.z.cells=9 grid.z.range=[0,26] initial={velocity=['noise(1)',0,1]}".into()),
        (
            "channel.toml",
            "boundary.z={type='wall',model='log-law'} turbulence.model=wale method.viscous=explicit".into(),
        ),
        ("channel.toml", "boundary.z=periodic grid.z.stretch=0 boundary.y=wall output.wall_shear='y_max'".into()),
        (
            "channel.toml",
            format!("boundary={{x='periodic',y='periodic'}} {outlet} output={{}} fluid={{viscosity=0.01}}"),
        ),
        ("open.toml", "body.ball.displacement=[0,0,'t'] method.viscous=implicit".into()),
        ("open.toml", "body.ball.free={density=2} fluid.force=[0,0,0] grid.z.stretch=0.5".into()),
        ("channel.toml", "initial.spectrum={energy='0.01'} output.spectra={} output.averages.budget=true".into()),
        ("turbulent-pipe", format!("{pipe} turbulence.model=vreman")),
        (
            "turbulent-pipe",
            format!("{pipe} fluid={{viscosity=1e-6}} boundary={{x_min={{type='outflow',pressure=0.03}},x_max='outflow',y='wall',z='wall'}}"),
        ),
        ("channel.toml", "boundary={x='periodic',y='periodic',z_min={type='outflow',pressure=1},z_max='outflow'} output={} fluid={viscosity=0.01}".into()),
        (
            "ventilated-room",
            "define.n=4 time.end=2 output={} opening.door={side='z_max',box.x=[1,2],pressure=0.1} \
             zone.filter={box.z=[1.4,1.6],force=[0,0,'-100*w']} particles.dust={region={},count=20,diameter=1e-4,density=2000}"
                .into(),
        ),
        ("cylinder", "define.n=8 time.end=0.05 output={wall_shear='y_min'}".into()),
        ("convection", "define.n=24 define.Ra=1e4 time.end=0.5 output.frames.size=64 output.fields={}".into()),
    ];
    variants.extend(
        SPACES.map(|space| ("channel.toml", format!("method={{space='{space}'}} grid.z.cells=90 time.end=0.11"))),
    );
    for (number, (case, settings)) in variants.iter().enumerate() {
        compare(case, settings, "cpu", &[[2, 4, 3][number % 3]]);
    }
}

#[test]
fn a_count_of_ranks_repeats_its_bits_and_its_checkpoint_goes_on_with_any_other() {
    let folder = folder_with_cases();
    let (root, run) = (folder.path(), "run open.toml --precision f64 --set output.history.every=0.1");
    on_ranks(root, 3, &format!("{run} --out whole"), 0);
    for (out, counts) in [("same", [3, 3, 3]), ("mixed", [4, 1, 2])] {
        for (ranks, end) in counts.into_iter().zip([0.1, 0.2, 0.4]) {
            on_ranks(root, ranks, &format!("{run} --out {out} --resume --set time.end={end}"), 0);
        }
    }
    let [whole, same, mixed] = ["whole", "same", "mixed"].map(|name| numbers(&root.join(name)));
    for name in ["u", "v", "w", "p", "T", "particles.a.z", "history.csv"] {
        assert_eq!(whole[name], same[name], "{name}");
        assert!(largest_difference(&whole[name], &mixed[name]) < 1e-11, "{name}");
    }
}

#[test]
fn a_checkpoint_starts_another_grid_on_several_ranks() {
    let folder = folder_with_cases();
    eddyline(folder.path(), "run periodic.toml --precision f64 --out first", 0);
    let start = format!("initial={{file='{}'}}", folder.path().join("first/state.npz").display());
    compare("periodic.toml", &format!("{start} grid.z.cells=70 time.end=0.05"), "cpu", &[3]);
}

#[test]
fn an_error_is_printed_once_and_ends_all_ranks_with_its_status() {
    let folder = folder_with_cases();
    for (arguments, status, cause) in [
        ("run cavty", 2, "cavty"),
        ("run cavity --frobnicate", 2, "unexpected argument"),
        ("run wavy-vortex", 2, "form cannot run on several ranks"),
        ("run ripples", 2, "a free surface cannot"),
        ("run cavity --set method.pressure=multigrid", 2, "multigrid pressure solve cannot"),
        ("run cavity-3d --set boundary.z=wall --set output.averages.start=0", 2, "`output.averages`"),
        ("run cavity --set grid.y.cells=5", 2, "Use at most 2"),
        ("run channel.toml --set time={end=1000,dt=2}", 3, "step"),
        ("run channel.toml --out channel.toml/out", 4, "cannot write"),
    ] {
        let stderr = on_ranks(folder.path(), 3, arguments, status).stderr;
        assert!(stderr.matches("error: ").count() == 1 && stderr.contains(cause), "{stderr}");
    }
    // Only the second rank lacks an adapter.
    let (mut command, run) = (mpirun(folder.path(), 1), [PROGRAM, "run", "channel.toml", "--backend=gpu", "--out=gpu"]);
    command.args(run).args([":", "-n", "1", "env", "WGPU_BACKEND=noop"]).args(run);
    let Outcome { status, stderr, .. } = outcome(command);
    assert!(status == 4 && stderr.matches("error: on rank 1, no GPU adapter").count() == 1, "{stderr}");
}

#[test]
fn a_signal_to_one_rank_stops_all_and_a_killed_rank_leaves_the_checkpoint_whole() {
    for (signal, rank) in [("-TERM", 2), ("-KILL", 1), ("-KILL", 0)] {
        let folder = folder_with_cases();
        let (root, run) = (folder.path(), "run channel.toml --out run --set output={checkpoint={steps=2}}");
        let mut command = mpirun(root, 3);
        command.args(["sh", "-c", "echo $$ > pid.$OMPI_COMM_WORLD_RANK; exec \"$@\"", "sh", PROGRAM]);
        command.args(run.split_whitespace()).arg("--set=time.end=1e6").stdout(Stdio::null()).stderr(Stdio::null());
        let mut launcher = command.spawn().unwrap();
        while !root.join("run/state.npz").exists() {
            assert!(launcher.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(10));
        }
        Command::new("sh")
            .current_dir(root)
            .args(["-c", &format!("kill {signal} $(cat pid.{rank})")])
            .status()
            .unwrap();
        assert_eq!(launcher.wait().unwrap().code(), Some(if signal == "-TERM" { 130 } else { 137 }));
        assert!(signal == "-KILL" || summary(&root.join("run"))["status"] == "interrupted");
        let time =
            npyz::NpyFile::new(&arrays(&root.join("run/state.npz"))["time"][..]).unwrap().into_vec::<f64>().unwrap()[0];
        let stderr = on_ranks(root, 2, &format!("{run} --resume --set time.end={}", time + 0.1), 0).stderr;
        assert!(time > 0.0 && stderr.contains("Resuming at"), "{stderr}");
    }
}

#[test]
fn the_shards_of_a_sweep_stay_separate_runs_under_a_launcher() {
    let folder = folder_with_cases();
    let mut command = mpirun(folder.path(), 2);
    let sweep = "exec \"$0\" sweep channel.toml --vary time.end=0.1,0.2 --out all --shard $OMPI_COMM_WORLD_RANK/2";
    command.args(["sh", "-c", sweep, PROGRAM]);
    assert_eq!(outcome(command).status, 0);
    let summaries = files(&folder.path().join("all")).into_iter().filter(|path| path.ends_with("summary.json"));
    let ranks: Vec<_> = summaries.map(|path| summary(path.parent().unwrap())["ranks"].clone()).collect();
    assert_eq!(ranks, [1, 1]);
}

/// A solve moves all but a rank's own share of its slab out, and as much back.
#[test]
fn bench_counts_one_pair_of_transpositions_for_each_stage() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = on_ranks(folder.path(), 3, "bench --cells 16x24x96 --steps 1 --backend cpu --json", 0);
    let sent = &serde_json::from_str::<serde_json::Value>(&outcome.stdout).unwrap()["sent_per_step"];
    assert_eq!(sent["transposed_bytes"], 3 * 2 * (16 * 24 * 32 * 4) * 2 / 3);
    assert!(sent["bytes"].as_u64() > sent["transposed_bytes"].as_u64() && sent["messages"].as_u64() > Some(0));
}
