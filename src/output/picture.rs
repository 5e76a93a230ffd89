//! Samples the flow at every pixel of a slice, or every voxel of a 3D view, and colours it, on the device.

use std::collections::HashMap;
use std::sync::Arc;

use glam::{DVec2, DVec3, dvec2};

use super::lattice::Lattice;
use super::overlay::{Overlay, Raster};
use super::warp::Warp;
use super::{ColourScale, Frame, view};
use crate::case::{Series, UP, ViewKind};
use crate::compute::{
    Backend, Field, Gather, Home, Op, Palette, Program, ProgramId, Reduction, Register, Store, Value,
};
use crate::error::Result;
use crate::flow::{Flow, Inputs, Observer, PointSet};
use crate::formula::{AXIS_NAMES, Function, Variable};
use crate::grid::{Layout, other_axes};
use crate::scheme::{Band, Taps};
use crate::text::number;

/// Odd, so that zero has the middle colour of a diverging map.
const SHADES: usize = 239;

const BODY: u32 = 0x80_80_80;
const AIR: u32 = 0xd2_d2_d2;

/// Draws one series. `P` is a program as recorded, or as compiled.
pub struct Camera<P = ProgramId> {
    pub series: Series,
    sample: P,
    /// For a range that starts at zero or above, and for one that has both signs.
    paint: [P; 2],
    shown: Field,
    /// What its values count from.
    origin: f64,
    pixels: Field,
    /// The velocity in the slice, for streamlines.
    velocity: Option<[Field; 2]>,
    /// Signed distances, each with the colour that covers a slice where it is negative.
    covers: Vec<(Field, u32)>,
    /// Saved fields come without their particles.
    draws_points: bool,
    /// Over the picture: max |f|, max −f, mean |f| and mean f².
    statistics: [Register; 4],
    warp: Option<Warp>,
}

fn palette(series: &Series, is_signed: bool) -> Arc<[f64]> {
    let is_diverging: bool = is_signed || series.view.is_some_and(|view| view.kind == ViewKind::Isosurface);
    let (gradient, is_reversed) =
        series.colours.unwrap_or(if is_diverging { (colorous::RED_BLUE, true) } else { (colorous::VIRIDIS, false) });
    let colour = |shade: usize| gradient.eval_rational(if is_reversed { SHADES - 1 - shade } else { shade }, SHADES);
    (0..SHADES).map(colour).map(|colour| f64::from(u32::from_be_bytes([0, colour.r, colour.g, colour.b]))).collect()
}

