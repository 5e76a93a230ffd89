//! Walks a TOML document, and blames every fault on its place in the text.

use std::ops::Range;
use std::sync::LazyLock;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Report};
use toml_edit::{Item, TableLike, Value};

use super::encoding::BACKSLASHES;
use super::keys::{Key, Kind};
use crate::error::{Error, Result, suggestion};

pub struct Document {
    pub label: String,
    pub keys: &'static Kind,
    toml: toml_edit::Document<String>,
}

/// An error that quotes the line of `span`.
fn blame(label: &str, text: &str, span: Option<Range<usize>>, message: &str, help: &str) -> Error {
    let Some(span) = span.filter(|span| text.get(span.clone()).is_some()) else {
        return Error::Input(format!("{label}: {message}\n  help: {help}"));
    };
    let line: usize = 1 + text[..span.start].matches('\n').count();
    let on_line: usize = text[span.clone()].find('\n').unwrap_or(span.len());
    let diagnostic = MietteDiagnostic::new("").with_label(LabeledSpan::underline(span.start..span.start + on_line));
    let report: Report = Report::new(diagnostic).with_source_code(NamedSource::new(label, text.to_owned()));
    let mut quote = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor()).with_context_lines(0);
    let is_quotable: bool = text.lines().nth(line - 1).is_some_and(|line| line.len() < 400);
    if !is_quotable || handler.render_report(&mut quote, report.as_ref()).is_err() {
        quote.clear();
    }
    let quote: String = quote.lines().skip_while(|line| !line.contains('╭')).map(|line| format!("{line}\n")).collect();
    Error::Input(format!("{label}, line {line}: {message}\n{quote}  help: {help}"))
}

/// The likely cause of a syntax error on this line.
fn syntax_advice(line: &str) -> String {
    let code: &str = line.split('#').next().unwrap_or("");
    let has_decimal_comma: bool = code
        .as_bytes()
        .windows(3)
        .any(|three| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit());
    let unquoted: String = code.split('"').step_by(2).collect();
    match unquoted.chars().find(|letter| !letter.is_ascii()) {
        Some('“' | '”' | '‘' | '’') => "use straight quotes (\"), not curly ones".into(),
        Some(letter) => format!(
            "this line has the character U+{:04X} outside quotes: type it again in plain ASCII, and save the \
                 file as UTF-8",
            u32::from(letter)
        ),
        None if code.split('"').skip(1).step_by(2).any(|quoted| quoted.contains('\\')) => BACKSLASHES.into(),
        None if code.starts_with("```") => "remove the Markdown fence".into(),
        None if has_decimal_comma => "write decimals with a point, as in 0.5".into(),
        None => "words and formulas go in quotes, as in \"1/Re\"; each key appears once".into(),
    }
}

impl Document {
    pub fn parse(label: &str, text: String, keys: &'static Kind) -> Result<Self> {
        match toml_edit::Document::parse(text.clone()) {
            Ok(toml) => Ok(Self { label: label.to_owned(), keys, toml }),
            Err(error) => {
                let start: usize = error.span().map_or(0, |span| text.floor_char_boundary(span.start));
                let help: String = syntax_advice(
                    text[text[..start].rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or(""),
                );
                Err(blame(label, &text, error.span(), &format!("this is not valid TOML: {}", error.message()), &help))
            }
        }
    }

    pub fn text(&self) -> &str {
        self.toml.raw()
    }

    pub fn editable(&self) -> toml_edit::DocumentMut {
        self.toml.clone().into_mut()
    }

    /// A case is 3D if its grid has a z axis.
    pub fn dimensions(&self) -> usize {
        if self.toml.get("grid").is_some_and(|grid| grid.get("z").is_some()) { 3 } else { 2 }
    }

    pub fn root(&self) -> Node<'_> {
        Node {
            document: self,
            kind: Some(self.keys),
            path: String::new(),
            span: None,
            key_span: None,
            content: Content::Table(self.toml.as_table()),
        }
    }
}

