//! Changes one entry in the text of a JSON object and leaves every other byte alone.
//!
//! The text must be valid JSON with an object at the top. Where a key repeats, the last one counts,
//! as in JavaScript.

use super::json::{self, JsonMember};
use super::json_tree::JsonTree;
use super::text::newline_of;
use crate::limits::NESTING;

struct Object {
    start: usize,
    end: usize,
    members: Vec<JsonMember>,
}

impl Object {
    fn at(text: &str, start: usize) -> Option<Self> {
        let (members, end) = json::members(text.as_bytes(), start, NESTING).ok()?;
        Some(Self { start, end, members })
    }

    fn top(text: &str) -> Option<Self> {
        Self::at(text, json::skip_space(text.as_bytes(), 0))
    }

    fn position(&self, text: &str, key: &str) -> Option<usize> {
        self.members.iter().rposition(|member| member.name(text.as_bytes()) == key)
    }

    fn get(&self, text: &str, key: &str) -> Option<&JsonMember> {
        self.position(text, key).map(|position| &self.members[position])
    }

    /// The white space before the first member.
    fn lead<'a>(&self, text: &'a str) -> Option<&'a str> {
        self.members.first().map(|first| &text[self.start + 1..first.key.start])
    }
}

/// How the file is laid out, as its first top-level entry shows.
struct Style {
    newline: &'static str,
    indent: String,
    colon: String,
}

impl Style {
    fn of(text: &str, top: &Object) -> Self {
        let colon =
            top.members.first().map_or(": ", |first| &text[first.key.end..first.value.start]);
        let colon = if colon.contains('\n') { ": " } else { colon }.to_owned();
        match top.lead(text).map(|lead| lead.rsplit_once('\n')) {
            None => Self { newline: newline_of(text), indent: "  ".into(), colon },
            Some(Some((_, indent))) => {
                Self { newline: newline_of(text), indent: indent.into(), colon }
            }
            Some(None) => Self { newline: "", indent: String::new(), colon },
        }
    }

    fn line(&self, depth: usize) -> String {
        format!("{}{}", self.newline, self.indent.repeat(depth))
    }
}

/// Where a new key goes, in an object below the top.
#[derive(Clone, Copy, PartialEq)]
enum KeyOrder {
    Alphabetical,
    Appended,
}

/// The offset of the value at `path`, for pointing at its line.
pub fn locate(text: &str, path: &[&str]) -> Option<usize> {
    let mut start = json::skip_space(text.as_bytes(), 0);
    for key in path {
        start = Object::at(text, start)?.get(text, key)?.value.start;
    }
    Some(start)
}

/// Sets `path` to the JSON text `value`, making the objects on the way. A new key at the top goes
/// last; one further down goes in alphabetical place.
pub fn set(text: &mut String, path: &[&str], value: &str) {
    put(text, path, value, KeyOrder::Alphabetical);
}

/// Sets or removes what keys and indexes lead to. Only the value that changes is printed anew, or
/// the array that holds it. `None` if something else is in the way.
pub fn change(text: &mut String, keys: &[String], value: Option<JsonTree>) -> Option<()> {
    let path: Vec<&str> = keys.iter().map(String::as_str).collect();
    let is_object = |length: &usize| {
        locate(text, &path[..*length]).is_some_and(|start| text[start..].starts_with('{'))
    };
    let (outer, inner) = path.split_at((0..path.len()).take_while(is_object).count());
    let last = outer.last()?;
    let old = value_text(text, outer);
    let is_on_one_line =
        old.is_some_and(|old| old.len() > 2 && !old.contains('\n') && !inner.is_empty());

    let mut fields = Vec::new();
    if let Some(old) = old {
        fields.push((last.to_string(), JsonTree::parse(old)));
    }
    let mut holder = JsonTree::Object(fields);
    match value {
        Some(value) => holder.set(&keys[outer.len() - 1..], value)?,
        None => holder.remove(&keys[outer.len() - 1..]),
    }

    let style = Style::of(text, &Object::top(text)?);
    let Some(tree) = holder.get(last) else {
        remove(text, outer);
        return Some(());
    };
    if old.is_some_and(|old| JsonTree::parse(old) == *tree) {
        return Some(());
    }
    let printed = match tree {
        JsonTree::Array(items) if is_on_one_line && !style.newline.is_empty() => {
            let items: Vec<String> = items.iter().map(|item| item.print("", "")).collect();
            format!("[{}]", items.join(", "))
        }
        _ => tree.print(&style.line(outer.len()), &style.indent),
    };
    let is_dependency_table = path[0].to_lowercase().ends_with("dependencies");
    let order = if is_dependency_table { KeyOrder::Alphabetical } else { KeyOrder::Appended };
    put(text, outer, &printed, order);
    Some(())
}

/// The value at `path`, as it is written.
fn value_text<'a>(text: &'a str, path: &[&str]) -> Option<&'a str> {
    let start = locate(text, path)?;
    let end = json::skip_value(text.as_bytes(), start, NESTING).ok()?;
    Some(&text[start..end])
}

