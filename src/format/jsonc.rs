//! JSON with comments and trailing commas.

use serde_json::Value;

use super::json;
use super::text::TextFile;
use crate::error::Result;

pub fn parse(file: &TextFile) -> Result<Value> {
    json::parse_bytes(&as_plain_json(file)?).map_err(|(line, error)| {
        error.about(file.name()).at(&file.path, line).or_hint("correct the JSON there")
    })
}

/// The text with spaces in the place of what JSON lacks, so that every line keeps its number.
fn as_plain_json(file: &TextFile) -> Result<Vec<u8>> {
    let mut bytes = file.text.as_bytes().to_vec();
    let mut at = 0;
    let mut previous = b'[';
    let mut trailing_comma = None;
    while let Some(&byte) = bytes.get(at) {
        let comment = match &bytes[at..] {
            [b'/', b'/', rest @ ..] => 2 + memchr::memchr(b'\n', rest).unwrap_or(rest.len()),
            [b'/', b'*', rest @ ..] => {
                let Some(length) = memchr::memmem::find(rest, b"*/") else {
                    let message = format!("{}: this comment is never closed", file.name());
                    return Err(file.error_at(at, message).hint("end it with */"));
                };
                4 + length
            }
            _ => 0,
        };
        if comment > 0 || byte.is_ascii_whitespace() {
            let end = at + comment.max(1);
            for byte in &mut bytes[at..end] {
                if *byte != b'\n' {
                    *byte = b' ';
                }
            }
            at = end;
            continue;
        }

        if let (Some(comma), b']' | b'}') = (trailing_comma, byte) {
            bytes[comma] = b' ';
        }
        let follows_item = !matches!(previous, b'[' | b'{');
        trailing_comma = if byte == b',' && follows_item { Some(at) } else { None };
        previous = byte;
        at = if byte == b'"' {
            json::skip_value(&bytes, at, 1).unwrap_or(bytes.len())
        } else {
            at + 1
        };
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str) -> Result<Value> {
        parse(&TextFile::new("a.jsonc", text))
    }

    #[test]
    fn faults_keep_their_line() {
        for text in ["/* a\n b */ [\n,]", "{\n// c\n\"a\" 1}", "[\n1,\n/* open", "[\n1,\n,]"] {
            assert_eq!(read(text).unwrap_err().notes, ["at a.jsonc:3"], "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn comments_and_trailing_commas_change_nothing(
            items in prop::collection::vec("[a/*,\\]}\"\\\\é ]{0,8}", 1..5),
            gap in "( |\n|//[a\",\\]]{0,4}\n|/\\*[a\"\n/]{0,4}\\*/){0,3}",
        ) {
            let list: String =
                items.iter().map(|item| format!("{}{gap},{gap}", json::quote(item))).collect();
            let value = read(&format!("{gap}{{\"k\"{gap}:[{list}],{gap}}}{gap}")).unwrap();
            prop_assert_eq!(value, serde_json::json!({ "k": items }));
        }

        #[test]
        fn any_text_is_read_or_refused_with_its_line(text in "[1é:,/*\"\\\\\\[\\]{}\n ]{0,24}") {
            if let Err(error) = read(&text) {
                prop_assert!(error.notes[0].starts_with("at a.jsonc:"));
            }
        }
    }
}
