//! `package-lock.json` and `npm-shrinkwrap.json`, versions 1 to 3.

use serde_json::Value;

use super::model::{self, PackageRecord, PackageRecords};
use crate::error::Result;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, Linker, Resolution, bad_entry, check_version,
    hoisted_needs, manifest_in,
};
use crate::format::json;
use crate::format::text::TextFile;
use crate::graph::paths;
use crate::project::{OverrideTables, Project};
use crate::spec::{DependencyKind, Integrity, Manifest, parse_version};

pub fn read(file: &TextFile, project: &Project, _: Option<Linker>) -> Result<ForeignLock> {
    let lock = json::parse(file)?;
    // A shrinkwrap from before npm 5 has no number, and the shape of version 1.
    if !lock.is_object() || !lock["lockfileVersion"].is_null() {
        check_version(file, &lock, 1..=3)?;
    }
    // Version 1 has neither peers nor platforms.
    let is_version_1 = !lock["packages"].is_object();
    let entries = if is_version_1 {
        let mut entries = entries_of_version_1(file, &lock)?;
        model::serve_ranges_from_registry(&mut entries, &project.root_member().manifest);
        entries
    } else {
        entries(file, &model::parse_records(&lock["packages"]))?
    };
    let root = project.root_member();
    let tables = OverrideTables { nested: Some(&root.json["overrides"]), ..Default::default() };
    Ok(ForeignLock {
        entries,
        lists_peers: !is_version_1,
        overridden: tables.names(&root.manifest),
        ..ForeignLock::default()
    })
}

fn entries_of_version_1(file: &TextFile, lock: &Value) -> Result<Vec<ForeignEntry>> {
    let packages = model::packages_of_version_1(lock);
    let records = model::parse_records(&packages);
    let mut entries = entries(file, &records)?;
    for entry in &mut entries {
        entry.manifest = None;
    }
    // It does not list the project's dependencies, so all that lies at the top may be one.
    for (target, path) in records.keys().enumerate() {
        let Some(name) = path.strip_prefix("node_modules/") else { continue };
        if name.contains("/node_modules/") {
            continue;
        }
        let spec = model::spec_in_version_1(lock, name).map(str::to_owned);
        let kind = DependencyKind::Prod;
        entries[0].needs.push(ForeignEdge { name: name.into(), spec, kind, target });
    }
    Ok(entries)
}

fn entries(file: &TextFile, records: &PackageRecords) -> Result<Vec<ForeignEntry>> {
    records.iter().map(|(path, record)| entry(file, records, path, record)).collect()
}

/// npm closes a cycle by a link to the package's folder further up.
fn package_at(records: &PackageRecords, path: &str) -> Option<usize> {
    let target = records.get(path)?.link_target().filter(|it| paths::name_at(it).is_some());
    target.and_then(|target| records.position(target)).or_else(|| records.position(path))
}

fn entry(
    file: &TextFile,
    records: &PackageRecords,
    path: &str,
    record: &PackageRecord,
) -> Result<ForeignEntry> {
    // npm leaves an entry that it marks as extraneous out of the tree, though a peer would find it.
    let is_installed = |path: &str| records.get(path).is_some_and(|it| !it.is_extraneous);
    let mut needs = Vec::new();
    for dependency in &record.dependencies {
        let is_peer = dependency.kind == DependencyKind::Peer;
        let entry_at = |path: &str| {
            if is_peer && !is_installed(path) { None } else { package_at(records, path) }
        };
        needs.extend(hoisted_needs(std::slice::from_ref(dependency), path, &entry_at));
    }
    let Some((_, folder_name)) = path.rsplit_once("node_modules/") else {
        let manifest = Some(Manifest::from_json(record.raw));
        return Ok(ForeignEntry { needs, manifest, ..ForeignEntry::folder(path) });
    };
    let version = record.version.and_then(parse_version);
    let integrity = record.integrity.and_then(Integrity::parse);
    let resolution = match record.resolved.filter(|address| !address.is_empty()) {
        Some(target) if record.is_link => {
            return Ok(ForeignEntry {
                place: Some(path.to_owned()),
                ..ForeignEntry::folder(target)
            });
        }
        Some(address) if address.contains(':') => Resolution::of(address),
        _ if record.is_in_bundle && integrity.is_none() => Resolution::Bundled,
        // npm leaves such a stub for an optional package that it could not get.
        _ if version.is_some() || record.is_optional || record.is_extraneous => {
            Resolution::Registry
        }
        _ if record.is_link => Resolution::Bundled,
        // With no version it pins nothing: an install picks again, and a frozen one refuses.
        _ if record.raw.is_object() => Resolution::Registry,
        _ => {
            let key = if file.text.contains(path) { path } else { folder_name };
            return Err(bad_entry(file, key, "has no version"));
        }
    };
    let manifest = manifest_in(record.raw, integrity.as_ref());
    let name = record.name.unwrap_or(folder_name);
    let place = Some(path.to_owned());
    Ok(ForeignEntry {
        needs,
        manifest,
        place,
        ..ForeignEntry::new(name, version, integrity, resolution)
    })
}
