//! `.npmrc`: npm's INI dialect, with `${VAR}`.

use std::path::{Path, PathBuf};

use super::environment::Environment;
use crate::error::{Error, Result};
use crate::foreign::Tool;
use crate::format::json;
use crate::format::text::TextFile;
use crate::{limits, ui};

/// Why an entry has no value. This matters only if the value is used.
#[derive(Clone, Debug, PartialEq)]
enum EntryFault {
    UnsetVariable(String),
    /// The line is not `key=value`; its first word is taken for the key.
    Stray,
}

#[derive(Clone, Debug, PartialEq)]
pub struct NpmrcEntry {
    pub key: String,
    value: String,
    fault: Option<EntryFault>,
    pub file: PathBuf,
    pub line: usize,
    /// False in the files of an untrusted project.
    pub is_trusted: bool,
    /// The tool whose own file or variable it was translated from.
    pub tool: Option<&'static Tool>,
    /// Whether it is one of several, as `key[]=value` is.
    pub is_item: bool,
    /// Whether some of the value comes from the environment.
    pub has_variable: bool,
}

type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

impl NpmrcEntry {
    fn new(key: &str, text: &str, file: &Path, line: usize, variable: Variables) -> Self {
        let mut missing = None;
        Self {
            key: expand(key.trim_end_matches("[]"), variable, &mut missing),
            value: expand(text, variable, &mut missing),
            fault: missing.map(EntryFault::UnsetVariable),
            file: file.to_owned(),
            line,
            is_trusted: true,
            tool: None,
            is_item: key.ends_with("[]"),
            has_variable: text.contains("${"),
        }
    }

    pub fn translated(
        key: &str,
        text: &str,
        file: &Path,
        line: usize,
        environment: &Environment,
    ) -> Self {
        Self::new(key, text, file, line, &|name| environment.get(name))
    }

    pub fn from_environment(key: String, value: String, variable: &str) -> Self {
        let entry = Self {
            key,
            value,
            has_variable: true,
            ..Self::new("", "", variable.as_ref(), 0, &|_| None)
        };
        entry.keep_secret();
        entry
    }

    pub fn from_flag(key: &str, value: &str) -> Self {
        Self::from_environment(
            key.to_owned(),
            value.to_owned(),
            &format!("--{}", key.replace('/', "")),
        )
    }

    pub fn is_from_flag(&self) -> bool {
        self.line == 0 && self.file.as_os_str().as_encoded_bytes().starts_with(b"--")
    }

    /// The same value under another key.
    pub fn renamed(&self, key: String) -> Self {
        Self { key, ..self.clone() }
    }

    fn keep_secret(&self) {
        if self.is_secret() && self.fault.is_none() {
            ui::keep_secret(self.value.trim());
        }
    }

    pub fn rewrite(&mut self, change: &dyn Fn(&str) -> String) {
        self.value = change(&self.value);
    }

    pub fn value(&self) -> Result<&str> {
        match &self.fault {
            None => Ok(&self.value),
            Some(EntryFault::UnsetVariable(variable)) => Err(self
                .error(format!("`{}` needs the variable {variable}, which is not set", self.key))
                .hint(format!("set {variable}"))),
            Some(EntryFault::Stray) => Err(self
                .error(".npmrc: this line is not of the form `key=value`")
                .hint("correct the line, or start it with `;` to make it a comment")),
        }
    }

    pub fn is_stray(&self) -> bool {
        self.fault == Some(EntryFault::Stray)
    }

    pub fn origin(&self) -> String {
        if self.line == 0 {
            self.file.display().to_string()
        } else {
            format!("{}:{}", self.file.display(), self.line)
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).note(format!("at {}", self.origin()))
    }

    pub fn is_secret(&self) -> bool {
        is_secret(&self.key)
    }

    /// The value as it may be printed.
    pub fn shown(&self) -> &str {
        if self.is_secret() || self.key == "otp" { "***" } else { &self.value }
    }

    /// The value as a path, which starts from the folder of its file.
    pub fn path(&self) -> Result<PathBuf> {
        Ok(super::path_from(self.file.parent().unwrap_or(Path::new("")), self.value()?))
    }
}

pub fn is_secret(key: &str) -> bool {
    key == "key" || ["_authToken", "_auth", "_password"].iter().any(|end| key.ends_with(end))
}

/// A file's entries, last line first.
pub fn entries(file: &TextFile, environment: &Environment) -> Vec<NpmrcEntry> {
    let mut entries = parse(file, &|name| environment.get(name));
    entries.reverse();
    entries
}

pub fn read(path: &Path, environment: &Environment) -> Result<Vec<NpmrcEntry>> {
    let Some(file) = TextFile::read(path, limits::MANIFEST_BYTES)? else { return Ok(Vec::new()) };
    let mut entries = entries(&file, environment);
    screen(&mut entries, environment.is_trusted);
    Ok(entries)
}

/// Masks the secrets among a file's entries. An untrusted file gets no say in where traffic goes or
/// what is run.
pub fn screen(entries: &mut Vec<NpmrcEntry>, is_trusted: bool) {
    const STEERING: &str =
        "proxy https-proxy noproxy cafile ca cert key certfile keyfile script-shell node-options";
    entries.retain_mut(|entry| {
        entry.is_trusted = is_trusted;
        entry.keep_secret();
        let steers =
            super::npm_keys::lists(STEERING, entry.key.rsplit(':').next().unwrap_or_default());
        let is_ignored =
            !is_trusted && (steers || matches!(entry.fault, Some(EntryFault::UnsetVariable(_))));
        if is_ignored {
            ui::warn(format!(
                "`{}` at {} is ignored, as the project is untrusted",
                entry.key,
                entry.origin()
            ));
        }
        !is_ignored
    });
}

