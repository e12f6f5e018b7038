//! JSON that keeps the order of its keys and the spelling of its values, addressed as npm does:
//! `a.b[0]["c.d"]`.

use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;

use super::json;
use crate::limits::NESTING;

#[derive(Clone, Debug, PartialEq)]
pub enum JsonTree {
    Object(Vec<(String, JsonTree)>),
    Array(Vec<JsonTree>),
    /// Any other value, as JSON.
    Scalar(String),
}

/// The keys of a dotted path. `[]` gives an empty one, which stands for the end of an array.
pub fn keys_of(path: &str) -> Vec<String> {
    let mut keys = Vec::new();
    let mut rest = path;
    while !rest.is_empty() {
        let (key, after) = match rest.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
            Some((key, after)) => (key.trim_matches(['"', '\'']), after),
            None => {
                let separator = rest.char_indices().skip(1).find(|(_, c)| ".[".contains(*c));
                rest.split_at(separator.map_or(rest.len(), |(at, _)| at))
            }
        };
        keys.push(key.to_owned());
        rest = after.strip_prefix('.').unwrap_or(after);
    }
    keys
}

impl JsonTree {
    pub fn string(text: &str) -> Self {
        Self::Scalar(json::quote(text))
    }

    /// Reads valid JSON.
    pub fn parse(text: &str) -> Self {
        let text = text.trim();
        let bytes = text.as_bytes();
        if let Ok((members, _)) = json::members(bytes, 0, NESTING + 1) {
            let field = |member: json::JsonMember| {
                (member.name(bytes).into_owned(), Self::parse(&text[member.value]))
            };
            return Self::Object(members.into_iter().map(field).collect());
        }
        if !text.starts_with('[') {
            return Self::Scalar(text.to_owned());
        }
        let mut items = Vec::new();
        let mut at = json::skip_space(bytes, 1);
        while let Ok(end) = json::skip_value(bytes, at, NESTING) {
            items.push(Self::parse(&text[at..end]));
            at = json::skip_space(bytes, json::skip_space(bytes, end) + 1);
        }
        Self::Array(items)
    }

