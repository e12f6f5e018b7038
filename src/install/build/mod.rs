//! The stages around linking that run trusted install scripts: which are due, and running them.

mod prepare;
mod runner;

use super::Install;
use super::admit::Reviewed;
use super::arrange::Plan;
use super::link::{Placed, Standing};
use super::tuning::Phase;
use crate::error::Result;
use crate::graph::Selection;
use crate::script::Profile;
use crate::tree::{Place, State};
pub use prepare::Preparation;
use prepare::Workshop;
use runner::Builder;

pub struct Due {
    pub standing: Standing,
    /// The places whose scripts have to run.
    places: Vec<usize>,
    preparations: Vec<Preparation>,
}

/// Finds the builds to come, and has what they bring in reviewed.
pub fn due(install: &Install, reviewed: &mut Reviewed, plan: &Plan) -> Result<Due> {
    let tree = plan.tree(install.project, reviewed);
    let mut standing = Standing::read(install, &tree)?;
    let mut places = Vec::new();
    if !install.settings.ignore_scripts && plan.scripts.any_may_run() {
        plan.scripts.forget_unbuilt(&tree, &mut standing.state);
        places = plan.scripts.due(&tree, &standing.state);
    }
    let packages = places.iter().map(|place| plan.layout.places[*place].package);
    let (root, session) = (&install.project.root, install.session);
    let preparations = Preparation::list(root, session, tree.graph, tree.stored, &reviewed.trust, packages)?;
    for preparation in &preparations {
        reviewed.let_in(install, &preparation.candidates)?;
    }
    Ok(Due { standing, places, preparations })
}

pub fn run(install: &Install, reviewed: &Reviewed, plan: &Plan, due: &Due, mut placed: Placed) -> Result<Placed> {
    if due.places.is_empty() {
        return Ok(placed);
    }
    let (_phase, root, session) = (Phase::start("scripts"), &install.project.root, install.session);
    let workshop = Workshop { root, session, trust: &reviewed.trust };
    let prepare = &|place: &Place, profile: Profile| {
        let preparation = due.preparations.iter().find(|preparation| preparation.package == place.package);
        preparation.map_or(Ok(()), |preparation| preparation.run(&workshop, profile, &place.dir))
    };
    let (tree, state): (_, &mut State) = (&plan.tree(install.project, reviewed), &mut placed.linked.state);
    state.write(&plan.base)?;
    let failures = Builder { tree, scripts: &plan.scripts, session, prepare, root }.run(&due.places, state)?;
    placed.is_whole = failures.optional.is_empty() && !failures.has_unbuilt;
    if !failures.optional.is_empty() {
        let mut wanted = reviewed.wanted.clone();
        wanted.failed.extend(&failures.optional);
        let left = Selection::of(tree.graph, &wanted)?;
        tree.unlink(&|package| !left.contains(package), &mut placed.linked)?;
        placed.failed = failures.optional;
    }
    Ok(placed)
}
