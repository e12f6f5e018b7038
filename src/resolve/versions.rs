//! Which version a registry range gets.

use std::sync::Arc;

use super::nodes::Candidate;
use super::notes::{Cause, MEMBER_ADVICE};
use super::{Need, Resolver};
use crate::error::{Error, Kind, Result};
use crate::graph::{EdgeKind, Origin, PackageId};
use crate::lock::Pin;
use crate::spec::{DependencyKind, Manifest, Name, Range, Version, Want};

impl<'a> Resolver<'a> {
    /// The version that the lock has for this very need, if that still fits.
    pub(super) fn own_pin(
        &self,
        from: usize,
        need: &Need,
        name: &Name,
        want: &Want,
    ) -> Option<&'a Arc<Pin>> {
        let edges = self.edge_pins(from, &need.ask.name);
        if need.replaced_by.is_none()
            && !edges.is_empty()
            && edges.iter().all(|edge| edge.was_replaced)
        {
            return None;
        }
        let fits = |pin: &&Arc<Pin>| {
            pin.id.origin == Origin::Registry
                && pin.id.name == *name
                && want.range().is_none_or(|range| range.accepts(&pin.id.version))
        };
        // A tag says nothing of the versions that fit it.
        let usable = edges.iter().filter(|edge| need.is_as_locked(edge) || want.range().is_some());
        let own = usable.filter_map(|edge| {
            edge.pin.as_ref().filter(fits).map(|pin| (need.is_as_locked(edge), pin))
        });
        let own = own
            .max_by_key(|(is_as_locked, pin)| (*is_as_locked, &pin.id.version))
            .map(|(_, pin)| pin);
        // Yarn's lock has no entries for the project's own folders, only for what they ask.
        let is_by_spec = self.pins.imported_from.is_some() && need.ask.kind != EdgeKind::Supplied;
        own.or_else(|| {
            self.pins.of_spec(&need.ask.name, &need.text).filter(fits).filter(|_| is_by_spec)
        })
    }

    /// The version that a need gets without asking the registry: its own pin, else one that is locked or in the graph.
    pub(super) fn registry_pin(
        &self,
        from: usize,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Option<Arc<Pin>> {
        let (own, is_updated) =
            (self.own_pin(from, need, name, want), self.policy.update.covers(name));
        let in_range = |version: &Version| want.range().is_some_and(|range| range.accepts(version));
        let is_shared = |version: &Version| also.iter().all(|range| range.accepts(version));
        let is_direct = self.is_importer(from) && need.ask.kind != EdgeKind::Supplied;
        let follows_others =
            is_direct && self.direct.has_moved(name) && self.has_as_peer(from, name);
        let pin_of = |node: &usize| Pin::of(&self.nodes[*node].package, self.nodes[*node].entry);
        let version_of = |node: &usize| &self.nodes[*node].package.id.version;

        if let Some(own) =
            own.filter(|own| !is_updated && (!follows_others || is_shared(&own.id.version)))
        {
            let raised = self.direct.raised(name).iter().filter(|_| !is_direct);
            let fitting =
                raised.filter(|node| in_range(version_of(node)) && is_shared(version_of(node)));
            let higher = fitting
                .max_by_key(|node| version_of(node))
                .filter(|node| *version_of(node) > own.id.version);
            return Some(higher.map_or_else(|| Arc::clone(own), pin_of));
        }
        // An update gives the project's own dependencies the version that `outdated` calls wanted.
        if is_updated && is_direct {
            return None;
        }
        let edges = self.edge_pins(from, &need.ask.name);
        let lost_override = need.replaced_by.is_none()
            && !edges.is_empty()
            && edges.iter().all(|edge| edge.was_replaced);
        let keeps_pins = !is_updated && !lost_override;
        let is_named = |pin: &&Arc<Pin>| pin.id.origin == Origin::Registry && pin.id.name == *name;
        let same_spec =
            self.pins.of_spec(&need.ask.name, &need.text).filter(is_named).filter(|_| keeps_pins);
        let floor = own.filter(|_| is_updated).map(|own| &own.id.version);
        let suits =
            |version: &Version| in_range(version) && is_shared(version) && Some(version) >= floor;
        let is_raised = !self.direct.raised(name).is_empty();
        if let Some(pin) =
            same_spec.filter(|pin| !is_raised && (want.range().is_none() || suits(&pin.id.version)))
        {
            return Some(Arc::clone(pin));
        }
        let in_graph =
            self.by_name.get(name).into_iter().flatten().filter(|node| suits(version_of(node)));
        let locked =
            self.pins.versions_of(name).iter().filter(|pin| keeps_pins && suits(&pin.id.version));
        // Of several with one version, the first in the graph.
        let locked = locked.rev().max_by_key(|pin| &pin.id.version).cloned();
        let in_graph = in_graph.rev().max_by_key(|node| version_of(node)).map(pin_of);
        locked.into_iter().chain(in_graph).max_by(|a, b| a.id.version.cmp(&b.id.version))
    }

    /// A tarball or repository that the project has under this name, in a version that fits.
    fn fork(&self, from: usize, need: &Need, name: &Name, want: &Want) -> Option<usize> {
        let forks = self.direct.forks_of(name);
        if forks.is_empty() || *name != need.ask.name {
            return None;
        }
        let stays_locked = !self.direct.has_moved(name) && !self.policy.update.covers(name);
        let is_pinned = stays_locked && self.own_pin(from, need, name, want).is_some();
        // One member's fork is no other member's, but the root's is everyone's.
        let is_roots = |node: &usize| {
            self.nodes[0].package.edge(name.as_str()).is_some_and(|edge| edge.target == Some(*node))
        };
        let is_above = |node: &usize| {
            let has_it = |at: usize| {
                self.nodes[at]
                    .package
                    .edge(name.as_str())
                    .is_some_and(|edge| edge.target == Some(*node))
            };
            is_roots(node) || self.way_up(from).any(|(above, _)| has_it(*above))
        };
        let is_locked = |node: &usize| {
            self.edge_pins(from, name)
                .iter()
                .flat_map(|edge| &edge.pin)
                .any(|pin| pin.id == self.nodes[*node].package.id)
        };
        let fits = |node: &usize| {
            want.range().is_some_and(|range| range.accepts(&self.nodes[*node].package.id.version))
        };
        forks
            .iter()
            .copied()
            .filter(|_| !is_pinned)
            .find(|node| fits(node) && (is_above(node) || is_locked(node)))
    }

    pub(super) fn registry_node(
        &mut self,
        from: usize,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Result<Option<usize>> {
        if let Some(fork) = self.fork(from, need, name, want) {
            return Ok(Some(fork));
        }
        let pin = self.registry_pin(from, need, name, want, also);
        if pin.is_none() && need.is(DependencyKind::Peer) && !self.installs_own_peer(from, need) {
            return Ok(None);
        }
        let shadows_member = self.project.member_named(need.ask.name.as_str()).is_some()
            && self.nodes[from].dir.is_some();
        if shadows_member && *name == need.ask.name {
            let cause = Cause::ShadowedMember { request: format!("{name}@{}", need.text) };
            self.notes.add(cause, self.nodes[from].package.id.to_string());
        }
        let node = match pin {
            Some(pin) => self.node_of_version(from, need, &pin),
            None if self.is_strict() => Err(self.not_locked(need)),
            None => self.pick_anew(from, need, name, want, also),
        };
        let advise = |error: Error| {
            if shadows_member && error.kind == Kind::Absent {
                error.hint(MEMBER_ADVICE)
            } else {
                error
            }
        };
        node.map(Some).map_err(advise)
    }

    /// Whether a folder's peer is fetched if nothing else has it. Yarn installs none, and its lock is followed.
    fn installs_own_peer(&self, from: usize, need: &Need) -> bool {
        let is_left_out =
            self.pins.imported_from.is_some() && self.edge_pins(from, &need.ask.name).is_empty();
        self.installs_peers() && !is_left_out
    }

    fn pick_anew(
        &mut self,
        from: usize,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Result<usize> {
        let is_shared = |version: &Version| also.iter().all(|range| range.accepts(version));
        let picked = self.sources.metadata.pick_preferring(name, want, &is_shared);
        let release = match (picked, self.own_pin(from, need, name, want)) {
            // An update goes down only from a version that is too new to be installed.
            (Ok(release), Some(own))
                if release.version < own.id.version
                    && self.policy.update.covers(name)
                    && !self.sources.metadata.is_too_new(name, &own.id.version) =>
            {
                return self.node_of_version(from, need, own);
            }
            (Err(error), Some(own)) if error.kind == Kind::Refused => {
                return self.node_of_version(from, need, own);
            }
            (Err(error), Some(own))
                if error.is_unavailable() && need.is(DependencyKind::Optional) =>
            {
                return self.node_of_version(from, need, own);
            }
            (picked, _) => picked?,
        };
        let id = PackageId {
            name: name.clone(),
            version: release.version.clone(),
            origin: Origin::Registry,
        };
        self.note_deprecation(from, need, &id, release.deprecation.as_deref());
        // A version that stays through an update keeps its hashes, and its edges their pins.
        let own = self.own_pin(from, need, name, want).filter(|own| own.id == id);
        let pin = own
            .or_else(|| self.pins.versions_of(name).iter().find(|pin| pin.id == id))
            .map(Arc::as_ref);
        self.node_for(from, &need.ask, &id, pin.and_then(|pin| pin.entry), |_| {
            Candidate::released(name, release, pin)
        })
    }

    fn note_deprecation(
        &mut self,
        from: usize,
        need: &Need,
        id: &PackageId,
        message: Option<&str>,
    ) {
        if let Some(message) =
            message.filter(|_| self.is_importer(from) && need.ask.kind != EdgeKind::Supplied)
        {
            self.notes.say(format!("{id} is deprecated: {message}"));
        }
    }

    /// The manifest that another tool's lock has for a version, if that will do.
    fn listed_manifest(&self, pin: &Pin) -> Option<&'a Manifest> {
        let manifest = self.pins.listed(pin.entry)?.manifest(!self.policy.is_passing)?;
        // Older locks have no `libc`.
        (self.sources.settings.offline || !manifest.platform.may_depend_on_libc())
            .then_some(manifest)
    }

    pub(super) fn needs_no_metadata(&self, pin: &Pin) -> bool {
        self.known(pin).is_some() || self.listed_manifest(pin).is_some()
    }

    pub(super) fn node_of_version(&mut self, from: usize, need: &Need, pin: &Pin) -> Result<usize> {
        let (id, mut deprecation) = (&pin.id, None);
        let node = self.node_for(from, &need.ask, id, pin.entry, |resolver| {
            if let Some(known) = resolver.known(pin) {
                return Ok(Candidate::locked(known));
            }
            if let Some(manifest) = resolver.listed_manifest(pin) {
                return Candidate::listed(pin, manifest);
            }
            let mut release = match resolver.sources.metadata.release(&id.name, &id.version) {
                // A bundle carries archives, but no metadata.
                Err(error) if error.kind == Kind::Offline => resolver
                    .sources
                    .archives
                    .stored_release(id, pin.integrity.as_ref())?
                    .ok_or(error)?,
                release => release?,
            };
            deprecation = release.deprecation.take();
            Candidate::released(&id.name, release, Some(pin))
        })?;
        self.note_deprecation(from, need, id, deprecation.as_deref());
        Ok(node)
    }
}
