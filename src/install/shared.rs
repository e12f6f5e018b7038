//! The shared layout: which tree in the store a project gets, and whether it can have one.

use std::path::Path;

use super::Install;
use super::gather::Stock;
use super::scripts::Scripts;
use crate::config::Settings;
use crate::graph::{EdgeKind, Graph};
use crate::script::{self, NodeVersion};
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
            Some(stored) => add(&[&stored.hash().0[..], package.id.version.to_string().as_bytes()].concat()),
            None => add(package.id.origin.folder().unwrap_or("").as_bytes()),
        }
        for (name, target) in stock.selection.dependencies_of(index) {
            let kind = package.edge(name.as_str()).map(|edge| (edge.is_for_peer(), edge.kind == EdgeKind::Supplied));
            add(name.as_str().as_bytes());
            add(&ordinals[*target].to_le_bytes());
            add(&kind.map_or([2, 2], |(is_peer, is_supplied)| [is_peer.into(), is_supplied.into()]));
        }
        package.peers.iter().for_each(|peer| add(format!("{} {} {}", peer.name, peer.spec, peer.optional).as_bytes()));
        let profile = scripts.permissions[index].profile().filter(|_| !install.settings.ignore_scripts);
        is_built |= profile.is_some();
        add(profile.map_or_else(String::new, |profile| profile.to_string()).as_bytes());
    }
    if is_built {
        add(surroundings(install.settings).as_bytes());
    }
    hasher.hash()
}

/// Why a layout cannot be shared, if it cannot. `edited` marks the packages that `patch-package` changes.
pub fn obstacle(install: &Install, graph: &Graph, layout: &Layout, edited: &[bool]) -> Option<String> {
    let store = &install.session.store;
    if let Some(link) = layout.places.iter().find(|place| matches!(place.kind, Kind::Link(_))) {
        return Some(format!("a package needs {}, which is a folder of yours", graph[link.package].id));
    }
    if let Some(copy) = layout.places.iter().find(|place| place.kind == Kind::Copy && edited[place.package]) {
        return Some(format!("a file in patches/ is to be applied to {} in place", graph[copy.package].id));
    }
    if store.is_passing() {
        return Some("there is no store".into());
    }
    (!is_finished(&layout.places[0].dir) && !store.is_writable()).then(|| "the store is read-only".into())
}
