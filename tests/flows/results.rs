//! Pictures, pages and batches.

use std::path::Path;

use crate::support::*;

/// The share of the pixels that differ visibly.
fn unlike(a: &Picture, b: &Picture) -> f64 {
    assert_eq!((a.width, a.pixels.len()), (b.width, b.pixels.len()));
    a.pixels.iter().zip(b.pixels.iter()).filter(|(a, b)| (0..3).any(|k| a[k].abs_diff(b[k]) > 12)).count() as f64
        / a.pixels.len() as f64
}

#[test]
fn an_isosurface_and_a_volume_have_the_shape_of_their_field_on_both_backends() {
    // A ball of radius 0.25 about (0.3, 0.5, 0.7), seen from -y: x runs right and z up.
    let case = r#"
        define.ball = "2 - ((x - 0.3)^2 + (y - 0.5)^2 + (z - 0.7)^2)/0.25^2"
        grid = { x = { range = [0, 1], cells = 16 }, y = { range = [0, 1], cells = 16 }, z = { range = [0, 1], cells = 16 } }
        boundary = { x = "periodic", y = "periodic", z = "periodic" }
        fluid.viscosity = 1
        time.end = 0
        output.frames = [
            { field = "ball", view = "isosurface", level = 1, size = 104, camera = { azimuth = -90, elevation = 0 } },
            { field = "max(ball, 0)", view = "volume", range = [0, 2], size = 104, name = "cloud" },
        ]
    "#;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("ball.toml"), case).unwrap();
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        eddyline(folder.path(), &format!("run ball.toml --backend {backend} --out {backend}"), 0);
        ["ball", "cloud"].map(|name| Picture::open(folder.path().join(format!("{backend}/frames/{name}_00000.png"))))
    });
    for [surface, cloud] in [&cpu, &gpu] {
        // The box is 100 pixels wide, from (190, 42).
        let red: Vec<(u32, u32)> = surface
            .placed()
            .filter(|pixel| pixel.2[0].saturating_sub(pixel.2[2]) > 15)
            .map(|pixel| (pixel.0, pixel.1))
            .collect();
        let centre = red
            .iter()
            .fold([0.0; 2], |[x, y], pixel| [x + f64::from(pixel.0), y + f64::from(pixel.1)])
            .map(|sum| sum / red.len() as f64 + 0.5);
        assert!(
            (red.len() as f64 / (std::f64::consts::PI * 625.0) - 1.0).abs() < 0.04
                && largest_difference(&centre, &[220.0, 72.0]) < 0.6,
            "{} {centre:?}",
            red.len()
        );
        assert!(
            cloud.placed().filter(|pixel| pixel.1 < 140 && pixel.2[1].saturating_sub(pixel.2[0]) > 20).count() > 200
        );
    }
    assert!(unlike(&cpu[0], &gpu[0]) < 1e-3 && unlike(&cpu[1], &gpu[1]) < 1e-3);
}

#[test]
fn render_draws_the_same_frames_from_saved_fields() {
    let folder = tempfile::tempdir().unwrap();
    let frames = "[{every=0.25,size=200,contours=8},{every=0.25,size=200,field=\"p+speed\",streamlines=true,name=\"sum\"},{every=0.25,size=200,field=\"Q\"}]";
    eddyline(
        folder.path(),
        &format!(
            "run open-box --out run --set define.beta=1 --set output.fields.every=0.25 --set output.frames={frames}"
        ),
        0,
    );
    std::fs::rename(folder.path().join("run/frames"), folder.path().join("before")).unwrap();
    eddyline(folder.path(), "render run", 0);
    for name in ["vorticity", "sum", "Q"] {
        let [before, after] = ["before", "run/frames"]
            .map(|place| Picture::open(folder.path().join(format!("{place}/{name}_00002.png"))));
        assert!(unlike(&before, &after) < 0.01, "{name}");
        let mut decoder =
            gif::Decoder::new(std::fs::File::open(folder.path().join(format!("run/{name}.gif"))).unwrap()).unwrap();
        assert_eq!(std::iter::from_fn(|| decoder.read_next_frame().unwrap().map(drop)).count(), 3);
    }
    std::fs::remove_dir_all(folder.path().join("run/fields")).unwrap();
    assert!(
        eddyline(folder.path(), "render run --set output.frames.colours=grey", 0)
            .stderr
            .contains("from the checkpoint")
    );
    assert!(
        folder.path().join("run/rendered/Q_00000.png").exists()
            && folder.path().join("run/frames/Q_00002.png").exists()
    );
}

#[test]
fn words_from_a_case_stay_text_in_the_report() {
    let folder = tempfile::tempdir().unwrap();
    let evil = "\"</title></pre><script>alert(1)</script>\"";
    let settings = format!(
        "--set title={evil} --set output.lines.vertical.reference.source={evil} --set expect=[{{quantity=\"enstrophy\",min=0,source={evil}}}]"
    );
    eddyline(folder.path(), &format!("run cavity --out run --set define.n=8 --set time.end=1 {settings}"), 0);
    let page: String = std::fs::read_to_string(folder.path().join("run/report.html")).unwrap();
    assert!(!page.contains("<script") && page.matches("&lt;script").count() >= 5);
    assert!(page.contains("data:image/png") && page.contains("u along vertical") && !page.contains("src=\"frames"));
}

#[test]
fn a_sweep_goes_past_failures_and_finishes_what_is_missing() {
    let folder = tempfile::tempdir().unwrap();
    let sweep = "sweep taylor-green --out all --set time.end=1 --set time.dt=0.05 --set define.N=1 --vary define.n=3,16 --vary fluid.force=[0,0],[\"1e3*u^3\",0],[\"1/2\",0]";
    let statuses = || {
        csv::Reader::from_path(folder.path().join("all/sweep.csv"))
            .unwrap()
            .records()
            .map(|row| row.unwrap()[2].to_owned())
            .collect::<Vec<String>>()
    };
    eddyline(folder.path(), &format!("{sweep} --shard 2/2"), 2);
    assert_eq!(statuses(), ["refused", "refused", "refused", "finished", "missing", "finished"]);
    let stamps = || {
        std::fs::read_dir(folder.path().join("all"))
            .unwrap()
            .filter_map(|entry| entry.unwrap().path().join("summary.json").metadata().ok()?.modified().ok())
            .collect::<Vec<_>>()
    };
    let before = stamps();
    eddyline(folder.path(), sweep, 3);
    assert_eq!(statuses(), ["refused", "refused", "refused", "finished", "diverged", "finished"]);
    assert!(before.len() == 2 && before.iter().all(|stamp| stamps().contains(stamp)));
    // The kinetic energy is exp(-0.04)/4, and a force of ½ adds ⅛.
    let table: String = std::fs::read_to_string(folder.path().join("all/sweep.csv")).unwrap();
    assert!(
        table.contains(",0.24019") && table.contains(",0.36519") && folder.path().join("all/index.html").exists(),
        "{table}"
    );
}

#[test]
fn completions_name_the_commands() {
    assert!(eddyline(Path::new("."), "completions bash", 0).stdout.contains("--resume"));
}
