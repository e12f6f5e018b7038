//! Gives each package the peers that its dependencies lack.
//!
//! # How peers are resolved
//!
//! A peer is no edge. A package takes, for each peer, whatever its dependent has under that name,
//! so one entry of the lock serves all dependents, and the layout decides how many folders it gets.
//! A dependent can have the name in three ways:
//!
//! 1. Its manifest asks for it. That copy is given as it is, even out of range, with a warning.
//! 2. It has the same name as a required peer itself, and passes on what it gets.
//! 3. Otherwise it *supplies* the peer, by an edge that no manifest has. That is the nearest copy
//!    among its own dependents if that fits, else a version that is picked like any other. A
//!    supplied package may have peers too, so this goes on until none is open.
//!
//! An optional peer is never supplied for its own sake. A member or a linked folder has no
//! dependent in Node's eyes, so its peers are plain edges.
//!
//! A walk decides with what it knows so far, so it may give a package a copy that a dependency
//! further down cannot use. After each walk, `conflicts` gathers all ranges that see each copy, and
//! if one is missed, says what the next walk is to do. It takes the first of these that works:
//!
//! 1. *Narrow* the edge to a version that fits them all, unless the lock or a manifest fixes it.
//! 2. Go back to another version of the package that asks, if that is itself only a supplied peer.
//! 3. Where the copy is only supplied, give those that cannot share it a copy of their *own*: an
//!    edge for that peer, on a variant of the package. So does an override below a parent.
//!
//! With no conflict there is one walk. No remedy is tried twice, so the walks end, and what is
//! left is a warning. A conflict that the lock already had is left alone until a name in it is
//! updated.
//!
//! Other tools' locks say what each package got for each peer. An import first makes those edges of
//! its own; `lift` then drops each that the rules above would give anyway, and the rest stay until
//! the name is updated.

use std::collections::{BTreeMap, BTreeSet};

use super::need::{Need, Requirement};
use super::notes::Cause;
use super::versions::fits_all;
use super::{Choice, Resolver, node_of};
use crate::error::Result;
use crate::graph::{EdgeKind, Graph, PackageIndex};
use crate::spec::{Name, Range, Spec};

/// A peer that a node's dependencies need.
#[derive(Default)]
struct UnmetPeer {
    /// Those of the packages that require it come first.
    specs: Vec<String>,
    is_required: bool,
    /// Whether a package that requires it is in no other tool's lock.
    is_new: bool,
    /// Whether one that requires it is in a lock that does not say what it got.
    is_unlisted: bool,
}

