//! `yarn.lock`: one entry for each set of `name@spec` requests. Yarn 1 has a format of its own; Berry writes YAML.

use super::bad_entry;
use super::foreign::{Entry, Foreign, Need, Place};
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::{json, url, yaml, yarn_lock};
use crate::spec::{Integrity, Spec, is_archive_name, parse_version, split_name};

pub fn read(file: &TextFile) -> Result<Foreign> {
    let is_berry = file.text.lines().any(|line| line.trim_start_matches('"').starts_with("__metadata"));
    if is_berry { berry(file) } else { classic(file) }
}

fn add<'a>(foreign: &mut Foreign, requests: impl Iterator<Item = (&'a str, &'a str)>, entry: Entry) {
    let target = foreign.entries.len();
    let need = |(name, spec): (&str, &str)| Need { name: name.into(), spec: Some(spec.into()), is_peer: false, target };
    foreign.requests.extend(requests.map(need));
    foreign.entries.push(entry);
}

fn request(key: &str) -> (&str, &str) {
    let (name, spec) = split_name(key.trim());
    (name, spec.unwrap_or_default())
}

fn classic(file: &TextFile) -> Result<Foreign> {
    let mut foreign = Foreign::default();
    for yarn_lock::Block { keys, fields } in yarn_lock::parse(file)? {
        let version = fields["version"].as_str().ok_or_else(|| bad_entry(file, &keys[0], "has no version"))?;
        let (asked_as, spec) = request(&keys[0]);
        let name = spec.strip_prefix("npm:").map_or(asked_as, |real| split_name(real).0);
        let resolved = fields["resolved"].as_str();
        // What follows the `#` is the SHA-1 of a tarball, but the commit of a repository.
        let tarball = resolved.and_then(|address| address.split_once('#')).filter(|(url, _)| is_archive_name(url));
        let integrity = fields["integrity"].as_str().and_then(Integrity::parse);
        let integrity = integrity.or_else(|| Integrity::from_shasum(tarball?.1));
        let place = match tarball.map(|(url, _)| url).or(resolved) {
            Some(address) if address.contains(':') => Place::of(address),
            _ if matches!(Spec::parse(spec), Ok(Spec::Registry { .. })) => Place::Registry,
            _ => Place::of(spec),
        };
        let entry = Entry { name: name.into(), version: parse_version(version), integrity, place, needs: Vec::new() };
        add(&mut foreign, keys.iter().map(|key| request(key)), entry);
    }
    Ok(foreign)
}

/// Berry's spelling without its notes to itself, which follow `::`.
fn without_parameters(text: &str) -> &str {
    text.split("::").next().unwrap_or(text)
}

/// Berry puts `npm:` before every range, where a manifest has it only before an alias.
fn manifest_request(key: &str) -> (&str, &str) {
    let (name, spec) = request(without_parameters(key));
    (name, spec.strip_prefix("npm:").filter(|range| !range.contains('@')).unwrap_or(spec))
}

fn berry(file: &TextFile) -> Result<Foreign> {
    let (lock, mut foreign) = (yaml::parse(file)?, Foreign::default());
    for (keys, fields) in json::entries(&lock).filter(|(key, _)| *key != "__metadata") {
        let resolution = fields["resolution"].as_str().ok_or_else(|| bad_entry(file, keys, "has no resolution"))?;
        let (name, address) = request(without_parameters(resolution));
        if let Some((patched, patches)) = address.strip_prefix("patch:").and_then(|rest| rest.split_once('#')) {
            // The unpatched package has an entry too. Yarn's built-in patches only serve Plug'n'Play.
            if patches.split('&').any(|patch| !patch.contains("builtin<")) {
                foreign.patched.insert(url::decode(patched).replacen("@npm:", "@", 1));
            }
            continue;
        }
        let place = if address.starts_with("npm:") { Place::Registry } else { Place::of(address) };
        // Its checksums are of its own zip files, so the registry's are taken.
        let (version, integrity) = (fields["version"].as_str().and_then(parse_version), None);
        let entry = Entry { name: name.into(), version, integrity, place, needs: Vec::new() };
        add(&mut foreign, keys.split(", ").map(manifest_request), entry);
    }
    Ok(foreign)
}
