//! Changes one entry of a YAML mapping, and leaves the other lines as they are.

use serde_json::{Map, Value};

use super::parse;
use crate::error::{Error, Result};
use crate::format::json;
use crate::format::text::{TextFile, newline_of};

fn change_value(holder: &mut Value, keys: &[String], value: Option<&Value>) {
    let Some((key, rest)) = keys.split_first() else { return };
    if value.is_some() && !holder.is_object() {
        *holder = Value::Object(Map::new());
    }
    let Some(fields) = holder.as_object_mut() else { return };
    match value {
        Some(value) if rest.is_empty() => {
            fields.insert(key.clone(), value.clone());
        }
        Some(_) => change_value(fields.entry(key).or_insert(Value::Null), rest, value),
        None if rest.is_empty() => {
            fields.remove(key);
        }
        None => {
            let Some(inner) = fields.get_mut(key) else { return };
            if inner.get(&rest[0]).is_none() {
                return;
            }
            change_value(inner, rest, None);
            if inner.as_object().is_some_and(Map::is_empty) {
                fields.remove(key);
            }
        }
    }
}

fn print_entry(key: &str, value: &Value, indent: usize, lines: &mut Vec<String>) {
    let is_plain = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphabetic());
    let key = if is_plain { key.to_owned() } else { json::quote(key) };
    let start = format!("{}{key}:", " ".repeat(indent));
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            lines.push(start);
            for (key, value) in fields {
                print_entry(key, value, indent + 2, lines);
            }
        }
        _ => lines.push(format!("{start} {value}")),
    }
}

fn indent_of(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

fn has_content(line: &str) -> bool {
    !line.trim().is_empty() && !line.trim_start().starts_with('#') && line.trim_end() != "---"
}

/// What follows `key:` on a line that starts with it.
fn after_key<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let spellings = [key.to_owned(), json::quote(key), format!("'{key}'")];
    let after = |spelling: &String| {
        line.trim_start().strip_prefix(spelling)?.trim_start().strip_prefix(':')
    };
    spellings
        .iter()
        .filter_map(after)
        .find(|rest| rest.is_empty() || rest.starts_with(char::is_whitespace))
}

/// Makes the entry at `keys` among the lines of one block mapping that of `wanted`, the whole new
/// mapping.
fn change_lines(lines: &mut Vec<String>, keys: &[String], wanted: &Value) {
    let Some((key, rest)) = keys.split_first() else { return };
    let indent = lines.iter().find(|line| has_content(line)).map_or(0, |line| indent_of(line));
    let mut printed = Vec::new();
    if let Some(value) = wanted.get(key) {
        print_entry(key, value, indent, &mut printed);
    }

    let Some(start) =
        lines.iter().position(|line| indent_of(line) == indent && after_key(line, key).is_some())
    else {
        lines.extend(printed);
        return;
    };
    let mut end = start + 1;
    for (index, line) in
        lines.iter().enumerate().skip(start + 1).filter(|(_, line)| has_content(line))
    {
        if indent_of(line) <= indent && !line.trim_start().starts_with("- ") {
            break;
        }
        end = index + 1;
    }

    let is_block =
        end > start + 1 && after_key(&lines[start], key).is_some_and(|rest| !has_content(rest));
    if is_block && !rest.is_empty() && !printed.is_empty() {
        let mut inner = lines[start + 1..end].to_vec();
        change_lines(&mut inner, rest, &wanted[key]);
        lines.splice(start + 1..end, inner);
    } else {
        lines.splice(start..end, printed);
    }
}

/// Numbers are read as text, and no entries at all as null.
fn as_read(value: &Value) -> Value {
    match value {
        Value::Number(number) => number.to_string().into(),
        Value::Array(items) => items.iter().map(as_read).collect(),
        Value::Object(fields) if fields.is_empty() => Value::Null,
        Value::Object(fields) => {
            fields.iter().map(|(key, value)| (key.clone(), as_read(value))).collect()
        }
        _ => value.clone(),
    }
}

/// Sets the entry that `keys` lead to, or removes it, and tells whether that changed anything.
pub fn change(file: &mut TextFile, keys: &[String], value: Option<&Value>) -> Result<bool> {
    let old = parse(file)?;
    let mut wanted = old.clone();
    change_value(&mut wanted, keys, value);
    if wanted == old {
        return Ok(false);
    }

    let mut lines: Vec<String> = file.text.lines().map(str::to_owned).collect();
    if file.text.trim() == "{}" {
        lines.clear();
    }
    change_lines(&mut lines, keys, &wanted);
    let text: String = lines.iter().flat_map(|line| [line, newline_of(&file.text)]).collect();

    let is_mapping = old.is_object() || old.is_null();
    if !is_mapping
        || !parse(&TextFile::new(&file.path, &text))
            .is_ok_and(|new| as_read(&new) == as_read(&wanted))
    {
        return Err(Error::new(format!(
            "Ara cannot change {} in the form that {} has",
            keys.join("."),
            file.name()
        ))
        .note(format!("in {}", file.path.display()))
        .hint("edit the file by hand"));
    }
    file.text = text;
    Ok(true)
}

#[test]
fn only_the_entry_changes() {
    let changed = |text: &str, path: &str, value: Option<Value>| {
        let mut file = TextFile::new("a.yml", text);
        change(&mut file, &crate::format::json_tree::keys_of(path), value.as_ref())
            .map(|_| file.text)
            .ok()
    };
    let text =
        "# top\r\na:\r\n    # why\r\n    b: 1 # one\r\n\r\nlist:\r\n- x\r\nflow: { p: q }\r\n";
    let with = |old: &str, new: &str| Some(text.replace(old, new));
    assert_eq!(
        changed(text, "a.c.d", Some("#".into())),
        with("one\r\n", "one\r\n    c:\r\n      d: \"#\"\r\n")
    );
    assert_eq!(changed(text, "list", Some(2.into())), with("list:\r\n- x", "list: 2"));
    assert_eq!(
        changed(text, "flow[\"//h\"]", Some(true.into())),
        with(" { p: q }", "\r\n  \"//h\": true\r\n  p: \"q\"")
    );
    assert_eq!(changed(text, "flow.p", None), with("flow: { p: q }\r\n", ""));
    assert_eq!(changed(text, "a.absent", None), Some(text.into()));
    assert_eq!(changed("a: &x\n  b: 1\nc: *x\n", "a.b", Some(2.into())), None);
}
