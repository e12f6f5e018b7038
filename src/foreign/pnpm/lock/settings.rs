//! The settings that pnpm copies into its lock, and compares before a frozen install.

use crate::foreign::pnpm::WORKSPACE_FILE;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::foreign::lock::export::{ExportInput, put};
use crate::format::json::{entries, string_entries};
use crate::spec::{Hash, split_name};

/// A table of pnpm's, from either file that may have it.
pub fn table<'a>(input: &'a ExportInput, key: &str) -> &'a Value {
    input
        .project
        .tool_file(WORKSPACE_FILE)
        .get(key)
        .unwrap_or(&input.project.members[0].json["pnpm"][key])
}

pub fn catalog_of(spec: &str) -> Option<&str> {
    spec.strip_prefix("catalog:")
        .map(|catalog| if catalog.is_empty() { "default" } else { catalog })
}

pub fn overrides(input: &ExportInput) -> Value {
    let root = &input.project.members[0];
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
    entries(extensions).next().map(|_| {
        format!("sha256-{}", BASE64_STANDARD.encode(Hash::of(spell_for_hash(extensions)).0))
    })
}

fn patches(input: &ExportInput, old: &Value) -> Value {
    let entry = |(selector, path): (&str, &str)| {
        let (old, path) = (&old[selector], path.trim_start_matches("./"));
        let applied = input
            .graph
            .packages
            .iter()
            .flat_map(|package| &package.patches)
            .find(|patch| patch.path == path);
        let old_hash = old.as_str().or(old["hash"].as_str());
        // pnpm 9 spells the hash in another way, and pnpm 11 leaves the path out.
        let entry = match applied.map(|patch| patch.hash.hex()) {
            Some(hash) if old_hash.is_none_or(|old| old.len() == hash.len() && old != hash) => {
                if old.is_string() {
                    hash.into()
                } else {
                    json!({ "hash": hash, "path": path })
                }
            }
            _ => old.clone(),
        };
        (!entry.is_null()).then(|| (selector.to_owned(), entry))
    };
    string_entries(table(input, "patchedDependencies")).filter_map(entry).collect()
}

/// Brings the head of `lock` up to date.
pub fn update(input: &ExportInput, lock: &mut Value) {
    if lock.get("lockfileVersion").is_none() {
        lock["lockfileVersion"] = "9.0".into();
        lock["settings"] = json!({ "autoInstallPeers": input.settings.auto_install_peers, "excludeLinksFromLockfile": false });
    }
    put(lock, "overrides", overrides(input));
    let patches = patches(input, &lock["patchedDependencies"]);
    put(lock, "patchedDependencies", patches);
    let checksum = extensions_checksum(table(input, "packageExtensions"));
    let is_pnpm_9s =
        lock["packageExtensionsChecksum"].as_str().is_some_and(|old| !old.starts_with("sha256-"));
    if checksum.is_none() || !is_pnpm_9s {
        put(lock, "packageExtensionsChecksum", checksum);
    }
}

#[test]
fn extensions_have_the_checksum_that_pnpm_gives_them() {
    let checksum = extensions_checksum(&json!({ "is-odd": { "dependencies": { "ms": "2" } } }));
    assert_eq!(checksum.unwrap(), "sha256-oFCSwxvON4WGUslyPhBxnKM1BqC2SkGnPngLupL9bWI=");
}
