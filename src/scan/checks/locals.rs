//! Where a file has something of its own by the name of `Function`, as syntax trees and type
//! libraries do.

use std::ops::Range;

use memchr::memmem;

use super::evaluation::is_global_object;
use super::{Checker, LexContext};

const NAME: &[u8] = b"Function";
const MOST_BINDINGS: usize = 64;

/// How far a binding holds.
#[derive(Clone, Copy)]
enum BindingScope {
    /// The block around this offset.
    Around(usize),
    /// The block that opens at this offset.
    Block(usize),
    /// The body of an arrow that has no braces.
    Span(usize, usize),
}

impl Checker<'_> {
    /// Whether the name `Function` at `at` is not the global one. In doubt it is the global one.
    pub(super) fn is_local_function(&mut self, at: usize) -> bool {
        if self.local_scopes.is_none() {
            self.local_scopes = Some(if self.starts_file { self.scopes() } else { Vec::new() });
        }
        !self.code.is_property(at)
            && self.local_scopes.iter().flatten().any(|scope| scope.contains(&at))
    }

    /// Whether the rest of the statement at `at` may give the real constructor.
    fn may_be_global(&self, at: usize) -> bool {
        let value =
            self.code.ahead(at, 200).split(|byte| b";\n".contains(byte)).next().unwrap_or_default();
        let mut names = value.split(|byte| !byte.is_ascii_alphanumeric());
        names.any(|name| {
            name == NAME || name == b"constructor" || name == b"this" || is_global_object(name)
        })
    }

    /// Whether the variable whose name ends at `end` is given something else than the real
    /// constructor.
    fn holds_own_value(&self, end: usize) -> bool {
        let code = &self.code;
        let Some(value) = code.eat(end, "=") else {
            return memmem::find(code.ahead(0, usize::MAX), b".Function").is_none();
        };
        // What a compiler makes of a class.
        let wraps_own = memmem::find(code.ahead(value, 200), b"function Function(").is_some();
        self.starts_function(value) || wraps_own || !self.may_be_global(value)
    }

    fn binding_at(&self, start: usize) -> Option<BindingScope> {
        let code = &self.code;
        let end = start + NAME.len();
        let (keyword_start, keyword) = code.name_before(start);
        let before = code.token_before(start);
        let after = code.byte(code.skip(end));
        let introducer = code.name_before(keyword_start).1;
        match keyword {
            _ if introducer == b"declare" || !code.is_whole_name(start, end) => None,
            b"var" | b"let" | b"const" => {
                self.holds_own_value(end).then_some(BindingScope::Around(start))
            }
            b"as" if code.name_after(end).0 == b"from" => Some(BindingScope::Around(start)),
            b"function" | b"class" => {
                let previous = code.back(keyword_start);
                let is_statement = b";{}\0".contains(&code.byte_before(previous))
                    || !code.expects_operand(previous)
                    || introducer == b"default";
                is_statement.then_some(BindingScope::Around(start))
            }
            b"import" => Some(BindingScope::Around(start)),
            _ if before == b',' && code.is_assigned(end) => {
                self.holds_own_value(end).then_some(BindingScope::Around(start))
            }
            _ if code.eat(end, "=>").is_some() && b"(,=".contains(&before) => {
                self.body(code.eat(end, "=>")?)
            }
            _ if (b"({,".contains(&before) || keyword == b"as") && b",)}".contains(&after) => {
                self.listed(code.enclosing(start)?)
            }
            _ => None,
        }
    }

    /// A binding among the names of an import, a pattern or the parameters that open at `open`.
    fn listed(&self, open: usize) -> Option<BindingScope> {
        let code = &self.code;
        let introducer = code.name_before(open).1;
        let end = code.closer(open)?;
        match (code.text[open], introducer) {
            (b'{', _) if code.name_after(end).0 == b"from" && introducer != b"export" => {
                Some(BindingScope::Around(open))
            }
            (b'{', b"var" | b"let" | b"const") => {
                if self.may_be_global(end) {
                    None
                } else {
                    Some(BindingScope::Around(open))
                }
            }
            (b'{', b"") => {
                self.listed(code.enclosing(open).filter(|outer| code.text[*outer] == b'(')?)
            }
            (b'(', b"if" | b"while" | b"switch" | b"with" | b"for") => None,
            (b'(', _) => {
                self.body(code.eat(end, "=>").or(code.eat(end, "{").map(|inside| inside - 1))?)
            }
            _ => None,
        }
    }

    fn body(&self, at: usize) -> Option<BindingScope> {
        let code = &self.code;
        let start = self.code.skip(at);
        if code.byte(start) == b'{' {
            return Some(BindingScope::Block(start));
        }
        let length =
            code.ahead(start, 200).iter().take_while(|byte| !b";,)\n".contains(byte)).count();
        Some(BindingScope::Span(start, start + length))
    }

    fn scopes(&self) -> Vec<Range<usize>> {
        let text = self.code.text;
        let candidates =
            memmem::find_iter(text, NAME).filter_map(|at| Some((at, self.binding_at(at)?)));
        let mut candidates: Vec<(usize, BindingScope)> = candidates.take(MOST_BINDINGS).collect();
        let mut lexer = self.code.afresh();
        candidates.retain(|(at, _)| lexer.context(*at) == LexContext::Code);
        if candidates.is_empty() {
            return Vec::new();
        }

        // Inner blocks close first, so the first that fits is the nearest.
        let mut lexer = self.code.afresh();
        let mut open = Vec::new();
        let mut blocks = Vec::new();
        for at in memchr::memchr2_iter(b'{', b'}', text) {
            let is_code = lexer.context(at) == LexContext::Code;
            match text[at] {
                // The `}` of a template's or an element's braces is code, and their `{` is not.
                b'{' if is_code || lexer.context(at + 1) == LexContext::Code => open.push(at),
                b'}' if is_code => {
                    if let Some(start) = open.pop() {
                        blocks.push(start..at);
                    }
                }
                _ => {}
            }
        }

        let mut scopes = Vec::new();
        for (_, scope) in candidates {
            match scope {
                BindingScope::Around(at) => {
                    if let Some(block) =
                        blocks.iter().find(|block| block.start < at && at < block.end)
                    {
                        scopes.push(block.clone());
                    } else if open.is_empty() {
                        scopes.push(0..text.len());
                    }
                }
                // A function that is called on the spot may be handed the real one.
                BindingScope::Block(start) => {
                    if let Some(block) = blocks.iter().find(|block| block.start == start)
                        && !self.is_handed_global(block.end)
                    {
                        scopes.push(block.clone());
                    }
                }
                BindingScope::Span(start, end) => {
                    if !self.is_handed_global(end) {
                        scopes.push(start..end);
                    }
                }
            }
        }
        scopes
    }

    fn is_handed_global(&self, end: usize) -> bool {
        let code = &self.code;
        let after = end + code.ahead(end, 8).iter().take_while(|byte| b"})".contains(byte)).count();
        code.arguments(after).is_some_and(|arguments| self.may_be_global(arguments))
    }
}
