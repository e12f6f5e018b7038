//! What `bun.lock` says: packages under their way through `node_modules`, each as an array that
//! starts with `name@where`.

use serde_json::Value;

use crate::error::Result;
use crate::foreign::lock::{DeclaredDependency, bad_entry, check_version};
use crate::format::json::{entries, strings};
use crate::format::text::TextFile;
use crate::spec::{Integrity, Version, parse_version, split_name};

pub struct BunLock<'a> {
    pub config_version: u64,
    pub workspaces: Vec<BunWorkspace<'a>>,
    pub packages: Vec<BunPackage<'a>>,
    /// The keys of `patchedDependencies`.
    pub patched: Vec<&'a str>,
}

impl<'a> BunLock<'a> {
    pub fn parse(file: &TextFile, document: &'a Value) -> Result<Self> {
        check_version(file, document, 0..=3)?;
        let mut packages = Vec::new();
        for (key, parts) in entries(&document["packages"]) {
            let Some(package) = BunPackage::parse(key, parts) else {
                return Err(bad_entry(file, key, "is not an array that starts with name@version"));
            };
            packages.push(package);
        }
        Ok(Self {
            config_version: document["configVersion"].as_u64().unwrap_or(0),
            workspaces: entries(&document["workspaces"])
                .map(|(path, raw)| BunWorkspace::parse(path, raw))
                .collect(),
            packages,
            patched: entries(&document["patchedDependencies"])
                .map(|(key, _)| key.as_str())
                .collect(),
        })
    }

    /// Only a workspace whose lock has a `configVersion` gets the isolated linker by default.
    pub fn is_isolated(&self) -> bool {
        self.config_version > 0 && self.workspaces.len() > 1
    }
}

pub struct BunWorkspace<'a> {
    /// Empty for the root.
    pub path: &'a str,
    pub name: Option<&'a str>,
    pub dependencies: Vec<DeclaredDependency<'a>>,
    /// In the shape of a `package.json`.
    pub manifest: &'a Value,
}

impl<'a> BunWorkspace<'a> {
    fn parse(path: &'a str, manifest: &'a Value) -> Self {
        let dependencies = DeclaredDependency::all_in(manifest);
        Self { path, name: manifest["name"].as_str(), dependencies, manifest }
    }
}

pub struct BunPackage<'a> {
    /// The names on the way to it, such as `a/@scope/b`.
    pub key: &'a str,
    pub name: &'a str,
    /// What follows the `@`.
    pub address: &'a str,
    /// For a package of a registry.
    pub version: Option<Version>,
    pub integrity: Option<Integrity>,
    pub is_bundled: bool,
    pub dependencies: Vec<DeclaredDependency<'a>>,
    pub optional_peers: Vec<String>,
    /// In the shape of a `package.json`.
    pub manifest: &'a Value,
}

impl<'a> BunPackage<'a> {
    fn parse(key: &'a str, parts: &'a Value) -> Option<Self> {
        let parts = parts.as_array()?;
        let (name, address) = split_name(parts.first()?.as_str()?);
        let address = address?;
        let has_registry = parts.get(1).is_some_and(Value::is_string);
        let manifest = parts.iter().find(|part| part.is_object()).unwrap_or(&Value::Null);
        Some(Self {
            key,
            name,
            address,
            version: if has_registry { parse_version(address) } else { None },
            integrity: parts.iter().skip(2).find_map(|part| Integrity::parse(part.as_str()?)),
            is_bundled: manifest["bundled"] == true,
            dependencies: DeclaredDependency::all_in(manifest),
            optional_peers: strings(&manifest["optionalPeers"]),
            manifest,
        })
    }
}
