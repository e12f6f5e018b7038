//! Tarballs and repositories: the locked bytes or commit, else what the source gives now.

use std::sync::Arc;

use super::Resolver;
use super::need::Need;
use super::new_package::NewPackage;
use crate::config;
use crate::error::{Error, Result};
use crate::format::url::without_credentials;
use crate::graph::{Origin, Package, PackageIndex};
use crate::lock::Pin;
use crate::source::{Located, Priority};
use crate::spec::{Location, Manifest, Revision};

impl<'a> Resolver<'a> {
    pub(super) fn look_ahead_for_archive(
        &self,
        from: PackageIndex,
        need: &Need,
        location: &Location,
    ) {
        if matches!(location, Location::Local(_)) || self.is_blocked(from, need) {
            return;
        }
        if let Some((commit, _)) = self.imported_commit(from, need, location) {
            self.sources.locator.start(&commit, false);
        } else if self.archive_pin(from, need, location).is_none() {
            self.sources.locator.start(location, self.policy.refresh.covers(need.name()));
        }
    }

    fn is_blocked(&self, from: PackageIndex, need: &Need) -> bool {
        self.sources.settings.block_exotic_subdeps
            && !need.is_replaced
            && self.graph[from].id.origin == Origin::Registry
    }

    fn archive_pin(&self, from: PackageIndex, need: &Need, location: &Location) -> Option<&'a Pin> {
        self.find_pin(from, need, |pin| leads_to(location, &pin.id.origin))
    }

    /// A repository at the commit that another tool's lock has for it.
    fn imported_commit(
        &self,
        from: PackageIndex,
        need: &Need,
        location: &Location,
    ) -> Option<(Location, &'a Pin)> {
        self.pins.imported_from?;
        let mut pinned = location.clone();
        let (Location::GitHub { repo: address, revision, .. }
        | Location::Git { url: address, revision, .. }) = &mut pinned
        else {
            return None;
        };
        let pin = self.find_pin(from, need, |pin| match &pin.id.origin {
            Origin::Git { url, .. } => names_repository(url, address),
            _ => false,
        })?;
        *revision = Revision::Ref(pin.id.origin.commit()?.to_owned());
        if let Location::Git { may_be_archive, .. } = &mut pinned {
            *may_be_archive = false;
        }
        Some((pinned, pin))
    }

    fn find_pin(
        &self,
        from: PackageIndex,
        need: &Need,
        fits: impl Fn(&Pin) -> bool,
    ) -> Option<&'a Pin> {
        let name = need.name();
        if self.policy.refresh.covers(name) {
            return None;
        }
        let same_spec = self.edge_pins(from, name).iter().filter(|edge| need.is_as_locked(edge));
        let pins = same_spec
            .filter_map(|edge| edge.pin.as_ref())
            .chain(self.pins.of_spec(name, &need.text));
        pins.map(Arc::as_ref).find(|pin| fits(pin))
    }

    pub(super) fn archive_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        location: &Location,
    ) -> Result<PackageIndex> {
        let name = need.name();
        if self.is_blocked(from, need) {
            let problem = format!(
                "{name} comes from outside the registry, which block_exotic_subdeps forbids"
            );
            return Err(Error::refused(problem)
                .hint(format!("give {name} a registry version in `overrides`")));
        }
        let location = match (location, &need.base) {
            (Location::Local(path), Some(base)) => {
                Location::Local(self.lock_path(path, &config::path_from(base, path)))
            }
            _ => location.clone(),
        };
        if let Location::Tarball(url) | Location::Git { url, .. } = &location {
            self.sources.locator.note_credentials(url);
        }
        let locator = &self.sources.locator;
        let pin = self.archive_pin(from, need, &location);
        let (located, mut entry) = match (self.imported_commit(from, need, &location), pin) {
            (Some((commit, pin)), _) => (locator.locate(&commit, false)?, pin.entry),
            (None, Some(pin)) => {
                if let Some(known) = self.known(pin) {
                    let make = |_: &Self| Ok(NewPackage::locked(known));
                    return self.node_for(from, need, &known.id, pin.entry, make);
                }
                (self.fetch_pinned(pin, &location)?, pin.entry)
            }
            (None, None) if self.is_strict() => return Err(self.not_locked(need)),
            (None, None) => (locator.locate(&location, self.policy.refresh.covers(name))?, None),
        };
        let mut new = NewPackage::located(name, &located)?;
        // A graph that stands for another tool's lock is looked up by that lock's checksums.
        if self.policy.is_temporary
            && let Some(integrity) = pin.and_then(|it| it.integrity.clone())
        {
            new.package.integrity = Some(integrity);
        }
        let id = new.package.id.clone();
        // Bytes that were asked for again keep the pins of their dependencies.
        if entry.is_none() && self.pins.imported_from.is_none() {
            entry = self.pins.entry_of(&id);
        }
        self.node_for(from, need, &id, entry, |_| Ok(new))
    }

    /// A package that another tool's lock, or one side of a merge, has pinned.
    fn fetch_pinned(&self, pin: &Pin, location: &Location) -> Result<Arc<Located>> {
        if pin.hash.is_none() && pin.integrity.is_none() && pin.id.origin.commit().is_none() {
            return self.sources.locator.locate(location, false);
        }
        let package = Package {
            hash: pin.hash,
            integrity: pin.integrity.clone(),
            ..Package::new(pin.id.clone())
        };
        let stored = self.sources.archives.start(&package, Priority::Lookup).wait().clone()?;
        let manifest = Manifest::from_json(&self.sources.store.manifest(&stored)?);
        Ok(Arc::new(Located { origin: pin.id.origin.clone(), stored: (*stored).clone(), manifest }))
    }
}

/// Whether an address in another tool's lock has a repository's owner and name, over whichever
/// protocol and host.
fn names_repository(address: &str, repository: &str) -> bool {
    let words = |text: &str| -> Vec<String> {
        let text = crate::format::url::decode(text).to_lowercase();
        text.split(['/', ':'])
            .filter(|word| !word.is_empty())
            .map(|word| word.trim_start_matches("git@").trim_end_matches(".git").into())
            .collect()
    };
    let repository = words(repository);
    repository
        .last_chunk::<2>()
        .is_some_and(|tail| words(address).windows(2).any(|pair| pair == tail))
}

/// Whether a pin comes from the place that a spec names. A lock may not send a dependency
/// elsewhere.
fn leads_to(location: &Location, origin: &Origin) -> bool {
    match (location, origin) {
        (Location::GitHub { subdir, .. } | Location::Git { subdir, .. }, _)
            if subdir != origin.subdir() =>
        {
            false
        }
        (Location::GitHub { repo, .. }, Origin::GitHub { repo: locked, .. }) => repo == locked,
        (Location::Git { url, .. }, Origin::Git { url: locked, .. })
        | (
            Location::Git { url, may_be_archive: true, .. } | Location::Tarball(url),
            Origin::Tarball { url: locked },
        ) => without_credentials(url) == *locked,
        (Location::Local(path), Origin::Local { path: locked }) => path == locked,
        _ => false,
    }
}
