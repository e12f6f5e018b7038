//! Changes one entry of an `.npmrc`, and leaves the rest as it is.

use std::fs;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use super::npmrc::{is_heading, is_secret, split};
use crate::error::{Error, IoContext, Result};
use crate::format::json;
use crate::format::text::{TextFile, newline_of};
use crate::{files, limits};

fn edited(text: &str, key: &str, value: Option<&str>) -> String {
    let needs_quotes = |value: &str| value.trim() != value || value.contains([';', '#', '"', '\'', '\\', '\n', '\r']);
    let spelt = value.map(|value| if needs_quotes(value) { json::quote(value) } else { value.to_owned() });
    let mut entry = spelt.map(|value| format!("{key}={value}{}", newline_of(text)));
    let (mut result, mut is_in_section) = (String::new(), false);
    for line in text.split_inclusive('\n') {
        is_in_section |= is_heading(line.trim());
        let is_it = !is_in_section && split(line.trim()).is_some_and(|(name, _)| name.trim_end_matches("[]") == key);
        result.extend(entry.take_if(|_| is_it || is_in_section));
        result.extend((!is_it).then_some(line));
    }
    if entry.is_some() && !result.is_empty() && !result.ends_with('\n') {
        result += newline_of(text);
    }
    result + &entry.unwrap_or_default()
}

/// Sets a key, or removes it, and tells whether the file changed. A file that gets a secret becomes its owner's alone.
pub fn npmrc(path: &Path, key: &str, value: Option<&str>) -> Result<bool> {
    if key.is_empty() || key.contains(|c: char| c.is_whitespace() || c.is_control() || "=;#\"'[".contains(c)) {
        return Err(
            Error::usage(format!("`{key}` cannot be a key of .npmrc")).hint("`ara help settings` lists the keys")
        );
    }
    let mut file = TextFile::read(path, limits::MANIFEST_BYTES)?.unwrap_or_else(|| TextFile::new(path, ""));
    if value.is_some() && is_secret(key) {
        let create = || fs::File::options().append(true).create(true).mode(0o600).open(path);
        let private =
            files::with_parents(path, create).and_then(|it| it.set_permissions(PermissionsExt::from_mode(0o600)));
        private.doing("write", path)?;
    }
    let text = edited(&file.text, key, value);
    let has_changed = std::mem::replace(&mut file.text, text) != file.text;
    if has_changed { file.save().map(|()| true) } else { Ok(false) }
}

#[test]
fn only_the_entry_changes() {
    let text = "; note\r\na = 1\r\nb[]=x\r\nb[]=y\r\n[section]\r\na=2";
    assert_eq!(edited(text, "b", Some("p;q")), "; note\r\na = 1\r\nb=\"p;q\"\r\n[section]\r\na=2");
    assert_eq!(edited(text, "a", None), "; note\r\nb[]=x\r\nb[]=y\r\n[section]\r\na=2");
    assert_eq!(edited(text, "c", Some("3")), text.replace("[section]", "c=3\r\n[section]"));
    assert_eq!(edited("a=1", "c", Some("3")), "a=1\nc=3\n");
}
