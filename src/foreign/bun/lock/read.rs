//! `bun.lock`: each dependency is the nearest package of its name.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::model::{BunLock, BunPackage, BunWorkspace};
use crate::error::Result;
use crate::foreign::bun::{isolated, members_peers};
use crate::foreign::lock::{
    ForeignEntry, ForeignLock, Linker, Resolution, hoisted_needs, manifest_in,
};
use crate::format::text::TextFile;
use crate::format::{json, jsonc};
use crate::project::Project;
use crate::spec::{Manifest, split_name};

pub fn read(file: &TextFile, project: &Project, linker: Option<Linker>) -> Result<ForeignLock> {
    let document = jsonc::parse(file)?;
    let lock = BunLock::parse(file, &document)?;
    let is_isolated = linker.map_or(lock.is_isolated(), |linker| linker == Linker::Isolated);
    let folders: HashMap<String, usize> =
        lock.packages.iter().map(|package| folder(package.key)).zip(0..).collect();
    let entry_at = |path: &str| folders.get(path).copied();

    let keys: Vec<&str> = lock.packages.iter().map(|package| package.key).collect();
    let mut entries = Vec::new();
    for package in lock.packages {
        let is_copy = package.address.starts_with("file:");
        let mut entry = package_entry(package, &entry_at);
        if is_copy {
            entry.copy_if_need_be(project, is_isolated);
        }
        entries.push(entry);
    }
    if !is_isolated {
        set_places(&mut entries, &keys);
    }
    list_bundled(&mut entries);
    for workspace in &lock.workspaces {
        entries.push(workspace_entry(workspace, &entry_at));
    }

    Ok(ForeignLock {
        entries,
        patched: lock.patched.into_iter().map(str::to_owned).collect(),
        lists_peers: true,
        overridden: overridden_throughout(project, &document["overrides"]),
        is_isolated,
        give_peers: if is_isolated {
            Some(isolated::give_peers)
        } else if linker.is_none() && document["configVersion"].is_null() {
            Some(members_peers::give_peers)
        } else {
            None
        },
        ..ForeignLock::default()
    })
}

/// What a key has below a link lies in the folder that it leads to.
fn set_places(entries: &mut [ForeignEntry], keys: &[&str]) {
    let mut links = Vec::new();
    for (entry, key) in entries.iter().zip(keys) {
        if let Resolution::Folder(path) = &entry.resolution {
            links.push((format!("{key}/"), path.clone()));
        }
    }
    links.sort_by_key(|(prefix, _)| Reverse(prefix.len()));
    for (entry, key) in entries.iter_mut().zip(keys) {
        let link = links.iter().find(|(prefix, _)| key.starts_with(prefix));
        entry.place = Some(match link {
            Some((prefix, path)) => format!("{path}/{}", folder(&key[prefix.len()..])),
            None => folder(key),
        });
    }
}

/// The names that the project overrides, but for those that the lock has below a parent. Bun
/// applies these to that parent's own dependencies, and not to all below it.
fn overridden_throughout(project: &Project, locked: &Value) -> Option<HashSet<String>> {
    let mut names: HashSet<String> = project.overrides().ok()?.names().map(str::to_owned).collect();
    let written = &project.root_member().json["overrides"];
    for (parent, below) in json::entries(locked) {
        for (name, spec) in json::entries(below) {
            if written[parent][name] == *spec {
                names.remove(split_name(name).0);
            }
        }
    }
    Some(names)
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
