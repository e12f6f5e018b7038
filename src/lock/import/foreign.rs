//! What all other tools' locks have in common, and the pins that follow from it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use serde_json::Value;

use crate::files;
use crate::format::json::string_entries;
use crate::format::url::{self, Url, without_credentials};
use crate::graph::{Origin, PackageId};
use crate::project::{Member, Project};
use crate::resolve::{Dependent, EdgePin, Pin, Pins};
use crate::spec::{DependencyKind, Integrity, Location, Name, Spec, Version, is_archive_name};

#[derive(Default)]
pub struct Foreign {
    pub entries: Vec<Entry>,
    /// What a name and spec led to, whoever asked.
    pub requests: Vec<Need>,
    /// The packages that the tool patches.
    pub patched: BTreeSet<String>,
    /// Whether a member is linked only where the lock says so. Most tools link any that fits.
    pub lists_all_links: bool,
}

pub struct Entry {
    /// The real name, also for an alias.
    pub name: String,
    pub version: Option<Version>,
    pub integrity: Option<Integrity>,
    pub place: Place,
    pub needs: Vec<Need>,
}

pub struct Need {
    pub name: String,
    pub spec: Option<String>,
    pub is_peer: bool,
    /// Among the entries.
    pub target: usize,
}

/// Paths are relative to the project's root.
pub enum Place {
    Registry,
    /// A tarball or a repository, in the tool's own spelling.
    Remote(String),
    File(String),
    Folder(String),
    /// Inside another package's tarball.
    Bundled,
}

impl Place {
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
        Some((_, fragment)) => {
            fragment.split('&').map(|part| part.trim_start_matches("commit=")).filter(is_hex).find(|id| id.len() >= 7)
        }
        None => address.rsplit(['/', '=', '.', '&']).filter(is_hex).find(|word| word.len() == 40),
    }
}

impl Entry {
    pub fn folder(path: &str) -> Self {
        let place = Place::of(&format!("link:{path}"));
        Self { name: String::new(), version: None, integrity: None, place, needs: Vec::new() }
    }

    /// Whether a URL has the path that registries give this version's tarball, whatever its host.
    fn is_registry_url(&self, address: &str) -> bool {
        let (Some(url), Some(version)) = (Url::parse(address), &self.version) else { return false };
        let (path, base) = (url::decode(url.path()), self.name.rsplit('/').next().unwrap_or_default());
        [base, &self.name].iter().any(|file| path.ends_with(&format!("/{}/-/{file}-{version}.tgz", self.name)))
    }

    fn pin(&self, origin: Origin) -> Option<Pin> {
        let version = self.version.clone().or((origin != Origin::Registry).then_some(Version::new(0, 0, 0)))?;
        // Each tool packs a commit in its own way, so its checksum of one is of no use.
        let integrity = self.integrity.clone().filter(|_| origin.commit().is_none());
        Some(Pin { id: PackageId { name: Name::parse(&self.name).ok()?, version, origin }, hash: None, integrity })
    }

    /// The pins for a dependency that led here. A URL can mean several things, among which the spec picks; the
    /// likeliest comes first.
    fn pins(&self, spec: Option<&str>) -> Vec<Arc<Pin>> {
        let origins = match &self.place {
            Place::Registry => vec![Origin::Registry],
            Place::File(path) => vec![Origin::Local { path: path.clone() }],
            Place::Folder(_) | Place::Bundled => Vec::new(),
            Place::Remote(address) => {
                let url = without_credentials(address.split('#').next().unwrap_or_default());
                let git = commit_in(address).map(|commit| Origin::Git { url: url.clone(), commit: commit.into() });
                let tarball = Origin::Tarball { url };
                match spec.and_then(|spec| Spec::parse(spec).ok()) {
                    Some(Spec::Archive(Location::Tarball(_))) => vec![tarball],
                    _ if self.is_registry_url(address) => vec![Origin::Registry, tarball],
                    Some(Spec::Registry { .. }) if Url::parse(address).is_some() && !address.contains(".git#") => {
                        [Origin::Registry, tarball].into_iter().chain(git).collect()
                    }
                    _ => git.into_iter().chain([tarball]).collect(),
                }
            }
        };
        origins.into_iter().filter_map(|origin| self.pin(origin)).map(Arc::new).collect()
    }

