//! Yarn and Bun give credentials to a scope, or to no one. This finds the registries that such credentials are for.

use crate::config::credentials::ANY_SCOPE;
use crate::config::npm_keys::is_on;
use crate::config::npmrc::Entry;
use crate::config::routes::{NO_SCOPE, overrule, url_in};
use crate::config::{Settings, Tool, credential_prefix};
use crate::error::Result;
use crate::format::url::Url;

/// Credentials that name no registry.
struct Token<'a> {
    entry: &'a Entry,
    /// `_authToken` or `_auth`.
    kind: &'a str,
    settings: &'a Settings,
    /// False if an untrusted project has chosen the default registry.
    is_default_trusted: bool,
}

/// The keys that credentials get.
#[derive(Default)]
struct Addresses {
    first: Vec<String>,
    /// For the requests to a private registry that name no scope, unless that registry has credentials of its own.
    last: Vec<String>,
}

fn prefix_in(entry: &Entry) -> Option<String> {
    Url::parse(entry.value().ok()?).map(|url| credential_prefix(&url))
}

impl Token<'_> {
    fn is_of_own_tool(&self) -> bool {
        self.entry.tool.is_some_and(|tool| self.settings.own_tools.contains(&tool))
    }

    /// The entries that may say where the token goes. An untrusted project's do so only for its own tokens.
    fn directing(&self) -> impl Iterator<Item = &Entry> {
        self.settings.npmrc.iter().filter(|other| other.is_trusted || !self.entry.is_trusted)
    }

    fn in_own_file(&self, key: &str) -> Option<&Entry> {
        self.directing().find(|other| other.key == key && other.file == self.entry.file)
    }

    fn of_own_tool(&self, key: &str) -> Option<&Entry> {
        self.directing().find(|other| other.key == key && other.tool == self.entry.tool)
    }

    /// The prefix of the registry that the token's tool has for names with no registry of their own.
    fn default_prefix(&self) -> Option<String> {
        let follows_default = self.entry.tool == Some(Tool::Bun) && self.is_of_own_tool();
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

    fn address_to_scope(&self, addresses: &mut Addresses, prefix: &str, scope: &str) {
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

    /// Berry sends its general token with each scoped name, unless the scope or its registry has a table for that.
    fn of_berry(&self) -> Addresses {
        let settings = self.settings;
        let mut addresses = Addresses::default();
        let has_token =
            |scope: &str| settings.credentials(&format!("{scope}:")).is_ok_and(|it| it.is_some());
        for entry in self.directing().filter(|other| other.tool == Some(Tool::Berry)) {
            if let Some(scope) = entry.key.strip_suffix(":registry")
                && let Some(prefix) = prefix_in(entry)
                && !has_token(scope)
                && !settings.has_berry_table(&prefix)
            {
                self.address_to_scope(&mut addresses, &prefix, scope);
            }
        }
        let Some(default) =
            self.default_prefix().filter(|prefix| !settings.has_berry_table(prefix))
        else {
            return addresses;
        };
        let is_elsewhere = |entry: &Entry| {
            entry.key.starts_with('@')
                && entry.key.ends_with("registry")
                && prefix_in(entry).as_ref() != Some(&default)
        };
        let always =
            settings.npm_entry("@:always-auth").is_some_and(|entry| entry.value().is_ok_and(is_on));
        // With no other registry in sight, the token can only be meant for this one.
        if always || !settings.npmrc.iter().any(is_elsewhere) {
            addresses.first.push(format!("{default}:{}", self.kind));
        } else {
            addresses.first.push(format!("{default}:{ANY_SCOPE}:{}", self.kind));
        }
        addresses
    }

    fn addresses(&self, owner: &str) -> Addresses {
        let prefix = match owner {
            // In an `.npmrc`, pnpm and Yarn 1 take it for the registry of the same file. npm refuses it.
            "" if matches!(self.settings.acts_as(), Some(Tool::Pnpm | Tool::Yarn)) => {
                self.in_own_file("registry").and_then(prefix_in)
            }
            "" => None,
            NO_SCOPE if self.entry.tool == Some(Tool::Berry) && self.is_of_own_tool() => {
                return self.of_berry();
            }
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
    pub(in crate::config) fn address_credentials(&mut self, is_default_trusted: bool) {
        let mut added = Vec::new();
        let mut last = Vec::new();
        for (index, entry) in self.npmrc.iter().enumerate() {
            let (owner, kind) = entry.key.split_once(':').unwrap_or(("", &entry.key));
            let is_empty = entry.value().is_ok_and(str::is_empty);
            if owner.starts_with('/') || !matches!(kind, "_authToken" | "_auth") || is_empty {
                continue;
            }
            let addresses =
                Token { entry, kind, settings: self, is_default_trusted }.addresses(owner);
            added.extend(addresses.first.into_iter().map(|key| (index + 1, entry.renamed(key))));
            last.extend(addresses.last.into_iter().map(|key| entry.renamed(key)));
        }
        for (index, entry) in added.into_iter().rev() {
            self.npmrc.insert(index, entry);
        }
        overrule(&mut last, &self.npmrc);
        self.npmrc.extend(last);
    }

    /// Whether `npmRegistries` has this registry.
    fn has_berry_table(&self, prefix: &str) -> bool {
        let key = format!("{prefix}:always-auth");
        self.npmrc.iter().any(|entry| entry.key == key && entry.tool == Some(Tool::Berry))
    }

    /// Only a registry that was named for audits gets more than the credentials that are addressed to it.
    pub fn login_to_audit(&self, registry: &Url) -> Result<Option<String>> {
        let is_named = |entry: &Entry| {
            entry.key.ends_with(":audit-registry")
                && url_in(entry).is_ok_and(|url| url == *registry)
        };
        if self.npmrc.iter().any(is_named) { self.login(registry, None) } else { Ok(None) }
    }

    /// The `Authorization` header for a request that is made in the user's name, such as a publish. Yarn then
    /// sends its tokens to whichever registry its settings or the manifest name.
    pub fn login(&self, registry: &Url, scope: Option<&str>) -> Result<Option<String>> {
        let addressed = || {
            self.authorization(
                &registry.below(&scope.map(|it| format!("{it}/-")).unwrap_or_default()),
            )
        };
        if self.untrusted || self.is_from_flag("registry") || !self.may_hear_secrets(registry) {
            return addressed();
        }
        match self.acts_as() {
            Some(Tool::Berry) => {
                if let Some(scope) = scope
                    && let Some(header) = self.credentials(&format!("{scope}:"))?
                {
                    return Ok(Some(header));
                }
                if self.has_berry_table(&credential_prefix(registry)) {
                    return addressed();
                }
                // Ara's own commands also know `.npmrc`, where a token names its registry.
                if self.called_as.is_none()
                    && let Some(header) = addressed()?
                {
                    return Ok(Some(header));
                }
                self.credentials("@:")?.map_or_else(addressed, |header| Ok(Some(header)))
            }
            Some(Tool::Yarn) => addressed()?
                .map_or_else(|| self.credentials("@:publish:"), |header| Ok(Some(header))),
            _ => addressed(),
        }
    }
}
