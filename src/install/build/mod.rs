//! The stages around linking that run trusted install scripts: which are due, and running them.

mod kept;
mod prepare;
mod runner;

use super::{Install, shared};
use std::cell::LazyCell;

use super::admit::Reviewed;
use super::arrange::Plan;
use super::link::{Placed, Standing};
use super::tuning::Phase;
use crate::config::LayoutKind;
use crate::error::Result;
use crate::graph::Selection;
use crate::review::{Candidate, Whereabouts};
use crate::script::Profile;
use crate::tree::{Place, State, Tree};
use kept::Kept;
pub use prepare::Preparation;
use prepare::Workshop;
use runner::Builder;

pub struct Due {
    pub standing: Standing,
    /// The places whose scripts have to run.
    places: Vec<usize>,
    preparations: Vec<Preparation>,
    kept: Kept,
}

/// Finds the builds to come, and has what they bring in reviewed.
pub fn due(install: &Install, reviewed: &mut Reviewed, plan: &Plan) -> Result<Due> {
    let tree = plan.tree(install.project, reviewed);
    let mut standing = Standing::read(install, plan, &tree)?;
    let mut places = Vec::new();
    if !standing.is_finished && !install.settings.ignore_scripts && plan.scripts.any_may_run() {
        plan.scripts.forget_unbuilt(&tree, &mut standing.state);
        places = plan.scripts.due(&tree, &standing.state);
    }
    let packages = places.iter().map(|place| plan.layout.places[*place].package);
    let (root, session) = (&install.project.root, install.session);
    let preparations = Preparation::list(root, session, tree.graph, tree.stored, &reviewed.trust, packages)?;
    let kept = find_kept(install, plan, &tree, &places, &preparations)?;
    let mut newcomers: Vec<Candidate> =
        preparations.iter().flat_map(|preparation| preparation.candidates.clone()).collect();
    // The lock cannot vouch for a build that was made elsewhere.
    for (place, (_, stored)) in kept.found.iter().filter(|(_, (made, _))| made.is_imported) {
        let (id, verdict) =
            (tree.graph[plan.layout.places[*place].package].id.clone(), stored.contents().verdict.clone());
        newcomers.push(Candidate {
            id,
            verdict,
            files: Whereabouts::Store(stored.hash()),
            via: vec!["its build from a bundle".into()],
        });
    }
    let unreviewed = reviewed.unreviewed;
    reviewed.let_in(install, &newcomers)?;
    // A build is no further package.
    if preparations.is_empty() {
        reviewed.unreviewed = unreviewed.max(reviewed.unreviewed - unreviewed);
    }
    standing.needs_store = !preparations.is_empty();
    Ok(Due { standing, places, preparations, kept })
}

fn find_kept(install: &Install, plan: &Plan, tree: &Tree, due: &[usize], preparations: &[Preparation]) -> Result<Kept> {
    let (mut kept, surroundings) = (Kept::default(), LazyCell::new(|| shared::surroundings(install.settings)));
    for &index in due {
        let place = &plan.layout.places[index];
        // The dev dependencies that a repository is prepared with are not locked.
        let is_prepared = preparations.iter().any(|preparation| preparation.package == place.package);
        let Some(key) = kept::key(tree, &plan.scripts, index, &surroundings).filter(|_| !is_prepared) else { continue };
        kept.keys.insert(index, key);
        let names = [&place.name, &tree.graph[place.package].id.name];
        if !names.into_iter().any(|name| install.options.rebuild.covers(name)) {
            let found = install
                .session
                .store
                .derived(&key)
                .map_err(|error| error.about(format!("the kept build of {}", place.name)))?;
            // A bundle chooses its own keys, so one package's build must not pass for another's.
            let archive = kept::archive_of(&install.session.store, tree, place);
            let found = found.filter(|(made, _)| made.is_build && Some(made.from) == archive);
            kept.found.extend(found.map(|found| (index, found)));
        }
    }
    Ok(kept)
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
    let confines = if plan.kind == LayoutKind::Isolated { root } else { &plan.base };
    let failures = Builder { tree, scripts: &plan.scripts, session, prepare, root, confines, kept: &due.kept }
        .run(&due.places, state)?;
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
