//! What an install needs from a `package.json`, read as leniently as published ones demand.

use std::collections::BTreeMap;

use serde_json::Value;

use super::PlatformLimits;
use crate::format::json::{entries, string_entries, strings};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DependencyKind {
    Optional,
    Prod,
    Dev,
    Peer,
}

impl DependencyKind {
    /// In the order in which they win when a name has several.
    pub const ALL: [Self; 4] = [Self::Optional, Self::Prod, Self::Dev, Self::Peer];

    /// The table in `package.json`.
    pub fn field(self) -> &'static str {
        match self {
            Self::Optional => "optionalDependencies",
            Self::Prod => "dependencies",
            Self::Dev => "devDependencies",
            Self::Peer => "peerDependencies",
        }
    }

    /// The `kind` in `ara.toml`.
    pub fn word(self) -> &'static str {
        match self {
            Self::Optional => "optional",
            Self::Prod => "prod",
            Self::Dev => "dev",
            Self::Peer => "peer",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dependency {
    pub name: String,
    pub spec: String,
    pub kind: DependencyKind,
}

#[derive(Clone, Debug, Default)]
pub struct Manifest {
    pub name: Option<String>,
    pub version: Option<String>,
    /// In the order of [`DependencyKind::ALL`], then by name.
    pub dependencies: Vec<Dependency>,
    pub optional_peers: Vec<String>,
    pub bundled: Vec<String>,
    pub platform: PlatformLimits,
    pub scripts: BTreeMap<String, String>,
    /// `engines.node`.
    pub node_range: Option<String>,
    bins: BTreeMap<String, String>,
    bin_dir: Option<String>,
}

/// A path inside a package. As in npm, `..` stops at the package's folder.
fn inner_path(path: &str) -> Option<String> {
    let rooted = crate::files::normalize(format!("/{}", path.replace('\\', "/")).as_ref());
    Some(rooted.to_str()?[1..].to_owned()).filter(|path| !path.is_empty() && !path.contains('\0'))
}

/// A command's name without any folder, so that its link stays in `.bin`.
fn command_name(key: &str) -> Option<String> {
    let name = key.rsplit(['/', '\\', ':']).next()?;
    if matches!(name, "" | "." | "..") || name.contains('\0') || name.len() > 255 {
        return None;
    }
    Some(name.to_owned())
}

/// A string field, unless it is blank.
fn text_of(json: &Value, key: &str) -> Option<String> {
    json[key].as_str().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
}

fn dependencies_of(json: &Value) -> Vec<Dependency> {
    let mut dependencies = Vec::new();
    for kind in DependencyKind::ALL {
        for (name, spec) in string_entries(&json[kind.field()]) {
            dependencies.push(Dependency { name: name.into(), spec: spec.trim().into(), kind });
        }
    }
    dependencies
}

fn bundled_of(json: &Value) -> Vec<String> {
    match json.get("bundleDependencies").unwrap_or(&json["bundledDependencies"]) {
        Value::Bool(true) => {
            string_entries(&json["dependencies"]).map(|(name, _)| name.to_owned()).collect()
        }
        Value::Object(names) => names.keys().cloned().collect(),
        list => strings(list),
    }
}

fn bins_of(json: &Value) -> BTreeMap<String, String> {
    let mut bins = BTreeMap::new();
    let mut add = |name: &str, path: &str| {
        if let Some(name) = command_name(name)
            && let Some(path) = inner_path(path)
        {
            bins.insert(name, path);
        }
    };
    match &json["bin"] {
        Value::String(path) => {
            if let Some(name) = text_of(json, "name") {
                add(&name, path);
            }
        }
        Value::Array(paths) => {
            for path in paths.iter().filter_map(Value::as_str) {
                add(path, path);
            }
        }
        table => {
            for (name, path) in string_entries(table) {
                add(name, path);
            }
        }
    }
    bins
}

impl Manifest {
    pub fn from_json(json: &Value) -> Self {
        let limit =
            |key: &str| strings(&json[key]).into_iter().filter(|item| !item.is_empty()).collect();
        Self {
            name: text_of(json, "name"),
            version: text_of(json, "version"),
            dependencies: dependencies_of(json),
            optional_peers: entries(&json["peerDependenciesMeta"])
                .filter(|(_, note)| note["optional"] == true)
                .map(|(name, _)| name.clone())
                .collect(),
            bundled: bundled_of(json),
            platform: PlatformLimits { os: limit("os"), cpu: limit("cpu"), libc: limit("libc") },
            scripts: string_entries(&json["scripts"])
                .map(|(name, command)| (name.into(), command.into()))
                .collect(),
            node_range: json["engines"]["node"].as_str().map(str::to_owned),
            bins: bins_of(json),
            bin_dir: json["directories"]["bin"].as_str().and_then(inner_path),
        }
    }

    /// `directories.bin`, where that counts.
    pub fn folder_of_commands(&self) -> Option<&str> {
        if self.bins.is_empty() { self.bin_dir.as_deref() } else { None }
    }

    /// Each command with its file. `files_under` lists the files below a folder, as paths in the
    /// package.
    pub fn commands(
        &self,
        files_under: impl FnOnce(&str) -> Vec<String>,
    ) -> BTreeMap<String, String> {
        let Some(dir) = self.folder_of_commands() else { return self.bins.clone() };
        let named =
            files_under(dir).into_iter().filter_map(|path| Some((command_name(&path)?, path)));
        named.filter(|(name, _)| !name.starts_with('.')).collect()
    }

    /// The entry that counts for a name.
    pub fn dependency(&self, name: &str) -> Option<&Dependency> {
        self.dependencies.iter().find(|dependency| dependency.name == name)
    }
}
