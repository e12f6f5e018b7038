//! pnpm's settings: `pnpm-workspace.yaml`, the files of its config folder, and `pnpm_config_*`.

use std::path::PathBuf;

use serde_json::Value;

use super::hooks::Hook;
use super::{Found, Reader, Surroundings, ToolSettings, ini, texts};
use crate::config::environment::{Environment, key_of_variable, variables_starting};
use crate::config::npm_keys::{kebab_case, lists};
use crate::config::routes::NO_SCOPE;
use crate::config::{Tool, credential_prefix, npmrc, path_variable};
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::url::Url;
use crate::format::{json, yaml};

const PREFIX: &str = "pnpm_config_";
/// What describes the project, and is read with its manifests.
const OF_THE_PROJECT: &str =
    "packages catalog catalogs overrides packageExtensions patchedDependencies peerDependencyRules";
/// What a registry's declaration may say beside its scopes. A spec with a `prefix` is refused where it stands.
const ABOUT_THE_SERVER: &str = "ecosystem networkConcurrency prefix serverType supportsTimeField";

pub fn read(around: &Surroundings) -> ToolSettings {
    let mut all = ToolSettings::default();
    let users = Environment::new(true);
    for (name, text) in variables_starting(PREFIX) {
        let key = key_of_variable(&name[PREFIX.len()..]);
        all.variables.read_variable(Tool::Pnpm, &name, &users, &|reader| {
            variable(reader, &name, &key, &text)
        });
    }
    if let Some(root) = around.root {
        let environment = Environment::new(around.is_trusted);
        if around.is_own {
            for dir in around.inner {
                all.project.read_routes(Tool::Pnpm, &dir.join(".npmrc"), &environment, ini);
            }
            all.project.hooks.extend(
                [".pnpmfile.cjs", ".pnpmfile.mjs"].map(|name| Hook::Pnpmfile(root.join(name))),
            );
        }
        all.project.read(
            Tool::Pnpm,
            &root.join("pnpm-workspace.yaml"),
            &environment,
            settings_file,
        );
        let file = TextFile::new(root.join("package.json"), "");
        let mut found = Found::default();
        let mut reader = Reader {
            tool: Tool::Pnpm,
            file: &file,
            is_variable: false,
            environment: &environment,
            found: &mut found,
        };
        manifest(&mut reader, around.manifest);
        npmrc::screen(&mut found.entries, around.is_trusted);
        all.project.append(found);
    }
    if let Some(dir) = config_folder(around) {
        if let Some(file) = all.user.open(&dir.join("config.yaml")) {
            all.user.translate(Tool::Pnpm, &file, &users, settings_file);
            all.last.translate(Tool::Pnpm, &file, &users, routes_of_stored_tokens);
        }
        all.user_below.read(Tool::Pnpm, &dir.join("auth.ini"), &users, ini);
        all.user_below.read(Tool::Pnpm, &dir.join("rc"), &users, ini);
    }
    all
}

fn config_folder(around: &Surroundings) -> Option<PathBuf> {
    let named = ["PNPM_CONFIG_HOME", "pnpm_config_config_dir", "PNPM_CONFIG_CONFIG_DIR"];
    named.into_iter().find_map(path_variable).or_else(|| Some(around.config_home()?.join("pnpm")))
}

fn variable(reader: &mut Reader, name: &str, key: &str, text: &str) {
    let structured = serde_json::from_str(text)
        .ok()
        .filter(|value: &Value| value.is_object() || value.is_array());
    let value = structured.unwrap_or_else(|| text.into());
    match key {
        "home" | "config-dir" => {}
        "_auth" | "_AUTH" => {
            tokens(reader, name, &value);
            routes_of_tokens(reader, &value);
        }
        _ => setting(reader, name, key, &value),
    }
}

fn settings_file(reader: &mut Reader) -> Result<()> {
    yaml::parse(reader.file).map(|table| settings(reader, &table))
}

/// A token in `config.yaml` routes its scope only where nothing else does.
fn routes_of_stored_tokens(reader: &mut Reader) -> Result<()> {
    // A fault in the file was noted when its settings were read.
    routes_of_tokens(reader, &yaml::parse(reader.file).unwrap_or_default()["_auth"]);
    Ok(())
}

fn settings(reader: &mut Reader, table: &Value) {
    for (key, value) in reader.table("its top level", table) {
        if !lists(OF_THE_PROJECT, key) {
            setting(reader, key, &kebab_case(key), value);
        }
    }
}

