//! One entry of npm's lock, to and from a package of the graph.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::{Value, json};

use super::model::{PackageRecord, PackageRecords};
use crate::foreign::lock::export::{self, ExportInput, put};
use crate::format::json::{entries, string_entries};
use crate::format::url;
use crate::graph::{Graph, Occupant, Origin, Package, PackageId, PackageIndex, paths};
use crate::scan::{INSTALL_EVENTS, Rule};
use crate::spec::{DependencyKind, Manifest, Name, Spec, Want, parse_version};
use crate::store::Stored;

/// `resolved`, for an archive that is not the registry's.
pub fn address_of(origin: &Origin) -> Option<String> {
    match origin {
        Origin::GitHub { repo, commit, .. } => {
            Some(format!("git+ssh://git@github.com/{repo}.git#{commit}"))
        }
        Origin::Git { url, commit, .. } if url.starts_with("git://") => {
            Some(format!("{url}#{commit}"))
        }
        Origin::Git { url, commit, .. } => Some(format!("git+{}#{commit}", export::git_url(url))),
        Origin::Tarball { url } => Some(url.clone()),
        Origin::Local { path } | Origin::Injected { path } => Some(format!("file:{path}")),
        Origin::Registry | Origin::Link { .. } | Origin::Workspace { .. } => None,
    }
}

/// What each entry of an old lock is in the graph.
pub fn recognise(graph: &Graph, records: &PackageRecords) -> BTreeMap<String, Occupant> {
    let by_name = export::packages_by_name(graph);
    let folders: HashMap<&str, PackageIndex> =
        graph.indexes().filter_map(|index| Some((graph.folder_path(index)?, index))).collect();
    let package_at = |path: &str| {
        let Some(name) = paths::name_at(path) else { return folders.get(path).copied() };
        let record = records.get(path)?;
        archive_among(graph, by_name.get(record.name.unwrap_or(name))?, record)
    };
    let mut contents = BTreeMap::new();
    for (path, record) in records.iter() {
        let content = match record.link_target() {
            Some(target) => {
                package_at(target).map(|package| Occupant::Link(package, target.into()))
            }
            None if is_bundled(records, path, record) => Some(Occupant::Bundled),
            None => package_at(path).map(Occupant::Package),
        };
        contents.insert(path.to_owned(), content.unwrap_or(Occupant::Unknown));
    }
    contents
}

/// The package that a record is, among those that have its name.
fn archive_among(
    graph: &Graph,
    named: &[PackageIndex],
    record: &PackageRecord,
) -> Option<PackageIndex> {
    let mut candidates = named.iter().copied().filter(|index| {
        graph[*index].is_stored() && !export::contradicts(&graph[*index], record.integrity)
    });
    if let Some(address) = record.resolved {
        let is_at_address =
            |index: &PackageIndex| export::is_address_of(&graph[*index].id.origin, address);
        if let Some(found) = candidates.clone().find(is_at_address) {
            return Some(found);
        }
        if address.starts_with("git") || address.starts_with("file:") {
            return None;
        }
    }
    let version = parse_version(record.version?)?;
    candidates.find(|index| {
        let id = &graph[*index].id;
        id.origin == Origin::Registry && id.version == version
    })
}

/// The project's own bundled dependencies are marked too, but have a tarball each.
fn is_bundled(records: &PackageRecords, path: &str, record: &PackageRecord) -> bool {
    let is_bundler = |folder: &str| {
        paths::name_at(folder).is_some()
            && records.get(folder).is_some_and(|above| above.has_bundle)
    };
    record.is_in_bundle && paths::upwards(path).skip(1).any(is_bundler)
}

/// Writes new entries.
pub struct RecordWriter<'a> {
    pub input: &'a ExportInput<'a>,
    /// By scope: the registry that the old lock names. Without one, npm takes that of whoever
    /// installs.
    registries: HashMap<Option<String>, String>,
    /// The packages that a tag has led to. npm asks for the tag again unless their entries have an
    /// address.
    tagged: HashSet<&'a PackageId>,
}

fn tarball_path(name: &Name, version: impl std::fmt::Display) -> String {
    format!("/{name}/-/{}-{version}.tgz", name.base())
}

/// The scope of a record's package, and the registry that its address is in.
fn registry_of(path: &str, record: &PackageRecord) -> Option<(Option<String>, String)> {
    let name = Name::parse(record.name.or(paths::name_at(path))?).ok()?;
    let registry = record.resolved?.strip_suffix(&tarball_path(&name, record.version?))?;
    Some((name.scope().map(str::to_owned), url::without_credentials(registry)))
}

impl<'a> RecordWriter<'a> {
    pub fn new(input: &'a ExportInput<'a>, old: &PackageRecords) -> Self {
        let registries =
            old.iter().filter_map(|(path, record)| registry_of(path, record)).collect();
        let is_tag =
            |spec: &str| matches!(Spec::parse(spec), Ok(Spec::Registry { want: Want::Tag(_), .. }));
        let edges = input.graph.packages.iter().flat_map(Package::targets);
        let tagged = edges
            .filter(|(edge, _)| is_tag(edge.effective_spec()))
            .map(|(_, to)| &input.graph[to].id)
            .collect();
        Self { input, registries, tagged }
    }

