//! YAML's scalars: plain, quoted and block.

use serde_json::Value;

use super::{NodeStyle, YamlParser};
use crate::error::Result;

/// What a plain scalar means.
pub fn typed(text: &str) -> Value {
    match text {
        "true" | "True" | "TRUE" => Value::Bool(true),
        "false" | "False" | "FALSE" => Value::Bool(false),
        "~" | "null" | "Null" | "NULL" => Value::Null,
        _ => text.into(),
    }
}

/// What stands for the line ends between two folded lines.
fn fold(line_ends: usize) -> String {
    if line_ends == 1 { " ".into() } else { "\n".repeat(line_ends - 1) }
}

/// Only lines with no indentation of their own are folded.
fn is_flush(line: &str) -> bool {
    !line.starts_with([' ', '\t'])
}

impl<'a> YamlParser<'a> {
    /// Whether `key:` comes next.
    pub(super) fn at_key(&mut self) -> bool {
        let Self { at, line, line_start, .. } = *self;
        // Anything else would cost an error, which takes time to place.
        let is_key = (self.can_start_plain() || matches!(self.peek(), Some(b'"' | b'\'')))
            && self.key(NodeStyle::Block).is_ok();
        self.skip_spaces();
        let is_key = is_key && self.at_sign(b':');
        self.at = at;
        self.line = line;
        self.line_start = line_start;
        is_key
    }

    pub(super) fn key(&mut self, style: NodeStyle) -> Result<String> {
        if matches!(self.peek(), Some(b'"' | b'\'')) {
            self.quoted()
        } else {
            self.plain(style).map(str::to_owned)
        }
    }

    fn can_start_plain(&self) -> bool {
        self.peek().is_some_and(|first| !b"[]{},#&*!|>'\"%`\n".contains(&first))
            && !b"-?:".iter().any(|sign| self.at_sign(*sign))
    }

