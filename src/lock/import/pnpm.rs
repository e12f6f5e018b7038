//! `pnpm-lock.yaml`: each dependency names the key of its package. Version 9 keeps the edges apart, in `snapshots`.

use std::collections::HashMap;

use serde_json::Value;

use super::foreign::{Entry, Foreign, Need, Place};
use super::{bad_entry, check_version};
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::{json, yaml};
use crate::spec::{DependencyKind, Integrity, parse_version, split_name};

fn dependencies(record: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let kinds = [DependencyKind::Prod, DependencyKind::Optional, DependencyKind::Dev];
    kinds.into_iter().flat_map(|kind| json::entries(&record[kind.field()]))
}

/// A key without the peers and the patch that follow it in parentheses.
fn bare(key: &str) -> &str {
    if key.ends_with(')') { key.split('(').next().unwrap_or(key) } else { key }
}

fn entry(key: &str, details: &Value) -> Option<Entry> {
    let (name, reference) = split_name(bare(key).trim_start_matches('/'));
    let (in_key, resolution) = (reference.and_then(parse_version), &details["resolution"]);
    let text = |field: &str| resolution[field].as_str();
    let place = match (text("directory"), text("repo").zip(text("commit")), text("tarball")) {
        (Some(directory), ..) => Entry::folder(directory).place,
        (_, Some((repository, commit)), _) => Place::Remote(format!("{repository}#{commit}")),
        _ if in_key.is_some() => Place::Registry,
        (.., Some(address)) => Place::of(address),
        // A runtime that pnpm downloads for itself.
        _ if text("type").is_some() => Place::Bundled,
        _ => return None,
    };
    Some(Entry {
        name: details["name"].as_str().unwrap_or(name).into(),
        version: in_key.or_else(|| parse_version(details["version"].as_str()?)),
        integrity: text("integrity").and_then(Integrity::parse),
        place,
        needs: Vec::new(),
    })
}

pub fn read(file: &TextFile) -> Result<Foreign> {
    // A document before the last one locks pnpm's own tools.
    let lock = yaml::documents(file)?.pop().unwrap_or_default();
    check_version(file, &lock, 6..=9)?;
    let snapshots = lock.get("snapshots").unwrap_or(&lock["packages"]);
    let keys: HashMap<&str, usize> = json::entries(snapshots).map(|(key, _)| key.as_str()).zip(0..).collect();
    let target = |name: &str, reference: &str| {
        let spellings = [format!("{name}@{reference}"), format!("/{name}@{reference}"), reference.to_owned()];
        spellings.iter().find_map(|key| keys.get(key.as_str()).copied())
    };
    let mut entries = Vec::new();
    for (key, snapshot) in json::entries(snapshots) {
        let details =
            lock["packages"].get(bare(key)).filter(|_| snapshot.get("resolution").is_none()).unwrap_or(snapshot);
        let need = |(name, reference): (&String, &Value)| {
            let is_peer = details["peerDependencies"].get(name).is_some();
            Some(Need { name: name.clone(), spec: None, is_peer, target: target(name, reference.as_str()?)? })
        };
        let entry = entry(key, details).ok_or_else(|| bad_entry(file, key, "has neither a version nor an address"))?;
        entries.push(Entry { needs: dependencies(snapshot).filter_map(need).collect(), ..entry });
    }
    let root = ".".to_owned();
    for (path, importer) in json::entries(&lock["importers"]).chain([(&root, &lock)]) {
        let mut needs = Vec::new();
        for (name, locked) in dependencies(importer) {
            let reference = locked["version"].as_str().ok_or_else(|| bad_entry(file, name, "has no version"))?;
            let linked = reference.strip_prefix("link:").map(|dir| {
                entries.push(Entry::folder(&format!("{path}/{dir}")));
                entries.len() - 1
            });
            let spec = locked["specifier"].as_str().map(|spec| through_catalog(&lock, name, spec).to_owned());
            let target = linked.or_else(|| target(name, reference));
            let target = target.ok_or_else(|| bad_entry(file, name, &format!("is {reference}, which has no entry")))?;
            needs.push(Need { name: name.clone(), spec, is_peer: false, target });
        }
        entries.push(Entry { needs, ..Entry::folder(path) });
    }
    let patched = json::entries(&lock["patchedDependencies"]).map(|(key, _)| key.clone()).collect();
    Ok(Foreign { entries, patched, lists_all_links: true, requests: Vec::new() })
}

fn through_catalog<'a>(lock: &'a Value, name: &str, spec: &'a str) -> &'a str {
    let catalog = spec.strip_prefix("catalog:").map(|catalog| if catalog.is_empty() { "default" } else { catalog });
    catalog.and_then(|catalog| lock["catalogs"][catalog][name]["specifier"].as_str()).unwrap_or(spec)
}
