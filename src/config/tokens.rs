//! Finds the registries for credentials that a tool gives to a scope, or to no one.

use super::npmrc::NpmrcEntry;
use super::routes::{NO_SCOPE, overrule, url_in};
use super::{Settings, credential_prefix};
use crate::error::Result;
use crate::foreign::rules::RegistryRules;
use crate::format::url::Url;

/// Credentials that name no registry.
pub struct UnaddressedToken<'a> {
    entry: &'a NpmrcEntry,
    /// `_authToken` or `_auth`.
    pub kind: &'a str,
    pub settings: &'a Settings,
    /// False if an untrusted project has chosen the default registry.
    is_default_trusted: bool,
}

/// The keys that credentials get.
#[derive(Default)]
pub struct Addresses {
    pub first: Vec<String>,
    /// For the requests to a private registry that name no scope, unless that registry has
    /// credentials of its own.
    last: Vec<String>,
}

pub fn prefix_in(entry: &NpmrcEntry) -> Option<String> {
    Url::parse(entry.value().ok()?).map(|url| credential_prefix(&url))
}

impl UnaddressedToken<'_> {
    fn is_of_own_tool(&self) -> bool {
        self.entry.tool.is_some_and(|tool| self.settings.tooling.is_own(tool))
    }

    /// The rules of its tool, if that tool's settings count in full.
    fn own_rules(&self) -> &'static RegistryRules {
        match self.entry.tool {
            Some(tool) if self.is_of_own_tool() => &tool.rules.registries,
            _ => &RegistryRules::ARA,
        }
    }

    /// The entries that may say where the token goes. An untrusted project's do so only for its own
    /// tokens.
    pub fn directing(&self) -> impl Iterator<Item = &NpmrcEntry> {
        self.settings.npmrc.iter().filter(|other| other.is_trusted || !self.entry.is_trusted)
    }

    fn in_own_file(&self, key: &str) -> Option<&NpmrcEntry> {
        self.directing().find(|other| other.key == key && other.file == self.entry.file)
    }

    fn of_own_tool(&self, key: &str) -> Option<&NpmrcEntry> {
        self.directing().find(|other| other.key == key && other.tool == self.entry.tool)
    }

    /// The prefix of the registry that the token's tool has for names with no registry of their
    /// own.
    pub fn default_prefix(&self) -> Option<String> {
        let follows_default = self.own_rules().token_follows_default;
        let of_tool = if follows_default { None } else { self.of_own_tool("registry") };
        match self.in_own_file("registry").or(of_tool) {
            Some(entry) => prefix_in(entry),
            None if self.is_of_own_tool()
                && (self.is_default_trusted || !self.entry.is_trusted) =>
            {
                self.settings.registry().ok().map(|url| credential_prefix(&url))
            }
            None => None,
        }
    }

    pub fn address_to_scope(&self, addresses: &mut Addresses, prefix: &str, scope: &str) {
        addresses.first.push(format!("{prefix}:{scope}:{}", self.kind));
        if self.default_prefix().as_deref() != Some(prefix) {
            addresses.last.push(format!("{prefix}:{}", self.kind));
        }
    }

    fn of_scope(&self, scope: &str) -> Addresses {
        let mut addresses = Addresses::default();
        let key = format!("{scope}:registry");
        let named =
            self.in_own_file(&key).or_else(|| self.directing().find(|other| other.key == key));
        match named.map_or_else(|| self.default_prefix(), prefix_in) {
            Some(prefix) if self.is_of_own_tool() => {
                self.address_to_scope(&mut addresses, &prefix, scope)
            }
            Some(prefix) => addresses.last.push(format!("{prefix}:{}", self.kind)),
            None => {}
        }
        addresses
    }

    fn addresses(&self, owner: &str) -> Addresses {
        if owner == NO_SCOPE
            && let Some(address) = self.own_rules().address_general_token
        {
            return address(self);
        }
        let prefix = match owner {
            "" if self.settings.tooling.rules().registries.bare_token_is_for_its_file => {
                self.in_own_file("registry").and_then(prefix_in)
            }
            "" => None,
            NO_SCOPE => self.default_prefix(),
            scope => return self.of_scope(scope),
        };
        Addresses {
            first: prefix.map(|prefix| format!("{prefix}:{}", self.kind)).into_iter().collect(),
            last: Vec::new(),
        }
    }
}

impl Settings {
    /// Adds an entry with `//host/` for each registry that a token with none is for.
    pub(super) fn address_credentials(&mut self, is_default_trusted: bool) {
        let mut added = Vec::new();
        let mut last = Vec::new();
        for (index, entry) in self.npmrc.iter().enumerate() {
            let (owner, kind) = entry.key.split_once(':').unwrap_or(("", &entry.key));
            let is_empty = entry.value().is_ok_and(str::is_empty);
            if owner.starts_with('/') || !matches!(kind, "_authToken" | "_auth") || is_empty {
                continue;
            }
            let addresses = UnaddressedToken { entry, kind, settings: self, is_default_trusted }
                .addresses(owner);
            added.extend(addresses.first.into_iter().map(|key| (index + 1, entry.renamed(key))));
            last.extend(addresses.last.into_iter().map(|key| entry.renamed(key)));
        }
        for (index, entry) in added.into_iter().rev() {
            self.npmrc.insert(index, entry);
        }
        overrule(&mut last, &self.npmrc);
        self.npmrc.extend(last);
    }

    /// Only a registry that was named for audits gets more than the credentials that are addressed
    /// to it.
    pub fn login_to_audit(&self, registry: &Url) -> Result<Option<String>> {
        let is_named = |entry: &NpmrcEntry| {
            entry.key.ends_with(":audit-registry")
                && url_in(entry).is_ok_and(|url| url == *registry)
        };
        if self.npmrc.iter().any(is_named) { self.login(registry, None) } else { Ok(None) }
    }

    /// The `Authorization` header for a request that is made in the user's name, such as a publish.
    pub fn login(&self, registry: &Url, scope: Option<&str>) -> Result<Option<String>> {
        if self.untrusted || self.is_from_flag("registry") || !self.may_hear_secrets(registry) {
            return self.addressed_login(registry, scope);
        }
        (self.tooling.rules().registries.login)(self, registry, scope)
    }

    /// Like [`Self::login`], from only the credentials that name this registry.
    pub fn addressed_login(&self, registry: &Url, scope: Option<&str>) -> Result<Option<String>> {
        let path = scope.map(|scope| format!("{scope}/-")).unwrap_or_default();
        self.authorization(&registry.below(&path))
    }
}
