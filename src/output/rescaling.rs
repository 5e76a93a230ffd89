//! Gives a frame that has been written a wider range of colours. Each of its colours stands for one value, so no field is needed.

use std::collections::HashMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Image;
use super::camera::{AIR, BODY, palette};
use super::canvas::{Canvas, rgb};
use super::frame::Plan;
use crate::case::Series;
use crate::error::Result;

/// What the file of a slice with an automatic range says of itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Scale {
    pub plan: Plan,
    pub range: [f64; 2],
    pub is_signed: bool,
}

impl Scale {
    pub fn note(self) -> String {
        serde_json::to_string(&self).expect("a scale is plain data")
    }

    pub fn of_file(path: &Path) -> Option<Self> {
        serde_json::from_str(&Image::note_of(path)?).ok()
    }

    /// With a range that holds another's too. Ranges around one middle keep that.
    pub fn widened(self, other: Self) -> Self {
        let [low, high] = [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])];
        let range: [f64; 2] =
            if self.is_signed == other.is_signed { [low, high] } else { [low.min(-high), high.max(-low)] };
        Self { range, is_signed: self.is_signed || other.is_signed, ..self }
    }

    pub fn is_like(self, other: Self) -> bool {
        (self.range, self.is_signed) == (other.range, other.is_signed)
    }

    /// Writes the frame at `from`, which has this scale, to another path with the range of a `wider` one. Does nothing to a damaged file.
    pub fn rescale(self, series: &Series, wider: Self, [from, to]: [&Path; 2]) -> Result<bool> {
        let Some(image) = Image::open(from).filter(|image| [image.width, image.height] == self.plan.whole()) else {
            return Ok(false);
        };
        let [old, new] = [self, wider].map(|scale| palette(series, scale.is_signed));
        let last = (old.len() - 1) as f64;
        let recoloured = |(shade, &colour): (usize, &f64)| {
            let value: f64 = self.range[0] + (self.range[1] - self.range[0]) * shade as f64 / last;
            (
                rgb(colour as u32),
                rgb(new[((value - wider.range[0]) / (wider.range[1] - wider.range[0]) * last).round().clamp(0.0, last)
                    as usize] as u32),
            )
        };
        let mut colours: HashMap<[u8; 3], [u8; 3]> = old.iter().enumerate().map(recoloured).collect();
        colours.retain(|colour, _| ![BODY, AIR].map(rgb).contains(colour));
        let (mut canvas, [left, top]) = (Canvas(image), self.plan.corner());
        for row in 0..self.plan.size[1] {
            // Neighbours often have one colour.
            let mut known: [[u8; 3]; 2] = [rgb(BODY); 2];
            for pixel in canvas.run([left, top + row], self.plan.size[0]).as_chunks_mut::<3>().0 {
                if *pixel != known[0] {
                    known = [*pixel, *colours.get(pixel).unwrap_or(pixel)];
                }
                *pixel = known[1];
            }
        }
        self.plan.draw_bar(&mut canvas, &new, wider.range);
        canvas.0.save_with(to, Some(Self { plan: self.plan, ..wider }.note())).map(|()| true)
    }
}
