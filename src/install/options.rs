//! What one command asks of an install.

use crate::config::Omit;
use crate::project::Project;
use crate::source::Names;

#[derive(Clone, Default)]
pub struct Options {
    pub frozen: bool,
    /// Whether every file of every package is looked at, rather than one of each.
    pub is_thorough: bool,
    pub omit: Omit,
    pub lockfile_only: bool,
    /// Whether manifests and locks stay as they are.
    pub no_save: bool,
    /// Whether a project that has only another tool's lock gets no `ara.lock`.
    pub their_lock: bool,
    /// What is downloaded, unpacked and linked again.
    pub force: Names,
    /// Whether the user can be asked.
    pub interactive: bool,
    pub update: Names,
    pub refresh: Names,

    /// What the user typed, for the history.
    pub command: String,
}

impl Options {
    /// Whether the command itself asks for another graph than the one that is locked.
    pub(super) fn changes_graph(&self, project: &Project) -> bool {
        project.edited_files().next().is_some() || !self.update.is_none() || !self.refresh.is_none()
    }

    /// Whether nothing is asked beyond making `node_modules` match.
    pub(super) fn is_plain(&self) -> bool {
        !self.lockfile_only && [&self.force, &self.update, &self.refresh].iter().all(|names| names.is_none())
    }
}
