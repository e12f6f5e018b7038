//! One folder with a manifest in either format, or in both.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use super::ara_toml;
use crate::error::{Error, Result};
use crate::files;
use crate::format::text::{TextFile, line_at};
use crate::format::toml::{self, Document};
use crate::format::{json, json_edit};
use crate::limits::MANIFEST_BYTES;
use crate::spec::{DependencyKind, Manifest, Name, Version, parse_version};

#[derive(Clone)]
pub struct Member {
    pub dir: PathBuf,
    /// Both manifests merged, in the shape of a `package.json`.
    pub json: Value,
    pub manifest: Manifest,
    pub package_json: Option<TextFile>,
    pub ara_toml: Option<TextFile>,
    /// The files that were edited in memory and are not saved yet.
    edited: Vec<PathBuf>,
}

pub fn has_manifest(dir: &Path) -> Result<bool> {
    Ok(files::is_file(&dir.join("package.json"))? || files::is_file(&dir.join("ara.toml"))?)
}

fn parse_package_json(file: &TextFile) -> Result<Map<String, Value>> {
    let Value::Object(fields) = json::parse(file)? else {
        return Err(file
            .error_at(0, "package.json does not hold an object")
            .hint("the smallest valid one is {}"));
    };
    for field in DependencyKind::ALL.map(DependencyKind::field) {
        let Some(table) = fields.get(field) else { continue };
        if let Some((name, _)) = json::entries(table).find(|(_, spec)| !spec.is_string()) {
            let offset = json_edit::locate(&file.text, &[field, name]).unwrap_or(0);
            return Err(file
                .error_at(offset, format!("package.json: the spec of {name} is not a string"))
                .hint("write it as \"^1.0.0\""));
        }
    }
    Ok(fields)
}

/// `package.json` wins where the two disagree, also on the kind of a dependency.
fn merge(mut toml: Map<String, Value>, json: Map<String, Value>) -> Map<String, Value> {
    let fields = DependencyKind::ALL.map(DependencyKind::field);
    let in_json = |name: &str| {
        fields.iter().any(|field| json.get(*field).is_some_and(|table| table.get(name).is_some()))
    };
    for field in fields {
        if let Some(Value::Object(table)) = toml.get_mut(field) {
            table.retain(|name, _| !in_json(name));
        }
    }
    for (key, value) in json {
        match (toml.get_mut(&key), value) {
            (Some(Value::Object(ours)), Value::Object(theirs)) => ours.extend(theirs),
            (Some(Value::Array(ours)), theirs) if key == "workspaces" => {
                let mut all = if theirs.is_object() {
                    theirs
                } else {
                    serde_json::json!({ "packages": theirs })
                };
                let mut patterns = std::mem::take(ours);
                if let Some(theirs) = all["packages"].as_array() {
                    patterns.extend_from_slice(theirs);
                }
                all["packages"] = patterns.into();
                toml.insert(key, all);
            }
            (_, value) => {
                toml.insert(key, value);
            }
        }
    }
    toml
}

fn name_of_folder(dir: &Path) -> String {
    let mut parts =
        dir.iter().rev().map(|part| part.to_string_lossy().replace(char::is_whitespace, "-"));
    let base = parts.next().unwrap_or_default();
    match parts.next() {
        Some(scope) if scope.starts_with('@') => format!("{scope}/{base}"),
        _ => base,
    }
}

/// Where the entry of a dependency starts in a `package.json`.
fn locate_in_json(file: &TextFile, name: &str) -> Option<usize> {
    DependencyKind::ALL.iter().find_map(|kind| json_edit::locate(&file.text, &[kind.field(), name]))
}

/// Whether one name may be a dependency of both kinds.
fn may_coexist(one: DependencyKind, other: DependencyKind) -> bool {
    use DependencyKind::{Dev, Peer};
    matches!((one, other), (Peer, Dev) | (Dev, Peer))
}

enum ManifestFile {
    PackageJson,
    AraToml,
}

