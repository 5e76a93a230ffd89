//! One frame, in three stages. Steps may run between them, so that none waits for the device.

use glam::{DVec2, DVec3, dvec2};

use super::{Camera, palette};
use crate::case::ViewKind;
use crate::compute::{Backend, Copies, Field, Ticket};
use crate::error::Result;
use crate::flow::{Flow, Inputs, PointSet};
use crate::formula::{AXIS_NAMES, Variable};
use crate::grid::other_axes;
use crate::output::overlay::{Overlay, Raster};
use crate::output::{ColourScale, Frame, view};
use crate::text::number;

/// The flow has been sampled. The camera takes no other exposure until this one is painted.
pub struct Exposure {
    time: f64,
    ticket: Ticket,
}

/// A frame whose pixels are on their way.
pub struct Painting {
    frame: Frame,
    ticket: Ticket,
}

impl Camera {
    fn raster(&self, copies: &Copies, field: Field) -> Raster {
        let raster = Raster { width: field.layout.size[0], values: copies.plane(field) };
        match &self.warp {
            Some(warp) if field == self.pixels => warp.colours(&raster),
            Some(warp) => warp.values(&raster),
            None => raster,
        }
    }

    /// The pixels of each set of particles. A slice has those within a twentieth of the box from it.
    fn dots(&self, flow: &Flow, copies: &Copies) -> Vec<Vec<DVec2>> {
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
        self.point_sets.iter().map(|set| set.points(copies).into_iter().filter_map(pixel).collect()).collect()
    }

    /// All three stages at once.
    pub fn shoot(&self, flow: &Flow, backend: &mut dyn Backend, time: f64, scale: &mut ColourScale) -> Result<Frame> {
        let exposure: Exposure = self.expose(flow, backend, time)?;
        let painting: Painting = self.paint(flow, backend, exposure, scale)?;
        self.finish(backend, painting)
    }

    pub fn expose(&self, flow: &Flow, backend: &mut dyn Backend, time: f64) -> Result<Exposure> {
        flow.run(backend, &self.sample, Inputs::at(time))?;
        let mut drawn_over: Vec<Field> = self.point_sets.iter().flat_map(PointSet::lists).collect();
        drawn_over.extend((self.series.contours > 0).then_some(self.shown));
        drawn_over.extend(self.velocity.into_iter().flatten().chain(self.covers.iter().map(|cover| cover.0)));
        Ok(Exposure { time, ticket: backend.post(&drawn_over)? })
    }

    pub fn paint(
        &self,
        flow: &Flow,
        backend: &mut dyn Backend,
        exposure: Exposure,
        scale: &mut ColourScale,
    ) -> Result<Painting> {
        let (series, (normal, cut)) = (&self.series, self.series.slice);
        let copies: Copies = backend.collect(exposure.ticket)?;
        if series.range.is_none() {
            let [largest, negative, mean, mean_square] = self.statistics.map(|register| register.of(&copies.registers));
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
            overlays.push(Overlay::Contours(self.raster(&copies, self.shown), series.contours, stored));
        }
        if let Some([u, v]) = self.velocity {
            overlays.push(Overlay::Streamlines([u, v].map(|field| self.raster(&copies, field))));
        }
        let detail: String = match isovalue {
            Some(isovalue) => format!(" = {}", number(isovalue, 4)),
            None if flow.grid().dimensions == 3 && series.view.is_none() => {
                format!(" at {} = {}", AXIS_NAMES[normal], number(cut, 4))
            }
            None => String::new(),
        };
        let frame = Frame {
            pixels: Raster::default(),
            overlays,
            covers: self.covers.iter().map(|&(field, colour)| (self.raster(&copies, field), colour)).collect(),
            dots: self.dots(flow, &copies),
            bar: isovalue.is_none().then(|| (palette(series, is_signed), range)),
            is_open: series.range.is_none() && series.view.is_none(),
            is_signed,
            is_bare: series.is_bare,
            title: flow.case.title.clone(),
            label: format!("{}{detail}", series.label),
            time: exposure.time,
            axes: series.view.is_none().then(|| other_axes(normal).map(|axis| (AXIS_NAMES[axis], series.crop[axis]))),
        };
        Ok(Painting { frame, ticket: backend.post(&[self.pixels])? })
    }

    pub fn finish(&self, backend: &mut dyn Backend, Painting { frame, ticket }: Painting) -> Result<Frame> {
        Ok(Frame { pixels: self.raster(&backend.collect(ticket)?, self.pixels), ..frame })
    }
}
