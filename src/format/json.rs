//! JSON within the nesting limit, with errors that point at a line, and lenient access to its
//! values.

use std::ops::Range;

use serde::Deserialize;
use serde_json::Value;

use super::text::TextFile;
use crate::error::{Error, Result};
use crate::limits;

pub fn parse(file: &TextFile) -> Result<Value> {
    parse_bytes(file.text.as_bytes()).map_err(|(line, error)| {
        error
            .about(file.name())
            .at(&file.path, line)
            .or_hint("correct the JSON there; it allows no comments or trailing commas")
    })
}

/// Parses JSON, or gives the line of the fault and what it is.
pub fn parse_bytes(bytes: &[u8]) -> Result<Value, (usize, Error)> {
    let may_be_deep = memchr::memchr2_iter(b'{', b'[', bytes).nth(limits::NESTING).is_some();
    if may_be_deep
        && let Err(Unskippable::TooDeep(offset)) =
            skip_value(bytes, skip_space(bytes, 0), limits::NESTING)
    {
        return Err((super::text::line_at(bytes, offset), too_deep()));
    }
    let mut reader = serde_json::Deserializer::from_slice(bytes);
    reader.disable_recursion_limit();
    let value = Value::deserialize(&mut reader).map_err(syntax_error)?;
    reader.end().map_err(syntax_error)?;
    Ok(value)
}

fn syntax_error(error: serde_json::Error) -> (usize, Error) {
    let reason = error.to_string();
    let reason = reason.split(" at line ").next().unwrap_or_default();
    (error.line().max(1), Error::new(format!("not valid JSON: {reason}")))
}

pub fn too_deep() -> Error {
    Error::limit("the nesting", format!("{} levels", limits::NESTING))
}

/// The entries of an object. Any other value has none.
pub fn entries(value: &Value) -> impl DoubleEndedIterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// The string entries of an object. Anything that is not an object has none.
pub fn string_entries(value: &Value) -> impl Iterator<Item = (&str, &str)> {
    entries(value).filter_map(|(key, value)| Some((key.as_str(), value.as_str()?)))
}

/// The strings in an array, or a lone string.
pub fn strings(value: &Value) -> Vec<String> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().filter_map(Value::as_str).map(str::to_owned).collect()
}

pub fn quote(text: &str) -> String {
    Value::from(text).to_string()
}

#[derive(Debug, PartialEq)]
pub enum Unskippable {
    Malformed,
    CutOff,
    TooDeep(usize),
}

pub fn skip_space(bytes: &[u8], from: usize) -> usize {
    from + bytes[from.min(bytes.len())..]
        .iter()
        .take_while(|byte| byte.is_ascii_whitespace())
        .count()
}

/// Most strings are so short that calling `memchr` costs more than looking at their first words
/// here.
#[inline(always)]
fn quote_or_backslash(bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let mut passed = 0;
    for word in bytes.as_chunks().0.iter().take(3).map(|word| u64::from_le_bytes(*word)) {
        // The lowest bit that is set lies in the first byte that equals `byte`.
        let equals =
            |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES) & !word & (ONES << 7);
        match equals(b'"') | equals(b'\\') {
            0 => passed += 8,
            found => return Some(passed + found.trailing_zeros() as usize / 8),
        }
    }
    memchr::memchr2(b'"', b'\\', &bytes[passed..]).map(|found| passed + found)
}

/// The end of the string whose opening quote is at `start`.
fn skip_string(bytes: &[u8], start: usize) -> Result<usize, Unskippable> {
    let mut at = start + 1;
    loop {
        at += quote_or_backslash(bytes.get(at..).unwrap_or_default()).ok_or(Unskippable::CutOff)?;
        if bytes[at] == b'"' {
            return Ok(at + 1);
        }
        at += 2;
    }
}