    /// A scalar without quotes, as far as it goes on this line.
    pub(super) fn plain(&mut self, style: NodeStyle) -> Result<&'a str> {
        if self.can_start_plain() {
            return Ok(self.plain_line(style));
        }
        Err(match self.text[self.at..].chars().next().filter(|first| *first != '\n') {
            Some(first) => self.error(format!("a key or value cannot start with `{first}` here")),
            None => self.error("a key or value is missing"),
        })
    }

    fn plain_line(&mut self, style: NodeStyle) -> &'a str {
        let start = self.at;
        let ends_flow = |byte: Option<u8>| {
            style == NodeStyle::Flow && byte.is_some_and(|byte| b",[]{}".contains(&byte))
        };
        while let Some(byte) = self.peek() {
            let ends = match byte {
                b'\n' => true,
                b':' => self.is_blank(self.at + 1) || ends_flow(self.byte(self.at + 1)),
                b'#' => self.at == start || self.is_blank(self.at - 1),
                _ => ends_flow(Some(byte)),
            };
            if ends {
                break;
            }
            self.at += 1;
        }
        self.text[start..self.at].trim_end_matches([' ', '\t'])
    }

    /// Skips line ends and the white space after each, and counts them.
    fn skip_line_ends(&mut self) -> usize {
        let first = self.line;
        while self.peek() == Some(b'\n') {
            self.pass_newline();
            self.skip_spaces();
        }
        self.line - first
    }

    /// A plain scalar that may go on in lines indented further than `parent`.
    pub(super) fn folded_plain(&mut self, parent: Option<usize>) -> Result<Value> {
        let mut text = self.plain(NodeStyle::Block)?.to_owned();
        loop {
            let line_ends = self.skip_line_ends();
            let goes_on = Some(self.column()) > parent && !matches!(self.peek(), None | Some(b'#'));
            if line_ends == 0 || !goes_on || self.at_document_mark() {
                return Ok(typed(&text));
            }
            // Valid YAML, but far more likely a slip than a text with a dash in it.
            if self.at_sign(b'-') || self.at_key() {
                return Err(self.error("this line is indented too far"));
            }
            text += &fold(line_ends);
            text += self.plain_line(NodeStyle::Block);
        }
    }

    pub(super) fn quoted(&mut self) -> Result<String> {
        let start = self.at;
        let is_double = self.peek() == Some(b'"');
        let stops: &[char] = if is_double { &['"', '\\', '\n'] } else { &['\'', '\n'] };
        let mut text = String::new();
        self.at += 1;
        loop {
            let length = self.text[self.at..].find(stops);
            let length =
                length.ok_or_else(|| self.error_at(start, "this quote is never closed"))?;
            let run = &self.text[self.at..self.at + length];
            self.at += length;
            text +=
                if self.peek() == Some(b'\n') { run.trim_end_matches([' ', '\t']) } else { run };
            match (self.peek(), self.byte(self.at + 1)) {
                (Some(b'\n'), _) => text += &fold(self.skip_line_ends()),
                (Some(b'\\'), Some(b'\n')) => {
                    self.at += 1;
                    text += &"\n".repeat(self.skip_line_ends() - 1);
                }
                (Some(b'\\'), _) => {
                    let escaped = self.escape();
                    text.push(escaped.ok_or_else(|| self.error("this `\\` starts no escape"))?);
                }
                (Some(b'\''), Some(b'\'')) => {
                    text.push('\'');
                    self.at += 2;
                }
                _ => {
                    self.at += 1;
                    return Ok(text);
                }
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        const LETTERS: &[u8] = b"0abtnvfre \t\"/\\N_LP";
        const MEANINGS: &str = "\0\x07\x08\t\n\x0b\x0c\r\x1b \t\"/\\\u{85}\u{a0}\u{2028}\u{2029}";
        let letter = self.byte(self.at + 1)?;
        let digits = match letter {
            b'x' => 2,
            b'u' => 4,
            b'U' => 8,
            _ => 0,
        };
        let meaning = if digits == 0 {
            MEANINGS.chars().nth(LETTERS.iter().position(|known| *known == letter)?)?
        } else {
            let hex = self.text.get(self.at + 2..self.at + 2 + digits)?;
            char::from_u32(u32::from_str_radix(hex, 16).ok()?)?
        };
        self.at += 2 + digits;
        Some(meaning)
    }

    /// The lines below a `|` or `>`.
    pub(super) fn block_scalar(&mut self, parent: Option<usize>) -> Result<String> {
        let is_folded = self.peek() == Some(b'>');
        self.at += 1;
        let header = self.plain_line(NodeStyle::Block);
        let mut indent = match header.trim_matches(['+', '-']).as_bytes() {
            [] => None,
            [digit @ b'1'..=b'9'] => Some(parent.unwrap_or(0) + usize::from(digit - b'0')),
            _ => return Err(self.error("a value that starts with `>` or `|` needs quotes")),
        };
        self.skip_to_line_end();

        let mut text = String::new();
        let mut line_ends = 0;
        let mut previous: Option<&str> = None;
        while self.peek() == Some(b'\n') {
            self.pass_newline();
            line_ends += 1;
            let line = self.text[self.at..].split('\n').next().unwrap_or_default();
            let spaces = line.len() - line.trim_start_matches(' ').len();
            if spaces < line.len() {
                let indent = *indent.get_or_insert(spaces);
                if Some(spaces) <= parent || spaces < indent || self.at_document_mark() {
                    break;
                }
                let content = &line[indent..];
                text += &match previous {
                    None => "\n".repeat(line_ends - 1),
                    Some(above) if is_folded && is_flush(above) && is_flush(content) => {
                        fold(line_ends)
                    }
                    Some(_) => "\n".repeat(line_ends),
                };
                text += content;
                previous = Some(content);
                line_ends = 0;
            }
            self.at += line.len();
        }

        let kept = match previous {
            Some(_) if header.contains('+') => line_ends,
            Some(_) if !header.contains('-') => line_ends.min(1),
            _ => 0,
        };
        Ok(text + &"\n".repeat(kept))
    }
}
