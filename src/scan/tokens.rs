//! The start of a file as tokens. Only install scripts are worth that.

use std::ops::Range;

use super::lexer::{Context, Lexer};
use super::syntax::{is_name_byte, is_quote};

const MOST_BYTES: usize = 192 << 10;
/// How many tokens of a list are looked at.
const LIST_TOKENS: usize = 96;

#[derive(PartialEq)]
pub enum Token<'a> {
    Name(&'a str),
    /// A string, or a piece of a template.
    Text(String),
    /// A line's end is one too, where it ends a statement.
    Sign(u8),
}

use Token::{Name, Sign, Text};

/// The tokens of the first bytes of a file, and their offsets.
pub fn tokens<'a>(mut lexer: Lexer<'a>) -> (Vec<Token<'a>>, Vec<usize>) {
    let (text, mut tokens, mut offsets, mut at) = (lexer.text, Vec::new(), Vec::new(), 0);
    while at < text.len().min(MOST_BYTES) {
        let (start, byte) = (at, text[at]);
        at += 1;
        let token = match lexer.context(start) {
            Context::Inert => continue,
            Context::Text(_) => {
                while at < text.len() && lexer.context(at) != Context::Code {
                    at += 1;
                }
                at += usize::from(text[at - 1..].starts_with(b"${"));
                let piece = String::from_utf8_lossy(&text[start..at]);
                Text(
                    piece
                        .strip_suffix("${")
                        .or(piece.strip_suffix(['"', '\'', '`']))
                        .unwrap_or(&piece)
                        .to_owned(),
                )
            }
            Context::Code if is_name_byte(byte) => {
                at = lexer.name_end(start);
                Name(str::from_utf8(&text[start..at]).unwrap_or_default())
            }
            Context::Code if byte == b'\n' => {
                let goes_on = b".?:+|&".contains(&lexer.byte(lexer.skip(at)));
                if goes_on
                    || !matches!(tokens.last(), Some(Name(_) | Text(_) | Sign(b')' | b']' | b'}')))
                {
                    continue;
                }
                Sign(b';')
            }
            Context::Code if byte == b'}' && lexer.context(at) != Context::Code => continue,
            Context::Code if byte <= b' ' || is_quote(byte) => continue,
            Context::Code => Sign(byte),
        };
        tokens.push(token);
        offsets.push(start);
    }
    (tokens, offsets)
}

/// Where the items are of the list whose bracket is at `open`.
pub fn items(tokens: &[Token], open: usize) -> Vec<Range<usize>> {
    let (mut found, mut depth, mut start) = (Vec::new(), 0, open + 1);
    for (at, token) in tokens.iter().enumerate().skip(open).take(LIST_TOKENS) {
        depth += i32::from(matches!(token, Sign(b'(' | b'[' | b'{')));
        depth -= i32::from(matches!(token, Sign(b')' | b']' | b'}')));
        if depth <= 0 || (depth == 1 && *token == Sign(b',')) || at + 1 == open + LIST_TOKENS {
            found.extend((start < at).then_some(start..at));
            start = at + 1;
        }
        if depth <= 0 {
            break;
        }
    }
    found
}
