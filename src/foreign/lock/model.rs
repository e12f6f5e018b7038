//! What all other tools' locks have in common, and the pins that follow from it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use serde_json::Value;

use super::DeclaredDependency;
use crate::error::Result;
use crate::files;
use crate::format::url::{self, Url, without_credentials};
use crate::graph::{Graph, Origin, PackageId, paths};
use crate::index::Position;
use crate::lock::{EdgePin, EntryIndex, ImportedEntry, Pin, Pins};
use crate::project::{Member, MemberIndex, Project};
use crate::spec::{
    Algorithm, DependencyKind, Integrity, Location, Manifest, Name, Range, Spec, Version,
    is_archive_name,
};

#[derive(Default)]
pub struct ForeignLock {
    pub entries: Vec<ForeignEntry>,
    /// What a name and spec led to, whoever asked.
    pub requests: Vec<ForeignEdge>,
    /// The packages that the tool patches.
    pub patched: BTreeSet<String>,
    /// Whether a member is linked only where the lock says so. Most tools link any that fits.
    pub lists_all_links: bool,
    /// Whether the lock says which copy each peer got. Yarn's does not.
    pub lists_peers: bool,
    /// Whether the tool makes an isolated tree of it.
    pub is_isolated: bool,
    /// See [`Pins::give_peers`].
    pub give_peers: Option<fn(&mut Graph) -> Result<()>>,
    /// Whether it says only what a package's dependencies led to, and not their ranges.
    pub lacks_ranges: bool,
    /// The names that the tool has overrides for, if it does not read all that Ara reads.
    pub overridden: Option<HashSet<String>>,
}

pub struct ForeignEntry {
    /// The real name, also for an alias.
    pub name: String,
    pub version: Option<Version>,
    pub integrity: Option<Integrity>,
    pub resolution: Resolution,
    pub needs: Vec<ForeignEdge>,
    /// Its folder, if the lock is a picture of a hoisted tree.
    pub place: Option<String>,
    /// If the lock has all that an install needs to know of it.
    pub manifest: Option<Manifest>,
}

pub struct ForeignEdge {
    pub name: String,
    pub spec: Option<String>,
    pub kind: DependencyKind,
    /// Among the entries.
    pub target: usize,
}

/// Paths are relative to the project's root.
pub enum Resolution {
    Registry,
    /// A tarball or a repository, in the tool's own spelling.
    Remote(String),
    File(String),
    Folder(String),
    /// A copy of a folder.
    Injected(String),
    /// Inside another package's tarball.
    Bundled,
}

impl Resolution {
    pub fn of(address: &str) -> Self {
        let clean = |path: &str| files::normalize(path.as_ref()).to_string_lossy().into_owned();
        match address.split_once(':').unwrap_or(("file", address)) {
            ("file", path) if is_archive_name(path) => Self::File(clean(path)),
            ("file" | "link" | "portal" | "workspace" | "root", path) => Self::Folder(clean(path)),
            _ => Self::Remote(address.to_owned()),
        }
    }
}

/// The commit that follows the `#` of a repository, or that is in the address of a host's archive.
fn commit_in(address: &str) -> Option<&str> {
    let is_hex = |word: &&str| word.bytes().all(|byte| byte.is_ascii_hexdigit());
    match address.split_once('#') {
        Some((_, fragment)) => fragment
            .split('&')
            .map(|part| part.trim_start_matches("commit="))
            .filter(is_hex)
            .find(|id| id.len() >= 7),
        None => address.rsplit(['/', '=', '.', '&']).filter(is_hex).find(|word| word.len() == 40),
    }
}

impl ForeignEntry {
    pub fn new(
        name: &str,
        version: Option<Version>,
        integrity: Option<Integrity>,
        resolution: Resolution,
    ) -> Self {
        Self {
            name: name.into(),
            version,
            integrity,
            resolution,
            needs: Vec::new(),
            place: None,
            manifest: None,
        }
    }

