//! Reads a command line by a dialect's tables.

use std::collections::VecDeque;
use std::ffi::OsString;

use super::{Dialect, Line, cannot};
use crate::cli::flags::Takes;
use crate::cli::synonyms::{self, SYNONYMS};
use crate::cli::{self, Args, Command, Groups, Words};
use crate::config::Tool;
use crate::config::npm_keys::{MAPPED, asks_nothing, is_on, lists};
use crate::error::Result;
use crate::ui;

/// Keys of `.npmrc` that any command honours when they come as flags.
const GENERAL_KEYS: &str = "ca cafile cert key proxy https-proxy noproxy userconfig globalconfig script-shell \
    node-options before save-exact enable-pre-post-scripts ignore-pnpmfile";
/// Keys that only change how the other tool talks or where it keeps things.
const HARMLESS_KEYS: &str = "audit fund progress color unicode timing update-notifier cache cache-dir store-dir logs-dir \
    logs-max prefer-offline prefer-dedupe foreground-scripts unsafe-perm fetch-retry-factor fetch-retry-maxtimeout \
    fetch-retry-mintimeout always-auth package-import-method child-concurrency side-effects-cache \
    verify-store-integrity confirm-modules-purge prefer-frozen-lockfile";

pub struct Reader {
    dialect: &'static Dialect,
    tool: Tool,
    groups: Groups,
    /// Ara's command, once the line has named one.
    command: Option<&'static Command>,
    /// The tool's own word for it.
    verb: String,
    pub line: Line,
    /// Whether the command is one that Ara lacks and that would change `node_modules`.
    pub lacks_for_tree: bool,
}

type Tokens = VecDeque<OsString>;

fn text_of(token: &OsString) -> String {
    token.to_string_lossy().into_owned()
}

impl Reader {
    pub fn new(dialect: &'static Dialect, tool: Tool, groups: Groups) -> Self {
        Self {
            dialect,
            tool,
            groups,
            command: None,
            verb: String::new(),
            line: Line::default(),
            lacks_for_tree: false,
        }
    }

    fn scope(&self) -> Option<&str> {
        Some(self.line.command).filter(|command| !command.is_empty())
    }

    fn takes_child(&self) -> bool {
        self.line.command == "for-each"
            || self.command.is_some_and(|it| matches!(it.words, Words::NameAndChild(_)))
    }

    /// Reads on after a fault, as the rest of the line tells what the call is for.
    pub fn read(&mut self, mut tokens: Tokens) -> Result<()> {
        let (mut flags, mut outcome, mut has_flags) = (Vec::new(), Ok(()), true);
        loop {
            if self.dialect.child_follows_name && self.takes_child() && !self.line.words.is_empty()
            {
                let is_dropped = self.dialect.drops_separator
                    && tokens.front().is_some_and(|first| first == "--");
                self.line.words.extend(tokens.drain(..).skip(usize::from(is_dropped)));
            }
            let Some(token) = tokens.pop_front() else { break };
            let text = text_of(&token);
            if has_flags && text == "--" {
                has_flags = false;
            } else if has_flags && text.starts_with('-') && text != "-" {
                outcome = outcome.and(self.split_flag(&text, &mut tokens, &mut flags));
            } else if self.scope().is_some() {
                self.line.words.push(token);
            } else {
                // After a filter, Bun takes even `test` and `build` for scripts.
                let is_script = self.tool == Tool::Bun
                    && flags.iter().any(|(typed, _)| lists("--filter -F", typed));
                outcome = outcome.and(self.take_verb(token, &mut tokens, is_script));
            }
        }
        if self.scope().is_none() {
            self.mean(self.dialect.bare);
        }
        flags
            .into_iter()
            .fold(outcome, |outcome, (typed, value)| outcome.and(self.take_flag(&typed, value)))
    }

    fn mean(&mut self, meaning: &'static str) {
        let mut parts = meaning.split(' ');
        self.line.command = parts.next().unwrap_or_default();
        self.command = cli::find(self.groups, self.line.command);
        parts.for_each(|part| {
            if part.starts_with('-') {
                self.line.add(part)
            } else {
                self.line.words.push(part.into())
            }
        });
    }

