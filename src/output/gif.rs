//! A GIF from frames on disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use rayon::prelude::*;

use super::Image;
use crate::threads;

/// So many frames are encoded at once, which bounds the memory.
const BATCH: usize = 16;
const REMEMBERED_BITS: u32 = 16;

/// One palette serves all frames, so that colours do not flicker. Those that cannot be read are added to `lost`.
pub fn write(file: &mut File, paths: &[&PathBuf], per_second: u16, lost: &mut Vec<PathBuf>) -> io::Result<()> {
    let samples: Vec<Image> =
        [0, paths.len() / 2, paths.len() - 1].iter().filter_map(|&index| Image::open(paths[index])).collect();
    let (size, palette) = (samples.last().map_or([1; 2], |last| [last.width, last.height]), palette(&samples));
    let [width, height] = size.map(|pixels| pixels as u16);
    let mut encoder = gif::Encoder::new(BufWriter::new(file), width, height, &palette).map_err(io::Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(io::Error::other)?;
    let mut shown: Option<Vec<u8>> = None;
    for batch in paths.chunks(BATCH) {
        // A series may have changed its size when the run was resumed.
        let index = |image: Image| ([image.width, image.height] == size).then(|| indexed(&image, &palette));
        let opened: Vec<Option<Option<Vec<u8>>>> =
            threads::shared(|| batch.par_iter().map(|path| Image::open(path).map(index)).collect());
        lost.extend(batch.iter().zip(&opened).filter(|entry| entry.1.is_none()).map(|entry| entry.0.to_path_buf()));
        let mut pictures: Vec<Vec<u8>> = opened.into_iter().flatten().flatten().collect();
        let encode = |number: usize| {
            let before: Option<&Vec<u8>> = number.checked_sub(1).map(|last| &pictures[last]).or(shown.as_ref());
            gif::Frame { delay: 100 / per_second, ..encoded(&pictures[number], before, size[0]) }
        };
        for frame in threads::shared(|| (0..pictures.len()).into_par_iter().map(encode).collect::<Vec<gif::Frame>>()) {
            encoder.write_lzw_pre_encoded_frame(&frame).map_err(io::Error::other)?;
        }
        shown = pictures.pop().or(shown);
    }
    encoder.into_inner().map_err(io::Error::other)?.flush()
}

/// The rows from the first to the last that differ from the picture `before`, which leaves out the axes and the colour bar.
fn encoded(picture: &[u8], before: Option<&Vec<u8>>, width: usize) -> gif::Frame<'static> {
    let differs =
        |row: &usize| before.is_none_or(|before| before[row * width..][..width] != picture[row * width..][..width]);
    let rows = || 0..picture.len() / width;
    let (top, end) = (rows().find(differs).unwrap_or(0), rows().rfind(differs).unwrap_or(0) + 1);
    let mut frame =
        gif::Frame::from_indexed_pixels(width as u16, (end - top) as u16, &picture[top * width..end * width], None);
    frame.top = top as u16;
    frame.make_lzw_pre_encoded();
    frame
}

/// The last of its colours is white.
fn palette(samples: &[Image]) -> Vec<u8> {
    let pixels = samples.iter().flat_map(|image| image.rgb.as_chunks::<3>().0);
    let opaque: Vec<[u8; 4]> = pixels.map(|&[red, green, blue]| [red, green, blue, 255]).collect();
    [color_quant::NeuQuant::new(30, 255, opaque.as_flattened()).color_map_rgb(), vec![255; 3]].concat()
}

/// The nearest colour of the palette to each pixel.
fn indexed(image: &Image, palette: &[u8]) -> Vec<u8> {
    const WHITE: (u32, u8) = (0xff_ff_ff, 255);
    let nearest = |pixel: [u8; 3]| {
        let distance =
            |entry: &[u8]| entry.iter().zip(pixel).map(|(&a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
        (0..=255u8).min_by_key(|&index| distance(&palette[3 * usize::from(index)..][..3])).unwrap_or(0)
    };
    // A frame has few colours, so nearly every pixel finds its own under its hash.
    let mut remembered: Vec<(u32, u8)> = vec![WHITE; 1 << REMEMBERED_BITS];
    let index = |&[red, green, blue]: &[u8; 3]| {
        let colour: u32 = u32::from_le_bytes([red, green, blue, 0]);
        let known: &mut (u32, u8) =
            &mut remembered[(colour.wrapping_mul(0x9e37_79b1) >> (32 - REMEMBERED_BITS)) as usize];
        if known.0 != colour {
            *known = (colour, nearest([red, green, blue]));
        }
        known.1
    };
    image.rgb.as_chunks::<3>().0.iter().map(index).collect()
}