fn put(text: &mut String, path: &[&str], value: &str, order: KeyOrder) {
    let Some(mut object) = Object::top(text) else { return };
    let style = Style::of(text, &object);
    for (depth, key) in path.iter().enumerate() {
        let rest = &path[depth + 1..];
        let Some(member) = object.get(text, key).cloned() else {
            let nested = nest(rest, value, depth + 1, &style);
            let entry = format!("{}{}{nested}", json::quote(key), style.colon);
            let sort_key =
                if order == KeyOrder::Alphabetical && depth > 0 { Some(*key) } else { None };
            insert(text, &object, sort_key, &entry, depth, &style);
            return;
        };
        match Object::at(text, member.value.start) {
            Some(inner) if !rest.is_empty() => object = inner,
            _ => {
                text.replace_range(member.value, &nest(rest, value, depth + 1, &style));
                return;
            }
        }
    }
}

fn nest(path: &[&str], value: &str, depth: usize, style: &Style) -> String {
    let Some((key, rest)) = path.split_first() else { return value.to_owned() };
    let inner = nest(rest, value, depth + 1, style);
    format!(
        "{{{}{}{}{inner}{}}}",
        style.line(depth + 1),
        json::quote(key),
        style.colon,
        style.line(depth)
    )
}

/// The entry goes in alphabetical place by `key`, or last.
fn insert(
    text: &mut String,
    object: &Object,
    key: Option<&str>,
    entry: &str,
    depth: usize,
    style: &Style,
) {
    let Some(last) = object.members.last() else {
        let filled = format!("{{{}{entry}{}}}", style.line(depth + 1), style.line(depth));
        text.replace_range(object.start..object.end, &filled);
        return;
    };
    let gap = match &object.members[..] {
        [first, second, ..] => text[first.value.end..second.key.start].to_owned(),
        _ => format!(",{}", object.lead(text).unwrap_or_default()),
    };
    let follows = |member: &&JsonMember| {
        key.is_some_and(|key| member.name(text.as_bytes()).to_lowercase() > key.to_lowercase())
    };
    match object.members.iter().find(follows) {
        Some(next) => text.insert_str(next.key.start, &format!("{entry}{gap}")),
        None => text.insert_str(last.value.end, &format!("{gap}{entry}")),
    }
}

/// Removes the entry at `path`, with any repeats of its key.
pub fn remove(text: &mut String, path: &[&str]) {
    let Some((key, parents)) = path.split_last() else { return };
    while let Some(object) = locate(text, parents).and_then(|start| Object::at(text, start))
        && let Some(position) = object.position(text, key)
    {
        let member = &object.members[position];
        let span = match (position.checked_sub(1), object.members.get(position + 1)) {
            (_, Some(next)) => member.key.start..next.key.start,
            (Some(previous), None) => object.members[previous].value.end..member.value.end,
            (None, None) => object.start + 1..object.end - 1,
        };
        text.replace_range(span, "");
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;

    fn after_set(text: &str, path: &[&str]) -> String {
        let mut text = text.to_owned();
        set(&mut text, path, "\"1\"");
        text
    }

    #[test]
    fn new_entries_follow_the_layout_of_the_file() {
        assert_eq!(after_set("{}", &["d", "a"]), "{\n  \"d\": {\n    \"a\": \"1\"\n  }\n}");
        assert_eq!(after_set(r#"{"z":1}"#, &["d", "a"]), r#"{"z":1,"d":{"a":"1"}}"#);
        assert_eq!(
            after_set("{\r\n\t\"d\": null\r\n}", &["d", "a"]),
            "{\r\n\t\"d\": {\r\n\t\t\"a\": \"1\"\r\n\t}\r\n}"
        );
        assert_eq!(
            after_set(r#"{ "d": { "a": 0, "c": 0 } }"#, &["d", "b"]),
            r#"{ "d": { "a": 0, "b": "1", "c": 0 } }"#
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]
        #[test]
        fn adding_then_removing_restores_the_text(
            entries in prop::collection::btree_map("[a-c\"@/]{1,3}", ".{0,5}", 1..5),
            key in "[a-d]{4}",
            indent in prop::sample::select(vec!["", "  ", "\t"]),
        ) {
            let document = json!({"a": [1, {"}": "]"}], "deps": entries, "z": null});
            let original = if indent.is_empty() {
                document.to_string()
            } else {
                format!("{document:#}")
                    .replace("\n    ", "\n\u{1}\u{1}")
                    .replace("\n  ", "\n\u{1}")
                    .replace('\u{1}', indent)
            };
            let mut text = after_set(&original, &["deps", &key]);
            let mut expected = document;
            expected["deps"][&key] = "1".into();
            prop_assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), expected);
            remove(&mut text, &["deps", &key]);
            prop_assert_eq!(text, original);
        }
    }
}
