//! `eval` and the `Function` constructor, however they are reached.

use memchr::memmem;

use super::{Checker, Context, Rule};
use crate::scan::syntax::is_quote;

/// How far back the value of a variable is looked for.
const VARIABLE_REACH: usize = 32 << 10;
const MOST_LOOKUPS: usize = 100;

fn is_global_object(name: &[u8]) -> bool {
    matches!(name, b"globalThis" | b"global" | b"window" | b"self")
}

impl Checker<'_> {
    /// The start of the global object, if that is what ends at `end`: `window`, `window.self`, `(self as any)`.
    fn global_object(&self, mut end: usize) -> Option<usize> {
        let code = &self.code;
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
            } else if !code.is_property(start) {
                return Some(start);
            }
            end = code.owner_end(start);
        }
        None
    }

    /// `start` if the name there is a global or a property of the global object.
    pub(super) fn global_start(&self, start: usize) -> Option<usize> {
        (!self.code.is_property(start) || self.global_object(self.code.owner_end(start)).is_some()).then_some(start)
    }

    /// Whether the `(` at `open` starts an expression rather than arguments.
    fn is_grouping(&self, open: usize) -> bool {
        let before = self.code.back(open);
        self.code.expects_operand(before)
            || matches!(self.code.byte_before(before), b'}' | b')')
            || self.code.text[before..open].contains(&b'\n')
    }

    /// The word `eval` or `Function`.
    pub(super) fn evaluator(&mut self, rule: Rule, start: usize, end: usize) {
        let code = &self.code;
        let still_matters =
            self.marks.wants(rule) || (rule == Rule::EvalUsage && self.marks.wants(Rule::SuspectedMalware));
        if !still_matters || !code.is_whole_name(start, end) {
            return;
        }
        let (before, next) = (code.token_before(start), code.skip(end));
        let is_promising = match code.byte(next) {
            quote if is_quote(quote) => quote == b'`' || code.eat(next + 1, "]").is_some(),
            b')' | b',' => matches!(before, b'(' | b',' | b'.' | b'|' | b'?' | b'/' | b'w'),
            b'.' | b'(' | b'?' | b'!' => code.arguments(end).is_some(),
            _ => code.name_after(end).0 == b"as" || code.name_before(start).1 == b"new",
        };
        match is_promising.then(|| self.code.context(start)) {
            Some(Context::Code) => self.global_name(rule, start, end),
            Some(Context::Text(open)) if open + 1 == start => self.quoted_global(open),
            _ => {}
        }
    }

    /// A name in code that stands for `eval` or `Function`, unless it is some object's own.
    pub(super) fn global_name(&mut self, rule: Rule, start: usize, end: usize) {
        let code = &self.code;
        let first = match code.is_property(start) {
            true => self.global_object(code.owner_end(start)),
            false => (!code.is_declaration(start, end)).then_some(start),
        };
        first.into_iter().for_each(|first| self.reference(rule, first, end));
    }

    /// `window[` and its like.
    pub(super) fn global_index(&mut self, start: usize, end: usize) {
        let names_one = self.code.literal(end).is_some_and(|(name, _)| matches!(&name[..], b"eval" | b"Function"));
        if names_one && self.is_code(start) {
            self.quoted_global(self.code.skip(end));
        }
    }

    /// A string that may be the index in `window['eval']`.
    pub(super) fn quoted_global(&mut self, open: usize) {
        let code = &self.code;
        let reference = || {
            let bracket = code.back(open).checked_sub(1).filter(|bracket| code.text[*bracket] == b'[')?;
            let (name, end) = code.literal(open)?;
            let rule = match &name[..] {
                b"eval" => Rule::EvalUsage,
                b"Function" => Rule::NewFunction,
                _ => return None,
            };
            Some((rule, self.global_object(code.owner_end(bracket))?, code.eat(end, "]")?))
        };
        reference().into_iter().for_each(|(rule, start, end)| self.reference(rule, start, end));
    }

    /// Reports the expression from `start` to `end`, which is `eval` or `Function`, if it is called.
    fn reference(&mut self, rule: Rule, start: usize, end: usize) {
        let Some(arguments) = self.call_of(start, end) else { return };
        self.report(rule, start);
        if rule == Rule::EvalUsage && self.marks.wants(Rule::SuspectedMalware) && self.is_decoded_literal(arguments) {
            self.report(Rule::SuspectedMalware, start);
        }
    }

    /// Where the arguments start, if the expression is called, directly or through parentheses around it.
    fn call_of(&self, mut start: usize, mut end: usize) -> Option<usize> {
        let code = &self.code;
        for _ in 0..8 {
            let (next, before) = (code.skip(end), code.token_before(start));
            if let Some(arguments) = code.arguments(end) {
                return Some(arguments);
            } else if code.byte(next) == b'`' || (code.name_before(start).1 == b"new" && code.byte(next) != b'.') {
                return Some(next);
            } else if !matches!(code.text[..code.back(start)], [.., b'(' | b','] | [.., b'|', b'|'] | [.., b'?', b'?'])
            {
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
            (start, end) = (open, code.closer(open).or(code.eat(end, ")"))?);
        }
        None
    }

    /// `(function () {}).constructor('code')` and `x.constructor.constructor('code')`.
    pub(super) fn constructor(&mut self, start: usize, end: usize) {
        let owner = &self.code.text[..start];
        let is_function = || {
            let open = self.code.opener(start - 1).map(|open| self.code.name_after(open + 1).0);
            matches!(open, Some(b"function" | b"async")) || owner.ends_with(b"=>{})") || owner.ends_with(b"=> {})")
        };
        if self.marks.wants(Rule::NewFunction)
            && self.code.eat(end, ")").is_none()
            && (owner.ends_with(b".constructor") || (owner.ends_with(b"})") && is_function()))
            && self.is_code(start)
        {
            self.report(Rule::NewFunction, start);
        }
    }

    /// Where the value starts: at `at`, or where the variable named there was last assigned.
    fn value_of(&self, at: usize) -> usize {
        let code = &self.code;
        let (name, end) = code.name_after(at);
        let is_variable = code.eat(end, ")").or(code.eat(end, ",")).or(code.eat(end, ".toString(")).is_some();
        if name.is_empty() || !is_variable || self.marks.lookups.replace(self.marks.lookups.get() + 1) > MOST_LOOKUPS {
            return code.skip(at);
        }
        let from = at.saturating_sub(VARIABLE_REACH);
        let mut uses = memmem::rfind_iter(code.ahead(from, at - from), name).map(|found| from + found);
        let assigned = uses.find(|start| {
            let end = start + name.len();
            code.spend(4) && code.is_whole_name(*start, end) && code.is_assigned(end) && !code.is_property(*start)
        });
        code.skip(assigned.and_then(|start| code.eat(start + name.len(), "=")).unwrap_or(at))
    }

    /// Whether the expression at `at` decodes text that is written in the file.
    fn is_decoded_literal(&self, at: usize) -> bool {
        let code = &self.code;
        let mut at = self.value_of(at);
        // Through wrappers such as `String(...)` and `zlib.inflateSync(...)`.
        for _ in 0..6 {
            let (name, end) = code.name_after(at);
            if let Some(next) = code.eat(end, ".").or((name == b"new").then_some(end)) {
                at = next;
                continue;
            }
            let Some(inside) = code.eat(end, "(") else { return false };
            let is_decoder = matches!(name, b"atob" | b"unescape" | b"decodeURIComponent" | b"from" | b"Buffer");
            let argument = if is_decoder { self.value_of(inside) } else { code.skip(inside) };
            let literal_end = code.string_end(argument, usize::MAX);
            let is_literal = match literal_end {
                Some(end) => code.byte(argument) != b'`' || memmem::find(&code.text[argument..end], b"${").is_none(),
                None => matches!(code.byte(argument), b'"' | b'\''),
            };
            match name {
                b"fromCharCode" | b"fromCodePoint" => return code.byte(argument).is_ascii_digit(),
                b"from" | b"Buffer" if is_literal => {
                    let end = if argument < inside { Some(code.name_after(inside).1) } else { literal_end };
                    // A literal that runs past the window is no plain text either.
                    return end.is_none_or(|end| {
                        let encoding = code.eat(end, ",").and_then(|next| code.literal(next));
                        encoding.is_some_and(|(encoding, _)| matches!(&encoding[..], b"base64" | b"base64url" | b"hex"))
                    });
                }
                _ if is_decoder && is_literal => return true,
                _ => at = inside,
            }
        }
        false
    }
}
