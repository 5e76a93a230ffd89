//! Many flows at once, and sweeps that make data sets.

use eddyline::{BackendKind, Case, Ensemble, Options, Precision, Simulation};

use crate::support::*;

fn options(backend: BackendKind, kernels: &str) -> Options {
    let mut options = Options::default();
    (options.backend, options.precision) = (backend, Precision::F64);
    options.set_kernels(kernels).unwrap();
    options
}

fn load(case: &str, settings: &str) -> Case {
    Case::load(case, &settings.split("; ").collect::<Vec<&str>>()).unwrap()
}

fn assert_each_agrees_with_its_own_run(case: &str, settings: [String; 3], kernels: &str, time: f64) {
    let cases = settings.map(|settings| load(case, &settings));
    let mut flows = Ensemble::new(&cases, &options(BackendKind::Gpu, kernels)).unwrap();
    flows.advance_to(time).unwrap();
    assert!(flows.failures().iter().all(Option::is_none));
    let steps: Vec<u64> = flows.members().iter().map(Simulation::steps).collect();
    assert!(steps[0] != steps[2], "{case}: {steps:?}");
    for (member, own) in flows.members().iter_mut().zip(&cases) {
        let mut alone = Simulation::new(own, &options(BackendKind::Cpu, "auto")).unwrap();
        alone.advance_to(time).unwrap();
        assert_eq!(member.steps(), alone.steps(), "{case}");
        for name in ["u", "v", "p"] {
            let difference =
                largest_difference(&member.field(name).unwrap().values, &alone.field(name).unwrap().values);
            assert!(difference < 1e-9, "{case} {name}: {difference}");
        }
    }
}

#[test]
fn members_in_a_box_agree_with_their_own_runs() {
    let settings =
        [(1, 100), (70_000, 100), (3, 2)].map(|(seed, re)| format!("define.n=16; define.seed={seed}; define.Re={re}"));
    assert_each_agrees_with_its_own_run("kolmogorov", settings, "segments,workgroup-fft", 1.0);
}

#[test]
fn members_between_walls_agree_with_their_own_runs() {
    let settings = [(10, 0.5), (40, 1.0), (25, 3.0)].map(|(re, lid)| {
        format!("define.n=12; define.Re={re}; boundary.y_max.velocity=[{lid}, 0]; method.viscous=implicit; method.pressure=multigrid; method.tolerance=1e-12")
    });
    assert_each_agrees_with_its_own_run("cavity", settings, "auto", 0.3);
}

#[test]
fn members_with_a_body_agree_with_their_own_runs() {
    let settings = [(100, 1.0), (40, 1.5), (60, 3.0)].map(|(re, force)| {
        format!(
            "define.n=16; define.Re={re}; initial.velocity=[{force}, 0]; \
             body.b={{ circle={{ centre=[3, 3], radius=1.2 }}, free.density={} }}",
            1.0 + force
        )
    });
    assert_each_agrees_with_its_own_run("kolmogorov", settings, "auto", 0.4);
}

#[test]
fn a_member_that_blows_up_does_not_harm_the_others() {
    let cases = [0.02, 3.0, 0.02].map(|dt| load("kolmogorov", &format!("define.n=16; time.dt={dt}")));
    for backend in [BackendKind::Cpu, BackendKind::Gpu] {
        let mut flows = Ensemble::new(&cases, &options(backend, "auto")).unwrap();
        (0..30).for_each(|_| flows.step().unwrap());
        assert_eq!(flows.failures().iter().map(Option::is_some).collect::<Vec<bool>>(), [false, true, false]);
        let mut alone = Simulation::new(&cases[0], &options(BackendKind::Cpu, "auto")).unwrap();
        (0..30).for_each(|_| alone.step().unwrap());
        assert!(
            largest_difference(&flows.members()[2].field("u").unwrap().values, &alone.field("u").unwrap().values)
                < 1e-11
        );
    }
}

#[test]
fn a_sweep_in_a_batch_writes_what_single_runs_do() {
    let folder = tempfile::tempdir().unwrap();
    let case = "kolmogorov --precision f64 --set define.n=16 --set time.end=1 --set output.arrays.start=0.4";
    let said = eddyline(folder.path(), &format!("sweep {case} --vary define.seed=3..5 --backend gpu --out all"), 0);
    assert!(said.stderr.contains("Runs 1 to 3 of 3, 3 at a time"), "{}", said.stderr);
    eddyline(folder.path(), &format!("run {case} --set define.seed=4 --backend cpu --out one"), 0);
    let read = |name: &str| -> Vec<f64> {
        std::fs::read(folder.path().join(name))
            .unwrap()
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f64::from_le_bytes(bytes))
            .collect()
    };
    assert_eq!(read("all/arrays.zarr/time/0")[..4], [0.4, 0.6, 0.8, 1.0]);
    let [joined, own] = ["all/arrays.zarr/vorticity/1.3.0.0", "one/arrays.zarr/vorticity/3.0.0"].map(read);
    assert!(joined.len() == 256 && largest_difference(&joined, &own) < 1e-10);
    assert!(summary(&folder.path().join("all/seed=4"))["title"] == "seed = 4: Kolmogorov flow");
}

#[test]
fn the_frames_of_a_sweep_share_a_range_that_holds_them_all() {
    let folder = tempfile::tempdir().unwrap();
    let case = "taylor-green --backend cpu --set define.A=1 --set initial.streamfunction=A*sin(x)*sin(y) --set expect=[] --set time.end=0.02 \
                --set output.frames={every=0.01,bare=true,size=[50,31]}";
    eddyline(folder.path(), &format!("sweep {case} --vary define.A=1,4 --out all"), 0);
    eddyline(folder.path(), &format!("run {case} --set output.frames.range=[-8,8] --out one"), 0);
    let [shared, fixed] =
        ["all/A=1", "one"].map(|run| Picture::open(folder.path().join(run).join("frames/vorticity_00001.png")));
    assert_eq!((shared.width, shared.pixels.len()), (50, 50 * 31));
    assert!(shared.pixels.as_flattened().iter().zip(fixed.pixels.as_flattened()).all(|(a, b)| a.abs_diff(*b) <= 3));
}

#[test]
fn faulty_ranges_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (range, cause) in [
        ("5..1", "the smaller first"),
        ("0.1..0.5", "whole numbers"),
        ("1..9999999999999", "100,000"),
        ("1..3,2", "repeated"),
    ] {
        assert!(
            eddyline(folder.path(), &format!("sweep kolmogorov --vary define.seed={range}"), 2).stderr.contains(cause),
            "{range}"
        );
    }
}

#[test]
fn the_seed_of_the_forcing_picks_the_flow() {
    let field = |seed: u32| {
        CPU.advanced("forced-turbulence", &format!("define.n=8; turbulence.forcing.seed={seed}"), 0.5)
            .field("u")
            .unwrap()
            .values
    };
    assert!(field(1) == field(1) && largest_difference(&field(1), &field(2)) > 0.1);
}
