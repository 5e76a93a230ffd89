//! Animations of a series, made from its frames on disk so that a resumed run has them whole.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::Folder;
use crate::error::Result;

const FRAMES_PER_SECOND: u16 = 12;
/// A longer series is thinned for its GIF.
const MAX_GIF_FRAMES: usize = 150;

pub fn frame_name(folder: &str, series: &str, index: usize) -> String {
    format!("{folder}/{series}_{index:05}.png")
}

/// Writes `STEM.gif`, and `STEM.mp4` if ffmpeg is on the path, from the first `count` frames of a
/// series in the subfolder `frames`. Returns a warning if ffmpeg fails.
pub fn write(folder: &mut Folder, frames: &str, series: &str, stem: &str, count: usize) -> Result<Option<String>> {
    let stride: usize = count.div_ceil(MAX_GIF_FRAMES).max(1);
    let chosen = (0..count).filter(|index| (count - 1 - index).is_multiple_of(stride));
    let paths: Vec<PathBuf> =
        chosen.map(|index| folder.path(&frame_name(frames, series, index))).filter(|path| path.exists()).collect();
    if paths.len() < 2 {
        return Ok(None);
    }
    folder.replace(&format!("{stem}.gif"), |file| gif(file, &paths))?;

    let (pattern, video) = (format!("./{frames}/{series}_%05d.png"), format!("{stem}.mp4"));
    folder.claim(&video)?;
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.current_dir(folder.path("")).stdin(Stdio::null()).args([
        "-y",
        "-loglevel",
        "error",
        "-framerate",
        &FRAMES_PER_SECOND.to_string(),
        "-i",
        &pattern,
    ]);
    ffmpeg.args([
        "-frames:v",
        &count.to_string(),
        "-preset",
        "veryfast",
        "-pix_fmt",
        "yuv420p",
        "-movflags",
        "+faststart",
        &format!("./{video}"),
    ]);
    let failure = ffmpeg.output().ok().filter(|output| !output.status.success());
    Ok(failure.map(|output| {
        format!("warning: ffmpeg could not write {video}: {}", String::from_utf8_lossy(&output.stderr).trim())
    }))
}

fn open(path: &Path) -> io::Result<image::RgbImage> {
    Ok(image::open(path).map_err(io::Error::other)?.into_rgb8())
}

/// One palette serves all frames, so that colours do not flicker.
fn gif(file: &mut File, paths: &[PathBuf]) -> io::Result<()> {
    let samples: Vec<image::RgbImage> =
        [0, paths.len() / 2, paths.len() - 1].iter().map(|&index| open(&paths[index])).collect::<io::Result<_>>()?;
    let pixels: Vec<u8> =
        samples.iter().flat_map(|image| image.pixels()).flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255]).collect();
    let mut palette: Vec<u8> = color_quant::NeuQuant::new(30, 255, &pixels).color_map_rgb();
    palette.extend([255; 3]);
    let nearest = |colour: [u8; 3]| {
        let distance =
            |entry: &[u8]| entry.iter().zip(colour).map(|(&a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
        (0..=255u8).min_by_key(|&index| distance(&palette[3 * usize::from(index)..][..3])).unwrap_or(0)
    };
    let (size, mut known) = (samples[2].dimensions(), HashMap::<[u8; 3], u8>::new());
    let mut encoder =
        gif::Encoder::new(BufWriter::new(file), size.0 as u16, size.1 as u16, &palette).map_err(io::Error::other)?;
    encoder.set_repeat(gif::Repeat::Infinite).map_err(io::Error::other)?;
    for path in paths {
        // A series may have changed its size when the run was resumed.
        let Some(image) = Some(open(path)?).filter(|image| image.dimensions() == size) else { continue };
        let mut last: ([u8; 3], u8) = ([255; 3], 255);
        let index = |pixel: &image::Rgb<u8>| {
            if pixel.0 != last.0 {
                last = (pixel.0, *known.entry(pixel.0).or_insert_with(|| nearest(pixel.0)));
            }
            last.1
        };
        let frame = gif::Frame::from_indexed_pixels(
            size.0 as u16,
            size.1 as u16,
            image.pixels().map(index).collect::<Vec<u8>>(),
            None,
        );
        encoder.write_frame(&gif::Frame { delay: 100 / FRAMES_PER_SECOND, ..frame }).map_err(io::Error::other)?;
    }
    encoder.into_inner().map_err(io::Error::other)?.flush()
}