pub(super) fn is_heading(line: &str) -> bool {
    line.starts_with('[') && line.ends_with(']')
}

/// The key and the value of a line that is no comment, as they are written.
pub(super) fn split(line: &str) -> Option<(String, &str)> {
    if line.is_empty() || line.starts_with([';', '#']) {
        return None;
    }
    let (key, value) = line.split_once('=').unwrap_or((line, "true"));
    Some((unquote(key.trim()), value.trim()))
}

fn parse(file: &TextFile, variable: Variables) -> Vec<NpmrcEntry> {
    let text = file.text.replace("\r\n", "\n");
    // npm reads nothing under a section heading.
    let lines = text.split(['\n', '\r']).map(str::trim).take_while(|line| !is_heading(line));
    let entry = |(line, text): (usize, &str)| {
        let (key, value) = split(text)?;
        let first_word =
            key.split(|c: char| c.is_whitespace() || c.is_control()).next().unwrap_or_default();
        if first_word == key && !key.is_empty() {
            return Some(NpmrcEntry::new(&key, &unquote(value), &file.path, line, variable));
        }
        let stray = NpmrcEntry::new(first_word, "", &file.path, line, variable);
        Some(NpmrcEntry { fault: Some(EntryFault::Stray), ..stray })
    };
    (1..).zip(lines).filter_map(entry).collect()
}

/// A quoted text without its quotes, or a bare one without its comment.
fn unquote(text: &str) -> String {
    if let Some(quote @ ('"' | '\'')) = text.chars().next()
        && let Some((inner, after)) = text[1..].rsplit_once(quote)
        && (after.is_empty() || after.trim_start().starts_with([';', '#']))
    {
        return json::unquote(&text.as_bytes()[..inner.len() + 2])
            .map_or_else(|| inner.to_owned(), Into::into);
    }
    let mut plain = String::new();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            ';' | '#' => break,
            '\\' => plain.push(chars.next_if(|next| matches!(next, ';' | '#' | '\\')).unwrap_or(c)),
            _ => plain.push(c),
        }
    }
    plain.trim_end().to_owned()
}

/// A text with its variables filled in. One that is not set stays as it is written.
pub fn fill_in(text: &str, environment: &Environment) -> String {
    expand(text, &|name| environment.get(name), &mut None)
}

/// Splits at the `}` that closes a variable, whose default may hold others.
fn split_at_closing(text: &str) -> Option<(&str, &str)> {
    const MOST_NESTED: usize = 8;
    let mut depth = 0;
    for (at, c) in text.char_indices() {
        match c {
            '{' if depth == MOST_NESTED => break,
            '{' => depth += 1,
            '}' if depth == 0 => return Some((&text[..at], &text[at + 1..])),
            '}' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// Fills in `${VAR}`, `${VAR?}`, `${VAR-default}`, and `${VAR:-default}`, to which an empty
/// variable is unset.
fn expand(text: &str, variable: Variables, missing: &mut Option<String>) -> String {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${")
        && let Some((inner, tail)) = split_at_closing(after)
    {
        rest = tail;
        if let Some(before) = before.strip_suffix('\\') {
            expanded += &format!("{before}${{{inner}}}");
            continue;
        }
        let with_default = inner.split_once(['-', '?']);
        let name = with_default.map_or(inner, |(name, _)| name);
        let value = match name.strip_suffix(':') {
            Some(name) => variable(name).filter(|value| !value.is_empty()),
            None => variable(name),
        };
        let value =
            value.or_else(|| with_default.map(|(_, default)| expand(default, variable, missing)));
        if value.is_none() {
            *missing = Some(name.to_owned());
        }
        expanded += before;
        expanded += &value.unwrap_or_else(|| format!("${{{name}}}"));
    }
    expanded + rest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn entries(text: &str) -> Vec<NpmrcEntry> {
        parse(&TextFile::new(".npmrc", text), &|name| (name == "SET").then(|| "v".to_owned()))
    }

    #[test]
    fn values_lose_quotes_and_comments_and_gain_variables() {
        let read = entries(
            "; note\r\na = \"x;y\" ; why\nb='${SET}'\nc=p\\#q # why\nd\n\
             e=${UNSET?}${UNSET:-${NONE-z}}\nf=${UNSET}",
        );
        let values: Vec<_> = read.iter().map(|entry| entry.value().ok()).collect();
        assert_eq!(values, [Some("x;y"), Some("v"), Some("p#q"), Some("true"), Some("z"), None]);
    }

    #[test]
    fn a_line_that_is_no_entry_is_named() {
        assert_eq!(
            entries("a=1\nregistry https://registry.example")[1].value().unwrap_err().notes,
            ["at .npmrc:2"]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn quoted_values_come_back(
            key in "[a-z@/:_-]{1,12}",
            value in "[^$]{0,20}",
            pad in "[ \t]{0,2}",
        ) {
            let read = entries(&format!("{pad}{key}{pad}={pad}{}{pad}\n", json::quote(&value)));
            prop_assert_eq!(&read[0].key, &key);
            prop_assert_eq!(read[0].value().unwrap(), value.as_str());
        }

        #[test]
        fn any_text_is_read_or_refused_with_its_line(text in "[a=\"'${}\\\\;#\\[\\]é \n-]{0,40}") {
            for error in entries(&text).iter().filter_map(|entry| entry.value().err()) {
                prop_assert!(error.notes[0].starts_with("at .npmrc:"));
            }
        }
    }
}
