//! A body from an STL file.

use std::io::Cursor;

use glam::{DMat3, DVec3};

use crate::case::values::read_vector;
use crate::case::{Key, Kind, Node, Scope, encoding};
use crate::error::Result;
use crate::geometry::{Mesh, Triangle};

pub fn kind() -> Kind {
    Kind::File.or(Kind::table([
        Key::new("file", Kind::File, "An ASCII or binary STL file.").required("file = \"wing.stl\""),
        Key::new("scale", Kind::Formula, "Multiplies every length, before the mesh is turned.").default(1),
        Key::new("rotation", Kind::List(3, 3), "Turns the mesh by so many degrees about x, then y, then z."),
        Key::new("offset", Kind::VECTOR, "Moves the mesh, after it has been turned."),
    ]))
}

pub fn read(node: &Node, scope: &Scope) -> Result<Mesh> {
    let file: Node = if node.is_table() { node.table()?.take("file")? } else { node.clone() };
    let refuse = |cause: &dyn std::fmt::Display| {
        file.error(format!("cannot read {}: {cause}", file.text().unwrap_or("")), "give an ASCII or binary STL file")
    };
    let mut bytes: Vec<u8> = std::fs::read(file.text()?).map_err(|cause| refuse(&cause))?;
    // Many binary files start with the word that marks a text file, so the size decides.
    let count: Option<u32> =
        bytes.get(80..).and_then(|rest| rest.first_chunk()).map(|count| u32::from_le_bytes(*count));
    if count.is_some_and(|count| 84 + 50 * u64::from(count) == bytes.len() as u64) {
        bytes[0] = 0;
    } else {
        let text: String =
            encoding::decode(&bytes).map_err(|_| refuse(&"it is neither text nor a whole binary STL file"))?;
        let lines = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.contains("solid") && !line.contains("SOLID"));
        bytes = format!("solid all\n{}\nendsolid all\n", lines.collect::<Vec<&str>>().join("\n").to_lowercase())
            .into_bytes();
    }
    let vector = |key: &str| {
        let read = |vector: &Node| {
            read_vector(
                vector,
                scope,
                if key == "offset" { vector.items().len().clamp(scope.dimensions, 3) } else { 3 },
            )
        };
        node.optional(key, read).map(Option::unwrap_or_default)
    };
    let (angles, offset) = (vector("rotation")?.map(f64::to_radians), vector("offset")?);
    let turn: DMat3 =
        DMat3::from_rotation_z(angles.z) * DMat3::from_rotation_y(angles.y) * DMat3::from_rotation_x(angles.x);
    let matrix: DMat3 = turn * scope.positive(&node.take("scale")?)?;
    let placed = |triangle: stl_io::Triangle| {
        triangle.vertices.map(|corner| matrix * DVec3::from_array(corner.0.map(f64::from)) + offset)
    };
    let triangles: Vec<Triangle> = stl_io::create_stl_reader(&mut Cursor::new(bytes))
        .and_then(|reader| reader.map(|triangle| triangle.map(placed)).collect())
        .map_err(|cause| refuse(&cause))?;
    match triangles.iter().flatten().all(|corner| corner.is_finite()) {
        true if triangles.is_empty() => Err(refuse(&"it has no triangles")),
        true => Ok(Mesh::new(triangles)),
        false => Err(refuse(&"a corner is not a finite number")),
    }
}
