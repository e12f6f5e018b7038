//! Which version a registry range gets.

use std::sync::Arc;

use super::Resolver;
use super::need::Need;
use super::new_package::NewPackage;
use super::notes::{Cause, MEMBER_ADVICE};
use crate::error::{Kind, Result};
use crate::graph::{Graph, Origin, PackageId, PackageIndex};
use crate::lock::Pin;
use crate::spec::{DependencyKind, Manifest, Name, Range, Version, Want};

pub(super) fn fits_all(ranges: &[Range], version: &Version) -> bool {
    ranges.iter().all(|range| range.accepts(version))
}

fn is_release_of(pin: &Pin, name: &Name) -> bool {
    pin.id.origin == Origin::Registry && pin.id.name == *name
}

impl<'a> Resolver<'a> {
    /// Whether an override or a catalog gave a need its spec in the lock, and none does now.
    fn has_lost_override(&self, from: PackageIndex, need: &Need) -> bool {
        let edges = self.edge_pins(from, need.name());
        !need.is_replaced && !edges.is_empty() && edges.iter().all(|edge| edge.was_replaced)
    }

    /// The version that the lock has for this very need, if that still fits.
    pub(super) fn own_pin(
        &self,
        from: PackageIndex,
        need: &Need,
        name: &Name,
        want: &Want,
    ) -> Option<&'a Arc<Pin>> {
        if self.has_lost_override(from, need) {
            return None;
        }
        let fits = |pin: &&Arc<Pin>| {
            is_release_of(pin, name) && want.range().is_none_or(|it| it.accepts(&pin.id.version))
        };
        let usable = self.edge_pins(from, need.name()).iter().filter_map(|edge| {
            let pin = edge.pin.as_ref().filter(fits)?;
            let is_as_locked = need.is_as_locked(edge);
            // A tag says nothing of the versions that fit it.
            if is_as_locked || want.range().is_some() { Some((is_as_locked, pin)) } else { None }
        });
        if let Some((_, pin)) =
            usable.max_by_key(|(is_as_locked, pin)| (*is_as_locked, &pin.id.version))
        {
            return Some(pin);
        }
        // Yarn's lock has no entries for the project's own folders, only for what they ask.
        if self.pins.imported_from.is_some() && !need.is_supplied() {
            return self.pins.of_spec(need.name(), &need.text).filter(fits);
        }
        None
    }

    fn pin_of(&self, node: PackageIndex) -> Arc<Pin> {
        Pin::of(&self.graph[node], self.nodes[node].entry)
    }

    /// The highest of `nodes` that `suits`; of several with one version, the first.
    fn highest(
        &self,
        nodes: &[PackageIndex],
        suits: &dyn Fn(&Version) -> bool,
    ) -> Option<PackageIndex> {
        let version_of = |node: &PackageIndex| &self.graph[*node].id.version;
        nodes.iter().copied().filter(|node| suits(version_of(node))).rev().max_by_key(version_of)
    }

    /// The version that a need gets without asking the registry: its own pin, else one that is
    /// locked or in the graph.
    pub(super) fn registry_pin(
        &self,
        from: PackageIndex,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Option<Arc<Pin>> {
        let own = self.own_pin(from, need, name, want);
        let is_updated = self.policy.update.covers(name);
        let is_direct = self.is_importer(from) && !need.is_supplied();
        let fits = |version: &Version| {
            want.range().is_some_and(|range| range.accepts(version)) && fits_all(also, version)
        };
        let follows_others = self.narrowed(from, need.name()).is_some()
            || (is_direct && self.direct.has_moved(name) && self.has_as_peer(from, name));
        if let Some(own) = own
            && !is_updated
            && (!follows_others || fits_all(also, &own.id.version))
        {
            let is_higher = |version: &Version| fits(version) && *version > own.id.version;
            if !is_direct && let Some(raised) = self.highest(self.direct.raised(name), &is_higher) {
                return Some(self.pin_of(raised));
            }
            return Some(Arc::clone(own));
        }
        // An update gives the project's own dependencies the version that `outdated` calls wanted.
        if is_updated && is_direct {
            return None;
        }

        let floor = if is_updated { own.map(|own| &own.id.version) } else { None };
        let suits = |version: &Version| fits(version) && Some(version) >= floor;
        let nodes = self.by_name.get(name).map_or(&[][..], Vec::as_slice);
        let in_graph = || self.highest(nodes, &suits).map(|node| self.pin_of(node));
        if is_updated || self.has_lost_override(from, need) {
            return in_graph();
        }
        if self.direct.raised(name).is_empty()
            && let Some(pin) = self.pins.of_spec(need.name(), &need.text)
            && is_release_of(pin, name)
            && (want.range().is_none() || suits(&pin.id.version))
        {
            return Some(Arc::clone(pin));
        }
        let locked = self.pins.versions_of(name).iter().filter(|pin| suits(&pin.id.version));
        let locked = locked.rev().max_by_key(|pin| &pin.id.version).cloned();
        locked.into_iter().chain(in_graph()).max_by(|a, b| a.id.version.cmp(&b.id.version))
    }

    /// A tarball, repository or folder that the project has under this name, in a version that
    /// fits.
    fn fork(
        &self,
        from: PackageIndex,
        need: &Need,
        name: &Name,
        want: &Want,
    ) -> Option<PackageIndex> {
        let forks = self.direct.forks_of(name);
        let is_narrowed = self.narrowed(from, need.name()).is_some();
        if forks.is_empty() || name != need.name() || is_narrowed {
            return None;
        }
        let stays_locked = !self.direct.has_moved(name) && !self.policy.update.covers(name);
        if stays_locked && self.own_pin(from, need, name, want).is_some() {
            return None;
        }
        let range = want.range()?;
        let is_usable = |fork: &PackageIndex| {
            let id = &self.graph[*fork].id;
            // One member's fork is no other member's, but the root's is everyone's.
            let mut above = self.way_up(from).map(|(above, _)| above).chain([Graph::ROOT]);
            let is_above = above.any(|above| self.target_of(above, name) == Some(*fork));
            let mut pins = self.edge_pins(from, name).iter().flat_map(|edge| &edge.pin);
            *fork != from
                && range.accepts(&id.version)
                && (is_above || pins.any(|pin| pin.id == *id))
        };
        forks.iter().copied().find(is_usable)
    }

    pub(super) fn registry_node(
        &mut self,
        from: PackageIndex,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Result<Option<PackageIndex>> {
        if let Some(fork) = self.fork(from, need, name, want) {
            return Ok(Some(fork));
        }
        let pin = self.registry_pin(from, need, name, want, also);
        if pin.is_none() && need.is(DependencyKind::Peer) && !self.installs_own_peer(from, need) {
            return Ok(None);
        }
        let shadows_member =
            self.is_folder(from) && self.project.member_named(need.name().as_str()).is_some();
        if shadows_member && name == need.name() {
            let cause = Cause::ShadowedMember { request: format!("{name}@{}", need.text) };
            self.notes.add(cause, self.graph[from].id.to_string());
        }
        let node = match pin {
            Some(pin) => self.node_of_version(from, need, &pin),
            None if self.is_strict() => Err(self.not_locked(need)),
            None => self.pick_anew(from, need, name, want, also),
        };
        match node {
            Err(error) if shadows_member && error.kind == Kind::Absent => {
                Err(error.hint(MEMBER_ADVICE))
            }
            node => node.map(Some),
        }
    }

    /// Whether a folder's peer is fetched if nothing else has it. Yarn installs none, and its lock
    /// is followed.
    fn installs_own_peer(&self, from: PackageIndex, need: &Need) -> bool {
        let is_left_out =
            self.pins.imported_from.is_some() && self.edge_pins(from, need.name()).is_empty();
        self.installs_peers() && !is_left_out
    }

    fn pick_anew(
        &mut self,
        from: PackageIndex,
        need: &Need,
        name: &Name,
        want: &Want,
        also: &[Range],
    ) -> Result<PackageIndex> {
        let metadata = &self.sources.metadata;
        let picked = metadata.pick_preferring(name, want, &|version| fits_all(also, version));
        let own = self.own_pin(from, need, name, want);
        if let Some(own) = own {
            let stays = match &picked {
                // An update goes down only from a version that is too new to be installed, or from
                // a peer that is out of range.
                Ok(release) => {
                    let is_misfit = need.is_supplied() && !fits_all(also, &own.id.version);
                    release.version < own.id.version
                        && !is_misfit
                        && self.policy.update.covers(name)
                        && !metadata.is_too_new(name, &own.id.version)
                }
                Err(error) => {
                    error.kind == Kind::Refused
                        || (error.is_unavailable() && need.is(DependencyKind::Optional))
                }
            };
            if stays {
                return self.node_of_version(from, need, own);
            }
        }

        let release = picked?;
        let version = release.version.clone();
        let id = PackageId { name: name.clone(), version, origin: Origin::Registry };
        self.note_deprecation(from, need, &id, release.deprecation.as_deref());
        // A version that stays through an update keeps its hashes, and its edges their pins.
        let mut pins = own.into_iter().chain(self.pins.versions_of(name));
        let pin = pins.find(|pin| pin.id == id).map(Arc::as_ref);
        let entry = pin.and_then(|pin| pin.entry);
        self.node_for(from, need, &id, entry, |_| NewPackage::released(name, release, pin))
    }

    fn note_deprecation(
        &mut self,
        from: PackageIndex,
        need: &Need,
        id: &PackageId,
        message: Option<&str>,
    ) {
        if let Some(message) = message
            && self.is_importer(from)
            && !need.is_supplied()
        {
            self.notes.say(format!("{id} is deprecated: {message}"));
        }
    }

    /// The manifest that another tool's lock has for a version, if that will do.
    fn imported_manifest(&self, pin: &Pin) -> Option<&'a Manifest> {
        let manifest = self.pins.imported(pin.entry)?.manifest(!self.policy.is_temporary)?;
        // Older locks have no `libc`.
        if manifest.platform.may_depend_on_libc() && !self.sources.settings.offline {
            return None;
        }
        Some(manifest)
    }

    pub(super) fn needs_no_metadata(&self, pin: &Pin) -> bool {
        self.known(pin).is_some() || self.imported_manifest(pin).is_some()
    }

    pub(super) fn node_of_version(
        &mut self,
        from: PackageIndex,
        need: &Need,
        pin: &Pin,
    ) -> Result<PackageIndex> {
        let id = &pin.id;
        let mut deprecation = None;
        let node = self.node_for(from, need, id, pin.entry, |resolver| {
            if let Some(known) = resolver.known(pin) {
                return Ok(NewPackage::locked(known));
            }
            if let Some(manifest) = resolver.imported_manifest(pin) {
                return NewPackage::imported(pin, manifest);
            }
            let sources = resolver.sources;
            let mut release = match sources.metadata.release(&id.name, &id.version) {
                // A bundle carries archives, but no metadata.
                Err(error) if error.kind == Kind::Offline => {
                    sources.archives.stored_release(id, pin.integrity.as_ref())?.ok_or(error)?
                }
                release => release?,
            };
            deprecation = release.deprecation.take();
            NewPackage::released(&id.name, release, Some(pin))
        })?;
        self.note_deprecation(from, need, id, deprecation.as_deref());
        Ok(node)
    }
}
