//! TOML with the place of each value, so that errors can name a line and edits can leave the rest
//! alone.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::text::TextFile;
use crate::error::{Error, Result, closest};
use crate::limits::NESTING;

pub struct Document<'a> {
    file: &'a TextFile,
    /// Where in the file the parsed text starts.
    start: usize,
    top: Spanned<DeValue<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(file: &'a TextFile) -> Result<Self> {
        Self::parse_part(file, 0..file.text.len())
    }

    /// Parses whole tables out of a file, as if it had no others.
    pub fn parse_part(file: &'a TextFile, part: Range<usize>) -> Result<Self> {
        let start = part.start;
        let text = &file.text[part];
        if let Some(offset) = too_deep_at(text.as_bytes()) {
            let line = super::text::line_at(file.text.as_bytes(), start + offset);
            return Err(super::json::too_deep().about(file.name()).at(&file.path, line));
        }
        let table = DeTable::parse(text).map_err(|error| {
            let message = format!("{} is not valid TOML: {}", file.name(), error.message());
            file.error_at(start + error.span().map_or(0, |span| span.start), message)
                .hint("correct the TOML there")
        })?;
        Ok(Self {
            file,
            start,
            top: Spanned::new(table.span(), DeValue::Table(table.into_inner())),
        })
    }

    pub fn top(&self) -> Item<'_> {
        Item { document: self, key: "", key_start: self.start, value: &self.top }
    }
}

/// Finds brackets or dotted keys nested past the limit, before the parser can overflow its stack on
/// them.
fn too_deep_at(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    let mut dots = 0;
    let mut outer_depths = Vec::new();
    while let Some(&byte) = text.get(at) {
        let depth = outer_depths.last().copied().unwrap_or(0) + dots;
        match byte {
            b'#' => at += memchr::memchr(b'\n', &text[at..])? - 1,
            b'"' | b'\'' => at = end_of_string(text, at)? - 1,
            b'[' | b'{' | b'.' if depth >= NESTING => return Some(at),
            b'[' | b'{' => {
                outer_depths.push(depth + 1);
                dots = 0;
            }
            b']' | b'}' => {
                outer_depths.pop();
                dots = 0;
            }
            b'.' => dots += 1,
            b'\n' | b',' => dots = 0,
            _ => {}
        }
        at += 1;
    }
    None
}

fn end_of_string(text: &[u8], start: usize) -> Option<usize> {
    let quote = text[start];
    let fence = if text[start..].starts_with(&[quote; 3]) { 3 } else { 1 };
    let mut at = start + fence;
    loop {
        at += memchr::memchr3(quote, b'\\', b'\n', text.get(at..)?)?;
        let run = text[at..].iter().take(5).take_while(|byte| **byte == quote).count();
        match text[at] {
            b'\\' if quote == b'"' => at += 2,
            b'\n' if fence == 1 => return Some(at),
            _ if run >= fence => return Some(at + if fence == 1 { 1 } else { run }),
            _ => at += 1,
        }
    }
}

