//! A frame: the coloured flow with its title, time, axes and colour bar.

use std::path::Path;
use std::sync::Arc;

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::Image;
use super::canvas::{Canvas, INK, rgb};
use super::overlay::{Ink, Overlay, Raster};
use super::rescaling::Scale;
use crate::error::Result;
use crate::text::number;

/// Margins in pixels.
const LEFT: usize = 60;
const RIGHT: usize = 28;
const TOP: usize = 40;
const BOTTOM: usize = 104;
const LEAST_WIDTH: usize = 360;
const BAR_HEIGHT: usize = 14;
const HEADING: f32 = 19.0;
const SMALL: f32 = 15.0;

/// The colours of the sets of particles.
const DOTS: [u32; 4] = [INK, 0x00_8A_3E, 0xE6_9F_00, 0xC0_2C_C8];

/// Colours are 0xRRGGBB.
pub struct Frame {
    pub pixels: Raster,
    pub overlays: Vec<Overlay>,
    /// Signed distances, each with the colour that covers the picture where it is negative.
    pub covers: Vec<(Raster, u32)>,
    /// By set: the particles.
    pub dots: Vec<Vec<DVec2>>,
    /// The colour bar's colours and range.
    pub bar: Option<(Arc<[f64]>, [f64; 2])>,
    /// Whether a sweep may give it another range, since the case has left that open.
    pub is_open: bool,
    pub is_signed: bool,
    pub is_bare: bool,
    pub title: String,
    pub label: String,
    pub time: f64,
    /// The name and range of the horizontal axis and of the vertical one.
    pub axes: Option<[(&'static str, [f64; 2]); 2]>,
}

/// Round values within a range that is so many pixels long, and their pixels.
fn ticks([low, high]: [f64; 2], pixels: usize, spacing: usize) -> Vec<(usize, String)> {
    let least: f64 = (high - low) / (pixels / spacing).max(1) as f64;
    let decade: f64 = 10f64.powf(least.log10().floor());
    let step: f64 = decade * [1.0, 2.0, 5.0].into_iter().find(|round| round * decade >= 0.999 * least).unwrap_or(10.0);
    let tick = |k: i64| {
        (
            (((k as f64 * step - low) / (high - low) * pixels as f64) as usize).min(pixels - 1),
            number(k as f64 * step, digits(k as f64 * step, step).max(6)),
        )
    };
    ((low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64).map(tick).collect()
}

/// `text`, cut to fit.
fn shortened(text: &str, size: f32, room: f32) -> String {
    let mut letters: Vec<char> =
        text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).take(400).collect();
    while letters.len() > 1 && Canvas::text_width(&String::from_iter(&letters), size) > room {
        letters.splice(letters.len() - 2.., ['…']);
    }
    String::from_iter(letters)
}

fn draw_axes(
    canvas: &mut Canvas,
    [left, top]: [usize; 2],
    [width, height]: [usize; 2],
    [across, up]: [(&str, [f64; 2]); 2],
) {
    let bottom: usize = top + height;
    canvas.outline([left, top], [width, height]);
    for (offset, label) in ticks(across.1, width, 70) {
        canvas.fill([left + offset, bottom], [1, 5], INK);
        canvas.text(&label, SMALL, [left + offset, bottom + 19], 0.5);
    }
    for (offset, label) in ticks(up.1, height, if height < 200 { 24 } else { 70 }) {
        canvas.fill([left - 5, bottom - 1 - offset], [5, 1], INK);
        canvas.text(&label, SMALL, [left - 8, bottom + 4 - offset], 1.0);
    }
    canvas.text(across.0, SMALL, [left + width / 2, bottom + 35], 0.5);
    canvas.text(up.0, SMALL, [left - 50, top + height / 2 + 4], 0.5);
}

fn draw_bar(canvas: &mut Canvas, [left, top]: [usize; 2], width: usize, colours: &[f64], [low, high]: [f64; 2]) {
    (0..width).for_each(|column| {
        canvas.fill([left + column, top], [1, BAR_HEIGHT], colours[column * colours.len() / width] as u32)
    });
    canvas.outline([left, top], [width, BAR_HEIGHT]);
    for quarter in 0..=4 {
        let x: usize = left + quarter * (width - 1) / 4;
        canvas.fill([x, top + BAR_HEIGHT], [1, 5], INK);
        canvas.text(
            &number(
                (low * (4 - quarter) as f64 + high * quarter as f64) / 4.0,
                digits(low.abs().max(high.abs()), (high - low) / 4.0).max(4),
            ),
            SMALL,
            [x, top + BAR_HEIGHT + 19],
            0.5,
        );
    }
}

/// Where the parts of a frame are.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Plan {
    /// Of the flow.
    pub size: [usize; 2],
    pub is_bare: bool,
}

impl Plan {
    /// Between the margins. Even sides suit video encoders.
    fn inner(self) -> usize {
        self.size[0].max(LEAST_WIDTH).next_multiple_of(2)
    }