impl Camera<Program> {
    /// `saved` has the fields that stand in for the variables, if the frames are drawn from files.
    pub fn record(flow: &Flow, series: &Series, saved: &HashMap<Variable, Field>) -> Self {
        let mut observer = Observer::of_saved(flow, saved.clone());
        let lattice = Lattice::new(flow, series);
        let layout: Layout = lattice.layout;
        let mut sample = Program::default();
        let mut first: Option<Field> = None;
        let origin: f64 = series
            .field
            .as_leaf()
            .filter(|leaf| !matches!(leaf, Variable::Position(_)))
            .map_or(0.0, |&leaf| flow.case.origin(leaf));
        let value: Value =
            flow.discrete.recentred(&flow.grid().pulled_back(&(&series.field - origin))).substitute(|&variable| {
                match variable {
                    Variable::Position(axis) => Value::table(
                        lattice.indexed_by[axis],
                        lattice.positions[axis].iter().map(|position| position - flow.case.origin(variable)),
                    ),
                    Variable::Time => Value::input(0),
                    Variable::Noise(seed) => Value::noise(seed),
                    _ => {
                        let field: Field = lattice.sample(&mut observer, &mut sample, variable);
                        first.get_or_insert(field);
                        field.value()
                    }
                }
            });
        let shown: Field = first.unwrap_or_else(|| flow.discrete.storage().field_at(lattice.home, layout));
        sample.assign("picture", layout.whole(), shown, value);
        let velocity = series.has_streamlines.then(|| {
            other_axes(series.slice.0).map(|axis| lattice.sample(&mut observer, &mut sample, Variable::Velocity(axis)))
        });

        let has_distance: bool = Observer::signed_distance(flow).is_some();
        let distance: Option<Field> =
            has_distance.then(|| lattice.sample(&mut observer, &mut sample, Variable::SignedDistance));
        let depth: Option<Field> = (flow.case.has_surface && !flow.case.immersed.is_empty()).then(|| {
            let elevation: Field = lattice.sample(&mut observer, &mut sample, Variable::Elevation);
            let heights = lattice.positions[UP].iter().map(|y| y - flow.case.origin(Variable::Elevation));
            let depth: Value = elevation.value() - Value::table(lattice.indexed_by[UP], heights);
            sample.assign("picture", layout.whole(), elevation, depth);
            elevation
        });
        let mut covers: Vec<(Field, u32)> = Vec::new();
        if series.view.is_none() {
            covers.extend(distance.map(|distance| (distance, if flow.case.immersed.is_empty() { AIR } else { BODY })));
            covers.extend(depth.map(|depth| (depth, AIR)));
        }
        let in_fluid: Value = distance.map_or(shown.value(), |distance| shown.value() * distance.value().is_positive());
        let statistics: [Register; 4] = flow.discrete.registers();
        let size: Value = in_fluid.abs();
        let count = layout.whole().count() as f64;
        let [largest, negative, mean, mean_square] = statistics;
        if series.range.is_none() {
            let sums = [Reduction::sum(mean, &size / count), Reduction::sum(mean_square, size.squared() / count)];
            sample.reduce(
                "picture",
                layout.whole(),
                [[Reduction::max(largest, size), Reduction::max(negative, -in_fluid.clone())], sums].concat(),
            );
        }
        let solid: Option<(Field, bool)> = series.view.zip(distance).and_then(|(view, distance)| match view.kind {
            _ if !flow.case.has_surface => Some((distance, false)),
            ViewKind::Surface => {
                // The water hides any body, whose distance would only spoil the shading of the sides.
                sample.assign("picture", layout.whole(), distance, -depth.unwrap_or(distance).value());
                Some((distance, true))
            }
            _ => {
                sample.assign("picture", layout.whole(), shown, in_fluid);
                // Only the bodies are solid, and not the air.
                let depth: Value = depth?.value();
                sample.assign(
                    "picture",
                    layout.whole(),
                    distance,
                    depth.with(Function::Less, 0.0).choose(-depth, distance.value()),
                );
                Some((distance, false))
            }
        });
        let picture = series
            .view
            .map(|view| view::picture_size(series, view))
            .map_or(layout, |[width, height]| Layout::aligned([width, height, 1], 0));
        let pixels: Field = flow.discrete.storage().field_at(Home::First, picture);
        let paint: [Program; 2] = [false, true].map(|is_signed| {
            let (palette, mut program) = (
                Palette { colours: palette(series, is_signed), range: [Value::input(0), Value::input(1)] },
                Program::default(),
            );
            let taps: [Taps; 3] =
                layout.size.map(|size| Taps((0..size as isize).map(|index| Band::single(index, 1.0)).collect()));
            let op: Op = match series.view {
                Some(view) => Op::Raycast(Box::new(view::raycast(series, view, [shown, pixels], palette, solid))),
                None => Op::Gather(Gather {
                    input: shown,
                    taps,
                    indexed_by: [0, 1, 2],
                    output: pixels,
                    region: layout.whole(),
                    store: Store::Colour(palette),
                }),
            };
            program.push("colour", op);
            program
        });
        Self {
            series: series.clone(),
            sample,
            paint,
            shown,
            origin,
            pixels,
            velocity,
            covers,
            draws_points: saved.is_empty(),
            statistics,
            warp: lattice.warp,
        }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Camera> {
        let (sample, paint) =
            (backend.compile(&self.sample)?, [backend.compile(&self.paint[0])?, backend.compile(&self.paint[1])?]);
        let Self { series, shown, origin, pixels, velocity, covers, draws_points, statistics, warp, .. } = self;
        Ok(Camera { series, sample, paint, shown, origin, pixels, velocity, covers, draws_points, statistics, warp })
    }
}

impl Camera {
    fn raster(&self, backend: &mut dyn Backend, field: Field) -> Result<Raster> {
        let raster = Raster { width: field.layout.size[0], values: backend.read_plane(field)? };
        Ok(match &self.warp {
            Some(warp) if field == self.pixels => warp.colours(&raster),
            Some(warp) => warp.values(&raster),
            None => raster,
        })
    }

