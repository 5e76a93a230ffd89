//! Files of particles for ParaView.

use std::io::{self, BufWriter, Write};

use glam::DVec3;

use super::vtk::{DATA_MARK, tagger};

pub fn collection_name(set: &str) -> String {
    format!("particles_{set}.pvd")
}

pub fn file_name(set: &str, index: usize) -> String {
    format!("particles/{set}_{index:05}.vtp")
}

/// Points with the array `id`, their number among the seeds; one cell holds them all, so that they are drawn.
pub fn write(file: impl Write, present: &[(usize, DVec3)]) -> io::Result<()> {
    let (mut file, mut tag, count) = (BufWriter::new(file), tagger(), present.len());
    let (points, ids) = (tag("position", "Float64", 3, count), tag("id", "UInt32", 1, count));
    let cell: String = tag("connectivity", "UInt32", 1, count) + &tag("offsets", "UInt32", 1, 1);
    write!(
        file,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <PolyData>\n<Piece NumberOfPoints=\"{count}\" NumberOfVerts=\"{}\">\n<Points>\n{points}</Points>\n\
         <PointData Scalars=\"id\">\n{ids}</PointData>\n<Verts>\n{cell}</Verts>\n</Piece>\n</PolyData>\n{DATA_MARK}",
        count.min(1)
    )?;
    let whole = |numbers: &mut dyn Iterator<Item = usize>| {
        numbers.flat_map(|number| (number as u32).to_le_bytes()).collect::<Vec<u8>>()
    };
    let places: Vec<u8> =
        present.iter().flat_map(|particle| particle.1.to_array()).flat_map(f64::to_le_bytes).collect();
    for block in [
        places,
        whole(&mut present.iter().map(|particle| particle.0)),
        whole(&mut (0..count)),
        whole(&mut [count].into_iter()),
    ] {
        file.write_all(&(block.len() as u64).to_le_bytes())?;
        file.write_all(&block)?;
    }
    file.write_all(b"\n</AppendedData>\n</VTKFile>\n")?;
    file.flush()
}