impl Resolver<'_> {
    pub(super) fn installs_peers(&self) -> bool {
        self.sources.settings.auto_install_peers && !self.sources.settings.legacy_peer_deps
    }

    pub(super) fn supply_peers(&mut self, node: PackageIndex) -> Result<()> {
        let mut left_out = BTreeSet::new();
        // A supplied package may have peers of its own.
        loop {
            let mut unmet = self.unmet_peers(node);
            unmet.retain(|name, _| !left_out.contains(name));
            if unmet.is_empty() {
                return Ok(());
            }
            for (name, unmet) in unmet {
                let need = self.need_for_peer(node, &name, &unmet.specs[0], EdgeKind::Supplied)?;
                match self.supply(node, &need, &unmet) {
                    Ok(Some(choice)) => self.connect(node, need, Ok(choice))?,
                    Err(error) => self.connect(node, need, Err(error))?,
                    Ok(None) => {
                        left_out.insert(name);
                    }
                }
            }
        }
    }

    /// A spec that cannot be resolved here takes any version.
    fn need_for_peer(
        &self,
        node: PackageIndex,
        name: &Name,
        spec: &str,
        kind: EdgeKind,
    ) -> Result<Need> {
        let written = Requirement { name: name.clone(), spec: spec.to_owned(), kind };
        let is_unpublished = spec.starts_with("workspace:") || spec.starts_with("catalog:");
        if !is_unpublished && let Ok(need) = self.need(node, written.clone()) {
            return Ok(need);
        }
        self.need(node, written.for_any_version())
    }

    /// `None` if the node gets no edge for the peer.
    fn supply(
        &mut self,
        node: PackageIndex,
        need: &Need,
        unmet: &UnmetPeer,
    ) -> Result<Option<Choice>> {
        let name = need.name();
        let mut ranges: Vec<Range> = match self.narrowed(node, name) {
            Some(narrowed) => narrowed.to_vec(),
            None => unmet.specs.iter().filter_map(|spec| Range::parse(spec)).collect(),
        };
        // A member's optional peer finds whatever the member supplies under that name.
        let own = self.importer(node).and_then(|member| member.manifest.dependency(name.as_str()));
        if let Some(own) = own.and_then(|own| Range::parse(&own.spec))
            && ranges.iter().all(|range| range.intersects(&own))
        {
            ranges.push(own);
        }
        let above = if need.is_replaced { None } else { self.copy_above(node, name, &ranges) };
        let is_usual = unmet.is_required && self.installs_peers();

        let locked = if self.is_strict() {
            self.edge_pins(node, name).iter().find(|edge| need.is_as_locked(edge))
        } else {
            self.kept_pins(node, name).find(|edge| need.is_as_locked(edge))
        };
        if let Some(edge) = locked {
            let Some(pin) = &edge.pin else {
                if !is_usual && !self.is_strict() {
                    return Ok(None);
                }
                return Ok(Some(Choice { target: None, is_kept: above.is_some() }));
            };
            if let Some(target) = self.pinned_node(node, need, pin)? {
                let is_kept = !is_usual || !self.would_supply(node, need, above, target);
                return Ok(Some(Choice { target: Some(target), is_kept }));
            }
        }
        if !unmet.is_required {
            return Ok(above.map(Choice::kept));
        }
        if !unmet.is_new
            && let Some(lock) = self.pins.imported_from
        {
            let target =
                if unmet.is_unlisted { self.copy_in_lock(node, need, &ranges)? } else { None };
            if target.is_none() && self.installs_peers() && !self.project.ignores_missing_peer(name)
            {
                self.notes.add(Cause::PeerNotLocked { lock }, name.to_string());
            }
            return Ok(Some(Choice { target, is_kept: true }));
        }
        if !self.installs_peers() && (!self.is_strict() || self.edge_pins(node, name).is_empty()) {
            return Ok(None);
        }
        let needs_own_peers = !self.remedies.own_peers(&self.graph[node].id, name).is_empty();
        if !needs_own_peers && let Some(copy) = above {
            return Ok(Some(Choice::of(copy)));
        }
        let choice = self.choose(node, need, if need.is_replaced { &[] } else { &ranges })?;
        Ok(Some(Choice { is_kept: choice.is_kept || above.is_some(), ..choice }))
    }

    /// Whether a locked peer would be chosen again with no pin that forces it.
    fn would_supply(
        &self,
        node: PackageIndex,
        need: &Need,
        above: Option<PackageIndex>,
        target: PackageIndex,
    ) -> bool {
        if let Some(copy) = above {
            return copy == target;
        }
        let Some(Spec::Registry { alias_of, want }) = &need.spec else { return false };
        let name = alias_of.as_ref().unwrap_or(need.name());
        match self.linked_member(name, want) {
            Some(member) => member == target,
            None => self
                .own_pin(node, need, name, want)
                .is_some_and(|it| it.id == self.graph[target].id),
        }
    }

    /// What Node would find in the tree of a tool that installs no peers: the nearest copy, else
    /// one that is hoisted.
    fn copy_in_lock(
        &mut self,
        node: PackageIndex,
        need: &Need,
        ranges: &[Range],
    ) -> Result<Option<PackageIndex>> {
        let name = need.name();
        let member = self.project.member_named(name.as_str()).map(node_of);
        if let Some(copy) = self.copy_above(node, name, &[]).or(member) {
            return Ok(Some(copy));
        }
        let versions = self.pins.versions_of(name).iter();
        match versions.max_by_key(|pin| (fits_all(ranges, &pin.id.version), &pin.id.version)) {
            Some(best) => self.node_of_version(node, need, best).map(Some),
            None => Ok(None),
        }
    }

    /// Whether the lock has a kept edge by which a node supplies a name.
    pub(super) fn has_supplied(&self, node: PackageIndex, name: &Name) -> bool {
        let locked = self.pins.known(self.nodes[node].entry);
        let edge = locked.and_then(|locked| locked.edge(name.as_str()));
        edge.is_some_and(|edge| edge.kind == EdgeKind::Supplied)
            && self.edge_pins(node, name).iter().any(|edge| edge.is_kept)
    }

    /// The peers of a node's dependencies that it neither has nor takes from its own dependent. An
    /// optional one counts only where an imported lock supplied it here.
    fn unmet_peers(&self, node: PackageIndex) -> BTreeMap<Name, UnmetPeer> {
        let package = &self.graph[node];
        let mut unmet: BTreeMap<Name, UnmetPeer> = BTreeMap::new();
        for optional in [false, true] {
            for (_, child) in package.targets() {
                for peer in self.graph[child].open_peers().filter(|peer| peer.optional == optional)
                {
                    let name = &peer.name;
                    let is_passed_on = package.peer(name).is_some_and(|own| !own.optional);
                    let has_own = self.nodes[child].needs.iter().any(|need| need.name() == name);
                    if is_passed_on || has_own || package.edge(name.as_str()).is_some() {
                        continue;
                    }
                    if optional && !unmet.contains_key(name) && !self.has_supplied(node, name) {
                        continue;
                    }
                    let wanted = unmet.entry(name.clone()).or_default();
                    wanted.specs.push(peer.spec.clone());
                    if !optional {
                        let imported = self.pins.imported(self.nodes[child].entry);
                        wanted.is_required = true;
                        wanted.is_new |= imported.is_none();
                        wanted.is_unlisted |= imported.is_some_and(|entry| !entry.has_peers);
                    }
                }
            }
        }
        unmet
    }

    /// The nearest copy of a name that a node is, or that it or its dependents have, if that fits.
    fn copy_above(
        &self,
        node: PackageIndex,
        name: &Name,
        ranges: &[Range],
    ) -> Option<PackageIndex> {
        let fits = |copy: &PackageIndex| fits_all(ranges, &self.graph[*copy].id.version);
        if self.graph[node].id.name == *name && fits(&node) {
            return Some(node);
        }
        let above = self.way_up(node).map(|(from, _)| from).chain([Graph::ROOT]);
        above.filter_map(|from| self.target_of(from, name)).find(fits)
    }
}
