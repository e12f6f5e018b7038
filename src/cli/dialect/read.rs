//! Reads a command line by a dialect's tables.

use std::collections::VecDeque;
use std::ffi::OsString;

use super::line::{Line, cannot};
use super::table::{Dialect, OR_COMMAND, VerbRow};
use crate::cli::advice;
use crate::cli::args::Args;
use crate::cli::command::{Arity, Command, CommandTable, Verb};
use crate::cli::flag::Takes;
use crate::cli::flags::THEIR_LOCK;
use crate::cli::lookup::OwnFlag;
use crate::cli::parse::{usage, utf8};
use crate::cli::synonyms::{self, SYNONYMS};
use crate::config::npm_keys::{MAPPED, asks_nothing, is_on, kebab_case, lists};
use crate::error::{Error, Result};
use crate::foreign::Tool;
use crate::ui;

/// Keys of `.npmrc` that any command honours when they come as flags.
const GENERAL_KEYS: &str = "\
    ca cafile cert key proxy https-proxy noproxy userconfig globalconfig script-shell \
    node-options before save-exact enable-pre-post-scripts ignore-pnpmfile";

/// Keys that only change how the other tool talks or where it keeps things.
const HARMLESS_KEYS: &str = "\
    audit fund progress color unicode timing update-notifier cache cache-dir store-dir logs-dir \
    logs-max prefer-offline prefer-dedupe foreground-scripts unsafe-perm fetch-retry-factor \
    fetch-retry-maxtimeout fetch-retry-mintimeout always-auth package-import-method \
    child-concurrency side-effects-cache verify-store-integrity confirm-modules-purge \
    prefer-frozen-lockfile";

/// The letters that mean the same in every tool that has them.
const SHARED_LETTERS: &str = "-D -O -E -S -g -h -r -F";

type Tokens = VecDeque<OsString>;

/// A flag as it was typed. What it means depends on the command, which may come after it.
struct TypedFlag {
    name: String,
    value: Option<String>,
}

pub struct LineReader {
    dialect: &'static Dialect,
    tool: &'static Tool,
    table: &'static CommandTable,
    /// The tool's own words for the command, once the line has named one.
    typed_command: Option<String>,
    flags: Vec<TypedFlag>,
    /// The first fault. Reading goes on, as the rest of the line tells what the call is for.
    fault: Option<Error>,
    pub line: Line,
}

fn text_of(token: &OsString) -> String {
    token.to_string_lossy().into_owned()
}

impl LineReader {
    pub fn new(
        dialect: &'static Dialect,
        tool: &'static Tool,
        table: &'static CommandTable,
    ) -> Self {
        Self {
            dialect,
            tool,
            table,
            typed_command: None,
            flags: Vec::new(),
            fault: None,
            line: Line::default(),
        }
    }

