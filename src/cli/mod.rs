//! From `argv` to a command and its [`Args`]. Nothing here does the work.

pub mod flags;
pub mod help;

use std::ffi::OsString;

use lexopt::Arg;

use crate::config::npm_keys::lists;
use crate::config::{Given, KEYS, Key, Type};
use crate::error::{Error, Result, closest};
use flags::{EVERYWHERE, Flag, Takes};

/// The words that a command takes after its flags.
#[derive(Clone, Copy, PartialEq)]
pub enum Words {
    Between(usize, usize),
    /// A name, after which everything is a child's. `true` if the name has to be given.
    NameAndChild(bool),
    /// Everything from the first word or unknown flag on is a child's.
    Child,
}

impl Words {
    pub const NONE: Self = Self::Between(0, 0);
    pub const ANY: Self = Self::Between(0, usize::MAX);
    pub const SOME: Self = Self::Between(1, usize::MAX);
}

pub struct Command {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    /// What follows the name in the usage line.
    pub usage: &'static str,
    pub summary: &'static str,
    pub flags: &'static [&'static [Flag]],
    pub words: Words,
    /// Gives the exit status.
    pub run: fn(&Args) -> Result<u8>,
}

impl Command {
    pub fn own_flags(&self) -> impl Iterator<Item = &'static Flag> + use<> {
        self.flags.iter().copied().flatten()
    }

    pub fn heeds_install_settings(&self) -> bool {
        self.name == "config" || self.own_flags().any(|flag| *flag == flags::NON_INTERACTIVE)
    }
}

/// The commands under their headings in the help.
pub type Groups = &'static [(&'static str, &'static [&'static Command])];

pub fn all(groups: Groups) -> impl Iterator<Item = &'static Command> {
    groups.iter().flat_map(|(_, commands)| commands.iter().copied())
}

pub fn find(groups: Groups, name: &str) -> Option<&'static Command> {
    all(groups).find(|command| command.name == name || command.aliases.contains(&name))
}

#[derive(Default)]
pub struct Args {
    pub command: Option<&'static Command>,
    pub words: Vec<String>,
    /// What is passed on to a script or command.
    pub child: Vec<OsString>,
    pub settings: Given,
    flags: Vec<(&'static str, Option<String>)>,
}

/// The flags that are Ara's even after `test` or `start`. Any other is the script's there, as test runners have flags
/// such as `--include`, `--parallel` and `-w` of their own.
const KEPT_FROM_CHILD: &str = "dir quiet verbose help version filter recursive if-present profile registry store \
    link-mode offline ignore-scripts strict-peers allow-http jobs fetch-timeout fetch-retries github-api \
    max-unpacked-size risk-threshold require-review min-release-age min-release-age-exclude block-exotic-subdeps \
    untrusted link-by-range";

fn usage(error: lexopt::Error) -> Error {
    Error::usage(error.to_string()).hint("`ara help COMMAND` shows the flags of a command")
}

impl Args {
    pub fn has(&self, flag: Flag) -> bool {
        self.flags.iter().any(|(long, _)| *long == flag.long)
    }

    pub fn values(&self, flag: Flag) -> Vec<&str> {
        self.flags.iter().filter(|(long, _)| *long == flag.long).filter_map(|(_, value)| value.as_deref()).collect()
    }

    pub fn value(&self, flag: Flag) -> Option<&str> {
        self.values(flag).pop()
    }

    /// A flag's value, which has to be one of `choices`.
    pub fn choice(&self, flag: Flag, choices: &[&str]) -> Result<Option<&str>> {
        match self.value(flag) {
            Some(value) if !choices.contains(&value) => {
                Err(Error::usage(format!("`{value}` is not a valid value for --{}", flag.long))
                    .hint(format!("give {}", choices.join(" or "))))
            }
            value => Ok(value),
        }
    }

    /// The first word, which has to be one of `actions`.
    pub fn action(&self, actions: &[&str]) -> Result<&str> {
        let typed = self.words.first().map_or("", String::as_str);
        if actions.contains(&typed) {
            return Ok(typed);
        }
        let hint = closest(typed, actions.iter().copied()).map(|action| format!("did you mean `{action}`?"));
        Err(Error::usage(format!("`ara {}` does not know `{typed}`", self.command.map_or("", |command| command.name)))
            .hint(hint.unwrap_or_else(|| format!("give {}", actions.join(" or ")))))
    }

    pub fn parse(arguments: impl IntoIterator<Item = OsString>, groups: Groups) -> Result<Self> {
        let mut parser = lexopt::Parser::from_args(arguments);
        let mut args = Self::default();
        loop {
            if args.command.is_some_and(|command| command.words == Words::Child)
                && !args.knows_next(&mut parser, groups)
            {
                return args.with_child(parser);
            }
            let typed = match parser.next().map_err(usage)? {
                Some(Arg::Short(short)) => format!("-{short}"),
                Some(Arg::Long(long)) => format!("--{long}"),
                Some(Arg::Value(word)) => {
                    let word = word.into_string().map_err(|word| usage(lexopt::Error::NonUnicodeValue(word)))?;
                    match args.command {
                        None => args.command = Some(find(groups, &word).ok_or_else(|| unknown_command(groups, &word))?),
                        Some(_) => args.words.push(word),
                    }
                    if !args.words.is_empty()
                        && args.command.is_some_and(|command| matches!(command.words, Words::NameAndChild(_)))
                    {
                        return args.with_child(parser);
                    }
                    continue;
                }
                None => return args.checked(),
            };
            args.take_flag(&typed, &mut parser, groups)?;
        }
    }

