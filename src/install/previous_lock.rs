//! What was locked before this install, and so what is to happen to the lock.

use super::options::LockMode;
use super::report::Change;
use crate::config::{LayoutKind, Settings};
use crate::error::{Error, Result};
use crate::foreign::lock::TheirLock;
use crate::format::text::TextFile;
use crate::graph::Graph;
use crate::lock::{self, Header, Lock, Pins};
use crate::project::Project;
use crate::spec::{Dependency, Hash, Range};
use crate::ui;

#[derive(Default)]
pub struct PreviousLock {
    /// What the command asked for, as far as the project's files allow that.
    pub mode: LockMode,
    /// `ara.lock` as it is on disk.
    pub file: Option<TextFile>,
    /// What it holds, unless it is in conflict.
    pub lock: Option<Lock>,
    pub pins: Pins,
    /// A graph that is being restored, and the header that its lock had, so that version control
    /// sees no change.
    pub restored: Option<(Hash, Header)>,
    pub theirs: Option<TheirLock>,
}

impl PreviousLock {
    /// For a command that takes the graph as it is.
    pub fn read(project: &mut Project, settings: &Settings, mode: LockMode) -> Result<Self> {
        let theirs = TheirLock::find(project, settings)?;
        Self::with(project, settings, theirs, mode)
    }

    /// For a command that changes the graph. That has to be saved somewhere, so a lock that Ara
    /// cannot write is imported.
    pub fn to_edit(project: &mut Project, settings: &Settings, mut mode: LockMode) -> Result<Self> {
        let theirs = TheirLock::find(project, settings)?;
        if mode == LockMode::WriteTheirs && !theirs.as_ref().is_some_and(TheirLock::is_writable) {
            mode = LockMode::Write;
        }
        Self::with(project, settings, theirs, mode)
    }

    fn with(
        project: &mut Project,
        settings: &Settings,
        theirs: Option<TheirLock>,
        mode: LockMode,
    ) -> Result<Self> {
        let mut previous = Self { mode, ..Self::default() };
        if let Some(file) = lock::read_file(&project.root)? {
            previous.take_file(file)?;
        }
        let has_own = previous.file.is_some();
        if mode == LockMode::WriteTheirs && (has_own || theirs.is_none()) {
            previous.mode = LockMode::Write;
        }
        match &theirs {
            Some(theirs) if !has_own || (settings.sync_lock && !previous.agrees_with(theirs)) => {
                previous.take_theirs(project, settings, theirs)?;
            }
            None if !has_own && mode.is_frozen() => {
                return Err(Error::new("there is no ara.lock, and a frozen install needs one")
                    .hint("run `ara install` and commit ara.lock"));
            }
            None if !has_own => TheirLock::warn_of_binary_form(project),
            _ => {}
        }
        previous.theirs = theirs;
        previous.keep_links_by_range(project, settings)?;
        Ok(previous)
    }

    fn take_file(&mut self, file: TextFile) -> Result<()> {
        if !self.mode.is_frozen()
            && let Some(sides) = Lock::conflicting_sides(&file)?
        {
            ui::status("ara.lock has conflict markers; merging both sides");
            for side in &sides {
                self.pins.add_graph(&side.graph, false);
            }
        } else {
            let lock = Lock::parse(&file)?;
            self.pins.add_graph(&lock.graph, lock.is_complete);
            self.pins.knows_patches = lock.header.knows_patches;
            self.lock = Some(lock);
        }
        self.file = Some(file);
        Ok(())
    }

    fn agrees_with(&self, theirs: &TheirLock) -> bool {
        self.lock.as_ref().is_some_and(|lock| lock.header.their_lock == Some(theirs.digest()))
    }

    fn take_theirs(
        &mut self,
        project: &mut Project,
        settings: &Settings,
        theirs: &TheirLock,
    ) -> Result<()> {
        self.pins = match self.mode {
            LockMode::Write => theirs.import(project, settings)?,
            _ => theirs.pins(project)?,
        };
        if self.mode.is_frozen() {
            self.lock = None;
        }
        if let Some(lock) = &self.lock {
            self.pins.add_versions_of(&lock.graph);
        }
        Ok(())
    }

    /// The layout that the settings name, else the one that the other tool would make. A project
    /// with an `ara.lock` keeps the one that it has.
    pub(super) fn layout(&self, settings: &Settings) -> LayoutKind {
        if self.pins.is_isolated && self.file.is_none() && settings.is_default("layout") {
            return LayoutKind::Isolated;
        }
        settings.layout
    }

    /// Whether the other tool's lock serves where it is, and no `ara.lock` is written from it.
    pub fn is_in_place(&self) -> bool {
        self.pins.imported_from.is_some() && self.mode != LockMode::Write
    }

    /// A stand-in gives a member to a range that fits it. An `ara.lock` that has such a link needs
    /// the setting.
    pub fn keep_links_by_range(
        &mut self,
        project: &mut Project,
        settings: &Settings,
    ) -> Result<()> {
        let is_implied = settings.link_by_range && settings.is_default("link_by_range");
        if !is_implied || self.mode != LockMode::Write || self.pins.link_by_range {
            return Ok(());
        }
        let fits_member = |dependency: &Dependency| {
            let Some(member) = project.member_named(&dependency.name) else { return false };
            let version = project.members[member].version();
            Range::parse(&dependency.spec).is_some_and(|range| range.accepts(&version))
        };
        let mut dependencies = project.members.iter().flat_map(|it| &it.manifest.dependencies);
        if dependencies.any(fits_member) {
            project.root_member_mut().add_setting("workspace", "link_by_range", "true")?;
            ui::status("members are linked by range, so ara.toml gets link_by_range = true");
            self.pins.link_by_range = true;
        }
        Ok(())
    }

    pub(super) fn changes_to(&self, graph: &Graph) -> Vec<Change> {
        match &self.lock {
            Some(lock) => Change::list(&lock.graph, graph),
            // With no earlier graph to compare, such a lock would seem all new each time.
            None if self.is_in_place() => Vec::new(),
            None => Change::list(&Graph::default(), graph),
        }
    }
}
