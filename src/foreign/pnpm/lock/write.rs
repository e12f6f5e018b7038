//! `pnpm-lock.yaml`, version 9.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::model::{self, ImporterDependency, PnpmLock, TABLE_KINDS};
use super::previous::{PreviousPnpmLock, is_entry_of};
use super::snapshots::{DependencyTarget, DependencyTargets, Snapshot, Snapshots};
use super::{keys, settings, yaml};
use crate::error::Result;
use crate::files;
use crate::foreign::lock::export::{self, ExportInput, put};
use crate::foreign::pnpm::WORKSPACE_FILE;
use crate::foreign::pnpm::linked_folder;
use crate::format::json::entries;
use crate::format::text::TextFile;
use crate::graph::{Edge, Origin, PackageIndex, Reach};
use crate::spec::{DependencyKind, Manifest, Name, split_name};

pub fn warnings(input: &ExportInput) -> Vec<String> {
    let project = input.project;
    let has_own = |key: &str| entries(settings::table(input, key)).next().is_some();
    let mut warnings = Vec::new();
    if project.members.len() > 1 && project.tool_file(WORKSPACE_FILE)["packages"].is_null() {
        warnings.push("pnpm finds members only by `packages` in pnpm-workspace.yaml".into());
    }
    if project.root_member().json["overrides"].is_object() && !has_own("overrides") {
        warnings.push("pnpm installs this lock, but follows npm's `overrides` no further".into());
    }
    let is_patched = input.graph.packages.iter().any(|package| !package.patches.is_empty());
    if is_patched && !has_own("patchedDependencies") {
        warnings.push("pnpm applies only the patches in its own `patchedDependencies`".into());
    }
    warnings.extend(input.unseen_manifests("pnpm"));
    warnings
}

pub fn text(input: &ExportInput, file: &TextFile) -> Result<String> {
    let mut old = model::last_document(file)?;
    // An earlier version has other keys throughout.
    if !old["lockfileVersion"].as_str().is_some_and(|version| version.starts_with("9.")) {
        old = json!({});
    }
    let old_lock = PnpmLock::parse(&old);
    let previous = PreviousPnpmLock::new(input.graph, &old_lock);
    let snapshots = Snapshots::new(input.graph, &previous)?;
    let mut lock = old.clone();
    settings::update(input, &old_lock, &mut lock);
    PnpmWriter { input, old: &old_lock, snapshots: &snapshots }.write(&mut lock);
    if lock == old {
        return Ok(file.text.clone());
    }
    // A document before the last one locks pnpm's own tools.
    let start = match file.text.rfind("---\n") {
        Some(at) if at == 0 || file.text[..at].ends_with('\n') => at + 4,
        _ => 0,
    };
    let (head, old_text) = file.text.split_at(start);
    let mended = TextFile::new(&file.path, head.to_owned() + &yaml::write(&lock, &old, old_text));
    // Pieces of a lock that was laid out by hand may mean something else in a new place.
    let is_sound = model::last_document(&mended).is_ok_and(|document| document == lock);
    Ok(if is_sound { mended.text } else { yaml::write(&lock, &old, "") })
}

fn link_path(reference: &str) -> Option<PathBuf> {
    Some(files::normalize(Path::new(reference.strip_prefix("link:")?)))
}

/// The table that an importer's dependency is written in.
fn table_kind(edge: &Edge) -> DependencyKind {
    if edge.is(DependencyKind::Optional) {
        DependencyKind::Optional
    } else if edge.is(DependencyKind::Dev) {
        DependencyKind::Dev
    } else {
        DependencyKind::Prod
    }
}

struct PnpmWriter<'a> {
    input: &'a ExportInput<'a>,
    old: &'a PnpmLock<'a>,
    snapshots: &'a Snapshots<'a>,
}

