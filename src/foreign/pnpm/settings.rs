//! pnpm's settings: `pnpm-workspace.yaml`, the files of its config folder, and `pnpm_config_*`.

use std::path::PathBuf;

use serde_json::Value;

use super::pnpmfile::{self, Pnpmfile};
use super::{OF_THE_PROJECT, PNPM, WORKSPACE_FILE};
use crate::config::environment::{Environment, key_of_variable, variables_starting};
use crate::config::npm_keys::{kebab_case, lists};
use crate::config::npmrc::NpmrcEntry;
use crate::config::routes::NO_SCOPE;
use crate::config::translate::{SearchPlaces, ToolSettings, Translator, ini, texts};
use crate::config::{credential_prefix, path_variable};
use crate::error::Result;
use crate::format::text::TextFile;
use crate::format::url::Url;
use crate::format::{json, yaml};

const PREFIX: &str = "pnpm_config_";

/// What a registry's declaration may say beside its scopes. A spec with a `prefix` is refused where
/// it stands.
const ABOUT_THE_SERVER: &str = "ecosystem networkConcurrency prefix serverType supportsTimeField";

pub fn read(places: &SearchPlaces) -> ToolSettings {
    let mut all = ToolSettings::default();
    let users = Environment::new(true);
    for (name, text) in variables_starting(PREFIX) {
        let key = key_of_variable(&name[PREFIX.len()..]);
        all.variables.read_variable(&PNPM, &name, &users, &|translator| {
            variable(translator, &name, &key, &text)
        });
    }
    if let Some(root) = places.root {
        let environment = Environment::new(places.is_trusted);
        if places.is_own {
            for dir in places.inner {
                all.project.read_routes(&PNPM, &dir.join(".npmrc"), &environment, ini);
            }
            for name in pnpmfile::NAMES {
                all.project.hooks.push(Box::new(Pnpmfile::Usual(root.join(name))));
            }
        }
        all.project.read(&PNPM, &root.join(WORKSPACE_FILE), &environment, settings_file);
        let file = TextFile::new(root.join("package.json"), "");
        all.project.translate(&PNPM, &file, &environment, |translator| {
            manifest(translator, places.manifest);
            Ok(())
        });
    }
    if let Some(dir) = config_folder(places) {
        if let Some(file) = all.user.open(&dir.join("config.yaml")) {
            all.user.translate(&PNPM, &file, &users, settings_file);
            all.last.translate(&PNPM, &file, &users, routes_of_stored_tokens);
        }
        all.user_below.read(&PNPM, &dir.join("auth.ini"), &users, ini);
        all.user_below.read(&PNPM, &dir.join("rc"), &users, ini);
    }
    all
}

fn config_folder(places: &SearchPlaces) -> Option<PathBuf> {
    let named = ["PNPM_CONFIG_HOME", "pnpm_config_config_dir", "PNPM_CONFIG_CONFIG_DIR"];
    named.into_iter().find_map(path_variable).or_else(|| Some(places.config_home()?.join("pnpm")))
}

fn variable(translator: &mut Translator, name: &str, key: &str, text: &str) {
    let structured = serde_json::from_str(text)
        .ok()
        .filter(|value: &Value| value.is_object() || value.is_array());
    let value = structured.unwrap_or_else(|| text.into());
    match key {
        "home" | "config-dir" => {}
        "_auth" | "_AUTH" => {
            tokens(translator, name, &value);
            routes_of_tokens(translator, &value);
        }
        _ => setting(translator, name, key, &value),
    }
}

fn settings_file(translator: &mut Translator) -> Result<()> {
    yaml::parse(translator.file).map(|table| settings(translator, &table))
}

/// A token in `config.yaml` routes its scope only where nothing else does.
fn routes_of_stored_tokens(translator: &mut Translator) -> Result<()> {
    // A fault in the file was noted when its settings were read.
    routes_of_tokens(translator, &yaml::parse(translator.file).unwrap_or_default()["_auth"]);
    Ok(())
}

fn settings(translator: &mut Translator, table: &Value) {
    for (key, value) in translator.table("its top level", table) {
        if !OF_THE_PROJECT.contains(&key.as_str()) {
            setting(translator, key, &kebab_case(key), value);
        }
    }
}