    /// The registry to name in the address of a published package, if any.
    fn registry(&self, id: &PackageId) -> Option<String> {
        if let Some(of_scope) = self.registries.get(&id.name.scope().map(str::to_owned)) {
            return Some(of_scope.clone());
        }
        let settings = self.input.settings;
        let configured = settings.registry_for(&id.name).ok();
        if let Some(unscoped) = self.registries.get(&None)
            && configured == settings.registry().ok()
        {
            return Some(unscoped.clone());
        }
        if !self.tagged.contains(id) {
            return None;
        }
        Some(url::without_credentials(configured?.to_string().trim_end_matches('/')))
    }

    fn address(&self, package: &Package) -> Option<String> {
        let id = &package.id;
        address_of(&id.origin)
            .or_else(|| Some(self.registry(id)? + &tarball_path(&id.name, &id.version)))
    }

    pub fn archive(&self, path: &str, index: PackageIndex) -> Value {
        let package = &self.input.graph[index];
        let manifest = self.input.manifest(index);
        let mut record = export::shared_fields(package, &manifest);
        let name = package.id.name.as_str();
        if paths::name_at(path) != Some(name) {
            put(&mut record, "name", name);
        }
        put(&mut record, "version", package.id.version.to_string());
        put(&mut record, "resolved", self.address(package));
        put(&mut record, "integrity", export::integrity(package));
        let bundled = Manifest::from_json(&manifest).bundled;
        for kind in [DependencyKind::Prod, DependencyKind::Optional] {
            let declared = package
                .edges
                .iter()
                .filter(|edge| edge.is(kind))
                .map(|edge| (edge.name.as_str(), edge.spec.as_str()));
            let shipped = string_entries(&manifest[kind.field()])
                .filter(|(name, _)| bundled.iter().any(|it| it == name));
            put(&mut record, kind.field(), declared.chain(shipped).collect::<Value>());
        }
        put(&mut record, "bundleDependencies", bundled);
        describe(&mut record, &manifest, self.input.stored(index).as_ref());
        record
    }

    /// The entry of the root, a member or a linked folder: `old`, with what has changed in its
    /// manifest.
    pub fn folder(&self, path: &str, index: PackageIndex, old: Option<&PackageRecord>) -> Value {
        let package = &self.input.graph[index];
        let manifest = self.input.manifest(index);
        let mut record = match old {
            Some(old) if old.raw.is_object() => old.raw.clone(),
            _ => new_folder_record(path, package, &manifest),
        };
        let (commands, _) = export::commands(&manifest);
        if old.is_none() || commands.iter().any(|(name, file)| record["bin"][name] != *file) {
            describe(&mut record, &manifest, None);
        }
        // npm itself lets the root's version lag behind.
        if path.is_empty() {
            put(&mut record, "workspaces", manifest["workspaces"].clone());
        } else if let Some(version) = manifest["version"].as_str()
            && parse_version(version) != record["version"].as_str().and_then(parse_version)
        {
            record["version"] = version.into();
        }
        if package.is_workspace() || !package.edges.is_empty() {
            update_dependencies(&mut record, &manifest);
        }
        record
    }
}

fn new_folder_record(path: &str, package: &Package, manifest: &Value) -> Value {
    let mut record = export::shared_fields(package, manifest);
    if let Some(name) = manifest["name"].as_str()
        && (path.is_empty() || path.rsplit('/').next() != Some(name))
    {
        put(&mut record, "name", name);
    }
    put(&mut record, "version", manifest["version"].clone());
    record
}

fn update_dependencies(record: &mut Value, manifest: &Value) {
    let tables = DependencyKind::ALL.map(DependencyKind::field);
    for table in tables.into_iter().chain(["peerDependenciesMeta"]) {
        // An optional dependency may be listed among the plain ones too, on either side.
        let counts = |(name, _): &(&String, &Value)| {
            table != "dependencies" || manifest["optionalDependencies"].get(name).is_none()
        };
        if !entries(&record[table]).filter(counts).eq(entries(&manifest[table]).filter(counts)) {
            put(record, table, manifest[table].clone());
        }
    }
}

/// Adds what npm takes from the lock without a look at the package: its commands, and whether it
/// has scripts.
fn describe(record: &mut Value, manifest: &Value, stored: Option<&Stored>) {
    let commands = match stored {
        Some(stored) => stored.contents().commands.clone(),
        None => export::commands(manifest).0,
    };
    let has_scripts = INSTALL_EVENTS.iter().any(|event| manifest["scripts"][event].is_string());
    put(record, "bin", json!(commands));
    let runs_scripts =
        |stored: &Stored| stored.rules(&Origin::Registry).contains(Rule::InstallScripts);
    put(record, "hasInstallScript", has_scripts || stored.is_some_and(runs_scripts));
    put(record, "license", manifest["license"].as_str().or(manifest["license"]["type"].as_str()));
    let funding = match &manifest["funding"] {
        Value::String(url) => json!({ "url": url }),
        other => other.clone(),
    };
    put(record, "funding", funding);
}
