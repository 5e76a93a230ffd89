//! Samples the flow at every pixel of a slice, or every voxel of a 3D view, and colours it, on the device.

mod shot;

use std::collections::HashMap;
use std::sync::Arc;

pub use self::shot::{Exposure, Painting};
use super::lattice::Lattice;
use super::view;
use super::warp::Warp;
use crate::case::{Series, UP, ViewKind};
use crate::compute::{
    Backend, Field, Gather, Home, Op, Palette, Program, ProgramId, Reduction, Register, Store, Value,
};
use crate::error::Result;
use crate::flow::{Flow, Observer, PointSet};
use crate::formula::{Formula, Function, Variable};
use crate::grid::{Layout, other_axes};
use crate::scheme::{Band, Taps};

/// Odd, so that zero has the middle colour of a diverging map.
const SHADES: usize = 239;

pub const BODY: u32 = 0x80_80_80;
pub const AIR: u32 = 0xd2_d2_d2;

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
    point_sets: Vec<PointSet>,
    /// Over the picture: max |f|, max −f, mean |f| and mean f².
    statistics: [Register; 4],
    warp: Option<Warp>,
}

pub fn palette(series: &Series, is_signed: bool) -> Arc<[f64]> {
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
            .map_or(0.0, |&leaf| flow.case.origin(leaf) * flow.case.unit(leaf));
        let field: Formula = flow.case.in_solver_units(&series.field);
        let value: Value = flow.discrete.recentred(&flow.grid().pulled_back(&(field - origin))).substitute(
            |&variable| match variable {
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
            },
        );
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
            point_sets: if saved.is_empty() { flow.point_sets() } else { Vec::new() },
            statistics,
            warp: lattice.warp,
        }
    }

    pub fn compile(self, backend: &mut dyn Backend) -> Result<Camera> {
        let (sample, paint) =
            (backend.compile(&self.sample)?, [backend.compile(&self.paint[0])?, backend.compile(&self.paint[1])?]);
        let Self { series, shown, origin, pixels, velocity, covers, point_sets, statistics, warp, .. } = self;
        Ok(Camera { series, sample, paint, shown, origin, pixels, velocity, covers, point_sets, statistics, warp })
    }
}
