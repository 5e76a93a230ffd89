//! Wavefront OBJ files.

use glam::DVec3;

use super::content::assemble;
use crate::geometry::Triangle;

/// The corners and the faces alone, so that no fault in a material, a normal or a texture matters.
fn geometry(text: &str) -> Result<String, String> {
    let (mut kept, mut corners): (String, i64) = (String::new(), 0);
    for (number, line) in (1..).zip(text.replace("\\\n", " ").lines()) {
        let mut words = line.split('#').next().unwrap_or("").split_ascii_whitespace();
        match words.next() {
            Some("v") => {
                corners += 1;
                kept.push('v');
                words.take(3).for_each(|word| kept.extend([" ", word]));
            }
            Some("f") => {
                kept.push('f');
                for word in words.map(|word| word.split('/').next().unwrap_or("")) {
                    if !word
                        .parse::<i64>()
                        .is_ok_and(|corner| corner != 0 && (-corners..=i64::from(i32::MAX)).contains(&corner))
                    {
                        return Err(format!(
                            "the face on line {number} has `{word}`, which is not the number of a corner"
                        ));
                    }
                    kept.extend([" ", word]);
                }
            }
            Some("surf") => return Err("it has curved surfaces; export it as polygons".into()),
            _ => continue,
        }
        kept.push('\n');
    }
    Ok(kept)
}

pub fn read(text: &str) -> Result<Vec<Triangle>, String> {
    let options =
        tobj::LoadOptions { triangulate: true, ignore_points: true, ignore_lines: true, ..Default::default() };
    let (models, _) = tobj::load_obj_buf(&mut geometry(text)?.as_bytes(), &options, |_| Ok(Default::default()))
        .map_err(|cause| format!("it is a faulty OBJ file: {cause}"))?;
    let mut triangles: Vec<Triangle> = Vec::new();
    for tobj::Model { mesh, .. } in models {
        let corners: Vec<DVec3> = mesh.positions.chunks_exact(3).map(DVec3::from_slice).collect();
        triangles.extend(assemble(&corners, mesh.indices.chunks_exact(3))?);
    }
    Ok(triangles)
}
