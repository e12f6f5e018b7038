//! What one command asks of an install.

use super::last::{LocalLink, Summary};
use crate::config::Omit;
use crate::project::Project;
use crate::source::Names;
use crate::spec::Platform;

#[derive(Clone, Default)]
pub struct Options {
    pub frozen: bool,
    /// Whether every file of every package is looked at, rather than one of each.
    pub is_thorough: bool,
    pub omit: Omit,
    /// The members, by their place in the project, whose needs are installed; `None` for all.
    pub only: Option<Vec<usize>>,
    /// The machine that the tree is for, if the user has named one.
    pub platform: Option<Platform>,
    /// Whose install scripts run again.
    pub rebuild: Names,
    /// The folders that are to stand in for dependencies; `None` for those that do now.
    pub links: Option<Vec<LocalLink>>,
    pub lockfile_only: bool,
    /// Whether manifests and locks stay as they are.
    pub no_save: bool,
    /// Whether the store is only for this run.
    pub no_store: bool,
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
    /// With the members and omitted kinds of the last install, for a command that is not to add to the tree.
    pub fn like_last_install(self, project: &Project) -> Self {
        let Some(scope) = Summary::last(&project.root).scope else { return self };
        let [dev, optional, peer] =
            std::array::from_fn(|kind| scope.omit[kind] || scope.pruned[kind]);
        let only = scope
            .members
            .map(|paths| paths.iter().filter_map(|path| project.member_at(path)).collect());
        Self { omit: Omit { dev, optional, peer }, only, ..self }
    }

    /// Whether the command itself asks for another graph than the one that is locked.
    pub(super) fn changes_graph(&self, project: &Project) -> bool {
        // An import may write a setting to `ara.toml`, which no other tool's lock depends on.
        let is_edited = project.edited_files().any(|file| !file.path.ends_with("ara.toml"));
        is_edited || !self.update.is_none() || !self.refresh.is_none()
    }

    /// Whether less than the whole project, or another machine's packages, are asked for.
    pub(super) fn is_partial(&self) -> bool {
        self.only.is_some() || self.platform.is_some()
    }

    /// Whether nothing is asked beyond making `node_modules` match.
    pub(super) fn is_plain(&self) -> bool {
        !self.lockfile_only
            && [&self.force, &self.update, &self.refresh, &self.rebuild]
                .iter()
                .all(|names| names.is_none())
    }
}
