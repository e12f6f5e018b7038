//! The shared layout: which tree in the store a project gets, and whether it can have one.

use std::fmt;
use std::path::{Path, PathBuf};

use super::Install;
use super::gather::Stock;
use super::scripts::Scripts;
use crate::config::Settings;
use crate::error::Result;
use crate::files;
use crate::graph::EdgeKind;
use crate::scan::Role;
use crate::script::{self, NodeVersion, Profile};
use crate::spec::{Hash, Hasher, Platform};
use crate::tree::{Kind, Layout, State};

/// The first line of a finished tree's state. It changes when the same graph would be laid out otherwise.
pub const FINISHED: &str = "finished 1";

pub fn is_finished(tree: &Path) -> bool {
    State::read_summary(tree).is_some_and(|line| line.trim_ascii_end() == FINISHED.as_bytes())
}

/// All that a build can see of this machine.
pub fn surroundings(settings: &Settings) -> String {
    let abi = NodeVersion::ask().map(|node| node.abi);
    format!("{} {abi:?} {:?}", Platform::current(), script::build_inputs(settings))
}

/// A digest of all that decides a tree's files. Members' versions, and specs, do not.
pub fn key(install: &Install, stock: &Stock, scripts: &Scripts) -> Hash {
    let (graph, mut hasher) = (&*stock.graph, Hasher::default());
    let mut add = |bytes: &[u8]| [bytes, b"\0"].into_iter().for_each(|part| hasher.update(part));
    add(FINISHED.as_bytes());
    let mut ordinals = vec![0; graph.packages.len()];
    stock.selection.packages().zip(0u32..).for_each(|(index, ordinal)| ordinals[index] = ordinal);
    let mut is_built = false;
    for index in stock.selection.packages() {
        let package = &graph[index];
        add(package.id.name.as_str().as_bytes());
        match &stock.stored[index] {
            Some(stored) => {
                add(&[&stored.hash().0[..], package.id.version.to_string().as_bytes()].concat())
            }
            None => add(package.id.origin.folder().unwrap_or("").as_bytes()),
        }
        for (name, target) in stock.selection.dependencies_of(index) {
            let kind = package
                .edge(name.as_str())
                .map(|edge| (edge.is_for_peer(), edge.kind == EdgeKind::Supplied));
            add(name.as_str().as_bytes());
            add(&ordinals[*target].to_le_bytes());
            add(&kind.map_or([2, 2], |(is_peer, is_supplied)| [is_peer.into(), is_supplied.into()]));
        }
        package.peers.iter().for_each(|peer| {
            add(format!("{} {} {}", peer.name, peer.spec, peer.optional).as_bytes())
        });
        let profile =
            scripts.permissions[index].profile().filter(|_| !install.settings.ignore_scripts);
        is_built |= profile.is_some();
        add(profile.map_or_else(String::new, |profile| profile.to_string()).as_bytes());
    }
    if is_built {
        add(surroundings(install.settings).as_bytes());
    }
    hasher.hash()
}

/// The folder of the tree with this key, and whether it is a new one that is to take the place of another.
///
/// Other projects run from a tree, so no build that might fail is made again inside one.
pub fn tree_for(install: &Install, key: &Hash, scripts: &Scripts) -> Result<(PathBuf, bool)> {
    let store = &install.session.store;
    let current = store.current_tree(key)?;
    let is_asked_again = !install.options.rebuild.is_none() || !install.options.force.is_none();
    let builds_again = is_asked_again && scripts.any_may_run() && !install.settings.ignore_scripts;
    if builds_again && files::exists(&State::path(&current))? {
        return Ok((store.tree_path(&Hash::of(files::uuid())), true));
    }
    Ok((current, false))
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
fn private_build(stock: &Stock, scripts: &Scripts, package: usize) -> Option<String> {
    let id = &stock.graph[package].id;
    let profile = scripts.permissions[package].profile()?;
    if profile != Profile::Hermetic {
        return Some(format!(
            "the scripts of {id} have the profile `{profile}`, and what they make is this project's alone"
        ));
    }
    let is_prepared = Role::of(&id.origin) == Role::Git
        && stock.stored[package].as_ref()?.contents().verdict.has_prepare;
    is_prepared.then(|| format!("{id} is built with dev dependencies that no lock holds"))
}

/// `edited` marks the packages that `patch-package` changes.
pub fn obstacle(
    install: &Install,
    stock: &Stock,
    scripts: &Scripts,
    layout: &Layout,
    edited: &[bool],
) -> Option<Obstacle> {
    let graph = &*stock.graph;
    let store = &install.session.store;
    if let Some(link) = layout.places.iter().find(|place| matches!(place.kind, Kind::Link(_))) {
        let id = &graph[link.package].id;
        return Some(Obstacle::OfProject(format!(
            "a package needs {id}, which is a folder of yours"
        )));
    }
    if let Some(copy) =
        layout.places.iter().find(|place| place.kind == Kind::Copy && edited[place.package])
    {
        let id = &graph[copy.package].id;
        return Some(Obstacle::OfProject(format!(
            "a file in patches/ is to be applied to {id} in place"
        )));
    }
    if !install.settings.ignore_scripts
        && let Some(reason) =
            stock.selection.packages().find_map(|package| private_build(stock, scripts, package))
    {
        return Some(Obstacle::OfProject(reason));
    }
    if store.is_passing() {
        return Some(Obstacle::NoStore);
    }
    if !is_finished(&layout.places[0].dir) && !store.is_writable() {
        return Some(Obstacle::ReadOnlyStore);
    }
    None
}
