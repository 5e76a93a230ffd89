//! Input files, gzipped or not, and text in the encodings that editors and spreadsheets write.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

pub const BACKSLASHES: &str = r"a backslash in double quotes starts an escape, so put a path in single quotes, as in 'C:\data\wing.stl', or write it with `/`";

pub const NOT_UTF_8: &str = "a letter of this name is in another encoding, so save the case file as UTF-8";

/// Files that are often given by mistake, by their first bytes.
const FOREIGN: [(&[u8], &str); 9] = [
    (b"version https://git-lfs", "it is a Git LFS pointer, and not the file itself; fetch that with `git lfs pull`"),
    (b"<!doctype html", "it is a web page; download the raw file"),
    (b"<html", "it is a web page; download the raw file"),
    (
        b"pk\x03\x04",
        "it is a zip archive, as a spreadsheet or a 3MF file is; unpack it, or export it in a plain format",
    ),
    (b"\xd0\xcf\x11\xe0", "it is a program's own document; export it in a plain format"),
    (b"\x93numpy", "it is a binary numpy array; write it with savetxt"),
    (b"iso-10303-21", "it is a STEP file, which has no triangles; export it as STL"),
    (b"gltf\x02", "it is a glTF file; export it as STL"),
    (b"kaydara fbx", "it is an FBX file; export it as STL"),
];

/// Deflate packs a mesh or a table by a factor of 30 at most, and a file that is made to exhaust memory by 1000.
const MOST_PACKING: u64 = 100;

/// Reads one byte more than `most`, if there are so many.
fn read_up_to(source: impl Read, most: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes: Vec<u8> = Vec::new();
    source.take(most + 1).read_to_end(&mut bytes).map(|_| bytes)
}

/// The content of a file of at most so many MiB, unpacked if it is gzipped; or why there is none.
pub fn read_bytes(path: &Path, mebibytes: u64) -> Result<Vec<u8>, String> {
    let (most, too_large) = (mebibytes << 20, format!("such a file may be {mebibytes} MiB at most"));
    let file = File::open(path).map_err(|cause| match path.to_string_lossy() {
        name if name.contains(char::is_control) => format!("{cause}; {BACKSLASHES}"),
        name if name.contains(char::REPLACEMENT_CHARACTER) => format!("{cause}; {NOT_UTF_8}"),
        _ => cause.to_string(),
    })?;
    if file.metadata().is_ok_and(|file| file.len() > most) {
        return Err(too_large);
    }
    let mut bytes: Vec<u8> = read_up_to(file, most).map_err(|cause| cause.to_string())?;
    if bytes.starts_with(&[0x1f, 0x8b, 8]) {
        let plausible: u64 = (MOST_PACKING * bytes.len() as u64).max(16 << 20);
        bytes = read_up_to(MultiGzDecoder::new(&bytes[..]), most.min(plausible))
            .map_err(|cause| format!("it is gzipped, but damaged or cut short: {cause}"))?;
        if bytes.len() as u64 > plausible {
            return Err(format!("it unpacks to more than {MOST_PACKING} times its size, which is the limit"));
        }
    }
    let start: Vec<u8> = bytes[..bytes.len().min(200)].trim_ascii_start().to_ascii_lowercase();
    match FOREIGN.iter().find(|(mark, _)| start.starts_with(mark)) {
        Some((_, cause)) => Err((*cause).to_owned()),
        None if bytes.len() as u64 > most => Err(too_large),
        None => Ok(bytes),
    }
}

/// The same as text.
pub fn read(path: &Path, mebibytes: u64) -> Result<String, String> {
    decode(&read_bytes(path, mebibytes)?)
}

/// As UTF-8, unless a byte-order mark says UTF-16. Numbers and keys are ASCII, so they are read from Windows-1252 too.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = encoding_rs::UTF_8.decode(bytes).0;
    if text.contains('\0') {
        return Err("it is not text in UTF-8, or in UTF-16 with a byte-order mark; save it as UTF-8".into());
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() })
}
