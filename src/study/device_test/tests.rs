use super::*;
use crate::compute::gpu::mock::{MOCK, Mock};
use crate::{Case, Simulation};

const SMALL: Setting =
    Setting { name: "small", case: "taylor-green", set: &["define.n=16", "time.end=0.2", "expect=[]"] };

fn pose(mock: Mock) -> tempfile::TempDir {
    let cache = tempfile::tempdir().unwrap();
    MOCK.set(Mock { cache: Some(cache.path().into()), ..mock });
    cache
}

fn start(backend: BackendKind) -> Result<Simulation> {
    let case = Case::load("shear-layer", &["output.frames=false"])?;
    let mut options = Options { backend, ..Options::default() };
    options.set_kernels("segments,workgroup-fft")?;
    Simulation::new(&case, &options)
}

#[test]
fn a_driver_that_drops_its_dispatches_is_caught_on_first_use() {
    let _cache = pose(Mock { cards: 1, drops_dispatches: true, ..Mock::default() });
    let error = start(BackendKind::Gpu).err().unwrap();
    assert!(error.exit_status() == 4 && error.to_string().contains("failed its check"), "{error}");
    let plan = crate::run::Plan::new(&Case::load("shear-layer", &[]).unwrap(), &Options::default()).unwrap();
    assert!(plan.device.kind() == "cpu" && plan.device.aside().contains("failed its check"), "{}", plan.device.aside());
}

#[test]
fn a_failure_names_its_kernel_and_the_rest_goes_on_and_later_runs_heed_it() {
    let fault = ["sweep_segments", "workgroupBarrier();", ""];
    let folder = pose(Mock { cards: 1, fault: Some(fault), ..Mock::default() });
    let wide = Setting { set: &["define.n=128"], ..SMALL };
    // It has no sweeps. A flow with the planted race may or may not blow up while it is timed.
    const SOUND: Setting = Setting { set: &["method.space=central2"], ..SMALL };
    let extent = Extent {
        awkward: &[],
        filling: &[],
        flows: [&wide, &SOUND].map(|it| flows::Flow::new(it, Precision::F32, true).unwrap()).into(),
        steps: &[SOUND],
        runs: &[SOUND],
    };
    let out = folder.path().join("out");
    let error =
        test(&extent, &Options::default(), &out, &mut Listener::new(&mut |_| ControlFlow::Continue(()))).unwrap_err();
    assert!(error.exit_status() == 4 && error.to_string().contains("failed 1 of 2"), "{error}");
    let report: serde_json::Value = serde_json::from_slice(&std::fs::read(out.join("report.json")).unwrap()).unwrap();
    assert!(
        report["checks"][0]["kernels"].as_str().unwrap().starts_with(fault[0]) && report["checks"][1]["passed"] == true,
        "{report}"
    );
    assert!(
        report["steps"][0]["kernels"][0]["bandwidth_share"].as_f64().unwrap() > 0.0
            && report["runs"][0]["share_done"] == 1.0
    );
    assert!(
        std::fs::read_to_string(out.join("report.html")).unwrap().contains("Checks that failed")
            && !out.join("run").exists()
    );
    assert!(start(BackendKind::Gpu).err().unwrap().to_string().contains(fault[0]));
}

#[test]
fn every_variant_of_every_operation_passes_on_a_sound_adapter() {
    let folder = pose(Mock::default());
    let extent = Extent { awkward: &[[21, 10, 1]], filling: &[], flows: Vec::new(), steps: &[], runs: &[] };
    let out = folder.path().join("out");
    test(&extent, &Options::default(), &out, &mut Listener::new(&mut |_| ControlFlow::Continue(()))).unwrap();
    let report = std::fs::read_to_string(out.join("report.json")).unwrap();
    assert!(["sweep_thomas", "sweep_segments", "f64"].iter().all(|word| report.contains(word)));
}

#[test]
fn the_flows_of_the_test_have_every_preset_and_every_feature() {
    crate::study::benchmarks::tests::assert_cover_everything(
        flows::all().unwrap().into_iter().map(|flow| flow.case).collect(),
    );
    assert!(timings::STEPS.iter().chain(&timings::RUNS).all(|setting| setting.load().is_ok()));
}
