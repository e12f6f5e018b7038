//! The settings that pnpm copies into its lock, and compares before a frozen install.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::model::{PatchEntry, PnpmLock};
use crate::foreign::lock::export::{ExportInput, put};
use crate::foreign::pnpm::WORKSPACE_FILE;
use crate::format::json::string_entries;
use crate::spec::{Hash, split_name};

/// A table of pnpm's, from either file that may have it.
pub fn table<'a>(input: &'a ExportInput, key: &str) -> &'a Value {
    input
        .project
        .tool_file(WORKSPACE_FILE)
        .get(key)
        .unwrap_or(&input.project.root_member().json["pnpm"][key])
}

pub fn catalog_of(spec: &str) -> Option<&str> {
    spec.strip_prefix("catalog:")
        .map(|catalog| if catalog.is_empty() { "default" } else { catalog })
}

pub fn overrides(input: &ExportInput) -> Value {
    let root = input.project.root_member();
    let resolve = |(selector, spec): (&str, &str)| {
        let name = split_name(selector.rsplit('>').next().unwrap_or(selector)).0;
        let referred = spec
            .strip_prefix('$')
            .and_then(|other| Some(root.manifest.dependency(other)?.spec.as_str()));
        let spec = referred.unwrap_or(spec);
        let listed =
            catalog_of(spec).and_then(|catalog| input.project.catalog_entry(catalog, name).ok());
        (selector.to_owned(), listed.unwrap_or(spec).to_owned())
    };
    let rules =
        string_entries(&root.json["resolutions"]).chain(string_entries(table(input, "overrides")));
    rules.map(resolve).collect()
}

/// A value as the `object-hash` package spells it for hashing.
fn spell_for_hash(value: &Value) -> String {
    let string = |text: &str| format!("string:{}:{text}", text.encode_utf16().count());
    match value {
        Value::Object(fields) => {
            let field = |(key, value): (&String, &Value)| {
                format!("{}:{},", string(key), spell_for_hash(value))
            };
            format!("object:{}:{}", fields.len(), fields.iter().map(field).collect::<String>())
        }
        Value::Bool(flag) => format!("bool:{flag}"),
        other => string(other.as_str().unwrap_or_default()),
    }
}

fn extensions_checksum(extensions: &Value) -> Option<String> {
    if extensions.as_object()?.is_empty() {
        return None;
    }
    let hash = Hash::of(spell_for_hash(extensions));
    Some(format!("sha256-{}", BASE64_STANDARD.encode(hash.0)))
}

/// The entry for the patch at `path`. Null for one that is neither applied nor in the old lock.
fn patch_entry(input: &ExportInput, path: &str, old: Option<&PatchEntry>) -> Value {
    let kept = || old.map(|old| old.raw.clone()).unwrap_or_default();
    let mut patches = input.graph.packages.iter().flat_map(|package| &package.patches);
    let Some(applied) = patches.find(|patch| patch.path == path) else { return kept() };
    let hash = applied.hash.hex();
    // pnpm 9 spells the hash in another way.
    let old_hash = old.and_then(|old| old.hash);
    if old_hash.is_some_and(|old| old.len() != hash.len() || old == hash) {
        kept()
    } else if old.is_some_and(|old| old.is_hash_alone) {
        hash.into()
    } else {
        json!({ "hash": hash, "path": path })
    }
}

fn patches(input: &ExportInput, old: &PnpmLock) -> Value {
    let mut patches = json!({});
    for (selector, path) in string_entries(table(input, "patchedDependencies")) {
        let entry = patch_entry(input, path.trim_start_matches("./"), old.patches.get(selector));
        if !entry.is_null() {
            patches[selector] = entry;
        }
    }
    patches
}

/// Brings the head of `lock`, a copy of `old`, up to date.
pub fn update(input: &ExportInput, old: &PnpmLock, lock: &mut Value) {
    if lock.get("lockfileVersion").is_none() {
        lock["lockfileVersion"] = "9.0".into();
        lock["settings"] = json!({
            "autoInstallPeers": input.settings.auto_install_peers,
            "excludeLinksFromLockfile": false,
        });
    }
    put(lock, "overrides", overrides(input));
    put(lock, "patchedDependencies", patches(input, old));
    let checksum = extensions_checksum(table(input, "packageExtensions"));
    let is_from_pnpm_9 = old.extensions_checksum.is_some_and(|old| !old.starts_with("sha256-"));
    if checksum.is_none() || !is_from_pnpm_9 {
        put(lock, "packageExtensionsChecksum", checksum);
    }
}

#[test]
fn extensions_have_the_checksum_that_pnpm_gives_them() {
    let checksum = extensions_checksum(&json!({ "is-odd": { "dependencies": { "ms": "2" } } }));
    assert_eq!(checksum.unwrap(), "sha256-oFCSwxvON4WGUslyPhBxnKM1BqC2SkGnPngLupL9bWI=");
}
