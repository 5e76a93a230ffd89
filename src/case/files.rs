//! The files that a case names: where they are, and what their copies in an output folder are called.

use std::io::Read;
use std::path::{Path, PathBuf};

use toml_edit::{Key, Value};

use super::keys::Kind;
use super::overrides;
use super::reader::{Document, Node};
use crate::error::Result;

/// The subfolder of an output folder that holds the copies.
pub const COPIES: &str = "inputs/";

/// Another run's checkpoint is read only at the start, and may be very large.
const NOT_COPIED: &str = "initial.file";

#[derive(Clone, Debug)]
pub struct Input {
    pub path: PathBuf,
    pub bytes: u64,
    /// Of its content.
    digest: u32,
}

impl Input {
    /// `None` for what is no plain file, such as a pipe.
    fn read(path: &Path) -> Option<Self> {
        let bytes: u64 = path.metadata().ok().filter(std::fs::Metadata::is_file)?.len();
        let (mut file, mut hasher) = (std::fs::File::open(path).ok()?, crc32fast::Hasher::new());
        let mut block: Vec<u8> = vec![0; 1 << 16];
        while let count @ 1.. = file.read(&mut block).ok()? {
            hasher.update(&block[..count]);
        }
        Some(Self { path: std::path::absolute(path).ok()?, bytes, digest: hasher.finalize() })
    }

    /// It changes with the content, and is the same for a copy of the copy.
    pub fn copy_name(&self) -> String {
        format!("{COPIES}{:08x}/{}", self.digest, self.path.file_name().unwrap_or_default().to_string_lossy())
    }
}

/// Each key within a node that names a file, as `--set` takes it, and that name.
fn named<'a>(node: &Node<'a>, key: &str) -> Vec<(String, &'a str)> {
    let within = |(name, entry): (&str, Node<'a>)| {
        named(&entry, &format!("{key}{}{}", if key.is_empty() { "" } else { "." }, Key::new(name)))
    };
    // An error quotes the file, which is too slow to do for every value.
    match node.value().and_then(Value::as_str) {
        Some(name) if node.kind.is_some_and(Kind::may_be_file) => vec![(key.to_owned(), name)],
        None if node.is_table() => node.entries().into_iter().flatten().flat_map(within).collect(),
        _ => Vec::new(),
    }
}

/// Overrides that make the files that a document names absolute, from the folder of its own file.
pub fn beside(document: &Document, case: &Path) -> Vec<String> {
    let located = |(key, name): (String, &str)| {
        // A case that was written on Windows may separate folders by backslashes.
        let [given, portable] = [name, &name.replace('\\', "/")].map(|name| case.with_file_name(name));
        let path: PathBuf = if !given.exists() && portable.exists() { portable } else { given };
        let absolute: PathBuf = std::path::absolute(&path).ok()?;
        Some(format!("{key}={}", Value::from(absolute.to_str().or(path.to_str())?)))
    };
    named(&document.root(), "").into_iter().filter_map(located).collect()
}

/// The files that a document is read from, and its text with the names of their copies.
pub fn inputs(document: Document) -> Result<(Vec<Input>, String)> {
    let all = named(&document.root(), "").into_iter().filter(|entry| entry.0 != NOT_COPIED);
    let (keys, inputs): (Vec<String>, Vec<Input>) =
        all.filter_map(|(key, name)| Some((key, Input::read(Path::new(name))?))).unzip();
    let renamed: Vec<String> =
        keys.iter().zip(&inputs).map(|(key, input)| format!("{key}={}", Value::from(input.copy_name()))).collect();
    let stored: Document = overrides::apply(document, &renamed.iter().map(String::as_str).collect::<Vec<&str>>())?;
    Ok((inputs, stored.text().to_owned()))
}
