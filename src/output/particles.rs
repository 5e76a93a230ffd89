//! What is reported of particles: how far they have come, and files of points for ParaView.

use std::io::{self, BufWriter, Write};

use glam::DVec3;

use super::Quantities;
use super::vtk::{DATA_MARK, tagger};
use crate::case::Particles;
use crate::grid::Grid;

pub fn file_name(set: &Particles, index: usize) -> String {
    format!("particles/{}_{index:05}.vtp", set.name)
}

/// The displacement is to the nearest periodic image of the seed.
pub fn measure(grid: &Grid, set: &Particles, present: &[(usize, DVec3)]) -> Quantities {
    let square = |&(seed, place): &(usize, DVec3)| {
        let along = |axis: usize| {
            let (moved, length) = (place[axis] - set.seeds[seed][axis], grid.axes[axis].length());
            moved - f64::from(grid.axes[axis].periodic) * (moved / length).round() * length
        };
        grid.directions().map(|axis| along(axis).powi(2)).sum::<f64>()
    };
    let (count, squares) = (present.len() as f64, present.iter().map(square));
    let values = [
        ("count", count),
        ("displacement_rms", (squares.clone().sum::<f64>() / count.max(1.0)).sqrt()),
        ("displacement_max", squares.fold(0.0, f64::max).sqrt()),
    ];
    values.map(|(what, value)| (format!("particles.{}.{what}", set.name), value)).into()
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
