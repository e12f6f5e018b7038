//! `.npmrc`: npm's INI dialect, with `${VAR}`.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::json;
use crate::format::text::TextFile;
use crate::{limits, ui};

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub key: String,
    value: String,
    /// A variable that the value needs and that is not set. This matters only if the value is used.
    missing: Option<String>,
    pub file: PathBuf,
    pub line: usize,
}

impl Entry {
    pub fn from_environment(key: String, value: String, variable: &str) -> Self {
        Self { key, value, missing: None, file: variable.into(), line: 0 }
    }

    pub fn value(&self) -> Result<&str> {
        let Some(variable) = &self.missing else { return Ok(&self.value) };
        Err(self
            .error(format!("`{}` needs the variable {variable}, which is not set", self.key))
            .hint(format!("set {variable}")))
    }

    pub fn origin(&self) -> String {
        if self.line == 0 { self.file.display().to_string() } else { format!("{}:{}", self.file.display(), self.line) }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).note(format!("at {}", self.origin()))
    }

    pub fn is_secret(&self) -> bool {
        ["_authToken", "_auth", "_password"].iter().any(|end| self.key.ends_with(end))
    }

    /// The value as it may be printed.
    pub fn shown(&self) -> &str {
        if self.is_secret() { "***" } else { &self.value }
    }
}

/// Reads a file's entries, last line first. An untrusted file gets no variables, proxy or CA.
pub fn read(path: &Path, trusted: bool) -> Result<Vec<Entry>> {
    let Some(file) = TextFile::read(path, limits::MANIFEST_BYTES)? else { return Ok(Vec::new()) };
    let mut entries = parse(&file, &|name| std::env::var(name).ok().filter(|_| trusted))?;
    if !trusted {
        let steers_traffic = |key: &str| matches!(key, "proxy" | "https-proxy" | "noproxy" | "cafile" | "ca");
        entries.retain(|entry| {
            let ignored = entry.missing.is_some() || steers_traffic(&entry.key);
            if ignored {
                ui::warn(format!("`{}` at {} is ignored, as the project is untrusted", entry.key, entry.origin()));
            }
            !ignored
        });
    }
    entries.iter().filter(|entry| entry.is_secret()).for_each(|entry| ui::keep_secret(entry.value.trim()));
    entries.reverse();
    Ok(entries)
}

fn parse(file: &TextFile, variable: &dyn Fn(&str) -> Option<String>) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (line, text) in (1..).zip(file.text.replace("\r\n", "\n").split(['\n', '\r']).map(str::trim)) {
        if text.is_empty() || text.starts_with([';', '#']) {
            continue;
        }
        if text.starts_with('[') && text.ends_with(']') {
            // npm reads nothing under a section heading.
            break;
        }
        let (key, value) = text.split_once('=').unwrap_or((text, "true"));
        let key = unquote(key.trim());
        if key.is_empty() || key.contains(|c: char| c.is_whitespace() || c.is_control()) {
            let error = Error::new(format!("{}: this line is not of the form `key=value`", file.name()));
            return Err(error.at(&file.path, line).hint("correct the line, or start it with `;` to make it a comment"));
        }
        let mut missing = None;
        let key = expand(key.trim_end_matches("[]"), variable, &mut missing);
        let value = expand(&unquote(value.trim()), variable, &mut missing);
        entries.push(Entry { key, value, missing, file: file.path.clone(), line });
    }
    Ok(entries)
}

/// A quoted text without its quotes, or a bare one without its comment.
fn unquote(text: &str) -> String {
    if let Some(quote @ ('"' | '\'')) = text.chars().next()
        && let Some((inner, after)) = text[1..].rsplit_once(quote)
        && (after.is_empty() || after.trim_start().starts_with([';', '#']))
    {
        return json::unquote(&text.as_bytes()[..inner.len() + 2]).map_or_else(|| inner.to_owned(), Into::into);
    }
    let (mut plain, mut chars) = (String::new(), text.chars().peekable());
    while let Some(c) = chars.next() {
        match c {
            ';' | '#' => break,
            '\\' => plain.push(chars.next_if(|next| matches!(next, ';' | '#' | '\\')).unwrap_or(c)),
            _ => plain.push(c),
        }
    }
    plain.trim_end().to_owned()
}

/// Fills in `${VAR}`, `${VAR?}` and `${VAR:-default}`.
fn expand(text: &str, variable: &dyn Fn(&str) -> Option<String>, missing: &mut Option<String>) -> String {
    let (mut expanded, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${")
        && let Some((inner, tail)) = after.split_once('}')
    {
        rest = tail;
        if let Some(before) = before.strip_suffix('\\') {
            expanded += &format!("{before}${{{inner}}}");
            continue;
        }
        let with_default = inner.split_once(":-").or_else(|| inner.split_once('-')).or_else(|| inner.split_once('?'));
        let name = with_default.map_or(inner, |(name, _)| name);
        let value = variable(name).or_else(|| with_default.map(|(_, default)| default.to_owned()));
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

    fn entries(text: &str) -> Result<Vec<Entry>> {
        parse(&TextFile::new(".npmrc", text), &|name| (name == "SET").then(|| "v".to_owned()))
    }

    #[test]
    fn values_lose_quotes_and_comments_and_gain_variables() {
        let read =
            entries("; note\r\na = \"x;y\" ; why\nb='${SET}'\nc=p\\#q # why\nd\ne=${UNSET?}${UNSET:-z}\nf=${UNSET}")
                .unwrap();
        let values: Vec<_> = read.iter().map(|entry| entry.value().ok()).collect();
        assert_eq!(values, [Some("x;y"), Some("v"), Some("p#q"), Some("true"), Some("z"), None]);
    }

    #[test]
    fn a_line_that_is_no_entry_is_named() {
        assert_eq!(entries("a=1\nregistry https://registry.example").unwrap_err().notes, ["at .npmrc:2"]);
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn quoted_values_come_back(key in "[a-z@/:_-]{1,12}", value in "[^$]{0,20}", pad in "[ \t]{0,2}") {
            let read = entries(&format!("{pad}{key}{pad}={pad}{}{pad}\n", json::quote(&value))).unwrap();
            prop_assert_eq!((read[0].key.as_str(), read[0].value().unwrap()), (key.as_str(), value.as_str()));
        }

        #[test]
        fn any_text_is_read_or_refused_with_its_line(text in "[a=\"'${}\\\\;#\\[\\]é \n-]{0,40}") {
            prop_assert!(entries(&text).err().is_none_or(|error| error.notes[0].starts_with("at .npmrc:")));
        }
    }
}
