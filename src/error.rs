//! The one error type, and the exit status that goes with each kind.

use std::path::{Path, PathBuf};

/// Why a case could not be loaded or run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The case or the arguments are wrong, or ask for more than the device can hold.
    #[error("{0}")]
    Input(String),
    /// The flow blew up, or its pressure solve did not converge.
    #[error("{0}")]
    Diverged(String),
    /// A signal, or the caller, stopped the run.
    #[error("{0}")]
    Interrupted(String),
    /// The device is missing or failed.
    #[error("{0}")]
    Device(String),
    /// An output could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    Output {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: String,
    },
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What the `eddyline` command exits with after this error.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Diverged(_) => 3,
            Self::Interrupted(_) => 130,
            Self::Device(_) | Self::Output { .. } => 4,
        }
    }

    /// For `map_err`: blames a failed write on `path`.
    pub(crate) fn writing<E: std::fmt::Display>(path: &Path) -> impl FnOnce(E) -> Self {
        move |cause| Self::Output { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// Advice for a word that is none of `known`: the nearest one, or the whole list.
pub(crate) fn suggestion<S: AsRef<str>>(word: &str, known: &[S]) -> String {
    let names: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let word: String = word.chars().take(80).collect::<String>().to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&word, &name.to_lowercase());
    match names.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(best) if likeness(best) > 0.75 => format!("did you mean `{best}`?"),
        _ => format!("use one of: {}", names.join(", ")),
    }
}

/// The word that has this meaning.
pub(crate) fn word_for<T: PartialEq>(words: &[(&'static str, T)], meaning: T) -> &'static str {
    words.iter().find(|word| word.1 == meaning).map_or("", |word| word.0)
}
