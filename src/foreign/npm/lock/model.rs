//! What npm's lock says, for both the reader and the writer: a picture of `node_modules`, by path.

use serde_json::{Value, json};

use crate::foreign::lock::{DeclaredDependency, ForeignEntry, KeyedList, Resolution};
use crate::format::json::entries;
use crate::format::url;
use crate::spec::{Manifest, Spec, is_archive_name, parse_version, split_name};

/// The lock's `packages`, by path.
pub type PackageRecords<'a> = KeyedList<'a, PackageRecord<'a>>;

pub fn parse_records(packages: &Value) -> PackageRecords<'_> {
    KeyedList::parse(packages, PackageRecord::parse)
}

pub struct PackageRecord<'a> {
    /// Only where the path does not say it.
    pub name: Option<&'a str>,
    pub version: Option<&'a str>,
    /// The address of an archive, or the path that a link leads to.
    pub resolved: Option<&'a str>,
    pub integrity: Option<&'a str>,
    pub is_link: bool,
    pub is_in_bundle: bool,
    pub has_bundle: bool,
    pub is_optional: bool,
    pub is_extraneous: bool,
    pub dependencies: Vec<DeclaredDependency<'a>>,
    pub optional_peers: Vec<&'a str>,
    /// As it was read. The writer copies it, with any fields unknown here.
    pub raw: &'a Value,
}

impl<'a> PackageRecord<'a> {
    fn parse(raw: &'a Value) -> Self {
        let optional_peers = entries(&raw["peerDependenciesMeta"])
            .filter(|(_, meta)| meta["optional"] == true)
            .map(|(name, _)| name.as_str())
            .collect();
        Self {
            name: raw["name"].as_str(),
            version: raw["version"].as_str(),
            resolved: raw["resolved"].as_str(),
            integrity: raw["integrity"].as_str(),
            is_link: raw["link"] == true,
            is_in_bundle: raw["inBundle"] == true,
            has_bundle: raw.get("bundleDependencies").is_some(),
            is_optional: raw["optional"] == true,
            is_extraneous: raw["extraneous"] == true,
            dependencies: DeclaredDependency::all_in(raw),
            optional_peers,
            raw,
        }
    }

    pub fn link_target(&self) -> Option<&'a str> {
        if self.is_link { self.resolved } else { None }
    }
}

/// The nested records of version 1, as the `packages` of the later versions.
pub fn packages_of_version_1(lock: &Value) -> Value {
    let mut packages = json!({ "": {} });
    flatten(lock, "", &mut packages);
    packages
}

/// What the project asked for under a name. Version 1 says that only of repositories.
pub fn spec_in_version_1<'a>(lock: &'a Value, name: &str) -> Option<&'a str> {
    lock["dependencies"][name]["from"].as_str()?.strip_prefix(name)?.strip_prefix('@')
}

/// The version in a tarball's file name, where npm looks for one. It lets the registry's copy serve
/// a range, so an address that is no registry's needs a checksum.
fn version_in(address: &str, name: &str, has_integrity: bool) -> Option<String> {
    let path = url::decode(address.split(['?', '#']).next()?);
    if !has_integrity && !path.contains(&format!("/{name}/-/")) {
        return None;
    }
    let file = path.rsplit(['/', ':']).next()?.strip_suffix(".tgz")?;
    let as_packed = name.trim_start_matches('@').replace('/', "-");
    let rest = file.strip_prefix(&as_packed).or(file.strip_prefix(name.rsplit('/').next()?))?;
    Some(parse_version(rest.strip_prefix('-')?)?.to_string())
}

/// Lets the registry serve the tarballs of a version 1 lock that only ranges ask for. A lock may
/// not send a dependency to an address that no manifest names, and the checksum holds it to the
/// same bytes.
pub fn serve_ranges_from_registry(entries: &mut [ForeignEntry], root: &Manifest) {
    let is_published: Vec<bool> = entries.iter().map(ForeignEntry::is_published).collect();
    let mut is_asked_by_address = vec![false; entries.len()];
    for (dependent, entry) in entries.iter_mut().enumerate() {
        for need in &mut entry.needs {
            let own = if dependent == 0 { root.dependency(&need.name) } else { None };
            let spec = own.map(|own| own.spec.as_str()).or(need.spec.as_deref());
            if !spec.is_some_and(|spec| matches!(Spec::parse(spec), Ok(Spec::Archive(_)))) {
                continue;
            }
            is_asked_by_address[need.target] = true;
            // npm 5 wrote the target's address under `requires`, whatever the manifest had.
            if dependent != 0 && is_published[need.target] {
                need.spec = None;
            }
        }
    }
    for (entry, is_asked_by_address) in entries.iter_mut().zip(is_asked_by_address) {
        let is_tarball = match &entry.resolution {
            Resolution::Remote(address) => is_archive_name(address),
            resolution => matches!(resolution, Resolution::File(_)),
        };
        if is_tarball
            && !is_asked_by_address
            && entry.version.is_some()
            && entry.integrity.is_some()
        {
            entry.resolution = Resolution::Registry;
        }
    }
}

fn flatten(parent: &Value, prefix: &str, packages: &mut Value) {
    for (name, old) in entries(&parent["dependencies"]) {
        let mut record = json!({
            "dependencies": old["requires"],
            "resolved": old["resolved"],
            "integrity": old["integrity"],
            "inBundle": old["bundled"],
        });
        let version = old["version"].as_str().unwrap_or_default();
        match version.strip_prefix("npm:").map(split_name) {
            Some((real, version)) => {
                record["name"] = real.into();
                record["version"] = version.into();
            }
            None if version.contains(':') => record["resolved"] = version.into(),
            None => record["version"] = version.into(),
        }
        if version.is_empty() || version.contains(':') && !version.starts_with("npm:") {
            let address = record["resolved"].as_str().unwrap_or_default();
            record["version"] = version_in(address, name, old["integrity"].is_string()).into();
        }
        let path = format!("{prefix}node_modules/{name}");
        flatten(old, &format!("{path}/"), packages);
        packages[path] = record;
    }
}
