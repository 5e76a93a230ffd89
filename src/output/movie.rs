//! Animations of a series, made from its frames on disk so that a resumed run has them whole.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Folder, gif};
use crate::error::Result;

const FRAMES_PER_SECOND: u16 = 12;
/// A longer series is thinned for its GIF.
const MAX_GIF_FRAMES: usize = 150;

pub fn frame_name(folder: &str, series: &str, index: usize) -> String {
    format!("{folder}/{series}_{index:05}.png")
}

/// What is to be said of an animation.
pub enum Remark {
    Note(String),
    Warning(String),
}

/// Whether a PNG file is there, with its head and its end.
pub fn is_whole(path: &Path) -> bool {
    let last_chunk = || {
        let (mut file, mut end) = (File::open(path).ok()?, [0u8; 4]);
        file.seek(SeekFrom::End(-8)).and_then(|_| file.read_exact(&mut end)).ok().map(|()| end)
    };
    last_chunk() == Some(*b"IEND")
        && File::open(path).is_ok_and(|file| png::Decoder::new(BufReader::new(file)).read_info().is_ok())
}

/// Writes `STEM.gif`, and `STEM.mp4` if ffmpeg is on the path, from the first `count` frames of a
/// series in the subfolder `frames`.
pub fn write(folder: &mut Folder, frames: &str, series: &str, stem: &str, count: usize) -> Result<Vec<Remark>> {
    let all = (0..count).map(|index| folder.path(&frame_name(frames, series, index)));
    let (paths, mut lost): (Vec<PathBuf>, Vec<PathBuf>) = all.partition(|path| is_whole(path));
    let mut remarks: Vec<Remark> = Vec::new();
    if paths.len() > 1 {
        let mut chosen: Vec<&PathBuf> = paths.iter().rev().step_by(paths.len().div_ceil(MAX_GIF_FRAMES)).collect();
        chosen.reverse();
        folder.replace(&format!("{stem}.gif"), |file| gif::write(file, &chosen, FRAMES_PER_SECOND, &mut lost))?;
        let (name, sound) = (format!("{stem}.mp4"), paths.iter().filter(|path| !lost.contains(path)));
        let mut is_absent: bool = false;
        let made: Result<()> = folder.replace_by(&name, |path| {
            mp4(path, sound.collect()).inspect_err(|cause| is_absent = cause.kind() == io::ErrorKind::NotFound)
        });
        match made {
            Err(_) if is_absent => {
                remarks.push(Remark::Note(format!("There is no {name}, since ffmpeg was not found")))
            }
            Err(error) => remarks.push(Remark::Warning(format!("warning: {error}"))),
            Ok(()) => {}
        }
    }
    if let Some(first) = lost.first() {
        let others: String =
            if lost.len() > 1 { format!(", and so are {} more", lost.len() - 1) } else { String::new() };
        let first = first.display();
        remarks.push(Remark::Warning(format!(
            "warning: the frame {first} is missing or damaged{others}; the movies have the rest"
        )));
    }
    Ok(remarks)
}

/// The frames go through a pipe, since ffmpeg ends a numbered series at its first gap.
fn mp4(path: &Path, frames: Vec<&PathBuf>) -> io::Result<()> {
    let mut ffmpeg = Command::new("ffmpeg")
        .args([
            "-y",
            "-loglevel",
            "error",
            "-f",
            "image2pipe",
            "-c:v",
            "png",
            "-framerate",
            &FRAMES_PER_SECOND.to_string(),
        ])
        .args(["-i", "-", "-preset", "veryfast", "-pix_fmt", "yuv420p", "-movflags", "+faststart", "-f", "mp4"])
        .arg(std::path::absolute(path)?)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|cause| io::Error::new(cause.kind(), format!("ffmpeg could not be started: {cause}")))?;
    let mut pipe = ffmpeg.stdin.take().expect("its input is a pipe");
    let output = std::thread::scope(|scope| {
        scope.spawn(move || frames.iter().try_for_each(|frame| io::copy(&mut File::open(frame)?, &mut pipe).map(drop)));
        ffmpeg.wait_with_output()
    })?;
    if output.status.success() && path.exists() {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "ffmpeg failed ({}): {}",
        output.status,
        String::from_utf8_lossy(&output.stderr).trim()
    )))
}
