//! The shared layout: which tree in the store a project gets, and whether it can have one.

use std::path::{Path, PathBuf};
use std::{fmt, fs};

use super::{Finishing, PreviousInstall, project_links};
use crate::error::{IoContext, Result};
use crate::files::{self, Access};
use crate::foreign::InstalledFolder;
use crate::graph::{ByPackage, EdgeKind, PackageIndex};
use crate::install::build::surroundings;
use crate::install::fetch::FetchedPackages;
use crate::install::options::Options;
use crate::install::planned_tree::PlannedTree;
use crate::install::scripts::ScriptPermissions;
use crate::scan::Role;
use crate::script::Profile;
use crate::source::Session;
use crate::spec::{Hash, Hasher};
use crate::store::{claims, trees};
use crate::tree::{self, Linked, PlaceKind, SHARED_TREE, State};

/// The first line of a finished tree's state. It changes when the same graph would be laid out
/// otherwise.
const FINISHED: &str = "finished 2";

pub struct SharedTree {
    pub dir: PathBuf,
    /// The key of the tree that this one takes the place of, once it is built.
    replaces: Option<Hash>,
}

pub fn is_finished(tree: &Path) -> bool {
    State::read_summary(tree).is_some_and(|line| line.trim_ascii_end() == FINISHED.as_bytes())
}

/// A digest of all that decides a tree's files. Members' versions, and specs, do not.
fn key(session: &Session, packages: &FetchedPackages, scripts: &ScriptPermissions) -> Hash {
    let FetchedPackages { graph, selection, stored, .. } = packages;
    let mut hasher = Hasher::default();
    hasher.field(FINISHED);
    let mut ordinals = graph.table(0u32);
    for (index, ordinal) in selection.packages().zip(0..) {
        ordinals[index] = ordinal;
    }
    let mut is_built = false;
    for index in selection.packages() {
        let package = &graph[index];
        hasher.field(package.id.name.as_str());
        match &stored[index] {
            Some(stored) => {
                hasher.update(&stored.hash().0);
                hasher.field(package.id.version.to_string());
            }
            None => hasher.field(package.id.origin.folder().unwrap_or("")),
        }
        for (name, target) in selection.dependencies_of(index) {
            hasher.field(name.as_str());
            hasher.field(ordinals[*target].to_le_bytes());
        }
        // These decide who gives a peer, even where they lead nowhere.
        for edge in package.edges.iter().filter(|edge| edge.is_for_peer() || edge.is_kept) {
            hasher.field(edge.name.as_str());
            hasher.field([edge.is_for_peer(), edge.kind == EdgeKind::Supplied].map(u8::from));
        }
        for peer in &package.peers {
            hasher.field(format!("{} {} {}", peer.name, peer.spec, peer.optional));
        }
        match scripts.profile(index) {
            Some(profile) if !session.settings.ignore_scripts => {
                is_built = true;
                hasher.field(profile.to_string());
            }
            _ => hasher.field(""),
        }
    }
    if is_built {
        hasher.field(surroundings(&session.settings));
    }
    hasher.hash()
}

impl SharedTree {
    /// Other projects run from a tree, so no build that might fail is made again inside one.
    pub fn choose(
        session: &Session,
        options: &Options,
        packages: &FetchedPackages,
        scripts: &ScriptPermissions,
    ) -> Result<Self> {
        let key = key(session, packages, scripts);
        let current = session.store.current_tree(&key)?;
        let builds_again =
            options.redoes_work() && scripts.any_may_run() && !session.settings.ignore_scripts;
        if builds_again && files::exists(&State::path(&current))? {
            let dir = session.store.tree_path(&Hash::of(files::uuid()));
            return Ok(Self { dir, replaces: Some(key) });
        }
        Ok(Self { dir: current, replaces: None })
    }

