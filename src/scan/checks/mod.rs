//! Decides whether a word is a finding. Each check first looks at the raw text, and asks the lexer
//! only if that is promising, so most files are never lexed.

mod aliases;
mod constructors;
mod decoding;
mod evaluation;
mod locals;
mod modules;
mod obfuscation;
mod platform;
mod secrets;

use std::collections::BTreeSet;
use std::ops::Range;

use self::modules::Callee;
use super::Rule;
use super::data_flow::{self, DataFlow};
use super::lexer::{LexContext, Lexer};
use super::options::{Language, ScanOptions};
use super::words::{Hit, Word};

const EXCERPT_BEFORE: usize = 24;
const EXCERPT_BYTES: usize = 120;

#[derive(Clone, Debug, PartialEq)]
pub struct Spot {
    pub line: usize,
    pub excerpt: String,
}

/// What one file has shown so far.
#[derive(Default)]
pub struct Marks {
    options: ScanOptions,
    /// `None` if the file is no source.
    pub language: Option<Language>,
    pub found: Vec<(Rule, Spot)>,
    counts: [usize; Rule::COUNT],
    /// Where it reads SSH keys or cloud credentials, or serialises the environment. Only for hooks.
    pub harvesting: Option<Spot>,
    /// The relative paths that it loads. Only for hooks.
    pub imports: BTreeSet<String>,
    /// What it downloads and starts. Only for hooks.
    pub flow: DataFlow,
    aliases: Vec<aliases::Alias>,
    /// How often the value of a variable was looked for.
    lookups: std::cell::Cell<usize>,
    traces: obfuscation::Traces,
}

impl Marks {
    pub fn new(options: ScanOptions, language: Option<Language>) -> Self {
        Self { options, language, ..Self::default() }
    }

    fn wants(&self, rule: Rule) -> bool {
        !self.options.settled.contains(rule) && self.counts[rule as usize] < self.options.most
    }

    pub fn add(&mut self, rule: Rule, line: usize, excerpt: String) {
        if self.wants(rule) && self.last_line(rule) != Some(line) {
            self.found.push((rule, Spot { line, excerpt }));
        }
        // Repeats on one line count too, so that a minified file is soon done with.
        self.counts[rule as usize] += 1;
    }

    fn last_line(&self, rule: Rule) -> Option<usize> {
        self.found.iter().rfind(|(found, _)| *found == rule).map(|(_, spot)| spot.line)
    }

    pub fn first(&self, rule: Rule) -> Option<&Spot> {
        self.found.iter().find(|(found, _)| *found == rule).map(|(_, spot)| spot)
    }
}

/// The part of its line around `at`.
pub fn excerpt(text: &[u8], at: usize) -> String {
    let is_in_line = |byte: &&u8| !matches!(**byte, b'\n' | b'\r');
    let start = at - text[..at].iter().rev().take(EXCERPT_BEFORE).take_while(is_in_line).count();
    let end = start + text[start..].iter().take(EXCERPT_BYTES).take_while(is_in_line).count();
    let excerpt = String::from_utf8_lossy(&text[start..end]);
    // Noncharacters would pass for Ara's own colours.
    excerpt
        .trim_matches(['\u{fffd}', ' ', '\t'])
        .replace('\t', " ")
        .replace(|c| matches!(c, '\u{fdd0}'..='\u{fdef}'), "?")
}

/// Checks one window of a file.
pub struct Checker<'a> {
    pub code: Lexer<'a>,
    marks: &'a mut Marks,
    /// The offset up to which lines have been counted, and its line.
    counted_to: usize,
    counted_line: usize,
    /// Whether the window is the file's first.
    pub starts_file: bool,
    /// How many literals, each handed to `Function`, the text lies in.
    depth: usize,
    /// Where the name `Function` means something of the file's own, once that has been asked.
    local_scopes: Option<Vec<Range<usize>>>,
}

