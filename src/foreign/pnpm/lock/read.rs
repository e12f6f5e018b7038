//! `pnpm-lock.yaml`: each dependency names the key of its package. Version 9 keeps the edges apart,
//! in `snapshots`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::keys::bare;
use super::model::{self, ImporterEntry, PackageEntry, PnpmLock, SnapshotEntry};
use super::settings::catalog_of;
use crate::error::Result;
use crate::files;
use crate::foreign::lock::{
    ForeignEdge, ForeignEntry, ForeignLock, KeyedList, Linker, Resolution, bad_entry,
    check_version, manifest_in,
};
use crate::format::text::TextFile;
use crate::project::{OverrideTables, Project};
use crate::spec::{DependencyKind, Integrity, parse_version, split_name};

pub fn read(file: &TextFile, project: &Project, linker: Option<Linker>) -> Result<ForeignLock> {
    let document = model::last_document(file)?;
    check_version(file, &document, 6..=9)?;
    let lock = PnpmLock::parse(&document);
    let snapshots = lock.inline_snapshots.as_ref().unwrap_or(&lock.snapshots);
    let mut reader = PnpmReader {
        file,
        project,
        lock: &lock,
        snapshots,
        links: Vec::new(),
        linked_members: linked_members(project),
    };

    let mut entries = Vec::new();
    for (key, snapshot) in snapshots.iter() {
        entries.push(reader.snapshot(key, snapshot)?);
    }
    let mut importers = Vec::new();
    for (path, importer) in lock.importers.iter() {
        importers.push(reader.importer(path, importer)?);
    }
    importers.push(reader.importer(".", &lock.top_importer)?);
    entries.extend(reader.links);
    entries.extend(importers);

    let overrides = OverrideTables { flat: vec![lock.overrides], ..Default::default() };
    Ok(ForeignLock {
        entries,
        patched: lock.patches.keys().map(str::to_owned).collect(),
        lists_all_links: true,
        lists_peers: true,
        is_isolated: linker != Some(Linker::Hoisted),
        lacks_ranges: true,
        overridden: overrides.names(&project.root_member().manifest),
        ..ForeignLock::default()
    })
}

struct PnpmReader<'a> {
    file: &'a TextFile,
    project: &'a Project,
    lock: &'a PnpmLock<'a>,
    snapshots: &'a KeyedList<'a, SnapshotEntry<'a>>,
    /// Linked folders get their entries after those of the snapshots.
    links: Vec<ForeignEntry>,
    linked_members: HashMap<PathBuf, String>,
}

/// The path of each member that is linked by a folder inside it, by the path of that folder.
fn linked_members(project: &Project) -> HashMap<PathBuf, String> {
    let mut members = HashMap::new();
    for member in &project.members {
        if let Some(inner) = crate::foreign::pnpm::linked_folder(member) {
            let path = project.path_of(&member.dir);
            members.insert(files::normalize(&Path::new(&path).join(inner)), path);
        }
    }
    members
}

impl<'a> PnpmReader<'a> {
    /// The entry that a reference in the folder `from` leads to.
    fn target(&mut self, from: &str, name: &str, reference: &str) -> Option<usize> {
        if let Some(dir) = reference.strip_prefix("link:") {
            let path = format!("{from}/{dir}");
            let member = self.linked_members.get(&files::normalize(path.as_ref()));
            self.links.push(ForeignEntry::folder(member.unwrap_or(&path)));
            return Some(self.snapshots.len() + self.links.len() - 1);
        }
        let key = format!("/{name}@{reference}");
        [&key[1..], &key, reference].into_iter().find_map(|key| self.snapshots.position(key))
    }

    fn snapshot(&mut self, key: &str, snapshot: &SnapshotEntry<'a>) -> Result<ForeignEntry> {
        let package = self.lock.package_of(key, snapshot);
        let Some(mut entry) = package_entry(key, &package) else {
            return Err(bad_entry(self.file, key, "has neither a version nor an address"));
        };
        // pnpm copies each folder that `file:` names. One with no peers does as well as a link.
        if let Resolution::Folder(path) = &entry.resolution
            && (bare(key) != key || self.project.member_at(path).is_some())
        {
            entry.resolution = Resolution::Injected(path.clone());
        }
        for (name, kind, reference) in snapshot.dependencies.iter() {
            let Some(reference) = reference else { continue };
            let Some(target) = self.target(".", name, reference) else { continue };
            let range = package.peer_range(name);
            let kind = if range.is_some() { DependencyKind::Peer } else { kind };
            let spec = range.map(str::to_owned);
            entry.needs.push(ForeignEdge { name: name.into(), spec, kind, target });
        }
        // It has the peers and the platform, but not the ranges of the dependencies.
        entry.manifest = manifest_in(package.raw, entry.integrity.as_ref());
        if let Some(manifest) = &mut entry.manifest {
            manifest.dependencies.retain(|dependency| dependency.kind == DependencyKind::Peer);
        }
        Ok(entry)
    }

    fn importer(&mut self, path: &str, importer: &ImporterEntry<'a>) -> Result<ForeignEntry> {
        let mut entry = ForeignEntry::folder(path);
        for (name, kind, locked) in importer.dependencies.iter() {
            let Some(reference) = locked.version else {
                return Err(bad_entry(self.file, name, "has no version"));
            };
            let Some(target) = self.target(path, name, reference) else {
                let problem = format!("is {reference}, which has no entry");
                return Err(bad_entry(self.file, name, &problem));
            };
            let spec = locked.specifier.map(|spec| self.through_catalog(name, spec).to_owned());
            entry.needs.push(ForeignEdge { name: name.into(), spec, kind, target });
        }
        Ok(entry)
    }

    fn through_catalog(&self, name: &str, spec: &'a str) -> &'a str {
        catalog_of(spec)
            .and_then(|catalog| self.lock.catalog_entry(catalog, name)?.specifier)
            .unwrap_or(spec)
    }
}

fn package_entry(key: &str, package: &PackageEntry) -> Option<ForeignEntry> {
    let (name, reference) = split_name(bare(key).trim_start_matches('/'));
    let version_in_key = reference.and_then(parse_version);
    let locked = &package.resolution;
    let resolution = if let Some(directory) = locked.directory {
        ForeignEntry::folder(directory).resolution
    } else if let (Some(repository), Some(commit)) = (locked.repo, locked.commit) {
        Resolution::Remote(format!("{repository}#{commit}"))
    } else if version_in_key.is_some() {
        Resolution::Registry
    } else if let Some(address) = locked.tarball {
        Resolution::of(address)
    } else if locked.kind.is_some() {
        // A runtime that pnpm downloads for itself.
        Resolution::Bundled
    } else {
        return None;
    };
    let version = version_in_key.or_else(|| parse_version(package.version?));
    let integrity = locked.integrity.and_then(Integrity::parse);
    Some(ForeignEntry::new(package.name.unwrap_or(name), version, integrity, resolution))
}