    /// Unless a finished tree `is_trusted`, `review` takes what is amiss out of its state.
    pub(super) fn open(
        &self,
        is_trusted: bool,
        review: &dyn Fn(&mut State) -> Result<()>,
    ) -> Result<PreviousInstall> {
        let dir = &self.dir;
        let finished = PreviousInstall { is_finished: true, ..PreviousInstall::default() };
        if is_trusted && is_finished(dir) {
            return Ok(finished);
        }
        fs::create_dir_all(dir).doing("lock", dir)?;
        let guard = files::lock_folder(dir, Access::Exclusive).doing("lock", dir)?;
        let as_left = State::read(dir);
        let mut state = as_left.clone();
        review(&mut state)?;
        if state == as_left && is_finished(dir) {
            return Ok(finished);
        }
        trees::unseal(dir)?;
        Ok(PreviousInstall { state, is_finished: false, _guard: Some(guard) })
    }

    pub(super) fn finish<'a>(
        &self,
        finishing: &Finishing<'a>,
        mut inner: Linked,
    ) -> Result<(Linked, Vec<InstalledFolder<'a>>)> {
        if !finishing.previous.is_finished {
            trees::seal(&self.dir)?;
            inner.state.summary = if finishing.is_whole { FINISHED.into() } else { String::new() };
            inner.state.write(&self.dir)?;
            if let Some(key) = &self.replaces {
                finishing.session.store.make_current(key, &self.dir)?;
            }
        }
        let root = &finishing.project.root;
        claims::claim(&self.dir, root)?;
        tree::ensure_symlink(&root.join(SHARED_TREE), &self.dir)?;
        project_links::link(finishing, &inner)
    }
}

/// Ends a project's use of whichever shared tree it had.
pub fn leave(root: &Path) -> Result<()> {
    let link = root.join(SHARED_TREE);
    files::remove(&link).doing("remove", &link)?;
    claims::release(root)
}

/// Why a layout cannot be shared.
pub enum Obstacle {
    OfProject(String),
    NoStore,
    ReadOnlyStore,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::OfProject(reason) => reason,
            Self::NoStore => "there is no store",
            Self::ReadOnlyStore => "the store is read-only",
        })
    }
}

/// Why the scripts of a package could bring something of one project into another's tree.
fn private_build(tree: &PlannedTree, package: PackageIndex) -> Option<String> {
    let id = &tree.packages.graph[package].id;
    let profile = tree.scripts.profile(package)?;
    if profile != Profile::Hermetic {
        return Some(format!(
            "the scripts of {id} have the profile `{profile}`, and what they make is this \
             project's alone"
        ));
    }
    let stored = tree.packages.stored[package].as_ref()?;
    if Role::of(&id.origin) == Role::Git && stored.contents().verdict.has_prepare {
        return Some(format!("{id} is built with dev dependencies that no lock holds"));
    }
    None
}

/// `edited` marks the packages that `patch-package` changes.
pub fn obstacle(
    session: &Session,
    tree: &PlannedTree,
    edited: &ByPackage<bool>,
) -> Option<Obstacle> {
    let FetchedPackages { graph, selection, .. } = &**tree.packages;
    let mut places = tree.layout.places.iter();
    if let Some(link) = places.find(|place| matches!(place.kind, PlaceKind::FolderLink(_))) {
        let reason =
            format!("a package needs {}, which is a folder of yours", graph[link.package].id);
        return Some(Obstacle::OfProject(reason));
    }
    if let Some(copy) =
        selection.packages().find(|it| graph[*it].is_stored() && !graph[*it].has_archive())
    {
        let reason = format!("{} is a copy of a folder of yours", graph[copy].id);
        return Some(Obstacle::OfProject(reason));
    }
    if let Some((_, copy)) = tree.layout.copies().find(|(_, place)| edited[place.package]) {
        let id = &graph[copy.package].id;
        let reason = format!("a file in patches/ is to be applied to {id} in place");
        return Some(Obstacle::OfProject(reason));
    }
    if !session.settings.ignore_scripts
        && let Some(reason) = selection.packages().find_map(|package| private_build(tree, package))
    {
        return Some(Obstacle::OfProject(reason));
    }
    if session.store.is_temporary() {
        return Some(Obstacle::NoStore);
    }
    if !is_finished(&tree.base) && !session.store.is_writable() {
        return Some(Obstacle::ReadOnlyStore);
    }
    None
}
