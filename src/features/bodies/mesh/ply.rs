//! PLY files, text and binary.

use glam::DVec3;
use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{Property, PropertyAccess, PropertyAccessResult};

use super::content::{MOST_TRIANGLES, assemble};
use crate::geometry::Triangle;

/// A corner or a face, without its colours and the like.
struct Element {
    position: DVec3,
    corners: Vec<u32>,
}

impl PropertyAccess for Element {
    fn new() -> Self {
        Self { position: DVec3::NAN, corners: Vec::new() }
    }

    fn set_property(&mut self, name: &str, value: Property) -> PropertyAccessResult {
        match (["x", "y", "z"].iter().position(|&axis| axis == name), value) {
            (Some(axis), Property::Double(value)) => self.position[axis] = value,
            (Some(axis), value) => self.position[axis] = value.to_f32_lossy().map_or(f64::NAN, f64::from),
            (_, value) if name.starts_with("vertex_ind") => {
                self.corners = value.to_u32_list().unwrap_or(vec![u32::MAX; 3])
            }
            _ => return PropertyAccessResult::Ignored,
        }
        PropertyAccessResult::Set
    }
}

pub fn read(bytes: &[u8]) -> Result<Vec<Triangle>, String> {
    let faulty = |cause: ply_rs_bw::parser::ParseError| {
        let cause: String = cause.to_string().lines().next().unwrap_or("").chars().take(200).collect();
        format!("it is a faulty PLY file: {cause}")
    };
    let (parser, mut reader) = (Parser::<Element>::new(), Reader::new(bytes));
    let header = parser.read_header(&mut reader).map_err(faulty)?;
    let (mut corners, mut faces): (Vec<DVec3>, Vec<Element>) = (Vec::new(), Vec::new());
    for (name, definition) in header.elements.iter().filter(|entry| !entry.1.properties.is_empty()) {
        if definition.count > bytes.len().min(3 * MOST_TRIANGLES) {
            return Err(format!("its header counts {} of `{name}`, which is more than it can hold", definition.count));
        }
        let elements: Vec<Element> =
            parser.read_payload_for_element(&mut reader, definition, &header).map_err(faulty)?;
        match name.as_str() {
            "vertex" => corners = elements.iter().map(|corner| corner.position).collect(),
            "face" => faces = elements,
            _ => {}
        }
    }
    if faces.is_empty() {
        return Err("it has no faces, so it is a cloud of points or strips; export it as triangles".into());
    }
    assemble(&corners, faces.iter().map(|face| &face.corners[..]))
}
