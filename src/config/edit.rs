//! Changes entries of settings files, and leaves the rest as it is.

use std::path::{Path, PathBuf};

use super::npmrc::{is_heading, is_secret, split};
use crate::error::{Error, Result};
use crate::files::{self, Edit, Turn};
use crate::format::json;
use crate::format::text::{TextFile, newline_of};
use crate::limits;

fn edited(text: &str, key: &str, value: Option<&str>) -> String {
    let needs_quotes = |value: &str| {
        value.trim() != value || value.contains([';', '#', '"', '\'', '\\', '\n', '\r'])
    };
    let spelt =
        value.map(|value| if needs_quotes(value) { json::quote(value) } else { value.to_owned() });
    let mut entry = spelt.map(|value| format!("{key}={value}{}", newline_of(text)));
    let mut result = String::new();
    let mut is_in_section = false;
    for line in text.split_inclusive('\n') {
        is_in_section |= is_heading(line.trim());
        let is_it = !is_in_section
            && split(line.trim()).is_some_and(|(name, _)| name.trim_end_matches("[]") == key);
        if (is_it || is_in_section)
            && let Some(entry) = entry.take()
        {
            result += &entry;
        }
        if !is_it {
            result += line;
        }
    }
    if entry.is_some() && !result.is_empty() && !result.ends_with('\n') {
        result += newline_of(text);
    }
    result + &entry.unwrap_or_default()
}

struct OpenFile {
    file: TextFile,
    as_read: String,
    has_new_secret: bool,
}

/// Settings files that one command changes. No other Ara can do so until this is saved or dropped.
pub struct SettingsEdit {
    turns: Vec<Turn>,
    files: Vec<OpenFile>,
}

impl SettingsEdit {
    /// Only these files can then be changed.
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut paths = paths.to_vec();
        // In one order, so that two commands cannot wait for each other.
        paths.sort();
        paths.dedup();
        let mut changes = Self { turns: Vec::new(), files: Vec::new() };
        for path in &paths {
            changes.turns.push(Turn::for_file(path)?);
            let file = TextFile::read_or_new(path, limits::MANIFEST_BYTES)?;
            changes.files.push(OpenFile {
                as_read: file.text.clone(),
                file,
                has_new_secret: false,
            });
        }
        Ok(changes)
    }

    fn find(&mut self, path: &Path) -> &mut OpenFile {
        self.files.iter_mut().find(|open| open.file.path == path).expect("it was named to `open`")
    }

    pub fn file(&mut self, path: &Path) -> &mut TextFile {
        &mut self.find(path).file
    }

    /// The file becomes its owner's alone.
    pub fn mark_secret(&mut self, path: &Path) {
        self.find(path).has_new_secret = true;
    }

    /// Sets a key of an `.npmrc`, or removes it, and tells whether that changed anything.
    pub fn set_npmrc(&mut self, path: &Path, key: &str, value: Option<&str>) -> Result<bool> {
        if key.is_empty()
            || key.contains(|c: char| c.is_whitespace() || c.is_control() || "=;#\"'[".contains(c))
        {
            return Err(Error::usage(format!("`{key}` cannot be a key of .npmrc"))
                .hint("`ara help settings` lists the keys"));
        }
        if value.is_some() && is_secret(key) {
            self.mark_secret(path);
        }
        let file = self.file(path);
        let text = edited(&file.text, key, value);
        let has_changed = text != file.text;
        file.text = text;
        Ok(has_changed)
    }

    pub fn save(self) -> Result<()> {
        let changed =
            self.files.iter().filter(|open| open.has_new_secret || open.file.text != open.as_read);
        let edits = changed
            .map(|open| Edit { is_secret: open.has_new_secret, ..open.file.to_edit() })
            .collect();
        self.turns.first().map_or(Ok(()), |turn| files::save(turn, edits))
    }
}

#[test]
fn only_the_entry_changes() {
    let text = "; note\r\na = 1\r\nb[]=x\r\nb[]=y\r\n[section]\r\na=2";
    assert_eq!(edited(text, "b", Some("p;q")), "; note\r\na = 1\r\nb=\"p;q\"\r\n[section]\r\na=2");
    assert_eq!(edited(text, "a", None), "; note\r\nb[]=x\r\nb[]=y\r\n[section]\r\na=2");
    assert_eq!(edited(text, "c", Some("3")), text.replace("[section]", "c=3\r\n[section]"));
    assert_eq!(edited("a=1", "c", Some("3")), "a=1\nc=3\n");
}