/// A value together with its key and its place in the file.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    document: &'a Document<'a>,
    pub key: &'a str,
    pub key_start: usize,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Item<'a> {
    pub fn span(self) -> Range<usize> {
        self.document.start + self.value.span().start..self.document.start + self.value.span().end
    }

    pub fn error(self, message: impl std::fmt::Display) -> Error {
        error_at(self.document.file, self.key_start, message)
    }

    fn wrong_type(self, wanted: &str) -> Error {
        self.error(format!(
            "`{}` must be {wanted}, but is of type {}",
            self.key,
            self.value.get_ref().type_str()
        ))
        .hint(format!("write {wanted} there"))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn get(self, key: &str) -> Option<Self> {
        let (key, value) = self.value.get_ref().as_table()?.get_key_value(key)?;
        Some(Self {
            key: key.get_ref(),
            key_start: self.document.start + key.span().start,
            value,
            ..self
        })
    }

    pub fn require(self, key: &str) -> Result<Self> {
        self.get(key).ok_or_else(|| {
            self.error(format!("`{key}` is missing")).hint(format!("add `{key}` to that entry"))
        })
    }

    /// The entries of this table, sorted by key.
    pub fn entries(self) -> Result<impl Iterator<Item = Self>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.wrong_type("a table"))?;
        Ok(table.iter().map(move |(key, value)| Self {
            key: key.get_ref(),
            key_start: self.document.start + key.span().start,
            value,
            ..self
        }))
    }

    /// The entries of the table under `key`, if there is one.
    pub fn entries_of(self, key: &str) -> Result<impl Iterator<Item = Self>> {
        Ok(self.get(key).map(Self::entries).transpose()?.into_iter().flatten())
    }

    pub fn items(self) -> Result<impl Iterator<Item = Self>> {
        let array = self.value.get_ref().as_array().ok_or_else(|| self.wrong_type("an array"))?;
        Ok(array.iter().map(move |value| Self {
            key_start: self.document.start + value.span().start,
            value,
            ..self
        }))
    }

    pub fn string(self) -> Result<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.wrong_type("a string"))
    }

    pub fn string_of(self, key: &str) -> Result<Option<&'a str>> {
        self.get(key).map(Self::string).transpose()
    }

    /// The strings of the array under `key`; none if the key is missing.
    pub fn strings_of(self, key: &str) -> Result<Vec<String>> {
        let Some(array) = self.get(key) else { return Ok(Vec::new()) };
        array.items()?.map(|item| item.string().map(str::to_owned)).collect()
    }

    pub fn integer(self) -> Result<u64> {
        let number = self.value.get_ref().as_integer();
        number
            .and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok())
            .ok_or_else(|| self.wrong_type("a whole number"))
    }

    /// A scalar, or an array of them joined by commas, as it would be typed on a command line.
    pub fn as_text(self) -> Result<String> {
        match self.value.get_ref() {
            DeValue::Boolean(value) => Ok(value.to_string()),
            DeValue::Integer(_) => self.integer().map(|number| number.to_string()),
            DeValue::Array(_) => {
                Ok(self.items()?.map(Self::string).collect::<Result<Vec<_>>>()?.join(","))
            }
            _ => self.string().map(str::to_owned),
        }
    }

    pub fn to_json(self) -> serde_json::Value {
        match self.value.get_ref() {
            DeValue::Table(_) => self
                .entries()
                .into_iter()
                .flatten()
                .map(|entry| (entry.key, entry.to_json()))
                .collect(),
            DeValue::Array(_) => self.items().into_iter().flatten().map(Self::to_json).collect(),
            DeValue::Boolean(value) => (*value).into(),
            DeValue::String(text) => text.as_ref().into(),
            _ => match self.integer() {
                Ok(number) => number.into(),
                Err(_) => self.document.file.text[self.span()].into(),
            },
        }
    }

    fn unknown(self, what: &str, known: &[&str]) -> Error {
        let hint = match closest(self.key, known.iter().copied()) {
            Some(key) => format!("did you mean `{key}`?"),
            None => format!("the keys here are {}", known.join(", ")),
        };
        self.error(format!("unknown {what} `{}`", self.key)).hint(hint)
    }

    /// Refuses any key of this table that is not in `known`.
    pub fn allow_only(self, known: &[&str]) -> Result<()> {
        match self.entries()?.find(|entry| !known.contains(&entry.key)) {
            Some(stray) => Err(stray.unknown("key", known)),
            None => Ok(()),
        }
    }

    /// Like [`Self::allow_only`], but a table may be a later release's or another tool's, and only
    /// gets a warning.
    pub fn warn_of_other_tables(self, known: &[&str]) -> Result<()> {
        for stray in self.entries()?.filter(|entry| !known.contains(&entry.key)) {
            if !stray.is_table() {
                return Err(stray.unknown("key", known));
            }
            let Error { message, notes, hint, .. } = stray.unknown("table", known);
            crate::ui::warn_once(format!(
                "{message} {} is ignored; {}",
                notes.concat(),
                hint.unwrap_or_default()
            ));
        }
        Ok(())
    }
}

/// An error about the key at `offset`.
pub fn error_at(file: &TextFile, offset: usize, message: impl std::fmt::Display) -> Error {
    file.error_at(offset, format!("{}: {message}", file.name()))
}

/// A TOML string. JSON's escapes are all valid in one.
pub fn quote(text: &str) -> String {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\')) {
        return ["\"", text, "\""].concat();
    }
    super::json::quote(text).replace('\u{7f}', "\\u007f")
}

/// A key, quoted only where it has to be.
pub fn key(text: &str) -> String {
    let bare = !text.is_empty()
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'));
    if bare { text.to_owned() } else { quote(text) }
}

/// An array of strings on one line.
pub fn array(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quoted: Vec<String> = items.into_iter().map(|item| quote(item.as_ref())).collect();
    format!("[{}]", quoted.join(", "))
}
