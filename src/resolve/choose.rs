//! Finds the target of one need: a member, what is locked, what the graph already has, or what a source offers.

use std::sync::Arc;

use super::nodes::Candidate;
use super::{EdgePin, Need, Pin, Resolver};
use crate::config;
use crate::error::{Error, Kind, Result};
use crate::graph::{EdgeKind, Origin, PackageId};
use crate::source::{Located, Turn};
use crate::spec::{Location, Manifest, Name, Range, Revision, Spec, Version, Want};

impl<'a> Resolver<'a> {
    /// `also` are further ranges that the version should fit if any does.
    pub(super) fn choose(&mut self, from: usize, need: &Need, also: &[Range]) -> Result<Option<usize>> {
        let (name, asker) = (&need.ask.name, &self.nodes[from].package.id);
        let Some(spec) = &need.spec else { return Ok(None) };
        match (spec, &need.base) {
            (Spec::Workspace { alias_of, range }, Some(_)) => {
                self.member(from, need, alias_of.as_ref().unwrap_or(name), range.as_ref()).map(Some)
            }
            (Spec::Workspace { .. } | Spec::Catalog(_), _) => Err(Error::of(
                Kind::Absent,
                format!("{asker} was published with `{}`, which only its own workspace can resolve", need.text()),
            )
            .hint(format!("use another version of it, or give {name} a range in `overrides`"))),
            (Spec::Link { path, with_dependencies }, Some(base)) => {
                let dir = config::path_from(base, path);
                self.folder_node(from, &need.ask, &dir, self.lock_path(path, &dir), *with_dependencies).map(Some)
            }
            // The layout links a folder inside the package; nothing else on the disk is its to ask for.
            (Spec::Link { path, .. }, None) if crate::files::stays_inside(path) => Ok(None),
            (Spec::Link { .. } | Spec::Archive(Location::Local(_)), None) => {
                self.warnings
                    .push(format!("skipped {name}@{}: {asker} may only link a folder inside itself", need.text()));
                Ok(None)
            }
            (Spec::Registry { alias_of: None, want }, _) if self.linked_member(name, want).is_some() => {
                Ok(self.linked_member(name, want))
            }
            _ if self.stays_skipped(from, need) => Ok(None),
            (Spec::Registry { alias_of, want }, _) => {
                self.registry_node(from, need, alias_of.as_ref().unwrap_or(name), want, also).map(Some)
            }
            (Spec::Archive(location), _) => self.archive_node(from, need, location).map(Some),
        }
    }

    /// Starts what [`Self::choose`] will have to wait for.
    pub(super) fn look_ahead(&self, from: usize, need: &Need) {
        match &need.spec {
            _ if self.policy.frozen || self.stays_skipped(from, need) => {}
            Some(Spec::Registry { alias_of, want }) => {
                let name = alias_of.as_ref().unwrap_or(&need.ask.name);
                let is_known =
                    self.registry_pin(from, need, name, want, &[]).is_some_and(|pin| self.pins.known(&pin).is_some());
                if !is_known && self.linked_member(name, want).is_none() {
                    self.sources.prefetch(name, want);
                }
            }
            Some(Spec::Archive(location))
                if !matches!(location, Location::Local(_)) && !self.is_blocked(from, need) =>
            {
                if let Some(commit) = self.imported_commit(from, need, location) {
                    self.sources.start_locating(&commit, false);
                } else if self.archive_pin(from, need, location).is_none() {
                    self.sources.start_locating(location, self.policy.refresh.covers(&need.ask.name));
                }
            }
            _ => {}
        }
    }

    fn lock_path(&self, typed: &str, full: &std::path::Path) -> String {
        if typed.starts_with(['/', '~']) { typed.to_owned() } else { self.project.path_of(full) }
    }

    fn member(&mut self, from: usize, need: &Need, name: &Name, range: Option<&Range>) -> Result<usize> {
        let project = self.project;
        let is_root = project.members[0].manifest.name.as_deref() == Some(name.as_str());
        let index = project
            .member_named(name.as_str())
            .or(is_root.then_some(0))
            .ok_or_else(|| project.unknown_member(name.as_str()))?;
        let version = project.members[index].version();
        if range.is_some_and(|range| !range.accepts(&version)) {
            return Err(Error::new(format!("{name}@{} does not match the member's version, {version}", need.text()))
                .hint("change one of them; `workspace:*` takes any version"));
        }
        if index == 0 { self.folder_node(from, &need.ask, &project.root, ".".into(), false) } else { Ok(index) }
    }

    fn linked_member(&self, name: &Name, want: &Want) -> Option<usize> {
        let by_range = self.sources.settings.link_by_range || self.pins.link_by_range;
        let member = self.project.member_named(name.as_str()).filter(|_| by_range)?;
        want.range()?.accepts(&self.nodes[member].package.id.version).then_some(member)
    }

