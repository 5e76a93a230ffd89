//! `frames` in `[output]`: one series of pictures, or a list of them.

use super::define::{Depends, Scope};
use super::keys::{Key, Kind};
use super::reader::Node;
use super::values::{Schedule, checked_name, read_coordinate, read_schedule, scheduled};
use crate::error::Result;
use crate::formula::{AXIS_NAMES, Formula, Function, Variable};
use crate::grid::Grid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ViewKind {
    Volume,
    Isosurface,
    /// The fluid under a free surface, coloured by the field.
    Surface,
}

const USUAL_SIZE: usize = 720;

/// A slice is no 3D view.
pub const VIEWS: [(&str, Option<ViewKind>); 4] = [
    ("slice", None),
    ("volume", Some(ViewKind::Volume)),
    ("isosurface", Some(ViewKind::Isosurface)),
    ("surface", Some(ViewKind::Surface)),
];

/// A look at the whole of a 3D flow. The angles are in degrees, from the x axis and from the horizontal.
#[derive(Clone, Copy, Debug)]
pub struct View {
    pub kind: ViewKind,
    /// Or else z is.
    pub is_y_up: bool,
    pub isovalue: Option<f64>,
    pub azimuth: f64,
    pub elevation: f64,
    pub zoom: f64,
}

pub const COLOUR_MAPS: [(&str, (colorous::Gradient, bool)); 7] = [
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
    /// Or else the width and the height of a slice.
    pub pixels: Option<[usize; 2]>,
    /// Whether it is the flow alone, without margins.
    pub is_bare: bool,
    /// The axis that the picture looks along, and where it cuts.
    pub slice: (usize, f64),
    /// What is shown, by axis.
    pub crop: [[f64; 2]; 3],
    pub contours: usize,
    pub has_streamlines: bool,
    pub is_animated: bool,
    pub view: Option<View>,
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
            size: USUAL_SIZE,
            pixels: None,
            is_bare: false,
            slice: (2, grid.axes[2].range[0] + grid.axes[2].length() / 2.0),
            crop: [0, 1, 2].map(|axis| grid.bounds(axis)),
            contours: 0,
            has_streamlines: false,
            is_animated: true,
            view: None,
        }
    }
}

