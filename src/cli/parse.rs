//! Reads Ara's own command line.

use std::ffi::OsString;

use lexopt::Arg;

use super::advice;
use super::args::Args;
use super::command::{Arity, CommandTable, Verb};
use super::flag::Takes;
use super::lookup::{OwnFlag, candidates};
use super::synonyms::{self, SYNONYMS};
use crate::config::npm_keys::lists;
use crate::config::{KEYS, Key};
use crate::error::{Error, Result, closest};

/// The flags that are Ara's even after `test` or `start`. Any other is the script's there, as test
/// runners have flags such as `--include`, `--parallel` and `-w` of their own.
const KEPT_FROM_CHILD: &str = "\
    dir quiet verbose help version filter recursive if-present profile registry store link-mode \
    offline ignore-scripts strict-peers allow-http jobs fetch-timeout fetch-retries github-api \
    max-unpacked-size risk-threshold require-review min-release-age min-release-age-exclude \
    block-exotic-subdeps untrusted link-by-range";

pub(super) fn usage(error: lexopt::Error) -> Error {
    Error::usage(error.to_string()).hint("`ara help COMMAND` shows the flags of a command")
}

pub(super) fn utf8(word: OsString) -> Result<String> {
    word.into_string().map_err(|word| usage(lexopt::Error::NonUnicodeValue(word)))
}

pub fn parse(arguments: &[OsString], table: &'static CommandTable) -> Result<Args> {
    let words = lexopt::Parser::from_args(arguments);
    let mut parser = ArgsParser { words, table, args: Args::default() };
    parser.read()?;

    let args = parser.args;
    let asks_about_ara = args.flags.help || args.flags.version;
    if args.is_implied && args.foreign_flag().is_some() && !asks_about_ara {
        return Err(advice::unknown_command([], &args.words[0]));
    }
    args.check()?;
    Ok(args)
}

struct ArgsParser {
    words: lexopt::Parser,
    table: &'static CommandTable,
    args: Args,
}

impl ArgsParser {
    fn read(&mut self) -> Result<()> {
        loop {
            if self.is_at_child() {
                let mut rest = self.words.raw_args().map_err(usage)?;
                self.args.has_separator = rest.next_if(|first| first == "--").is_some();
                self.args.child = rest.collect();
                return Ok(());
            }
            // npm's spelling, which would otherwise be the member `s`.
            if let Some(mut raw) = self.words.try_raw_args()
                && raw.next_if(|next| next == "-ws").is_some()
            {
                self.take_flag("--workspaces")?;
                continue;
            }
            match self.words.next().map_err(usage)? {
                Some(Arg::Short(short)) => self.take_flag(&format!("-{short}"))?,
                Some(Arg::Long(long)) => {
                    let typed = format!("--{long}");
                    self.take_flag(&typed)?;
                }
                Some(Arg::Value(word)) => self.take_word(utf8(word)?),
                None => return Ok(()),
            }
        }
    }

    /// Whether all that follows is for a script or a command.
    fn is_at_child(&mut self) -> bool {
        match self.args.command.map(|command| command.words) {
            Some(Arity::NameAndChild(_)) => !self.args.words.is_empty(),
            Some(Arity::Child) => {
                let Some(raw) = self.words.try_raw_args() else { return false };
                let typed = raw.peek().and_then(|next| next.to_str()?.split('=').next());
                let own =
                    typed.and_then(|typed| OwnFlag::find(self.table, self.args.command, typed));
                own.is_none_or(|own| !lists(KEPT_FROM_CHILD, &own.long()))
            }
            Some(Arity::Between(..)) | None => false,
        }
    }

    fn take_word(&mut self, word: String) {
        let args = &mut self.args;
        if args.command.is_some() {
            args.words.push(word);
        } else if let Some(command) = self.table.named(&word) {
            args.command = Some(command);
        } else {
            args.command = self.table.of(Verb::Run);
            args.is_implied = true;
            args.words.push(word);
        }
    }

    fn take_flag(&mut self, typed: &str) -> Result<()> {
        let verb = self.args.verb();
        let own = OwnFlag::find(self.table, self.args.command, typed);
        let takes = match (own, synonyms::takes_value(SYNONYMS, verb, typed)) {
            (Some(own), _) => own.takes(),
            (None, Some(true)) => Takes::Value(""),
            (None, Some(false)) => Takes::Nothing,
            (None, None) => return Err(self.unknown_flag(typed)),
        };
        let value = match takes {
            Takes::Nothing => None,
            Takes::Value(_) => Some(self.words.value().map_err(usage)?),
            Takes::OptionalValue(_) => self.words.optional_value(),
        };
        let value = value.map(utf8).transpose()?;

        let synonym = synonyms::find(SYNONYMS, verb, typed, value.as_deref());
        match (own, synonym) {
            // npm's `--only=prod` is older than any `--only` of Ara's.
            (Some(own), _) if typed != "--only" || synonym.is_none() => {
                own.set_in(&mut self.args, value.as_deref())
            }
            (_, Some(synonym)) => {
                synonym.apply(&mut self.args, value.as_deref())?;
                // What it stands for has to be a flag of this command.
                if self.args.foreign_flag().is_some_and(|flag| synonym.sets(flag)) {
                    return Err(self.unknown_flag(typed));
                }
                Ok(())
            }
            (_, None) => Err(self.unknown_flag(typed)),
        }
    }

    fn unknown_flag(&self, typed: &str) -> Error {
        let error = Error::usage(format!("unknown flag {typed}"));
        if let Some(advice) = advice::instead_of_flag(self.args.verb(), typed) {
            return error.hint(advice);
        }

        let flags = candidates(self.table, self.args.command);
        let listed = flags.iter().filter(|flag| flag.is_listed()).map(|flag| flag.long.to_owned());
        let known: Vec<String> = listed.chain(KEYS.iter().map(Key::flag)).collect();
        // A flag that is one letter from its opposite, or that another command has, is no slip of
        // the finger.
        if OwnFlag::find(self.table, None, typed).is_none()
            && !typed.starts_with("--no-")
            && let Some(long) = typed.strip_prefix("--")
            && let Some(similar) = closest(long, known.iter().map(String::as_str))
        {
            return error.hint(format!("did you mean --{similar}?"));
        }
        let help = ["ara help", self.args.name()].join(" ");
        error.hint(format!("`{}` lists the flags", help.trim_end()))
    }
}
