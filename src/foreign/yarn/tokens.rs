//! Where Yarn sends a token that names no registry.

use super::BERRY;
use crate::config::ANY_SCOPE;
use crate::config::npm_keys::is_on;
use crate::config::npmrc::NpmrcEntry;
use crate::config::tokens::{Addresses, UnaddressedToken, prefix_in};
use crate::config::{Settings, credential_prefix};
use crate::error::Result;
use crate::format::url::Url;

/// Whether `npmRegistries` has this registry.
fn has_table(settings: &Settings, prefix: &str) -> bool {
    let key = format!("{prefix}:always-auth");
    settings.npmrc.iter().any(|entry| entry.key == key && entry.tool == Some(&BERRY))
}

/// Berry sends its general token with each scoped name, unless the scope or its registry has a
/// table for that.
pub fn address_general_token(token: &UnaddressedToken) -> Addresses {
    let settings = token.settings;
    let mut addresses = Addresses::default();
    let has_token =
        |scope: &str| settings.credentials(&format!("{scope}:")).is_ok_and(|it| it.is_some());
    for entry in token.directing().filter(|other| other.tool == Some(&BERRY)) {
        if let Some(scope) = entry.key.strip_suffix(":registry")
            && let Some(prefix) = prefix_in(entry)
            && !has_token(scope)
            && !has_table(settings, &prefix)
        {
            token.address_to_scope(&mut addresses, &prefix, scope);
        }
    }

    let Some(default) = token.default_prefix().filter(|prefix| !has_table(settings, prefix)) else {
        return addresses;
    };
    let is_elsewhere = |entry: &NpmrcEntry| {
        entry.key.starts_with('@')
            && entry.key.ends_with("registry")
            && prefix_in(entry).as_ref() != Some(&default)
    };
    let always =
        settings.npm_entry("@:always-auth").is_some_and(|entry| entry.value().is_ok_and(is_on));
    // With no other registry in sight, the token can only be meant for this one.
    if always || !settings.npmrc.iter().any(is_elsewhere) {
        addresses.first.push(format!("{default}:{}", token.kind));
    } else {
        addresses.first.push(format!("{default}:{ANY_SCOPE}:{}", token.kind));
    }
    addresses
}

/// In the user's name, Berry sends its tokens to whichever registry its settings or the manifest
/// name.
pub fn berry_login(
    settings: &Settings,
    registry: &Url,
    scope: Option<&str>,
) -> Result<Option<String>> {
    if let Some(scope) = scope
        && let Some(header) = settings.credentials(&format!("{scope}:"))?
    {
        return Ok(Some(header));
    }
    if has_table(settings, &credential_prefix(registry)) {
        return settings.addressed_login(registry, scope);
    }
    // Ara's own commands also know `.npmrc`, where a token names its registry.
    if !settings.tooling.is_stand_in()
        && let Some(header) = settings.addressed_login(registry, scope)?
    {
        return Ok(Some(header));
    }
    match settings.credentials("@:")? {
        Some(header) => Ok(Some(header)),
        None => settings.addressed_login(registry, scope),
    }
}

pub fn classic_login(
    settings: &Settings,
    registry: &Url,
    scope: Option<&str>,
) -> Result<Option<String>> {
    match settings.addressed_login(registry, scope)? {
        Some(header) => Ok(Some(header)),
        None => settings.credentials("@:publish:"),
    }
}
