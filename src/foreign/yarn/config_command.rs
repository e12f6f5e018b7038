//! `yarn config set` and `unset` for the settings of Yarn 2 and later, which live in `.yarnrc.yml`.

use std::path::PathBuf;

use serde_json::Value;

use super::berry_settings::{is_setting, rc_name};
use crate::config::edit;
use crate::config::npm_keys::{self, Treatment};
use crate::error::{Error, Result};
use crate::foreign::{ConfigChange, ConfigCommand};
use crate::format::json_tree::keys_of;
use crate::format::url::Url;
use crate::format::{json, yaml};
use crate::{limits, ui};

pub const BERRY: ConfigCommand = ConfigCommand {
    takes: |change| {
        is_setting(top_of(change.name))
            || npm_keys::treatment(change.name, "") == Treatment::Unknown
    },
    make,
};

/// In a project that Berry has not been named in yet, a key of Berry's is still meant for it.
pub const CLASSIC: ConfigCommand = ConfigCommand {
    takes: |change| {
        let top = top_of(change.name);
        is_setting(top) && (top.starts_with("npm") || change.is_for_home)
    },
    make,
};

fn top_of(name: &str) -> &str {
    name.split(['.', '[']).next().unwrap_or(name)
}

fn value_of(text: &str, is_json: bool) -> Result<Value> {
    if is_json {
        let invalid =
            |_| Error::usage("the value is not JSON").hint("leave --json out for plain text");
        return json::parse_bytes(text.as_bytes()).map_err(invalid);
    }
    Ok(text.parse().map_or_else(|_| text.into(), Value::Bool))
}

/// Checks the registries in a value, and tells whether it holds credentials.
fn examine(key: &str, value: &Value) -> Result<bool> {
    let mut has_secret = false;
    for (key, value) in json::entries(value) {
        has_secret |= examine(key, value)?;
    }
    let Some(text) = value.as_str().filter(|text| !text.contains("${")) else {
        return Ok(has_secret);
    };
    match key {
        "npmAuthToken" | "npmAuthIdent" => {
            ui::keep_secret(text);
            Ok(true)
        }
        "npmRegistryServer" | "npmPublishRegistry" | "npmAuditRegistry"
            if Url::parse(text).is_none() =>
        {
            Err(Error::usage(format!("the value for {key} is not a URL"))
                .hint("give an http or https URL"))
        }
        _ => Ok(false),
    }
}

fn make(change: &ConfigChange, folder: &dyn Fn() -> Result<PathBuf>) -> Result<()> {
    let name = change.name;
    let keys = keys_of(name);
    let is_valid = keys.len() <= limits::NESTING && keys.first().is_some_and(|top| is_setting(top));
    if !is_valid {
        return Err(Error::usage(format!("Yarn has no setting `{name}` that Ara knows"))
            .hint("check the spelling"));
    }
    let value = change.value.map(|text| value_of(text, change.is_json)).transpose()?;
    let has_secret = match (keys.last(), &value) {
        (Some(last), Some(value)) => examine(last, value)?,
        _ => false,
    };

    let path = folder()?.join(rc_name());
    let mut files = edit::SettingsEdit::open(std::slice::from_ref(&path))?;
    let has_changed = yaml::change(files.file(&path), &keys, value.as_ref())?;
    if has_secret {
        files.mark_secret(&path);
    }
    files.save()?;
    ui::status(match (change.value, has_changed) {
        (Some(_), _) => format!("set {name} in {}", path.display()),
        (None, true) => format!("removed {name} in {}", path.display()),
        (None, false) => format!("{name} was not set in {}", path.display()),
    });
    Ok(())
}

/// The key of `.npmrc` that stands for a registry among Yarn's settings.
pub fn registry_key(name: &str) -> Option<String> {
    let keys = keys_of(name);
    let (scope, key) = match &keys[..] {
        [key] => ("", key),
        [table, scope, key] if table == "npmScopes" => (scope.as_str(), key),
        _ => return None,
    };
    match key.as_str() {
        "npmRegistryServer" if scope.is_empty() => Some("registry".into()),
        "npmRegistryServer" => Some(format!("@{scope}:registry")),
        "npmPublishRegistry" => Some(format!("@{scope}:publish-registry")),
        "npmAuditRegistry" => Some(format!("@{scope}:audit-registry")),
        _ => None,
    }
}