    pub fn folder(path: &str) -> Self {
        Self::new("", None, None, Resolution::of(&format!("link:{path}")))
    }

    /// For a `file:` folder, which Yarn and Bun copy. A link does as well, unless it would keep the
    /// folder from what its dependent has: a member's packages, or the peers of an isolated tree.
    pub fn copy_if_need_be(&mut self, project: &Project, is_isolated: bool) {
        let Resolution::Folder(path) = &self.resolution else { return };
        let Ok(Some(folder)) = Member::read(&project.root.join(path)) else { return };
        let is_roots = project.root_member().manifest.dependency(&self.name).is_some();
        let needs_copy = folder.manifest.dependencies.iter().any(|it| match it.kind {
            DependencyKind::Dev => false,
            DependencyKind::Peer => is_isolated || !is_roots,
            DependencyKind::Prod | DependencyKind::Optional => !is_roots,
        });
        if needs_copy && project.member_at(path).is_none() {
            self.version = Some(folder.version());
            self.resolution = Resolution::Injected(path.clone());
        }
    }

    pub fn is_published(&self) -> bool {
        match &self.resolution {
            Resolution::Remote(address) => self.is_registry_url(address),
            resolution => matches!(resolution, Resolution::Registry),
        }
    }

    /// Whether a URL has the path that registries give this version's tarball, whatever its host.
    fn is_registry_url(&self, address: &str) -> bool {
        let (Some(url), Some(version)) = (Url::parse(address), &self.version) else { return false };
        let path = url::decode(url.path());
        let base = self.name.rsplit('/').next().unwrap_or_default();
        [base, &self.name]
            .iter()
            .any(|file| path.ends_with(&format!("/{}/-/{file}-{version}.tgz", self.name)))
    }

    fn pin(&self, origin: Origin, number: usize) -> Option<Pin> {
        let version = match &self.version {
            Some(version) => version.clone(),
            None if origin == Origin::Registry => return None,
            None => Version::new(0, 0, 0),
        };
        // Each tool packs a commit in its own way, so its checksum of one is of no use.
        let integrity = if origin.commit().is_some() { None } else { self.integrity.clone() };
        Some(Pin {
            id: PackageId { name: Name::parse(&self.name).ok()?, version, origin },
            hash: None,
            integrity,
            entry: Some(EntryIndex::at(number)),
        })
    }

    /// The pins for a dependency that led here. A URL can mean several things, among which the spec
    /// picks; the likeliest comes first.
    fn pins(&self, number: usize, spec: Option<&str>) -> Vec<Arc<Pin>> {
        let origins = match &self.resolution {
            Resolution::Registry => vec![Origin::Registry],
            Resolution::File(path) => vec![Origin::Local { path: path.clone() }],
            Resolution::Injected(path) => vec![Origin::Injected { path: path.clone() }],
            Resolution::Folder(_) | Resolution::Bundled => Vec::new(),
            Resolution::Remote(address) => {
                let url = without_credentials(address.split('#').next().unwrap_or_default());
                let git = commit_in(address).map(|commit| Origin::Git {
                    url: url.clone(),
                    commit: commit.into(),
                    subdir: String::new(),
                });
                let tarball = Origin::Tarball { url };
                match spec.and_then(|spec| Spec::parse(spec).ok()) {
                    Some(Spec::Archive(Location::Tarball(_))) => vec![tarball],
                    _ if self.is_registry_url(address) => vec![Origin::Registry, tarball],
                    Some(Spec::Registry { .. })
                        if Url::parse(address).is_some() && !address.contains(".git#") =>
                    {
                        [Origin::Registry, tarball].into_iter().chain(git).collect()
                    }
                    _ => git.into_iter().chain([tarball]).collect(),
                }
            }
        };
        origins.into_iter().filter_map(|origin| self.pin(origin, number)).map(Arc::new).collect()
    }