impl PnpmWriter<'_> {
    fn write(&self, lock: &mut Value) {
        let mut importers = json!({});
        let mut catalogs = json!({});
        for (importer, targets) in &self.snapshots.importers {
            let path = self.input.graph[*importer].id.origin.folder().unwrap_or_default();
            importers[path] = self.importer(*importer, path, targets, &mut catalogs);
        }
        let mut packages = json!({});
        let mut snapshots = json!({});
        let reached = self.reach();
        for (index, snapshot) in self.snapshots.list.indexed() {
            let key = self.snapshots.bare_key(snapshot.package);
            if packages.get(&key).is_none() {
                packages[&key] = self.package(snapshot.package, &key);
            }
            let reach = reached.get(&DependencyTarget::Snapshot(index)).unwrap_or(&Reach::NONE);
            snapshots[&snapshot.key] = self.snapshot(snapshot, reach.optional);
        }
        put(lock, "catalogs", catalogs);
        put(lock, "importers", importers);
        put(lock, "packages", packages);
        put(lock, "snapshots", snapshots);
    }

    /// What a folder at `from` writes for a target.
    fn reference(&self, name: &Name, target: DependencyTarget, from: &str) -> String {
        match target {
            DependencyTarget::Snapshot(snapshot) => {
                keys::reference(name.as_str(), &self.snapshots.list[snapshot].key).into()
            }
            DependencyTarget::Link(package) => self.link(package, from),
        }
    }

    fn link(&self, index: PackageIndex, from: &str) -> String {
        let package = &self.input.graph[index];
        let at = |path: &str| crate::config::path_from(&self.input.project.root, path);
        let mut folder = at(package.id.origin.folder().unwrap_or_default());
        let project = self.input.project;
        if let Some(member) = package.id.origin.folder().and_then(|path| project.member_at(path))
            && let Some(inner) = linked_folder(&project.members[member])
        {
            folder.push(inner);
        }
        format!("link:{}", files::relative(&at(from), &files::normalize(&folder)).display())
    }

    fn importer(
        &self,
        importer: PackageIndex,
        path: &str,
        targets: &DependencyTargets,
        catalogs: &mut Value,
    ) -> Value {
        let old = self.old.importers.get(path);
        let installs_peers =
            self.old.auto_install_peers.unwrap_or(self.input.settings.auto_install_peers);
        let mut record = json!({});
        for (name, target) in targets {
            let Some(edge) = self.input.graph[importer].edge(name.as_str()) else { continue };
            if edge.is(DependencyKind::Peer) && !installs_peers {
                continue;
            }
            let kind = table_kind(edge);
            let before = old.and_then(|old| old.dependencies.get(kind, name.as_str()));
            let before = before.copied().unwrap_or_default();
            let reference = self.reference(name, *target, path);
            // A link keeps its old spelling.
            let version = match before.version {
                Some(old)
                    if link_path(old).is_some() && link_path(old) == link_path(&reference) =>
                {
                    old
                }
                _ => &reference,
            };
            let specifier = self.specifier(edge, before);
            if let Some(catalog) = settings::catalog_of(specifier) {
                let is_unchanged = before.version == Some(reference.as_str());
                catalogs[catalog][name.as_str()] =
                    self.catalog_entry(catalog, edge, version, is_unchanged);
            }
            record[kind.field()][name.as_str()] =
                json!({ "specifier": specifier, "version": version });
        }

        let manifest = self.input.manifest(importer);
        let old_fields = old.map_or(&Value::Null, |old| old.raw);
        if old_fields.is_null() {
            put(&mut record, "dependenciesMeta", manifest["dependenciesMeta"].clone());
        }
        put(&mut record, "publishDirectory", manifest["publishConfig"]["directory"].as_str());
        for (key, value) in entries(old_fields) {
            let is_table = TABLE_KINDS.iter().any(|kind| kind.field() == key);
            if !is_table && key != "publishDirectory" {
                record[key] = value.clone();
            }
        }
        record
    }

    /// The entry of a catalog for an importer's edge, which has `reference` as its version.
    fn catalog_entry(
        &self,
        catalog: &str,
        edge: &Edge,
        reference: &str,
        is_unchanged: bool,
    ) -> Value {
        let name = edge.name.as_str();
        let listed = self.input.project.catalog_entry(catalog, name).unwrap_or_default();
        if is_unchanged
            && let Some(old) = self.old.catalog_entry(catalog, name)
            && old.specifier == Some(listed)
        {
            return old.raw.clone();
        }
        let version = match edge.target.map(|target| &self.input.graph[target].id) {
            Some(id) if id.origin == Origin::Registry => id.version.to_string(),
            _ => keys::bare(reference).to_owned(),
        };
        json!({ "specifier": listed, "version": version })
    }

    /// pnpm writes what its own overrides make of a spec, and knows no others.
    fn specifier<'e>(&self, edge: &'e Edge, before: ImporterDependency) -> &'e str {
        let Some(replacement) = edge.replaced_by.as_deref() else { return &edge.spec };
        let name = edge.name.as_str();
        let is_overridden = entries(&settings::overrides(self.input))
            .any(|(selector, _)| selector.rsplit('>').any(|part| split_name(part).0 == name));
        let listed = settings::catalog_of(&edge.spec)
            .and_then(|catalog| self.input.project.catalog_entry(catalog, name).ok());
        let keeps_catalog =
            listed == Some(replacement) && before.specifier == Some(edge.spec.as_str());
        if is_overridden && !keeps_catalog { replacement } else { &edge.spec }
    }

    fn package(&self, index: PackageIndex, key: &str) -> Value {
        let package = &self.input.graph[index];
        if let Some(old) = self.old.packages.get(key)
            && is_entry_of(package, key, old)
        {
            return old.raw.clone();
        }
        let manifest = self.input.manifest(index);
        let mut record = export::shared_fields(package, &manifest);
        record["resolution"] = keys::locate(package).1;
        if package.has_archive() && package.id.origin != Origin::Registry {
            put(&mut record, "version", package.id.version.to_string());
        }
        let (commands, has_folder) = export::commands(&manifest);
        put(&mut record, "hasBin", has_folder || !commands.is_empty());
        put(&mut record, "bundledDependencies", Manifest::from_json(&manifest).bundled);
        record
    }

    /// Optional for a dependency that may be missing: an optional one, or an optional peer.
    fn dependency_kind(&self, snapshot: &Snapshot, name: &Name) -> DependencyKind {
        let package = &self.input.graph[snapshot.package];
        let peer = package.peers.iter().find(|peer| peer.name == *name);
        let name = name.as_str();
        let is_optional = if peer.is_some()
            && snapshot.is_old
            && let Some(old) = self.old.snapshots.get(&snapshot.key)
            && old.dependencies.find(name).is_some()
        {
            old.dependencies.get(DependencyKind::Optional, name).is_some()
        } else {
            package.declared(name).is_some_and(|edge| edge.is(DependencyKind::Optional))
                || peer.is_some_and(|peer| peer.optional)
        };
        if is_optional { DependencyKind::Optional } else { DependencyKind::Prod }
    }

    /// The reach of all that the importers' dependencies lead to, other than the optional ones.
    fn reach(&self) -> HashMap<DependencyTarget, Reach> {
        let mut starts = Vec::new();
        for (importer, targets) in &self.snapshots.importers {
            for (name, target) in targets {
                let edge = self.input.graph[*importer].edge(name.as_str());
                if !edge.is_some_and(|edge| edge.is(DependencyKind::Optional)) {
                    starts.push(*target);
                }
            }
        }
        Reach::spread(starts, |from| {
            let DependencyTarget::Snapshot(index) = *from else { return Vec::new() };
            let snapshot = &self.snapshots.list[index];
            let step = |name| Reach::of_dependency(self.dependency_kind(snapshot, name));
            snapshot.dependencies.iter().map(|(name, target)| (*target, step(name))).collect()
        })
    }

    fn snapshot(&self, snapshot: &Snapshot, is_optional: bool) -> Value {
        let mut record = match self.old.snapshots.get(&snapshot.key) {
            Some(old) if snapshot.is_old && old.raw.is_object() => old.raw.clone(),
            _ => json!({}),
        };
        for kind in TABLE_KINDS {
            put(&mut record, kind.field(), Value::Null);
        }
        for (name, target) in &snapshot.dependencies {
            let table = self.dependency_kind(snapshot, name).field();
            record[table][name.as_str()] = self.reference(name, *target, ".").into();
        }
        put(&mut record, "optional", is_optional);
        record
    }
}