    fn command(&self) -> Option<&'static Command> {
        self.table.of(self.line.verb?)
    }

    fn typed_command(&self) -> &str {
        self.typed_command.as_deref().unwrap_or_default()
    }

    /// Whether the command is one that Ara lacks and that would change `node_modules`.
    pub fn lacks_for_tree(&self) -> bool {
        self.line.verb.is_none() && lists(self.dialect.lacking_for_tree, self.typed_command())
    }

    fn takes_child(&self) -> bool {
        self.line.verb == Some(Verb::ForEach)
            || self.command().is_some_and(|it| matches!(it.words, Arity::NameAndChild(_)))
    }

    fn note(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.fault.get_or_insert(error);
        }
    }

    pub fn read(&mut self, mut tokens: Tokens) {
        let mut has_flags = true;
        while let Some(token) = tokens.pop_front() {
            let text = text_of(&token);
            if has_flags && text == "--" {
                has_flags = false;
            } else if has_flags && text.starts_with('-') && text != "-" {
                let outcome = self.split_flag(&text, &mut tokens);
                self.note(outcome);
            } else if self.typed_command.is_some() {
                self.line.words.push(token);
            } else {
                let outcome = self.take_command(token, &mut tokens);
                self.note(outcome);
            }

            if self.dialect.child_follows_name && self.takes_child() && !self.line.words.is_empty()
            {
                if self.dialect.drops_separator && tokens.front().is_some_and(|first| first == "--")
                {
                    tokens.pop_front();
                }
                self.line.words.extend(tokens.drain(..));
            }
        }

        if self.typed_command.is_none() {
            self.line.verb = Some(self.dialect.bare);
        }
        for flag in std::mem::take(&mut self.flags) {
            let outcome = self.take_flag(&flag.name, flag.value.as_deref());
            self.note(outcome);
        }
        let outcome = (self.dialect.finish)(&mut self.line);
        self.note(outcome);
    }

    /// The row of the longest command that starts with `word`, and how many more words that has.
    fn row_of(&self, word: &str, rest: &Tokens) -> Option<(&'static VerbRow, usize)> {
        for count in (0..=rest.len().min(2)).rev() {
            let mut spelling = word.to_owned();
            for next in rest.iter().take(count) {
                spelling += &format!("+{}", next.display());
            }
            if let Some(row) = self.dialect.verbs.iter().find(|row| lists(row.spellings, &spelling))
            {
                return Some((row, count));
            }
        }
        None
    }

    fn take_command(&mut self, token: OsString, rest: &mut Tokens) -> Result<()> {
        let dialect = self.dialect;
        let mut word = text_of(&token);
        if let Some((row, count)) = self.row_of(&word, rest) {
            for more in rest.drain(..count) {
                word += &format!(" {}", more.display());
            }
            self.typed_command = Some(word);
            self.line.verb = Some(row.verb);
            self.line.words.extend(row.first_word.map(OsString::from));
            return self.line.apply(row.effects, None);
        }

        let is_folder = word.contains('/') && !word.contains(':') && !rest.is_empty();
        if dialect.folder_may_come_first && is_folder {
            self.line.args.flags.dir.push(word);
            return Ok(());
        }

        self.typed_command = Some(word.clone());
        let is_lacking = !word.is_empty()
            && (lists(dialect.lacking, &word) || lists(dialect.lacking_for_tree, &word));
        let is_filtered = self.flags.iter().any(|flag| lists("--filter -F", &flag.name));
        if dialect.takes_script_names
            && (!is_lacking || (dialect.filter_makes_scripts && is_filtered))
        {
            self.line.verb = Some(Verb::Run);
            self.line.words.push(token);
            return self.line.apply(&[OR_COMMAND], None);
        }

        let error = cannot(format!("the command `{word}`"));
        let topic = if dialect.sets_own_version == Some(&word) { "self-update" } else { &word };
        Err(match advice::instead_of_command(topic) {
            Some(advice) => error.hint(advice),
            None if is_lacking => error,
            None => error.hint(ui::offer!("a script runs with `{} run {}`", self.tool.name, word)),
        })
    }

    fn passes_flags_on(&self) -> bool {
        self.dialect.passes_flags_to_scripts && self.line.verb == Some(Verb::Run)
    }

    fn own_flag(&self, typed: &str) -> Option<OwnFlag> {
        OwnFlag::find(self.table, self.command(), typed)
    }

    /// Whether a flag takes a value, if it is known.
    fn takes_value(&self, typed: &str) -> Option<bool> {
        if let Some(is_valued) = synonyms::takes_value(self.dialect.flags, self.line.verb, typed) {
            return Some(is_valued);
        }
        if let Some(key) = typed.strip_prefix("--")
            && let Some(valued_keys) = self.dialect.valued_keys
            && (lists(valued_keys, key) || key.starts_with(['@', '/']))
        {
            return Some(true);
        }
        if self.passes_flags_on() {
            return None;
        }
        match self.own_flag(typed) {
            Some(own) => Some(matches!(own.takes(), Takes::Value(_))),
            None => synonyms::takes_value(SYNONYMS, self.line.verb, typed),
        }
    }

    /// Takes the switches at the start of a run of letters such as `-DE`, and gives its last flag.
    fn split_letters(&mut self, name: &str) -> TypedFlag {
        let letters: Vec<String> =
            name.chars().skip(1).map(|letter| format!("-{letter}")).collect();
        let no_switch = letters.iter().position(|letter| self.takes_value(letter) != Some(false));
        if no_switch.is_some_and(|at| self.takes_value(&letters[at]).is_none()) {
            // npm takes a long name with one dash too.
            return TypedFlag { name: format!("-{name}"), value: None };
        }
        let last = no_switch.unwrap_or(letters.len() - 1);
        for letter in &letters[..last] {
            self.flags.push(TypedFlag { name: letter.clone(), value: None });
        }
        let attached: String = name.chars().skip(last + 2).collect();
        TypedFlag { name: letters[last].clone(), value: Some(attached).filter(|it| !it.is_empty()) }
    }

    /// Finds the flags in one token, with their values.
    fn split_flag(&mut self, token: &str, rest: &mut Tokens) -> Result<()> {
        let (name, assigned) = match token.split_once('=') {
            Some((name, value)) => (name, Some(value.to_owned())),
            None => (token, None),
        };
        let is_run =
            !name.starts_with("--") && name.chars().count() > 2 && self.takes_value(name).is_none();
        let mut flag = if is_run {
            self.split_letters(name)
        } else {
            TypedFlag { name: name.to_owned(), value: None }
        };
        flag.value = assigned.or(flag.value);

        let is_valued = self.takes_value(&flag.name) == Some(true);
        let has_verdict = flag.name.starts_with("--")
            && rest.front().is_some_and(|next| next == "true" || next == "false");
        if flag.value.is_none() && (is_valued || has_verdict) {
            let missing = || cannot(format!("{} without a value", flag.name));
            flag.value = Some(text_of(&rest.pop_front().ok_or_else(missing)?));
        }
        if !is_valued {
            match (flag.value.as_deref(), flag.name.strip_prefix("--")) {
                (Some("true"), _) => flag.value = None,
                (Some("false"), Some(long)) => {
                    flag = TypedFlag { name: format!("--no-{long}"), value: None }
                }
                _ => {}
            }
        }
        self.flags.push(flag);
        Ok(())
    }

    fn take_flag(&mut self, typed: &str, value: Option<&str>) -> Result<()> {
        let verb = self.line.verb;
        if let Some(row) = synonyms::find(self.dialect.flags, verb, typed, value) {
            return self.line.apply(row.effects, value);
        }

        let long = typed.strip_prefix("--").unwrap_or_default();
        let (key, text) = match (long.strip_prefix("no-"), value) {
            (Some(key), None) => (key, "false"),
            _ => (long, value.unwrap_or("true")),
        };
        let is_for_child = key.starts_with("config.") && self.takes_child();
        let key = kebab_case(key.trim_start_matches("config."));
        let own = self.own_flag(typed);
        if self.is_npmrc_key(&key, is_for_child) && !(own.is_some() && self.means_more(&key, text))
        {
            self.line.args.settings.npm_flags.push((key, text.to_owned()));
            return Ok(());
        }

        // npm's `--only=prod` is older than any `--only` of Ara's.
        let synonym = synonyms::find(SYNONYMS, verb, typed, value);
        if let Some(own) = own
            && (!long.is_empty() || lists(SHARED_LETTERS, typed))
            && (typed != "--only" || synonym.is_none())
        {
            if let (Takes::Nothing, Some(value)) = (own.takes(), value) {
                let option = typed.to_owned();
                return Err(usage(lexopt::Error::UnexpectedValue { option, value: value.into() }));
            }
            return own.set_in(&mut self.line.args, value);
        }
        if let Some(row) = synonym {
            return self.line.apply(row.effects, value);
        }
        if self.is_harmless(&key, text) {
            return Ok(());
        }

        let command = format!("{} {}", self.tool.name, self.typed_command());
        let error = cannot(format!("the flag {typed} of `{command}`"));
        Err(match advice::instead_of_flag(verb, typed) {
            Some(advice) => error.hint(advice),
            None => error,
        })
    }

    /// Whether a flag is taken as the key of `.npmrc` that it spells.
    fn is_npmrc_key(&self, key: &str, is_for_child: bool) -> bool {
        let is_setting = key.starts_with(['@', '/'])
            || MAPPED.iter().any(|mapping| mapping.key == key)
            || lists(GENERAL_KEYS, key);
        self.dialect.valued_keys.is_some()
            && !key.is_empty()
            && (is_setting || is_for_child || self.passes_flags_on())
    }

    /// As a flag, `save-exact` also has a typed range saved as a version, and `registry` is no
    /// default to `publish`.
    fn means_more(&self, key: &str, text: &str) -> bool {
        lists("save-exact registry", key) && text != "false" && !self.passes_flags_on()
    }

    fn is_harmless(&self, key: &str, value: &str) -> bool {
        let is_switch =
            self.own_flag(&format!("--{key}")).is_some_and(|own| own.takes() == Takes::Nothing);
        let is_off_anyway = !is_on(value) && (is_switch || key == "dry-run");
        lists(HARMLESS_KEYS, key) || is_off_anyway || asks_nothing(key, value) == Some(true)
    }

    pub fn into_args(mut self) -> Result<Args> {
        if let Some(fault) = self.fault.take() {
            return Err(fault);
        }
        let lacking = || cannot(format!("the command `{}`", self.typed_command()));
        let command = self.command().ok_or_else(lacking)?;

        let Line { mut args, mut words, .. } = self.line;
        if matches!(command.words, Arity::NameAndChild(_)) && !words.is_empty() {
            args.child = words.split_off(1);
            args.has_separator = true;
        }
        args.command = Some(command);
        args.words = words.into_iter().map(utf8).collect::<Result<_>>()?;
        args.settings.called_as = Some(self.tool);
        args.flags.their_lock |=
            !args.flags.global && command.own_flags().any(|flag| *flag == THEIR_LOCK);
        args.check()?;
        Ok(args)
    }
}
