//! Reads the few tokens around an offset. Looking back passes over only the comments that the lexer
//! has seen.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::Range;

use memchr::memmem;

/// How often the bytes of a window may be read while looking around words.
const FUEL_PER_BYTE: usize = 6;
const BASE_FUEL: usize = 1 << 20;
/// How far a bracket's partner is looked for.
const BRACKET_REACH: usize = 600;
/// No module or property that a rule knows has a longer name, even in escapes.
const LITERAL_BYTES: usize = 300;

pub fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

/// Whether a list of words with spaces between them has this one.
pub fn is_among(list: &str, word: impl AsRef<[u8]>) -> bool {
    list.split(' ').any(|known| known.as_bytes() == word.as_ref())
}

pub fn is_quote(byte: u8) -> bool {
    matches!(byte, b'"' | b'\'' | b'`')
}

/// Bytes outside ASCII count as space, so that none of Unicode's many spaces can hide a call.
fn is_space(byte: u8) -> bool {
    byte <= b' ' || byte >= 0x80
}

/// The byte that the escape at `at` stands for, and the escape's end. An escaped line end stands
/// for nothing, and a character outside ASCII is given as 0xff.
pub fn unescape(text: &[u8], at: usize) -> (Option<u8>, usize) {
    let number = |start: usize, most: usize, radix: u32| {
        let digits =
            text.iter().skip(start).take(most).map_while(|byte| char::from(*byte).to_digit(radix));
        let mut value = 0;
        let mut end = start;
        for digit in digits {
            value = (value * radix + digit).min(0xff);
            end += 1;
        }
        (Some(value as u8), end)
    };
    match text[at + 1..] {
        [b'x', ..] => number(at + 2, 2, 16),
        [b'u', b'{', ..] => {
            let (byte, end) = number(at + 3, 64, 16);
            (byte, (end + 1).min(text.len()))
        }
        [b'u', ..] => number(at + 2, 4, 16),
        [b'0'..=b'7', ..] => number(at + 1, 3, 8),
        [b'\r', b'\n', ..] => (None, at + 3),
        [b'\n' | b'\r', ..] => (None, at + 2),
        [b'n' | b'r', ..] => (Some(b'\n'), at + 2),
        [b'b' | b'f' | b't' | b'v', ..] => (Some(b'\t'), at + 2),
        [byte, ..] => (Some(byte), at + 2),
        [] => (None, at + 1),
    }
}

fn unescape_all(text: &[u8]) -> Cow<'_, [u8]> {
    if !text.contains(&b'\\') {
        return text.into();
    }
    let mut plain = Vec::new();
    let mut at = 0;
    while let Some(&byte) = text.get(at) {
        let (byte, end) = if byte == b'\\' { unescape(text, at) } else { (Some(byte), at + 1) };
        plain.extend(byte);
        at = end;
    }
    plain.into()
}

/// What the lexer has passed, and looking back has to know.
#[derive(Default)]
pub struct Landmarks {
    pub regex_end: usize,
    /// The latest comments, newest first.
    pub comments: [Range<usize>; 6],
}

/// One window of a file.
pub struct SourceText<'a> {
    pub text: &'a [u8],
    pub landmarks: Landmarks,
    fuel: Cell<usize>,
}

impl<'a> SourceText<'a> {
    pub fn new(text: &'a [u8], landmarks: Landmarks) -> Self {
        Self { text, landmarks, fuel: Cell::new(BASE_FUEL + text.len() * FUEL_PER_BYTE) }
    }

    /// Accounts for bytes read while looking around. `false` once text that is built to stall has
    /// used them up.
    pub fn spend(&self, bytes: usize) -> bool {
        self.fuel.set(self.fuel.get().saturating_sub(bytes));
        self.has_fuel()
    }

    pub fn has_fuel(&self) -> bool {
        self.fuel.get() > 0
    }

