//! `eval` and the `Function` constructor, however they are reached.

use memchr::memmem;

use super::{Checker, Language, LexContext, Lexer, Marks, Rule, ScanOptions};
use crate::scan::lexer::LexerState;
use crate::scan::rules::Rules;
use crate::scan::syntax::is_quote;
use crate::scan::words;

/// A longer literal that is handed to `Function` is a finding unread.
const BODY_BYTES: usize = 16 << 10;
/// How deep literals inside such literals are read.
const MOST_DEPTH: usize = 2;
const GLOBAL_BY_FUNCTION: [&str; 2] = ["Function('return this')()", "Function(\"return this\")()"];

pub(super) fn is_global_object(name: &[u8]) -> bool {
    matches!(name, b"globalThis" | b"global" | b"window" | b"self")
}

impl Checker<'_> {
    /// The start of the global object, if that is what ends at `end`: `window`, `window.self`,
    /// `(self as any)`.
    fn global_object(&self, mut end: usize) -> Option<usize> {
        let code = &self.code;
        if let Some(call) =
            GLOBAL_BY_FUNCTION.iter().find(|call| code.text[..end].ends_with(call.as_bytes()))
        {
            return Some(end - call.len());
        }
        if code.byte_before(end) == b')' {
            let open = code.opener(end - 1).filter(|open| self.is_grouping(*open))?;
            let (name, after) = code.name_after(code.eat(open + 1, "<any>").unwrap_or(open + 1));
            let is_alone = code.skip(after) == end - 1 || code.name_after(after).0 == b"as";
            return (is_global_object(name) && is_alone).then_some(open);
        }
        for _ in 0..4 {
            let (start, name) = code.name_before(end);
            if !is_global_object(name) {
                break;
            }
            if !code.is_property(start) {
                return Some(start);
            }
            end = code.owner_end(start);
        }
        None
    }

    /// `start` if the name there is a global or a property of the global object.
    pub(super) fn global_start(&self, start: usize) -> Option<usize> {
        let is_global = !self.code.is_property(start)
            || self.global_object(self.code.owner_end(start)).is_some();
        is_global.then_some(start)
    }

    /// Whether the `(` at `open` starts an expression rather than arguments.
    pub(super) fn is_grouping(&self, open: usize) -> bool {
        let before = self.code.back(open);
        self.code.expects_operand(before)
            || matches!(self.code.byte_before(before), b'}' | b')')
            || self.code.text[before..open].contains(&b'\n')
    }

    /// Whether the raw text after a callee leaves room for a new finding, so that lexing up to it
    /// is worth while.
    pub(super) fn may_matter(&self, rule: Rule, end: usize) -> bool {
        if rule == Rule::NewFunction
            && let Some(rules) = self.rules_of_literal_function(end)
        {
            return rules.iter().any(|rule| self.marks.wants(rule));
        }
        if self.marks.wants(rule) {
            return true;
        }
        if !self.marks.wants(Rule::SuspectedMalware) {
            return false;
        }
        match self.code.arguments(end) {
            Some(arguments) => rule == Rule::EvalUsage || self.has_decoded_argument(arguments),
            None => true,
        }
    }

    /// The word `eval` or `Function`.
    pub(super) fn evaluator(&mut self, rule: Rule, start: usize, end: usize) {
        let code = &self.code;
        if !code.is_whole_name(start, end) || !self.may_matter(rule, end) {
            return;
        }
        if self.depth > 0
            && self.is_code(start)
            && !self.code.is_property(start)
            && self.code.arguments(end).is_none()
        {
            // The function may hand it out, to be called where no rule can follow.
            self.report(rule, start);
            return;
        }

        let code = &self.code;
        let before = code.token_before(start);
        let next = code.skip(end);
        let is_promising = match code.byte(next) {
            quote if is_quote(quote) => quote == b'`' || code.eat(next + 1, "]").is_some(),
            b')' | b',' => matches!(before, b'(' | b',' | b'.' | b'|' | b'?' | b'/' | b'w'),
            b'.' | b'(' | b'?' | b'!' => code.arguments(end).is_some(),
            _ => code.name_after(end).0 == b"as" || code.name_before(start).1 == b"new",
        };
        if !is_promising {
            return;
        }
        match self.code.context(start) {
            LexContext::Code => self.global_name(rule, start, end),
            LexContext::Text(open) if open + 1 == start => self.quoted_global(open),
            _ => {}
        }
    }

    /// A name in code that stands for `eval` or `Function`, unless it is some object's own.
    pub(super) fn global_name(&mut self, rule: Rule, start: usize, end: usize) {
        let code = &self.code;
        if code.is_property(start) {
            if let Some(object) = self.global_object(code.owner_end(start)) {
                self.reference(rule, object, end);
            }
        } else if !code.is_declaration(start, end) {
            self.reference(rule, start, end);
        }
    }

    /// `window[` and its like.
    pub(super) fn global_index(&mut self, start: usize, end: usize) {
        let names_one = self
            .code
            .literal(end)
            .is_some_and(|(name, _)| matches!(&name[..], b"eval" | b"Function"));
        if names_one && self.is_code(start) {
            self.quoted_global(self.code.skip(end));
        }
    }

    /// A string that may be the index in `window['eval']`.
    pub(super) fn quoted_global(&mut self, open: usize) {
        let code = &self.code;
        let Some(bracket) = code.back(open).checked_sub(1) else { return };
        if code.text[bracket] != b'[' {
            return;
        }
        let Some((name, end)) = code.literal(open) else { return };
        let rule = match &name[..] {
            b"eval" => Rule::EvalUsage,
            b"Function" => Rule::NewFunction,
            _ => return,
        };
        if let Some(start) = self.global_object(code.owner_end(bracket))
            && let Some(end) = code.eat(end, "]")
        {
            self.reference(rule, start, end);
        }
    }

    /// Reports the expression from `start` to `end`, which is `eval` or `Function`, if it is
    /// called.
    pub(super) fn reference(&mut self, rule: Rule, start: usize, end: usize) {
        let Some(arguments) = self.call_of(start, end) else { return };
        if rule == Rule::EvalUsage {
            self.evaluates(rule, start, arguments);
            return;
        }
        match self.rules_of_literal_function(end) {
            _ if self.code.text[start..end] == *b"Function" && self.is_local_function(start) => {}
            Some(rules) => {
                for rule in rules.iter() {
                    self.report(rule, start);
                }
            }
            None => self.evaluates(rule, start, arguments),
        }
    }

    fn evaluates(&mut self, rule: Rule, start: usize, arguments: usize) {
        self.report(rule, start);
        if self.marks.wants(Rule::SuspectedMalware) && self.has_decoded_argument(arguments) {
            self.report(Rule::SuspectedMalware, start);
        }
    }

    /// Where the arguments start, if the expression is called, directly or through parentheses
    /// around it.
    pub(super) fn call_of(&self, mut start: usize, mut end: usize) -> Option<usize> {
        let code = &self.code;
        for _ in 0..8 {
            let next = code.skip(end);
            let before = code.token_before(start);
            if let Some(arguments) = code.arguments(end) {
                return Some(arguments);
            }
            if code.byte(next) == b'`'
                || (code.name_before(start).1 == b"new" && code.byte(next) != b'.')
            {
                return Some(next);
            }
            if !matches!(
                code.text[..code.back(start)],
                [.., b'(' | b','] | [.., b'|', b'|'] | [.., b'?', b'?']
            ) {
                return None;
            }
            let open = code.enclosing(start).filter(|open| code.text[*open] == b'(')?;
            if !self.is_grouping(open) {
                // Handed to something that calls it.
                let calls_it = match code.name_before(open).1 {
                    b"apply" | b"construct" => code.byte(next) == b',',
                    b"map" | b"forEach" | b"then" => code.byte(next) == b')',
                    _ => false,
                };
                return (calls_it && before == b'(').then_some(next + 1);
            }
            if code.byte(next) != b')' && code.name_after(end).0 != b"as" {
                return None;
            }
            start = open;
            end = code.closer(open).or(code.eat(end, ")"))?;
        }
        None
    }

    /// `module._compile(text)`, which is how Node itself evaluates a file.
    pub(super) fn compile(&mut self, start: usize, end: usize) {
        let code = &self.code;
        let Some((access, end)) = code.access(start, end) else { return };
        let Some(arguments) = code.arguments(end) else { return };
        let makes_modules = || {
            let signs =
                ["'module'", "\"module\"", "node:module", "module.constructor", "new Module"];
            code.spend(code.text.len() / 8)
                && signs.iter().any(|sign| memmem::find(code.text, sign.as_bytes()).is_some())
        };
        let is_module = match code.name_before(code.owner_end(access)).1 {
            b"module" | b"mainModule" | b"main" | b"parent" => true,
            b"this" | b"self" | b"_this" => false,
            _ => makes_modules(),
        };
        if is_module && self.is_code(access) {
            self.evaluates(Rule::EvalUsage, start, arguments);
        }
    }

    /// The rules that fire in the function which a call of `Function` makes, if all of that is
    /// written in the call. `end` is that of the callee.
    pub(super) fn rules_of_literal_function(&self, end: usize) -> Option<Rules> {
        let code = &self.code;
        let mut body = Vec::new();
        let mut at = code.eat(end, "(")?;
        if self.depth >= MOST_DEPTH {
            return None;
        }
        while code.eat(at, ")").is_none() {
            let (text, end) = code.long_literal(at, BODY_BYTES)?;
            if !code.spend(text.len() + 16) {
                return None;
            }
            body.extend(text.iter().chain(b"\n;"));
            at = code.eat(end, ",").or(code.eat(end, ")").map(|after| after - 1))?;
        }
        // An escape outside ASCII may be a line end, and so close a comment.
        if body.contains(&0xff) {
            return None;
        }

        let options = ScanOptions { most: 1, ..ScanOptions::default() };
        let mut marks = Marks::new(options, Some(Language::JavaScript));
        let mut hits = Vec::new();
        words::find(&body, &mut hits);
        let mut inner = Checker::new(Lexer::new(&body, LexerState::default(), true), &mut marks, 1);
        inner.depth = self.depth + 1;
        inner.check(&mut hits, 0..body.len());
        Some(marks.found.iter().map(|(rule, _)| *rule).collect())
    }
}