    fn as_dependent(&self, project: &Project, members: &HashMap<String, usize>) -> Option<Dependent> {
        let id = match &self.place {
            Place::Folder(path) => match members.get(if path.is_empty() { "." } else { path }) {
                Some(member) => project.id_of(*member).ok()?,
                None => {
                    let folder = Member::read(&project.root.join(path)).ok()??;
                    let origin = Origin::Link { path: path.clone() };
                    PackageId { name: folder.name().ok()?, version: folder.version(), origin }
                }
            },
            _ => self.pin(Origin::Registry)?.id,
        };
        Some(Dependent::of(&id))
    }
}

/// The dependencies in a manifest-like `record` that Node would find from the folder `from`, where `folders` has
/// the entry of each path.
pub fn hoisted_needs(record: &Value, from: &str, folders: &HashMap<String, usize>) -> Vec<Need> {
    let nearest = |name: &str| {
        let above = std::iter::successors(Some(from), |dir| dir.rsplit_once('/').map(|(parent, _)| parent));
        let paths = above.map(|dir| format!("{dir}/node_modules/{name}")).chain([format!("node_modules/{name}")]);
        paths.into_iter().find_map(|path| folders.get(&path).copied())
    };
    let of_kind = |kind: DependencyKind| {
        string_entries(&record[kind.field()]).filter_map(move |(name, spec)| {
            let is_peer = kind == DependencyKind::Peer;
            Some(Need { name: name.into(), spec: Some(spec.into()), is_peer, target: nearest(name)? })
        })
    };
    DependencyKind::ALL.into_iter().flat_map(of_kind).collect()
}

impl Foreign {
    pub fn pins(&self, project: &Project) -> Pins {
        let mut pins = Pins::imported();
        let members = project.members.iter().map(|member| project.path_of(&member.dir)).zip(0..).collect();
        self.entries.iter().flat_map(|entry| entry.pins(None)).for_each(|pin| pins.add_version(pin));
        for need in self.requests.iter().chain(self.entries.iter().flat_map(|entry| &entry.needs)) {
            let (Ok(name), Some(spec)) = (Name::parse(&need.name), &need.spec) else { continue };
            if let Some(pin) = self.entries[need.target].pins(Some(spec)).into_iter().next() {
                pins.add_spec(name, without_credentials(spec.trim()), pin);
            }
        }
        for entry in self.entries.iter().filter(|entry| !entry.needs.is_empty()) {
            let Some(dependent) = entry.as_dependent(project, &members) else { continue };
            // Only the user's own manifests can have changed since the lock was written.
            let is_editable = matches!(entry.place, Place::Folder(_));
            let declared = entry.needs.iter().map(|need| (need, is_editable));
            for (need, keeps_spec) in declared.chain(self.supplied_peers(entry).into_iter().map(|need| (need, true))) {
                let Ok(name) = Name::parse(&need.name) else { continue };
                let spec = need.spec.as_ref().filter(|_| keeps_spec).map(|spec| without_credentials(spec.trim()));
                for pin in self.entries[need.target].pins(need.spec.as_deref()) {
                    let edge = EdgePin { pin: Some(pin), spec: spec.clone(), was_replaced: false };
                    pins.add_edge(dependent.clone(), name.clone(), edge);
                }
            }
        }
        pins
    }

    /// The peers of an entry's dependencies that it has no need for itself. In Ara's graph they are its edges.
    fn supplied_peers<'a>(&'a self, entry: &'a Entry) -> Vec<&'a Need> {
        let mut names: HashSet<&str> = entry.needs.iter().map(|need| need.name.as_str()).collect();
        let (mut open, mut supplied): (Vec<&Need>, _) = (entry.needs.iter().collect(), Vec::new());
        while let Some(need) = open.pop() {
            for peer in self.entries[need.target].needs.iter().filter(|need| need.is_peer && names.insert(&need.name)) {
                open.push(peer);
                supplied.push(peer);
            }
        }
        supplied
    }

    /// Whether the tool gave a member to a plain range.
    pub fn links_by_range(&self, project: &Project) -> bool {
        let needs = self.requests.iter().chain(self.entries.iter().flat_map(|entry| &entry.needs));
        let is_link = |need: &Need| matches!(self.entries[need.target].place, Place::Folder(_));
        let linked: HashMap<_, _> =
            needs.map(|need| ((need.name.as_str(), need.spec.as_deref()), is_link(need))).collect();
        project.members.iter().flat_map(|member| &member.manifest.dependencies).any(|dependency| {
            let (name, spec) = (dependency.name.as_str(), dependency.spec.as_str());
            let fits = |member: usize| {
                crate::spec::Range::parse(spec).is_some_and(|range| range.accepts(&project.members[member].version()))
            };
            project.member_named(name).is_some_and(fits)
                && linked.get(&(name, Some(spec))).copied().unwrap_or(!self.lists_all_links)
        })
    }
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
