//! The commands, their outputs and their exit statuses.

use std::path::Path;

use crate::support::*;

#[test]
fn the_quick_benchmarks_pass_on_both_backends() {
    for backend in ["cpu", "gpu"] {
        let printed: String = eddyline(Path::new("."), &format!("validate --backend {backend}"), 0).stdout;
        assert!(printed.matches(&format!("on the {backend}")).count() >= 8 && printed.contains(" pass"), "{printed}");
    }
}

#[test]
fn a_full_validation_resumes_and_writes_its_page() {
    let folder = tempfile::tempdir().unwrap();
    let validate =
        |more: &str| eddyline(folder.path(), &format!("validate wilson-compact4 --full --out docs {more}"), 0);
    let first = validate("");
    let page = || std::fs::read_to_string(folder.path().join("docs/validation.md")).unwrap();
    assert!(
        first.stderr.matches("steps to").count() == 3 && page().contains("3 of its 3 benchmarks passed, and they took")
    );

    std::fs::remove_file(folder.path().join("out/validation/wilson-compact4-32.json")).unwrap();
    let resumed = validate("--resume");
    assert!(resumed.stderr.matches("steps to").count() == 1 && resumed.stdout == first.stdout);
    assert_eq!(page().matches("| pass |").count(), 3);
    // Nothing is taken up under other options, or without being asked to.
    for more in ["--resume --threads 1", "--threads 1"] {
        assert_eq!(validate(more).stderr.matches("steps to").count(), 3);
    }
}

#[test]
fn the_tutorial_fails_on_its_coarse_grid_and_passes_on_its_fine_one() {
    let (page, folder) = (include_str!("../../docs/tutorial.md"), tempfile::tempdir().unwrap());
    let blocks =
        |language: &str| page.split("```").filter_map(|block| block.strip_prefix(language)).collect::<Vec<&str>>();
    std::fs::write(folder.path().join("box.toml"), blocks("toml").concat()).unwrap();
    let commands: Vec<&str> = blocks("sh\n").iter().map(|line| line.strip_prefix("eddyline ").unwrap()).collect();
    let outcomes: Vec<Outcome> =
        commands.iter().zip([0, 1, 0, 0]).map(|(line, status)| eddyline(folder.path(), line, status)).collect();
    assert!(outcomes.len() == 4 && !outcomes[2].stderr.contains("warning"));
    assert!(outcomes[1].stderr.contains(blocks("text\n")[0].lines().next().unwrap()));
}

#[test]
fn every_built_in_case_and_benchmark_can_be_written_out_and_checked() {
    let folder = tempfile::tempdir().unwrap();
    let names: String = ["cases", "validate --list"].map(|listing| eddyline(folder.path(), listing, 0).stdout).concat();
    for name in names.lines().filter_map(|line| line.split_whitespace().next()) {
        eddyline(folder.path(), &format!("new {name}"), 0);
        let printed: String = eddyline(folder.path(), &format!("check {name}.toml --backend cpu"), 0).stdout;
        assert!(
            ["grid", "method", "time step", "memory", "disk"].iter().all(|label| printed.contains(label)),
            "{printed}"
        );
    }
    assert!(eddyline(folder.path(), "new cavity", 2).stderr.contains("exists already"));
    assert!(eddyline(folder.path(), "run cavty", 2).stderr.contains("did you mean `cavity`"));
}

