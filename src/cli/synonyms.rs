//! Tables of other tools' spellings of flags, and the one for those that people also type at Ara.

use super::args::{Args, StandInArgs};
use super::command::Verb;
use super::command::Verb::*;
use super::flag::Flag;
use super::flags::*;
use crate::config::KEYS;
use crate::config::npm_keys::lists;
use crate::error::Result;
use Effect::*;

pub const ANY: &[Verb] = &[];
pub const CHANGING: &[Verb] = Verb::CHANGING;

/// What another tool's flag does to a command line.
#[derive(Clone, Copy)]
pub enum Effect {
    /// Gives a flag of Ara's, with the value that was typed if it takes one.
    Pass(Flag),
    Set(Flag, &'static str),
    /// Gives a setting the value that was typed.
    PassSetting(&'static str),
    Setting(&'static str, &'static str),
    /// Gives a key of `.npmrc` the value that was typed.
    PassKey(&'static str),
    /// Asks for something that Ara's own command line cannot.
    Ask(fn(&mut StandInArgs)),
    /// Leaves the flag, with its value, to the dialect's own last step.
    Keep(ToolFlag),
}

/// A flag that means nothing to Ara by itself. Only its dialect knows it.
#[derive(Clone, Copy, PartialEq)]
pub struct ToolFlag(pub &'static str);

pub struct FlagRow {
    /// The commands that it is for; none for all.
    verbs: &'static [Verb],
    /// A spelling that ends in `=` takes a value. One with a value after the `=` stands for that
    /// value alone.
    spellings: &'static str,
    /// None for a flag that asks for what Ara does anyway.
    pub(super) effects: &'static [Effect],
}

pub const fn row(
    verbs: &'static [Verb],
    spellings: &'static str,
    effects: &'static [Effect],
) -> FlagRow {
    FlagRow { verbs, spellings, effects }
}

pub const SYNONYMS: &[FlagRow] = &[
    row(ANY, "--silent -s --loglevel=silent --loglevel=error", &[Pass(QUIET)]),
    row(
        ANY,
        "--loglevel=verbose --loglevel=silly --loglevel=debug --loglevel=http",
        &[Pass(VERBOSE)],
    ),
    row(
        ANY,
        "--loglevel= --no-audit --no-fund --no-progress --no-update-notifier \
            --prefer-offline --yes -y",
        &[],
    ),
    row(ANY, "--cwd=", &[Pass(DIRECTORY)]),
    row(ANY, "--prod --only=prod --only=production", &[Setting("production", "true")]),
    row(ANY, "--no-optional --ignore-optional", &[Setting("omit", "optional")]),
    row(ANY, "--workspace= -w=", &[Pass(FILTER)]),
    row(ANY, "--workspaces", &[Set(FILTER, "*")]),
    row(ANY, "--workspace-root", &[Set(FILTER, "//")]),
    row(ANY, "--immutable --frozen", &[Pass(FROZEN)]),
    row(ANY, "--package-lock-only", &[Pass(LOCKFILE_ONLY)]),
    row(ANY, "--strict-peer-deps --strict-peer-dependencies", &[Setting("strict_peers", "true")]),
    row(ANY, "--ignore-engines", &[Setting("engine_strict", "false")]),
    row(ANY, "--shamefully-hoist", &[Setting("hoist", "*")]),
    row(&[Install, Add, Remove, Update], "--no-frozen-lockfile --no-immutable", &[]),
    row(&[Install, Add], "--dev", &[Pass(SAVE_DEV)]),
    row(&[Install, Add], "--peer", &[Pass(SAVE_PEER)]),
    row(&[Install, Add], "--optional", &[Pass(SAVE_OPTIONAL)]),
    row(&[Install, Add], "--exact", &[Pass(SAVE_EXACT)]),
    row(&[Install, Add], "--tilde -T", &[Set(RANGE, "patch")]),
    row(&[Remove], "--save -S --save-dev -D --save-optional -O --save-peer --save-prod", &[]),
    row(&[Install, Ci, Why], "--recursive -r", &[]),
    row(&[Update], "-L", &[Pass(LATEST)]),
    row(&[Run, Test, Start, Exec], "--sequential", &[Set(CONCURRENCY, "1")]),
    row(&[Run, Test, Start, Exec], "--workspace-concurrency=", &[Pass(CONCURRENCY)]),
    row(&[Run, Test, Start, Exec], "--stream", &[]),
    row(&[Audit], "--audit-level=", &[Pass(LEVEL)]),
    row(&[Config], "--location=project", &[Pass(PROJECT)]),
    row(&[Config], "--location=user", &[]),
];

impl Effect {
    pub(super) fn apply(self, args: &mut Args, typed: Option<&str>) -> Result<()> {
        let mut give = |name: &str, value: &str| {
            let key = KEYS.iter().find(|key| key.name == name).expect("a test reads all tables");
            args.settings.flags.push((key, value.to_owned()));
        };
        let text = typed.unwrap_or_default();
        match self {
            Pass(flag) => args.set(flag, typed)?,
            Set(flag, value) => args.set(flag, Some(value))?,
            PassSetting(name) => give(name, text),
            Setting(name, value) => give(name, value),
            PassKey(key) => args.settings.npm_flags.push((key.to_owned(), text.to_owned())),
            Ask(ask) => ask(&mut args.stand_in),
            Keep(_) => {}
        }
        Ok(())
    }
}

impl FlagRow {
    pub(super) fn apply(&self, args: &mut Args, typed: Option<&str>) -> Result<()> {
        for effect in self.effects {
            effect.apply(args, typed)?;
        }
        Ok(())
    }

    pub(super) fn sets(&self, flag: &Flag) -> bool {
        self.effects.iter().any(|effect| matches!(effect, Pass(it) | Set(it, _) if it == flag))
    }
}

/// While no command has been named, all rows count.
fn rows_for(rows: &[FlagRow], verb: Option<Verb>) -> impl Iterator<Item = &FlagRow> {
    rows.iter()
        .filter(move |row| row.verbs.is_empty() || verb.is_none_or(|it| row.verbs.contains(&it)))
}

/// Whether a flag takes a value, if a row has it.
pub fn takes_value(rows: &[FlagRow], verb: Option<Verb>, typed: &str) -> Option<bool> {
    let mut spellings = rows_for(rows, verb).flat_map(|row| row.spellings.split(' '));
    let spelling = spellings.find(|spelling| spelling.split('=').next() == Some(typed))?;
    Some(spelling.contains('='))
}

pub fn find<'a>(
    rows: &'a [FlagRow],
    verb: Option<Verb>,
    typed: &str,
    value: Option<&str>,
) -> Option<&'a FlagRow> {
    let spelt = |spelling: &str| rows_for(rows, verb).find(|row| lists(row.spellings, spelling));
    match value {
        Some(value) => spelt(&format!("{typed}={value}")).or_else(|| spelt(&format!("{typed}="))),
        None => spelt(typed),
    }
}