#[derive(Clone, Copy)]
enum Content<'a> {
    Table(&'a dyn TableLike),
    Tables(&'a toml_edit::ArrayOfTables),
    Value(&'a Value),
}

/// One table or value, with its dotted key and its place in the text.
#[derive(Clone)]
pub struct Node<'a> {
    document: &'a Document,
    /// As declared; `None` for an unknown key.
    pub kind: Option<&'static Kind>,
    pub path: String,
    span: Option<Range<usize>>,
    key_span: Option<Range<usize>>,
    content: Content<'a>,
}

impl<'a> Node<'a> {
    pub fn error(&self, message: impl AsRef<str>, help: impl AsRef<str>) -> Error {
        self.blame(self.span.clone(), message.as_ref(), help.as_ref())
    }

    pub fn key_error(&self, message: impl AsRef<str>, help: impl AsRef<str>) -> Error {
        self.blame(self.key_span.clone(), message.as_ref(), help.as_ref())
    }

    /// An error at some bytes of this string's value.
    pub fn error_within(&self, bytes: Range<usize>, message: &str, help: &str) -> Error {
        // Escapes make the value differ from the text; the whole string is blamed then.
        let start =
            self.span.clone().and_then(|span| Some(span.start + self.document.text()[span].find(self.text().ok()?)?));
        self.blame(start.map(|start| start + bytes.start..start + bytes.end).or(self.span.clone()), message, help)
    }

    fn blame(&self, span: Option<Range<usize>>, message: &str, help: &str) -> Error {
        blame(&self.document.label, self.document.text(), span, message, help)
    }

    /// An error that says what this value must be.
    pub fn must_be(&self, what: &str, example: &str) -> Error {
        self.error(format!("`{}` must be {what}", self.path), format!("for example: {example}"))
    }

    fn child(&self, path: String, span: Option<Range<usize>>, content: Content<'a>) -> Self {
        let span: Option<Range<usize>> = span.or(self.span.clone());
        let content: Content<'a> = match content {
            Content::Value(Value::InlineTable(table)) => Content::Table(table),
            other => other,
        };
        Self { document: self.document, kind: self.kind, path, key_span: span.clone(), span, content }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.content, Content::Table(_))
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        let Content::Table(table) = self.content else { return None };
        let (name, item) = table.get_key_value(key)?;
        let content: Content<'a> = match item {
            Item::Table(table) => Content::Table(table),
            Item::ArrayOfTables(tables) => Content::Tables(tables),
            _ => Content::Value(item.as_value()?),
        };
        let kind: Option<&Kind> = self.kind.and_then(|table| table.entry(key));
        Some(Self {
            kind,
            key_span: name.span(),
            ..self.child(self.path_of(key), item.span().or(name.span()), content)
        })
    }

    fn path_of(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }

    fn declaration(&self, key: &str) -> &'static Key {
        self.kind.and_then(|table| table.key(key)).unwrap_or_else(|| panic!("`{}` is not declared", self.path_of(key)))
    }

    /// The value of a key, or else its declared default. A key that has neither is refused, with its example.
    pub fn take(&self, key: &str) -> Result<Self> {
        let declared: &Key = self.declaration(key);
        match (self.get(key), &declared.default) {
            (Some(given), _) => Ok(given),
            (None, Some(default)) => {
                Ok(Self { kind: Some(&declared.kind), ..self.child(self.path_of(key), None, Content::Value(default)) })
            }
            (None, None) => Err(self.lacks(key, declared.example)),
        }
    }

    /// The table under a key, checked; or an empty one, which has only its defaults.
    pub fn table_or_defaults(&self, key: &str) -> Result<Self> {
        static EMPTY: LazyLock<toml_edit::Table> = LazyLock::new(toml_edit::Table::new);
        match self.get(key) {
            Some(given) => given.table(),
            None => {
                let kind: Option<&Kind> = Some(&self.declaration(key).kind);
                Ok(Self { kind, ..self.child(self.path_of(key), None, Content::Table(&*EMPTY)) })
            }
        }
    }

    pub fn lacks(&self, key: &str, example: &str) -> Error {
        let place: String = if self.path.is_empty() { "the case".into() } else { format!("`{}`", self.path) };
        self.error(format!("{place} needs `{key}`"), format!("for example: {example}"))
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        debug_assert!(
            !self.is_table() || self.kind.is_none_or(|table| table.entry(key).is_some()),
            "`{key}` is not declared"
        );
        self.get(key).as_ref().map(read).transpose()
    }

    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        let Content::Table(table) = self.content else { return Err(self.must_be("a table", "{ key = value }")) };
        Ok(table.iter().filter_map(|(key, _)| Some((key, self.get(key)?))).collect())
    }

    /// The entries of a table of tables, which may be absent.
    pub fn named(&self, key: &str) -> Result<Vec<(&'a str, Self)>> {
        Ok(self.optional(key, Self::entries)?.unwrap_or_default())
    }

    /// This table, checked to have only declared keys.
    pub fn table(&self) -> Result<Self> {
        let known: Option<Vec<String>> = self.kind.and_then(|table| table.names(self.document.dimensions()));
        self.table_of(&known.unwrap_or_default())
    }

    /// This table, checked to have only the `known` keys.
    pub fn table_of(&self, known: &[impl AsRef<str>]) -> Result<Self> {
        match self.entries()?.into_iter().find(|(key, _)| known.iter().all(|name| name.as_ref() != *key)) {
            Some((key, node)) => Err(node.key_error(format!("unknown key `{}`", node.path), suggestion(key, known))),
            None => Ok(self.clone()),
        }
    }

    /// The exclusive keys that this table has.
    pub fn exclusive_entries(&self) -> Vec<(&'static str, Self)> {
        let exclusive = self.kind.map_or(&[][..], Kind::keys).iter().filter(|key| key.is_exclusive);
        exclusive.filter_map(|key| Some((key.name, self.get(key.name)?))).collect()
    }

    pub fn needs_one_exclusive(&self, help: &str) -> Error {
        let exclusive = self.kind.map_or(&[][..], Kind::keys).iter().filter(|key| key.is_exclusive);
        let names: Vec<&str> = exclusive.map(|key| key.name).collect();
        self.key_error(format!("`{}` needs exactly one of {}", self.path, names.join(", ")), help)
    }

    /// The items of an array; anything else is taken as an array of one.
    pub fn items(&self) -> Vec<Self> {
        let item = |span: Option<Range<usize>>, content: Content<'a>| self.child(self.path.clone(), span, content);
        match self.content {
            Content::Value(Value::Array(values)) => {
                values.iter().map(|value| item(value.span(), Content::Value(value))).collect()
            }
            Content::Tables(tables) => tables.iter().map(|table| item(table.span(), Content::Table(table))).collect(),
            _ => vec![self.clone()],
        }
    }

    /// Reads an array of exactly `count` items.
    pub fn list<T>(&self, count: usize, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items: Vec<Self> = self.items();
        if items.len() != count {
            let message = format!("`{}` must be a list of {count} values, not {}", self.path, items.len());
            return Err(self.error(
                message,
                format!("write {:?}, with a point in any decimal", (1..=count).collect::<Vec<usize>>()),
            ));
        }
        items.iter().map(read).collect()
    }

    pub fn value(&self) -> Option<&'a Value> {
        if let Content::Value(value) = self.content { Some(value) } else { None }
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value().and_then(Value::as_str).ok_or_else(|| self.must_be("a string", "\"some words\""))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value().and_then(Value::as_bool).ok_or_else(|| self.must_be("true or false", "true"))
    }

    /// The meaning of one of some words, in any letter case.
    pub fn choice<T: Clone>(&self, words: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = words.iter().map(|word| word.0).collect();
        let word: &str =
            self.text().map_err(|_| self.must_be("a word in quotes", &format!("\"{}\"", names[0])))?.trim();
        let known = words.iter().find(|known| known.0.eq_ignore_ascii_case(word));
        known
            .map(|known| known.1.clone())
            .ok_or_else(|| self.error(format!("`{}` cannot be `{word}`", self.path), suggestion(word, &names)))
    }
}