fn setting(translator: &mut Translator, written: &str, key: &str, value: &Value) {
    match key {
        "allow-builds" => {
            for (name, verdict) in json::entries(value) {
                translator.add_build(written, name, verdict);
            }
        }
        "registries" => registries(translator, written, value),
        "_auth" => tokens(translator, written, value),
        // A project's files cannot say whose credentials are read.
        "npmrc-auth-file" | "userconfig"
            if !translator.is_variable && !translator.file.path.ends_with("config.yaml") =>
        {
            translator.stop(written)
        }
        "npmrc-auth-file" => translator.add_route(written, "userconfig", value),
        "pnpmfile" | "global-pnpmfile" => {
            for path in texts(value) {
                translator.found.hooks.push(Box::new(Pnpmfile::Named(translator.path(&path))));
            }
            translator.pass_over(written);
        }
        "config-dependencies" => {
            for (name, _) in json::entries(value).filter(|(name, _)| is_plugin(name)) {
                translator.found.hooks.push(Box::new(Pnpmfile::Plugin {
                    name: name.clone(),
                    origin: translator.origin_of(name),
                }));
            }
            translator.pass_over(written);
        }
        // It holds settings of its own, which are not read.
        "global-packages-config" | "package-configs" if names_a_route(value) => {
            translator.stop(written)
        }
        "no-proxy" => translator.take(written, "noproxy", value),
        "http-proxy" => translator.take(written, "proxy", value),
        _ => translator.take(written, key, value),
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

fn add_scope(translator: &mut Translator, scope: &str, url: &str) {
    match scope {
        "default" | NO_SCOPE => translator.add(url, "registry", url),
        _ if scope.starts_with('@') && !scope.contains(['/', '*']) => {
            translator.add(url, &format!("{scope}:registry"), url)
        }
        _ => translator.stop(scope),
    }
}

/// Either each scope with its URL, or each URL with a declaration.
fn registries(translator: &mut Translator, written: &str, value: &Value) {
    let mut routed = Vec::new();
    for (key, value) in translator.table(written, value) {
        if let Some(url) = value.as_str() {
            add_scope(translator, key, url);
            continue;
        }
        if value["ecosystem"].as_str().is_some_and(|ecosystem| ecosystem != "npm") {
            continue;
        }
        for (field, value) in translator.table(key, value) {
            if field == "scopes" && !value.is_object() {
                for scope in texts(value) {
                    if routed.contains(&scope) {
                        translator.stop(&format!("a second registry for {scope}"));
                    }
                    add_scope(translator, &scope, key);
                    routed.push(scope);
                }
            } else if !lists(ABOUT_THE_SERVER, field) {
                translator.stop(field);
            }
        }
    }
}

/// `_auth`: for each registry, the token of each scope.
fn tokens(translator: &mut Translator, written: &str, value: &Value) {
    for (url, scopes) in translator.table(written, value) {
        let Some(prefix) = Url::parse(url).map(|url| credential_prefix(&url)) else {
            return translator.stop(written);
        };
        for (scope, fields) in translator.table(written, scopes) {
            let owner =
                if scope == NO_SCOPE { prefix.clone() } else { format!("{prefix}:{scope}") };
            for (field, token) in translator.table(written, fields) {
                if field == "authToken" && scope.starts_with('@') {
                    translator.add_route(field, &format!("{owner}:_authToken"), token);
                } else {
                    translator.stop(field);
                }
            }
        }
    }
}

fn routes_of_tokens(translator: &mut Translator, value: &Value) {
    for (url, scopes) in json::entries(value) {
        for (scope, _) in json::entries(scopes) {
            add_scope(translator, scope, url);
        }
    }
}

/// The settings that any tool keeps in `package.json`.
fn manifest(translator: &mut Translator, manifest: &Value) {
    settings(translator, &manifest["pnpm"]);
    translator.add_all("", "only-built-dependencies", &manifest["trustedDependencies"]);
    for (name, verdict) in json::entries(&manifest["allowScripts"]) {
        translator.add_build("", name, verdict);
    }
    for (name, meta) in json::entries(&manifest["dependenciesMeta"]) {
        translator.add_build("", name, &meta["built"]);
    }
}

/// The keys of an `.npmrc` that have pnpm get a token or a package in a way of its own.
pub fn own_routes(entries: &[NpmrcEntry]) -> Vec<&NpmrcEntry> {
    let mut routes = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let is_in_force = match entry.key.strip_suffix("tokenHelper") {
            Some(prefix) => {
                !entries[..index].iter().any(|other| other.key == format!("{prefix}_authToken"))
            }
            None => entry.key == "pnpr-server",
        };
        if is_in_force {
            routes.push(entry);
        }
    }
    routes
}