impl Member {
    /// `None` if the folder has no manifest.
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let package_json = TextFile::read(&dir.join("package.json"), MANIFEST_BYTES)?;
        let ara_toml = TextFile::read(&dir.join("ara.toml"), MANIFEST_BYTES)?;
        if package_json.is_none() && ara_toml.is_none() {
            return Ok(None);
        }
        Self::from_files(dir, package_json, ara_toml).map(Some)
    }

    pub fn from_files(
        dir: &Path,
        package_json: Option<TextFile>,
        ara_toml: Option<TextFile>,
    ) -> Result<Self> {
        let mut member = Self { package_json, ara_toml, ..Self::empty(dir) };
        member.parse()?;
        Ok(member)
    }

    /// A folder with no manifest yet. Its first dependency gives it a `package.json`.
    pub fn empty(dir: &Path) -> Self {
        let json = Value::Object(Map::new());
        Self {
            dir: dir.to_owned(),
            json,
            manifest: Manifest::default(),
            package_json: None,
            ara_toml: None,
            edited: Vec::new(),
        }
    }

    fn parse(&mut self) -> Result<()> {
        let json = match &self.package_json {
            Some(file) => parse_package_json(file)?,
            None => Map::new(),
        };
        self.json = Value::Object(match &self.ara_toml {
            Some(file) => merge(ara_toml::to_json(file)?, json),
            None => json,
        });
        self.manifest = Manifest::from_json(&self.json);
        Ok(())
    }

    pub fn files(&self) -> impl Iterator<Item = &TextFile> {
        self.package_json.iter().chain(&self.ara_toml)
    }

    pub fn edited_files(&self) -> impl Iterator<Item = &TextFile> {
        self.files().filter(|file| self.edited.contains(&file.path))
    }

    /// Its own name, else its folder's, as in npm.
    pub fn name(&self) -> Result<Name> {
        let name = self.manifest.name.clone().unwrap_or_else(|| name_of_folder(&self.dir));
        Name::parse(&name).map_err(|error| error.note(format!("in {}", self.dir.display())))
    }

    pub fn version(&self) -> Version {
        self.manifest.version.as_deref().and_then(parse_version).unwrap_or(Version::new(0, 0, 0))
    }

    /// Each of its commands, with the path of its file in the package.
    pub fn commands(&self) -> Result<BTreeMap<String, String>> {
        let mut paths = Vec::new();
        if let Some(folder) = self.manifest.folder_of_commands() {
            files::walk(&self.dir.join(folder), &mut |path, entry| {
                if !entry.kind.is_dir() {
                    entry.utf8_name()?;
                    paths.push(format!("{folder}/{}", path.display()));
                }
                Ok(true)
            })?;
        }
        paths.sort();
        Ok(self.manifest.commands(|_| paths))
    }

    /// Adds to an error the file and line of a dependency's entry.
    pub fn point_at(&self, name: &str, error: Error) -> Error {
        match self.locate(name) {
            Some((file, offset)) if !self.edited.contains(&file.path) => {
                error.at(&file.path, line_at(file.text.as_bytes(), offset))
            }
            _ => error,
        }
    }

    /// The file that has the entry of a dependency, and where that starts.
    fn locate(&self, name: &str) -> Option<(&TextFile, usize)> {
        if let Some(file) = &self.package_json
            && let Some(offset) = locate_in_json(file, name)
        {
            return Some((file, offset));
        }
        let file = self.ara_toml.as_ref()?;
        Some((file, ara_toml::locate(file, name)?))
    }

    fn json_has(&self, name: &str) -> bool {
        self.package_json.as_ref().is_some_and(|file| locate_in_json(file, name).is_some())
    }

    fn edit(
        &mut self,
        which: ManifestFile,
        change: impl FnOnce(&mut TextFile) -> Result<()>,
    ) -> Result<()> {
        let file = match which {
            ManifestFile::AraToml => {
                self.ara_toml.get_or_insert_with(|| TextFile::new(self.dir.join("ara.toml"), ""))
            }
            ManifestFile::PackageJson => self
                .package_json
                .get_or_insert_with(|| TextFile::new(self.dir.join("package.json"), "{}\n")),
        };
        let before = file.text.clone();
        change(file)?;
        if file.text != before {
            self.edited.push(file.path.clone());
        }
        self.parse()
    }

    /// Takes a new text for one of its manifests.
    pub(super) fn replace_file(&mut self, new: TextFile) -> Result<()> {
        let which = if new.name() == "ara.toml" {
            ManifestFile::AraToml
        } else {
            ManifestFile::PackageJson
        };
        self.edit(which, |file| {
            *file = new;
            Ok(())
        })
    }

    /// Sets a dependency in the file that has it, else in `package.json`. It leaves the other
    /// tables, except that a peer may also be a dev dependency.
    pub fn set_dependency(&mut self, name: &str, spec: &str, kind: DependencyKind) -> Result<()> {
        let toml_has = self.ara_toml.as_ref().is_some_and(|file| {
            self.package_json.is_none() || ara_toml::locate(file, name).is_some()
        });
        if toml_has && !self.json_has(name) {
            return self.edit(ManifestFile::AraToml, |file| {
                ara_toml::set_dependency(file, name, spec, kind)
            });
        }
        self.edit(ManifestFile::PackageJson, |file| {
            for other in DependencyKind::ALL {
                if other != kind && !may_coexist(kind, other) {
                    json_edit::remove(&mut file.text, &[other.field(), name]);
                }
            }
            json_edit::set(&mut file.text, &[kind.field(), name], &json::quote(spec));
            Ok(())
        })
    }

    pub fn remove_dependency(&mut self, name: &str) -> Result<()> {
        if self.ara_toml.as_ref().is_some_and(|file| ara_toml::locate(file, name).is_some()) {
            self.edit(ManifestFile::AraToml, |file| ara_toml::remove_dependency(file, name))?;
        }
        if !self.json_has(name) {
            return Ok(());
        }
        self.edit(ManifestFile::PackageJson, |file| {
            for kind in DependencyKind::ALL {
                json_edit::remove(&mut file.text, &[kind.field(), name]);
            }
            json_edit::remove(&mut file.text, &["peerDependenciesMeta", name]);
            Ok(())
        })
    }

    /// Removes one of the entries of a name that may have several, and its table if that is then
    /// empty.
    pub fn remove_dependency_of_kind(&mut self, name: &str, kind: DependencyKind) -> Result<()> {
        if !self.json_has(name) {
            return self.remove_dependency(name);
        }
        self.edit(ManifestFile::PackageJson, |file| {
            json_edit::remove(&mut file.text, &[kind.field(), name]);
            if json_edit::locate(&file.text, &[kind.field()])
                .is_some_and(|table| file.text[table..].starts_with("{}"))
            {
                json_edit::remove(&mut file.text, &[kind.field()]);
            }
            Ok(())
        })
    }

    /// Gives one entry another spec, and leaves the name's other entries alone.
    pub fn change_spec(&mut self, name: &str, kind: DependencyKind, spec: &str) -> Result<()> {
        if self.json_has(name) {
            return self.set_json(&[kind.field(), name], &json::quote(spec));
        }
        self.set_dependency(name, spec, kind)
    }

    /// Sets the version wherever it stands.
    pub fn set_version(&mut self, version: &str) -> Result<()> {
        let has_json = self.package_json.is_some();
        if self.ara_toml.is_some() {
            self.edit(ManifestFile::AraToml, |file| {
                let span = Document::parse(file)?
                    .top()
                    .get("project")
                    .and_then(|it| Some(it.get("version")?.span()));
                match span {
                    Some(span) => file.text.replace_range(span, &toml::quote(version)),
                    None if has_json => {}
                    None => ara_toml::insert(file, "project", "version", &toml::quote(version))?,
                }
                Ok(())
            })?;
        }
        if has_json {
            self.set_json(&["version"], &json::quote(version))?;
        }
        Ok(())
    }

    /// Sets a field of `package.json`. `value` is JSON.
    pub fn set_json(&mut self, path: &[&str], value: &str) -> Result<()> {
        self.edit(ManifestFile::PackageJson, |file| {
            json_edit::set(&mut file.text, path, value);
            Ok(())
        })
    }

    /// Adds a setting to `ara.toml`, which is created if need be. `value` is TOML.
    pub fn add_setting(&mut self, table: &str, key: &str, value: &str) -> Result<()> {
        self.edit(ManifestFile::AraToml, |file| ara_toml::insert(file, table, key, value))
    }
}
