//! Which token, password or client certificate a request gets.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};

use super::Settings;
use super::npmrc::NpmrcEntry;
use crate::error::{Error, IoContext, Result};
use crate::format::url::{self, Url};
use crate::ui;

/// Stands for the scope in the key of credentials that go with every scoped name, and with no
/// other.
pub const ANY_SCOPE: &str = "@*";

/// A client certificate and its key, as PEM.
pub struct Identity {
    pub chain: Vec<u8>,
    pub key: Vec<u8>,
    /// Where it is configured.
    pub origin: String,
}

/// What stands before `:_authToken` for a registry: `//host/path/`.
pub fn credential_prefix(registry: &Url) -> String {
    format!("//{}{}/", registry.authority(), registry.path().trim_end_matches('/'))
}

pub fn is_under(url: &Url, prefix: &Url) -> bool {
    url.same_origin(prefix) && Path::new(&url.effective_path()).starts_with(prefix.effective_path())
}

/// Each way to write a prefix of `url` before a key, the longest first.
fn prefixes(url: &Url) -> Vec<String> {
    let mut found = Vec::new();
    for dir in Path::new(&url.effective_path()).ancestors().map(|dir| dir.to_string_lossy()) {
        for host in [url.authority(), format!("{}:{}", url.host, url.port())] {
            found.extend(
                ["/:", ":"].map(|end| format!("//{host}{}{end}", dir.trim_end_matches('/'))),
            );
        }
    }
    found
}

/// The scope of the package that a URL of a registry is about.
fn scope_in(url: &Url) -> Option<String> {
    url.effective_path().rsplit('/').skip(1).find(|part| part.starts_with('@')).map(str::to_owned)
}

impl Settings {
    /// The `Authorization` header that was given for the longest prefix of `url`. The error tells
    /// why what was given cannot be used, which matters only if the server turns out to want it.
    pub fn authorization(&self, url: &Url) -> Result<Option<String>> {
        if let Some(userinfo) = &url.userinfo {
            return Ok(Some(basic(userinfo)));
        }
        if self.npmrc.iter().any(|entry| entry.is_secret()) && self.may_hear_secrets(url) {
            let owners = match scope_in(url) {
                Some(scope) => vec![format!("{scope}:"), format!("{ANY_SCOPE}:"), String::new()],
                None => vec![String::new()],
            };
            for prefix in prefixes(url) {
                for owner in &owners {
                    if let Some(header) = self.credentials(&format!("{prefix}{owner}"))? {
                        return Ok(Some(header));
                    }
                }
            }
        }
        let own = self
            .registries()
            .find(|registry| registry.userinfo.is_some() && is_under(url, registry));
        Ok(own.and_then(|registry| registry.userinfo).map(|userinfo| basic(&userinfo)))
    }

    /// Prefixes name no scheme, so a redirect to plain HTTP must not carry along what was meant for
    /// HTTPS.
    pub(super) fn may_hear_secrets(&self, url: &Url) -> bool {
        url.is_https()
            || url.is_loopback()
            || self.registries().any(|registry| registry.same_origin(url))
    }

    /// The header for the credentials whose keys start with `prefix`.
    pub fn credentials(&self, prefix: &str) -> Result<Option<String>> {
        let value = |key: &str| self.npm_value(&format!("{prefix}{key}"));
        if let Some(token) = value("_authToken")? {
            return Ok(Some(format!("Bearer {}", token.trim())));
        }
        if let Some(encoded) = value("_auth")? {
            return Ok(Some(format!("Basic {}", encoded.trim())));
        }
        let (Some(user), Some(password)) = (value("username")?, value("_password")?) else {
            return Ok(None);
        };
        let standard = password.trim().trim_end_matches('=').replace('-', "+").replace('_', "/");
        let password = BASE64_STANDARD_NO_PAD.decode(standard).map_err(|_| {
            Error::new(format!("`{prefix}_password` in .npmrc is not base64"))
                .hint("encode it: printf %s PASSWORD | base64")
        })?;
        Ok(Some(basic_header(user, &password)))
    }

    /// The entry that holds the token for a registry.
    pub fn token_entry(&self, registry: &Url) -> Option<&NpmrcEntry> {
        prefixes(registry).iter().find_map(|prefix| self.npm_entry(&format!("{prefix}_authToken")))
    }

    /// Where an `.npmrc` has credentials with no `//host/` before them, which go to no registry.
    pub fn unaddressed_credentials(&self) -> Option<String> {
        self.npmrc
            .iter()
            .find(|entry| entry.is_secret() && entry.key.starts_with('_'))
            .map(|entry| entry.origin())
    }

    /// The client certificate for `url`. A connection serves a whole host, so one for another path
    /// there will do.
    pub fn identity(&self, url: &Url) -> Result<Option<Identity>> {
        let host = format!("//{}/", url.authority());
        let of_host = self.npmrc.iter().filter_map(|entry| entry.key.strip_suffix("certfile"));
        let of_host = of_host.filter(|prefix| prefix.starts_with(&host)).map(str::to_owned);
        for prefix in prefixes(url).into_iter().chain(of_host).chain([String::new()]) {
            let pem = |name: &str| {
                let entry = |suffix| self.npm_entry(&format!("{prefix}{name}{suffix}"));
                entry("file")
                    .or_else(|| entry(""))
                    .filter(|entry| !matches!(entry.value(), Ok("" | "null")))
            };
            let Some(chain) = pem("cert") else { continue };
            let key = pem("key").ok_or_else(|| {
                chain
                    .error(format!("`{}` has no key", chain.key))
                    .hint(format!("add {prefix}keyfile=PATH"))
            })?;
            return Ok(Some(Identity {
                chain: read_pem(chain)?,
                key: read_pem(key)?,
                origin: chain.origin(),
            }));
        }
        Ok(None)
    }
}

fn read_pem(entry: &NpmrcEntry) -> Result<Vec<u8>> {
    if !entry.key.ends_with("file") {
        return Ok(entry.value()?.into());
    }
    let path = entry.path()?;
    std::fs::read(&path)
        .doing("read", &path)
        .map_err(|error| error.note(format!("named at {}", entry.origin())))
}

pub(super) fn basic(userinfo: &str) -> String {
    let (user, password) = userinfo.split_once(':').unwrap_or((userinfo, ""));
    basic_header(&url::decode(user), url::decode(password).as_bytes())
}

/// A server may quote what it was sent, so both forms of the password are kept out of the output.
pub fn basic_header(user: &str, password: &[u8]) -> String {
    let encoded = BASE64_STANDARD.encode([user.as_bytes(), b":", password].concat());
    ui::keep_secret(&encoded);
    ui::keep_secret(&String::from_utf8_lossy(password));
    format!("Basic {encoded}")
}
