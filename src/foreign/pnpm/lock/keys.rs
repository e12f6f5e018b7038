//! How pnpm's lock names a package: `name@version`, then its patch and its peers in parentheses.

use serde_json::{Value, json};

use crate::foreign::lock::export::{self, put};
use crate::graph::{Origin, Package};

/// A key without what follows it in parentheses.
pub fn bare(key: &str) -> &str {
    if key.ends_with(')') { key.split('(').next().unwrap_or(key) } else { key }
}

/// What a dependent writes for the snapshot `key` under `name`.
pub fn reference<'a>(name: &str, key: &'a str) -> &'a str {
    key.strip_prefix(name).and_then(|rest| rest.strip_prefix('@')).unwrap_or(key)
}

pub fn patch_suffix(package: &Package) -> String {
    match package.patches.first() {
        Some(patch) => format!("(patch_hash={})", patch.hash.hex()),
        None => String::new(),
    }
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
        Origin::Link { path } | Origin::Workspace { path } | Origin::Injected { path } => {
            (format!("file:{path}"), json!({ "directory": path, "type": "directory" }))
        }
    };
    put(&mut resolution, "integrity", export::integrity(package));
    let subdir = package.id.origin.subdir();
    if !subdir.is_empty() {
        put(&mut resolution, "path", format!("/{subdir}"));
    }
    (format!("{}@{address}", package.id.name), resolution)
}