impl<'a> Checker<'a> {
    pub fn new(code: Lexer<'a>, marks: &'a mut Marks, first_line: usize) -> Self {
        Self {
            code,
            marks,
            counted_to: 0,
            counted_line: first_line,
            starts_file: true,
            depth: 0,
            local_scopes: None,
        }
    }

    pub fn line_at(&mut self, at: usize) -> usize {
        let from = self.counted_to;
        let between =
            memchr::memchr_iter(b'\n', &self.code.text[from.min(at)..from.max(at)]).count();
        if at >= from {
            self.counted_line += between;
        } else {
            self.counted_line -= between;
        }
        self.counted_to = at;
        self.counted_line
    }

    fn spot(&mut self, at: usize) -> Spot {
        Spot { line: self.line_at(at), excerpt: excerpt(self.code.text, at) }
    }

    fn report(&mut self, rule: Rule, at: usize) {
        if self.marks.wants(rule) {
            let Spot { line, excerpt } = self.spot(at);
            self.marks.add(rule, line, excerpt);
        }
    }

    fn is_code(&mut self, at: usize) -> bool {
        self.code.context(at) == LexContext::Code
    }

    /// Checks the hits that start in `range`.
    pub fn check(&mut self, hits: &mut Vec<Hit>, range: Range<usize>) {
        self.add_aliases(hits);
        hits.sort_unstable_by_key(|hit| hit.start);
        for hit in hits.iter().filter(|hit| range.contains(&(hit.start as usize))) {
            let start = hit.start as usize;
            let end = hit.end as usize;
            match hit.word {
                Word::Eval => self.evaluator(Rule::EvalUsage, start, end),
                Word::Function => self.evaluator(Rule::NewFunction, start, end),
                Word::Constructor => self.constructor(start, end),
                Word::Compile => self.compile(start, end),
                Word::GlobalIndex => self.global_index(start, end),
                Word::Require => self.require_like(start, end),
                Word::Loader => self.loader(start, end),
                Word::Import => self.import(start, end),
                Word::From => self.from(start, end),
                Word::Define => self.define(start, end),
                Word::Binding => self.binding(start, end),
                Word::Connection => self.connection(start, end),
                Word::Downloader => self.downloader(start, end),
                Word::Prototype => self.prototype(start, end),
                Word::Crypto => self.crypto(start, end),
                Word::Environment => self.environment(start, end),
                Word::Secret(kind) => self.secret(kind, start, end),
                Word::HexName => self.hex_name(start),
                Word::Packer | Word::Symbols => self.packed(hit.word, start),
                Word::Escape => self.escape(start),
                Word::Alias(number) => self.alias(number, start, end),
            }
        }
        if self.marks.options.is_hook && self.starts_file && self.depth == 0 {
            self.marks.flow = data_flow::read(self.code.afresh());
            if let Some(at) = self.marks.flow.runs_download {
                self.report(Rule::SuspectedMalware, at);
            }
        }
        // Only text that is built against a scanner gets here, and it must not pass for clean.
        if !self.code.has_fuel() {
            self.report(Rule::ObfuscatedCode, range.start);
        }
    }

    /// A letter that is spelt as an escape, in a name or a string.
    fn escape(&mut self, at: usize) {
        let is_first_in_name = self.marks.traces.escaped_name_end <= at
            || self.marks.traces.escaped_name_end > at + 512;
        match self.code.context(at) {
            LexContext::Code if is_first_in_name => {
                let start = self.code.name_start(at);
                let (name, end) = self.code.escaped_name(start);
                self.marks.traces.escaped_name_end = end;
                match &name[..] {
                    b"eval" => self.global_name(Rule::EvalUsage, start, end),
                    b"Function" => self.global_name(Rule::NewFunction, start, end),
                    b"require" => self.load_call(start, end, Callee::Require),
                    _ => {}
                }
            }
            LexContext::Text(open) if at - open < 64 => {
                self.quoted_global(open);
                self.escaped_string(open, at);
            }
            _ => {}
        }
    }
}
