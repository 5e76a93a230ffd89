//! Text files in the encodings that editors and spreadsheets write.

use std::io::Read;
use std::path::Path;

/// The text of a file of at most so many MiB, or why there is none.
pub fn read(path: &Path, mebibytes: u64) -> Result<String, String> {
    let (mut bytes, most): (Vec<u8>, u64) = (Vec::new(), mebibytes << 20);
    std::fs::File::open(path)
        .and_then(|file| file.take(most + 1).read_to_end(&mut bytes))
        .map_err(|cause| cause.to_string())?;
    if bytes.len() as u64 > most { Err(format!("such a file may be {mebibytes} MiB at most")) } else { decode(&bytes) }
}

/// A byte-order mark names the encoding. Outside comments and titles our files are ASCII, so taking
/// what is not UTF-8 as Windows-1252 cannot change a number.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let guess: &encoding_rs::Encoding = match bytes {
        [1..=255, 0, _, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, 0, ..] => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    let text: String = guess.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n");
    if text.contains('\0') { Err("it is not text in UTF-8 or UTF-16; save it as UTF-8".into()) } else { Ok(text) }
}