    fn take_verb(&mut self, word: OsString, tokens: &mut Tokens, is_script: bool) -> Result<()> {
        self.verb = text_of(&word);
        let following =
            |count: usize| tokens.iter().take(count).map(|next| format!("+{}", next.display()));
        let row = (0..=tokens.len().min(2)).rev().find_map(|count| {
            let spelling = self.verb.clone() + &following(count).collect::<String>();
            Some((
                count,
                self.dialect.verbs.iter().find(|(spellings, _)| lists(spellings, &spelling))?.1,
            ))
        });
        self.lacks_for_tree =
            row.is_none() && lists(self.dialect.lacking, &format!("{}!", self.verb));
        let is_builtin = self.lacks_for_tree || lists(self.dialect.lacking, &self.verb);
        match (row, self.dialect.implied.filter(|_| !is_builtin || is_script)) {
            (Some((count, meaning)), _) => {
                tokens.drain(..count).for_each(|more| self.verb += &format!(" {}", more.display()));
                self.mean(meaning);
            }
            // Berry takes a first word with a slash for the folder to work in.
            (None, Some(_))
                if self.tool == Tool::Berry
                    && self.verb.contains('/')
                    && self.is_folder_first(tokens) =>
            {
                self.line.add(format!("--dir={}", self.verb));
            }
            (None, Some(implied)) => {
                self.mean(implied);
                self.line.words.push(word);
            }
            (None, None) => {
                self.line.command = "none";
                let script =
                    ui::offer!("a script runs with `{} run {}`", self.tool.name(), self.verb);
                let is_about_itself =
                    self.verb == "set" && matches!(self.tool, Tool::Yarn | Tool::Berry);
                let topic = if is_about_itself { "self-update" } else { &self.verb };
                let advice = synonyms::instead_of_command(topic).map(str::to_owned);
                let advice = advice.or((!is_builtin).then_some(script));
                let error = cannot(format!("the command `{}`", self.verb));
                return Err(advice.into_iter().fold(error, |error, advice| error.hint(advice)));
            }
        }
        Ok(())
    }

    fn is_folder_first(&self, rest: &Tokens) -> bool {
        !rest.is_empty() && !self.verb.contains(':')
    }

    /// npm hands the flags of `run` to the script as variables, whatever Ara would make of them.
    fn passes_flags_on(&self) -> bool {
        self.tool == Tool::Npm && self.line.command == "run"
    }

    /// Whether a flag takes a value, if it is known.
    fn takes_value(&self, typed: &str) -> Option<bool> {
        let as_key = || {
            let key = typed.strip_prefix("--")?;
            (lists(self.dialect.valued_keys?, key) || key.starts_with(['@', '/'])).then_some(true)
        };
        let as_aras = || {
            let own = cli::known_flag(self.groups, self.command, typed)
                .map(|takes| matches!(takes, Takes::Value(_)));
            own.or_else(|| synonyms::takes_value(SYNONYMS, self.scope(), typed))
                .filter(|_| !self.passes_flags_on())
        };
        synonyms::takes_value(self.dialect.flags, self.scope(), typed)
            .or_else(as_key)
            .or_else(as_aras)
    }

    /// Finds the flags in one token, with their values.
    fn split_flag(
        &self,
        token: &str,
        rest: &mut Tokens,
        flags: &mut Vec<(String, Option<String>)>,
    ) -> Result<()> {
        let (name, mut value) =
            token.split_once('=').map_or((token, None), |(name, it)| (name, Some(it.to_owned())));
        let mut typed = name.to_owned();
        if !name.starts_with("--") && name.chars().count() > 2 && self.takes_value(name).is_none() {
            let letters: Vec<String> =
                name.chars().skip(1).map(|letter| format!("-{letter}")).collect();
            match letters.iter().position(|letter| self.takes_value(letter) != Some(false)) {
                Some(at) if self.takes_value(&letters[at]).is_none() => typed = format!("-{name}"),
                stop => {
                    let at = stop.unwrap_or(letters.len() - 1);
                    flags.extend(letters[..at].iter().map(|letter| (letter.clone(), None)));
                    value = value.or(Some(name.chars().skip(at + 2).collect())
                        .filter(|it: &String| !it.is_empty()));
                    typed = letters[at].clone();
                }
            }
        }
        let is_valued = self.takes_value(&typed) == Some(true);
        let is_verdict = |next: &OsString| next == "true" || next == "false";
        if value.is_none()
            && (is_valued || (typed.starts_with("--") && rest.front().is_some_and(is_verdict)))
        {
            value = Some(text_of(
                &rest.pop_front().ok_or_else(|| cannot(format!("{typed} without a value")))?,
            ));
        }
        flags.push(match (value.as_deref(), typed.strip_prefix("--")) {
            (Some("true"), _) if !is_valued => (typed, None),
            (Some("false"), Some(long)) if !is_valued => (format!("--no-{long}"), None),
            _ => (typed, value),
        });
        Ok(())
    }