    /// The start of the comment that ends just before `end`.
    fn comment_ending_at(&self, end: usize) -> Option<usize> {
        let mut recent = self.landmarks.comments.iter().take_while(|comment| comment.end >= end);
        recent
            .find(|comment| comment.end == end && comment.start < end)
            .map(|comment| comment.start)
    }

    /// NUL outside the text.
    pub fn byte(&self, at: usize) -> u8 {
        self.text.get(at).copied().unwrap_or(0)
    }

    pub fn byte_before(&self, at: usize) -> u8 {
        self.byte(at.wrapping_sub(1))
    }

    pub fn rest(&self, at: usize) -> &'a [u8] {
        self.text.get(at..).unwrap_or_default()
    }

    /// At most `length` bytes from `at`, accounted for as read.
    pub fn ahead(&self, at: usize, length: usize) -> &'a [u8] {
        let rest = self.rest(at);
        if self.spend(length.min(rest.len()) / 8) { &rest[..length.min(rest.len())] } else { &[] }
    }

    /// The start of the next token.
    pub fn skip(&self, mut at: usize) -> usize {
        loop {
            let rest = self.rest(at);
            let length = match rest {
                [byte, ..] if is_space(*byte) => {
                    rest.iter().take_while(|byte| is_space(**byte)).count()
                }
                [b'/', b'/', ..] if self.spend(1) => {
                    memchr::memchr(b'\n', rest).unwrap_or(rest.len())
                }
                [b'/', b'*', body @ ..] if self.spend(1) => {
                    memmem::find(body, b"*/").map_or(rest.len(), |end| end + 4)
                }
                _ => return at,
            };
            self.spend(length);
            at += length;
        }
    }

    /// The end of the previous token.
    pub fn back(&self, mut at: usize) -> usize {
        loop {
            match self.comment_ending_at(at) {
                Some(start) => at = start,
                None if at > 0 && is_space(self.byte_before(at)) => at -= 1,
                None => return at,
            }
        }
    }

    /// The last byte of the previous token.
    pub fn token_before(&self, at: usize) -> u8 {
        self.byte_before(self.back(at))
    }

    /// The end of `token`, if it comes next.
    pub fn eat(&self, at: usize, token: &str) -> Option<usize> {
        let at = self.skip(at);
        self.rest(at).starts_with(token.as_bytes()).then_some(at + token.len())
    }

    pub fn name_end(&self, at: usize) -> usize {
        at + self
            .rest(at)
            .iter()
            .take(LITERAL_BYTES)
            .take_while(|byte| is_name_byte(**byte))
            .count()
    }

    pub fn name_start(&self, end: usize) -> usize {
        end - self.text[..end]
            .iter()
            .rev()
            .take(LITERAL_BYTES)
            .take_while(|byte| is_name_byte(**byte))
            .count()
    }

    /// The next token if it is a name, else nothing, and its end.
    pub fn name_after(&self, at: usize) -> (&'a [u8], usize) {
        let start = self.skip(at).min(self.text.len());
        (&self.text[start..self.name_end(start)], self.name_end(start))
    }

    /// The start of the previous token and, if it is a name, that name.
    pub fn name_before(&self, at: usize) -> (usize, &'a [u8]) {
        let end = self.back(at);
        (self.name_start(end), &self.text[self.name_start(end)..end])
    }

    /// The name that starts at `start`, with its escapes read, and its end.
    pub fn escaped_name(&self, start: usize) -> (Cow<'a, [u8]>, usize) {
        let mut end = self.name_end(start);
        while self.byte(end) == b'\\' && end - start < LITERAL_BYTES {
            end = self.name_end(unescape(self.text, end).1);
        }
        (unescape_all(&self.text[start..end]), end)
    }

    pub fn is_whole_name(&self, start: usize, end: usize) -> bool {
        !is_name_byte(self.byte_before(start)) && !is_name_byte(self.byte(end))
    }

    /// Whether the name at `start` follows a `.` or `#`.
    pub fn is_property(&self, start: usize) -> bool {
        let before = &self.text[..self.back(start)];
        before.ends_with(b"#") || (before.ends_with(b".") && !before.ends_with(b"..."))
    }

    /// Where `.name` or `['name']` starts and ends, if the name from `start` to `end` is used so.
    /// The dot is left out.
    pub fn access(&self, start: usize, end: usize) -> Option<(usize, usize)> {
        match self.byte_before(start) {
            b'.' => Some((start, end)),
            quote if is_quote(quote) && self.byte_before(start - 1) == b'[' => {
                Some((start - 2, self.eat(end + 1, "]")?))
            }
            _ => None,
        }
    }

    /// The end of the object whose property is named at `start`, or indexed by the `[` there.
    pub fn owner_end(&self, start: usize) -> usize {
        let end = self.back(start);
        let link =
            [&b"?."[..], b"!.", b"."].into_iter().find(|link| self.text[..end].ends_with(link));
        self.back(end - link.map_or(0, <[u8]>::len))
    }

    /// The bracket that the one at `close` closes.
    pub fn opener(&self, close: usize) -> Option<usize> {
        self.enclosing(close).filter(|open| {
            matches!([self.text[*open], self.text[close]], [b'(', b')'] | [b'{', b'}'])
        })
    }

    /// The nearest bracket that is still open at `at`.
    pub fn enclosing(&self, at: usize) -> Option<usize> {
        let mut depth = 0;
        let mut quote = None;
        for position in (at.saturating_sub(BRACKET_REACH)..at).rev() {
            if !self.spend(1) {
                break;
            }
            match (self.text[position], quote) {
                (b'\n', _) => quote = None,
                _ if self.byte_before(position) == b'\\' => {}
                (byte, Some(open)) if byte == open => quote = None,
                (_, Some(_)) => {}
                (byte, _) if is_quote(byte) => quote = Some(byte),
                (b')' | b']' | b'}', _) => depth += 1,
                (b'(' | b'[' | b'{', _) if depth == 0 => return Some(position),
                (b'(' | b'[' | b'{', _) => depth -= 1,
                _ => {}
            }
        }
        None
    }

    /// The end of the bracket that closes the one at `open`.
    pub fn closer(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        let mut at = open;
        while at < open + BRACKET_REACH && self.spend(1) {
            match *self.text.get(at)? {
                b'(' | b'[' | b'{' => depth += 1,
                b')' | b']' | b'}' if depth <= 1 => return Some(at + 1),
                b')' | b']' | b'}' => depth -= 1,
                byte if is_quote(byte) => at = self.string_end(at, BRACKET_REACH)? - 1,
                _ => {}
            }
            at += 1;
        }
        None
    }

    /// The end of the string that opens at `open`, if it has at most `most` bytes.
    pub fn string_end(&self, open: usize, most: usize) -> Option<usize> {
        let quote = self.byte(open);
        if !is_quote(quote) {
            return None;
        }
        let text = &self.text[..self.text.len().min(open.saturating_add(most))];
        let mut at = open + 1;
        loop {
            let length = memchr::memchr2(quote, b'\\', text.get(at..)?)?;
            at += length + 1;
            if text[at - 1] == quote {
                return Some(at);
            }
            if !self.spend(length / 8 + 1) {
                return None;
            }
            at += 1;
        }
    }

    /// The value of the short string that comes next, or of several joined by `+`, and its end.
    pub fn literal(&self, at: usize) -> Option<(Cow<'a, [u8]>, usize)> {
        self.long_literal(at, LITERAL_BYTES)
    }

    /// The same, for strings of at most `most` bytes.
    pub fn long_literal(&self, at: usize, most: usize) -> Option<(Cow<'a, [u8]>, usize)> {
        let piece = |at: usize| {
            let open = self.skip(at);
            let end = self.string_end(open, most)?;
            let body = &self.text[open + 1..end - 1];
            if self.text[open] == b'`' && memmem::find(body, b"${").is_some() {
                return None;
            }
            Some((unescape_all(body), end))
        };
        let (mut value, mut end) = piece(at)?;
        while let Some(next) = self.eat(end, "+")
            && self.spend(16)
            && let Some((more, after)) = piece(next)
        {
            value.to_mut().extend(more.iter());
            end = after;
        }
        Some((value, end))
    }

    /// The start of the arguments, if what ends at `end` is called: `(`, `?.(`, `.call(` and their
    /// like.
    pub fn arguments(&self, end: usize) -> Option<usize> {
        let at = self.skip(end);
        match self.rest(at) {
            [b'(', ..] => self.eat(at, "("),
            [b'!', b'(', ..] => self.eat(at + 1, "("),
            [b'?', b'.', ..] => self.eat(at + 2, "("),
            [b'.', ..] => match self.name_after(at + 1) {
                (b"call" | b"apply" | b"bind", end) => self.eat(end, "("),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether the name at `start`, with parentheses after `end`, declares a function or method
    /// instead of calling one.
    pub fn is_declaration(&self, start: usize, end: usize) -> bool {
        let Some(inside) = self.eat(end, "(") else { return false };
        let before = self.back(start);
        let starts_line =
            self.text[before..start].contains(&b'\n') && !self.text[..before].ends_with(b"=>");
        let may_be_member = match self.byte_before(before) {
            b'{' | b';' | b',' | b'*' | b'>' | 0 => true,
            byte => !self.expects_operand(before) || (starts_line && is_name_byte(byte)),
        };
        let (parameter, after) = self.name_after(self.eat(inside, "...").unwrap_or(inside));
        let is_typed =
            !parameter.is_empty() && self.eat(self.eat(after, "?").unwrap_or(after), ":").is_some();
        let has_body = || match self.closer(inside - 1).map(|end| self.byte(self.skip(end))) {
            Some(b'{') => true,
            // A return type, unless this is a branch of `?:`.
            Some(b':') => starts_line || !matches!(self.byte_before(before), b'*' | b'>'),
            _ => false,
        };
        self.name_before(start).1 == b"function" || is_typed || (may_be_member && has_body())
    }

    /// Whether a single `=` comes next.
    pub fn is_assigned(&self, end: usize) -> bool {
        self.eat(end, "=").is_some_and(|after| !matches!(self.byte(after), b'=' | b'>'))
    }

    /// The variable that the expression starting at `start` is assigned to.
    pub fn assignee(&self, start: usize) -> Option<&'a [u8]> {
        let sign = self.back(start).checked_sub(1).filter(|sign| self.text[*sign] == b'=')?;
        let (start, name) = self.name_before(sign);
        (!name.is_empty() && !self.is_property(start)).then_some(name)
    }

    /// Whether an operand rather than an operator comes after the token that ends at `end`.
    pub fn expects_operand(&self, end: usize) -> bool {
        match self.byte_before(end) {
            b')' | b']' | b'}' | b'"' | b'\'' | b'`' => false,
            b'.' => self.text[..end].ends_with(b"..."),
            b'/' => self.landmarks.regex_end != end,
            sign @ (b'+' | b'-') => self.byte_before(end - 1) != sign,
            // TypeScript's `value!`.
            b'!' => match self.byte_before(end - 1) {
                b')' | b']' => false,
                byte => !is_name_byte(byte) || self.ends_with_operator_word(end - 1),
            },
            byte => !is_name_byte(byte) || self.ends_with_operator_word(end),
        }
    }

    fn ends_with_operator_word(&self, end: usize) -> bool {
        let (start, name) = self.name_before(end);
        let is_operator = matches!(
            name,
            b"typeof" | b"in" | b"of" | b"instanceof" | b"new" | b"delete" | b"void" | b"await"
        );
        let starts_clause = matches!(
            name,
            b"return" | b"case" | b"throw" | b"do" | b"else" | b"yield" | b"default"
        );
        (is_operator || starts_clause) && !self.is_property(start)
    }
}
