//! `--set KEY=VALUE`: edits of the case's text, made before it is read.

use std::path::Path;

use toml_edit::{InlineTable, Item, Key, TableLike, Value};

use super::reader::{Document, Node};
use crate::error::{Error, Result};

/// Keys that exclude each other, so that setting one removes the others from its table.
const RIVALS: [&[&str]; 7] = [
    &["dt", "cfl"],
    &["every", "steps"],
    &["stretch", "map"],
    &["velocity", "streamfunction", "file"],
    &["value", "gradient"],
    &["points", "region", "file"],
    &super::body::SHAPES,
];

/// Overrides that make the files that a case names absolute, from the folder of the case's own file.
pub fn files_beside(root: &Node, case: &Path) -> Vec<String> {
    let within = |table: &'static str| root.named(table).unwrap_or_default().into_iter().map(|entry| entry.1);
    let tables = root
        .get("initial")
        .into_iter()
        .chain(within("particles"))
        .chain(within("body").filter_map(|body| body.get("stl")));
    let located = |table: Node| {
        let file: Node = table.get("file").or(Some(table).filter(|node| node.path.ends_with(".stl")))?;
        let path = std::path::absolute(case.parent()?.join(file.text().ok()?)).ok()?;
        Some(format!("{}={}", file.path, Value::from(path.to_str()?)))
    };
    tables.filter_map(located).collect()
}

pub fn apply(document: Document, overrides: &[&str]) -> Result<Document> {
    if overrides.is_empty() {
        return Ok(document);
    }
    let mut toml: toml_edit::DocumentMut = document.editable();
    for setting in overrides {
        let refuse = |cause: &str| {
            Error::Input(format!("cannot apply --set {setting}: {cause}\n  help: for example: --set grid.x.cells=128"))
        };
        let (key, text) = setting.split_once('=').ok_or_else(|| refuse("it has no `=`"))?;
        let path: Vec<Key> = Key::parse(key).map_err(|_| refuse("the key is not a dotted name"))?;
        let value: Value = text.trim().parse().unwrap_or_else(|_| text.trim().into());
        set(toml.as_table_mut(), &path, value, 0)
            .ok_or_else(|| refuse("part of its key names a value, not a table"))?;
    }
    Document::parse(&format!("{} (as overridden)", document.label), toml.to_string())
}

fn set(table: &mut dyn TableLike, path: &[Key], value: Value, depth: usize) -> Option<()> {
    let key: &Key = &path[depth];
    if depth + 1 == path.len() {
        let rivals = RIVALS.iter().filter(|rivals| rivals.contains(&key.get())).flat_map(|rivals| rivals.iter());
        let is_definition: bool = path[0].get() == "define";
        for rival in rivals.filter(|rival| **rival != key.get() && !is_definition) {
            table.remove(rival);
        }
        match table.get_mut(key).and_then(Item::as_value_mut) {
            Some(old) => {
                let decor: toml_edit::Decor = old.decor().clone();
                *old = value;
                *old.decor_mut() = decor;
            }
            None => {
                table.remove(key);
                table.insert(key, Item::Value(value));
            }
        }
        return Some(());
    }
    if !table.contains_key(key) {
        table.insert(key, if depth == 0 { toml_edit::table() } else { Item::Value(InlineTable::new().into()) });
    }
    // A key within a list of tables is set in each of them.
    match table.get_mut(key)? {
        Item::ArrayOfTables(tables) => {
            tables.iter_mut().try_for_each(|table| set(table, path, value.clone(), depth + 1))
        }
        Item::Value(Value::Array(items)) => {
            items.iter_mut().try_for_each(|item| set(item.as_inline_table_mut()?, path, value.clone(), depth + 1))
        }
        item => set(item.as_table_like_mut()?, path, value, depth + 1),
    }
}
