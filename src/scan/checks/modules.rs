//! What a file loads, by `require`, `import` or their relatives.

use super::{Checker, Language, Rule};

const MOST_IMPORTS: usize = 4096;

/// What is called to load a module.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Callee {
    /// `require` itself, for which a computed argument is a finding too.
    Require,
    OtherLoader,
}

fn rule_for(module: &[u8]) -> Option<Rule> {
    match module.strip_prefix(b"node:").unwrap_or(module) {
        b"child_process" => Some(Rule::ChildProcess),
        b"vm" => Some(Rule::VmEscape),
        b"http" | b"https" | b"http2" | b"net" | b"tls" | b"dgram" | b"dns" | b"dns/promises" => {
            Some(Rule::Network)
        }
        b"undici" | b"axios" | b"node-fetch" | b"got" | b"request" | b"ws" => Some(Rule::Network),
        _ => None,
    }
}

impl Checker<'_> {
    fn is_typed(&self) -> bool {
        self.marks.language != Some(Language::JavaScript)
    }

    fn matters(&self, module: &[u8]) -> bool {
        rule_for(module).is_some_and(|rule| self.marks.wants(rule))
            || (self.marks.options.is_hook && module.starts_with(b"."))
    }

    fn loads(&mut self, module: &[u8], at: usize) {
        match rule_for(module) {
            Some(rule) => self.report(rule, at),
            None if self.marks.imports.len() < MOST_IMPORTS => {
                self.marks.imports.insert(String::from_utf8_lossy(module).into_owned());
            }
            None => {}
        }
    }

    /// A name with `require` in it: bundlers and `createRequire` make many.
    pub(super) fn require_like(&mut self, hit: usize, end: usize) {
        let code = &self.code;
        let start = code.name_start(hit);
        let end = code.name_end(end);
        let name = &code.text[start..end];
        if name.ends_with(b"createRequire") {
            let inside = code.eat(code.eat(end, ")").unwrap_or(end), "(");
            if let Some(end) = inside.and_then(|inside| code.closer(inside - 1)) {
                self.load_call(start, end, Callee::OtherLoader);
            }
        } else if name == b"require" {
            // `(0, require)('x')` and `eval('require')('x')`.
            let is_quoted = code.text[..start.saturating_sub(1)].ends_with(b"eval(");
            let wrapped = code.eat(end + usize::from(is_quoted), ")");
            match wrapped {
                Some(end) if is_quoted => self.load_call(start - 2, end, Callee::OtherLoader),
                Some(end) if code.token_before(start) == b',' => {
                    self.load_call(start, end, Callee::OtherLoader)
                }
                _ => self.load_call(start, end, Callee::Require),
            }
        } else if !name.starts_with(b"required")
            && !name.ends_with(b"equired")
            && !name.ends_with(b"equires")
        {
            self.load_call(start, end, Callee::OtherLoader);
        }
    }

    pub(super) fn loader(&mut self, start: usize, end: usize) {
        self.load_call(start, end, Callee::OtherLoader);
    }

    /// A call of something that loads modules.
    pub(super) fn load_call(&mut self, start: usize, end: usize, callee: Callee) {
        let code = &self.code;
        let Some(mut inside) = code.arguments(end) else { return };
        if code.byte(code.skip(end)) == b'.' {
            // Past the `this` of `.call`.
            inside = code.eat(code.name_after(inside).1, ",").unwrap_or(inside);
        }
        let literal = code
            .literal(inside)
            .filter(|(_, end)| matches!(code.byte(code.skip(*end)), b')' | b','));
        if let Some((module, _)) = literal {
            if self.matters(&module) && self.is_code(start) && !self.is_type_require(start) {
                self.loads(&module, start);
            }
        } else if callee == Callee::Require {
            self.computed_module(start, end, inside);
        }
    }

    fn computed_module(&mut self, start: usize, end: usize, inside: usize) {
        if self.marks.wants(Rule::DynamicRequire)
            && self.code.eat(inside, ")").is_none()
            && self.is_code(start)
            && !self.code.is_property(start)
            && !self.code.is_declaration(start, end)
        {
            self.report(Rule::DynamicRequire, start);
        }
    }

    /// `import type x = require('x')`, and any `import x = require('x')` among declarations.
    fn is_type_require(&self, start: usize) -> bool {
        let code = &self.code;
        code.token_before(start) == b'='
            && match code.name_before(code.name_before(code.back(start) - 1).0).1 {
                b"type" => true,
                b"import" => self.marks.language == Some(Language::Declarations),
                _ => false,
            }
    }

    /// `import 'x'` and `import('x')`.
    pub(super) fn import(&mut self, start: usize, end: usize) {
        let code = &self.code;
        if !code.is_whole_name(start, end) || self.marks.language == Some(Language::Declarations) {
            return;
        }
        let inside = code.eat(end, "(");
        let literal = code.literal(inside.unwrap_or(end));
        if let Some((module, after)) = literal
            && (inside.is_none() || code.eat(after, "+").is_none())
        {
            if self.matters(&module)
                && self.is_code(start)
                && !self.code.is_property(start)
                && !(inside.is_some() && self.is_import_type(start, after))
            {
                self.loads(&module, start);
            }
        } else if let Some(inside) = inside {
            self.computed_module(start, end, inside);
        }
    }

    /// `typeof import('x')` and `import('x').Type`, where a promise would have only its own
    /// methods.
    fn is_import_type(&self, start: usize, after_module: usize) -> bool {
        let code = &self.code;
        let member = code
            .eat(after_module, ")")
            .and_then(|end| code.eat(end, "."))
            .map(|at| code.name_after(at).0);
        self.is_typed()
            && (code.name_before(start).1 == b"typeof"
                || member.is_some_and(|member| !matches!(member, b"then" | b"catch" | b"finally")))
    }

    /// `import ... from 'x'` and `export ... from 'x'`.
    pub(super) fn from(&mut self, start: usize, end: usize) {
        if self.code.is_whole_name(start, end)
            && self.marks.language != Some(Language::Declarations)
            && let Some((module, _)) = self.code.literal(end)
            && self.matters(&module)
            && self.is_code(start)
            && !self.imports_only_types(start)
        {
            self.loads(&module, start);
        }
    }

    fn imports_only_types(&self, from: usize) -> bool {
        let code = &self.code;
        let mut at = code.back(from);
        if code.byte_before(at) == b'}' {
            let Some(open) = memchr::memrchr(b'{', &code.text[..at]) else { return false };
            if !code.spend(at - open) {
                return false;
            }
            let names =
                code.text[open + 1..at - 1].split(|byte| *byte == b',').map(<[u8]>::trim_ascii);
            let mut names = names.filter(|name| !name.is_empty()).peekable();
            if code.token_before(open) != b','
                && names.peek().is_some()
                && names.all(|name| name.starts_with(b"type "))
            {
                return true;
            }
            at = open;
        } else {
            at = code.name_before(at).0;
            if let (start, b"as") = code.name_before(at) {
                at = start;
            }
            if code.token_before(at) == b'*' {
                at = code.back(at) - 1;
            }
        }
        matches!(code.name_before(at).1, b"type" | b"typeof")
    }

    /// AMD's `define(['x'], ...)`.
    pub(super) fn define(&mut self, start: usize, end: usize) {
        let code = &self.code;
        let after_name = code.literal(end).and_then(|(_, end)| code.eat(end, ",")).unwrap_or(end);
        let mut next = code.eat(after_name, "[");
        if !code.is_whole_name(start, end - 1) {
            return;
        }
        while let Some(at) = next
            && self.code.spend(16)
            && let Some((module, end)) = self.code.literal(at)
        {
            if self.matters(&module) && self.is_code(start) {
                self.loads(&module, start);
            }
            next = self.code.eat(end, ",");
        }
    }
}
