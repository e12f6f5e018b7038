//! The part of YAML that package managers write and people edit, read into JSON values.
//!
//! Numbers stay strings, so that `1.10` is still a version. Tags, and keys that are no scalars, are
//! refused.

mod edit;
mod flow;
mod scalar;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use serde_json::{Map, Value};

pub use edit::change;

use super::json;
use super::text::{TextFile, line_at};
use crate::error::{Error, Result};
use crate::limits::NESTING;

/// The only document of a file; null if it is empty.
pub fn parse(file: &TextFile) -> Result<Value> {
    let mut documents = located_documents(file)?.into_iter();
    let Some((_, first)) = documents.next() else { return Ok(Value::Null) };
    if let Some((line, _)) = documents.next() {
        return Err(Error::new(format!("{} holds more than one YAML document", file.name()))
            .at(&file.path, line)
            .hint("join them, and remove the `---` between them"));
    }
    Ok(first)
}

/// The documents of a file that are not empty.
pub fn documents(file: &TextFile) -> Result<Vec<Value>> {
    Ok(located_documents(file)?.into_iter().map(|(_, value)| value).collect())
}

fn located_documents(file: &TextFile) -> Result<Vec<(usize, Value)>> {
    let text = file.text.replace("\r\n", "\n").replace('\r', "\n");
    let may_copy = 4 * text.len() + (1 << 20);
    let mut parser = YamlParser {
        file,
        text: &text,
        at: 0,
        line: 1,
        line_start: 0,
        anchors: HashMap::new(),
        may_copy,
    };
    let mut found = Vec::new();
    loop {
        parser.skip_blank();
        if parser.peek().is_none() {
            return Ok(found);
        }
        if parser.column() == 0 && parser.peek() == Some(b'%') {
            parser.skip_to_line_end();
            continue;
        }
        if parser.at_document_mark() {
            parser.at += 3;
        }
        let line = parser.line;
        let value = parser.node(None, NodePosition::Item, 0)?;
        if !value.is_null() {
            found.push((line, value));
        }
        if parser.next_column()?.is_some() {
            return Err(parser.error("this line does not continue what is above it"));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum NodePosition {
    /// After `key:`. A collection has to start on a new line, and a list may stand in the key's
    /// column.
    AfterKey,
    Item,
}

/// Inside `[]` or `{}`, which is flow style, a plain scalar also ends at a comma or a bracket.
#[derive(Clone, Copy, PartialEq)]
enum NodeStyle {
    Block,
    Flow,
}

struct YamlParser<'a> {
    file: &'a TextFile,
    text: &'a str,
    at: usize,
    line: usize,
    line_start: usize,
    anchors: HashMap<&'a str, Value>,
    /// How much more anchors and aliases may copy, which keeps the result in step with the input.
    may_copy: usize,
}

struct ValueExtent {
    /// Roughly, in bytes.
    size: usize,
    depth: usize,
}

impl ValueExtent {
    fn of(value: &Value) -> Self {
        let mut extent = Self { size: 1, depth: 1 };
        match value {
            Value::Array(items) => {
                for item in items {
                    extent.add_child(item);
                }
            }
            Value::Object(fields) => {
                for (key, value) in fields {
                    extent.size += key.len();
                    extent.add_child(value);
                }
            }
            scalar => {
                extent.size += scalar.as_str().map_or(0, str::len);
                extent.depth = 0;
            }
        }
        extent
    }

    fn add_child(&mut self, child: &Value) {
        let child = Self::of(child);
        self.size += child.size;
        self.depth = self.depth.max(child.depth + 1);
    }
}

impl<'a> YamlParser<'a> {
    fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.error_at(self.at, problem)
    }

    fn error_at(&self, offset: usize, problem: impl std::fmt::Display) -> Error {
        Error::new(format!("{}: not valid YAML: {problem}", self.file.name()))
            .at(&self.file.path, line_at(self.text.as_bytes(), offset))
            .hint(
                "indent with spaces, and put quotes around a value that starts with a sign \
                 such as * @ ! or >",
            )
    }

    fn within_limit(&self, depth: usize) -> Result<()> {
        if depth > NESTING {
            Err(json::too_deep().about(self.file.name()).at(&self.file.path, self.line))
        } else {
            Ok(())
        }
    }

    fn byte(&self, offset: usize) -> Option<u8> {
        self.text.as_bytes().get(offset).copied()
    }

    fn peek(&self) -> Option<u8> {
        self.byte(self.at)
    }

    fn column(&self) -> usize {
        self.at - self.line_start
    }

    fn is_blank(&self, offset: usize) -> bool {
        matches!(self.byte(offset), None | Some(b' ' | b'\t' | b'\n'))
    }

    fn at_sign(&self, sign: u8) -> bool {
        self.peek() == Some(sign) && self.is_blank(self.at + 1)
    }

    fn at_document_mark(&self) -> bool {
        let rest = &self.text[self.at..];
        self.column() == 0
            && (rest.starts_with("---") || rest.starts_with("..."))
            && self.is_blank(self.at + 3)
    }

    fn skip_spaces(&mut self) {
        while matches!(self.peek(), Some(b' ' | b'\t')) {
            self.at += 1;
        }
    }

    fn skip_to_line_end(&mut self) {
        self.at =
            self.text[self.at..].find('\n').map_or(self.text.len(), |length| self.at + length);
    }

    fn pass_newline(&mut self) {
        self.at += 1;
        self.line += 1;
        self.line_start = self.at;
    }

    /// Skips white space, line ends and comments.
    fn skip_blank(&mut self) {
        loop {
            self.skip_spaces();
            match self.peek() {
                Some(b'#') => self.skip_to_line_end(),
                Some(b'\n') => self.pass_newline(),
                _ => return,
            }
        }
    }

    fn starts_line(&self) -> bool {
        self.text[self.line_start..self.at].bytes().rev().all(|byte| matches!(byte, b' ' | b'\t'))
    }

    /// Moves to the next line with content and gives its column. `None` at the end of the document.
    fn next_column(&mut self) -> Result<Option<usize>> {
        self.skip_blank();
        if self.peek().is_none() || self.at_document_mark() {
            Ok(None)
        } else if !self.starts_line() {
            Err(self.error("there is more text after the value"))
        } else {
            Ok(Some(self.column()))
        }
    }

    /// Tabs and spaces in one indentation have no agreed width.
    fn check_indentation(&self, style: &mut Option<&'a str>) -> Result<()> {
        let indentation = &self.text[self.line_start..self.at];
        let is_mixed = indentation.contains('\t') && indentation.contains(' ');
        if self.starts_line() && (is_mixed || *style.get_or_insert(indentation) != indentation) {
            return Err(self.error("the indentation mixes tabs and spaces"));
        }
        Ok(())
    }

    /// A value in block style, which ends at a line that is not indented further than `parent`.
    fn node(
        &mut self,
        parent: Option<usize>,
        position: NodePosition,
        depth: usize,
    ) -> Result<Value> {
        if !self.reach_value(parent, position) {
            return Ok(Value::Null);
        }
        if self.peek() != Some(b'&') {
            return self.content(parent, position, depth);
        }
        let name = self.anchor_name()?;
        let value = if self.reach_value(parent, position) {
            self.content(parent, position, depth)?
        } else {
            Value::Null
        };
        self.remember(name, value)
    }

    fn reach_value(&mut self, parent: Option<usize>, position: NodePosition) -> bool {
        self.skip_blank();
        let column = Some(self.column());
        let belongs = column > parent
            || (column == parent && position == NodePosition::AfterKey && self.at_sign(b'-'));
        self.peek().is_some() && !self.at_document_mark() && (belongs || !self.starts_line())
    }

    fn content(
        &mut self,
        parent: Option<usize>,
        position: NodePosition,
        depth: usize,
    ) -> Result<Value> {
        let is_list = self.at_sign(b'-');
        if is_list || self.at_sign(b'?') || self.at_key() {
            if position == NodePosition::AfterKey && !self.starts_line() {
                return Err(self.error("a list or mapping has to start on a line of its own"));
            }
            self.within_limit(depth + 1)?;
            return if is_list { self.list(depth + 1) } else { self.mapping(depth + 1) };
        }
        match self.peek() {
            Some(b'|' | b'>') => self.block_scalar(parent).map(Value::String),
            Some(b'[' | b'{' | b'"' | b'\'' | b'*') => self.flow_node(depth),
            _ => self.folded_plain(parent),
        }
    }

    fn list(&mut self, depth: usize) -> Result<Value> {
        let column = Some(self.column());
        let mut items = Vec::new();
        let mut style = None;
        loop {
            self.check_indentation(&mut style)?;
            self.at += 1;
            items.push(self.node(column, NodePosition::Item, depth)?);
            match self.next_column()? {
                next if next > column => return Err(self.error("this line is indented too far")),
                next if next == column && self.at_sign(b'-') => {}
                _ => return Ok(Value::Array(items)),
            }
        }
    }

    fn mapping(&mut self, depth: usize) -> Result<Value> {
        let column = Some(self.column());
        let mut fields = Map::new();
        let mut style = None;
        loop {
            self.check_indentation(&mut style)?;
            let start = self.at;
            // Writers put `?` before a very long key, and its `:` on the next line.
            let is_explicit = self.at_sign(b'?');
            if is_explicit {
                self.at += 1;
                self.skip_spaces();
            }
            let key = self.key(NodeStyle::Block)?;
            if is_explicit {
                self.skip_blank();
            } else {
                self.skip_spaces();
            }
            if !self.at_sign(b':') {
                return Err(self.error_at(start, "this line is not of the form `key: value`"));
            }
            self.at += 1;

            let position = if is_explicit { NodePosition::Item } else { NodePosition::AfterKey };
            let value = self.node(column, position, depth)?;
            self.insert(&mut fields, key, value, start)?;
            match self.next_column()? {
                next if next > column => return Err(self.error("this line is indented too far")),
                next if next < column => return Ok(merged(fields)),
                _ => {}
            }
        }
    }

    fn insert(
        &self,
        fields: &mut Map<String, Value>,
        key: String,
        value: Value,
        start: usize,
    ) -> Result<()> {
        if fields.contains_key(&key) {
            return Err(self
                .error_at(start, format!("the key `{key}` is given twice"))
                .hint("remove one of them"));
        }
        fields.insert(key, value);
        Ok(())
    }

    fn anchor_name(&mut self) -> Result<&'a str> {
        let rest = &self.text[self.at + 1..];
        let name =
            rest.split([' ', '\t', '\n', ',', '[', ']', '{', '}']).next().unwrap_or_default();
        self.at += 1 + name.len();
        if name.is_empty() {
            Err(self.error("`*` and `&` need the name of an anchor"))
        } else {
            Ok(name)
        }
    }

    fn remember(&mut self, name: &'a str, value: Value) -> Result<Value> {
        self.charge(&value, 0)?;
        self.anchors.insert(name, value.clone());
        Ok(value)
    }

    fn charge(&mut self, copied: &Value, depth: usize) -> Result<()> {
        let extent = ValueExtent::of(copied);
        let too_much = || self.error("its aliases repeat too much").hint("write the values out");
        self.may_copy = self.may_copy.checked_sub(extent.size).ok_or_else(too_much)?;
        self.within_limit(depth + extent.depth)
    }
}

/// A mapping with the entries that its `<<` key brings in.
fn merged(mut fields: Map<String, Value>) -> Value {
    let sources = match fields.remove("<<") {
        Some(Value::Array(sources)) => sources,
        Some(source) => vec![source],
        None => Vec::new(),
    };
    for (key, value) in sources.iter().filter_map(Value::as_object).flatten() {
        fields.entry(key).or_insert_with(|| value.clone());
    }
    Value::Object(fields)
}