    fn knows_next(&self, parser: &mut lexopt::Parser, groups: Groups) -> bool {
        let Some(raw) = parser.try_raw_args() else { return true };
        let typed = raw.peek().and_then(|next| next.to_str()?.split('=').next()).unwrap_or_default();
        let flag = self.flag(typed, groups).map(|flag| flag.long.to_owned());
        flag.or_else(|| Some(setting(typed)?.0.flag())).is_some_and(|long| lists(KEPT_FROM_CHILD, &long))
    }

    fn with_child(mut self, mut parser: lexopt::Parser) -> Result<Self> {
        let mut rest = parser.raw_args().map_err(usage)?;
        rest.next_if(|first| first == "--");
        self.child = rest.collect();
        self.checked()
    }

    /// The flags that can be meant: the command's, or any command's while it has not been named.
    fn candidates(&self, groups: Groups) -> impl Iterator<Item = &'static Flag> {
        let commands = all(groups).filter(|command| self.command.is_none_or(|chosen| chosen.name == command.name));
        commands.flat_map(Command::own_flags).chain(EVERYWHERE)
    }

    fn flag(&self, typed: &str, groups: Groups) -> Option<&'static Flag> {
        self.candidates(groups).find(|flag| {
            typed.strip_prefix("--") == Some(flag.long) || flag.short.is_some_and(|short| typed == format!("-{short}"))
        })
    }

    fn take_flag(&mut self, typed: &str, parser: &mut lexopt::Parser, groups: Groups) -> Result<()> {
        let text = |value: OsString| value.into_string().map_err(|value| usage(lexopt::Error::NonUnicodeValue(value)));
        if let Some((key, implied)) = setting(typed) {
            let value = match implied {
                Some("false") => "false".into(),
                Some(implied) => parser.optional_value().unwrap_or_else(|| implied.into()),
                None => parser.value().map_err(usage)?,
            };
            self.settings.flags.push((key, text(value)?));
            return Ok(());
        }
        let Some(flag) = self.flag(typed, groups) else {
            let known: Vec<String> =
                self.candidates(groups).map(|flag| flag.long.to_owned()).chain(KEYS.iter().map(Key::flag)).collect();
            let suggestion = typed.strip_prefix("--").and_then(|long| closest(long, known.iter().map(String::as_str)));
            let help = format!(
                "`ara help{}` lists the flags",
                self.command.map(|command| format!(" {}", command.name)).unwrap_or_default()
            );
            return Err(Error::usage(format!("unknown flag {typed}"))
                .hint(suggestion.map_or(help, |long| format!("did you mean --{long}?"))));
        };
        let value = match flag.takes {
            Takes::Nothing => None,
            Takes::Value(_) => Some(parser.value().map_err(usage)?),
            Takes::OptionalValue(_) => parser.optional_value(),
        };
        self.flags.push((flag.long, value.map(text).transpose()?));
        Ok(())
    }

    fn checked(self) -> Result<Self> {
        let Some(command) = self.command.filter(|_| !self.has(flags::HELP) && !self.has(flags::VERSION)) else {
            return Ok(self);
        };
        let (least, most) = match command.words {
            Words::Between(least, most) => (least, most),
            Words::NameAndChild(required) => (usize::from(required), 1),
            Words::Child => (0, 0),
        };
        let foreign =
            self.flags.iter().find(|(long, _)| !command.own_flags().chain(EVERYWHERE).any(|flag| flag.long == *long));
        let problem = match (foreign, self.words.get(most)) {
            (Some((long, _)), _) => format!("`ara {}` has no flag --{long}", command.name),
            (None, Some(extra)) => format!("`ara {}` does not take `{extra}`", command.name),
            (None, None) if self.words.len() < least => format!("`ara {}` needs an argument", command.name),
            (None, None) => return Ok(self),
        };
        Err(Error::usage(problem).hint(format!("usage: ara {} {}", command.name, command.usage).trim_end()))
    }
}

/// The setting that `--foo-bar` or `--no-foo-bar` names, with the value that a switch implies.
fn setting(typed: &str) -> Option<(&'static Key, Option<&'static str>)> {
    let long = if typed == "--prod" { "production" } else { typed.strip_prefix("--")? };
    KEYS.iter().find_map(|key| match key.of_type {
        Type::Switch if long.strip_prefix("no-") == Some(&key.flag()) => Some((key, Some("false"))),
        of_type => (long == key.flag()).then_some((key, (of_type == Type::Switch).then_some("true"))),
    })
}

fn unknown_command(groups: Groups, typed: &str) -> Error {
    let hint = match closest(typed, all(groups).map(|command| command.name)) {
        Some(name) => format!("did you mean `ara {name}`?"),
        None => format!("`ara help` lists the commands; a script runs with `ara run {typed}`"),
    };
    Error::usage(format!("unknown command `{typed}`")).hint(hint)
}
