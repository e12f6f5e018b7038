//! The stages around linking that run trusted install scripts: which are due, and running them.

mod inputs;
mod kept;
mod own_path;
mod prepare;
mod runner;

use std::cell::LazyCell;
use std::path::Path;

use super::admit::Reviewed;
use super::arrange::Plan;
use super::link::{Placed, Standing};
use super::tuning::Phase;
use super::{Install, shared};
use crate::config::LayoutKind;
use crate::error::Result;
use crate::graph::Selection;
use crate::review::{Candidate, Whereabouts};
use crate::script::{NodeVersion, Profile};
use crate::tree::{Place, State, Tree};
use inputs::Inputs;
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
    /// Node's, if any script may run.
    abi: Option<String>,
}

/// The folder that a dependency's scripts take for the project.
fn confines<'a>(install: &'a Install, plan: &'a Plan) -> &'a Path {
    if plan.kind == LayoutKind::Isolated { &install.project.root } else { &plan.base }
}

/// Makes `state` disown what scripts have built that may no longer run.
fn forget_untrusted(plan: &Plan, tree: &Tree, state: &mut State) {
    if !state.placed.values().any(|placed| placed.built) {
        return;
    }
    for place in tree.layout.places.iter().filter(|place| !plan.scripts.may_run(place.package)) {
        let path = tree.path_of(&place.dir);
        if state.placed.get(&path).is_some_and(|placed| placed.built) {
            state.disown(&path);
        }
    }
}

/// Makes `state` disown the copies whose build is unfinished or stale, so that the next starts from clean files.
fn forget_stale(plan: &Plan, tree: &Tree, abi: Option<&str>, state: &mut State) {
    for index in plan.scripts.places(tree) {
        let path = tree.path_of(&tree.layout.places[index].dir);
        let Some(placed) = state.placed.get(&path) else { continue };
        let is_current = placed.build.as_ref().is_some_and(|build| {
            let inputs = Inputs::of(tree, &plan.scripts, index);
            // With no Node at hand, nothing speaks against the one that it was built for.
            let fits_node = abi.is_none() || build.abi.as_deref() == abi;
            fits_node && [inputs.digest(), inputs.digest_in_place()].contains(&build.inputs)
        });
        if !placed.built || !is_current {
            state.disown(&path);
        }
    }
}

/// Finds the builds to come, and has what they bring in reviewed.
pub fn due(install: &Install, reviewed: &mut Reviewed, plan: &Plan) -> Result<Due> {
    let tree = plan.tree(install.project, reviewed);
    let mut standing = Standing::read(install, plan, &tree)?;
    forget_untrusted(plan, &tree, &mut standing.state);
    let may_build = !install.settings.ignore_scripts && plan.scripts.any_may_run();
    let abi = if may_build { NodeVersion::ask().map(|node| node.abi) } else { None };
    if !standing.is_finished {
        if may_build {
            forget_stale(plan, &tree, abi.as_deref(), &mut standing.state);
        }
        standing.kept = tree.kept(&standing.state);
    }
    let is_building = may_build && !standing.is_finished;
    let places = if is_building { plan.scripts.due(&tree, &standing.kept) } else { Vec::new() };
    let packages = places.iter().map(|place| plan.layout.places[*place].package);
    let (root, session) = (&install.project.root, install.session);
    let preparations =
        Preparation::list(root, session, tree.graph, tree.stored, &reviewed.trust, packages)?;
    let kept = find_kept(install, plan, &tree, &places, &preparations)?;
    let mut newcomers: Vec<Candidate> =
        preparations.iter().flat_map(|preparation| preparation.candidates.clone()).collect();
    // The lock cannot vouch for a build that was made elsewhere.
    for (place, (_, stored)) in kept.found.iter().filter(|(_, (made, _))| made.is_imported) {
        let (id, verdict) = (
            tree.graph[plan.layout.places[*place].package].id.clone(),
            stored.contents().verdict.clone(),
        );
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
    Ok(Due { standing, places, preparations, kept, abi })
}

fn find_kept(
    install: &Install,
    plan: &Plan,
    tree: &Tree,
    due: &[usize],
    preparations: &[Preparation],
) -> Result<Kept> {
    let (mut kept, surroundings) =
        (Kept::default(), LazyCell::new(|| shared::surroundings(install.settings)));
    for &index in due {
        let place = &plan.layout.places[index];
        // The dev dependencies that a repository is prepared with are not locked.
        let is_prepared =
            preparations.iter().any(|preparation| preparation.package == place.package);
        if is_prepared {
            continue;
        }
        let root = confines(install, plan);
        let Some(keys) = Inputs::of(tree, &plan.scripts, index).keys(&surroundings, root) else {
            continue;
        };
        kept.keys.insert(index, keys);
        let names = [&place.name, &tree.graph[place.package].id.name];
        if !names.into_iter().any(|name| install.options.rebuild.covers(name)) {
            let found = kept::find(&install.session.store, tree, place, keys, root)
                .map_err(|error| error.about(format!("the kept build of {}", place.name)))?;
            kept.found.extend(found.map(|found| (index, found)));
        }
    }
    Ok(kept)
}

pub fn run(
    install: &Install,
    reviewed: &Reviewed,
    plan: &Plan,
    due: &Due,
    mut placed: Placed,
) -> Result<Placed> {
    placed.abi.clone_from(&due.abi);
    if due.places.is_empty() {
        return Ok(placed);
    }
    let (_phase, root, session) = (Phase::start("scripts"), &install.project.root, install.session);
    let workshop = Workshop { root, session, trust: &reviewed.trust };
    let prepare = &|place: &Place, profile: Profile| {
        let preparation =
            due.preparations.iter().find(|preparation| preparation.package == place.package);
        preparation.map_or(Ok(()), |preparation| preparation.run(&workshop, profile, &place.dir))
    };
    let (tree, state): (_, &mut State) =
        (&plan.tree(install.project, reviewed), &mut placed.linked.state);
    state.write(&plan.base)?;
    let confines = confines(install, plan);
    let abi = due.abi.as_deref();
    let outcome = Builder {
        tree,
        scripts: &plan.scripts,
        session,
        prepare,
        root,
        confines,
        kept: &due.kept,
        abi,
    }
    .run(&due.places, state)?;
    placed.is_whole = outcome.optional.is_empty() && !outcome.has_unbuilt;
    placed.tied_files = outcome.tied_files;
    if !outcome.optional.is_empty() {
        let mut wanted = reviewed.wanted.clone();
        wanted.failed.extend(&outcome.optional);
        let left = Selection::of(tree.graph, &wanted)?;
        tree.unlink(&|package| !left.contains(package), &mut placed.linked)?;
        placed.failed = outcome.optional;
    }
    Ok(placed)
}
