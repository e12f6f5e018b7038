//! File names as patches spell them.

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::limits;

pub const NO_FILE: &str = "/dev/null";

const ESCAPES: [(u8, u8); 9] = [
    (b'a', 7),
    (b'b', 8),
    (b't', 9),
    (b'n', 10),
    (b'v', 11),
    (b'f', 12),
    (b'r', 13),
    (b'"', b'"'),
    (b'\\', b'\\'),
];

/// Reads a name in git's quotes, and gives what follows it.
fn unquote(text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let mut name = Vec::new();
    let mut rest = text.strip_prefix(b"\"")?;
    loop {
        let (byte, length) = match *rest {
            [b'"', ..] => return Some((name, &rest[1..])),
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] => {
                ((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'), 4)
            }
            [b'\\', letter, ..] => (ESCAPES.iter().find(|escape| escape.0 == letter)?.1, 2),
            [byte, ..] => (byte, 1),
            [] => return None,
        };
        name.push(byte);
        rest = &rest[length..];
    }
}

/// The name on a header line. A tab sets off the time that may follow it.
pub fn read(text: &[u8]) -> String {
    let name = match unquote(text) {
        Some((name, _)) => name,
        None => text.split(|byte| *byte == b'\t').next().unwrap_or_default().to_vec(),
    };
    String::from_utf8_lossy(&name).into_owned()
}

/// The two names after `diff --git`, where nothing marks the space between them.
pub fn read_pair(text: &[u8]) -> Option<(String, String)> {
    let middle = text.len() / 2;
    let is_symmetric =
        text.get(middle) == Some(&b' ') && text.get(1..middle) == text.get(middle + 2..);
    let gap = match unquote(text) {
        Some((_, rest)) => text.len() - rest.len(),
        None if is_symmetric => middle,
        None => [&b" \""[..], b" b/", b" "]
            .into_iter()
            .find_map(|mark| memchr::memmem::find(text, mark))?,
    };
    Some((read(&text[..gap]), read(text.get(gap + 1..)?)))
}

/// `name` without the folder that only tells the two sides apart. `other` is the name on the other
/// side.
pub fn without_side<'a>(name: &'a str, other: &str) -> &'a str {
    let Some((top, rest)) = name.split_once('/') else { return name };
    let mirrors_other =
        other.split_once('/').is_some_and(|(other_top, other)| other_top != top && other == rest);
    let is_gits = matches!(top, "a" | "b") && name != other;
    if !matches!(top, "" | "..") && (is_gits || mirrors_other) { rest } else { name }
}

/// A path that stays inside the package, in its plainest spelling.
pub fn inside(path: &str) -> Result<String> {
    let parts: Vec<&str> = path.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
    let leaves = path.starts_with('/') || path.split(['/', '\\']).any(|part| part == "..");
    if leaves || parts.is_empty() || path.contains('\0') {
        return Err(Error::new(format!(
            "the patch names `{path}`, which is not a file inside the package"
        ))
        .hint("a patch may change only its own package"));
    }
    if path.len() > limits::PATH_BYTES {
        return Err(Error::limit("a path in the patch", format!("{} bytes", limits::PATH_BYTES)));
    }
    Ok(parts.join("/"))
}

/// A name as git writes it, but for leaving alone what is not ASCII, which pnpm could not read
/// back.
pub fn spell(name: &str) -> String {
    let is_special = |c: char| c.is_ascii_control() || c == '"' || c == '\\';
    if !name.contains(is_special) {
        return name.into();
    }
    let mut quoted = String::from('"');
    for c in name.chars() {
        if is_special(c) {
            // Writing to a string cannot fail.
            let _ = write!(quoted, "\\{:03o}", u32::from(c));
        } else {
            quoted.push(c);
        }
    }
    quoted + "\""
}