    /// What a member or a linked folder is in the graph, even one that is absent.
    fn folder_id(
        &self,
        project: &Project,
        members: &HashMap<String, MemberIndex>,
    ) -> Option<PackageId> {
        let Resolution::Folder(path) = &self.resolution else { return None };
        if let Some(member) = members.get(if path.is_empty() { "." } else { path }) {
            return project.id_of(*member).ok();
        }
        let dir = project.root.join(path);
        let folder = Member::read(&dir).ok()?.unwrap_or_else(|| Member::empty(&dir));
        let origin = Origin::Link { path: path.clone() };
        Some(PackageId { name: folder.name().ok()?, version: folder.version(), origin })
    }
}

/// The entry that Node finds for a name from the folder `from`.
fn nearest(name: &str, from: &str, entry_at: &dyn Fn(&str) -> Option<usize>) -> Option<usize> {
    let mut dir = from;
    loop {
        if let Some(entry) = entry_at(&format!("{dir}/node_modules/{name}")) {
            return Some(entry);
        }
        match dir.rsplit_once('/') {
            Some((parent, _)) => dir = parent,
            None => return entry_at(&format!("node_modules/{name}")),
        }
    }
}

/// The edges for those of `declared` that Node would find from the folder `from`, where `entry_at`
/// gives the entry at a path.
pub fn hoisted_needs(
    declared: &[DeclaredDependency],
    from: &str,
    entry_at: &dyn Fn(&str) -> Option<usize>,
) -> Vec<ForeignEdge> {
    let mut needs = Vec::new();
    for &DeclaredDependency { name, spec, kind } in declared {
        let Some(spec) = spec else { continue };
        let Some(target) = nearest(name, from, entry_at) else { continue };
        needs.push(ForeignEdge { name: name.into(), spec: Some(spec.into()), kind, target });
    }
    needs
}

impl ForeignLock {
    pub fn into_pins(mut self, project: &Project) -> Pins {
        let members = project
            .member_indexes()
            .map(|member| (project.path_of(&project.members[member].dir), member))
            .collect();
        let folders: Vec<_> =
            self.entries.iter().map(|entry| entry.folder_id(project, &members)).collect();
        let mut pins = Pins::default();
        for number in 0..self.entries.len() {
            for pin in self.pins_of(&folders, number, None) {
                pins.add_version(pin);
            }
        }
        for need in self.all_needs().filter(|need| need.kind != DependencyKind::Peer) {
            let (Ok(name), Some(spec)) = (Name::parse(&need.name), &need.spec) else { continue };
            if let Some(pin) = self.pins_of(&folders, need.target, Some(spec)).first() {
                pins.add_spec(&name, &without_credentials(spec.trim()), pin);
            }
        }
        for number in 0..self.entries.len() {
            let manifest = self.entries[number].manifest.take();
            self.add_entry(&mut pins, &folders, number, manifest);
        }
        pins
    }

    /// The pins for an entry. `folders` has the id of each entry that is a folder.
    fn pins_of(
        &self,
        folders: &[Option<PackageId>],
        number: usize,
        spec: Option<&str>,
    ) -> Vec<Arc<Pin>> {
        match &folders[number] {
            Some(id) => {
                vec![Arc::new(Pin { id: id.clone(), hash: None, integrity: None, entry: None })]
            }
            None => self.entries[number].pins(number, spec),
        }
    }

