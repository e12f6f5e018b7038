//! The registry to ask for a name, to audit it at, and to publish it to.

use std::path::Path;

use serde_json::Value;

use super::npmrc::NpmrcEntry;
use super::routes::{Bearing, NO_SCOPE, Stop, bearing_of_unknown, url_in};
use super::{Settings, hooks};
use crate::error::{Error, Result};
use crate::foreign::rules::PublishRegistry;
use crate::format::json;
use crate::format::url::Url;
use crate::spec::Name;

impl Settings {
    /// Fails if a setting with this bearing is not understood.
    pub fn check(&self, bearing: Bearing) -> Result<()> {
        self.check_readable()?;
        let of_hooks = self.stops_of_hooks.get_or_init(|| hooks::examine(self));
        match self.stops.iter().chain(of_hooks).find(|stop| stop.bearing == bearing) {
            Some(stop) => Err(stop.error.clone()),
            None => Ok(()),
        }
    }

    pub fn registry_for(&self, name: &Name) -> Result<Url> {
        self.registry_of_scope(name.scope())
    }

    /// `scope` has its `@`.
    pub fn registry_of_scope(&self, scope: Option<&str>) -> Result<Url> {
        self.check(Bearing::Requests)?;
        let mut entry = self.of_scope(scope, "registry");
        if entry.is_none() && self.tooling.rules().registries.has_default_scope {
            entry = self.of_default_scope()?;
        }
        entry.map_or_else(|| self.registry(), url_in)
    }

    fn of_scope(&self, scope: Option<&str>, key: &str) -> Option<&NpmrcEntry> {
        self.npm_entry(&format!("{}:{key}", scope?))
    }

    fn of_default_scope(&self) -> Result<Option<&NpmrcEntry>> {
        let scope =
            self.npm_value("scope")?.map(|scope| format!("@{}", scope.trim_start_matches('@')));
        Ok(self.of_scope(scope.as_deref(), "registry"))
    }

    pub fn audit_registry(&self, name: &Name) -> Result<Url> {
        let usual = self.registry_for(name)?;
        match self
            .of_scope(name.scope(), "audit-registry")
            .or(self.of_scope(Some(NO_SCOPE), "audit-registry"))
        {
            Some(entry) if !self.is_from_flag("registry") => url_in(entry),
            _ => Ok(usual),
        }
    }

    fn publish_order(&self) -> &'static [PublishRegistry] {
        let rules = &self.tooling.rules().publishing;
        if self.tooling.is_stand_in() { rules.registry_order } else { rules.aras_registry_order }
    }

    /// Where a package with this `publishConfig` is published, in the order of the tool whose rules
    /// hold.
    pub fn publish_registry(&self, name: &Name, config: &Value) -> Result<Url> {
        self.check(Bearing::Requests)?;
        // Hooks have no say in a tarball that is there already, but a setting may.
        if let Some(stop) = self.stops.first() {
            return Err(stop.error.clone());
        }
        check_publish_config(name, config)?;
        let scope = name.scope();
        let own_scope = self.of_scope(scope, "registry");
        if let Some(typed) = own_scope.filter(|entry| entry.is_from_flag()) {
            return url_in(typed);
        }
        let in_manifest = |key: &str| {
            let value = config.get(key).filter(|value| !value.is_null())?;
            Some(value.as_str().and_then(Url::parse).ok_or_else(|| {
                Error::new(format!("the registry in the publishConfig of {name} is not a URL"))
                    .hint("give an https URL")
            }))
        };
        for choice in self.publish_order() {
            let chosen = match choice {
                PublishRegistry::Flag if self.is_from_flag("registry") => {
                    Some(self.registry_for(name))
                }
                PublishRegistry::Flag => None,
                PublishRegistry::ManifestScope => {
                    scope.and_then(|scope| in_manifest(&format!("{scope}:registry")))
                }
                PublishRegistry::Manifest => in_manifest("registry"),
                PublishRegistry::Scope => own_scope.map(url_in),
                PublishRegistry::DefaultScope => self.of_default_scope()?.map(url_in),
                PublishRegistry::ForPublishing => {
                    let of_all = self.of_scope(Some(NO_SCOPE), "publish-registry");
                    self.of_scope(scope, "publish-registry").or(of_all).map(url_in)
                }
            };
            if let Some(registry) = chosen {
                return registry;
            }
        }
        self.registry()
    }

    /// Refuses to publish from a folder whose own settings, which were not read, name another
    /// registry.
    pub fn check_folder(&self, dir: &Path, name: &Name, registry: &Url) -> Result<()> {
        if self.is_from_flag("registry") {
            return Ok(());
        }
        let found = super::translate::routes_in(dir, !self.untrusted);
        if let Some(error) =
            found.unreadable.or(found.stops.into_iter().next().map(|stop| stop.error))
        {
            return Err(error);
        }
        let scope = name.scope().unwrap_or_default();
        let keys = [
            format!("{scope}:publish-registry"),
            "@:publish-registry".into(),
            format!("{scope}:registry"),
        ];
        let named = |key: &str| found.entries.iter().find(|entry| entry.key == key);
        let mut entry = keys.iter().find_map(|key| named(key));
        // The default registry is the last choice, so it matters only where it is what was chosen.
        if entry.is_none() && self.registry().is_ok_and(|default| default == *registry) {
            entry = named("registry");
        }
        let Some(entry) = entry else { return Ok(()) };
        let is_read = self.npmrc.iter().any(|read| read.file == entry.file);
        let theirs = url_in(entry)?;
        if is_read || theirs.below("") == registry.below("") {
            return Ok(());
        }
        Err(entry
            .error(format!(
                "{name} would go to {registry}, while the settings in its folder name {theirs}"
            ))
            .hint("name the registry in the `publishConfig` of its manifest, or with --registry"))
    }

    /// The default registry for `npm_config_registry`, without which release tools fall back on the
    /// public one.
    pub fn registry_for_scripts(&self) -> Option<Url> {
        let registry = Url::parse(self.text("registry"))?;
        // The variable must not hold a login, and without it would hide the one that a tool finds
        // in `.npmrc`.
        let is_translated =
            |entry: &NpmrcEntry| entry.tool.is_some() && self.takes_from("registry", entry);
        if registry.userinfo.is_some() && !self.npm_entry("registry").is_some_and(is_translated) {
            return None;
        }
        Some(registry)
    }
}

/// npm takes any of its settings from there.
fn check_publish_config(name: &Name, config: &Value) -> Result<()> {
    for (key, _) in json::entries(config) {
        let is_known = key == "registry"
            || key == "always-auth"
            || (key.starts_with('@') && key.ends_with(":registry"));
        let bearing = bearing_of_unknown(&super::npm_keys::kebab_case(key));
        if !is_known && (key.starts_with(['/', '@']) || bearing == Some(Bearing::Requests)) {
            let origin = format!("the manifest of {name}");
            return Err(Stop::not_understood(
                Bearing::Packing,
                &format!("publishConfig.{key}"),
                &origin,
            )
            .error);
        }
    }
    Ok(())
}
