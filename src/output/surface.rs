//! The surface of a body for ParaView: polygons, or lines in 2D, with the columns of its table.

use std::io::{self, BufWriter, Write};

use glam::DVec3;

use super::vtk::{DATA_MARK, tagger};
use crate::formula::AXIS_NAMES;
use crate::table::Table;

/// Each array with its number of components. The columns that end in the axes make a vector.
fn arrays(table: &Table) -> Vec<(&str, usize, Vec<f64>)> {
    let columns = table.indices();
    let is_part = |name: &str| AXIS_NAMES.contains(&name.rsplit('_').next().unwrap_or(name));
    let mut all: Vec<(&str, usize, Vec<f64>)> = Vec::new();
    for (index, name) in table.columns.iter().enumerate() {
        if let Some(stem) = name.strip_suffix("_x") {
            let parts = AXIS_NAMES.map(|axis| columns.get(format!("{stem}_{axis}").as_str()));
            all.push((
                stem,
                3,
                table.rows.iter().flat_map(|row| parts.map(|part| part.map_or(0.0, |&part| row[part]))).collect(),
            ));
        } else if !is_part(name) {
            all.push((name, 1, table.column_at(index)));
        }
    }
    all
}

/// `pieces` are the corners for each row.
pub fn write(file: impl Write, pieces: &[Vec<DVec3>], table: &Table) -> io::Result<()> {
    let (mut file, mut tag, arrays) = (BufWriter::new(file), tagger(), arrays(table));
    let (count, corners) = (pieces.len(), pieces.iter().map(Vec::len).sum::<usize>());
    let kind: &str = if table.columns.iter().any(|name| name == "z") { "Polys" } else { "Lines" };
    let points: String = tag("position", "Float64", 3, corners);
    let cells: String = tag("connectivity", "UInt32", 1, corners) + &tag("offsets", "UInt32", 1, count);
    let data: String = arrays.iter().map(|&(name, components, _)| tag(name, "Float64", components, count)).collect();
    write!(
        file,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <PolyData>\n<Piece NumberOfPoints=\"{corners}\" NumberOf{kind}=\"{count}\">\n<Points>\n{points}</Points>\n\
         <{kind}>\n{cells}</{kind}>\n<CellData Scalars=\"p\">\n{data}</CellData>\n</Piece>\n</PolyData>\n{DATA_MARK}"
    )?;
    let ends = pieces.iter().scan(0, |end: &mut u32, piece| {
        *end += piece.len() as u32;
        Some(*end)
    });
    let geometry: [Vec<u8>; 3] = [
        pieces.iter().flatten().flat_map(DVec3::to_array).flat_map(f64::to_le_bytes).collect(),
        (0..corners as u32).flat_map(u32::to_le_bytes).collect(),
        ends.flat_map(u32::to_le_bytes).collect(),
    ];
    for block in geometry
        .into_iter()
        .chain(arrays.into_iter().map(|array| array.2.into_iter().flat_map(f64::to_le_bytes).collect()))
    {
        file.write_all(&(block.len() as u64).to_le_bytes())?;
        file.write_all(&block)?;
    }
    file.write_all(b"\n</AppendedData>\n</VTKFile>\n")?;
    file.flush()
}
