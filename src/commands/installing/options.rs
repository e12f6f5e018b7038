//! From the command line to the options, sources and report of an install.

use crate::cli::flags::{FORCE, FROZEN, JSON, LOCKFILE_ONLY, NO_SAVE, REFRESH, THEIR_LOCK};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self, Options, Prior, Report};
use crate::lock::Lock;
use crate::project::Project;
use crate::source::{Names, Session};
use crate::ui;

impl Context<'_> {
    /// The flags that every installing command has.
    pub fn install_options(&self) -> Result<Options> {
        let args = self.args;
        let words = args.command.map(|command| command.name).into_iter().chain(args.words.iter().map(String::as_str));
        Ok(Options {
            frozen: args.has(FROZEN),
            is_thorough: false,
            omit: self.settings.omit,
            lockfile_only: args.has(LOCKFILE_ONLY),
            no_save: args.has(NO_SAVE),
            their_lock: args.has(THEIR_LOCK),
            force: self.forced(),
            interactive: self.is_interactive(),
            update: Names::None,
            refresh: if args.has(REFRESH) { Names::All } else { Names::None },
            command: words.collect::<Vec<_>>().join(" "),
        })
    }

    fn forced(&self) -> Names {
        if self.args.has(FORCE) { Names::All } else { Names::None }
    }

    /// Like [`Self::install_options`], for a command whose purpose is another lock.
    pub fn unfrozen_options(&self) -> Result<Options> {
        if self.args.has(FROZEN) {
            let name = self.args.command.map_or("", |command| command.name);
            let problem = format!("`ara {name}` changes the lock, which --frozen-lockfile forbids");
            return Err(Error::usage(problem).hint("leave it out"));
        }
        self.install_options()
    }

    /// Opens the store and the sources. The registry is asked again about the names in `asks_again`.
    pub fn session(&self, asks_again: Names) -> Result<Session> {
        Session::open(&self.settings, self.root(), self.forced(), asks_again)
    }

    /// A session for the lock at [`Self::lock_root`].
    pub fn lock_session(&self) -> Result<Session> {
        Session::open(&self.settings, self.lock_root(), self.forced(), Names::None)
    }

    /// `ara.lock`, else the graph of another tool's lock.
    pub fn lock(&self) -> Result<Lock> {
        install::locked(self.lock_root(), &self.settings)?.map_or_else(|| Lock::require(self.lock_root()), Ok)
    }

    /// What is locked, for a command that looks at the project's packages and changes no lock.
    pub fn prior(&self, project: &mut Project) -> Result<Prior> {
        Prior::read(project, &self.settings, &Options { their_lock: true, ..Options::default() })
    }

    pub fn print_report(&self, report: &Report) -> Result<u8> {
        if self.args.has(JSON) {
            ui::json(report)
        } else {
            report.print(self.started.elapsed())
        }
        Ok(0)
    }
}
