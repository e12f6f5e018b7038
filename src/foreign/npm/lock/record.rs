//! One entry of npm's lock, to and from a package of the graph.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde_json::{Map, Value, json};

use super::paths;
use super::tree::{Content, folder_of};
use crate::foreign::lock::export::{self, ExportInput, put};
use crate::format::json::{entries, string_entries};
use crate::format::url;
use crate::graph::{Graph, Origin, Package, PackageId};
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
        Origin::Local { path } => Some(format!("file:{path}")),
        Origin::Registry | Origin::Link { .. } | Origin::Workspace { .. } => None,
    }
}

/// What each entry of an old lock is in the graph.
pub fn recognise(graph: &Graph, records: &Map<String, Value>) -> BTreeMap<String, Content> {
    let mut by_name: HashMap<&str, Vec<usize>> = HashMap::new();
    graph
        .indexes()
        .for_each(|index| by_name.entry(graph[index].id.name.as_str()).or_default().push(index));
    let folders: HashMap<&str, usize> =
        graph.indexes().filter_map(|index| Some((folder_of(graph, index)?, index))).collect();
    let package = |path: &str| {
        let Some(name) = paths::name_at(path) else { return folders.get(path).copied() };
        let record = records.get(path)?;
        let (version, address) =
            (record["version"].as_str().and_then(parse_version), record["resolved"].as_str());
        let named = by_name.get(record["name"].as_str().unwrap_or(name))?.iter().copied();
        let named = named.filter(|index| {
            graph[*index].is_stored() && !export::contradicts(&graph[*index], &record["integrity"])
        });
        let is_at_address = |index: &usize| {
            address.is_some_and(|at| export::is_address_of(&graph[*index].id.origin, at))
        };
        let may_be_published = address
            .is_none_or(|address| !address.starts_with("git") && !address.starts_with("file:"));
        let is_published = |index: &usize| {
            may_be_published
                && graph[*index].id.origin == Origin::Registry
                && Some(&graph[*index].id.version) == version.as_ref()
        };
        named.clone().find(is_at_address).or_else(|| named.clone().find(is_published))
    };
    // The project's own bundled dependencies are marked too, but have a tarball each.
    let is_bundled = |path: &str, record: &Value| {
        let is_bundler = |folder: &str| {
            paths::name_at(folder).is_some()
                && records.get(folder).is_some_and(|it| it.get("bundleDependencies").is_some())
        };
        record["inBundle"] == true && paths::upwards(path).skip(1).any(is_bundler)
    };
    let content = |(path, record): (&String, &Value)| match record["resolved"].as_str() {
        Some(target) if record["link"] == true => {
            package(target).map(|package| Content::Link(package, target.into()))
        }
        _ if is_bundled(path, record) => Some(Content::Bundled),
        _ => package(path).map(Content::Package),
    };
    records
        .iter()
        .map(|entry| (entry.0.clone(), content(entry).unwrap_or(Content::Unknown)))
        .collect()
}

/// Writes new entries.
pub struct Writer<'a> {
    pub input: &'a ExportInput<'a>,
    /// By scope: the registry that the old lock names. Without one, npm takes that of whoever installs.
    registries: HashMap<Option<String>, String>,
    /// The packages that a tag has led to. npm asks for the tag again unless their entries have an address.
    tagged: HashSet<&'a PackageId>,
}

fn tarball_path(name: &Name, version: impl std::fmt::Display) -> String {
    format!("/{name}/-/{}-{version}.tgz", name.base())
}

impl<'a> Writer<'a> {
    pub fn new(input: &'a ExportInput<'a>, old: &Map<String, Value>) -> Self {
        let registry = |(path, record): (&String, &Value)| {
            let name = Name::parse(record["name"].as_str().or(paths::name_at(path))?).ok()?;
            let start = record["resolved"]
                .as_str()?
                .strip_suffix(&tarball_path(&name, record["version"].as_str()?))?;
            Some((name.scope().map(str::to_owned), url::without_credentials(start)))
        };
        let is_tag =
            |spec: &str| matches!(Spec::parse(spec), Ok(Spec::Registry { want: Want::Tag(_), .. }));
        let edges = input.graph.packages.iter().flat_map(Package::targets);
        let tagged = edges
            .filter(|(edge, _)| is_tag(edge.effective_spec()))
            .map(|(_, to)| &input.graph[to].id)
            .collect();
        Self { input, registries: old.iter().filter_map(registry).collect(), tagged }
    }

