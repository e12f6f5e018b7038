//! YAML as pnpm writes it, with the old text kept for all that is the same.

use std::collections::HashMap;

use serde_json::Value;

use crate::format::json::{self, entries};

/// Keys in their order. Those of packages and folders go by their bytes instead.
const ORDER: &str = "lockfileVersion settings catalogs overrides packageExtensionsChecksum \
    pnpmfileChecksum patchedDependencies importers packages snapshots specifier resolution id name \
    version engines cpu os libc deprecated hasBin prepare requiresBuild bundleDependencies \
    peerDependencies peerDependenciesMeta dependencies devDependencies optionalDependencies \
    transitivePeerDependencies dependenciesMeta publishDirectory dev optional";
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
    if text.contains(char::is_control) {
        json::quote(text)
    } else if needs_quotes {
        format!("'{}'", text.replace('\'', "''"))
    } else {
        text.into()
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

/// One key with its value. Levels alternate between pnpm's own words, first, and the names of
/// things.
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
            let mut text = start + "\n";
            for key in keys {
                text += &block(key, &fields[key], depth + 1);
            }
            text
        }
        Value::Array(items) if !items.is_empty() && !is_on_one_line => {
            let mut text = start + "\n";
            for item in items {
                text += &format!("{}- {}\n", "  ".repeat(depth + 1), flow(item));
            }
            text
        }
        Value::Object(_) | Value::Array(_) => format!("{start} {}\n", flow(value)),
        plain => format!("{start} {}\n", scalar(plain, false)),
    }
}

/// Cuts a text before each key that has exactly this indentation, and gives the pieces by their
/// keys.
fn pieces(text: &str, indent: usize) -> HashMap<String, &str> {
    let mut starts = Vec::new();
    let mut offset = 0;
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
    let old_sections = pieces(old_text, 0);
    let mut sections = Vec::new();
    for name in ordered(new) {
        let text = match old_sections.get(name) {
            Some(kept) if new.get(name) == old.get(name) => format!("{kept}\n"),
            old_text if SPACED.contains(&name.as_str()) => {
                spaced_section(name, &new[name], &old[name], old_text.unwrap_or(&""))
            }
            _ => block(name, &new[name], 0),
        };
        sections.push(text);
    }
    sections.join("\n")
}

fn spaced_section(name: &str, new: &Value, old: &Value, old_text: &str) -> String {
    let old_entries = pieces(old_text, 2);
    let mut text = format!("{name}:\n");
    for (key, value) in entries(new) {
        text.push('\n');
        match old_entries.get(key) {
            Some(kept) if old.get(key) == Some(value) => text.extend([kept, "\n"]),
            _ => text += &block(key, value, 1),
        }
    }
    text
}
