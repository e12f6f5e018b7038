//! What a command is, and the table of all.

use super::Args;
use super::flag::Flag;
use super::flags::NON_INTERACTIVE;
use crate::error::Result;

/// Each thing that Ara can be asked to do, under whichever name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Add,
    Analyze,
    Audit,
    Bundle,
    Ci,
    Completions,
    Config,
    Create,
    Dedupe,
    Deploy,
    Diff,
    DistTag,
    Exec,
    Export,
    Fetch,
    Gc,
    Help,
    History,
    Import,
    Init,
    Install,
    Licenses,
    Link,
    List,
    Login,
    Logout,
    Outdated,
    Pack,
    Patch,
    Pkg,
    Prune,
    Publish,
    Rebuild,
    Remove,
    Rollback,
    Run,
    Sbom,
    Shims,
    Start,
    Store,
    Test,
    Trust,
    Unlink,
    Update,
    Verify,
    Version,
    View,
    Whoami,
    Why,
    X,

    // Only the stand-ins have these.
    /// Another command in each member. The dialect puts that command in its place.
    ForEach,
    /// Another command in one member's folder.
    InMember,
    ListMembers,
    PrintBin,
    PrintModules,
    PrintPrefix,
}

impl Verb {
    /// Those that change `node_modules`.
    pub const CHANGING: &[Self] = {
        use Verb::*;
        &[Install, Ci, Add, Remove, Update, Dedupe, Prune, Rebuild, Fetch, Deploy, Link, Unlink]
    };

    /// Whether it can act on the global packages.
    pub fn can_be_global(self) -> bool {
        use Verb::*;
        matches!(self, Add | Install | Remove | List | Update | Outdated)
    }
}

/// The words that a command takes after its flags.
#[derive(Clone, Copy, PartialEq)]
pub enum Arity {
    Between(usize, usize),
    /// A name, after which everything is a child's. `true` if the name has to be given.
    NameAndChild(bool),
    /// Everything from the first word or unknown flag on is a child's.
    Child,
}

impl Arity {
    pub const NONE: Self = Self::Between(0, 0);
    pub const ANY: Self = Self::Between(0, usize::MAX);
    pub const SOME: Self = Self::Between(1, usize::MAX);
}

pub struct Command {
    pub verb: Verb,
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    /// What follows the name in the usage line.
    pub usage: &'static str,
    pub summary: &'static str,
    pub flags: &'static [&'static [Flag]],
    pub words: Arity,
    /// Gives the exit status.
    pub run: fn(&Args) -> Result<u8>,
}

impl Command {
    pub fn own_flags(&self) -> impl Iterator<Item = &'static Flag> + use<> {
        self.flags.iter().copied().flatten()
    }

    pub fn heeds_install_settings(&self) -> bool {
        let installs = self.own_flags().any(|flag| *flag == NON_INTERACTIVE);
        installs && !matches!(self.words, Arity::NameAndChild(_))
    }
}

pub struct CommandTable {
    /// Under their headings in the help.
    pub groups: &'static [(&'static str, &'static [&'static Command])],
    /// No word on Ara's own command line leads to these.
    pub for_stand_ins: &'static [&'static Command],
}

impl CommandTable {
    /// Ara's own commands.
    pub fn all(&self) -> impl Iterator<Item = &'static Command> + use<> {
        self.groups.iter().flat_map(|(_, commands)| commands.iter().copied())
    }

    pub fn named(&self, name: &str) -> Option<&'static Command> {
        self.all().find(|command| command.name == name || command.aliases.contains(&name))
    }

    pub fn of(&self, verb: Verb) -> Option<&'static Command> {
        self.all().chain(self.for_stand_ins.iter().copied()).find(|command| command.verb == verb)
    }
}
