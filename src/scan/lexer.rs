//! Tells code from comments, strings, templates, regular expressions and JSX text.
//!
//! It makes no tokens: it jumps to the next byte that can open one of those, and can stop and go on
//! at any offset. Whatever the input, it moves forward; a string or regular expression that is not
//! closed ends with its line.

use std::cell::OnceCell;
use std::ops::Deref;

use memchr::{memchr2, memchr3, memmem};

use super::syntax::{Landmarks, SourceText};

/// Deeper nesting of templates and JSX is read as plain code.
const MOST_INTERPOLATIONS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LexContext {
    Code,
    /// Inside a string or template, with the offset of what opened this piece of it.
    Text(usize),
    /// A comment, a regular expression or JSX text.
    Inert,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Mode {
    #[default]
    Code,
    String(u8),
    Template,
    LineComment,
    BlockComment,
    Regex,
    RegexClass,
    JsxTag,
    JsxClosingTag,
    JsxString(u8),
    JsxText,
}

/// Code between braces inside a template or JSX.
struct Interpolation {
    resumes: Mode,
    elements: u32,
    braces: u32,
}

/// What carries over from one window of a file to the next.
#[derive(Default)]
pub struct LexerState {
    has_jsx: bool,
    at: usize,
    mode: Mode,
    /// Where the string or comment in hand began.
    opened: usize,
    after_comment: Mode,
    /// Open JSX elements since the last interpolation.
    elements: u32,
    interpolations: Vec<Interpolation>,
    landmarks: Landmarks,
}

impl LexerState {
    pub fn new(has_jsx: bool, head: &[u8]) -> Self {
        Self {
            has_jsx,
            mode: if head.starts_with(b"#!") { Mode::LineComment } else { Mode::Code },
            ..Self::default()
        }
    }

    /// Follows the text as its first `amount` bytes are dropped.
    pub fn shift(&mut self, amount: usize) {
        let Landmarks { regex_end, comments } = &mut self.landmarks;
        for comment in comments {
            comment.start = comment.start.saturating_sub(amount);
            comment.end = comment.end.saturating_sub(amount);
        }
        *regex_end = regex_end.saturating_sub(amount);
        self.at = self.at.saturating_sub(amount);
        self.opened = self.opened.saturating_sub(amount);
    }
}

pub struct Lexer<'a> {
    source: SourceText<'a>,
    state: LexerState,
    /// Whether the file ends with `text`.
    is_last: bool,
    last_backtick: OnceCell<Option<usize>>,
    last_comment_end: OnceCell<Option<usize>>,
}

/// The text can be read around any offset that the lexer has reached.
impl<'a> Deref for Lexer<'a> {
    type Target = SourceText<'a>;

    fn deref(&self) -> &SourceText<'a> {
        &self.source
    }
}

const OPENS: u8 = 1;
const OPENS_JSX: u8 = 2;
const BRACE: u8 = 4;
static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    classes[b'"' as usize] = OPENS;
    classes[b'\'' as usize] = OPENS;
    classes[b'`' as usize] = OPENS;
    classes[b'/' as usize] = OPENS;
    classes[b'<' as usize] = OPENS_JSX;
    classes[b'{' as usize] = BRACE;
    classes[b'}' as usize] = BRACE;
    classes
};

