//! Which snapshots of the previous lock the graph can still use.

use std::collections::{HashMap, HashSet};

use super::keys::bare;
use super::model::{PackageEntry, PnpmLock};
use crate::foreign::lock::export;
use crate::graph::{Graph, Origin, Package, PackageId, PackageIndex};
use crate::spec::{parse_version, split_name};

pub struct PreviousPnpmLock<'a> {
    pub lock: &'a PnpmLock<'a>,
    /// By key in `packages`: the first variant of that package in the graph.
    packages: HashMap<&'a str, PackageIndex>,
    keys: HashMap<&'a PackageId, &'a str>,
    /// The snapshots whose package, patch and peers are all still there, by their keys in
    /// `packages`.
    usable: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> PreviousPnpmLock<'a> {
    pub fn new(graph: &'a Graph, lock: &'a PnpmLock<'a>) -> Self {
        let by_name = export::packages_by_name(graph);
        let mut packages = HashMap::new();
        for (key, entry) in lock.packages.iter() {
            let Some(named) = by_name.get(split_name(key).0) else { continue };
            // A member and its injected copy have one address.
            let fitting = named.iter().filter(|index| is_entry_of(&graph[**index], key, entry));
            let found = fitting.min_by_key(|index| !graph[**index].is_stored());
            if let Some(&index) = found {
                packages.insert(key, index);
            }
        }
        let keys = packages.iter().map(|(key, index)| (&graph[*index].id, *key)).collect();
        let mut previous = Self { lock, packages, keys, usable: HashMap::new() };
        let usable = previous.usable_snapshots(graph);
        for key in lock.snapshots.keys().filter(|key| usable.contains(key)) {
            previous.usable.entry(bare(key)).or_default().push(key);
        }
        previous
    }

    fn usable_snapshots(&self, graph: &Graph) -> HashSet<&'a str> {
        let mut usable: HashSet<&str> =
            self.lock.snapshots.keys().filter(|key| self.is_current(graph, key)).collect();
        loop {
            let lost: Vec<&str> =
                usable.iter().copied().filter(|key| self.lacks_peer(graph, key, &usable)).collect();
            if lost.is_empty() {
                return usable;
            }
            for key in lost {
                usable.remove(key);
            }
        }
    }

    /// Whether the graph has the patch and every package that the key of a snapshot names.
    fn is_current(&self, graph: &Graph, key: &str) -> bool {
        let Some(package) = self.package_of(key) else { return false };
        let written = key[bare(key).len()..].strip_prefix("(patch_hash=");
        let has_same_patch = match (written, graph[package].patches.first()) {
            (Some(written), Some(patch)) => {
                // pnpm 9 spells the hash in another way, so only the later spelling can be
                // compared.
                let hash = written.split(')').next().unwrap_or_default();
                hash.len() != 64 || hash == patch.hash.hex()
            }
            (None, None) => true,
            _ => false,
        };
        let is_gone =
            |named: &str| self.lock.packages.contains(named) && !self.packages.contains_key(named);
        has_same_patch && !key.split(['(', ')']).any(is_gone)
    }

    fn lacks_peer(&self, graph: &Graph, key: &str, usable: &HashSet<&str>) -> bool {
        let Some(package) = self.package_of(key) else { return false };
        graph[package]
            .open_peers()
            .filter_map(|peer| self.dependency(key, peer.name.as_str()))
            .any(|peer| !usable.contains(peer))
    }

    pub fn package_of(&self, key: &str) -> Option<PackageIndex> {
        self.packages.get(bare(key)).copied()
    }

    /// The key that a package has in `packages`.
    pub fn key_of(&self, id: &PackageId) -> Option<&'a str> {
        self.keys.get(id).copied()
    }

    pub fn snapshots_of(&self, id: &PackageId) -> &[&'a str] {
        self.key_of(id).and_then(|key| self.usable.get(key)).map_or(&[], Vec::as_slice)
    }

    /// What the snapshot `key` writes for a name.
    pub fn reference(&self, key: &str, name: &str) -> Option<&'a str> {
        *self.lock.snapshots.get(key)?.dependencies.find(name)?
    }

    /// The snapshot that the snapshot `key` has under a name.
    pub fn dependency(&self, key: &str, name: &str) -> Option<&'a str> {
        self.lock.snapshot_key(name, self.reference(key, name)?)
    }

    /// The snapshot that the importer at `path` has under a name.
    pub fn importer_dependency(&self, path: &str, name: &str) -> Option<&'a str> {
        let locked = self.lock.importers.get(path)?.dependencies.find(name)?;
        self.lock.snapshot_key(name, locked.version?)
    }
}

/// Whether an entry of an old lock's `packages` is this package, given that it has its name.
pub fn is_entry_of(package: &Package, key: &str, entry: &PackageEntry) -> bool {
    let address = split_name(key).1.unwrap_or_default();
    let is_same = match &package.id.origin {
        Origin::Registry => parse_version(address).as_ref() == Some(&package.id.version),
        origin => export::is_address_of(origin, address) && address.ends_with(origin.subdir()),
    };
    is_same && !export::contradicts(package, entry.resolution.integrity)
}
