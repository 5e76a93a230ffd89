//! A picture to draw boxes and text on.

use std::sync::LazyLock;

use ab_glyph::{Font, FontRef, ScaleFont};

use super::Image;

static FONT: LazyLock<FontRef<'static>> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is valid"));

pub const INK: u32 = 0x20_20_20;

pub struct Canvas(pub Image);

pub fn rgb(colour: u32) -> [u8; 3] {
    let [_, red, green, blue] = colour.to_be_bytes();
    [red, green, blue]
}

impl Canvas {
    pub fn white(width: usize, height: usize) -> Self {
        Self(Image { width, height, rgb: vec![255; 3 * width * height] })
    }

    /// The bytes of a run of pixels in one row.
    pub fn run(&mut self, [left, top]: [usize; 2], length: usize) -> &mut [u8] {
        let start: usize = 3 * (top * self.0.width + left);
        &mut self.0.rgb[start..start + 3 * length]
    }

    pub fn fill(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2], colour: u32) {
        for row in top..top + height {
            self.run([left, row], width).chunks_exact_mut(3).for_each(|pixel| pixel.copy_from_slice(&rgb(colour)));
        }
    }

    /// Covers a share of one pixel with a colour, if it is on the canvas.
    pub fn shade(&mut self, [column, row]: [usize; 2], coverage: f32, colour: u32) {
        if column < self.0.width && row < self.0.height {
            for (level, ink) in self.run([column, row], 1).iter_mut().zip(rgb(colour)) {
                *level = (f32::from(*level) + coverage.min(1.0) * (f32::from(ink) - f32::from(*level))) as u8;
            }
        }
    }

    /// A line one pixel wide, just outside a box.
    pub fn outline(&mut self, [left, top]: [usize; 2], [width, height]: [usize; 2]) {
        for (corner, size) in [
            ([left - 1, top - 1], [width + 2, 1]),
            ([left - 1, top + height], [width + 2, 1]),
            ([left - 1, top], [1, height]),
            ([left + width, top], [1, height]),
        ] {
            self.fill(corner, size, INK);
        }
    }

    pub fn text_width(text: &str, size: f32) -> f32 {
        text.chars().map(|letter| FONT.as_scaled(size).h_advance(FONT.glyph_id(letter))).sum()
    }

    /// Writes on the baseline through `anchor`. `align` is 0 to start there, 0.5 to centre, 1 to end.
    pub fn text(&mut self, text: &str, size: f32, anchor: [usize; 2], align: f32) {
        let mut x: f32 = (anchor[0] as f32 - align * Self::text_width(text, size)).round();
        for id in text.chars().map(|letter| FONT.glyph_id(letter)) {
            if let Some(outline) = FONT.outline_glyph(id.with_scale_and_position(size, (x, anchor[1] as f32))) {
                let corner = outline.px_bounds().min;
                outline.draw(|i, j, coverage| {
                    self.shade(
                        [i.wrapping_add_signed(corner.x as i32), j.wrapping_add_signed(corner.y as i32)]
                            .map(|index| index as usize),
                        coverage,
                        INK,
                    );
                });
            }
            x += FONT.as_scaled(size).h_advance(id);
        }
    }
}