    fn edge_pins(&self, from: usize, need: &Need) -> &'a [EdgePin] {
        self.pins.of_edge(&self.nodes[from].package.id, &need.ask.name)
    }

    fn stays_skipped(&self, from: usize, need: &Need) -> bool {
        let may_be_skipped =
            matches!(need.ask.kind, EdgeKind::Supplied | EdgeKind::Declared(crate::spec::DependencyKind::Optional));
        let asked_again = self.policy.update.covers(&need.ask.name) || self.policy.refresh.covers(&need.ask.name);
        may_be_skipped
            && !asked_again
            && self.edge_pins(from, need).iter().any(|edge| edge.pin.is_none() && edge.spec == Some(need.text()))
    }

    fn not_locked(&self, need: &Need) -> Error {
        Error::new(format!(
            "ara.lock does not match the manifests: it has nothing for {}@{}",
            need.ask.name,
            need.text()
        ))
        .hint("run `ara install` and commit ara.lock")
    }

    /// The version that a need gets without asking the registry: its own pin, else one that is locked or in the graph.
    fn registry_pin(&self, from: usize, need: &Need, name: &Name, want: &Want, also: &[Range]) -> Option<Arc<Pin>> {
        let is_named = |pin: &Pin| pin.id.origin == Origin::Registry && pin.id.name == *name;
        let in_range = |version: &Version| want.range().is_some_and(|range| range.accepts(version));
        let fits = |pin: &&Arc<Pin>| is_named(pin) && (want.range().is_none() || in_range(&pin.id.version));
        let (edges, text) = (self.edge_pins(from, need), need.text());
        let lost_override =
            need.replaced_by.is_none() && !edges.is_empty() && edges.iter().all(|edge| edge.was_replaced);
        let keeps_pins = !self.policy.update.covers(name) && !lost_override;
        if keeps_pins {
            let same_spec = edges.iter().filter(|edge| edge.spec.as_ref().is_none_or(|spec| *spec == text));
            let other_spec = edges.iter().filter(|_| want.range().is_some());
            let own = same_spec.filter_map(|edge| edge.pin.as_ref()).filter(fits).max_by_key(|pin| &pin.id.version);
            let own = own.or_else(|| other_spec.filter_map(|edge| edge.pin.as_ref()).find(fits));
            if let Some(pin) =
                own.or_else(|| self.pins.of_spec(&need.ask.name, &text).filter(fits).filter(|_| also.is_empty()))
            {
                return Some(pin.clone());
            }
        }
        // An update gives the project's own dependencies the version that `outdated` calls wanted.
        if self.policy.update.covers(name) && from < self.project.members.len() && need.ask.kind != EdgeKind::Supplied {
            return None;
        }
        let in_graph = self.by_name.get(name).into_iter().flatten().map(|node| &self.nodes[*node].package);
        let locked = self.pins.versions_of(name).iter().filter(|_| keeps_pins);
        let fits_all = |version: &Version| in_range(version) && also.iter().all(|range| range.accepts(version));
        let best_in_graph =
            in_graph.filter(|package| fits_all(&package.id.version)).max_by_key(|package| &package.id.version);
        let best_locked = locked.filter(|pin| fits_all(&pin.id.version)).max_by_key(|pin| &pin.id.version);
        best_in_graph
            .map(Pin::of)
            .into_iter()
            .chain(best_locked.cloned())
            .max_by(|a, b| a.id.version.cmp(&b.id.version))
    }

    fn registry_node(&mut self, from: usize, need: &Need, name: &Name, want: &Want, also: &[Range]) -> Result<usize> {
        let shadows_member =
            self.project.member_named(need.ask.name.as_str()).is_some() && self.nodes[from].dir.is_some();
        let advice = "write `workspace:*` for the member, or set link_by_range = true under [workspace] in ara.toml";
        if shadows_member && *name == need.ask.name {
            let asker = &self.nodes[from].package.id;
            self.warnings.push(format!(
                "{asker} gets {name}@{} from the registry, though a member has that name; {advice}",
                need.text()
            ));
        }
        let advise =
            |error: Error| if shadows_member && error.kind == Kind::Absent { error.hint(advice) } else { error };
        if let Some(pin) = self.registry_pin(from, need, name, want, also) {
            return self.node_for(from, &need.ask, &pin.id, |resolver| match resolver.pins.known(&pin) {
                Some(known) => Ok(Candidate::locked(known)),
                None => Candidate::released(
                    name,
                    resolver.sources.release(name, &pin.id.version).map_err(advise)?,
                    Some(&pin),
                ),
            });
        }
        if self.policy.frozen {
            return Err(self.not_locked(need));
        }
        let release = self
            .sources
            .pick_preferring(name, want, &|version| also.iter().all(|range| range.accepts(version)))
            .map_err(advise)?;
        let id = PackageId { name: name.clone(), version: release.version.clone(), origin: Origin::Registry };
        // A version that stays through an update keeps its hashes.
        let pin = self.pins.versions_of(name).iter().find(|pin| pin.id == id);
        self.node_for(from, &need.ask, &id, |_| Candidate::released(name, release, pin.map(Arc::as_ref)))
    }

    fn is_blocked(&self, from: usize, need: &Need) -> bool {
        self.sources.settings.block_exotic_subdeps
            && need.replaced_by.is_none()
            && self.nodes[from].package.id.origin == Origin::Registry
    }

    fn archive_pin(&self, from: usize, need: &Need, location: &Location) -> Option<&'a Pin> {
        self.find_pin(from, need, |pin| leads_to(location, &pin.id.origin))
    }

    /// A repository at the commit that another tool's lock has for it.
    fn imported_commit(&self, from: usize, need: &Need, location: &Location) -> Option<Location> {
        let mut pinned = location.clone();
        let (Location::GitHub { repo: address, revision } | Location::Git { url: address, revision, .. }) = &mut pinned
        else {
            return None;
        };
        let is_same = |pin: &Pin| matches!(&pin.id.origin, Origin::Git { url, .. } if names_repository(url, address));
        let pin = self.find_pin(from, need, is_same).filter(|_| self.pins.is_imported())?;
        *revision = Revision::Ref(pin.id.origin.commit()?.to_owned());
        if let Location::Git { may_be_archive, .. } = &mut pinned {
            *may_be_archive = false;
        }
        Some(pinned)
    }

    fn find_pin(&self, from: usize, need: &Need, fits: impl Fn(&Pin) -> bool) -> Option<&'a Pin> {
        let text = need.text();
        let same_spec =
            self.edge_pins(from, need).iter().filter(|edge| edge.spec.as_ref().is_none_or(|spec| *spec == text));
        let pins = same_spec.filter_map(|edge| edge.pin.as_ref()).chain(self.pins.of_spec(&need.ask.name, &text));
        pins.map(Arc::as_ref).find(|pin| fits(pin)).filter(|_| !self.policy.refresh.covers(&need.ask.name))
    }

    fn archive_node(&mut self, from: usize, need: &Need, location: &Location) -> Result<usize> {
        let name = &need.ask.name;
        if self.is_blocked(from, need) {
            return Err(Error::refused(format!(
                "{name} comes from outside the registry, which block_exotic_subdeps forbids"
            ))
            .hint(format!("give {name} a registry version in `overrides`")));
        }
        let location = match (location, &need.base) {
            (Location::Local(path), Some(base)) => {
                Location::Local(self.lock_path(path, &config::path_from(base, path)))
            }
            _ => location.clone(),
        };
        if let Location::Tarball(url) | Location::Git { url, .. } = &location {
            self.sources.note_credentials(url);
        }
        let imported = self.imported_commit(from, need, &location);
        let located = match self.archive_pin(from, need, &location).filter(|_| imported.is_none()) {
            Some(pin) => match self.pins.known(pin) {
                Some(known) => {
                    return self.node_for(from, &need.ask, &known.id, |_| Ok(Candidate::locked(known)));
                }
                None => self.fetch_pinned(pin)?.into(),
            },
            None if self.policy.frozen => return Err(self.not_locked(need)),
            None => self.sources.locate(&imported.unwrap_or(location), self.policy.refresh.covers(name))?,
        };
        let candidate = Candidate::located(name, &located)?;
        self.node_for(from, &need.ask, &candidate.package.id.clone(), |_| Ok(candidate))
    }

    /// A package that another tool's lock, or one side of a merge, has pinned.
    fn fetch_pinned(&self, pin: &Pin) -> Result<Located> {
        let package = crate::graph::Package {
            hash: pin.hash,
            integrity: pin.integrity.clone(),
            ..crate::graph::Package::new(pin.id.clone())
        };
        let stored = self.sources.start(&package, Turn::Lookup).wait().clone()?;
        let manifest = Manifest::from_json(&self.sources.store.manifest(&stored)?);
        Ok(Located { origin: pin.id.origin.clone(), stored: (*stored).clone(), manifest })
    }
}

/// Whether an address in another tool's lock has a repository's owner and name, over whichever protocol and host.
fn names_repository(address: &str, repository: &str) -> bool {
    let words = |text: &str| -> Vec<String> {
        let text = crate::format::url::decode(text).to_lowercase();
        text.split(['/', ':'])
            .filter(|word| !word.is_empty())
            .map(|word| word.trim_end_matches(".git").into())
            .collect()
    };
    let repository = words(repository);
    repository.last_chunk::<2>().is_some_and(|tail| words(address).windows(2).any(|pair| pair == tail))
}

/// Whether a pin comes from the place that a spec names. A lock may not send a dependency elsewhere.
fn leads_to(location: &Location, origin: &Origin) -> bool {
    use crate::format::url::without_credentials;
    match (location, origin) {
        (Location::GitHub { repo, .. }, Origin::GitHub { repo: locked, .. }) => repo == locked,
        (Location::Git { url, .. }, Origin::Git { url: locked, .. })
        | (Location::Git { url, may_be_archive: true, .. } | Location::Tarball(url), Origin::Tarball { url: locked }) => {
            without_credentials(url) == *locked
        }
        (Location::Local(path), Origin::Local { path: locked }) => path == locked,
        _ => false,
    }
}