/// The end of the value at `start`, found by matching quotes and brackets alone.
pub fn skip_value(bytes: &[u8], start: usize, max_depth: usize) -> Result<usize, Unskippable> {
    match bytes.get(start) {
        None => return Err(Unskippable::CutOff),
        Some(b'"') => return skip_string(bytes, start),
        Some(b'{' | b'[') => {}
        Some(_) => {
            let ends = |byte: &u8| byte.is_ascii_whitespace() || matches!(byte, b',' | b'}' | b']');
            return match bytes[start..].iter().position(ends) {
                Some(0) => Err(Unskippable::Malformed),
                Some(length) => Ok(start + length),
                None => Err(Unskippable::CutOff),
            };
        }
    }

    let mut at = start;
    let mut depth = 0;
    loop {
        match bytes.get(at).ok_or(Unskippable::CutOff)? {
            b'"' => at = skip_string(bytes, at)? - 1,
            b'{' | b'[' if depth == max_depth => return Err(Unskippable::TooDeep(at)),
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Ok(at + 1),
            b'}' | b']' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}

/// Where one `"key": value` pair is in a text.
#[derive(Clone)]
pub struct JsonMember {
    /// With its quotes.
    pub key: Range<usize>,
    pub value: Range<usize>,
}

impl JsonMember {
    pub fn name<'a>(&self, bytes: &'a [u8]) -> std::borrow::Cow<'a, str> {
        unquote(&bytes[self.key.clone()]).unwrap_or_default()
    }
}

/// The text of a JSON string, given with its quotes.
pub fn unquote(quoted: &[u8]) -> Option<std::borrow::Cow<'_, str>> {
    let inner = quoted.strip_prefix(b"\"")?.strip_suffix(b"\"")?;
    if inner.contains(&b'\\') {
        serde_json::from_slice::<String>(quoted).ok().map(Into::into)
    } else {
        str::from_utf8(inner).ok().map(Into::into)
    }
}

/// Steps past `"key":` at `from`, or past the comma before it. Gives the key and where its value
/// starts, or `None` and the end of the object.
pub fn next_key(bytes: &[u8], from: usize) -> Result<(Option<Range<usize>>, usize), Unskippable> {
    let mut at = skip_space(bytes, from);
    if bytes.get(at) == Some(&b',') {
        at = skip_space(bytes, at + 1);
    }
    match bytes.get(at).ok_or(Unskippable::CutOff)? {
        b'}' => return Ok((None, at + 1)),
        b'"' => {}
        _ => return Err(Unskippable::Malformed),
    }
    let key = at..skip_string(bytes, at)?;
    let colon = skip_space(bytes, key.end);
    match bytes.get(colon).ok_or(Unskippable::CutOff)? {
        b':' => Ok((Some(key), skip_space(bytes, colon + 1))),
        _ => Err(Unskippable::Malformed),
    }
}

/// The members of the object at `start`, and its end.
pub fn members(
    bytes: &[u8],
    start: usize,
    max_depth: usize,
) -> Result<(Vec<JsonMember>, usize), Unskippable> {
    let mut found = Vec::new();
    let end = for_each_member(bytes, start, max_depth, |member| found.push(member))?;
    Ok((found, end))
}

/// Visits the members of the object at `start`, and gives its end.
pub fn for_each_member(
    bytes: &[u8],
    start: usize,
    max_depth: usize,
    mut visit: impl FnMut(JsonMember),
) -> Result<usize, Unskippable> {
    if bytes.get(start).ok_or(Unskippable::CutOff)? != &b'{' {
        return Err(Unskippable::Malformed);
    }
    let mut at = start + 1;
    loop {
        let (key, next) = next_key(bytes, at)?;
        let Some(key) = key else { return Ok(next) };
        at = skip_value(bytes, next, max_depth - 1)?;
        visit(JsonMember { key, value: next..at });
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn a_string_is_skipped_to_its_closing_quote(
        text in r#"[a!#\]é"\\]{0,3}[a!#\]é]{0,40}["\\]?"#,
        rest in r#"["a\\]{0,9}"#,
    ) {
        let quoted = quote(&text);
        let end = skip_value(format!("{quoted}{rest}").as_bytes(), 0, 1);
        proptest::prop_assert_eq!(end, Ok(quoted.len()));
    }
}