pub fn kind() -> Kind {
    let camera: Kind = Kind::table([
        Key::new("azimuth", Kind::Formula, "The direction of the camera, in degrees from the x axis.").default(-60),
        Key::new("elevation", Kind::Formula, "Its height, in degrees above the horizontal.").default(25),
        Key::new("zoom", Kind::Formula, "The magnification. At 1 the box just fits.").default(1),
    ]);
    scheduled([
        Key::new(
            "field",
            Kind::Text,
            "What is drawn: `vorticity` unless it is given, or else `speed`, `p`, `u`, `v`, `w`, `vorticity_x` and \
             the like, `Q`, a scalar, `elevation`, or a formula of these. In 3D, plain `vorticity` is the \
             component across a slice; in a view or a formula it is the magnitude.",
        ),
        Key::new("name", Kind::Text, "The start of the files' names. Without it, they are named after the field."),
        Key::new(
            "range",
            Kind::RANGE,
            "The ends of the colour bar. Without it the first frame sets them, and they widen when the flow \
             outgrows them by a fifth. A field far from zero, like a temperature in kelvin, then gets a bar around \
             its middle.",
        ),
        Key::new("colours", Kind::words(&COLOUR_MAPS), "The colour map."),
        Key::new(
            "size",
            Kind::Formula.many(),
            "The number of pixels along the longer side of the flow; or, for a slice, its width and its height.",
        )
        .default(USUAL_SIZE as i64),
        Key::new(
            "bare",
            Kind::Flag,
            "Leaves out the title, the axes and the colour bar, so that a slice has just that size.",
        )
        .default(false),
        Key::new(
            "slice",
            Kind::Formula.by_axis(),
            "The plane that is shown of a 3D flow, as in `{ z = 0.5 }`. Without it, that is the middle of z.",
        ),
        Key::new("crop", Kind::RANGE.by_axis(), "The part of the box that is shown, as in `{ x = [0, 10] }`."),
        Key::new("contours", Kind::Formula.or(Kind::Flag), "The number of contour lines."),
        Key::new("streamlines", Kind::Flag, "Draws streamlines of the velocity in the picture's plane.").default(false),
        Key::new("movie", Kind::Flag, "Also writes a GIF of at most 150 frames, and an MP4 if `ffmpeg` is installed.")
            .default(true),
        Key::new(
            "view",
            Kind::words(&VIEWS),
            "How a 3D flow is shown. The views other than a slice take at most 256³ samples, and `surface` needs a \
             free surface.",
        )
        .default("slice"),
        Key::new("level", Kind::Formula, "The value on an isosurface. Without it, that is half the top of the range."),
        Key::new(
            "camera",
            camera,
            "Where a 3D view is seen from. The z axis is up, or the y axis under a free surface.",
        ),
    ])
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
    node.table()?;
    let mut series = Series {
        schedule: read_schedule(node, scope, end)?,
        range: node.optional("range", |range| scope.interval(range))?,
        colours: node.optional("colours", |colours| colours.choice(&COLOUR_MAPS))?,
        contours: node
            .optional("contours", |contours| {
                if contours.flag().is_ok() {
                    Ok(20 * usize::from(contours.flag()?))
                } else {
                    scope.count(contours, 0, 200)
                }
            })?
            .unwrap_or(0),
        has_streamlines: node.take("streamlines")?.flag()?,
        is_bare: node.take("bare")?.flag()?,
        is_animated: node.take("movie")?.flag()?,
        view: read_view(node, scope)?,
        ..Series::last_vorticity(grid)
    };
    let size: Node = node.take("size")?;
    if series.view.is_none() && size.value().is_some_and(toml_edit::Value::is_array) {
        let sides: Vec<usize> = size.list(2, |side| scope.count(side, 8, 4096))?;
        series.pixels = Some([sides[0], sides[1]]);
    } else {
        series.size = scope.count(&size, 32, 4096)?;
    }
    if let Some(slice @ (axis, _)) = node.optional("slice", |slice| read_slice(slice, scope, grid))? {
        series.slice = slice;
        (series.label, series.field) =
            (format!("vorticity_{}", AXIS_NAMES[axis]), Formula::leaf(Variable::Vorticity(axis)));
    }
    if let Some(crop) = node.optional("crop", |crop| crop.table())? {
        for (axis, range) in grid.directions().filter_map(|axis| Some((axis, crop.get(AXIS_NAMES[axis])?))) {
            range.list(2, |end| read_coordinate(end, scope, grid, axis))?;
            series.crop[axis] = scope.interval(&range)?;
        }
    }
    if series.view.is_some_and(|view| view.kind == ViewKind::Surface) && node.get("field").is_none() {
        (series.name, series.label, series.field) =
            ("elevation".into(), "elevation".into(), Formula::leaf(Variable::Elevation));
    } else if series.view.is_some() {
        let magnitude: Formula = (0..3).map(|axis| Formula::leaf(Variable::Vorticity(axis)).squared()).sum();
        (series.label, series.field) = ("|vorticity|".into(), magnitude.apply(Function::Sqrt));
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

/// The axis that it is across, and where.
pub fn read_slice(node: &Node, scope: &Scope, grid: &Grid) -> Result<(usize, f64)> {
    node.table_of(&AXIS_NAMES)?;
    let cuts: Vec<(usize, Node)> = (0..3).filter_map(|axis| Some((axis, node.get(AXIS_NAMES[axis])?))).collect();
    let ([(axis, at)], 3) = (&cuts[..], grid.dimensions) else {
        return Err(node.must_be("one plane of a 3D grid", "slice = { z = 0.5 }"));
    };
    Ok((*axis, read_coordinate(at, scope, grid, *axis)?))
}

fn read_view(node: &Node, scope: &Scope) -> Result<Option<View>> {
    let kind: Option<ViewKind> = node.take("view")?.choice(&VIEWS)?;
    let unused: &[&str] = match kind {
        None => &["camera", "level"],
        Some(ViewKind::Volume | ViewKind::Surface) => &["slice", "contours", "streamlines", "level"],
        Some(ViewKind::Isosurface) => &["slice", "contours", "streamlines"],
    };
    if let Some(key) = unused.iter().find_map(|key| node.get(key)) {
        return Err(
            key.key_error(format!("`{}` does not go with this `view`", key.path), "remove it, or change the view")
        );
    }
    let Some(kind) = kind else { return Ok(None) };
    if kind == ViewKind::Surface && !scope.has_surface {
        return Err(node.take("view")?.error("this case has no free surface", "use the view `isosurface`"));
    }
    if scope.dimensions != 3 {
        return Err(node.take("view")?.error("a 2D flow has only the view `slice`", "remove `view`"));
    }
    let camera: Node = node.table_or_defaults("camera")?;
    let setting = |key: &str, [least, most]: [f64; 2]| {
        let value: Node = camera.take(key)?;
        let number: f64 = scope.number(&value)?;
        if (least..=most).contains(&number) {
            Ok(number)
        } else {
            Err(value.must_be(&format!("from {least} to {most}"), "10"))
        }
    };
    let level = |level: &Node| {
        Some(scope.number(level)?).filter(|&level| level != 0.0).ok_or_else(|| level.must_be("other than zero", "0.5"))
    };
    Ok(Some(View {
        kind,
        is_y_up: scope.has_surface,
        isovalue: node.optional("level", level)?,
        azimuth: setting("azimuth", [-360.0, 360.0])?,
        elevation: setting("elevation", [-90.0, 90.0])?,
        zoom: setting("zoom", [0.1, 20.0])?,
    }))
}
