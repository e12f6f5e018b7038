//! The stage that runs trusted install scripts, or restores what they made before.

mod due;
mod inputs;
mod kept;
mod own_path;
mod prepare;
mod runner;

use std::path::PathBuf;

pub use due::{DueBuilds, forget_stale, forget_untrusted};
pub use inputs::surroundings;
pub use prepare::Preparation;
use runner::ScriptRunner;

use super::planned_tree::PlannedTree;
use super::tuning::Phase;
use crate::error::Result;
use crate::graph::{PackageIndex, Selection};
use crate::project::Project;
use crate::review::Trust;
use crate::script::Profile;
use crate::source::Session;
use crate::tree::{Linked, Place};

#[derive(Default)]
pub struct Built {
    pub linked: Linked,
    /// Whether all scripts that were due have run to their end.
    pub is_whole: bool,
    /// The optional packages that were taken out again, as their scripts failed.
    pub failed: Vec<PackageIndex>,
    /// The files that scripts have made in this run and that hold a path of the tree.
    pub tied_files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

pub fn run(
    project: &Project,
    session: &Session,
    trust: &Trust,
    planned: &PlannedTree,
    due: &DueBuilds,
    linked: Linked,
) -> Result<Built> {
    if due.places.is_empty() {
        return Ok(Built { linked, is_whole: true, ..Built::default() });
    }
    let _phase = Phase::start("scripts");
    let root = &project.root;
    let prepare = |place: &Place, profile: Profile| match due.preparation_of(place.package) {
        Some(preparation) => preparation.run(root, session, trust, profile, &place.dir),
        None => Ok(Vec::new()),
    };
    let tree = planned.tree(project);
    linked.state.write(&planned.base)?;
    let runner = ScriptRunner {
        tree: &tree,
        scripts: &planned.scripts,
        session,
        prepare: &prepare,
        root,
        script_root: &planned.script_root,
        kept: &due.kept,
        abi: due.abi.as_deref(),
    };
    let mut built = runner.run(&due.places, linked)?;
    if !built.failed.is_empty() {
        let left = Selection::of(tree.graph, &planned.packages.wanted.without(&built.failed))?;
        tree.unlink(&|package| !left.contains(package), &mut built.linked)?;
    }
    Ok(built)
}