#[test]
fn frames_show_the_flow_the_right_way_up_on_one_scale() {
    // Vorticity is positive only near the top left of a box that is twice as wide as high, and decays.
    let case = r#"
        grid = { x = { range = [0, 4], cells = 48, stretch = 0.5 }, y = { range = [0, 2], cells = 32 } }
        boundary = { x = "slip", y = "slip" }
        fluid.viscosity = 0.05
        initial.streamfunction = "exp(-((x - 1)^2 + (y - 1.4)^2)/0.08)/100"
        time.end = 0.2
        output.frames = { every = 0.1, size = 400 }
    "#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("spot.toml"), case).unwrap();
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        let outcome: Outcome =
            eddyline(folder.path(), &format!("run spot.toml --backend {backend} --out {backend}"), 0);
        assert!(!outcome.stderr.contains("error"), "{}", outcome.stderr);
        [0, 2].map(|frame| Picture::open(folder.path().join(format!("{backend}/frames/vorticity_{frame:05}.png"))))
    });
    for [first, last] in [&cpu, &gpu] {
        // The flow is 400 × 200 pixels, from (60, 40).
        let redness = |image: &Picture, x: u32, y: u32| {
            i32::from(image[(60 + x, 40 + y)][0]) - i32::from(image[(60 + x, 40 + y)][2])
        };
        assert!(
            redness(first, 100, 60) > 50 && redness(first, 100, 160).abs() < 8 && redness(first, 300, 60).abs() < 8
        );
        assert!(redness(first, 140, 60) < -10, "a ring of negative vorticity surrounds the spot");
        assert!(last[(160, 100)][1] > first[(160, 100)][1] + 30, "the decay shows, since the scale stays");
        let bar = |image: &Picture| image.pixels[(image.width * 280) as usize..].to_vec();
        assert!(bar(first) == bar(last));
    }
    assert!(cpu[1].pixels.as_flattened().iter().zip(gpu[1].pixels.as_flattened()).all(|(a, b)| a.abs_diff(*b) <= 6));
}

#[test]
fn a_run_writes_its_folder_and_does_not_overwrite_one() {
    let folder = tempfile::tempdir().unwrap();
    let (run, out) = (
        "run taylor-green --set define.n=16 --set output.probes.a=[1,2] --quiet",
        folder.path().join("out/taylor-green"),
    );
    assert_eq!(eddyline(folder.path(), run, 0).stderr, "");
    let written = summary(&out);
    assert!(
        written["status"] == "finished"
            && written["time"] == 2.0
            && written["cells"] == serde_json::json!([16, 16])
            && written["precision"] == "f32"
    );
    assert_eq!(
        column(&out.join("history.csv"), "probe.a.u").last().copied(),
        written["quantities"]["probe.a.u"].as_f64()
    );
    assert!(eddyline(folder.path(), run, 2).stderr.contains("--force"));

    std::fs::write(out.join("frames/notes.txt"), "mine").unwrap();
    eddyline(
        folder.path(),
        "run out/taylor-green/case.toml --out out/taylor-green --force --set output.frames=false",
        0,
    );
    assert_eq!(summary(&out)["quantities"], written["quantities"]);
    assert!(out.join("frames/notes.txt").exists() && !out.join("frames/vorticity_00000.png").exists());
}

#[test]
fn expectations_set_the_exit_status() {
    let folder = tempfile::tempdir().unwrap();
    // The kinetic energy is exp(-0.16 t)/4.
    for (value, status) in [(0.213036, 0), (0.2, 1)] {
        let expect = format!("expect=[{{quantity=\"kinetic_energy\",at=1,value={value},tolerance=1e-4}}]");
        eddyline(folder.path(), &format!("run taylor-green --force --set define.n=32 --set {expect}"), status);
    }
    // The enstrophy is eight times that.
    let difference = "expect=[{quantity='enstrophy - kinetic_energy',at=1,value=1.49125,tolerance=1e-4}]";
    let mut run = command(folder.path(), "run taylor-green --force --set define.n=32 --set");
    run.arg(difference);
    assert_eq!(outcome(run).status, 0);
}

#[test]
fn a_blow_up_is_reported_and_keeps_what_was_written() {
    let folder = tempfile::tempdir().unwrap();
    let unstable = "run shear-layer --force --out run --set grid.x.cells=32 --set grid.y.cells=32 --set time.end=1000 --set output.history.steps=1 --set output.frames=false";
    for how in [
        "--set time.dt=1 --backend cpu",
        "--set time.dt=1 --backend gpu",
        "--set fluid.force=[\"u^2\",0] --precision f64",
    ] {
        let message: String = eddyline(folder.path(), &format!("{unstable} {how}"), 3).stderr;
        assert!(
            message.contains("blew up at step") && message.contains("t = ") && message.contains("time.cfl"),
            "{message}"
        );
        let written = summary(&folder.path().join("run"));
        assert!(written["status"] == "diverged" && written["time"].as_f64().unwrap() < 100.0);
        assert!(column(&folder.path().join("run/history.csv"), "step").len() > 1);
    }
}

