//! The camera of a 3D view: parallel rays at a box of voxels.

use glam::{DVec2, DVec3, dvec2};

use crate::case::{Series, View, ViewKind};
use crate::compute::{Field, Leg, Palette, Raycast};

/// The opacity of the strongest values, along the whole diagonal of the box.
const OPTICAL_DEPTH: f64 = 120.0;

/// In units of length.
struct Lens {
    lengths: DVec3,
    toward: DVec3,
    right: DVec3,
    up: DVec3,
    pixel: f64,
    middle: DVec2,
}

impl Lens {
    fn new(series: &Series, view: View) -> Self {
        let lengths = DVec3::from_array(series.crop.map(|[low, high]| high - low));
        let ((sin_azimuth, cos_azimuth), (sin_elevation, cos_elevation)) =
            (view.azimuth.to_radians().sin_cos(), view.elevation.to_radians().sin_cos());
        let toward = DVec3::new(cos_elevation * cos_azimuth, cos_elevation * sin_azimuth, sin_elevation);
        let right = DVec3::new(-sin_azimuth, cos_azimuth, 0.0);
        let [toward, right] =
            [toward, right].map(|way| if view.is_y_up { DVec3::new(way.x, way.z, -way.y) } else { way });
        let up: DVec3 = toward.cross(right);
        let shadow: DVec2 = 1.04 * dvec2(right.abs().dot(lengths), up.abs().dot(lengths));
        let pixels: DVec2 = (shadow * series.size as f64 / shadow.max_element()).round().max(DVec2::splat(8.0));
        Self {
            lengths,
            toward,
            right,
            up,
            pixel: shadow.max_element() / series.size as f64 / view.zoom,
            middle: (pixels - 1.0) / 2.0,
        }
    }
}

/// Width and height.
pub fn picture_size(series: &Series, view: View) -> [usize; 2] {
    (2.0 * Lens::new(series, view).middle + 1.0).to_array().map(|pixels| pixels as usize)
}

pub fn raycast(
    series: &Series,
    view: View,
    [input, output]: [Field; 2],
    palette: Palette,
    solid: Option<(Field, bool)>,
) -> Raycast {
    let Lens { lengths, toward, right, up, pixel, middle } = Lens::new(series, view);
    let per_length: DVec3 = DVec3::from_array(input.layout.size.map(|size| size as f64)) / lengths;
    let (depth, stride) = (toward.abs().dot(lengths), 0.6 / (per_length * toward).length());
    let corner: DVec3 = lengths / 2.0 + toward * (depth - stride) / 2.0 + pixel * (middle.y * up - middle.x * right);
    Raycast {
        input,
        output,
        palette,
        solid,
        leg: Leg::whole(input.layout.size),
        corner: corner * per_length - 0.5,
        right: right * pixel * per_length,
        down: -up * pixel * per_length,
        step: -toward * stride * per_length,
        steps: (depth / stride).ceil() as usize,
        light: (toward + 0.5 * up - 0.4 * right).normalize(),
        per_length: per_length / per_length.max_element(),
        density: (view.kind != ViewKind::Isosurface).then(|| OPTICAL_DEPTH * stride / lengths.length()),
    }
}

/// From positions to pixels.
pub fn projection(series: &Series, view: View) -> impl Fn(DVec3) -> DVec2 + use<> {
    let (lens, centre) =
        (Lens::new(series, view), DVec3::from_array(series.crop.map(|[low, high]| (low + high) / 2.0)));
    move |position| {
        lens.middle + dvec2((position - centre).dot(lens.right), -(position - centre).dot(lens.up)) / lens.pixel
    }
}

/// The box's twelve edges, in pixels.
pub fn edges(series: &Series, view: View) -> Vec<[DVec2; 2]> {
    let project = projection(series, view);
    let place = |corner: usize| project(DVec3::from_array([0, 1, 2].map(|axis| series.crop[axis][corner >> axis & 1])));
    (0..8)
        .flat_map(|corner| {
            [1, 2, 4].into_iter().filter(move |bit| corner & bit == 0).map(move |bit| [corner, corner | bit])
        })
        .map(|edge| edge.map(place))
        .collect()
}
