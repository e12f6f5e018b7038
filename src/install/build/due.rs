//! Which builds are due, and which of those the store has kept.

use std::cell::LazyCell;

use super::inputs::{BuildInputs, surroundings};
use super::kept::{self, KeptBuilds};
use super::prepare::Preparation;
use crate::error::Result;
use crate::graph::PackageIndex;
use crate::install::planned_tree::PlannedTree;
use crate::install::review::Newcomers;
use crate::install::scripts::ScriptPermissions;
use crate::project::Project;
use crate::review::{Candidate, FileLocation, Trust};
use crate::source::{Names, Session};
use crate::tree::{ByPlace, PlaceIndex, State, Tree};

#[derive(Default)]
pub struct DueBuilds {
    /// The places whose scripts have to run.
    pub(super) places: Vec<PlaceIndex>,
    preparations: Vec<Preparation>,
    pub(super) kept: KeptBuilds,
    /// Node's, if any script may run.
    pub abi: Option<String>,
}

/// Makes `state` disown what scripts have built that may no longer run.
pub fn forget_untrusted(scripts: &ScriptPermissions, tree: &Tree, state: &mut State) {
    if !state.placed.values().any(|placed| placed.built) {
        return;
    }
    for place in tree.layout.places.iter().filter(|place| !scripts.may_run(place.package)) {
        let path = tree.path_of(&place.dir);
        if state.placed.get(&path).is_some_and(|placed| placed.built) {
            state.disown(&path);
        }
    }
}

/// Makes `state` disown the copies whose build is unfinished or stale, so that the next starts from
/// clean files.
pub fn forget_stale(
    scripts: &ScriptPermissions,
    tree: &Tree,
    abi: Option<&str>,
    state: &mut State,
) {
    for (index, place) in scripts.places(tree.layout) {
        let path = tree.path_of(&place.dir);
        let Some(placed) = state.placed.get(&path) else { continue };
        let is_current = placed.build.as_ref().is_some_and(|build| {
            let inputs = BuildInputs::of(tree, scripts, index);
            // With no Node at hand, nothing speaks against the one that it was built for.
            let fits_node = abi.is_none() || build.abi.as_deref() == abi;
            fits_node && [inputs.digest(), inputs.digest_in_place()].contains(&build.inputs)
        });
        if !placed.built || !is_current {
            state.disown(&path);
        }
    }
}

impl DueBuilds {
    /// Adds the builds of the places that are not `kept`.
    pub fn add(
        &mut self,
        project: &Project,
        session: &Session,
        rebuild: &Names,
        trust: &Trust,
        planned: &PlannedTree,
        kept: &ByPlace<bool>,
    ) -> Result<()> {
        let tree = planned.tree(project);
        self.places = planned.scripts.due(tree.layout, kept);
        let packages = self.places.iter().map(|place| tree.layout[*place].package);
        self.preparations =
            Preparation::list(&project.root, session, tree.graph, tree.stored, trust, packages)?;

        let root = &planned.script_root;
        let surroundings = LazyCell::new(|| surroundings(&session.settings));
        for &index in &self.places {
            let place = &tree.layout[index];
            // The dev dependencies that a repository is prepared with are not locked.
            if self.preparation_of(place.package).is_some() {
                continue;
            }
            let inputs = BuildInputs::of(&tree, &planned.scripts, index);
            let Some(keys) = inputs.keys(&surroundings, root) else { continue };
            self.kept.keys.insert(index, keys);
            if rebuild.covers(&place.name) || rebuild.covers(&tree.graph[place.package].id.name) {
                continue;
            }
            let found = kept::find(&session.store, &tree, place, keys, root)
                .map_err(|error| error.about(format!("the kept build of {}", place.name)))?;
            if let Some(found) = found {
                self.kept.found.insert(index, found);
            }
        }
        Ok(())
    }

    pub(super) fn preparation_of(&self, package: PackageIndex) -> Option<&Preparation> {
        self.preparations.iter().find(|preparation| preparation.package == package)
    }

    /// Whether the store's folders are needed again after linking.
    pub fn needs_store(&self) -> bool {
        !self.preparations.is_empty()
    }

    pub fn newcomers(&self, tree: &Tree) -> Newcomers {
        let mut newcomers = Newcomers::default();
        for preparation in &self.preparations {
            newcomers.packages.extend_from_slice(&preparation.candidates);
        }
        for (place, (made, stored)) in &self.kept.found {
            if made.is_imported {
                newcomers.builds.push(Candidate {
                    id: tree.graph[tree.layout[*place].package].id.clone(),
                    verdict: stored.contents().verdict.clone(),
                    files: FileLocation::Store(stored.hash()),
                    via: vec!["its build from a bundle".into()],
                });
            }
        }
        newcomers
    }
}