    fn take_flag(&mut self, typed: &str, value: Option<String>) -> Result<()> {
        let by = |rows| synonyms::meaning(rows, self.scope(), typed, value.as_deref());
        if let Some(meaning) = by(self.dialect.flags) {
            self.line.flags.extend(meaning);
            return Ok(());
        }
        let long = typed.strip_prefix("--").unwrap_or_default();
        let (key, text) = match (long.strip_prefix("no-"), &value) {
            (Some(key), None) => (key, "false"),
            _ => (long, value.as_deref().unwrap_or("true")),
        };
        let is_config = key.starts_with("config.");
        let key = crate::config::npm_keys::kebab_case(key.trim_start_matches("config."));
        let is_key = self.dialect.valued_keys.is_some() && !key.is_empty();
        let is_setting = key.starts_with(['@', '/'])
            || MAPPED.iter().any(|it| it.key == key)
            || lists(GENERAL_KEYS, &key);
        let known = |typed: &str| cli::known_flag(self.groups, self.command, typed).is_some();
        // To `add` it also means that a typed range is saved as a version, and to `publish` that it is no default.
        let is_commands_own = lists("save-exact registry", &key)
            && text != "false"
            && !self.passes_flags_on()
            && known(typed);
        if is_key
            && !is_commands_own
            && (is_setting || self.passes_flags_on() || (is_config && self.takes_child()))
        {
            self.line.npm_flags.push((key, text.to_owned()));
        } else if known(typed) && (!long.is_empty() || self.is_shared_letter(typed)) {
            let long = cli::long_spelling(self.groups, self.command, typed);
            self.line.add(value.map_or(long.clone(), |value| format!("{long}={value}")));
        } else if let Some(meaning) = by(SYNONYMS) {
            self.line.flags.extend(meaning);
        } else if !self.is_harmless(&key, text) {
            let error = cannot(format!("the flag {typed} of `{} {}`", self.tool.name(), self.verb));
            return Err(synonyms::instead_of_flag(self.line.command, typed)
                .into_iter()
                .fold(error, |e, it| e.hint(it)));
        }
        Ok(())
    }

    /// Whether a letter means the same in every tool that has it.
    fn is_shared_letter(&self, typed: &str) -> bool {
        lists("-D -O -E -S -g -h -r -F", typed)
    }

    fn is_harmless(&self, key: &str, value: &str) -> bool {
        let flag = cli::known_flag(self.groups, self.command, &format!("--{key}"));
        let is_off_anyway = !is_on(value) && (flag == Some(Takes::Nothing) || key == "dry-run");
        lists(HARMLESS_KEYS, key) || is_off_anyway || asks_nothing(key, value) == Some(true)
    }

    pub fn into_args(self) -> Result<Args> {
        let Line { command, flags, mut words, npm_flags } = self.line;
        let found = cli::find(self.groups, command)
            .ok_or_else(|| cannot(format!("the command `{}`", self.verb)))?;
        if matches!(found.words, Words::NameAndChild(_)) && !words.is_empty() {
            words.insert(1, "--".into());
        }
        let keeps_lock = found.own_flags().any(|flag| flag.long == "their-lock")
            && !flags.contains(&"--global".into());
        let head = std::iter::once(command).chain(flags.iter().map(String::as_str));
        let head =
            head.chain(keeps_lock.then_some("--their-lock")).chain(["--"]).map(OsString::from);
        let mut args = Args::parse(head.chain(words), self.groups)?;
        (args.settings.npm_flags, args.settings.called_as) = (npm_flags, Some(self.tool));
        Ok(args)
    }
}
