//! YAML's flow style: collections in brackets and braces, and the values inside them.

use serde_json::{Map, Value};

use super::{NodeStyle, YamlParser, merged, scalar};
use crate::error::Result;

impl YamlParser<'_> {
    pub(super) fn flow_node(&mut self, depth: usize) -> Result<Value> {
        match self.peek() {
            Some(b'[' | b'{') => self.flow_collection(depth + 1),
            Some(b'"' | b'\'') => self.quoted().map(Value::String),
            Some(b'*') => {
                let name = self.anchor_name()?;
                let value = self.anchors.get(name).cloned();
                let value =
                    value.ok_or_else(|| self.error(format!("there is no anchor `{name}`")))?;
                self.charge(&value, depth)?;
                Ok(value)
            }
            _ => self.plain(NodeStyle::Flow).map(scalar::typed),
        }
    }

    fn flow_value(&mut self, depth: usize) -> Result<Value> {
        if self.peek() != Some(b'&') {
            return self.flow_node(depth);
        }
        let name = self.anchor_name()?;
        self.skip_blank();
        let value = self.flow_node(depth)?;
        self.remember(name, value)
    }

    /// Null if the key stands alone.
    fn flow_value_after_key(&mut self, depth: usize) -> Result<Value> {
        self.skip_blank();
        if self.peek() != Some(b':') {
            return Ok(Value::Null);
        }
        self.at += 1;
        self.skip_blank();
        if matches!(self.peek(), Some(b',' | b'}')) {
            return Ok(Value::Null);
        }
        self.flow_value(depth)
    }

    fn flow_collection(&mut self, depth: usize) -> Result<Value> {
        self.within_limit(depth)?;
        let start = self.at;
        let close = if self.peek() == Some(b'[') { b']' } else { b'}' };
        let mut items = Vec::new();
        let mut fields = Map::new();
        self.at += 1;
        self.skip_blank();
        while self.peek() != Some(close) {
            let entry = self.at;
            if self.peek().is_none() {
                return Err(self.error_at(
                    start,
                    format!("the `{}` for this bracket is missing", char::from(close)),
                ));
            }
            if close == b']' {
                items.push(self.flow_value(depth)?);
            } else {
                let key = self.key(NodeStyle::Flow)?;
                let value = self.flow_value_after_key(depth)?;
                self.insert(&mut fields, key, value, entry)?;
            }
            self.skip_blank();
            match self.peek() {
                Some(b',') => self.at += 1,
                Some(other) if other != close => {
                    return Err(self.error(format!("a `,` or `{}` is missing", char::from(close))));
                }
                _ => {}
            }
            self.skip_blank();
        }
        self.at += 1;
        Ok(if close == b']' { Value::Array(items) } else { merged(fields) })
    }
}
