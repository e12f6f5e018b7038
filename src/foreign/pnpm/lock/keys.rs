//! How pnpm's lock names a package: `name@version`, then its patch and its peers in parentheses.

use serde_json::{Value, json};

use crate::foreign::lock::export::{self, put};
use crate::graph::{Origin, Package};
use crate::spec::split_name;

pub const DEPENDENCY_TABLES: [&str; 3] =
    ["dependencies", "devDependencies", "optionalDependencies"];

/// A key without what follows it in parentheses.
pub fn bare(key: &str) -> &str {
    if key.ends_with(')') { key.split('(').next().unwrap_or(key) } else { key }
}

/// What a dependent writes for the snapshot `key` under `name`.
pub fn reference<'a>(name: &str, key: &'a str) -> &'a str {
    key.strip_prefix(name).and_then(|rest| rest.strip_prefix('@')).unwrap_or(key)
}

/// The snapshot that a dependent's reference means.
pub fn referred<'a>(snapshots: &'a Value, name: &str, reference: &Value) -> Option<&'a str> {
    let (snapshots, reference) = (snapshots.as_object()?, reference.as_str()?);
    let found = snapshots
        .get_key_value(&format!("{name}@{reference}"))
        .or_else(|| snapshots.get_key_value(reference));
    found.map(|(key, _)| key.as_str())
}

pub fn patch_suffix(package: &Package) -> String {
    package
        .patches
        .first()
        .map(|patch| format!("(patch_hash={})", patch.hash.hex()))
        .unwrap_or_default()
}

/// The key of a package in `packages`, and its `resolution`.
pub fn locate(package: &Package) -> (String, Value) {
    let in_subdir = |address: String, joint: char| match package.id.origin.subdir() {
        "" => address,
        subdir => format!("{address}{joint}path:/{subdir}"),
    };
    let (address, mut resolution) = match &package.id.origin {
        Origin::Registry => (package.id.version.to_string(), json!({})),
        Origin::GitHub { repo, commit, .. } => {
            let url = format!("https://codeload.github.com/{repo}/tar.gz/{commit}");
            (in_subdir(url.clone(), '#'), json!({ "tarball": url }))
        }
        Origin::Git { url, commit, .. } => {
            let address = format!("git+{}#{commit}", export::git_url(url));
            (in_subdir(address, '&'), json!({ "commit": commit, "repo": url, "type": "git" }))
        }
        Origin::Tarball { url } => (url.clone(), json!({ "tarball": url })),
        Origin::Local { path } => {
            (format!("file:{path}"), json!({ "tarball": format!("file:{path}") }))
        }
        Origin::Link { path } | Origin::Workspace { path } => {
            (format!("file:{path}"), json!({ "directory": path, "type": "directory" }))
        }
    };
    put(&mut resolution, "integrity", export::integrity(package));
    put(
        &mut resolution,
        "path",
        Some(package.id.origin.subdir()).filter(|it| !it.is_empty()).map(|it| format!("/{it}")),
    );
    (format!("{}@{address}", package.id.name), resolution)
}

/// Whether an entry of an old lock's `packages` is this package, given that it has its name.
pub fn is_entry_of(package: &Package, key: &str, entry: &Value) -> bool {
    let address = split_name(key).1.unwrap_or_default();
    let is_same = match &package.id.origin {
        Origin::Registry => {
            crate::spec::parse_version(address).as_ref() == Some(&package.id.version)
        }
        origin => export::is_address_of(origin, address) && address.ends_with(origin.subdir()),
    };
    is_same && !export::contradicts(package, &entry["resolution"]["integrity"])
}
