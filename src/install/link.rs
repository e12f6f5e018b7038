//! Saves the manifests and the lock, and makes `node_modules` match the plan.

use super::Install;
use super::admit::Reviewed;
use super::arrange::Plan;
use super::commit::Commit;
use super::tuning::{Phase, WarmUp};
use crate::error::Result;
use crate::files::Staged;
use crate::pool;
use crate::tree::{Linked, State, Tree};

/// What the last install left, less what this one is to put there again.
pub struct Standing {
    pub state: State,
}

impl Standing {
    pub fn read(install: &Install, tree: &Tree) -> Result<Self> {
        let mut state = State::read(tree.root);
        let force = &install.options.force;
        for place in tree.layout.places.iter().filter(|_| !force.is_none()) {
            if force.covers(&place.name) || force.covers(&tree.graph[place.package].id.name) {
                state.disown(&tree.path_of(&place.dir));
            }
        }
        if install.options.is_thorough {
            tree.disown_damaged(&mut state)?;
        }
        Ok(Self { state })
    }
}

pub struct Placed {
    pub linked: Linked,
    pub lock_written: bool,
    /// Whether all scripts that were due have run to their end.
    pub is_whole: bool,
    /// The optional packages that were taken out again, as their scripts failed.
    pub failed: Vec<usize>,
}

pub fn link(
    install: &Install,
    reviewed: &Reviewed,
    plan: &Plan,
    standing: &Standing,
    commit: Commit,
    warm_up: WarmUp,
) -> Result<Placed> {
    let _phase = Phase::start("link");
    drop(warm_up);
    let tree = plan.tree(install.project, reviewed);
    let link = || tree.link(&install.session.store, install.settings.link_mode, &standing.state);
    // After a download the disk is busy, and would keep both cores waiting for the lock.
    let linked = pool::meanwhile(|| Staged::save(commit.files), link)?;
    Ok(Placed { linked, lock_written: commit.has_lock, is_whole: true, failed: Vec::new() })
}
