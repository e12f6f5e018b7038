//! `package-lock.json` and `npm-shrinkwrap.json`: a picture of `node_modules`, by path or, in version 1, nested.

use std::collections::HashMap;

use serde_json::{Map, Value, json};

use crate::error::Result;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, Resolution, bad_entry, check_version, hoisted_needs,
    manifest_in,
};
use crate::format::json;
use crate::format::text::TextFile;
use crate::project::{OverrideTables, Project};
use crate::spec::{DependencyKind, Integrity, Manifest, parse_version, split_name};

pub fn read(file: &TextFile, project: &Project) -> Result<ForeignLock> {
    let root = &project.members[0];
    let tables = OverrideTables { nested: Some(&root.json["overrides"]), ..Default::default() };
    Ok(ForeignLock { overridden: tables.names(&root.manifest), ..read_entries(file)? })
}

fn read_entries(file: &TextFile) -> Result<ForeignLock> {
    let lock = json::parse(file)?;
    // A shrinkwrap from before npm 5 has no number, and the shape of version 1.
    if !lock.is_object() || !lock["lockfileVersion"].is_null() {
        check_version(file, &lock, 1..=3)?;
    }
    if let Some(packages) = lock["packages"].as_object() {
        return by_path(file, packages);
    }
    let mut packages = Map::from_iter([(String::new(), json!({}))]);
    flatten(&lock, "", &mut packages);
    // Version 1 has neither peers nor platforms.
    let mut foreign = ForeignLock { lists_peers: false, ..by_path(file, &packages)? };
    foreign.entries.iter_mut().for_each(|entry| entry.manifest = None);
    // Version 1 says what the project asked for only of repositories, so all that lies at the top may be its own.
    let top = packages.keys().enumerate().filter_map(|(target, path)| {
        let name =
            path.strip_prefix("node_modules/").filter(|name| !name.contains("/node_modules/"))?;
        let from = lock["dependencies"][name]["from"].as_str();
        let spec =
            from.and_then(|from| from.strip_prefix(name)?.strip_prefix('@')).map(str::to_owned);
        Some(ForeignEdge { name: name.into(), spec, kind: DependencyKind::Prod, target })
    });
    foreign.entries[0].needs = top.collect();
    Ok(foreign)
}

/// Rewrites version 1's nested records as the later versions have them.
fn flatten(parent: &Value, prefix: &str, packages: &mut Map<String, Value>) {
    for (name, old) in json::entries(&parent["dependencies"]) {
        let mut record = json!({
            "dependencies": old["requires"], "resolved": old["resolved"],
            "integrity": old["integrity"], "inBundle": old["bundled"],
        });
        let version = old["version"].as_str().unwrap_or_default();
        match version.strip_prefix("npm:").map(split_name) {
            Some((real, version)) => {
                (record["name"], record["version"]) = (real.into(), version.into())
            }
            None if version.contains(':') => record["resolved"] = version.into(),
            None => record["version"] = version.into(),
        }
        let path = format!("{prefix}node_modules/{name}");
        flatten(old, &format!("{path}/"), packages);
        packages.insert(path, record);
    }
}

fn by_path(file: &TextFile, packages: &Map<String, Value>) -> Result<ForeignLock> {
    let folders: HashMap<String, usize> = packages.keys().cloned().zip(0..).collect();
    let entry = |(path, record): (&String, &Value)| {
        let needs = hoisted_needs(record, path, &folders);
        let Some((_, folder_name)) = path.rsplit_once("node_modules/") else {
            return Ok(ForeignEntry {
                needs,
                manifest: Some(Manifest::from_json(record)),
                ..ForeignEntry::folder(path)
            });
        };
        let version = record["version"].as_str().and_then(parse_version);
        let integrity = record["integrity"].as_str().and_then(Integrity::parse);
        let resolution = match record["resolved"].as_str().filter(|address| !address.is_empty()) {
            Some(target) if record["link"] == true => return Ok(ForeignEntry::folder(target)),
            Some(address) if address.contains(':') => Resolution::of(address),
            _ if record["inBundle"] == true && integrity.is_none() => Resolution::Bundled,
            // npm leaves such a stub for an optional package that it could not get.
            _ if version.is_some()
                || record["optional"] == true
                || record["extraneous"] == true =>
            {
                Resolution::Registry
            }
            _ if record["link"] == true => Resolution::Bundled,
            _ => {
                return Err(bad_entry(
                    file,
                    if file.text.contains(path) { path } else { folder_name },
                    "has no version",
                ));
            }
        };
        let manifest = manifest_in(record, integrity.as_ref());
        Ok(ForeignEntry {
            needs,
            manifest,
            ..ForeignEntry::new(
                record["name"].as_str().unwrap_or(folder_name),
                version,
                integrity,
                resolution,
            )
        })
    };
    Ok(ForeignLock {
        entries: packages.iter().map(entry).collect::<Result<_>>()?,
        lists_peers: true,
        ..ForeignLock::default()
    })
}
