//! How a key of the case file is declared. The reader, the schema, `--set` and the manual all follow the declaration.

use toml_edit::Value;

use crate::formula::AXIS_NAMES;

/// `end` is 0 for the lower side and 1 for the upper.
pub fn side_name(axis: usize, end: usize) -> String {
    format!("{}_{}", AXIS_NAMES[axis], ["min", "max"][end])
}

/// What a key's value is.
#[derive(Clone, Debug)]
pub enum Kind {
    /// A number, or a formula in quotes.
    Formula,
    Text,
    /// The path of a file, which is looked for beside the case.
    File,
    Flag,
    Words(Vec<&'static str>),
    /// A list of formulas, with the least and the largest length.
    List(usize, usize),
    Table(Vec<Key>),
    /// A table whose keys the user names.
    Named(Box<Kind>),
    /// A table with a key for each axis.
    ByAxis(Box<Kind>),
    /// A table with a key for each axis and for each side.
    BySide(Box<Kind>),
    /// One value, or a list of them.
    Many(Box<Kind>),
    Either(Vec<Kind>),
}

impl Kind {
    /// One formula for each axis.
    pub const VECTOR: Self = Self::List(2, 3);
    pub const RANGE: Self = Self::List(2, 2);

    pub fn words<T>(meanings: &[(&'static str, T)]) -> Self {
        Self::Words(meanings.iter().map(|meaning| meaning.0).collect())
    }

    pub fn table(keys: impl IntoIterator<Item = Key>) -> Self {
        Self::Table(keys.into_iter().collect())
    }

    pub fn named(self) -> Self {
        Self::Named(Box::new(self))
    }

    pub fn by_axis(self) -> Self {
        Self::ByAxis(Box::new(self))
    }

    pub fn by_side(self) -> Self {
        Self::BySide(Box::new(self))
    }

    pub fn many(self) -> Self {
        Self::Many(Box::new(self))
    }

    pub fn or(self, other: Self) -> Self {
        Self::Either(vec![self, other])
    }

    /// The form that a value of this kind has when it is a table.
    fn as_table(&self) -> Option<&Self> {
        match self {
            Self::Table(_) | Self::Named(_) | Self::ByAxis(_) | Self::BySide(_) => Some(self),
            Self::Many(item) => item.as_table(),
            Self::Either(choices) => choices.iter().find_map(Self::as_table),
            _ => None,
        }
    }

    /// The declared keys of a table.
    pub fn keys(&self) -> &[Key] {
        if let Some(Self::Table(keys)) = self.as_table() { keys } else { &[] }
    }

    pub fn key(&self, name: &str) -> Option<&Key> {
        self.keys().iter().find(|key| key.name == name)
    }

    /// The kind of one entry of a table.
    pub fn entry(&self, name: &str) -> Option<&Self> {
        match self.as_table()? {
            Self::Named(entry) | Self::ByAxis(entry) | Self::BySide(entry) => Some(entry),
            _ => self.key(name).map(|key| &key.kind),
        }
    }

    /// The keys that a table may have, unless the user names them.
    pub fn names(&self, dimensions: usize) -> Option<Vec<String>> {
        let sides = |axis: usize| [AXIS_NAMES[axis].into(), side_name(axis, 0), side_name(axis, 1)];
        match self.as_table()? {
            Self::Table(keys) => Some(keys.iter().map(|key| key.name.to_owned()).collect()),
            Self::ByAxis(_) => Some(AXIS_NAMES[..dimensions].iter().map(|&name| name.to_owned()).collect()),
            Self::BySide(_) => Some((0..dimensions).flat_map(sides).collect()),
            _ => None,
        }
    }

    pub fn may_be_file(&self) -> bool {
        match self {
            Self::Either(choices) => choices.iter().any(Self::may_be_file),
            other => matches!(other, Self::File),
        }
    }

    /// Adds a key to this table, or to the table within it that the key names as its own.
    pub fn insert(&mut self, key: Key) {
        match self {
            Self::Table(keys) => match keys.iter_mut().find(|table| Some(table.name) == key.within) {
                Some(table) => table.kind.insert(Key { within: None, ..key }),
                None => keys.push(key),
            },
            Self::BySide(side) => side.insert(key),
            Self::Either(choices) if choices[1].as_table().is_some() => choices[1].insert(key),
            _ => panic!("`{}` is declared within no table", key.name),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    /// What it means, in whole sentences of Markdown.
    pub text: &'static str,
    /// What a message shows to a user who has left it out.
    pub example: &'static str,
    pub is_required: bool,
    pub default: Option<Value>,
    /// A table has at most one of its exclusive keys, so `--set` removes the others.
    pub is_exclusive: bool,
    within: Option<&'static str>,
}

impl Key {
    pub fn new(name: &'static str, kind: Kind, text: &'static str) -> Self {
        Self { name, kind, text, example: "", is_required: false, default: None, is_exclusive: false, within: None }
    }

    /// For a key that only some cases need.
    pub fn example(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    pub fn required(self, example: &'static str) -> Self {
        Self { is_required: true, example, ..self }
    }

    pub fn default(self, value: impl Into<Value>) -> Self {
        Self { default: Some(value.into()), ..self }
    }

    pub fn exclusive(self) -> Self {
        Self { is_exclusive: true, ..self }
    }

    /// For a feature's key that goes into one of the common tables, such as `output`.
    pub fn within(self, table: &'static str) -> Self {
        Self { within: Some(table), ..self }
    }
}
