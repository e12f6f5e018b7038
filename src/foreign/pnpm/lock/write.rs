//! `pnpm-lock.yaml`, version 9.

use super::keys;
use super::settings;
use super::yaml;
use crate::foreign::pnpm::WORKSPACE_FILE;
use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use super::old::Old;
use super::snapshots::{Snapshot, Snapshots, Target};
use crate::error::Result;
use crate::files;
use crate::foreign::lock::export::{self, ExportInput, put};
use crate::format::json::entries;
use crate::format::text::TextFile;
use crate::graph::{Edge, Origin};
use crate::spec::{DependencyKind, Manifest, Name};

pub fn warnings(input: &ExportInput) -> Vec<String> {
    let (project, root) = (input.project, &input.project.members[0].json);
    let has_own = |key: &str| entries(settings::table(input, key)).next().is_some();
    let is_patched = input.graph.packages.iter().any(|package| !package.patches.is_empty());
    let notes = [
        (
            project.members.len() > 1 && project.tool_file(WORKSPACE_FILE)["packages"].is_null(),
            "pnpm finds members only by `packages` in pnpm-workspace.yaml",
        ),
        (
            root["overrides"].is_object() && !has_own("overrides"),
            "pnpm installs this lock, but follows npm's `overrides` no further",
        ),
        (
            is_patched && !has_own("patchedDependencies"),
            "pnpm applies only the patches in its own `patchedDependencies`",
        ),
    ];
    let notes = notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned());
    notes.chain(input.unseen_manifests("pnpm")).collect()
}

pub fn text(input: &ExportInput, file: &TextFile) -> Result<String> {
    let old = crate::format::yaml::documents(file)?.pop().unwrap_or_default();
    // An earlier version has other keys throughout.
    let old = if old["lockfileVersion"].as_str().is_some_and(|version| version.starts_with("9.")) {
        old
    } else {
        json!({})
    };
    let known = Old::new(input.graph, &old);
    let writer = Writer { input, old: &old, snapshots: &Snapshots::new(input.graph, &known)? };
    let mut lock = old.clone();
    settings::update(input, &mut lock);
    writer.write(&mut lock);
    if lock == old {
        return Ok(file.text.clone());
    }
    // A document before the last one locks pnpm's own tools.
    let start = file
        .text
        .rfind("---\n")
        .filter(|at| *at == 0 || file.text[..*at].ends_with('\n'))
        .map_or(0, |at| at + 4);
    let mended = TextFile::new(
        &file.path,
        file.text[..start].to_owned() + &yaml::write(&lock, &old, &file.text[start..]),
    );
    // Pieces of a lock that was laid out by hand may mean something else in a new place.
    let is_sound = crate::format::yaml::documents(&mended)
        .is_ok_and(|documents| documents.last() == Some(&lock));
    Ok(if is_sound { mended.text } else { yaml::write(&lock, &old, "") })
}

struct Writer<'a> {
    input: &'a ExportInput<'a>,
    old: &'a Value,
    snapshots: &'a Snapshots<'a>,
}