fn setting(reader: &mut Reader, written: &str, key: &str, value: &Value) {
    match key {
        "allow-builds" => json::entries(value)
            .for_each(|(name, verdict)| reader.add_build(written, name, verdict)),
        "registries" => registries(reader, written, value),
        "_auth" => tokens(reader, written, value),
        // A project's files cannot say whose credentials are read.
        "npmrc-auth-file" | "userconfig"
            if !reader.is_variable && !reader.file.path.ends_with("config.yaml") =>
        {
            reader.stop(written)
        }
        "npmrc-auth-file" => reader.add_route(written, "userconfig", value),
        "pnpmfile" | "global-pnpmfile" => {
            for path in texts(value) {
                reader.found.hooks.push(Hook::NamedPnpmfile(reader.path(&path)));
            }
            reader.pass_over(written);
        }
        "config-dependencies" => {
            for (name, _) in json::entries(value).filter(|(name, _)| is_plugin(name)) {
                reader
                    .found
                    .hooks
                    .push(Hook::PnpmPlugin { name: name.clone(), origin: reader.origin_of(name) });
            }
            reader.pass_over(written);
        }
        // It holds settings of its own, which are not read.
        "global-packages-config" | "package-configs" if names_a_route(value) => {
            reader.stop(written)
        }
        "no-proxy" => reader.take(written, "noproxy", value),
        "http-proxy" => reader.take(written, "proxy", value),
        _ => reader.take(written, key, value),
    }
}

/// pnpm loads the hooks of a config dependency with such a name.
fn is_plugin(name: &str) -> bool {
    name.starts_with("@pnpm/plugin-")
        || name.rsplit('/').next().is_some_and(|bare| bare.starts_with("pnpm-plugin-"))
}

fn names_a_route(value: &Value) -> bool {
    let is_route = |key: &str| {
        lists("registry registries _auth npmrcAuthFile", key) || key.ends_with(":registry")
    };
    let mut items = value.as_array().into_iter().flatten();
    json::entries(value).any(|(key, value)| is_route(key) || names_a_route(value))
        || items.any(names_a_route)
}

fn add_scope(reader: &mut Reader, scope: &str, url: &str) {
    match scope {
        "default" | NO_SCOPE => reader.add(url, "registry", url),
        _ if scope.starts_with('@') && !scope.contains(['/', '*']) => {
            reader.add(url, &format!("{scope}:registry"), url)
        }
        _ => reader.stop(scope),
    }
}

/// Either each scope with its URL, or each URL with a declaration.
fn registries(reader: &mut Reader, written: &str, value: &Value) {
    let mut routed = Vec::new();
    for (key, value) in reader.table(written, value) {
        if let Some(url) = value.as_str() {
            add_scope(reader, key, url);
            continue;
        }
        if value["ecosystem"].as_str().is_some_and(|ecosystem| ecosystem != "npm") {
            continue;
        }
        for (field, value) in reader.table(key, value) {
            if field == "scopes" && !value.is_object() {
                for scope in texts(value) {
                    if routed.contains(&scope) {
                        reader.stop(&format!("a second registry for {scope}"));
                    }
                    add_scope(reader, &scope, key);
                    routed.push(scope);
                }
            } else if !lists(ABOUT_THE_SERVER, field) {
                reader.stop(field);
            }
        }
    }
}

/// `_auth`: for each registry, the token of each scope.
fn tokens(reader: &mut Reader, written: &str, value: &Value) {
    for (url, scopes) in reader.table(written, value) {
        let Some(prefix) = Url::parse(url).map(|url| credential_prefix(&url)) else {
            return reader.stop(written);
        };
        for (scope, fields) in reader.table(written, scopes) {
            let owner =
                if scope == NO_SCOPE { prefix.clone() } else { format!("{prefix}:{scope}") };
            for (field, token) in reader.table(written, fields) {
                if field == "authToken" && scope.starts_with('@') {
                    reader.add_route(field, &format!("{owner}:_authToken"), token);
                } else {
                    reader.stop(field);
                }
            }
        }
    }
}

fn routes_of_tokens(reader: &mut Reader, value: &Value) {
    for (url, scopes) in json::entries(value) {
        json::entries(scopes).for_each(|(scope, _)| add_scope(reader, scope, url));
    }
}

/// The settings that any tool keeps in `package.json`.
fn manifest(reader: &mut Reader, manifest: &Value) {
    settings(reader, &manifest["pnpm"]);
    reader.add_all("", "only-built-dependencies", &manifest["trustedDependencies"]);
    json::entries(&manifest["allowScripts"])
        .for_each(|(name, verdict)| reader.add_build("", name, verdict));
    for (name, meta) in json::entries(&manifest["dependenciesMeta"]) {
        reader.add_build("", name, &meta["built"]);
        if meta["injected"] == true {
            reader.pass_over(&format!("dependenciesMeta.{name}.injected"));
        }
    }
}
