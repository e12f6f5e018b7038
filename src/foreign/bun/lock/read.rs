//! `bun.lock`: each dependency is the nearest package of its name.

use std::collections::{BTreeSet, HashMap};

use super::model::{BunLock, BunPackage, BunWorkspace};
use crate::error::Result;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, Resolution, hoisted_needs, manifest_in,
};
use crate::format::jsonc;
use crate::format::text::TextFile;
use crate::project::Project;
use crate::spec::{DependencyKind, Manifest, Range};

pub fn read(file: &TextFile, _: &Project) -> Result<ForeignLock> {
    let document = jsonc::parse(file)?;
    let lock = BunLock::parse(file, &document)?;
    let is_isolated = lock.is_isolated();
    let folders: HashMap<String, usize> =
        lock.packages.iter().map(|package| folder(package.key)).zip(0..).collect();
    let entry_at = |path: &str| folders.get(path).copied();

    let mut entries = Vec::new();
    for package in lock.packages {
        entries.push(package_entry(package, &entry_at));
    }
    list_bundled(&mut entries);
    for workspace in &lock.workspaces {
        entries.push(workspace_entry(workspace, &entry_at));
    }

    let mut moved_peers = BTreeSet::new();
    for (index, name) in open_peers(&entries, is_isolated) {
        entries[index].needs.retain(|need| need.name != name);
        entries[index].has_open_peers = true;
        if !is_isolated {
            moved_peers.insert(name);
        }
    }
    let patched = lock.patched.into_iter().map(str::to_owned).collect();
    Ok(ForeignLock { entries, patched, moved_peers, lists_peers: true, ..ForeignLock::default() })
}

/// The folder of a key such as `a/@scope/b`.
fn folder(key: &str) -> String {
    let mut path = String::new();
    let mut after_scope = false;
    for part in key.split_inclusive('/') {
        if !after_scope {
            path += "node_modules/";
        }
        path += part;
        after_scope = !after_scope && part.starts_with('@');
    }
    path
}

fn package_entry(package: BunPackage, entry_at: &dyn Fn(&str) -> Option<usize>) -> ForeignEntry {
    let resolution = match package.version {
        Some(_) if package.is_bundled => Resolution::Bundled,
        Some(_) => Resolution::Registry,
        None => Resolution::of(package.address),
    };
    let mut entry = ForeignEntry::new(package.name, package.version, package.integrity, resolution);
    entry.needs = hoisted_needs(&package.dependencies, &folder(package.key), entry_at);
    // Bun writes `none` for a platform that it does not know.
    if let Some(mut manifest) = manifest_in(package.manifest, entry.integrity.as_ref())
        && !manifest.platform.is_limited()
    {
        manifest.optional_peers = package.optional_peers;
        entry.manifest = Some(manifest);
    }
    entry
}

fn workspace_entry(
    workspace: &BunWorkspace,
    entry_at: &dyn Fn(&str) -> Option<usize>,
) -> ForeignEntry {
    let from = match workspace.name {
        Some(name) if !workspace.path.is_empty() => folder(name),
        _ => String::new(),
    };
    ForeignEntry {
        needs: hoisted_needs(&workspace.dependencies, &from, entry_at),
        manifest: Some(Manifest::from_json(workspace.manifest)),
        ..ForeignEntry::folder(workspace.path)
    }
}

/// Bun marks a bundled package, but not the dependency on it.
fn list_bundled(entries: &mut [ForeignEntry]) {
    for index in 0..entries.len() {
        let bundled = entries[index]
            .needs
            .iter()
            .filter(|need| matches!(entries[need.target].resolution, Resolution::Bundled))
            .map(|need| need.name.clone())
            .collect();
        if let Some(manifest) = &mut entries[index].manifest {
            manifest.bundled = bundled;
        }
    }
}

/// The edges of an entry that are not for peers.
fn own_needs(entry: &ForeignEntry) -> impl Iterator<Item = &ForeignEdge> {
    entry.needs.iter().filter(|need| need.kind != DependencyKind::Peer)
}

fn fits(peer: &ForeignEdge, copy: &ForeignEntry) -> bool {
    match (peer.spec.as_deref().and_then(Range::parse), &copy.version) {
        (Some(range), Some(version)) => range.accepts(version),
        _ => false,
    }
}

/// The peers, by entry and name, for which a dependent has another fitting copy than the one that
/// lies nearest.
///
/// The lock has no edge for a peer: Bun's isolated linker gives it the dependent's copy, its
/// hoisted one the nearest. Of a hoisted tree, only the copies that a member asked for by itself
/// count.
fn open_peers(entries: &[ForeignEntry], is_isolated: bool) -> BTreeSet<(usize, String)> {
    // A package, and a copy that it hands to its dependencies.
    let mut offers: Vec<(usize, &ForeignEdge)> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        if is_isolated || matches!(entry.resolution, Resolution::Folder(_)) {
            offers.extend(own_needs(entry).map(|need| (index, need)));
        }
    }
    let mut open = BTreeSet::new();
    while let Some((dependent, offer)) = offers.pop() {
        for child in own_needs(&entries[dependent]).map(|need| need.target) {
            let Some(peer) = entries[child].needs.iter().find(|need| need.name == offer.name)
            else {
                continue;
            };
            if peer.kind == DependencyKind::Peer
                && peer.target != offer.target
                && fits(peer, &entries[offer.target])
                && open.insert((child, peer.name.clone()))
            {
                offers.push((child, offer));
            }
        }
    }
    open
}
