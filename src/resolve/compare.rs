//! Holds what the manifests ask for against a frozen lock.

use std::collections::BTreeSet;

use super::Resolver;
use crate::error::{Error, Result};
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageId, PackageIndex};
use crate::project::has_manifest;

fn mismatch(differences: Vec<String>) -> Error {
    Error::new("ara.lock does not match the manifests")
        .notes(differences.into_iter().take(20))
        .hint("run `ara install` and commit ara.lock")
}

/// Fails if the versions differ: all that can be compared with a lock that has only the basic keys.
pub fn check_versions(locked: &Graph, wanted: &Graph) -> Result<()> {
    let versions = |graph: &Graph| -> BTreeSet<String> {
        let stored = graph.packages.iter().filter(|package| package.is_stored());
        stored.map(|package| format!("{}@{}", package.id.name, package.id.version)).collect()
    };
    let old = versions(locked);
    let new = versions(wanted);
    let mut lines =
        Vec::from_iter(new.difference(&old).map(|id| format!("{id} is not in the lock")));
    lines.extend(
        old.difference(&new).map(|id| format!("{id} is in the lock, but nothing needs it")),
    );
    if lines.is_empty() { Ok(()) } else { Err(mismatch(lines)) }
}

fn describe(edge: &Edge) -> String {
    match edge.kind {
        EdgeKind::Declared(kind) => {
            format!("{}@{} in {}", edge.name, edge.effective_spec(), kind.field())
        }
        EdgeKind::Supplied => format!("the peer {}@{}", edge.name, edge.effective_spec()),
    }
}

/// A folder's version number alone changes nothing that is installed, nor does the name of one
/// that is only linked: its manifest may be the work of a build.
fn is_same(a: &PackageId, b: &PackageId) -> bool {
    a.origin == b.origin
        && (a.name == b.name || matches!(a.origin, Origin::Link { .. }))
        && (a.version == b.version || a.origin.source_folder().is_some())
}

impl Resolver<'_> {
    /// The lock's own graph, if the nodes have come out as it has them.
    pub(super) fn confirmed_lock(&self) -> Result<Graph> {
        let mut locked = self.pins.locked_graph();
        let mut lines = Vec::new();
        for (node, package) in self.graph.iter() {
            if !self.is_folder(node) && !package.is_stored() {
                continue;
            }
            match self.pins.known(self.nodes[node].entry) {
                Some(old) if is_same(&old.id, &package.id) => {
                    self.compare(node, old, &locked, &mut lines);
                }
                _ => lines.push(format!("{} is not in the lock", package.id)),
            }
        }
        let is_dropped = |package: &Package| match package.id.origin.folder() {
            Some(path) if package.is_workspace() && self.project.member_at(path).is_none() => {
                has_manifest(&self.project.root.join(path))
            }
            _ => Ok(false),
        };
        for (package, reached) in locked.packages.iter().zip(locked.reached()) {
            if !reached || is_dropped(package)? {
                lines.push(format!("{} is in the lock, but nothing needs it", package.id));
            }
        }
        if !lines.is_empty() {
            lines.dedup();
            return Err(mismatch(lines));
        }
        for (node, package) in self.graph.iter().filter(|(node, _)| self.is_folder(*node)) {
            if let Some(entry) = self.nodes[node].entry {
                locked[entry.in_locked_graph()].id.clone_from(&package.id);
            }
        }
        Ok(locked)
    }

    /// Holds the patches and extensions of the project against those in the lock.
    pub(super) fn check_amendments(&mut self, graph: &Graph) -> Result<()> {
        let mut lines = Vec::new();
        for (package, locked) in graph.packages.iter().zip(self.pins.locked_packages()) {
            if locked.patches != package.patches {
                lines.push(format!("the patch of {} is not the one that is locked", package.id));
            }
            let extension =
                self.project.extension_of(&package.id).map(|extension| extension.digest);
            if locked.extension != extension && (package.is_stored() || !self.pins.knows_patches) {
                lines.push(format!(
                    "the packageExtensions of {} are not those that are locked",
                    package.id
                ));
            }
        }
        if lines.is_empty() {
            return Ok(());
        }
        if self.pins.knows_patches {
            return Err(mismatch(lines));
        }
        let warning = "ara.lock is from an Ara that applied no patches or packageExtensions, and \
            only the patches are applied now; run `ara install` and commit ara.lock";
        self.notes.say(warning.into());
        Ok(())
    }

    fn compare(&self, node: PackageIndex, old: &Package, locked: &Graph, lines: &mut Vec<String>) {
        let new = &self.graph[node];
        if !new.has_archive() && new.peers != old.peers {
            lines.push(format!("{} now has other peers than the lock", new.id));
        }
        for edge in &new.edges {
            let Some(before) = old.edge(edge.name.as_str()) else {
                lines.push(format!("{} now has {}, which the lock lacks", new.id, describe(edge)));
                continue;
            };
            if (before.kind, before.effective_spec()) != (edge.kind, edge.effective_spec()) {
                lines.push(format!(
                    "{} now has {}; the lock has {}",
                    new.id,
                    describe(edge),
                    describe(before)
                ));
                continue;
            }
            let now = edge.target.map(|target| &self.graph[target].id);
            let then = before.target.map(|target| &locked[target].id);
            match (now, then) {
                (Some(now), Some(then)) if !is_same(now, then) => {
                    lines.push(format!("{now} is locked as {}", then.release()))
                }
                (Some(now), None) => lines.push(format!("{now} is not in the lock")),
                _ => {}
            }
        }
        let dropped = old.edges.iter().filter(|edge| new.edge(edge.name.as_str()).is_none());
        lines.extend(dropped.map(|edge| format!("{} no longer has {}", new.id, describe(edge))));
    }
}
