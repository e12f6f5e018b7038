//! The `constructor` of a function, which is `Function` or one of its relatives.

use memchr::memmem;

use super::decoding::VARIABLE_REACH;
use super::{Checker, Rule};
use crate::scan::syntax::{is_among, is_quote};

const BUILT_IN_FUNCTIONS: &str = "\
    Object Array String Number Boolean Date RegExp Error Promise Symbol Map Set Function \
    parseInt parseFloat isNaN setTimeout setInterval require eval";
/// Objects whose properties are functions, but for a few constants.
const NAMESPACES: &str = "console Math JSON Reflect Object Array prototype";
/// Names that are a function on whatever has them.
const METHODS: &str = "constructor toString valueOf hasOwnProperty call apply bind";

impl Checker<'_> {
    /// `.constructor` or `['constructor']`.
    pub(super) fn constructor(&mut self, start: usize, end: usize) {
        let code = &self.code;
        let Some((access, end)) = code.access(start, end) else { return };
        if code.arguments(end).is_none() && !b")`".contains(&code.byte(end)) {
            return;
        }

        let owner_end = code.owner_end(access);
        let mut owner = self.evident_function(owner_end);
        if owner.is_none() && code.arguments(end).is_some() {
            owner = self.function_variable(owner_end);
        }
        if let Some(owner) = owner
            && self.may_matter(Rule::NewFunction, end)
            && self.is_code(access)
        {
            self.reference(Rule::NewFunction, owner, end);
        }
    }

    /// Whether a function or an arrow is written at `at`.
    pub(super) fn starts_function(&self, at: usize) -> bool {
        let code = &self.code;
        let (name, end) = code.name_after(at);
        let parameters_end = if name.is_empty() {
            code.eat(at, "(").and_then(|inside| code.closer(inside - 1))
        } else {
            Some(end)
        };
        matches!(name, b"function" | b"async" | b"class")
            || parameters_end.is_some_and(|end| code.eat(end, "=>").is_some())
    }

    /// The start of the expression that ends at `end`, if its own text shows that it is a function.
    pub(super) fn evident_function(&self, end: usize) -> Option<usize> {
        let code = &self.code;
        match code.byte_before(end) {
            b')' => {
                let open = code.opener(end - 1).filter(|open| self.starts_function(open + 1))?;
                let is_called_inside = code.name_after(open + 1).0 == b"function"
                    && code.token_before(end - 1) != b'}';
                match code.name_before(open) {
                    _ if is_called_inside => None,
                    (start, b"getPrototypeOf") => Some(code.name_before(code.owner_end(start)).0),
                    _ if self.is_grouping(open) => Some(open),
                    _ => None,
                }
            }
            b'}' => {
                let parameters_end = code.back(code.opener(end - 1)?);
                let open = code
                    .opener(parameters_end.checked_sub(1)?)
                    .filter(|open| code.text[*open] == b'(')?;
                Some(code.name_before(open).0)
            }
            b']' if code.text[..end.saturating_sub(2)].ends_with(b"constructor") => Some(end),
            b']' => None,
            _ => {
                let (start, name) = code.name_before(end);
                if !code.is_property(start) {
                    return is_among(BUILT_IN_FUNCTIONS, name).then_some(start);
                }
                let holder_end = code.owner_end(start);
                let holder = &code.text[..holder_end];
                let holder_name = code.name_before(holder_end).1;
                let is_literal =
                    holder.ends_with(b"[]") || holder.last().is_some_and(|last| is_quote(*last));
                let is_function = match name {
                    b"prototype" => holder_name == b"Function",
                    b"__proto__" => {
                        holder.ends_with(b")") && self.evident_function(holder_end).is_some()
                    }
                    b"length" => false,
                    _ => is_literal || is_among(NAMESPACES, holder_name) || is_among(METHODS, name),
                };
                is_function.then_some(start)
            }
        }
    }

    /// The start of the variable that ends at `end`, if it was last given a function.
    fn function_variable(&self, end: usize) -> Option<usize> {
        let code = &self.code;
        let (start, name) = code.name_before(end);
        if matches!(name, b"" | b"this") || code.is_property(start) {
            return None;
        }
        // A minifier gives a short name to many things, so only its last mention is believed.
        let is_short = name.len() <= 2;
        let reach = if is_short { 300 } else { VARIABLE_REACH / 8 };
        let most_mentions = if is_short { 1 } else { 16 };

        let from = start.saturating_sub(reach);
        let mentions = memmem::rfind_iter(code.ahead(from, start - from), name)
            .map(|found| from + found)
            .filter(|at| code.is_whole_name(*at, at + name.len()) && !code.is_property(*at));
        for at in mentions.take(most_mentions) {
            let end = at + name.len();
            if code.is_assigned(end) {
                if let Some(value) = code.eat(end, "=") {
                    return self.starts_function(value).then_some(start);
                }
            } else if code.name_before(at).1 == b"function" {
                return Some(start);
            }
        }
        None
    }
}
