//! YAML as pnpm writes it, with the old text kept for all that is the same.

use std::collections::HashMap;

use serde_json::Value;

use crate::format::json::{self, entries};

/// Keys in their order. Those of packages and folders go by their bytes instead.
const ORDER: &str = "lockfileVersion settings catalogs overrides packageExtensionsChecksum pnpmfileChecksum \
    patchedDependencies importers packages snapshots specifier resolution id name version engines cpu os libc \
    deprecated hasBin prepare requiresBuild bundleDependencies peerDependencies peerDependenciesMeta dependencies \
    devDependencies optionalDependencies transitivePeerDependencies dependenciesMeta publishDirectory dev optional";
const ON_ONE_LINE: [&str; 5] = ["resolution", "engines", "cpu", "os", "libc"];
/// The sections with an empty line before each entry.
const SPACED: [&str; 3] = ["importers", "packages", "snapshots"];

fn scalar(value: &Value, is_in_flow: bool) -> String {
    let Some(text) = value.as_str() else { return value.to_string() };
    let is_other_type = text.parse::<f64>().is_ok()
        || text.starts_with("0x")
        || matches!(text.to_ascii_lowercase().as_str(), "" | "~" | "null" | "true" | "false");
    let needs_quotes = is_other_type
        || text.starts_with(|c| "-?:,[]{}#&*!|=>'\"%@` ".contains(c))
        || text.ends_with([':', ' '])
        || text.contains(": ")
        || text.contains(" #")
        || (is_in_flow && text.contains([',', '[', ']', '{', '}']));
    match (text.contains(char::is_control), needs_quotes) {
        (true, _) => json::quote(text),
        (false, true) => format!("'{}'", text.replace('\'', "''")),
        (false, false) => text.into(),
    }
}

fn flow(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Value::Object(fields) => {
            let field = |(key, value): (&String, &Value)| {
                format!("{}: {}", flow(&key.as_str().into()), flow(value))
            };
            format!("{{{}}}", fields.iter().map(field).collect::<Vec<_>>().join(", "))
        }
        plain => scalar(plain, true),
    }
}

/// The keys of a mapping whose keys are pnpm's own words.
fn ordered(value: &Value) -> Vec<&String> {
    let mut keys: Vec<&String> = entries(value).map(|(key, _)| key).collect();
    keys.sort_by_key(|key| ORDER.split(' ').position(|known| known == *key).unwrap_or(usize::MAX));
    keys
}

/// One key with its value. Levels alternate between pnpm's own words, first, and the names of things.
fn block(key: &str, value: &Value, depth: usize) -> String {
    let start = format!("{}{}:", "  ".repeat(depth), scalar(&key.into(), false));
    let is_on_one_line = depth == 2 && ON_ONE_LINE.contains(&key);
    match value {
        Value::Object(fields) if !fields.is_empty() && !is_on_one_line => {
            let keys = if depth % 2 == 1 || value.get("specifier").is_some_and(Value::is_string) {
                ordered(value)
            } else {
                fields.keys().collect()
            };
            keys.into_iter()
                .fold(start + "\n", |text, key| text + &block(key, &fields[key], depth + 1))
        }
        Value::Array(items) if !items.is_empty() && !is_on_one_line => {
            let item = |item: &Value| format!("{}- {}\n", "  ".repeat(depth + 1), flow(item));
            items.iter().fold(start + "\n", |text, next| text + &item(next))
        }
        Value::Object(_) | Value::Array(_) => format!("{start} {}\n", flow(value)),
        plain => format!("{start} {}\n", scalar(plain, false)),
    }
}

/// Cuts a text before each key that has exactly this indentation, and gives the pieces by their keys.
fn pieces(text: &str, indent: usize) -> HashMap<String, &str> {
    let (mut starts, mut offset) = (Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        let rest = line.trim_start_matches(' ');
        if line.len() - rest.len() == indent && !rest.starts_with(['\n', '#', ':']) {
            starts.push(offset);
        }
        offset += line.len();
    }
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    let piece = |(start, end): (&usize, usize)| {
        let piece = text[*start..end].trim_end();
        let line = piece.lines().next()?.trim_start();
        let key = line.strip_suffix(':').or_else(|| Some(line.split_once(": ")?.0))?;
        Some((key.trim_matches(['\'', '"']).to_owned(), piece))
    };
    starts.iter().zip(ends).filter_map(piece).collect()
}

/// The text of `new`, where `old` is what `old_text` holds.
pub fn write(new: &Value, old: &Value, old_text: &str) -> String {
    let kept = |pieces: &HashMap<String, &str>, key: &str, new: &Value, old: &Value| {
        pieces.get(key).filter(|_| new.get(key) == old.get(key)).map(|piece| format!("{piece}\n"))
    };
    let sections = pieces(old_text, 0);
    let section = |name: &String| {
        kept(&sections, name, new, old).unwrap_or_else(|| {
            if !SPACED.contains(&name.as_str()) {
                return block(name, &new[name], 0);
            }
            let old_entries = pieces(sections.get(name).unwrap_or(&""), 2);
            let entry = |(key, value): (&String, &Value)| {
                kept(&old_entries, key, &new[name], &old[name])
                    .unwrap_or_else(|| block(key, value, 1))
            };
            entries(&new[name])
                .map(entry)
                .fold(format!("{name}:\n"), |text, entry| text + "\n" + &entry)
        })
    };
    ordered(new).into_iter().map(section).collect::<Vec<_>>().join("\n")
}