#[test]
fn a_grid_too_large_is_refused_with_the_memory_it_needs() {
    let folder = tempfile::tempdir().unwrap();
    for backend in ["cpu", "gpu"] {
        let message: String =
            eddyline(folder.path(), &format!("run taylor-green-3d --set define.n=20000 --backend {backend}"), 2).stderr;
        assert!(message.contains("too large") && message.contains("TiB"), "{message}");
    }
    assert!(!folder.path().join("out").exists());
}

#[test]
fn the_gpu_backend_never_falls_back() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        eddyline(folder.path(), "run taylor-green --backend gpu --adapter no-such-card", 4)
            .stderr
            .contains("The adapters are")
    );
    assert!(eddyline(folder.path(), "devices", 0).stdout.contains("largest buffer"));
    for (backend, status) in [("gpu", 4), ("auto", 0)] {
        let mut command = command(folder.path(), &format!("run taylor-green --set define.n=8 --backend {backend}"));
        command.env("WGPU_BACKEND", "noop");
        assert_eq!(outcome(command).status, status);
    }
}

#[test]
fn converge_prints_the_observed_order() {
    let printed: String = eddyline(
        Path::new("."),
        "converge drifting-vortex --cells 16,32,64 --set method.space=compact4 --precision f64 --backend cpu",
        0,
    )
    .stdout;
    let order: f64 = printed.lines().last().unwrap().split_whitespace().nth(2).unwrap().parse().unwrap();
    assert!((order - 4.0).abs() < 0.1, "{printed}");
}

#[test]
fn bench_accounts_for_a_whole_step() {
    for backend in ["cpu", "gpu"] {
        let printed: String = eddyline(
            Path::new("."),
            &format!("bench --json --backend {backend} --cells 24x16 --space central2 --steps 2"),
            0,
        )
        .stdout;
        let result: serde_json::Value = serde_json::from_str(&printed).unwrap();
        let dispatches: u64 =
            result["kernels"].as_array().unwrap().iter().map(|kernel| kernel["dispatches"].as_u64().unwrap()).sum();
        assert!(
            result["backend"] == backend
                && result["cells"] == serde_json::json!([24, 16])
                && result["dispatches_per_step"] == dispatches,
            "{printed}"
        );
    }
}

#[test]
fn a_tuned_choice_of_kernels_is_kept_and_all_choices_agree() {
    let folder = tempfile::tempdir().unwrap();
    let run = |kernels: &str| {
        let mut command = command(
            folder.path(),
            &format!("run drifting-vortex --force --out run --backend gpu --set time.end=0.02 --kernels {kernels}"),
        );
        command.env("EDDYLINE_CACHE", folder.path());
        assert_eq!(outcome(command).status, 0);
        summary(&folder.path().join("run"))["quantities"].clone()
    };
    let tuned = run("retune");
    let stored: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("kernels.json")).unwrap()).unwrap();
    assert_eq!(run(stored.as_object().unwrap().values().next().unwrap().as_str().unwrap()), tuned);
    for quantities in [tuned, run("pcr,workgroup-fft,direct")] {
        assert!(
            quantities["error_u_max"].as_f64().unwrap() < 2e-6 && quantities["divergence_max"].as_f64().unwrap() < 2e-6,
            "{quantities}"
        );
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let folder = tempfile::tempdir().unwrap();
    let [one, three] = [1, 3].map(|threads| {
        eddyline(
            folder.path(),
            &format!("run shear-layer --force --out run --backend cpu --threads {threads} --set time.end=0.1"),
            0,
        );
        summary(&folder.path().join("run"))["quantities"].clone()
    });
    assert_eq!(one, three);
}
