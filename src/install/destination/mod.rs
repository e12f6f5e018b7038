//! Where the packages go. All that differs between the layouts is behind [`Destination`], and each
//! has a file here. To add one, give it a variant, and choose it in `plan`.

pub mod deploy;
mod for_others;
mod hoisted;
mod isolated;
mod project_links;
pub mod replay;
pub mod shared;

use std::fs::File;
use std::path::{Path, PathBuf};

pub use deploy::DeployTarget;

use crate::error::Result;
use crate::graph::PackageIndex;
use crate::install::options::Options;
use crate::install::planned_tree::PlannedTree;
use crate::project::Project;
use crate::source::Session;
use crate::tree::{Linked, SHARED_TREE, State, Tree};

pub enum Destination {
    /// The project's own `node_modules`.
    Hoisted,
    /// A folder inside that. If it `awaits_store`, it is shared once the store can be written.
    Isolated {
        folder: &'static str,
        awaits_store: bool,
    },
    Shared(shared::SharedTree),
    Deployed(deploy::Draft),
}

/// What the last install left, less what this one is to put there again.
#[derive(Default)]
pub struct PreviousInstall {
    pub state: State,
    /// Whether the tree is a shared one that needs nothing.
    pub is_finished: bool,
    /// Keeps others out of a shared tree while it is made.
    _guard: Option<File>,
}

/// A tree whose packages are linked and built.
pub struct Finishing<'a> {
    pub project: &'a Project,
    pub session: &'a Session,
    pub planned: &'a PlannedTree,
    pub previous: &'a PreviousInstall,
    /// The optional packages that were taken out again, as their scripts failed.
    pub failed: &'a [PackageIndex],
    /// Whether all scripts that were due have run to their end.
    pub is_whole: bool,
    /// The files that scripts have made in this run and that hold a path of the tree.
    pub tied_files: &'a [PathBuf],
}

impl Destination {
    /// See [`crate::install::Shape::base`].
    pub fn base(&self) -> Option<String> {
        match self {
            Self::Hoisted | Self::Deployed(_) => None,
            Self::Isolated { folder, .. } => Some((*folder).into()),
            Self::Shared(tree) => Some(tree.dir.display().to_string()),
        }
    }

    /// Whether no file may be a hard link. Those that are made read-only must not be the ones that
    /// other projects have.
    pub fn needs_copies(&self) -> bool {
        matches!(self, Self::Shared(_))
    }

    /// Whether the same inputs would lead here again.
    pub fn is_final(&self) -> bool {
        !matches!(self, Self::Isolated { awaits_store: true, .. })
    }

    /// The paths from the root at which a change to the tree would show, beside its folders.
    pub fn watched(&self) -> Vec<String> {
        let Some(base) = self.base() else { return Vec::new() };
        let state = State::path(base.as_ref());
        let other = match self {
            Self::Shared(_) => Path::new(SHARED_TREE),
            // A kill while the state is written shows only in its folder.
            _ => state.parent().unwrap_or(&state),
        };
        vec![state.display().to_string(), other.display().to_string()]
    }

    /// Reads what is there. `disown` takes out of the state what the user wants made again.
    pub fn open(
        &self,
        tree: &Tree,
        options: &Options,
        disown: &dyn Fn(&mut State),
    ) -> Result<PreviousInstall> {
        let review = |state: &mut State| {
            disown(state);
            if options.is_thorough { tree.disown_damaged(state) } else { Ok(()) }
        };
        if let Self::Shared(shared) = self {
            let is_trusted = !options.is_thorough && !options.redoes_work();
            return shared.open(is_trusted, &review);
        }
        let mut state = State::read(tree.root);
        review(&mut state)?;
        Ok(PreviousInstall { state, ..PreviousInstall::default() })
    }

    /// Gives what is linked in the project, and warnings.
    pub fn finish(self, finishing: &Finishing, linked: Linked) -> Result<(Linked, Vec<String>)> {
        let root = &finishing.project.root;
        let (linked, folders) = match &self {
            Self::Hoisted => hoisted::finish(finishing, linked),
            Self::Isolated { .. } => isolated::finish(finishing, linked)?,
            Self::Shared(tree) => tree.finish(finishing, linked)?,
            Self::Deployed(draft) => return Ok((linked, draft.finish(finishing.tied_files)?)),
        };
        // Nothing of another layout stays behind.
        isolated::remove_others(root, &finishing.planned.base)?;
        if !matches!(self, Self::Shared(_)) {
            shared::leave(root)?;
        }
        let has_changed = linked.added + linked.removed > 0;
        for_others::write(root, &finishing.planned.packages.graph, &folders, has_changed)?;
        Ok((linked, Vec::new()))
    }
}
