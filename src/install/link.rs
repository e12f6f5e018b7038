//! The stages around building that make the disk match the plan.

use super::build::Built;
use super::compare::Work;
use super::destination::Finishing;
use super::local_links;
use super::options::Options;
use super::plan::Plan;
use super::planned_tree::PlannedTree;
use super::tuning::Phase;
use crate::error::Result;
use crate::graph::PackageIndex;
use crate::project::Project;
use crate::source::Session;
use crate::tree::{Linked, Placer};

/// A tree that is ready for use.
pub struct Installed {
    pub tree: PlannedTree,
    pub linked: Linked,
    /// The optional packages that were taken out again, as their scripts failed.
    pub failed: Vec<PackageIndex>,
    /// Whether an install with the same inputs would do nothing more to it.
    pub is_final: bool,
    /// Node's, if any script may run.
    pub abi: Option<String>,
    /// The paths from the root at which a change to the tree would show, beside its folders.
    pub watched: Vec<String>,
    pub warnings: Vec<String>,
}

/// Puts the packages into the plan's tree.
pub fn link(project: &Project, session: &Session, plan: &Plan, work: &Work) -> Result<Linked> {
    let _phase = Phase::start("link");
    let tree = plan.tree.tree(project);
    if work.previous.is_finished {
        return Ok(Linked { packages: tree.package_count(), ..Linked::default() });
    }
    let mut placer = Placer::new(&session.store, session.settings.link_mode);
    if plan.destination.needs_copies() {
        placer = placer.copying();
    }
    if !work.builds.needs_store() {
        placer = placer.moving();
    }
    tree.link(&placer, &work.previous.state, &work.kept)
}

/// Makes the built tree the project's, or the deployment.
pub fn finish(
    project: &Project,
    session: &Session,
    options: &Options,
    plan: Plan,
    work: &Work,
    built: Built,
) -> Result<Installed> {
    let _phase = Phase::start("link the project");
    let Plan { destination, tree, .. } = plan;
    let is_final = built.is_whole && destination.is_final();
    let watched = destination.watched();
    let finishing = Finishing {
        project,
        session,
        planned: &tree,
        previous: &work.previous,
        failed: &built.failed,
        is_whole: built.is_whole,
        tied_files: &built.tied_files,
    };
    let (linked, warnings) = destination.finish(&finishing, built.linked)?;
    if options.links.is_some() {
        local_links::save(&project.root, &tree.packages.links)?;
    }
    let abi = work.builds.abi.clone();
    Ok(Installed { tree, linked, failed: built.failed, is_final, abi, watched, warnings })
}
