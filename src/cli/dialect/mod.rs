//! The command lines of npm, pnpm, Yarn and Bun, each translated by a table into one of Ara's. Nothing here does work.

mod bun;
mod npm;
mod pnpm;
mod read;
mod yarn;

use std::ffi::OsString;

use super::synonyms::{CHANGING, Row};
use super::{Args, Groups};
use crate::config::Tool;
use crate::config::npm_keys::lists;
use crate::error::{Error, Result};

pub struct Dialect {
    /// Each command's spellings, with `+` between two words, and what it is to Ara.
    verbs: &'static [(&'static str, &'static str)],
    /// Its commands that Ara does not have; those of them that would change `node_modules` end in `!`.
    lacking: &'static str,
    /// What no command at all means.
    bare: &'static str,
    /// What stands before a word that is no command, in a tool that takes it for a script.
    implied: Option<&'static str>,
    /// A flag that is not here may still be one that Ara spells alike.
    flags: &'static [Row],
    /// If any key of `.npmrc` is a flag too: those that take a value.
    valued_keys: Option<&'static str>,
    /// Whether all that follows the name of a script or command is that one's.
    child_follows_name: bool,
    /// Whether a `--` right after that name is dropped.
    drops_separator: bool,
    /// Does what no table can say.
    finish: fn(&mut Line) -> Result<()>,
}

/// A command line on its way to being Ara's.
#[derive(Default)]
pub struct Line {
    command: &'static str,
    /// Each as `--flag` or `--flag=value`.
    flags: Vec<String>,
    words: Vec<OsString>,
    npm_flags: Vec<(String, String)>,
}

impl Line {
    fn has(&self, flag: &str) -> bool {
        self.flags.iter().any(|given| given.split('=').next() == Some(flag))
    }

    /// Removes each use of a flag, and gives their values.
    fn take(&mut self, flag: &str) -> Vec<String> {
        let uses = self.flags.extract_if(.., |given| given.split('=').next() == Some(flag));
        uses.map(|given| given.split_once('=').unwrap_or_default().1.to_owned()).collect()
    }

    /// Removes a switch, and tells whether it was there.
    fn took(&mut self, flag: &str) -> bool {
        !self.take(flag).is_empty()
    }

    fn add(&mut self, flag: impl Into<String>) {
        self.flags.push(flag.into());
    }

    /// Makes each word the value of a flag.
    fn words_into(&mut self, flag: &str) {
        self.flags.extend(self.words.drain(..).map(|word| format!("{flag}={}", word.display())));
    }

    fn is_plain_install(&self) -> bool {
        matches!(self.command, "install" | "ci") && self.words.is_empty() && !self.has("--global")
    }
}

/// What a call is for, which decides whether the real tool may take it.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Version,
    Scripts,
    /// A package's command, which may be installed or not.
    Package,
    /// To change a project's `node_modules`.
    Tree,
    Other,
}

pub struct Call {
    pub purpose: Purpose,
    /// The error names what Ara cannot honour.
    pub args: Result<Args>,
}

/// The tool that a program's name stands for, and the command that the name itself means.
pub fn program(name: &str) -> Option<(Tool, Option<&'static str>)> {
    Some(match name {
        "npm" => (Tool::Npm, None),
        "npx" => (Tool::Npm, Some("exec")),
        "pnpm" => (Tool::Pnpm, None),
        "pnpx" => (Tool::Pnpm, Some("dlx")),
        "yarn" => (Tool::Yarn, None),
        "bun" => (Tool::Bun, None),
        "bunx" => (Tool::Bun, Some("x")),
        "run" => (Tool::Berry, Some("run")),
        _ => return None,
    })
}

fn cannot(what: impl std::fmt::Display) -> Error {
    Error::usage(format!("Ara cannot honour {what}"))
}

pub fn translate(tool: Tool, verb: Option<&str>, arguments: &[OsString], groups: Groups) -> Call {
    let dialect = match tool {
        Tool::Npm if verb.is_some() => &npm::NPX,
        Tool::Npm => &npm::NPM,
        Tool::Pnpm => &pnpm::PNPM,
        Tool::Yarn => &yarn::CLASSIC,
        Tool::Berry => &yarn::BERRY,
        Tool::Bun => &bun::BUN,
    };
    let mut reader = read::Reader::new(dialect, tool, groups);
    let outcome = reader
        .read(verb.map(OsString::from).into_iter().chain(arguments.iter().cloned()).collect());
    let outcome = outcome.and((dialect.finish)(&mut reader.line));
    let line = &reader.line;
    let purpose = match line.command {
        _ if line.has("--version") => Purpose::Version,
        _ if line.has("--global") || line.has("--help") => Purpose::Other,
        "run" | "exec" | "in-member" | "for-each" => Purpose::Scripts,
        "x" => Purpose::Package,
        "link" | "unlink" if line.words.is_empty() => Purpose::Other,
        command if reader.lacks_for_tree || lists(CHANGING, command) || command == "patch" => {
            Purpose::Tree
        }
        "audit" if line.has("--fix") => Purpose::Tree,
        _ => Purpose::Other,
    };
    Call { purpose, args: outcome.and_then(|()| reader.into_args()) }
}
