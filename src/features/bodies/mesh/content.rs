//! What a file holds, whatever its format.

use glam::{DVec2, DVec3};

use super::{obj, outline, ply, stl};
use crate::case::encoding;
use crate::geometry::Triangle;

pub const MOST_TRIANGLES: usize = 10_000_000;

pub enum Content {
    Triangles(Vec<Triangle>),
    /// The points of an outline in the xy plane.
    Outline(Vec<DVec3>),
}

/// Each face is a fan of triangles.
pub fn assemble<'a>(corners: &[DVec3], faces: impl Iterator<Item = &'a [u32]>) -> Result<Vec<Triangle>, String> {
    let corner =
        |&number: &u32| corners.get(number as usize).copied().ok_or("a face has a corner that is not in the file");
    let mut triangles: Vec<Triangle> = Vec::new();
    for face in faces.filter(|face| face.len() >= 3) {
        for edge in face[1..].windows(2).take(MOST_TRIANGLES + 1 - triangles.len()) {
            triangles.push([corner(&face[0])?, corner(&edge[0])?, corner(&edge[1])?]);
        }
    }
    Ok(triangles)
}

/// The content tells the format, since the name of a file often does not.
pub fn parse(mut bytes: Vec<u8>) -> Result<Content, String> {
    let is_ply: bool = matches!(bytes[..], [b'p', b'l', b'y', b'\n' | b'\r', ..]);
    let text: Option<String> =
        if is_ply || stl::has_binary_length(&bytes) { None } else { encoding::decode(&bytes).ok() };
    let triangles: Vec<Triangle> = match text {
        None if is_ply => ply::read(&bytes)?,
        None => stl::binary(&mut bytes)?,
        Some(text) => {
            drop(bytes);
            let first_words = text.lines().filter_map(|line| line.split_ascii_whitespace().next());
            match first_words
                .map(str::to_lowercase)
                .find(|word| ["v", "solid", "facet", "ply"].contains(&word.as_str()))
                .as_deref()
            {
                Some("v") => obj::read(&text)?,
                Some("ply") => ply::read(text.trim_start().as_bytes())?,
                Some(_) => stl::text(&text)?,
                None if text.trim().is_empty() => return Err("it is empty".into()),
                None => {
                    let points: Vec<DVec2> = outline::read(&text).map_err(|cause| {
                        format!("it is neither an STL, OBJ or PLY file nor a list of the x and y of points: {cause}")
                    })?;
                    return Ok(Content::Outline(points.iter().map(|point| point.extend(0.0)).collect()));
                }
            }
        }
    };
    match triangles.len() {
        0 => Err("it has no triangles".into()),
        count if count > MOST_TRIANGLES => {
            Err(format!("it has more than {MOST_TRIANGLES} triangles, which is the limit"))
        }
        _ if triangles.iter().flatten().all(|corner| corner.is_finite()) => Ok(Content::Triangles(triangles)),
        _ => Err("a corner is not a finite number".into()),
    }
}
