//! Meshes for the tests, and their files.

use std::f64::consts::PI;
use std::path::Path;

pub type Triangle = [[f64; 3]; 3];

/// Of radius 1, from so many bands of latitude.
pub fn sphere(bands: usize) -> Vec<Triangle> {
    let corner = |i: usize, j: usize| {
        let (polar, around) = (PI * i as f64 / bands as f64, PI * (j % (2 * bands)) as f64 / bands as f64);
        let ring: f64 = if i == bands { 0.0 } else { polar.sin() };
        [ring * around.cos() + 0.0, ring * around.sin() + 0.0, polar.cos()]
    };
    let quad = |(i, j): (usize, usize)| {
        [[corner(i, j), corner(i + 1, j), corner(i + 1, j + 1)], [corner(i, j), corner(i + 1, j + 1), corner(i, j + 1)]]
    };
    (0..bands).flat_map(|i| (0..2 * bands).map(move |j| (i, j))).flat_map(quad).collect()
}

pub fn write_binary(path: &Path, triangles: &[Triangle]) {
    // Many programs start a binary file as if it were text.
    let mut bytes: Vec<u8> = format!("{:80}", "solid part").into_bytes();
    bytes.extend((triangles.len() as u32).to_le_bytes());
    for triangle in triangles {
        bytes.extend([0; 12]);
        bytes.extend(triangle.iter().flatten().flat_map(|&number| (number as f32).to_le_bytes()));
        bytes.extend([0; 2]);
    }
    std::fs::write(path, bytes).unwrap();
}

pub fn write_text(path: &Path, triangles: &[Triangle]) {
    let facet = |triangle: &Triangle| {
        let corners: String = triangle.iter().map(|[x, y, z]| format!("vertex {x:e} {y:e} {z:e}\r\n")).collect();
        format!("facet normal 0 0 0\r\nouter loop\r\n{corners}endloop\r\nendfacet\r\n")
    };
    std::fs::write(path, format!("solid\r\n{}endsolid\r\n", triangles.iter().map(facet).collect::<String>())).unwrap();
}

pub fn cuboid(low: [f64; 3], high: [f64; 3]) -> Vec<Triangle> {
    let corner = |number: usize| [0, 1, 2].map(|axis| [low, high][number >> axis & 1][axis]);
    let quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    quads.into_iter().flat_map(|[a, b, c, d]| [[a, b, c].map(corner), [a, c, d].map(corner)]).collect()
}

pub fn cube() -> Vec<Triangle> {
    cuboid([-0.5; 3], [0.5; 3])
}

/// A stream past the mesh `cube.stl`, in a box of side 4.
pub fn stream(dimensions: usize) -> String {
    let axes: String = ["x", "y", "z"][..dimensions]
        .iter()
        .map(|axis| format!("{axis} = {{ range = [-2, 2], cells = 32 }}\n"))
        .collect();
    let (velocity, sides) = if dimensions == 2 { ("[1, 0]", "") } else { ("[1, 0, 0]", "z = 'slip'") };
    format!(
        "[grid]\n{axes}[fluid]\nviscosity = 0.05\n[boundary]\nx_min = {{ type = 'inflow', velocity = {velocity} }}\n\
         x_max = 'outflow'\ny = 'slip'\n{sides}\n[body.b]\nstl = 'cube.stl'\n[time]\nend = 0.2\n[output]\nfields = {{}}\n"
    )
}

/// A folder with `2d.toml`, `3d.toml` and `cube.stl`.
pub fn workshop() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_text(&folder.path().join("cube.stl"), &cube());
    for dimensions in [2, 3] {
        std::fs::write(folder.path().join(format!("{dimensions}d.toml")), stream(dimensions)).unwrap();
    }
    folder
}
