use glam::DVec3;
use proptest::prelude::*;

use super::content::{Content, parse};
use crate::geometry::{Clearing, Mesh, Triangle};

const CORNERS: [[f32; 3]; 4] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const FACES: [[usize; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];

/// One tetrahedron in each format.
fn files() -> Vec<Vec<u8>> {
    let line = |key: &str, [x, y, z]: [f32; 3]| format!("{key}{x} {y} {z}\n");
    let corners = |key: &str| CORNERS.map(|corner| line(key, corner)).concat();
    let facet = |face: [usize; 3]| {
        format!(
            "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n",
            face.map(|corner| line("vertex ", CORNERS[corner])).concat()
        )
    };
    let mut binary = [vec![0; 80], vec![4, 0, 0, 0]].concat();
    for face in FACES {
        binary.extend(
            [0; 12]
                .into_iter()
                .chain(face.iter().flat_map(|&corner| CORNERS[corner]).flat_map(f32::to_le_bytes))
                .chain([0; 2]),
        );
    }
    let ply = |format: &str| {
        format!(
            "ply\nformat {format} 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n\
             element face 4\nproperty list uchar int vertex_indices\nend_header\n"
        )
    };
    let mut packed = ply("binary_big_endian").into_bytes();
    packed.extend(CORNERS.as_flattened().iter().flat_map(|value| value.to_be_bytes()));
    packed.extend(
        FACES
            .iter()
            .flat_map(|face| [3].into_iter().chain(face.iter().flat_map(|&corner| (corner as i32).to_be_bytes()))),
    );
    let relative = FACES.map(|[a, b, c]| format!("f {}/9/9 {}//1 \\\n{}\n", a + 1, b as isize - 4, c + 1)).concat();
    vec![
        format!("solid vertex part\n{}endsolid\n", FACES.map(facet).concat()).into(),
        FACES.map(facet).concat().replace('\n', " ").to_uppercase().into(),
        binary,
        format!("mtllib gone.mtl\n{}g solid\nusemtl\n{relative}", corners("v ")).into(),
        (ply("ascii") + &corners("") + &FACES.map(|[a, b, c]| format!("3 {a} {b} {c}\n")).concat()).into(),
        packed,
    ]
}

#[test]
fn every_format_gives_the_same_triangles() {
    let expected = FACES.map(|face| face.map(|corner| DVec3::from_array(CORNERS[corner].map(f64::from))));
    for (number, file) in files().into_iter().enumerate() {
        assert!(matches!(parse(file.clone()), Ok(Content::Triangles(found)) if found == expected), "{number}");
        assert!(number == 3 || parse(file[..file.len() - 25].to_vec()).is_err(), "{number}");
    }
}

fn cuboid(low: DVec3, high: DVec3) -> Vec<Triangle> {
    let corner =
        |number: usize| DVec3::select(glam::BVec3::new(number & 1 > 0, number & 2 > 0, number & 4 > 0), high, low);
    let quads = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
    quads.into_iter().flat_map(|[a, b, c, d]| [[a, b, c].map(corner), [a, c, d].map(corner)]).collect()
}

fn to_cuboid(point: DVec3, [low, high]: [DVec3; 2]) -> f64 {
    let beyond = (point - low.midpoint(high)).abs() - (high - low) / 2.0;
    beyond.max(DVec3::ZERO).length() + beyond.max_element().min(0.0)
}

proptest! {
    #![proptest_config(crate::seeded(3000))]

    #[test]
    fn a_damaged_file_is_read_or_refused(
        file in prop::sample::select(files()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..6usize, "[-0-9e.\n /]{0,12}|\\PC{0,2}|nan|vertex"), 1..4),
    ) {
        let mut bytes = file;
        for (place, removed, added) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), added.into_bytes());
        }
        match parse(bytes) {
            Ok(Content::Triangles(triangles)) => prop_assert!(triangles.iter().flatten().all(|corner| corner.is_finite())),
            Ok(Content::Outline(points)) => prop_assert!(points.iter().all(|point| point.is_finite())),
            Err(cause) => prop_assert!(!cause.is_empty()),
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(60))]

    /// A bar in two parts that touch or overlap, with a facet missing, one flipped, and a part perhaps inside out.
    #[test]
    fn a_faulty_export_has_the_distances_of_the_solid(
        overlap in prop::sample::select(&[0.0, 0.13, 0.5][..]),
        (lost, flipped, is_inverted) in (0..24usize, 0..23usize, any::<bool>()),
        (unit, origin) in (prop::sample::select(&[1e-4, 1.0, 1e3][..]), prop::sample::select(&[0.0, 1e4][..])),
        (y, z) in (-0.2..1.2, -0.2..1.2),
    ) {
        let mut second = cuboid(DVec3::X * (1.0 - overlap), DVec3::new(2.0, 1.0, 1.0));
        if is_inverted && overlap > 0.0 {
            second.iter_mut().for_each(|triangle| triangle.swap(0, 1));
        }
        let mut triangles = [cuboid(DVec3::ZERO, DVec3::ONE), second].concat();
        if overlap > 0.0 {
            triangles.remove(lost);
            triangles[flipped].swap(0, 1);
        }
        let placed = |point: DVec3| (point + origin) * unit;
        let mesh = Mesh::new(triangles.into_iter().map(|triangle| triangle.map(placed)).collect(), 3, 0.05 * unit);
        let mut known = Clearing::default();
        for step in -10..50 {
            let point = DVec3::new(0.05 * f64::from(step), y, z);
            let exact = to_cuboid(point, [DVec3::ZERO, DVec3::new(2.0, 1.0, 1.0)]).clamp(-0.15, 0.15);
            let found = mesh.signed_distance(placed(point), 0.15 * unit, &mut known) / unit;
            prop_assert!((found - exact).abs() < 0.01, "{point}: {found} against {exact}");
        }
    }
}

#[test]
fn a_cavity_stays_hollow_and_loose_faces_enclose_their_solid() {
    let mut cavity = cuboid(DVec3::splat(0.3), DVec3::splat(0.7));
    cavity.iter_mut().for_each(|triangle| triangle.swap(0, 1));
    let hollow = Mesh::new([cuboid(DVec3::ZERO, DVec3::ONE), cavity].concat(), 3, 0.05);
    assert!(hollow.contains(DVec3::splat(0.1)) && !hollow.contains(DVec3::splat(0.5)));
    let shrunk =
        |triangle: Triangle| triangle.map(|corner| corner.lerp(triangle.into_iter().sum::<DVec3>() / 3.0, 0.01));
    let both_sides = cuboid(DVec3::ZERO, DVec3::ONE).into_iter().flat_map(|[a, b, c]| [[a, b, c], [a, c, b]]);
    let tube = cuboid(DVec3::ZERO, DVec3::new(1.0, 1.0, 0.2))[4..].to_vec();
    for triangles in [cuboid(DVec3::ZERO, DVec3::ONE).into_iter().map(shrunk).collect(), both_sides.collect(), tube] {
        let mesh = Mesh::new(triangles, 3, 0.05);
        assert!(mesh.contains(DVec3::new(0.5, 0.4, 0.1)) && !mesh.contains(DVec3::new(0.5, 0.4, -0.1)));
    }
}
