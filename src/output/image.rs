//! A picture in memory, and as a PNG file.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use crate::error::{Error, Result};

/// The keyword of the text in a frame's file.
const NOTE: &str = "Eddyline";

/// A picture in memory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Image {
    /// In pixels.
    pub width: usize,
    /// In pixels.
    pub height: usize,
    /// The red, green and blue of each pixel, row by row from the top left.
    pub rgb: Vec<u8>,
}

impl Image {
    /// The bytes of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>> {
        self.encoded(None)
    }

    fn encoded(&self, note: Option<String>) -> Result<Vec<u8>> {
        if self.width == 0
            || self.rgb.is_empty()
            || self.width.saturating_mul(self.height).saturating_mul(3) != self.rgb.len()
        {
            return Err(Error::Input("an image must have three bytes for each of its pixels".into()));
        }
        let mut bytes: Vec<u8> = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fastest);
        (note.map_or(Ok(()), |note| encoder.add_text_chunk(NOTE.into(), note)))
            .and_then(|()| encoder.write_header())
            .and_then(|mut writer| writer.write_image_data(&self.rgb).and_then(|()| writer.finish()))
            .map_err(|cause| Error::Input(format!("cannot encode the image: {cause}")))?;
        Ok(bytes)
    }

    pub(crate) fn save(&self, path: &Path) -> Result<()> {
        self.save_with(path, None)
    }

    pub(crate) fn save_with(&self, path: &Path, note: Option<String>) -> Result<()> {
        std::fs::write(path, self.encoded(note)?).map_err(Error::writing(path))
    }

    /// The note that a file was saved with.
    pub(crate) fn note_of(path: &Path) -> Option<String> {
        let reader = png::Decoder::new(BufReader::new(File::open(path).ok()?)).read_info().ok()?;
        Some(reader.info().uncompressed_latin1_text.iter().find(|chunk| chunk.keyword == NOTE)?.text.clone())
    }

    /// `None` if the file is missing or damaged.
    pub(crate) fn open(path: &Path) -> Option<Self> {
        let mut decoder = png::Decoder::new(BufReader::new(File::open(path).ok()?));
        // An optimiser may have given the file a palette or an alpha channel.
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info().ok()?;
        let mut rgb: Vec<u8> = vec![0; reader.output_buffer_size().filter(|&size| size < 1 << 30)?];
        let info: png::OutputInfo = reader.next_frame(&mut rgb).ok()?;
        let channels: usize = info.color_type.samples();
        if channels != 3 {
            let colour = |pixel: &[u8]| if channels < 3 { [pixel[0]; 3] } else { [pixel[0], pixel[1], pixel[2]] };
            rgb = rgb.chunks_exact(channels).flat_map(colour).collect();
        }
        Some(Self { width: info.width as usize, height: info.height as usize, rgb })
    }
}
