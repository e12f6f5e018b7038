//! The tables by which one tool's command line is read.

use super::line::Line;
use crate::cli::command::Verb;
use crate::cli::synonyms::{Effect, FlagRow};
use crate::error::Result;

/// A word that is no script may be a command.
pub const OR_COMMAND: Effect = Effect::Ask(|asked| asked.or_command = true);
/// `x` never takes the project's copy, as `dlx` does not.
pub const OUTSIDE: Effect = Effect::Ask(|asked| asked.outside = true);

pub struct Dialect {
    pub verbs: &'static [VerbRow],
    /// Its commands that Ara does not have.
    pub lacking: &'static str,
    /// Further ones, which would change `node_modules`.
    pub lacking_for_tree: &'static str,
    /// The one among those that chooses the tool's own version, if Ara's advice for that word is
    /// about something else.
    pub sets_own_version: Option<&'static str>,
    /// What no command at all means.
    pub bare: Verb,
    /// Whether a word that is no command is a script, or else a program.
    pub takes_script_names: bool,
    /// Whether even the name of a command that Ara lacks is a script after `--filter`.
    pub filter_makes_scripts: bool,
    /// Whether a first word with a slash is the folder to work in.
    pub folder_may_come_first: bool,
    /// A flag that is not here may still be one that Ara spells alike.
    pub flags: &'static [FlagRow],
    /// If any key of `.npmrc` is a flag too: those that take a value.
    pub valued_keys: Option<&'static str>,
    /// Whether `run` hands its flags to the script as variables, whatever Ara would make of them.
    pub passes_flags_to_scripts: bool,
    /// Whether all that follows the name of a script or command is that one's.
    pub child_follows_name: bool,
    /// Whether a `--` right after that name is dropped.
    pub drops_separator: bool,
    /// Does what no table can say.
    pub finish: fn(&mut Line) -> Result<()>,
}

impl Dialect {
    /// What a dialect has unless it says otherwise.
    pub const PLAIN: Self = Self {
        verbs: &[],
        lacking: "",
        lacking_for_tree: "",
        sets_own_version: None,
        bare: Verb::Help,
        takes_script_names: false,
        filter_makes_scripts: false,
        folder_may_come_first: false,
        flags: &[],
        valued_keys: None,
        passes_flags_to_scripts: false,
        child_follows_name: true,
        drops_separator: false,
        finish: |_| Ok(()),
    };

    /// Whether a command that Ara has starts with this word.
    pub fn has_command(&self, word: &str) -> bool {
        self.verbs.iter().any(|row| row.spellings.split('+').next() == Some(word))
    }
}

/// One command of a tool's, and what it is to Ara.
pub struct VerbRow {
    /// With `+` between two words of one spelling.
    pub(super) spellings: &'static str,
    pub(super) verb: Verb,
    pub(super) first_word: Option<&'static str>,
    pub(in crate::cli) effects: &'static [Effect],
}

pub const fn means(spellings: &'static str, verb: Verb) -> VerbRow {
    VerbRow { spellings, verb, first_word: None, effects: &[] }
}

impl VerbRow {
    /// With a first word, as `npm test` is `run` on `test`.
    pub const fn on(self, word: &'static str) -> Self {
        Self { first_word: Some(word), ..self }
    }

    pub const fn with(self, effects: &'static [Effect]) -> Self {
        Self { effects, ..self }
    }
}
