//! What a project needs of the store, for `gc` to keep.

use std::io::ErrorKind;
use std::path::Path;

use crate::lock::{self, Body, Lock};
use crate::spec::Hash;
use crate::store::upkeep::gc::{LinkedTree, Needs};
use crate::store::{Expected, Store};
use crate::{files, ui};

/// The shared tree that a project links to. It is noted before the first link is made.
fn linked_tree(root: &Path) -> LinkedTree {
    match std::fs::read_link(root.join(crate::tree::SHARED_TREE)) {
        Ok(tree) => LinkedTree::At(tree),
        Err(error) if files::is_missing(&error) || error.kind() == ErrorKind::InvalidInput => {
            LinkedTree::None
        }
        Err(_) => {
            ui::warn(format!(
                "the node_modules of {} cannot be read, so all shared trees are kept",
                root.display()
            ));
            LinkedTree::Unknown
        }
    }
}

/// `None` if the project is gone. `newest` is the last graph that was installed there.
pub fn needs_of(store: &Store, root: &Path, newest: Option<Hash>) -> Option<Needs> {
    let is_there = |file: &str| {
        !root.join(file).symlink_metadata().is_err_and(|error| files::is_missing(&error))
    };
    let has_their_lock = crate::foreign::lock_names().any(is_there);
    if !has_their_lock && ![lock::FILE, "package.json", "ara.toml"].into_iter().any(is_there) {
        return None;
    }
    let current = Lock::require(root);
    if current.is_err() && newest.is_some() && (is_there(lock::FILE) || !has_their_lock) {
        ui::warn(format!(
            "the lock of {} cannot be read, so its last graph is kept",
            root.display()
        ));
    }
    // A lock with only the basic keys may name no hash at all.
    let is_enough = current.as_ref().is_ok_and(|lock| lock.is_complete);
    let last = match newest {
        Some(graph) if !is_enough => Lock::from_store(store, &graph).ok(),
        _ => None,
    };
    let mut needs =
        Needs { graphs: Vec::from_iter(newest), tree: linked_tree(root), ..Needs::default() };
    for Lock { graph, .. } in current.ok().into_iter().chain(last) {
        needs.graphs.push(Body::of(&graph).hash);
        needs.archives.extend(
            graph.packages.iter().filter(|package| package.has_archive()).map(Expected::of),
        );
    }
    Some(needs)
}
