//! Fields for ParaView: binary rectilinear or structured grids with values at the cell corners, and their time series.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::compute::{Backend, Field, Precision, Program, ProgramId};
use crate::error::{Error, Result};
use crate::flow::{Flow, Inputs, Located, Observer};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::{Grid, NODES, Place, Region};

pub(super) const DATA_MARK: &str = "<AppendedData encoding=\"raw\">\n_";

pub fn file_name(grid: &Grid, index: usize) -> String {
    format!("fields/fields_{index:05}.{}", if grid.mapping.is_some() { "vts" } else { "vtr" })
}

/// Those that the case writes, with the variable of each component.
pub fn arrays(flow: &Flow) -> Vec<(String, Vec<Option<Variable>>)> {
    let mut all: Vec<(String, Vec<Option<Variable>>)> = flow.case.vtk_arrays();
    all.retain(|array| flow.case.outputs.fields.as_ref().is_none_or(|wanted| wanted.names.contains(&array.0)));
    all
}

/// The points of a file. A periodic axis has its last face at both ends.
fn corners(grid: &Grid) -> Region {
    Region(std::array::from_fn(|axis| 0..if axis < grid.dimensions { grid.axes[axis].cells + 1 } else { 1 }))
}

/// The buffer index of each of those.
fn corner_indices(grid: &Grid) -> impl Iterator<Item = usize> {
    let layout = grid.layout();
    corners(grid)
        .points()
        .map(move |corner| layout.index(std::array::from_fn(|axis| grid.axes[axis].face_at(corner[axis]))))
}

fn coordinates(grid: &Grid) -> [Vec<f64>; 3] {
    std::array::from_fn(|axis| {
        if axis < grid.dimensions { grid.axes[axis].unrolled().positions(Place::Face) } else { vec![0.0] }
    })
}

/// The arrays that place the points, each with its name and its components: the axes, or else every position.
fn geometry(grid: &Grid) -> Vec<(&'static str, usize, Vec<f64>)> {
    let axes: [Vec<f64>; 3] = coordinates(grid);
    if grid.mapping.is_none() {
        return AXIS_NAMES.into_iter().zip(axes).map(|(name, axis)| (name, 1, axis)).collect();
    }
    vec![(
        "position",
        3,
        axes[1].iter().flat_map(|&eta| axes[0].iter().flat_map(move |&xi| grid.position([xi, eta, 0.0]))).collect(),
    )]
}

/// Makes the tags of appended arrays in turn, from a name, a type, and the counts of components and tuples.
pub(super) fn tagger() -> impl FnMut(&str, &str, usize, usize) -> String {
    let mut offset: usize = 0;
    move |name, kind, components, count| {
        let start: usize = offset;
        offset += 8 + if kind.ends_with("64") { 8 } else { 4 } * components * count;
        format!(
            "<DataArray Name=\"{name}\" type=\"{kind}\" NumberOfComponents=\"{components}\" NumberOfTuples=\"{count}\" format=\"appended\" offset=\"{start}\"/>\n"
        )
    }
}

/// Brings each variable to the corners, one at a time.
pub struct Snapshots(Vec<(Variable, ProgramId, Field)>);

impl Snapshots {
    pub fn new(flow: &Flow, backend: &mut dyn Backend) -> Result<Self> {
        let compile = |variable: Variable| {
            let mut program = Program::default();
            let mut observer = Observer::new(flow);
            let source: Located = observer.locate(&mut program, variable);
            let output: Field = flow.discrete.scratch().field;
            source.move_to(flow.grid(), &mut program, NODES, output);
            Ok((variable, backend.compile(&program)?, output))
        };
        arrays(flow).into_iter().flat_map(|array| array.1).flatten().map(compile).collect::<Result<_>>().map(Self)
    }

