//! `--set KEY=VALUE`: edits of the case's text, made before it is read.

use std::path::{Path, PathBuf};

use toml_edit::{InlineTable, Item, Key, TableLike, Value};

use super::keys::Kind;
use super::reader::{Document, Node};
use crate::error::{Error, Result};

/// Overrides that make the files named within `node` absolute, from the folder of the case's own file.
pub fn files_beside(node: &Node, case: &Path) -> Vec<String> {
    if let Ok(entries) = node.entries() {
        return entries.iter().flat_map(|entry| files_beside(&entry.1, case)).collect();
    }
    let located = || {
        let path: PathBuf = std::path::absolute(case.parent()?.join(node.text().ok()?)).ok()?;
        Some(format!("{}={}", node.path, Value::from(path.to_str()?)))
    };
    if node.kind.is_some_and(Kind::may_be_file) { located().into_iter().collect() } else { Vec::new() }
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
        set(toml.as_table_mut(), Some(document.keys), &path, value, 0)
            .ok_or_else(|| refuse("part of its key names a value, not a table"))?;
    }
    Document::parse(&format!("{} (as overridden)", document.label), toml.to_string(), document.keys)
}

fn set(table: &mut dyn TableLike, kind: Option<&Kind>, path: &[Key], value: Value, depth: usize) -> Option<()> {
    let key: &Key = &path[depth];
    if depth + 1 == path.len() {
        if kind.and_then(|kind| kind.key(key)).is_some_and(|declared| declared.is_exclusive) {
            for rival in kind.map_or(&[][..], Kind::keys).iter().filter(|rival| rival.is_exclusive) {
                if rival.name != key.get() {
                    table.remove(rival.name);
                }
            }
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
    let inner: Option<&Kind> = kind.and_then(|kind| kind.entry(key));
    // A key within a list of tables is set in each of them.
    match table.get_mut(key)? {
        Item::ArrayOfTables(tables) => {
            tables.iter_mut().try_for_each(|table| set(table, inner, path, value.clone(), depth + 1))
        }
        Item::Value(Value::Array(items)) => items
            .iter_mut()
            .try_for_each(|item| set(item.as_inline_table_mut()?, inner, path, value.clone(), depth + 1)),
        item => set(item.as_table_like_mut()?, inner, path, value, depth + 1),
    }
}
