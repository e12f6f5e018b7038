//! The `[install]` table of `bunfig.toml`. The rest of that file is for Bun's runtime.

use serde_json::Value;

use super::{NO_SCOPE, Reader, texts};
use crate::config::npm_keys::{lists, span};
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
const NO_USE: &str =
    "auto cache concurrentScripts globalBinDir globalDir hoistPattern logLevel prefer saveTextLockfile";

/// Bun writes a variable as `$NAME` too.
fn with_braces(text: &str) -> String {
    match text.strip_prefix('$') {
        Some(name) if !name.starts_with('{') => format!("${{{name}}}"),
        _ => text.to_owned(),
    }
}

/// A registry is its URL, or a table that has credentials too.
fn registry(reader: &mut Reader, written: &str, scope: &str, registry: &Value) {
    let field = |name: &str| registry[name].as_str().map(with_braces);
    if let Some(url) = registry.as_str().map(with_braces).or_else(|| field("url")) {
        let key = if scope == NO_SCOPE { "registry".into() } else { format!("{scope}:registry") };
        reader.add(written, &key, &url);
    }
    if let Some(token) = field("token") {
        reader.add(written, &format!("{scope}:_authToken"), &token);
    } else if let Some((user, password)) = field("username").zip(field("password")) {
        reader.add_login(written, scope, &format!("{user}:{password}"));
    }
}

pub fn bunfig(reader: &mut Reader) -> Result<()> {
    let install = Document::parse(reader.file)?.top().get("install").map(|table| table.to_json()).unwrap_or_default();
    for (key, value) in json::entries(&install).filter(|(key, _)| !lists(NO_USE, key)) {
        match key.as_str() {
            "registry" => registry(reader, key, NO_SCOPE, value),
            "scopes" => {
                for (scope, value) in json::entries(value) {
                    registry(reader, scope, &format!("@{}", scope.trim_start_matches('@')), value);
                }
            }
            "minimumReleaseAge" => reader.add(key, "minimum-release-age", &span(&texts(value).concat(), 1.0)),
            "dev" | "optional" if *value == false => reader.add(key, "omit", key),
            "dev" | "optional" => {}
            "lockfile" => reader.take(key, key, value.get("save").unwrap_or(&Value::Bool(true))),
            _ => reader.take(key, RENAMED.iter().find(|(own, _)| own == key).map_or(key, |(_, npms)| npms), value),
        }
    }
    Ok(())
}
