//! Meshes as CAD programs export them.

use std::f64::consts::{PI, TAU};
use std::io::Write;
use std::path::Path;

use crate::solids::*;
use crate::support::*;

/// The drag and the volume of a body in the stream.
fn loads(folder: &Path, case: &str, shape: &str) -> [f64; 2] {
    eddyline(folder, &format!("run {case}.toml --backend cpu --force --out run --set body.b.{shape}"), 0);
    ["force_x", "volume"]
        .map(|name| summary(&folder.join("run"))["quantities"][format!("body.b.{name}")].as_f64().unwrap())
}

fn assert_near(found: [f64; 2], expected: [f64; 2], share: f64, what: &str) {
    assert!((0..2).all(|k| (found[k] / expected[k] - 1.0).abs() < share), "{what}: {found:?} against {expected:?}");
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[test]
fn a_cube_is_the_same_body_in_every_kind_of_file() {
    let folder = workshop();
    let path = |name: &str| folder.path().join(name);
    write_binary(&path("binary.stl"), &cube());
    let (text, binary) =
        (std::fs::read_to_string(path("cube.stl")).unwrap(), std::fs::read(path("binary.stl")).unwrap());
    let corners: String = cube().as_flattened().iter().map(|[x, y, z]| format!("v {x} {y} {z}\n")).collect();
    let faces: String = (0..12).map(|face| format!("f {} {} {}\n", 3 * face + 1, 3 * face + 2, 3 * face + 3)).collect();
    let files = [
        [&binary[..], b"\n"].concat(),
        [&binary[..80], &[0; 4], &binary[84..]].concat(),
        text.replace("normal 0 0 0", "normal -nan(ind) 1.#QNAN nan").into(),
        text.replace("solid", "Solid").into(),
        gzipped(text.as_bytes()),
        gzipped((corners + &faces).as_bytes()),
    ];
    let exact = loads(folder.path(), "3d", "box=[[-0.5,-0.5,-0.5],[0.5,0.5,0.5]]");
    for (number, bytes) in files.iter().enumerate() {
        std::fs::write(path("any"), bytes).unwrap();
        assert_near(loads(folder.path(), "3d", "mesh=any"), exact, 1e-4, &number.to_string());
    }
    write_text(&path("mm.stl"), &cuboid([2000.0; 3], [3000.0; 3]));
    assert_near(loads(folder.path(), "3d", "mesh={file='mm.stl',size=1,centre=[0,0,0]}"), exact, 1e-4, "size");
    let half = loads(folder.path(), "3d", "box=[[-0.25,-0.25,-0.25],[0.25,0.25,0.25]]");
    assert_near(loads(folder.path(), "3d", "stl.scale=0.5"), half, 1e-4, "scale");
}

#[test]
fn several_solids_are_their_union() {
    let folder = workshop();
    let path = |name: &str| folder.path().join(name);
    let parts = [cuboid([-0.8, -0.5, -0.5], [0.2, 0.5, 0.5]), cuboid([-0.2, -0.5, -0.5], [0.8, 0.5, 0.5])];
    let exact = loads(folder.path(), "3d", "box=[[-0.8,-0.5,-0.5],[0.8,0.5,0.5]]");
    let mut flipped = parts.concat();
    flipped[3].swap(0, 1);
    write_text(&path("flipped.stl"), &flipped);
    assert_near(loads(folder.path(), "3d", "stl=flipped.stl"), exact, 2e-3, "flipped");
    let texts = parts.map(|part| {
        write_text(&path("part.stl"), &part);
        std::fs::read_to_string(path("part.stl")).unwrap()
    });
    std::fs::write(path("two.stl"), texts[0].replace("solid", "Solid") + &texts[1]).unwrap();
    assert_near(loads(folder.path(), "3d", "stl=two.stl"), exact, 2e-3, "two");
    assert_near(
        loads(folder.path(), "2d", "stl=two.stl"),
        loads(folder.path(), "2d", "box=[[-0.8,-0.5],[0.8,0.5]]"),
        2e-3,
        "2D",
    );
}

#[test]
fn a_rod_of_slivers_has_its_volume() {
    let folder = workshop();
    let rim = |k: usize, z: f64| {
        [0.5 * (TAU * (k % 500) as f64 / 500.0).cos(), 0.5 * (TAU * (k % 500) as f64 / 500.0).sin(), z]
    };
    let slice = |k: usize| {
        let [a, b, c, d] = [rim(k, -1.0), rim(k + 1, -1.0), rim(k + 1, 1.0), rim(k, 1.0)];
        [[a, b, c], [a, c, d], [b, a, [0.0, 0.0, -1.0]], [d, c, [0.0, 0.0, 1.0]]]
    };
    write_binary(&folder.path().join("rod.stl"), &(0..500).flat_map(slice).collect::<Vec<_>>());
    let [_, volume] = loads(folder.path(), "3d", "mesh={file='rod.stl',rotation=[35,40,0]}");
    assert!((volume / (PI / 2.0) - 1.0).abs() < 0.02, "{volume}");
}

#[test]
fn a_plane_case_takes_a_solid_that_starts_in_its_plane_and_an_outline() {
    let folder = workshop();
    let path = |name: &str| folder.path().join(name);
    let level = || {
        let case = eddyline::Case::load(path("run/case.toml"), &[]).unwrap();
        eddyline::Simulation::new(&case, &Default::default()).unwrap().field("level").unwrap().values
    };
    let (exact, distances) = (loads(folder.path(), "2d", "box=[[-0.5,-0.5],[0.5,0.5]]"), level());
    let up = cuboid([-0.5, -0.5, 0.0], [0.5, 0.5, 0.01]);
    for triangles in [&up[..], &cuboid([-0.5, -0.5, -1.0], [0.5, 0.5, 0.0]), &up[4..], &up[..2]] {
        write_text(&path("flat.stl"), triangles);
        assert_near(loads(folder.path(), "2d", "stl=flat.stl"), exact, 1e-4, "extruded");
        assert!(largest_difference(&level(), &distances) < 1e-6);
    }
    std::fs::write(path("square.dat"), "square\n0.5 0.5\n-0.5 0.5\n-0.5 -0.5\n0.5 -0.5\n0.5 0.5\n").unwrap();
    assert_near(loads(folder.path(), "2d", "stl=square.dat"), exact, 1e-4, "outline");
}

#[test]
fn a_mesh_in_the_wrong_unit_or_place_gets_that_one_cause() {
    let folder = workshop();
    let table = [
        ("3d", cuboid([-500.0; 3], [500.0; 3]), 2, "another unit", "x = -500 to 500"),
        ("3d", cuboid([0.0; 3], [1000.0; 3]), 0, "another unit", "z = 0 to 1000"),
        ("3d", cuboid([0.0; 3], [0.001; 3]), 0, "another unit", "x = 0 to 0.001"),
        ("3d", cuboid([10.0; 3], [11.0; 3]), 0, "outside the box", "y = 10 to 11"),
        ("2d", cuboid([0.0, 0.0, 0.1], [1.0; 3]), 0, "cut at z = 0", "z = 0.1 to 1"),
    ];
    for (case, triangles, status, cause, bounds) in table {
        write_text(&folder.path().join("cube.stl"), &triangles);
        let said = eddyline(folder.path(), &format!("check {case}.toml"), status).stderr;
        assert!([cause, bounds, "the box spans x = -2 to 2"].iter().all(|part| said.contains(part)), "{said}");
        assert!(said.matches("warning").count() <= 1 && !said.contains("thinner"), "{said}");
    }
}

#[test]
fn a_file_that_is_no_mesh_is_refused_with_its_cause() {
    let folder = workshop();
    let file = folder.path().join("cube.stl");
    let huge_ply = "ply\nformat binary_little_endian 1.0\nelement vertex 4000000000\nproperty float x\nend_header\n";
    let table = [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 684\n".to_vec(), "Git LFS pointer"),
        (b"ISO-10303-21;\nHEADER;".to_vec(), "STEP"),
        (gzipped(&vec![0; 1 << 20]).repeat(150), "100 times its size"),
        (gzipped(b"solid")[..12].to_vec(), "cut short"),
        (huge_ply.into(), "more than it can hold"),
        (Vec::new(), "empty"),
    ];
    for (bytes, cause) in table {
        std::fs::write(&file, bytes).unwrap();
        let said = eddyline(folder.path(), "check 3d.toml", 2).stderr;
        assert!(said.contains(cause), "{said}");
    }
    std::fs::File::create(&file).unwrap().set_len((1 << 30) + 1).unwrap();
    assert!(eddyline(folder.path(), "check 3d.toml", 2).stderr.contains("1024 MiB at most"));
}

#[test]
fn check_measures_a_body_and_draws_it() {
    let folder = workshop();
    let said = eddyline(folder.path(), "check 3d.toml --draw cube.png", 0).stdout;
    assert!(
        said.contains(
            "x = -0.5 to 0.5, y = -0.5 to 0.5, z = -0.5 to 0.5; volume 1 on the grid; 8 × 8 × 8 cells across"
        ),
        "{said}"
    );
    let picture = Picture::open(folder.path().join("cube.png"));
    // The cube is a quarter as wide as the box, and eight of the fourteen cells of the close view.
    let dark = picture.pixels.iter().filter(|pixel| pixel[2] > pixel[0].saturating_add(30)).count() as f64;
    assert!((dark / (3.0 * 600f64.powi(2) * (1.0 / 16.0 + 64.0 / 196.0)) - 1.0).abs() < 0.01, "{dark}");
}