    fn add_entry(
        &self,
        pins: &mut Pins,
        folders: &[Option<PackageId>],
        number: usize,
        manifest: Option<Manifest>,
    ) {
        let entry = &self.entries[number];
        let is_folder = folders[number].is_some();
        let mut edges = Vec::new();
        let mut needs = Vec::new();
        let mut bundled_needs = Vec::new();
        for need in &entry.needs {
            let Ok(name) = Name::parse(&need.name) else { continue };
            let target = &self.entries[need.target];
            if matches!(target.resolution, Resolution::Bundled) && target.place.is_some() {
                bundled_needs.push(name.clone());
            }
            let targets = self.pins_of(folders, need.target, need.spec.as_deref());
            let spec = need.spec.as_ref().map(|spec| without_credentials(spec.trim()));
            if let Some(first) = targets.first() {
                let spec = spec.clone().unwrap_or_else(|| spec_of(&name, &first.id));
                needs.push((name.clone(), spec, need.kind));
            }
            // Only the user's own manifests can have changed since the lock was written.
            let spec = if is_folder { spec } else { None };
            let is_kept = !is_folder || spec.is_some();
            for pin in targets {
                let edge =
                    EdgePin { pin: Some(pin), spec: spec.clone(), was_replaced: false, is_kept };
                edges.push((name.clone(), edge));
            }
        }
        if let Some(id) = &folders[number]
            && let Some(place) = entry.place.as_deref().filter(|it| Some(*it) != id.origin.folder())
        {
            let is_member = matches!(id.origin, Origin::Workspace { .. });
            if !is_member || place != paths::child("", id.name.as_str()) {
                pins.add_link(id, place);
            }
        }
        // A link is an entry too, beside that of the folder which it leads to.
        let is_link = is_folder && edges.is_empty();
        let own = if is_link { Vec::new() } else { self.pins_of(folders, number, None) };
        let imported = ImportedEntry {
            manifest,
            needs,
            bundled_needs,
            place: entry.place.clone(),
            has_peers: self.lists_peers,
            has_ranges: !self.lacks_ranges,
        };
        pins.add_imported(own.first().map(|pin| &pin.id), imported, edges);
    }

    fn all_needs(&self) -> impl Iterator<Item = &ForeignEdge> {
        self.requests.iter().chain(self.entries.iter().flat_map(|entry| &entry.needs))
    }

    /// Whether the tool gave a member to a plain range in one of the project's manifests.
    pub fn links_by_range(&self, project: &Project) -> bool {
        let mut linked = HashMap::new();
        for need in self.all_needs() {
            let is_link = matches!(
                self.entries[need.target].resolution,
                Resolution::Folder(_) | Resolution::Injected(_)
            );
            *linked.entry((need.name.as_str(), need.spec.as_deref())).or_default() |= is_link;
        }
        project.members.iter().flat_map(|member| &member.manifest.dependencies).any(|dependency| {
            let name = dependency.name.as_str();
            let spec = dependency.spec.as_str();
            let fits = |member: MemberIndex| {
                Range::parse(spec)
                    .is_some_and(|range| range.accepts(&project.members[member].version()))
            };
            project.member_named(name).is_some_and(fits)
                && linked.get(&(name, Some(spec))).copied().unwrap_or(!self.lists_all_links)
        })
    }
}

/// A spec that leads to exactly this package under `name`.
fn spec_of(name: &Name, id: &PackageId) -> String {
    match &id.origin {
        Origin::Git { url, commit, .. } if url.starts_with("http") => format!("git+{url}#{commit}"),
        Origin::Git { url, commit, .. } => format!("{url}#{commit}"),
        Origin::Tarball { url } => url.clone(),
        _ if id.name == *name => id.version.to_string(),
        _ => format!("npm:{}@{}", id.name, id.version),
    }
}

/// A record as a package's manifest. Without a strong checksum, the registry is asked instead.
pub fn manifest_in(record: &Value, integrity: Option<&Integrity>) -> Option<Manifest> {
    if integrity?.algorithm != Algorithm::Sha512 {
        return None;
    }
    Some(Manifest::from_json(record))
}

#[test]
fn commits_are_found_in_each_tools_spelling() {
    let id = "0123456789abcdef0123456789abcdef01234567";
    for address in [
        format!("git+ssh://git@git.example/o/r.git#{id}"),
        format!("https://git.example/o/r.git#workspace=a&commit={id}"),
        format!("https://archives.example/o/r/tar.gz/{id}"),
        format!("https://git.example/o/r/get/{id}.tar.gz"),
    ] {
        assert_eq!(commit_in(&address), Some(id), "{address}");
    }
    assert_eq!(commit_in("github:o/r#0123abc"), Some("0123abc"));
    assert_eq!(commit_in("github:o/r#main"), None);
}
