//! `bun.lock`: each dependency is the nearest package of its name.

use std::collections::HashMap;

use super::model::{BunLock, BunPackage, BunWorkspace};
use crate::error::Result;
use crate::foreign::lock::{
    ForeignEntry, ForeignLock, Linker, Resolution, hoisted_needs, manifest_in,
};
use crate::format::jsonc;
use crate::format::text::TextFile;
use crate::project::Project;
use crate::spec::Manifest;

pub fn read(file: &TextFile, _: &Project, linker: Option<Linker>) -> Result<ForeignLock> {
    let document = jsonc::parse(file)?;
    let lock = BunLock::parse(file, &document)?;
    let is_isolated = linker.map_or(lock.is_isolated(), |linker| linker == Linker::Isolated);
    let folders: HashMap<String, usize> =
        lock.packages.iter().map(|package| folder(package.key)).zip(0..).collect();
    let entry_at = |path: &str| folders.get(path).copied();

    let mut entries = Vec::new();
    for package in lock.packages {
        let place = if is_isolated { None } else { Some(place_of(package.key, &lock.workspaces)) };
        entries.push(ForeignEntry { place, ..package_entry(package, &entry_at) });
    }
    list_bundled(&mut entries);
    for workspace in &lock.workspaces {
        entries.push(workspace_entry(workspace, &entry_at));
    }

    Ok(ForeignLock {
        entries,
        patched: lock.patched.into_iter().map(str::to_owned).collect(),
        lists_peers: true,
        is_isolated,
        give_peers: if is_isolated {
            Some(crate::foreign::bun::isolated::give_peers)
        } else {
            None
        },
        ..ForeignLock::default()
    })
}

/// What a key has below a member's name lies in that member.
fn place_of(key: &str, workspaces: &[BunWorkspace]) -> String {
    for workspace in workspaces.iter().filter(|workspace| !workspace.path.is_empty()) {
        if let Some(name) = workspace.name
            && let Some(below) = key.strip_prefix(name).and_then(|rest| rest.strip_prefix('/'))
        {
            return format!("{}/{}", workspace.path, folder(below));
        }
    }
    folder(key)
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
