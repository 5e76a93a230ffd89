//! Keeps the manual's tables of keys the same as the declarations. `EDDYLINE_WRITE_DOCS=1 scripts/test manual` rewrites them.
//!
//! A table stands between `<!-- keys: body.NAME -->` and `<!-- end -->`, where the path leads from the root of a case.

use super::keys::{Key, Kind};
use crate::features::FORMAT;

const OPENING: &str = "<!-- keys:";
const CLOSING: &str = "<!-- end -->";

fn row(key: &Key) -> String {
    let mut text: String = key.text.to_owned();
    if let Kind::Words(words) = &key.kind {
        text += &format!(" The choices are `{}`.", words.join("`, `"));
    }
    if let Some(default) = &key.default {
        text += &format!(" The default is `{default}`.");
    }
    format!("| `{}`{} | {text} |\n", key.name, if key.is_required { " (required)" } else { "" })
}

fn table(path: &str) -> String {
    let parts = path.split('.').filter(|part| !part.is_empty());
    let kind: &Kind =
        parts.fold(&FORMAT.keys, |kind, part| kind.entry(part).unwrap_or_else(|| panic!("no key {path}")));
    format!("\n| Key | Meaning |\n|---|---|\n{}\n", kind.keys().iter().map(row).collect::<String>())
}

fn with_tables(page: &str) -> String {
    let mut pieces = page.split(OPENING);
    let mut result: String = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (path, rest) = piece.split_once("-->").unwrap();
        result +=
            &format!("{OPENING}{path}-->\n{}{CLOSING}{}", table(path.trim()), rest.split_once(CLOSING).unwrap().1);
    }
    result
}

/// The keys within `kind` that have no row in the manual, and that the text of their `parent` does not show either.
fn missing(kind: &Kind, parent: &str, manual: &str) -> Vec<&'static str> {
    if let Some(entry) = kind.entry("any name") {
        return missing(entry, parent, manual);
    }
    let of = |key: &Key| {
        let is_shown: bool =
            manual.contains(&row(key)) || [" = ", "`"].iter().any(|end| parent.contains(&format!("{}{end}", key.name)));
        [if is_shown { Vec::new() } else { vec![key.name] }, missing(&key.kind, key.text, manual)].concat()
    };
    kind.keys().iter().flat_map(of).collect()
}

#[test]
fn the_manual_has_every_key_as_it_is_declared() {
    let mut manual = String::new();
    for entry in std::fs::read_dir("docs").unwrap() {
        let path = entry.unwrap().path();
        let Ok(page) = std::fs::read_to_string(&path) else { continue };
        let wanted: String = with_tables(&page);
        if std::env::var_os("EDDYLINE_WRITE_DOCS").is_some() {
            std::fs::write(&path, &wanted).unwrap();
        } else {
            assert!(
                page == wanted,
                "{} is out of date: run `EDDYLINE_WRITE_DOCS=1 scripts/test manual`",
                path.display()
            );
        }
        manual += &wanted;
    }
    assert_eq!(missing(&FORMAT.keys, "", &manual), [""; 0]);
}
