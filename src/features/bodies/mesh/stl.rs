//! STL files, binary and text.

use std::io::Cursor;

use glam::DVec3;

use crate::geometry::Triangle;

const HEADER: usize = 84;
const RECORD: usize = 50;

/// The bytes of the first solid of a binary file, by the count in its header.
fn declared_length(bytes: &[u8]) -> Option<usize> {
    let count: u32 = u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?);
    RECORD.checked_mul(count as usize)?.checked_add(HEADER)
}

/// Many binary files start with the word that marks a text file, so the size decides.
pub fn has_binary_length(bytes: &[u8]) -> bool {
    declared_length(bytes) == Some(bytes.len())
}

/// Some programs leave the count at zero, add bytes at the end, or join whole files.
pub fn binary(mut bytes: &mut [u8]) -> Result<Vec<Triangle>, String> {
    let mut triangles: Vec<Triangle> = Vec::new();
    loop {
        let Some(declared) = declared_length(bytes).filter(|&length| length <= bytes.len()) else {
            return Err("it is neither text nor a whole binary STL file; it may have been cut short".into());
        };
        let (rest, spare) = (&bytes[declared..], (bytes.len() - HEADER) % RECORD);
        let is_followed: bool = declared_length(rest).is_some_and(|next| (HEADER + 1..=rest.len()).contains(&next));
        let length: usize = match rest.len() {
            ..RECORD => declared,
            _ if spare <= 2 && !has_binary_length(rest) => bytes.len() - spare,
            _ if is_followed || rest.iter().all(|&byte| byte == 0) => declared,
            _ => return Err("it is neither text nor a binary STL file of the length that its header gives".into()),
        };
        let (solid, rest) = bytes.split_at_mut(length);
        solid[0] = 0;
        solid[HEADER - 4..HEADER].copy_from_slice(&(((length - HEADER) / RECORD) as u32).to_le_bytes());
        for triangle in stl_io::create_stl_reader(&mut Cursor::new(&*solid)).map_err(|cause| cause.to_string())? {
            let corners = triangle.map_err(|cause| cause.to_string())?.vertices;
            triangles.push(corners.map(|corner| DVec3::from_array(corner.0.map(f64::from))));
        }
        if !is_followed || length != declared {
            return Ok(triangles);
        }
        bytes = rest;
    }
}

/// Only the corners count, so the normals, the names of the solids and the case of the letters may be anything.
pub fn text(text: &str) -> Result<Vec<Triangle>, String> {
    let (mut triangles, mut corners): (Vec<Triangle>, Vec<DVec3>) = (Vec::new(), Vec::new());
    let mut is_ended: bool = false;
    for (number, line) in (1..).zip(text.lines()) {
        let mut words = line.split_ascii_whitespace();
        let is_name: bool = line.len() < 200
            && words
                .clone()
                .next()
                .is_some_and(|word| ["solid", "endsolid"].iter().any(|key| word.eq_ignore_ascii_case(key)));
        while let Some(word) = words.next().filter(|_| !is_name) {
            if word.eq_ignore_ascii_case("vertex") {
                let mut next = || {
                    words
                        .next()
                        .and_then(coordinate)
                        .ok_or_else(|| format!("line {number} must have three numbers after `vertex`"))
                };
                corners.push(DVec3::new(next()?, next()?, next()?));
                is_ended = false;
            } else if word.eq_ignore_ascii_case("endloop") {
                if corners.len() < 3 {
                    return Err(format!("the facet that ends on line {number} has only {} corners", corners.len()));
                }
                triangles.extend(corners[1..].windows(2).map(|edge| [corners[0], edge[0], edge[1]]));
                corners.clear();
            } else {
                is_ended |= word.eq_ignore_ascii_case("endfacet");
            }
        }
    }
    if corners.is_empty() && (is_ended || triangles.is_empty()) {
        Ok(triangles)
    } else {
        Err("it is cut short within a facet".into())
    }
}

/// Programs in some languages write a decimal comma, and Fortran a D for the exponent.
fn coordinate(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| word.replace(',', ".").replace(['D', 'd'], "e").parse().ok())
}
