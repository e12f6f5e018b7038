//! `bun.lock`: packages under their way through `node_modules`, each as an array that starts with `name@where`.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use crate::error::Result;
use crate::foreign::LockFormat;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, Resolution, bad_entry, check_version, hoisted_needs,
    manifest_in,
};
use crate::format::text::TextFile;
use crate::format::{json, jsonc};
use crate::project::Project;
use crate::spec::{DependencyKind, Integrity, Manifest, Range, parse_version, split_name};

pub static LOCK: LockFormat = LockFormat {
    file: "bun.lock",
    tool: |_| Ok(&super::BUN),
    read,
    writer: None,
    set_version: None,
    binary_form: Some((super::BINARY_LOCK, "bun install --save-text-lockfile")),
};

/// The folder of a key such as `a/@scope/b`.
fn folder(key: &str) -> String {
    let (mut path, mut after_scope) = (String::new(), false);
    for part in key.split_inclusive('/') {
        path += if after_scope { "" } else { "node_modules/" };
        path += part;
        after_scope = !after_scope && part.starts_with('@');
    }
    path
}

/// Bun writes `none` for a platform that it does not know, and leaves bundled dependencies unmarked.
fn manifest(details: &Value, integrity: Option<&Integrity>) -> Option<Manifest> {
    let mut manifest =
        manifest_in(details, integrity).filter(|manifest| !manifest.platform.is_limited())?;
    manifest.optional_peers = json::strings(&details["optionalPeers"]);
    Some(manifest)
}

/// The peers, by entry and name, for which a dependent has another fitting copy than the one that lies nearest.
///
/// The lock has no edge for a peer: Bun's isolated linker gives it the dependent's copy, its hoisted one the nearest.
/// Of a hoisted tree, only the copies that a member asked for by itself count.
fn open_peers(entries: &[ForeignEntry], is_isolated: bool) -> BTreeSet<(usize, String)> {
    let is_peer = |need: &&ForeignEdge| need.kind == DependencyKind::Peer;
    let fits = |peer: &ForeignEdge, copy: usize| {
        let range = peer.spec.as_deref().and_then(Range::parse);
        range
            .zip(entries[copy].version.as_ref())
            .is_some_and(|(range, version)| range.accepts(version))
    };
    // A package, and a copy that it hands to its dependencies.
    let mut offers: Vec<(usize, &ForeignEdge)> = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        if is_isolated || matches!(entry.resolution, Resolution::Folder(_)) {
            offers
                .extend(entry.needs.iter().filter(|need| !is_peer(need)).map(|need| (index, need)));
        }
    }
    let mut open = BTreeSet::new();
    while let Some((dependent, offer)) = offers.pop() {
        for child in
            entries[dependent].needs.iter().filter(|need| !is_peer(need)).map(|need| need.target)
        {
            let Some(peer) =
                entries[child].needs.iter().find(|need| need.name == offer.name).filter(is_peer)
            else {
                continue;
            };
            if peer.target != offer.target
                && fits(peer, offer.target)
                && open.insert((child, peer.name.clone()))
            {
                offers.push((child, offer));
            }
        }
    }
    open
}

fn read(file: &TextFile, _: &Project) -> Result<ForeignLock> {
    let lock = jsonc::parse(file)?;
    check_version(file, &lock, 0..=3)?;
    let table = |name: &str| json::entries(&lock[name]);
    let folders: HashMap<String, usize> =
        table("packages").map(|(key, _)| folder(key)).zip(0..).collect();
    let package = |(key, record): (&String, &Value)| {
        let (Some((name, Some(address))), Some(parts)) =
            (record[0].as_str().map(split_name), record.as_array())
        else {
            return Err(bad_entry(file, key, "is not an array that starts with name@version"));
        };
        let details = parts.iter().find(|part| part.is_object()).unwrap_or(&Value::Null);
        let version = parse_version(address).filter(|_| record[1].is_string());
        let resolution = match version {
            Some(_) if details["bundled"] == true => Resolution::Bundled,
            Some(_) => Resolution::Registry,
            None => Resolution::of(address),
        };
        let integrity = parts.iter().skip(2).find_map(|part| Integrity::parse(part.as_str()?));
        let (needs, manifest) =
            (hoisted_needs(details, &folder(key), &folders), manifest(details, integrity.as_ref()));
        Ok(ForeignEntry {
            needs,
            manifest,
            ..ForeignEntry::new(name, version, integrity, resolution)
        })
    };
    let mut entries: Vec<ForeignEntry> = table("packages").map(package).collect::<Result<_>>()?;
    for index in 0..entries.len() {
        let needs = entries[index]
            .needs
            .iter()
            .filter(|need| matches!(entries[need.target].resolution, Resolution::Bundled));
        let bundled = needs.map(|need| need.name.clone()).collect();
        entries[index]
            .manifest
            .iter_mut()
            .zip([bundled])
            .for_each(|(manifest, names)| manifest.bundled = names);
    }
    entries.extend(table("workspaces").map(|(path, record)| {
        let name = record["name"].as_str().filter(|_| !path.is_empty()).unwrap_or_default();
        ForeignEntry {
            needs: hoisted_needs(record, &folder(name), &folders),
            manifest: Some(Manifest::from_json(record)),
            ..ForeignEntry::folder(path)
        }
    }));
    // Only a workspace whose lock has a `configVersion` gets the isolated linker by default.
    let is_isolated = lock["configVersion"].as_u64() > Some(0) && table("workspaces").count() > 1;
    let open = open_peers(&entries, is_isolated);
    for (index, name) in &open {
        entries[*index].needs.retain(|need| need.name != *name);
        entries[*index].has_open_peers = true;
    }
    let moved_peers = open.into_iter().filter(|_| !is_isolated).map(|(_, name)| name).collect();
    let patched = table("patchedDependencies").map(|(key, _)| key.clone()).collect();
    Ok(ForeignLock { entries, patched, moved_peers, lists_peers: true, ..ForeignLock::default() })
}
