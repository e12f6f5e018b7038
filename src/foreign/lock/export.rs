//! What a lock is written from, and what both formats ask of it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::{Value, json};

use crate::config::Settings;
use crate::format::json::string_entries;
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package, PackageIndex};
use crate::project::{Member, Project};
use crate::spec::{Algorithm, Integrity, Manifest};
use crate::store::{Expected, Store, Stored};
use crate::ui;

pub struct ExportInput<'a> {
    pub project: &'a Project,
    pub graph: &'a Graph,
    pub settings: &'a Settings,
    /// Packages that it lacks, such as other platforms' builds, get entries from the graph alone.
    pub store: &'a Store,
}

impl ExportInput<'_> {
    pub fn stored(&self, index: PackageIndex) -> Option<Stored> {
        self.store.find(&Expected::of(&self.graph[index])).ok()?
    }

    /// Null where there is none to be had, as for another platform's build.
    pub fn manifest(&self, index: PackageIndex) -> Value {
        let Some(path) = self.graph[index].id.origin.source_folder() else {
            return self
                .stored(index)
                .and_then(|stored| self.store.manifest(&stored).ok())
                .unwrap_or_default();
        };
        let dir = crate::config::path_from(&self.project.root, path);
        if let Some(member) = self.project.members.iter().find(|member| member.dir == dir) {
            return member.json.clone();
        }
        match Member::read(&dir) {
            Ok(Some(folder)) => folder.json,
            _ => Value::Null,
        }
    }

    /// A warning about the edges of the project's own folders that `is_affected` picks.
    pub fn warning(&self, problem: &str, is_affected: &dyn Fn(&Edge) -> bool) -> Option<String> {
        let edges = self.graph.importers().flat_map(|importer| &self.graph[importer].edges);
        let names: BTreeSet<_> =
            edges.filter(|edge| is_affected(edge)).map(|edge| &edge.name).collect();
        if names.is_empty() {
            return None;
        }
        Some(format!("{problem}: {}", ui::some_of(names, 5)))
    }

    /// A warning if `ara.toml` has dependencies, which no other tool sees.
    pub fn unseen_manifests(&self, tool: &str) -> Option<String> {
        let is_unseen = |member: &&Member| {
            let alone = Member::from_files(&member.dir, member.package_json.clone(), None);
            member.ara_toml.is_some()
                && alone
                    .is_ok_and(|alone| alone.manifest.dependencies != member.manifest.dependencies)
        };
        let member = self.project.members.iter().find(is_unseen)?;
        let path = self.project.path_of(&member.dir.join("ara.toml"));
        Some(format!(
            "{tool} does not read the dependencies in {path}; it needs them in package.json"
        ))
    }
}

pub fn packages_by_name(graph: &Graph) -> HashMap<&str, Vec<PackageIndex>> {
    let mut by_name: HashMap<&str, Vec<PackageIndex>> = HashMap::new();
    for (index, package) in graph.iter() {
        by_name.entry(package.id.name.as_str()).or_default().push(index);
    }
    by_name
}

/// The checksum that another tool can check. Each tool packs a commit in its own way.
pub fn integrity(package: &Package) -> Option<String> {
    if package.id.origin.commit().is_some() {
        return None;
    }
    if let Some(integrity) = &package.integrity {
        return Some(integrity.to_string());
    }
    Some(Integrity { algorithm: Algorithm::Sha256, digest: package.hash?.0.into() }.to_string())
}

/// Whether an old entry's checksum rules out that it is of this package.
pub fn contradicts(package: &Package, checksum: Option<&str>) -> bool {
    let pair = checksum.and_then(Integrity::parse).zip(package.integrity.as_ref());
    package.id.origin.commit().is_none()
        && pair.is_some_and(|(old, new)| old.algorithm == new.algorithm && old != *new)
}

/// Whether an address in another tool's spelling names a source that is not the registry.
pub fn is_address_of(origin: &Origin, address: &str) -> bool {
    match origin {
        Origin::Registry => false,
        Origin::GitHub { commit, .. } | Origin::Git { commit, .. } => {
            address.contains(commit.as_str())
        }
        Origin::Tarball { url } => crate::format::url::without_credentials(address) == *url,
        Origin::Local { path }
        | Origin::Link { path }
        | Origin::Workspace { path }
        | Origin::Injected { path } => address.strip_prefix("file:").is_some_and(|file| {
            crate::files::normalize(file.as_ref()).as_os_str() == path.as_str()
        }),
    }
}

/// A repository's URL with a scheme, which `git@host:path` lacks.
pub fn git_url(url: &str) -> String {
    if url.contains("://") { url.into() } else { format!("ssh://{}", url.replacen(':', "/", 1)) }
}

pub fn is_declared(edge: &Edge) -> bool {
    edge.kind != EdgeKind::Supplied
}

/// Sets a field, unless the value is one that the tools leave out.
pub fn put(record: &mut Value, key: &str, value: impl Into<Value>) {
    let value = value.into();
    if matches!(value, Value::Null | Value::Bool(false)) || value == json!([]) || value == json!({})
    {
        if let Some(fields) = record.as_object_mut() {
            fields.remove(key);
        }
    } else {
        record[key] = value;
    }
}

/// What both formats say of a package in the same words: its platform, engines and peers.
pub fn shared_fields(package: &Package, manifest: &Value) -> Value {
    let mut record = json!({});
    for (key, list) in package.platform.lists() {
        put(&mut record, key, list.clone());
    }
    put(&mut record, "engines", string_entries(&manifest["engines"]).collect::<Value>());
    for peer in &package.peers {
        let name = peer.name.as_str();
        record["peerDependencies"][name] = peer.spec.as_str().into();
        if peer.optional {
            record["peerDependenciesMeta"][name] = json!({ "optional": true });
        }
    }
    record
}

/// The commands that a manifest lists, and whether it has a folder of them instead.
pub fn commands(manifest: &Value) -> (BTreeMap<String, String>, bool) {
    let mut has_folder = false;
    let listed = Manifest::from_json(manifest).commands(|_| {
        has_folder = true;
        Vec::new()
    });
    (listed, has_folder)
}
