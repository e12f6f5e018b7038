//! `pnpm-workspace.yaml`, pnpm's own `rc`, and the settings that any tool keeps in `package.json`.

use serde_json::Value;

use super::Reader;
use crate::config::npm_keys::{kebab_case, lists};
use crate::config::npmrc;
use crate::error::Result;
use crate::format::{json, yaml};

/// What describes the project, and is read with its manifests.
const OF_THE_PROJECT: &str =
    "packages catalog catalogs overrides packageExtensions patchedDependencies peerDependencyRules";

fn settings(reader: &mut Reader, table: &Value) {
    for (key, value) in json::entries(table).filter(|(key, _)| !lists(OF_THE_PROJECT, key)) {
        match key.as_str() {
            "allowBuilds" => json::entries(value).for_each(|(name, verdict)| reader.add_build(key, name, verdict)),
            "registries" => {
                for (scope, url) in json::string_entries(value) {
                    let name = if scope == "default" { "registry".into() } else { format!("{scope}:registry") };
                    reader.add(url, &name, url);
                }
            }
            "noProxy" => reader.take(key, "noproxy", value),
            "httpProxy" => reader.take(key, "proxy", value),
            _ if value.is_object() && key != "allowedDeprecatedVersions" => reader.pass_over(key),
            _ => reader.take(key, &kebab_case(key), value),
        }
    }
}

pub fn workspace_file(reader: &mut Reader) -> Result<()> {
    yaml::parse(reader.file).map(|table| settings(reader, &table))
}

pub fn rc(reader: &mut Reader) -> Result<()> {
    reader.found.entries.extend(npmrc::read(&reader.file.path, reader.is_trusted)?);
    Ok(())
}

pub fn manifest(reader: &mut Reader, manifest: &Value) {
    settings(reader, &manifest["pnpm"]);
    reader.add_all("", "only-built-dependencies", &manifest["trustedDependencies"]);
    json::entries(&manifest["allowScripts"]).for_each(|(name, verdict)| reader.add_build("", name, verdict));
    for (name, meta) in json::entries(&manifest["dependenciesMeta"]) {
        reader.add_build("", name, &meta["built"]);
        if meta["injected"] == true {
            reader.pass_over(&format!("dependenciesMeta.{name}.injected"));
        }
    }
}
