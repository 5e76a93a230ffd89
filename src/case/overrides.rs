//! `--set KEY=VALUE`: edits of the case's text, made before it is read.

use toml_edit::{InlineTable, Item, Key, TableLike, Value};

use super::keys::Kind;
use super::reader::Document;
use crate::error::{Error, Result};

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
        let path: Vec<Key> = parse_key(key).ok_or_else(|| refuse("the key is not a dotted name"))?;
        let value: Value = text.trim().parse().unwrap_or_else(|_| text.trim().into());
        set(toml.as_table_mut(), Some(document.keys), &path, value, 0)
            .ok_or_else(|| refuse("part of its key names a value, not a table"))?;
    }
    Document::parse(&format!("{} (as overridden)", document.label), toml.to_string(), document.keys)
}

/// TOML wants quotes around a name such as `flügel`, which a shell would take away.
fn parse_key(key: &str) -> Option<Vec<Key>> {
    let plain = |part: &str| {
        let is_plain: bool =
            !part.is_empty() && part.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter));
        is_plain.then(|| Key::new(part))
    };
    Key::parse(key).ok().or_else(|| key.trim().split('.').map(plain).collect())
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
    // A file's name alone is short for a table with the key `file`.
    if let Some(name) = table.get_mut(key)?.as_value_mut().filter(|value| value.is_str())
        && inner.is_some_and(|kind| kind.may_be_file() && kind.key("file").is_some())
    {
        *name = InlineTable::from_iter([("file", name.as_str()?)]).into();
    }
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