fn find_class(text: &[u8], wanted: u8) -> Option<usize> {
    let class = |byte: u8| CLASSES[byte as usize];
    let mut at = 0;
    while let [a, b, c, d, e, f, g, h, ..] = text[at..] {
        if (class(a) | class(b) | class(c) | class(d) | class(e) | class(f) | class(g) | class(h))
            & wanted
            != 0
        {
            break;
        }
        at += 8;
    }
    text[at..].iter().position(|byte| class(*byte) & wanted != 0).map(|found| at + found)
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], mut state: LexerState, is_last: bool) -> Self {
        let source = SourceText::new(text, std::mem::take(&mut state.landmarks));
        Self {
            source,
            state,
            is_last,
            last_backtick: OnceCell::new(),
            last_comment_end: OnceCell::new(),
        }
    }

    /// A lexer at the start of the same text.
    pub fn afresh(&self) -> Self {
        Self::new(self.text, LexerState::new(self.state.has_jsx, self.text), self.is_last)
    }

    pub fn into_state(self) -> LexerState {
        LexerState { landmarks: self.source.landmarks, ..self.state }
    }

    /// Reads on until the state is that of the byte at `offset`.
    pub fn advance_to(&mut self, offset: usize) {
        while self.state.at < offset {
            self.step(offset);
        }
    }

    /// What the byte at `offset` is part of. Offsets must not go down.
    pub fn context(&mut self, offset: usize) -> LexContext {
        self.advance_to(offset);
        // What is never closed must not hide the rest of the file.
        match self.state.mode {
            Mode::Template if self.is_unclosed_template(offset) => LexContext::Code,
            Mode::BlockComment if self.is_unclosed_comment(offset) => LexContext::Code,
            Mode::Code => LexContext::Code,
            Mode::String(_) | Mode::Template => LexContext::Text(self.state.opened),
            _ => LexContext::Inert,
        }
    }

    fn is_unclosed_template(&self, offset: usize) -> bool {
        let last = self.last_backtick.get_or_init(|| memchr::memrchr(b'`', self.text));
        self.is_last && last.is_none_or(|last| last < offset)
    }

    fn is_unclosed_comment(&self, offset: usize) -> bool {
        let last = self.last_comment_end.get_or_init(|| memmem::rfind(self.text, b"*/"));
        self.is_last && last.is_none_or(|last| last < offset)
    }

    fn step(&mut self, limit: usize) {
        let rest = &self.text[self.state.at..limit];
        let any_of = |bytes: &[u8]| rest.iter().position(|byte| bytes.contains(byte));
        let found = match self.state.mode {
            Mode::Code => {
                let jsx = if self.state.has_jsx { OPENS_JSX } else { 0 };
                let brace = if self.state.interpolations.is_empty() { 0 } else { BRACE };
                find_class(rest, OPENS | jsx | brace)
            }
            Mode::String(quote) => memchr3(quote, b'\\', b'\n', rest),
            Mode::Template => memchr3(b'`', b'\\', b'$', rest),
            Mode::LineComment => memchr3(b'\n', b'\r', 0xe2, rest),
            Mode::BlockComment => memchr::memchr(b'/', rest),
            Mode::Regex => any_of(b"/\\[\n"),
            Mode::RegexClass => memchr3(b']', b'\\', b'\n', rest),
            Mode::JsxTag => any_of(b"\"'{>/;("),
            Mode::JsxClosingTag => memchr2(b'>', b';', rest),
            Mode::JsxString(quote) => memchr::memchr(quote, rest),
            Mode::JsxText => any_of(b"<{}>"),
        };
        let Some(found) = found else {
            self.state.at = limit;
            return;
        };

        let at = self.state.at + found;
        self.state.at = at + 1;
        self.state.mode = self.mode_after(at);
    }

    fn mode_after(&mut self, at: usize) -> Mode {
        let mode = self.state.mode;
        let next = self.byte(at + 1);
        match (mode, self.text[at]) {
            (Mode::Code | Mode::JsxTag, b'/') if matches!(next, b'/' | b'*') => {
                self.state.opened = at;
                self.state.after_comment = mode;
                self.state.at = at + 2;
                if next == b'/' { Mode::LineComment } else { Mode::BlockComment }
            }
            (Mode::Code, byte) => self.open(at, byte),
            (Mode::LineComment, 0xe2)
                if !matches!((next, self.byte(at + 2)), (0x80, 0xa8 | 0xa9)) =>
            {
                mode
            }
            (Mode::LineComment, _) => self.close_comment(at),
            (Mode::BlockComment, _) if at >= self.state.opened + 3 && self.text[at - 1] == b'*' => {
                self.close_comment(at + 1)
            }
            (Mode::BlockComment, _) => mode,
            (_, b'\\') => {
                self.state.at += if (next, self.byte(at + 2)) == (b'\r', b'\n') { 2 } else { 1 };
                mode
            }
            (Mode::Template, b'$') if next == b'{' => {
                self.state.at += 1;
                self.enter_braces()
            }
            (Mode::Template, b'$') => mode,
            (Mode::Regex, b'[') => Mode::RegexClass,
            (Mode::RegexClass, b']') => Mode::Regex,
            (Mode::Regex, _) => {
                self.source.landmarks.regex_end = at + 1;
                Mode::Code
            }
            (Mode::String(_) | Mode::Template | Mode::RegexClass, _) => Mode::Code,
            (Mode::JsxTag | Mode::JsxClosingTag | Mode::JsxString(_) | Mode::JsxText, byte) => {
                self.in_jsx(byte, next)
            }
        }
    }

    fn open(&mut self, at: usize, byte: u8) -> Mode {
        self.state.opened = at;
        match (byte, self.state.interpolations.last_mut()) {
            (b'"' | b'\'', _) => return Mode::String(byte),
            (b'`', _) => return Mode::Template,
            (b'{', Some(interpolation)) => {
                interpolation.braces = interpolation.braces.saturating_add(1)
            }
            (b'}', Some(interpolation)) if interpolation.braces > 0 => interpolation.braces -= 1,
            (b'}', Some(&mut Interpolation { resumes, elements, .. })) => {
                self.state.interpolations.pop();
                self.state.elements = elements;
                return resumes;
            }
            _ => {}
        }
        match byte {
            b'/' if self.starts_regex(at) => Mode::Regex,
            b'<' if self.starts_element(at) => Mode::JsxTag,
            _ => Mode::Code,
        }
    }

    fn in_jsx(&mut self, byte: u8, next: u8) -> Mode {
        match (self.state.mode, byte) {
            (Mode::JsxString(_), _) => return Mode::JsxTag,
            (_, b'{') => return self.enter_braces(),
            (Mode::JsxTag, b'"' | b'\'') => return Mode::JsxString(byte),
            (Mode::JsxTag, b'/') if next == b'>' => self.state.at += 1,
            (Mode::JsxTag, b'>') => self.state.elements = self.state.elements.saturating_add(1),
            (Mode::JsxClosingTag, b'>') => {
                self.state.elements = self.state.elements.saturating_sub(1)
            }
            (Mode::JsxText, b'<') => {
                return if next == b'/' { Mode::JsxClosingTag } else { Mode::JsxTag };
            }
            // JSX cannot hold this byte here, so it was a type parameter or a comparison after all.
            _ => self.state.elements = 0,
        }
        if self.state.elements == 0 { Mode::Code } else { Mode::JsxText }
    }

    fn enter_braces(&mut self) -> Mode {
        let elements = std::mem::take(&mut self.state.elements);
        if self.state.interpolations.len() < MOST_INTERPOLATIONS {
            self.state.interpolations.push(Interpolation {
                resumes: self.state.mode,
                elements,
                braces: 0,
            });
        }
        Mode::Code
    }

    fn close_comment(&mut self, end: usize) -> Mode {
        let start = self.state.opened;
        let comments = &mut self.source.landmarks.comments;
        // Comments with only space between them count as one.
        let is_adjacent = self
            .source
            .text
            .get(comments[0].end..start)
            .is_some_and(|gap| gap.trim_ascii_start().is_empty());
        if !is_adjacent {
            comments.rotate_right(1);
            comments[0].start = start;
        }
        comments[0].end = end;
        self.state.after_comment
    }

    fn starts_regex(&self, at: usize) -> bool {
        let end = self.back(at);
        // A name that is not ASCII was passed over as space.
        if self.text[end..at].trim_ascii_end().last().is_some_and(|byte| !byte.is_ascii()) {
            return false;
        }
        match self.byte_before(end) {
            b')' => self.opener(end - 1).is_some_and(|open| {
                let (start, name) = self.name_before(open);
                matches!(name, b"if" | b"while" | b"for" | b"with") && !self.is_property(start)
            }),
            b'}' => !self
                .opener(end - 1)
                .is_some_and(|open| b"=(,[+-?&|".contains(&self.token_before(open))),
            _ => self.expects_operand(end),
        }
    }

    fn starts_element(&self, at: usize) -> bool {
        let next = self.byte(at + 1);
        if !next.is_ascii_alphabetic() && next != b'>' {
            return false;
        }
        let end = self.back(at);
        let follows_arrow = self.text[..end].ends_with(b"=>");
        if !follows_arrow
            && (matches!(self.byte_before(end), b'<' | b'>') || !self.expects_operand(end))
        {
            return false;
        }
        let after_name = self.text[self.name_end(at + 1)..].trim_ascii_start();
        self.text[end..at].is_ascii()
            && !matches!(after_name.first(), Some(b',' | b'='))
            && !after_name.starts_with(b": ")
            && !after_name.starts_with(b"extends ")
    }
}