    fn address(&self, package: &Package) -> Option<String> {
        let (id, settings) = (&package.id, self.input.settings);
        let is_ordinary = || settings.registry_for(&id.name).ok() == settings.registry().ok();
        address_of(&id.origin).or_else(|| {
            let of_scope = self.registries.get(&id.name.scope().map(str::to_owned));
            let own =
                self.tagged.contains(id).then(|| settings.registry_for(&id.name).ok()).flatten();
            let own = own.map(|registry| {
                url::without_credentials(registry.to_string().trim_end_matches('/'))
            });
            let of_others = self.registries.get(&None).filter(|_| is_ordinary());
            Some(of_scope.or(of_others).cloned().or(own)? + &tarball_path(&id.name, &id.version))
        })
    }

    pub fn archive(&self, path: &str, index: usize) -> Value {
        let (package, manifest) = (&self.input.graph[index], self.input.manifest(index));
        let mut record = export::shared_fields(package, &manifest);
        put(
            &mut record,
            "name",
            Some(package.id.name.as_str()).filter(|name| paths::name_at(path) != Some(name)),
        );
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

    /// The entry of the root, a member or a linked folder: `old`, with what has changed in its manifest.
    pub fn folder(&self, path: &str, index: usize, old: Option<&Value>) -> Value {
        let (package, manifest) = (&self.input.graph[index], self.input.manifest(index));
        let mut record = old.filter(|old| old.is_object()).cloned().unwrap_or_else(|| {
            let mut record = export::shared_fields(package, &manifest);
            let name = manifest["name"]
                .as_str()
                .filter(|name| path.is_empty() || path.rsplit('/').next() != Some(name));
            put(&mut record, "name", name);
            put(&mut record, "version", manifest["version"].clone());
            record
        });
        if old.is_none()
            || export::commands(&manifest).0.iter().any(|(name, file)| record["bin"][name] != *file)
        {
            describe(&mut record, &manifest, None);
        }
        // npm itself lets the root's version lag behind.
        let version = manifest["version"].as_str().filter(|_| !path.is_empty());
        if version.is_some_and(|new| {
            parse_version(new) != record["version"].as_str().and_then(parse_version)
        }) {
            record["version"] = version.into();
        }
        if path.is_empty() {
            put(&mut record, "workspaces", manifest["workspaces"].clone());
        }
        let has_no_tree = !package.is_workspace() && package.edges.is_empty();
        let tables = DependencyKind::ALL.map(DependencyKind::field);
        for table in tables.into_iter().chain(["peerDependenciesMeta"]).filter(|_| !has_no_tree) {
            // An optional dependency may be listed among the plain ones too, on either side.
            let counts = |(name, _): &(&String, &Value)| {
                table != "dependencies" || manifest["optionalDependencies"].get(name).is_none()
            };
            if !entries(&record[table]).filter(counts).eq(entries(&manifest[table]).filter(counts))
            {
                put(&mut record, table, manifest[table].clone());
            }
        }
        record
    }
}

/// Adds what npm takes from the lock without a look at the package: its commands, and whether it has scripts.
fn describe(record: &mut Value, manifest: &Value, stored: Option<&Stored>) {
    let commands = stored
        .map_or_else(|| export::commands(manifest).0, |stored| stored.contents().commands.clone());
    let has_scripts = INSTALL_EVENTS.iter().any(|event| manifest["scripts"][event].is_string());
    put(record, "bin", json!(commands));
    put(
        record,
        "hasInstallScript",
        has_scripts
            || stored.is_some_and(|stored| {
                stored.rules(&Origin::Registry).contains(Rule::InstallScripts)
            }),
    );
    put(record, "license", manifest["license"].as_str().or(manifest["license"]["type"].as_str()));
    let funding = &manifest["funding"];
    put(
        record,
        "funding",
        if funding.is_string() { json!({ "url": funding }) } else { funding.clone() },
    );
}
