//! `pnpm-lock.yaml`: each dependency names the key of its package. Version 9 keeps the edges apart, in `snapshots`.

use std::collections::HashMap;

use serde_json::Value;

use crate::error::Result;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, Resolution, bad_entry, check_version, manifest_in,
};
use crate::format::text::TextFile;
use crate::format::{json, yaml};
use crate::project::{OverrideTables, Project};
use crate::spec::{DependencyKind, Integrity, parse_version, split_name};

fn dependencies(record: &Value) -> impl Iterator<Item = (&String, &Value, DependencyKind)> {
    let of_kind = |kind: DependencyKind| {
        json::entries(&record[kind.field()]).map(move |(name, to)| (name, to, kind))
    };
    [DependencyKind::Prod, DependencyKind::Optional, DependencyKind::Dev]
        .into_iter()
        .flat_map(of_kind)
}

/// A key without the peers and the patch that follow it in parentheses.
fn bare(key: &str) -> &str {
    if key.ends_with(')') { key.split('(').next().unwrap_or(key) } else { key }
}

fn entry(key: &str, details: &Value) -> Option<ForeignEntry> {
    let (name, reference) = split_name(bare(key).trim_start_matches('/'));
    let (in_key, resolution) = (reference.and_then(parse_version), &details["resolution"]);
    let text = |field: &str| resolution[field].as_str();
    let resolution = match (text("directory"), text("repo").zip(text("commit")), text("tarball")) {
        (Some(directory), ..) => ForeignEntry::folder(directory).resolution,
        (_, Some((repository, commit)), _) => Resolution::Remote(format!("{repository}#{commit}")),
        _ if in_key.is_some() => Resolution::Registry,
        (.., Some(address)) => Resolution::of(address),
        // A runtime that pnpm downloads for itself.
        _ if text("type").is_some() => Resolution::Bundled,
        _ => return None,
    };
    let version = in_key.or_else(|| parse_version(details["version"].as_str()?));
    Some(ForeignEntry::new(
        details["name"].as_str().unwrap_or(name),
        version,
        text("integrity").and_then(Integrity::parse),
        resolution,
    ))
}

pub fn read(file: &TextFile, project: &Project) -> Result<ForeignLock> {
    // A document before the last one locks pnpm's own tools.
    let lock = yaml::documents(file)?.pop().unwrap_or_default();
    check_version(file, &lock, 6..=9)?;
    let snapshots = lock.get("snapshots").unwrap_or(&lock["packages"]);
    let keys: HashMap<&str, usize> =
        json::entries(snapshots).map(|(key, _)| key.as_str()).zip(0..).collect();
    let target = |name: &str, reference: &str| {
        let spellings =
            [format!("{name}@{reference}"), format!("/{name}@{reference}"), reference.to_owned()];
        spellings.iter().find_map(|key| keys.get(key.as_str()).copied())
    };
    // Linked folders get their entries after those of the packages.
    let mut links: Vec<ForeignEntry> = Vec::new();
    let mut target = |from: &str, name: &str, reference: &str| match reference.strip_prefix("link:")
    {
        Some(dir) => {
            links.push(ForeignEntry::folder(&format!("{from}/{dir}")));
            Some(keys.len() + links.len() - 1)
        }
        None => target(name, reference),
    };
    let mut entries = Vec::new();
    for (key, snapshot) in json::entries(snapshots) {
        let details = lock["packages"]
            .get(bare(key))
            .filter(|_| snapshot.get("resolution").is_none())
            .unwrap_or(snapshot);
        let mut entry = entry(key, details)
            .ok_or_else(|| bad_entry(file, key, "has neither a version nor an address"))?;
        for (name, reference, kind) in dependencies(snapshot) {
            let range = details["peerDependencies"][name].as_str();
            let kind = if range.is_some() { DependencyKind::Peer } else { kind };
            let Some(target) =
                reference.as_str().and_then(|reference| target(".", name, reference))
            else {
                continue;
            };
            entry.needs.push(ForeignEdge {
                name: name.clone(),
                spec: range.map(str::to_owned),
                kind,
                target,
            });
        }
        // It has the peers and the platform, but not the ranges of the dependencies.
        entry.manifest = manifest_in(details, entry.integrity.as_ref());
        entry
            .manifest
            .iter_mut()
            .for_each(|it| it.dependencies.retain(|one| one.kind == DependencyKind::Peer));
        entries.push(entry);
    }
    let (root, mut importers) = (".".to_owned(), Vec::new());
    for (path, importer) in json::entries(&lock["importers"]).chain([(&root, &lock)]) {
        let mut entry = ForeignEntry::folder(path);
        for (name, locked, kind) in dependencies(importer) {
            let reference = locked["version"]
                .as_str()
                .ok_or_else(|| bad_entry(file, name, "has no version"))?;
            let spec = locked["specifier"]
                .as_str()
                .map(|spec| through_catalog(&lock, name, spec).to_owned());
            let target = target(path, name, reference);
            let target = target.ok_or_else(|| {
                bad_entry(file, name, &format!("is {reference}, which has no entry"))
            })?;
            entry.needs.push(ForeignEdge { name: name.clone(), spec, kind, target });
        }
        importers.push(entry);
    }
    entries.extend(links.into_iter().chain(importers));
    let overrides = OverrideTables { flat: vec![&lock["overrides"]], ..Default::default() };
    let patched = json::entries(&lock["patchedDependencies"]).map(|(key, _)| key.clone()).collect();
    Ok(ForeignLock {
        entries,
        patched,
        lists_all_links: true,
        lists_peers: true,
        moved_peers: Default::default(),
        lacks_ranges: true,
        overridden: overrides.names(&project.members[0].manifest),
        requests: Vec::new(),
    })
}

fn through_catalog<'a>(lock: &'a Value, name: &str, spec: &'a str) -> &'a str {
    let catalog = spec
        .strip_prefix("catalog:")
        .map(|catalog| if catalog.is_empty() { "default" } else { catalog });
    catalog
        .and_then(|catalog| lock["catalogs"][catalog][name]["specifier"].as_str())
        .unwrap_or(spec)
}
