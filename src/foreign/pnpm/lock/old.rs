//! Which snapshots of an old lock the graph can still use.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::keys::{self, DEPENDENCY_TABLES, bare};
use crate::format::json::entries;
use crate::graph::{Graph, PackageId};
use crate::spec::split_name;

pub struct Old<'a> {
    pub lock: &'a Value,
    /// By key in `packages`: the first variant of that package in the graph.
    packages: HashMap<&'a str, usize>,
    keys: HashMap<&'a PackageId, &'a str>,
    /// The snapshots whose package, patch and peers are all still there, by their keys in `packages`.
    usable: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Old<'a> {
    pub fn new(graph: &'a Graph, lock: &'a Value) -> Self {
        let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
        graph.indexes().for_each(|index| {
            by_name.entry(graph[index].id.name.as_str()).or_default().push(index)
        });
        let recognise = |(key, entry): (&'a String, &Value)| {
            let named = by_name.get(split_name(key).0)?.iter();
            Some((
                key.as_str(),
                named.copied().find(|index| keys::is_entry_of(&graph[*index], key, entry))?,
            ))
        };
        let packages: HashMap<&str, usize> =
            entries(&lock["packages"]).filter_map(recognise).collect();
        let keys = packages.iter().map(|(key, index)| (&graph[*index].id, *key)).collect();
        let mut old = Self { lock, packages, keys, usable: HashMap::new() };
        let is_current = |key: &&str| {
            let Some(package) = old.package_of(key).map(|index| &graph[index]) else {
                return false;
            };
            let is_patched = key[bare(key).len()..].starts_with("(patch_hash=");
            let is_gone = |named: &str| {
                lock["packages"].get(named).is_some() && !old.packages.contains_key(named)
            };
            is_patched != package.patches.is_empty()
                && !old.has_other_patch(graph, key)
                && !key.split(['(', ')']).any(is_gone)
        };
        let mut usable: HashSet<&str> =
            entries(&lock["snapshots"]).map(|(key, _)| key.as_str()).filter(is_current).collect();
        loop {
            let lacks_peer = |key: &&str| {
                let peers =
                    old.package_of(key).into_iter().flat_map(|index| graph[index].open_peers());
                peers
                    .filter_map(|peer| old.dependency(key, peer.name.as_str()))
                    .any(|peer| !usable.contains(peer))
            };
            let lost: Vec<&str> = usable.iter().copied().filter(lacks_peer).collect();
            if lost.is_empty() {
                break;
            }
            usable.retain(|key| !lost.contains(key));
        }
        for (key, _) in entries(&lock["snapshots"]).filter(|(key, _)| usable.contains(key.as_str()))
        {
            old.usable.entry(bare(key)).or_default().push(key);
        }
        old
    }

    /// pnpm 9 spells a patch's hash in another way, so only the later spelling can be compared.
    fn has_other_patch(&self, graph: &Graph, key: &str) -> bool {
        let written = key[bare(key).len()..]
            .strip_prefix("(patch_hash=")
            .and_then(|rest| rest.split(')').next());
        let patch = self.package_of(key).and_then(|index| graph[index].patches.first());
        written
            .zip(patch)
            .is_some_and(|(written, patch)| written.len() == 64 && written != patch.hash.hex())
    }

    pub fn package_of(&self, key: &str) -> Option<usize> {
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
    pub fn written(&self, key: &str, name: &str) -> Option<&'a Value> {
        DEPENDENCY_TABLES.iter().find_map(|table| self.lock["snapshots"][key][*table].get(name))
    }

    /// The snapshot that the snapshot `key` has under a name.
    pub fn dependency(&self, key: &str, name: &str) -> Option<&'a str> {
        keys::referred(&self.lock["snapshots"], name, self.written(key, name)?)
    }
}