    /// The pixels of each set of particles. A slice has those within a twentieth of the box from it.
    fn dots(&self, flow: &Flow, backend: &mut dyn Backend) -> Result<Vec<Vec<DVec2>>> {
        let (series, (normal, cut), [width, height, _]) = (&self.series, self.series.slice, self.pixels.layout.size);
        let project = series.view.map(|view| view::projection(series, view));
        let pixel = |(_, place): (usize, DVec3)| {
            let share =
                |axis: usize| (place[axis] - series.crop[axis][0]) / (series.crop[axis][1] - series.crop[axis][0]);
            let ([across, up], is_near) =
                (other_axes(normal).map(share), (place[normal] - cut).abs() < flow.grid().axes[normal].length() / 20.0);
            match &project {
                Some(project) => (0..3).all(|axis| (0.0..=1.0).contains(&share(axis))).then(|| project(place)),
                None => (is_near || flow.grid().dimensions == 2)
                    .then(|| dvec2(across * width as f64, (1.0 - up) * height as f64) - 0.5),
            }
        };
        let sets: Vec<PointSet> = if self.draws_points { flow.point_sets(backend)? } else { Vec::new() };
        Ok(sets.into_iter().map(|set| set.points.into_iter().filter_map(pixel).collect()).collect())
    }

    pub fn shoot(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, scale: &mut ColourScale) -> Result<Frame> {
        let (series, (normal, cut)) = (&self.series, self.series.slice);
        flow.run(backend, &self.sample, Inputs::at(time))?;
        if series.range.is_none() {
            let registers: Vec<f64> = backend.registers()?;
            let [largest, negative, mean, mean_square] = self.statistics.map(|register| register.of(&registers));
            // A thin sheet or a singular corner must not wash the rest of the picture out.
            scale.follow(
                largest.min(2.0 * mean_square / mean),
                series.field.as_leaf().is_some_and(|leaf| !matches!(leaf, Variable::Scalar(_)))
                    || self.origin != 0.0
                    || negative > if flow.case.scalars.is_empty() { 1e-3 } else { 0.2 } * largest,
            );
        }
        let range: [f64; 2] = series.range.unwrap_or(scale.range().map(|end| end + self.origin));
        let stored: [f64; 2] = range.map(|end| end - self.origin);
        let isovalue: Option<f64> = series
            .view
            .filter(|view| view.kind == ViewKind::Isosurface)
            .map(|view| view.isovalue.unwrap_or(self.origin + stored[1] / 2.0));
        let is_signed: bool = if series.range.is_some() { range[0] } else { stored[0] } < 0.0;
        backend.run(&self.paint[usize::from(is_signed)], &[stored[0], isovalue.unwrap_or(range[1]) - self.origin])?;

        let mut overlays: Vec<Overlay> =
            series.view.map(|view| Overlay::Edges(view::edges(series, view))).into_iter().collect();
        if series.contours > 0 {
            overlays.push(Overlay::Contours(self.raster(backend, self.shown)?, series.contours, stored));
        }
        if let Some([u, v]) = self.velocity {
            overlays.push(Overlay::Streamlines([self.raster(backend, u)?, self.raster(backend, v)?]));
        }
        let detail: String = match isovalue {
            Some(isovalue) => format!(" = {}", number(isovalue, 4)),
            None if flow.grid().dimensions == 3 && series.view.is_none() => {
                format!(" at {} = {}", AXIS_NAMES[normal], number(cut, 4))
            }
            None => String::new(),
        };
        Ok(Frame {
            pixels: self.raster(backend, self.pixels)?,
            overlays,
            covers: self
                .covers
                .iter()
                .map(|&(field, colour)| Ok((self.raster(backend, field)?, colour)))
                .collect::<Result<_>>()?,
            dots: self.dots(flow, backend)?,
            bar: isovalue.is_none().then(|| (palette(series, is_signed), range)),
            title: flow.case.title.clone(),
            label: format!("{}{detail}", series.label),
            time,
            axes: series.view.is_none().then(|| other_axes(normal).map(|axis| (AXIS_NAMES[axis], series.crop[axis]))),
        })
    }
}