    pub fn as_str(&self) -> Option<std::borrow::Cow<'_, str>> {
        if let Self::Scalar(text) = self { json::unquote(text.as_bytes()) } else { None }
    }

    /// The entries of an object. Any other value has none.
    pub fn fields(&self) -> &[(String, JsonTree)] {
        if let Self::Object(fields) = self { fields } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Array(items) => items.get(key.parse::<usize>().ok()?),
            _ => self.fields().iter().rfind(|(name, _)| name == key).map(|(_, value)| value),
        }
    }

    /// What a path leads to, each under its own path. A key that meets an array is looked up in
    /// each item.
    pub fn query(&self, path: &str) -> Vec<(String, &Self)> {
        Self::follow(vec![(String::new(), self)], &keys_of(path), path)
    }

    /// Like [`Self::query`], in an object that is not built, of which `field` gives each entry.
    pub fn query_fields<'a>(
        path: &str,
        field: impl Fn(&str) -> Option<&'a Self>,
    ) -> Vec<(String, &'a Self)> {
        let keys = keys_of(path);
        let Some((first, rest)) = keys.split_first() else { return Vec::new() };
        let Some(value) = field(first) else { return Vec::new() };
        Self::follow(vec![(format!(".{first}"), value)], rest, path)
    }

    fn follow<'a>(
        mut found: Vec<(String, &'a Self)>,
        keys: &[String],
        path: &str,
    ) -> Vec<(String, &'a Self)> {
        for key in keys {
            let mut next = Vec::new();
            for (at, tree) in found {
                match tree {
                    Self::Array(items) if key.parse::<usize>().is_err() => {
                        for (index, item) in items.iter().enumerate() {
                            if let Some(value) = item.get(key) {
                                next.push((format!("{at}[{index}].{key}"), value));
                            }
                        }
                    }
                    Self::Array(_) => {
                        if let Some(value) = tree.get(key) {
                            next.push((format!("{at}[{key}]"), value));
                        }
                    }
                    _ => {
                        if let Some(value) = tree.get(key) {
                            next.push((format!("{at}.{key}"), value));
                        }
                    }
                }
            }
            found = next;
        }

        if let [(at, value)] = &found[..]
            && !at.contains('[')
        {
            return vec![(path.to_owned(), value)];
        }
        found
            .into_iter()
            .map(|(at, value)| (at.trim_start_matches('.').to_owned(), value))
            .collect()
    }

    /// Sets a value, making what is missing on the way. `None` if something else is in the way.
    pub fn set(&mut self, keys: &[String], value: Self) -> Option<()> {
        let Some((key, rest)) = keys.split_first() else {
            *self = value;
            return Some(());
        };
        let is_index = |key: &String| key.is_empty() || key == "0";
        let empty = if rest.first().is_some_and(is_index) {
            Self::Array(Vec::new())
        } else {
            Self::Object(Vec::new())
        };
        match self {
            Self::Object(fields) if !key.is_empty() => {
                let index =
                    fields.iter().rposition(|(name, _)| name == key).unwrap_or(fields.len());
                if index == fields.len() {
                    fields.push((key.clone(), empty));
                }
                fields[index].1.set(rest, value)
            }
            Self::Array(items) => {
                let index = if key.is_empty() { items.len() } else { key.parse().ok()? };
                if index == items.len() {
                    items.push(empty);
                }
                items.get_mut(index)?.set(rest, value)
            }
            _ => None,
        }
    }

    pub fn remove(&mut self, keys: &[String]) {
        match (self, keys) {
            (Self::Object(fields), [last]) => fields.retain(|(name, _)| name != last),
            (Self::Object(fields), [key, rest @ ..]) => {
                for (name, value) in fields {
                    if name == key {
                        value.remove(rest);
                    }
                }
            }
            (Self::Array(items), [key, rest @ ..]) => {
                match key.parse::<usize>().ok().filter(|at| *at < items.len()) {
                    Some(index) if rest.is_empty() => {
                        items.remove(index);
                    }
                    Some(index) => items[index].remove(rest),
                    None => {}
                }
            }
            _ => {}
        }
    }

    /// As JSON. `line` starts each of its own lines, and `indent` is added for each level; both may
    /// be empty.
    pub fn print(&self, line: &str, indent: &str) -> String {
        let inner = format!("{line}{indent}");
        let colon = if line.is_empty() { ":" } else { ": " };
        let field = |(key, value): &(String, Self)| {
            format!("{}{colon}{}", json::quote(key), value.print(&inner, indent))
        };
        let parts: Vec<String> = match self {
            Self::Scalar(text) => return text.clone(),
            Self::Object(fields) => fields.iter().map(field).collect(),
            Self::Array(items) => items.iter().map(|item| item.print(&inner, indent)).collect(),
        };

        let (open, close) = self.brackets();
        if parts.is_empty() {
            return format!("{open}{close}");
        }
        format!("{open}{inner}{}{line}{close}", parts.join(&format!(",{inner}")))
    }

    /// As Node shows a value, which is how npm prints one.
    pub fn inspect(&self, depth: usize) -> String {
        let field = |(key, value): &(String, Self)| {
            format!("{}: {}", inspect_key(key), value.inspect(depth + 1))
        };
        let parts: Vec<String> = match self {
            Self::Scalar(text) => {
                return self.as_str().map_or(text.clone(), |text| inspect_string(&text));
            }
            Self::Object(fields) => fields.iter().map(field).collect(),
            Self::Array(items) => items.iter().map(|item| item.inspect(depth + 1)).collect(),
        };

        let (open, close) = self.brackets();
        if parts.is_empty() {
            return format!("{open}{close}");
        }
        let width: usize = parts.iter().map(|part| part.len() + 2).sum();
        if width + 2 * depth + 11 <= 80 && !parts.iter().any(|part| part.contains('\n')) {
            return format!("{open} {} {close}", parts.join(", "));
        }
        let line = format!("\n{}", "  ".repeat(depth));
        format!("{open}{line}  {}{line}{close}", parts.join(&format!(",{line}  ")))
    }

    /// What opens and closes an array or an object.
    fn brackets(&self) -> (char, char) {
        if matches!(self, Self::Array(_)) { ('[', ']') } else { ('{', '}') }
    }
}

fn inspect_string(text: &str) -> String {
    if text.contains('\'') {
        return json::quote(text);
    }
    format!("'{}'", text.replace('\\', "\\\\").replace('\n', "\\n"))
}

fn inspect_key(key: &str) -> String {
    let is_word = key.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_')
        && key.starts_with(|c: char| !c.is_numeric());
    if is_word { key.to_owned() } else { inspect_string(key) }
}

impl Serialize for JsonTree {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Object(fields) => {
                serializer.collect_map(fields.iter().map(|(key, value)| (key, value)))
            }
            Self::Array(items) => serializer.collect_seq(items),
            Self::Scalar(text) => serde_json::from_str::<&RawValue>(text)
                .map_err(Error::custom)?
                .serialize(serializer),
        }
    }
}

#[test]
fn a_tree_keeps_order_and_spelling() {
    let text = r#"{"z":1.50,"a":[{"k":"\u00e9"},[],{"k":null}],"b.c":{}}"#;
    let mut tree = JsonTree::parse(text);
    assert_eq!(tree.print("", ""), text);
    assert_eq!(
        Vec::from_iter(tree.query("a.k").into_iter().map(|(path, _)| path)),
        ["a[0].k", "a[2].k"]
    );
    tree.set(&keys_of("[b.c].list[]"), JsonTree::string("x")).unwrap();
    tree.remove(&keys_of("a[0]"));
    assert_eq!(tree.inspect(0), "{ z: 1.50, a: [ [], { k: null } ], 'b.c': { list: [ 'x' ] } }");
    assert_eq!(tree.set(&keys_of("z.y"), JsonTree::string("x")), None);
}
