//! `frames` in `[output]`: one series of pictures, or a list of them.

use super::Schedule;
use super::define::{Depends, Scope};
use super::output::{checked_name, read_coordinate, read_schedule};
use super::reader::Node;
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Variable};
use crate::grid::Grid;

const COLOUR_MAPS: [(&str, (colorous::Gradient, bool)); 7] = [
    ("red-blue", (colorous::RED_BLUE, true)),
    ("purple-orange", (colorous::PURPLE_ORANGE, false)),
    ("viridis", (colorous::VIRIDIS, false)),
    ("inferno", (colorous::INFERNO, false)),
    ("cividis", (colorous::CIVIDIS, false)),
    ("turbo", (colorous::TURBO, false)),
    ("grey", (colorous::GREYS, false)),
];

#[derive(Clone, Debug)]
pub struct Series {
    /// The start of the files' names.
    pub name: String,
    /// What the colour bar is of.
    pub label: String,
    pub field: Formula,
    pub schedule: Schedule,
    /// `None` leaves it to the run.
    pub range: Option<[f64; 2]>,
    /// The gradient, and whether it runs backwards; `None` leaves it to the field's sign.
    pub colours: Option<(colorous::Gradient, bool)>,
    /// Pixels along the longer side of the flow.
    pub size: usize,
    /// The axis that the picture looks along, and where it cuts.
    pub slice: (usize, f64),
    /// What is shown, by axis.
    pub crop: [[f64; 2]; 3],
}

impl Series {
    /// What a case without `frames` gets.
    pub fn last_vorticity(grid: &Grid) -> Self {
        Self {
            name: "vorticity".into(),
            label: if grid.dimensions == 2 { "vorticity" } else { "vorticity_z" }.into(),
            field: Formula::leaf(Variable::Vorticity(2)),
            schedule: Schedule::End,
            range: None,
            colours: None,
            size: 720,
            slice: (2, grid.axes[2].range[0] + grid.axes[2].length() / 2.0),
            crop: grid.axes.each_ref().map(|axis| axis.range),
        }
    }
}

pub fn read(node: &Node, scope: &Scope, grid: &Grid, end: f64) -> Result<Vec<Series>> {
    let mut all: Vec<Series> = Vec::new();
    for item in if node.flag().is_ok_and(|wanted| !wanted) { Vec::new() } else { node.items() } {
        let series: Series = read_series(&item, scope, grid, end)?;
        if all.iter().any(|other| other.name.eq_ignore_ascii_case(&series.name)) {
            return Err(item.error(format!("two series of frames are named `{}`", series.name), "give one a `name`"));
        }
        all.push(series);
    }
    Ok(all)
}

fn read_series(node: &Node, scope: &Scope, grid: &Grid, end: f64) -> Result<Series> {
    node.with_keys(&["every", "steps", "field", "name", "range", "colours", "size", "slice", "crop"])?;
    let mut series = Series {
        schedule: read_schedule(node, scope, end)?,
        range: node.optional("range", |range| scope.interval(range))?,
        colours: node.optional("colours", |colours| colours.choice(&COLOUR_MAPS))?,
        ..Series::last_vorticity(grid)
    };
    series.size = node.optional("size", |size| scope.count(size, 32, 4096))?.unwrap_or(series.size);
    if let Some(slice) = node.optional("slice", |slice| slice.with_keys(&AXIS_NAMES))? {
        let cuts: Vec<(usize, Node)> = (0..3).filter_map(|axis| Some((axis, slice.get(AXIS_NAMES[axis])?))).collect();
        let ([(axis, at)], 3) = (&cuts[..], grid.dimensions) else {
            return Err(slice.must_be("one plane of a 3D grid", "slice = { z = 0.5 }"));
        };
        series.slice = (*axis, read_coordinate(at, scope, grid, *axis)?);
        (series.label, series.field) =
            (format!("vorticity_{}", AXIS_NAMES[*axis]), Formula::leaf(Variable::Vorticity(*axis)));
    }
    if let Some(crop) = node.optional("crop", |crop| crop.with_keys(&AXIS_NAMES[..grid.dimensions]))? {
        for (axis, range) in grid.directions().filter_map(|axis| Some((axis, crop.get(AXIS_NAMES[axis])?))) {
            range.list(2, |end| read_coordinate(end, scope, grid, axis))?;
            series.crop[axis] = scope.interval(&range)?;
        }
    }
    // On a slice, plain `vorticity` is the component across it.
    if let Some(field) =
        node.get("field").filter(|field| !field.text().is_ok_and(|text| text.trim().eq_ignore_ascii_case("vorticity")))
    {
        series.label = field.text()?.trim().to_owned();
        series.field = scope.formula(&field, Depends::Flow)?;
        series.name = checked_name(&field, &series.label).unwrap_or("formula".into());
    }
    series.name = node.optional("name", |name| checked_name(name, name.text()?))?.unwrap_or(series.name);
    Ok(series)
}
