//! From the command line to the options, sources and report of an install.

use crate::cli::Flag;
use crate::cli::flags::{CPU, LIBC, OS, PLATFORM};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{Goal, LockMode, Options, PreviousLock, Report};
use crate::lock::Lock;
use crate::project::Project;
use crate::source::{Names, Session};
use crate::spec::Platform;
use crate::store::Store;
use crate::{resolve, ui};

pub const FOR_A_MACHINE: &[Flag] = &[
    PLATFORM
        .named_value("OS-CPU[-LIBC]")
        .meaning("Take another machine's optional packages, and build nothing"),
    OS,
    CPU,
    LIBC,
];

impl Context<'_> {
    /// The flags that every installing command has.
    pub fn install_options(&self) -> Result<Options> {
        let args = self.args;
        let mut words = Vec::new();
        if let Some(command) = args.command {
            words.push(command.name);
        }
        words.extend(args.words.iter().map(String::as_str));
        Ok(Options {
            lock: self.lock_mode(),
            goal: if args.flags.lockfile_only { Goal::LockOnly } else { Goal::NodeModules },
            omit: self.settings.omit,
            no_store: args.flags.no_store,
            force: self.forced(),
            platform: self.platform()?,
            interactive: self.is_interactive(),
            update: Names::None,
            refresh: if args.flags.refresh { Names::All } else { Names::None },
            command: words.join(" "),
            ..Options::default()
        })
    }

    fn lock_mode(&self) -> LockMode {
        let flags = &self.args.flags;
        if flags.frozen {
            LockMode::Frozen
        } else if flags.no_save {
            LockMode::Discard
        } else if flags.their_lock {
            LockMode::WriteTheirs
        } else {
            LockMode::Write
        }
    }

    fn forced(&self) -> Names {
        if self.args.flags.force { Names::All } else { Names::None }
    }

    /// Like [`Self::install_options`], for a command whose purpose is another lock.
    pub fn unfrozen_options(&self) -> Result<Options> {
        if self.args.flags.frozen {
            let name = self.args.command.map_or("", |command| command.name);
            let problem = format!("`ara {name}` changes the lock, which --frozen-lockfile forbids");
            return Err(Error::usage(problem).hint("leave it out"));
        }
        self.install_options()
    }

    /// Opens the store and the sources. The registry is asked again about the names in
    /// `asks_again`.
    pub fn session(&self, asks_again: Names) -> Result<Session> {
        self.session_forcing(self.forced(), asks_again)
    }

    pub fn session_forcing(&self, force: Names, asks_again: Names) -> Result<Session> {
        if !self.args.flags.no_store {
            return Session::open(&self.settings, self.root(), force, asks_again);
        }
        Session::with_store(&self.settings, self.root(), force, asks_again, || {
            Store::temporary(&self.settings, &self.lock_project()?)
        })
    }

    /// The machine that `--platform`, or npm's `--os`, `--cpu` and `--libc`, name. What they leave
    /// out is this one's.
    pub fn platform(&self) -> Result<Option<Platform>> {
        let args = self.args;
        let here = Platform::current();
        let configured = |key| self.settings.npm_value(key).ok().flatten();
        let os = args.flags.os.as_deref().or(configured("os"));
        let cpu = args.flags.cpu.as_deref().or(configured("cpu"));
        let libc = args.flags.libc.as_deref().or(configured("libc"));
        // Elsewhere `--platform` takes a list, which says what to fetch.
        let is_for_a_tree =
            args.command.is_some_and(|command| command.own_flags().any(|flag| *flag == OS));
        let mut platform = if is_for_a_tree && let Some(text) = args.flags.platform.last() {
            Platform::parse(text)?
        } else if os.is_some() || cpu.is_some() || libc.is_some() {
            let mut parts = vec![os.unwrap_or(&here.os), cpu.unwrap_or(&here.cpu)];
            parts.extend(libc);
            Platform::parse(&parts.join("-"))?
        } else {
            return Ok(None);
        };
        // A tree never has the builds for both C libraries.
        if platform.os == "linux" && platform.libc.is_none() {
            platform.libc.clone_from(&here.libc);
        }
        Ok(Some(platform))
    }

    /// A session for the lock at [`Self::lock_root`].
    pub fn lock_session(&self) -> Result<Session> {
        Session::open(&self.settings, self.lock_root(), self.forced(), Names::None)
    }

    /// `ara.lock`, else the graph of another tool's lock.
    pub fn lock(&self) -> Result<Lock> {
        match resolve::locked(self.lock_root(), &self.settings)? {
            Some(lock) => Ok(lock),
            None => Lock::require(self.lock_root()),
        }
    }

    /// What is locked, for a command that looks at the project's packages and changes no lock.
    pub fn previous_lock(&self, project: &mut Project) -> Result<PreviousLock> {
        PreviousLock::read(project, &self.settings, LockMode::WriteTheirs)
    }

    pub fn print_report(&self, report: &Report) -> Result<u8> {
        if self.args.flags.json {
            ui::json(report)
        } else {
            report.print(self.started.elapsed())
        }
        Ok(0)
    }
}