    pub fn write(&self, file: &mut File, flow: &Flow, backend: &mut dyn Backend, time: f64) -> io::Result<()> {
        let (grid, width, mut file) = (flow.grid(), flow.discrete.precision.bytes(), BufWriter::new(file));
        let (axes, geometry) = (coordinates(grid), geometry(grid));
        let (points, extent) = (
            axes.iter().map(Vec::len).product::<usize>(),
            axes.each_ref().map(|axis| format!("0 {}", axis.len() - 1)).join(" "),
        );
        let mut tag = tagger();
        let time_tag: String = tag("TimeValue", "Float64", 1, 1);
        let axis_tags: String = geometry
            .iter()
            .map(|(name, components, values)| tag(name, "Float64", *components, values.len() / components))
            .collect();
        let (kind, places) =
            if grid.mapping.is_some() { ("StructuredGrid", "Points") } else { ("RectilinearGrid", "Coordinates") };
        let array_tags: String = arrays(flow)
            .iter()
            .map(|(name, components)| tag(name, &format!("Float{}", 8 * width), components.len(), points))
            .collect();
        write!(
            file,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
             <{kind} WholeExtent=\"{extent}\">\n<FieldData>\n{time_tag}</FieldData>\n<Piece Extent=\"{extent}\">\n\
             <{places}>\n{axis_tags}</{places}>\n<PointData Vectors=\"velocity\" Scalars=\"vorticity\">\n{array_tags}</PointData>\n\
             </Piece>\n</{kind}>\n{DATA_MARK}"
        )?;
        for values in [&vec![time]].into_iter().chain(geometry.iter().map(|array| &array.2)) {
            file.write_all(&(8 * values.len() as u64).to_le_bytes())?;
            values.iter().try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
        }
        let file: &mut File = file.into_inner()?;
        for (_, components) in arrays(flow) {
            file.write_all(&((width * components.len() * points) as u64).to_le_bytes())?;
            self.write_array(file, flow, backend, (&components, time))?;
        }
        file.write_all(b"\n</AppendedData>\n</VTKFile>\n")
    }

    /// The components lie side by side, but come one after another. So a piece goes to the file when another takes its
    /// place, and comes back for the next component.
    fn write_array(
        &self,
        file: &mut File,
        flow: &Flow,
        backend: &mut dyn Backend,
        (components, time): (&[Option<Variable>], f64),
    ) -> io::Result<()> {
        let (grid, precision) = (flow.grid(), flow.discrete.precision);
        let (start, tuple) = (file.stream_position()?, precision.bytes() * components.len());
        let (pieces, mut bytes): (Vec<Region>, Vec<u8>) = (backend.pieces(&corners(grid)), Vec::new());
        let present: Vec<(usize, &(Variable, ProgramId, Field))> = (0..)
            .zip(components)
            .filter_map(|(index, variable)| Some((index, self.0.iter().find(|known| Some(known.0) == *variable)?)))
            .collect();
        for (turn, &(component, (variable, program, output))) in present.iter().enumerate() {
            flow.run(backend, program, Inputs::at(time)).map_err(io::Error::other)?;
            for piece in &pieces {
                let place = SeekFrom::Start(start + (tuple * corners(grid).number_of(piece.start())) as u64);
                bytes.resize(tuple * piece.count(), 0);
                if turn > 0 && pieces.len() > 1 {
                    file.seek(place).and_then(|_| file.read_exact(&mut bytes))?;
                }
                let values: Vec<f64> = at_corners(grid, backend, *output, piece).map_err(io::Error::other)?;
                for (tuple, value) in bytes.chunks_mut(tuple).zip(values.into_iter().map(flow.case.reported(*variable)))
                {
                    match precision {
                        Precision::F32 => tuple[4 * component..][..4].copy_from_slice(&(value as f32).to_le_bytes()),
                        Precision::F64 => tuple[8 * component..][..8].copy_from_slice(&value.to_le_bytes()),
                    }
                }
                if turn + 1 == present.len() || pieces.len() > 1 {
                    file.seek(place).and_then(|_| file.write_all(&bytes))?;
                }
            }
        }
        Ok(())
    }
}

