//! A command line once it is read.

use std::ffi::OsString;

use super::command::{Arity, Command, Verb};
use super::flag::Flag;
use super::flags::{EVERYWHERE, Flags};
use crate::config::Given;
use crate::error::{Error, Result, closest};

#[derive(Clone, Default)]
pub struct Args {
    pub command: Option<&'static Command>,
    pub words: Vec<String>,
    /// What is passed on to a script or command.
    pub child: Vec<OsString>,
    /// Whether a `--` stood before it.
    pub has_separator: bool,
    /// Whether the command is `run` only because the first word names no other.
    pub is_implied: bool,
    pub flags: Flags,
    pub settings: Given,
    pub stand_in: StandInArgs,
    /// The flags that were given, to be held against those that the command has.
    given: Vec<Flag>,
}

/// What only another tool's command line can ask for.
#[derive(Clone, Default)]
pub struct StandInArgs {
    /// Of the members that are selected, only those that match one of these too.
    pub among: Vec<String>,
    /// Of the members that are selected, only those that are not private.
    pub only_public: bool,
    /// The members that an install is for. It may cover others.
    pub at_least: Vec<String>,
    /// Whether an install that has a lock is frozen where the variable `CI` is set.
    pub frozen_in_ci: bool,
    /// Whether a word that is no script may be a command.
    pub or_command: bool,
    /// Whether the script is the root's, wherever the call is made.
    pub top_level: bool,
    /// Whether `x` never takes the project's copy.
    pub outside: bool,
    /// Whether `config` changes the tool's own file in the home folder.
    pub home: bool,
}

impl Args {
    pub fn verb(&self) -> Option<Verb> {
        self.command.map(|command| command.verb)
    }

    /// The command's name, for messages.
    pub fn name(&self) -> &'static str {
        self.command.map_or("", |command| command.name)
    }

    pub fn set(&mut self, flag: Flag, value: Option<&str>) -> Result<()> {
        self.given.push(flag);
        flag.store_in(&mut self.flags, value)
    }

    /// The first of these flags that was given.
    pub fn first_given(&self, flags: &[Flag]) -> Option<Flag> {
        flags.iter().copied().find(|flag| self.given.contains(flag))
    }

    pub fn with_words(&self, words: Vec<String>) -> Self {
        Self { words, ..self.clone() }
    }

    /// The first word, which has to be one of `actions`.
    pub fn action(&self, actions: &[&str]) -> Result<&str> {
        let typed = self.words.first().map_or("", String::as_str);
        if actions.contains(&typed) {
            return Ok(typed);
        }
        let similar = closest(typed, actions.iter().copied());
        let hint = match (similar, self.verb().and_then(super::advice::instead_of_word)) {
            (Some(action), _) => format!("did you mean `{action}`?"),
            (None, Some(advice)) => advice.to_owned(),
            (None, None) => format!("give {}", actions.join(" or ")),
        };
        Err(Error::usage(format!("`ara {}` does not know `{typed}`", self.name())).hint(hint))
    }

    /// A flag that was given, and that the command does not have.
    pub(super) fn foreign_flag(&self) -> Option<&Flag> {
        let command = self.command?;
        let is_own = |flag: &Flag| command.own_flags().chain(EVERYWHERE).any(|own| own == flag);
        self.given.iter().find(|flag| !is_own(flag))
    }

    /// Fails unless the command takes these flags, and this many words.
    pub(super) fn check(&self) -> Result<()> {
        let Some(command) = self.command else { return Ok(()) };
        if self.flags.help || self.flags.version {
            return Ok(());
        }
        let (least, most) = match command.words {
            Arity::Between(least, most) => (least, most),
            Arity::NameAndChild(required) => (usize::from(required), 1),
            Arity::Child => (0, 0),
        };
        let name = command.name;
        let usage = format!("usage: ara {} ", command.name) + command.usage;
        let mut hint = usage.trim_end();
        if self.words.len() > most {
            hint = super::advice::instead_of_word(command.verb).unwrap_or(hint);
        }

        let problem = if let Some(flag) = self.foreign_flag() {
            format!("`ara {name}` has no flag --{}", flag.long)
        } else if let Some(extra) = self.words.get(most) {
            format!("`ara {name}` does not take `{extra}`")
        } else if self.words.len() < least {
            if self.flags.has_filter() {
                hint = "-w and --filter take a member's name; for the root, as with pnpm's -w, \
                        type --workspace-root";
            }
            format!("`ara {name}` needs an argument")
        } else {
            return Ok(());
        };
        Err(Error::usage(problem).hint(hint))
    }
}
