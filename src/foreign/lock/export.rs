//! What a lock is written from, and what both formats ask of it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use crate::config::Settings;
use crate::format::json::{entries, string_entries};
use crate::graph::{Edge, EdgeKind, Graph, Origin, Package};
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
    pub fn stored(&self, index: usize) -> Option<Stored> {
        self.store.find(&Expected::of(&self.graph[index])).ok()?
    }

    /// Null where there is none to be had, as for another platform's build.
    pub fn manifest(&self, index: usize) -> Value {
        let Some(path) = self.graph[index].id.origin.folder() else {
            return self
                .stored(index)
                .and_then(|stored| self.store.manifest(&stored).ok())
                .unwrap_or_default();
        };
        let dir = crate::config::path_from(&self.project.root, path);
        let member = self
            .project
            .members
            .iter()
            .find(|member| member.dir == dir)
            .map(|member| member.json.clone());
        member.or_else(|| Some(Member::read(&dir).ok()??.json)).unwrap_or_default()
    }

    /// A warning about the edges of the project's own folders that `is_affected` picks.
    pub fn warning(&self, problem: &str, is_affected: &dyn Fn(&Edge) -> bool) -> Option<String> {
        let edges = self.graph.importers().flat_map(|importer| &self.graph[importer].edges);
        let names: BTreeSet<_> =
            edges.filter(|edge| is_affected(edge)).map(|edge| &edge.name).collect();
        (!names.is_empty()).then(|| format!("{problem}: {}", ui::some_of(names, 5)))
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

/// The checksum that another tool can check. Each tool packs a commit in its own way.
pub fn integrity(package: &Package) -> Option<String> {
    let of_hash =
        || Some(Integrity { algorithm: Algorithm::Sha256, digest: package.hash?.0.into() });
    let integrity =
        package.integrity.clone().or_else(of_hash).filter(|_| package.id.origin.commit().is_none());
    integrity.map(|integrity| integrity.to_string())
}

/// Whether an old entry's checksum rules out that it is of this package.
pub fn contradicts(package: &Package, checksum: &Value) -> bool {
    let pair = checksum.as_str().and_then(Integrity::parse).zip(package.integrity.as_ref());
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
        Origin::Local { path } | Origin::Link { path } | Origin::Workspace { path } => {
            address.strip_prefix("file:").is_some_and(|file| {
                crate::files::normalize(file.as_ref()).as_os_str() == path.as_str()
            })
        }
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
        record.as_object_mut().map(|fields| fields.remove(key));
    } else {
        record[key] = value;
    }
}

/// What both formats say of a package in the same words: its platform, engines and peers.
pub fn shared_fields(package: &Package, manifest: &Value) -> Value {
    let mut record = json!({});
    package
        .platform
        .lists()
        .into_iter()
        .for_each(|(key, list)| put(&mut record, key, list.clone()));
    put(&mut record, "engines", string_entries(&manifest["engines"]).collect::<Value>());
    let peers = package.peers.iter();
    put(
        &mut record,
        "peerDependencies",
        peers.clone().map(|peer| (peer.name.as_str(), peer.spec.as_str())).collect::<Value>(),
    );
    let optional = peers
        .filter(|peer| peer.optional)
        .map(|peer| (peer.name.as_str(), json!({ "optional": true })));
    put(&mut record, "peerDependenciesMeta", optional.collect::<Value>());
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

/// The entries of the tables under these keys.
pub fn entries_of<'a>(
    record: &'a Value,
    tables: &'a [&str],
) -> impl Iterator<Item = (&'a String, &'a Value)> {
    tables.iter().flat_map(|table| entries(&record[*table]))
}