/// A field of the nodes, at some whole planes of the [`corners`].
fn at_corners(grid: &Grid, backend: &mut dyn Backend, field: Field, piece: &Region) -> Result<Vec<f64>> {
    let last: usize = grid.dimensions - 1;
    let faces: Vec<usize> = piece.0[last].clone().map(|corner| grid.axes[last].face_at(corner)).collect();
    let mut values: Vec<f64> = Vec::with_capacity(piece.count());
    for run in faces.chunk_by(|a, b| a + 1 == *b) {
        let region: Region = grid.whole(NODES).along(last, run[0]..run[0] + run.len());
        let stored: Vec<f64> = backend.read_region(field, &region)?;
        let node =
            |point: [usize; 3]| [0, 1, 2].map(|k| if k < last { grid.axes[k].face_at(point[k]) } else { point[k] });
        let points = piece.clone().along(last, region.0[last].clone()).points();
        values.extend(points.map(|point| stored[region.number_of(node(point))]));
    }
    Ok(values)
}

/// A `.pvd` file, for files at these times, named by their number.
pub fn collection(times: &[f64], name: impl Fn(usize) -> String) -> String {
    let entry = |(index, time): (usize, &f64)| format!("<DataSet timestep=\"{time}\" file=\"{}\"/>\n", name(index));
    let entries: String = times.iter().enumerate().map(entry).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n"
    )
}

/// Reads a file of ours: hands each variable to `take` as a buffer at the corners, and returns the time.
pub fn read(path: &Path, flow: &Flow, mut take: impl FnMut(Variable, &[f64]) -> Result<()>) -> Result<f64> {
    let grid: &Grid = flow.grid();
    let refuse = |cause: &dyn std::fmt::Display| Error::Input(format!("cannot read {}: {cause}", path.display()));
    let damaged = || refuse(&"it is damaged, or not from this case's grid");
    let bytes: Vec<u8> = std::fs::read(path).map_err(|cause| refuse(&cause))?;
    let start: usize =
        bytes.windows(DATA_MARK.len()).position(|window| window == DATA_MARK.as_bytes()).ok_or_else(damaged)?;
    let mut rest: &[u8] = &bytes[start + DATA_MARK.len()..];
    let mut block = |count: usize| -> Option<Vec<f64>> {
        let (length, after) = rest.split_first_chunk::<8>()?;
        let (data, after) = after.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
        rest = after;
        match data.len() {
            length if length == 4 * count => {
                Some(data.as_chunks().0.iter().map(|&value| f64::from(f32::from_le_bytes(value))).collect())
            }
            length => (length == 8 * count)
                .then(|| data.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)).collect()),
        }
    };
    let (time, axes) = (block(1).ok_or_else(damaged)?[0], coordinates(grid));
    geometry(grid).iter().try_for_each(|array| block(array.2.len()).map(drop)).ok_or_else(damaged)?;
    let heading = String::from_utf8_lossy(&bytes[..start]);
    let stored = flow
        .case
        .vtk_arrays()
        .into_iter()
        .filter(|array| heading.contains(&format!("<DataArray Name=\"{}\" ", array.0)));
    for (_, components) in stored {
        let values: Vec<f64> =
            block(components.len() * axes.iter().map(Vec::len).product::<usize>()).ok_or_else(damaged)?;
        for (first, variable) in
            components.iter().enumerate().filter_map(|(first, variable)| Some((first, (*variable)?)))
        {
            let mut buffer: Vec<f64> = vec![0.0; grid.layout().len()];
            corner_indices(grid).zip(values[first..].iter().step_by(components.len())).for_each(|(index, &value)| {
                buffer[index] = value / flow.case.unit(variable) - flow.case.origin(variable)
            });
            take(variable, &buffer)?;
        }
    }
    Ok(time)
}
