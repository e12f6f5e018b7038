//! The format of Yarn 1's lock, which looks like YAML but is not: `key value` lines in indented
//! blocks.

use serde_json::{Map, Value};

use super::json;
use super::text::TextFile;
use crate::error::{Error, Result};

/// A block at the top, under the keys that its first line lists.
#[derive(Debug, PartialEq)]
pub struct Block {
    pub keys: Vec<String>,
    /// An object of strings, and of objects of strings.
    pub fields: Value,
}

/// Splits off a quoted word, or a bare one that ends at one of `stops`.
fn word<'a>(text: &'a str, stops: &[char]) -> Option<(String, &'a str)> {
    let is_quoted = text.starts_with('"');
    let end = if is_quoted {
        json::skip_value(text.as_bytes(), 0, 1).ok()?
    } else {
        text.find(stops).unwrap_or(text.len())
    };
    if end == 0 {
        return None;
    }
    let (word, rest) = text.split_at_checked(end)?;
    let word =
        if is_quoted { json::unquote(word.as_bytes())?.into_owned() } else { word.to_owned() };
    Some((word, rest.trim_start()))
}

fn heading(line: &str) -> Option<Vec<String>> {
    let mut keys = Vec::new();
    let mut rest = line.strip_suffix(':')?;
    loop {
        let (key, after) = word(rest, &[','])?;
        keys.push(key);
        if after.is_empty() {
            return Some(keys);
        }
        rest = after.strip_prefix(',')?.trim_start();
    }
}

/// `key value`, or `key:` with an empty object.
fn field(line: &str) -> Option<(String, Value)> {
    let (key, rest) = word(line, &[' ', '\t', ':'])?;
    if rest == ":" {
        return Some((key, Map::new().into()));
    }
    let (value, after) = word(rest.trim_start_matches(':').trim_start(), &[])?;
    if !after.is_empty() {
        return None;
    }
    Some((key, value.into()))
}

#[derive(Default)]
struct BlockParser {
    blocks: Vec<Block>,
    /// The indentation of the current block's fields.
    field_indent: Option<usize>,
    /// The field that deeper lines belong to.
    last_field: String,
}

impl BlockParser {
    fn take(&mut self, indent: usize, line: &str) -> Option<()> {
        if indent == 0 {
            self.blocks.push(Block { keys: heading(line)?, fields: Map::new().into() });
            self.field_indent = None;
            return Some(());
        }

        let (key, value) = field(line)?;
        let fields = self.blocks.last_mut()?.fields.as_object_mut()?;
        let field_indent = *self.field_indent.get_or_insert(indent);
        if indent == field_indent {
            self.last_field.clone_from(&key);
            fields.insert(key, value);
        } else if indent > field_indent && value.is_string() {
            fields.get_mut(&self.last_field)?.as_object_mut()?.insert(key, value);
        } else {
            return None;
        }
        Some(())
    }
}

pub fn parse(file: &TextFile) -> Result<Vec<Block>> {
    let mut parser = BlockParser::default();
    for (number, line) in (1..).zip(file.text.lines().map(str::trim_end)) {
        let content = line.trim_start();
        if !content.is_empty() && !content.starts_with('#') {
            parser.take(line.len() - content.len(), content).ok_or_else(|| {
                Error::new(format!("{}: this line is not one that Yarn writes", file.name()))
                    .at(&file.path, number)
            })?;
        }
    }
    Ok(parser.blocks)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn read(text: &str) -> Result<Vec<Block>> {
        parse(&TextFile::new("yarn.lock", text))
    }

    #[test]
    fn stray_lines_are_refused_by_number() {
        for line in [
            "b@1",
            "  version",
            "    deeper 1",
            " less 1",
            "  a \"open",
            "\"b@1\" x:",
            "<<<<<<< HEAD",
        ] {
            assert_eq!(
                read(&format!("a@1:\n  version \"1\"\n{line}\n")).unwrap_err().notes,
                ["at yarn.lock:3"],
                "{line}"
            );
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn blocks_come_back(
            keys in prop::collection::vec(".{0,9}", 1..4),
            name in ".{0,9}",
            bare in "[a-z][a-z0-9=/+-]{0,9}",
        ) {
            let heading: Vec<String> = keys.iter().map(|key| json::quote(key)).collect();
            let heading = heading.join(", ");
            let quoted = json::quote(&name);
            let text =
                format!("# note\n\n{heading}:\r\n  one {bare}\n  more:\n    {quoted} {quoted}\n");
            let fields = json!({ "one": bare, "more": { &name: name } });
            prop_assert_eq!(read(&text).unwrap(), [Block { keys, fields }]);
        }

        #[test]
        fn any_text_is_read_or_refused_with_its_line(text in "([aé@:,#\"\\\\\n ]|:\n  ){0,24}") {
            if let Err(error) = read(&text) {
                prop_assert!(error.notes[0].starts_with("at yarn.lock:"));
            }
        }
    }
}
