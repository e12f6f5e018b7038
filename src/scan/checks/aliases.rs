//! Follows `const run = eval` and `const load = createRequire(...)` to the calls of those names.

use memchr::memmem;

use super::modules::Callee;
use super::{Checker, Hit, Rule, Word};
use crate::scan::syntax::is_name_byte;

const MOST_ALIASES: usize = 8;
/// A minifier gives a short name to many things, so one is believed only this far.
const SHORT_NAME_REACH: usize = 300;

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Require,
    Evaluator(Rule),
}

pub struct Alias {
    name: Vec<u8>,
    meaning: Meaning,
    /// Whether the lexer has found its definition to be code.
    is_real: bool,
    /// Where in this window it is defined.
    defined_at: Option<usize>,
}

impl<'a> Checker<'a> {
    /// The name that the word of `hit` is given, if any.
    fn definition(&self, hit: &Hit) -> Option<(&'a [u8], Meaning)> {
        let code = &self.code;
        let start = hit.start as usize;
        let end = hit.end as usize;
        let is_value = || {
            let next = code.ahead(end, 16).iter().find(|byte| **byte != b' ');
            next.is_none_or(|byte| b";,)}\r\n".contains(byte))
        };
        let (start, meaning) = match hit.word {
            Word::Eval | Word::Function if is_value() && code.is_whole_name(start, end) => {
                let rule = if hit.word == Word::Eval { Rule::EvalUsage } else { Rule::NewFunction };
                (self.global_start(start)?, Meaning::Evaluator(rule))
            }
            Word::Constructor if is_value() && code.byte_before(start) == b'.' => {
                let owner = self.evident_function(code.owner_end(start))?;
                return code
                    .assignee(owner)
                    .map(|name| (name, Meaning::Evaluator(Rule::NewFunction)));
            }
            Word::Require if is_value() && code.text[code.name_start(end)..end] == *b"require" => {
                (start - 1, Meaning::Require)
            }
            Word::Require if code.text[..end].ends_with(b"createRequire") => {
                (self.chain_start(start), Meaning::Require)
            }
            // `createRequire` under any name.
            Word::Import
                if code.rest(end).starts_with(b".meta.url)") && code.byte_before(start) == b'(' =>
            {
                (self.chain_start(start - 1), Meaning::Require)
            }
            _ => return None,
        };
        if meaning == Meaning::Require || code.byte_before(start) != b'.' {
            return code.assignee(start).map(|name| (name, meaning));
        }
        code.assignee(self.chain_start(start)).map(|name| (name, meaning))
    }

    /// The start of a callee such as `(0, a.b)` or `require('a').b` that reaches to `end`.
    fn chain_start(&self, end: usize) -> usize {
        let is_part = |byte: &&u8| is_name_byte(**byte) || b".()'\": ,/*@#".contains(byte);
        end - self.code.text[..end].iter().rev().take(80).take_while(is_part).count()
    }

    /// Notes the aliases that this window defines, and adds a hit for each definition and call.
    pub(super) fn add_aliases(&mut self, hits: &mut Vec<Hit>) {
        for alias in &mut self.marks.aliases {
            alias.defined_at = None;
        }

        for position in 0..hits.len() {
            let hit = hits[position];
            let Some((name, meaning)) = self.definition(&hit) else { continue };
            let aliases = &mut self.marks.aliases;
            if name == b"require" || !(name[0].is_ascii_alphabetic() || b"_$".contains(&name[0])) {
                continue;
            }
            let known =
                aliases.iter().position(|alias| alias.name == name && alias.meaning == meaning);
            let number = match known {
                Some(number) => number,
                None if aliases.len() < MOST_ALIASES => {
                    aliases.push(Alias {
                        name: name.to_vec(),
                        meaning,
                        is_real: false,
                        defined_at: None,
                    });
                    aliases.len() - 1
                }
                None => continue,
            };
            let start = hit.start as usize;
            hits.push(Hit::new(start, start, Word::Alias(number as u8)));
        }

        for (number, alias) in self.marks.aliases.iter().enumerate() {
            let call = [&alias.name[..], b"("].concat();
            let calls = memmem::find_iter(self.code.text, &call);
            for start in calls.filter(|start| !is_name_byte(self.code.byte_before(*start))) {
                hits.push(Hit::new(start, start + alias.name.len(), Word::Alias(number as u8)));
            }
        }
    }

    /// A call of an alias or, where it is empty, its definition.
    pub(super) fn alias(&mut self, number: u8, start: usize, end: usize) {
        let number = usize::from(number);
        let Alias { meaning, is_real, defined_at, .. } = self.marks.aliases[number];
        match meaning {
            Meaning::Require if start < end && self.code.byte_before(start) != b'.' => {
                self.load_call(start, end, Callee::OtherLoader)
            }
            Meaning::Require => {}
            Meaning::Evaluator(_) if start == end => {
                if self.is_code(start)
                    && !(self.code.rest(start).starts_with(b"Function")
                        && self.is_local_function(start))
                {
                    let alias = &mut self.marks.aliases[number];
                    alias.is_real = true;
                    alias.defined_at = Some(start);
                }
            }
            Meaning::Evaluator(rule) => {
                let is_in_reach =
                    end - start > 2 || defined_at.is_some_and(|at| start - at < SHORT_NAME_REACH);
                if is_real && is_in_reach && self.is_code(start) {
                    self.global_name(rule, start, end);
                }
            }
        }
    }
}
