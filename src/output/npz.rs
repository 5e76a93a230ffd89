//! NumPy archives whose zip comment is a checksum of every byte before it.

use std::collections::BTreeMap;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use npyz::WriterBuilder;

use crate::compute::Precision;

const COMMENT_BYTES: usize = "crc32 00000000".len();

/// A file, or a buffer in memory.
pub trait Medium: Read + Write + Seek {}

impl<T: Read + Write + Seek> Medium for T {}

fn checksum(file: &mut dyn Medium) -> io::Result<String> {
    let covered: u64 = file.seek(SeekFrom::End(0))?.saturating_sub(COMMENT_BYTES as u64);
    file.rewind()?;
    let (mut hasher, mut rest, mut block) = (crc32fast::Hasher::new(), file.take(covered), vec![0; 1 << 20]);
    loop {
        match rest.read(&mut block)? {
            0 => return Ok(format!("crc32 {:08x}", hasher.finalize())),
            count => hasher.update(&block[..count]),
        }
    }
}

pub struct NpzWriter<'a>(zip::ZipWriter<BufWriter<&'a mut dyn Medium>>);

impl<'a> NpzWriter<'a> {
    pub fn new(file: &'a mut dyn Medium) -> Self {
        Self(zip::ZipWriter::new(BufWriter::new(file)))
    }

    /// The first index varies fastest.
    pub fn add<T: npyz::AutoSerialize>(
        &mut self,
        name: &str,
        shape: &[usize],
        values: impl IntoIterator<Item = T>,
    ) -> io::Result<()> {
        self.add_pieces(name, shape, [Ok(values)])
    }

    fn add_pieces<T: npyz::AutoSerialize>(
        &mut self,
        name: &str,
        shape: &[usize],
        pieces: impl IntoIterator<Item = io::Result<impl IntoIterator<Item = T>>>,
    ) -> io::Result<()> {
        let is_large: bool = shape.iter().product::<usize>() >= 1 << 28;
        let options = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored)
            .large_file(is_large);
        self.0.start_file(format!("{name}.npy"), options)?;
        let (shape, mut buffered): (Vec<u64>, _) =
            (shape.iter().map(|&size| size as u64).collect(), BufWriter::new(&mut self.0));
        let mut array = npyz::WriteOptions::new()
            .default_dtype()
            .shape(&shape)
            .order(npyz::Order::Fortran)
            .writer(&mut buffered)
            .begin_nd()?;
        pieces.into_iter().try_for_each(|piece| array.extend(piece?))?;
        array.finish()?;
        buffered.flush()
    }

    pub fn add_reals(
        &mut self,
        name: &str,
        shape: &[usize],
        pieces: impl Iterator<Item = io::Result<Vec<f64>>>,
        precision: Precision,
    ) -> io::Result<()> {
        match precision {
            Precision::F32 => {
                self.add_pieces(name, shape, pieces.map(|piece| Ok(piece?.into_iter().map(|value| value as f32))))
            }
            Precision::F64 => self.add_pieces(name, shape, pieces),
        }
    }

    /// Seals the archive.
    pub fn finish(mut self) -> io::Result<()> {
        self.0.set_comment(" ".repeat(COMMENT_BYTES))?;
        let file: &mut dyn Medium = self.0.finish()?.into_inner().map_err(io::IntoInnerError::into_error)?;
        let comment: String = checksum(file)?;
        file.seek(SeekFrom::End(-(COMMENT_BYTES as i64)))?;
        file.write_all(comment.as_bytes())
    }
}

/// Reads arrays on demand, so that only one need be in memory.
pub struct NpzReader {
    archive: zip::ZipArchive<BufReader<Box<dyn Medium>>>,
    /// By name.
    pub shapes: BTreeMap<String, Vec<usize>>,
}

impl NpzReader {
    pub fn open(mut file: Box<dyn Medium>) -> io::Result<Self> {
        let (expected, mut comment) = (checksum(&mut file)?, Vec::new());
        file.read_to_end(&mut comment)?;
        if comment != expected.as_bytes() {
            return Err(io::Error::other(
                "its checksum does not match, so it is truncated, altered or not a checkpoint",
            ));
        }
        let (mut archive, mut shapes) = (zip::ZipArchive::new(BufReader::new(file))?, BTreeMap::new());
        for index in 0..archive.len() {
            let entry = archive.by_index(index)?;
            let (name, size) = (entry.name()?.trim_end_matches(".npy").to_owned(), entry.compressed_size());
            let shape: Vec<u64> = npyz::NpyFile::new(entry)?.shape().to_vec();
            if shape.iter().try_fold(1u64, |count, &extent| count.checked_mul(extent)).is_none_or(|count| count > size)
            {
                return Err(io::Error::other(format!("its array `{name}` is shorter than its shape")));
            }
            shapes.insert(name, shape.into_iter().map(|extent| extent as usize).collect());
        }
        Ok(Self { archive, shapes })
    }

    pub fn get<T: npyz::Deserialize>(&mut self, name: &str) -> io::Result<Vec<T>> {
        self.stretch(name, 0..self.shapes.get(name).map_or(0, |shape| shape.iter().product()))
    }

    fn stretch<T: npyz::Deserialize>(&mut self, name: &str, indices: Range<usize>) -> io::Result<Vec<T>> {
        let entry = self
            .archive
            .by_name_seek(&format!("{name}.npy"))
            .map_err(|_| io::Error::other(format!("it has no array `{name}`")))?;
        let mut values = npyz::NpyFile::new(BufReader::new(entry))?.data::<T>().map_err(io::Error::other)?;
        values.seek_to(indices.start as u64)?;
        values.take(indices.len()).collect()
    }

    pub fn is_double(&mut self, name: &str) -> bool {
        self.stretch::<f64>(name, 0..1).is_ok()
    }

    /// Some values of an array of either precision, which is checked to have this shape.
    pub fn reals(&mut self, name: &str, shape: &[usize], indices: Range<usize>) -> io::Result<Vec<f64>> {
        if self.shapes.get(name).is_some_and(|stored| stored != shape) {
            return Err(io::Error::other(format!("its array `{name}` does not have the shape {shape:?}")));
        }
        self.stretch::<f64>(name, indices.clone())
            .or_else(|_| Ok(self.stretch::<f32>(name, indices)?.into_iter().map(f64::from).collect()))
    }
}
