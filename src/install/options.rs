//! What one command asks of an install.

use super::destination::DeployTarget;
use super::summary::{LocalLink, Summary};
use crate::config::Omit;
use crate::project::{MemberIndex, Project};
use crate::source::Names;
use crate::spec::Platform;

/// What happens to the lock.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum LockMode {
    /// It has to match the manifests, and stays as it is.
    Frozen,
    /// The graph may differ from it, but no lock or manifest is saved.
    Discard,
    /// The graph is saved in `ara.lock`.
    #[default]
    Write,
    /// The graph is saved in the other tool's lock, where the project has only that.
    WriteTheirs,
}

impl LockMode {
    pub fn is_frozen(self) -> bool {
        self == Self::Frozen
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Write | Self::WriteTheirs)
    }
}

/// What an install is to make.
#[derive(Clone, Default)]
pub enum Goal {
    /// The project's `node_modules`, in the layout that the settings name.
    #[default]
    NodeModules,
    LockOnly,
    /// One member as a folder that runs anywhere.
    Deployment(MemberIndex, DeployTarget),
}

#[derive(Clone, Default)]
pub struct Options {
    pub lock: LockMode,
    pub goal: Goal,
    /// Whether every file of every package is looked at, rather than one of each.
    pub is_thorough: bool,
    pub omit: Omit,
    /// The members whose needs are installed; `None` for all.
    pub only: Option<Vec<MemberIndex>>,
    /// The machine that the tree is for, if the user has named one.
    pub platform: Option<Platform>,
    /// Whose install scripts run again.
    pub rebuild: Names,
    /// The folders that are to stand in for dependencies; `None` for those that do now.
    pub links: Option<Vec<LocalLink>>,
    /// Whether the store is only for this run.
    pub no_store: bool,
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
    /// With the members and omitted kinds of the last install, for a command that is not to add to
    /// the tree.
    pub fn like_last_install(mut self, project: &Project) -> Self {
        let Some(scope) = Summary::last(&project.root).scope else { return self };
        self.omit = scope.omitted_or_pruned();
        self.only = scope
            .members
            .map(|paths| paths.iter().filter_map(|path| project.member_at(path)).collect());
        self
    }

    /// Whether less than the whole project, or another machine's packages, are asked for.
    pub(super) fn is_partial(&self) -> bool {
        self.only.is_some() || self.platform.is_some()
    }

    /// Whether nothing is asked beyond making `node_modules` match.
    pub(super) fn is_plain(&self) -> bool {
        let extras = [&self.force, &self.update, &self.refresh, &self.rebuild];
        matches!(self.goal, Goal::NodeModules) && extras.iter().all(|names| names.is_none())
    }

    /// Whether anything is to be made again though it is in order.
    pub(super) fn redoes_work(&self) -> bool {
        !self.force.is_none() || !self.rebuild.is_none()
    }
}
