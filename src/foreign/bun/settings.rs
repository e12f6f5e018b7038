//! Bun's settings: the `[install]` table of `bunfig.toml`, its variables, and the env files that
//! may hold them.

use std::path::Path;

use serde_json::Value;

use super::BUN;
use crate::config::environment::{Environment, assignments};
use crate::config::npm_keys::{lists, span};
use crate::config::npmrc;
use crate::config::routes::NO_SCOPE;
use crate::config::translate::{FoundSettings, SearchPlaces, ToolSettings, Translator, texts};
use crate::error::Result;
use crate::format::json;
use crate::format::toml::Document;

const RENAMED: [(&str, &str); 9] = [
    ("dryRun", "dry-run"),
    ("exact", "save-exact"),
    ("frozenLockfile", "frozen-lockfile"),
    ("ignoreScripts", "ignore-scripts"),
    ("linkWorkspacePackages", "link-workspace-packages"),
    ("linker", "node-linker"),
    ("minimumReleaseAgeExcludes", "minimum-release-age-exclude"),
    ("peer", "auto-install-peers"),
    ("publicHoistPattern", "public-hoist-pattern"),
];
const NO_USE: &str = "auto cache concurrentScripts globalBinDir globalDir hoistPattern logLevel \
    prefer saveTextLockfile";
/// Those that an install loads, whatever `NODE_ENV` says. The later go before the earlier.
const ENV_FILES: [&str; 4] = [".env", ".env.production", ".env.local", ".env.production.local"];
const VARIABLES: [(&str, &str); 6] = [
    ("BUN_CONFIG_REGISTRY", "registry"),
    ("NPM_CONFIG_REGISTRY", "registry"),
    ("npm_config_registry", "registry"),
    ("BUN_CONFIG_TOKEN", "@:_authToken"),
    ("NPM_CONFIG_TOKEN", "@:_authToken"),
    ("npm_config_token", "@:_authToken"),
];

pub fn read(places: &SearchPlaces) -> ToolSettings {
    let mut all = ToolSettings::default();
    let mut users = Environment::new(true);
    if places.is_own
        && places.is_trusted
        && let Some(root) = places.root
    {
        for name in ENV_FILES {
            load_env_file(&root.join(name), &mut users, &mut all.project);
        }
        all.environment = Some(users.clone());
    }
    for (name, key) in VARIABLES {
        // The process's own are read as npm's.
        let is_npms =
            name.eq_ignore_ascii_case("npm_config_registry") && std::env::var_os(name).is_some();
        if !is_npms && let Some(text) = users.get(name).filter(|text| !text.is_empty()) {
            all.variables
                .read_variable(&BUN, name, &users, &|translator| translator.add(name, key, &text));
        }
    }
    if let Some(root) = places.root {
        let projects = if places.is_trusted { users.clone() } else { Environment::new(false) };
        all.project.read(&BUN, &root.join("bunfig.toml"), &projects, bunfig);
    }
    for dir in places.config_home().as_deref().into_iter().chain(places.home) {
        all.user.read(&BUN, &dir.join(".bunfig.toml"), &users, bunfig);
    }
    all
}

/// The process's own variables go before the file's.
fn load_env_file(path: &Path, environment: &mut Environment, found: &mut FoundSettings) {
    // A Python environment is often a folder of that name, and a password manager's pipe would
    // wait.
    if matches!(crate::files::is_file(path), Ok(false)) {
        return;
    }
    let Some(file) = found.open_env_file(path) else { return };
    for (name, value) in assignments(&file) {
        if std::env::var_os(name).is_none() {
            environment.set(name, npmrc::fill_in(&with_braces(value), environment));
        }
    }
}

/// Bun writes a variable as `$NAME` too.
fn with_braces(text: &str) -> String {
    match text.strip_prefix('$') {
        Some(name) if !name.starts_with('{') => format!("${{{name}}}"),
        _ => text.to_owned(),
    }
}

/// A registry is its URL, or a table that has credentials too.
fn registry(translator: &mut Translator, written: &str, scope: &str, registry: &Value) {
    if !registry.is_string() {
        for (key, value) in translator.table(written, registry) {
            if !lists("url token username password", key) || !value.is_string() {
                translator.stop(key);
            }
        }
    }
    let field = |name: &str| registry[name].as_str().map(with_braces);
    if let Some(url) = registry.as_str().map(with_braces).or_else(|| field("url")) {
        let key = if scope == NO_SCOPE { "registry".into() } else { format!("{scope}:registry") };
        translator.add(written, &key, &url);
    }
    if let Some(token) = field("token") {
        translator.add(written, &format!("{scope}:_authToken"), &token);
    } else if let Some((user, password)) = field("username").zip(field("password")) {
        translator.add_login(written, scope, &format!("{user}:{password}"));
    }
}

pub fn bunfig(translator: &mut Translator) -> Result<()> {
    let install = Document::parse(translator.file)?
        .top()
        .get("install")
        .map(|table| table.to_json())
        .unwrap_or_default();
    for (key, value) in json::entries(&install).filter(|(key, _)| !lists(NO_USE, key)) {
        match key.as_str() {
            "registry" => registry(translator, key, NO_SCOPE, value),
            "scopes" => {
                for (scope, value) in translator.table(key, value) {
                    registry(
                        translator,
                        scope,
                        &format!("@{}", scope.trim_start_matches('@')),
                        value,
                    );
                }
            }
            "minimumReleaseAge" => {
                translator.add(key, "minimum-release-age", &span(&texts(value).concat(), 1.0))
            }
            "dev" | "optional" if *value == false => translator.add(key, "omit", key),
            "dev" | "optional" => {}
            "lockfile" => {
                translator.take(key, key, value.get("save").unwrap_or(&Value::Bool(true)))
            }
            _ => translator.take(
                key,
                RENAMED.iter().find(|(own, _)| own == key).map_or(key, |(_, npms)| npms),
                value,
            ),
        }
    }
    Ok(())
}