impl Writer<'_> {
    fn write(&self, lock: &mut Value) {
        let (mut importers, mut catalogs) = (json!({}), json!({}));
        for (importer, targets) in &self.snapshots.importers {
            let path = self.input.graph[*importer].id.origin.folder().unwrap_or_default();
            importers[path] = self.importer(*importer, path, targets, &mut catalogs);
        }
        let (mut packages, mut snapshots) = (json!({}), json!({}));
        for (snapshot, is_required) in self.snapshots.list.iter().zip(self.required()) {
            let key = self.snapshots.bare_key(snapshot.package);
            if packages.get(&key).is_none() {
                packages[&key] = self.package(snapshot.package, &key);
            }
            snapshots[&snapshot.key] = self.snapshot(snapshot, is_required);
        }
        for (section, value) in [
            ("catalogs", catalogs),
            ("importers", importers),
            ("packages", packages),
            ("snapshots", snapshots),
        ] {
            put(lock, section, value);
        }
    }

    /// What a folder at `from` writes for a target.
    fn reference(&self, name: &Name, target: Target, from: &str) -> String {
        match target {
            Target::Snapshot(snapshot) => {
                keys::reference(name.as_str(), &self.snapshots.list[snapshot].key).into()
            }
            Target::Link(package) => {
                let at = |path: &str| crate::config::path_from(&self.input.project.root, path);
                let published = self.input.manifest(package)["publishConfig"].clone();
                let inner =
                    published["directory"].as_str().filter(|_| published["linkDirectory"] != false);
                let folder = at(self.input.graph[package].id.origin.folder().unwrap_or_default());
                let to = files::normalize(&folder.join(
                    inner.filter(|_| self.input.graph[package].is_workspace()).unwrap_or("."),
                ));
                format!("link:{}", files::relative(&at(from), &to).display())
            }
        }
    }

    fn importer(
        &self,
        importer: usize,
        path: &str,
        targets: &BTreeMap<&Name, Target>,
        catalogs: &mut Value,
    ) -> Value {
        let (package, old) = (&self.input.graph[importer], &self.old["importers"][path]);
        let installs_peers = self.old["settings"]["autoInstallPeers"]
            .as_bool()
            .unwrap_or(self.input.settings.auto_install_peers);
        let mut record = json!({});
        for (name, target) in targets {
            let Some(edge) = package
                .edge(name.as_str())
                .filter(|edge| installs_peers || !edge.is(DependencyKind::Peer))
            else {
                continue;
            };
            let kinds = [DependencyKind::Optional, DependencyKind::Dev];
            let table = kinds
                .into_iter()
                .find(|kind| edge.is(*kind))
                .unwrap_or(DependencyKind::Prod)
                .field();
            let (before, mut version) =
                (&old[table][name.as_str()], self.reference(name, *target, path));
            let link = |text: &str| Some(files::normalize(Path::new(text.strip_prefix("link:")?)));
            if let Some(same) = before["version"]
                .as_str()
                .filter(|old| link(old).is_some() && link(old) == link(&version))
            {
                version = same.into();
            }
            let specifier = self.specifier(edge, before);
            if let Some(catalog) = settings::catalog_of(specifier) {
                let listed =
                    self.input.project.catalog_entry(catalog, name.as_str()).unwrap_or_default();
                let exact = edge
                    .target
                    .map(|target| &self.input.graph[target].id)
                    .filter(|id| id.origin == Origin::Registry);
                let version = exact
                    .map_or_else(|| keys::bare(&version).to_owned(), |id| id.version.to_string());
                let kept = Some(&self.old["catalogs"][catalog][name.as_str()]).filter(|old| {
                    old["specifier"] == listed
                        && before["version"] == json!(self.reference(name, *target, path))
                });
                catalogs[catalog][name.as_str()] = kept
                    .cloned()
                    .unwrap_or_else(|| json!({ "specifier": listed, "version": version }));
            }
            record[table][name.as_str()] = json!({ "specifier": specifier, "version": version });
        }
        let manifest = self.input.manifest(importer);
        put(
            &mut record,
            "dependenciesMeta",
            old.get("dependenciesMeta")
                .or(manifest.get("dependenciesMeta").filter(|_| old.is_null()))
                .cloned(),
        );
        put(&mut record, "publishDirectory", manifest["publishConfig"]["directory"].as_str());
        let others = entries(old).filter(|(key, _)| {
            !keys::DEPENDENCY_TABLES.contains(&key.as_str()) && *key != "publishDirectory"
        });
        others.for_each(|(key, value)| record[key] = value.clone());
        record
    }

    /// pnpm writes what its own overrides make of a spec, and knows no others.
    fn specifier<'e>(&self, edge: &'e Edge, before: &'e Value) -> &'e str {
        let listed = settings::catalog_of(&edge.spec)
            .and_then(|it| self.input.project.catalog_entry(it, edge.name.as_str()).ok());
        let is_named = |(selector, _): (&String, &Value)| {
            selector.rsplit('>').any(|part| crate::spec::split_name(part).0 == edge.name.as_str())
        };
        let replaced = edge
            .replaced_by
            .as_deref()
            .filter(|_| entries(&settings::overrides(self.input)).any(is_named));
        let written = replaced.filter(|replaced| {
            Some(*replaced) != listed || before["specifier"] != edge.spec.as_str()
        });
        written.unwrap_or(&edge.spec)
    }

    fn package(&self, index: usize, key: &str) -> Value {
        let package = &self.input.graph[index];
        let old = self.old["packages"].get(key).filter(|old| keys::is_entry_of(package, key, old));
        old.cloned().unwrap_or_else(|| {
            let manifest = self.input.manifest(index);
            let mut record = export::shared_fields(package, &manifest);
            let (commands, has_folder) = export::commands(&manifest);
            record["resolution"] = keys::locate(package).1;
            put(
                &mut record,
                "version",
                (package.is_stored() && package.id.origin != Origin::Registry)
                    .then(|| package.id.version.to_string()),
            );
            put(&mut record, "hasBin", has_folder || !commands.is_empty());
            put(&mut record, "bundledDependencies", Manifest::from_json(&manifest).bundled);
            record
        })
    }

    /// Whether a snapshot's dependency may be missing: an optional one, or an optional peer.
    fn is_optional(&self, snapshot: &Snapshot, name: &Name) -> bool {
        let package = &self.input.graph[snapshot.package];
        let old = &self.old["snapshots"][&snapshot.key];
        match (
            package.declared(name.as_str()),
            package.peers.iter().find(|peer| peer.name == *name),
        ) {
            (_, Some(_))
                if snapshot.is_old
                    && export::entries_of(old, &keys::DEPENDENCY_TABLES)
                        .any(|(key, _)| key == name.as_str()) =>
            {
                old["optionalDependencies"].get(name.as_str()).is_some()
            }
            (edge, peer) => {
                edge.is_some_and(|edge| edge.is(DependencyKind::Optional))
                    || peer.is_some_and(|peer| peer.optional)
            }
        }
    }

    /// By snapshot: whether some way to it has no optional edge.
    fn required(&self) -> Vec<bool> {
        let Snapshots { list, importers, .. } = self.snapshots;
        let (mut required, mut open) = (vec![false; list.len()], Vec::new());
        for (importer, targets) in importers {
            let is_optional = |name: &Name| {
                self.input.graph[*importer]
                    .edge(name.as_str())
                    .is_some_and(|it| it.is(DependencyKind::Optional))
            };
            open.extend(
                targets.iter().filter(|(name, _)| !is_optional(name)).map(|(_, target)| *target),
            );
        }
        while let Some(target) = open.pop() {
            if let Target::Snapshot(index) = target
                && !std::mem::replace(&mut required[index], true)
            {
                let needed = list[index]
                    .dependencies
                    .iter()
                    .filter(|(name, _)| !self.is_optional(&list[index], name));
                open.extend(needed.map(|(_, target)| *target));
            }
        }
        required
    }

    fn snapshot(&self, snapshot: &Snapshot, is_required: bool) -> Value {
        let old = Some(&self.old["snapshots"][&snapshot.key])
            .filter(|old| snapshot.is_old && old.is_object());
        let mut record = old.cloned().unwrap_or_else(|| json!({}));
        keys::DEPENDENCY_TABLES.iter().for_each(|table| put(&mut record, table, Value::Null));
        for (name, target) in &snapshot.dependencies {
            let kind = if self.is_optional(snapshot, name) {
                DependencyKind::Optional
            } else {
                DependencyKind::Prod
            };
            record[kind.field()][name.as_str()] = self.reference(name, *target, ".").into();
        }
        put(&mut record, "optional", !is_required);
        record
    }
}
