//! Paths and variables that hold a developer's secrets.

use memchr::memmem;

use super::{Checker, LexContext, Rule};
use crate::scan::syntax::{is_name_byte, is_quote};
use crate::scan::words::Secret;

impl Checker<'_> {
    fn note_harvesting(&mut self, at: usize) {
        if self.marks.options.is_hook && self.marks.harvesting.is_none() {
            self.marks.harvesting = Some(self.spot(at));
        }
    }

    pub(super) fn secret(&mut self, kind: Secret, start: usize, end: usize) {
        if !self.marks.wants(Rule::CredentialAccess) && !self.marks.options.is_hook {
            return;
        }
        let is_secret = match kind {
            Secret::TokenFile | Secret::KeyFile => self.is_path(start, end),
            Secret::TokenVariable | Secret::KeyVariable => self.is_variable(start, end),
        };
        if is_secret {
            self.report(Rule::CredentialAccess, start);
            if matches!(kind, Secret::KeyFile | Secret::KeyVariable) {
                self.note_harvesting(start);
            }
        }
    }

    /// Whether the word is a whole part of a path in a string, rather than part of a sentence or a
    /// host name.
    fn is_path(&mut self, start: usize, end: usize) -> bool {
        let before = self.code.byte_before(start);
        let after = self.code.byte(end);
        let is_separator = |byte| matches!(byte, b'/' | b'\\');
        let is_delimited = (is_separator(before) || is_quote(before))
            && (is_separator(after) || is_quote(after) || (after == b' ' && is_separator(before)));
        // An escaped quote ends a word in a sentence.
        if !is_delimited || (after == b'\\' && is_quote(self.code.byte(end + 1))) {
            return false;
        }
        let LexContext::Text(open) = self.code.context(start) else { return false };
        is_separator(before) || open + 1 == start
    }

    /// `env.NAME`, `{ NAME } = env`, `'NAME'`, or `$NAME` in a command.
    fn is_variable(&mut self, start: usize, end: usize) -> bool {
        let before = self.code.byte_before(start);
        let after = self.code.byte(end);
        if is_name_byte(after) || (is_name_byte(before) && before != b'$') {
            return false;
        }
        match self.code.context(start) {
            LexContext::Code => true,
            LexContext::Text(open) => before == b'$' || (open + 1 == start && after == before),
            LexContext::Inert => false,
        }
    }

    /// All of `process.env` turned into text, at once or by way of one variable.
    pub(super) fn environment(&mut self, start: usize, end: usize) {
        if !self.marks.options.is_hook
            || b".[?".contains(&self.code.byte(self.code.skip(end)))
            || !self.is_code(start)
        {
            return;
        }
        let code = &self.code;
        let mut outermost = start;
        let mut is_serialised = false;
        for open in std::iter::successors(code.enclosing(start), |at| code.enclosing(*at)).take(4) {
            let (callee_start, callee) = code.name_before(open);
            match (code.text[open], callee) {
                (b'(', b"stringify" | b"URLSearchParams" | b"inspect" | b"serialize") => {
                    is_serialised = true
                }
                (b'(', b"entries") => {
                    let statement =
                        code.ahead(end, 200).split(|byte| *byte == b';').next().unwrap_or_default();
                    is_serialised = memmem::find(statement, b".join(").is_some();
                    outermost = code.name_before(code.owner_end(callee_start)).0;
                }
                (b'(', b"assign") => outermost = code.name_before(code.owner_end(callee_start)).0,
                (b'{' | b'[', _) if b"=(,:[".contains(&code.token_before(open)) => outermost = open,
                _ => break,
            }
            if is_serialised {
                break;
            }
        }
        let is_serialised_later = |name: &[u8]| {
            let later = code.ahead(end, 8192);
            memmem::find_iter(later, b"stringify(").map(|at| code.name_after(end + at + 10)).any(
                |(argument, after)| {
                    argument == name && matches!(code.byte(code.skip(after)), b')' | b',')
                },
            )
        };
        if is_serialised || code.assignee(outermost).is_some_and(is_serialised_later) {
            self.note_harvesting(start);
        }
    }
}
