//! `yarn config set` and `unset` for the settings of Yarn 2 and later, which live in `.yarnrc.yml`.

use std::path::PathBuf;

use serde_json::Value;

use super::HOME;
use crate::cli::flags::JSON;
use crate::commands::context::Context;
use crate::config::npm_keys::{self, Treatment};
use crate::config::{self, Tool, edit};
use crate::error::{Error, Result};
use crate::format::json_tree::keys_of;
use crate::format::url::Url;
use crate::format::{json, yaml};
use crate::{limits, ui};

/// Whether a name that was typed is one of a setting in that file.
pub fn has(context: &Context, name: &str) -> bool {
    let top = name.split(['.', '[']).next().unwrap_or(name);
    match context.settings.called_as {
        Some(Tool::Berry) => {
            config::is_berry_setting(top) || npm_keys::treatment(name, "") == Treatment::Unknown
        }
        Some(Tool::Yarn) => {
            config::is_berry_setting(top) && (top.starts_with("npm") || context.args.has(HOME))
        }
        _ => false,
    }
}

fn path(context: &Context) -> Result<PathBuf> {
    let dir: PathBuf = if context.args.has(HOME) {
        config::variable("HOME")
            .ok_or_else(|| Error::new("there is no home folder").hint("set HOME"))?
            .into()
    } else {
        context
            .project()
            .map_err(|error| error.hint("--home changes the file in your home folder"))?
            .root
    };
    Ok(dir.join(config::berry_rc_name()))
}

fn value_of(context: &Context, text: &str) -> Result<Value> {
    if context.args.has(JSON) {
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

pub fn change(context: &Context, name: &str, text: Option<&str>) -> Result<()> {
    let keys = keys_of(name);
    let is_valid = keys.len() <= limits::NESTING
        && keys.first().is_some_and(|top| config::is_berry_setting(top));
    let (true, Some(last)) = (is_valid, keys.last()) else {
        return Err(Error::usage(format!("Yarn has no setting `{name}` that Ara knows"))
            .hint("check the spelling"));
    };
    let value = text.map(|text| value_of(context, text)).transpose()?;
    let has_secret = value.as_ref().map_or(Ok(false), |value| examine(last, value))?;
    let path = path(context)?;
    let mut files = edit::Changes::open(std::slice::from_ref(&path))?;
    let has_changed = yaml::change(files.file(&path), &keys, value.as_ref())?;
    if has_secret {
        files.mark_secret(&path);
    }
    files.save()?;
    ui::status(match (text, has_changed) {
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
