//! Finds the flag or setting of Ara's that a spelling names.

use super::args::Args;
use super::command::{Command, CommandTable};
use super::flag::{Flag, Takes};
use super::flags::EVERYWHERE;
use crate::config::{KEYS, Key, Type};
use crate::error::Result;

#[derive(Clone, Copy)]
pub enum OwnFlag {
    Flag(Flag),
    /// With the value that a switch implies.
    Setting(&'static Key, Option<&'static str>),
}

/// The flags that can be meant: the command's, or any command's while it has not been named.
pub fn candidates(table: &CommandTable, named: Option<&'static Command>) -> Vec<&'static Flag> {
    match named {
        Some(command) => command.own_flags().chain(EVERYWHERE).collect(),
        None => table.all().flat_map(Command::own_flags).chain(EVERYWHERE).collect(),
    }
}

/// The setting that `foo-bar` or `no-foo-bar` names.
fn setting(long: &str) -> Option<OwnFlag> {
    for key in KEYS {
        let is_switch = key.of_type == Type::Switch;
        let spelling = key.flag();
        if long == spelling {
            return Some(OwnFlag::Setting(key, is_switch.then_some("true")));
        }
        if is_switch && long.strip_prefix("no-") == Some(&spelling) {
            return Some(OwnFlag::Setting(key, Some("false")));
        }
    }
    None
}

impl OwnFlag {
    /// `typed` is `--long` or `-l`.
    pub fn find(
        table: &CommandTable,
        command: Option<&'static Command>,
        typed: &str,
    ) -> Option<Self> {
        let long = typed.strip_prefix("--");
        if let Some(setting) = long.and_then(setting) {
            return Some(setting);
        }
        let letter = typed.strip_prefix('-').and_then(|letter| letter.parse().ok());
        let is_typed =
            |flag: &&Flag| long == Some(flag.long) || (letter.is_some() && flag.short == letter);
        candidates(table, command).into_iter().find(is_typed).copied().map(Self::Flag)
    }

    pub fn long(self) -> String {
        match self {
            Self::Flag(flag) => flag.long.to_owned(),
            Self::Setting(key, _) => key.flag(),
        }
    }

    pub fn takes(self) -> Takes {
        match self {
            Self::Flag(flag) => flag.takes,
            Self::Setting(_, None) => Takes::Value(""),
            Self::Setting(_, Some("true")) => Takes::OptionalValue(""),
            Self::Setting(_, Some(_)) => Takes::Nothing,
        }
    }

    pub fn set_in(self, args: &mut Args, value: Option<&str>) -> Result<()> {
        match self {
            Self::Flag(flag) => args.set(flag, value)?,
            Self::Setting(key, implied) => {
                args.settings.flags.push((key, value.or(implied).unwrap_or_default().to_owned()));
            }
        }
        Ok(())
    }
}
