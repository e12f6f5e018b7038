//! Uses of Node's and the language's own facilities: bindings, connections, prototypes and ciphers.

use super::{Checker, LexContext, Rule};
use crate::scan::shell;
use crate::scan::syntax::is_quote;

impl Checker<'_> {
    /// `process.binding`, `process['dlopen']` and their like.
    pub(super) fn binding(&mut self, start: usize, end: usize) {
        let code = &self.code;
        let is_quoted = is_quote(code.byte_before(start)) && code.token_before(start - 1) == b'[';
        let access = if is_quoted { code.back(start - 1) - 1 } else { start };
        if self.marks.wants(Rule::ProcessBinding)
            && (is_quoted || code.is_property(start))
            && code.is_whole_name(start, end)
        {
            let owner = &code.text[..code.owner_end(access)];
            let is_process = [&b"process"[..], b"process')", b"process\")", b"process as any)"]
                .iter()
                .any(|name| owner.ends_with(name));
            if is_process && self.is_code(access) {
                self.report(Rule::ProcessBinding, access);
            }
        }
    }

    /// A call of the global `fetch`, or a new `WebSocket` or `XMLHttpRequest`.
    pub(super) fn connection(&mut self, start: usize, end: usize) {
        if self.marks.wants(Rule::Network)
            && self.code.is_whole_name(start, end)
            && (self.code.arguments(end).is_some() || self.code.name_before(start).1 == b"new")
            && self.is_code(start)
            && self.global_start(start).is_some()
            && !self.code.is_declaration(start, end)
        {
            self.report(Rule::Network, start);
        }
    }

    /// `curl` or `wget` in a command that a hook runs.
    pub(super) fn downloader(&mut self, start: usize, end: usize) {
        if !self.marks.options.is_hook || !self.code.is_whole_name(start, end) {
            return;
        }
        let LexContext::Text(open) = self.code.context(start) else { return };
        let code = &self.code;
        let call = std::iter::successors(code.enclosing(open), |at| code.enclosing(*at))
            .take(2)
            .find(|at| code.text[*at] == b'(');
        let callee = call.map(|call| code.name_before(call).1).unwrap_or_default();
        if callee.starts_with(b"exec") || callee.starts_with(b"spawn") {
            let command =
                code.ahead(open + 1, code.string_end(open, 4096).map_or(0, |end| end - open - 2));
            if shell::read(&String::from_utf8_lossy(command)).runs_download {
                self.report(Rule::SuspectedMalware, start);
            }
            self.report(Rule::Network, start);
        }
    }

    /// An assignment to `__proto__`, or to a property of it or of a prototype that all objects
    /// share.
    pub(super) fn prototype(&mut self, start: usize, end: usize) {
        if !self.marks.wants(Rule::PrototypePollution) {
            return;
        }
        let code = &self.code;
        let is_quoted = is_quote(code.byte(end)) && code.byte(end + 1) == b']' && start >= 2;
        let access = if is_quoted { start - 2 } else { start };
        let end = if is_quoted { end + 2 } else { end };
        let target_end = match code.byte(end) {
            b'.' => Some(code.name_end(end + 1)),
            b'[' => code.closer(end),
            _ if code.text[start] == b'_' => Some(end),
            _ => None,
        };
        let is_reached = code.text[start] == b'O' || is_quoted || code.byte_before(start) == b'.';
        if is_reached
            && code.name_start(start) == start
            && target_end.is_some_and(|end| code.is_assigned(end))
            && self.is_code(access)
        {
            self.report(Rule::PrototypePollution, start);
        }
    }

    /// A broken hash or cipher, or `createCipher`, which derives its key badly.
    pub(super) fn crypto(&mut self, start: usize, word_end: usize) {
        let code = &self.code;
        let end = code.name_end(word_end);
        let Some(inside) = code.eat(code.eat(end, ")").unwrap_or(end), "(") else { return };
        let algorithm =
            code.literal(inside).map(|(name, _)| String::from_utf8_lossy(&name).to_lowercase());
        let is_weak = algorithm.is_some_and(|name| {
            ["md4", "md5", "sha1", "sha-1"].contains(&name.as_str())
                || ["des", "rc2", "rc4", "bf"].iter().any(|family| name.starts_with(family))
                || name.ends_with("-ecb")
                || code.text[..end].ends_with(b"ipher")
        });
        if is_weak && self.marks.wants(Rule::WeakCrypto) && self.is_code(start) {
            self.report(Rule::WeakCrypto, start);
        }
    }
}