    pub fn whole(self) -> [usize; 2] {
        if self.is_bare {
            self.size
        } else {
            [LEFT + self.inner() + RIGHT, (TOP + self.size[1] + BOTTOM).next_multiple_of(2)]
        }
    }

    /// The top left corner of the flow.
    pub fn corner(self) -> [usize; 2] {
        if self.is_bare { [0, 0] } else { [LEFT + (self.inner() - self.size[0]) / 2, TOP] }
    }

    fn bar_top(self) -> usize {
        TOP + self.size[1] + 46
    }

    /// In place of any that is there.
    pub fn draw_bar(self, canvas: &mut Canvas, colours: &[f64], range: [f64; 2]) {
        if !self.is_bare {
            let width: usize = self.inner().min(480);
            canvas.fill([0, self.bar_top()], [self.whole()[0], BAR_HEIGHT + 23], 0xff_ff_ff);
            draw_bar(canvas, [LEFT + self.inner() / 2 - width / 2, self.bar_top()], width, colours, range);
        }
    }
}

impl Frame {
    fn plan(&self) -> Plan {
        Plan { size: [self.pixels.width, self.pixels.height()], is_bare: self.is_bare }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let scale = self.bar.as_ref().filter(|_| self.is_open).map(|bar| Scale {
            plan: self.plan(),
            range: bar.1,
            is_signed: self.is_signed,
        });
        self.draw().save_with(path, scale.map(Scale::note))
    }

    pub fn draw(&self) -> Image {
        let plan: Plan = self.plan();
        let ([width, height], [left, top], inner) = (plan.size, plan.corner(), plan.inner());
        let mut canvas = Canvas::white(plan.whole()[0], plan.whole()[1]);
        for (row, colours) in self.pixels.values.chunks(width).enumerate() {
            canvas
                .run([left, top + row], width)
                .chunks_exact_mut(3)
                .zip(colours)
                .for_each(|(pixel, &colour)| pixel.copy_from_slice(&rgb(colour as u32)));
        }
        let lines = (Ink::of(&self.overlays, width, height), INK);
        let cover = self.covers.iter().map(|(distance, colour)| (Ink::below_zero(distance), *colour));
        let dots = self
            .dots
            .iter()
            .zip(DOTS.into_iter().cycle())
            .map(|(dots, colour)| (Ink::dotted(dots, width, height), colour));
        for (ink, colour) in [lines].into_iter().chain(cover).chain(dots) {
            for (index, &coverage) in ink.coverage.iter().enumerate().filter(|pixel| *pixel.1 > 0.0) {
                canvas.shade([left + index % width, top + index / width], coverage, colour);
            }
        }
        if self.is_bare {
            return canvas.0;
        }
        canvas.text(&shortened(&self.title, HEADING, inner as f32 - 125.0), HEADING, [LEFT, TOP - 14], 0.0);
        canvas.text(&format!("t = {}", number(self.time, 5)), HEADING, [LEFT + inner - 110, TOP - 14], 0.0);
        if let Some(axes) = self.axes {
            draw_axes(&mut canvas, [left, TOP], [width, height], axes);
        }
        if let Some((colours, range)) = &self.bar {
            plan.draw_bar(&mut canvas, colours, *range);
        }
        canvas.text(
            &shortened(&self.label, SMALL, inner as f32),
            SMALL,
            [LEFT + inner / 2, plan.bar_top() + BAR_HEIGHT + 37],
            0.5,
        );
        canvas.0
    }
}

/// As many as tell labels of this size apart, when they are a `step` from each other.
fn digits(size: f64, step: f64) -> usize {
    ((size / step).abs().log10().ceil() + 2.0).clamp(1.0, 15.0) as usize
}
