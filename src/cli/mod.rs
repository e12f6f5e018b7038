//! From `argv` to a command and its [`Args`]. Nothing here does the work.

pub mod dialect;
pub mod flags;
pub mod help;
mod synonyms;

use std::ffi::OsString;

use lexopt::Arg;

use crate::config::npm_keys::lists;
use crate::config::{Given, KEYS, Key, Type};
use crate::error::{Error, Result, closest};
use flags::{EVERYWHERE, Flag, Takes};
use synonyms::SYNONYMS;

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
        let installs = self.own_flags().any(|flag| *flag == flags::NON_INTERACTIVE);
        installs && !matches!(self.words, Words::NameAndChild(_))
    }
}

/// The commands under their headings in the help. Those under an empty one are for the stand-ins alone.
pub type Groups = &'static [(&'static str, &'static [&'static Command])];

/// The commands that the help lists.
pub fn all(groups: Groups) -> impl Iterator<Item = &'static Command> {
    groups
        .iter()
        .filter(|(heading, _)| !heading.is_empty())
        .flat_map(|(_, commands)| commands.iter().copied())
}

pub fn find(groups: Groups, name: &str) -> Option<&'static Command> {
    let mut commands = groups.iter().flat_map(|(_, commands)| commands.iter().copied());
    commands.find(|command| command.name == name || command.aliases.contains(&name))
}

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

    pub fn set(&mut self, long: &'static str, value: Option<String>) {
        self.flags.push((long, value));
    }

    pub fn without(&self, flags: &[Flag]) -> Self {
        let mut args = self.clone();
        args.flags.retain(|(long, _)| flags.iter().all(|flag| flag.long != *long));
        args
    }

    pub fn with_words(&self, words: Vec<String>) -> Self {
        Self { words, ..self.clone() }
    }

    pub fn values(&self, flag: Flag) -> Vec<&str> {
        self.flags
            .iter()
            .filter(|(long, _)| *long == flag.long)
            .filter_map(|(_, value)| value.as_deref())
            .collect()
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
        let hint = closest(typed, actions.iter().copied())
            .map(|action| format!("did you mean `{action}`?"));
        let name = self.command.map_or("", |command| command.name);
        let hint =
            hint.or_else(|| synonyms::instead_of_command(&format!("{name}+")).map(str::to_owned));
        Err(Error::usage(format!("`ara {name}` does not know `{typed}`"))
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
            // npm's spelling, which would otherwise be the member `s`.
            if parser
                .try_raw_args()
                .is_some_and(|mut raw| raw.next_if(|next| next == "-ws").is_some())
            {
                args.take_flag("--workspaces", &mut parser, groups)?;
                continue;
            }
            let typed = match parser.next().map_err(usage)? {
                Some(Arg::Short(short)) => format!("-{short}"),
                Some(Arg::Long(long)) => format!("--{long}"),
                Some(Arg::Value(word)) => {
                    let word = word
                        .into_string()
                        .map_err(|word| usage(lexopt::Error::NonUnicodeValue(word)))?;
                    match (args.command, find(groups, &word)) {
                        (None, Some(command)) => args.command = Some(command),
                        (None, None) => {
                            (args.command, args.is_implied, args.words) =
                                (find(groups, "run"), true, vec![word])
                        }
                        (Some(_), _) => args.words.push(word),
                    }
                    if !args.words.is_empty()
                        && args
                            .command
                            .is_some_and(|command| matches!(command.words, Words::NameAndChild(_)))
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
        let typed =
            raw.peek().and_then(|next| next.to_str()?.split('=').next()).unwrap_or_default();
        let flag = flag(groups, self.command, typed).map(|flag| flag.long.to_owned());
        flag.or_else(|| Some(setting(typed)?.0.flag()))
            .is_some_and(|long| lists(KEPT_FROM_CHILD, &long))
    }

    fn with_child(mut self, mut parser: lexopt::Parser) -> Result<Self> {
        let mut rest = parser.raw_args().map_err(usage)?;
        self.has_separator = rest.next_if(|first| first == "--").is_some();
        self.child = rest.collect();
        self.checked()
    }

    fn take_flag(
        &mut self,
        typed: &str,
        parser: &mut lexopt::Parser,
        groups: Groups,
    ) -> Result<()> {
        let scope = self.command.map(|command| command.name);
        let own = known_flag(groups, self.command, typed);
        let borrowed = synonyms::takes_value(SYNONYMS, scope, typed);
        let borrowed =
            borrowed.map(|is_valued| if is_valued { Takes::Value("") } else { Takes::Nothing });
        let value = match own.or(borrowed).ok_or_else(|| self.unknown_flag(typed, groups))? {
            Takes::Nothing => None,
            Takes::Value(_) => Some(parser.value().map_err(usage)?),
            Takes::OptionalValue(_) => parser.optional_value(),
        };
        let value = value.map(OsString::into_string).transpose();
        let value = value.map_err(|value| usage(lexopt::Error::NonUnicodeValue(value)))?;
        // npm's `--only=prod` is older than any `--only` of Ara's.
        let meaning = synonyms::meaning(SYNONYMS, scope, typed, value.as_deref());
        let Some(meaning) = meaning.filter(|_| own.is_none() || typed == "--only") else {
            return self.put(typed, value, groups).ok_or_else(|| self.unknown_flag(typed, groups));
        };
        for flag in &meaning {
            let (long, value) = flag
                .split_once('=')
                .map_or((&**flag, None), |(long, value)| (long, Some(value.into())));
            self.put(long, value, groups).ok_or_else(|| self.unknown_flag(typed, groups))?;
        }
        Ok(())
    }

    /// `None` if there is no such flag.
    fn put(&mut self, typed: &str, value: Option<String>, groups: Groups) -> Option<()> {
        match setting(typed) {
            Some((key, implied)) => {
                self.settings.flags.push((key, value.or(implied.map(str::to_owned))?))
            }
            None => self.set(flag(groups, self.command, typed)?.long, value),
        }
        Some(())
    }

    fn unknown_flag(&self, typed: &str, groups: Groups) -> Error {
        let name = self.command.map_or("", |command| command.name);
        let listed = candidates(groups, self.command).filter(|flag| flag.is_listed());
        let known: Vec<String> =
            listed.map(|flag| flag.long.to_owned()).chain(KEYS.iter().map(Key::flag)).collect();
        // A flag that is one letter from its opposite, or that another command has, is no slip of the finger.
        let is_slip = flag(groups, None, typed).is_none() && !typed.starts_with("--no-");
        let similar = typed
            .strip_prefix("--")
            .and_then(|long| closest(long, known.iter().map(String::as_str)));
        let hint = match (synonyms::instead_of_flag(name, typed), similar.filter(|_| is_slip)) {
            (Some(advice), _) => advice.to_owned(),
            (None, Some(long)) => format!("did you mean --{long}?"),
            (None, None) => format!(
                "`{}` lists the flags",
                format!("ara help {command}", command = name).trim_end()
            ),
        };
        Error::usage(format!("unknown flag {typed}")).hint(hint)
    }

    fn checked(self) -> Result<Self> {
        let Some(command) =
            self.command.filter(|_| !self.has(flags::HELP) && !self.has(flags::VERSION))
        else {
            return Ok(self);
        };
        let (least, most) = match command.words {
            Words::Between(least, most) => (least, most),
            Words::NameAndChild(required) => (usize::from(required), 1),
            Words::Child => (0, 0),
        };
        let foreign = self.flags.iter().find(|(long, _)| {
            !command.own_flags().chain(EVERYWHERE).any(|flag| flag.long == *long)
        });
        let problem = match (foreign, self.words.get(most)) {
            (Some(_), _) if self.is_implied => return Err(unknown_command(&[], &self.words[0])),
            (Some((long, _)), _) => format!("`ara {}` has no flag --{long}", command.name),
            (None, Some(extra)) => format!("`ara {}` does not take `{extra}`", command.name),
            (None, None) if self.words.len() < least && self.has(flags::FILTER) => {
                return Err(Error::usage(format!("`ara {}` needs an argument", command.name)).hint(
                    "-w and --filter take a member's name; for the root, as with pnpm's -w, type --workspace-root",
                ));
            }
            (None, None) if self.words.len() < least => {
                format!("`ara {}` needs an argument", command.name)
            }
            (None, None) => return Ok(self),
        };
        let advice = synonyms::instead_of_command(&format!("{}+", command.name))
            .filter(|_| self.words.len() > most);
        let usage = format!("usage: ara {} ", command.name) + command.usage;
        Err(Error::usage(problem).hint(advice.unwrap_or(usage.trim_end())))
    }
}

/// The flags that can be meant: the command's, or any command's while it has not been named.
fn candidates(
    groups: Groups,
    named: Option<&'static Command>,
) -> impl Iterator<Item = &'static Flag> {
    let commands = all(groups).filter(move |_| named.is_none()).chain(named);
    commands.flat_map(Command::own_flags).chain(EVERYWHERE)
}

fn flag(groups: Groups, command: Option<&'static Command>, typed: &str) -> Option<&'static Flag> {
    let letter = typed.strip_prefix('-').and_then(|letter| letter.parse().ok());
    let is_typed = |flag: &&Flag| {
        typed.strip_prefix("--") == Some(flag.long) || (letter.is_some() && flag.short == letter)
    };
    candidates(groups, command).find(is_typed)
}

/// What a flag or setting of Ara's takes, if there is one of this spelling.
fn known_flag(groups: Groups, command: Option<&'static Command>, typed: &str) -> Option<Takes> {
    match setting(typed) {
        Some((_, None)) => Some(Takes::Value("")),
        Some((_, Some("true"))) => Some(Takes::OptionalValue("")),
        Some(_) => Some(Takes::Nothing),
        None => flag(groups, command, typed).map(|flag| flag.takes),
    }
}

fn long_spelling(groups: Groups, command: Option<&'static Command>, typed: &str) -> String {
    flag(groups, command, typed).map_or(typed.to_owned(), |flag| format!("--{}", flag.long))
}

/// The setting that `--foo-bar` or `--no-foo-bar` names, with the value that a switch implies.
fn setting(typed: &str) -> Option<(&'static Key, Option<&'static str>)> {
    let long = typed.strip_prefix("--")?;
    KEYS.iter().find_map(|key| match key.of_type {
        Type::Switch if long.strip_prefix("no-") == Some(&key.flag()) => Some((key, Some("false"))),
        of_type => {
            (long == key.flag()).then_some((key, (of_type == Type::Switch).then_some("true")))
        }
    })
}

pub fn unknown_command(groups: Groups, typed: &str) -> Error {
    let hint = match (
        synonyms::instead_of_command(typed),
        closest(typed, all(groups).map(|command| command.name)),
    ) {
        (Some(advice), _) => advice.to_owned(),
        (None, Some(name)) if typed.len() > 2 => format!("did you mean `ara {name}`?"),
        (None, _) => "`ara help` lists the commands, and `ara run` the scripts".into(),
    };
    Error::usage(format!("unknown command `{typed}`")).hint(hint)
}
