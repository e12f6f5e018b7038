//! What `yarn.lock` says: one entry for each set of `name@spec` requests. Yarn 1 has a format of
//! its own; Berry writes YAML.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::error::Result;
use crate::foreign::lock::{Resolution, bad_entry};
use crate::format::text::TextFile;
use crate::format::{json, url, yaml, yarn_lock};
use crate::spec::{
    DependencyKind, Integrity, Spec, Version, is_archive_name, parse_version, split_name,
};

#[derive(Default)]
pub struct YarnLock {
    pub entries: Vec<YarnEntry>,
    /// The packages that have a patch of the user's.
    pub patched: BTreeSet<String>,
}

pub struct YarnEntry {
    /// The requests that lead here.
    pub descriptors: Vec<Descriptor>,
    /// The real name, also for an alias.
    pub name: String,
    pub version: Option<Version>,
    pub integrity: Option<Integrity>,
    pub resolution: Resolution,
    pub dependencies: Vec<(Descriptor, DependencyKind)>,
}

/// A name and a spec, as a manifest has them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Descriptor {
    pub name: String,
    pub spec: String,
}

impl Descriptor {
    fn of_classic_key(key: &str) -> Self {
        let (name, spec) = split_key(key);
        Self { name: name.into(), spec: spec.into() }
    }

    fn of_berry_key(key: &str) -> Self {
        let (name, spec) = split_key(without_parameters(key));
        Self { name: name.into(), spec: manifest_spec(spec).into() }
    }
}

impl YarnLock {
    pub fn parse(file: &TextFile) -> Result<Self> {
        let is_berry =
            file.text.lines().any(|line| line.trim_start_matches('"').starts_with("__metadata"));
        if is_berry { Self::parse_berry(file) } else { Self::parse_classic(file) }
    }

    fn parse_classic(file: &TextFile) -> Result<Self> {
        let mut lock = Self::default();
        for yarn_lock::Block { keys, fields } in yarn_lock::parse(file)? {
            let Some(version) = fields["version"].as_str() else {
                return Err(bad_entry(file, &keys[0], "has no version"));
            };
            let (asked_as, spec) = split_key(&keys[0]);
            let name = spec.strip_prefix("npm:").map_or(asked_as, |real| split_name(real).0);
            let mut resolved = fields["resolved"].as_str();
            let mut integrity = fields["integrity"].as_str().and_then(Integrity::parse);
            // What follows the `#` is the SHA-1 of a tarball, but the commit of a repository.
            if let Some((url, shasum)) = resolved.and_then(|address| address.split_once('#'))
                && is_archive_name(url)
            {
                resolved = Some(url);
                integrity = integrity.or_else(|| Integrity::from_shasum(shasum));
            }
            let resolution = match resolved {
                Some(address) if address.contains(':') => Resolution::of(address),
                _ if matches!(Spec::parse(spec), Ok(Spec::Registry { .. })) => Resolution::Registry,
                _ => Resolution::of(spec),
            };
            lock.entries.push(YarnEntry {
                descriptors: keys.iter().map(|key| Descriptor::of_classic_key(key)).collect(),
                name: name.into(),
                version: parse_version(version),
                integrity,
                resolution,
                dependencies: dependencies(&fields),
            });
        }
        Ok(lock)
    }

    fn parse_berry(file: &TextFile) -> Result<Self> {
        let mut lock = Self::default();
        let document = yaml::parse(file)?;
        for (keys, fields) in json::entries(&document).filter(|(key, _)| *key != "__metadata") {
            let Some(locator) = fields["resolution"].as_str() else {
                return Err(bad_entry(file, keys, "has no resolution"));
            };
            let (name, address) = split_key(without_parameters(locator));
            if let Some(patch) = address.strip_prefix("patch:")
                && let Some((patched, patches)) = patch.split_once('#')
            {
                // The unpatched package has an entry too. Yarn's built-in patches only serve
                // Plug'n'Play.
                if patches.split('&').any(|patch| !patch.contains("builtin<")) {
                    lock.patched.insert(url::decode(patched).replacen("@npm:", "@", 1));
                }
                continue;
            }
            let resolution = if address.starts_with("npm:") {
                Resolution::Registry
            } else {
                berry_resolution(address, locator)
            };
            lock.entries.push(YarnEntry {
                descriptors: keys.split(", ").map(Descriptor::of_berry_key).collect(),
                name: name.into(),
                version: fields["version"].as_str().and_then(parse_version),
                // Its checksums are of its own zip files, so the registry's are taken.
                integrity: None,
                resolution,
                dependencies: dependencies(fields),
            });
        }
        Ok(lock)
    }
}

/// A path starts from the workspace that the locator's notes name, and a `file:` one is said twice.
fn berry_resolution(address: &str, locator: &str) -> Resolution {
    let Some((protocol @ ("file" | "link" | "portal"), path)) = address.split_once(':') else {
        return Resolution::of(address);
    };
    let path = url::decode(path.split('#').next().unwrap_or(path));
    let mut notes = locator.split_once("::").into_iter().flat_map(|(_, notes)| notes.split('&'));
    let dependent = notes.find_map(|note| note.strip_prefix("locator=")).map(url::decode);
    let folder = dependent.as_deref().and_then(|it| it.split_once("@workspace:"));
    match folder {
        Some((_, folder)) if !path.starts_with('/') => {
            Resolution::of(&format!("{protocol}:{folder}/{path}"))
        }
        _ => Resolution::of(&format!("{protocol}:{path}")),
    }
}

fn dependencies(fields: &Value) -> Vec<(Descriptor, DependencyKind)> {
    let mut dependencies = Vec::new();
    for table in [DependencyKind::Optional, DependencyKind::Prod] {
        for (name, spec) in json::entries(&fields[table.field()]) {
            let spec = match spec {
                Value::String(spec) => manifest_spec(spec).to_owned(),
                other => other.to_string(),
            };
            let is_optional = fields["dependenciesMeta"][name]["optional"] == true;
            let kind = if is_optional { DependencyKind::Optional } else { table };
            dependencies.push((Descriptor { name: name.clone(), spec }, kind));
        }
    }
    dependencies
}

fn split_key(key: &str) -> (&str, &str) {
    let (name, spec) = split_name(key.trim());
    (name, spec.unwrap_or_default())
}

/// Berry's spelling without its notes to itself, which follow `::`.
fn without_parameters(text: &str) -> &str {
    text.split("::").next().unwrap_or(text)
}

/// Berry puts `npm:` before every range, where a manifest has it only before an alias.
fn manifest_spec(spec: &str) -> &str {
    spec.strip_prefix("npm:").filter(|range| !range.contains('@')).unwrap_or(spec)
}
