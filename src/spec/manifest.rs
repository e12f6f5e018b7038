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
        ["optionalDependencies", "dependencies", "devDependencies", "peerDependencies"]
            [self as usize]
    }

    /// The `kind` in `ara.toml`.
    pub fn word(self) -> &'static str {
        ["optional", "prod", "dev", "peer"][self as usize]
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
    (!matches!(name, "" | "." | "..") && !name.contains('\0') && name.len() <= 255)
        .then(|| name.to_owned())
}

impl Manifest {
    pub fn from_json(json: &Value) -> Self {
        let text = |key: &str| {
            json[key].as_str().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
        };
        let mut dependencies = Vec::new();
        for kind in DependencyKind::ALL {
            let entries = string_entries(&json[kind.field()]);
            dependencies.extend(entries.map(|(name, spec)| Dependency {
                name: name.into(),
                spec: spec.trim().into(),
                kind,
            }));
        }
        let peer_notes = entries(&json["peerDependenciesMeta"]);
        let bundled = match json.get("bundleDependencies").unwrap_or(&json["bundledDependencies"]) {
            Value::Bool(true) => {
                string_entries(&json["dependencies"]).map(|(name, _)| name.to_owned()).collect()
            }
            Value::Object(names) => names.keys().cloned().collect(),
            list => strings(list),
        };
        let bins: Vec<(String, String)> = match &json["bin"] {
            Value::String(path) => {
                text("name").map(|name| (name, path.clone())).into_iter().collect()
            }
            Value::Array(_) => {
                strings(&json["bin"]).into_iter().map(|path| (path.clone(), path)).collect()
            }
            table => string_entries(table).map(|(name, path)| (name.into(), path.into())).collect(),
        };
        let limit =
            |key: &str| strings(&json[key]).into_iter().filter(|item| !item.is_empty()).collect();
        Self {
            name: text("name"),
            version: text("version"),
            dependencies,
            optional_peers: peer_notes
                .filter(|(_, note)| note["optional"] == true)
                .map(|(name, _)| name.clone())
                .collect(),
            bundled,
            platform: PlatformLimits { os: limit("os"), cpu: limit("cpu"), libc: limit("libc") },
            scripts: string_entries(&json["scripts"])
                .map(|(name, command)| (name.into(), command.into()))
                .collect(),
            node_range: json["engines"]["node"].as_str().map(str::to_owned),
            bins: bins
                .iter()
                .filter_map(|(name, path)| Some((command_name(name)?, inner_path(path)?)))
                .collect(),
            bin_dir: json["directories"]["bin"].as_str().and_then(inner_path),
        }
    }

    /// `directories.bin`, where that counts.
    pub fn folder_of_commands(&self) -> Option<&str> {
        if self.bins.is_empty() { self.bin_dir.as_deref() } else { None }
    }

    /// Each command with its file. `files_under` lists the files below a folder, as paths in the package.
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
