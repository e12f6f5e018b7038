//! The start of a file as tokens. Only install scripts are worth that.

use std::ops::Range;

use super::lexer::{LexContext, Lexer};
use super::syntax::{is_name_byte, is_quote};

const MOST_BYTES: usize = 192 << 10;
/// How many tokens of a list are looked at.
const LIST_TOKENS: usize = 96;

#[derive(PartialEq)]
pub enum JsToken<'a> {
    Name(&'a str),
    /// A string, or a piece of a template.
    Text(String),
    /// A line's end is one too, where it ends a statement.
    Sign(u8),
}

use JsToken::{Name, Sign, Text};

/// The tokens of the first bytes of a file, and their offsets.
pub fn tokens<'a>(mut lexer: Lexer<'a>) -> (Vec<JsToken<'a>>, Vec<usize>) {
    let text = lexer.text;
    let mut tokens = Vec::new();
    let mut offsets = Vec::new();
    let mut at = 0;
    while at < text.len().min(MOST_BYTES) {
        let start = at;
        let byte = text[at];
        at += 1;
        let token = match lexer.context(start) {
            LexContext::Inert => continue,
            LexContext::Text(_) => {
                while at < text.len() && lexer.context(at) != LexContext::Code {
                    at += 1;
                }
                at += usize::from(text[at - 1..].starts_with(b"${"));
                let piece = String::from_utf8_lossy(&text[start..at]);
                let body = piece.strip_suffix("${").or(piece.strip_suffix(['"', '\'', '`']));
                Text(body.unwrap_or(&piece).to_owned())
            }
            LexContext::Code if is_name_byte(byte) => {
                at = lexer.name_end(start);
                Name(str::from_utf8(&text[start..at]).unwrap_or_default())
            }
            LexContext::Code if byte == b'\n' => {
                let goes_on = b".?:+|&".contains(&lexer.byte(lexer.skip(at)));
                if goes_on
                    || !matches!(tokens.last(), Some(Name(_) | Text(_) | Sign(b')' | b']' | b'}')))
                {
                    continue;
                }
                Sign(b';')
            }
            LexContext::Code if byte == b'}' && lexer.context(at) != LexContext::Code => continue,
            LexContext::Code if byte <= b' ' || is_quote(byte) => continue,
            LexContext::Code => Sign(byte),
        };
        tokens.push(token);
        offsets.push(start);
    }
    (tokens, offsets)
}

/// Where the items are of the list whose bracket is at `open`.
pub fn items(tokens: &[JsToken], open: usize) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut depth = 0;
    let mut start = open + 1;
    for (at, token) in tokens.iter().enumerate().skip(open).take(LIST_TOKENS) {
        match token {
            Sign(b'(' | b'[' | b'{') => depth += 1,
            Sign(b')' | b']' | b'}') => depth -= 1,
            _ => {}
        }
        if depth <= 0 || (depth == 1 && *token == Sign(b',')) || at + 1 == open + LIST_TOKENS {
            if start < at {
                found.push(start..at);
            }
            start = at + 1;
        }
        if depth <= 0 {
            break;
        }
    }
    found
}
